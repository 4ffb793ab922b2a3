//! What runs along the whole of an edge: a bright rim, or a bezel that shades or mirrors the outermost pixels.

use ndarray::{Array2, Axis, s};

use super::table::{Table, within_envelope};
use crate::math::median;

/// Cells from the edge. Further in, the background follows the light.
const DEPTH: usize = 12;
/// The fit of the panel's position leaves as much.
const MIN_CONTRAST: f32 = 0.008;
/// From this contrast on, a rim is clear of that error on every unit.
const MIN_RIM: f32 = 0.02;
/// A row that lacks more of its light is a fault, even on the reference unit.
const MAX_LOSS: f32 = 0.25;

/// The median loss of a row or column. The sides are top, bottom, left and right.
fn loss_along(map: &Array2<f32>, side: usize, depth: usize) -> f32 {
    let lane = match side {
        0 => map.row(depth),
        1 => map.row(map.nrows() - 1 - depth),
        2 => map.column(depth),
        _ => map.column(map.ncols() - 1 - depth),
    };
    median(lane.slice(s![..;3]).iter().copied())
}

/// The loss at each side and depth, if any is notable.
pub(super) fn learn(map: &Array2<f32>) -> Option<Table> {
    let is_notable = |loss: &f32| loss.abs() > MIN_CONTRAST && *loss < MAX_LOSS;
    let notable = |(side, depth)| Some(loss_along(map, side, depth)).filter(is_notable).unwrap_or(0.0);
    Some(Table::new(&Array2::from_shape_fn((4, DEPTH), notable))).filter(|edges| edges.height() > 0.0)
}

/// A slight shift of the frame takes from one edge what it gives to the other, beyond what good units have there.
/// A line does not.
pub(super) fn take_out_shift(map: &mut Array2<f32>, seen: &[&Table]) {
    for axis in [Axis(0), Axis(1)] {
        let [near, far] = [0, 1].map(|end| {
            let side = 2 * axis.index() + end;
            let usual = seen.iter().filter_map(|edges| edges.values().get((side, 0)).copied());
            loss_along(map, side, 0) - if seen.is_empty() { 0.0 } else { median(usual) }
        });
        if near * far < 0.0 {
            let (shift, last) = (near.abs().min(far.abs()).copysign(near), map.len_of(axis) - 1);
            map.index_axis_mut(axis, 0).mapv_inplace(|value| value - shift);
            map.index_axis_mut(axis, last).mapv_inplace(|value| value + shift);
        }
    }
}

/// Moves as much of a map's own edges as good units have had into its background `level`. Gives the most.
///
/// What they had up to `slack` cells further in or out counts too.
pub(super) fn take_out(
    map: &mut Array2<f32>,
    mut level: Option<&mut Array2<f32>>,
    seen: &[&Table],
    slack: usize,
) -> f32 {
    if seen.is_empty() {
        return 0.0;
    }
    let own = Array2::from_shape_fn((4, DEPTH), |(side, depth)| loss_along(map, side, depth));
    let learned = |at| median(seen.iter().filter_map(|edges| edges.values().get(at).copied()));
    let notable = own.indexed_iter().filter(|&(at, _)| learned(at).abs() > MIN_RIM);
    let strength = median(notable.map(|(at, loss)| loss / learned(at))).clamp(0.0, 1.0);
    let usual = Array2::from_shape_fn((4, DEPTH), |(side, depth)| {
        let depths = || depth.saturating_sub(slack)..=depth + slack;
        let seen = || {
            seen.iter()
                .flat_map(|edges| depths().filter_map(|depth| edges.values().get((side, depth)).copied()))
        };
        if seen().all(|loss| loss == 0.0) {
            return 0.0;
        }
        // A line that goes against the rim cancels it on one side, while the unit's other edges still show it.
        let (loss, expected) = (own[[side, depth]], strength * learned((side, depth)));
        if expected.abs() > MIN_RIM && loss / expected < 0.0 {
            return expected;
        }
        within_envelope(own[[side, depth]], seen()).min(MAX_LOSS)
    });
    let (rows, columns) = map.dim();
    for row in 0..rows {
        let is_inner = (DEPTH..rows - DEPTH).contains(&row);
        let (left, right) = if is_inner { (DEPTH, columns - DEPTH) } else { (0, 0) };
        for column in (0..left).chain(right..columns) {
            let depths = [row, rows - 1 - row, column, columns - 1 - column];
            let side = (0..4).min_by_key(|&side| depths[side]).unwrap_or(0);
            let share = 1.0 - usual[[side, depths[side]]];
            map[[row, column]] = 1.0 - (1.0 - map[[row, column]]) / share;
            level.iter_mut().for_each(|level| level[[row, column]] *= share);
        }
    }
    usual.fold(0.0, |most, loss| most.max(loss.abs()))
}
