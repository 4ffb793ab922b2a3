//! Times every page of `panelsight station` on a store of a thousand runs, and then on one of a million.
//!
//! The first thousand are whole. The rest are copies made in SQL, a thousand a day, with their own ids, serials
//! and lots. Their stored records leave out the checks that passed, to keep the store to a few gigabytes.

use std::{
    io::{BufRead, BufReader},
    path::Path,
    process::{Child, Command, Stdio},
    time::Instant,
};

use anyhow::{Context, ensure};
use jiff::{SignedDuration, Timestamp};
use panelsight_model::Record;
use panelsight_store::{Entry, Run, Store};
use serde_json::json;

const RUNS_A_DAY: i64 = 1000;
const DAYS: i64 = 1000;
const DAYS_A_LOT: i64 = 3;
const REPEATS: usize = 9;

/// Copies the first thousand runs to ?1 days earlier, in lots of ?2 days.
const COPY: [&str; 2] = [
    "INSERT INTO journal (position, id, spec, body)
    SELECT position + ?1 * 1000, printf('%08x', ?1) || substr(id, 9), spec,
        json_set(head, '$.id', printf('%08x', ?1) || substr(id, 9), '$.record.serial', 'D' || ?1 || serial)
    FROM originals",
    "INSERT INTO runs (position, id, day, finished_ms, station, model, lot, operator, serial, verdict, machine_verdict, is_spoilt, is_first, digest)
    SELECT position + ?1 * 1000, printf('%08x', ?1) || substr(id, 9), date(day, -?1 || ' days'), finished_ms - ?1 * 86400000,
        station, model, 'L' || (?1 / ?2), operator, 'D' || ?1 || serial, verdict, verdict, 0, 1, json_set(digest, '$.serial', 'D' || ?1 || serial)
    FROM originals",
];

struct Served(Child);

impl Drop for Served {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

fn main() -> anyhow::Result<()> {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return Ok(());
    }
    let folder = tempfile::tempdir()?;
    let mut command = Command::new(env!("CARGO_BIN_EXE_panelsight"));
    command.args(["station", "--simulate", "--listen", "127.0.0.1:0", "--data"]).arg(folder.path());
    let mut station = Served(command.stdout(Stdio::piped()).spawn()?);
    let line = BufReader::new(station.0.stdout.take().context("no output")?)
        .lines()
        .next()
        .context("no address")??;
    let (address, agent) =
        (line.replace("Listening on ", ""), ureq::Agent::config_builder().proxy(None).build().new_agent());

    let (store, mut samples) = (Store::open(folder.path())?, Vec::new());
    for serial in ["S1", "S3", "S4", "S5", "S6", "S2"] {
        agent.post(format!("{address}/api/v1/runs")).send(json!({"serial": serial}).to_string())?;
        samples.push(store.runs_of(serial)?.remove(0).run);
    }
    store.import_all(
        &(samples.len() as i64..RUNS_A_DAY).map(|number| vary(&samples, number)).collect::<Vec<_>>(),
    )?;

    let run = samples[2].id;
    let pages = [
        "/".into(),
        "/latest".into(),
        "/shift".into(),
        "/engineer".into(),
        "/engineer?station=line-2".into(),
        "/engineer?station=line-1&verdict=fail".into(),
        "/engineer?verdict=review".into(),
        "/engineer?lot=L0&size=5000".into(),
        "/engineer?lot=L300&size=5000".into(),
        "/engineer?serial=D5".into(),
        format!("/engineer?after={run}"),
        format!("/runs/{run}"),
        format!("/runs/{run}/report"),
        format!("/runs/{run}/frames/0?x=0&y=0&width=95&height=54"),
        format!("/runs/{run}/frames/0?x=60&y=20&width=3&height=2"),
        "/api/v1/records?serial=U500".into(),
        "/metrics".into(),
    ];
    let median_ms = |page: &String| {
        let mut times = Vec::new();
        for _ in 0..REPEATS {
            let start = Instant::now();
            agent.get(format!("{address}{page}")).call()?.body_mut().read_to_vec()?;
            times.push(1e3 * start.elapsed().as_secs_f64());
        }
        times.sort_by(f64::total_cmp);
        anyhow::Ok(times[REPEATS / 2])
    };
    let small = pages.iter().map(median_ms).collect::<anyhow::Result<Vec<_>>>()?;
    multiply(folder.path())?;
    ensure!(store.totals()?.iter().map(|total| total.runs as i64).sum::<i64>() == DAYS * RUNS_A_DAY);
    println!("median ms at {RUNS_A_DAY} runs, at {}, and their ratio", DAYS * RUNS_A_DAY);
    for (page, small_ms) in pages.iter().zip(small) {
        let large_ms = median_ms(page)?;
        println!(
            "{small_ms:7.1} {large_ms:7.1} {:5.1}  {}",
            large_ms / small_ms,
            page.replace(&run.to_string(), "ID")
        );
    }
    Ok(())
}

/// One unit in ten is bad, on three stations.
fn vary(samples: &[Run], number: i64) -> Entry {
    let sample = &samples[if number % 10 == 0 { 2 + number as usize / 10 % 4 } else { number as usize % 2 }];
    let mut record: Record = sample.record.clone();
    record.serial = format!("U{number}");
    let mut run = Run::new(format!("line-{}", number % 3), record);
    (run.lot, run.spec) = ("L0".into(), sample.spec.clone());
    run.finished_at = Timestamp::now() - SignedDuration::from_secs(number);
    Entry::Run(run)
}

fn multiply(folder: &Path) -> anyhow::Result<()> {
    let mut db = rusqlite::Connection::open(folder.join("panelsight.db"))?;
    db.execute_batch(
        "PRAGMA synchronous = OFF; PRAGMA cache_size = -500000;
        CREATE TEMP TABLE originals AS SELECT runs.*, spec, json_set(body, '$.record', json(digest)) AS head
        FROM runs JOIN journal USING (position)",
    )?;
    for days in (1..DAYS).collect::<Vec<_>>().chunks(50) {
        let copying = db.transaction()?;
        for day in days {
            copying.execute(COPY[0], [day])?;
            copying.execute(COPY[1], [day, &DAYS_A_LOT])?;
        }
        copying.commit()?;
    }
    Ok(())
}
