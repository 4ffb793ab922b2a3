//! What the instrument commands share: printing a result, and putting it in a unit's record.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, bail};
use panelsight_capture::{read_record, write_record};
use panelsight_judge::Spec;
use panelsight_model::{Change, Record, Signature};

use super::{
    flags::JsonFlag,
    stored::{judge_again, lock_beside, spec_to_go_on_with},
};
use crate::{output, summary};

#[derive(clap::Args)]
pub struct Destination {
    /// Put the result in this unit's record, and judge it again
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// A built-in model or a spec file [default: the built-in spec of the unit's model]
    #[arg(long, value_name = "MODEL|FILE", requires = "record")]
    spec: Option<String>,
    #[command(flatten)]
    json: JsonFlag,
}

#[derive(Default)]
pub struct Reading<'a> {
    pub text: String,
    /// By their names in a record.
    pub values: Vec<(&'static str, f64)>,
    /// What follows the file's name in the record's log, if the values depend on a choice.
    pub condition: String,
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
        reading
            .warnings
            .iter()
            .for_each(|warning| output::remark(&format!("warning: {}: {warning}", source.display())));
        let judged = record.as_ref().map(summary::record_text).unwrap_or_default();
        self.json.print(json, &format!("{}\n\n{judged}", reading.text.trim_end()))?;
        Ok(ExitCode::SUCCESS)
    }

    fn enter(&self, path: &Path, source: &Path, reading: &Reading) -> anyhow::Result<Record> {
        if let Some(warning) = reading.warnings.first() {
            bail!("{}: the result is not fit for a record, as {warning}", source.display());
        }
        let _turn = lock_beside(path);
        let mut record = read_record(path)?;
        let spec = spec_to_go_on_with(&record, path, self.spec.as_deref().map(Spec::load).transpose()?)?;
        let signature = Signature::new("", format!("from {}{}", source.display(), reading.condition));
        for &(name, value) in &reading.values {
            let change =
                Change::Measure { name: name.into(), value: panelsight_model::measurement::rounded(value) };
            spec.enter(&mut record, change, &signature).with_context(|| source.display().to_string())?;
        }
        judge_again(&mut record, path, &spec);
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
