//! The patterns of a test, in order.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Pattern;
use crate::PanelGeometry;

/// One frame of a test.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Step {
    #[schemars(with = "String")]
    pub pattern: Pattern,
    /// As a multiple of white's. Without it, the station chooses.
    pub exposure: Option<f64>,
    /// How long the pattern is shown before its frame is taken.
    #[serde(default)]
    pub hold_s: f64,
}

impl From<Pattern> for Step {
    fn from(pattern: Pattern) -> Self {
        Self { pattern, exposure: None, hold_s: 0.0 }
    }
}

impl Step {
    /// The steps for a spec that gives none, less those that the panel is too small for.
    ///
    /// The inspection can start once it has the first three. Black is taken twice: as short as white, to size what
    /// is stuck on, and long enough for its own light.
    pub fn usual(panel: &PanelGeometry, bits_per_colour: u8) -> Vec<Self> {
        use Pattern::*;
        let bits = match bits_per_colour {
            8.. => Some(Bits8),
            6.. => Some(Bits6),
            _ => None,
        };
        let lit = [White, Align, Green, Red, Blue, Gray(128)]
            .into_iter()
            .chain(bits)
            .chain([Shorts, Crosstalk, GraySteps]);
        let dark = [Self { exposure: Some(1.0), ..Black.into() }, Black.into(), Sidelight.into()];
        lit.filter(|pattern| pattern.drawing(panel).is_some()).map(Self::from).chain(dark).collect()
    }

    /// Its `exposure`, or else the multiple of white's that suits a panel of this contrast.
    pub fn suitable_exposure(&self, contrast_ratio: f64) -> f64 {
        /// Of white's level: clear of the dark level's drift, with room for a leak.
        const BLACK_SHARE: f64 = 0.2;
        const USUAL_GAMMA: f64 = 2.2;
        const MAX_GRAY_EXPOSURE: f64 = 16.0;
        self.exposure.unwrap_or(match self.pattern {
            Pattern::Black => (BLACK_SHARE * contrast_ratio).round().max(1.0),
            Pattern::Gray(level) => {
                (255.0 / f64::from(level)).powf(USUAL_GAMMA).floor().min(MAX_GRAY_EXPOSURE)
            }
            Pattern::Afterimage | Pattern::Sidelight => 4.0,
            // Its brightest bar has about half of a primary's light.
            Pattern::Bits6 | Pattern::Bits8 => 2.0,
            _ => 1.0,
        })
    }
}
