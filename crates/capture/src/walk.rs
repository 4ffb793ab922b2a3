//! Finding capture sets and records in a tree of folders.

use std::{
    collections::HashSet,
    fs,
    path::{Path, PathBuf},
};

use crate::{Error, MANIFEST_FILE, Result};

/// What a walk found, and the folders below its root that it could not read.
pub(crate) struct Walk {
    pub found: Vec<PathBuf>,
    pub unreadable: Vec<(PathBuf, Error)>,
}

/// Every folder at or under `root` that has a file of a wanted name, sorted.
pub(crate) fn find_folders(root: &Path, is_wanted: impl Fn(&str) -> bool) -> Result<Walk> {
    let files = find_files(root, |path| is_wanted(&path.file_name().unwrap_or_default().to_string_lossy()))?;
    let mut found: Vec<_> = files.found.iter().filter_map(|path| path.parent()).map(PathBuf::from).collect();
    found.sort();
    found.dedup();
    Ok(Walk { found, ..files })
}

/// Every JSON file under `root` but manifests, sorted; or `root` itself if it is a file.
pub fn find_records(root: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
    let root = root.as_ref();
    if root.is_file() {
        return Ok(vec![root.into()]);
    }
    let is_json = |path: &Path| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json"));
    let Walk { found, unreadable } = find_files(root, |path| is_json(path) && !is_manifest(path))?;
    unreadable.into_iter().next().map_or(Ok(found), |(_, error)| Err(error))
}

fn is_manifest(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.eq_ignore_ascii_case(MANIFEST_FILE))
}

/// Follows links, but enters each folder once, and by its own name if the tree has that.
fn find_files(root: &Path, is_wanted: impl Fn(&Path) -> bool) -> Result<Walk> {
    let (mut found, mut unreadable, mut entered) = (Vec::new(), Vec::new(), HashSet::new());
    let (mut folders, mut links) = (vec![root.to_path_buf()], Vec::new());
    while let Some(folder) = folders.pop().or_else(|| links.pop()) {
        let own_name = fs::canonicalize(&folder).map_err(|error| Error::reading(&folder, &error));
        let paths = match own_name
            .and_then(|name| if entered.insert(name) { entries(&folder) } else { Ok(Vec::new()) })
        {
            Ok(paths) => paths,
            Err(error) if folder == root => return Err(error),
            Err(error) => {
                unreadable.push((folder, error));
                continue;
            }
        };
        for path in paths.into_iter().rev() {
            match path.is_dir() {
                true if path.is_symlink() => links.push(path),
                true => folders.push(path),
                false if is_wanted(&path) => found.push(path),
                false => {}
            }
        }
    }
    found.sort();
    Ok(Walk { found, unreadable })
}

/// What a folder holds, sorted and without clutter.
pub(crate) fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
    let mut paths: Vec<_> =
        entries.map_err(|error| Error::reading(folder, &error))?.iter().map(fs::DirEntry::path).collect();
    paths.retain(|path| !is_clutter(path));
    paths.sort();
    Ok(paths)
}

/// What operating systems and archivers leave beside a user's files.
fn is_clutter(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with('.')
        || matches!(&*name, "__MACOSX" | "$RECYCLE.BIN" | "System Volume Information" | "lost+found")
}
