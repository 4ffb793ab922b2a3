//! Makes a camera's frame linear, and corrects its bad pixels.

mod camera;
mod planes;
mod raw_frame;

use std::sync::atomic::{AtomicBool, Ordering};

use panelsight_model::{Frame, Pattern};

pub(crate) use self::{
    camera::Camera,
    raw_frame::{Colours, RawFrame, Sample, TOTAL, Window, strongest, total, weighted},
};
use crate::{Calibration, VisionError, calibration::SensorCalibration};

/// Checks that frames are all the calibrated camera's, and takes that camera's faults out.
pub(crate) struct Corrector<'a> {
    pub calibration: Option<&'a Calibration>,
    /// Of the first frame.
    camera: Option<Camera>,
    lacks_hot_pixels: AtomicBool,
}

impl<'a> Corrector<'a> {
    pub fn new(calibration: Option<&'a Calibration>) -> Self {
        Self { calibration, camera: None, lacks_hot_pixels: false.into() }
    }

    pub fn sensor(&self) -> Option<&'a SensorCalibration> {
        self.calibration.map(|calibration| &calibration.sensor)
    }

    /// Checks a frame, and holds later ones to its camera.
    pub fn admit(&mut self, frame: &Frame) -> Result<(), VisionError> {
        self.camera = Some(self.check(frame)?);
        Ok(())
    }

    pub fn check(&self, frame: &Frame) -> Result<Camera, VisionError> {
        let camera = Camera::of(frame, self.camera)?;
        match self.calibration.filter(|calibration| calibration.camera != camera) {
            Some(other) => Err(VisionError::OtherCamera {
                calibrated: other.camera.to_string(),
                found: camera.to_string(),
            }),
            None => Ok(camera),
        }
    }

    /// `position` is the frame's place among the unit's.
    pub fn correct(&self, frame: Frame, position: usize) -> RawFrame {
        let mut raw = match self.calibration.and_then(|calibration| calibration.response.as_ref()) {
            Some(response) => RawFrame::through(frame, response),
            None => RawFrame::new(frame),
        };
        raw.position = position;
        if let Some(sensor) = self.sensor() {
            if raw.pattern == Pattern::Black && sensor.is_of_another_camera(&raw) {
                self.lacks_hot_pixels.store(true, Ordering::Relaxed);
            }
            sensor.correct_bad_pixels(&mut raw);
        }
        raw
    }

    /// Whether a frame was without the calibrated sensor's fingerprint.
    pub fn lacks_hot_pixels(&self) -> bool {
        self.lacks_hot_pixels.load(Ordering::Relaxed)
    }
}
