//! Fits one shape to an ROI.
//!
//! A step of the fit needs the shape as it is, and with each parameter nudged. Those are the lanes of one
//! vector, so the slopes cost no more than the residuals do.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};

use super::samples::{ACROSS, DOWN, Roi};
use crate::math::{NormalEquations, Parameter, descend};

pub(super) const PARAMETERS: usize = 6;
const LANES: usize = 8;
/// A subpixel with less than this share affected at every point is taken to be clear.
const NEGLIGIBLE: f32 = 1e-5;

/// A number for each trial: the shape as it is, and then with each parameter nudged.
type Trials = [f32; LANES];

/// The meaning of the parameters. The last is always the depth. Lengths are in mm.
#[derive(Clone, Copy)]
pub(super) enum ShapeModel {
    /// Its centre's x and y, its radius, and two components of stretch, which stay smooth through a circle
    /// where an angle would not. Each costs `stretch_weight`.
    Ellipse { is_soft: bool, stretch_weight: f32 },
    /// How far it lies aside and along from `origin`, its angle, its length and its width.
    Bar { origin: [f32; 2] },
}

pub(super) struct Fitted {
    pub parameters: [f64; PARAMETERS],
    pub cost: f64,
    /// What it leaves of each sample.
    pub residuals: Vec<f32>,
}

impl ShapeModel {
    pub fn fit(self, roi: &Roi, parameters: [Parameter; PARAMETERS]) -> Fitted {
        let (mut residuals, mut best, mut least_cost) = (Vec::new(), Vec::new(), f64::INFINITY);
        let (parameters, cost) = descend(parameters, |at, wanted_below| {
            let trials: [Trials; PARAMETERS] = std::array::from_fn(|i| {
                std::array::from_fn(|lane| {
                    (at[i] + if lane == i + 1 { parameters[i].step } else { 0.0 }) as f32
                })
            });
            let products = dispatch!(Level::new(), simd => {
                self.residuals(simd, roi, &trials, &mut residuals);
                products(simd, &residuals)
            });
            let cost = f64::from(products[0][0]);
            if cost < least_cost || best.is_empty() {
                least_cost = cost;
                best.clear();
                best.extend(residuals[..roi.values().len()].iter().map(|trials| trials[0]));
            }
            let with_changes = |row: usize| std::array::from_fn(|j| f64::from(products[row][j + 1]));
            let equations = || NormalEquations {
                normal_matrix: std::array::from_fn(|i| with_changes(i + 1)),
                gradient: with_changes(0),
            };
            (cost, (cost < wanted_below).then(equations))
        });
        Fitted { parameters, cost, residuals: best }
    }

    /// What each trial leaves of each sample, and then its penalties.
    #[inline(always)]
    fn residuals<S: Simd>(
        self,
        simd: S,
        roi: &Roi,
        trials: &[Trials; PARAMETERS],
        residuals: &mut Vec<Trials>,
    ) {
        residuals.resize(roi.values().len(), [0.0; LANES]);
        for (residual, &value) in residuals.iter_mut().zip(roi.values()) {
            *residual = [value; LANES];
        }
        let shapes = TrialShapes::new(simd, self, trials, roi.point_spacing_mm());
        let zero = f32x8::splat(simd, 0.0);
        for subpixel in roi.subpixels.iter().filter(|subpixel| !subpixel.couplings.is_empty()) {
            let (mut shares, mut most) = ([[zero; DOWN]; ACROSS], zero);
            for (shares, x) in shares.iter_mut().zip(subpixel.xs) {
                for (share, y) in shares.iter_mut().zip(subpixel.ys) {
                    *share = shapes.share(x, y);
                    most = most.max(*share);
                }
            }
            if most.reduce_max() < NEGLIGIBLE {
                continue;
            }
            for coupling in &subpixel.couplings {
                let residual = &mut residuals[coupling.sample as usize];
                let mut left = f32x8::load_array_ref(simd, residual);
                for (shares, across) in shares.iter().zip(coupling.across) {
                    let mut seen = shares[0] * coupling.down[0];
                    for (share, &down) in shares.iter().zip(&coupling.down).skip(1) {
                        seen = share.mul_add(down, seen);
                    }
                    left -= seen * across;
                }
                left.store_array(residual);
            }
        }
        if let Self::Ellipse { stretch_weight, .. } = self {
            residuals.extend(
                trials[3..5].iter().map(|stretches| stretches.map(|stretch| stretch * stretch_weight)),
            );
        }
    }
}

/// The products of each two of: the residuals, and their changes with each parameter.
#[inline(always)]
fn products<S: Simd>(simd: S, residuals: &[Trials]) -> [Trials; PARAMETERS + 1] {
    let is_nudged = f32x8::load_array(simd, [0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]);
    let mut sums = [f32x8::splat(simd, 0.0); PARAMETERS + 1];
    for trials in residuals {
        let plain = f32x8::splat(simd, trials[0]);
        let changes = f32x8::load_array_ref(simd, trials) - plain * is_nudged;
        sums[0] = changes.mul_add(plain, sums[0]);
        for (sum, &nudged) in sums[1..].iter_mut().zip(&trials[1..]) {
            *sum = changes.mul_add(f32x8::splat(simd, nudged) - plain, *sum);
        }
    }
    sums.map(|sum| sum.to_array())
}

/// Every trial of a shape, ready to be asked about points.
struct TrialShapes<S: Simd> {
    model: ShapeModel,
    centre: [f32x8<S>; 2],
    /// From the panel's axes to the shape's own. An ellipse is the unit circle in those.
    to_own: [[f32x8<S>; 2]; 2],
    /// Of a bar.
    half_size: [f32x8<S>; 2],
    depth: f32x8<S>,
    /// One over the distance between points. An edge is spread over that distance.
    sharpness: f32,
}

impl<S: Simd> TrialShapes<S> {
    #[inline(always)]
    fn new(simd: S, model: ShapeModel, trials: &[Trials; PARAMETERS], spacing_mm: f32) -> Self {
        let mut parameters = [f32x8::splat(simd, 0.0); PARAMETERS];
        for (parameter, trials) in parameters.iter_mut().zip(trials) {
            *parameter = f32x8::load_array_ref(simd, trials);
        }
        let (centre, to_own) = match model {
            ShapeModel::Ellipse { .. } => {
                let [x, y, radius, plus, cross, _] = parameters;
                let cross = cross / radius;
                ([x, y], [[(plus + 1.0) / radius, cross], [cross, (-plus + 1.0) / radius]])
            }
            ShapeModel::Bar { origin: [x, y] } => {
                let [aside, along, ..] = parameters;
                let sin = f32x8::load_array(simd, trials[2].map(f32::sin));
                let cos = f32x8::load_array(simd, trials[2].map(f32::cos));
                ([along * cos - aside * sin + x, along * sin + aside * cos + y], [[cos, sin], [-sin, cos]])
            }
        };
        let half_size = [parameters[3] * 0.5, parameters[4] * 0.5];
        Self { model, centre, to_own, half_size, depth: parameters[5], sharpness: 1.0 / spacing_mm }
    }

    /// The share of the light at a point that is missing, or wrongly on.
    #[inline(always)]
    fn share(&self, x: f32, y: f32) -> f32x8<S> {
        let ([[a, b], [c, d]], x, y) = (self.to_own, -self.centre[0] + x, -self.centre[1] + y);
        let (s, t) = (a.mul_add(x, b * y), c.mul_add(x, d * y));
        let covered = match self.model {
            ShapeModel::Ellipse { is_soft: true, .. } => half_to_the(s.mul_add(s, t * t)),
            ShapeModel::Ellipse { .. } => {
                let (radius, u, v) = ((s * s + t * t + 1e-12).sqrt(), a * s + c * t, b * s + d * t);
                self.inside((radius - 1.0) * radius / (u * u + v * v + 1e-12).sqrt())
            }
            // The share of a point's own small square that a strip covers, however thin the strip.
            ShapeModel::Bar { .. } => {
                let [length, width] = self.half_size;
                (self.inside(s - length) - self.inside(s + length))
                    * (self.inside(t - width) - self.inside(t + width))
            }
        };
        self.depth * covered
    }

    /// How much of a point lies within an edge that it is `beyond`.
    #[inline(always)]
    fn inside(&self, beyond: f32x8<S>) -> f32x8<S> {
        beyond.mul_add(-self.sharpness, 0.5).max(0.0).min(1.0)
    }
}

/// 2⁻ˣ within 1e-3.
#[inline(always)]
fn half_to_the<S: Simd>(x: f32x8<S>) -> f32x8<S> {
    let y = x * (std::f32::consts::LN_2 / 4.0);
    let root = y.mul_add(1.0 / 24.0, 1.0 / 6.0).mul_add(y, 0.5).mul_add(y, 1.0).mul_add(y, 1.0);
    let square = root * root;
    (square * square).recip()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_power_of_a_half_is_close() {
        let fast = |x: f32| dispatch!(Level::new(), simd => half_to_the(f32x8::splat(simd, x)).to_array()[0]);
        assert!((0..200).map(|i| i as f32 / 10.0).all(|x| (fast(x) - 0.5f32.powf(x)).abs() < 1e-3));
    }
}
