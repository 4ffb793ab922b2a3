//! Where each cell lies on the sensor, worked out once for all of a unit's frames.

use ndarray::{Array2, ArrayBase, ArrayView2, Axis, Ix2, RawData, s};
use rayon::prelude::*;

use super::{MARGIN, Tent};
use crate::{
    locate::{Mapping, Registration},
    regions::Cell,
};

/// The mapping is smooth enough to be computed at every fourth cell and interpolated between.
const KNOT_SPACING: usize = 4;

/// Cells count from the margin's corner.
pub(super) struct Lattice {
    /// The pixels' centres as `[row, column]`, with one more of each to take steps to.
    centres: Array2<[f32; 2]>,
    /// The panel's axis that runs most nearly along the sensor's rows, and whether it runs leftwards.
    strand_axis: usize,
    is_reversed: bool,
}

impl Lattice {
    pub fn new(mapping: &Mapping) -> Self {
        let [columns, rows] = mapping.cells().map(|cells| cells + 2 * MARGIN + 1);
        let mut centres = Array2::default((rows, columns));
        centres.outer_iter_mut().into_par_iter().enumerate().for_each(|(row, mut centres)| {
            let knot =
                |column: usize| mapping.to_sensor([column, row].map(|i| i as f64 + 0.5 - MARGIN as f64));
            let (mut here, mut next) = (knot(0), knot(0));
            for (column, centre) in centres.iter_mut().enumerate() {
                if column % KNOT_SPACING == 0 {
                    (here, next) = (next, knot(column + KNOT_SPACING));
                }
                let share = (column % KNOT_SPACING) as f64 / KNOT_SPACING as f64;
                *centre = std::array::from_fn(|axis| (here[axis] + share * (next[axis] - here[axis])) as f32);
            }
        });
        let rightwards = mapping.middle().forward[0];
        let strand_axis = usize::from(rightwards[1].abs() > rightwards[0].abs());
        Self { centres, strand_axis, is_reversed: rightwards[strand_axis] < 0.0 }
    }

    pub fn centres(&self) -> ArrayView2<'_, [f32; 2]> {
        self.centres.slice(s![..-1, ..-1])
    }

    /// A `[row, column]` map turned so that its rows are strands, each from the sensor's left.
    pub fn in_strands<S: RawData>(&self, map: ArrayBase<S, Ix2>) -> ArrayBase<S, Ix2> {
        let mut map = if self.strand_axis == 0 { map } else { map.reversed_axes() };
        if self.is_reversed {
            map.invert_axis(Axis(1));
        }
        map
    }

    pub fn cell(&self, strand: usize, index: usize) -> Cell {
        let length = self.centres.len_of(Axis(1 - self.strand_axis)) - 1;
        let along = if self.is_reversed { length - 1 - index } else { index };
        if self.strand_axis == 0 { [along, strand] } else { [strand, along] }
    }

    /// One strand's tents, centred on the light of one frame.
    pub fn tents(&self, strand: usize, registration: Registration, tents: &mut Vec<Tent>) {
        let line =
            |view| self.in_strands::<ndarray::ViewRepr<&[f32; 2]>>(view).index_axis_move(Axis(0), strand);
        let (rights, belows) =
            (line(self.centres.slice(s![..-1, 1..])), line(self.centres.slice(s![1.., ..-1])));
        let offset_at = |index: usize| {
            let cell = self.cell(strand, index).map(|i| i as f64 - MARGIN as f64);
            let centre = registration.cell_centre(cell);
            [0, 1].map(|axis| (centre[axis] - cell[axis] - 0.5) as f32)
        };
        let (first, second) = (offset_at(0), offset_at(1));
        let growth = [second[0] - first[0], second[1] - first[1]];
        let centres = line(self.centres());
        let tent = |index: usize| {
            let ([x, y], right, below) = (centres[index], rights[index], belows[index]);
            let steps = [[right[0] - x, right[1] - y], [below[0] - x, below[1] - y]];
            let (u, v) = (first[0] + growth[0] * index as f32, first[1] + growth[1] * index as f32);
            let (along, aside) =
                if self.strand_axis == 0 { (steps[0], steps[1]) } else { (steps[1], steps[0]) };
            Tent {
                centre: [x + u * steps[0][0] + v * steps[1][0], y + u * steps[0][1] + v * steps[1][1]],
                // To the next cell of the strand, and straight down to the next strand.
                half_width: [along[0].abs(), (aside[1] - aside[0] * along[1] / along[0]).abs()],
            }
        };
        tents.clear();
        tents.extend((0..centres.len()).map(tent));
    }
}
