//! Every saved version of a spec file, in a folder beside it.

use std::{
    fs,
    path::{Path, PathBuf},
};

use panelsight_capture::{read_json, write_json};
use panelsight_model::Signature;
use serde::{Deserialize, Serialize};

use crate::error::Result;

const FORMAT: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpecVersion {
    format: u32,
    /// From 1.
    pub number: u32,
    /// It names nobody for a version that was found on the disk.
    #[serde(flatten)]
    pub signature: Signature,
    /// Such as `limits.luminance.min: 500 → 550`.
    pub changes: Vec<String>,
    /// As in the records that it judged.
    pub sha256: String,
    /// The whole file.
    pub text: String,
}

fn folder_of(spec_file: &Path) -> PathBuf {
    spec_file.with_extension("versions")
}

impl SpecVersion {
    /// Those of a spec file, oldest first.
    pub fn all_of(spec_file: &Path) -> Result<Vec<Self>> {
        let read = |(_, path)| Ok(read_json(path, "a version of a spec", FORMAT)?);
        files(spec_file).into_iter().map(read).collect()
    }

    /// Keeps the next version, and gives its file.
    pub(super) fn keep(
        spec_file: &Path,
        signature: Signature,
        changes: Vec<String>,
        sha256: &str,
        text: &str,
    ) -> Result<PathBuf> {
        let number = files(spec_file).pop().map_or(1, |(last, _)| last.saturating_add(1));
        let path = folder_of(spec_file).join(format!("{number:04}.json"));
        let version =
            Self { format: FORMAT, number, signature, changes, sha256: sha256.into(), text: text.into() };
        write_json(&path, &version)?;
        Ok(path)
    }
}

fn files(spec_file: &Path) -> Vec<(u32, PathBuf)> {
    let numbered = |entry: fs::DirEntry| {
        Some((entry.file_name().to_str()?.strip_suffix(".json")?.parse().ok()?, entry.path()))
    };
    let entries = fs::read_dir(folder_of(spec_file)).into_iter().flatten().flatten();
    let mut files: Vec<_> = entries.filter_map(numbered).collect();
    files.sort();
    files
}
