//! The crate through its public surface.

mod datasheets;
mod detection;
mod docs;
mod log;
mod properties;
mod records;
mod reliability;
mod specs;
mod unit;
