//! `calibrate-station`: a guided calibration, in which the station takes its own frames and readings.

use std::{path::PathBuf, process::ExitCode};

use anyhow::Context;

use super::{
    calibrate::tell_lessons,
    explain::ExplainFlag,
    live::{ModelFlag, USUAL_STATION, operator, unused_folder},
};
use crate::{interrupt::cancel_on_signal, output};

#[derive(clap::Args)]
pub struct Arguments {
    /// The serial of a good unit, which is kept afterwards as the reference
    serial: String,
    /// The station file, which names the calibration's file
    #[arg(long, value_name = "FILE", default_value = USUAL_STATION)]
    station: PathBuf,
    #[command(flatten)]
    model: ModelFlag,
    /// The folder under which the unit's capture set and readings are saved, for `calibrate` [default: none]
    #[arg(long, value_name = "DIR")]
    captures: Option<PathBuf>,
    /// Keep the calibration and its reference, and add this good unit to what it has learned of the model
    #[arg(long, conflicts_with = "captures")]
    add: bool,
    /// Write pictures of what was learned of the model
    #[arg(long, value_name = "DIR")]
    pictures: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let (mut station, cancel) =
            (self.model.open(&self.station, Some(&self.serial))?, cancel_on_signal()?);
        let no_file = || {
            format!("{}: it names no calibration; add a [calibration] with a `file`", self.station.display())
        };
        let file = station.calibration_file().with_context(no_file)?.to_owned();
        let capture = self.captures.map(|parent| unused_folder(&parent, self.serial.trim()));
        let pictures = ExplainFlag::to(self.pictures);
        let wants_pictures = pictures.is_wanted()?;
        let (calibration, record) = if self.add {
            station
                .add_good_unit(&self.serial, &cancel)
                .map(|(calibration, record)| (calibration, Some(record)))?
        } else {
            (
                station.calibrate(&self.serial, capture.as_deref(), &cancel, operator(&cancel))?,
                station.reference_record().cloned(),
            )
        };
        tell_lessons(&file, &calibration, record.as_ref())?;
        pictures.write(wants_pictures.then(|| calibration.pictures(&station.spec().geometry())).as_ref())?;
        if let Some(folder) = capture {
            output::print(&format!("Saved in {}", folder.display()))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}
