//! An engineer's work on a line's station: the live view, the guided calibration, and changes of limits.

mod limits;
mod overview;
mod session;
mod trial;

pub use limits::SpecChange;
pub use overview::Overview;
pub use session::{Finished, Prompt, Session, Setup, SetupState, Task};
pub use trial::Trial;
