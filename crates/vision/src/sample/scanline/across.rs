//! The second half of the pass: each tent's weighted mean of the columns' means.

use fearless_simd::{f32x4, f32x8, i32x8, prelude::*};

use super::{ColumnMeans, MIN_HALF_WIDTH, last_column};
use crate::{
    correct::RawFrame,
    sample::remap::{GROUP, Tents},
};

const STEPS: [f32; GROUP] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];

/// A group of tents on the columns at `phase + step * n`. Its lengths count such columns.
struct Combs<S: Simd> {
    /// Each tent's first column, and how far that lies from its centre.
    firsts: [i32; GROUP],
    offsets: [f32; GROUP],
    half_widths: [f32; GROUP],
    /// The vectors that cover the widest.
    vectors: usize,
    /// The sum of each one's weights.
    weights: f32x8<S>,
}

impl<S: Simd> Combs<S> {
    #[inline(always)]
    fn new(simd: S, raw: &RawFrame, tents: &Tents, group: usize, phase: f32, step: f32) -> Self {
        let (cells, last) = (group * GROUP..(group + 1) * GROUP, last_column(raw));
        let half =
            f32x8::from_slice(simd, &tents.half_widths[cells.clone()]).max(MIN_HALF_WIDTH).min(last / 2.0);
        let centre = f32x8::from_slice(simd, &tents.xs[cells]).max(half).min(-half + last);
        let (centre, half) = ((centre - phase) * (1.0 / step), half * (1.0 / step));
        let firsts = ((centre - half).floor() + 1.0).max(0.0);
        let past = centre - centre.floor();
        Self {
            firsts: firsts.to_int::<i32x8<S>>().to_array(),
            offsets: (firsts - centre).to_array(),
            half_widths: half.to_array(),
            vectors: (2.0 * half.reduce_max()) as i32 as usize / GROUP + 1,
            weights: slope_sum(half - past) + slope_sum(half + past - 1.0),
        }
    }

    /// Adds one tent's weighted values on each of `lines` to `sums`.
    #[inline(always)]
    fn add<const N: usize>(&self, simd: S, cell: usize, lines: [&[f32]; N], sums: &mut [f32x8<S>; N]) {
        let mut offsets = f32x8::from_slice(simd, &STEPS) + self.offsets[cell];
        let mut first = self.firsts[cell] as u32 as usize;
        let mut left = self.vectors;
        loop {
            let weight = (-offsets.abs() + self.half_widths[cell]).max(0.0);
            for (sum, line) in sums.iter_mut().zip(lines) {
                *sum = f32x8::from_slice(simd, &line[first..first + GROUP]).mul_add(weight, *sum);
            }
            left -= 1;
            if left == 0 {
                break;
            }
            (first, offsets) = (first + GROUP, offsets + GROUP as f32);
        }
    }
}

/// `top + (top − 1) + …` while the terms are positive.
#[inline(always)]
fn slope_sum<S: Simd>(top: f32x8<S>) -> f32x8<S> {
    let count = top.ceil().max(0.0);
    count * (top - (count - 1.0) * 0.5)
}

#[inline(always)]
fn halved<S: Simd>(sum: f32x8<S>) -> f32x4<S> {
    let (low, high) = sum.split();
    low + high
}

/// The sum of each vector's lanes, for less work than reducing each alone.
#[inline(always)]
fn totals<S: Simd>([a, b, c, d, e, f, g, h]: [f32x4<S>; GROUP]) -> f32x8<S> {
    #[inline(always)]
    fn pairs<S: Simd>(a: f32x4<S>, b: f32x4<S>) -> f32x4<S> {
        a.unzip_low(b) + a.unzip_high(b)
    }
    pairs(pairs(a, b), pairs(c, d)).combine(pairs(pairs(e, f), pairs(g, h)))
}

#[inline(always)]
pub(super) fn sum_across<S: Simd, const PLANES: usize>(
    simd: S,
    raw: &RawFrame,
    tents: &Tents,
    profile: &ColumnMeans,
    means: &mut [f32],
) {
    let (lines, padded): ([&[f32]; PLANES], _) =
        (std::array::from_fn(|plane| &profile.0[plane][..]), tents.xs.len());
    for group in 0..padded / GROUP {
        let combs = Combs::new(simd, raw, tents, group, 0.0, 1.0);
        let mut of_planes = [[f32x4::splat(simd, 0.0); GROUP]; PLANES];
        for cell in 0..GROUP {
            let mut sums = [f32x8::splat(simd, 0.0); PLANES];
            combs.add(simd, cell, lines, &mut sums);
            for (of_plane, sum) in of_planes.iter_mut().zip(sums) {
                of_plane[cell] = halved(sum);
            }
        }
        for (plane, sums) in of_planes.into_iter().enumerate() {
            (totals(sums) / combs.weights).store_slice(&mut means[plane * padded + group * GROUP..][..GROUP]);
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
    let green_rows = [0, 1].map(|column| usize::from(sites[1][column] == GREEN));
    let lines = [0, 1].map(|x| [1 - green_rows[x], green_rows[x]].map(|row| &profile.0[2 * row + x][..]));
    let (others, padded) = ([0, 1].map(|column| sites[1 - green_rows[column]][column]), tents.xs.len());
    for group in 0..padded / GROUP {
        let even = Combs::new(simd, raw, tents, group, 0.0, 2.0);
        let odd = Combs::new(simd, raw, tents, group, 1.0, 2.0);
        let [mut of_even, mut of_odd, mut of_green] = [[f32x4::splat(simd, 0.0); GROUP]; 3];
        for cell in 0..GROUP {
            let zero = f32x8::splat(simd, 0.0);
            let mut sums = [zero; 2];
            even.add(simd, cell, lines[0], &mut sums);
            (of_even[cell], sums[0]) = (halved(sums[0]), zero);
            odd.add(simd, cell, lines[1], &mut sums);
            (of_odd[cell], of_green[cell]) = (halved(sums[0]), halved(sums[1]));
        }
        for (colour, mean) in [
            (others[0], totals(of_even) / even.weights),
            (others[1], totals(of_odd) / odd.weights),
            (GREEN, totals(of_green) / (even.weights + odd.weights)),
        ] {
            mean.store_slice(&mut means[colour * padded + group * GROUP..][..GROUP]);
        }
    }
}
