//! One colour's aperture and blur, measured on clean pixels.

use fearless_simd::{Level, dispatch};
use panelsight_model::Channel;

use crate::math::{Parameter, minimise};

/// Bins across and down a pixel.
const BINS: usize = 16;
/// No model of aperture and lens is better than this share of a stripe's mean light.
const MIN_MISFIT: f32 = 0.04;

/// Samples of clean pixels, folded onto one pixel.
pub(super) struct PhaseBins {
    bins: Vec<Bin>,
}

#[derive(Clone, Copy, Default)]
struct Bin {
    count: f32,
    /// Sums, as are `light` and `squares`.
    phase: [f32; 2],
    light: f32,
    squares: f32,
}

fn phase(at: f64) -> f32 {
    // Points lie at most a few pixels before the panel's edge, and truncation is faster than `floor`.
    let shifted = at + 8.0;
    (shifted - f64::from(shifted as i32)) as f32
}

fn bin_index(point: [f64; 2]) -> usize {
    let [across, down] = point.map(|at| ((phase(at) * BINS as f32) as i32 as usize).min(BINS - 1));
    down * BINS + across
}

impl PhaseBins {
    pub fn new() -> Self {
        Self { bins: vec![Bin::default(); BINS * BINS] }
    }

    /// `light` is relative to the mean over a pixel.
    pub fn add(&mut self, point: [f64; 2], light: f32) {
        let bin = &mut self.bins[bin_index(point)];
        bin.count += 1.0;
        bin.phase = [0, 1].map(|axis| bin.phase[axis] + phase(point[axis]));
        bin.light += light;
        bin.squares += light * light;
    }
}

/// An opening that repeats each pixel along one axis, seen through a Gaussian blur. All in pixels.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slit {
    pub centre: f32,
    pub size: f32,
    pub psf_sigma: f32,
}

impl Slit {
    /// The share of a point's blur that lies before `edge`.
    #[inline(always)]
    pub fn share_before(&self, edge: f32, point: f32) -> f32 {
        // Abramowitz and Stegun 7.1.27, good to 5e-4.
        let z = (edge - point) * (std::f32::consts::FRAC_1_SQRT_2 / self.psf_sigma);
        let x = z.abs();
        let base = 1.0 + x * (0.278_393 + x * (0.230_389 + x * (0.000_972 + x * 0.078_108)));
        0.5 + (0.5 - 0.5 / (base * base * base * base)).copysign(z)
    }

    /// The light at evenly spaced phases from 0 to 1, with a mean of 1.
    fn profile(&self) -> Profile {
        let mut lights = [0.0; PROFILE_STEPS + 1];
        dispatch!(Level::new(), _ => for pixel in [-2.0, -1.0, 0.0, 1.0, 2.0] {
            let start = pixel + self.centre - self.size / 2.0;
            for (step, light) in lights[..PROFILE_STEPS].iter_mut().enumerate() {
                let phase = step as i32 as f32 / PROFILE_STEPS as f32;
                *light += (self.share_before(start + self.size, phase) - self.share_before(start, phase)) * (1.0 / self.size);
            }
        });
        lights[PROFILE_STEPS] = lights[0];
        Profile(lights)
    }
}

const PROFILE_STEPS: usize = 40;

#[derive(Clone, Debug)]
struct Profile([f32; PROFILE_STEPS + 1]);

impl Profile {
    #[inline]
    fn at(&self, phase: f32) -> f32 {
        let position = phase * PROFILE_STEPS as f32;
        let index = (position as i32 as usize).min(PROFILE_STEPS - 1);
        self.0[index] + (self.0[index + 1] - self.0[index]) * (position - index as f32)
    }
}

/// A blurred rectangle, and a table of how the true aperture differs from it.
#[derive(Clone, Debug)]
pub(super) struct Stripe {
    /// Across and down.
    pub slits: [Slit; 2],
    /// The scatter of clean samples about the model, relative to the mean light.
    pub misfit: f32,
    across: Profile,
    /// True light over the rectangle's, for each bin.
    texture: Vec<f32>,
}

impl Stripe {
    /// `sigma_ratio` is the blur down the rows over the blur across them, both in pixels.
    pub fn fit(bins: &PhaseBins, channel: Channel, rough_sigma: f32, sigma_ratio: f32) -> Self {
        /// In pixels, a change too small to matter.
        const STEP: f64 = 2e-3;
        /// An aperture lies within this of where it is drawn: short of the next stripe, or the gap between rows.
        const MAX_OFFSET: f64 = 0.2;
        /// A usual aperture opens four fifths of its stripe,
        const USUAL_WIDTH: f64 = 0.27;
        /// and this much of its row.
        const USUAL_HEIGHT: f64 = 0.85;
        /// The narrowest opens under half.
        const MIN_WIDTH: f64 = 0.15;
        /// The bounds of its height, from a large transistor to no gap at all.
        const HEIGHTS: [f64; 2] = [0.5, 0.99];
        /// Of the PSF, from a sensor pixel's own width to more than the focus check lets by.
        const SIGMAS: [f64; 2] = [0.03, 0.5];
        /// The light is already relative to the mean, so this is near 1.
        const GAINS: [f64; 2] = [0.5, 2.0];
        /// Draws the aperture to the usual one as hard as nine samples would.
        const PRIOR_WEIGHT: f32 = 3.0;
        let slits = |&[across, down, width, height, psf_sigma, _]: &[f64; 6]| {
            let slit = |centre: f64, size: f64, psf_sigma: f32| Slit {
                centre: centre as f32,
                size: size as f32,
                psf_sigma,
            };
            [slit(across, width, psf_sigma as f32), slit(down, height, psf_sigma as f32 * sigma_ratio)]
        };
        let filled = || bins.bins.iter().filter(|bin| bin.count > 0.0);
        let means: Vec<_> = filled()
            .map(|bin| (bin.phase.map(|sum| sum / bin.count), bin.light / bin.count, bin.count.sqrt()))
            .collect();
        let centre = channel.stripe_centre();
        let parameters = [
            Parameter::within(centre, STEP, centre - MAX_OFFSET, centre + MAX_OFFSET),
            Parameter::within(0.5, STEP, 0.5 - MAX_OFFSET, 0.5 + MAX_OFFSET),
            Parameter::within(USUAL_WIDTH, STEP, MIN_WIDTH, 1.0 / 3.0),
            Parameter::within(USUAL_HEIGHT, STEP, HEIGHTS[0], HEIGHTS[1]),
            Parameter::within(f64::from(rough_sigma), STEP, SIGMAS[0], SIGMAS[1]),
            Parameter::within(1.0, STEP, GAINS[0], GAINS[1]),
        ];
        let (fitted, _) = minimise(parameters, |trial, residuals| {
            let [across, down] = slits(trial).map(|slit| slit.profile());
            let gain = trial[5] as f32;
            residuals.extend(
                means
                    .iter()
                    .map(|([u, v], light, weight)| weight * (light - gain * across.at(*u) * down.at(*v))),
            );
            // A blurred picture cannot tell width from blur, nor show the gap between rows.
            residuals.extend(
                [trial[1] - 0.5, trial[2] - USUAL_WIDTH, trial[3] - USUAL_HEIGHT]
                    .map(|off| PRIOR_WEIGHT * off as f32),
            );
        });
        let slits = slits(&fitted);
        let [across, down] = slits.map(|slit| slit.profile());
        let texture = |bin: &Bin| {
            // Empty and dim bins are drawn towards the rectangle.
            const PULL: f32 = 1.5;
            let [u, v] = bin.phase.map(|sum| sum / bin.count.max(1.0));
            ((bin.light + PULL) / (bin.count * across.at(u) * down.at(v) + PULL)).max(0.0)
        };
        let texture = bins.bins.iter().map(texture).collect();
        let scatter: f32 = filled().map(|bin| bin.squares - bin.light * bin.light / bin.count).sum();
        let freedom: f32 = filled().map(|bin| bin.count - 1.0).sum();
        Self { slits, misfit: (scatter / freedom.max(1.0)).max(0.0).sqrt().max(MIN_MISFIT), across, texture }
    }

    /// The stripe's whole third of the pixel, through the same blur.
    pub fn without_matrix(&self, channel: Channel) -> Self {
        let across = Slit { centre: channel.stripe_centre() as f32, size: 1.0 / 3.0, ..self.slits[0] };
        let down = Slit { centre: 0.5, size: 1.0, ..self.slits[1] };
        let texture = vec![1.0; BINS * BINS];
        Self { slits: [across, down], misfit: self.misfit, across: across.profile(), texture }
    }

    /// The light at a place across the stripes, with a mean of 1.
    #[inline]
    pub fn across(&self, at: f64) -> f32 {
        self.across.at(phase(at))
    }

    #[inline]
    pub fn texture(&self, point: [f64; 2]) -> f32 {
        self.texture[bin_index(point)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn aperture_and_blur_are_recovered() {
        let (across, down) = (
            Slit { centre: 0.52, size: 0.22, psf_sigma: 0.07 },
            Slit { centre: 0.46, size: 0.75, psf_sigma: 0.07 },
        );
        let light = |slit: Slit, at: f64| {
            let edge = |pixel: i8, side: f32| f32::from(pixel) + slit.centre + side * slit.size / 2.0;
            let through = |pixel| {
                slit.share_before(edge(pixel, 1.0), phase(at))
                    - slit.share_before(edge(pixel, -1.0), phase(at))
            };
            (-2..=2).map(through).sum::<f32>() / slit.size
        };
        let mut bins = PhaseBins::new();
        for i in 0..4000 {
            let point = [f64::from(i % 63) * 0.127, f64::from(i / 63) * 0.127];
            bins.add(point, light(across, point[0]) * light(down, point[1]));
        }
        let fitted = Stripe::fit(&bins, Channel::Green, 0.12, 1.0);
        for (found, truth) in fitted.slits.iter().zip([across, down]) {
            let errors =
                [found.centre - truth.centre, found.size - truth.size, found.psf_sigma - truth.psf_sigma];
            assert!(errors.iter().all(|error| error.abs() < 0.01), "{found:?}");
        }
    }
}
