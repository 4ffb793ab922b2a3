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
}

pub(crate) fn save_set(
    folder: &Path,
    record: &Record,
    frames: &[Frame],
    camera_settings: &BTreeMap<String, String>,
    measurements: &Measurements,
) -> Result<()> {
    let Some(first) = frames.first() else { return Ok(()) };
    let mut manifest = Manifest::new(&record.serial, &record.model, first.format());
    (manifest.simulated, manifest.measurements) = (record.simulated, measurements.clone());
    manifest.driver_settings.clone_from(camera_settings);
    let mut writer = CaptureWriter::create(folder, manifest, FrameFile::Tiff)?;
    frames.iter().try_for_each(|frame| writer.add_frame(frame))?;
    Ok(writer.finish()?)
}
