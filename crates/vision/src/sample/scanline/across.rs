//! The second half of the pass: each tent's weighted mean of the columns' means.

use fearless_simd::{f32x16, f64x8, i32x16, prelude::*};

use super::{ColumnMeans, MIN_HALF_WIDTH, STEPS, last_column};
use crate::{
    correct::RawFrame,
    sample::remap::{Tents, WIDE_GROUP},
};

/// A wide group of tents on the sensor's columns.
struct Combs<S: Simd> {
    centres: f32x16<S>,
    half_widths: f32x16<S>,
    /// Each tent's first column.
    firsts: f32x16<S>,
}

impl<S: Simd> Combs<S> {
    #[inline(always)]
    fn new(simd: S, raw: &RawFrame, tents: &Tents, first_cell: usize) -> Self {
        let (cells, last) = (first_cell..first_cell + WIDE_GROUP, last_column(raw));
        let half =
            f32x16::from_slice(simd, &tents.half_widths[cells.clone()]).max(MIN_HALF_WIDTH).min(last / 2.0);
        let centres = f32x16::from_slice(simd, &tents.xs[cells]).max(half).min(-half + last);
        Self { centres, half_widths: half, firsts: ((centres - half).floor() + 1.0).max(0.0) }
    }

    /// The sum of each tent's weights on the columns at `phase + step * n`.
    #[inline(always)]
    fn weights(&self, phase: f32, step: f32) -> f32x16<S> {
        let (centres, half) = ((self.centres - phase) * (1.0 / step), self.half_widths * (1.0 / step));
        let past = centres - centres.floor();
        (slope_sum(half - past) + slope_sum(half + past - 1.0)) * step
    }

    /// Each tent's weighted sum on each line: of every other column from its first, and of those between.
    #[inline(always)]
    fn sums<const LINES: usize>(&self, simd: S, profile: &ColumnMeans) -> [[f32x16<S>; 2]; LINES] {
        let (zero, steps) = (f32x16::splat(simd, 0.0), f32x16::from_slice(simd, &STEPS));
        let (half_widths, mut firsts) = (self.half_widths.to_array(), self.firsts);
        let mut sums = [[zero; 2]; LINES];
        for _ in 0..=(2.0 * self.half_widths.reduce_max()) as i32 as usize / WIDE_GROUP {
            let (starts, offsets) =
                (firsts.to_int::<i32x16<S>>().to_array(), (firsts - self.centres).to_array());
            let mut weights = [zero; WIDE_GROUP];
            for cell in 0..WIDE_GROUP {
                weights[cell] = (-(steps + offsets[cell]).abs() + half_widths[cell]).max(zero);
            }
            for (line, sums) in profile.lines.iter().zip(&mut sums) {
                let mut products = weights;
                for cell in 0..WIDE_GROUP {
                    let start = starts[cell] as u32 as usize;
                    products[cell] *= f32x16::from_slice(simd, &line[start..start + WIDE_GROUP]);
                }
                let [from_first, between] = totals(products);
                *sums = [sums[0] + from_first, sums[1] + between];
            }
            firsts += WIDE_GROUP as f32;
        }
        sums
    }
}

/// `top + (top − 1) + …` while the terms are positive.
#[inline(always)]
fn slope_sum<S: Simd>(top: f32x16<S>) -> f32x16<S> {
    let count = top.ceil().max(0.0);
    count * (top - (count - 1.0) * 0.5)
}

/// The sums of each vector's even lanes and of its odd ones, for less work than reducing each alone.
#[inline(always)]
fn totals<S: Simd>(vectors: [f32x16<S>; WIDE_GROUP]) -> [f32x16<S>; 2] {
    /// Moving lanes in pairs keeps even and odd apart.
    #[inline(always)]
    fn halved<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> f32x16<S> {
        let (low, high) = a.bitcast::<f64x8<S>>().deinterleave(b.bitcast::<f64x8<S>>());
        low.bitcast::<f32x16<S>>() + high.bitcast::<f32x16<S>>()
    }
    let [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p] = vectors;
    let first = halved(halved(halved(a, b), halved(c, d)), halved(halved(e, f), halved(g, h)));
    first.deinterleave(halved(halved(halved(i, j), halved(k, l)), halved(halved(m, n), halved(o, p)))).into()
}

#[inline(always)]
pub(super) fn sum_across<S: Simd, const PLANES: usize>(
    simd: S,
    raw: &RawFrame,
    tents: &Tents,
    profile: &ColumnMeans,
    means: &mut [f32],
) {
    let padded = tents.xs.len();
    for first_cell in (0..padded).step_by(WIDE_GROUP) {
        profile.prefetch(raw, first_cell / WIDE_GROUP, padded / WIDE_GROUP);
        let combs = Combs::new(simd, raw, tents, first_cell);
        let scale = combs.weights(0.0, 1.0).recip();
        for (plane, [from_first, between]) in combs.sums::<PLANES>(simd, profile).into_iter().enumerate() {
            ((from_first + between) * scale)
                .store_slice(&mut means[plane * padded + first_cell..][..WIDE_GROUP]);
        }
    }
}

#[inline(always)]
pub(super) fn sum_across_mosaic<S: Simd>(
    simd: S,
    raw: &RawFrame,
    sites: [[usize; 2]; 2],
    tents: &Tents,
    profile: &ColumnMeans,
    means: &mut [f32],
) {
    const GREEN: usize = 1;
    // Even and odd columns each have green in one kind of row, and red or blue in the other.
    let green_row = usize::from(sites[1][0] == GREEN);
    let (others, padded) = ([sites[1 - green_row][0], sites[green_row][1]], tents.xs.len());
    for first_cell in (0..padded).step_by(WIDE_GROUP) {
        profile.prefetch(raw, first_cell / WIDE_GROUP, padded / WIDE_GROUP);
        let combs = Combs::new(simd, raw, tents, first_cell);
        let starts_odd = (combs.firsts * 0.5).fract().simd_gt(0.0);
        let mut sums = combs.sums::<2>(simd, profile);
        for [even, odd] in &mut sums {
            (*even, *odd) = (starts_odd.select(*odd, *even), starts_odd.select(*even, *odd));
        }
        let ([even_green, odd_other], [even_other, odd_green]) = (sums[green_row], sums[1 - green_row]);
        let (even, odd) = (combs.weights(0.0, 2.0), combs.weights(1.0, 2.0));
        for (colour, mean) in [
            (others[0], even_other / even),
            (others[1], odd_other / odd),
            (GREEN, (even_green + odd_green) / (even + odd)),
        ] {
            mean.store_slice(&mut means[colour * padded + first_cell..][..WIDE_GROUP]);
        }
    }
}
