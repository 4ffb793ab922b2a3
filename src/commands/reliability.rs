//! `reliability`: a unit's records from before and after a stress test.

use std::{path::PathBuf, process::ExitCode};

use anyhow::Context;
use panelsight_capture::{read_record, write_atomic};

use super::judge::spec_for;
use crate::{output, summary};

#[derive(clap::Args)]
pub struct Arguments {
    /// The unit's record from before the test
    before: PathBuf,
    /// Its record from after the test
    after: PathBuf,
    /// The stress test, as `spec show` names it [default: the spec's default criteria]
    #[arg(long, value_name = "ID")]
    test: Option<String>,
    /// The spec to judge by [default: the built-in spec of the records' model]
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Option<String>,
    /// Save the comparison as JSON
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Print the comparison as JSON
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let (before, after) = (read_record(&self.before)?, read_record(&self.after)?);
        let spec = spec_for(&before, &self.before, self.spec.as_deref())?;
        let comparison = spec
            .compare(&before, &after, self.test.as_deref())
            .with_context(|| format!("{} and {}", self.before.display(), self.after.display()))?;
        if let Some(path) = self.out {
            write_atomic(path, serde_json::to_string_pretty(&comparison)? + "\n")?;
        }
        let verdict = comparison.verdict.to_string().to_uppercase();
        let test = self.test.as_deref().unwrap_or("stress");
        let mut text = format!("{}  {}  {verdict} after {test}\n", comparison.serial, comparison.model);
        text += &summary::checks_text(&comparison.checks, &after.defects);
        if comparison.recovery_hours > 0.0 {
            text += &format!(
                "The unit must have rested {} h before the second record.",
                comparison.recovery_hours
            );
        }
        if self.json { output::print_json(&comparison) } else { output::print(&text) }?;
        Ok(ExitCode::SUCCESS)
    }
}
