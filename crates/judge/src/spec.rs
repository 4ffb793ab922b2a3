//! A spec, read and checked.

use std::{
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
    time::Duration,
};

use panelsight_model::{DetectionSettings, MeasuringPlan, Outcome, PanelGeometry, Record, SpecStamp, Step};
use sha2::{Digest, Sha256};

use crate::{
    Clause, Electrical, Power, Sampling, SpecError, Timing, Uncertainty,
    guard::GuardBand,
    panel::Measuring,
    rules,
    source::{self, BUILT_IN, Layer, Merged, Problems, SpecFile},
    words,
};

/// What ILAC G8 asks for: a band as wide as the expanded uncertainty.
const USUAL_GUARD_FACTOR: f64 = 1.0;

/// A line for each built-in spec of an earlier release: its model and hash.
const RELEASED: &str = include_str!("../../../fixtures/panels/released.txt");

/// A panel's datasheet as data. Clones share it.
#[derive(Clone, Debug)]
pub struct Spec(Arc<Parts>);

#[derive(Debug)]
struct Parts {
    layers: Vec<Layer>,
    /// The layers as one table.
    table: toml::Table,
    file: SpecFile,
    clauses: Vec<Clause>,
    stamp: SpecStamp,
}

impl Spec {
    /// The models whose specs are built in.
    pub fn built_in_models() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(model, _)| *model)
    }

    /// The spec of a built-in model, in any letter case. Never opens a file.
    pub fn built_in(model: &str) -> Result<Self, SpecError> {
        static READ: [OnceLock<Spec>; BUILT_IN.len()] = [const { OnceLock::new() }; BUILT_IN.len()];
        let unknown = || SpecError::UnknownModel { model: model.into(), known: source::known_models() };
        let slot = &READ[source::built_in_index(model).ok_or_else(unknown)?];
        match slot.get() {
            Some(spec) => Ok(spec.clone()),
            None => Self::read(model).map(|spec| slot.get_or_init(|| spec).clone()),
        }
    }

    /// A built-in model's spec or a spec file, with all that it extends.
    pub fn load(model_or_path: &str) -> Result<Self, SpecError> {
        match source::built_in_index(model_or_path) {
            Some(_) => Self::built_in(model_or_path),
            None => Self::read(model_or_path),
        }
    }

    /// A spec from its text. A file that it extends is looked for from the current folder.
    pub fn from_toml(text: &str) -> Result<Self, SpecError> {
        Self::new(source::with_bases(Layer { name: "spec".into(), text: text.into() }, PathBuf::new())?)
    }

    /// This spec with the keys of another spec's text on top, as if that extended it.
    pub fn extended(&self, text: &str) -> Result<Self, SpecError> {
        let top = Layer { name: String::new(), text: text.into() };
        Self::new(self.0.layers.iter().cloned().chain([top]).collect())
    }

    fn read(name: &str) -> Result<Self, SpecError> {
        let (layer, folder) = source::find(name, Path::new(""))?;
        Self::new(source::with_bases(layer, folder)?)
    }

    fn new(layers: Vec<Layer>) -> Result<Self, SpecError> {
        let mut texts = Vec::new();
        let merged = Merged::new(&layers, &mut texts)?;
        let mut table: toml::Table = merged.read()?;
        if table.is_empty() {
            return Err(
                merged.whole_error("the spec is empty; give `extends`, or `model`, [panel] and its clauses")
            );
        }
        let mut file: SpecFile = merged.read()?;
        // A spec that extends one of another size keeps its limits, and cannot keep its timing.
        if merged.is_older("timing", "panel")
            && file.timing.take_if(|t| !t.fits(&file.panel.geometry())).is_some()
        {
            table.remove("timing");
        }
        let mut found = Vec::new();
        let mut problems = Problems::new(&mut found);
        file.check(&mut problems);
        let clauses = rules::clauses(&file, &merged, &mut problems);
        for (name, criteria) in &file.criteria {
            criteria.check(&clauses, &mut problems.at("criteria").at(name));
        }
        if !found.is_empty() {
            return Err(merged.error(&found));
        }
        let digest = Sha256::digest(canonical(serde_json::json!(table)).to_string());
        let sha256 = digest.iter().map(|byte| format!("{byte:02x}")).collect();
        let stamp = SpecStamp::new(file.model.clone(), file.source.clone(), sha256);
        Ok(Self(Arc::new(Parts { layers, table, file, clauses, stamp })))
    }

    /// This spec with guard bands on, by the given factor, or else its own, or else 1. The uncertainties
    /// are added to its own.
    pub fn with_guard_band(
        &self,
        factor: Option<f64>,
        uncertainties: &[(String, Uncertainty)],
    ) -> Result<Self, SpecError> {
        let own = self.file().guard_band.as_ref().map(|guard| guard.factor).filter(|factor| *factor > 0.0);
        let factor = factor.or(own).unwrap_or(USUAL_GUARD_FACTOR);
        let given: toml::Table =
            uncertainties.iter().map(|(name, value)| (name.clone(), value.to_toml())).collect();
        self.amended(toml::toml! { guard_band = { factor = factor, uncertainty = given } })
    }

    /// This spec with more clauses required, each named by its id or by its group: `instrument`, `person`,
    /// `limits`, `defects`, `checklist` or `reliability`.
    pub fn requiring(&self, names: &[String]) -> Result<Self, SpecError> {
        let names = names.to_vec();
        self.amended(toml::toml! { require = names })
    }

    /// This spec, requiring as well the clauses that left a judged record incomplete. A station's plan can
    /// require more than its spec does, and judging by the spec alone would pass the unit without them.
    pub fn still_requiring(&self, record: &Record) -> Result<Self, SpecError> {
        let missing = record.checks.iter().filter(|check| check.outcome == Outcome::Missing);
        let optional =
            missing.filter_map(|check| self.clause(&check.clause)).filter(|clause| !clause.required);
        let ids: Vec<_> = optional.map(|clause| clause.id.clone()).collect();
        if ids.is_empty() { Ok(self.clone()) } else { self.requiring(&ids) }
    }

    fn amended(&self, table: toml::Table) -> Result<Self, SpecError> {
        self.extended(&table.to_string())
    }

    pub fn model(&self) -> &str {
        &self.0.file.model
    }

    /// What a record keeps of the spec that judged it.
    pub fn stamp(&self) -> &SpecStamp {
        &self.0.stamp
    }

    /// Whether a hash is this spec's, or that of what an earlier release had built in for its model.
    pub fn succeeds(&self, sha256: &str) -> bool {
        sha256 == self.stamp().sha256
            || RELEASED.lines().any(|line| line.split_once(' ') == Some((self.model(), sha256)))
    }

    pub fn geometry(&self) -> PanelGeometry {
        self.0.file.panel.geometry()
    }

    pub fn bits_per_colour(&self) -> u8 {
        self.0.file.panel.bits_per_colour()
    }

    /// The patterns of a test, in order.
    pub fn sequence(&self) -> Vec<Step> {
        self.0.file.sequence.steps(&self.geometry(), self.bits_per_colour())
    }

    /// The one by which to choose a long exposure: the typical one, or else the least.
    pub fn expected_contrast_ratio(&self) -> f64 {
        use panelsight_model::measurement::CONTRAST_RATIO;
        /// For a spec that gives none.
        const USUAL: f64 = 600.0;
        self.typical(CONTRAST_RATIO).or_else(|| self.clause(CONTRAST_RATIO)?.limit.min).unwrap_or(USUAL)
    }

    pub fn measuring_plan(&self) -> MeasuringPlan {
        self.measuring().plan(&self.geometry())
    }

    pub fn detection(&self) -> DetectionSettings {
        self.0.file.detection
    }

    /// How long the panel is lit before optical values are read.
    pub fn warm_up(&self) -> Duration {
        Duration::from_secs_f64(60.0 * self.measuring().warm_up_minutes)
    }

    fn measuring(&self) -> Measuring {
        self.0.file.measuring.clone().unwrap_or_default()
    }

    /// The datasheet's typical value of a measurement, or of a clause on a sum such as `response_ms`.
    pub fn typical(&self, name: &str) -> Option<f64> {
        let named =
            self.clauses().iter().filter(|clause| clause.id == name || clause.measurements() == [name]);
        named.filter_map(|clause| clause.limit.typical).next()
    }

    pub fn sampling(&self) -> Option<&Sampling> {
        self.0.file.sampling.as_ref()
    }

    pub fn electrical(&self) -> Option<&Electrical> {
        self.0.file.electrical.as_ref()
    }

    pub fn timing(&self) -> Option<&Timing> {
        self.0.file.timing.as_ref()
    }

    pub fn power(&self) -> Option<&Power> {
        self.0.file.power.as_ref()
    }

    /// In the order of the file, which a record's checks keep.
    pub fn clauses(&self) -> &[Clause] {
        &self.0.clauses
    }

    pub fn clause(&self, id: &str) -> Option<&Clause> {
        self.clauses().iter().find(|clause| clause.id == id)
    }

    /// What is allowed in a spec, and likely not meant.
    pub fn warnings(&self) -> Vec<String> {
        let unlisted = rules::unlisted_kinds(self.file());
        let kinds = words::list(
            unlisted
                .iter()
                .filter(|kind| **kind != rules::Kind::VisibleBubble)
                .map(|kind| kind.noun().replace(' ', "_")),
        );
        let warning = format!(
            "no clause takes {kinds}, so any of these fails a unit as a major defect; give each a clause, or list it in `ignore`"
        );
        let is_dormant = self.file().guard_band.as_ref().is_some_and(GuardBand::is_dormant);
        let dormant = "[guard_band] has uncertainties and no `factor`, so guard bands are off; set it to 1";
        let warnings = [(!unlisted.is_empty(), warning), (is_dormant, dormant.into())];
        let respelt = self.clauses().iter().flat_map(Clause::measurements).filter_map(|name| {
            let meant = rules::known_names().find(|meant| rules::is_respelt(name, meant))?;
            Some(format!("a station measures `{meant}`, so a clause on `{name}` is never tested; rename it"))
        });
        warnings
            .into_iter()
            .filter_map(|(applies, warning)| applies.then_some(warning))
            .chain(respelt)
            .collect()
    }

    /// The text of the file that was named, without what it extends.
    pub fn text(&self) -> &str {
        self.0.layers.last().map_or("", |layer| &layer.text)
    }

    /// Every key of the spec, with all that it extends laid under it.
    pub fn settings(&self) -> serde_json::Value {
        serde_json::json!(self.0.table)
    }

    /// A JSON Schema of spec files, for editors.
    pub fn json_schema() -> serde_json::Value {
        SpecFile::schema()
    }

    pub(crate) fn file(&self) -> &SpecFile {
        &self.0.file
    }
}

/// What a spec says, whatever its comments, layout, order of keys and spelling of numbers.
fn canonical(value: serde_json::Value) -> serde_json::Value {
    use serde_json::Value::{Array, Number, Object};
    match value {
        Number(number) => number.as_f64().into(),
        Array(items) => items.into_iter().map(canonical).collect(),
        Object(mut entries) => {
            entries.sort_keys();
            Object(entries.into_iter().map(|(key, value)| (key, canonical(value))).collect())
        }
        other => other,
    }
}
