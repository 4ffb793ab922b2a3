//! Statistics that outliers do not move.

/// The standard deviation of a normal distribution, over its median absolute deviation.
pub(crate) const SIGMA_PER_MAD: f32 = 1.4826;

/// The value below which `share` of them lie; 0 when there are none.
pub(crate) fn quantile(values: impl IntoIterator<Item = f32>, share: f32) -> f32 {
    // Whole numbers in the order of `f32::total_cmp`, which compare several times faster. It is its own inverse.
    let ordered = |bits: i32| bits ^ ((bits >> 31) & i32::MAX);
    let mut keys: Vec<i32> = values.into_iter().map(|value| ordered(value.to_bits().cast_signed())).collect();
    let Some(last) = keys.len().checked_sub(1) else { return 0.0 };
    let (_, key, _) = keys.select_nth_unstable((last as f32 * share).round() as usize);
    f32::from_bits(ordered(*key).cast_unsigned())
}

pub(crate) fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    quantile(values, 0.5)
}

/// The standard deviation about zero, from the median absolute value.
pub(crate) fn mad_sigma(residuals: impl IntoIterator<Item = f32>) -> f32 {
    SIGMA_PER_MAD * median(residuals.into_iter().map(f32::abs))
}

/// The weight of a residual in a reweighted fit: a half at 2.4 standard deviations.
pub(crate) fn cauchy_weight(residual: f64, deviation: f64) -> f64 {
    /// The usual constant, which keeps 95% efficiency on normal errors.
    const TUNING: f64 = 2.385;
    1.0 / (1.0 + (residual / (TUNING * deviation)).powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outlier_moves_neither_median_nor_spread() {
        assert_eq!(median([3.0, 1e9, 1.0, 2.0, -5.0]), 2.0);
        assert_eq!(mad_sigma([1.0, -1.0, 1e9]), 1.4826);
        assert_eq!(median([-3.0, -0.5, -2.0]), -2.0);
        assert_eq!(median([]), 0.0);
    }
}
