//! Image processing that knows nothing of panels.

mod blocks;
mod centreline;
pub(crate) mod filters;
pub(crate) mod polygon;
mod regions;
mod shading;
mod statistics;

pub(crate) use self::{
    blocks::block_averages,
    centreline::{Centreline, ridge_height},
    regions::{
        Blob, BoundingBox, Cell, Region, at, cells_where, extent, flat, flat_mut, hysteresis_threshold,
        regions_where,
    },
    shading::{SHADING_DEGREE, shading},
    statistics::{robust_deviation, sampled},
};
