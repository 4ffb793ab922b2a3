//! From a raw frame to a map with a cell for each panel pixel.

mod blocks;
mod lattice;
mod moire;
mod strand;
mod tent;

use ndarray::{Array2, ArrayView2, Zip, s};
use rayon::prelude::*;

pub(crate) use self::{
    blocks::block_means,
    tent::{Tent, tent_means},
};
use self::{
    lattice::Lattice,
    moire::Beat,
    strand::{Profile, strand_means},
};
use crate::{
    calibration::{Response, SensorCalibration},
    locate::{Mapping, Registration},
    math::median,
    raw::{Colours, Raw},
};

/// Cells sampled beyond each edge of the panel. They catch the light that blur spills over it.
pub(crate) const MARGIN: usize = 3;
/// A colour below this share of full scale is too noisy to show its moiré, and too faint for it to matter.
const LEAST_LEVEL_FOR_MOIRE: f32 = 0.005;

/// Where each cell lies on the sensor, and how the sensor responds there.
pub(crate) struct Sampler {
    pub mapping: Mapping,
    lattice: Lattice,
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
        let lattice = Lattice::new(&mapping);
        let responses = Zip::from(lattice.centres()).par_map_collect(|&centre| sensor.response(centre));
        Self { mapping, lattice, responses }
    }

    /// The response at a pixel of the panel, or at the nearest one that was sampled.
    pub fn response(&self, [column, row]: [usize; 2]) -> &Response {
        let (rows, columns) = self.responses.dim();
        &self.responses[[(row + MARGIN).min(rows - 1), (column + MARGIN).min(columns - 1)]]
    }

    pub fn sample(&self, raw: &Raw, registration: Registration) -> CellMap {
        let mut map = CellMap { with_margin: Array2::default(self.responses.dim()), registration };
        let responses = self.lattice.in_strands(self.responses.view());
        let mut strands = self.lattice.in_strands(map.with_margin.view_mut());
        let start = || (Profile::new(raw), Vec::new(), vec![[0.0; 3]; responses.ncols()]);
        strands.outer_iter_mut().into_par_iter().enumerate().with_min_len(16).for_each_init(
            start,
            |(profile, tents, means), (strand, cells)| {
                self.lattice.tents(strand, registration, tents);
                strand_means(raw, tents, profile, means);
                Zip::from(cells).and(&*means).and(responses.row(strand)).for_each(|cell, mean, response| {
                    let (dark, scale) = response.for_frame(raw);
                    *cell = std::array::from_fn(|colour| (mean[colour] - dark[colour]) * scale[colour]);
                });
            },
        );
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
        let mut strands = self.lattice.in_strands(map.with_margin.view_mut());
        strands.outer_iter_mut().into_par_iter().enumerate().for_each_init(
            Vec::new,
            |tents, (strand, mut cells)| {
                self.lattice.tents(strand, registration, tents);
                for (stretch, tents) in tents.chunks(STRETCH).enumerate() {
                    let middle = self.lattice.cell(strand, stretch * STRETCH + tents.len() / 2);
                    for beat in &beats {
                        let factor = beat.near(mapping.normalised(middle.map(|i| i as f64 - MARGIN as f64)));
                        for (i, tent) in tents.iter().enumerate() {
                            cells[stretch * STRETCH + i][beat.colour] /= factor(tent.centre);
                        }
                    }
                }
            },
        );
    }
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
