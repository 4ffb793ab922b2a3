//! Why a unit got no record.

use std::path::{Path, PathBuf};

use panelsight_vision::VisionError;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PipelineError {
    #[error(transparent)]
    File(#[from] panelsight_capture::Error),
    #[error(transparent)]
    Spec(#[from] panelsight_judge::SpecError),
    #[error(transparent)]
    Vision(#[from] VisionError),
    #[error("the calibration is for {calibrated}, but the unit is a {found}; calibrate with a good {found}")]
    OtherModel { calibrated: String, found: String },
    #[error("the camera is not set as it was for the calibration: {0}; set it back, or calibrate again")]
    OtherCameraSettings(String),
    #[error(
        "there is no capture set here; name a folder with a capture.json, or frames such as white.tif, in or under it"
    )]
    NoCaptureSets,
    #[error("cannot encode it: {0}; please report this")]
    Encoding(String),
    #[error("{}: {cause}", path.display())]
    At { path: PathBuf, cause: Box<Self> },
}

/// Names the file or folder at fault, for errors that do not name it themselves.
pub(crate) fn at<E: Into<PipelineError>>(path: &Path) -> impl FnOnce(E) -> PipelineError {
    move |cause| PipelineError::At { path: path.into(), cause: Box::new(cause.into()) }
}
