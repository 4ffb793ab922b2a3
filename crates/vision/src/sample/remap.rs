//! Where each cell lies on the sensor, worked out once for all of a unit's frames.
//!
//! Cells are taken in scanlines: the rows or columns, whichever run most nearly along the sensor's rows. A
//! scanline's cells count from the sensor's left, and the margin is included.

use ndarray::{Array2, ArrayBase, Axis, Ix2, RawData};

use super::MARGIN;
use crate::{
    imgproc::Cell,
    register::{ChromaticShift, Mapping},
};

/// The mapping is smooth enough to be computed at every fourth cell and interpolated between.
const KNOT_SPACING: usize = 4;
/// Cells that share whatever varies slowly.
pub(super) const GROUP: usize = 8;
/// The cells that the widest vector holds. Scanlines are padded to a multiple of it.
pub(super) const WIDE_GROUP: usize = 16;

pub(super) struct RemapTable {
    /// The x and the y of the pixels' centres as `[scanline, index]`, with more of each to take steps to.
    centres: [Array2<f32>; 2],
    /// The number of scanlines, and of cells in each.
    pub scanlines: usize,
    pub length: usize,
    /// The panel's axis that scanlines run along, and whether they run against it.
    scanline_axis: usize,
    is_reversed: bool,
}

/// One scanline's tents, padded to whole groups. It is kept to be used again.
#[derive(Default)]
pub(super) struct Tents {
    /// Without the padding. At least 2.
    pub count: usize,
    /// In sensor pixels.
    pub xs: Vec<f32>,
    pub ys: Vec<f32>,
    /// To the next cell of the scanline, and straight down to the next scanline.
    pub half_widths: Vec<f32>,
    pub half_heights: Vec<f32>,
    /// Whether the next scanline lies below.
    pub go_down: bool,
}

impl RemapTable {
    pub fn new(mapping: &Mapping) -> Self {
        let rightwards = mapping.middle().forward[0];
        let scanline_axis = usize::from(rightwards[1].abs() > rightwards[0].abs());
        let cells = mapping.cells().map(|cells| cells + 2 * MARGIN);
        let mut table = Self {
            centres: Default::default(),
            scanlines: cells[1 - scanline_axis],
            length: cells[scanline_axis],
            scanline_axis,
            is_reversed: rightwards[scanline_axis] < 0.0,
        };
        let shape = (table.scanlines / KNOT_SPACING + 2, table.padded_length() / KNOT_SPACING + 2);
        let knots = Array2::from_shape_fn(shape, |(scanline, index)| {
            mapping.to_sensor(table.pixel(scanline * KNOT_SPACING, index * KNOT_SPACING).map(|at| at + 0.5))
        });
        table.centres = [0, 1].map(|axis| between_knots(&knots.mapv(|knot| knot[axis] as f32)));
        table
    }

    pub fn padded_length(&self) -> usize {
        self.length.next_multiple_of(WIDE_GROUP)
    }

    /// The panel's column and row at a cell of a scanline. They are negative in the margin.
    fn pixel(&self, scanline: usize, index: usize) -> [f64; 2] {
        let along = if self.is_reversed { (self.length - 1) as f64 - index as f64 } else { index as f64 };
        let mut pixel = [scanline as f64; 2];
        pixel[self.scanline_axis] = along;
        pixel.map(|at| at - MARGIN as f64)
    }

    /// The scanline and index of a pixel of the panel, or of the nearest one that was sampled.
    #[inline]
    pub fn place_of(&self, pixel: Cell) -> (usize, usize) {
        let along = (pixel[self.scanline_axis] + MARGIN).min(self.length - 1);
        let scanline = (pixel[1 - self.scanline_axis] + MARGIN).min(self.scanlines - 1);
        (scanline, if self.is_reversed { self.length - 1 - along } else { along })
    }

    /// A `[scanline, index]` map without padding, turned to `[row, column]`.
    pub fn upright<S: RawData>(&self, mut map: ArrayBase<S, Ix2>) -> ArrayBase<S, Ix2> {
        if self.is_reversed {
            map.invert_axis(Axis(1));
        }
        if self.scanline_axis == 0 { map } else { map.reversed_axes() }
    }

    /// The x and the y of a scanline's pixels, padding included, from `first` on.
    #[inline]
    pub fn centres(&self, scanline: usize, first: usize) -> [&[f32]; 2] {
        let start = scanline * self.centres[0].ncols() + first;
        self.centres
            .each_ref()
            .map(|all| &all.as_slice().unwrap_or_default()[start..][..self.padded_length()])
    }

    /// How far one frame's light lies from a pixel's centre, in cells along the scanline and to the next one.
    #[inline]
    fn offsets(&self, scanline: usize, index: usize, chromatic_shift: ChromaticShift) -> [f32; 2] {
        let pixel = self.pixel(scanline, index);
        let centre = chromatic_shift.cell_centre(pixel);
        let offset = |axis: usize| (centre[axis] - pixel[axis] - 0.5) as f32;
        let along = offset(self.scanline_axis);
        [if self.is_reversed { -along } else { along }, offset(1 - self.scanline_axis)]
    }

    /// The centre of one cell's tent.
    pub fn tent_centre(&self, scanline: usize, index: usize, chromatic_shift: ChromaticShift) -> [f32; 2] {
        let [along, aside] = self.offsets(scanline, index, chromatic_shift);
        self.centres.each_ref().map(|centres| {
            let here = centres[[scanline, index]];
            here + along * (centres[[scanline, index + 1]] - here)
                + aside * (centres[[scanline + 1, index]] - here)
        })
    }

    /// One scanline's tents, centred on the light of one frame.
    #[inline(always)]
    pub fn tents(&self, scanline: usize, chromatic_shift: ChromaticShift, tents: &mut Tents) {
        let padded = self.padded_length();
        let [along, aside] = self.offsets(scanline, 0, chromatic_shift);
        let growth = chromatic_shift.growth as f32;
        let ([x, y], [next_x, next_y], [below_x, below_y]) =
            (self.centres(scanline, 0), self.centres(scanline, 1), self.centres(scanline + 1, 0));
        (tents.count, tents.go_down) = (self.length, below_y[0] > y[0]);
        let Tents { xs, ys, half_widths, half_heights, .. } = tents;
        for values in [&mut *xs, &mut *ys, &mut *half_widths, &mut *half_heights] {
            values.resize(padded, 0.0);
        }
        // A loop for each, since the compiler vectorises none that might write where it reads.
        for (centres, here, next, below) in [(xs, x, next_x, below_x), (ys, y, next_y, below_y)] {
            for ((((centre, here), next), below), index) in
                centres.iter_mut().zip(here).zip(next).zip(below).zip(0..i32::MAX)
            {
                *centre = here + (along + growth * index as f32) * (next - here) + aside * (below - here);
            }
        }
        for ((half_width, x), next) in half_widths.iter_mut().zip(x).zip(next_x) {
            *half_width = (next - x).abs();
        }
        // The pass down the columns takes one height for a group or more.
        for i in (0..padded).step_by(GROUP) {
            let slope = (next_y[i] - y[i]) / (next_x[i] - x[i]);
            half_heights[i..i + GROUP].fill((below_y[i] - y[i] - (below_x[i] - x[i]) * slope).abs());
        }
    }
}

/// Linear interpolation, [`KNOT_SPACING`] times finer each way.
fn between_knots(knots: &Array2<f32>) -> Array2<f32> {
    let shares: [f32; KNOT_SPACING] = std::array::from_fn(|step| step as f32 / KNOT_SPACING as f32);
    let shape = [knots.nrows(), knots.ncols()].map(|count| (count - 1) * KNOT_SPACING);
    let mut values = Vec::with_capacity(shape[0] * shape[1]);
    for row in 0..shape[0] {
        let (above, below) = (knots.row(row / KNOT_SPACING), knots.row(row / KNOT_SPACING + 1));
        let line = (&above + (&below - &above) * shares[row % KNOT_SPACING]).to_vec();
        for pair in line.windows(2) {
            values.extend(shares.map(|share| pair[0] + share * (pair[1] - pair[0])));
        }
    }
    Array2::from_shape_vec(shape, values).expect("each row was filled")
}
