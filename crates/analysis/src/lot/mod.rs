//! Yield, Pareto, clusters and capability over any number of records, in bounded memory.

mod capability;
mod map;

use std::collections::{BTreeMap, BTreeSet};

pub use capability::{Capability, Histogram};
use jiff::Timestamp;
pub use map::{Cluster, DefectMap};
use panelsight_model::{DefectKind, Record, Severity, Verdict};
use serde::Serialize;

use self::{capability::Spread, map::Cells};

/// Far more models, or clauses or measurements of one, than any factory has. Bounds the memory.
const MAX_NAMES: usize = 500;

/// Takes judged records one at a time. The same records in the same order give the same summary.
#[derive(Debug, Default)]
pub struct LotStatistics {
    models: BTreeMap<String, Tallies>,
    left_out: u64,
}

#[derive(Debug, Default)]
struct Tallies {
    verdicts: Verdicts,
    machine_passes: u64,
    overridden: u64,
    overrides: BTreeMap<String, Overrides>,
    held_units: BTreeSet<String>,
    inspected: Option<[Timestamp; 2]>,
    simulated: u64,
    station_faults: u64,
    specs: BTreeSet<String>,
    clauses: BTreeMap<String, FailedClause>,
    kinds: BTreeMap<&'static str, DefectCount>,
    cells: Cells,
    measurements: BTreeMap<String, Spread>,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LotSummary {
    pub models: Vec<ModelSummary>,
    /// Records of models past the first 500.
    pub left_out: u64,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ModelSummary {
    pub model: String,
    /// A retest is a record of its own.
    pub records: u64,
    pub verdicts: Verdicts,
    /// The share of the records that passed.
    pub yield_percent: f64,
    /// The share that the machine passed, before any review.
    pub machine_yield_percent: f64,
    /// Records in which a person overrode a clause that the machine had failed.
    pub overridden: u64,
    /// The most frequent first.
    pub overrides: Vec<Overrides>,
    /// Serials with a station's record that passed, which another run keeps from shipping. The first 500.
    pub held_units: Vec<String>,
    /// The first and the last time that a record gives.
    #[serde(skip)]
    pub inspected: Option<[Timestamp; 2]>,
    pub simulated: u64,
    /// Records whose defects and measurements are left out, as the station was at fault.
    pub station_faults: u64,
    /// The hash of each spec that judged any of them.
    pub specs: Vec<String>,
    /// The most frequent first.
    pub failed_clauses: Vec<FailedClause>,
    /// The most frequent first. Dust lies on the surface and is left out.
    pub defects: Vec<DefectCount>,
    /// Absent if no record gives the panel's size.
    pub map: Option<DefectMap>,
    pub measurements: Vec<Capability>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Verdicts {
    pub pass: u64,
    pub fail: u64,
    pub review: u64,
    /// Those that were never judged too.
    pub incomplete: u64,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FailedClause {
    pub clause: String,
    pub title: String,
    pub severity: Severity,
    pub units: u64,
}

/// How often people found the machine wrong to fail a clause.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Overrides {
    pub clause: String,
    pub title: String,
    pub records: u64,
    /// Their share of all records: the tester's false-reject rate for this clause.
    pub false_reject_percent: f64,
    /// The records in which the clause still fails.
    pub upheld: u64,
}

#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct DefectCount {
    pub kind: &'static str,
    /// Within limits or not.
    pub found: u64,
    pub units: u64,
}

impl LotStatistics {
    pub fn add(&mut self, record: &Record) {
        match slot(&mut self.models, &record.model, Tallies::default) {
            Some(tallies) => tallies.add(record),
            None => self.left_out += 1,
        }
    }

    pub fn summary(&self) -> LotSummary {
        let models = self.models.iter().map(|(model, tallies)| tallies.summary(model)).collect();
        LotSummary { models, left_out: self.left_out }
    }
}

impl Tallies {
    fn add(&mut self, record: &Record) {
        *match record.verdict {
            Some(Verdict::Pass) => &mut self.verdicts.pass,
            Some(Verdict::Fail) => &mut self.verdicts.fail,
            Some(Verdict::Review) => &mut self.verdicts.review,
            Some(Verdict::Incomplete) | None => &mut self.verdicts.incomplete,
        } += 1;
        self.add_review(record);
        if let Some(at) = record.inspected_at {
            self.inspected =
                Some(self.inspected.map_or([at; 2], |[first, last]| [first.min(at), last.max(at)]));
        }
        self.simulated += u64::from(record.simulated);
        if let Some(spec) = &record.spec
            && self.specs.len() < MAX_NAMES
            && !self.specs.contains(&spec.sha256)
        {
            self.specs.insert(spec.sha256.clone());
        }
        if record.verdict == Some(Verdict::Fail) {
            self.add_failures(record);
        }
        if record.station_faults.is_empty() {
            self.add_defects(record);
            self.add_measurements(record);
        } else {
            self.station_faults += 1;
        }
    }

    fn add_review(&mut self, record: &Record) {
        self.machine_passes += u64::from(record.machine_verdict() == Some(Verdict::Pass));
        if record.verdict == Some(Verdict::Pass)
            && record.verdict_in_unit() != record.verdict
            && self.held_units.len() < MAX_NAMES
        {
            self.held_units.insert(record.serial.clone());
        }
        let Some(machine) = &record.machine_result else { return };
        self.overridden += u64::from(!machine.overridden.is_empty());
        for (clause, title) in &machine.overridden {
            let first = || Overrides {
                clause: clause.clone(),
                title: title.clone(),
                records: 0,
                false_reject_percent: 0.0,
                upheld: 0,
            };
            slot(&mut self.overrides, clause, first).into_iter().for_each(|overrides| overrides.records += 1);
        }
    }

    fn add_failures(&mut self, record: &Record) {
        for check in record.failed_checks() {
            let (clause, title) = (check.clause.clone(), check.title.clone());
            let first = || FailedClause { clause, title, severity: check.severity, units: 0 };
            slot(&mut self.clauses, &check.clause, first).into_iter().for_each(|failed| failed.units += 1);
        }
    }

    fn add_defects(&mut self, record: &Record) {
        let defects =
            || record.defects.iter().filter(|defect| !matches!(defect.kind, DefectKind::Dust { .. }));
        let mut seen = BTreeSet::new();
        for kind in defects().map(|defect| defect.kind.name()) {
            let count = self.kinds.entry(kind).or_insert(DefectCount { kind, ..Default::default() });
            count.found += 1;
            count.units += u64::from(seen.insert(kind));
        }
        self.cells.add(record.panel, defects());
    }

    fn add_measurements(&mut self, record: &Record) {
        let judged = || record.checks.iter().filter(|check| check.value.is_some());
        for (name, &value) in &record.measurements {
            let checks = judged().filter(|check| check.measurement.as_ref() == Some(name));
            slot(&mut self.measurements, name, Spread::default)
                .into_iter()
                .for_each(|spread| spread.add(value, checks.clone()));
        }
        // A clause on a sum, such as rise plus fall, has a unit and no measurement of its own.
        for check in judged().filter(|check| check.measurement.is_none() && !check.unit.is_empty()) {
            if let (Some(spread), Some(value)) =
                (slot(&mut self.measurements, &check.clause, Spread::default), check.value)
            {
                spread.add(value, [check].into_iter());
            }
        }
    }

    fn summary(&self, model: &str) -> ModelSummary {
        let Verdicts { pass, fail, review, incomplete } = self.verdicts;
        let records = pass + fail + review + incomplete;
        let mut failed_clauses: Vec<_> = self.clauses.values().cloned().collect();
        failed_clauses.sort_by_key(|clause| std::cmp::Reverse(clause.units));
        let mut defects: Vec<_> = self.kinds.values().cloned().collect();
        defects.sort_by_key(|count| std::cmp::Reverse(count.units));
        let percent = |count: u64| 100.0 * count as f64 / records as f64;
        let mut overrides: Vec<_> = self.overrides.values().cloned().collect();
        for clause in &mut overrides {
            clause.false_reject_percent = percent(clause.records);
            clause.upheld = self.clauses.get(&clause.clause).map_or(0, |failed| failed.units);
        }
        overrides.sort_by_key(|clause| std::cmp::Reverse(clause.records));
        ModelSummary {
            model: model.into(),
            records,
            verdicts: self.verdicts,
            yield_percent: percent(pass),
            machine_yield_percent: percent(self.machine_passes),
            overridden: self.overridden,
            overrides,
            held_units: self.held_units.iter().cloned().collect(),
            inspected: self.inspected,
            simulated: self.simulated,
            station_faults: self.station_faults,
            specs: self.specs.iter().cloned().collect(),
            failed_clauses,
            defects,
            map: self.cells.map(),
            measurements: self
                .measurements
                .iter()
                .filter_map(|(name, spread)| spread.capability(name))
                .collect(),
        }
    }
}

/// The entry for `name`, unless it would be one too many.
fn slot<'a, T>(map: &'a mut BTreeMap<String, T>, name: &str, first: impl FnOnce() -> T) -> Option<&'a mut T> {
    if map.len() < MAX_NAMES && !map.contains_key(name) {
        map.insert(name.into(), first());
    }
    map.get_mut(name)
}
