//! `run`: the unit in the fixture to a record and a capture set.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
    time::Duration,
};

use anyhow::Context;
use indicatif::{ProgressBar, ProgressFinish};
use panelsight_capture::{file_stem_for, write_atomic, write_record};
use panelsight_station::{Progress, Station};

use crate::{interrupt::cancel_on_signal, output, summary};

/// What is simulated when no other panel is named.
pub const USUAL_MODEL: &str = "TAD94301HFR50C";

#[derive(clap::Args)]
pub struct Arguments {
    /// The unit's serial number
    serial: String,
    /// The station file
    #[arg(long, value_name = "FILE", default_value = "station.toml")]
    station: PathBuf,
    /// The folder under which the unit's capture set and record are saved
    #[arg(long, value_name = "DIR", default_value = "captures")]
    captures: PathBuf,
    /// Save the record here too
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Write an HTML report
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Print the record as JSON
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let (mut station, cancel, spinner) = (Station::open(&self.station)?, cancel_on_signal()?, spinner());
        let tested =
            station.test(&self.serial, &cancel, |progress| show_progress(&spinner, &self.serial, progress));
        spinner.finish_and_clear();
        let tested = tested.with_context(|| format!("{} has no verdict", self.serial.escape_debug()))?;
        let (record, folder) = (&tested.record, unused_folder(&self.captures, &tested.record.serial));
        tested.save(&folder)?;
        [folder.join("record.json")]
            .into_iter()
            .chain(self.out)
            .try_for_each(|path| write_record(path, record))?;
        if let Some(path) = self.report {
            write_atomic(path, panelsight_report::unit_report(record, &tested.evidence()))?;
        }
        match self.json {
            true => output::print_json(record),
            false => output::print(&format!("{}Saved in {}", summary::record_text(record), folder.display())),
        }?;
        Ok(summary::exit_code(record.verdict))
    }
}

/// A retest never replaces an earlier one. No stem holds a `+`, so it takes no other unit's name either.
fn unused_folder(parent: &Path, serial: &str) -> PathBuf {
    let stem = file_stem_for(serial);
    let retests = (2_u64..).map(|count| parent.join(format!("{stem}+{count}")));
    [parent.join(&stem)].into_iter().chain(retests).find(|folder| !folder.exists()).unwrap_or_default()
}

/// It shows on a terminal only.
pub fn spinner() -> ProgressBar {
    let spinner = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
    spinner.enable_steady_tick(Duration::from_millis(100));
    spinner
}

pub fn show_progress(spinner: &ProgressBar, serial: &str, progress: Progress) {
    let step = match progress {
        Progress::PoweringOn => "powering on".into(),
        Progress::WarmingUp { left } => format!("warming up, {:.0} s left", left.as_secs_f64()),
        Progress::Measuring(what) => format!("measuring {what}"),
        Progress::Pattern { pattern, index, count } => format!("{pattern}, frame {} of {count}", index + 1),
        Progress::Judging => "judging".into(),
        _ => return,
    };
    tracing::debug!("{serial}: {step}");
    spinner.set_message(format!("{serial}: {step}"));
}
