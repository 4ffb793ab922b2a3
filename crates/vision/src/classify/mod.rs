//! Names and sizes each candidate.

mod blobs;
pub(crate) mod marks;
pub(crate) mod merge;
pub(crate) mod roi;
mod selection;
mod shaded;
pub(crate) mod side_light;
pub(crate) mod soft;
mod streaks;
pub(crate) mod unresolved;
