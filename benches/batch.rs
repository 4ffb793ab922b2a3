//! Shows how `panelsight batch` grows in time and memory from 100 to 1,000 units. Needs Linux's /proc.
//!
//! The units are a small simulated panel, whose frames are hard links to those of a few capture sets.

use std::{
    fs,
    path::Path,
    process::{Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, ensure};
use serde_json::Value;

const COUNTS: [usize; 3] = [100, 300, 1000];
/// How many of the units differ in more than their serials.
const VARIETIES: usize = 4;
const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/datasets/sample");
/// What /proc counts processor time in.
const TICKS_A_SECOND: f64 = 100.0;

#[derive(Clone, Copy)]
struct Cost {
    wall_s: f64,
    processor_s: f64,
    peak_mib: f64,
}

fn main() -> anyhow::Result<()> {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return Ok(());
    }
    let temporary = tempfile::tempdir()?;
    let folder = temporary.path();
    for name in ["recipe.toml", "spec.toml"] {
        fs::copy(Path::new(SAMPLE).join(name), folder.join(name))?;
    }
    fs::write(folder.join("tight.toml"), "extends = \"spec.toml\"\nlimits.luminance.min = 510")?;
    run(folder, &format!("simulate recipe.toml --units {VARIETIES} --out lot"))?;
    run(folder, "calibrate lot/calibration --spec spec.toml --out calibration.json")?;

    println!(
        "units  run            wall s  processor s  peak MiB   against the first: processor a unit, peak"
    );
    let mut first = None;
    for count in COUNTS {
        link_sets(folder, count)?;
        for (name, spec, work) in [
            ("new", "spec", "inspected"),
            ("unchanged", "spec", "unchanged"),
            ("new limit", "tight", "judged_again"),
        ] {
            let batch = format!(
                "batch {count} --calibration calibration.json --spec {spec}.toml --out out{count} --json"
            );
            let (cost, printed) = run(folder, &batch)?;
            ensure!(serde_json::from_slice::<Value>(&printed)?[work] == count, "not every unit was {work}");
            let Cost { wall_s, processor_s, peak_mib } = cost;
            let base = *first.get_or_insert(cost);
            let time = (processor_s / count as f64) / (base.processor_s / COUNTS[0] as f64);
            let memory = peak_mib / base.peak_mib;
            println!(
                "{count:5}  {name:12} {wall_s:8.2} {processor_s:12.2} {peak_mib:9.1}   {time:35.2} {memory:5.2}"
            );
        }
    }
    Ok(())
}

fn link_sets(folder: &Path, count: usize) -> anyhow::Result<()> {
    for number in 0..count {
        let source = folder.join(format!("lot/units/S1-{:04}", 1 + number % VARIETIES));
        let (serial, set) = (format!("U{number:04}"), folder.join(format!("{count}/{number:04}")));
        let mut manifest: Value = serde_json::from_slice(&fs::read(source.join("capture.json"))?)?;
        manifest["serial"] = serial.into();
        fs::create_dir_all(&set)?;
        fs::write(set.join("capture.json"), manifest.to_string())?;
        for file in
            manifest["frames"].as_array().into_iter().flatten().filter_map(|frame| frame["file"].as_str())
        {
            fs::hard_link(source.join(file), set.join(file))?;
        }
    }
    Ok(())
}

/// Gives what the program cost, and what it printed.
fn run(folder: &Path, arguments: &str) -> anyhow::Result<(Cost, Vec<u8>)> {
    let (start, before_s, mut peak_mib) = (Instant::now(), children_processor_s()?, 0.0);
    let mut command = Command::new(env!("CARGO_BIN_EXE_panelsight"));
    let mut child = command.args(arguments.split(' ')).current_dir(folder).stdout(Stdio::piped()).spawn()?;
    while child.try_wait()?.is_none() {
        peak_mib = peak_so_far_mib(child.id()).unwrap_or(peak_mib);
        thread::sleep(Duration::from_millis(5));
    }
    let cost = Cost {
        wall_s: start.elapsed().as_secs_f64(),
        processor_s: children_processor_s()? - before_s,
        peak_mib,
    };
    let output = child.wait_with_output()?;
    ensure!(output.status.success(), "`{arguments}` failed");
    Ok((cost, output.stdout))
}

fn peak_so_far_mib(process: u32) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    Some(kib.parse::<f64>().ok()? / 1024.0)
}

/// Fields 16 and 17 of proc_pid_stat(5), counted from the third, which follows the program's name.
fn children_processor_s() -> anyhow::Result<f64> {
    let stat = fs::read_to_string("/proc/self/stat").context("this benchmark needs /proc")?;
    let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(13).take(2);
    Ok(fields.map(str::parse::<f64>).sum::<Result<f64, _>>()? / TICKS_A_SECOND)
}
