//! `reliability`: a unit's records from before and after a stress test.

use std::{path::PathBuf, process::ExitCode};

use anyhow::Context;
use panelsight_capture::{read_record, write_json};
use panelsight_model::Outcome;

use super::{
    flags::{JsonFlag, SpecFlag, spare},
    stored::spec_to_go_on_with,
};
use crate::summary;

#[derive(clap::Args)]
pub struct Arguments {
    /// The unit's record from before the test
    before: PathBuf,
    /// Its record from after the test
    after: PathBuf,
    /// The stress test, as `spec show` names it [default: the spec's default criteria]
    #[arg(long, value_name = "ID")]
    test: Option<String>,
    #[command(flatten)]
    spec: SpecFlag,
    /// Save the comparison as JSON
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    json: JsonFlag,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let (before, after) = (read_record(&self.before)?, read_record(&self.after)?);
        // Either record may have been judged by a site's spec.
        spec_to_go_on_with(&before, &self.before, self.spec.load()?)?;
        let spec = spec_to_go_on_with(&after, &self.after, self.spec.load()?)?;
        let comparison = spec
            .compare(&before, &after, self.test.as_deref())
            .with_context(|| format!("{} and {}", self.before.display(), self.after.display()))?;
        if let Some(out) = &self.out {
            spare(out, [&*self.before, &*self.after].into_iter().chain(self.spec.path()))?;
            write_json(out, &comparison)?;
        }
        let verdict = comparison.verdict.to_string().to_uppercase();
        let test = self.test.as_deref().unwrap_or("stress");
        let mut text = format!("{}  {}  {verdict} after {test}\n", comparison.serial, comparison.model);
        text += &summary::checks_text(&comparison.checks, &after.defects);
        let untested = comparison.checks.iter().filter(|check| check.outcome == Outcome::NotTested).count();
        if untested > 0 {
            text += &format!("Not tested: {untested} of {} clauses.\n", comparison.checks.len());
        }
        if comparison.recovery_hours > 0.0 {
            text += &format!(
                "The unit must have rested {} h before the second record.",
                comparison.recovery_hours
            );
        }
        self.json.print(&comparison, &text)?;
        Ok(ExitCode::SUCCESS)
    }
}
