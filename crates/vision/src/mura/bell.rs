//! Grades a wide patch by fitting it and the backlight together, so that the backlight's surface takes none of it.

use std::f64::consts::LN_2;

use ndarray::Array2;

use super::{
    bins::BinnedMap,
    patches::{Patch, find_patches},
};
use crate::math::{LinearFit, Parameter, Polynomial, mad_sigma, minimise};

/// A bell must leave no more than this share of its own height, as a deviation. Otherwise the patch is no bell.
const MAX_MISFIT: f64 = 0.04;
/// Of the map's longer side, at half height. A bell that is wider both ways is a bowl.
const MAX_WIDTH_SHARE: f64 = 0.6;

/// The bell that explains a `seen` patch of `light`, and the most that it leaves in any bin.
///
/// The backlight is a bowl, and some multiple of the `droop` that the model has beyond one.
pub(super) fn fit(light: &BinnedMap, droop: &Array2<f32>, seen: &Patch) -> Option<(Patch, f32)> {
    let side_mm = light.values.ncols().max(light.values.nrows()) as f64 * light.geometry.bin_mm[0];
    let place = |(row, column): (usize, usize)| {
        let at = light.geometry.centre_of(row as f64, column as f64);
        [at.x_mm - seen.centre.x_mm, at.y_mm - seen.centre.y_mm].map(|mm| mm / side_mm)
    };
    let places: Vec<_> = ndarray::indices(light.values.dim()).into_iter().map(place).collect();
    let levels: Vec<_> =
        light.values.iter().map(|light| f64::from(light.max(f32::MIN_POSITIVE)).ln()).collect();
    let mut backlight = Polynomial::terms(2, &places);
    backlight.push(droop.iter().copied().map(f64::from).collect());
    // Its middle, and the Cholesky factor of its inverse covariance.
    let bell = |&[x, y, a, b, c]: &[f64; 5]| -> Vec<f64> {
        let height =
            |[u, v]: &[f64; 2]| (-LN_2 * ((a * (u - x) + b * (v - y)).powi(2) + (c * (v - y)).powi(2))).exp();
        places.iter().map(height).collect()
    };
    let solved = |shape: &[f64; 5]| {
        let fit = LinearFit::new(levels.clone(), [vec![bell(shape)], backlight.clone()].concat());
        fit.solve_robustly(0).map(|factors| (factors[0], fit.misses(&factors)))
    };
    let [middle, skew] = [Parameter::within(0.0, 1e-3, -0.3, 0.3), Parameter::free(0.0, 0.02)];
    let narrowness = Parameter::within(2.0 * side_mm / seen.diameter_mm(), 0.02, 0.0, 100.0);
    let (shape, _) = minimise([middle, middle, narrowness, skew, narrowness], |shape, residuals| {
        let misses = solved(shape).map_or_else(|| vec![1.0; levels.len()], |(_, misses)| misses);
        residuals.extend(misses.into_iter().map(|miss| miss as f32));
    });
    let (height, misses) = solved(&shape)?;
    let misses = || misses.iter().map(|&miss| miss as f32);
    let is_a_bell = f64::from(mad_sigma(misses())) < MAX_MISFIT * height.abs()
        && height * seen.peak_contrast > 0.0
        && shape[2].max(shape[3].hypot(shape[4])) > 2.0 / MAX_WIDTH_SHARE;
    let contrast = bell(&shape).into_iter().map(|share| (height * share).exp_m1() as f32).collect();
    let contrast = light.with(Array2::from_shape_vec(light.values.dim(), contrast).ok()?);
    let patch = find_patches(&contrast, height.signum() as f32, 0.0, |_| 0.0).into_iter().next();
    patch.filter(|_| is_a_bell).map(|patch| (patch, misses().map(f32::abs).fold(0.0, f32::max)))
}
