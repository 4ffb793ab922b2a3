//! Linear least squares.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use nalgebra::{DMatrix, DVector};

use super::{cauchy_weight, mad_sigma};

/// Values that are to be explained as a sum of terms, each with an unknown factor.
pub(crate) struct LinearFit {
    values: Vec<f64>,
    /// Each term at every value.
    terms: Vec<Vec<f64>>,
}

impl LinearFit {
    pub fn new(values: Vec<f64>, terms: Vec<Vec<f64>>) -> Self {
        Self { values, terms }
    }

    /// `ridge` draws every factor towards zero, as one observation of that weight would.
    pub fn solve(&self, weights: &[f64], ridge: f64) -> Option<Vec<f64>> {
        let count = self.terms.len();
        let (mut normal_matrix, mut moments) =
            (DMatrix::identity(count, count) * ridge, DVector::zeros(count));
        let mut weighted = vec![0.0; self.values.len()];
        dispatch!(Level::new(), simd => for (i, term) in self.terms.iter().enumerate() {
            for ((weighted, term), weight) in weighted.iter_mut().zip(term).zip(weights) {
                *weighted = term * weight;
            }
            moments[i] = dot(simd, &weighted, &self.values);
            // Cholesky reads the lower triangle only.
            for (j, other) in self.terms[..=i].iter().enumerate() {
                normal_matrix[(i, j)] += dot(simd, &weighted, other);
            }
        });
        let factors = normal_matrix.cholesky()?.solve(&moments);
        factors.iter().all(|factor| factor.is_finite()).then(|| factors.data.into())
    }

    /// Solves again, with less weight on the values that `factors` miss by more than `tolerance` deviations.
    pub fn solve_past_outliers(&self, factors: &[f64], tolerance: f64, ridge: f64) -> Option<Vec<f64>> {
        let mut misses = self.misses(factors);
        let deviation = tolerance * f64::from(mad_sigma(misses.iter().map(|&miss| miss as f32))).max(1e-12);
        misses.iter_mut().for_each(|miss| *miss = cauchy_weight(*miss, deviation));
        self.solve(&misses, ridge)
    }

    /// Solves with equal weights, and then past the outliers in each of `reweightings` further rounds.
    pub fn solve_robustly(&self, reweightings: usize) -> Option<Vec<f64>> {
        const RIDGE: f64 = 1e-9;
        let plain = self.solve(&vec![1.0; self.values.len()], RIDGE)?;
        (0..reweightings).try_fold(plain, |factors, _| self.solve_past_outliers(&factors, 1.0, RIDGE))
    }

    /// What `factors` leave of each value.
    pub fn misses(&self, factors: &[f64]) -> Vec<f64> {
        let mut misses = self.values.clone();
        for (term, factor) in self.terms.iter().zip(factors) {
            misses.iter_mut().zip(term).for_each(|(miss, term)| *miss -= factor * term);
        }
        misses
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    // Two sums, so that neither waits for its own last step.
    let mut sums = [f64x8::splat(simd, 0.0); 2];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for (half, sum) in sums.iter_mut().enumerate() {
            let lanes = 8 * half..8 * half + 8;
            *sum =
                f64x8::from_slice(simd, &a[lanes.clone()]).mul_add(f64x8::from_slice(simd, &b[lanes]), *sum);
        }
    }
    (sums[0] + sums[1]).reduce_sum() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_recovered() {
        let xs: Vec<f64> = (0..37).map(f64::from).collect();
        let fit = LinearFit::new(xs.iter().map(|x| 2.0 - 0.5 * x).collect(), vec![vec![1.0; 37], xs]);
        let line = fit.solve(&[1.0; 37], 0.0).unwrap();
        assert!((line[0] - 2.0).abs() < 1e-12 && (line[1] + 0.5).abs() < 1e-12);
    }
}
