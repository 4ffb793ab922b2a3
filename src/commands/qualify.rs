//! `qualify`: a batch's records against the truth of a simulated lot.

use std::{path::PathBuf, process::ExitCode};

use anyhow::Context;
use panelsight_capture::{find_records, read_record};
use panelsight_judge::Spec;
use panelsight_sim::{Score, Truth};

use crate::output;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder that `simulate` wrote
    lot: PathBuf,
    /// The folder that `batch` wrote for the lot's units
    results: PathBuf,
    /// The spec that the batch was judged by, if not the lot's own
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Option<String>,
    /// Print the score as JSON
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let mut truth = Truth::read(&self.lot)?;
        if let Some(spec) = self.spec {
            truth.judge(&Spec::load(&spec)?)?;
        }
        let folder =
            Some(self.results.join("records")).filter(|folder| folder.is_dir()).unwrap_or(self.results);
        let records = find_records(&folder)?.into_iter().map(read_record).collect::<Result<Vec<_>, _>>()?;
        let score = Score::new(&truth, &records).with_context(|| folder.display().to_string())?;
        if self.json { output::print_json(&score) } else { output::print(&score.to_string()) }?;
        Ok(ExitCode::SUCCESS)
    }
}
