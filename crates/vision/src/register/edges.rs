//! The edges of the active area, to a tenth of a pixel.

use super::{Correspondence, LocalAffine, Mapping};
use crate::{
    correct::{RawFrame, total},
    sample::tent_means,
};

const POINTS_A_SIDE: usize = 16;
/// How well one point of an edge is known, in pixels.
const DEVIATION: f64 = 0.1;

/// Fits the mapping to the edges of `lit`, and returns the correspondences that it rests on.
///
/// A dead outermost row or column is dark on white but still leaks, so `black` shows where it ends.
pub(super) fn fit_edges(
    mapping: &mut Mapping,
    lit: &RawFrame,
    black: Option<&RawFrame>,
) -> Vec<Correspondence> {
    /// In pixels: the rough corners' error.
    const MIN_REACH: usize = 6;
    /// A lens bows a side by less than a thirtieth of the panel.
    const SIDE_PER_BOW: usize = 30;
    /// In pixels: enough for a blurred step and the level on each side.
    const FINE_REACH: usize = 7;
    // The first search spans the bow that a lens gives to the sides.
    let wide = MIN_REACH + mapping.cells().into_iter().max().unwrap_or(0) / SIDE_PER_BOW;
    let mut correspondences = Vec::new();
    for reach in [wide, FINE_REACH] {
        correspondences = measure_edges(mapping, lit, black, reach);
        if correspondences.len() < 2 * POINTS_A_SIDE {
            return Vec::new();
        }
        mapping.fit(&correspondences);
    }
    correspondences
}

fn measure_edges(
    mapping: &Mapping,
    lit: &RawFrame,
    black: Option<&RawFrame>,
    reach: usize,
) -> Vec<Correspondence> {
    /// Nearer a corner, the other edge's blur dims the profile.
    const CORNER_PIXELS: f64 = 3.0;
    /// In pixels: more than an edge's error, and less than a dead row.
    const MIN_DEAD_DEPTH: f32 = 0.4;
    let size = mapping.size();
    let mut correspondences = Vec::new();
    for (axis, inwards) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
        for i in 0..POINTS_A_SIDE {
            let mut point = [0.0; 2];
            point[axis] = if inwards > 0.0 { 0.0 } else { size[axis] };
            point[1 - axis] = CORNER_PIXELS
                + (size[1 - axis] - 2.0 * CORNER_PIXELS) * i as f64 / (POINTS_A_SIDE - 1) as f64;
            let local = mapping.local(point);
            let depth_in = |raw| {
                edge_depth(&profile(raw, &local, axis, inwards, reach)).map(|depth| depth - reach as f32)
            };
            let Some(mut depth) = depth_in(lit) else { continue };
            if let Some(leaking) =
                black.and_then(depth_in).filter(|leaking| *leaking < depth - MIN_DEAD_DEPTH)
            {
                depth = leaking;
            }
            correspondences.push(Correspondence::new(
                mapping,
                point,
                axis,
                inwards * f64::from(depth),
                DEVIATION,
            ));
        }
    }
    correspondences
}

/// The light of the cells across an edge, from `reach` outside it to `reach` inside.
fn profile(raw: &RawFrame, local: &LocalAffine, axis: usize, inwards: f64, reach: usize) -> Vec<f32> {
    const ALONG: [f64; 3] = [-1.0, 0.0, 1.0];
    let tent = |cell: usize, along: f64| {
        let mut offset = [along; 2];
        offset[axis] = inwards * (cell as f64 - reach as f64 + 0.5);
        local.tent(offset)
    };
    let tents: Vec<_> = (0..2 * reach).flat_map(|cell| ALONG.map(|along| tent(cell, along))).collect();
    let mut means = vec![[0.0; 3]; tents.len()];
    tent_means(raw, &tents, &mut means);
    means.chunks(ALONG.len()).map(|means| means.iter().copied().map(total).sum()).collect()
}

/// How many cells of the profile are unlit. Tents lose no light, so the sum across the edge says.
fn edge_depth(profile: &[f32]) -> Option<f32> {
    /// Of the step. Under a half, since the light may go on rising inwards.
    const LIT_SHARE: f32 = 0.4;
    /// Most of the rise must lie in the few cells that are summed.
    const MIN_STEP_SHARE: f32 = 0.6;
    let (dimmest, brightest) =
        profile.iter().fold((f32::MAX, 0.0f32), |(low, high), &v| (low.min(v), high.max(v)));
    let first_lit = profile.iter().position(|&cell| cell > dimmest + LIT_SHARE * (brightest - dimmest))?;
    let across = profile.get(first_lit.saturating_sub(2)..first_lit + 3)?;
    let (outside, inside) = (across[0], across[across.len() - 1]);
    let is_plain_step = first_lit > 0 && inside - outside > MIN_STEP_SHARE * (brightest - dimmest);
    let lit_cells: f32 = across.iter().map(|cell| (cell - outside) / (inside - outside)).sum();
    is_plain_step.then_some((first_lit + 3) as f32 - lit_cells)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blurred_step_is_found_between_cells() {
        let depth = edge_depth(&[2.0, 2.0, 2.0, 3.0, 8.0, 12.0, 12.0, 12.0]).unwrap();
        assert!((depth - 4.3).abs() < 1e-5);
    }

    #[test]
    fn a_bright_line_or_no_step_is_no_edge() {
        assert_eq!(edge_depth(&[0.0, 0.0, 9.0, 90.0, 9.0, 1.0, 1.0, 1.0]), None);
        assert_eq!(edge_depth(&[5.0; 8]), None);
    }
}
