//! From a raw frame to a map with a cell for each panel pixel.

mod blocks;
mod moire;
mod tent;

use ndarray::{Array2, ArrayView2, s};
use rayon::prelude::*;

use self::moire::Beat;
pub(crate) use self::{
    blocks::block_means,
    tent::{Tent, tent_means},
};
use crate::{
    calibration::{Response, SensorCalibration},
    locate::{Mapping, Registration},
    math::median,
    raw::{Colours, Raw},
};

/// Cells sampled beyond each edge of the panel. They catch the light that blur spills over it.
pub(crate) const MARGIN: usize = 3;
/// The mapping is smooth enough to be computed at every fourth cell and interpolated between.
const KNOT_SPACING: usize = 4;
/// A colour below this share of full scale is too noisy to show its moiré, and too faint for it to matter.
const LEAST_LEVEL_FOR_MOIRE: f32 = 0.005;

/// Where each cell lies on the sensor, and how the sensor responds there.
pub(crate) struct Sampler {
    pub mapping: Mapping,
    responses: Array2<Response>,
}

/// Light in shares of full scale a second, with the dark level and flat field taken out.
pub(crate) struct CellMap {
    /// `[row + MARGIN, column + MARGIN]`.
    pub with_margin: Array2<Colours>,
    pub registration: Registration,
}

impl Sampler {
    pub fn new(mapping: Mapping, sensor: &SensorCalibration) -> Self {
        let [columns, rows] = mapping.cells().map(|cells| cells + 2 * MARGIN);
        let mut responses = Array2::default((rows, columns));
        responses.outer_iter_mut().into_par_iter().enumerate().for_each(|(row, mut responses)| {
            for (response, tent) in responses.iter_mut().zip(row_tents(&mapping, Registration::PIXEL, row)) {
                *response = sensor.response(tent.centre);
            }
        });
        Self { mapping, responses }
    }

    /// The response at a pixel of the panel, or at the nearest one that was sampled.
    pub fn response(&self, [column, row]: [usize; 2]) -> &Response {
        let (rows, columns) = self.responses.dim();
        &self.responses[[(row + MARGIN).min(rows - 1), (column + MARGIN).min(columns - 1)]]
    }

    pub fn sample(&self, raw: &Raw, registration: Registration) -> CellMap {
        let columns = self.responses.ncols();
        let mut cells = vec![[0.0; 3]; self.responses.len()];
        cells.par_chunks_mut(columns).enumerate().for_each(|(row, cells)| {
            tent_means(raw, &row_tents(&self.mapping, registration, row), cells);
            for (cell, response) in cells.iter_mut().zip(self.responses.row(row)) {
                let (dark, scale) = response.for_frame(raw);
                *cell = std::array::from_fn(|colour| (cell[colour] - dark[colour]) * scale[colour]);
            }
        });
        let with_margin =
            Array2::from_shape_vec(self.responses.dim(), cells).expect("a cell for each response");
        let mut map = CellMap { with_margin, registration };
        if raw.layout.bayer_sites().is_some() {
            self.remove_moire(&mut map, LEAST_LEVEL_FOR_MOIRE / raw.seconds);
        }
        map
    }

    fn remove_moire(&self, map: &mut CellMap, least_light: f32) {
        /// Cells over which the beat's strength is taken to be constant.
        const STRETCH: usize = 16;
        let (mapping, registration) = (&self.mapping, map.registration);
        let measure = |colour| Beat::measure(map.cells(), mapping, registration, colour, least_light);
        let beats: Vec<Beat> = [0, 2].into_iter().filter_map(measure).collect();
        if beats.is_empty() {
            return;
        }
        map.with_margin.outer_iter_mut().into_par_iter().enumerate().for_each(|(row, mut cells)| {
            for (stretch, tents) in row_tents(mapping, registration, row).chunks(STRETCH).enumerate() {
                let middle = [stretch * STRETCH + tents.len() / 2, row].map(|i| i as f64 - MARGIN as f64);
                for beat in &beats {
                    let factor = beat.near(mapping.normalised(middle));
                    for (i, tent) in tents.iter().enumerate() {
                        cells[stretch * STRETCH + i][beat.colour] /= factor(tent.centre);
                    }
                }
            }
        });
    }
}

/// The tents of one row of cells; `row` counts from the top of the margin.
fn row_tents(mapping: &Mapping, registration: Registration, row: usize) -> Vec<Tent> {
    let columns = mapping.cells()[0] + 2 * MARGIN;
    let place = |column: usize| registration.cell_centre([column, row].map(|i| i as f64 - MARGIN as f64));
    let mut tents = Vec::with_capacity(columns + KNOT_SPACING);
    let mut next = mapping.to_sensor(place(0));
    let mut half_width = [0.0; 2];
    for knot in (0..columns).step_by(KNOT_SPACING) {
        let here = std::mem::replace(&mut next, mapping.to_sensor(place(knot + KNOT_SPACING)));
        if knot % (8 * KNOT_SPACING) == 0 {
            half_width = mapping.local(place(knot + 4 * KNOT_SPACING)).tent_half_width();
        }
        let step = [0, 1].map(|axis| (next[axis] - here[axis]) / KNOT_SPACING as f64);
        tents.extend((0..KNOT_SPACING).map(|i| Tent {
            centre: [0, 1].map(|axis| (here[axis] + step[axis] * i as f64) as f32),
            half_width,
        }));
    }
    tents.truncate(columns);
    tents
}

impl CellMap {
    /// The panel's own cells, as `[row, column]`.
    pub fn cells(&self) -> ArrayView2<'_, Colours> {
        let margin = MARGIN as isize;
        self.with_margin.slice(s![margin..-margin, margin..-margin])
    }

    /// The median of each colour over the panel.
    pub fn typical(&self) -> Colours {
        let cells = self.cells();
        let step = (cells.len() as f32 / 1000.0).sqrt().ceil() as isize;
        std::array::from_fn(|colour| {
            median(cells.slice(s![..;step, ..;step]).iter().map(|cell| cell[colour]))
        })
    }

    /// One value a pixel, with the light that spilled over each edge given back to the outermost cells.
    pub fn folded(&self, value: impl Fn(Colours) -> f32) -> Array2<f32> {
        let mut map = self.with_margin.mapv(value);
        for _ in 0..2 {
            let last = map.nrows() - 1 - MARGIN;
            for (edge, outside, far) in [(MARGIN, MARGIN - 1, 0), (last, last + 1, last + MARGIN)] {
                // Far out there is only glare and stray light, which lie on the nearer cells too.
                let spill = &map.row(outside) - &map.row(far);
                map.row_mut(edge).scaled_add(1.0, &spill);
            }
            map.swap_axes(0, 1);
        }
        let margin = MARGIN as isize;
        map.slice(s![margin..-margin, margin..-margin]).to_owned()
    }
}
