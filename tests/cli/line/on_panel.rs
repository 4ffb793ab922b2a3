//! Tests that start when a panel is seated. The fixture is a bench of the test's own, on its serial port.

use std::{thread, time::Duration};

use panelsight_judge::Spec;
use panelsight_sim::{Bench, Camera, Glitch, Panel, Rig, Simulator, Specimen};
use serde_json::json;

use super::{Served, wait_until};
use crate::harness::Sandbox;

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats");

/// A station whose camera replays a stored set. The nest is empty.
fn site() -> (Sandbox, Bench) {
    let spec = Spec::load(&format!("{SAMPLES}/spec-1.toml")).unwrap();
    let rig = Rig { seed: 1, panel: Panel::typical_of(&spec), camera: Camera::suiting(&spec.geometry()) };
    let bench = Bench::new(Simulator::new(rig).unwrap(), &Specimen::typical_of(&spec), false).unwrap();
    bench.upset(Glitch::PanelPulledOut);
    let site = Sandbox::new();
    let station = format!(
        "format = 1\nname = 'nest'\nspec = '{SAMPLES}/spec-1.toml'\nfixture.port = '{}'\n\
         camera = {{ driver = 'replay', folder = '{SAMPLES}/capture-set-1' }}\nplan.warm_up_s = 0",
        bench.fixture_port()
    );
    site.write("station.toml", station);
    (site, bench)
}

fn await_step(station: &Served, step: &str) {
    wait_until(step, || station.get("/api/v1/status").json()["step"] == step);
}

#[test]
fn a_scanned_serial_waits_for_its_own_panel() {
    let (site, bench) = site();
    let station = Served::start(&site, "--start-on-panel");
    thread::scope(|scope| {
        let first = scope.spawn(|| station.test("U1").json());
        await_step(&station, "Waiting for the panel");
        assert_eq!(bench.switchings(), []);
        bench.repair().unwrap();
        assert_eq!(first.join().unwrap()["serial"], "U1");
        // A retest needs no new panel, and the next unit does.
        station.test("U1").json();
        let switchings = bench.switchings();
        let second = scope.spawn(|| station.test("U2"));
        await_step(&station, "Take the panel out, and seat this one");
        bench.upset(Glitch::PanelPulledOut);
        await_step(&station, "Waiting for the panel");
        assert_eq!(bench.switchings(), switchings);
        station.post("/api/v1/cancel", json!({}));
        second.join().unwrap().refuses(409, "cancelled");
    });
}

#[test]
fn a_panel_with_no_serial_starts_one_test_and_a_lost_fixture_is_told() {
    let (site, bench) = site();
    let station = Served::start(&site, "--start-on-panel numbered");
    // The station says that it has seen the nest empty only to a start that waits.
    thread::scope(|scope| {
        scope.spawn(|| station.test("U1").refuses(409, "cancelled"));
        await_step(&station, "Waiting for the panel");
        station.post("/api/v1/cancel", json!({}));
    });
    bench.repair().unwrap();
    wait_until("a verdict", || station.state() == "tested");
    // Time enough for a second test to have begun, if the panel were taken for new again.
    thread::sleep(Duration::from_millis(700));
    let status = station.get("/api/v1/status").json();
    assert!(status["attempt"] == 2 && status["serial"].as_str().unwrap().starts_with("nest-2"), "{status}");
    bench.upset(Glitch::Unplugged);
    wait_until("the fault", || station.state() == "failed");
}
