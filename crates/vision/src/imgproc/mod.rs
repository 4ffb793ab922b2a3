//! Image processing that knows nothing of panels.

mod blocks;
mod centreline;
pub(crate) mod filters;
mod regions;

pub(crate) use self::{
    blocks::block_averages,
    centreline::{Centreline, ridge_height},
    regions::{Blob, BoundingBox, Cell, Region, at, cells_where, extent, hysteresis_threshold},
};
