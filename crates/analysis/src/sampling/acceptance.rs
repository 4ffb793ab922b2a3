//! The decision on one lot, from the records of its sample.

use std::{collections::BTreeMap, fmt};

use panelsight_model::{Outcome, Record, Severity, Verdict};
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

/// What a unit's records show of one class. The last that any shows stands, so a retest settles a doubt
/// and does not undo a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    Unknown,
    Good,
    Defective,
}

#[derive(Debug)]
struct Unit {
    /// When it was first inspected, in seconds, and its place among the records.
    order: (i64, usize),
    /// By [`Class`].
    standings: [Standing; 3],
}

/// The units drawn from a lot, fed one judged record at a time.
#[derive(Debug, Default)]
pub struct Sample {
    units: BTreeMap<String, Unit>,
}

impl Sample {
    pub fn add(&mut self, record: &Record) {
        let order = (record.inspected_at.map_or(i64::MAX, |at| at.as_second()), self.units.len());
        let standings = [Some(Severity::Major), Some(Severity::Minor), None].map(|of| standing(record, of));
        let unit = self.units.entry(record.serial.clone()).or_insert(Unit { order, standings });
        unit.order = unit.order.min(order);
        unit.standings = [0, 1, 2].map(|class| unit.standings[class].max(standings[class]));
    }

    /// Each class counts the first units that were inspected, as many as its plan asks for.
    pub fn decide(&self, lot: &str, lot_size: u64, scheme: &Scheme) -> Result<LotResult> {
        let count = self.units.len() as u64;
        if count > lot_size {
            let cause = format!("there are records of {count} units, but the lot has only {lot_size}");
            return Err(Error::new(cause, "give one lot's records and its whole size"));
        }
        let mut units: Vec<_> = self.units.iter().collect();
        units.sort_by_key(|(_, unit)| unit.order);
        let decide = |(class, aql, severity, plan): (Class, Aql, Inspection, Plan)| {
            let standings: Vec<_> = units.iter().map(|(_, unit)| unit.standings[class as usize]).collect();
            let (defectives, decision, explanation) = decide_class(&standings, plan);
            ClassResult { class, aql, severity, plan, defectives, decision, explanation }
        };
        let classes: Vec<_> = scheme.plans(Some(lot), lot_size)?.into_iter().map(decide).collect();
        let is_undecided = |place: usize, unit: &Unit| {
            let mut sampled_by = classes.iter().filter(|result| (place as u64) < result.plan.sample_size);
            sampled_by.any(|result| unit.standings[result.class as usize] == Standing::Unknown)
        };
        let serials = |is_wanted: &dyn Fn(usize, &Unit) -> bool| {
            let wanted = units.iter().enumerate().filter(|(place, (_, unit))| is_wanted(*place, unit));
            wanted.map(|(_, (serial, _))| serial.to_string()).collect()
        };
        Ok(LotResult {
            lot: lot.into(),
            lot_size,
            units: count,
            decision: classes.iter().map(|result| result.decision).max().unwrap_or(Decision::NoDecision),
            failed_units: serials(&|_, unit| unit.standings.contains(&Standing::Defective)),
            undecided_units: serials(&is_undecided),
            classes,
        })
    }
}

/// `severity` is `None` for either.
fn standing(record: &Record, severity: Option<Severity>) -> Standing {
    let has = |outcome: Outcome, severity: Option<Severity>| {
        record
            .checks
            .iter()
            .any(|check| check.outcome == outcome && severity.is_none_or(|of| check.severity == of))
    };
    let is_doubtful = !record.station_faults.is_empty()
        || has(Outcome::Missing, severity)
        || has(Outcome::Review, severity);
    match record.verdict {
        Some(Verdict::Fail) if severity.is_none() || has(Outcome::Fail, severity) => Standing::Defective,
        Some(Verdict::Fail) if has(Outcome::Fail, None) && !is_doubtful => Standing::Good,
        Some(Verdict::Pass) => Standing::Good,
        _ => Standing::Unknown,
    }
}

fn decide_class(standings: &[Standing], plan: Plan) -> (u64, Decision, String) {
    let count =
        |among: &[Standing], wanted| among.iter().filter(|&&standing| standing == wanted).count() as u64;
    let (units, size) = (standings.len() as u64, plan.sample_size);
    let sample = &standings[..units.min(size) as usize];
    let (defectives, unknown) = (count(sample, Standing::Defective), count(sample, Standing::Unknown));
    let in_all = count(standings, Standing::Defective);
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
