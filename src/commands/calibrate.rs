//! `calibrate`: a calibration folder to a station's calibration file.

use std::{path::PathBuf, process::ExitCode};

use panelsight_pipeline::{calibrate_set, spec_for, write_calibration};

use super::{
    flags::{SpecFlag, spare},
    loose::{Light, LooseFlags, files_of},
};
use crate::output;

#[derive(clap::Args)]
pub struct Arguments {
    /// A good unit's capture set, with dark and flat frames and readings.csv
    dir: PathBuf,
    /// The calibration file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    spec: SpecFlag,
    #[command(flatten)]
    loose: LooseFlags,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let asked_for = self.spec.load()?;
        let set = self.loose.open(&self.dir, asked_for.as_ref(), Light::Measures(None))?;
        spare(&self.out, files_of(&set).iter().map(PathBuf::as_path).chain(self.spec.path()))?;
        let spec = spec_for(&set, asked_for.as_ref())?;
        set.assumptions().iter().for_each(|assumption| output::remark(&format!("note: {assumption}")));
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
