//! Judging a unit again with what people changed, by the spec that it was tested under.

use std::{
    collections::{BTreeSet, HashMap},
    sync::{Mutex, PoisonError},
};

use panelsight_judge::Spec;
use panelsight_model::{Check, Defect, Outcome, Record};
use panelsight_store::{Change, Review, Reviewed, Run};
use serde::Deserialize;

use crate::refusal::{Code, Result, line_of_text};

const MOST_NAME_BYTES: usize = 200;
const MOST_REASON_BYTES: usize = 2000;
/// More than a station has in a shift. Bounds the memory.
const MOST_SPECS: usize = 64;

/// A spec and all that it extends, as one file.
pub(crate) fn spec_text(spec: &Spec) -> std::result::Result<String, toml::ser::Error> {
    let mut settings = spec.settings();
    // What it names is gone already.
    settings.as_object_mut().and_then(|keys| keys.remove("remove"));
    toml::to_string(&settings)
}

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
        if known.len() == MOST_SPECS {
            known.clear();
        }
        known.insert(run.spec.clone(), spec.clone());
        Ok(spec)
    }
}

/// A defect that the machine or a person found, and what has become of it.
pub(crate) struct Finding {
    pub found: Defect,
    /// Absent if it is dismissed.
    pub standing: Option<Defect>,
    /// The last thing that a person did to it.
    pub mark: Option<&'static str>,
}

/// The machine's defects, and after them those that people added.
pub(crate) fn findings<'a>(run: &Run, changes: impl Iterator<Item = &'a Change>) -> Result<Vec<Finding>> {
    let new = |defect: &Defect, mark| Finding { found: defect.clone(), standing: Some(defect.clone()), mark };
    let mut all: Vec<_> = run.record.defects.iter().map(|defect| new(defect, None)).collect();
    for change in changes {
        let (index, mark) = match change {
            Change::Confirm { defect } => (*defect, "Confirmed"),
            Change::Dismiss { defect } => (*defect, "Dismissed"),
            Change::Reclassify { defect, .. } => (*defect, "Reclassified"),
            Change::Add { found } => {
                all.push(new(found, Some("Added")));
                continue;
            }
            _ => continue,
        };
        let absent =
            || Code::BadRequest.because(format!("this run has no defect {index}; they count from 0"));
        let finding = all.get_mut(index).ok_or_else(absent)?;
        finding.mark = Some(mark);
        finding.standing = match change {
            Change::Confirm { .. } => Some(finding.found.clone()),
            Change::Reclassify { to, .. } => Some(to.clone()),
            _ => None,
        };
    }
    Ok(all)
}

pub(crate) fn changes_so_far(stored: &Reviewed) -> impl Iterator<Item = &Change> {
    stored.reviews.iter().flat_map(|review| &review.changes)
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
    pub fn review(mut self, stored: &Reviewed, spec: &Spec) -> Result<Review> {
        if self.revision.is_some_and(|seen| seen != stored.revision()) {
            return Err(panelsight_store::StoreError::Stale.into());
        }
        let by = line_of_text("by", &self.by, MOST_NAME_BYTES)?;
        let reason = line_of_text("reason", &self.reason, MOST_REASON_BYTES)?;
        let mut answered: BTreeSet<_> = stored.record().checklist.keys().collect();
        let is_routine = self
            .changes
            .iter()
            .all(|change| matches!(change, Change::Answer { clause, .. } if answered.insert(clause)));
        let lacking = [
            (self.changes.is_empty(), "a review needs a change; choose one"),
            (by.is_empty(), "a review needs a name; say who makes it"),
            (
                reason.is_empty() && !is_routine,
                "changing a finding or an earlier answer needs a reason; give one",
            ),
        ];
        if let Some((_, message)) = lacking.into_iter().find(|(lacks, _)| *lacks) {
            return Err(Code::BadRequest.because(message));
        }

        let (spec, mut record) = (as_it_judged(spec, &stored.run.record)?, stored.record().clone());
        for change in &mut self.changes {
            match change {
                Change::Answer { clause, answer } => {
                    answer.by = Some(by.clone());
                    spec.enter_answer(&mut record, clause, answer.clone())?;
                }
                // Entered only to have it checked. The list is made anew below.
                Change::Add { found: defect } | Change::Reclassify { to: defect, .. } => {
                    spec.enter_defect(&mut record, defect.clone())?;
                }
                _ => {}
            }
        }
        let findings = findings(&stored.run, changes_so_far(stored).chain(&self.changes))?;
        record.defects = findings.into_iter().filter_map(|finding| finding.standing).collect();
        record.notes.push(if is_routine {
            format!("Checklist by {by}.")
        } else {
            format!("Reviewed by {by}: {reason}")
        });
        judge_like(&spec, &stored.run.record, &mut record);
        Ok(stored.next_review(&by, &reason, self.changes, record))
    }
}

/// The station also requires each value that it set out to measure and did not get.
fn as_it_judged(spec: &Spec, machine: &Record) -> Result<Spec> {
    let is_unmet = |check: &&Check| {
        check.outcome == Outcome::Missing && spec.clause(&check.clause).is_some_and(|clause| !clause.required)
    };
    let unmet: Vec<_> = machine.checks.iter().filter(is_unmet).map(|check| check.clause.clone()).collect();
    let spec = if unmet.is_empty() { spec.clone() } else { spec.requiring(&unmet)? };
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
mod tests {
    use panelsight_model::Verdict;
    use panelsight_store::Store;
    use serde_json::{Value, json};

    use super::*;

    /// The verdict after each proposal, or why it was refused.
    fn verdicts(spec: &Spec, record: Record, proposals: &[Value]) -> Vec<std::result::Result<Verdict, Code>> {
        let folder = tempfile::tempdir().unwrap();
        let (store, mut run) = (Store::open(folder.path()).unwrap(), Run::new("a", record));
        run.spec = spec_text(spec).unwrap();
        store.add_run(&run, None).unwrap();
        let spec = Specs::default().of(&run).unwrap();
        let verdict = |changes: &Value| {
            let proposal: Proposal =
                serde_json::from_value(json!({"by": "qa", "reason": "seen", "changes": changes})).unwrap();
            let review =
                proposal.review(&store.run(run.id).unwrap(), &spec).map_err(|refusal| refusal.code)?;
            store.add_review(&review).unwrap();
            Ok(review.record.verdict.unwrap())
        };
        proposals.iter().map(verdict).collect()
    }

    fn spot(kind: &str, x_mm: f64) -> Value {
        json!({"kind": kind, "diameter_mm": 0.9, "polarity": "dark", "x_mm": x_mm, "y_mm": 5.0})
    }

    fn tiny() -> (Spec, Record) {
        let text = "model = 'TINY'\npanel = { columns = 96, rows = 64, pitch_mm = 0.2 }\n\
            limits.flicker_db.max = -26\ndefects.marks.kinds = ['spot', 'dent']";
        let mut record = Record::new("U1", "TINY");
        record.defects = serde_json::from_value(json!([spot("spot", 3.0), spot("spot", 9.0)])).unwrap();
        (Spec::from_toml(text).unwrap(), record)
    }

    #[test]
    fn defects_keep_their_numbers_through_reviews() {
        let (spec, mut record) = tiny();
        spec.judge(&mut record);
        let proposals = [
            json!([{"action": "dismiss", "defect": 0}]),
            json!([{"action": "reclassify", "defect": 1, "to": spot("dust", 9.0)}]),
            json!([{"action": "add", "found": spot("dent", 900.0)}]),
            json!([{"action": "dismiss", "defect": 2}]),
            json!([{"action": "add", "found": spot("dent", 4.0)}]),
            json!([{"action": "dismiss", "defect": 2}]),
            json!([{"action": "confirm", "defect": 0}]),
        ];
        let (fail, pass, refused) = (Ok(Verdict::Fail), Ok(Verdict::Pass), Err(Code::BadRequest));
        assert_eq!(verdicts(&spec, record, &proposals), [fail, pass, refused, refused, fail, pass, fail]);
    }

    #[test]
    fn a_review_does_not_excuse_a_missing_measurement_or_follow_other_rules() {
        let (spec, mut record) = tiny();
        let both = [json!([{"action": "dismiss", "defect": 0}, {"action": "dismiss", "defect": 1}])];
        spec.requiring(&["flicker_db".into()]).unwrap().judge(&mut record);
        assert_eq!(verdicts(&spec, record.clone(), &both), [Ok(Verdict::Incomplete)]);
        record.checks.iter_mut().for_each(|check| check.outcome = Outcome::Fail);
        assert_eq!(verdicts(&spec, record, &both), [Err(Code::Stale)]);
    }

    #[test]
    fn a_stored_spec_has_the_clauses_of_its_files() {
        let site = "extends = 'MI0430J1T'\nremove = ['luminance']\nrequire = ['person']\nlimits.contrast_ratio.min = 9";
        let built_in = Spec::built_in_models().map(|model| Spec::built_in(model).unwrap());
        for spec in built_in.chain([Spec::from_toml(site).unwrap()]) {
            let stored = Spec::from_toml(&spec_text(&spec).unwrap()).unwrap();
            assert_eq!(stored.clauses().len(), spec.clauses().len());
            spec.clauses()
                .iter()
                .for_each(|clause| assert_eq!(json!(stored.clause(&clause.id)), json!(clause)));
        }
    }
}
