//! Why a unit got no verdict.

use std::path::PathBuf;

use panelsight_devices::DeviceError;

pub(crate) type Result<T> = std::result::Result<T, StationError>;

/// Each reads as a cause and its remedy. After any of them the station can go on to the next unit.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StationError {
    #[error(transparent)]
    Device(#[from] DeviceError),
    #[error(transparent)]
    File(#[from] panelsight_capture::Error),
    #[error(transparent)]
    Spec(#[from] panelsight_judge::SpecError),
    #[error(transparent)]
    Inspection(#[from] panelsight_pipeline::PipelineError),
    #[error("{}: {problem}", path.display())]
    Settings { path: PathBuf, problem: String },
    /// The request does not suit this station or its spec.
    #[error("{0}")]
    Refused(String),
    /// The station does not test that model, or the unit's serial is not of it.
    #[error("{0}")]
    WrongModel(String),
    /// The fixture is not known to be wired for the model, so the panel got no power.
    #[error("{0}")]
    WrongWiring(String),
}

impl StationError {
    pub fn is_cancelled(&self) -> bool {
        matches!(self, Self::Device(DeviceError::Cancelled))
    }
}
