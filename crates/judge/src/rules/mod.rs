//! The kinds of rule that a clause can have.

mod checklist;
mod condition;
mod defects;
mod limit;
mod measurement;

use panelsight_model::Decider;

pub(crate) use checklist::{ChecklistItem, ChecklistRule};
pub(crate) use defects::{DefectRule, DefectTable, FRACTION, Item, Kind, Size, items, unlisted_kinds};
pub(crate) use limit::{LimitRule, MeasurementLimit};
pub(crate) use measurement::{
    can_fade, is_from_camera, is_known, is_mistyped, is_possible, is_respelt, known_names,
};

use crate::{
    Clause,
    clause::GROUPS,
    source::{Merged, Problems, SpecFile, Tables},
    words,
};

/// The clause that rejects the kinds of defect that a spec neither judges nor ignores.
pub(crate) const UNLISTED: &str = "unlisted";
/// The check that appears when a record cannot be judged as it stands.
pub(crate) const RECORD: &str = "record";

#[derive(Clone, Debug)]
pub(crate) enum Rule {
    Limit(LimitRule),
    Defects(DefectRule),
    Checklist(ChecklistRule),
    /// Settled by comparing two records.
    Stress,
}

/// A spec's clauses, in the order of its file.
pub(crate) fn clauses(file: &SpecFile, text: &Merged, problems: &mut Problems) -> Vec<Clause> {
    let mut clauses = Vec::new();
    for (id, table) in &file.limits {
        clauses.push(table.clause(id, &mut problems.at(Tables::Limits.key()).at(id)));
    }
    for (id, table) in &file.defects {
        clauses.push(table.clause(id, file, &mut problems.at(Tables::Defects.key()).at(id)));
    }
    for (id, table) in &file.checklist {
        clauses.push(table.clause(id, file, &mut problems.at(Tables::Checklist.key()).at(id)));
    }
    for (id, table) in &file.reliability {
        clauses.push(table.clause(id, file, &mut problems.at(Tables::Reliability.key()).at(id)));
    }
    clauses.sort_by_cached_key(|clause| text.position(clause.table(), &clause.id));
    check_ids(&clauses, problems);
    problems.require(
        clauses
            .iter()
            .any(|clause| clause.decided_by == Decider::Camera && judges(clause) && !clause.is_optional),
        "the spec gives the camera nothing to judge; add a [limits.…] with a bound, or a [defects.…]",
    );
    clauses.extend(DefectTable::unlisted(file, problems));
    check_names(&file.require, &clauses, &mut problems.at("require"));
    for clause in &mut clauses {
        clause.required = (clause.decided_by == Decider::Camera && judges(clause) && !clause.is_optional)
            || file.require.iter().any(|name| clause.is_required_by(name));
    }
    clauses
}

/// False for a value that has only a typical figure.
pub(crate) fn judges(clause: &Clause) -> bool {
    !matches!(&clause.rule, Rule::Limit(rule) if rule.range.is_open())
}

fn check_ids(clauses: &[Clause], problems: &mut Problems) {
    for (index, clause) in clauses.iter().enumerate() {
        let id = clause.id.as_str();
        let mut table = problems.at(clause.table().key());
        let mut problems = table.at(id);
        let plain =
            !id.is_empty() && id.chars().all(|letter| letter.is_alphanumeric() || "_-.".contains(letter));
        problems.require(plain, "an id is made of letters, digits, `_`, `-` and `.`");
        problems.require(![UNLISTED, RECORD].contains(&id) && !GROUPS.contains(&id), "this id is reserved");
        if let Some(other) = clauses[..index].iter().find(|other| other.id == id) {
            problems.add(format!("[{}.{id}] has the same id; rename one", other.table().key()));
        }
    }
}

/// Checks a list of clause ids and groups.
pub(crate) fn check_names(names: &[String], clauses: &[Clause], problems: &mut Problems) {
    for (index, name) in names.iter().enumerate() {
        if !GROUPS.contains(&name.as_str()) && !clauses.iter().any(|clause| clause.id == *name) {
            let groups = words::list(GROUPS);
            problems
                .at(index)
                .add(format!("`{name}` is no clause of this spec; use a clause's id, or one of {groups}"));
        }
    }
}
