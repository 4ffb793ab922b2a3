//! The shape that a model's backlight has on every unit: hot spots of its LEDs, and clouds of its light guide.

use ndarray::{Array2, Zip};
use serde::{Deserialize, Serialize};

use super::{
    Patch, Source,
    backlight::{self, Shading},
    bins::{self, BinnedMap},
};
use crate::{
    imgproc::{BoundingBox, at, extent, filters::blurred, flat, robust_deviation, sampled, shading},
    math::{LinearFit, median, quantile},
    signature::{Table, percent},
};

/// In bins. It leaves a twelfth of the noise's variance, and anything that can be mura.
const SMOOTHING: f32 = 1.0;
/// Units are compared on what is finer than this many bins. Their droop differs.
const DETAIL: f32 = 6.0;
/// A light guide lies up to this many bins from where another unit's does.
const MAX_SHIFT: isize = 3;
/// A unit may show its model's shape this many times as strongly.
const MAX_GAIN: f64 = 1.3;
/// Within this of an edge, some of the shape belongs to the frame and the LEDs, and does not shift with the rest.
const EDGE_MM: f64 = 6.0;
/// Of the detail. One part of the shape may be this much stronger or weaker than the whole.
const LOCAL_ROOM: f32 = 0.25;
/// Less detail than this, as a root mean square, cannot place a unit.
const MIN_DETAIL: f32 = 0.002;
/// A patch of the reference unit is its own blemish if it stands this many deviations out, among this few.
const BLEMISH_DEVIATIONS: f64 = 6.0;
const MAX_BLEMISHES: usize = 4;
/// Of the map from an edge. Anything nearer may be an LED's.
const BLEMISH_INSET: f64 = 0.08;
/// A patch that the unit itself shows less than this share of is a blemish that the reference had, and it has not.
const MIN_OWN_SHARE: f32 = 0.35;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct UsualShape {
    /// The logarithm of each bin's light, less a plain bowl.
    shape: Table,
    /// How far it stands out of a smooth shading, if that is notable. A smooth one needs no excusing.
    unevenness: Option<f32>,
}

/// A good unit's shape, laid over the unit under test.
pub(super) struct Expected {
    /// A factor on each bin.
    pub level: Array2<f32>,
    /// How far off it may be, as a contrast.
    pub margin: Array2<f32>,
    pub unevenness: f32,
    misfit: f32,
}

impl UsualShape {
    /// `patches` are what a search finds in `light`, and `notable` is a little under the least that it would.
    pub(super) fn learn(light: &BinnedMap, patches: &[Patch], notable: f32, smooth: Shading) -> Option<Self> {
        /// Noise reaches this many deviations in a thousandth of the bins, once smoothed.
        const NOISE_CREST: f32 = 1.3;
        const CREST: f32 = 0.999;
        let level = backlight::fit(&light.values, smooth, Source::Station)?;
        let (mut contrast, size) = (light.contrast(&level)?, extent(&level));
        let least = BLEMISH_DEVIATIONS * f64::from(robust_deviation(&blurred(&contrast, SMOOTHING)));
        let is_inner = |bounds: &BoundingBox| {
            // Once the droop is fitted, an LED's hot spot may seem to stand off the edge, but by less than its width.
            let width =
                bounds.size()[0].min(bounds.size()[1]).min((EDGE_MM / light.geometry.bin_mm[0]) as usize);
            let inset = |axis: usize| ((BLEMISH_INSET * size[axis] as f64) as usize).max(width);
            (0..2).all(|axis| bounds.start[axis] > inset(axis) && bounds.end[axis] + inset(axis) < size[axis])
        };
        let plain = patches.iter().filter(|patch| patch.peak_contrast.abs() > least);
        let blemishes: Vec<_> =
            plain.filter_map(|patch| Some(patch.region()?.bounds)).filter(is_inner).collect();
        for bounds in blemishes.iter().filter(|_| blemishes.len() <= MAX_BLEMISHES) {
            let skirt = bounds.size()[0].min(bounds.size()[1]);
            bounds.grown(skirt, size).cells().for_each(|[column, row]| contrast[[row, column]] = 0.0);
        }
        let crest = quantile(sampled(&blurred(&contrast, SMOOTHING)).map(f32::abs), CREST);
        let unevenness = (crest > notable.max(NOISE_CREST * bins::white_noise(&contrast))).then_some(crest);
        let light = (contrast + 1.0) * level;
        Some(Self { shape: Table::new(&(logarithm(&light) - shading(&light, 2).mapv(f32::ln))), unevenness })
    }

    pub fn values(&self) -> &Array2<f32> {
        self.shape.values()
    }

    /// How far it lies below its surroundings, or above them if `sign` is negative, near a share of the way across
    /// and down.
    pub fn dip_near(&self, place: [f64; 2], sign: f32) -> f32 {
        /// In bins: about as wide as the background that a dim spot is seen against.
        const SURROUNDINGS: f32 = 3.0;
        if self.unevenness.is_none() {
            return 0.0;
        }
        let dips = (blurred(self.values(), SURROUNDINGS) - blurred(self.values(), SMOOTHING / 2.0)) * sign;
        let size = extent(&dips);
        let bin = [0, 1].map(|axis| ((place[axis] * size[axis] as f64) as usize).min(size[axis] - 1));
        BoundingBox::of_cell(bin).grown(1, size).cells().map(|bin| at(&dips, bin)).fold(0.0, f32::max)
    }

    pub fn lesson(&self, name: &str) -> Option<String> {
        let height = percent(self.unevenness?);
        Some(format!("{name}: a backlight that is uneven by {height}, which would otherwise be reported"))
    }

    fn laid_over(&self, detail: &Array2<f32>, bin_mm: f64) -> Option<Expected> {
        let unevenness = self.unevenness.filter(|_| self.values().dim() == detail.dim())?;
        let (own, (rows, columns)) = (detail_of(self.values()), detail.dim());
        let band = ((EDGE_MM / bin_mm) as usize).min(rows.min(columns) / 4);
        let is_inner = |(row, column): (usize, usize)| {
            (band..rows - band).contains(&row) && (band..columns - band).contains(&column)
        };
        let every_other = |&(row, column): &(usize, usize)| row % 2 == 0 && column % 2 == 0;
        let all: Vec<_> = ndarray::indices(detail.dim()).into_iter().filter(every_other).collect();
        let inner: Vec<_> = all.iter().copied().filter(|&bin| is_inner(bin)).collect();
        let has_clouds =
            inner.iter().map(|&bin| own[bin].powi(2)).sum::<f32>() > inner.len() as f32 * MIN_DETAIL.powi(2);
        let (bins, reach) = if has_clouds { (inner, MAX_SHIFT) } else { (all, 0) };

        let misfit =
            |shift| bins.iter().map(|&bin| (detail[bin] - shifted(&own, bin, shift)).abs()).sum::<f32>();
        let shifts = (-reach..=reach).flat_map(|down| (-reach..=reach).map(move |across| [down, across]));
        let (whole, _) = shifts.map(|shift| (shift, misfit(shift))).min_by(|a, b| a.1.total_cmp(&b.1))?;
        // The shape and its two slopes, whose factors give its strength and the rest of the shift.
        let terms = |map: &Array2<f32>, bin| {
            let at = |down, across| shifted(map, bin, [whole[0] + down, whole[1] + across]);
            [at(0, 0), (at(1, 0) - at(-1, 0)) / 2.0, (at(0, 1) - at(0, -1)) / 2.0]
        };
        let term = |i: usize| bins.iter().map(|&bin| f64::from(terms(&own, bin)[i])).collect();
        let fit =
            LinearFit::new(bins.iter().map(|&bin| detail[bin].into()).collect(), (0..3).map(term).collect());
        let factors = fit.solve_robustly(2)?;
        let gain = factors[0].clamp(0.0, MAX_GAIN);
        let factors =
            [gain, factors[1].clamp(-gain, gain), factors[2].clamp(-gain, gain)].map(|factor| factor as f32);
        let laid = |map: &Array2<f32>| {
            Array2::from_shape_fn(map.dim(), |bin| {
                (0..3).map(|i| factors[i] * terms(map, bin)[i]).sum::<f32>()
            })
        };
        let (mut laid_detail, mut level, smooth) =
            (laid(&own), laid(self.values()), blurred(self.values(), SMOOTHING));
        let stays = staying_shares(&(detail - &laid_detail), &(&own * factors[0] - &laid_detail), band);
        for (laid, unshifted) in [(&mut laid_detail, &own), (&mut level, self.values())] {
            Zip::from(laid)
                .and(unshifted)
                .and(&stays)
                .for_each(|laid, own, stays| *laid += stays * (factors[0] * own - *laid));
        }
        let slip = [0, 1].map(|axis| (whole[axis] as f32 + factors[axis + 1]).abs());
        let margin = Array2::from_shape_fn(detail.dim(), |bin| {
            let [_, down, across] = terms(&smooth, bin).map(f32::abs);
            let of_slip = if is_inner(bin) { 0.0 } else { slip[0] * down + slip[1] * across };
            LOCAL_ROOM * laid_detail[bin].abs() + of_slip
        });
        Some(Expected {
            level: level.mapv(f32::exp),
            // A summit need not lie where the shape is steepest.
            margin: Zip::from(&blurred(&margin, 2.0 * SMOOTHING)).and(&margin).map_collect(|a, b| a.max(*b)),
            unevenness: factors[0] * unevenness,
            misfit: robust_deviation(&(detail - laid_detail)),
        })
    }
}

/// The likest of the good units' shapes, if any is uneven.
pub(super) fn expected(light: &BinnedMap, shapes: &[&UsualShape]) -> Option<Expected> {
    shapes.iter().find(|shape| shape.unevenness.is_some())?;
    let detail = detail_of(&logarithm(&light.values));
    let laid = shapes.iter().filter_map(|shape| shape.laid_over(&detail, light.geometry.bin_mm[0]));
    laid.min_by(|a, b| a.misfit.total_cmp(&b.misfit))
}

impl Expected {
    /// Whether a patch is no more than the lack of something that the good unit had. `light` is the unit's own.
    pub fn is_ghost(&self, patch: &Patch, light: &Array2<f32>) -> bool {
        let Some(region) = patch.region().filter(|_| patch.lies_on(light)) else { return false };
        let [columns, rows] = region.bounds.size();
        let ring = region.bounds.grown((columns.min(rows) / 2).max(2), extent(light));
        // A ring that the edge cuts short runs through the patch, and can clear nothing.
        if (0..2).any(|axis| region.bounds.start[axis] < 2 || region.bounds.end[axis] + 2 > ring.end[axis]) {
            return false;
        }
        let standing = |map: &Array2<f32>| {
            let [inside, around] = [region.cells.clone(), ring.border().collect()]
                .map(|bins| bins.iter().map(|&bin| at(map, bin)).sum::<f32>() / bins.len() as f32);
            (inside / around).ln() * patch.peak_contrast.signum() as f32
        };
        standing(light) < MIN_OWN_SHARE * (standing(light) - standing(&self.level))
    }
}

/// For each bin, how far the shape has stayed in place along the nearest edge, from 0 to 1.
///
/// `left` is what the shifted shape leaves of a unit, and `undoing` what taking the shift back would add to it.
fn staying_shares(left: &Array2<f32>, undoing: &Array2<f32>, band: usize) -> Array2<f32> {
    let (rows, columns) = left.dim();
    // It fades out over as much again, so that it makes no step.
    let weights = |(row, column): (usize, usize)| {
        [row, rows - 1 - row, column, columns - 1 - column]
            .map(|depth| (2.0 - depth as f32 / band.max(1) as f32).clamp(0.0, 1.0))
    };
    let mut sums = [[0.0, f32::MIN_POSITIVE]; 4];
    for (bin, undoing) in undoing.indexed_iter() {
        for (sums, _) in sums.iter_mut().zip(weights(bin)).filter(|(_, weight)| *weight == 1.0) {
            *sums = [sums[0] + left[bin] * undoing, sums[1] + undoing * undoing];
        }
    }
    let shares = sums.map(|[overlap, energy]| (overlap / energy).clamp(0.0, 1.0));
    Array2::from_shape_fn(left.dim(), |bin| {
        weights(bin).iter().zip(shares).map(|(weight, share)| weight * share).fold(0.0, f32::max)
    })
}

fn logarithm(light: &Array2<f32>) -> Array2<f32> {
    /// Of the median, so that a dead block has a logarithm.
    const FLOOR_SHARE: f32 = 0.05;
    let floor = (FLOOR_SHARE * median(flat(light).iter().copied())).max(f32::MIN_POSITIVE);
    light.mapv(|light| light.max(floor).ln())
}

fn detail_of(logarithm: &Array2<f32>) -> Array2<f32> {
    // A blur bends a slope at the map's edge, so the bowl comes out first.
    let level = logarithm - shading(&logarithm.mapv(f32::exp), 2).mapv(f32::ln);
    blurred(&level, SMOOTHING) - blurred(&level, DETAIL)
}

/// The value some bins down and across from one. The edge's bins stand for what lies beyond it.
fn shifted(map: &Array2<f32>, (row, column): (usize, usize), [down, across]: [isize; 2]) -> f32 {
    map[[
        row.saturating_add_signed(down).min(map.nrows() - 1),
        column.saturating_add_signed(across).min(map.ncols() - 1),
    ]]
}
