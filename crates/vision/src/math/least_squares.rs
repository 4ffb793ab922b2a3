//! Linear and non-linear least squares.

use nalgebra::{DMatrix, DVector};

/// A linear fit, fed an observation at a time.
pub(crate) struct NormalEquations {
    /// Only the lower triangle is filled.
    gram: DMatrix<f64>,
    moments: DVector<f64>,
}

impl NormalEquations {
    pub fn new(unknowns: usize) -> Self {
        Self { gram: DMatrix::zeros(unknowns, unknowns), moments: DVector::zeros(unknowns) }
    }

    pub fn add(&mut self, terms: &[f64], value: f64, weight: f64) {
        let columns = self.gram.as_mut_slice().chunks_exact_mut(terms.len());
        for (i, (column, term)) in columns.zip(terms).enumerate() {
            let scaled = weight * term;
            self.moments[i] += scaled * value;
            column[i..].iter_mut().zip(&terms[i..]).for_each(|(sum, other)| *sum += scaled * other);
        }
    }

    /// `ridge` draws every unknown towards zero, as one observation of that weight would.
    pub fn solve(&self, ridge: f64) -> Option<Vec<f64>> {
        let unknowns = self.moments.len();
        let solution =
            (&self.gram + DMatrix::identity(unknowns, unknowns) * ridge).cholesky()?.solve(&self.moments);
        solution.iter().all(|value| value.is_finite()).then(|| solution.data.into())
    }
}

/// One unknown of a non-linear fit.
#[derive(Clone, Copy)]
pub(crate) struct Parameter {
    pub start: f64,
    /// A change too small to matter: the step for derivatives, and the goal of convergence.
    pub step: f64,
    pub min: f64,
    pub max: f64,
}

impl Parameter {
    pub fn free(start: f64, step: f64) -> Self {
        Self { start, step, min: f64::NEG_INFINITY, max: f64::INFINITY }
    }

    pub fn within(start: f64, step: f64, min: f64, max: f64) -> Self {
        Self { start: start.max(min).min(max), step, min, max }
    }

    pub fn fixed(value: f64) -> Self {
        Self::within(value, 1.0, value, value)
    }
}

const MAX_ITERATIONS: usize = 15;
const MAX_DAMPINGS: usize = 5;
/// A fit has converged once an iteration removes less than this share of the cost.
const LEAST_GAIN: f64 = 2e-3;

/// Levenberg–Marquardt within bounds. Returns the parameters and their sum of squared residuals.
///
/// `residuals` appends to an empty vector, the same number of values each time.
pub(crate) fn minimise<const N: usize>(
    parameters: [Parameter; N],
    mut residuals: impl FnMut(&[f64; N], &mut Vec<f32>),
) -> ([f64; N], f64) {
    let mut evaluate = |at: &[f64; N], into: &mut Vec<f32>| {
        into.clear();
        residuals(at, into);
        dot(into, into)
    };
    let mut best = parameters.map(|parameter| parameter.start);
    let (mut current, mut trial) = (Vec::new(), Vec::new());
    let mut cost = evaluate(&best, &mut current);
    let mut slopes: [Vec<f32>; N] = std::array::from_fn(|_| Vec::new());
    let mut damping = 1e-3;
    for _ in 0..MAX_ITERATIONS {
        let mut movable = Vec::new();
        for (i, parameter) in parameters.iter().enumerate().filter(|(_, p)| p.min < p.max) {
            let mut nudged = best;
            nudged[i] += parameter.step;
            evaluate(&nudged, &mut slopes[i]);
            slopes[i].iter_mut().zip(&current).for_each(|(slope, residual)| *slope -= residual);
            let uphill = dot(&slopes[i], &current);
            if !(best[i] <= parameter.min && uphill > 0.0 || best[i] >= parameter.max && uphill < 0.0) {
                movable.push(i);
            }
        }
        let count = movable.len();
        let lower =
            |i: usize, j: usize| if i >= j { dot(&slopes[movable[i]], &slopes[movable[j]]) } else { 0.0 };
        let gram = DMatrix::from_fn(count, count, lower);
        let downhill = DVector::from_fn(count, |i, _| -dot(&slopes[movable[i]], &current));
        let cost_before = cost;
        for _ in 0..MAX_DAMPINGS {
            let damped =
                &gram + DMatrix::from_diagonal(&gram.diagonal().map(|d| d * damping + 1e-9 * cost + 1e-30));
            let Some(steps) = damped.cholesky().map(|factor| factor.solve(&downhill)) else { break };
            let mut candidate = best;
            for (&i, steps) in movable.iter().zip(&steps) {
                let Parameter { step, min, max, .. } = parameters[i];
                candidate[i] = (best[i] + steps * step).max(min).min(max);
            }
            let candidate_cost = evaluate(&candidate, &mut trial);
            if candidate_cost < cost {
                (best, cost, damping) = (candidate, candidate_cost, damping / 10.0);
                std::mem::swap(&mut current, &mut trial);
                break;
            }
            damping = (damping * 10.0).max(0.01);
        }
        if cost_before - cost <= LEAST_GAIN * cost {
            break;
        }
    }
    (best, cost)
}

/// In lanes, so that it vectorises.
fn dot(a: &[f32], b: &[f32]) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut lanes = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        lanes = std::array::from_fn(|i| lanes[i] + a[i] * b[i]);
    }
    lanes.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).map(f64::from).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decay(&[height, rate]: &[f64; 2], residuals: &mut Vec<f32>) {
        residuals.extend(
            (0..20).map(f64::from).map(|t| (height * (-rate * t).exp() - 3.0 * (-0.2 * t).exp()) as f32),
        );
    }

    #[test]
    fn a_line_is_recovered() {
        let mut fit = NormalEquations::new(2);
        (0..5).map(f64::from).for_each(|x| fit.add(&[1.0, x], 2.0 - 0.5 * x, 1.0));
        let line = fit.solve(0.0).unwrap();
        assert!((line[0] - 2.0).abs() < 1e-12 && (line[1] + 0.5).abs() < 1e-12);
    }

    #[test]
    fn a_decay_is_recovered() {
        let ([height, rate], _) = minimise([Parameter::free(1.0, 1e-3), Parameter::free(0.5, 1e-4)], decay);
        assert!((height - 3.0).abs() < 1e-3 && (rate - 0.2).abs() < 1e-4);
    }

    #[test]
    fn bounds_hold() {
        let (fitted, _) = minimise([Parameter::within(1.0, 1e-3, 0.0, 2.0), Parameter::fixed(0.2)], decay);
        assert_eq!(fitted, [2.0, 0.2]);
    }
}
