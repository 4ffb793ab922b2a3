//! The live station on the virtual bench: how soon the verdict follows the last frame, and whether memory grows.
//!
//! `cargo bench --bench station` runs both. `-- latency` or `-- memory` runs one.

use std::{fs, path::Path, time::Instant};

use panelsight_station::{Cancel, Progress, Station};

// The program's own allocator, on which both figures depend.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const LATENCY_BUDGET_MS: f64 = 150.0;
const TIMED_UNITS: usize = 12;
const LONG_RUN_UNITS: usize = 1000;
/// Memory is compared between the first stretch of this many units and the last.
const STRETCH: usize = 100;

fn main() -> anyhow::Result<()> {
    let named: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let is_wanted = |name: &str| named.is_empty() || named.iter().any(|word| word == name);
    let folder = tempfile::tempdir()?;
    if is_wanted("latency") {
        latency(calibrated(folder.path(), "TAD94301HFR50C", "size = [4096, 3000], scale = 8.1")?)?;
    }
    if is_wanted("memory") {
        memory(calibrated(
            folder.path(),
            concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/stations/small-panel.toml"),
            "",
        )?)?;
    }
    Ok(())
}

fn calibrated(folder: &Path, spec: &str, optics: &str) -> anyhow::Result<Station> {
    let text = format!(
        "format = 1\nname = 'bench'\nspec = {spec:?}\nfixture.port = 'simulated'\nmeter.driver = 'simulated'\n\
         camera = {{ driver = 'simulated', optics = {{ {optics} }} }}\n\
         plan = {{ warm_up_s = 0, camera_timeout_ms = 120000, measure = ['response', 'flicker'] }}\n"
    );
    fs::write(folder.join("station.toml"), text)?;
    let mut station = Station::open(folder.join("station.toml"))?;
    station.calibrate("REF", None, &Cancel::default(), |_| Some(String::new()))?;
    Ok(station)
}

/// Good and bad units by turns.
fn latency(mut station: Station) -> anyhow::Result<()> {
    let (mut times_ms, mut busy_ms) = (Vec::new(), 0.0);
    for number in 1..=TIMED_UNITS {
        let mut last_frame = (Instant::now(), processor_ms());
        let _tested = station.test(&format!("U{number}"), &Cancel::default(), |progress| {
            if let Progress::Frame(_) = progress {
                last_frame = (Instant::now(), processor_ms());
            }
        })?;
        times_ms.push(1e3 * last_frame.0.elapsed().as_secs_f64());
        busy_ms += (processor_ms()? - last_frame.1?) / TIMED_UNITS as f64;
    }
    times_ms.sort_by(f64::total_cmp);
    let [least, median, most] = [0, TIMED_UNITS / 2, TIMED_UNITS - 1].map(|index| times_ms[index]);
    println!(
        "last frame to verdict at 12 MP: median {median:.0} ms of {TIMED_UNITS} units ({least:.0} to {most:.0})"
    );
    println!(
        "that is {:.2} of the budget; all threads worked {busy_ms:.0} ms a unit in that time",
        median / LATENCY_BUDGET_MS
    );
    Ok(())
}

/// User and system time so far. Other programs' load hardly changes it.
fn processor_ms() -> anyhow::Result<f64> {
    const TICK_MS: f64 = 10.0;
    let text = fs::read_to_string("/proc/self/stat")?;
    let after_name = text.rsplit(')').next().unwrap_or_default().split_whitespace();
    after_name.skip(11).take(2).map(|ticks| Ok(TICK_MS * ticks.parse::<f64>()?)).sum()
}

fn memory(mut station: Station) -> anyhow::Result<()> {
    let mut usage = Vec::new();
    for number in 1..=LONG_RUN_UNITS {
        station.test(&format!("U{number}"), &Cancel::default(), |_| ())?.evidence();
        usage.push([
            status("VmRSS:")? / 1024.0,
            status("Threads:")?,
            fs::read_dir("/proc/self/fd")?.count() as f64,
        ]);
    }
    for (index, name) in ["resident MiB", "threads", "open files"].into_iter().enumerate() {
        let mean = |units: &[[f64; 3]]| units.iter().map(|unit| unit[index]).sum::<f64>() / STRETCH as f64;
        let (first, last) = (mean(&usage[..STRETCH]), mean(&usage[LONG_RUN_UNITS - STRETCH..]));
        println!(
            "{name}: {first:.1} over the first {STRETCH} of {LONG_RUN_UNITS} units, {last:.1} over the last; ratio {:.2}",
            last / first
        );
    }
    Ok(())
}

fn status(key: &str) -> anyhow::Result<f64> {
    let text = fs::read_to_string("/proc/self/status")?;
    let value = text.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next());
    Ok(value.unwrap_or_default().parse()?)
}
