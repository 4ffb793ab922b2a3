//! Specs, rules and verdicts. Sees no pixel.
//!
//! ```
//! use panelsight_judge::Spec;
//! use panelsight_model::{Record, Verdict};
//!
//! let spec = Spec::from_toml(
//!     r#"
//!     model = "TINY"
//!     panel = { columns = 96, rows = 64, pitch_mm = 0.2 }
//!     limits.luminance.min = 300
//!     "#,
//! )?;
//! let mut record = Record::new("U1", "TINY");
//! record.measurements.insert("luminance".into(), 250.0);
//! spec.judge(&mut record);
//! assert_eq!(record.verdict, Some(Verdict::Fail));
//! # Ok::<(), panelsight_judge::SpecError>(())
//! ```

mod clause;
mod diff;
mod drive;
mod entry;
mod error;
mod guard;
mod panel;
mod range;
mod reliability;
mod rules;
mod sampling;
mod sequence;
mod serial;
mod source;
mod spec;
mod verdict;
// For this workspace's reports, so that they word things as the checks do. No part of the public API.
#[doc(hidden)]
pub mod words;

pub use clause::Clause;
pub use diff::{Basis, ClauseChange, ClauseTally, Diff, Flip, Records, Tally};
pub use drive::{
    Backlight, ClockEdge, Electrical, Power, PowerStep, Scan, Switch, SyncMode, SyncPolarity, Timing,
};
pub use error::SpecError;
pub use guard::Uncertainty;
pub use range::Range;
pub use reliability::Comparison;
pub use sampling::Sampling;
pub use spec::Spec;
