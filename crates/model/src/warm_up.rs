//! How a panel's readings change while it warms up.

use serde::{Deserialize, Serialize};

use crate::Measurements;

/// What the reference unit did from being switched on until it was warm.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WarmUp {
    /// Seconds since it was switched on, and white's light then over the last. The first is when `cold` was begun.
    pub curve: Vec<[f64; 2]>,
    pub cold: Measurements,
    pub warm: Measurements,
}

impl WarmUp {
    pub fn new(curve: Vec<[f64; 2]>, cold: Measurements, warm: Measurements) -> Self {
        Self { curve, cold, warm }
    }

    /// How long it was followed.
    pub fn seconds(&self) -> f64 {
        self.curve.last().map_or(0.0, |[seconds, _]| *seconds)
    }

    /// The share by which white's light is still above its last, so long after switching on.
    pub fn excess_at(&self, seconds: f64) -> f64 {
        let next = self.curve.partition_point(|[then, _]| *then < seconds);
        match (next.checked_sub(1).map(|last| self.curve[last]), self.curve.get(next)) {
            (Some([before, from]), Some([after, to])) => {
                from + (to - from) * (seconds - before) / (after - before) - 1.0
            }
            (None, Some([_, first])) => first - 1.0,
            (_, None) => 0.0,
        }
    }

    /// Whether it hardly changed, as a unit does that was warm already.
    pub fn is_flat(&self) -> bool {
        /// Every LED loses more, and a camera repeats to within less.
        const MIN_CHANGE: f64 = 0.005;
        self.excess_at(0.0).abs() < MIN_CHANGE
    }
}

/// What was added to a cold unit's reading to give the warm one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Correction {
    pub added: f64,
    /// The warm reading lies within this of the corrected one.
    pub uncertainty: f64,
}

impl Correction {
    pub fn new(added: f64, uncertainty: f64) -> Self {
        Self { added, uncertainty }
    }
}
