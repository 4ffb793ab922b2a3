//! One line of a datasheet: what every clause has, whatever its rule.

use std::collections::BTreeMap;

use panelsight_model::{Check, Decider, Limit, Outcome, Scope, Severity};
use serde::Serialize;

use crate::{
    rules::{self, Rule},
    source::Tables,
};

/// Declares a table of a spec file that has the keys of every clause, and its own after them.
///
/// `#[serde(flatten)]` would let a misspelt key through, and lose the line of an error.
macro_rules! clause_table {
    ($(#[$attribute:meta])* struct $name:ident { $($field:tt)* }) => {
        $(#[$attribute])*
        #[derive(Clone, Debug, Default, serde::Deserialize, schemars::JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct $name {
            title: Option<String>,
            /// The datasheet's section number.
            #[serde(default)]
            section: String,
            /// The limit is ours or the site's, not the vendor's.
            #[serde(default)]
            assumed: bool,
            /// What was assumed, or anything else that a reader should know.
            #[serde(default)]
            note: String,
            /// Who decides the clause.
            #[schemars(with = "Option<String>", extend("enum" = ["camera", "instrument", "person"]))]
            by: Option<panelsight_model::Decider>,
            #[schemars(with = "Option<String>", extend("enum" = ["major", "minor"]))]
            severity: Option<panelsight_model::Severity>,
            /// Which units are tested: every `unit`, a lot's `sample`, or a few in a `type` test.
            #[schemars(with = "Option<String>", extend("enum" = ["unit", "sample", "type"]))]
            scope: Option<panelsight_model::Scope>,
            /// A camera's clause is judged only where it has a value, and a unit can pass without one.
            #[serde(default)]
            optional: bool,
            $($field)*
        }

        impl $name {
            /// Puts what the file says in place of a clause's usual values.
            fn describe(&self, usual: $crate::Clause) -> $crate::Clause {
                $crate::Clause {
                    title: self.title.clone().unwrap_or(usual.title),
                    section: self.section.clone(),
                    assumed: self.assumed,
                    note: self.note.clone(),
                    decided_by: self.by.unwrap_or(usual.decided_by),
                    severity: self.severity.unwrap_or(usual.severity),
                    scope: self.scope.unwrap_or(usual.scope),
                    is_optional: self.optional,
                    ..usual
                }
            }
        }
    };
}
pub(crate) use clause_table;

/// One clause of a spec.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Clause {
    pub id: String,
    pub title: String,
    /// The datasheet's section number.
    pub section: String,
    /// The limit is ours or the site's, not the vendor's.
    pub assumed: bool,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub note: String,
    pub decided_by: Decider,
    pub scope: Scope,
    pub severity: Severity,
    /// A unit is incomplete while this clause has no value.
    pub required: bool,
    pub limit: Limit,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub unit: String,
    /// The dimensions that a person enters for each finding: symbol, and meaning.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub dimensions: BTreeMap<String, String>,
    #[serde(skip)]
    pub(crate) is_optional: bool,
    #[serde(skip)]
    pub(crate) rule: Rule,
}

impl Clause {
    pub(crate) fn new(id: &str, decided_by: Decider, severity: Severity, limit: String, rule: Rule) -> Self {
        Self {
            id: id.into(),
            title: crate::words::title(id),
            section: String::new(),
            assumed: false,
            note: String::new(),
            decided_by,
            severity,
            scope: Scope::Unit,
            required: false,
            is_optional: false,
            limit: Limit::new(limit, None, None),
            unit: String::new(),
            dimensions: BTreeMap::new(),
            rule,
        }
    }

    /// The names of the measurements that the clause judges.
    pub fn measurements(&self) -> &[String] {
        match &self.rule {
            Rule::Limit(rule) => &rule.parts,
            _ => &[],
        }
    }

    /// Whether a person's word settles the clause, as opposed to a reading or a stress test.
    pub fn is_on_checklist(&self) -> bool {
        self.decided_by == Decider::Person && matches!(self.table(), Tables::Defects | Tables::Checklist)
    }

    pub(crate) fn table(&self) -> Tables {
        match self.rule {
            Rule::Limit(_) => Tables::Limits,
            Rule::Defects(_) => Tables::Defects,
            Rule::Checklist(_) => Tables::Checklist,
            Rule::Stress => Tables::Reliability,
        }
    }

    /// Whether `name` is the clause's id or a group that it is in. Stress tests wear a unit out, so only
    /// their own group holds them.
    pub(crate) fn is_named(&self, name: &str) -> bool {
        name == self.id
            || name == self.table().key()
            || (self.table() != Tables::Reliability && name == self.decided_by.to_string())
    }

    /// Whether a name in `require` makes this clause required. No group asks a person for a sample's or a
    /// type test on every unit, since that could only be signed for untried.
    pub(crate) fn is_required_by(&self, name: &str) -> bool {
        let is_for_few = self.decided_by == Decider::Person && self.scope != Scope::Unit;
        let joins_groups =
            rules::judges(self) && !self.is_optional && (!is_for_few || name == Tables::Reliability.key());
        name == self.id || (joins_groups && self.is_named(name))
    }

    pub(crate) fn check(&self, finding: Finding) -> Check {
        let mut check = Check::new(&self.id, self.decided_by, self.severity, finding.outcome);
        (check.title, check.section, check.assumed) =
            (self.title.clone(), self.section.clone(), self.assumed);
        check.measurement = if let [only] = self.measurements() { Some(only.clone()) } else { None };
        (check.limit, check.unit, check.scope) = (self.limit.clone(), self.unit.clone(), self.scope);
        (check.value, check.explanation, check.defects) =
            (finding.value, finding.explanation, finding.defects);
        check
    }
}

/// The names that stand for several clauses.
pub(crate) const GROUPS: [&str; 7] =
    ["limits", "defects", "checklist", "reliability", "camera", "instrument", "person"];

/// What a rule makes of one unit.
#[derive(Debug)]
pub(crate) struct Finding {
    pub(crate) outcome: Outcome,
    pub(crate) value: Option<f64>,
    pub(crate) explanation: String,
    pub(crate) defects: Vec<usize>,
}

impl Finding {
    /// The review that these defects call for, which shine in side light.
    pub(crate) fn to_wipe(defects: Vec<usize>) -> Self {
        let marks = crate::words::counted(defects.len(), "mark");
        let explanation =
            format!("{marks} on the surface may be lint or damage; clean the panel and test again");
        Self { defects, ..Self::new(Outcome::Review, explanation) }
    }

    pub(crate) fn new(outcome: Outcome, explanation: impl Into<String>) -> Self {
        Self { outcome, value: None, explanation: explanation.into(), defects: Vec::new() }
    }

    pub(crate) fn with_value(self, value: f64) -> Self {
        Self { value: Some(value), ..self }
    }
}
