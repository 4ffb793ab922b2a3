//! Why an inspection or a calibration could not be made.

use panelsight_model::{Pattern, Subpixels};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum VisionError {
    #[error(
        "the {pattern} frame is {found}, but earlier frames are {expected}; capture the set again with one camera setting"
    )]
    MixedFrames { pattern: Pattern, found: String, expected: String },
    #[error(
        "the calibration is for a {calibrated} camera, but the frame is {found}; use this station's calibration, or calibrate again"
    )]
    OtherCamera { calibrated: String, found: String },
    #[error(
        "the frames lack the hot pixels of the calibrated camera, so they are from another one; use this station's calibration, or calibrate again"
    )]
    OtherSensor,
    #[error(
        "the calibration found the subpixels in the order {calibrated}, but the spec gives {given}; set `subpixels = \"{calibrated}\"` in its [panel], or calibrate again"
    )]
    OtherSubpixels { calibrated: Subpixels, given: Subpixels },
    #[error("there is no frame of the lit panel; capture at least white")]
    NoFrames,
    #[error("a frame of {0}×{1} is too small to show a panel; check the camera's region of interest")]
    FrameTooSmall(usize, usize),
    #[error("a panel of {0}×{1} pixels is too small to inspect; check the spec's columns and rows")]
    PanelTooSmall(u32, u32),
    #[error("the calibration set has no {0}; add it and calibrate again")]
    CalibrationLacks(&'static str),
    #[error("the calibration set is not usable: {0}")]
    CalibrationUnusable(String),
    #[error("OpenCV failed: {0}; check its installation")]
    OpenCv(#[from] opencv::Error),
}

/// Why stored frames got no findings. `E` is the reader's own error.
#[derive(Debug, thiserror::Error)]
pub enum StoredError<E> {
    #[error(transparent)]
    Unreadable(E),
    /// With the position of the frame at fault.
    #[error("{1}")]
    Frame(usize, VisionError),
    #[error(transparent)]
    Set(#[from] VisionError),
}
