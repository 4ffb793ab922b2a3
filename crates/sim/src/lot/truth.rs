//! truth.json: what each unit of a lot really is.

use std::path::Path;

use panelsight_capture::read_json;
use panelsight_judge::Spec;
use panelsight_model::{Defect, Measurements, PanelGeometry, Record, SpecStamp, Verdict};
use serde::{Deserialize, Serialize};

use super::LotError;
use crate::Mishap;

pub(super) const TRUTH_FILE: &str = "truth.json";
pub(super) const TRUTH_FORMAT: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Truth {
    pub(crate) format: u32,
    pub recipes: Vec<String>,
    pub seed: u64,
    /// The spec that gave the verdicts.
    pub spec: SpecStamp,
    pub panel: PanelGeometry,
    pub units: Vec<TrueUnit>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrueUnit {
    pub serial: String,
    /// Of the panel itself, whatever its mishap.
    pub verdict: Verdict,
    pub failed_clauses: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mishap: Option<Mishap>,
    pub measurements: Measurements,
    pub defects: Vec<Defect>,
}

impl Truth {
    /// Reads a lot's truth, given its folder or the file.
    pub fn read(path: &Path) -> Result<Self, LotError> {
        let file = if path.is_file() { path.into() } else { path.join(TRUTH_FILE) };
        Ok(read_json(file, "the truth of a lot", TRUTH_FORMAT)?)
    }

    /// Gives each unit the verdict of another spec for the same panel.
    pub fn judge(&mut self, spec: &Spec) -> Result<(), LotError> {
        for unit in &mut self.units {
            let mut record = Record::new(&unit.serial, &self.spec.model);
            record.panel = Some(self.panel);
            (record.measurements, record.defects) = (unit.measurements.clone(), unit.defects.clone());
            spec.fits(&record)?;
            spec.judge(&mut record);
            unit.verdict = record.verdict.unwrap_or(Verdict::Incomplete);
            unit.failed_clauses = failed_clauses(&record);
        }
        self.spec = spec.stamp().clone();
        Ok(())
    }
}

pub(crate) fn failed_clauses(record: &Record) -> Vec<String> {
    record.failed_checks().map(|check| check.clause.clone()).collect()
}
