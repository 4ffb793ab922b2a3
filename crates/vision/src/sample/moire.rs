//! The beat between the panel's stripes and the red and blue sites of a Bayer mosaic.
//!
//! A cell's error from aliasing depends only on where its centre falls in the 2×2 mosaic. That is known
//! for every cell, so the beat can be told from anything on the panel, however slow it is, and divided
//! out. Green sites lie in every row and column, and hardly alias.

use std::f32::consts::PI;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use ndarray::Array3;

use super::{
    MARGIN,
    remap::{GROUP, RemapTable, Tents},
};
use crate::{
    correct::Colours,
    math::{LinearFit, Polynomial, mad_sigma, median},
    register::ChromaticShift,
};

/// Cycles across one period of the mosaic are, in x and y: 1 0, 0 1, 2 0, 0 2, 1 1 and 1 −1.
const HARMONICS: usize = 6;
/// A weaker beat changes no finding and no measurement.
const MIN_STRENGTH: f64 = 0.004;
/// Cells that show whether there is a beat, and cells that it is fitted on. Both fill whole vectors.
const PROBES: [usize; 2] = [304, 2000];
/// Focus changes over the field and the beat's strength with it.
const FIELD_DEGREE: usize = 2;
/// No beat takes away more of a cell's light than leaves this.
const MIN_FACTOR: f32 = 0.3;

/// One sensor colour's beat in one frame.
pub(super) struct Beat {
    pub colour: usize,
    /// Each harmonic that matters, with the strengths of its cosine and sine over the field.
    waves: Vec<(usize, [Polynomial; 2])>,
}

/// Cells from all over the panel.
struct Probes {
    lights: Vec<Colours>,
    places: Vec<[f64; 2]>,
    /// The cosine and the sine of each harmonic.
    phasors: [[Vec<f32>; 2]; HARMONICS],
}

impl Beat {
    /// The beats in a `[scanline, colour, index]` map. Below `least_light` a colour is mostly noise.
    pub fn find(
        map: &Array3<f32>,
        table: &RemapTable,
        chromatic_shift: ChromaticShift,
        least_light: f32,
    ) -> Vec<Self> {
        /// Of the least light. It keeps a dead green cell from being divided by.
        const MIN_GREEN_SHARE: f32 = 0.1;
        /// Of the probes' scatter: over three standard errors of a wave's strength.
        const CHANCE_SHARE: f64 = 0.3;
        /// A strong beat is scatter too, and must not hide its weaker harmonics.
        const MAX_CHANCE: f64 = 0.008;
        let few = Probes::new(map, table, chromatic_shift, PROBES[0]);
        let is_lit = [0, 1, 2].map(|c| median(few.lights.iter().map(|light| light[c])) > least_light);
        // Against green, the backlight's shape, mura and most defects cancel.
        let least_green = is_lit[1].then_some(MIN_GREEN_SHARE * least_light);
        let mut many = None;
        let measure = |colour: usize| {
            let deviations = few.deviations(colour, least_green)?;
            // Sound subpixels vary, and a few hundred of them mimic a small beat.
            let chance =
                CHANCE_SHARE * f64::from(mad_sigma(deviations.iter().map(|&deviation| deviation as f32)));
            let mut waves = few.fit(deviations, (0..HARMONICS).collect(), 0)?;
            waves.retain(|(_, [cos, sin])| {
                cos.0[0].hypot(sin.0[0]) > MIN_STRENGTH.max(chance.min(MAX_CHANCE))
            });
            if waves.is_empty() {
                return None;
            }
            let many = many.get_or_insert_with(|| Probes::new(map, table, chromatic_shift, PROBES[1]));
            let harmonics = waves.into_iter().map(|(harmonic, _)| harmonic).collect();
            Some(Self {
                colour,
                waves: many.fit(many.deviations(colour, least_green)?, harmonics, FIELD_DEGREE)?,
            })
        };
        [0, 2].into_iter().filter(|&colour| is_lit[colour]).filter_map(measure).collect()
    }

    /// Divides it out of one scanline's cells of its colour.
    #[inline(always)]
    pub fn remove<S: Simd>(
        &self,
        simd: S,
        table: &RemapTable,
        scanline: usize,
        tents: &Tents,
        cells: &mut [f32],
    ) {
        let middle = |group: usize| place(table, scanline, group * GROUP + GROUP / 2);
        let middles: Vec<f64> = (0..cells.len() / GROUP).map(|group| middle(group)[0]).collect();
        let along = |field: &Polynomial| field.along(&middles, middle(0)[1]);
        let waves: Vec<_> =
            self.waves.iter().map(|(harmonic, fields)| (*harmonic, fields.each_ref().map(along))).collect();
        for (group, cells) in cells.chunks_exact_mut(GROUP).enumerate() {
            let phasors = phasors(simd, &tents.xs[group * GROUP..], &tents.ys[group * GROUP..]);
            let mut factors = f32x8::splat(simd, 1.0);
            for (harmonic, [of_cos, of_sin]) in &waves {
                let [cos, sin] = phasors[*harmonic];
                factors += cos.mul_add(of_cos[group] as f32, sin * of_sin[group] as f32);
            }
            (f32x8::from_slice(simd, cells) / factors.max(MIN_FACTOR)).store_slice(cells);
        }
    }
}

/// A cell's place along its scanline and among the scanlines, from −1 to 1.
fn place(table: &RemapTable, scanline: usize, index: usize) -> [f64; 2] {
    [(index, table.length), (scanline, table.scanlines)]
        .map(|(at, count)| (2 * at + 1) as f64 / count as f64 - 1.0)
}

/// The cosine and sine of each harmonic at a group of points on the sensor.
#[inline(always)]
fn phasors<S: Simd>(simd: S, xs: &[f32], ys: &[f32]) -> [[f32x8<S>; 2]; HARMONICS] {
    let x @ [cos_x, sin_x] = fundamental(f32x8::from_slice(simd, &xs[..GROUP]));
    let y @ [cos_y, sin_y] = fundamental(f32x8::from_slice(simd, &ys[..GROUP]));
    let (cosines, sines, sin_cos, cos_sin) = (cos_x * cos_y, sin_x * sin_y, sin_x * cos_y, cos_x * sin_y);
    [x, y, doubled(x), doubled(y), [cosines - sines, sin_cos + cos_sin], [cosines + sines, sin_cos - cos_sin]]
}

/// The cosine and sine of π times a place, within 0.002, from Taylor's series at half the angle.
#[inline(always)]
fn fundamental<S: Simd>(at: f32x8<S>) -> [f32x8<S>; 2] {
    let turns = at * 0.5;
    let half = (turns - turns.round_ties_even()) * PI;
    let square = half * half;
    let cos = square.mul_add(-1.0 / 720.0, 1.0 / 24.0).mul_add(square, -0.5).mul_add(square, 1.0);
    let sin =
        square.mul_add(-1.0 / 5040.0, 1.0 / 120.0).mul_add(square, -1.0 / 6.0).mul_add(square, 1.0) * half;
    doubled([cos, sin])
}

#[inline(always)]
fn doubled<S: Simd>([cos, sin]: [f32x8<S>; 2]) -> [f32x8<S>; 2] {
    [cos * cos - sin * sin, cos * sin * 2.0]
}

impl Probes {
    fn new(map: &Array3<f32>, table: &RemapTable, chromatic_shift: ChromaticShift, count: usize) -> Self {
        // Steps of the plastic number's powers, in 32 bits, cover the panel evenly and fall in with no beat.
        const STEPS: [u32; 2] = [0x91E1_0DA5, 0xC13F_A9A9];
        const RIM: usize = MARGIN + 2;
        let inner =
            |turn: u32, cells: usize| RIM + ((u64::from(turn) * (cells - 2 * RIM) as u64) >> 32) as usize;
        let cell = |i: u32| {
            (inner(i.wrapping_mul(STEPS[0]), table.scanlines), inner(i.wrapping_mul(STEPS[1]), table.length))
        };
        let cells: Vec<_> = (0..count as u32).map(cell).collect();
        let (xs, ys): (Vec<f32>, Vec<f32>) = cells
            .iter()
            .map(|&(scanline, index)| <(f32, f32)>::from(table.tent_centre(scanline, index, chromatic_shift)))
            .unzip();
        let mut all: [[Vec<f32>; 2]; HARMONICS] =
            std::array::from_fn(|_| [vec![0.0; count], vec![0.0; count]]);
        dispatch!(Level::new(), simd => for first in (0..count).step_by(GROUP) {
            let of_group = phasors(simd, &xs[first..], &ys[first..]);
            for (wave, values) in all.as_flattened_mut().iter_mut().zip(of_group.as_flattened()) {
                values.store_slice(&mut wave[first..first + GROUP]);
            }
        });
        Self {
            lights: cells
                .iter()
                .map(|&(scanline, index)| [0, 1, 2].map(|c| map[[scanline, c, index]]))
                .collect(),
            places: cells.iter().map(|&(scanline, index)| place(table, scanline, index)).collect(),
            phasors: all,
        }
    }

    /// Each probe's light of one colour, relative to the smooth trend. With `least_green`, against green.
    fn deviations(&self, colour: usize, least_green: Option<f32>) -> Option<Vec<f64>> {
        let ratio =
            |light: &Colours| f64::from(light[colour] / least_green.map_or(1.0, |least| light[1].max(least)));
        let ratios: Vec<f64> = self.lights.iter().map(ratio).collect();
        let degree = if least_green.is_some() { 1 } else { 4 };
        let fit = LinearFit::new(ratios.clone(), Polynomial::terms(degree, &self.places));
        let trend = fit.solve_robustly(1)?;
        Some(fit.misses(&trend).into_iter().zip(ratios).map(|(miss, ratio)| miss / (ratio - miss)).collect())
    }

    fn fit(
        &self,
        deviations: Vec<f64>,
        harmonics: Vec<usize>,
        degree: usize,
    ) -> Option<Vec<(usize, [Polynomial; 2])>> {
        /// Holds a wave that is too slow to tell from the trend.
        const RIDGE_PER_PROBE: f64 = 1e-3;
        /// Lenient, since the first round has not taken the beat out yet.
        const OUTLIER_TOLERANCE: f64 = 2.0;
        let field = Polynomial::terms(degree, &self.places);
        let times = |wave: &[f32], term: &[f64]| {
            wave.iter().zip(term).map(|(&wave, term)| f64::from(wave) * term).collect()
        };
        let waves = harmonics.iter().flat_map(|&harmonic| &self.phasors[harmonic]);
        let terms = waves.flat_map(|wave| field.iter().map(move |term| times(wave, term)));
        // The last term is a constant, for what the trend got wrong.
        let fit = LinearFit::new(deviations, terms.chain([field[0].clone()]).collect());
        let ridge = RIDGE_PER_PROBE * self.places.len() as f64;
        let strengths = (0..2).try_fold(Vec::new(), |strengths, _| {
            fit.solve_past_outliers(&strengths, OUTLIER_TOLERANCE, ridge)
        })?;
        let fields =
            |both: &[f64]| [0, 1].map(|i| Polynomial(both[i * field.len()..][..field.len()].to_vec()));
        Some(harmonics.into_iter().zip(strengths.chunks_exact(2 * field.len()).map(fields)).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_phasors_are_close() {
        let cycles: [[f64; 2]; HARMONICS] =
            [[1.0, 0.0], [0.0, 1.0], [2.0, 0.0], [0.0, 2.0], [1.0, 1.0], [1.0, -1.0]];
        for start in 0..100 {
            let line =
                |step: f32| -> Vec<f32> { (0..GROUP).map(|i| step * (start * GROUP + i) as f32).collect() };
            let (xs, ys) = (line(5.137), line(-0.291));
            let fast = dispatch!(Level::new(), simd => phasors(simd, &xs, &ys).map(|wave| wave.map(|part| part.to_array())));
            for (([cos, sin], [m, n]), i) in
                fast.into_iter().zip(cycles).flat_map(|wave| (0..GROUP).map(move |i| (wave, i)))
            {
                let (true_sin, true_cos) =
                    (std::f64::consts::PI * (m * f64::from(xs[i]) + n * f64::from(ys[i]))).sin_cos();
                assert!((f64::from(cos[i]) - true_cos).hypot(f64::from(sin[i]) - true_sin) < 0.005);
            }
        }
    }
}
