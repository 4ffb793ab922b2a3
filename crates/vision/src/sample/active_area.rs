//! The part of a screen's rectangle that is glass: all but bezel, round corners and a notch.

use ndarray::Array2;
use opencv::{core, imgproc, prelude::*};

use crate::{
    imgproc::{
        Cell, Region, at, extent,
        filters::{as_mat, to_array},
        regions_where,
    },
    math::median,
};

/// A frame that is cropped to the screen shows up to this share of its longer side as bezel.
const MAX_BEZEL_SHARE: f64 = 0.015;
/// The bezel's width is read in this many stretches of each side, since a crop may be askew.
const STRETCHES: usize = 12;
/// In cells: how far the bezel's edge strays within a stretch.
const BEZEL_SLACK: usize = 2;
/// A round corner fills 21% of its box and a chamfer half. A dead block fills all of it.
const MAX_CORNER_FILL: f64 = 0.55;
/// A notch is centred on its side within this share of the side,
const MAX_NOTCH_OFFSET: f64 = 0.03;
/// spans less than this share of it,
const MAX_NOTCH_WIDTH: f64 = 0.75;
/// and reaches less than this share of the way across.
const MAX_NOTCH_DEPTH: f64 = 0.12;

/// Each cell's distance from what is not glass, in cells.
///
/// `is_off` marks the cells that do not look like the screen. Those that the screen's shape does not account
/// for stay in, to be found as defects. `has_edges` says that the map is known to end where the screen does.
pub(super) fn depths(mut is_off: Array2<bool>, has_edges: bool) -> opencv::Result<Array2<f32>> {
    let size = extent(&is_off);
    let max_bezel = (MAX_BEZEL_SHARE * size[0].max(size[1]) as f64) as usize + BEZEL_SLACK;
    let mut is_glass = Array2::from_elem(is_off.dim(), 1u8);
    for [column, row] in bezel(&is_off, max_bezel) {
        (is_glass[[row, column]], is_off[[row, column]]) = (0, false);
    }
    let bites = regions_where(&is_off)?;
    let reach = max_bezel + BEZEL_SLACK;
    let touches = |bite: &Region, axis: usize| {
        bite.bounds.start[axis] <= reach || bite.bounds.end[axis] + reach >= size[axis]
    };
    let is_round_corner = |bite: &&Region| {
        let [width, height] = bite.bounds.size();
        (0..2).all(|axis| touches(bite, axis) && 2 * bite.bounds.size()[axis] <= size[axis])
            && (bite.cells.len() as f64) < MAX_CORNER_FILL * (width * height) as f64
            && is_in_corner(bite, size)
    };
    let is_notch = |bite: &&Region| {
        (0..2).any(|along| {
            let share = |axis: usize| bite.bounds.size()[axis] as f64 / size[axis] as f64;
            touches(bite, 1 - along)
                && (bite.bounds.centre()[along] / size[along] as f64 - 0.5).abs() < MAX_NOTCH_OFFSET
                && share(along) < MAX_NOTCH_WIDTH
                && share(1 - along) < MAX_NOTCH_DEPTH
                // A notch opens on the edge, and is wider there than it is deep. A spot beside it is neither.
                && bite.bounds.size()[along] > bite.bounds.size()[1 - along]
                && bite.bounds.size()[along] > 2 * reach
        })
    };
    // One corner alone is damage.
    let corners: Vec<&Region> = Some(bites.iter().filter(is_round_corner).collect())
        .filter(|all: &Vec<_>| all.len() > 1)
        .unwrap_or_default();
    let notches = bites.iter().filter(is_notch).filter(|_| has_edges || !corners.is_empty());
    for &[column, row] in notches.chain(corners.iter().copied()).flat_map(|bite| &bite.cells) {
        is_glass[[row, column]] = 0;
    }
    let mut depths = Mat::default();
    imgproc::distance_transform(
        &as_mat(&is_glass),
        &mut depths,
        imgproc::DIST_L2,
        imgproc::DIST_MASK_5,
        core::CV_32F,
    )?;
    Ok(to_array(&depths))
}

/// Whether a bite's weight lies towards the screen's corner, as that of a scratch across the corner does not.
fn is_in_corner(bite: &Region, size: [usize; 2]) -> bool {
    (0..2).all(|axis| {
        let mean =
            bite.cells.iter().map(|cell| cell[axis] as f64 + 0.5).sum::<f64>() / bite.cells.len() as f64;
        let middle = bite.bounds.centre()[axis];
        (mean - middle) * (middle - size[axis] as f64 / 2.0) > 0.0
    })
}

/// The outermost cells, and the dark strip that runs along each side within them.
fn bezel(is_off: &Array2<bool>, max_width: usize) -> Vec<Cell> {
    let (size, mut cells) = (extent(is_off), Vec::new());
    for (axis, is_far) in [(0, false), (0, true), (1, false), (1, true)] {
        let cell = |along: usize, depth: usize| {
            let mut cell = [along; 2];
            cell[axis] = if is_far { size[axis] - 1 - depth } else { depth };
            cell
        };
        let run = |along| {
            1 + (1..max_width.min(size[axis] / 4)).take_while(|&depth| at(is_off, cell(along, depth))).count()
        };
        let runs: Vec<(usize, usize)> = (0..size[1 - axis]).map(|along| (along, run(along))).collect();
        for stretch in runs.chunks(runs.len().div_ceil(STRETCHES)) {
            let usual = median(stretch.iter().map(|&(_, run)| run as f32)) as usize + BEZEL_SLACK;
            cells.extend(
                stretch
                    .iter()
                    .flat_map(|&(along, run)| (0..run.min(usual)).map(move |depth| cell(along, depth))),
            );
        }
    }
    cells
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether each of some cells is glass, on a map of 200 × 100 that is off where `is_off` says.
    fn glass<const N: usize>(is_off: impl Fn(f64, f64) -> bool, cells: [Cell; N]) -> [bool; N] {
        let map =
            Array2::from_shape_fn((100, 200), |(row, column)| is_off(column as f64 + 0.5, row as f64 + 0.5));
        let depths = depths(map, true).unwrap();
        cells.map(|cell| at(&depths, cell) > 0.0)
    }

    #[test]
    fn round_corners_and_a_notch_are_not_glass() {
        let is_off = |x: f64, y: f64| {
            let beyond = [(x - 100.0).abs() - 75.0, (y - 50.0).abs() - 25.0].map(|over| over.max(0.0));
            beyond[0].hypot(beyond[1]) > 23.0 || x < 14.0 && (y - 50.0).abs() < 18.0
        };
        assert_eq!(
            glass(is_off, [[6, 6], [193, 93], [10, 50], [100, 1], [100, 4], [20, 50]]),
            [false, false, false, false, true, true]
        );
    }

    #[test]
    fn dead_blocks_lines_and_one_broken_corner_stay_in() {
        let is_off = |x: f64, y: f64| {
            x + y < 25.0 || x > 180.0 && y > 80.0 || (40.0..70.0).contains(&x) && y < 10.0 || x == 100.5
        };
        assert_eq!(glass(is_off, [[8, 8], [188, 88], [50, 8], [100, 8]]), [true; 4]);
    }
}
