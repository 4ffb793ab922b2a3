//! The mean of each sensor colour under a tent, at any place.
//!
//! Tents one pixel pitch in half-width sum to a constant and have a double zero at every harmonic of
//! the pixel grid. So no light is lost between cells, and the stripes leave no ripple.

use fearless_simd::{Level, dispatch, f32x8, i32x8, prelude::*, u16x16, u32x8};

use crate::correct::{Colours, RawFrame, Window};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tent {
    /// In sensor pixels.
    pub centre: [f32; 2],
    pub half_width: [f32; 2],
}

/// Each tent's mean, in the frame's own numbers. A tent beyond the frame reads the frame's edge.
pub(crate) fn tent_means(raw: &RawFrame, tents: &[Tent], means: &mut [Colours]) {
    dispatch!(Level::new(), simd => vector_means(simd, raw, tents, means));
}

/// The samples of one row that a vector holds.
const LANES: usize = 16;
/// How far each pair of them lies from the first.
const PAIR_STEPS: [f32; LANES / 2] = [0.0, 2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 14.0];

#[inline(always)]
fn vector_means<S: Simd>(simd: S, raw: &RawFrame, tents: &[Tent], means: &mut [Colours]) {
    let (bayer_sites, planes) = (raw.layout.bayer_sites(), raw.plane_count());
    for span in tents.iter().filter_map(|tent| Span::inside(raw, tent)) {
        let (xs, ys) = (span.left..span.left + span.vectors * LANES, span.top..span.top + 2 * span.row_pairs);
        raw.prefetch(&Window { xs, ys });
    }
    for (tent, mean) in tents.iter().zip(means) {
        let Some(span) = Span::inside(raw, tent) else {
            *mean = plain_mean(raw, tent);
            continue;
        };
        *mean = [0.0; 3];
        for plane in 0..planes {
            let (sums, weights) = site_sums(simd, raw, plane, tent, &span);
            let Some(sites) = bayer_sites else {
                mean[plane] = sums.iter().sum::<f32>() / weights.iter().sum::<f32>();
                continue;
            };
            let mut colour_weights = [0.0; 3];
            for site in 0..4 {
                let colour = sites[(span.top + site / 2) % 2][(span.left + site) % 2];
                mean[colour] += sums[site];
                colour_weights[colour] += weights[site];
            }
            *mean = std::array::from_fn(|colour| mean[colour] / colour_weights[colour]);
        }
    }
}

/// A block of whole vectors and pairs of rows that covers a tent.
struct Span {
    left: usize,
    top: usize,
    vectors: usize,
    row_pairs: usize,
}

impl Span {
    #[inline(always)]
    fn inside(raw: &RawFrame, &Tent { centre: [x, y], half_width: [across, down] }: &Tent) -> Option<Self> {
        let fits = x >= across && y >= down && x + across < raw.width as f32 && y + down < raw.height as f32;
        if !(fits && across > 1.0 && down > 1.0) {
            return None;
        }
        let (left, top) = ((x - across) as i32 as usize + 1, (y - down) as i32 as usize + 1);
        let vectors = ((x + across) as i32 as usize - left) / LANES + 1;
        let row_pairs = ((y + down) as i32 as usize - top) / 2 + 1;
        (left + vectors * LANES <= raw.width && top + 2 * row_pairs <= raw.height).then_some(Self {
            left,
            top,
            vectors,
            row_pairs,
        })
    }
}

/// Weighted sums and weights of the four sites of a 2×2 mosaic, row by row from the span's corner.
#[inline(always)]
fn site_sums<S: Simd>(
    simd: S,
    raw: &RawFrame,
    plane: usize,
    tent: &Tent,
    span: &Span,
) -> ([f32; 4], [f32; 4]) {
    let zero = f32x8::splat(simd, 0.0);
    let even_lanes = f32x8::from_slice(simd, &PAIR_STEPS);
    let ([across, down], row_step) = (tent.half_width, raw.row_step());
    let (mut sums, mut column_weights, mut row_weights) = ([zero; 4], [zero; 2], [0.0; 2]);
    for left in (span.left..).step_by(LANES).take(span.vectors) {
        let mut columns = [zero; 4];
        let mut start = raw.index(plane, left, span.top);
        let mut offset_y = span.top as f32 - tent.centre[1];
        row_weights = [0.0; 2];
        for _ in 0..span.row_pairs {
            for parity in 0..2 {
                let height = down - offset_y.abs();
                let weight = if height > 0.0 { height } else { 0.0 };
                let [even, odd] = even_and_odd(simd, &raw.samples[start..start + LANES]);
                columns[2 * parity] = even.mul_add(weight, columns[2 * parity]);
                columns[2 * parity + 1] = odd.mul_add(weight, columns[2 * parity + 1]);
                row_weights[parity] += weight;
                (start, offset_y) = (start + row_step, offset_y + 1.0);
            }
        }
        for parity in 0..2 {
            let offsets = even_lanes + ((left + parity) as f32 - tent.centre[0]);
            let weights = (-offsets.abs() + across).max(zero);
            column_weights[parity] += weights;
            sums[parity] = columns[parity].mul_add(weights, sums[parity]);
            sums[2 + parity] = columns[2 + parity].mul_add(weights, sums[2 + parity]);
        }
    }
    let [even, odd] = [column_weights[0].reduce_sum(), column_weights[1].reduce_sum()];
    let [upper, lower] = row_weights;
    (
        [sums[0].reduce_sum(), sums[1].reduce_sum(), sums[2].reduce_sum(), sums[3].reduce_sum()],
        [upper * even, upper * odd, lower * even, lower * odd],
    )
}

/// Reading pairs of samples as 32-bit lanes parts the mosaic's columns without a shuffle.
#[inline(always)]
fn even_and_odd<S: Simd>(simd: S, samples: &[u16]) -> [f32x8<S>; 2] {
    let pairs: u32x8<S> = u16x16::from_slice(simd, samples).bitcast();
    let (low, high): (i32x8<S>, i32x8<S>) = ((pairs & 0xffff).bitcast(), (pairs >> 16).bitcast());
    let (low, high) = (f32x8::float_from(low), f32x8::float_from(high));
    if cfg!(target_endian = "little") { [low, high] } else { [high, low] }
}

/// The plain version: for tents at the frame's edge, and the oracle of the tests.
fn plain_mean(raw: &RawFrame, tent: &Tent) -> Colours {
    let last = [raw.width, raw.height].map(|size| (size - 1) as f32);
    let centre = [0, 1].map(|axis| tent.centre[axis].max(0.0).min(last[axis]));
    let weight = |axis: usize, at: usize| (tent.half_width[axis] - (at as f32 - centre[axis]).abs()).max(0.0);
    let (mut sums, mut weights) = ([0.0; 3], [0.0; 3]);
    raw.visit(&raw.window(centre.map(f64::from), tent.half_width.map(f64::from)), [true; 3], |sample| {
        let weight = weight(0, sample.x) * weight(1, sample.y);
        sums[sample.colour] += weight * f32::from(sample.value);
        weights[sample.colour] += weight;
    });
    std::array::from_fn(|colour| if weights[colour] > 0.0 { sums[colour] / weights[colour] } else { 0.0 })
}

#[cfg(test)]
pub(super) mod tests {
    use panelsight_model::{CameraFormat, Frame, Layout::*, Pattern, Transfer};
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    /// Noise in each layout, on a sensor whose sides are odd.
    pub fn random_frames(random: &mut StdRng) -> [RawFrame; 6] {
        [Mono, Rgb, Rggb, Bggr, Grbg, Gbrg].map(|layout| {
            let format = CameraFormat { layout, bits: 16, transfer: Transfer::Linear };
            let samples = (0..101 * 77 * layout.samples_per_pixel()).map(|_| random.random()).collect();
            RawFrame::new(Frame::new(Pattern::White, 1.0, format, (101, 77), samples).unwrap())
        })
    }

    #[test]
    fn the_vector_pass_equals_the_plain_one() {
        let mut random = StdRng::seed_from_u64(1);
        for raw in random_frames(&mut random) {
            let mut pair =
                |from: f32, to: f32| [random.random_range(from..to), random.random_range(from..to)];
            let tents: Vec<Tent> =
                (0..500).map(|_| Tent { centre: pair(-5.0, 105.0), half_width: pair(2.0, 20.0) }).collect();
            assert!(tents.iter().filter(|tent| Span::inside(&raw, tent).is_some()).count() > 100);
            let mut means = vec![[0.0; 3]; tents.len()];
            tent_means(&raw, &tents, &mut means);
            for (tent, fast) in tents.iter().zip(means) {
                let plain = plain_mean(&raw, tent);
                assert!(
                    (0..3).all(|c| (fast[c] - plain[c]).abs() < 0.5),
                    "{:?} {tent:?}: {fast:?}, {plain:?}",
                    raw.layout
                );
            }
        }
    }
}
