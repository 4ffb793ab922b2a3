//! Short names for what a record was made from, which change when it does.

use std::{fs, io::Read, path::Path};

use panelsight_capture::CaptureSet;
use panelsight_model::Record;
use serde::Serialize;
use sha2::{Digest, Sha256};

pub(super) fn of_bytes(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().take(16).map(|byte| format!("{byte:02x}")).collect()
}

pub(super) fn of(value: &impl Serialize) -> String {
    of_bytes(&serde_json::to_vec(value).expect("every key is text"))
}

/// The manifest and the frames' sizes, which are the same from every machine.
pub(super) fn contents(set: &CaptureSet) -> String {
    let sizes: Vec<_> = frames(set).map(|metadata| Some(metadata?.len())).collect();
    of(&(set.manifest(), set.assumptions(), sizes))
}

/// Stands in for the frames' bytes, which would take as long to hash as to inspect.
pub(super) fn files(set: &CaptureSet) -> String {
    let marks: Vec<_> = frames(set).map(|metadata| metadata.as_ref().map(marks)).collect();
    of(&marks)
}

fn frames(set: &CaptureSet) -> impl Iterator<Item = Option<fs::Metadata>> {
    (0..set.manifest().frames.len()).map(|index| fs::metadata(set.frame_path(index)).ok())
}

/// A copy can keep the time of the last write, but not that of the last change.
#[cfg(unix)]
fn marks(metadata: &fs::Metadata) -> String {
    use std::os::unix::fs::MetadataExt;
    format!("{:?}", (metadata.modified().ok(), metadata.ctime(), metadata.ctime_nsec(), metadata.ino()))
}

#[cfg(not(unix))]
fn marks(metadata: &fs::Metadata) -> String {
    format!("{:?}", (metadata.modified().ok(), metadata.created().ok()))
}

/// All that `enter` can change.
pub(super) fn findings(record: &Record) -> String {
    of(&(&record.measurements, &record.defects, &record.checklist))
}

/// A program's bytes, since a rebuilt one keeps its version number. A CRC runs as fast as the file is read.
pub(super) fn program(path: &Path) -> std::io::Result<String> {
    let (mut file, mut crc, mut block) = (fs::File::open(path)?, crc32fast::Hasher::new(), vec![0; 1 << 16]);
    loop {
        match file.read(&mut block)? {
            0 => return Ok(format!("{:08x}{:x}", crc.finalize(), file.metadata()?.len())),
            count => crc.update(&block[..count]),
        }
    }
}
