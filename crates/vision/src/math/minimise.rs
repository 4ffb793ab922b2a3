//! Non-linear least squares.

use nalgebra::{DMatrix, DVector};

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

/// Every fit here starts near its answer, and one that takes longer has the wrong model.
const MAX_ITERATIONS: usize = 15;
const MAX_DAMPINGS: usize = 5;
/// A fit has converged once an iteration removes less than this share of the cost.
const MIN_GAIN: f64 = 2e-3;

/// JᵀJ and Jᵀr, where J is how the residuals change with one step of each parameter.
pub(crate) struct NormalEquations<const N: usize> {
    /// The products of each two parameters' changes. Only `[i][j]` with `j <= i` is read.
    pub normal_matrix: [[f64; N]; N],
    /// The product of each parameter's change and the residuals.
    pub gradient: [f64; N],
}

/// Levenberg–Marquardt within bounds. Returns the parameters and their sum of squared residuals.
///
/// `residuals` appends to an empty vector, the same number of values each time.
pub(crate) fn minimise<const N: usize>(
    parameters: [Parameter; N],
    mut residuals: impl FnMut(&[f64; N], &mut Vec<f32>),
) -> ([f64; N], f64) {
    let mut current = Vec::new();
    let mut changes: [Vec<f32>; N] = std::array::from_fn(|_| Vec::new());
    descend(parameters, |at, wanted_below| {
        current.clear();
        residuals(at, &mut current);
        let cost = dot(&current, &current);
        let equations = (cost < wanted_below).then(|| {
            for (i, parameter) in parameters.iter().enumerate().filter(|(_, p)| p.min < p.max) {
                let mut nudged = *at;
                nudged[i] += parameter.step;
                changes[i].clear();
                residuals(&nudged, &mut changes[i]);
                changes[i].iter_mut().zip(&current).for_each(|(change, residual)| *change -= residual);
            }
            let lower = |i: usize, j: usize| if j <= i { dot(&changes[i], &changes[j]) } else { 0.0 };
            NormalEquations {
                normal_matrix: std::array::from_fn(|i| std::array::from_fn(|j| lower(i, j))),
                gradient: changes.each_ref().map(|change| dot(change, &current)),
            }
        });
        (cost, equations)
    })
}

/// [`minimise`] for a model that works out its own derivatives.
///
/// `evaluate` gives the cost at a point, and its normal equations if the cost is below the second argument.
pub(crate) fn descend<const N: usize>(
    parameters: [Parameter; N],
    mut evaluate: impl FnMut(&[f64; N], f64) -> (f64, Option<NormalEquations<N>>),
) -> ([f64; N], f64) {
    /// Marquardt's usual start,
    const FIRST_DAMPING: f64 = 1e-3;
    /// and his usual factor.
    const DAMPING_FACTOR: f64 = 10.0;
    /// Less would only repeat the step that failed.
    const MIN_RETRY_DAMPING: f64 = 0.01;
    let mut best = parameters.map(|parameter| parameter.start);
    let (mut cost, mut equations) = evaluate(&best, f64::INFINITY);
    let mut damping = FIRST_DAMPING;
    for _ in 0..MAX_ITERATIONS {
        let Some(NormalEquations { normal_matrix, gradient }) = equations.take() else { break };
        let is_held = |i: usize| {
            let Parameter { min, max, .. } = parameters[i];
            min >= max || best[i] <= min && gradient[i] > 0.0 || best[i] >= max && gradient[i] < 0.0
        };
        let movable: Vec<usize> = (0..N).filter(|&i| !is_held(i)).collect();
        let normal_matrix =
            DMatrix::from_fn(movable.len(), movable.len(), |i, j| normal_matrix[movable[i]][movable[j]]);
        let descent = DVector::from_fn(movable.len(), |i, _| -gradient[movable[i]]);
        for _ in 0..MAX_DAMPINGS {
            let damped = &normal_matrix
                + DMatrix::from_diagonal(
                    &normal_matrix.diagonal().map(|d| d * damping + 1e-9 * cost + 1e-30),
                );
            let Some(steps) = damped.cholesky().map(|factor| factor.solve(&descent)) else { break };
            let mut candidate = best;
            for (&i, steps) in movable.iter().zip(&steps) {
                let Parameter { step, min, max, .. } = parameters[i];
                candidate[i] = (best[i] + steps * step).max(min).min(max);
            }
            let (candidate_cost, next) = evaluate(&candidate, cost / (1.0 + MIN_GAIN));
            if candidate_cost < cost {
                (best, cost, equations, damping) =
                    (candidate, candidate_cost, next, damping / DAMPING_FACTOR);
                break;
            }
            damping = (damping * DAMPING_FACTOR).max(MIN_RETRY_DAMPING);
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
