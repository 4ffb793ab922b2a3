//! A frame in linear light, ready to be sampled.

use std::ops::Range;

use panelsight_model::{Frame, Layout, Pattern, Transfer};

/// A value for each of the sensor's colours. A mono sensor fills only the first.
pub(crate) type Colours = [f32; 3];

/// All the light, each colour weighted as a Bayer mosaic has it.
pub(crate) fn total([red, green, blue]: Colours) -> f32 {
    0.25 * (red + blue) + 0.5 * green
}

/// The sensor colour that responds most.
pub(crate) fn strongest(colours: Colours) -> usize {
    (0..3).max_by(|&a, &b| colours[a].total_cmp(&colours[b])).unwrap_or(0)
}

/// Sensors turn non-linear just below their largest number.
const CLIP_SHARE: f32 = 0.985;

pub(crate) struct Raw {
    pub pattern: Pattern,
    pub seconds: f32,
    pub layout: Layout,
    pub width: usize,
    pub height: usize,
    pub full_scale: f32,
    /// One plane, or three after each other for RGB.
    pub samples: Vec<u16>,
    /// The indices of samples that were guessed from their neighbours.
    pub guessed: Vec<usize>,
}

impl Raw {
    pub fn new(frame: Frame) -> Self {
        let (format, (width, height)) = (frame.format(), frame.size());
        let (pattern, seconds) = (frame.pattern(), (frame.exposure_us() * 1e-6) as f32);
        let stored_scale = f32::from(format.full_scale());
        let planes = format.layout.samples_per_pixel();
        let (full_scale, samples) = if format.transfer == Transfer::Linear && planes == 1 {
            (stored_scale, frame.into_samples())
        } else {
            let full_scale = f32::from(u16::MAX);
            let decode = |stored| format.transfer.decode(f32::from(stored) / stored_scale) * full_scale;
            let mut table = Box::new([u16::MAX; 1 << 16]);
            (0..=format.full_scale())
                .for_each(|stored| table[usize::from(stored)] = decode(stored).round() as u16);
            let decode_planes = if planes == 1 { decode_planes::<1> } else { decode_planes::<3> };
            (full_scale, decode_planes(frame.samples(), &table))
        };
        Self {
            pattern,
            seconds,
            layout: format.layout,
            width,
            height,
            full_scale,
            samples,
            guessed: Vec::new(),
        }
    }

    pub fn planes(&self) -> std::slice::ChunksExact<'_, u16> {
        self.samples.chunks_exact(self.width * self.height)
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
    pub fn probes(&self) -> impl Iterator<Item = u16> {
        const COUNT: usize = 4096;
        // Steps of the golden ratio never fall in with a row length or a stripe.
        let index =
            |i: usize| ((i as f64 * 0.618_033_988_749_895).fract() * self.samples.len() as f64) as usize;
        (0..COUNT).map(move |i| self.samples[index(i)])
    }

    /// The share of the frame above a share of full scale.
    pub fn share_above(&self, level: f32) -> f32 {
        let count =
            |(above, all), sample| (above + u32::from(f32::from(sample) >= level * self.full_scale), all + 1);
        let (above, all) = self.probes().fold((0, 0), count);
        above as f32 / all as f32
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

    /// Those of [`Self::guessed`] that lie in a window.
    pub fn guessed_in(&self, window: &Window) -> Vec<usize> {
        let is_inside = |index: &usize| {
            window.xs.contains(&(index % self.width))
                && window.ys.contains(&(index / self.width % self.height))
        };
        self.guessed.iter().copied().filter(is_inside).collect()
    }

    pub fn whole(&self) -> Window {
        Window { xs: 0..self.width, ys: 0..self.height }
    }

    /// Visits the window's samples of the wanted sensor colours.
    #[inline]
    pub fn visit(&self, window: &Window, wanted: [bool; 3], mut visitor: impl FnMut(Sample)) {
        for plane in 0..self.layout.samples_per_pixel() {
            let colours = self.site_colours(plane);
            for y in window.ys.clone() {
                let row_start = (plane * self.height + y) * self.width;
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
    /// Into [`Raw::samples`].
    pub index: usize,
    pub value: u16,
}

fn decode_planes<const PLANES: usize>(interleaved: &[u16], table: &[u16; 1 << 16]) -> Vec<u16> {
    let (pixels, _) = interleaved.as_chunks::<PLANES>();
    let mut decoded = Vec::with_capacity(interleaved.len());
    for plane in 0..PLANES {
        decoded.extend(pixels.iter().map(|pixel| table[usize::from(pixel[plane])]));
    }
    decoded
}

#[cfg(test)]
mod tests {
    use panelsight_model::CameraFormat;

    use super::*;

    #[test]
    fn srgb_pixels_become_linear_planes() {
        let format = CameraFormat { layout: Layout::Rgb, bits: 8, transfer: Transfer::Srgb };
        let raw = Raw::new(
            Frame::new(Pattern::White, 1.0, format, (2, 1), vec![255, 128, 0, 0, 255, 128]).unwrap(),
        );
        assert_eq!(raw.samples, [65535, 0, 14146, 65535, 0, 14146]);
    }
}
