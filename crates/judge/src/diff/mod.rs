//! Which verdicts flip between two runs, or when stored records meet another spec.

mod stored;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    path::{Path, PathBuf},
};

use panelsight_model::{Record, Verdict};
use rayon::prelude::*;
use serde::Serialize;
use stored::{Standing, Unit};

use crate::{Spec, SpecError};

/// Where one side of a diff gets its verdicts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Basis {
    /// As the records have them. One that was never judged is judged by its built-in spec.
    Stored,
    /// From the built-in spec of each record's model.
    BuiltIn,
    /// From this spec. If some records are of its model, those of other models are left out.
    Spec(Spec),
}

/// Where one side of a diff gets its records.
#[non_exhaustive]
pub enum Records<'a> {
    /// The files under a folder, which are read on every core.
    Folder(&'a Path),
    /// Each record with what to call its file, or why it cannot be had.
    Each(Box<dyn Iterator<Item = Result<(PathBuf, Record), String>> + 'a>),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Diff {
    /// The records that are on both sides, which are all that the tallies count.
    pub compared: usize,
    pub before: Tally,
    pub after: Tally,
    /// What flipped the verdicts, by clause id.
    pub clauses: BTreeMap<String, ClauseTally>,
    /// In the order of their files.
    pub flips: Vec<Flip>,
    pub only_before: Vec<PathBuf>,
    pub only_after: Vec<PathBuf>,
    /// How many records were left out as being of another model than the spec's.
    pub other_models: usize,
    /// Why each file that could not be read or judged was left out.
    pub errors: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Tally {
    pub pass: usize,
    pub review: usize,
    pub incomplete: usize,
    pub fail: usize,
    /// The share that passes.
    pub yield_percent: f64,
}

/// How many flipped units a clause judges more harshly, and more kindly, than before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ClauseTally {
    pub worse: usize,
    pub better: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Flip {
    pub serial: String,
    pub model: String,
    /// The record on the later side.
    pub file: PathBuf,
    pub before: Verdict,
    pub after: Verdict,
    pub clauses: Vec<ClauseChange>,
}

/// A clause that allows the unit another verdict than it did.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ClauseChange {
    pub clause: String,
    pub before: Verdict,
    pub after: Verdict,
    /// Of the worse side.
    pub explanation: String,
}

impl Diff {
    /// The records under one folder, on two bases.
    pub fn of_records(folder: &Path, before: &Basis, after: &Basis) -> Result<Self, SpecError> {
        Self::on_two_bases(Records::Folder(folder), before, after)
    }

    /// The same for records from anywhere.
    pub fn on_two_bases(records: Records, before: &Basis, after: &Basis) -> Result<Self, SpecError> {
        let mut diff = Self::default();
        for unit in diff.read(records, [before, after])? {
            diff.add(&unit, &unit.standings[0], &unit.standings[1]);
        }
        Ok(diff)
    }

    /// Two folders of records, paired by model and serial. Retests pair in the order of their files.
    pub fn of_runs(before: (&Path, &Basis), after: (&Path, &Basis)) -> Result<Self, SpecError> {
        Self::between((Records::Folder(before.0), before.1), (Records::Folder(after.0), after.1))
    }

    /// The same for records from anywhere.
    pub fn between(before: (Records, &Basis), after: (Records, &Basis)) -> Result<Self, SpecError> {
        let mut diff = Self::default();
        let (mut earlier, mut later) = (diff.read(before.0, [before.1])?, diff.read(after.0, [after.1])?);
        if diff.other_models > 0 {
            // A model that one side left out is not missing from that run.
            let [first, last] = [&earlier, &later]
                .map(|units| units.iter().map(|unit| unit.key().0).collect::<BTreeSet<_>>());
            earlier.retain(|unit| last.contains(&unit.key().0));
            later.retain(|unit| first.contains(&unit.key().0));
        }
        let mut waiting: BTreeMap<_, VecDeque<_>> = BTreeMap::new();
        earlier.iter().for_each(|unit| waiting.entry(unit.key()).or_default().push_back(unit));
        for unit in &later {
            match waiting.get_mut(&unit.key()).and_then(VecDeque::pop_front) {
                Some(first) => diff.add(unit, &first.standings[0], &unit.standings[0]),
                None => diff.only_after.push(unit.file.clone()),
            }
        }
        diff.only_before = waiting.into_values().flatten().map(|unit| unit.file.clone()).collect();
        Ok(diff)
    }

    fn read<const N: usize>(
        &mut self,
        records: Records,
        bases: [&Basis; N],
    ) -> Result<Vec<Unit<N>>, SpecError> {
        let read: Vec<_> = match records {
            Records::Folder(folder) => {
                stored::files(folder)?.into_par_iter().map(|file| Unit::read(file, bases)).collect()
            }
            Records::Each(records) => records
                .map(|next| {
                    next.map_or_else(
                        |error| (None, Err(error)),
                        |(file, record)| Unit::new(file, record, bases),
                    )
                })
                .collect(),
        };
        let has_own = read.iter().any(|(is_own, unit)| *is_own == Some(true) && unit.is_ok());
        let mut units = Vec::with_capacity(read.len());
        for (is_own, unit) in read {
            match unit {
                _ if has_own && is_own == Some(false) => self.other_models += 1,
                Ok(unit) => units.push(unit),
                Err(error) => self.errors.push(error),
            }
        }
        Ok(units)
    }

    fn add<const N: usize>(&mut self, unit: &Unit<N>, before: &Standing, after: &Standing) {
        self.compared += 1;
        self.before.add(before.verdict, self.compared);
        self.after.add(after.verdict, self.compared);
        if before.verdict == after.verdict {
            return;
        }
        let clauses = changes(before, after);
        for change in &clauses {
            let tally = self.clauses.entry(change.clause.clone()).or_default();
            *(if change.after > change.before { &mut tally.worse } else { &mut tally.better }) += 1;
        }
        self.flips.push(Flip {
            serial: unit.serial.clone(),
            model: unit.model.clone(),
            file: unit.file.clone(),
            before: before.verdict,
            after: after.verdict,
            clauses,
        });
    }
}

impl Tally {
    fn add(&mut self, verdict: Verdict, total: usize) {
        *match verdict {
            Verdict::Pass => &mut self.pass,
            Verdict::Review => &mut self.review,
            Verdict::Incomplete => &mut self.incomplete,
            Verdict::Fail => &mut self.fail,
        } += 1;
        self.yield_percent = 100.0 * self.pass as f64 / total as f64;
    }
}

fn changes(before: &Standing, after: &Standing) -> Vec<ClauseChange> {
    let mut changes = Vec::new();
    for objection in after.objections.iter().chain(&before.objections) {
        let [first, last] = [before, after].map(|side| side.verdict_of(&objection.clause));
        if first != last && objection.verdict == first.max(last) {
            let (clause, explanation) = (objection.clause.clone(), objection.explanation.clone());
            changes.push(ClauseChange { clause, before: first, after: last, explanation });
        }
    }
    changes
}
