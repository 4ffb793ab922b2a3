//! Changing a key of the station file, and nothing else in it.

use std::path::Path;

use panelsight_capture::{read_text, write_atomic};
use toml_edit::{
    DocumentMut, Item, KeyMut,
    visit_mut::{VisitMut, visit_table_like_kv_mut},
};

use super::spec_draft::{replace, set};
use crate::{Station, StationError, error::Result};

fn change(path: &Path, edit: impl FnOnce(&mut DocumentMut) -> std::result::Result<(), String>) -> Result<()> {
    let at_fault = |problem| StationError::Settings { path: path.into(), problem };
    let parsed = read_text(path)?.parse::<DocumentMut>();
    let mut document =
        parsed.map_err(|error| at_fault(format!("{}; correct it", error.message().trim_end())))?;
    edit(&mut document).map_err(at_fault)?;
    Ok(write_atomic(path, document.to_string())?)
}

impl Station {
    /// As [`Self::set_corrects_warm_up`], and kept in the station file if there is one: for this model only, if it
    /// lists several.
    pub fn save_corrects_warm_up(&mut self, corrects: bool) -> Result<()> {
        let spec = &self.settings.spec;
        let edit = |document: &mut DocumentMut| {
            let mut keys = vec!["plan".to_string(), "warm_up".into()];
            if let Some(models) = document.get("models") {
                let mut specs =
                    (0..).map_while(|index| models.get(index)).map(|model| model.get("spec")?.as_str());
                let index = specs.position(|own| own == Some(spec)).ok_or_else(|| no_longer_named(spec))?;
                keys.splice(..0, ["models".into(), index.to_string()]);
            }
            let keys: Vec<_> = keys.iter().map(String::as_str).collect();
            let value = if corrects { "corrected" } else { "full" };
            set(document, &keys, Some(value.into())).ok_or("its `plan` is not a table; correct it".into())
        };
        self.station_file().map_or(Ok(()), |path| change(path, edit))?;
        self.set_corrects_warm_up(corrects);
        Ok(())
    }

    pub(super) fn station_file(&self) -> Option<&Path> {
        self.settings.home.as_ref()?.station_file.as_deref()
    }
}

fn no_longer_named(spec: &str) -> String {
    format!("it no longer has {spec} as a `spec`; start the station again")
}

/// Whichever of the station's models it is the `spec` of.
pub(super) fn rename_spec(path: &Path, old: &str, new: &str) -> Result<()> {
    struct Renaming<'a> {
        names: [&'a str; 2],
        is_done: bool,
    }
    impl VisitMut for Renaming<'_> {
        fn visit_table_like_kv_mut(&mut self, key: KeyMut<'_>, item: &mut Item) {
            if key.get() == "spec" && item.as_str() == Some(self.names[0]) {
                replace(item, self.names[1].into());
                self.is_done = true;
            }
            visit_table_like_kv_mut(self, key, item);
        }
    }
    change(path, |document| {
        let mut renaming = Renaming { names: [old, new], is_done: false };
        renaming.visit_document_mut(document);
        renaming.is_done.then_some(()).ok_or_else(|| no_longer_named(old))
    })
}
