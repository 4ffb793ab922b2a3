//! Coarser maps.

use ndarray::{Array1, Array2, ArrayView2, Axis};

/// The mean of each whole square block. Leftover rows and columns are left out.
pub(crate) fn block_averages<const SIDE: usize>(map: ArrayView2<f32>) -> Array2<f32> {
    let mut blocks = Array2::zeros((map.nrows() / SIDE, map.ncols() / SIDE));
    let mut sums = Array1::<f32>::zeros(map.ncols());
    for (mut blocks, band) in blocks.outer_iter_mut().zip(map.axis_chunks_iter(Axis(0), SIDE)) {
        sums.fill(0.0);
        band.outer_iter().for_each(|row| sums += &row);
        let (sums, _) = sums.as_slice().unwrap_or_default().as_chunks::<SIDE>();
        for (block, sums) in blocks.iter_mut().zip(sums) {
            *block = sums.iter().sum::<f32>() / (SIDE * SIDE) as f32;
        }
    }
    blocks
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn a_ragged_edge_is_left_out() {
        let map =
            array![[1.0, 2.0, 3.0, 5.0, 99.0], [3.0, 2.0, 5.0, 7.0, 99.0], [99.0, 99.0, 99.0, 99.0, 99.0]];
        assert_eq!(block_averages::<2>(map.view()), array![[2.0, 5.0]]);
    }
}
