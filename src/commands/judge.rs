//! `judge`: a stored record against a spec, without its images.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::Context;
use panelsight_capture::{read_record, write_record};
use panelsight_judge::{Spec, Uncertainty};
use panelsight_model::Record;

use crate::{output, summary};

#[derive(clap::Args)]
pub struct Arguments {
    /// A unit's record
    record: PathBuf,
    /// The spec to judge by [default: the built-in spec of the record's model]
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Option<String>,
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
    /// Print the record as JSON
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let mut record = read_record(&self.record)?;
        let mut spec = spec_for(&record, &self.record, self.spec.as_deref())?;
        if self.guard_band.is_some() || !self.uncertainty.is_empty() {
            spec = spec.with_guard_band(self.guard_band, &self.uncertainty)?;
        }
        if !self.require.is_empty() {
            spec = spec.requiring(&self.require)?;
        }
        spec.judge(&mut record);
        if let Some(path) = self.out {
            write_record(path, &record)?;
        }
        if self.json { output::print_json(&record) } else { output::print(&summary::record_text(&record)) }?;
        Ok(summary::exit_code(record.verdict))
    }
}

/// The spec that was asked for, or else the built-in one of the record's model, if it fits the record.
pub fn spec_for(record: &Record, path: &Path, asked_for: Option<&str>) -> anyhow::Result<Spec> {
    let file = || path.display().to_string();
    let spec = match asked_for {
        Some(name) => Spec::load(name)?,
        None => Spec::built_in(&record.model).with_context(file)?,
    };
    spec.fits(record).with_context(file)?;
    Ok(spec)
}

/// Reads `NAME=VALUE`.
pub fn named<T: std::str::FromStr<Err: std::fmt::Display>>(text: &str) -> Result<(String, T), String> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().parse().map_err(|error| format!("{error}"))?))
}
