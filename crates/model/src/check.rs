//! The judgement of each clause, and of the unit.

use std::{collections::BTreeMap, fmt};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Pass,
    Review,
    Incomplete,
    Fail,
}

impl Verdict {
    /// The worst that these checks allow. A station's fault allows no pass.
    pub fn of<'a>(checks: impl IntoIterator<Item = &'a Check>, station_at_fault: bool) -> Self {
        let best = if station_at_fault { Self::Incomplete } else { Self::Pass };
        checks.into_iter().map(|check| check.outcome.verdict()).fold(best, Self::max)
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["pass", "review", "incomplete", "fail"][*self as usize])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Pass,
    /// The value lies in a guard band, or a person must look.
    Review,
    Fail,
    /// A required clause has no value, which makes the unit incomplete.
    Missing,
    /// An optional clause has no value.
    NotTested,
    /// A value shown beside its typical one; the datasheet prints no limit.
    Information,
}

impl Outcome {
    /// The best verdict that a unit with this outcome can get.
    pub fn verdict(self) -> Verdict {
        match self {
            Self::Pass | Self::NotTested | Self::Information => Verdict::Pass,
            Self::Review => Verdict::Review,
            Self::Missing => Verdict::Incomplete,
            Self::Fail => Verdict::Fail,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Severity {
    Minor,
    Major,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["minor", "major"][*self as usize])
    }
}

/// Who or what decides a clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Decider {
    Camera,
    Instrument,
    Person,
}

impl fmt::Display for Decider {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["camera", "instrument", "person"][*self as usize])
    }
}

/// Which units a clause is tested on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    /// Every one.
    #[default]
    Unit,
    /// Some of each lot.
    Sample,
    /// A few, when the design is approved. The test is long, or wears them out.
    Type,
}

impl Scope {
    pub const ALL: [Self; 3] = [Self::Unit, Self::Sample, Self::Type];

    fn is_unit(&self) -> bool {
        *self == Self::Unit
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["for every unit", "for a lot's sample", "for type tests"][*self as usize])
    }
}

/// The ids of the clauses that a verdict does not cover.
pub type NotTested = BTreeMap<Scope, Vec<String>>;

/// A clause's limit: as numbers where it has them, and always in words.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Limit {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub typical: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
    pub text: String,
}

impl Limit {
    pub fn new(text: impl Into<String>, min: Option<f64>, max: Option<f64>) -> Self {
        Self { min, typical: None, max, text: text.into() }
    }
}

/// One clause of a spec, held against one unit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Check {
    /// The clause's id in the spec.
    pub clause: String,
    pub title: String,
    /// The datasheet's section number.
    pub section: String,
    /// The limit is ours or the site's, not the vendor's.
    pub assumed: bool,
    pub decided_by: Decider,
    #[serde(default, skip_serializing_if = "Scope::is_unit")]
    pub scope: Scope,
    pub severity: Severity,
    /// The measurement that is judged, if the clause judges exactly one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub measurement: Option<String>,
    pub limit: Limit,
    /// The measured value, or the number of defects counted.
    pub value: Option<f64>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub unit: String,
    pub outcome: Outcome,
    /// The outcome in a sentence.
    pub explanation: String,
    /// Positions in the record's `defects`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub defects: Vec<usize>,
}

impl Check {
    /// A check with no title, limit or value yet.
    pub fn new(clause: impl Into<String>, decided_by: Decider, severity: Severity, outcome: Outcome) -> Self {
        Self {
            clause: clause.into(),
            title: String::new(),
            section: String::new(),
            assumed: false,
            decided_by,
            scope: Scope::Unit,
            severity,
            measurement: None,
            limit: Limit::default(),
            value: None,
            unit: String::new(),
            outcome,
            explanation: String::new(),
            defects: Vec::new(),
        }
    }
}

/// The spec that judged a record.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpecStamp {
    pub model: String,
    /// The datasheet, by vendor, model and revision.
    pub source: String,
    pub sha256: String,
}

impl SpecStamp {
    pub fn new(model: String, source: String, sha256: String) -> Self {
        Self { model, source, sha256 }
    }
}
