//! Changing a key of the station file, and nothing else in it.

use std::path::Path;

use panelsight_capture::{read_text, write_atomic};
use toml_edit::{
    DocumentMut, Item, KeyMut,
    visit_mut::{VisitMut, visit_table_like_kv_mut},
};

use super::spec_draft::replace;
use crate::{StationError, error::Result};

fn change(path: &Path, edit: impl FnOnce(&mut DocumentMut) -> std::result::Result<(), String>) -> Result<()> {
    let at_fault = |problem| StationError::Settings { path: path.into(), problem };
    let parsed = read_text(path)?.parse::<DocumentMut>();
    let mut document =
        parsed.map_err(|error| at_fault(format!("{}; correct it", error.message().trim_end())))?;
    edit(&mut document).map_err(at_fault)?;
    Ok(write_atomic(path, document.to_string())?)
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
        renaming
            .is_done
            .then_some(())
            .ok_or(format!("its `spec` is no longer {old}; start the station again"))
    })
}
