//! The beat between the panel's stripes and the sensor's mosaic.
//!
//! A cell's error from aliasing depends only on where its centre falls in the 2×2 mosaic. That is
//! known for every cell, so the beat can be told from anything on the panel and fitted out.

use std::f32::consts::PI;

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::{MARGIN, row_tents};
use crate::{
    locate::{Mapping, Registration},
    math::{NormalEquations, cauchy_weight, spread},
};

/// Cycles across one period of the mosaic, in x and y.
const HARMONICS: [[i32; 2]; 6] = [[1, 0], [0, 1], [2, 0], [0, 2], [1, 1], [1, -1]];
const TERMS: usize = 2 * HARMONICS.len();
/// Focus changes over the field and the beat's strength with it, so each tile has its own fit.
const TILE: usize = 48;
/// Every third cell is plenty to fit twelve numbers.
const FIT_STRIDE: usize = 3;

/// Subtracts the beat from a map of relative deviations.
pub(crate) fn remove_moire(deviations: &mut Array2<f32>, mapping: &Mapping, registration: Registration) {
    let even = |cells: usize| cells.div_ceil(cells.div_ceil(TILE));
    let (height, width) = (even(deviations.nrows()), even(deviations.ncols()));
    deviations.axis_chunks_iter_mut(Axis(0), height).into_par_iter().enumerate().for_each(
        |(band, mut cells)| {
            let rows =
                (0..cells.nrows()).map(|row| row_tents(mapping, registration, band * height + row + MARGIN));
            let tents: Vec<_> = rows.collect();
            for (tile, mut cells) in cells.axis_chunks_iter_mut(Axis(1), width).enumerate() {
                let centre =
                    |(row, column): (usize, usize)| tents[row][tile * width + column + MARGIN].centre;
                let waves: Vec<[f64; TERMS]> =
                    cells.indexed_iter().map(|(cell, _)| waves(centre(cell))).collect();
                let diagonal = |(row, column): (usize, usize)| (row + column) % FIT_STRIDE == 0;
                let chosen = cells.indexed_iter().zip(&waves).filter(|((cell, _), _)| diagonal(*cell));
                let samples: Vec<_> = chosen.map(|((_, &value), waves)| (waves, f64::from(value))).collect();
                if let Some(strengths) = fit(&samples) {
                    cells
                        .iter_mut()
                        .zip(&waves)
                        .for_each(|(cell, waves)| *cell -= beat(waves, &strengths) as f32);
                }
            }
        },
    );
}

fn waves([x, y]: [f32; 2]) -> [f64; TERMS] {
    let phasor = |at: f32| nalgebra::Complex::new((PI * (at % 2.0)).cos(), (PI * (at % 2.0)).sin());
    let (across, down) = (phasor(x), phasor(y));
    let harmonics = HARMONICS.map(|[m, n]| across.powi(m) * down.powi(n));
    std::array::from_fn(|i| f64::from(if i % 2 == 0 { harmonics[i / 2].re } else { harmonics[i / 2].im }))
}

fn beat(waves: &[f64; TERMS], strengths: &[f64]) -> f64 {
    waves.iter().zip(strengths).map(|(wave, strength)| wave * strength).sum()
}

fn fit(samples: &[(&[f64; TERMS], f64)]) -> Option<Vec<f64>> {
    (0..3).try_fold(vec![0.0; TERMS], |strengths, _| {
        let misses: Vec<f64> = samples.iter().map(|(waves, value)| value - beat(waves, &strengths)).collect();
        let deviation = f64::from(spread(misses.iter().map(|&miss| miss as f32))).max(1e-6);
        let mut equations = NormalEquations::new(TERMS);
        for ((waves, value), miss) in samples.iter().zip(misses) {
            equations.add(*waves, *value, cauchy_weight(miss, deviation));
        }
        equations.solve(0.002 * samples.len() as f64)
    })
}
