//! The smooth shading of a picture that no flat field has corrected.

use ndarray::Array2;

use super::filters::reduced;
use crate::math::{Polynomial, median};

/// Enough for a backlight seen from one point, and too stiff to follow a mark.
pub(crate) const SHADING_DEGREE: usize = 4;
/// The surface is fitted to about this many block means.
const NODES: f64 = 900.0;
/// Of the median. Anything darker counts as this, so that a dead block has a logarithm and little pull.
const FLOOR_SHARE: f32 = 0.1;
/// Enough to fade out dead blocks and labels.
const REWEIGHTINGS: usize = 4;
/// A node that is off a plain bowl by more than this factor is a fault, which a suppler surface would follow.
const MAX_RATIO: f64 = 2.0;

/// A polynomial of `degree` in the logarithm of the light, so always positive.
///
/// A lens and the viewing angle may dim a photograph's corners severalfold. Those losses multiply, and no
/// polynomial in the light itself follows them closely.
pub(crate) fn shading(light: &Array2<f32>, degree: usize) -> Array2<f32> {
    let place = |at: usize, count: usize| (2 * at + 1) as f64 / count as f64 - 1.0;
    let small = reduced(light, (light.len() as f64 / NODES).sqrt().max(1.0));
    let typical = median(small.iter().copied()).max(f32::EPSILON);
    let node = |((row, column), light): ((usize, usize), &f32)| {
        (
            [place(column, small.ncols()), place(row, small.nrows())],
            f64::from(light.max(FLOOR_SHARE * typical)).ln(),
        )
    };
    let mut nodes: Vec<_> = small.indexed_iter().map(node).collect();
    let bowl = Polynomial::fit(2, &nodes, REWEIGHTINGS).unwrap_or(Polynomial(vec![f64::from(typical).ln()]));
    nodes.retain(|&(at, level)| (level - bowl.at(at)).abs() < MAX_RATIO.ln());
    let surface = Polynomial::fit(degree, &nodes, REWEIGHTINGS).unwrap_or_else(|| bowl.clone());
    // Where its nodes were left out, nothing else holds the surface.
    Array2::from_shape_fn(light.dim(), |(row, column)| {
        let at = [place(column, light.ncols()), place(row, light.nrows())];
        (bowl.at(at) + (surface.at(at) - bowl.at(at)).clamp(-MAX_RATIO.ln(), MAX_RATIO.ln())).exp() as f32
    })
}
