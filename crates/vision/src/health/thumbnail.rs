//! A small picture of a whole frame, for when the panel's place in it is unknown or in doubt.

use ndarray::{Array2, Zip};
use panelsight_model::{PanelGeometry, Pattern};

use crate::{
    calibration::{SensorCalibration, UNLIT_QUANTILE},
    correct::{RawFrame, total},
    math::quantile,
    register::{BRIGHT_QUANTILE, BlockImage},
};

/// A frame in blocks, with its dark level taken off, in shares of full scale.
pub(super) struct Thumbnail<'a> {
    pub raw: &'a RawFrame,
    pub levels: Array2<f32>,
    pub block_px: usize,
}

impl<'a> Thumbnail<'a> {
    pub fn new(raw: &'a RawFrame, panel: &PanelGeometry, sensor: &SensorCalibration) -> Self {
        let dark = sensor.dark_level([raw.width, raw.height].map(|size| size as f32 / 2.0)).of(raw);
        let BlockImage { blocks, block_px } = BlockImage::new(raw, panel);
        Self { raw, levels: blocks - total(dark) / raw.unit_total() / raw.full_scale, block_px }
    }

    /// The level that `share` of the frame lies below.
    pub fn level(&self, share: f32) -> f32 {
        quantile(self.levels.iter().copied(), share)
    }

    /// The level of the panel, if it is lit.
    pub fn bright_level(&self) -> f32 {
        self.level(BRIGHT_QUANTILE)
    }

    /// The level beside the panel.
    pub fn floor(&self) -> f32 {
        self.level(UNLIT_QUANTILE)
    }

    /// The mean light a second where `lit` is brightest.
    pub fn light_within(&self, lit: &Self) -> f32 {
        /// Of the bright level. Droop and vignetting leave most of a panel above this.
        const LIT_SHARE: f32 = 0.2;
        let threshold = LIT_SHARE * lit.bright_level();
        let add = |(sum, count), &level: &f32, &lit: &f32| {
            if lit > threshold { (sum + level, count + 1.0) } else { (sum, count) }
        };
        let (sum, count) = Zip::from(&self.levels).and(&lit.levels).fold((0.0, 0.0), add);
        sum / f32::max(count, 1.0) / self.raw.seconds
    }

    /// Light a second in each block, above what lies evenly on the whole frame.
    pub fn own_light(&self) -> Vec<f32> {
        let floor = self.floor();
        self.levels.iter().map(|level| (level - floor) / self.raw.seconds).collect()
    }
}

/// A pattern's frames, from the shortest exposure to the longest.
pub(super) fn exposures<'a>(thumbnails: &'a [Thumbnail<'a>], pattern: Pattern) -> Vec<&'a Thumbnail<'a>> {
    let mut found: Vec<_> = thumbnails.iter().filter(|thumbnail| thumbnail.raw.pattern == pattern).collect();
    found.sort_by(|a, b| a.raw.seconds.total_cmp(&b.raw.seconds));
    found
}
