//! Acceptance of lots by single sampling (MIL-STD-105E, ANSI/ASQ Z1.4, ISO 2859-1).

mod acceptance;
mod plan;
mod switching;

pub use acceptance::{Class, ClassResult, Decision, LotResult, Sample, Scheme};
pub use plan::{Aql, Inspection, Level, Plan};
pub use switching::History;
