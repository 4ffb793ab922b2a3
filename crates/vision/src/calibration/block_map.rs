//! A smooth quantity over the sensor, stored a block at a time.

use base64::{Engine, engine::general_purpose::STANDARD};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::correct::Colours;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub(crate) struct BlockMap {
    block_px: usize,
    /// Never empty.
    blocks: Array2<Colours>,
}

impl BlockMap {
    pub fn new(block_px: usize, blocks: Array2<Colours>) -> Self {
        Self { block_px, blocks }
    }

    pub fn uniform(value: Colours) -> Self {
        Self::new(1, Array2::from_elem((1, 1), value))
    }

    /// Between the blocks' centres at each point, into a row of `values` for each colour.
    pub fn interpolate(&self, xs: &[f32], ys: &[f32], values: &mut [f32]) {
        let (rows, columns) = self.blocks.dim();
        let (blocks, per_px) = (self.blocks.as_slice().unwrap_or_default(), 1.0 / self.block_px as f32);
        // The block before each point, and the share of the step to the one after.
        let neighbours = |places: &[f32], count: usize| -> (Vec<i32>, Vec<f32>) {
            let last = count.saturating_sub(2) as f32;
            let positions =
                places.iter().map(|at| ((at + 0.5) * per_px - 0.5).clamp(0.0, (count - 1) as f32));
            positions
                .map(|at| (at, at.min(last) as i32))
                .map(|(at, first)| (first, at - first as f32))
                .unzip()
        };
        let ((lefts, across), (tops, down)) = (neighbours(xs, columns), neighbours(ys, rows));
        let (right, below) = (usize::from(columns > 1), usize::from(rows > 1) * columns);
        let mix = |a: Colours, b: Colours, share: f32| -> Colours {
            std::array::from_fn(|i| a[i] + (b[i] - a[i]) * share)
        };
        let (reds, others) = values.split_at_mut(xs.len());
        let (greens, blues) = others.split_at_mut(xs.len());
        for (point, ((red, green), blue)) in reds.iter_mut().zip(greens).zip(blues).enumerate() {
            let first = tops[point] as usize * columns + lefts[point] as usize;
            let along = |first: usize| mix(blocks[first], blocks[first + right], across[point]);
            [*red, *green, *blue] = mix(along(first), along(first + below), down[point]);
        }
    }

    /// The block that holds a point, for quantities that barely change from one to the next.
    #[inline]
    pub fn nearest(&self, [x, y]: [f32; 2]) -> Colours {
        let block =
            |at: f32, count: usize| (((at / self.block_px as f32) as i32).max(0) as usize).min(count - 1);
        self.blocks[[block(y, self.blocks.nrows()), block(x, self.blocks.ncols())]]
    }
}

/// Each value is `low + step × n`, with n a little-endian 16-bit number; three a block, row by row.
#[derive(Serialize, Deserialize)]
struct Stored {
    block_px: usize,
    columns: usize,
    rows: usize,
    low: f32,
    step: f32,
    base64: String,
}

impl From<BlockMap> for Stored {
    fn from(map: BlockMap) -> Self {
        let values = || map.blocks.iter().flatten().copied();
        let low = values().fold(f32::MAX, f32::min);
        let step = ((values().fold(low, f32::max) - low) / f32::from(u16::MAX)).max(1e-12);
        let bytes: Vec<u8> =
            values().flat_map(|value| (((value - low) / step).round() as u16).to_le_bytes()).collect();
        let (rows, columns) = map.blocks.dim();
        Self { block_px: map.block_px, columns, rows, low, step, base64: STANDARD.encode(bytes) }
    }
}

impl TryFrom<Stored> for BlockMap {
    type Error = &'static str;

    fn try_from(stored: Stored) -> Result<Self, Self::Error> {
        let bytes = STANDARD.decode(&stored.base64).map_err(|_| "a map is not base64")?;
        let value = |low: u8, high: u8| stored.low + stored.step * f32::from(u16::from_le_bytes([low, high]));
        let blocks =
            bytes.as_chunks().0.iter().map(|&[a, b, c, d, e, f]| [value(a, b), value(c, d), value(e, f)]);
        match Array2::from_shape_vec((stored.rows, stored.columns), blocks.collect()) {
            Ok(blocks) if !blocks.is_empty() && stored.block_px > 0 => Ok(Self::new(stored.block_px, blocks)),
            _ => Err("a map does not hold as many blocks as it says"),
        }
    }
}

#[cfg(test)]
mod tests {

    use super::*;

    #[test]
    fn a_stored_map_interpolates_as_before() {
        let map =
            BlockMap::new(4, Array2::from_shape_vec((1, 2), vec![[1.0, 0.0, 0.5], [2.0, 0.0, 0.7]]).unwrap());
        let reread = BlockMap::try_from(Stored::from(map)).unwrap();
        let mut values = [0.0; 12];
        reread.interpolate(&[-9.0, 1.5, 2.5, 99.0], &[0.0; 4], &mut values);
        let expected = [1.0, 1.0, 1.25, 2.0, 0.0, 0.0, 0.0, 0.0, 0.5, 0.5, 0.55, 0.7];
        assert!(values.iter().zip(expected).all(|(value, expected)| (value - expected).abs() < 1e-4));
    }
}
