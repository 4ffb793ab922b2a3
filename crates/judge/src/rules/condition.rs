//! Conditions on the dimensions that a person enters, such as `x <= a/8, z <= 2t`.

use std::cmp::Ordering;

use crate::range::compare;

/// Longer signs come first, so that `<=` is not read as `<`.
const SIGNS: [(&str, Sign); 6] = [
    ("<=", Ordering::is_le),
    ("≤", Ordering::is_le),
    (">=", Ordering::is_ge),
    ("≥", Ordering::is_ge),
    ("<", Ordering::is_lt),
    (">", Ordering::is_gt),
];

type Sign = fn(Ordering) -> bool;

/// `symbol sign factor × other`, or `symbol sign factor`.
#[derive(Clone, Debug)]
pub(super) struct Condition {
    symbol: String,
    sign: Sign,
    factor: f64,
    other: Option<String>,
}

impl Condition {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (symbol, bound, sign) = SIGNS.iter().find_map(|(written, sign)| {
            text.split_once(written).map(|(left, right)| (left.trim(), right, *sign))
        })?;
        let (product, divisor) = bound.split_once('/').unwrap_or((bound, "1"));
        let product = product.trim();
        let (number, other) = product.split_at(product.find(char::is_alphabetic).unwrap_or(product.len()));
        let number = number.trim_end_matches([' ', '*']);
        let multiple: f64 = if number.is_empty() && !other.is_empty() { 1.0 } else { number.parse().ok()? };
        let factor = multiple / divisor.trim().parse::<f64>().ok()?;
        let other = (!other.is_empty()).then(|| other.to_owned());
        let sound =
            factor.is_finite() && factor >= 0.0 && is_name(symbol) && other.as_deref().is_none_or(is_name);
        sound.then(|| Self { symbol: symbol.into(), sign, factor, other })
    }

    pub(super) fn symbols(&self) -> impl Iterator<Item = &String> {
        [&self.symbol].into_iter().chain(&self.other)
    }

    /// None while a symbol has no value.
    pub(super) fn holds(&self, value: impl Fn(&str) -> Option<f64>) -> Option<bool> {
        let scale = self.other.as_deref().map_or(Some(1.0), &value)?;
        compare(value(&self.symbol)?, self.factor * scale).map(self.sign)
    }
}

fn is_name(text: &str) -> bool {
    text.starts_with(char::is_alphabetic)
        && text.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_are_numbers_multiples_and_fractions() {
        let value =
            |symbol: &str| [("x", 2.0), ("a", 16.0), ("t", 1.0)].iter().find(|s| s.0 == symbol).map(|s| s.1);
        let holds = |text| Condition::parse(text).unwrap().holds(value);
        for text in ["x <= 2", "x≤a/8", "x <= 2t", "x >= 2 * t", "x > t", "x < 2a/3", "x > 1/2"] {
            assert_eq!(holds(text), Some(true), "{text}");
        }
        for text in ["x < 2", "x < a/8", "x > 2t", "x ≥ a"] {
            assert_eq!(holds(text), Some(false), "{text}");
        }
        assert_eq!(holds("x <= k"), None);
    }

    #[test]
    fn what_is_no_condition_is_refused() {
        for text in ["", "x", "x = 2", "<= 2", "x <=", "x <= 1/0", "x <= 1/8a", "x <= -1", "1 < x < 2"] {
            assert!(Condition::parse(text).is_none(), "{text}");
        }
    }
}
