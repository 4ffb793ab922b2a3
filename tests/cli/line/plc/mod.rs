//! `station --plc`: the handshake over Modbus TCP.

mod client;

use std::{
    io::{Read, Write},
    thread,
};

use serde_json::json;

use self::client::{ABORT, ACKNOWLEDGE, BUSY, Client, DONE, Outcome, READY, Status, frame, write_request};
use super::{
    Served,
    changeover::{edit_station, rewire_tiny, two_models},
    rejecting, wait_until,
};

const PLC: &str = "--plc 0 --keep-captures none";
const PASS: (u16, u16) = (1, 0);
const FAIL: (u16, u16) = (2, 0);

fn serials_stored(station: &Served) -> Vec<String> {
    let table = station.get("/api/v1/records.csv").body;
    let mut serials: Vec<_> =
        csv::Reader::from_reader(&table[..]).records().map(|line| line.unwrap()[5].into()).collect();
    serials.reverse();
    serials
}

#[test]
fn two_hundred_cycles_of_two_models_with_dropped_connections_give_each_unit_its_own_result_once() {
    let site = two_models();
    let station = Served::start(&site, PLC);
    let (mut plc, mut serials) = (Client::connect(&station), Vec::new());
    let mut last_order: Option<Vec<u16>> = None;
    // The link goes after so many bytes of a request, and any answer is lost.
    let cut = |plc: &mut Client, request: Vec<u8>, bytes: usize| {
        let frame = frame(&request);
        plc.0.write_all(&frame[..bytes.min(frame.len())]).unwrap();
        *plc = Client::connect(&station);
    };
    for unit in 0..200 {
        // The periods of the model, the panel and the trouble are coprime, so each meets each.
        let (model, letter) = if unit % 5 < 2 { (1, 'A') } else { (2, 'B') };
        let (sample, verdict) = [(1, 1), (6, 2), (1, 1), (6, 2)][unit % 4];
        let (serial, trouble) = (format!("{letter}{}", 6 * unit + sample), unit % 7);
        let order = plc.await_flags(READY).order(if unit % 3 == 0 { 0 } else { model }, &serial);
        let cycle = order[0];
        match trouble {
            0 => cut(&mut plc, write_request(0, &order), 1 + unit % 100),
            1 => cut(&mut plc, write_request(0, &order), usize::MAX),
            // The last unit's start comes again, late.
            2 => plc.write(0, last_order.as_ref().unwrap()).unwrap(),
            _ => {}
        }
        plc.write(0, &order).unwrap();
        match trouble {
            3 => plc = Client::connect(&station),
            4 => assert_eq!(plc.write(0, last_order.as_ref().unwrap()), Err(3)),
            _ => {}
        }
        let expected = Outcome { cycle, verdict, fault: 0, model, simulated: 1, serial: serial.clone() };
        assert_eq!(plc.await_flags(DONE).result, expected);
        match trouble {
            // Neither the last unit's acknowledgement nor this one's start again disturbs the result.
            5 => {
                plc.write_one(ACKNOWLEDGE, last_order.unwrap()[0]).unwrap();
                cut(&mut plc, write_request(0, &order), usize::MAX);
                assert_eq!(plc.status().result, expected);
            }
            6 => cut(&mut plc, write_request(ACKNOWLEDGE, &[cycle]), usize::MAX),
            _ => {}
        }
        plc.write_one(ACKNOWLEDGE, cycle).unwrap();
        assert_eq!(plc.status().result, Outcome::default());
        last_order = Some(order);
        serials.push(serial);
    }
    assert_eq!(serials_stored(&station), serials);
    assert_eq!(station.get("/api/v1/status").json()["attempt"], 200);
    let last = station.last_csv_line();
    assert_eq!([&last["operator"], &last["lot"], &last["model"]], ["PLC", "L7", "TINY"]);
}

#[test]
fn an_order_that_is_stale_partial_or_wrong_tests_nothing() {
    let site = two_models();
    rewire_tiny(&site);
    let station = Served::start(&site, PLC);
    let mut plc = Client::connect(&station);
    let ready = plc.await_flags(READY);
    let order = ready.order(1, "A1");
    assert_eq!(
        [plc.write_one(0, order[0]), plc.write(0, &order[..35]), plc.write(1, &order[1..])],
        [Err(2); 3]
    );
    assert_eq!([plc.read(4, 0, 45), plc.read(3, 53, 1), plc.read(3, 65_535, 2)], [Err(2), Err(2), Err(2)]);
    assert_eq!((plc.read(1, 0, 1), plc.write_one(100, 1)), (Err(1), Err(2)));
    let mut noise = Client::connect(&station);
    noise.0.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    drop(noise);
    assert_eq!(Status::read(&plc.read(3, 100, 44).unwrap()).next_cycle, ready.next_cycle);

    let late = Status { heartbeat: (plc.status().heartbeat + 32_768 - 21) % 32_768, ..ready };
    plc.write(0, &late.order(1, "A1")).unwrap();
    let next = plc.status().order(1, "A1");
    assert_eq!(plc.write(0, &next), Err(6));
    assert_eq!(plc.finish().fault, 9);
    for (model, serial, fault) in [(3, "A1", 4), (1, "B1", 4), (1, "", 5), (1, "A\u{7}1", 5), (2, "B1", 3)] {
        assert_eq!(plc.cycle(model, serial), (0, fault), "{serial}");
    }
    let status = plc.status();
    assert_eq!((status.current_model, status.alarm), (2, 3));
    assert_eq!(serials_stored(&station), [""; 0]);
    assert_eq!(plc.cycle(1, "A1"), PASS);
    wait_until("a heartbeat", || plc.status().heartbeat != status.heartbeat);
}

#[test]
fn a_result_outlasts_other_tests_and_a_restart_and_a_rejected_unit_never_passes() {
    let site = two_models();
    let spec = site.read("small-panel.toml") + "\nchecklist.bezel.criterion = 'no rust'";
    site.write("small-panel.toml", spec);
    let station = Served::start(&site, PLC);
    let mut plc = Client::connect(&station);
    let order = plc.await_flags(READY).order(1, "A6");
    plc.write(0, &order).unwrap();
    let failed = plc.await_flags(DONE).result;
    let other = station.test("A1").json();
    assert_eq!((&other["verdict"], failed.verdict, &plc.status().result), (&json!("pass"), 2, &failed));
    station.review(&other, rejecting("bezel")).json();
    drop(station);

    let station = Served::start(&site, PLC);
    let mut plc = Client::connect(&station);
    plc.write(0, &order).unwrap();
    assert_eq!(plc.status().result, failed);
    // As a PLC does that writes every register at each scan: the next order, and the last acknowledgement.
    let scan = [plc.status().order(1, "A1"), vec![failed.cycle, 0]].concat();
    (0..3).for_each(|_| plc.write(0, &scan).unwrap());
    let retest = plc.finish();
    assert_eq!((retest.verdict, retest.fault), FAIL);
    drop(station);

    let station = Served::start(&site, PLC);
    assert_eq!(Client::connect(&station).await_flags(READY).next_cycle, retest.cycle % 32_767 + 1);
    assert_eq!(serials_stored(&station), ["A6", "A1", "A1"]);
}

#[test]
fn a_test_that_is_cut_short_is_no_pass() {
    let site = two_models();
    edit_station(&site, "warm_up_s = 0", "warm_up_s = 600");
    let station = Served::start(&site, PLC);
    let mut plc = Client::connect(&station);
    thread::scope(|scope| {
        scope.spawn(|| station.test("A1").refuses(409, "cancelled"));
        let order = plc.await_flags([0; 3]).order(1, "A7");
        plc.write(0, &order).unwrap();
        plc.write_one(ABORT, order[0]).unwrap();
        assert_eq!((plc.finish().fault, station.state()), (7, json!("testing")));
        station.post("/api/v1/cancel", json!({}));
    });
    let cycle = plc.start(1, "A1");
    plc.write_one(ACKNOWLEDGE, cycle).unwrap();
    assert_eq!(plc.status().flags, BUSY);
    plc.write_one(ABORT, cycle).unwrap();
    let stopped = plc.finish();
    assert_eq!((stopped.verdict, stopped.fault), (0, 8));

    let cycle = plc.start(1, "A1");
    drop(station);
    let station = Served::start(&site, PLC);
    assert_eq!(Client::connect(&station).finish(), Outcome { cycle, fault: 10, ..Outcome::default() });
}

#[test]
fn modbus_beyond_loopback_needs_peers_and_answers_only_them() {
    let site = two_models();
    site.run("station --listen 127.0.0.1:0 --plc 0.0.0.0:0").refuses(&["--plc-peer"]);
    let station = Served::start(&site, "--plc 0 --plc-peer 127.0.0.2");
    assert!(station.modbus.as_ref().unwrap().starts_with("127.0.0.1:"));
    assert_eq!(Client::connect(&station).0.read(&mut [0]).unwrap(), 0);
    drop(station);
    let station = Served::start(&site, "--plc 0 --plc-peer 127.0.0.2 --plc-peer 127.0.0.1");
    Client::connect(&station).await_flags(READY);
}
