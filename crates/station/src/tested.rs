//! What the test of a unit leaves.

use std::{collections::BTreeMap, path::Path};

use panelsight_capture::{CaptureWriter, FrameFile, Manifest};
use panelsight_model::{Evidence, Frame, Measurements, Record};
use panelsight_pipeline::Inspected;

use crate::error::Result;

/// A unit's judged record, and what backs it up.
pub struct Tested {
    pub record: Record,
    pub(crate) inspected: Inspected,
    pub(crate) frames: Vec<Frame>,
    pub(crate) from_instruments: Measurements,
    pub(crate) camera_settings: BTreeMap<String, String>,
}

impl Tested {
    /// The pictures for its report.
    pub fn evidence(&self) -> Evidence {
        self.inspected.evidence()
    }

    /// In the order in which they were taken.
    pub fn frames(&self) -> &[Frame] {
        &self.frames
    }

    /// Saves the frames and the instruments' values as a capture set, in which `inspect` finds the same.
    pub fn save(&self, folder: &Path) -> Result<()> {
        save_set(folder, &self.record, &self.frames, &self.camera_settings, &self.from_instruments)
    }

    /// Only what [`Self::save`] writes, which is half the memory.
    pub fn into_capture(self) -> Capture {
        let manifest = manifest_of(&self.record, &self.frames, &self.camera_settings, &self.from_instruments);
        Capture { manifest, frames: self.frames }
    }
}

/// A capture set that is still to be saved.
pub struct Capture {
    manifest: Option<Manifest>,
    frames: Vec<Frame>,
}

impl Capture {
    /// `choose` is asked before each frame how to store it.
    pub fn save(&self, folder: &Path, choose: impl Fn() -> FrameFile) -> Result<()> {
        write(folder, self.manifest.clone(), &self.frames, choose)
    }
}

pub(crate) fn save_set(
    folder: &Path,
    record: &Record,
    frames: &[Frame],
    camera_settings: &BTreeMap<String, String>,
    measurements: &Measurements,
) -> Result<()> {
    write(folder, manifest_of(record, frames, camera_settings, measurements), frames, || FrameFile::Tiff)
}

/// Absent without a frame.
fn manifest_of(
    record: &Record,
    frames: &[Frame],
    camera_settings: &BTreeMap<String, String>,
    measurements: &Measurements,
) -> Option<Manifest> {
    let mut manifest = Manifest::new(&record.serial, &record.model, frames.first()?.format());
    (manifest.simulated, manifest.measurements) = (record.simulated, measurements.clone());
    manifest.driver_settings.clone_from(camera_settings);
    Some(manifest)
}

fn write(
    folder: &Path,
    manifest: Option<Manifest>,
    frames: &[Frame],
    choose: impl Fn() -> FrameFile,
) -> Result<()> {
    let Some(manifest) = manifest else { return Ok(()) };
    let mut writer = CaptureWriter::create(folder, manifest, FrameFile::Tiff)?;
    for frame in frames {
        writer.store_as(choose());
        writer.add_frame(frame)?;
    }
    Ok(writer.finish()?)
}
