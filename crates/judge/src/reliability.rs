//! Stress tests: a unit's record after one, held against its record before.

use std::collections::{BTreeMap, BTreeSet};

use panelsight_model::{Check, Decider, Outcome, Record, Scope, Severity, SpecStamp, Verdict};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    Clause, Range, Spec, SpecError,
    clause::{Finding, clause_table},
    rules::{self, Item, Kind, LimitRule, RECORD, Rule},
    source::{Problems, SpecFile},
    words,
};

const COMPARISON_FORMAT: u32 = 1;
const DEFAULT_CRITERIA: &str = "default";
/// Two inspections place one particle well within this of each other; a dot must keep its very address.
const SAME_PLACE_MM: f64 = 0.5;
/// The share of an optical value that a working unit keeps, where its datasheet gives none.
const MIN_RETAINED: f64 = 0.5;

clause_table! {
    /// A stress test. Its severity is major unless given.
    struct StressTest {
        /// The stress, in words.
        condition: String,
        /// The table under [criteria] that judges it. `default` unless given.
        criteria: Option<String>,
    }
}

impl StressTest {
    pub(crate) fn clause(&self, id: &str, file: &SpecFile, problems: &mut Problems) -> Clause {
        let name = self.criteria_name();
        problems
            .at("criteria")
            .require(file.criteria.contains_key(name), &format!("there is no [criteria.{name}]; add it"));
        problems.at("by").require(self.by != Some(Decider::Camera), "a camera runs no stress test");
        let usual =
            Clause::new(id, Decider::Instrument, Severity::Major, self.condition.clone(), Rule::Stress);
        self.describe(Clause { scope: Scope::Type, ..usual })
    }

    fn criteria_name(&self) -> &str {
        self.criteria.as_deref().unwrap_or(DEFAULT_CRITERIA)
    }
}

/// What a unit must meet after a stress test.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Criteria {
    /// The datasheet's section number.
    section: String,
    /// The criteria are ours or the site's, not the vendor's.
    assumed: bool,
    /// The least rest at room temperature before the second inspection.
    recovery_hours: f64,
    /// Clauses, or groups of them, that must still hold.
    holds: Vec<String>,
    /// Bounds on a measurement after the test, as a share of its value before.
    ratio: BTreeMap<String, Range>,
    /// Bounds on a measurement after the test.
    limits: BTreeMap<String, Range>,
    /// No clause may count a defect that was not there before.
    no_new_defects: bool,
    /// Judge by these criteria alone. Otherwise the unit must also still work: its electrical and functional
    /// limits hold, and no optical value falls under half.
    alone: bool,
}

impl Criteria {
    pub(crate) fn check(&self, clauses: &[Clause], problems: &mut Problems) {
        rules::check_names(&self.holds, clauses, &mut problems.at("holds"));
        problems.at("recovery_hours").not_negative(self.recovery_hours);
        for (key, ranges) in [("ratio", &self.ratio), ("limits", &self.limits)] {
            for (name, range) in ranges {
                problems.at(key).at(name).range(range);
                problems.at(key).at(name).require(!range.is_open(), "give `min`, `max`, `above` or `below`");
            }
        }
        let empty =
            self.holds.is_empty() && self.ratio.is_empty() && self.limits.is_empty() && !self.no_new_defects;
        problems.require(!empty, "judges nothing; give `holds`, `ratio`, `limits` or `no_new_defects`");
    }

    fn has_figure_for(&self, name: &str) -> bool {
        self.ratio.contains_key(name) || self.limits.contains_key(name)
    }

    /// Whether a unit that breaks this clause has stopped working, and these criteria have no figure instead.
    fn implies(&self, clause: &Clause) -> bool {
        let is_held = |name: &String| {
            !rules::is_from_camera(name) && !rules::can_fade(name) && !self.has_figure_for(name)
        };
        !self.alone
            && match &clause.rule {
                Rule::Limit(rule) => rule.parts.iter().all(is_held),
                Rule::Defects(_) | Rule::Checklist(_) => clause.severity == Severity::Major,
                Rule::Stress => false,
            }
    }

    /// The optical values that must keep half. A camera measures its own again; an instrument may not.
    fn unfaded<'a>(&'a self, before: &'a Record, after: &'a Record) -> impl Iterator<Item = Check> + 'a {
        let is_due = |name: &str| rules::is_from_camera(name) || after.measurements.contains_key(name);
        let half = Range { min: Some(MIN_RETAINED), ..Range::default() };
        (before.measurements.keys())
            .filter(move |name| {
                !self.alone && rules::can_fade(name) && !self.has_figure_for(name) && is_due(name)
            })
            .map(move |name| {
                let mut check = self.retained(name, half, before, after);
                check.assumed = true;
                check
            })
    }

    fn bounded(&self, name: &String, range: Range, values: &BTreeMap<String, f64>) -> Check {
        let clause = LimitRule::clause(name, std::slice::from_ref(name), range, None);
        let Rule::Limit(rule) = &clause.rule else { unreachable!("a limit's clause has a limit's rule") };
        self.own(clause.check(rule.judge(values, None)))
    }

    fn retained(&self, name: &String, range: Range, before: &Record, after: &Record) -> Check {
        let value = |record: &Record| {
            record.measurements.get(name).copied().filter(|value| rules::is_possible(name, *value))
        };
        let finding = match (value(before).filter(|value| *value != 0.0), value(after)) {
            (Some(first), Some(last)) => {
                let outcome = if range.contains(last / first) { Outcome::Pass } else { Outcome::Fail };
                let [from, to, ratio] = [first, last, last / first].map(words::rounded);
                let sentence =
                    format!("from {from} to {to}, a ratio of {ratio}; must be {}", range.describe(""));
                Finding::new(outcome, sentence).with_value(last / first)
            }
            _ => Finding::new(Outcome::Missing, format!("{name} must be measured both before and after")),
        };
        let mut clause = LimitRule::clause(name, std::slice::from_ref(name), range, Some(""));
        clause.id += "_retained";
        clause.title += ", after over before";
        let mut check = clause.check(finding);
        check.measurement = None;
        self.own(check)
    }

    /// Marks a check as one of these criteria, none of which may go untested.
    fn own(&self, mut check: Check) -> Check {
        if check.outcome == Outcome::NotTested {
            check.outcome = Outcome::Missing;
        }
        (check.section, check.assumed) = (self.section.clone(), self.assumed);
        check
    }
}

/// How a unit came through a stress test.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    pub format: u32,
    pub serial: String,
    pub model: String,
    /// The stress test's id, if one was named.
    pub test: Option<String>,
    pub verdict: Verdict,
    pub spec: SpecStamp,
    /// The rest that the unit should have had before the second inspection.
    pub recovery_hours: f64,
    /// Their `defects` are positions in the later record.
    pub checks: Vec<Check>,
}

impl Spec {
    /// Judges a unit's records from before and after a stress test, by that test's criteria or the default ones.
    pub fn compare(
        &self,
        before: &Record,
        after: &Record,
        test: Option<&str>,
    ) -> Result<Comparison, SpecError> {
        let criteria = self.criteria(test)?;
        same_unit_in_order(before, after)?;
        self.fits(before).and(self.fits(after))?;
        let [before, after] = [before, after].map(|record| {
            let mut record = record.clone();
            self.judge(&mut record);
            record
        });
        let mut checks: Vec<_> = criteria
            .ratio
            .iter()
            .map(|(name, range)| criteria.retained(name, *range, &before, &after))
            .collect();
        checks.extend(
            criteria.limits.iter().map(|(name, range)| criteria.bounded(name, *range, &after.measurements)),
        );
        checks.extend(criteria.unfaded(&before, &after));
        if criteria.no_new_defects {
            checks.push(criteria.own(self.new_defects(&before, &after)));
        }
        if !before.station_faults.is_empty() || !after.station_faults.is_empty() {
            checks.iter_mut().for_each(|check| check.outcome = Outcome::Missing);
        }
        for (clause, (first, last)) in self.clauses().iter().zip(before.checks.iter().zip(&after.checks)) {
            let is_implied = criteria.implies(clause) && last.outcome != Outcome::NotTested;
            if rules::judges(clause)
                && (is_implied || criteria.holds.iter().any(|name| clause.is_named(name)))
            {
                checks.push(still_holds(first, last));
            }
        }
        checks.extend([&before, &after].into_iter().zip(["before", "after"]).filter_map(unreliable));
        Ok(Comparison {
            format: COMPARISON_FORMAT,
            verdict: Verdict::of(&checks, checks.iter().all(|check| check.outcome == Outcome::NotTested)),
            serial: after.serial,
            model: after.model,
            test: test.map(Into::into),
            spec: self.stamp().clone(),
            recovery_hours: criteria.recovery_hours,
            checks,
        })
    }

    fn criteria(&self, test: Option<&str>) -> Result<&Criteria, SpecError> {
        let SpecFile { reliability: tests, criteria, model, .. } = self.file();
        let name = test.map_or(Some(DEFAULT_CRITERIA), |id| tests.get(id).map(StressTest::criteria_name));
        name.and_then(|name| criteria.get(name)).ok_or_else(|| {
            SpecError::Mismatch(match (test, words::list(tests.keys())) {
                _ if tests.is_empty() => {
                    format!("the spec of {model} has no stress tests; add [reliability.…] to it")
                }
                (Some(id), known) => {
                    format!("the spec of {model} has no stress test `{id}`; use one of {known}")
                }
                (None, known) => format!("the spec of {model} has no default criteria; name one of {known}"),
            })
        })
    }

    fn new_defects(&self, before: &Record, after: &Record) -> Check {
        let [mut old, new] = [before, after].map(|record| rules::items(&record.defects, &self.geometry()).0);
        old.sort_by(|a, b| a.centre.x_mm.total_cmp(&b.centre.x_mm));
        let counted = |record: &Record| -> BTreeSet<usize> {
            record.checks.iter().flat_map(|check| &check.defects).copied().collect()
        };
        let (counted_before, counted_after) = (counted(before), counted(after));
        let address = |item: &Item| item.dot.map(|dot| (item.kind, dot.column, dot.row, dot.channel));
        // A faint dot that has become a full one is new.
        let old_dots: BTreeSet<_> =
            old.iter().filter(|item| counted_before.contains(&item.sources[0])).filter_map(address).collect();
        let was_there = |item: &Item| match address(item) {
            Some(address) => old_dots.contains(&address),
            None => {
                let left = old.partition_point(|old| old.centre.x_mm < item.centre.x_mm - SAME_PLACE_MM);
                let mut strip =
                    old[left..].iter().take_while(|old| old.centre.x_mm <= item.centre.x_mm + SAME_PLACE_MM);
                strip.any(|old| old.kind == item.kind && old.centre.distance_mm(item.centre) <= SAME_PLACE_MM)
            }
        };
        let counts = |item: &Item| item.kind != Kind::Dust && counted_after.contains(&item.sources[0]);
        let fresh = new.iter().filter(|item| counts(item) && !was_there(item));
        let defects: Vec<_> = fresh.map(|item| item.sources[0]).collect();
        let blind = |record: &Record| {
            let mut pairs = self.clauses().iter().zip(&record.checks);
            pairs.any(|(clause, check)| {
                matches!(clause.rule, Rule::Defects(_)) && check.outcome == Outcome::Missing
            })
        };
        let finding = if blind(before) || (defects.is_empty() && blind(after)) {
            Finding::new(Outcome::Missing, "one of the inspections did not look for every kind of defect")
        } else {
            let outcome = if defects.is_empty() { Outcome::Pass } else { Outcome::Fail };
            let sentence = words::counted(defects.len(), "new defect") + ", none allowed";
            Finding { value: Some(defects.len() as f64), defects, ..Finding::new(outcome, sentence) }
        };
        Clause::new("new_defects", Decider::Camera, Severity::Major, words::allowed(0), Rule::Stress)
            .check(finding)
    }
}

fn same_unit_in_order(before: &Record, after: &Record) -> Result<(), SpecError> {
    let message = if !before.serial.eq_ignore_ascii_case(&after.serial)
        || !before.model.eq_ignore_ascii_case(&after.model)
    {
        let [first, last] = [before, after].map(|record| format!("{} ({})", record.serial, record.model));
        format!("the records are of two units, {first} and {last}; give two records of one unit")
    } else if before.inspected_at.zip(after.inspected_at).is_some_and(|(first, last)| first >= last) {
        "the second record is not later than the first; give the one from before the test first".into()
    } else {
        return Ok(());
    };
    Err(SpecError::Mismatch(message))
}

/// A unit that failed a clause beforehand shows nothing about what the stress did to it.
fn still_holds(before: &Check, after: &Check) -> Check {
    let mut check = after.clone();
    if before.outcome == Outcome::Fail {
        check.outcome = Outcome::Missing;
        check.explanation =
            format!("failed before the test too ({}); stress a good unit", before.explanation);
    }
    check
}

/// A check that keeps a comparison from passing on a record that cannot be trusted.
fn unreliable((record, when): (&Record, &str)) -> Option<Check> {
    let fault = record.station_faults.first().map(|fault| format!("{}; {}", fault.cause, fault.remedy));
    let reason = fault
        .or_else(|| Some(record.checks.iter().find(|check| check.clause == RECORD)?.explanation.clone()))?;
    let clause = Clause::new(
        &format!("record_{when}"),
        Decider::Camera,
        Severity::Major,
        "sound".into(),
        Rule::Stress,
    );
    Some(clause.check(Finding::new(Outcome::Missing, reason)))
}
