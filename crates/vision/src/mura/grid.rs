//! A binned map, and the filters and statistics used on it.

use ndarray::{Array2, Zip, s};
use opencv::{boxed_ref::BoxedRef, core, imgproc, prelude::*};
use panelsight_model::PointMm;

/// With fewer bins each way there is no telling a fault from its surroundings.
const FEWEST_BINS: usize = 6;
/// A median is as good from this many samples as from all.
const MEDIAN_SAMPLES: usize = 2000;
/// A normal distribution's deviation over its median absolute value.
const MAD_TO_DEVIATION: f32 = 1.4826;

pub(super) struct Grid {
    pub values: Array2<f32>,
    pub bin_mm: [f64; 2],
    /// The top-left corner of the first bin.
    origin_mm: [f64; 2],
}

impl Grid {
    /// Averages the usable cells in bins of about `wanted_mm`, and fills empty bins from around them.
    pub fn bin(map: &Array2<f32>, ignored: &Array2<bool>, cell_mm: [f64; 2], wanted_mm: f64) -> Option<Self> {
        if map.dim() != ignored.dim() || !cell_mm.iter().all(|mm| mm.is_finite() && *mm > 0.0) {
            return None;
        }
        let cells = [map.ncols(), map.nrows()];
        let step = cell_mm.map(|mm| ((wanted_mm / mm).round() as usize).max(1));
        let bins = [0, 1].map(|axis| cells[axis] / step[axis]);
        if bins[0].min(bins[1]) < FEWEST_BINS {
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
        Some(Self {
            values: filled_means(&sums, &counts)?,
            bin_mm: [0, 1].map(|axis| step[axis] as f64 * cell_mm[axis]),
            origin_mm: [0, 1].map(|axis| skipped[axis] as f64 * cell_mm[axis]),
        })
    }

    /// Other values on the same bins.
    pub fn with(&self, values: Array2<f32>) -> Self {
        Self { values, bin_mm: self.bin_mm, origin_mm: self.origin_mm }
    }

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

/// Each bin's mean. An empty bin takes the mean of the nearest that are not.
fn filled_means(sums: &Array2<f32>, counts: &Array2<f32>) -> Option<Array2<f32>> {
    let mut means = sums / counts;
    let mut reach_bins = 0.7;
    while means.iter().any(|mean| !mean.is_finite()) {
        if reach_bins > means.nrows().max(means.ncols()) as f32 {
            return None;
        }
        let near = blurred(sums, reach_bins) / blurred(counts, reach_bins);
        Zip::from(&mut means).and(&near).for_each(|mean, &near| {
            if !mean.is_finite() {
                *mean = near;
            }
        });
        reach_bins *= 2.0;
    }
    Some(means)
}

/// Lends an array that this module made to OpenCV.
pub(super) fn as_mat(values: &Array2<f32>) -> BoxedRef<'_, Mat> {
    let data = values.as_slice().expect("grids are stored row by row");
    Mat::new_rows_cols_with_data(values.nrows() as i32, values.ncols() as i32, data).expect("the sizes agree")
}

/// Runs an OpenCV filter whose output has its input's size and type.
fn filtered(
    values: &Array2<f32>,
    filter: impl FnOnce(&BoxedRef<'_, Mat>, &mut Mat) -> opencv::Result<()>,
) -> Array2<f32> {
    let mut output = Mat::default();
    filter(&as_mat(values), &mut output).expect("the filter takes any array of floats");
    let data = output.data_typed::<f32>().expect("the output is floats").to_vec();
    Array2::from_shape_vec(values.dim(), data).expect("the output has the input's size")
}

pub(super) fn blurred(values: &Array2<f32>, sigma_bins: f32) -> Array2<f32> {
    filtered(values, |input, output| {
        imgproc::gaussian_blur_def(input, output, core::Size::default(), sigma_bins.into())
    })
}

/// The median of the 5×5 bins around each.
pub(super) fn median_filtered(values: &Array2<f32>) -> Array2<f32> {
    filtered(values, |input, output| imgproc::median_blur(input, output, 5))
}

/// The least of the 3×3 bins around each.
pub(super) fn eroded(values: &Array2<f32>) -> Array2<f32> {
    filtered(values, |input, output| imgproc::erode_def(input, output, &Mat::default()))
}

pub(super) fn median(values: impl ExactSizeIterator<Item = f32>) -> f32 {
    // An odd stride does not fall into step with rows of even length.
    let stride = (values.len() / MEDIAN_SAMPLES) | 1;
    let mut samples: Vec<f32> = values.step_by(stride).collect();
    let middle = samples.len() / 2;
    if samples.is_empty() { 0.0 } else { *samples.select_nth_unstable_by(middle, f32::total_cmp).1 }
}

/// The deviation from zero of the bulk of the values.
pub(super) fn robust_deviation(values: impl ExactSizeIterator<Item = f32>) -> f32 {
    MAD_TO_DEVIATION * median(values.map(f32::abs))
}

/// The deviation of the noise that neighbouring bins do not share.
pub(super) fn white_noise(values: &Array2<f32>) -> f32 {
    let across = &values.slice(s![.., 1..]) - &values.slice(s![.., ..-1]);
    let crossed = &across.slice(s![1.., ..]) - &across.slice(s![..-1, ..]);
    robust_deviation(crossed.iter().copied()) / 2.0
}
