//! The beat between the panel's stripes and the red and blue sites of a Bayer mosaic.
//!
//! A cell's error from aliasing depends only on where its centre falls in the 2×2 mosaic. That is known
//! for every cell, so the beat can be told from anything on the panel, however slow it is, and divided
//! out. Green sites lie in every row and column, and hardly alias.

use std::{f32::consts::TAU, sync::LazyLock};

use ndarray::ArrayView2;

use crate::{
    locate::{Mapping, Registration},
    math::{NormalEquations, Polynomial, cauchy_weight, median, spread},
    raw::Colours,
    regions::Cell,
};

/// Cycles across one period of the mosaic, in x and y.
const HARMONICS: [[i32; 2]; 6] = [[1, 0], [0, 1], [2, 0], [0, 2], [1, 1], [1, -1]];
/// A weaker beat changes no finding and no measurement.
const LEAST_STRENGTH: f64 = 0.004;
/// Cells that show whether there is a beat, and cells that it is fitted on.
const PROBES: [usize; 2] = [300, 2000];
/// Focus changes over the field and the beat's strength with it, as a quadratic.
const FIELD_TERMS: usize = 6;
const PHASE_STEPS: usize = 256;

/// One sensor colour's beat in one frame.
pub(super) struct Beat {
    pub colour: usize,
    /// Each harmonic that matters, with the strengths of its cosine and sine over the field.
    waves: Vec<([i32; 2], [Polynomial; 2])>,
}

struct Probe {
    /// On the panel, from −1 to 1.
    place: [f64; 2],
    sensor: [f32; 2],
    /// Relative to the smooth trend.
    deviation: f64,
}

impl Beat {
    /// `least_light` is the light below which a colour is mostly noise.
    pub fn measure(
        cells: ArrayView2<Colours>,
        mapping: &Mapping,
        registration: Registration,
        colour: usize,
        least_light: f32,
    ) -> Option<Self> {
        let probes = |count| probes(cells, mapping, registration, colour, least_light, count);
        let survey = probes(PROBES[0])?;
        // Sound subpixels vary, and a few hundred of them mimic a small beat.
        let chance = 0.3 * f64::from(spread(survey.iter().map(|probe| probe.deviation as f32)));
        let mut waves = fit(&survey, &HARMONICS, 1)?;
        waves.retain(|(_, [cos, sin])| cos.0[0].hypot(sin.0[0]) > LEAST_STRENGTH.max(chance.min(0.008)));
        let harmonics: Vec<_> = waves.into_iter().map(|(harmonic, _)| harmonic).collect();
        if harmonics.is_empty() {
            return None;
        }
        Some(Self { colour, waves: fit(&probes(PROBES[1])?, &harmonics, FIELD_TERMS)? })
    }

    /// The factor on the light of cells around a `place`, as a function of their centres on the sensor.
    pub fn near(&self, place: [f64; 2]) -> impl Fn([f32; 2]) -> f32 {
        let mut strengths = [([0; 2], [0.0; 2]); HARMONICS.len()];
        for (local, (harmonic, fields)) in strengths.iter_mut().zip(&self.waves) {
            *local = (*harmonic, fields.each_ref().map(|field| field.at(place) as f32));
        }
        let count = self.waves.len();
        move |sensor| {
            let wave = |&(harmonic, [a, b]): &([i32; 2], [f32; 2])| {
                let [cos, sin] = phasor(harmonic, sensor);
                a * cos + b * sin
            };
            (1.0 + strengths[..count].iter().map(wave).sum::<f32>()).max(0.3)
        }
    }
}

#[inline]
fn phasor([m, n]: [i32; 2], [x, y]: [f32; 2]) -> [f32; 2] {
    static TABLE: LazyLock<[[f32; 2]; PHASE_STEPS]> = LazyLock::new(|| {
        std::array::from_fn(|step| TAU * step as f32 / PHASE_STEPS as f32)
            .map(|angle| [angle.cos(), angle.sin()])
    });
    let steps = |at: f32| (at * (PHASE_STEPS / 2) as f32) as i32;
    TABLE[m.wrapping_mul(steps(x)).wrapping_add(n.wrapping_mul(steps(y))) as usize % PHASE_STEPS]
}

fn probes(
    cells: ArrayView2<Colours>,
    mapping: &Mapping,
    registration: Registration,
    colour: usize,
    least_light: f32,
    count: usize,
) -> Option<Vec<Probe>> {
    // Steps of the plastic number cover the panel evenly and fall in with no beat.
    let shares =
        (0..count).map(|i| [0.754_877_666_2, 0.569_840_291].map(|step: f64| (step * i as f64).fract()));
    let inner =
        |shares: [f64; 2]| [0, 1].map(|axis| 2 + (shares[axis] * (mapping.size()[axis] - 4.0)) as usize);
    let chosen: Vec<_> = shares.map(inner).map(|cell @ [column, row]| (cell, cells[[row, column]])).collect();
    let is_lit = |colour: usize| median(chosen.iter().map(|(_, light)| light[colour])) > least_light;
    if !is_lit(colour) {
        return None;
    }
    // Against green, the backlight's shape, mura and most defects cancel.
    let has_green = is_lit(1);
    let ratio = |light: Colours| {
        f64::from(light[colour] / if has_green { light[1].max(0.1 * least_light) } else { 1.0 })
    };
    let place = |cell: [usize; 2]| mapping.normalised(cell.map(|i| i as f64));
    let samples: Vec<_> = chosen.iter().map(|&(cell, light)| (place(cell), ratio(light))).collect();
    let trend = Polynomial::fit(if has_green { 1 } else { 4 }, &samples, 1)?;
    let probe = |(cell, (place, value)): (Cell, ([f64; 2], f64))| Probe {
        place,
        sensor: mapping.to_sensor(registration.cell_centre(cell.map(|i| i as f64))).map(|at| at as f32),
        deviation: value / trend.at(place) - 1.0,
    };
    Some(chosen.iter().map(|&(cell, _)| cell).zip(samples).map(probe).collect())
}

fn fit(
    probes: &[Probe],
    harmonics: &[[i32; 2]],
    field_terms: usize,
) -> Option<Vec<([i32; 2], [Polynomial; 2])>> {
    // The last unknown is a constant, for what the trend got wrong.
    let unknowns = 2 * harmonics.len() * field_terms + 1;
    let mut design = Vec::with_capacity(probes.len() * unknowns);
    for probe in probes {
        let field = Polynomial::terms(probe.place, field_terms);
        for wave in harmonics.iter().flat_map(|&harmonic| phasor(harmonic, probe.sensor)) {
            design.extend(field[..field_terms].iter().map(|term| term * f64::from(wave)));
        }
        design.push(1.0);
    }
    let rows = || design.chunks(unknowns).zip(probes);
    let strengths = (0..2).try_fold(vec![0.0; unknowns], |strengths, _| {
        let predicted =
            |row: &[f64]| row.iter().zip(&strengths).map(|(term, strength)| term * strength).sum::<f64>();
        let misses: Vec<f64> = rows().map(|(row, probe)| probe.deviation - predicted(row)).collect();
        let deviation = 2.0 * f64::from(spread(misses.iter().map(|&miss| miss as f32))).max(1e-6);
        let mut equations = NormalEquations::new(unknowns);
        rows().zip(misses).for_each(|((row, probe), miss)| {
            equations.add(row, probe.deviation, cauchy_weight(miss, deviation))
        });
        equations.solve(1e-3 * probes.len() as f64)
    })?;
    let fields =
        |strengths: &[f64]| [0, 1].map(|i| Polynomial(strengths[i * field_terms..][..field_terms].to_vec()));
    Some(harmonics.iter().copied().zip(strengths.chunks_exact(2 * field_terms).map(fields)).collect())
}
