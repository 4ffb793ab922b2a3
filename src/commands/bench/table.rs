//! A benchmark's figures for people, beside an earlier run's if there is one.

use super::figures::{Computer, Figures, Work};

pub fn text(now: &Figures, earlier: Option<&Figures>) -> String {
    let mut lines = vec![format!("Computer  {}", computer(now)), format!("Unit      {}", work(&now.work))];
    if let Some(earlier) = earlier {
        lines.push(format!("Earlier   {}", computer(earlier)));
        if earlier.work != now.work {
            lines.push(format!("          on other work: {}", work(&earlier.work)));
        }
    }
    let compared = if earlier.is_some() { "   earlier  speed-up" } else { "" };
    lines.push(format!("\n{:26}ms  share{compared}", format!("Median of {}", now.rounds)));
    let time = |name: &str, ms: f64, before: Option<f64>| {
        let compared = before.map(|before| format!("{before:10.1}{:9.2}×", before / ms)).unwrap_or_default();
        format!("{name:18}{ms:10.1}{:6.0}%{compared}", 100.0 * ms / now.unit_ms)
    };
    for part in &now.stages {
        let before =
            earlier.and_then(|earlier| earlier.stages.iter().find(|other| other.stage == part.stage));
        lines.push(time(&part.stage, part.ms, before.map(|before| before.ms)));
    }
    lines.push(time("whole unit", now.unit_ms, earlier.map(|earlier| earlier.unit_ms)));

    lines.push("\nUnits an hour".into());
    let rate = |name: &str, of: fn(&Figures) -> f64| {
        let compared = earlier.map(|earlier| format!("{:17.0}{:9.2}×", of(earlier), of(now) / of(earlier)));
        format!("{name:18}{:10.0}{}", of(now), compared.unwrap_or_default())
    };
    lines.push(rate("one at a time", |figures| figures.units_per_hour));
    lines
        .push(rate(&format!("batch, {} at once", now.units_at_once), |figures| figures.batch_units_per_hour));
    lines.push("\n`bench --cycle` adds a station's waits, as a timeline.".into());
    lines.join("\n")
}

fn computer(Figures { software, computer, .. }: &Figures) -> String {
    let Computer { processor, instruction_set, threads } = computer;
    format!("{processor}, {instruction_set}, threads: {threads}, {software}")
}

fn work(work: &Work) -> String {
    let Work { model, camera, width, height, frames, defects, .. } = work;
    format!(
        "{}{model}, {frames} frames of {width}×{height} {camera}, {:.0} MB, defects: {defects}{}",
        if work.simulated { "simulated " } else { "" },
        work.file_bytes as f64 / 1e6,
        if work.calibrated { "" } else { ", no calibration" },
    )
}
