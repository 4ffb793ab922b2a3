//! Spot meters, for calibration and for colour where the camera has none.

mod ca410;
mod spotread;

pub use ca410::Ca410;
pub use spotread::Spotread;

use crate::{Cancel, DeviceError};

pub trait Meter: Send {
    fn identity(&self) -> &str;
    /// Reads what is under the probe. `None` if there is too little light to trust the reading.
    fn read(&mut self, cancel: &Cancel) -> Result<Option<Light>, DeviceError>;
    /// Whether a reading has just failed for want of [`Self::calibrate`].
    fn needs_calibration(&self) -> bool {
        false
    }
    /// Does whatever calibration the instrument asks for, if any. `operator` is given a sentence, and returns
    /// whether it has been carried out.
    fn calibrate(
        &mut self,
        _cancel: &Cancel,
        _operator: &mut dyn FnMut(&'static str) -> bool,
    ) -> Result<(), DeviceError> {
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Light {
    /// In cd/m².
    pub luminance: f64,
    /// CIE 1931 x and y.
    pub xy: [f64; 2],
}

impl Light {
    /// Noise can take X or Z a little below zero; no luminance is darkness.
    fn from_xyz(xyz: [f64; 3]) -> Option<Self> {
        let [x, y, z] = xyz.map(|value| value.max(0.0));
        (y > 0.0).then(|| Self { luminance: y, xy: [x, y].map(|value| value / (x + y + z)) })
    }
}

fn three_numbers(fields: &[&str]) -> Option<[f64; 3]> {
    let read = |text: &&str| text.trim().parse().ok().filter(|value: &f64| value.is_finite());
    fields.iter().map(read).collect::<Option<Vec<_>>>()?.try_into().ok()
}
