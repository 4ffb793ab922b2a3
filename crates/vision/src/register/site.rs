//! The pixel grid's two fundamentals at one place, fitted to the raw samples.
//!
//! Near two samples to a pixel a wave lies close to its own alias, which a plain correlation would mix in.

use std::{
    f64::consts::{PI, TAU},
    ops::Range,
};

use nalgebra::{Complex, Matrix5, Vector5};
use panelsight_model::Layout;

use super::LocalAffine;
use crate::{
    calibration::SensorCalibration,
    correct::{RawFrame, strongest},
    sample::tent_means,
};

/// Across the stripes, and down the rows.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub at: [f64; 2],
    /// Where the light is centred within a pixel, from 0 to 1.
    pub phase: [f32; 2],
    /// The fundamental over the mean; at most 1.
    pub modulation: [f32; 2],
}

/// Half the width of a site's window, in panel pixels: wide enough to hold much of the beat between wave and alias.
pub(super) fn reach(local: &LocalAffine) -> f64 {
    const REACHES: [f64; 2] = [3.0, 9.0];
    const BEATS: f64 = 1.0;
    let [across, down] = local.pitch_px();
    (BEATS / (across.min(down) - 2.0).abs()).clamp(REACHES[0], REACHES[1])
}

/// The sensor colour that shows the stripes best. A mosaic's green sites alias least.
fn best_colour(raw: &RawFrame, light: [f32; 3]) -> usize {
    /// Of the strongest colour: in a mosaic, and in a developed picture, whose weak colours are smeared.
    const MIN_GREEN_SHARE: [f32; 2] = [0.05, 0.5];
    let top = strongest(light);
    if light[1] > MIN_GREEN_SHARE[usize::from(raw.layout == Layout::Rgb)] * light[top] { 1 } else { top }
}

/// The window's taper times a wave, along one axis of the sensor.
fn factors(
    local: &LocalAffine,
    reach_px: f64,
    axis: usize,
    range: &Range<usize>,
) -> Vec<(f32, [Complex<f32>; 2])> {
    let factor = |at: usize| {
        let offset = at as f64 - local.sensor[axis];
        let waves = [0, 1].map(|wave| {
            let (sin, cos) = ((TAU * local.inverse[wave][axis] * offset) as f32).sin_cos();
            Complex::new(cos, sin)
        });
        ((0.5 + 0.5 * (PI * offset / reach_px).cos()) as f32, waves)
    };
    range.clone().map(factor).collect()
}

/// Absent where there is no light, or where the samples all fall at the same two phases of the stripes.
pub(super) fn measure(
    raw: &RawFrame,
    sensor: &SensorCalibration,
    local: &LocalAffine,
    reach: f64,
) -> Option<Site> {
    /// Of the window's weight. The rows' wave is the weaker, so it gives way where the two cannot be told apart.
    const RIDGES: [f32; 5] = [0.0, 1e-4, 1e-4, 5e-3, 5e-3];
    /// The variance of the stripes' wave, over what it is with many samples to a pixel.
    const MAX_NOISE_GAIN: f32 = 30.0;
    let dark = sensor.dark_level(local.sensor.map(|at| at as f32)).of(raw);
    let reach_px = local.tent_half_width().map(|width| f64::from(width) * reach);
    let window = raw.window(local.sensor, reach_px);
    raw.prefetch(&window);
    let mut mean = [[0.0; 3]];
    tent_means(raw, &[local.tent([0.0; 2])], &mut mean);
    let colour = best_colour(raw, std::array::from_fn(|colour| mean[0][colour] - dark[colour]));

    // The window and both waves are products of a factor in x and a factor in y.
    let (across, down) =
        (factors(local, reach_px[0], 0, &window.xs), factors(local, reach_px[1], 1, &window.ys));
    let weights =
        |&(taper, [stripes, gaps]): &(f32, [Complex<f32>; 2])| [stripes * taper, gaps * taper, taper.into()];
    let of_columns: Vec<[Complex<f32>; 3]> = across.iter().map(weights).collect();
    let (plane, mut totals) = (colour.min(raw.plane_count() - 1), [Complex::new(0.0, 0.0); 3]);
    for (y, factor) in window.ys.clone().zip(&down) {
        let row = &raw.samples[raw.index(plane, window.xs.start, y)..][..window.xs.len()];
        let is_colour = raw.site_colours(plane)[y % 2].map(|site| site == colour);
        let first = usize::from(!is_colour[window.xs.start % 2]);
        let step = match is_colour {
            [false, false] => continue,
            [true, true] => 1,
            _ => 2,
        };
        let mut sums = [Complex::new(0.0, 0.0); 3];
        for (&value, factors) in row.iter().zip(&of_columns).skip(first).step_by(step) {
            sums = std::array::from_fn(|i| sums[i] + factors[i] * (f32::from(value) - dark[colour]));
        }
        totals = std::array::from_fn(|i| totals[i] + sums[i] * weights(factor)[i]);
    }
    let [stripes, gaps, mean] = totals;

    // What an even light would give, at so many times each of the two frequencies.
    let response = |times: [i32; 2]| -> Complex<f32> {
        let by_parity = |factors: &[(f32, [Complex<f32>; 2])], first: usize| {
            let mut sums = [Complex::new(0.0, 0.0); 2];
            for (at, (taper, waves)) in (first..).zip(factors) {
                sums[at % 2] += power(waves[0], times[0]) * power(waves[1], times[1]) * taper;
            }
            sums
        };
        let (xs, ys) = (by_parity(&across, window.xs.start), by_parity(&down, window.ys.start));
        let is_sampled =
            |&site: &usize| raw.layout.bayer_sites().is_none_or(|sites| sites[site / 2][site % 2] == colour);
        (0..4).filter(is_sampled).map(|site| xs[site % 2] * ys[site / 2]).sum()
    };
    let (gram, weight) = (gram(response), response([0, 0]).re);
    let inverse = (gram / weight + Matrix5::from_diagonal(&RIDGES.into())).try_inverse()?;
    let fitted = inverse * Vector5::new(mean.re, stripes.re, stripes.im, gaps.re, gaps.im) / weight;
    let waves = [[fitted[1], fitted[2]], [fitted[3], fitted[4]]];
    let phase = |axis: usize| {
        (local.panel[axis] + f64::from(waves[axis][1].atan2(waves[axis][0])) / TAU).rem_euclid(1.0)
    };
    (fitted[0] > 0.0 && (inverse[(1, 1)] + inverse[(2, 2)]) / 4.0 < MAX_NOISE_GAIN).then(|| Site {
        at: local.panel,
        phase: [phase(0) as f32, phase(1) as f32],
        modulation: waves.map(|[cos, sin]| cos.hypot(sin) / 2.0 / fitted[0]),
    })
}

/// Of a wave whose length is 1, from −2 to 2.
#[inline]
fn power(wave: Complex<f32>, times: i32) -> Complex<f32> {
    let raised = match times.abs() {
        0 => Complex::new(1.0, 0.0),
        1 => wave,
        _ => wave * wave,
    };
    if times < 0 { raised.conj() } else { raised }
}

/// The weighted products of a constant and the cosine and sine of each wave, from the window's `response`.
fn gram(response: impl Fn([i32; 2]) -> Complex<f32>) -> Matrix5<f32> {
    const WAVES: [[i32; 2]; 3] = [[0, 0], [1, 0], [0, 1]];
    let mut gram = Matrix5::zeros();
    for (one, wave) in WAVES.iter().enumerate() {
        for (other, other_wave) in WAVES.iter().enumerate().skip(one) {
            let [sum, difference] =
                [1, -1].map(|sign| response([0, 1].map(|i| wave[i] + sign * other_wave[i])));
            // The cosine and sine of one, with each of the other.
            let products = [
                [difference.re + sum.re, sum.im - difference.im],
                [sum.im + difference.im, difference.re - sum.re],
            ];
            let terms = |wave: usize| ((2 * wave).saturating_sub(1)..=2 * wave).enumerate();
            for ((i, row), (j, column)) in
                terms(one).flat_map(|term| terms(other).map(move |other| (term, other)))
            {
                (gram[(row, column)], gram[(column, row)]) = (products[i][j] / 2.0, products[i][j] / 2.0);
            }
        }
    }
    gram
}
