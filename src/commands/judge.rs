//! `judge`: a stored record against a spec, without its images.

use std::{path::PathBuf, process::ExitCode};

use panelsight_capture::{read_record, write_record};
use panelsight_judge::Uncertainty;
use panelsight_model::Evidence;

use super::{
    flags::{JsonFlag, ReportFlag, SpecFlag, named, spare},
    stored::{judge_again, spec_for},
};
use crate::summary;

#[derive(clap::Args)]
pub struct Arguments {
    /// A unit's record
    record: PathBuf,
    #[command(flatten)]
    spec: SpecFlag,
    /// Turn guard bands on for a measurement, such as luminance=2% or white_x=0.003
    #[arg(long, value_name = "NAME=VALUE", value_parser = named::<Uncertainty>)]
    uncertainty: Vec<(String, Uncertainty)>,
    /// The width of guard bands, as a multiple of the uncertainty [default: the spec's, or 1]
    #[arg(long, value_name = "FACTOR")]
    guard_band: Option<f64>,
    /// Clauses without which no unit passes: ids, or groups such as instrument or person
    #[arg(long, value_name = "CLAUSES", value_delimiter = ',')]
    require: Vec<String>,
    /// Save the judged record
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    report: ReportFlag,
    #[command(flatten)]
    json: JsonFlag,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let mut record = read_record(&self.record)?;
        let mut spec = spec_for(&record, &self.record, self.spec.load()?)?;
        if self.guard_band.is_some() || !self.uncertainty.is_empty() {
            spec = spec.with_guard_band(self.guard_band, &self.uncertainty)?;
        }
        if !self.require.is_empty() {
            spec = spec.requiring(&self.require)?;
        }
        judge_again(&mut record, &self.record, &spec);
        if let Some(out) = &self.out {
            spare(out, self.spec.path())?;
            write_record(out, &record)?;
        }
        self.report.write(|| panelsight_report::unit_report(&record, &Evidence::default()))?;
        self.json.print(&record, &summary::record_text(&record))?;
        Ok(summary::exit_code(record.verdict))
    }
}
