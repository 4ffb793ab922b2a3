//! The light in a frame of any layout, with no calibration.

use panelsight_model::Frame;

use crate::exposure::{CLIPPED, HIGHEST_DARK_LEVEL};

/// Along the frame's longer side. A block then holds about two panel pixels or more, which evens out their stripes.
const BLOCKS: usize = 40;
/// As a share of full scale. With less between the panel and its surround, there is nothing to measure.
const MIN_SIGNAL: f64 = 0.02;
/// Of the panel's light. It lies under a vignetted corner, and over the glow of a bezel.
pub(super) const LIT_SHARE: f64 = 0.35;

/// How a frame's samples are spread from zero to full scale.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Histogram {
    /// Of the samples, in bins of equal width.
    pub shares: Vec<f64>,
    pub clipped_share: f64,
}

impl Histogram {
    pub(super) fn of(frame: &Frame) -> Self {
        const BINS: usize = 64;
        const PROBES: usize = 1 << 16;
        // A step that neither 2 nor 3 divides meets every colour of any layout.
        let probes = frame.samples().iter().step_by(frame.samples().len() / PROBES / 6 * 6 + 1);
        let (each, full_scale) = (1.0 / probes.len() as f64, f32::from(frame.format().full_scale()));
        let mut histogram = Self { shares: vec![0.0; BINS], clipped_share: 0.0 };
        for level in probes.map(|&sample| f32::from(sample) / full_scale) {
            histogram.shares[((level * BINS as f32) as usize).min(BINS - 1)] += each;
            histogram.clipped_share += if level >= CLIPPED { each } else { 0.0 };
        }
        histogram
    }
}

/// A frame's green samples, or all of a mono camera's, as linear light above the dark level.
pub(super) struct Light<'a> {
    samples: &'a [u16],
    pub size: [usize; 2],
    per_pixel: usize,
    /// As `[y % 2][x % 2]`.
    is_green: [[bool; 2]; 2],
    /// By sample value.
    levels: Vec<f64>,
    /// The side of a block, in sensor pixels.
    pub block: usize,
    /// Where the lit area starts and ends, across and down, to within a block.
    pub extent: [[f64; 2]; 2],
}

impl<'a> Light<'a> {
    /// Absent if nothing is lit.
    pub fn of(frame: &'a Frame) -> Option<Self> {
        let (format, size) = (frame.format(), <[usize; 2]>::from(frame.size()));
        let decode = |sample| format.transfer.decode(f32::from(sample) / f32::from(format.full_scale()));
        let mut light = Self {
            samples: frame.samples(),
            size,
            per_pixel: format.layout.samples_per_pixel(),
            is_green: format.layout.bayer_sites().unwrap_or([[1; 2]; 2]).map(|row| row.map(|site| site == 1)),
            levels: (0..=format.full_scale()).map(|sample| decode(sample).into()).collect(),
            block: size[0].max(size[1]).div_ceil(BLOCKS).next_multiple_of(2),
            extent: Default::default(),
        };
        let blocks = light.blocks();
        let levels = || blocks.iter().map(|&(_, level)| level);
        let dark = quantile(levels(), 0.0)?.min(HIGHEST_DARK_LEVEL.into());
        let signal = Some(quantile(levels(), 0.98)? - dark).filter(|signal| *signal > MIN_SIGNAL)?;
        light.levels.iter_mut().for_each(|level| *level -= dark);
        for axis in 0..2 {
            let mut counts = vec![0; size[axis] / light.block];
            let lit = blocks.iter().filter(|(_, level)| level - dark > LIT_SHARE * signal);
            lit.for_each(|(at, _)| counts[at[axis]] += 1);
            // A lamp or a glint beside the panel lights few blocks of its row.
            let most = *counts.iter().max()?;
            let is_panel = |count: &usize| 2 * count > most;
            let ends = [counts.iter().position(is_panel)?, counts.iter().rposition(is_panel)? + 1];
            light.extent[axis] = ends.map(|end| (end * light.block) as f64);
        }
        Some(light)
    }

    fn blocks(&self) -> Vec<([usize; 2], f64)> {
        let ([across, down], side) = (self.size.map(|size| size / self.block), self.block);
        let mean = |[column, row]: [usize; 2]| {
            let (mut sum, mut count) = (0.0, 0.0);
            for y in row * side..(row + 1) * side {
                for x in column * side..(column + 1) * side {
                    if let Some(level) = self.at([x, y]) {
                        (sum, count) = (sum + level, count + 1.0);
                    }
                }
            }
            sum / count
        };
        (0..across * down).map(|index| [index % across, index / across]).map(|at| (at, mean(at))).collect()
    }

    /// Absent at a site of another colour.
    pub fn at(&self, [x, y]: [usize; 2]) -> Option<f64> {
        self.is_green[y % 2][x % 2].then(|| {
            let sample = self.samples[(y * self.size[0] + x) * self.per_pixel + self.per_pixel / 2];
            self.levels[usize::from(sample).min(self.levels.len() - 1)]
        })
    }

    /// The sensor pixels within `reach` of a place along one axis, each with its weight in a Hann window.
    pub fn window(&self, axis: usize, centre: f64, reach: f64) -> Vec<(usize, f64)> {
        let weight =
            |at: usize| 0.5 + 0.5 * (std::f64::consts::PI * (at as f64 + 0.5 - centre) / reach).cos();
        let (first, end) = ((centre - reach).round() as usize, (centre + reach).round() as usize);
        (first..end.min(self.size[axis])).map(|at| (at, weight(at))).collect()
    }
}

/// Absent if there are no values.
pub(super) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let index = (share * values.len().checked_sub(1)? as f64).round() as usize;
    Some(*values.select_nth_unstable_by(index, f64::total_cmp).1)
}
