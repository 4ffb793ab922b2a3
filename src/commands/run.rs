//! `run`: the unit in the fixture to a record and a capture set.

use std::{path::PathBuf, process::ExitCode};

use anyhow::Context;
use panelsight_capture::{write_atomic, write_record};
use panelsight_model::Standing;

use super::{
    flags::{ImageFormatFlag, WipedFlag, earlier_record},
    live::{ModelFlag, USUAL_STATION, show_progress, unused_folder},
};
use crate::{interrupt::cancel_on_signal, output, summary};

#[derive(clap::Args)]
pub struct Arguments {
    /// The unit's serial number
    serial: String,
    /// The station file
    #[arg(long, value_name = "FILE", default_value = USUAL_STATION)]
    station: PathBuf,
    #[command(flatten)]
    model: ModelFlag,
    /// The folder under which the unit's capture set and record are saved
    #[arg(long, value_name = "DIR", default_value = "captures")]
    captures: PathBuf,
    #[command(flatten)]
    image_format: ImageFormatFlag,
    /// Save the record here too
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    wiped: WipedFlag,
    /// Write an HTML report
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Print the record as JSON
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let before_wiping = self.wiped.read(&self.serial)?;
        let (mut station, cancel, spinner) =
            (self.model.open(&self.station, Some(&self.serial))?, cancel_on_signal()?, output::spinner());
        let tested =
            station.test(&self.serial, &cancel, |progress| show_progress(&spinner, &self.serial, progress));
        spinner.finish_and_clear();
        let mut tested = tested.with_context(|| format!("{} has no verdict", self.serial.escape_debug()))?;
        before_wiping.iter().for_each(|earlier| tested.record.after_wiping(earlier));
        if let Some(earlier) = earlier_record(self.out.as_deref(), &tested.record) {
            let own = Standing::of(std::slice::from_ref(&earlier)).holds;
            tested.record.holds =
                own.into_iter().filter(|hold| hold.rejected_by.is_some()).chain(earlier.holds).collect();
        }
        station.spec().judge(&mut tested.record);
        let (record, folder) = (&tested.record.clone(), unused_folder(&self.captures, &tested.record.serial));
        let report =
            self.report.map(|path| (path, panelsight_report::unit_report(record, &tested.evidence())));
        tested.into_capture().save(&folder, || self.image_format.frame_file())?;
        [folder.join("record.json")]
            .into_iter()
            .chain(self.out)
            .try_for_each(|path| write_record(path, record))?;
        report.into_iter().try_for_each(|(path, page)| write_atomic(path, page))?;
        match self.json {
            true => output::print_json(record),
            false => output::print(&format!("{}Saved in {}", summary::record_text(record), folder.display())),
        }?;
        Ok(summary::exit_code(record.verdict))
    }
}
