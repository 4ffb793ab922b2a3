//! The first half of the pass: a weighted mean down each column of samples, along a scanline.

use std::ops::Range;

use fearless_simd::{f32x8, prelude::*};

use super::{ColumnMeans, MIN_HALF_WIDTH, place_inside};
use crate::{
    correct::RawFrame,
    sample::{
        remap::{GROUP, Tents},
        tent::{LANES, PAIR_STEPS, even_and_odd},
    },
};

/// The pairs of columns that a vector holds.
const PAIRS: usize = LANES / 2;
/// No lens bends a scanline by more than a hundredth of a sensor pixel within this many cells.
const STRAIGHT_CELLS: usize = 2 * GROUP;

/// Takes `VECTORS` side by side, as many as the registers hold, and a mosaic's two kinds of row in turn.
#[inline(always)]
pub(super) fn sum_down<S: Simd, const PLANES: usize, const VECTORS: usize, const IS_MOSAIC: bool>(
    simd: S,
    raw: &RawFrame,
    tents: &Tents,
    profile: &mut ColumnMeans,
) {
    let (first, last) = (place_inside(raw, tents, 0), place_inside(raw, tents, tents.count - 1));
    let (mut next_left, end) = ((first.0 - first.1) as usize / 2 * 2, (last.0 + last.1) as usize + 1);
    let (columns, kinds) = (VECTORS * LANES, 1 + usize::from(IS_MOSAIC));
    let (last_row, last_left) = ((raw.height - 1) as f32, raw.width / 2 * 2 - columns);
    let pair_steps = f32x8::from_slice(simd, &PAIR_STEPS);
    for from in (0..tents.count - 1).step_by(STRAIGHT_CELLS) {
        let to = (from + STRAIGHT_CELLS).min(tents.count - 1);
        let (x, y) = (tents.xs[from], tents.ys[from]);
        let slope = ((tents.ys[to] - y) / (tents.xs[to] - x)).clamp(-2.0, 2.0);
        let half_height = tents.half_heights[from.midpoint(to)].max(MIN_HALF_WIDTH).min(last_row / 2.0);
        let rise = slope * (columns - 2) as f32;
        let rows = ((2.0 * half_height + rise.abs()) as usize + 1).min(raw.height);
        let last_top = (raw.height - rows) as i32;
        let stop = if to + 1 == tents.count {
            end
        } else {
            ((tents.xs[to] - (columns / 2) as f32) as usize).min(end)
        };
        while next_left < stop {
            let left = next_left.min(last_left);
            next_left += columns;
            // The two columns of a pair share the weights of the line between them.
            let at_left = y + slope * (left as i32 as f32 + 0.5 - x);
            let top = ((at_left + rise.min(0.0) - half_height + 1.0) as i32).clamp(0, last_top) as usize;
            let mut line = [pair_steps; VECTORS];
            for (vector, line) in line.iter_mut().enumerate() {
                *line = (pair_steps + (vector * LANES) as f32).mul_add(slope, at_left).max(0.0).min(last_row);
            }
            for first_row in top..top + kinds {
                let means: [_; PLANES] =
                    mean_down(simd, raw, left, first_row..top + rows, kinds, line, half_height);
                for (plane, means) in means.into_iter().enumerate() {
                    for (vector, [even, odd]) in means.into_iter().enumerate() {
                        let left = left + vector * LANES;
                        if IS_MOSAIC {
                            for (line, mean) in profile.0[2 * (first_row % 2)..].iter_mut().zip([even, odd]) {
                                mean.store_slice(&mut line[left / 2..left / 2 + PAIRS]);
                            }
                        } else {
                            let ((low, high), line) =
                                (even.interleave(odd), &mut profile.0[plane][left..left + LANES]);
                            low.store_slice(&mut line[..PAIRS]);
                            high.store_slice(&mut line[PAIRS..]);
                        }
                    }
                }
            }
        }
    }
}

/// The means of every `step`th of some rows, under tents centred on the rows that `offsets` gives, as `[plane][vector][column % 2]`.
#[inline(always)]
fn mean_down<S: Simd, const PLANES: usize, const VECTORS: usize>(
    simd: S,
    raw: &RawFrame,
    left: usize,
    rows: Range<usize>,
    step: usize,
    mut offsets: [f32x8<S>; VECTORS],
    half_height: f32,
) -> [[[f32x8<S>; 2]; VECTORS]; PLANES] {
    let zero = f32x8::splat(simd, 0.0);
    let (mut sums, mut weights) = ([[[zero; 2]; VECTORS]; PLANES], [zero; VECTORS]);
    for offsets in &mut offsets {
        *offsets -= rows.start as i32 as f32;
    }
    // One bound for a whole row's loads.
    let (row_step, span) = (PLANES * raw.width, (PLANES - 1) * raw.width + VECTORS * LANES);
    let mut rest = &raw.samples[rows.start * row_step + left..(rows.end - 1) * row_step + left + span];
    while let Some(row) = rest.get(..span) {
        for vector in 0..VECTORS {
            let weight = (-offsets[vector].abs() + half_height).max(zero);
            for (plane, sums) in sums.iter_mut().enumerate() {
                let first = plane * raw.width + vector * LANES;
                let [even, odd] = even_and_odd(simd, &row[first..first + LANES]);
                sums[vector] = [even.mul_add(weight, sums[vector][0]), odd.mul_add(weight, sums[vector][1])];
            }
            weights[vector] += weight;
            offsets[vector] -= step as f32;
        }
        let Some(below) = rest.get(step * row_step..) else { break };
        rest = below;
    }
    for (vector, weight) in weights.into_iter().enumerate() {
        let scale = weight.recip();
        for sums in &mut sums {
            sums[vector] = [sums[vector][0] * scale, sums[vector][1] * scale];
        }
    }
    sums
}
