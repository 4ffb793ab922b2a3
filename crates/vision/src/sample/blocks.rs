//! Coarse pictures of a frame.

use fearless_simd::{Level, dispatch};
use ndarray::Array2;
use rayon::prelude::*;

use crate::correct::{Colours, RawFrame};

/// The mean of each sensor colour over square blocks of an even `size`, in shares of full scale.
///
/// The last block of a row or column is cut short by the frame's edge.
pub(crate) fn block_means(raw: &RawFrame, size: usize) -> Array2<Colours> {
    let (width, height, level) = (raw.width & !1, raw.height & !1, Level::new());
    let mut means = Array2::default((height.div_ceil(size), width.div_ceil(size)));
    means.outer_iter_mut().into_par_iter().enumerate().for_each(|(block_row, mut means)| {
        let rows = block_row * size..height.min((block_row + 1) * size);
        let mut counts = vec![[0.0f32; 3]; means.len()];
        let mut column_sums = vec![0u32; width];
        for plane in 0..raw.plane_count() {
            for (parity, colours) in raw.site_colours(plane).into_iter().enumerate() {
                column_sums.fill(0);
                dispatch!(level, _ => for y in rows.clone().skip(parity).step_by(2) {
                    let row = &raw.samples[raw.index(plane, 0, y)..][..width];
                    column_sums.iter_mut().zip(row).for_each(|(sum, &sample)| *sum += u32::from(sample));
                });
                for ((mean, count), sums) in means.iter_mut().zip(&mut counts).zip(column_sums.chunks(size)) {
                    let mean: &mut Colours = mean;
                    let add =
                        |[even, odd]: [u64; 2], &[a, b]: &[u32; 2]| [even + u64::from(a), odd + u64::from(b)];
                    for (colour, sum) in colours.into_iter().zip(sums.as_chunks().0.iter().fold([0; 2], add))
                    {
                        mean[colour] += sum as f32;
                        count[colour] += (sums.len() * rows.len() / 4) as f32;
                    }
                }
            }
        }
        for (mean, count) in means.iter_mut().zip(counts) {
            *mean = std::array::from_fn(|colour| mean[colour] / (count[colour].max(1.0) * raw.full_scale));
        }
    });
    means
}

#[cfg(test)]
mod tests {
    use panelsight_model::{CameraFormat, Frame, Layout, Pattern, Transfer};

    use super::*;

    #[test]
    fn colours_stay_apart_up_to_a_ragged_edge() {
        let format = CameraFormat { layout: Layout::Grbg, bits: 8, transfer: Transfer::Linear };
        let samples = (0..7 * 5).map(|i| [[51, 255], [0, 51]][i / 7 % 2][i % 7 % 2]).collect();
        let raw = RawFrame::new(Frame::new(Pattern::Flat, 1.0, format, (7, 5), samples).unwrap());
        assert_eq!(block_means(&raw, 4), Array2::from_elem((1, 2), [1.0, 0.2, 0.0]));
    }
}
