//! Smooth surfaces.

use serde::{Deserialize, Serialize};

use super::{NormalEquations, cauchy_weight, spread};

const MAX_DEGREE: usize = 6;
const MAX_TERMS: usize = (MAX_DEGREE + 1) * (MAX_DEGREE + 2) / 2;

/// A polynomial in x and y, both scaled to about ±1. Terms run 1, x, y, x², xy, y², x³ and so on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Polynomial(pub Vec<f64>);

impl Polynomial {
    pub fn term_count(degree: usize) -> usize {
        (degree + 1) * (degree + 2) / 2
    }

    /// Valid up to `count`.
    pub fn terms([x, y]: [f64; 2], count: usize) -> [f64; MAX_TERMS] {
        let mut terms = [1.0; MAX_TERMS];
        let (mut degree, mut first) = (1, 1);
        while first < count.min(MAX_TERMS) {
            for i in first..first + degree {
                terms[i] = terms[i - degree] * x;
            }
            terms[first + degree] = terms[first - 1] * y;
            degree += 1;
            first += degree;
        }
        terms
    }

    #[inline]
    pub fn at(&self, [x, y]: [f64; 2]) -> f64 {
        let (mut sum, mut factors) = (0.0, &self.0[..]);
        // The terms of each degree, by Horner's rule in x.
        for count in 1.. {
            let Some((of_degree, rest)) = factors.split_at_checked(count) else { break };
            let step = |(value, power): (f64, f64), factor: &f64| (value * x + factor * power, power * y);
            (sum, factors) = (sum + of_degree.iter().fold((0.0, 1.0), step).0, rest);
        }
        sum
    }

    /// Fits values at points, giving outliers less weight in each of `reweightings` further rounds.
    pub fn fit(degree: usize, samples: &[([f64; 2], f64)], reweightings: usize) -> Option<Self> {
        let count = Self::term_count(degree);
        let solve = |weight: &dyn Fn(usize) -> f64| {
            let mut equations = NormalEquations::new(count);
            for (i, (point, value)) in samples.iter().enumerate() {
                equations.add(&Self::terms(*point, count)[..count], *value, weight(i));
            }
            equations.solve(1e-9).map(Self)
        };
        (0..reweightings).try_fold(solve(&|_| 1.0)?, |surface, _| {
            let misses: Vec<f64> = samples.iter().map(|(point, value)| value - surface.at(*point)).collect();
            let deviation = f64::from(spread(misses.iter().map(|&miss| miss as f32))).max(1e-12);
            solve(&|i| cauchy_weight(misses[i], deviation))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cubic_is_recovered_past_an_outlier() {
        let cubic = |[x, y]: [f64; 2]| 1.0 + x * y * y - 0.5 * x * x + y.powi(3);
        let points = (0..121).map(|i| [f64::from(i % 11) / 5.0 - 1.0, f64::from(i / 11) / 5.0 - 1.0]);
        let mut samples: Vec<_> = points.map(|point| (point, cubic(point))).collect();
        samples[60].1 = 9.0;
        let fitted = Polynomial::fit(3, &samples, 3).unwrap();
        assert!((fitted.at([0.1, -0.3]) - cubic([0.1, -0.3])).abs() < 1e-4);
    }
}
