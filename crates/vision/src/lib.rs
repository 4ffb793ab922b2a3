//! Calibration, locating, sampling, detectors and photometry. Knows no limit and does no I/O.
//!
//! The folders are the stages, in the order below. `docs/architecture.md` draws them.

// What is measured once for a station.
mod calibration;
// And once for a model.
mod signature;

// `Frame` to `RawFrame`.
mod correct;

// To a `Mapping` from the panel to the sensor.
mod register;

// To `RegisteredFrames`, each with a `CellMap`.
mod sample;

// On, or to `Unfit`.
mod health;

// To `ContrastMaps`, lines and candidates.
mod segment;

// To `Mark`s.
mod classify;

// To `Patch`es.
mod mura;

// To `Measurements`.
mod photometry;

// To functional faults and their measurements.
mod functional;

// To `Evidence` and an `Explanation`.
mod pictures;

// What runs the stages, and what they share.
mod detectors;
mod error;
mod findings;
mod imgproc;
mod inspection;
mod math;
mod outline_inspection;
mod prefetch;
mod scan;
mod search;
mod stages;

pub use calibration::{Calibration, ReferenceUnit};
pub use error::{StoredError, VisionError};
pub use findings::Findings;
pub use inspection::Inspection;
pub use pictures::explanation::Explanation;
pub use scan::{Scan, ScanError, ScanFinding, ScanOptions, scan};
pub use stages::{Stage, StageTimes, instruction_set};
