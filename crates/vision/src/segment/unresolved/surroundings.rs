//! What each cell of a rectified frame would read without marks.

use ndarray::Array2;

use crate::{
    imgproc::{
        SHADING_DEGREE,
        filters::{blurred, enlarged, median_filtered, reduced},
        shading,
    },
    sample::{MIN_CELLS, MIN_LIGHT},
};

/// A mark's surroundings are the median of 5×5 blocks of this size, which anything under about 3 mm
/// leaves unmoved.
const BLOCK_MM: f64 = 1.2;
/// A block is at least this many cells across, and the map at least this many blocks.
const MIN_BLOCK_CELLS: f64 = 4.0;
const MIN_BLOCKS: f64 = 8.0;
/// A second median is this many times as wide.
const WIDE_FACTOR: f64 = 4.0;
/// Where the first is this far off the second, a blot has moved it.
const BLOT_CONTRAST: f32 = 0.35;
/// Of the smooth shading. Where the second is beyond these, a label or a dead or stuck block has moved that too.
const SOUND_SHARES: std::ops::Range<f32> = 0.45..4.0;

pub(super) struct Surroundings {
    /// 1 on the glass, and 0 elsewhere.
    on_glass: Array2<f32>,
    /// In cells.
    pub block: f64,
}

impl Surroundings {
    pub fn new(outside: &Array2<bool>, cell_mm: f64) -> Self {
        let shorter_side = outside.nrows().min(outside.ncols()) as f64;
        let block = (BLOCK_MM / cell_mm).min(shorter_side / MIN_BLOCKS).max(MIN_BLOCK_CELLS);
        Self { on_glass: outside.mapv(|outside| f32::from(!outside)), block }
    }

    /// Always positive.
    pub fn of_light(&self, light: &Array2<f32>) -> Array2<f32> {
        // A median cuts the top off a curved shading and stops short at the edges, so that comes out first.
        let small = self.block_means(light, light.nrows().min(light.ncols()) as f64 / MIN_CELLS as f64);
        let shading =
            enlarged(&shading(&small, SHADING_DEGREE), light.dim()).mapv_into(|level| level.max(MIN_LIGHT));
        let mut near = median_filtered(&self.block_means(&(light / &shading), self.block));
        let wide = median_filtered(&reduced(&near, WIDE_FACTOR));
        let wide =
            enlarged(&wide.mapv(|wide| if SOUND_SHARES.contains(&wide) { wide } else { 1.0 }), near.dim());
        near.zip_mut_with(&wide, |near, &wide| {
            *near = if (*near - wide).abs() > BLOT_CONTRAST * wide { wide } else { *near }
        });
        (enlarged(&near, light.dim()) * shading).mapv_into(|level| level.max(MIN_LIGHT))
    }

    /// One colour's share of the `brightness`. Shading hardly changes it, so the wide median is enough.
    pub fn of_colour(&self, plane: &Array2<f32>, brightness: &Array2<f32>) -> Array2<f32> {
        let shares = self.block_means(plane, self.block)
            / self.block_means(brightness, self.block).mapv(|light| light.max(MIN_LIGHT));
        enlarged(&median_filtered(&reduced(&median_filtered(&shares), WIDE_FACTOR / 2.0)), plane.dim())
    }

    /// Means over the glass's part of each block. Blocks off the glass take the level of those nearest.
    fn block_means(&self, light: &Array2<f32>, block: f64) -> Array2<f32> {
        /// In blocks: across the deepest notch.
        const REACH: f32 = 3.0;
        /// Neighbours count for so little that they matter only to an empty block.
        const NEIGHBOUR_WEIGHT: f32 = 1e-3;
        let with_neighbours = |map: Array2<f32>| blurred(&map, REACH) * NEIGHBOUR_WEIGHT + map;
        let shares =
            with_neighbours(reduced(&self.on_glass, block)).mapv(|share| share.max(f32::MIN_POSITIVE));
        with_neighbours(reduced(&(light * &self.on_glass), block)) / shares
    }
}
