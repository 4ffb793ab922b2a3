//! A station file's `[[models]]`.

use std::path::PathBuf;

use panelsight_judge::Spec;
use regex_lite::{Regex, RegexBuilder};
use serde::Deserialize;

use crate::settings::Settings;

/// A PLC's integers may be signed.
const MAX_NUMBER: u16 = i16::MAX as u16;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ModelSettings {
    spec: String,
    calibration: PathBuf,
    wiring: Option<String>,
    serial_pattern: Option<String>,
    number: Option<u16>,
    /// Keys of `[plan]` that differ for this model.
    #[serde(default)]
    plan: toml::Table,
}

/// What a model is chosen by, beside its name.
#[derive(Clone, Debug)]
pub(crate) struct Listing {
    pub number: u16,
    pub serial_pattern: Option<String>,
}

impl Settings {
    /// The settings of a station that tests only the model at this place in `[[models]]`.
    pub(crate) fn narrowed_to(&self, index: usize) -> Result<Self, String> {
        let model = &self.models[index];
        let mut table = self.as_written.clone();
        if let Some(plan) = table.entry("plan").or_insert(toml::Table::new().into()).as_table_mut() {
            plan.extend(model.plan.clone());
        }
        let mut own: Self = table.try_into().map_err(|error| {
            format!("its `plan`: {}; it takes the keys of [plan]", error.message().trim_end())
        })?;
        if self.fixture.is_some() && model.wiring.is_none() {
            return Err(
                "it names no `wiring`, and the wrong fixture can destroy a panel; name the one that it needs"
                    .into(),
            );
        }
        let number = model.number.unwrap_or(index as u16 + 1);
        if !(1..=MAX_NUMBER).contains(&number) {
            return Err(format!("`number` is {number}; use 1 to {MAX_NUMBER}"));
        }
        model.serial_pattern.as_deref().map(whole_serial).transpose()?;
        own.listing = Some(Listing { number, serial_pattern: model.serial_pattern.clone() });
        own.calibration.get_or_insert_default().file.clone_from(&model.calibration);
        (own.spec, own.wiring, own.as_written) =
            (model.spec.clone(), model.wiring.clone(), self.as_written.clone());
        Ok(own)
    }

    /// A file is of one model or has a list. A key of the first kind would go unused in the second.
    pub(crate) fn check_one_or_listed(&self) -> Result<(), String> {
        let has_file = self.as_written.get("calibration").is_some_and(|table| table.get("file").is_some());
        let single = [
            ("spec", !self.spec.is_empty()),
            ("wiring", self.wiring.is_some()),
            ("calibration.file", has_file),
        ];
        match single.into_iter().find(|(_, is_given)| *is_given) {
            _ if self.models.is_empty() && self.spec.is_empty() => {
                Err("it names no model; give a `spec`, or list [[models]]".into())
            }
            Some((key, _)) if !self.models.is_empty() => {
                Err(format!("each of the [[models]] has its own, so `{key}` would not be used; take it out"))
            }
            _ => Ok(()),
        }
    }
}

pub(super) fn whole_serial(pattern: &str) -> Result<Regex, String> {
    // By itself first, since `a)(b` is sound inside a group.
    Regex::new(pattern)
        .and_then(|_| RegexBuilder::new(&format!("^(?:{pattern})$")).case_insensitive(true).build())
        .map_err(|error| format!("`serial_pattern`: {error}; write one such as 'A[0-9]{{6}}'"))
}

pub(crate) fn check_distinct(models: &[(Settings, Spec)]) -> Result<(), String> {
    let keys = |(settings, spec): &(Settings, Spec)| {
        // The reference unit's records lie beside a calibration, under its stem.
        let stem = settings.calibration.as_ref().map(|own| own.file.with_extension("").display().to_string());
        [
            ("`model` in their specs", Some(spec.model().to_ascii_lowercase())),
            ("`number`", settings.listing.as_ref().map(|listing| listing.number.to_string())),
            ("`calibration`", stem),
        ]
    };
    for (later, model) in models.iter().enumerate() {
        for (earlier, other) in models[..later].iter().enumerate() {
            if let Some((what, _)) = keys(model).into_iter().find(|key| keys(other).contains(key)) {
                return Err(format!(
                    "[[models]] {} and {} have the same {what}; give each its own",
                    earlier + 1,
                    later + 1
                ));
            }
        }
    }
    Ok(())
}
