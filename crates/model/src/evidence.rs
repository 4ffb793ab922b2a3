//! Pictures that back a record up. They go into reports and are not stored with it.

use ndarray::{Array2, Array3};

use crate::{Pattern, PointMm};

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Evidence {
    /// White, a value for each pixel as `[row, column]`: in cd/m² if the record has a calibration, and
    /// otherwise on a scale of its own.
    pub luminance: Option<Array2<f32>>,
    pub crops: Vec<Crop>,
}

impl Evidence {
    pub fn new(luminance: Option<Array2<f32>>, crops: Vec<Crop>) -> Self {
        Self { luminance, crops }
    }
}

/// A magnified view of one defect, in the panel's own orientation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Crop {
    /// The position in the record's `defects`.
    pub defect: usize,
    pub pattern: Pattern,
    pub top_left: PointMm,
    pub mm_per_px: f64,
    /// sRGB, as `[y, x, colour]`.
    pub pixels: Array3<u8>,
}

impl Crop {
    pub fn new(
        defect: usize,
        pattern: Pattern,
        top_left: PointMm,
        mm_per_px: f64,
        pixels: Array3<u8>,
    ) -> Self {
        Self { defect, pattern, top_left, mm_per_px, pixels }
    }
}
