//! Recipes: TOML files that say what a lot is made of, each laid over the one before.

use std::path::Path;

use panelsight_capture::read_text;
use panelsight_judge::Spec;
use serde::Deserialize;
use toml::{Table, Value};

use super::{LotError, group::Group};
use crate::{Camera, Panel};

const RECIPE_FORMAT: i64 = 1;
/// The first lies under every other.
pub(super) const BUILT_IN: [(&str, &str); 9] = [
    ("mixed", include_str!("../../../../datasets/mixed.toml")),
    ("bayer12", include_str!("../../../../datasets/bayer12.toml")),
    ("mono5", include_str!("../../../../datasets/mono5.toml")),
    ("webcam", include_str!("../../../../datasets/webcam.toml")),
    ("ladder", include_str!("../../../../datasets/ladder.toml")),
    ("realistic", include_str!("../../../../datasets/realistic.toml")),
    ("yield", include_str!("../../../../datasets/yield.toml")),
    ("functional", include_str!("../../../../datasets/functional.toml")),
    ("mishaps", include_str!("../../../../datasets/mishaps.toml")),
];

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct RecipeFile {
    #[serde(rename = "format")]
    _format: u32,
    spec: String,
    seed: u64,
    panel: Panel,
    camera: Camera,
    units: Vec<Group>,
}

/// Every layer together.
pub(super) struct Recipe {
    pub spec: Spec,
    pub seed: u64,
    pub panel: Panel,
    pub camera: Camera,
    pub groups: Vec<Group>,
}

impl Recipe {
    /// Each of `names` is a built-in recipe or a file. `spec` takes the place of the one that they name.
    pub fn load(names: &[String], spec: Option<Spec>) -> Result<Self, LotError> {
        let mut table = Table::new();
        for name in [BUILT_IN[0].0].into_iter().chain(names.iter().map(String::as_str)) {
            let layer = read_layer(name)?;
            // Both say how large the panel appears, and the later one holds.
            if has_camera_key(&layer, "scale")
                && let Some(Value::Table(camera)) = table.get_mut("camera")
            {
                camera.remove("coverage");
            }
            lay_over(&mut table, layer);
        }
        let invalid = |cause: &dyn std::fmt::Display| LotError::recipe(&names.join(" + "), cause);
        let named = table.get("spec").and_then(Value::as_str).unwrap_or_default();
        let spec = spec.map_or_else(|| Spec::load(named), Ok).map_err(|error| invalid(&error))?;
        let model = Panel::typical_of(&spec);
        let typical = Value::try_from(&model).map_err(|error| invalid(&error))?;
        let mut whole = Table::from_iter([("panel".into(), typical)]);
        lay_over(&mut whole, table);
        let RecipeFile { seed, panel, camera, units, .. } =
            whole.try_into().map_err(|error| invalid(&error))?;
        Ok(Self {
            panel: Panel { geometry: model.geometry, bits_per_colour: model.bits_per_colour, ..panel },
            spec,
            seed,
            camera,
            groups: units,
        })
    }
}

fn read_layer(name: &str) -> Result<Table, LotError> {
    let built_in = BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    let text = match built_in {
        Some((_, text)) => (*text).into(),
        None if Path::new(name).exists() => read_text(name)?,
        None => {
            let known = BUILT_IN.map(|(known, _)| known).join(", ");
            let cause =
                format!("it is neither a file nor a built-in recipe; check the path, or use one of {known}");
            return Err(LotError::recipe(name, cause));
        }
    };
    let invalid = |error: toml::de::Error| LotError::recipe(name, error.to_string().trim_end());
    let mut table: Table = text.parse().map_err(invalid)?;
    match table.get("format").and_then(Value::as_integer) {
        Some(RECIPE_FORMAT) => {}
        Some(format) if format > RECIPE_FORMAT => {
            return Err(LotError::recipe(name, format!("its format {format} is too new; update panelsight")));
        }
        _ => {
            return Err(LotError::recipe(
                name,
                format!("it is not a recipe; begin it with `format = {RECIPE_FORMAT}`"),
            ));
        }
    }
    // Read alone, a layer's mistakes still have their lines.
    let file: RecipeFile = toml::from_str(&text).map_err(invalid)?;
    if has_camera_key(&table, "scale") && has_camera_key(&table, "coverage") {
        return Err(LotError::recipe(name, "`coverage` sets `scale`; give one of them"));
    }
    let beside = Path::new(name).with_file_name(&file.spec);
    if built_in.is_none() && !file.spec.is_empty() && Spec::built_in(&file.spec).is_err() {
        table.insert("spec".into(), Value::String(beside.display().to_string()));
    }
    Ok(table)
}

fn has_camera_key(layer: &Table, key: &str) -> bool {
    layer.get("camera").is_some_and(|camera| camera.get(key).is_some())
}

/// Tables merge key by key. Anything else, lists included, is replaced.
fn lay_over(under: &mut Table, over: Table) {
    for (key, value) in over {
        match (under.get_mut(&key), value) {
            (Some(Value::Table(under)), Value::Table(over)) => lay_over(under, over),
            (_, value) => _ = under.insert(key, value),
        }
    }
}
