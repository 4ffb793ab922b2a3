//! What people did to a record.
//!
//! The log is the one way in which a record's defects, checklist and measurements depart from what the
//! machine found. A record holds both, so that either can be judged and the log can follow the unit into a
//! new inspection.

mod adopt;
mod carry;

use std::{collections::BTreeMap, fmt};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::{
    Answer, Check, Defect, Outcome, Record, Verdict,
    measurement::{NTSC_PERCENT, ntsc_percent},
};

/// One thing that a person does. `defect` is a position among the record's [findings](Record::findings).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Change {
    /// The defect is real, as it was found.
    Confirm {
        defect: usize,
    },
    Dismiss {
        defect: usize,
    },
    Reclassify {
        defect: usize,
        to: Defect,
    },
    /// A defect that a person found.
    Add {
        found: Defect,
    },
    Answer {
        clause: String,
        answer: Answer,
    },
    /// Takes an answer back.
    Clear {
        clause: String,
    },
    /// An instrument's reading.
    Measure {
        name: String,
        value: f64,
    },
    /// Frees the unit of what earlier inspections hold against it.
    Lift {
        /// The runs whose failures are lifted, each with its revision.
        #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
        runs: BTreeMap<String, u32>,
    },
}

impl Change {
    fn defect(&self) -> Option<usize> {
        match *self {
            Self::Confirm { defect } | Self::Dismiss { defect } | Self::Reclassify { defect, .. } => {
                Some(defect)
            }
            Self::Add { .. }
            | Self::Answer { .. }
            | Self::Clear { .. }
            | Self::Measure { .. }
            | Self::Lift { .. } => None,
        }
    }
}

/// Who made a change, when and why.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Signature {
    /// Empty if nobody was named.
    pub by: String,
    /// The name is that of a login or a token, and was not merely typed.
    pub authenticated: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<Timestamp>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub reason: String,
}

impl Signature {
    /// Made now, under a name that is not authenticated.
    pub fn new(by: impl Into<String>, reason: impl Into<String>) -> Self {
        Self { by: by.into(), authenticated: false, at: Some(Timestamp::now()), reason: reason.into() }
    }

    pub fn name(&self) -> &str {
        if self.by.is_empty() { "someone unnamed" } else { &self.by }
    }

    /// Whether the reason is words, and not a mark to get past the field.
    pub fn has_real_reason(&self) -> bool {
        /// "Lint" is a reason, and "ok" is none. A Chinese character says as much as two letters.
        const MIN_LETTERS: usize = 4;
        let letters: Vec<_> =
            self.reason.to_lowercase().chars().filter(|letter| letter.is_alphabetic()).collect();
        let weight: usize = letters.iter().map(|letter| if letter.len_utf8() > 2 { 2 } else { 1 }).sum();
        weight >= MIN_LETTERS && letters.windows(2).any(|pair| pair[0] != pair[1])
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.name(), if self.authenticated { "" } else { " (not authenticated)" })?;
        if self.reason.is_empty() { Ok(()) } else { write!(f, ": {}", self.reason) }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LogEntry {
    pub change: Change,
    #[serde(flatten)]
    pub signature: Signature,
    /// The defect that the change is about, as it had been found. It is looked for again by this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub found: Option<Defect>,
    /// The change took the place of an answer or a value.
    #[serde(default, skip_serializing_if = "is_false")]
    pub revises: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub old_value: Option<f64>,
    /// This inspection has not found the defect again, so the change has no effect.
    #[serde(default, skip_serializing_if = "is_false")]
    pub unplaced: bool,
    /// A new inspection has left the change in doubt. The unit is under review until a person lifts that.
    #[serde(default, skip_serializing_if = "is_false")]
    pub in_doubt: bool,
}

fn is_false(value: &bool) -> bool {
    !value
}

impl LogEntry {
    fn new(change: Change, signature: Signature) -> Self {
        Self {
            change,
            signature,
            found: None,
            revises: false,
            old_value: None,
            unplaced: false,
            in_doubt: false,
        }
    }

    /// Whether it only fills a gap, with a first OK or a first reading.
    pub fn is_routine(&self) -> bool {
        let is_plain_ok = matches!(&self.change, Change::Answer { answer, .. } if answer.accepted && answer.findings.is_empty());
        !self.revises && (is_plain_ok || matches!(self.change, Change::Measure { .. }))
    }
}

/// What the machine made of a unit by itself, and where people have made it otherwise.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MachineResult {
    pub verdict: Option<Verdict>,
    pub defects: Vec<Defect>,
    /// The clauses that the machine failed and that no longer fail: their ids and titles.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub overridden: BTreeMap<String, String>,
    /// The ids of the clauses that fail on a person's word.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rejected: Vec<String>,
}

/// A defect that the machine or a person found, and what has become of it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Finding<'a> {
    pub found: &'a Defect,
    pub is_machines: bool,
    /// Absent if it is dismissed.
    pub standing: Option<&'a Defect>,
    pub last_change: Option<&'a Change>,
}

impl Record {
    /// The machine's defects, and after them those that people added. Those that stand are `defects`, in order.
    pub fn findings(&self) -> Vec<Finding<'_>> {
        let new = |found, last_change: Option<_>| Finding {
            found,
            is_machines: last_change.is_none(),
            standing: Some(found),
            last_change,
        };
        let machines = self.machine_result.as_ref().map_or(&self.defects, |machine| &machine.defects);
        let mut all: Vec<_> = machines.iter().map(|defect| new(defect, None)).collect();
        for entry in self.review_log.iter().filter(|entry| !entry.unplaced && self.machine_result.is_some()) {
            if let Change::Add { found } = &entry.change {
                all.push(new(found, Some(&entry.change)));
            }
            let Some(finding) = entry.change.defect().and_then(|number| all.get_mut(number)) else {
                continue;
            };
            finding.last_change = Some(&entry.change);
            finding.standing = match &entry.change {
                Change::Reclassify { to, .. } => Some(to),
                // Measuring it again does not shrink what a person has seen.
                Change::Confirm { .. } => {
                    let seen = entry
                        .found
                        .as_ref()
                        .filter(|seen| carry::extent(seen) > carry::extent(finding.found));
                    seen.or(Some(finding.found))
                }
                _ => None,
            };
        }
        all
    }

    /// Those that are not dismissed, one for each of `defects`.
    #[doc(hidden)]
    pub fn standing_findings(&self) -> impl Iterator<Item = Finding<'_>> {
        self.findings().into_iter().filter(|finding| finding.standing.is_some())
    }

    /// Makes a change and logs it, which leaves the record to be judged again. False if it names a finding
    /// that is not there. `Spec::enter` checks a change against the spec first.
    #[must_use]
    pub fn apply(&mut self, change: Change, signature: &Signature) -> bool {
        self.complete_log();
        let mut entry = LogEntry::new(change, signature.clone());
        if let Some(number) = entry.change.defect() {
            let Some(found) = self.findings().get(number).map(|finding| finding.found.clone()) else {
                return false;
            };
            entry.found = Some(found);
        }
        if let Change::Lift { runs } = &entry.change {
            self.review_log.iter_mut().for_each(|earlier| earlier.in_doubt = false);
            self.holds.retain(|hold| !runs.contains_key(&hold.run));
        }
        self.append(entry);
        true
    }

    fn append(&mut self, mut entry: LogEntry) {
        self.open_log();
        match &entry.change {
            Change::Answer { clause, answer } => {
                entry.revises = self.checklist.insert(clause.clone(), answer.clone()).is_some()
            }
            Change::Clear { clause } => entry.revises = self.checklist.remove(clause).is_some(),
            Change::Measure { name, value } => {
                entry.old_value = self.set_measurement(name, Some(*value));
                entry.revises = entry.old_value.is_some();
            }
            Change::Confirm { .. }
            | Change::Dismiss { .. }
            | Change::Reclassify { .. }
            | Change::Add { .. }
            | Change::Lift { .. } => {}
        }
        self.review_log.push(entry);
        self.defects = self.logged_defects();
    }

    /// Keeps what the machine found, before the first change to it.
    fn open_log(&mut self) {
        if self.machine_result.is_none() {
            let (verdict, defects) = (self.machine_verdict(), self.defects.clone());
            self.machine_result = Some(MachineResult { verdict, defects, ..MachineResult::default() });
        }
    }

    fn logged_defects(&self) -> Vec<Defect> {
        self.findings().iter().filter_map(|finding| finding.standing.cloned()).collect()
    }

    /// Sets or removes a measurement, and gives the value that it had.
    fn set_measurement(&mut self, name: &str, value: Option<f64>) -> Option<f64> {
        let gamut_before = ntsc_percent(&self.measurements);
        let old = match value {
            Some(value) => self.measurements.insert(name.into(), value),
            None => self.measurements.remove(name),
        };
        // The stored gamut is that of the old primaries. Judging derives the new one.
        if gamut_before.is_some() && gamut_before != ntsc_percent(&self.measurements) {
            self.measurements.remove(NTSC_PERCENT);
        }
        old
    }

    /// The record with every change undone, to be judged.
    pub fn as_inspected(&self) -> Self {
        let mut record = self.clone();
        for entry in std::mem::take(&mut record.review_log).iter().rev() {
            if let Change::Measure { name, .. } = &entry.change {
                record.set_measurement(name, entry.old_value);
            }
        }
        if let Some(machine) = record.machine_result.take() {
            record.defects = machine.defects;
        }
        (record.checklist, record.holds) = Default::default();
        record
    }

    /// Notes how this record's checks differ from those of the machine's own record.
    #[doc(hidden)]
    pub fn compare_with_machine(&mut self, verdict: Option<Verdict>, checks: &[Check]) {
        let machine_failed = || checks.iter().filter(|check| check.outcome == Outcome::Fail);
        let is_touched: Vec<_> =
            self.standing_findings().map(|finding| finding.last_change.is_some()).collect();
        let is_persons = |check: &&Check| {
            !machine_failed().any(|own| own.clause == check.clause)
                || self.checklist.get(&check.clause).is_some_and(|answer| !answer.accepted)
                || check.defects.iter().any(|&position| is_touched.get(position) == Some(&true))
        };
        let failed = || self.own_checks().filter(|check| check.outcome == Outcome::Fail);
        let rejected = failed().filter(is_persons).map(|check| check.clause.clone()).collect();
        let overridden = machine_failed()
            .filter(|own| !failed().any(|check| check.clause == own.clause))
            .map(|own| (own.clause.clone(), own.title.clone()))
            .collect();
        if let Some(machine) = &mut self.machine_result {
            (machine.verdict, machine.overridden, machine.rejected) = (verdict, overridden, rejected);
        }
    }

    pub(crate) fn is_rejected_by_person(&self) -> bool {
        self.machine_result.as_ref().is_some_and(|machine| !machine.rejected.is_empty())
    }

    /// The verdict before any person's change, and before any hold from another run.
    pub fn machine_verdict(&self) -> Option<Verdict> {
        match (&self.machine_result, &self.run) {
            (Some(machine), _) => machine.verdict,
            (None, Some(run)) if run.revision > 0 => run.machine_verdict,
            (None, _) => self.own_verdict(),
        }
    }

    /// The entries that bear on the verdict. Routine ones do only if they alone have changed it.
    pub(crate) fn deciding_entries(&self) -> impl Iterator<Item = &LogEntry> {
        let are_all_deciding =
            self.review_log.iter().all(LogEntry::is_routine) && self.own_verdict() != self.machine_verdict();
        self.review_log.iter().filter(move |entry| are_all_deciding || !entry.is_routine())
    }

    /// Who made those entries: each person's last signature, the latest last.
    pub fn reviewers(&self) -> Vec<&Signature> {
        let mut signatures: Vec<&Signature> = Vec::new();
        for entry in self.deciding_entries() {
            let own = &entry.signature;
            signatures.retain(|other| (&other.by, other.authenticated) != (&own.by, own.authenticated));
            signatures.push(own);
        }
        signatures
    }

    /// Their names, with commas between.
    pub fn reviewer_names(&self) -> String {
        self.reviewers().into_iter().map(Signature::name).collect::<Vec<_>>().join(", ")
    }
}
