//! Times `panelsight diff` on 100,000 stored records, beside merely reading their files.
//!
//! The records are whole, checks and all, and take about 3 GB of the temporary folder.

use std::{fs, path::Path, process::Command, time::Instant};

use panelsight_judge::Spec;
use panelsight_model::{Decider, Record};
use serde_json::json;

const MODEL: &str = "TAD94301HFR50C";
const RECORDS: usize = 100_000;
/// How many of the records differ in more than their serials.
const VARIETIES: usize = 100;

fn main() -> anyhow::Result<()> {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return Ok(());
    }
    let folder = tempfile::tempdir()?;
    let (records, spec) = (folder.path().join("records"), folder.path().join("tight.toml"));
    fs::write(&spec, format!("extends = {MODEL:?}\nlimits.luminance.min = 510"))?;
    store(&records)?;

    let start = Instant::now();
    let mut bytes = 0;
    for entry in fs::read_dir(&records)? {
        bytes += fs::read(entry?.path())?.len();
    }
    let reading_s = start.elapsed().as_secs_f64();

    let start = Instant::now();
    let mut command = Command::new(env!("CARGO_BIN_EXE_panelsight"));
    let output = command.arg("diff").arg(&records).arg("--spec").arg(&spec).arg("--json").output()?;
    let diff_s = start.elapsed().as_secs_f64();
    anyhow::ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let diff: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    let flips = diff["flips"].as_array().map_or(0, Vec::len);
    anyhow::ensure!(diff["compared"] == RECORDS && flips == RECORDS / 10, "{flips} flips, not one in ten");

    println!("reading {RECORDS} records, {:.2} GB: {reading_s:.2} s", bytes as f64 / 1e9);
    println!("diff, with {flips} flips: {diff_s:.2} s, {:.1} times the reading", diff_s / reading_s);
    Ok(())
}

/// One unit in ten fails the datasheet's 500 cd/m², and one more in ten lies under 510.
fn store(folder: &Path) -> anyhow::Result<()> {
    let spec = Spec::built_in(MODEL)?;
    fs::create_dir(folder)?;
    for variety in 0..VARIETIES {
        let mut record = Record::new("SERIAL", MODEL);
        for clause in spec.clauses().iter().filter(|clause| clause.decided_by == Decider::Camera) {
            let value = clause.limit.typical.unwrap_or(88.0);
            record.measurements.extend(clause.measurements().iter().map(|name| (name.clone(), value)));
        }
        record.measurements.insert("luminance".into(), 490.25 + variety as f64);
        for index in 0..variety % 3 {
            let spot = json!({"kind": "spot", "polarity": "dark", "diameter_mm": 0.14, "x_mm": 9 + 30 * index, "y_mm": 20});
            record.defects.push(serde_json::from_value(spot)?);
        }
        spec.judge(&mut record);
        let text = serde_json::to_string_pretty(&record)?;
        for number in (variety..RECORDS).step_by(VARIETIES) {
            let serial = format!("U{number:06}");
            fs::write(folder.join(format!("{serial}.json")), text.replacen("SERIAL", &serial, 1))?;
        }
    }
    Ok(())
}
