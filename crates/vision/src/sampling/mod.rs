//! From a raw frame to a map with a cell for each panel pixel.

mod blocks;
mod cell_map;
mod lattice;
mod moire;
mod strand;
mod tent;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use ndarray::{Array2, Array3, s};
use rayon::prelude::*;

pub(crate) use self::{
    blocks::block_means,
    cell_map::{CellMap, copied, mixed},
    tent::{Tent, tent_means},
};
use self::{
    lattice::{GROUP, Lattice, Tents},
    moire::Beat,
    strand::{Profile, strand_means},
};
use crate::{
    calibration::{DarkLevel, SensorCalibration},
    locate::{Mapping, Registration},
    raw::Raw,
    regions::Cell,
};

/// Cells sampled beyond each edge of the panel. They catch the light that blur spills over it.
pub(crate) const MARGIN: usize = 3;
/// A colour below this share of full scale is too noisy to show its moiré, and too faint for it to matter.
const LEAST_LEVEL_FOR_MOIRE: f32 = 0.005;
/// Neighbouring strands share half their samples, so a thread takes several.
const STRANDS_A_TASK: usize = 32;

/// Where each cell lies on the sensor, and how the sensor responds there.
pub(crate) struct Sampler {
    pub mapping: Mapping,
    lattice: Lattice,
    /// `[strand, colour, index]`.
    gains: Array3<f32>,
    /// `[strand, index / GROUP]`, since the dark level varies slowly.
    darks: Array2<DarkLevel>,
}

/// The rows of each strand of a `[strand, colour, index]` map, to be shared among threads.
fn strands(map: &mut Array3<f32>) -> impl IndexedParallelIterator<Item = (usize, &mut [f32])> {
    let (_, colours, length) = map.dim();
    let cells = map.as_slice_mut().unwrap_or_default();
    cells.par_chunks_exact_mut(colours * length).enumerate().with_min_len(STRANDS_A_TASK)
}

impl Sampler {
    pub fn new(mapping: Mapping, sensor: &SensorCalibration) -> Self {
        let lattice = Lattice::new(&mapping);
        let mut gains = Array3::zeros((lattice.strands, 3, lattice.padded_length()));
        strands(&mut gains).for_each(|(strand, gains)| {
            let [xs, ys] = lattice.centres(strand, 0);
            sensor.gains(xs, ys, gains);
        });
        let darks =
            Array2::from_shape_fn((lattice.strands, lattice.padded_length() / GROUP), |(strand, group)| {
                sensor
                    .dark_level(lattice.centres(strand, 0).map(|centres| centres[group * GROUP + GROUP / 2]))
            });
        Self { mapping, lattice, gains, darks }
    }

    /// The light that a frame's `value` of one colour stands for, at a pixel of the panel.
    #[inline]
    pub fn light(&self, raw: &Raw, pixel: Cell, colour: usize, value: f32) -> f32 {
        let (strand, index) = self.lattice.place_of(pixel);
        let dark = self.darks[[strand, index / GROUP]].of(raw)[colour];
        (value - dark) * self.gains[[strand, colour, index]] / (raw.full_scale * raw.seconds)
    }

    pub fn sample(&self, raw: &Raw, registration: Registration) -> CellMap {
        let (lattice, level) = (&self.lattice, Level::new());
        let mut map = Array3::zeros((lattice.strands, raw.colour_count(), lattice.padded_length()));
        let start = || (Tents::default(), Profile::new(raw));
        strands(&mut map).for_each_init(start, |(tents, profile), (strand, cells)| {
            dispatch!(level, simd => {
                lattice.tents(strand, registration, tents);
                strand_means(simd, raw, tents, profile, cells);
                self.correct(simd, raw, strand, cells);
            });
        });
        if raw.layout.bayer_sites().is_some() {
            self.remove_moire(&mut map, registration, LEAST_LEVEL_FOR_MOIRE / raw.seconds);
        }
        let plane = |colour: usize| copied(lattice.upright(map.slice(s![.., colour, ..lattice.length])));
        CellMap::new((0..raw.colour_count()).map(plane).collect(), registration)
    }

    /// Turns a strand's means into light.
    #[inline(always)]
    fn correct<S: Simd>(&self, simd: S, raw: &Raw, strand: usize, cells: &mut [f32]) {
        let (length, to_light) = (self.lattice.padded_length(), 1.0 / (raw.full_scale * raw.seconds));
        let gains = self.gains.as_slice().unwrap_or_default()[3 * strand * length..].chunks_exact(length);
        for (colour, (cells, gains)) in cells.chunks_exact_mut(length).zip(gains).enumerate() {
            let groups = cells.chunks_exact_mut(GROUP).zip(gains.chunks_exact(GROUP));
            for ((cells, gains), dark) in groups.zip(self.darks.row(strand).to_slice().unwrap_or_default()) {
                let light =
                    (f32x8::from_slice(simd, cells) - dark.of(raw)[colour]) * f32x8::from_slice(simd, gains);
                (light * to_light).store_slice(cells);
            }
        }
    }

    fn remove_moire(&self, map: &mut Array3<f32>, registration: Registration, least_light: f32) {
        let (lattice, level) = (&self.lattice, Level::new());
        let beats = Beat::find(map, lattice, registration, least_light);
        if beats.is_empty() {
            return;
        }
        strands(map).for_each_init(Tents::default, |tents, (strand, cells)| {
            dispatch!(level, simd => {
                lattice.tents(strand, registration, tents);
                for beat in &beats {
                    let cells = &mut cells[beat.colour * tents.xs.len()..][..tents.xs.len()];
                    beat.remove(simd, lattice, strand, tents, cells);
                }
            });
        });
    }
}
