//! The angle at which contrast falls to a threshold.

use serde::Serialize;

use crate::{Error, Result, mean};

/// White and black seen from one angle off the panel's normal.
#[derive(Clone, Copy, Debug)]
pub struct AngleReading {
    pub angle_deg: f64,
    pub white: f64,
    pub black: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ViewingAngle {
    pub angle_deg: f64,
    /// Contrast had not fallen by the widest reading, so the true angle is wider.
    pub is_lower_bound: bool,
}

/// Where contrast first falls to `threshold`, from readings in one direction with angles from 0 to 90.
pub fn viewing_angle(readings: &[AngleReading], threshold: f64) -> Result<ViewingAngle> {
    if !(threshold.is_finite() && threshold > 1.0) {
        return Err(Error::new(
            format!("a contrast of {threshold} is no threshold"),
            "give one above 1, usually 10",
        ));
    }
    for &AngleReading { angle_deg, white, black } in readings {
        if !(0.0..=90.0).contains(&angle_deg) {
            return Err(Error::new(
                format!("{angle_deg}° is not a viewing angle"),
                "give degrees from the panel's normal",
            ));
        }
        if !(white > 0.0 && black > 0.0 && (white / black).is_normal()) {
            let cause = format!("at {angle_deg}° white is {white} and black is {black}");
            return Err(Error::new(cause, "use a meter range in which both read above 0"));
        }
    }
    let mut sorted = readings.to_vec();
    sorted.sort_by(|a, b| a.angle_deg.total_cmp(&b.angle_deg));
    // Contrast falls by a factor, not an amount, with each degree, so its logarithm is interpolated.
    let margin = |same: &[AngleReading]| {
        (same[0].angle_deg, mean(same.iter().map(|r| (r.white / r.black / threshold).ln())))
    };
    let margins: Vec<_> = sorted.chunk_by(|a, b| a.angle_deg == b.angle_deg).map(margin).collect();
    if margins.len() < 2 {
        return Err(Error::new(
            "there are readings at fewer than two angles",
            "read from the normal outwards",
        ));
    }
    let (angle_deg, is_lower_bound) = match margins.iter().position(|&(_, margin)| margin < 0.0) {
        None => (margins[margins.len() - 1].0, true),
        Some(0) if margins[0].0 == 0.0 && sorted.iter().any(|r| r.white > r.black) => (0.0, false),
        Some(0) => {
            let cause = format!("contrast is already under {threshold} at {}°", margins[0].0);
            return Err(Error::new(cause, "start at 0°, and check that white and black are not swapped"));
        }
        Some(below) => {
            let ((inner, over), (outer, under)) = (margins[below - 1], margins[below]);
            (inner + (outer - inner) * over / (over - under), false)
        }
    };
    Ok(ViewingAngle { angle_deg, is_lower_bound })
}
