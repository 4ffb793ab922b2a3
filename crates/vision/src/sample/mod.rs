//! From a raw frame to a map with a cell for each panel pixel.

mod active_area;
mod blocks;
mod by_outline;
mod cell_map;
mod frames;
mod intake;
mod moire;
mod rectified;
mod remap;
mod scanline;
mod tent;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use ndarray::{Array2, Array3, s};
use rayon::prelude::*;

pub(crate) use self::{
    blocks::block_means,
    by_outline::{Outlines, RectifiedFrames},
    cell_map::{CellMap, copied, mixed},
    frames::{RegisteredFrame, RegisteredFrames, Role, is_clipped},
    intake::{Intake, Unlocated, helps_to_locate, in_order, locating_frames},
    rectified::{MIN_CELLS, MIN_LIGHT, PEDESTAL, Placement, RectifiedFrame, Showing, cell_grid},
    tent::{Tent, tent_means},
};
use self::{
    moire::Beat,
    remap::{GROUP, RemapTable, Tents},
    scanline::{ColumnMeans, scanline_means},
};
use crate::{
    calibration::{DarkLevel, SensorCalibration},
    correct::RawFrame,
    imgproc::Cell,
    prefetch::prefetch,
    register::{ChromaticShift, Mapping},
};

/// Cells sampled beyond each edge of the panel. They catch the light that blur spills over it.
pub(crate) const MARGIN: usize = 3;
/// A colour below this share of full scale is too noisy to show its moiré, and too faint for it to matter.
const MIN_LEVEL_FOR_MOIRE: f32 = 0.005;
/// Neighbouring scanlines share half their samples, so a thread takes several.
const SCANLINES_A_TASK: usize = 32;

/// Where each cell lies on the sensor, and how the sensor responds there.
pub(crate) struct Sampler {
    pub mapping: Mapping,
    table: RemapTable,
    /// `[scanline, colour, index]`.
    gains: Array3<f32>,
    /// `[scanline, index / GROUP]`, since the dark level varies slowly.
    darks: Array2<DarkLevel>,
}

/// The rows of each scanline of a `[scanline, colour, index]` map, to be shared among threads.
fn scanlines(map: &mut Array3<f32>) -> impl IndexedParallelIterator<Item = (usize, &mut [f32])> {
    let (_, colours, length) = map.dim();
    let cells = map.as_slice_mut().unwrap_or_default();
    cells.par_chunks_exact_mut(colours * length).enumerate().with_min_len(SCANLINES_A_TASK)
}

impl Sampler {
    pub fn new(mapping: Mapping, sensor: &SensorCalibration) -> Self {
        let table = RemapTable::new(&mapping);
        let mut gains = Array3::zeros((table.scanlines, 3, table.padded_length()));
        scanlines(&mut gains).for_each(|(scanline, gains)| {
            let [xs, ys] = table.centres(scanline, 0);
            sensor.gains(xs, ys, gains);
        });
        let darks =
            Array2::from_shape_fn((table.scanlines, table.padded_length() / GROUP), |(scanline, group)| {
                sensor
                    .dark_level(table.centres(scanline, 0).map(|centres| centres[group * GROUP + GROUP / 2]))
            });
        Self { mapping, table, gains, darks }
    }

    /// The light that a frame's `value` of one colour stands for, at a pixel of the panel.
    #[inline]
    pub fn light(&self, raw: &RawFrame, pixel: Cell, colour: usize, value: f32) -> f32 {
        let (scanline, index) = self.table.place_of(pixel);
        let dark = self.darks[[scanline, index / GROUP]].of(raw)[colour];
        (value - dark) * self.gains[[scanline, colour, index]] / (raw.full_scale * raw.seconds)
    }

    /// With `like`, that map's moiré is taken out in place of the frame's own.
    pub fn sample(&self, raw: &RawFrame, chromatic_shift: ChromaticShift, like: Option<&CellMap>) -> CellMap {
        let (table, level) = (&self.table, Level::new());
        let mut map = Array3::zeros((table.scanlines, raw.colour_count(), table.padded_length()));
        let start = || (Tents::default(), ColumnMeans::new(raw));
        scanlines(&mut map).for_each_init(start, |(tents, profile), (scanline, cells)| {
            dispatch!(level, simd => {
                table.tents(scanline, chromatic_shift, tents);
                prefetch(&self.gains_of(scanline)[..cells.len()]);
                scanline_means(simd, raw, tents, profile, cells);
                self.correct(simd, raw, scanline, cells);
            });
        });
        let beats = match like.is_none() && raw.layout.bayer_sites().is_some() {
            true => Beat::find(&map, table, chromatic_shift, MIN_LEVEL_FOR_MOIRE / raw.seconds),
            false => Vec::new(),
        };
        self.remove_moire(&mut map, chromatic_shift, like.map_or(&beats, |like| &like.beats));
        let map = map.into_shared();
        let plane =
            |colour: usize| match table.upright(map.clone().slice_move(s![.., colour, ..table.length])) {
                plane if plane.strides()[1] == 1 => plane,
                turned => copied(turned.view()).into_shared(),
            };
        let mut cells = CellMap::new((0..raw.colour_count()).map(plane).collect(), chromatic_shift);
        cells.beats = beats;
        cells
    }

    /// From a scanline's first on.
    #[inline(always)]
    fn gains_of(&self, scanline: usize) -> &[f32] {
        &self.gains.as_slice().unwrap_or_default()[3 * scanline * self.table.padded_length()..]
    }

    /// Turns a scanline's means into light.
    #[inline(always)]
    fn correct<S: Simd>(&self, simd: S, raw: &RawFrame, scanline: usize, cells: &mut [f32]) {
        let (length, to_light) = (self.table.padded_length(), 1.0 / (raw.full_scale * raw.seconds));
        let gains = self.gains_of(scanline).chunks_exact(length);
        for (colour, (cells, gains)) in cells.chunks_exact_mut(length).zip(gains).enumerate() {
            let groups = cells.chunks_exact_mut(GROUP).zip(gains.chunks_exact(GROUP));
            for ((cells, gains), dark) in groups.zip(self.darks.row(scanline).to_slice().unwrap_or_default())
            {
                let light =
                    (f32x8::from_slice(simd, cells) - dark.of(raw)[colour]) * f32x8::from_slice(simd, gains);
                (light * to_light).store_slice(cells);
            }
        }
    }

    fn remove_moire(&self, map: &mut Array3<f32>, chromatic_shift: ChromaticShift, beats: &[Beat]) {
        let (table, level) = (&self.table, Level::new());
        if beats.is_empty() {
            return;
        }
        scanlines(map).for_each_init(Tents::default, |tents, (scanline, cells)| {
            dispatch!(level, simd => {
                table.tents(scanline, chromatic_shift, tents);
                for beat in beats {
                    let cells = &mut cells[beat.colour * tents.xs.len()..][..tents.xs.len()];
                    beat.remove(simd, table, scanline, tents, cells);
                }
            });
        });
    }
}
