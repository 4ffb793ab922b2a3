//! The nouns that every other crate shares: panels, patterns, frames, defects and the record.

mod check;
mod defect;
mod detection;
mod evidence;
mod frame;
pub mod measurement;
mod panel;
mod pattern;
mod record;
mod registration;

pub use check::{Check, Decider, Limit, Outcome, Scope, Severity, SpecStamp, Verdict};
pub use defect::{Defect, DefectKind, Dot, Line, Orientation, Polarity};
pub use detection::DetectionSettings;
pub use evidence::{Crop, Evidence};
pub use frame::{CameraFormat, Frame, FrameError, Layout, Transfer};
pub use measurement::{Measurements, MeasuringPlan, MeterReading};
pub use panel::{Channel, PanelGeometry, PointMm};
pub use pattern::{Pattern, UnknownPattern, align_marks};
pub use record::{
    Answer, CalibrationStamp, Conditions, FaultKind, Feature, Origin, RECORD_FORMAT, Record, StationFault,
};
pub use registration::{LocatedBy, Mesh, MovedFrame, Registration};
