//! The nouns that every other crate shares: panels, patterns, frames, defects and the record.

mod check;
mod defect;
mod detection;
mod evidence;
mod frame;
mod functional;
mod log;
pub mod measurement;
mod panel;
mod pattern;
mod record;
mod registration;
#[doc(hidden)]
pub mod spare;
mod standing;
mod turn;
mod warm_up;
mod wiping;

pub use check::{Check, Decider, Limit, NotTested, Outcome, Scope, Severity, SpecStamp, Verdict};
pub use defect::{Defect, DefectKind, Dot, Line, Orientation, Polarity};
pub use detection::DetectionSettings;
pub use evidence::{Crop, Evidence};
pub use frame::{CameraFormat, Frame, FrameError, Layout, Transfer};
pub use functional::{BitFault, GrayStep, PictureFault, Signal};
pub use log::{Change, Finding, LogEntry, MachineResult, Signature};
pub use measurement::{Measurements, MeasuringPlan, MeterReading};
pub use panel::{Channel, MIN_PITCH_PX, PanelGeometry, PointMm, Subpixels};
pub use pattern::{Block, Drawing, Pattern, Step, UnknownPattern, align_marks};
pub use record::{
    Answer, CalibrationStamp, Conditions, FaultKind, Feature, Origin, RECORD_FORMAT, Record, StationFault,
};
pub use registration::{LocatedBy, Mesh, MovedFrame, Registration};
pub use standing::{Hold, Lift, RunStamp, Standing};
pub use turn::Turn;
pub use warm_up::{Correction, WarmUp};
