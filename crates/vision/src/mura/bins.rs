//! A binned map, and the filters and statistics used on it.

use ndarray::{Array2, Zip, s};
use panelsight_model::PointMm;

use crate::imgproc::{filters::blurred, robust_deviation};

/// With fewer bins each way there is no telling a fault from its surroundings.
const MIN_BINS: usize = 6;
/// A bin with a smaller share of usable cells is noisy and off centre, and counts as empty.
const MIN_USABLE: f32 = 0.3;
/// A gap is filled from bins that make up this much of its surroundings, not from one noisy neighbour.
const MIN_SUPPORT: f32 = 0.1;

pub(super) struct BinnedMap {
    pub values: Array2<f32>,
    /// The share of each bin's cells that were usable, or 0 if too few were.
    usable: Array2<f32>,
    pub geometry: BinGeometry,
}

/// Where bins lie on the panel.
#[derive(Clone, Copy)]
pub(super) struct BinGeometry {
    pub bin_mm: [f64; 2],
    /// The top-left corner of the first bin.
    origin_mm: [f64; 2],
}

impl BinnedMap {
    /// Averages the usable cells in bins of about `wanted_mm`, and fills empty bins from around them.
    pub fn bin(map: &Array2<f32>, ignored: &Array2<bool>, cell_mm: [f64; 2], wanted_mm: f64) -> Option<Self> {
        if map.dim() != ignored.dim() || !cell_mm.iter().all(|mm| mm.is_finite() && *mm > 0.0) {
            return None;
        }
        let cells = [map.ncols(), map.nrows()];
        let step = cell_mm.map(|mm| ((wanted_mm / mm).round() as usize).max(1));
        let bins = [0, 1].map(|axis| cells[axis] / step[axis]);
        if bins[0].min(bins[1]) < MIN_BINS {
            return None;
        }
        let skipped = [0, 1].map(|axis| cells[axis] % step[axis] / 2);
        let mut sums = Array2::<f32>::zeros((bins[1], bins[0]));
        let mut counts = sums.clone();
        let mut column_sums = ndarray::Array1::<f32>::zeros(cells[0]);
        let mut column_counts = column_sums.clone();
        for bin_row in 0..bins[1] {
            column_sums.fill(0.0);
            column_counts.fill(0.0);
            for row in (skipped[1] + bin_row * step[1]..).take(step[1]) {
                Zip::from(&mut column_sums)
                    .and(&mut column_counts)
                    .and(map.row(row))
                    .and(ignored.row(row))
                    .for_each(|sum, count, &value, &ignore| {
                        let usable = !ignore & value.is_finite();
                        *sum += if usable { value } else { 0.0 };
                        *count += f32::from(usable);
                    });
            }
            for (columns, binned) in [(&column_sums, &mut sums), (&column_counts, &mut counts)] {
                let chunks = columns.as_slice()?[skipped[0]..].chunks_exact(step[0]);
                binned.row_mut(bin_row).iter_mut().zip(chunks).for_each(|(bin, c)| *bin = c.iter().sum());
            }
        }
        let usable = counts.mapv(|count| count / (step[0] * step[1]) as f32);
        let usable = usable.mapv(|share| if share < MIN_USABLE { 0.0 } else { share });
        Some(Self {
            values: filled(sums / counts, &usable)?,
            usable,
            geometry: BinGeometry {
                bin_mm: [0, 1].map(|axis| step[axis] as f64 * cell_mm[axis]),
                origin_mm: [0, 1].map(|axis| skipped[axis] as f64 * cell_mm[axis]),
            },
        })
    }

    /// In bins that are about `factor` of these each way.
    pub fn coarsened(&self, factor: f64) -> Option<Self> {
        let (BinGeometry { bin_mm, origin_mm }, none) =
            (self.geometry, Array2::from_elem(self.values.dim(), false));
        let mut coarse = Self::bin(&self.values, &none, bin_mm, factor * bin_mm[0])?;
        coarse.geometry.origin_mm = [0, 1].map(|axis| origin_mm[axis] + coarse.geometry.origin_mm[axis]);
        Some(coarse)
    }

    /// Whether a bin was empty, and has its neighbours' value.
    pub fn is_filled_in(&self, bin: (usize, usize)) -> bool {
        self.usable[bin] == 0.0
    }

    /// Other values on the same bins.
    pub fn with(&self, values: Array2<f32>) -> Self {
        Self { values, usable: self.usable.clone(), geometry: self.geometry }
    }

    /// Each bin's departure from `level`, as a share of it. Empty bins are filled afresh, since a
    /// value copied across a gap does not follow the slope of the shading.
    pub fn contrast(&self, level: &Array2<f32>) -> Option<Array2<f32>> {
        filled(&self.values / level - 1.0, &self.usable)
    }
}

impl BinGeometry {
    pub fn centre_of(&self, row: f64, column: f64) -> PointMm {
        PointMm {
            x_mm: self.origin_mm[0] + (column + 0.5) * self.bin_mm[0],
            y_mm: self.origin_mm[1] + (row + 0.5) * self.bin_mm[1],
        }
    }

    /// The row and column of the bin at a place, if it is on the grid.
    pub fn bin_at(&self, at: PointMm) -> Option<(usize, usize)> {
        let row = ((at.y_mm - self.origin_mm[1]) / self.bin_mm[1]).floor();
        let column = ((at.x_mm - self.origin_mm[0]) / self.bin_mm[0]).floor();
        (row >= 0.0 && column >= 0.0).then_some((row as usize, column as usize))
    }
}

/// Gives each empty bin the mean of the nearest bins that are not, if there are any.
fn filled(mut values: Array2<f32>, usable: &Array2<f32>) -> Option<Array2<f32>> {
    /// A Gaussian that reaches the next bin and little further.
    const FIRST_REACH_BINS: f32 = 0.7;
    let mut empty: Vec<_> =
        usable.indexed_iter().filter(|(_, share)| **share == 0.0).map(|(at, _)| at).collect();
    empty.iter().for_each(|&at| values[at] = 0.0);
    let mut weights = usable.clone();
    let mut reach_bins = FIRST_REACH_BINS;
    while !empty.is_empty() {
        if reach_bins > values.nrows().max(values.ncols()) as f32 {
            return None;
        }
        let (sums, support) = (blurred(&(&values * &weights), reach_bins), blurred(&weights, reach_bins));
        empty.retain(|&at| {
            let is_reached = support[at] >= MIN_SUPPORT;
            if is_reached {
                (values[at], weights[at]) = (sums[at] / support[at], 1.0);
            }
            !is_reached
        });
        reach_bins *= 2.0;
    }
    Some(values)
}

/// The deviation of the noise that neighbouring bins do not share.
pub(super) fn white_noise(values: &Array2<f32>) -> f32 {
    let across = &values.slice(s![.., 1..]) - &values.slice(s![.., ..-1]);
    let crossed = &across.slice(s![1.., ..]) - &across.slice(s![..-1, ..]);
    robust_deviation(&crossed) / 2.0
}
