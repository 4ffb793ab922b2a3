//! What the panel shows, or the camera looks at, for one frame.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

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
}

const NAMES: [(Pattern, &str); 9] = [
    (Pattern::Align, "align"),
    (Pattern::White, "white"),
    (Pattern::Red, "red"),
    (Pattern::Green, "green"),
    (Pattern::Blue, "blue"),
    (Pattern::Black, "black"),
    (Pattern::Sidelight, "sidelight"),
    (Pattern::Dark, "dark"),
    (Pattern::Flat, "flat"),
];

impl Pattern {
    /// The pattern that lights one colour of subpixel.
    pub fn primary(channel: Channel) -> Self {
        [Self::Red, Self::Green, Self::Blue][channel.index()]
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
#[error(
    "`{0}` is not a pattern; use white, black, red, green, blue, gray0 to gray255, align, sidelight, dark or flat"
)]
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
        let marks = align_marks(&PanelGeometry { columns: 480, rows: 272, pitch_x_mm: 0.2, pitch_y_mm: 0.2 });
        assert_eq!(marks.len(), 15 * 9 + 1);
        assert_eq!(marks[marks.len() - 2..], [(456, 264), (24, 8)]);
    }
}
