//! From frames to a judged record, for one unit or a folder of them.
//!
//! The live station, re-analysis and the benchmarks all inspect through [`Inspector`]. A program that only
//! inspects needs no other of these crates: `examples/inspect.rs` is one.

mod batch;
mod calibration;
mod error;
mod inspector;
mod limit_samples;

pub use batch::{Batch, BatchError, BatchOptions, BatchSummary, WorkOrder, Workbench};
pub use calibration::{
    add_good_unit, calibrate, calibrate_set, check_camera_settings, read_calibration, write_calibration,
};
pub use error::PipelineError;
pub use inspector::{Inspected, Inspector, Unit, spec_for};
pub use limit_samples::{LimitSamples, Proposal};
pub use panelsight_capture::CaptureSet;
pub use panelsight_judge::Spec;
pub use panelsight_model as model;
pub use panelsight_vision::{Calibration, Explanation, Stage, StageTimes, instruction_set};
