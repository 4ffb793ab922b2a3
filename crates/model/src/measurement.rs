//! Measured values: their names, and where on the panel they are read.

use std::collections::BTreeMap;

use crate::{Pattern, PointMm};

/// Values by name. The names below are those that a camera station measures.
pub type Measurements = BTreeMap<String, f64>;

/// Of white, in cd/m².
pub const LUMINANCE: &str = "luminance";
pub const CONTRAST_RATIO: &str = "contrast_ratio";
/// The dimmest measuring point of white over the brightest.
pub const UNIFORMITY_PERCENT: &str = "uniformity_percent";
/// The same, of black.
pub const BLACK_UNIFORMITY_PERCENT: &str = "black_uniformity_percent";
/// The largest CIE 1976 Δu′v′ between two measuring points of white.
pub const COLOUR_UNIFORMITY_DUV: &str = "colour_uniformity_duv";
pub const NTSC_PERCENT: &str = "ntsc_percent";
/// How much a white window changes the mid-gray above or below it, either way.
pub const CROSSTALK_VERTICAL_PERCENT: &str = "crosstalk_vertical_percent";
/// The same, to its left or right.
pub const CROSSTALK_HORIZONTAL_PERCENT: &str = "crosstalk_horizontal_percent";
/// The slope of log(L − black) against log(level).
pub const GAMMA: &str = "gamma";
/// How many steps of the gray scale are darker than the one below.
pub const GRAY_REVERSALS: &str = "gray_reversals";
/// The largest CIE 1976 Δu′v′ from white to a gray.
pub const GRAY_SHIFT_DUV: &str = "gray_shift_duv";
/// The contrast that a chessboard leaves on mid-gray.
pub const STICKING_PERCENT: &str = "sticking_percent";
/// The names of each pattern's CIE 1931 x and y.
pub const CHROMATICITIES: [(Pattern, [&str; 2]); 4] = [
    (Pattern::White, ["white_x", "white_y"]),
    (Pattern::Red, ["red_x", "red_y"]),
    (Pattern::Green, ["green_x", "green_y"]),
    (Pattern::Blue, ["blue_x", "blue_y"]),
];

/// The area in xy of the NTSC 1953 primaries' triangle.
const NTSC_AREA: f64 = 0.1582;

/// The gamut's area as a share of NTSC's, if all three primaries were measured.
pub fn ntsc_percent(values: &Measurements) -> Option<f64> {
    let corner =
        |i: usize| Some((*values.get(CHROMATICITIES[i].1[0])?, *values.get(CHROMATICITIES[i].1[1])?));
    let ((rx, ry), (gx, gy), (bx, by)) = (corner(1)?, corner(2)?, corner(3)?);
    Some(100.0 * ((gx - rx) * (by - ry) - (bx - rx) * (gy - ry)).abs() / 2.0 / NTSC_AREA)
}

/// Where a datasheet has its optical values read.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeasuringPlan {
    /// Luminance, contrast and colour are means over these points.
    pub reading_points: Vec<PointMm>,
    pub uniformity_points: Vec<PointMm>,
    /// The diameter of the circle around each point.
    pub field_diameter_mm: f64,
}

impl MeasuringPlan {
    pub fn new(
        reading_points: Vec<PointMm>,
        uniformity_points: Vec<PointMm>,
        field_diameter_mm: f64,
    ) -> Self {
        Self { reading_points, uniformity_points, field_diameter_mm }
    }
}

/// To four decimals, which is finer than anything is measured.
pub fn rounded(value: f64) -> f64 {
    (value * 1e4).round() / 1e4
}

/// A spot meter's reading of one pattern at one place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MeterReading {
    pub pattern: Pattern,
    pub at: PointMm,
    /// In cd/m².
    pub luminance: f64,
    /// CIE 1931 x and y.
    pub xy: [f64; 2],
}

impl MeterReading {
    /// Fails with a cause and a remedy, if no meter could have read it.
    pub fn check(&self) -> Result<(), (String, &'static str)> {
        let Self { at, luminance, xy: [x, y], .. } = *self;
        if !(at.x_mm.is_finite() && at.y_mm.is_finite()) {
            return Err(("its place is not a number".into(), "give it in mm from the panel's top left"));
        }
        if !(luminance > 0.0 && luminance.is_finite()) {
            return Err((format!("the luminance is {luminance}"), "give the reading in cd/m²"));
        }
        // A deep red lies on x + y = 1, and a meter's error can put it just beyond.
        if !(x > 0.0 && y > 0.0 && x + y <= 1.01) {
            return Err((
                format!("x {x}, y {y} is not a colour"),
                "give CIE 1931 x and y, such as 0.313 and 0.329",
            ));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn srgb_covers_71_percent_of_ntsc() {
        let names = CHROMATICITIES[1..].iter().flat_map(|(_, names)| names.map(String::from));
        let mut values: Measurements = names.zip([0.64, 0.33, 0.30, 0.60, 0.15, 0.06]).collect();
        assert!((ntsc_percent(&values).unwrap() - 70.8).abs() < 0.05);
        values.remove("blue_y");
        assert_eq!(ntsc_percent(&values), None);
    }
}
