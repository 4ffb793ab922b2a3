//! Mura so wide that the supple surface under smaller faults follows it.
//!
//! A backlight or a lens makes a bowl that may steepen towards the edges. A bump in the middle of that is
//! a fault, so the map is fitted again, coarsely, with a surface that can bend in no other way.

use nalgebra::{SMatrix, SVector};
use ndarray::Array2;

use super::{
    bell,
    bins::BinnedMap,
    patches::{Patch, find_patches},
};
use crate::math::mad_sigma;

/// The map is averaged down to about this many bins.
const BINS: f64 = 600.0;
/// The powers, across and down, of the terms of the surface's logarithm.
const POWERS: [(i32, i32); 9] = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (2, 2), (8, 0), (0, 8)];
/// Rounds of reweighting towards least absolute error, and then with outliers faded out.
const ROUNDS: [usize; 2] = [6, 10];
/// Misfit below this is invisible, and does not lessen a bin's weight.
const MIN_DEVIATION: f32 = 0.002;
/// If a plain fit comes this close everywhere, there is no fault to keep out of it.
const FAULTLESS_RESIDUAL: f32 = 0.008;
/// So stiff a surface misses a sound backlight by up to SEMU 1, so only distinct mura counts.
const MIN_SEMU: f64 = 2.0;
/// It also follows most of a wide fault, so one that is seen this faintly is graded again.
const MIN_SEEN_SEMU: f64 = 1.0;
/// As a share of the map. The supple surface grades anything smaller better.
const MIN_AREA_SHARE: f64 = 0.05;
/// Within this share of the map from an edge, misfit may be a backlight's own steep fall.
const EDGE_SHARE: f32 = 0.125;

type Terms = SVector<f64, { POWERS.len() }>;

/// The `patches` of a map of light, with any wide one. `droop` is the model's own shape, where that is known.
pub(super) fn with_wide_patch(
    mut patches: Vec<Patch>,
    light: &BinnedMap,
    droop: Option<&Array2<f32>>,
) -> Vec<Patch> {
    /// As a share of the map. From here on the supple surface follows a part of a patch.
    const FOLLOWED_AREA_SHARE: f64 = 0.02;
    let coarsened = |map: &BinnedMap| map.coarsened((light.values.len() as f64 / BINS).sqrt());
    let Some(coarse) = coarsened(light) else { return patches };
    let wide = find_wide_patch(&coarse);
    let is_large = |patch: &&Patch| patch.area_mm2 > FOLLOWED_AREA_SHARE * area_mm2(&coarse);
    let strongest = patches.iter().filter(is_large).chain(&wide).max_by(|a, b| a.semu().total_cmp(&b.semu()));
    let graded = strongest
        .zip(droop)
        .and_then(|(patch, droop)| bell::fit(&coarse, &coarsened(&light.with(droop.clone()))?.values, patch));
    match graded.filter(|(patch, _)| patch.semu() >= MIN_SEMU) {
        // The others are then the supple surface's answer to it, unless they are too small for these bins to show.
        Some((patch, left)) => {
            patches.retain(|other| {
                left > FAULTLESS_RESIDUAL || other.diameter_mm() < 2.0 * coarse.geometry.bin_mm[0]
            });
            patches.push(patch);
        }
        None => patches.extend(wide.filter(|patch| patch.semu() >= MIN_SEMU)),
    }
    patches
}

fn area_mm2(map: &BinnedMap) -> f64 {
    map.values.len() as f64 * map.geometry.bin_mm[0] * map.geometry.bin_mm[1]
}

/// The strongest wide patch. Any others may be the fit's answer to that one.
fn find_wide_patch(coarse: &BinnedMap) -> Option<Patch> {
    let contrast = coarse.with(residuals(&coarse.values)?.mapv(f32::exp_m1));
    let (rows, columns) = contrast.values.dim();
    let is_inner = |bin: usize, bins: usize| {
        (EDGE_SHARE..1.0 - EDGE_SHARE).contains(&((bin as f32 + 0.5) / bins as f32))
    };
    let is_central = |patch: &Patch| {
        let inner =
            patch.bins.iter().filter(|&&(row, column)| is_inner(row, rows) && is_inner(column, columns));
        2 * inner.count() > patch.bins.len()
    };
    let patches = [-1.0, 1.0].into_iter().flat_map(|sign| find_patches(&contrast, sign, 0.0, |_| 0.0));
    let strongest = patches.filter(is_central).max_by(|a, b| a.semu().total_cmp(&b.semu()));
    strongest
        .filter(|patch| patch.area_mm2 >= MIN_AREA_SHARE * area_mm2(coarse) && patch.semu() >= MIN_SEEN_SEMU)
}

/// The logarithm of each bin's ratio to the surface, or nothing if all are near it.
fn residuals(light: &Array2<f32>) -> Option<Array2<f32>> {
    let place = |bin: usize, bins: usize| (2 * bin + 1) as f64 / bins as f64 - 1.0;
    let bins = Array2::from_shape_fn(light.dim(), |(row, column)| {
        let (u, v) = (place(column, light.ncols()), place(row, light.nrows()));
        let level = f64::from(light[[row, column]].max(f32::MIN_POSITIVE)).ln();
        (Terms::from(POWERS.map(|(i, j)| u.powi(i) * v.powi(j))), level)
    });
    let fit = |weights: Array2<f32>| {
        let (mut normal, mut targets) = (SMatrix::zeros(), Terms::zeros());
        for ((terms, level), weight) in bins.iter().zip(weights) {
            let weighted = terms * f64::from(weight);
            normal += weighted * terms.transpose();
            targets += weighted * *level;
        }
        let surface = normal.cholesky()?.solve(&targets);
        Some(bins.map(|(terms, level)| (level - terms.dot(&surface)) as f32))
    };
    let mut residuals = fit(Array2::ones(light.dim()))?;
    if residuals.iter().all(|residual| residual.abs() < FAULTLESS_RESIDUAL) {
        return None;
    }
    for _ in 0..ROUNDS[0] {
        residuals = fit(residuals.mapv(|r| r.abs().max(MIN_DEVIATION / 2.0).recip()))?;
    }
    for _ in 0..ROUNDS[1] {
        let deviation = mad_sigma(residuals.iter().copied()).max(MIN_DEVIATION);
        residuals = fit(residuals.mapv(|r| (1.0 + (r / deviation).powi(2)).powi(-2)))?;
    }
    Some(residuals)
}
