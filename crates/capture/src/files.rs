//! Opening, naming and replacing files.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use sha2::{Digest, Sha256};

use crate::{Error, Result};

/// Leaves room for a suffix within the 255 bytes that file systems allow a name.
const LONGEST_STEM: usize = 150;

/// Opens a file that should hold data, and gives its length in bytes.
pub(crate) fn open(path: &Path) -> Result<(File, u64)> {
    let metadata = fs::metadata(path).map_err(|error| Error::reading(path, &error))?;
    if metadata.is_dir() {
        return Err(Error::new(path, "it is a folder", "name a file"));
    }
    Ok((File::open(path).map_err(|error| Error::reading(path, &error))?, metadata.len()))
}

/// `folder/name`, in the letter case that it has on disk: names written on Windows differ freely.
pub(crate) fn locate(folder: &Path, name: &str) -> PathBuf {
    name.split(['/', '\\']).fold(folder.to_path_buf(), |parent, part| {
        let exact = parent.join(part);
        if exact.exists() {
            return exact;
        }
        let entries = fs::read_dir(&parent).into_iter().flatten().flatten();
        let mut alike = entries.filter(|entry| entry.file_name().eq_ignore_ascii_case(part));
        match (alike.next(), alike.next()) {
            (Some(only), None) => only.path(),
            _ => exact,
        }
    })
}

/// Writes a file whole or not at all, making its folder if need be.
pub fn write_atomic(path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> Result<()> {
    let path = path.as_ref();
    replace(path, bytes.as_ref()).map_err(|error| Error::writing(path, error))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    // A rename would put a plain file in the place of a device or pipe.
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return fs::write(path, bytes);
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let folder = target.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    // Created like any other file, since a temporary one is readable by its owner alone.
    let mut draft = tempfile::Builder::new().make_in(folder, |draft| File::create_new(draft))?;
    if let Some(metadata) = existing {
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    draft.write_all(bytes)?;
    draft.as_file().sync_data()?;
    draft.persist(&target)?;
    Ok(())
}

/// A serial as a file name without its extension. Letters, digits, `-`, `_` and inner dots stay, and the
/// rest is written as `%XX`, so that no serial leaves its folder and no two share a name.
pub fn file_stem_for(serial: &str) -> String {
    let mut stem = String::new();
    for (at, character) in serial.char_indices() {
        let plain = match character {
            '.' => at > 0 && at + 1 < serial.len(),
            '-' | '_' => true,
            _ => character.is_alphanumeric() && !(at == 0 && is_windows_device(serial)),
        };
        if plain {
            stem.push(character);
        } else {
            stem.extend(character.encode_utf8(&mut [0; 4]).bytes().map(|byte| format!("%{byte:02X}")));
        }
    }
    if stem.is_empty() || stem.len() > LONGEST_STEM {
        while stem.len() > LONGEST_STEM / 2 {
            stem.pop();
        }
        stem.push('~');
        stem.extend(Sha256::digest(serial).iter().take(16).map(|byte| format!("{byte:02x}")));
    }
    stem
}

fn is_windows_device(serial: &str) -> bool {
    let name = serial.split('.').next().unwrap_or_default().to_ascii_uppercase();
    matches!(
        name.as_bytes(),
        b"CON" | b"PRN" | b"AUX" | b"NUL" | [b'C', b'O', b'M', b'0'..=b'9'] | [b'L', b'P', b'T', b'0'..=b'9']
    )
}
