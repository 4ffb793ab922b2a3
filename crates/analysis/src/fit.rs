//! Small fits and searches.

use nalgebra::{SMatrix, SVector};

/// A term that adds less than this share to those before it is taken to repeat them.
const MIN_INDEPENDENCE: f64 = 1e-6;

/// The coefficients for rows of terms, value and weight, or `None` if the rows do not settle them.
pub(crate) fn least_squares<const N: usize>(
    rows: impl Iterator<Item = ([f64; N], f64, f64)>,
) -> Option<[f64; N]> {
    let (mut products, mut moments) = ([[0.0; N]; N], [0.0; N]);
    for (terms, value, weight) in rows {
        for (i, term) in terms.iter().enumerate() {
            moments[i] += weight * term * value;
            products[i].iter_mut().zip(terms).for_each(|(sum, other)| *sum += weight * term * other);
        }
    }
    let factors = SMatrix::<f64, N, N>::from(products).cholesky()?;
    let is_settled = (0..N).all(|i| factors.l_dirty()[(i, i)] > MIN_INDEPENDENCE * products[i][i].sqrt());
    let solution: [f64; N] = factors.solve(&SVector::<f64, N>::from(moments)).into();
    (is_settled && solution.iter().all(|value| value.is_finite())).then_some(solution)
}

/// Where a function with one peak between `low` and `high` has it, by golden sections.
pub(crate) fn peak(mut low: f64, mut high: f64, height: impl Fn(f64) -> f64) -> f64 {
    const GOLDEN: f64 = 0.618_033_988_75;
    /// Narrows the range 100,000 times.
    const ROUNDS: usize = 24;
    let at = |x: f64| (x, height(x));
    let (mut left, mut right) = (at(high - GOLDEN * (high - low)), at(low + GOLDEN * (high - low)));
    for _ in 0..ROUNDS {
        if left.1 > right.1 {
            (high, right) = (right.0, left);
            left = at(high - GOLDEN * (high - low));
        } else {
            (low, left) = (left.0, right);
            right = at(low + GOLDEN * (high - low));
        }
    }
    (low + high) / 2.0
}
