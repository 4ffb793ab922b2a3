//! What the panel shows, or the camera looks at, for one frame.

mod charts;
mod drawing;
mod sequence;

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

pub use self::{
    drawing::{Block, Drawing},
    sequence::Step,
};
use crate::{Channel, PanelGeometry};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum Pattern {
    /// Black, with the white marks of [`align_marks`].
    Align,
    White,
    Red,
    Green,
    Blue,
    /// A level of 255.
    Gray(u8),
    Black,
    /// Backlight off and grazing light on, so that dust shines.
    Sidelight,
    /// A capped lens, for calibration.
    Dark,
    /// A uniform source, for calibration.
    Flat,
    /// Bars that try each data bit of a 6-bit panel.
    Bits6,
    /// The same, of an 8-bit panel.
    Bits8,
    /// Single pixels, white and black by turns, so that no row or column is like its neighbour.
    Shorts,
    /// A white window on gray.
    Crosstalk,
    /// A staircase of grays.
    GraySteps,
    /// Large squares, which are held to try image sticking.
    Chessboard,
    /// Mid-gray again, after [`Self::Chessboard`].
    Afterimage,
}

const NAMES: [(Pattern, &str); 16] = [
    (Pattern::Align, "align"),
    (Pattern::White, "white"),
    (Pattern::Red, "red"),
    (Pattern::Green, "green"),
    (Pattern::Blue, "blue"),
    (Pattern::Black, "black"),
    (Pattern::Sidelight, "sidelight"),
    (Pattern::Dark, "dark"),
    (Pattern::Flat, "flat"),
    (Pattern::Bits6, "bits6"),
    (Pattern::Bits8, "bits8"),
    (Pattern::Shorts, "shorts"),
    (Pattern::Crosstalk, "crosstalk"),
    (Pattern::GraySteps, "graysteps"),
    (Pattern::Chessboard, "chessboard"),
    (Pattern::Afterimage, "afterimage"),
];

impl Pattern {
    /// The pattern that lights one colour of subpixel.
    pub fn primary(channel: Channel) -> Self {
        [Self::Red, Self::Green, Self::Blue][channel.index()]
    }

    /// What the panel is sent. Absent for the patterns that show nothing of the panel's own, and for those that
    /// this panel is too small for.
    pub fn drawing(self, panel: &PanelGeometry) -> Option<Drawing> {
        let plain = |levels| Some(Drawing::new(levels, Vec::new()));
        match self {
            Self::White => plain([255; 3]),
            Self::Red => plain([255, 0, 0]),
            Self::Green => plain([0, 255, 0]),
            Self::Blue => plain([0, 0, 255]),
            Self::Gray(level) => plain([level; 3]),
            Self::Black => plain([0; 3]),
            Self::Afterimage => plain(charts::MID_GRAY),
            Self::Align => Some(charts::align(panel)),
            Self::Bits6 => charts::bits(panel, 6),
            Self::Bits8 => charts::bits(panel, 8),
            Self::Shorts => Some(charts::squares(panel, 1)),
            Self::Crosstalk => charts::crosstalk(panel),
            Self::GraySteps => charts::gray_steps(panel),
            Self::Chessboard => charts::chessboard(panel),
            Self::Sidelight | Self::Dark | Self::Flat => None,
        }
    }

    /// Whether it tries what the panel makes of its signals. A set is complete without these.
    pub fn is_functional(self) -> bool {
        use Pattern::*;
        match self {
            Bits6 | Bits8 | Shorts | Crosstalk | GraySteps | Chessboard | Afterimage => true,
            Align | White | Red | Green | Blue | Gray(_) | Black | Sidelight | Dark | Flat => false,
        }
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Gray(level) => f.pad(&format!("gray{level}")),
            _ => f.pad(NAMES.iter().find(|(pattern, _)| pattern == self).map_or("", |(_, name)| name)),
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("`{0}` is not a pattern; use {names}, or gray0 to gray255", names = NAMES.map(|(_, name)| name).join(", "))]
pub struct UnknownPattern(String);

impl FromStr for Pattern {
    type Err = UnknownPattern;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let name = text.trim().to_ascii_lowercase();
        let gray_level = || name.strip_prefix("gray").or(name.strip_prefix("grey"))?.parse().ok();
        let named = NAMES.iter().find(|(_, known)| *known == name).map(|(pattern, _)| *pattern);
        named.or_else(|| gray_level().map(Self::Gray)).ok_or_else(|| UnknownPattern(text.into()))
    }
}

impl TryFrom<String> for Pattern {
    type Error = UnknownPattern;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<Pattern> for String {
    fn from(pattern: Pattern) -> Self {
        pattern.to_string()
    }
}

/// Column and row of the top-left pixel of each 2×2 mark of [`Pattern::Align`].
///
/// The last mark is off the grid, which settles rotation and mirroring.
pub fn align_marks(panel: &PanelGeometry) -> Vec<(u32, u32)> {
    let along = |pixels: u32| (8..pixels.saturating_sub(3)).step_by(32);
    let grid = along(panel.rows).flat_map(|row| along(panel.columns).map(move |column| (column, row)));
    grid.chain([(24, 8)]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_read_back() {
        for pattern in NAMES.map(|(pattern, _)| pattern).into_iter().chain([Pattern::Gray(128)]) {
            assert_eq!(pattern.to_string().parse::<Pattern>().unwrap(), pattern);
        }
        assert_eq!(" Grey64".parse::<Pattern>().unwrap(), Pattern::Gray(64));
        assert!("gray256".parse::<Pattern>().is_err());
    }

    #[test]
    fn marks_fill_the_grid_and_end_with_the_odd_one() {
        let marks = align_marks(&PanelGeometry::new(480, 272, 0.2, 0.2));
        assert_eq!(marks.len(), 15 * 9 + 1);
        assert_eq!(marks[marks.len() - 2..], [(456, 264), (24, 8)]);
    }
}
