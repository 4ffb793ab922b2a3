//! Robust statistics of whole maps.

use ndarray::Array2;

use super::flat;
use crate::math::mad_sigma;

/// A median is as good from this many samples as from all.
const MEDIAN_SAMPLES: usize = 4000;

/// Enough of the values for a median. An odd stride does not fall into step with rows of even length.
pub(crate) fn sampled(values: &Array2<f32>) -> impl Iterator<Item = f32> {
    flat(values).iter().copied().step_by((values.len() / MEDIAN_SAMPLES) | 1)
}

/// The deviation from zero of the bulk of the values.
pub(crate) fn robust_deviation(values: &Array2<f32>) -> f32 {
    mad_sigma(sampled(values))
}
