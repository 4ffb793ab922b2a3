//! A measured value, or a sum of them, against its bounds.

use panelsight_model::{Decider, Limit, Measurements, Outcome, Severity};

use super::{
    Rule,
    measurement::{is_known, is_possible, known, known_names},
};
use crate::{
    Clause, Range,
    clause::{Finding, clause_table},
    guard::GuardBand,
    source::Problems,
    words,
};

clause_table! {
    /// Bounds on a measurement. Its severity is major unless given.
    struct MeasurementLimit {
        /// The measurements whose sum is judged. Unless given, the one that the clause's id names.
        of: Option<Vec<String>>,
        unit: Option<String>,
        /// The value may equal this or exceed it.
        min: Option<f64>,
        /// The value must exceed this.
        above: Option<f64>,
        /// Shown, and never judged.
        typical: Option<f64>,
        /// The value may equal this or stay under it.
        max: Option<f64>,
        /// The value must stay under this.
        below: Option<f64>,
    }
}

impl MeasurementLimit {
    pub(crate) fn parts<'a>(&'a self, id: &'a String) -> &'a [String] {
        self.of.as_deref().unwrap_or(std::slice::from_ref(id))
    }

    pub(super) fn clause(&self, id: &String, problems: &mut Problems) -> Clause {
        let Self { min, above, typical, max, below, .. } = *self;
        let (range, parts) = (Range { min, above, typical, max, below }, self.parts(id));
        problems.range(&range);
        problems.require(range != Range::default(), "give `min`, `max`, `above`, `below` or `typical`");
        problems.at("of").require(!parts.is_empty(), "name at least one measurement");
        // A misspelt name would otherwise be a clause that is never tested, and so never fails.
        for name in parts.iter().filter(|name| self.by.is_none() && known(name).is_none()) {
            problems.add(format!(
                "`{name}` is not one of {}; for a measurement of your own, say who decides it with `by`",
                words::list(known_names())
            ));
        }
        self.describe(LimitRule::clause(id, parts, range, self.unit.as_deref()))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct LimitRule {
    pub(crate) parts: Vec<String>,
    pub(crate) range: Range,
    /// The unit as it follows a number.
    suffix: String,
    /// The bounds in words, without the typical value.
    bounds: String,
    may_be_negative: bool,
}

impl LimitRule {
    pub(crate) fn clause(id: &str, parts: &[String], range: Range, unit: Option<&str>) -> Clause {
        let usual = parts.first().and_then(|name| known(name));
        let unit = unit.or(usual.map(|(_, unit, _)| unit)).unwrap_or_default();
        let rule = Self {
            parts: parts.into(),
            range,
            suffix: words::suffix(unit),
            bounds: Range { typical: None, ..range }.describe(unit),
            may_be_negative: unit.starts_with("dB")
                || id.ends_with("_db")
                || range.lower().into_iter().chain(range.typical).any(|value| value < 0.0)
                || range.upper().is_some_and(|bound| bound <= 0.0),
        };
        let mut limit = Limit::new(range.describe(unit), range.lower(), range.upper());
        limit.typical = range.typical;
        let decider = usual.map_or(Decider::Instrument, |(_, _, decider)| decider);
        Clause {
            title: known(id).map_or_else(|| words::title(id), |(title, ..)| title.into()),
            limit,
            unit: unit.into(),
            ..Clause::new(id, decider, Severity::Major, String::new(), Rule::Limit(rule))
        }
    }

    /// Why no instrument could have given this reading, if none could.
    pub(crate) fn objection(&self, name: &str, value: f64) -> Option<String> {
        if !is_possible(name, value) {
            Some(format!("{name} cannot be {value}; check its sign and unit"))
        } else if value < 0.0 && !self.may_be_negative && !is_known(name) {
            Some(format!("{name} cannot be {value}; check its sign, or give its clause a `min` below 0"))
        } else {
            None
        }
    }

    pub(crate) fn judge(&self, values: &Measurements, guard: Option<&GuardBand>) -> Finding {
        let readings = || self.parts.iter().filter_map(|name| Some((name, *values.get(name)?)));
        if let Some(objection) = readings().find_map(|(name, value)| self.objection(name, value)) {
            return Finding::new(Outcome::Missing, objection);
        }
        let value: f64 = readings().map(|(_, value)| value).sum();
        if let Some(absent) = self.parts.iter().find(|name| !values.contains_key(*name)) {
            // The absent part could only add to a sum that is already too large.
            if readings().next().is_some() && !self.may_be_negative && self.range.is_over(value) {
                return self.finding(Outcome::Fail, value, &format!(" even without {absent}"));
            }
            return Finding::new(Outcome::NotTested, [absent, " was not measured"].concat());
        }
        let widths =
            |guard: &GuardBand| readings().map(|(name, part)| guard.width(name, part)).fold(0.0, f64::hypot);
        let width = guard.map_or(0.0, widths);
        if self.range.is_open() {
            Finding::new(Outcome::Information, "no limit is set").with_value(value)
        } else if !self.range.contains(value) {
            self.finding(Outcome::Fail, value, "")
        } else if !self.range.contains(value - width) || !self.range.contains(value + width) {
            let remark = format!(", within the guard band of {}{}", words::rounded(width), self.suffix);
            self.finding(Outcome::Review, value, &remark)
        } else {
            self.finding(Outcome::Pass, value, "")
        }
    }

    fn finding(&self, outcome: Outcome, value: f64, remark: &str) -> Finding {
        // Rounding must not carry a value to the other side of its limit.
        let short = words::rounded(value);
        let shown = if self.range.contains(short) == self.range.contains(value) { short } else { value };
        let Self { suffix, bounds, .. } = self;
        Finding::new(outcome, format!("{shown}{suffix}{remark}; must be {bounds}")).with_value(value)
    }
}
