//! The first half of the pass: a weighted mean down each column of samples, along a scanline.

use std::ops::Range;

use fearless_simd::{f32x16, i32x16, prelude::*, u16x32, u32x16};

use super::{ColumnMeans, MIN_HALF_WIDTH, STEPS, place_inside};
use crate::{
    correct::RawFrame,
    sample::remap::{Tents, WIDE_GROUP},
};

/// The samples of a row that are taken together: a line of the processor's cache.
const COLUMNS: usize = 32;
/// No lens bends a scanline by more than a hundredth of a sensor pixel within this many cells.
const STRAIGHT_CELLS: usize = WIDE_GROUP;

/// A mosaic has two `KINDS` of row, and other sensors one.
#[inline(always)]
pub(super) fn sum_down<S: Simd, const PLANES: usize, const KINDS: usize>(
    simd: S,
    raw: &RawFrame,
    tents: &Tents,
    profile: &mut ColumnMeans,
) {
    let (first, last) = (place_inside(raw, tents, 0), place_inside(raw, tents, tents.count - 1));
    let (mut next_left, end) =
        ((first.0 - first.1) as usize / COLUMNS * COLUMNS, (last.0 + last.1) as usize + 1);
    let (last_row, last_left) = ((raw.height - 1) as f32, raw.width / 2 * 2 - COLUMNS);
    let pair_steps = f32x16::from_slice(simd, &STEPS) * 2.0;
    profile.upcoming.clear();
    profile.fresh_rows = tents.half_heights[tents.count / 2] as usize + 1;
    for from in (0..tents.count - 1).step_by(STRAIGHT_CELLS) {
        let to = (from + STRAIGHT_CELLS).min(tents.count - 1);
        let (x, y) = (tents.xs[from], tents.ys[from]);
        let slope = ((tents.ys[to] - y) / (tents.xs[to] - x)).clamp(-2.0, 2.0);
        let half_height = tents.half_heights[from.midpoint(to)].max(MIN_HALF_WIDTH).min(last_row / 2.0);
        let rise = slope * (COLUMNS - 2) as f32;
        let rows = ((2.0 * half_height + rise.abs()) as usize + 1)
            .next_multiple_of(KINDS)
            .min(raw.height / KINDS * KINDS);
        let last_top = (raw.height - rows) as i32;
        let stop = if to + 1 == tents.count {
            end
        } else {
            ((tents.xs[to] - (COLUMNS / 2) as f32) as usize).min(end)
        };
        while next_left < stop {
            let left = next_left.min(last_left);
            next_left += COLUMNS;
            // The two columns of a pair share the weights of the line between them.
            let at_left = y + slope * (left as i32 as f32 + 0.5 - x);
            let top = ((at_left + rise.min(0.0) - half_height + 1.0) as i32).clamp(0, last_top) as usize;
            let fresh = if tents.go_down { top + rows } else { top.saturating_sub(profile.fresh_rows) };
            profile.upcoming.push(fresh * PLANES * raw.width + left);
            let line = pair_steps.mul_add(slope, at_left).max(0.0).min(last_row);
            let means: [[_; PLANES]; KINDS] = mean_down(simd, raw, left, top..top + rows, line, half_height);
            for (kind, means) in means.into_iter().enumerate() {
                for (plane, [even, odd]) in means.into_iter().enumerate() {
                    let line = &mut profile.lines[(top + kind) % KINDS + plane];
                    let (low, high) = even.interleave(odd);
                    let (to_low, to_high) = line[left..left + COLUMNS].split_at_mut(COLUMNS / 2);
                    low.store_slice(to_low);
                    high.store_slice(to_high);
                }
            }
        }
    }
}

/// The means of some rows, under tents centred on the rows that `line` gives, as `[kind][plane][column % 2]`.
/// Kinds count from the first row.
#[inline(always)]
fn mean_down<S: Simd, const PLANES: usize, const KINDS: usize>(
    simd: S,
    raw: &RawFrame,
    left: usize,
    rows: Range<usize>,
    line: f32x16<S>,
    half_height: f32,
) -> [[[f32x16<S>; 2]; PLANES]; KINDS] {
    let zero = f32x16::splat(simd, 0.0);
    let (mut sums, mut weights) = ([[[zero; 2]; PLANES]; KINDS], [zero; KINDS]);
    let mut offsets = line - rows.start as i32 as f32;
    // One bound for all the loads of a step.
    let (row_step, span) = (PLANES * raw.width, (KINDS * PLANES - 1) * raw.width + COLUMNS);
    let mut rest = &raw.samples[rows.start * row_step + left..(rows.end - KINDS) * row_step + left + span];
    while let Some(step) = rest.get(..span) {
        for kind in 0..KINDS {
            let weight = (-(offsets - kind as f32).abs() + half_height).max(zero);
            for (plane, sums) in sums[kind].iter_mut().enumerate() {
                let first = (kind * PLANES + plane) * raw.width;
                let [even, odd] = even_and_odd(simd, &step[first..first + COLUMNS]);
                *sums = [even.mul_add(weight, sums[0]), odd.mul_add(weight, sums[1])];
            }
            weights[kind] += weight;
        }
        offsets -= KINDS as f32;
        let Some(below) = rest.get(KINDS * row_step..) else { break };
        rest = below;
    }
    for (sums, weights) in sums.iter_mut().zip(weights) {
        let scale = weights.recip();
        for sums in sums {
            *sums = [sums[0] * scale, sums[1] * scale];
        }
    }
    sums
}

/// Reading pairs of samples as 32-bit lanes parts even and odd columns without a shuffle.
#[inline(always)]
fn even_and_odd<S: Simd>(simd: S, samples: &[u16]) -> [f32x16<S>; 2] {
    let pairs: u32x16<S> = u16x32::from_slice(simd, samples).bitcast();
    let (low, high): (i32x16<S>, i32x16<S>) = ((pairs & 0xffff).bitcast(), (pairs >> 16).bitcast());
    let (low, high) = (f32x16::float_from(low), f32x16::float_from(high));
    if cfg!(target_endian = "little") { [low, high] } else { [high, low] }
}
