//! The text of a spec: finding it, following `extends`, and pointing at its lines.

mod file;
mod layers;

use std::path::{Path, PathBuf};

pub(crate) use file::{SpecFile, Tables};
pub(crate) use layers::{Layer, Merged};

use crate::{SpecError, words};

/// Each file of fixtures/panels, by model.
pub(crate) const BUILT_IN: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/built_in.rs"));

/// Far more than vendor, site, line and customer need; a longer chain is a circle.
const MAX_LAYERS: usize = 16;

/// Twenty times the longest built-in spec.
const LARGEST_SPEC_KIB: usize = 256;

pub(crate) fn built_in_index(model: &str) -> Option<usize> {
    BUILT_IN.iter().position(|(name, _)| name.eq_ignore_ascii_case(model.trim()))
}

pub(crate) fn known_models() -> String {
    words::list(BUILT_IN.iter().map(|(model, _)| model))
}

/// A built-in spec or a file, and the folder that its own `extends` starts from.
pub(crate) fn find(name: &str, folder: &Path) -> Result<(Layer, PathBuf), SpecError> {
    if let Some((model, text)) = built_in_index(name).map(|index| BUILT_IN[index]) {
        return Ok((Layer { name: format!("built-in {model}"), text: text.into() }, PathBuf::new()));
    }
    let path = folder.join(name);
    let name = path.display().to_string();
    if !path.exists() {
        return Err(SpecError::NotFound { name, known: known_models() });
    }
    let text = panelsight_capture::read_text(&path).map_err(|error| SpecError::Unreadable(error.into()))?;
    if text.len() > LARGEST_SPEC_KIB << 10 {
        let problem = format!(
            "{name}: it is over the limit of {LARGEST_SPEC_KIB} KiB for a spec; check that it is the right file"
        );
        return Err(SpecError::Invalid { problems: vec![problem] });
    }
    Ok((Layer { name, text }, path.parent().unwrap_or(folder).into()))
}

/// The layer and all that it extends, the base first.
pub(crate) fn with_bases(mut layer: Layer, mut folder: PathBuf) -> Result<Vec<Layer>, SpecError> {
    let mut layers = Vec::new();
    while let Some((base, offset)) = layer.extends()? {
        if layers.len() == MAX_LAYERS {
            return Err(
                layer.error(offset, "the files extend each other in a circle; take one `extends` out")
            );
        }
        let found = find(&base, &folder).map_err(|error| match error {
            SpecError::NotFound { .. } => layer.error(offset, &error.to_string()),
            _ => error,
        })?;
        layers.push(layer);
        (layer, folder) = found;
    }
    layers.push(layer);
    layers.reverse();
    Ok(layers)
}

/// Something wrong in a spec, at the keys that lead to it.
pub(crate) struct Problem {
    keys: Vec<String>,
    message: String,
}

/// Collects the problems under one table of a spec.
pub(crate) struct Problems<'a> {
    found: &'a mut Vec<Problem>,
    keys: Vec<String>,
}

impl<'a> Problems<'a> {
    pub(crate) fn new(found: &'a mut Vec<Problem>) -> Self {
        Self { found, keys: Vec::new() }
    }

    /// Steps down to a key of a table, or a position in an array.
    pub(crate) fn at(&mut self, key: impl ToString) -> Problems<'_> {
        Problems { found: self.found, keys: [self.keys.as_slice(), &[key.to_string()]].concat() }
    }

    pub(crate) fn add(&mut self, message: impl Into<String>) {
        self.found.push(Problem { keys: self.keys.clone(), message: message.into() });
    }

    pub(crate) fn require(&mut self, holds: bool, message: &str) {
        if !holds {
            self.add(message);
        }
    }

    pub(crate) fn positive(&mut self, value: f64) {
        self.require(value.is_finite() && value > 0.0, "must be a number above 0");
    }

    pub(crate) fn not_negative(&mut self, value: f64) {
        self.require(value.is_finite() && value >= 0.0, "must be a number of 0 or more");
    }

    pub(crate) fn range(&mut self, range: &crate::Range) {
        if let Some(flaw) = range.flaw() {
            self.add(flaw);
        }
    }
}
