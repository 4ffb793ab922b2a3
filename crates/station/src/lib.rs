//! A live station: it powers a panel, takes its frames and readings, and gives its judged record.
//!
//! ```no_run
//! use panelsight_station::{Cancel, Progress, Station};
//!
//! let mut station = Station::open("station.toml")?;
//! let tested = station.test("U0001", &Cancel::default(), |progress| {
//!     if let Progress::Frame(frame) = progress {
//!         println!("{}", frame.pattern());
//!     }
//! })?;
//! println!("{:?}", tested.record.verdict);
//! # Ok::<(), panelsight_station::StationError>(())
//! ```

mod bundle;
mod changeover;
mod clock;
mod cycle;
mod doctor;
mod drift_check;
mod drive;
mod error;
mod exposure;
mod feed;
mod file;
mod guided;
mod instruments;
mod photodiode;
mod rack;
mod repeats;
mod session;
mod settings;
// For this workspace's set-up page. No part of the public API.
#[doc(hidden)]
pub mod setup;
mod simulation;
mod source;
mod station;
mod tested;
#[cfg(test)]
mod tests;
mod warm_up;

pub use changeover::{Model, Models};
pub use cycle::{Cycle, Span};
pub use doctor::Checkup;
pub use drive::drive_for;
pub use error::StationError;
pub use file::read_board;
pub use guided::Request;
pub use panelsight_devices::Cancel;
pub use session::Progress;
pub use simulation::sample_description;
pub use station::Station;
pub use tested::{Capture, Tested};
