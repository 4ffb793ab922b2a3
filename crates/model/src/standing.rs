//! Where a unit stands after all its runs, which is what it ships on.
//!
//! A unit is a model and a serial, in any letter case. A run that failed holds the unit until a review clears
//! that run, or a later run's log lifts it. With no hold, the latest run decides.

use std::{cmp::Reverse, collections::BTreeMap, fmt};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::{Change, Check, Decider, Limit, Outcome, Record, Severity, Verdict};

/// The id of the check by which a person's rejection fails the unit's later records.
const HOLD_CLAUSE: &str = "earlier_rejection";

/// What a station's store knows of a record.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunStamp {
    pub id: String,
    pub station: String,
    pub operator: String,
    pub lot: String,
    pub started_at: Option<Timestamp>,
    pub finished_at: Timestamp,
    pub machine_verdict: Option<Verdict>,
    /// How many reviews it has had.
    pub revision: u32,
    /// As it was when the record was handed out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<Standing>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Standing {
    #[serde(rename = "standing")]
    pub verdict: Verdict,
    /// A run was of the simulator, so the standing is no ground to ship on.
    pub simulated: bool,
    pub runs: usize,
    /// The runs in which the station was at fault.
    pub spoilt_runs: usize,
    /// The other runs, less the first.
    pub retests: usize,
    pub holds: Vec<Hold>,
    pub lifts: Vec<Lift>,
}

/// A failed run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hold {
    /// A station's id of the run, or the folder of a batch's set. Empty for any other record.
    pub run: String,
    pub revision: u32,
    pub at: Option<Timestamp>,
    /// By id.
    pub clauses: BTreeMap<String, Severity>,
    /// Absent if the machine alone failed it.
    pub rejected_by: Option<String>,
}

/// A failed run that no longer holds its unit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Lift {
    pub run: String,
    /// A later review of the run can make it hold again.
    pub revision: u32,
    pub by: String,
    /// What the run had failed. A lot's sample still counts these.
    pub clauses: BTreeMap<String, Severity>,
}

impl fmt::Display for Hold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.rejected_by {
            Some(name) => write!(f, "rejected by {name} in another run"),
            None => write!(f, "failed in another run"),
        }?;
        let clauses: Vec<_> = self.clauses.keys().map(String::as_str).collect();
        if clauses.is_empty() { Ok(()) } else { write!(f, ", for {}", clauses.join(", ")) }
    }
}

impl Standing {
    /// Of one unit's records, in any order. What they say of the unit's other runs counts too.
    pub fn of(records: &[Record]) -> Self {
        let snapshots = || records.iter().filter_map(|record| record.run.as_ref()?.unit.as_ref());
        let mut holds: Vec<_> = records.iter().filter_map(Record::as_hold).collect();
        for hold in
            records.iter().flat_map(|record| &record.holds).chain(snapshots().flat_map(|known| &known.holds))
        {
            if !holds.contains(hold) && !records.iter().any(|record| record.identity().0 == hold.run) {
                holds.push(hold.clone());
            }
        }
        let mut lifts: Vec<Lift> = Vec::new();
        for mut lift in
            snapshots().flat_map(|known| known.lifts.clone()).chain(records.iter().flat_map(Record::lifts))
        {
            let lifted = holds.extract_if(.., |hold| hold.run == lift.run && hold.revision <= lift.revision);
            lift.clauses.extend(lifted.flat_map(|hold| hold.clauses));
            if !lifts.iter().any(|other| (&other.run, other.revision) == (&lift.run, lift.revision)) {
                lifts.push(lift);
            }
        }
        holds.sort_by_key(|hold| hold.at);

        let spoilt_runs = records.iter().filter(|record| !record.station_faults.is_empty()).count();
        let verdict = |record: &Record| record.own_verdict().unwrap_or(Verdict::Incomplete);
        // Where the order is not known, a pass settles a doubt.
        let latest = records.iter().max_by_key(|record| {
            (record.station_faults.is_empty(), record.tested_at(), Reverse(verdict(record)))
        });
        let (latest, runs, spoilt_runs) =
            match snapshots().filter(|known| known.runs > records.len()).max_by_key(|known| known.runs) {
                Some(known) => (Some(known.verdict), known.runs, known.spoilt_runs),
                None => (latest.map(verdict), records.len(), spoilt_runs),
            };
        let verdict = match latest {
            _ if !holds.is_empty() => Verdict::Fail,
            // Lifting a failure does not show that the unit is good.
            Some(Verdict::Fail) | None => Verdict::Incomplete,
            Some(verdict) => verdict,
        };
        let simulated =
            records.iter().any(|record| record.simulated) || snapshots().any(|known| known.simulated);
        Self {
            verdict,
            simulated,
            runs,
            spoilt_runs,
            retests: runs.saturating_sub(spoilt_runs + 1),
            holds,
            lifts,
        }
    }

    /// The holds of the runs before this record's, which a review of it can lift.
    pub fn holds_before<'a>(&'a self, record: &'a Record) -> impl Iterator<Item = &'a Hold> {
        let is_later =
            |hold: &Hold| hold.at.zip(record.tested_at()).is_some_and(|(held, tested)| held > tested);
        self.holds.iter().filter(move |hold| hold.run != record.identity().0 && !is_later(hold))
    }
}

impl Record {
    /// What a [`Hold`] calls this run, and its revision.
    #[doc(hidden)]
    pub fn identity(&self) -> (&str, u32) {
        match (&self.run, &self.origin) {
            (Some(run), _) => (&run.id, run.revision),
            (None, Some(origin)) => (&origin.set, self.deciding_entries().count() as u32),
            (None, None) => ("", 0),
        }
    }

    /// A batch's record has only the time at which its frames were last looked at.
    fn tested_at(&self) -> Option<Timestamp> {
        self.run.as_ref().map(|run| run.finished_at).or(self.inspected_at.filter(|_| self.origin.is_none()))
    }

    /// The record's own checks: all but that of its holds.
    #[doc(hidden)]
    pub fn own_checks(&self) -> impl Iterator<Item = &Check> + Clone {
        self.checks.iter().filter(|check| check.clause != HOLD_CLAUSE)
    }

    /// The verdict that it would have as the unit's only record.
    pub fn own_verdict(&self) -> Option<Verdict> {
        match self.checks.iter().any(|check| check.clause == HOLD_CLAUSE) {
            true => Some(Verdict::of(self.own_checks(), !self.station_faults.is_empty())),
            false => self.verdict,
        }
    }

    fn lifts(&self) -> impl Iterator<Item = Lift> {
        let lifted = self.review_log.iter().filter_map(|entry| match &entry.change {
            Change::Lift { runs } => Some(runs.iter().zip(std::iter::repeat(&entry.signature))),
            _ => None,
        });
        lifted.flatten().map(|((run, revision), signature)| Lift {
            run: run.clone(),
            revision: *revision,
            by: signature.to_string(),
            clauses: BTreeMap::new(),
        })
    }

    fn as_hold(&self) -> Option<Hold> {
        (self.own_verdict() == Some(Verdict::Fail)).then(|| {
            let failed = self.own_checks().filter(|check| check.outcome == Outcome::Fail);
            Hold {
                run: self.identity().0.into(),
                revision: self.identity().1,
                at: self.tested_at(),
                clauses: failed.map(|check| (check.clause.clone(), check.severity)).collect(),
                rejected_by: self.is_rejected_by_person().then(|| self.reviewer_names()),
            }
        })
    }

    /// The check that fails a record for its holds, if it has any.
    #[doc(hidden)]
    pub fn hold_check(&self) -> Option<Check> {
        let severities = self.holds.iter().flat_map(|hold| hold.clauses.values().copied());
        let mut check = Check::new(
            HOLD_CLAUSE,
            Decider::Person,
            severities.max().unwrap_or(Severity::Major),
            Outcome::Fail,
        );
        check.title = "Earlier rejection".into();
        check.limit = Limit::new("none, unless a reviewer has lifted it", None, None);
        check.explanation = self.holds.iter().map(Hold::to_string).collect::<Vec<_>>().join("; ");
        (!self.holds.is_empty()).then_some(check)
    }

    /// Fails this judged record for each rejection by a person that still holds from the unit's earlier runs.
    pub fn inherit_rejections(&mut self, unit: &Standing) {
        self.verdict = self.own_verdict();
        self.checks.retain(|check| check.clause != HOLD_CLAUSE);
        self.holds = unit.holds_before(self).filter(|hold| hold.rejected_by.is_some()).cloned().collect();
        if let Some(check) = self.hold_check() {
            self.checks.push(check);
            self.verdict = Some(Verdict::Fail);
        }
    }

    /// This record of a station's run, with its unit's standing and the rejections that hold.
    #[doc(hidden)]
    pub fn in_unit(mut self, unit: Standing) -> Self {
        self.inherit_rejections(&unit);
        if let Some(run) = &mut self.run {
            run.unit = Some(unit);
        }
        self
    }

    /// The worse of the record's verdict and its unit's standing.
    pub fn verdict_in_unit(&self) -> Option<Verdict> {
        self.verdict.max(self.unit().map(|unit| unit.verdict))
    }

    /// Whether it passes only because a person overrode the machine's failure, or lifted an earlier one.
    pub fn is_passed_by_person(&self) -> bool {
        let is_lifted =
            self.lifts().next().is_some() || self.unit().is_some_and(|unit| !unit.lifts.is_empty());
        self.verdict_in_unit() == Some(Verdict::Pass)
            && (is_lifted || self.machine_verdict() == Some(Verdict::Fail))
    }

    /// The standing that came with a station's record.
    pub fn unit(&self) -> Option<&Standing> {
        self.run.as_ref()?.unit.as_ref()
    }
}
