//! `calibrate`: a calibration folder to a station's calibration file.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
    sync::Arc,
};

use panelsight_model::{Outcome, Record};
use panelsight_pipeline::{
    Calibration, Inspector, add_good_unit, calibrate_set, read_calibration, spec_for, write_calibration,
};

use super::{
    explain::ExplainFlag,
    flags::{SpecFlag, spare},
    loose::{Light, LooseFlags, files_of},
};
use crate::output;

#[derive(clap::Args)]
pub struct Arguments {
    /// A good unit's capture set, with dark and flat frames and readings.csv
    dir: PathBuf,
    /// Add DIR, an ordinary capture set of one more good unit, to what this calibration has learned of the model
    #[arg(long, value_name = "FILE")]
    add_to: Option<PathBuf>,
    /// The calibration file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    spec: SpecFlag,
    #[command(flatten)]
    loose: LooseFlags,
    /// Write pictures of what was learned of the model
    #[arg(long, value_name = "DIR")]
    pictures: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let asked_for = self.spec.load()?;
        let set = self.loose.open(&self.dir, asked_for.as_ref(), Light::Measures(self.add_to.as_deref()))?;
        let pictures = ExplainFlag::to(self.pictures);
        let wants_pictures = pictures.is_wanted()?;
        spare(&self.out, files_of(&set).iter().map(PathBuf::as_path).chain(self.spec.path()))?;
        let spec = spec_for(&set, asked_for.as_ref())?;
        set.assumptions().iter().for_each(|assumption| output::remark(&format!("note: {assumption}")));
        let calibration = Arc::new(match &self.add_to {
            Some(earlier) => add_good_unit(&read_calibration(earlier)?, &spec, &set)?,
            None => calibrate_set(&spec, &set)?,
        });
        let record = Inspector::new(spec.clone(), Some(calibration.clone())).record_of(&set)?;
        write_calibration(&self.out, &calibration)?;
        tell_lessons(&self.out, &calibration, Some(&record))?;
        pictures.write(wants_pictures.then(|| calibration.pictures(&spec.geometry())).as_ref())?;
        Ok(ExitCode::SUCCESS)
    }
}

/// Says what a calibration has learned, and what the spec holds against the unit that it learned from.
pub fn tell_lessons(file: &Path, calibration: &Calibration, unit: Option<&Record>) -> anyhow::Result<()> {
    output::print(&format!("{}: {} on a {}", file.display(), calibration.model(), calibration.describe()))?;
    output::print(&calibration.lessons().join("\n"))?;
    let Some(Record { serial, checks, .. }) = unit else { return Ok(()) };
    for check in checks.iter().filter(|check| matches!(check.outcome, Outcome::Fail | Outcome::Review)) {
        output::remark(&format!(
            "warning: {serial} would not pass `{}`: {}. That was not learned as normal.",
            check.clause, check.explanation
        ));
    }
    Ok(())
}
