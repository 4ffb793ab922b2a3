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
        let mut fitted = Self { matrix, off_axis: Polynomial(vec![1.0]) };
        let shortfall = |fitted: &Self, pair: &Pair| pair.luminance / fitted.xyz(pair.camera, pair.field)[1];
        let samples: Vec<_> = whites.iter().map(|pair| (pair.field, shortfall(&fitted, pair))).collect();
        fitted.off_axis = Polynomial::fit(2, &samples, 0).unwrap_or_default();
        if whites.iter().all(|pair| (shortfall(&fitted, pair) - 1.0).abs() < MAX_DISAGREEMENT) {
            Ok(fitted)
        } else {
            Err(unusable(
                "the meter's white readings do not follow what the camera sees; check their places and values",
            ))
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
