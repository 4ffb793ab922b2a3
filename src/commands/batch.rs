//! `batch`: every capture set under a folder, to records and a summary.

use std::{path::PathBuf, process::ExitCode};

use anyhow::ensure;
use indicatif::{ProgressBar, ProgressStyle};
use panelsight_judge::Spec;
use panelsight_model::Verdict;
use panelsight_pipeline::{Batch, read_calibration};

use super::loose::LooseFlags;
use crate::output;

#[derive(clap::Args)]
pub struct Arguments {
    /// A folder with capture sets in or under it
    dir: PathBuf,
    /// The station's calibration; without it no unit passes
    #[arg(long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    /// The spec to judge by [default: the built-in spec of each set's model]
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Option<String>,
    /// The folder for records/ and summary.csv
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    loose: LooseFlags,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let spec = self.spec.as_deref().map(Spec::load).transpose()?;
        let loose = self.loose.for_tree(spec.as_ref(), self.calibration.as_deref().into())?;
        let batch = Batch::plan(
            &self.dir,
            &loose,
            spec,
            self.calibration.map(read_calibration).transpose()?,
            &self.out,
        )?;
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} units, {eta} left")?;
        let progress = ProgressBar::new(batch.set_count() as u64).with_style(style);
        let rows = batch.run(|row| {
            if let Some(error) = &row.error {
                progress.suspend(|| eprintln!("error: {error}"));
            }
            progress.inc(1);
        })?;
        progress.finish_and_clear();

        let count = |verdict| rows.iter().filter(|row| row.verdict == verdict).count();
        let verdicts = [Verdict::Pass, Verdict::Fail, Verdict::Review, Verdict::Incomplete];
        let counts = verdicts.map(|verdict| format!("{} {verdict}", count(Some(verdict)))).join(", ");
        let summary = self.out.join("summary.csv");
        output::print(&format!("{counts}; see {}", summary.display()))?;
        ensure!(
            count(None) == 0,
            "{} of {} capture sets got no record; mend them and run again",
            count(None),
            rows.len()
        );
        Ok(ExitCode::SUCCESS)
    }
}
