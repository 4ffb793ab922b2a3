//! Names and sizes each candidate.

mod blobs;
pub(crate) mod gray_dots;
pub(crate) mod marks;
pub(crate) mod merge;
pub(crate) mod rings;
pub(crate) mod roi;
mod selection;
mod shaded;
pub(crate) mod side_light;
pub(crate) mod soft;
mod streaks;
mod surface;
pub(crate) mod unresolved;
