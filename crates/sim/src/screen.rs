//! What a fixture has the panel show.

use panelsight_model::{Drawing, PanelGeometry, Pattern};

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
    /// Shown in place of the pattern's own.
    pub(crate) drawn: Option<Drawing>,
    /// The picture before, if it was shown long enough to stick.
    pub(crate) held: Option<Drawing>,
}

impl From<Pattern> for Screen {
    fn from(pattern: Pattern) -> Self {
        let sidelight = pattern == Pattern::Sidelight;
        Self {
            pattern,
            dots: Vec::new(),
            backlight: f64::from(!sidelight),
            sidelight,
            drawn: None,
            held: None,
        }
    }
}

impl Screen {
    /// What the panel is sent. With nothing to show, that is black.
    pub(crate) fn drawing(&self, panel: &PanelGeometry) -> Drawing {
        self.drawn.clone().or_else(|| self.pattern.drawing(panel)).unwrap_or(Drawing::new([0; 3], Vec::new()))
    }

    pub(crate) fn held(&self, panel: &PanelGeometry) -> Option<Drawing> {
        self.held
            .clone()
            .or_else(|| Pattern::Chessboard.drawing(panel).filter(|_| self.pattern == Pattern::Afterimage))
    }
}
