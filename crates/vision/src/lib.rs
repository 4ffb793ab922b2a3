//! Calibration, locating, sampling, detectors and photometry. Knows no limit and does no I/O.
//!
//! A unit's frames go through these modules in turn:
//!
//! | Step | Modules |
//! |---|---|
//! | Find the panel | `locate` |
//! | Reduce each frame to a cell for each pixel | `sampling`, `survey` |
//! | Check that the frames can be judged | `health` |
//! | Find what stands out of the maps | `detect`, `regions`, `centreline`, `mura` |
//! | Name and size it on the raw samples | `closeup` |
//! | Read luminance and colour | `photometry` |

mod calibration;
mod camera;
mod centreline;
mod closeup;
mod detect;
mod error;
mod evidence;
mod health;
mod inspection;
mod locate;
mod math;
mod mura;
mod photometry;
mod raw;
mod regions;
mod sampling;
mod scan;
mod stages;
mod survey;

pub use calibration::{Calibration, ReferenceUnit};
pub use error::VisionError;
pub use inspection::{Findings, Inspection};
pub use scan::{Scan, ScanError, ScanFinding, scan};
pub use stages::{Stage, StageTimes, instruction_set};
