//! Takes moiré out of a contrast map.
//!
//! A ripple is a lone peak in the spectrum. A blob's spectrum is a broad hill and a band's is a ridge
//! through the origin, so neither stands above its neighbours on the same ray from the origin.

use ndarray::{Array2, Zip, s};
use opencv::{core, prelude::*};

use super::MIN_PEAK;
use crate::{
    imgproc::filters::{as_mat, blurred},
    math::median,
};

/// Fewer waves across the map may be bands on the panel.
const MIN_WAVES: f32 = 4.5;
/// Steps along the ray, either way, to the frequencies that one is compared with.
const NEIGHBOURS: [f32; 3] = [2.0, 3.0, 4.0];
/// Noise and the fringes of a few blobs seldom rise this far above their neighbours.
const PEAK_RATIO: f32 = 3.5;
/// A wave of less contrast is harmless.
const FAINTEST_WAVE: f32 = 0.001;
/// A wave that does not fit the map a whole number of times leaks into this many frequencies each way.
const LEAKAGE: isize = 3;

pub(crate) fn without_ripple(contrast: &Array2<f32>) -> Array2<f32> {
    let notched = |map| notched(map).expect("the transform takes any array of floats");
    let Some(cleared) = notched(contrast) else { return contrast.clone() };
    // A notch also takes a little of each fault. Setting the faults aside and notching again spares them.
    let smooth = blurred(&cleared, 1.0);
    let faults =
        Zip::from(&cleared).and(&smooth).map_collect(|c, s| if s.abs() > MIN_PEAK { *c } else { 0.0 });
    let rest = contrast - &faults;
    notched(&rest).map_or(contrast.clone(), |rest| rest + faults)
}

/// The root mean square of the moiré around each bin, where its fringes curve too much to make a peak in the spectrum.
///
/// Fringes are bright and dark by turns, and a fault is one or the other. So the weaker sign counts.
pub(super) fn fringe_heights(contrast: &Array2<f32>) -> Array2<f32> {
    /// Of the shorter side, as a Gaussian's deviation. It spans a bright and a dark fringe of the widest moiré.
    const REACH_SHARE: f32 = 0.08;
    let reach = REACH_SHARE * contrast.nrows().min(contrast.ncols()) as f32;
    let [bright, dark] =
        [1.0, -1.0].map(|sign| blurred(&contrast.mapv(|value| (sign * value).max(0.0).powi(2)), reach));
    Zip::from(&bright).and(&dark).map_collect(|bright, dark| (2.0 * bright.min(*dark)).sqrt())
}

/// The map with its ripples cut down, if it has any.
fn notched(contrast: &Array2<f32>) -> opencv::Result<Option<Array2<f32>>> {
    let (rows, columns) = contrast.dim();
    let fast = |size: usize| core::get_optimal_dft_size(size as i32).map(|size| size as usize);
    let mut padded = Array2::zeros((fast(rows)?, fast(columns)?));
    padded.slice_mut(s![..rows, ..columns]).assign(contrast);
    let mut spectrum = Mat::default();
    core::dft(&as_mat(&padded), &mut spectrum, core::DFT_COMPLEX_OUTPUT, 0)?;
    let waves = spectrum.data_typed_mut::<core::Vec2f>()?;
    let to_contrast = 2.0 / contrast.len() as f32;
    let amplitudes: Array2<f32> = Array2::from_shape_fn(padded.dim(), |(row, column)| {
        let wave = waves[row * padded.ncols() + column];
        to_contrast * (wave[0] * wave[0] + wave[1] * wave[1]).sqrt()
    });
    let notches = notches(&amplitudes);
    if notches.is_empty() {
        return Ok(None);
    }
    for ((row, column), level) in notches {
        let wave = &mut waves[row * padded.ncols() + column];
        let amplitude = to_contrast * wave[0].hypot(wave[1]);
        if amplitude > level {
            *wave *= level / amplitude;
        }
    }
    let mut cleared = Mat::default();
    core::dft(&spectrum, &mut cleared, core::DFT_INVERSE | core::DFT_SCALE | core::DFT_REAL_OUTPUT, 0)?;
    let cleared = cleared.data_typed::<f32>()?;
    Ok(Some(Array2::from_shape_fn((rows, columns), |(row, column)| cleared[row * padded.ncols() + column])))
}

/// The frequencies at and around each lone peak, with the amplitude to cut them down to.
fn notches(amplitudes: &Array2<f32>) -> Vec<((usize, usize), f32)> {
    let (rows, columns) = (amplitudes.nrows() as isize, amplitudes.ncols() as isize);
    let index =
        |down: isize, across: isize| (down.rem_euclid(rows) as usize, across.rem_euclid(columns) as usize);
    let signed = |index: usize, size: isize| (index as isize + size / 2) % size - size / 2;
    let square = || (-LEAKAGE..=LEAKAGE).flat_map(|a| (-LEAKAGE..=LEAKAGE).map(move |b| (a, b)));
    let mut notches = Vec::new();
    for ((row, column), &amplitude) in amplitudes.indexed_iter().filter(|(_, a)| **a > FAINTEST_WAVE) {
        let (down, across) = (signed(row, rows), signed(column, columns));
        let waves = (down as f32).hypot(across as f32);
        if waves < MIN_WAVES {
            continue;
        }
        // A slanted ridge passes between frequencies, so each step takes the highest of the four around.
        let on_ray = |step: f32| {
            let [y, x] = [down, across].map(|f| f as f32 * (1.0 + step / waves));
            let corners = [y.floor(), y.ceil()].into_iter().flat_map(|y| [(y, x.floor()), (y, x.ceil())]);
            corners.map(|(y, x)| amplitudes[index(y as isize, x as isize)]).fold(0.0, f32::max)
        };
        let side = |sign: f32| median(NEIGHBOURS.iter().map(|step| on_ray(sign * step)));
        let (inner, outer) = (side(-1.0), side(1.0));
        if amplitude > inner && amplitude > PEAK_RATIO * (inner * outer).sqrt() {
            let level = median(square().map(|(a, b)| amplitudes[index(down + a, across + b)]));
            let around =
                square().filter(|(a, b)| ((down + a) as f32).hypot((across + b) as f32) >= MIN_WAVES);
            notches.extend(around.map(|(a, b)| (index(down + a, across + b), level)));
        }
    }
    notches
}
