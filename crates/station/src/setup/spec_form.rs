//! The limits and detection settings of a spec, as the fields of a form.

use std::{collections::BTreeMap, ops::RangeInclusive};

use panelsight_judge::Spec;
use panelsight_model::DetectionSettings;
use serde_json::Value;

/// What was typed, by the [name](Field::name) of its field. A field that is left out stays as it is.
pub type Edits = BTreeMap<String, String>;

/// One clause, or the detection settings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Section {
    /// `limits`, `defects` or `detection`.
    pub table: &'static str,
    /// Empty for the detection settings.
    pub clause: String,
    pub fields: Vec<Field>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Field {
    /// The keys that lead to it in the file.
    pub keys: Vec<String>,
    /// The row of a defect table that it is in, from 0.
    pub band: Option<usize>,
    /// Empty if the spec gives none.
    pub value: String,
    /// Which defects its band takes; or what a detection setting means.
    pub note: String,
    /// A detection setting's usual value, and those that it may take.
    pub usual: Option<(f64, RangeInclusive<f64>)>,
}

impl Field {
    fn new(keys: &[&str], value: &Value) -> Self {
        Self {
            keys: keys.iter().map(|&key| key.into()).collect(),
            band: None,
            value: shown(value),
            note: String::new(),
            usual: None,
        }
    }

    /// Such as `limits.luminance.min`, or `defects.dots.bands.0.allow`.
    pub fn name(&self) -> String {
        self.keys.join(".")
    }
}

fn shown(value: &Value) -> String {
    value.as_f64().map(|number| number.to_string()).or(value.as_str().map(String::from)).unwrap_or_default()
}

/// The clauses in the spec's order, and then the detection settings.
pub fn spec_form(spec: &Spec) -> Vec<Section> {
    let settings = spec.settings();
    let section = |id: &str| {
        let (table, fields) = match (settings["limits"].get(id), settings["defects"].get(id)) {
            (Some(limit), _) => ("limits", bounds(id, limit)),
            (_, Some(table)) => ("defects", defect_table(id, table)),
            _ => return None,
        };
        Some(Section { table, clause: id.into(), fields })
    };
    let detection = Section { table: "detection", clause: String::new(), fields: detection(spec) };
    spec.clauses().iter().filter_map(|clause| section(&clause.id)).chain([detection]).collect()
}

/// The lower and the upper one, whether or not the clause has them yet.
fn bounds(id: &str, limit: &Value) -> Vec<Field> {
    let side = |(usual, strict)| {
        let key = if limit.get(strict).is_some() { strict } else { usual };
        Field::new(&["limits", id, key], &limit[key])
    };
    [("min", "above"), ("max", "below")].map(side).into()
}

fn defect_table(id: &str, table: &Value) -> Vec<Field> {
    let mut fields = Vec::new();
    for (index, band) in table["bands"].as_array().into_iter().flatten().enumerate() {
        let (place, mut own) = (index.to_string(), Vec::new());
        let keys = ["defects", id, "bands", &place];
        for size in ["diameter_mm", "width_mm", "length_mm", "semu"] {
            own.extend(numbers(&[&keys[..], &[size]].concat(), &band[size]));
        }
        own.push(Field::new(&[&keys[..], &["allow"]].concat(), &band["allow"]));
        let takes: Vec<_> = ["kind", "zone"].iter().filter_map(|key| band[key].as_str()).collect();
        fields.extend(own.into_iter().map(|field| Field {
            band: Some(index),
            note: takes.join(", "),
            ..field
        }));
    }
    fields.push(Field::new(&["defects", id, "total"], &table["total"]));
    for key in ["apart_mm", "density", "fraction", "review_bright_dots_from"] {
        fields.extend(numbers(&["defects", id, key], &table[key]));
    }
    fields
}

/// A number, or those of a table, with any lower bound first.
fn numbers(keys: &[&str], value: &Value) -> Vec<Field> {
    let inner = ["min", "above", "max", "below", "most", "within_mm"];
    match value {
        Value::Number(_) => vec![Field::new(keys, value)],
        Value::Object(_) => {
            inner.iter().flat_map(|key| numbers(&[keys, &[key]].concat(), &value[key])).collect()
        }
        _ => Vec::new(),
    }
}

fn detection(spec: &Spec) -> Vec<Field> {
    let (schema, own, usual) = (Spec::json_schema(), spec.detection(), DetectionSettings::default());
    let described = &schema["$defs"]["DetectionSettings"]["properties"];
    let fields = own.entries().zip(usual.entries()).map(|((key, value, range), (_, usual, _))| {
        let note = shown(&described[key]["description"]);
        Field { note, usual: Some((usual, range)), ..Field::new(&["detection", key], &value.into()) }
    });
    fields.collect()
}
