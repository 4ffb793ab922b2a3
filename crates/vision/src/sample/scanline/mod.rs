//! The one pass that touches every sample of the panel: the means under a whole scanline of tents.
//!
//! A scanline's tents are sheared to follow it. So they share one weighted sum down each column of samples, and
//! each sample is read twice, where tents of their own would read it four times.
//!
//! No loop's length here changes from one cell to the next: weights of zero pad it instead. A mispredicted
//! branch would cost more than a whole cell.

mod across;
mod down;

use fearless_simd::Simd;

use self::{
    across::{sum_across, sum_across_mosaic},
    down::sum_down,
};
use super::remap::{Tents, WIDE_GROUP};
use crate::{correct::RawFrame, prefetch::prefetch_line};

/// A narrower tent could fall between the samples of one colour.
const MIN_HALF_WIDTH: f32 = 1.5;

const STEPS: [f32; WIDE_GROUP] = [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.];

/// The means down the sensor's columns. It is kept to be used again.
pub(super) struct ColumnMeans {
    /// A mosaic has one for its even rows and one for its odd rows. Other sensors have one for each plane.
    lines: [Vec<f32>; 3],
    /// The first sample of each block that the next scanline will need and this one did not, and its rows.
    upcoming: Vec<usize>,
    fresh_rows: usize,
}

impl ColumnMeans {
    pub fn new(raw: &RawFrame) -> Self {
        // A padded loop may run on for the width of the widest tent.
        let lines = std::array::from_fn(|_| vec![0.0; 2 * (raw.width + WIDE_GROUP)]);
        Self { lines, upcoming: Vec::new(), fresh_rows: 0 }
    }

    /// Has one of so many parts of the next scanline's samples fetched, while the memory has nothing else to do.
    #[inline(always)]
    fn prefetch(&self, raw: &RawFrame, part: usize, parts: usize) {
        let firsts = self.upcoming.chunks(self.upcoming.len() / parts + 1).nth(part).unwrap_or_default();
        for first in firsts {
            for line in 0..self.fresh_rows * raw.plane_count() {
                prefetch_line(raw.samples.as_ptr().wrapping_add(first + line * raw.width));
            }
        }
    }
}

/// Each tent's mean in the frame's own numbers, into a row of `means` for each of the sensor's colours.
/// A tent beyond the frame reads the frame's edge.
#[inline(always)]
pub(super) fn scanline_means<S: Simd>(
    simd: S,
    raw: &RawFrame,
    tents: &Tents,
    profile: &mut ColumnMeans,
    means: &mut [f32],
) {
    match (raw.layout.bayer_sites(), raw.plane_count()) {
        (Some(sites), _) => {
            sum_down::<S, 1, 2>(simd, raw, tents, profile);
            sum_across_mosaic(simd, raw, sites, tents, profile, means);
        }
        (None, 1) => {
            sum_down::<S, 1, 1>(simd, raw, tents, profile);
            sum_across::<S, 1>(simd, raw, tents, profile, means);
        }
        (None, _) => {
            sum_down::<S, 3, 1>(simd, raw, tents, profile);
            sum_across::<S, 3>(simd, raw, tents, profile, means);
        }
    }
}

/// The last column that is one of a pair.
#[inline(always)]
fn last_column(raw: &RawFrame) -> f32 {
    (raw.width / 2 * 2 - 1) as f32
}

/// A tent's place along the row and its half-width, moved in until the whole of it lies on pairs of columns.
#[inline(always)]
fn place_inside(raw: &RawFrame, tents: &Tents, index: usize) -> (f32, f32) {
    let last = last_column(raw);
    let half_width = tents.half_widths[index].max(MIN_HALF_WIDTH).min(last / 2.0);
    (tents.xs[index].max(half_width).min(last - half_width), half_width)
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::{super::tent::tests::random_frames, *};
    use crate::correct::Colours;

    /// The plain version, for one tent of a straight scanline.
    fn plain_mean(raw: &RawFrame, tents: &Tents, index: usize, slope: f32) -> Colours {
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
            let mut profile = ColumnMeans::new(&raw);
            for level in [Level::new(), Level::baseline()].repeat(10) {
                let [x, y, slope, pitch] =
                    [-9.0..30.0, -5.0..82.0, -1.0..1.0, 2.2..20.0].map(|range| random.random_range(range));
                let count = (95.0 / pitch) as usize;
                let padded = count.next_multiple_of(WIDE_GROUP);
                let line = |start: f32, step: f32| (0..padded).map(|i| start + step * i as f32).collect();
                let (half_widths, half_heights) = (line(pitch, 0.0), line(1.1 * pitch, 0.0));
                let tents = Tents {
                    count,
                    xs: line(x, pitch),
                    ys: line(y, slope * pitch),
                    half_widths,
                    half_heights,
                    go_down: slope > 0.0,
                };
                let mut means = vec![0.0; 3 * padded];
                dispatch!(level, simd => scanline_means(simd, &raw, &tents, &mut profile, &mut means));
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
