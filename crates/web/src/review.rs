//! Judging a unit again with what people changed, by the spec that it was tested under.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::{Mutex, PoisonError},
};

use panelsight_judge::Spec;
use panelsight_model::{Check, Record, Signature};
use panelsight_store::{Change, Review, Reviewed, Run};
use serde::Deserialize;

use crate::{
    access::{Caller, Right},
    refusal::{Code, Result, line_of_text},
};

pub(crate) const MAX_NAME_BYTES: usize = 200;
pub(crate) const MAX_REASON_BYTES: usize = 2000;
/// More than a station has in a shift. Bounds the memory.
const MAX_SPECS: usize = 64;

/// The specs of stored runs, each read once.
#[derive(Default)]
pub(crate) struct Specs(Mutex<HashMap<String, Spec>>);

impl Specs {
    pub fn of(&self, run: &Run) -> Result<Spec> {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(spec) = known.get(&run.spec) {
            return Ok(spec.clone());
        }
        let spec = Spec::from_toml(&run.spec).map_err(|error| {
            Code::Internal.because(format!("the spec stored with this run cannot be used: {error}"))
        })?;
        if known.len() == MAX_SPECS {
            known.clear();
        }
        known.insert(run.spec.clone(), spec.clone());
        Ok(spec)
    }
}

/// What a person asks for.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Proposal {
    #[serde(default)]
    by: String,
    #[serde(default)]
    reason: String,
    /// The revision that the person looked at.
    revision: Option<u32>,
    changes: Vec<Change>,
}

impl Proposal {
    pub fn review(mut self, stored: &Reviewed, spec: &Spec, caller: &Caller) -> Result<Review> {
        if self.revision.is_some_and(|seen| seen != stored.revision()) {
            return Err(panelsight_store::StoreError::Stale.into());
        }
        let by = caller.name(line_of_text("by", &self.by, MAX_NAME_BYTES)?);
        let mut signature = Signature::new(by, line_of_text("reason", &self.reason, MAX_REASON_BYTES)?);
        signature.authenticated = caller.0.is_some();
        self.check(stored.record(), &signature, caller)?;

        let (spec, mut record) = (as_it_judged(spec, &stored.run.record)?, stored.record().clone());
        for change in &mut self.changes {
            match change {
                Change::Answer { answer, .. } => answer.by = Some(signature.by.clone()),
                Change::Lift { runs } => {
                    let seen = std::mem::replace(runs, liftable(stored));
                    if !seen.is_empty() && seen != *runs {
                        return Err(Code::Stale
                            .because("what holds this unit has changed meanwhile; look at it again"));
                    }
                }
                Change::Measure { .. } => {
                    return Err(
                        Code::BadRequest.because("a review cannot change a measurement; test the unit again")
                    );
                }
                _ => {}
            }
            spec.enter(&mut record, change.clone(), &signature)?;
        }
        judge_like(&spec, &stored.run.record, &mut record);
        record.compare_with_machine(stored.run.record.verdict, &stored.run.record.checks);
        // Whatever the changes were, and however odd the spec's tables.
        let is_cleared = |old: &Check| !record.failed_checks().any(|check| check.clause == old.clause);
        if stored.record().failed_checks().any(is_cleared) {
            check_override(&signature, caller)?;
        }
        Ok(stored.next_review(&signature.by, &signature.reason, self.changes, record))
    }

    /// Anyone may fill a gap in the checklist or count more against a unit. The rest is a reviewer's.
    fn check(&self, record: &Record, signature: &Signature, caller: &Caller) -> Result<()> {
        let mut answered: BTreeSet<_> = record.checklist.keys().collect();
        let (mut needs_reason, mut may_excuse) = (false, false);
        for change in &self.changes {
            match change {
                Change::Answer { clause, .. } if answered.insert(clause) => continue,
                Change::Answer { answer, .. } => may_excuse |= answer.accepted,
                Change::Add { .. } => {}
                _ => may_excuse = true,
            }
            needs_reason = true;
        }
        if may_excuse {
            caller.require(Right::Override)?;
        }
        let lacking = [
            (self.changes.is_empty(), "a review needs a change; choose one"),
            (signature.by.is_empty(), "a review needs a name; say who makes it"),
            (
                needs_reason && signature.reason.is_empty(),
                "changing a finding or an earlier answer needs a reason; give one",
            ),
        ];
        match lacking.into_iter().find(|(lacks, _)| *lacks) {
            Some((_, message)) => Err(Code::BadRequest.because(message)),
            None if may_excuse => check_override(signature, caller),
            None => Ok(()),
        }
    }
}

/// The earlier runs that hold this run's unit, each with its revision.
pub(crate) fn liftable(stored: &Reviewed) -> BTreeMap<String, u32> {
    stored.unit.holds_before(&stored.record_in_unit()).map(|hold| (hold.run.clone(), hold.revision)).collect()
}

fn check_override(signature: &Signature, caller: &Caller) -> Result<()> {
    caller.require(Right::Override)?;
    match signature.has_real_reason() {
        true => Ok(()),
        false => Err(Code::BadRequest.because("this needs a reason in words; say what you saw")),
    }
}

/// The station also requires each value that it set out to measure and did not get.
fn as_it_judged(spec: &Spec, machine: &Record) -> Result<Spec> {
    let spec = spec.still_requiring(machine)?;
    // Otherwise a verdict could change for a reason that no person gave.
    let mut again = machine.clone();
    judge_like(&spec, machine, &mut again);
    let outcomes = |record: &Record| record.checks.iter().map(|check| check.outcome).collect::<Vec<_>>();
    match outcomes(&again) == outcomes(machine) && again.verdict == machine.verdict {
        true => Ok(spec),
        false => Err(Code::Stale.because(
            "this version judges the run otherwise than the one that tested it; test the unit again",
        )),
    }
}

/// The stored spec says the same as its files did, in another order and so with another hash.
fn judge_like(spec: &Spec, machine: &Record, record: &mut Record) {
    spec.judge(record);
    record.spec.clone_from(&machine.spec);
    record.checks.sort_by_cached_key(|check| {
        machine.checks.iter().position(|own| own.clause == check.clause).unwrap_or(usize::MAX)
    });
}

#[cfg(test)]
mod tests;
