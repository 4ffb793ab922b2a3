//! Setting a station up: aiming and focusing its camera, the state of its calibration, and changing its spec.

mod advice;
mod calibration;
mod focus;
mod light;
mod outline;
mod spec_draft;
mod spec_form;
mod spec_source;
mod station_file;
mod versions;
mod viewfinder;

pub use advice::{Advice, Move};
pub use calibration::{CalibrationStatus, Curve, Drift, WarmUpStatus};
pub use focus::Focus;
pub use light::Histogram;
pub use outline::Outline;
pub use spec_draft::Draft;
pub use spec_form::{Edits, Field, Section, spec_form};
pub(crate) use spec_source::Home;
pub use spec_source::SpecSource;
pub use versions::SpecVersion;
pub use viewfinder::{LiveView, Viewfinder};
