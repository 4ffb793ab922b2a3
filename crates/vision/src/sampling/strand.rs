//! The one pass that touches every sample of the panel: the means under a whole strand of tents.
//!
//! A strand is the row or column of cells that runs most nearly along the sensor's rows. Its tents are
//! sheared to follow it. So they share one weighted sum down each column of samples, and each sample is
//! read twice, where tents of their own would read it four times.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};

use super::tent::{LANES, PAIR_STEPS, Tent, even_and_odd};
use crate::raw::{Colours, Raw};

/// The pairs of columns that a vector holds.
const PAIRS: usize = LANES / 2;

/// The mean down each pair of columns, as `[colour][x % 2][x / 2]`. It is kept to be used again.
pub(super) struct Profile([[Vec<f32>; 2]; 3]);

impl Profile {
    pub fn new(raw: &Raw) -> Self {
        Self(std::array::from_fn(|_| std::array::from_fn(|_| vec![0.0; raw.width / 2 + 2 * PAIRS])))
    }
}

/// Each tent's mean, in the frame's own numbers. A tent beyond the frame reads the frame's edge.
///
/// There are at least two `tents`, from left to right.
pub(super) fn strand_means(raw: &Raw, tents: &[Tent], profile: &mut Profile, means: &mut [Colours]) {
    dispatch!(Level::new(), simd => {
        sum_down(simd, raw, tents, profile);
        sum_across(simd, raw, tents, profile, means);
    });
}

/// A tent's place along the row, moved in until the whole of it lies on pairs of columns.
#[inline(always)]
fn place_inside(raw: &Raw, tent: &Tent) -> (f32, f32) {
    let last = (raw.width / 2 * 2 - 1) as f32;
    let half_width = tent.half_width[0].max(1.5).min(last / 2.0);
    (tent.centre[0].max(half_width).min(last - half_width), half_width)
}

#[inline(always)]
fn sum_down<S: Simd>(simd: S, raw: &Raw, tents: &[Tent], profile: &mut Profile) {
    let (first, last) = (place_inside(raw, &tents[0]), place_inside(raw, &tents[tents.len() - 1]));
    let columns = (first.0 - first.1) as usize / 2 * 2..(last.0 + last.1) as usize + 1;
    let (zero, pair_steps) = (f32x8::splat(simd, 0.0), f32x8::from_slice(simd, &PAIR_STEPS));
    let (bayer_sites, last_row) = (raw.layout.bayer_sites(), (raw.height - 1) as f32);
    let mut before = 0;
    for left in columns.step_by(LANES).map(|left| left.min(raw.width / 2 * 2 - LANES)) {
        while before + 2 < tents.len() && tents[before + 1].centre[0] < (left + PAIRS) as f32 {
            before += 1;
        }
        let ([x, y], [next_x, next_y]) = (tents[before].centre, tents[before + 1].centre);
        let slope = ((next_y - y) / (next_x - x)).clamp(-2.0, 2.0);
        let half_height = tents[before].half_width[1].max(1.5).min(last_row / 2.0);
        // The two columns of a pair share the weights of the line between them.
        let at_left = y + slope * (left as f32 + 0.5 - x);
        let centres = pair_steps.mul_add(slope, at_left).max(zero).min(last_row);
        let ends = [at_left, at_left + slope * (LANES - 2) as f32].map(|y| y.max(0.0).min(last_row));
        let top = (ends[0].min(ends[1]) - half_height + 1.0) as usize;
        let rows = top..raw.height.min((ends[0].max(ends[1]) + half_height) as usize + 1);
        for (index, plane) in raw.planes().enumerate() {
            // Even and odd columns, and the weights, of every other row.
            let mut halves = [[zero; 3]; 2];
            for (parity, half) in halves.iter_mut().enumerate() {
                let mut y = rows.start + (rows.start + parity) % 2;
                let mut offsets = -centres + y as f32;
                let [mut evens, mut odds, mut weights] = [zero; 3];
                while y < rows.end {
                    let weight = (-offsets.abs() + half_height).max(zero);
                    let [even, odd] = even_and_odd(simd, &plane[y * raw.width + left..][..LANES]);
                    (evens, odds, weights) =
                        (even.mul_add(weight, evens), odd.mul_add(weight, odds), weights + weight);
                    (y, offsets) = (y + 2, offsets + 2.0);
                }
                *half = [evens, odds, weights];
            }
            let [upper, lower] = halves;
            for column in 0..2 {
                let mut store = |colour: usize, mean: f32x8<S>| {
                    mean.store_slice(&mut profile.0[colour][column][left / 2..][..PAIRS]);
                };
                match bayer_sites {
                    Some(sites) => {
                        store(sites[0][column], upper[column] / upper[2]);
                        store(sites[1][column], lower[column] / lower[2]);
                    }
                    None => store(index, (upper[column] + lower[column]) / (upper[2] + lower[2])),
                }
            }
        }
    }
}

#[inline(always)]
fn sum_across<S: Simd>(simd: S, raw: &Raw, tents: &[Tent], profile: &Profile, means: &mut [Colours]) {
    let (zero, pair_steps) = (f32x8::splat(simd, 0.0), f32x8::from_slice(simd, &PAIR_STEPS));
    // Whether even and odd columns have each colour. Where they do not, the profile stays at zero.
    let has: [[f32; 2]; 3] = std::array::from_fn(|colour| {
        [0, 1].map(|x| {
            f32::from(raw.layout.bayer_sites().is_none_or(|sites| sites.iter().any(|row| row[x] == colour)))
        })
    });
    let colours = raw.colour_count();
    for (tent, mean) in tents.iter().zip(means) {
        let (centre, half_width) = place_inside(raw, tent);
        let mut pair = (centre - half_width + 1.0) as i32 as usize / 2;
        let (mut sums, mut weights) = ([zero; 3], [zero; 2]);
        while ((2 * pair) as f32) < centre + half_width {
            for column in 0..2 {
                let offsets = pair_steps + ((2 * pair + column) as f32 - centre);
                let weight = (-offsets.abs() + half_width).max(zero);
                weights[column] += weight;
                for (sum, profile) in sums.iter_mut().zip(&profile.0).take(colours) {
                    *sum = f32x8::from_slice(simd, &profile[column][pair..][..PAIRS]).mul_add(weight, *sum);
                }
            }
            pair += PAIRS;
        }
        let [even, odd] = [weights[0].reduce_sum(), weights[1].reduce_sum()];
        for colour in 0..3 {
            mean[colour] = sums[colour].reduce_sum() / (has[colour][0] * even + has[colour][1] * odd);
        }
    }
}

#[cfg(test)]
mod tests {

    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::{super::tent::tests::random_frames, *};

    /// The plain version, for one tent of a straight strand.
    fn plain_mean(raw: &Raw, tent: &Tent, slope: f32) -> Colours {
        let (centre, half_width) = place_inside(raw, tent);
        let mut columns = vec![[[0.0f32; 2]; 3]; raw.width];
        raw.visit(&raw.whole(), [true; 3], |sample| {
            let line = tent.centre[1] + slope * ((sample.x / 2 * 2) as f32 + 0.5 - tent.centre[0]);
            let offset = sample.y as f32 - line.clamp(0.0, (raw.height - 1) as f32);
            let weight = (tent.half_width[1] - offset.abs()).max(0.0);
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
    fn the_vector_pass_equals_the_plain_one() {
        let mut random = StdRng::seed_from_u64(1);
        for raw in random_frames(&mut random) {
            let mut profile = Profile::new(&raw);
            for _ in 0..20 {
                let [x, y, slope, pitch] =
                    [-9.0..30.0, -5.0..82.0, -1.0..1.0, 2.2..20.0].map(|range| random.random_range(range));
                let tent = |i: u8| {
                    let along = pitch * f32::from(i);
                    Tent { centre: [x + along, y + slope * along], half_width: [pitch, 1.1 * pitch] }
                };
                let tents: Vec<Tent> = (0..(95.0 / pitch) as u8).map(tent).collect();
                let mut means = vec![[0.0; 3]; tents.len()];
                strand_means(&raw, &tents, &mut profile, &mut means);
                for (tent, fast) in tents.iter().zip(means) {
                    let plain = plain_mean(&raw, tent, slope);
                    assert!(
                        (0..3).all(|c| (fast[c] - plain[c]).abs() < 2.0),
                        "{:?} {tent:?}: {fast:?}, {plain:?}",
                        raw.layout
                    );
                }
            }
        }
    }
}
