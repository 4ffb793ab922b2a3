//! `calibrate`: a calibration folder to a station's calibration file.

use std::{path::PathBuf, process::ExitCode};

use panelsight_judge::Spec;
use panelsight_pipeline::{calibrate_set, spec_for, write_calibration};

use super::loose::{Light, LooseFlags};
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
    #[command(flatten)]
    loose: LooseFlags,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let asked_for = self.spec.as_deref().map(Spec::load).transpose()?;
        let set = self.loose.open(&self.dir, asked_for.as_ref(), Light::Calibrates)?;
        let spec = spec_for(&set, asked_for.as_ref())?;
        set.assumptions().iter().for_each(|assumption| eprintln!("note: {assumption}"));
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
