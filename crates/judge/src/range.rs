//! Bounds, and the one way in which a value is held against them.

use std::cmp::Ordering;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::words;

/// Values closer than this are equal, so that (0.34 + 0.06) / 2 lies on a bound of 0.2 and not past it.
/// It is far above the rounding of a sum and far below any instrument's resolution.
const ROUNDING: f64 = 1e-9;

/// Compares as decimal arithmetic would. NaN has no order.
pub(crate) fn compare(value: f64, bound: f64) -> Option<Ordering> {
    let same = (value - bound).abs() <= ROUNDING * bound.abs().clamp(1.0, f64::MAX);
    if same { Some(Ordering::Equal) } else { value.partial_cmp(&bound) }
}

pub(crate) fn at_most(value: f64, bound: f64) -> bool {
    compare(value, bound).is_some_and(Ordering::is_le)
}

/// Bounds on a value. A side without a bound is open.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Range {
    /// The value may equal this or exceed it.
    pub min: Option<f64>,
    /// The value must exceed this.
    pub above: Option<f64>,
    /// Shown, and never judged.
    pub typical: Option<f64>,
    /// The value may equal this or stay under it.
    pub max: Option<f64>,
    /// The value must stay under this.
    pub below: Option<f64>,
}

impl Range {
    pub fn contains(&self, value: f64) -> bool {
        !value.is_nan() && !self.is_under(value) && !self.is_over(value)
    }

    pub(crate) fn is_under(&self, value: f64) -> bool {
        self.min.is_some_and(|min| compare(value, min) == Some(Ordering::Less))
            || self.above.is_some_and(|above| at_most(value, above))
    }

    pub(crate) fn is_over(&self, value: f64) -> bool {
        self.max.is_some_and(|max| compare(value, max) == Some(Ordering::Greater))
            || self.below.is_some_and(|below| compare(value, below).is_some_and(Ordering::is_ge))
    }

    pub(crate) fn lower(&self) -> Option<f64> {
        self.min.or(self.above)
    }

    pub(crate) fn upper(&self) -> Option<f64> {
        self.max.or(self.below)
    }

    pub(crate) fn bounds(&self) -> impl Iterator<Item = f64> + use<> {
        self.lower().into_iter().chain(self.upper())
    }

    pub(crate) fn is_open(&self) -> bool {
        self.bounds().next().is_none()
    }

    /// Such as "at least 500 cd/m², typically 600".
    pub fn describe(&self, unit: &str) -> String {
        let sides =
            [("at least", self.min), ("over", self.above), ("at most", self.max), ("under", self.below)];
        let limit = match (self.min, self.max) {
            (Some(min), Some(max)) => format!("{min} to {max}"),
            _ => {
                let worded = sides.iter().filter_map(|(word, bound)| Some(format!("{word} {}", (*bound)?)));
                worded.collect::<Vec<_>>().join(" and ")
            }
        };
        let unit = words::suffix(unit);
        match (self.is_open(), self.typical) {
            (true, None) => "no limit".into(),
            (true, Some(typical)) => format!("typically {typical}{unit}"),
            (false, None) => format!("{limit}{unit}"),
            (false, Some(typical)) => format!("{limit}{unit}, typically {typical}"),
        }
    }

    /// Such as "0.10 < Φ ≤ 0.15".
    pub(crate) fn inequality(&self, symbol: &str) -> String {
        let sign = |inclusive: Option<f64>, signs: [&'static str; 2]| signs[usize::from(inclusive.is_some())];
        let upper = self
            .upper()
            .map(|bound| format!("{symbol} {} {}", sign(self.max, ["<", "≤"]), words::size(bound)));
        match (self.lower().map(words::size), upper) {
            (Some(lower), Some(upper)) => format!("{lower} {} {upper}", sign(self.min, ["<", "≤"])),
            (Some(lower), None) => format!("{symbol} {} {lower}", sign(self.min, [">", "≥"])),
            (None, upper) => upper.unwrap_or_else(|| format!("any {symbol}")),
        }
    }

    /// What makes these bounds meaningless, if anything does.
    pub(crate) fn flaw(&self) -> Option<&'static str> {
        let numbers = [self.min, self.above, self.typical, self.max, self.below];
        if numbers.into_iter().flatten().any(|number| !number.is_finite()) {
            Some("a bound must be a finite number; leave it out for no bound")
        } else if self.min.and(self.above).or(self.max.and(self.below)).is_some() {
            Some("one side has two bounds; give `min` or `above`, and `max` or `below`")
        } else if self.lower().zip(self.upper()).is_some_and(|(low, high)| !self.contains(low.midpoint(high)))
        {
            Some("no value meets both bounds; the lower one must be the smaller")
        } else {
            None
        }
    }
}
