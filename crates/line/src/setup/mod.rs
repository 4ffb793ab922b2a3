//! An engineer's work on a line's station: the live view, the guided calibration, and changes of limits.

mod changes;
mod overview;
mod session;
mod trial;

pub use changes::SpecChange;
pub use overview::Overview;
pub use session::{Finished, Prompt, Session, Setup, SetupState, Task};
pub use trial::Trial;
