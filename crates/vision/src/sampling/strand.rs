//! The one pass that touches every sample of the panel: the means under a whole strand of tents.
//!
//! A strand's tents are sheared to follow it. So they share one weighted sum down each column of samples, and
//! each sample is read twice, where tents of their own would read it four times.
//!
//! No loop's length here changes from one cell to the next: weights of zero pad it instead. A mispredicted
//! branch would cost more than a whole cell.

use fearless_simd::{f32x4, f32x8, i32x8, prelude::*};

use super::{
    lattice::{GROUP, Tents},
    tent::{LANES, PAIR_STEPS, even_and_odd},
};
use crate::raw::Raw;

/// The pairs of columns that a vector holds.
const PAIRS: usize = LANES / 2;
/// No lens bends a strand by more than a hundredth of a sensor pixel within this many cells.
const STRAIGHT_CELLS: usize = 2 * GROUP;
/// A narrower tent could fall between the samples of one colour.
const LEAST_HALF_WIDTH: f32 = 1.5;
const STEPS: [f32; GROUP] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];

/// The means down the sensor's columns. It is kept to be used again.
///
/// A mosaic has a line for each site, at `2 * (y % 2) + x % 2`, with a value for each pair of columns. Other
/// sensors have a line for each plane.
pub(super) struct Profile([Vec<f32>; 4]);

impl Profile {
    pub fn new(raw: &Raw) -> Self {
        // A padded loop may run on for the width of the widest tent.
        Self(std::array::from_fn(|_| vec![0.0; 2 * (raw.width + LANES)]))
    }
}

/// Each tent's mean in the frame's own numbers, into a row of `means` for each of the sensor's colours.
/// A tent beyond the frame reads the frame's edge.
#[inline(always)]
pub(super) fn strand_means<S: Simd>(
    simd: S,
    raw: &Raw,
    tents: &Tents,
    profile: &mut Profile,
    means: &mut [f32],
) {
    match (raw.layout.bayer_sites(), raw.plane_count()) {
        (Some(sites), _) => {
            sum_down::<S, 1, true>(simd, raw, tents, profile);
            sum_across_mosaic(simd, raw, sites, tents, profile, means);
        }
        (None, 1) => {
            sum_down::<S, 1, false>(simd, raw, tents, profile);
            sum_across::<S, 1>(simd, raw, tents, profile, means);
        }
        (None, _) => {
            sum_down::<S, 3, false>(simd, raw, tents, profile);
            sum_across::<S, 3>(simd, raw, tents, profile, means);
        }
    }
}

/// The last column that is one of a pair.
#[inline(always)]
fn last_column(raw: &Raw) -> f32 {
    (raw.width / 2 * 2 - 1) as f32
}

/// A tent's place along the row and its half-width, moved in until the whole of it lies on pairs of columns.
#[inline(always)]
fn place_inside(raw: &Raw, tents: &Tents, index: usize) -> (f32, f32) {
    let last = last_column(raw);
    let half_width = tents.half_widths[index].max(LEAST_HALF_WIDTH).min(last / 2.0);
    (tents.xs[index].max(half_width).min(last - half_width), half_width)
}

#[inline(always)]
fn sum_down<S: Simd, const PLANES: usize, const IS_MOSAIC: bool>(
    simd: S,
    raw: &Raw,
    tents: &Tents,
    profile: &mut Profile,
) {
    let (first, last) = (place_inside(raw, tents, 0), place_inside(raw, tents, tents.count - 1));
    let (mut next_left, end) = ((first.0 - first.1) as usize / 2 * 2, (last.0 + last.1) as usize + 1);
    let (zero, pair_steps) = (f32x8::splat(simd, 0.0), f32x8::from_slice(simd, &PAIR_STEPS));
    let (last_row, last_left) = ((raw.height - 1) as f32, raw.width / 2 * 2 - LANES);
    let (samples, width, row_step) = (&raw.samples[..], raw.width, raw.row_step());
    for from in (0..tents.count - 1).step_by(STRAIGHT_CELLS) {
        let to = (from + STRAIGHT_CELLS).min(tents.count - 1);
        let (x, y) = (tents.xs[from], tents.ys[from]);
        let slope = ((tents.ys[to] - y) / (tents.xs[to] - x)).clamp(-2.0, 2.0);
        let half_height = tents.half_heights[from.midpoint(to)].max(LEAST_HALF_WIDTH).min(last_row / 2.0);
        let rise = slope * (LANES - 2) as f32;
        let row_pairs = (((2.0 * half_height + rise.abs()) as usize + 2) / 2).min(raw.height / 2);
        let last_top = (raw.height - 2 * row_pairs) as i32;
        let stop =
            if to + 1 == tents.count { end } else { ((tents.xs[to] - PAIRS as f32) as usize).min(end) };
        while next_left < stop {
            let left = next_left.min(last_left);
            next_left += LANES;
            // The two columns of a pair share the weights of the line between them.
            let at_left = y + slope * (left as i32 as f32 + 0.5 - x);
            let top = ((at_left + rise.min(0.0) - half_height + 1.0) as i32).clamp(0, last_top);
            let mut offsets = -pair_steps.mul_add(slope, at_left).max(zero).min(last_row) + top as f32;
            let top = top as usize;
            // Of a mosaic's two kinds of row apart, as `[row][plane][column]`.
            let (mut sums, mut weights) = ([[[zero; 2]; PLANES]; 2], [zero; 2]);
            let mut start = top * row_step + left;
            for _ in 0..row_pairs {
                for row in [0, usize::from(IS_MOSAIC)] {
                    let weight = (-offsets.abs() + half_height).max(zero);
                    for (plane, sums) in sums[row].iter_mut().enumerate() {
                        let first = start + plane * width;
                        let [even, odd] = even_and_odd(simd, &samples[first..first + LANES]);
                        *sums = [even.mul_add(weight, sums[0]), odd.mul_add(weight, sums[1])];
                    }
                    weights[row] += weight;
                    (start, offsets) = (start + row_step, offsets + 1.0);
                }
            }
            if IS_MOSAIC {
                for row in 0..2 {
                    let scale = weights[row].recip();
                    for column in 0..2 {
                        let line = &mut profile.0[2 * ((top + row) % 2) + column];
                        (sums[row][0][column] * scale).store_slice(&mut line[left / 2..left / 2 + PAIRS]);
                    }
                }
            } else {
                let scale = weights[0].recip();
                for (line, [even, odd]) in profile.0.iter_mut().zip(sums[0]) {
                    let (low, high) = (even * scale).interleave(odd * scale);
                    let line = &mut line[left..left + LANES];
                    low.store_slice(&mut line[..PAIRS]);
                    high.store_slice(&mut line[PAIRS..]);
                }
            }
        }
    }
}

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
    fn new(simd: S, raw: &Raw, tents: &Tents, group: usize, phase: f32, step: f32) -> Self {
        let (cells, last) = (group * GROUP..(group + 1) * GROUP, last_column(raw));
        let half =
            f32x8::from_slice(simd, &tents.half_widths[cells.clone()]).max(LEAST_HALF_WIDTH).min(last / 2.0);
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
fn sum_across<S: Simd, const PLANES: usize>(
    simd: S,
    raw: &Raw,
    tents: &Tents,
    profile: &Profile,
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
fn sum_across_mosaic<S: Simd>(
    simd: S,
    raw: &Raw,
    sites: [[usize; 2]; 2],
    tents: &Tents,
    profile: &Profile,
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

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::{super::tent::tests::random_frames, *};
    use crate::raw::Colours;

    /// The plain version, for one tent of a straight strand.
    fn plain_mean(raw: &Raw, tents: &Tents, index: usize, slope: f32) -> Colours {
        let (centre, half_width) = place_inside(raw, tents, index);
        let mut columns = vec![[[0.0f32; 2]; 3]; raw.width];
        raw.visit(&raw.whole(), [true; 3], |sample| {
            let line = tents.ys[index] + slope * ((sample.x / 2 * 2) as f32 + 0.5 - tents.xs[index]);
            let offset = sample.y as f32 - line.clamp(0.0, (raw.height - 1) as f32);
            let weight = (tents.half_heights[index] - offset.abs()).max(0.0);
            let [sum, weights] = &mut columns[sample.x][sample.colour];
            (*sum, *weights) = (*sum + weight * f32::from(sample.value), *weights + weight);
        });
        std::array::from_fn(|colour| {
            let present = columns.iter().enumerate().filter(|(_, column)| column[colour][1] > 0.0);
            let (sum, weights) = present.fold((0.0, 1e-9), |(sum, weights), (x, column)| {
                let weight = (half_width - (x as f32 - centre).abs()).max(0.0);
                (sum + weight * column[colour][0] / column[colour][1], weights + weight)
            });
            sum / weights
        })
    }

    #[test]
    fn the_vector_pass_equals_the_plain_one_in_every_instruction_set() {
        let mut random = StdRng::seed_from_u64(1);
        for raw in random_frames(&mut random) {
            let mut profile = Profile::new(&raw);
            for level in [Level::new(), Level::baseline()].repeat(10) {
                let [x, y, slope, pitch] =
                    [-9.0..30.0, -5.0..82.0, -1.0..1.0, 2.2..20.0].map(|range| random.random_range(range));
                let count = (95.0 / pitch) as usize;
                let padded = count.next_multiple_of(GROUP);
                let line = |start: f32, step: f32| (0..padded).map(|i| start + step * i as f32).collect();
                let (half_widths, half_heights) = (line(pitch, 0.0), line(1.1 * pitch, 0.0));
                let tents = Tents {
                    count,
                    xs: line(x, pitch),
                    ys: line(y, slope * pitch),
                    half_widths,
                    half_heights,
                };
                let mut means = vec![0.0; 3 * padded];
                dispatch!(level, simd => strand_means(simd, &raw, &tents, &mut profile, &mut means));
                for index in 0..count {
                    let (fast, plain) = (
                        [0, 1, 2].map(|c| means[c * padded + index]),
                        plain_mean(&raw, &tents, index, slope),
                    );
                    assert!(
                        (0..3).all(|c| (fast[c] - plain[c]).abs() < 2.0),
                        "{:?}, cell {index} at a pitch of {pitch}: {fast:?}, {plain:?}",
                        raw.layout
                    );
                }
            }
        }
    }
}
