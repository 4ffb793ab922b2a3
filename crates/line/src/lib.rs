//! A station on a production line. It tests one unit at a time, stores the run, and only then tells.
//!
//! Fronts, such as the pages and the PLC, share a [`Line`] and ask things of it. Its [`Worker`] owns the station,
//! and does them in turn on a thread of its own.

mod archive;
mod changeover;
mod errand;
pub mod export;
mod line;
mod nest;
mod on_panel;
mod refusal;
pub mod repeats;
mod retention;
mod run;
pub mod setup;
mod state;
mod worker;

pub use line::{Line, Order, Pending};
pub use nest::OnPanel;
pub use refusal::{Code, Refusal, log};
pub use retention::{Keep, Retention};
pub use run::{judge_as_retest, spec_text};
pub use state::{Activity, Errand, State};
pub use worker::{GLANCE, Worker};
