//! A batch's records, held against a lot's truth.

mod pairing;
mod tally;
mod text;

use std::{
    collections::{BTreeMap, HashMap},
    slice::from_ref,
};

use panelsight_model::{Defect, DefectKind, FaultKind, PointMm, Record, Verdict};
use serde::Serialize;

use crate::{LotError, TrueUnit, Truth, lot::failed_clauses};
use pairing::{Pairing, kind_name};
use tally::{Errors, KindScore};

/// An inspection may sum up a unit with more defects than this as an abnormal display.
const MAX_LISTED_DEFECTS: usize = 1000;

/// To be shown as text or as JSON.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Score {
    units: usize,
    verdicts: Verdicts,
    station: StationScore,
    /// Units with a mishap add only their false alarms.
    kinds: BTreeMap<&'static str, KindScore>,
    measurements: BTreeMap<String, Errors>,
    disagreements: Vec<Disagreement>,
}

/// Each unit is in one of these.
#[derive(Clone, Debug, Default, Serialize)]
struct Verdicts {
    right: usize,
    bad_passed: usize,
    good_failed: usize,
    /// Review or incomplete.
    undecided: usize,
    no_record: usize,
}

#[derive(Clone, Debug, Default, Serialize)]
struct StationScore {
    /// Each of these is named, misnamed or unnoticed.
    mishaps: usize,
    named: usize,
    misnamed: usize,
    unnoticed: usize,
    /// Units with a station fault in their record and no mishap.
    false_alarms: usize,
}

#[derive(Clone, Debug, Serialize)]
struct Disagreement {
    serial: String,
    expected: String,
    got: String,
}

impl Score {
    pub fn new(truth: &Truth, records: &[Record]) -> Result<Self, LotError> {
        let records = by_serial(truth, records)?;
        let mut score = Self { units: truth.units.len(), ..Self::default() };
        for unit in &truth.units {
            let Some(record) = records.get(unit.serial.as_str()) else {
                score.verdicts.no_record += 1;
                score.disagree(unit, "a record".into(), "nothing".into());
                continue;
            };
            score.add_verdict(unit, record);
            score.add_station(unit, record);
            score.add_defects(unit, record);
            score.add_measurements(unit, record);
        }
        score.kinds.values_mut().for_each(KindScore::finish);
        Ok(score)
    }

    fn disagree(&mut self, unit: &TrueUnit, expected: String, got: String) {
        self.disagreements.push(Disagreement { serial: unit.serial.clone(), expected, got });
    }

    fn add_verdict(&mut self, unit: &TrueUnit, record: &Record) {
        let verdict = record.verdict.unwrap_or(Verdict::Incomplete);
        let count = match verdict {
            _ if verdict == unit.verdict => return self.verdicts.right += 1,
            Verdict::Review | Verdict::Incomplete => return self.verdicts.undecided += 1,
            Verdict::Pass => &mut self.verdicts.bad_passed,
            Verdict::Fail => &mut self.verdicts.good_failed,
        };
        *count += 1;
        let expected = text::verdict(unit.verdict, &unit.failed_clauses);
        self.disagree(unit, expected, text::verdict(verdict, &failed_clauses(record)));
    }

    fn add_station(&mut self, unit: &TrueUnit, record: &Record) {
        let expected = unit.mishap.map(|mishap| mishap.kind());
        let got: Vec<FaultKind> = record.station_faults.iter().map(|fault| fault.kind).collect();
        self.station.mishaps += usize::from(expected.is_some());
        match expected {
            None if got.is_empty() => return,
            Some(kind) if got.contains(&kind) => return self.station.named += 1,
            None => self.station.false_alarms += 1,
            Some(_) if got.is_empty() => self.station.unnoticed += 1,
            Some(_) => self.station.misnamed += 1,
        }
        self.disagree(unit, text::station_faults(expected.as_slice()), text::station_faults(&got));
    }

    fn add_defects(&mut self, unit: &TrueUnit, record: &Record) {
        let description = format!("{} defects", unit.defects.len());
        let centre = PointMm { x_mm: 0.0, y_mm: 0.0 };
        let ruin = Defect::new(DefectKind::AbnormalDisplay { description }, centre);
        let finding = abnormal_display(&record.defects);
        let is_summed_up =
            unit.defects.len() > MAX_LISTED_DEFECTS && (finding.is_some() || record.defects.is_empty());
        let pairing = match abnormal_display(&unit.defects).or(is_summed_up.then_some(&ruin)) {
            // Nothing else can be seen on such a panel, and nothing else matters.
            Some(truth) => Pairing::new(from_ref(truth), finding.map_or(&[], from_ref)),
            None => Pairing::new(&unit.defects, &record.defects),
        };
        for finding in pairing.false_alarms {
            self.kind(finding).false_alarms += 1;
            self.disagree(unit, "nothing".into(), text::defect(finding));
        }
        if unit.mishap.is_some() {
            return;
        }
        for (truth, finding) in pairing.found {
            self.kind(truth).add_found(truth, finding, &unit.serial);
        }
        let misnamed = pairing.misnamed.into_iter().map(|(truth, finding)| (truth, Some(finding)));
        for (truth, finding) in misnamed.chain(pairing.missed.into_iter().map(|truth| (truth, None))) {
            let kind = self.kind(truth);
            kind.add_present(truth, false);
            *(if finding.is_some() { &mut kind.misnamed } else { &mut kind.missed }) += 1;
            self.disagree(unit, text::defect(truth), finding.map_or("nothing".into(), text::defect));
        }
    }

    fn kind(&mut self, defect: &Defect) -> &mut KindScore {
        self.kinds.entry(kind_name(defect)).or_default()
    }

    fn add_measurements(&mut self, unit: &TrueUnit, record: &Record) {
        for (name, truth) in &unit.measurements {
            if let Some(value) = record.measurements.get(name) {
                self.measurements.entry(name.clone()).or_default().add(value - truth, &unit.serial);
            }
        }
    }
}

fn abnormal_display(defects: &[Defect]) -> Option<&Defect> {
    defects.iter().find(|defect| matches!(defect.kind, DefectKind::AbnormalDisplay { .. }))
}

/// Refuses records that a score would say nothing true about.
fn by_serial<'a>(truth: &Truth, records: &'a [Record]) -> Result<HashMap<&'a str, &'a Record>, LotError> {
    let refuse = |message: String| Err(LotError::Mismatch(message));
    let mut by_serial = HashMap::new();
    for record in records.iter().filter(|record| truth.units.iter().any(|unit| unit.serial == record.serial))
    {
        let serial = record.serial.as_str();
        if by_serial.insert(serial, record).is_some() {
            return refuse(format!("there are two records of {serial}; name the folder of one batch"));
        }
        if record.spec.as_ref().is_some_and(|spec| spec.sha256 != truth.spec.sha256) {
            return refuse(format!(
                "{serial} and the truth were judged by different specs; give the batch's with --spec"
            ));
        }
    }
    if by_serial.is_empty() {
        return refuse(
            "no record is of a unit of this lot; run `batch` on the lot's units and name its folder".into(),
        );
    }
    Ok(by_serial)
}
