//! `calibrate`: a calibration folder to a station's calibration file.

use std::{path::PathBuf, process::ExitCode};

use panelsight_capture::CaptureSet;
use panelsight_judge::Spec;
use panelsight_pipeline::{calibrate_set, spec_for, write_calibration};

use crate::output;

#[derive(clap::Args)]
pub struct Arguments {
    /// A good unit's capture set, with dark and flat frames and readings.csv
    dir: PathBuf,
    /// The calibration file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The panel's spec [default: the built-in spec of the set's model]
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Option<String>,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let set = CaptureSet::open(&self.dir)?;
        let spec = spec_for(&set, self.spec.as_deref().map(Spec::load).transpose()?.as_ref())?;
        let calibration = calibrate_set(&spec, &set)?;
        write_calibration(&self.out, &calibration)?;
        output::print(&format!(
            "{}: {} on a {}",
            self.out.display(),
            calibration.model(),
            calibration.describe()
        ))?;
        Ok(ExitCode::SUCCESS)
    }
}
