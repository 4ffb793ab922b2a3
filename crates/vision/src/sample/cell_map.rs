//! One frame's light at each panel pixel.

use ndarray::{ArcArray2, Array2, ArrayView2, Zip, s};

use super::{MARGIN, moire::Beat};
use crate::{
    correct::{Colours, TOTAL, total, weighted},
    imgproc::{Cell, block_averages},
    math::median,
    register::ChromaticShift,
};

/// Light in shares of full scale a second, with the dark level and flat field taken out.
pub(crate) struct CellMap {
    /// For each of the sensor's colours, `[row + MARGIN, column + MARGIN]`.
    planes: Vec<ArcArray2<f32>>,
    /// The mean light of each whole block of the panel, row by row.
    pub blocks: Vec<Colours>,
    pub chromatic_shift: ChromaticShift,
    /// The moiré that was taken out.
    pub(super) beats: Vec<Beat>,
}

fn without_margin(map: ArrayView2<'_, f32>) -> ArrayView2<'_, f32> {
    let margin = MARGIN as isize;
    map.slice_move(s![margin..-margin, margin..-margin])
}

/// The weighted sum of one plane or three.
pub(crate) fn mixed(planes: &[ArrayView2<f32>], weights: Colours) -> Array2<f32> {
    match planes {
        [red, green, blue] => {
            Zip::from(red).and(green).and(blue).map_collect(|&r, &g, &b| weighted([r, g, b], weights))
        }
        _ => Zip::from(&planes[0]).map_collect(|light| light * weights[0]),
    }
}

impl CellMap {
    /// Cells along a block's side. The colours' stripes lie a third of a cell apart, which this hides.
    pub const BLOCK: usize = 8;

    pub fn new(planes: Vec<ArcArray2<f32>>, chromatic_shift: ChromaticShift) -> Self {
        let means: Vec<_> = planes
            .iter()
            .map(|plane| block_averages::<{ Self::BLOCK }>(without_margin(plane.view())))
            .collect();
        let mut blocks = vec![[0.0; 3]; means[0].len()];
        for (colour, plane) in means.iter().enumerate() {
            blocks.iter_mut().zip(plane).for_each(|(block, &mean)| block[colour] = mean);
        }
        Self { planes, blocks, chromatic_shift, beats: Vec::new() }
    }

    /// The panel's own cells in each of the sensor's colours, as `[row, column]`.
    pub fn planes(&self) -> Vec<ArrayView2<'_, f32>> {
        self.planes.iter().map(|plane| without_margin(plane.view())).collect()
    }

    /// The panel's own cells, all colours together.
    pub fn totals(&self) -> Array2<f32> {
        mixed(&self.planes(), TOTAL)
    }

    #[inline]
    pub fn at(&self, [column, row]: Cell) -> Colours {
        self.with_margin([row + MARGIN, column + MARGIN])
    }

    /// Rows and columns, margin included.
    pub fn dim_with_margin(&self) -> (usize, usize) {
        self.planes[0].dim()
    }

    /// At a `[row, column]` that counts from the margin's corner.
    #[inline]
    pub fn with_margin(&self, place: [usize; 2]) -> Colours {
        std::array::from_fn(|colour| self.planes.get(colour).map_or(0.0, |plane| plane[place]))
    }

    /// The median light along the margin's outermost cells: above, below, left and right.
    pub fn surroundings(&self) -> [f32; 4] {
        let (rows, columns) = self.dim_with_margin();
        let row = |row: usize| median((0..columns).map(|column| total(self.with_margin([row, column]))));
        let column = |column: usize| median((0..rows).map(|row| total(self.with_margin([row, column]))));
        [row(0), row(rows - 1), column(0), column(columns - 1)]
    }

    /// The median of each colour over the panel.
    pub fn typical(&self) -> Colours {
        /// Enough for a median.
        const SAMPLES: f32 = 1000.0;
        let mut typical = [0.0; 3];
        for (typical, cells) in typical.iter_mut().zip(self.planes()) {
            let step = (cells.len() as f32 / SAMPLES).sqrt().ceil() as isize;
            *typical = median(cells.slice(s![..;step, ..;step]).iter().copied());
        }
        typical
    }

    /// [`Self::totals`], with the light that spilled over each edge given back to the outermost cells.
    pub fn folded(&self) -> Array2<f32> {
        let mut map = mixed(&self.planes.iter().map(|plane| plane.view()).collect::<Vec<_>>(), TOTAL);
        for _ in 0..2 {
            let last = map.nrows() - 1 - MARGIN;
            for (edge, outside, far) in [(MARGIN, MARGIN - 1, 0), (last, last + 1, last + MARGIN)] {
                // Far out there is only glare and stray light, which lie on the nearer cells too.
                let spill = &map.row(outside) - &map.row(far);
                map.row_mut(edge).scaled_add(1.0, &spill);
            }
            map.swap_axes(0, 1);
        }
        copied(without_margin(map.view()))
    }
}

/// A row at a time, where `to_owned` would go through a view with gaps cell by cell.
pub(crate) fn copied(map: ArrayView2<f32>) -> Array2<f32> {
    let mut cells = Vec::with_capacity(map.len());
    for row in map.outer_iter() {
        match row.as_slice() {
            Some(row) => cells.extend_from_slice(row),
            None => cells.extend(row),
        }
    }
    Array2::from_shape_vec(map.dim(), cells).expect("each row was copied")
}
