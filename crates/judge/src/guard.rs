//! Guard bands: how near its limit a value may lie and still pass.

use std::{collections::BTreeMap, str::FromStr};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    rules::{FRACTION, Size},
    source::{Problems, SpecFile},
    words,
};

/// A measurement's expanded uncertainty.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "Written")]
#[non_exhaustive]
pub enum Uncertainty {
    /// In the measurement's own unit.
    Absolute(f64),
    /// Of the reading.
    Percent(f64),
}

/// A number in the measurement's own unit, or a share of the reading such as "2%".
#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a number, or a share of the reading such as \"2%\"")]
enum Written {
    Number(f64),
    Text(String),
}

impl TryFrom<Written> for Uncertainty {
    type Error = String;

    fn try_from(written: Written) -> Result<Self, String> {
        match written {
            Written::Number(number) => number.to_string().parse(),
            Written::Text(text) => text.parse(),
        }
    }
}

impl FromStr for Uncertainty {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let percent = text.trim().strip_suffix('%');
        match percent.unwrap_or(text).trim().parse::<f64>() {
            Ok(number) if number.is_finite() && number >= 0.0 => {
                Ok(if percent.is_some() { Self::Percent(number) } else { Self::Absolute(number) })
            }
            _ => Err(format!("`{text}` is no uncertainty; write one as 0.003 or 2%")),
        }
    }
}

impl Uncertainty {
    pub(crate) fn to_toml(self) -> toml::Value {
        match self {
            Self::Absolute(number) => number.into(),
            Self::Percent(percent) => format!("{percent}%").into(),
        }
    }
}

/// Sends a unit to review when a value lies inside its limit by less than factor × uncertainty.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct GuardBand {
    /// 0.83 by ISO 14253-1, 1 by ILAC G8. 0, or none, is off.
    pub(crate) factor: f64,
    /// By measurement, or for defects by `diameter_mm`, `length_mm`, `width_mm`, `semu` and `fraction`.
    uncertainty: BTreeMap<String, Uncertainty>,
}

impl GuardBand {
    /// The width of the band for a reading.
    pub(crate) fn width(&self, name: &str, reading: f64) -> f64 {
        self.factor
            * match self.uncertainty.get(name) {
                Some(Uncertainty::Absolute(number)) => *number,
                Some(Uncertainty::Percent(percent)) => reading.abs() * percent / 100.0,
                None => 0.0,
            }
    }

    /// Uncertainties without a factor look like guard bands, and are none.
    pub(crate) fn is_dormant(&self) -> bool {
        self.factor == 0.0 && !self.uncertainty.is_empty()
    }

    pub(crate) fn check(&self, file: &SpecFile, problems: &mut Problems) {
        problems.at("factor").not_negative(self.factor);
        let idle = self.factor > 0.0 && self.uncertainty.is_empty();
        problems.require(!idle, "guards nothing; give the uncertainty of at least one measurement");
        let measured = file.limits.iter().flat_map(|(id, limit)| limit.parts(id)).map(String::as_str);
        let mut known: Vec<&str> = measured.chain(Size::ALL.map(Size::key)).chain([FRACTION]).collect();
        known.sort_unstable();
        known.dedup();
        for name in self.uncertainty.keys().filter(|name| !known.contains(&name.as_str())) {
            let message = format!("no clause judges this; use one of {}", words::list(&known));
            problems.at("uncertainty").at(name).add(message);
        }
    }
}
