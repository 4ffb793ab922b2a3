//! Turns the maps into contrasts, takes the lines out, and thresholds the rest into candidates.

pub(crate) mod background;
pub(crate) mod candidates;
pub(crate) mod contrast;
pub(crate) mod lines;
#[cfg(test)]
mod tests;
pub(crate) mod unresolved;
