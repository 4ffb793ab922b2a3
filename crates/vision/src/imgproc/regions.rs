//! Connected groups of cells that stand out of a map.

use std::collections::HashSet;

use ndarray::Array2;
use opencv::{
    core::{CV_32S, Mat},
    imgproc,
    prelude::*,
};

use super::polygon::distance;

/// A cell as `[column, row]`.
pub(crate) type Cell = [usize; 2];

/// A box of cells; `end` is just outside it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BoundingBox {
    pub start: Cell,
    pub end: Cell,
}

impl BoundingBox {
    pub fn of_cell(cell: Cell) -> Self {
        Self { start: cell, end: cell.map(|i| i + 1) }
    }

    pub fn size(&self) -> [usize; 2] {
        [0, 1].map(|axis| self.end[axis] - self.start[axis])
    }

    pub fn longer_side(&self) -> usize {
        self.size()[0].max(self.size()[1])
    }

    pub fn centre(&self) -> [f64; 2] {
        [0, 1].map(|axis| (self.start[axis] + self.end[axis]) as f64 / 2.0)
    }

    /// Grown on each side, within a map of `limit` columns and rows.
    pub fn grown(&self, by: usize, limit: [usize; 2]) -> Self {
        let end = [0, 1].map(|axis| (self.end[axis] + by).min(limit[axis]));
        Self { start: [0, 1].map(|axis| self.start[axis].saturating_sub(by).min(end[axis])), end }
    }

    pub fn contains(&self, cell: Cell) -> bool {
        (0..2).all(|axis| (self.start[axis]..self.end[axis]).contains(&cell[axis]))
    }

    /// Its outermost cells.
    pub fn border(self) -> impl Iterator<Item = Cell> {
        let [columns, rows] = [0, 1].map(|axis| self.start[axis]..self.end[axis]);
        let ends =
            |range: &std::ops::Range<usize>| range.clone().take(1).chain(range.clone().skip(1).next_back());
        let (sides, tops): (Vec<_>, Vec<_>) = (ends(&columns).collect(), ends(&rows).collect());
        rows.flat_map(move |row| {
            let cells = if tops.contains(&row) { columns.clone().collect() } else { sides.clone() };
            cells.into_iter().map(move |column| [column, row])
        })
    }

    pub fn cells(self) -> impl Iterator<Item = Cell> {
        (self.start[1]..self.end[1])
            .flat_map(move |row| (self.start[0]..self.end[0]).map(move |column| [column, row]))
    }
}

/// The value of a `[row, column]` map at a cell.
#[inline]
pub(crate) fn at<T: Copy>(map: &Array2<T>, [column, row]: Cell) -> T {
    map[[row, column]]
}

/// A map's columns and rows.
pub(crate) fn extent<T>(map: &Array2<T>) -> [usize; 2] {
    [map.ncols(), map.nrows()]
}

/// A map's cells, row by row.
pub(crate) fn flat<T>(map: &Array2<T>) -> &[T] {
    map.as_slice().expect("maps are stored row by row")
}

pub(crate) fn flat_mut<T>(map: &mut Array2<T>) -> &mut [T] {
    map.as_slice_mut().expect("maps are stored row by row")
}

/// The cells of a map that pass a test, row by row. It is fast where they are few.
pub(crate) fn cells_where<T: Copy>(
    map: &Array2<T>,
    test: impl Fn(T) -> bool + Copy,
) -> impl Iterator<Item = Cell> {
    indices_where(flat(map), test).map(|index| [index % map.ncols(), index / map.ncols()])
}

fn indices_where<T: Copy>(values: &[T], test: impl Fn(T) -> bool + Copy) -> impl Iterator<Item = usize> {
    const CHUNK: usize = 32;
    // Without an early exit, a whole chunk is tested in a few vectors.
    let has_any = move |(_, chunk): &(usize, &[T])| chunk.iter().fold(false, |any, &value| any | test(value));
    values.chunks(CHUNK).enumerate().filter(has_any).flat_map(move |(number, chunk)| {
        (number * CHUNK..).zip(chunk).filter_map(move |(index, &value)| test(value).then_some(index))
    })
}

#[derive(Clone, Debug)]
pub(crate) struct Region {
    /// Never empty.
    pub cells: Vec<Cell>,
    pub bounds: BoundingBox,
}

impl Region {
    pub fn new(cells: Vec<Cell>) -> Option<Self> {
        let mut bounds = BoundingBox::of_cell(*cells.first()?);
        for cell in &cells {
            bounds.start = [0, 1].map(|axis| bounds.start[axis].min(cell[axis]));
            bounds.end = [0, 1].map(|axis| bounds.end[axis].max(cell[axis] + 1));
        }
        Some(Self { cells, bounds })
    }

    /// The strongest cell and its value.
    pub fn peak(&self, map: &Array2<f32>) -> (Cell, f32) {
        let values = self.cells.iter().map(|&cell| (cell, at(map, cell)));
        values.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((self.bounds.start, 0.0))
    }

    /// The connected parts of the cells that `keep` chooses.
    pub fn parts(&self, keep: impl Fn(Cell) -> bool) -> opencv::Result<Vec<Self>> {
        let ([columns, rows], [left, top]) = (self.bounds.size(), self.bounds.start);
        let mut mask = vec![0; columns * rows];
        for &[column, row] in self.cells.iter().filter(|&&cell| keep(cell)) {
            mask[(row - top) * columns + column - left] = 1;
        }
        components(&mask, self.bounds)
    }

    /// The region's cells and those within `reach` of them, some more than once, on a map of `limit`.
    pub fn within(&self, reach: usize, limit: [usize; 2]) -> impl Iterator<Item = Cell> {
        let runs = self.cells.chunk_by(|a, b| a[1] == b[1] && a[0] + 1 == b[0]);
        runs.flat_map(move |run| {
            BoundingBox { start: run[0], end: run[run.len() - 1].map(|i| i + 1) }.grown(reach, limit).cells()
        })
    }

    /// Whether one of its cells lies within `reach` of a point.
    pub fn comes_within(&self, reach: f64, point: [f64; 2]) -> bool {
        let BoundingBox { start, end } = self.bounds;
        (0..2).all(|axis| (start[axis] as f64 - reach..end[axis] as f64 + reach).contains(&point[axis]))
            && self.cells.iter().any(|cell| distance(cell.map(|i| i as f64 + 0.5), point) <= reach)
    }

    /// Whether some cell of another region lies within about `reach` of one of its own.
    pub fn is_within(&self, reach: f64, other: &Self) -> bool {
        let gap = |axis: usize| {
            self.bounds.start[axis]
                .max(other.bounds.start[axis])
                .saturating_sub(self.bounds.end[axis].min(other.bounds.end[axis]))
        };
        if gap(0).max(gap(1)) as f64 > reach {
            return false;
        }
        // On tiles of half the reach, those within two of each other are near enough.
        let tile = |cell: &Cell| cell.map(|i| (2.0 * i as f64 / reach.max(2.0)) as usize);
        let tiles: HashSet<Cell> = self.cells.iter().map(tile).collect();
        let others: HashSet<Cell> = other.cells.iter().map(tile).collect();
        others.into_iter().any(|own| {
            BoundingBox::of_cell(own).grown(2, [usize::MAX; 2]).cells().any(|near| tiles.contains(&near))
        })
    }

    /// Sets the region's cells, and those within `reach` of them.
    pub fn mark(&self, mask: &mut Array2<bool>, reach: usize) {
        for [column, row] in self.within(reach, extent(mask)) {
            mask[[row, column]] = true;
        }
    }
}

/// The connected regions above `low` that reach `high` somewhere, strongest first.
pub(crate) fn hysteresis_threshold(
    strength: &Array2<f32>,
    low: f32,
    high: f32,
) -> opencv::Result<Vec<Region>> {
    if cells_where(strength, |value| value > high).next().is_none() {
        return Ok(Vec::new());
    }
    let (mask, _) = strength.mapv(|value| u8::from(value > low)).into_raw_vec_and_offset();
    let regions = components(&mask, BoundingBox { start: [0, 0], end: extent(strength) })?;
    let mut peaks: Vec<_> = regions.into_iter().map(|region| (region.peak(strength).1, region)).collect();
    peaks.retain(|(peak, _)| *peak > high);
    peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(peaks.into_iter().map(|(_, region)| region).collect())
}

/// The connected regions of a mask.
pub(crate) fn regions_where(mask: &Array2<bool>) -> opencv::Result<Vec<Region>> {
    components(flat(&mask.mapv(u8::from)), BoundingBox { start: [0, 0], end: extent(mask) })
}

/// The 8-connected components of a mask that covers `bounds` row by row, in order of their first cells.
fn components(mask: &[u8], bounds: BoundingBox) -> opencv::Result<Vec<Region>> {
    let [columns, rows] = bounds.size();
    let mut labels = Mat::default();
    let picture = Mat::new_rows_cols_with_data(rows as i32, columns as i32, mask)?;
    let count = imgproc::connected_components(&picture, &mut labels, 8, CV_32S)?;
    let (labels, mut cells) = (labels.data_typed::<i32>()?, vec![Vec::new(); count as usize]);
    for index in indices_where(mask, |is_set| is_set != 0) {
        cells[labels[index] as usize]
            .push([bounds.start[0] + index % columns, bounds.start[1] + index / columns]);
    }
    let mut regions: Vec<Region> = cells.into_iter().filter_map(Region::new).collect();
    regions.sort_by_key(|region| (region.cells[0][1], region.cells[0][0]));
    Ok(regions)
}

/// A region's size at half its peak.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Blob {
    /// In cells from the map's top-left corner.
    pub centre: [f64; 2],
    pub peak: f32,
    /// The mean of length and width, in cells.
    pub diameter: f64,
    /// Its area at a quarter of its depth over that at three quarters: 1 for a disc, and 4.8 for a Gaussian.
    skirt_ratio: f64,
}

impl Blob {
    pub fn measure(contrast: &Array2<f32>, region: &Region) -> Self {
        /// Of the peak: about what a blurred edge falls across one cell.
        const EDGE_RAMP: f32 = 0.3;
        let (_, peak) = region.peak(contrast);
        let around = region.bounds.grown(1, extent(contrast));
        // A cell counts in part when its value is near the level, which gives sizes between whole cells.
        let share_above = |level: f32, cell: Cell| {
            f64::from((0.5 + (at(contrast, cell) / peak - level) / EDGE_RAMP).clamp(0.0, 1.0))
        };
        let sum = |level: f32, of: &dyn Fn([f64; 2]) -> f64| -> f64 {
            around.cells().map(|cell| share_above(level, cell) * of(cell.map(|i| i as f64 + 0.5))).sum()
        };
        let area = sum(0.5, &|_| 1.0);
        let centre = [0, 1].map(|axis| sum(0.5, &|point| point[axis]) / area);
        let moment =
            |a: usize, b: usize| sum(0.5, &|point| (point[a] - centre[a]) * (point[b] - centre[b])) / area;
        let (xx, yy, xy) = (moment(0, 0) + 1.0 / 12.0, moment(1, 1) + 1.0 / 12.0, moment(0, 1));
        let stretch = ((xx - yy) / 2.0).hypot(xy);
        let aspect = (((xx + yy) / 2.0 + stretch) / ((xx + yy) / 2.0 - stretch)).sqrt();
        let diameter = (area / std::f64::consts::PI).sqrt() * (aspect.sqrt() + 1.0 / aspect.sqrt());
        Self { centre, peak, diameter, skirt_ratio: sum(0.25, &|_| 1.0) / sum(0.75, &|_| 1.0) }
    }

    /// Whether it is more like a disc, seen through a blur of `sigma` cells, than like a Gaussian.
    pub fn is_sharp(&self, sigma: f64) -> bool {
        /// Midway, as a ratio, between the two without blur.
        const MAX_SHARP_RATIO: f64 = 2.2;
        /// A blurred edge is at a quarter and three quarters this many deviations to each side.
        const QUARTILE: f64 = 0.674;
        let skirt = (2.0 * QUARTILE * sigma / self.diameter).min(0.5);
        self.skirt_ratio < MAX_SHARP_RATIO * (1.0 + skirt) / (1.0 - skirt)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn weak_cells_join_a_strong_one_and_are_nothing_alone() {
        let map = array![[0.6, 0.0, 0.0, 0.6], [0.0, 1.5, 0.0, 0.6], [0.0, 0.0, 0.0, 0.0]];
        let regions = hysteresis_threshold(&map, 0.5, 1.0).unwrap();
        assert_eq!(regions.iter().map(|region| region.cells.clone()).collect::<Vec<_>>(), [[[0, 0], [1, 1]]]);
    }

    #[test]
    fn a_soft_blob_is_sized_at_half_depth() {
        let bell = |(row, column): (usize, usize)| {
            0.3 * 0.5f32.powf(((column as f32 - 14.8) / 4.0).powi(2) + ((row as f32 - 15.0) / 2.0).powi(2))
        };
        let map = Array2::from_shape_fn((30, 30), bell);
        let blob = Blob::measure(&map, &hysteresis_threshold(&map, 0.02, 0.1).unwrap()[0]);
        assert!(
            (blob.diameter - 6.0).abs() < 0.2 && (blob.centre[0] - 15.3).abs() < 0.1 && !blob.is_sharp(0.0),
            "{blob:?}"
        );
    }
}
