//! Statistics and fitting that know nothing of panels.

mod least_squares;
mod polynomial;
mod robust;

pub(crate) use least_squares::{NormalEquations, Parameter, minimise};
pub(crate) use polynomial::Polynomial;
pub(crate) use robust::{cauchy_weight, median, quantile, spread};
