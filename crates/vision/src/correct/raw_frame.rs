//! A frame in linear light, ready to be sampled.

use std::{ops::Range, sync::OnceLock};

use panelsight_model::{Frame, Layout, Pattern, Transfer, spare};

use super::planes::decode_rgb;
use crate::{calibration::Response, prefetch::prefetch};

/// A value for each of the sensor's colours. A mono sensor fills only the first.
pub(crate) type Colours = [f32; 3];

/// The weights that give all the light: each colour as a Bayer mosaic has it.
pub(crate) const TOTAL: Colours = [0.25, 0.5, 0.25];

pub(crate) fn weighted(colours: Colours, weights: Colours) -> f32 {
    colours[0] * weights[0] + colours[2] * weights[2] + colours[1] * weights[1]
}

pub(crate) fn total(colours: Colours) -> f32 {
    weighted(colours, TOTAL)
}

/// The sensor colour that responds most.
pub(crate) fn strongest(colours: Colours) -> usize {
    (0..3).max_by(|&a, &b| colours[a].total_cmp(&colours[b])).unwrap_or(0)
}

/// Sensors turn non-linear just below their largest number.
const CLIP_SHARE: f32 = 0.985;

pub(crate) struct RawFrame {
    /// Its place among the unit's frames, from 0.
    pub position: usize,
    pub pattern: Pattern,
    pub seconds: f32,
    pub layout: Layout,
    pub width: usize,
    pub height: usize,
    pub full_scale: f32,
    /// Row by row. An RGB row holds its reds, then its greens, then its blues. Empty once released.
    pub samples: Vec<u16>,
    /// The indices of samples that were guessed from their neighbours.
    pub interpolated: Vec<usize>,
    probes: OnceLock<Vec<u16>>,
}

impl RawFrame {
    /// By the transfer curve that the frame states.
    pub fn new(frame: Frame) -> Self {
        Self::through(frame, &Response::default())
    }

    pub fn through(frame: Frame, response: &Response) -> Self {
        let (format, (width, height)) = (frame.format(), frame.size());
        let (pattern, seconds) = (frame.pattern(), (frame.exposure_us() * 1e-6) as f32);
        let stored_scale = f32::from(format.full_scale());
        let mut samples = frame.into_samples();
        let full_scale =
            if format.transfer == Transfer::Linear && format.layout != Layout::Rgb && response.is_as_stated()
            {
                stored_scale
            } else {
                let full_scale = f32::from(u16::MAX);
                let decode = |stored| {
                    response.linear(format.transfer.decode(f32::from(stored) / stored_scale)) * full_scale
                };
                let mut table = Box::new([u16::MAX; 1 << 16]);
                (0..=format.full_scale())
                    .for_each(|stored| table[usize::from(stored)] = decode(stored).round() as u16);
                match format.layout {
                    Layout::Rgb => decode_rgb(&mut samples, width, &table, format.bits),
                    _ => samples.iter_mut().for_each(|sample| *sample = table[usize::from(*sample)]),
                }
                full_scale
            };
        let (interpolated, probes) = Default::default();
        Self {
            position: 0,
            pattern,
            seconds,
            layout: format.layout,
            width,
            height,
            full_scale,
            samples,
            interpolated,
            probes,
        }
    }

    /// Gives up the samples, so that the next frame can have their memory. Only the probes stay.
    pub fn release(&mut self) {
        self.probes();
        spare::give(std::mem::take(&mut self.samples));
    }

    pub fn is_released(&self) -> bool {
        self.samples.is_empty()
    }

    /// 3 for RGB, and otherwise 1.
    pub fn plane_count(&self) -> usize {
        self.layout.samples_per_pixel()
    }

    /// From one sample to the one below it.
    pub fn row_step(&self) -> usize {
        self.width * self.plane_count()
    }

    /// Into [`Self::samples`].
    #[inline]
    pub fn index(&self, plane: usize, x: usize, y: usize) -> usize {
        y * self.row_step() + plane * self.width + x
    }

    /// Has a window's samples fetched all at once, where reading them would wait for each row in turn.
    #[inline(always)]
    pub fn prefetch(&self, window: &Window) {
        let planes = self.plane_count();
        for line in window.ys.start * planes..window.ys.end * planes {
            let start = line * self.width;
            prefetch(self.samples.get(start + window.xs.start..start + window.xs.end).unwrap_or_default());
        }
    }

    pub fn colour_count(&self) -> usize {
        if self.layout == Layout::Mono { 1 } else { 3 }
    }

    /// The [`total`] of a level of 1 in every colour that the sensor has.
    pub fn unit_total(&self) -> f32 {
        total(std::array::from_fn(|colour| f32::from(colour < self.colour_count())))
    }

    /// The sensor colour of each site of a plane, as `[y % 2][x % 2]`.
    pub fn site_colours(&self, plane: usize) -> [[usize; 2]; 2] {
        self.layout.bayer_sites().unwrap_or([[plane; 2]; 2])
    }

    pub fn clip_level(&self) -> u16 {
        (CLIP_SHARE * self.full_scale) as u16
    }

    /// A few thousand samples from all over the frame.
    pub fn probes(&self) -> &[u16] {
        const COUNT: usize = 4096;
        self.probes.get_or_init(|| {
            // Steps of the golden ratio never fall in with a row length or a stripe.
            let index =
                |i: usize| ((i as f64 * 0.618_033_988_749_895).fract() * self.samples.len() as f64) as usize;
            let indices: Vec<usize> = (0..COUNT).map(index).collect();
            indices.into_iter().map(|index| self.samples[index]).collect()
        })
    }

    /// The share of the frame above a share of full scale.
    pub fn share_above(&self, level: f32) -> f32 {
        let above = self.probes().iter().filter(|&&sample| f32::from(sample) >= level * self.full_scale);
        above.count() as f32 / self.probes().len() as f32
    }

    pub fn clipped_share(&self) -> f32 {
        self.share_above(CLIP_SHARE)
    }

    pub fn contains(&self, [x, y]: [f64; 2]) -> bool {
        (0.0..=(self.width - 1) as f64).contains(&x) && (0.0..=(self.height - 1) as f64).contains(&y)
    }

    /// The samples within `reach` of `centre` each way, cut to the frame.
    pub fn window(&self, centre: [f64; 2], reach: [f64; 2]) -> Window {
        let span = |axis: usize, size: usize| {
            let end = ((centre[axis] + reach[axis] + 1.0) as usize).min(size);
            ((centre[axis] - reach[axis]).ceil() as usize).min(end)..end
        };
        Window { xs: span(0, self.width), ys: span(1, self.height) }
    }

    /// Those of [`Self::interpolated`] that lie in a window.
    pub fn interpolated_in(&self, window: &Window) -> Vec<usize> {
        let is_inside = |index: &usize| {
            window.xs.contains(&(index % self.width)) && window.ys.contains(&(index / self.row_step()))
        };
        self.interpolated.iter().copied().filter(is_inside).collect()
    }

    pub fn whole(&self) -> Window {
        Window { xs: 0..self.width, ys: 0..self.height }
    }

    /// Visits the window's samples of the wanted sensor colours.
    #[inline]
    pub fn visit(&self, window: &Window, wanted: [bool; 3], mut visitor: impl FnMut(Sample)) {
        /// A larger window would push its own start out of the cache.
        const MAX_PREFETCHED: usize = 1 << 16;
        if window.xs.len() * window.ys.len() <= MAX_PREFETCHED {
            self.prefetch(window);
        }
        for plane in 0..self.plane_count() {
            let colours = self.site_colours(plane);
            for y in window.ys.clone() {
                let row_start = self.index(plane, 0, y);
                for first in window.xs.clone().take(2) {
                    let colour = colours[y % 2][first % 2];
                    if wanted[colour] {
                        for x in (first..window.xs.end).step_by(2) {
                            let index = row_start + x;
                            visitor(Sample { x, y, colour, index, value: self.samples[index] });
                        }
                    }
                }
            }
        }
    }
}

pub(crate) struct Window {
    pub xs: Range<usize>,
    pub ys: Range<usize>,
}

#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub x: usize,
    pub y: usize,
    pub colour: usize,
    /// Into [`RawFrame::samples`].
    pub index: usize,
    pub value: u16,
}

#[cfg(test)]
mod tests {
    use panelsight_model::CameraFormat;

    use super::*;

    #[test]
    fn srgb_pixels_become_linear_planes() {
        let format = CameraFormat { layout: Layout::Rgb, bits: 8, transfer: Transfer::Srgb };
        let samples = [255, 128, 0, 0, 255, 128].repeat(10);
        let raw = RawFrame::new(Frame::new(Pattern::White, 1.0, format, (10, 2), samples).unwrap());
        let row = [[65535, 0], [14146, 65535], [0, 14146]].map(|pair| pair.repeat(5)).concat();
        assert_eq!(raw.samples, row.repeat(2));
    }
}
