//! What the instrument commands share: printing a result, and putting it in a unit's record.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{bail, ensure};
use panelsight_capture::{read_record, write_record};
use panelsight_model::Record;

use super::judge::spec_for;
use crate::{output, summary};

#[derive(clap::Args)]
pub struct Destination {
    /// Put the result in this unit's record, and judge it again
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// The spec to judge the record by [default: the built-in spec of its model]
    #[arg(long, value_name = "MODEL|FILE", requires = "record")]
    spec: Option<String>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Default)]
pub struct Reading<'a> {
    pub text: String,
    /// By their names in a record.
    pub values: Vec<(&'static str, f64)>,
    /// The names of the values that the true ones exceed.
    pub lower_bounds: Vec<&'static str>,
    /// Any of these keeps the values out of a record.
    pub warnings: &'a [String],
}

impl Destination {
    pub fn deliver(
        &self,
        source: &Path,
        reading: Reading,
        json: &impl serde::Serialize,
    ) -> anyhow::Result<ExitCode> {
        let record = self.record.as_deref().map(|path| self.enter(path, source, &reading)).transpose()?;
        reading.warnings.iter().for_each(|warning| eprintln!("warning: {}: {warning}", source.display()));
        if self.json {
            output::print_json(json)?;
        } else {
            output::print(&format!(
                "{}\n\n{}",
                reading.text.trim_end(),
                record.as_ref().map(summary::record_text).unwrap_or_default()
            ))?;
        }
        Ok(ExitCode::SUCCESS)
    }

    fn enter(&self, path: &Path, source: &Path, reading: &Reading) -> anyhow::Result<Record> {
        if let Some(warning) = reading.warnings.first() {
            bail!("{}: the result is not fit for a record, as {warning}", source.display());
        }
        let mut record = read_record(path)?;
        let spec = spec_for(&record, path, self.spec.as_deref())?;
        // The built-in spec could pass a unit that a site's tighter one failed.
        ensure!(
            self.spec.is_some() || record.spec.as_ref().is_none_or(|stamp| stamp == spec.stamp()),
            "{}: it was not judged by the built-in spec of {}; name the spec with --spec",
            path.display(),
            spec.model()
        );
        record
            .measurements
            .extend(reading.values.iter().map(|&(name, value)| (name.into(), (value * 1e4).round() / 1e4)));
        spec.judge(&mut record);
        let failed = record.failed_checks();
        if let Some(name) = failed
            .filter_map(|check| check.measurement.as_deref())
            .find(|name| reading.lower_bounds.contains(name))
        {
            bail!(
                "{}: the readings stop short of the limit of {name}; measure further out",
                source.display()
            );
        }
        write_record(path, &record)?;
        Ok(record)
    }
}

/// A number above zero, for a flag.
pub fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value: &f64| value.is_finite() && *value > 0.0).ok_or("give a number above 0")
}
