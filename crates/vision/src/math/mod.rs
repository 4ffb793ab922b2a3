//! Statistics and fitting that know nothing of panels.

mod linear_fit;
mod minimise;
mod polynomial;
mod robust;

pub(crate) use linear_fit::LinearFit;
pub(crate) use minimise::{NormalEquations, Parameter, descend, minimise};
pub(crate) use polynomial::Polynomial;
pub(crate) use robust::{SIGMA_PER_MAD, cauchy_weight, mad_sigma, median, quantile};

/// A Gaussian's full width at half maximum, in standard deviations.
pub(crate) const FWHM_PER_SIGMA: f64 = 2.355;
