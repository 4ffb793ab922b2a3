//! Finding capture sets and records in a tree of folders.

use std::{
    collections::HashSet,
    fs,
    path::{Path, PathBuf},
};

use crate::{Error, MANIFEST_FILE, Result};

/// Every folder at or under `root` that has a capture.json, sorted.
pub fn find_capture_sets(root: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
    let manifests = find_files(root.as_ref(), is_manifest)?;
    let mut folders: Vec<_> = manifests.iter().filter_map(|path| path.parent()).map(PathBuf::from).collect();
    folders.sort();
    folders.dedup();
    Ok(folders)
}

/// Every JSON file under `root` but manifests, sorted; or `root` itself if it is a file.
pub fn find_records(root: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
    let root = root.as_ref();
    if root.is_file() {
        return Ok(vec![root.into()]);
    }
    let is_json = |path: &Path| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json"));
    find_files(root, |path| is_json(path) && !is_manifest(path))
}

fn is_manifest(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.eq_ignore_ascii_case(MANIFEST_FILE))
}

/// Follows links, but enters each folder once, and by its own name if the tree has that.
fn find_files(root: &Path, is_wanted: impl Fn(&Path) -> bool) -> Result<Vec<PathBuf>> {
    let (mut found, mut entered) = (Vec::new(), HashSet::new());
    let (mut folders, mut links) = (vec![root.to_path_buf()], Vec::new());
    while let Some(folder) = folders.pop().or_else(|| links.pop()) {
        let unreadable = |error| Error::reading(&folder, &error);
        if !entered.insert(fs::canonicalize(&folder).map_err(unreadable)?) {
            continue;
        }
        let entries: std::io::Result<Vec<_>> = fs::read_dir(&folder).map_err(unreadable)?.collect();
        let mut paths: Vec<_> = entries.map_err(unreadable)?.iter().map(fs::DirEntry::path).collect();
        paths.sort();
        for path in paths.into_iter().rev().filter(|path| !is_clutter(path)) {
            match path.is_dir() {
                true if path.is_symlink() => links.push(path),
                true => folders.push(path),
                false if is_wanted(&path) => found.push(path),
                false => {}
            }
        }
    }
    found.sort();
    Ok(found)
}

/// What operating systems and archivers leave beside a user's files.
fn is_clutter(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with('.')
        || matches!(&*name, "__MACOSX" | "$RECYCLE.BIN" | "System Volume Information" | "lost+found")
}
