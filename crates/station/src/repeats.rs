//! The same functional fault on unit after unit, which is more likely the cable's or the fixture's.

use std::{collections::BTreeMap, path::Path};

use panelsight_capture::{read_json, write_json};
use panelsight_model::{
    DefectKind, FaultKind, Record, StationFault,
    measurement::{CROSSTALK_HORIZONTAL_PERCENT, CROSSTALK_VERTICAL_PERCENT, GRAY_REVERSALS},
};
use serde::{Deserialize, Serialize};

use crate::error::Result;

/// Two units in a row may well share a fault by chance.
const MIN_UNITS: usize = 3;
const FORMAT: u32 = 1;

/// The functional faults of the last unit, by their descriptions.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Repeats {
    format: u32,
    faults: BTreeMap<String, Streak>,
}

#[derive(Default, Serialize, Deserialize)]
struct Streak {
    /// Of the units that have had it in a row, up to [`MIN_UNITS`].
    serials: Vec<String>,
    /// Absent until the reference unit has been tested.
    is_on_reference: Option<bool>,
}

fn functional_faults(record: &Record) -> Vec<String> {
    let kinds = record.defects.iter().map(|defect| &defect.kind);
    let named = kinds
        .filter(|kind| !matches!(kind, DefectKind::AbnormalDisplay { .. }))
        .filter_map(DefectKind::malfunction);
    let is_functional = |name: &str| {
        [CROSSTALK_HORIZONTAL_PERCENT, CROSSTALK_VERTICAL_PERCENT, GRAY_REVERSALS].contains(&name)
    };
    let measured = record
        .failed_checks()
        .filter_map(|check| check.measurement.as_deref().filter(|name| is_functional(name)));
    named.chain(measured.map(|name| format!("{name} is over its limit"))).collect()
}

impl Repeats {
    /// Takes in a judged record, and says if the station is in doubt. With `file`, the count outlives this program.
    pub fn note(
        &mut self,
        record: &Record,
        reference: Option<&str>,
        file: Option<&Path>,
    ) -> Result<Option<StationFault>> {
        // Losing the count only begins it again.
        if let Some(file) = file {
            *self = read_json(file, "a count of faults", FORMAT).unwrap_or_default();
        }
        let (found, was_empty) = (functional_faults(record), self.faults.is_empty());
        if found.is_empty() && (was_empty || !record.station_faults.is_empty()) {
            return Ok(None);
        }
        if reference.is_some_and(|serial| serial.eq_ignore_ascii_case(&record.serial)) {
            self.faults.retain(|_, streak| streak.is_on_reference != Some(true));
            self.faults.values_mut().for_each(|streak| streak.is_on_reference = Some(false));
            found
                .iter()
                .for_each(|fault| self.faults.entry(fault.clone()).or_default().is_on_reference = Some(true));
        } else {
            self.faults.retain(|fault, _| found.contains(fault));
            for fault in &found {
                let serials = &mut self.faults.entry(fault.clone()).or_default().serials;
                if serials.len() < MIN_UNITS
                    && !serials.iter().any(|serial| serial.eq_ignore_ascii_case(&record.serial))
                {
                    serials.push(record.serial.clone());
                }
            }
        }
        self.format = FORMAT;
        file.iter().try_for_each(|file| write_json(file, self))?;
        Ok(found.iter().find_map(|fault| self.faults[fault].doubt(fault, reference)))
    }
}

impl Streak {
    fn doubt(&self, fault: &str, reference: Option<&str>) -> Option<StationFault> {
        let (cause, remedy) = match self.is_on_reference {
            Some(true) => (
                format!("{fault} on the reference unit too, so the cable or the fixture is at fault"),
                "repair or replace it, test the reference unit, and then test again the units that had this fault".into(),
            ),
            None if self.serials.len() == MIN_UNITS => (
                format!("{fault} on unit after unit, from {} on, so the cable or the fixture may be at fault", self.serials[0]),
                format!(
                    "test {}; if that is sound, the fault is the units' own, so test this one again",
                    reference.map_or("a unit that is known to be good".into(), |serial| format!("the reference unit, {serial}"))
                ),
            ),
            Some(false) | None => return None,
        };
        Some(StationFault::new(FaultKind::RepeatedFault, cause, remedy))
    }
}
