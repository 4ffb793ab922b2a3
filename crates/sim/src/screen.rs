//! What a fixture has the panel show.

use panelsight_model::Pattern;

use crate::DrawnPixel;

/// The state of the panel and the lights at one moment. Make it from a [`Pattern`], then change it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Screen {
    pub pattern: Pattern,
    /// Drawn over the pattern, later ones on top. Those off the panel are not seen.
    pub dots: Vec<DrawnPixel>,
    /// A share of the backlight's rated light.
    pub backlight: f64,
    /// Whether the grazing light is on.
    pub sidelight: bool,
}

impl From<Pattern> for Screen {
    fn from(pattern: Pattern) -> Self {
        let sidelight = pattern == Pattern::Sidelight;
        Self { pattern, dots: Vec::new(), backlight: f64::from(!sidelight), sidelight }
    }
}
