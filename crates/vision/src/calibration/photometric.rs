//! From the camera's numbers to cd/m² and CIE colour, by a spot meter's readings of one unit.

use nalgebra::{Matrix3, Vector3};
use serde::{Deserialize, Serialize};

use crate::{VisionError, correct::Colours, math::Polynomial};

/// A meter's reading beside what the camera saw in the same circle.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub camera: Colours,
    pub luminance: f64,
    pub xy: [f64; 2],
    /// On the sensor, from its centre, in half diagonals.
    pub field: [f64; 2],
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Photometric {
    /// Rows for X, Y and Z. A mono camera has only Y.
    matrix: [[f64; 3]; 3],
    /// Corrects for the panel dimming off-axis, as a function of the place on the sensor.
    off_axis: Polynomial,
    /// Absent if the meter did not read black.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    long_exposure: Option<LongExposure>,
}

/// Some cameras state the exposure that was asked for, and stop short of it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct LongExposure {
    stated_s: f32,
    /// The meter's black over the camera's. 1 if they agree.
    gain: f64,
}

/// Meter and camera that disagree by more than this at a point were not looking at the same thing.
const MAX_DISAGREEMENT: f64 = 0.05;

impl Photometric {
    /// `primaries` are red, green and blue, read at the place of `whites[0]`. Mono cameras have none.
    pub(super) fn fit(whites: &[Pair], primaries: Option<[Pair; 3]>) -> Result<Self, VisionError> {
        let unusable = |why: &str| VisionError::CalibrationUnusable(why.into());
        let white = &whites[0];
        let matrix = match primaries {
            Some(primaries) => four_colour_matrix(white, &primaries).ok_or_else(|| {
                unusable("white is not a mix of the red, green and blue readings; check their patterns")
            })?,
            None => [[0.0; 3], [white.luminance / f64::from(white.camera[0]), 0.0, 0.0], [0.0; 3]],
        };
        let mut fitted = Self { matrix, off_axis: Polynomial(vec![1.0]), long_exposure: None };
        let samples: Vec<_> = whites.iter().map(|pair| (pair.field, fitted.shortfall(pair))).collect();
        fitted.off_axis = Polynomial::fit(2, &samples, 0).unwrap_or_default();
        if whites.iter().all(|pair| (fitted.shortfall(pair) - 1.0).abs() < MAX_DISAGREEMENT) {
            Ok(fitted)
        } else {
            Err(unusable(
                "the meter's white readings do not follow what the camera sees; check their places and values",
            ))
        }
    }

    /// The meter's luminance over the camera's.
    fn shortfall(&self, pair: &Pair) -> f64 {
        pair.luminance / self.xyz(pair.camera, pair.field)[1]
    }

    pub(super) fn check_gray(&self, gray: &Pair) -> Result<(), VisionError> {
        /// A real gray also drifts with the cell's temperature, and changes quickly with the angle.
        const MAX_GRAY_DISAGREEMENT: f64 = 0.08;
        let share = self.shortfall(gray).recip();
        if (share - 1.0).abs() < MAX_GRAY_DISAGREEMENT {
            return Ok(());
        }
        Err(VisionError::CalibrationUnusable(format!(
            "the camera reads gray at {:.0}% of what the meter does; check that reading and the gray frame's exposure, and add flats at several exposures",
            100.0 * share
        )))
    }

    /// `is_linear` says that the response has been measured, which leaves the exposure to blame.
    pub(super) fn hold_to_black(
        &mut self,
        black: &Pair,
        stated_s: f32,
        is_linear: bool,
    ) -> Result<(), VisionError> {
        /// A meter is no better than this at half a cd/m².
        const AGREEMENT: f64 = 0.03;
        /// Beyond these, the meter is more likely wrong than the camera's clock.
        const GAINS: std::ops::Range<f64> = 0.8..2.0;
        let gain = self.shortfall(black);
        if !GAINS.contains(&gain) {
            return Err(VisionError::CalibrationUnusable(format!(
                "the camera reads black at {:.0}% of what the meter does; shield the meter and check its range, shut out stray light, and check the long exposure",
                100.0 / gain
            )));
        }
        if !is_linear && (gain - 1.0).abs() > 2.0 * MAX_DISAGREEMENT {
            return Err(VisionError::CalibrationUnusable(format!(
                "the camera reads black at {:.0}% of what the meter does, by its tone curve or by its clock; add flats at several exposures to tell which",
                100.0 / gain
            )));
        }
        self.long_exposure =
            Some(LongExposure { stated_s, gain: if (gain - 1.0).abs() < AGREEMENT { 1.0 } else { gain } });
        Ok(())
    }

    /// What the light of a long black is multiplied by. An error that was found at another exposure is unknown.
    pub fn black_gain(&self, stated_s: f32) -> Option<f64> {
        /// The camera may have stopped at a fixed time, and then the gain changes as the stated time does.
        const SAME_WITHIN: f32 = 0.03;
        let Some(long) = self.long_exposure.filter(|long| long.gain != 1.0) else { return Some(1.0) };
        ((stated_s / long.stated_s - 1.0).abs() < SAME_WITHIN).then_some(long.gain)
    }

    pub(super) fn lesson(&self) -> String {
        match self.long_exposure {
            None => "The long exposure was not checked; add the meter's reading of black to check it.".into(),
            Some(LongExposure { gain: 1.0, .. }) => "The long exposure agrees with the meter's black.".into(),
            Some(LongExposure { stated_s, gain }) => format!(
                "The camera reads black at {:.0}% of what the meter does. That is corrected, at an exposure of {:.0} ms only.",
                100.0 / gain,
                1e3 * stated_s
            ),
        }
    }

    pub fn xyz(&self, camera: Colours, field: [f64; 2]) -> [f64; 3] {
        let gain = self.off_axis.at(field);
        self.matrix.map(|row| {
            gain * row.iter().zip(camera).map(|(factor, light)| factor * f64::from(light)).sum::<f64>()
        })
    }
}

/// The four-colour method (Ohno and Hardis, 1997). It takes only chromaticities from the primaries,
/// so drift in luminance between the readings does no harm, and white comes out exact.
fn four_colour_matrix(white: &Pair, primaries: &[Pair; 3]) -> Option<[[f64; 3]; 3]> {
    let scaled_to_white = |of: &dyn Fn(&Pair) -> Vector3<f64>| {
        let columns = Matrix3::from_columns(&primaries.each_ref().map(of));
        let shares = columns.try_inverse()? * of(white);
        shares.iter().all(|&share| share > 0.0).then(|| columns * Matrix3::from_diagonal(&shares))
    };
    let meter = scaled_to_white(&|&Pair { xy: [x, y], luminance, .. }| {
        Vector3::new(x, y, 1.0 - x - y) * luminance / y
    })?;
    let camera = scaled_to_white(&|pair| Vector3::from(pair.camera.map(f64::from)))?;
    Some((meter * camera.try_inverse()?).transpose().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_srgb_camera_gets_the_published_matrix() {
        let pair = |camera, xy| Pair { camera, luminance: 1.0, xy, field: [0.0; 2] };
        let primaries = [
            pair([1.0, 0.0, 0.0], [0.64, 0.33]),
            pair([0.0, 1.0, 0.0], [0.3, 0.6]),
            pair([0.0, 0.0, 1.0], [0.15, 0.06]),
        ];
        let matrix = four_colour_matrix(&pair([1.0; 3], [0.3127, 0.329]), &primaries).unwrap();
        let published = [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]];
        assert!(
            matrix.as_flattened().iter().zip(published.as_flattened()).all(|(a, b)| (a - b).abs() < 1e-4)
        );
    }
}
