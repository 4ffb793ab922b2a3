//! How a good backlight's light falls off.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use crate::setting::{Checked, within};

/// `droop` is about the share of the centre's light that the dimmest corner lacks.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "shape", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Backlight {
    /// Falls with the square of the distance from the centre.
    Bowl { droop: f64 },
    /// A product of cosines whose top lies off the centre.
    Dome { droop: f64 },
    /// Decays away from LEDs along the bottom edge, and a little toward the sides.
    EdgeLit { droop: f64 },
    /// Level in the middle, and falls with the fourth power toward each edge.
    Plateau { droop: f64 },
}

impl Backlight {
    /// Light as a share of the centre's, where `u` and `v` run from −1 to 1 across and down the panel.
    pub(super) fn level(self, u: f64, v: f64) -> f64 {
        match self {
            Self::Bowl { droop } => 1.0 - droop * (u * u + v * v) / 2.0,
            Self::Dome { droop } => {
                let dome = |u: f64, v: f64| ((u - 0.2) * PI / 3.0).cos() * ((v + 0.15) * PI / 3.0).cos();
                1.0 - droop * (1.0 - dome(u, v) / dome(0.0, 0.0))
            }
            Self::EdgeLit { droop } => (1.0 - 0.7 * droop).powf(-v) * (1.0 - 0.3 * droop * u * u),
            Self::Plateau { droop } => (1.0 - droop * u.powi(4) / 2.0) * (1.0 - droop * v.powi(4) / 2.0),
        }
    }

    /// The same shape, with `times` the droop.
    pub(crate) fn drooping(mut self, times: f64) -> Self {
        let (Self::Bowl { droop } | Self::Dome { droop } | Self::EdgeLit { droop } | Self::Plateau { droop }) =
            &mut self;
        *droop *= times;
        self
    }

    pub(super) fn check(self) -> Checked {
        let (Self::Bowl { droop } | Self::Dome { droop } | Self::EdgeLit { droop } | Self::Plateau { droop }) =
            self;
        within("droop", droop, 0.0..=0.9)
    }
}
