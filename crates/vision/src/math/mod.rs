//! Statistics, filters and fitting that know nothing of panels.

mod blocks;
pub(crate) mod filters;
mod linear_fit;
mod minimise;
mod polynomial;
mod robust;

pub(crate) use blocks::block_averages;
pub(crate) use linear_fit::LinearFit;
pub(crate) use minimise::{Parameter, Slopes, descend, minimise};
pub(crate) use polynomial::Polynomial;
pub(crate) use robust::{cauchy_weight, median, quantile, spread};
