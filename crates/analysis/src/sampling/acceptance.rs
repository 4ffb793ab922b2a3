//! The decision on one lot, from the records of its sample.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

use panelsight_model::{NotTested, Outcome, Record, Scope, Severity, Standing, Verdict};
use serde::{Deserialize, Serialize};

use super::{Aql, History, Inspection, Level, Plan};
use crate::{Error, Result};

/// The defective units that an AQL counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Class {
    Major,
    Minor,
    /// Units with either.
    Total,
}

impl Class {
    /// Absent for either.
    fn severity(self) -> Option<Severity> {
        match self {
            Self::Major => Some(Severity::Major),
            Self::Minor => Some(Severity::Minor),
            Self::Total => None,
        }
    }
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["major", "minor", "total"][*self as usize])
    }
}

/// In order of precedence: a lot gets the last that any of its classes does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Decision {
    Accept,
    NoDecision,
    Reject,
}

impl fmt::Display for Decision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["accept", "no decision", "reject"][*self as usize])
    }
}

/// How a model's lots are sampled.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scheme<'a> {
    pub level: Level,
    aqls: Vec<(Class, Aql)>,
    /// Overrides the switching rules.
    pub inspection: Option<Inspection>,
    /// Production is steady, and the buyer agrees to reduced inspection.
    pub may_reduce: bool,
    history: &'a History,
}

impl<'a> Scheme<'a> {
    /// Under the switching rules, which never lead to reduced inspection unless `may_reduce` is set.
    pub fn new(level: Level, aqls: Vec<(Class, Aql)>, history: &'a History) -> Self {
        Self { level, aqls, inspection: None, may_reduce: false, history }
    }

    /// The inspection and plan of each class for the next lot, or for the one of this name in the history.
    pub fn plans(&self, lot: Option<&str>, lot_size: u64) -> Result<Vec<(Class, Aql, Inspection, Plan)>> {
        let plan = |&(class, aql): &(Class, Aql)| {
            let due = lot
                .and_then(|lot| self.history.original(lot, class))
                .or(self.history.next(class, self.may_reduce));
            let inspection = match (due, self.inspection) {
                (Some(_), Some(chosen)) | (None, Some(chosen @ Inspection::Tightened)) => chosen,
                (Some(due), None) => due,
                (None, _) => {
                    return Err(Error::new(
                        format!(
                            "sampling is discontinued: five lots failed tightened inspection for {class} defects"
                        ),
                        "once the cause is corrected, resume with the severity set to tightened",
                    ));
                }
            };
            Ok((class, aql, inspection, Plan::new(lot_size, self.level, aql, inspection)?))
        };
        self.aqls.iter().map(plan).collect()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LotResult {
    pub lot: String,
    pub lot_size: u64,
    /// The different serials among the records.
    pub units: u64,
    pub decision: Decision,
    pub classes: Vec<ClassResult>,
    /// Every unit that failed, in the sample or not. An accepted lot ships without them.
    pub failed_units: Vec<String>,
    /// Units of the sample that are under review or incomplete.
    pub undecided_units: Vec<String>,
    /// Units that can ship because a person overrode or lifted a failure.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub overridden_units: Vec<String>,
    /// What the decision does not cover: clauses for every unit that some unit lacks, and others that all do.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub not_tested: NotTested,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClassResult {
    pub class: Class,
    pub aql: Aql,
    pub severity: Inspection,
    #[serde(flatten)]
    pub plan: Plan,
    pub defectives: u64,
    pub decision: Decision,
    pub explanation: String,
}

/// What a unit is to one class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Grade {
    Unknown,
    Good,
    Defective,
}

#[derive(Debug)]
struct Unit {
    /// When it was first inspected, in milliseconds, and its place among the records.
    order: (i64, usize),
    /// Their [digests](Record::digest).
    records: Vec<Record>,
    /// By any of its records.
    untested: NotTested,
}

/// The units drawn from a lot, fed one judged record at a time.
#[derive(Debug, Default)]
pub struct Sample {
    /// By serial, in capitals.
    units: BTreeMap<String, Unit>,
}

impl Sample {
    pub fn add(&mut self, record: &Record) {
        let tested_at = record.run.as_ref().map(|run| run.finished_at).or(record.inspected_at);
        let order = (tested_at.map_or(i64::MAX, |at| at.as_millisecond()), self.units.len());
        let mut digest = record.digest();
        let untested = std::mem::take(&mut digest.not_tested);
        (digest.measurements, digest.defects) = Default::default();
        let first = || Unit { order, records: Vec::new(), untested: untested.clone() };
        let unit = self.units.entry(record.serial.to_ascii_uppercase()).or_insert_with(first);
        unit.order = unit.order.min(order);
        unit.records.push(digest);
        keep_common(&mut unit.untested, &untested);
    }

    /// Each class counts the first units that were inspected, as many as its plan asks for.
    pub fn decide(&self, lot: &str, lot_size: u64, scheme: &Scheme) -> Result<LotResult> {
        let count = self.units.len() as u64;
        if count > lot_size {
            let cause = format!("there are records of {count} units, but the lot has only {lot_size}");
            return Err(Error::new(cause, "give one lot's records and its whole size"));
        }
        let mut units: Vec<_> = self.units.values().map(|unit| (unit, Standing::of(&unit.records))).collect();
        units.sort_by_key(|(unit, _)| unit.order);
        let decide = |(class, aql, severity, plan): (Class, Aql, Inspection, Plan)| {
            let grades: Vec<_> = units.iter().map(|(unit, standing)| unit.grade(standing, class)).collect();
            let (defectives, decision, explanation) = decide_class(&grades, plan);
            ClassResult { class, aql, severity, plan, defectives, decision, explanation }
        };
        let classes: Vec<_> = scheme.plans(Some(lot), lot_size)?.into_iter().map(decide).collect();
        let is_undecided = |place: usize, unit: &Unit, standing: &Standing| {
            let mut sampled_by = classes.iter().filter(|result| (place as u64) < result.plan.sample_size);
            sampled_by.any(|result| unit.grade(standing, result.class) == Grade::Unknown)
        };
        let is_overridden = |_, unit: &Unit, standing: &Standing| {
            let machine_failed =
                unit.records.iter().any(|record| record.machine_verdict() == Some(Verdict::Fail));
            standing.verdict == Verdict::Pass && (machine_failed || !standing.lifts.is_empty())
        };
        let serials = |is_wanted: &dyn Fn(usize, &Unit, &Standing) -> bool| {
            let wanted = units
                .iter()
                .enumerate()
                .filter(|(place, (unit, standing))| is_wanted(*place, unit, standing));
            wanted.map(|(_, (unit, _))| unit.records[0].serial.clone()).collect()
        };
        Ok(LotResult {
            lot: lot.into(),
            lot_size,
            units: count,
            decision: classes.iter().map(|result| result.decision).max().unwrap_or(Decision::NoDecision),
            failed_units: serials(&|_, _, standing| standing.verdict == Verdict::Fail),
            undecided_units: serials(&is_undecided),
            overridden_units: serials(&is_overridden),
            not_tested: self.untested(),
            classes,
        })
    }

    fn untested(&self) -> NotTested {
        let each = || self.units.values().map(|unit| &unit.untested);
        let mut untested = each().next().cloned().unwrap_or_default();
        each().for_each(|own| keep_common(&mut untested, own));
        let lacked_by_some: BTreeSet<_> = each().filter_map(|own| own.get(&Scope::Unit)).flatten().collect();
        if !lacked_by_some.is_empty() {
            untested.insert(Scope::Unit, lacked_by_some.into_iter().cloned().collect());
        }
        untested
    }
}

fn keep_common(untested: &mut NotTested, other: &NotTested) {
    untested.retain(|scope, ids| {
        if other.get(scope) != Some(ids) {
            ids.retain(|id| other.get(scope).is_some_and(|others| others.contains(id)));
        }
        !ids.is_empty()
    });
}

impl Unit {
    fn grade(&self, standing: &Standing, class: Class) -> Grade {
        // Reworking a unit of the sample does nothing for the rest of the lot.
        let mut lifted = standing.lifts.iter().flat_map(|lift| lift.clauses.values());
        if lifted.any(|severity| class.severity().is_none_or(|own| own == *severity)) {
            return Grade::Defective;
        }
        let severity = match (standing.verdict, class.severity()) {
            (Verdict::Pass, _) => return Grade::Good,
            (Verdict::Review | Verdict::Incomplete, _) => return Grade::Unknown,
            (Verdict::Fail, None) => return Grade::Defective,
            (Verdict::Fail, Some(severity)) => severity,
        };
        // A failure that names no clause could be of either class.
        let is_explained = standing.holds.iter().all(|hold| !hold.clauses.is_empty());
        let clears_class = |record: &Record| {
            let mut of_class = record.own_checks().filter(|check| check.severity == severity);
            record.verdict.is_some()
                && record.station_faults.is_empty()
                && (record.verdict == Some(Verdict::Pass) || !record.checks.is_empty())
                && !of_class.any(|check| matches!(check.outcome, Outcome::Missing | Outcome::Review))
        };
        if standing.holds.iter().any(|hold| hold.clauses.values().any(|own| *own == severity)) {
            Grade::Defective
        } else if is_explained && self.records.iter().any(clears_class) {
            Grade::Good
        } else {
            Grade::Unknown
        }
    }
}

fn decide_class(grades: &[Grade], plan: Plan) -> (u64, Decision, String) {
    let count = |among: &[Grade], wanted| among.iter().filter(|&&grade| grade == wanted).count() as u64;
    let (units, size) = (grades.len() as u64, plan.sample_size);
    let sample = &grades[..units.min(size) as usize];
    let (defectives, unknown) = (count(sample, Grade::Defective), count(sample, Grade::Unknown));
    let in_all = count(grades, Grade::Defective);
    let found = format!("{defectives} defective of {}", sample.len());
    let (decision, explanation) = if defectives >= plan.reject {
        (Decision::Reject, format!("{found}; {} or more reject", plan.reject))
    } else if units < size {
        (Decision::NoDecision, format!("{found}; the sample is {size}, so inspect {} more", size - units))
    } else if unknown > 0 {
        (Decision::NoDecision, format!("{found}, and {unknown} undecided; test those again"))
    } else if in_all * size >= plan.reject * units {
        let remedy = "the first are not typical, so give a random sample alone";
        (Decision::NoDecision, format!("{found}, but {in_all} of all {units}; {remedy}"))
    } else if defectives > plan.accept {
        (Decision::Accept, format!("{found}; over {}, which ends reduced inspection", plan.accept))
    } else {
        (Decision::Accept, format!("{found}; {} allowed", plan.accept))
    };
    (defectives, decision, explanation)
}
