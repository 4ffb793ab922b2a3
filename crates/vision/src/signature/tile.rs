//! Structure that repeats with the pixel grid: the posts that hold the cell's gap, or odd and even columns.

use ndarray::{Array2, s};

use super::table::{Table, within_envelope};
use crate::{imgproc::robust_deviation, math::median};

/// In pixels. Anything sparser is learned as a lattice of dots.
const MAX_PERIOD: usize = 24;
/// The period is looked for in the middle of the map, on a square of this side.
const SEARCHED_SIDE: usize = 160;
/// The shortest shift that gives this share of the best likeness is the period. The others are its multiples.
const LIKENESS_SHARE: f32 = 0.8;
/// A fainter pattern is no candidate for anything.
const MIN_CONTRAST: f32 = 0.015;
/// It must stand this many standard errors out of the noise.
const SIGNIFICANCE: f32 = 7.0;
/// Subpixels that lack more of their light are faults, even on the reference unit.
const MAX_LOSS: f32 = 0.3;
/// Each place in the tile is read in about this many repeats each way.
const REPEATS: usize = 16;

/// The median loss at each place of a tile of these rows and columns.
fn folded(map: &Array2<f32>, (rows, columns): (usize, usize)) -> Array2<f32> {
    let step = |cells: usize, period: usize| (period * (cells / period / REPEATS).max(1)) as isize;
    let (down, across) = (step(map.nrows(), rows), step(map.ncols(), columns));
    Array2::from_shape_fn((rows, columns), |(row, column)| {
        median(map.slice(s![row..;down, column..;across]).iter().copied())
    })
}

/// The tile that repeats over a map of losses, if one does.
pub(super) fn learn(map: &Array2<f32>) -> Option<Table> {
    let middle = |cells: usize| {
        (cells.saturating_sub(SEARCHED_SIDE) / 2).max(2)..((cells + SEARCHED_SIDE) / 2).min(cells - 2)
    };
    let square =
        map.slice(s![middle(map.nrows()), middle(map.ncols())]).mapv(|loss| loss.clamp(-MAX_LOSS, MAX_LOSS));
    let [rows, columns] = [square.view(), square.t()].map(|view| {
        // From 2, since neighbouring cells share their samples. That holds a period of 1 as well.
        let shifts = 2..=MAX_PERIOD.min(view.nrows() / 4);
        let likeness = |shift: usize| {
            (&view.slice(s![shift.., ..]) * &view.slice(s![..view.nrows() - shift, ..])).mean().unwrap_or(0.0)
        };
        let best = shifts.clone().map(likeness).fold(0.0, f32::max);
        shifts.into_iter().find(|&shift| likeness(shift) >= LIKENESS_SHARE * best).unwrap_or(2)
    });
    let tile = Table::new(&folded(map, (rows, columns)));
    let repeats = (map.len() / (rows * columns)).min(REPEATS * REPEATS) as f32;
    let least = MIN_CONTRAST.max(SIGNIFICANCE * robust_deviation(map) / repeats.sqrt());
    (least..MAX_LOSS).contains(&tile.height()).then_some(tile)
}

/// Takes out as much of a map's own tile as good units have had, and gives that.
pub(super) fn take_out(map: &mut Array2<f32>, seen: &[&Table]) -> Option<Array2<f32>> {
    let size = seen.first()?.values().dim();
    if size.0 > map.nrows() || size.1 > map.ncols() {
        return None;
    }
    let mut usual = folded(map, size);
    for (place, loss) in usual.indexed_iter_mut() {
        let alike = seen.iter().map(|tile| tile.values()).filter(|tile| tile.dim() == size);
        *loss = within_envelope(*loss, alike.map(|tile| tile[place])).min(MAX_LOSS);
    }
    for (row, mut cells) in map.outer_iter_mut().enumerate() {
        let usual = usual.row(row % size.0);
        cells.iter_mut().zip(usual.iter().cycle()).for_each(|(loss, usual)| *loss -= usual);
    }
    Some(usual)
}

/// The share of its own light that each subpixel of a tile lacks, which the map shows spread over its neighbours.
pub(super) fn unblurred(tile: &Array2<f32>, psf_sigma: f32) -> Array2<f32> {
    /// The deviations of a usual aperture, down and across, in pixels.
    const APERTURE_SIGMAS: [f32; 2] = [0.24, 0.07];
    /// A tent gives each neighbour half the mean distance of the light from its middle, which is 0.8 deviations.
    const SPILL_PER_SIGMA: f32 = 0.4;
    /// Of Van Cittert's iteration, each of which takes a third or more off the error.
    const ROUNDS: usize = 12;
    let [down, across] = APERTURE_SIGMAS.map(|sigma| SPILL_PER_SIGMA * sigma.hypot(psf_sigma));
    let spread = |map: &Array2<f32>, spill: f32| {
        let rows = map.nrows();
        let mixed = |(column, row): (usize, usize)| {
            let beside = map[[(row + 1) % rows, column]] + map[[(row + rows - 1) % rows, column]];
            (1.0 - 2.0 * spill) * map[[row, column]] + spill * beside
        };
        // Turned, so that the next call spreads it the other way.
        Array2::from_shape_fn((map.ncols(), rows), mixed)
    };
    (0..ROUNDS).fold(tile.clone(), |sharp, _| tile - spread(&spread(&sharp, down), across) + sharp)
}
