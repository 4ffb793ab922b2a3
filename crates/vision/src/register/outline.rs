//! The lit area's four corners, roughly, from a coarse picture.

use ndarray::Array2;
use opencv::{
    core::{Mat, Point, Vector},
    imgproc,
};
use panelsight_model::PanelGeometry;

use crate::{
    correct::{RawFrame, total},
    imgproc::polygon::{Xy, convex_hull, four_corners},
    math::{median, quantile},
    sample::block_means,
};

/// A lit panel covers more of the frame than lies above this quantile, and a lamp less.
pub(crate) const BRIGHT_QUANTILE: f32 = 0.97;
/// Low, because droop and vignetting together can leave a corner at a tenth of the centre.
const LIT_SHARE: f32 = 0.05;
/// A lit patch this much smaller than the largest is a lamp or a reflection, not part of the panel.
const MIN_PATCH_SHARE: f64 = 0.1;

/// A frame in blocks of about one panel pixel.
pub(crate) struct BlockImage {
    /// In shares of full scale, dark level included.
    pub blocks: Array2<f32>,
    pub block_px: usize,
}

fn block_px(raw: &RawFrame, panel: &PanelGeometry) -> usize {
    /// From two periods of a mosaic, to what leaves the smallest panel an outline.
    const BLOCK_PX: [usize; 2] = [4, 64];
    let largest_pitch = raw.width.max(raw.height).div_ceil(panel.columns.max(panel.rows) as usize);
    largest_pitch.next_multiple_of(2).clamp(BLOCK_PX[0], BLOCK_PX[1])
}

impl BlockImage {
    pub fn new(raw: &RawFrame, panel: &PanelGeometry) -> Self {
        let (block_px, unit) = (block_px(raw, panel), raw.unit_total());
        Self { blocks: block_means(raw, block_px).mapv(|block| total(block) / unit), block_px }
    }

    /// From each whole block's two middle rows alone, which is enough for the outline of white.
    pub fn skimmed(raw: &RawFrame, panel: &PanelGeometry) -> Self {
        let (block_px, green) = (block_px(raw, panel), raw.plane_count() / 2);
        let mut blocks = Array2::zeros((raw.height / block_px, raw.width / block_px));
        let (mut sums, scale) = (vec![0; raw.width], 1.0 / (2.0 * block_px as f32 * raw.full_scale));
        for (row, mut blocks) in blocks.outer_iter_mut().enumerate() {
            let line = |below| &raw.samples[raw.index(green, 0, row * block_px + block_px / 2 - 1 + below)..];
            for ((sum, &upper), &lower) in sums.iter_mut().zip(line(0)).zip(line(1)) {
                *sum = u32::from(upper) + u32::from(lower);
            }
            for (block, sums) in blocks.iter_mut().zip(sums.chunks_exact(block_px)) {
                *block = sums.iter().sum::<u32>() as f32 * scale;
            }
        }
        Self { blocks, block_px }
    }

    /// The level that `share` of the frame lies below.
    fn level(&self, share: f32) -> f32 {
        quantile(self.blocks.iter().copied().step_by(7), share)
    }

    /// The level along the darker of the frame's sides, where the panel is not.
    fn surround(&self) -> f32 {
        /// As a quantile. The panel may run off the frame at two sides.
        const SECOND_OF_FOUR: f32 = 0.34;
        let (last_row, last_column) = (self.blocks.nrows() - 1, self.blocks.ncols() - 1);
        let sides = [
            self.blocks.row(0),
            self.blocks.row(last_row),
            self.blocks.column(0),
            self.blocks.column(last_column),
        ];
        quantile(sides.map(|side| median(side.iter().copied())), SECOND_OF_FOUR)
    }

    /// The corners on the sensor, clockwise from the top-left, if the lit area has four.
    pub fn corners(&self) -> opencv::Result<Option<[[f64; 2]; 4]>> {
        let on_sensor = |corner: Xy| corner.map(|block| (block + 0.5) * self.block_px as f64 - 0.5);
        Ok(self
            .hull()?
            .as_ref()
            .map(four_corners)
            .transpose()?
            .flatten()
            .map(|corners| corners.map(on_sensor)))
    }

    /// Whether the lit area runs off the frame.
    pub fn is_cut_off(&self) -> opencv::Result<bool> {
        let (rows, columns) = self.blocks.dim();
        let on_border =
            |p: Point| p.x == 0 || p.y == 0 || p.x as usize + 1 == columns || p.y as usize + 1 == rows;
        Ok(self.hull()?.is_none_or(|hull| hull.iter().any(on_border)))
    }

    fn hull(&self) -> opencv::Result<Option<Vector<Point>>> {
        let surround = self.surround();
        let threshold = surround + LIT_SHARE * (self.level(BRIGHT_QUANTILE) - surround);
        let lit: Vec<u8> = self.blocks.iter().map(|&block| u8::from(block > threshold)).collect();
        let lit = Mat::new_rows_cols_with_data(self.blocks.nrows() as i32, self.blocks.ncols() as i32, &lit)?;
        let mut contours = Vector::<Vector<Point>>::new();
        imgproc::find_contours_def(
            &lit,
            &mut contours,
            imgproc::RETR_EXTERNAL,
            imgproc::CHAIN_APPROX_SIMPLE,
        )?;
        let areas: Vec<f64> =
            contours.iter().map(|c| imgproc::contour_area_def(&c)).collect::<Result<_, _>>()?;
        let largest = areas.iter().copied().fold(0.0, f64::max);
        if largest == 0.0 {
            return Ok(None);
        }
        let patches = contours.iter().zip(areas).filter(|(_, area)| *area >= MIN_PATCH_SHARE * largest);
        convex_hull(patches.flat_map(|(contour, _)| contour)).map(Some)
    }
}
