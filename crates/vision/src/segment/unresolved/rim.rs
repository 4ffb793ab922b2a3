//! The band along the glass's edge, where the light changes too fast across it for square surroundings.
//!
//! There a cell is compared with its peers: the cells nearby that lie as far from the edge.

use std::collections::BTreeMap;

use ndarray::Array2;

use crate::math::median;

/// A bezel's shadow, a backlight's bright rim and a camera's ringing all lie within this of the edge.
const RIM_MM: f64 = 2.0;
/// In cells: at least the reach of the ringing, and at most this share of the shorter side.
const MIN_RIM_CELLS: f64 = 5.0;
const MAX_RIM_SHARE: f64 = 0.08;
/// Peers come from three tiles along the edge, each this many rims long. A mark may fill one of them.
const TILE_RIMS: f64 = 4.0;
/// A tile that only clips the band has too few cells at one depth for a median.
const MIN_CELLS: usize = 4;

pub(super) struct Rim {
    /// The cells' indices, by their depth and their tile's row and column.
    bins: BTreeMap<[usize; 3], Vec<usize>>,
    /// In cells.
    pub width: f32,
}

impl Rim {
    pub fn new(depths: &Array2<f32>, cell_mm: f64) -> Self {
        let width = (RIM_MM / cell_mm)
            .min(MAX_RIM_SHARE * depths.nrows().min(depths.ncols()) as f64)
            .max(MIN_RIM_CELLS);
        let (tile, columns) = ((TILE_RIMS * width) as usize, depths.ncols());
        let mut bins = BTreeMap::<_, Vec<usize>>::new();
        for (index, &depth) in
            depths.iter().enumerate().filter(|(_, depth)| (0.0..width as f32).contains(depth))
        {
            bins.entry([depth as usize, index / columns / tile, index % columns / tile])
                .or_default()
                .push(index);
        }
        Self { bins, width: width as f32 }
    }

    /// Gives each cell of the rim, by its index, the median of `value` over its peers.
    pub fn medians(&self, value: impl Fn(usize) -> f32) -> impl Iterator<Item = (usize, f32)> {
        let full = self.bins.iter().filter(|(_, cells)| cells.len() >= MIN_CELLS);
        let of_bins: BTreeMap<_, _> =
            full.map(|(key, cells)| (*key, median(cells.iter().map(|&cell| value(cell))))).collect();
        self.bins.iter().flat_map(move |(&[depth, row, column], cells)| {
            let around = |tile: usize| tile.saturating_sub(1)..=tile + 1;
            let tiles = around(row).flat_map(|row| around(column).map(move |column| [depth, row, column]));
            let of_peers = median(tiles.filter_map(|key| of_bins.get(&key).copied()));
            cells.iter().map(move |&cell| (cell, of_peers))
        })
    }
}
