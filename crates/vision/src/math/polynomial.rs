//! Smooth surfaces.

use serde::{Deserialize, Serialize};

use super::LinearFit;

/// A polynomial in x and y, both scaled to about ±1. Terms run 1, x, y, x², xy, y², x³ and so on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Polynomial(pub Vec<f64>);

impl Polynomial {
    /// Each term up to `degree`, at every point.
    pub fn terms(degree: usize, points: &[[f64; 2]]) -> Vec<Vec<f64>> {
        let mut terms = vec![vec![1.0; points.len()]];
        for degree in 1..=degree {
            for power_of_y in 0..=degree {
                let axis = usize::from(power_of_y == degree);
                let lower = &terms[terms.len() - degree - axis];
                terms.push(lower.iter().zip(points).map(|(term, point)| term * point[axis]).collect());
            }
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

    /// At each of `xs` along one `y`.
    pub fn along(&self, xs: &[f64], y: f64) -> Vec<f64> {
        let powers = (0..).flat_map(|degree| (0..=degree).map(move |of_y| (degree - of_y, of_y)));
        let mut of_x = Vec::new();
        for (factor, (power, of_y)) in self.0.iter().zip(powers) {
            of_x.resize(of_x.len().max(power + 1), 0.0);
            of_x[power] += factor * y.powi(of_y as i32);
        }
        let mut values = vec![0.0; xs.len()];
        for factor in of_x.into_iter().rev() {
            values.iter_mut().zip(xs).for_each(|(value, x)| *value = *value * x + factor);
        }
        values
    }

    /// Fits values at points, giving outliers less weight in each of `reweightings` further rounds.
    pub fn fit(degree: usize, samples: &[([f64; 2], f64)], reweightings: usize) -> Option<Self> {
        let (points, values): (Vec<_>, Vec<_>) = samples.iter().copied().unzip();
        LinearFit::new(values, Self::terms(degree, &points)).solve_robustly(reweightings).map(Self)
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
        assert!((fitted.along(&[0.5, 0.1], -0.3)[1] - fitted.at([0.1, -0.3])).abs() < 1e-12);
    }
}
