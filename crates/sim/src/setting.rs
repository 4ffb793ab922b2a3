//! Settings that make no physical sense.

use std::ops::RangeInclusive;

#[derive(Debug, thiserror::Error)]
#[error("`{name}` is {value}; {remedy}")]
pub struct SettingError {
    name: String,
    value: String,
    remedy: String,
}

impl SettingError {
    pub(crate) fn new(name: &str, value: impl ToString, remedy: impl Into<String>) -> Self {
        Self { name: name.into(), value: value.to_string(), remedy: remedy.into() }
    }
}

pub(crate) type Checked = Result<(), SettingError>;

pub(crate) fn within(name: &str, value: impl Into<f64>, range: RangeInclusive<f64>) -> Checked {
    let value = value.into();
    if range.contains(&value) {
        return Ok(());
    }
    Err(SettingError::new(name, value, format!("use {} to {}", range.start(), range.end())))
}

pub(crate) fn all_within(name: &str, values: &[f64], range: RangeInclusive<f64>) -> Checked {
    values.iter().try_for_each(|&value| within(name, value, range.clone()))
}
