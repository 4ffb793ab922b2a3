//! What somebody who is not at the station needs in order to find its fault.

use std::{collections::BTreeMap, path::Path};

use panelsight_capture::{write_atomic, write_json};
use panelsight_devices::{Cancel, DeviceError, transcript};
use panelsight_model::{Frame, Measurements, Pattern, Record};

use crate::{Checkup, Progress, Station, error::Result, settings::CameraSettings, tested::save_set};

/// They show framing, focus and stray light. Of black, the long frame.
const PATTERNS: [Pattern; 3] = [Pattern::White, Pattern::Align, Pattern::Black];
/// Frames pack to under half of this, which is the 25 MB that issue trackers and mail take.
const MAX_FRAME_BYTES: usize = 50_000_000;
/// For a frame of whatever the camera sees, when the panel cannot be lit.
const BLIND_EXPOSURE_US: f64 = 10_000.0;

impl Station {
    /// [`Self::examine`], which also leaves in `folder` the station's settings, the camera's formats and
    /// controls, the serial log and a few frames: as much of those as can be had.
    pub fn examine_into(&mut self, folder: &Path, cancel: &Cancel) -> Result<Vec<Checkup>> {
        let mut frames: Vec<Frame> = Vec::new();
        let checkups = self.examine_watched(cancel, &mut |progress| {
            if let Progress::Frame(frame) = progress
                && PATTERNS.contains(&frame.pattern())
            {
                frames.retain(|earlier| earlier.pattern() != frame.pattern());
                frames.push(frame.clone());
            }
        })?;
        if let Some(first) = frames.first() {
            let bytes = first.samples().len() * usize::from(first.format().bits.div_ceil(8));
            frames.truncate((MAX_FRAME_BYTES / bytes).max(1));
        }
        let mut camera_settings = BTreeMap::new();
        if let Ok(camera) = self.rack.connect_camera(&self.settings, cancel) {
            camera_settings = camera.settings(cancel).unwrap_or_default();
            if frames.is_empty() {
                let exposure_us = camera.expose(Pattern::Dark, BLIND_EXPOSURE_US, cancel);
                frames.extend(
                    exposure_us.and_then(|exposure_us| camera.capture(Pattern::Dark, exposure_us, cancel)),
                );
            }
        }
        let mut unit = Record::new("doctor", self.spec.model());
        self.sign(&mut unit);
        save_set(&folder.join("frames"), &unit, &frames, &camera_settings, &Measurements::new())?;
        if let Some(drift_check) = &self.drift_check {
            write_json(folder.join("calibrated-settings.json"), drift_check.calibration.camera_settings())?;
        }
        if let Some(inventory) = self.camera_inventory(cancel) {
            write_atomic(
                folder.join("camera.txt"),
                inventory.unwrap_or_else(|error| error.to_string()) + "\n",
            )?;
        }
        write_atomic(folder.join("station.toml"), self.settings.as_written.to_string())?;
        write_atomic(folder.join("serial.log"), transcript())?;
        cancel.check()?;
        Ok(checkups)
    }

    /// It needs no camera that could be set up, and is most wanted when none could.
    fn camera_inventory(&mut self, cancel: &Cancel) -> Option<std::result::Result<String, DeviceError>> {
        // A USB3 Vision camera cannot be opened twice.
        self.rack.camera = None;
        let patience = self.settings.plan.camera_timeout();
        match &self.settings.camera {
            CameraSettings::Usb(usb) => Some(usb.inventory(patience, cancel)),
            CameraSettings::Aravis(aravis) => Some(aravis.inventory(patience, cancel)),
            CameraSettings::Replay(_) | CameraSettings::Simulated { .. } => None,
        }
    }
}
