//! Statistics and fitting that know nothing of panels.

mod linear_fit;
mod minimise;
mod polynomial;
mod robust;

pub(crate) use linear_fit::LinearFit;
pub(crate) use minimise::{NormalEquations, Parameter, descend, minimise};
pub(crate) use polynomial::Polynomial;
pub(crate) use robust::{cauchy_weight, mad_sigma, median, quantile};
