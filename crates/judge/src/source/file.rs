//! The top level of a spec file.

use std::collections::BTreeMap;

use panelsight_model::DetectionSettings;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Problems, layers::FORMAT};
use crate::{
    Electrical, Power, Sampling, Timing,
    guard::GuardBand,
    panel::{Measuring, Panel, Zone},
    reliability::{Criteria, StressTest},
    rules::{ChecklistItem, DefectTable, Kind, MeasurementLimit},
    sequence::Sequence,
    serial::SerialPattern,
};

/// A panel's datasheet as data.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "panelsight spec")]
pub(crate) struct SpecFile {
    /// The model name that capture sets and records carry.
    pub(crate) model: String,
    /// The datasheet, by vendor, model and revision.
    #[serde(default)]
    pub(crate) source: String,
    /// A regular expression that a whole serial must match, in any letter case.
    #[schemars(with = "Option<String>")]
    pub(crate) serial_pattern: Option<SerialPattern>,
    /// Clauses of the extended spec to leave out.
    #[serde(default)]
    pub(crate) remove: Vec<String>,
    /// Clauses, or groups of them, without which no unit passes.
    #[serde(default)]
    pub(crate) require: Vec<String>,
    /// Kinds of defect that need no clause. Without this key, dust alone.
    pub(crate) ignore: Option<Vec<Kind>>,
    pub(crate) panel: Panel,
    /// Areas of the panel, by name.
    #[serde(default)]
    pub(crate) zones: BTreeMap<String, Zone>,
    pub(crate) measuring: Option<Measuring>,
    #[serde(default)]
    pub(crate) sequence: Sequence,
    #[serde(default)]
    pub(crate) detection: DetectionSettings,
    pub(crate) electrical: Option<Electrical>,
    pub(crate) timing: Option<Timing>,
    pub(crate) power: Option<Power>,
    pub(crate) sampling: Option<Sampling>,
    pub(crate) guard_band: Option<GuardBand>,
    /// What each symbol in the checklist's conditions stands for.
    #[serde(default)]
    pub(crate) symbols: BTreeMap<String, String>,
    /// The values of symbols that are the same on every unit, so that nobody has to enter them.
    #[serde(default)]
    pub(crate) drawing: BTreeMap<String, f64>,
    /// Clauses on measured values, by id.
    #[serde(default)]
    pub(crate) limits: BTreeMap<String, MeasurementLimit>,
    /// Clauses that count defects, by id.
    #[serde(default)]
    pub(crate) defects: BTreeMap<String, DefectTable>,
    /// Clauses that a person answers, by id.
    #[serde(default)]
    pub(crate) checklist: BTreeMap<String, ChecklistItem>,
    /// Stress tests, by id.
    #[serde(default)]
    pub(crate) reliability: BTreeMap<String, StressTest>,
    /// What a unit must meet after a stress test. A test that names none takes `default`.
    #[serde(default)]
    pub(crate) criteria: BTreeMap<String, Criteria>,
}

impl SpecFile {
    /// Checks everything but the clauses.
    pub(crate) fn check(&self, problems: &mut Problems) {
        problems.at("model").require(!self.model.trim().is_empty(), "must not be empty");
        self.panel.check(&mut problems.at("panel"));
        for (name, zone) in &self.zones {
            zone.check(&self.zones, &mut problems.at("zones").at(name));
        }
        self.measuring.iter().for_each(|table| table.check(&mut problems.at("measuring")));
        if self.panel.is_possible() {
            self.sequence.check(
                &self.panel.geometry(),
                self.panel.bits_per_colour(),
                &mut problems.at("sequence"),
            );
        }
        for (key, value, range) in self.detection.entries() {
            let message = format!("must be {} to {}", range.start(), range.end());
            problems.at("detection").at(key).require(range.contains(&value), &message);
        }
        self.electrical.iter().for_each(|table| table.check(&mut problems.at("electrical")));
        self.timing.iter().for_each(|table| table.check(&self.panel.geometry(), &mut problems.at("timing")));
        self.power.iter().for_each(|table| table.check(&mut problems.at("power")));
        self.guard_band.iter().for_each(|table| table.check(self, &mut problems.at("guard_band")));
        for (symbol, value) in &self.drawing {
            problems
                .at("drawing")
                .at(symbol)
                .require(self.symbols.contains_key(symbol), "is not in [symbols]");
            problems.at("drawing").at(symbol).positive(*value);
        }
        problems.at("ignore").require(
            !self.ignore.iter().flatten().any(|kind| *kind == Kind::AbnormalDisplay),
            "a dead or scrambled panel always fails; take `abnormal_display` out",
        );
        problems.at("ignore").require(
            !self.ignore.iter().flatten().any(|kind| kind.is_functional()),
            "a functional fault always fails; to leave one untried, take its pattern out of [sequence]",
        );
    }

    /// The schema of one file, which needs no key that a file it extends can give.
    pub(crate) fn schema() -> serde_json::Value {
        let mut schema = schemars::schema_for!(Self).to_value();
        schema["properties"]["extends"] = serde_json::json!({
            "description": "A built-in model, or a spec file relative to this one, to start from.",
            "type": "string",
        });
        schema["properties"]["format"] = serde_json::json!({
            "description": "The version of the file's format. Without this key, 1.",
            "const": FORMAT,
        });
        schema["anyOf"] =
            serde_json::json!([{ "required": ["extends"] }, { "required": ["model", "panel"] }]);
        schema.as_object_mut().map(|root| root.remove("required"));
        // These stand in arrays, which are replaced whole.
        let whole = ["Band", "PowerStep", "Row", "Step"];
        for (name, table) in schema["$defs"].as_object_mut().into_iter().flatten() {
            if !whole.contains(&name.as_str()) {
                table.as_object_mut().map(|table| table.remove("required"));
            }
        }
        schema
    }
}

/// The tables that hold clauses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tables {
    Limits,
    Defects,
    Checklist,
    Reliability,
}

impl Tables {
    pub(crate) const ALL: [Self; 4] = [Self::Limits, Self::Defects, Self::Checklist, Self::Reliability];

    pub(crate) fn key(self) -> &'static str {
        ["limits", "defects", "checklist", "reliability"][self as usize]
    }
}
