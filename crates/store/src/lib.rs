//! Runs and their reviews in SQLite. What a call has stored is on the disk when it returns, and is never
//! changed. Several threads and programs can use one store at once.
//!
//! ```
//! use panelsight_model::Record;
//! use panelsight_store::{Run, Store};
//!
//! # let folder = tempfile::tempdir()?;
//! let station = Store::open(folder.path().join("line-1"))?;
//! station.add_run(&Run::new("line-1", Record::new("U1", "TINY")), None)?;
//!
//! let central = Store::open(folder.path().join("central"))?;
//! for (position, entry) in station.entries_after(station.cursor("central")?, 100)? {
//!     central.import(&entry)?;
//!     station.set_cursor("central", position)?;
//! }
//! assert_eq!(central.runs_of("U1")?.len(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod accounts;
mod captures;
mod crops;
mod database;
mod entry;
mod error;
mod index;
mod journal;
mod search;
mod shift;
mod tallies;

pub use accounts::{Account, Role};
pub use database::Store;
pub use entry::{Entry, Review, Reviewed, Run};
pub use error::{Result, StoreError};
pub use panelsight_model::Change;
pub use search::{Filter, Listed};
pub use tallies::{DayYield, Names, Total};
pub use uuid::Uuid;
