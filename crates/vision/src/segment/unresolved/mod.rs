//! A rectified frame as departures from its surroundings, each beside the noise and clutter where it lies.

pub(crate) mod lines;
mod rim;
mod surroundings;

use ndarray::{Array2, Zip, s};

use self::{rim::Rim, surroundings::Surroundings};
use crate::{
    imgproc::{
        BoundingBox, Cell,
        filters::{blurred, enlarged, median_filtered, reduced},
        flat, flat_mut, robust_deviation,
    },
    math::SIGMA_PER_MAD,
    mura::without_ripple,
    sample::{RectifiedFrame, Showing},
};

/// Noise in photographs has longer tails than a normal distribution, for which 5.5 would do.
const SIGNIFICANCE: f32 = 7.0;
/// The first smoothing, in cells, unless that is finer than the size below.
const MIN_SIGMA: f32 = 0.5;
/// It is 0.1 mm wide at half height; datasheets do not count anything smaller.
const MIN_SIGMA_MM: f64 = 0.042;
/// More would merge a spot into mura. Nor may it exceed this share of the shorter side.
const MAX_SIGMA_MM: f64 = 0.4;
const MAX_SIGMA_SHARE: f64 = 0.06;
/// From one smoothing to the next. A mark of any size between loses little against the nearer.
const SIGMA_RATIO: f32 = 2.0;
/// Where cells scatter by more than this, the spectrum is searched for the pixel grid and moiré.
const RIPPLED_NOISE: f32 = 0.03;
/// A frame had such a pattern if taking it out leaves less than this share of the scatter.
const PATTERN_LEAVES: f32 = 0.8;
/// A colour's noise and a viewer's notice both go with the root of its light, down to this share of the strongest.
const MIN_COLOUR_SHARE: f32 = 0.1;
/// Cameras and JPEG resolve colour this many times more coarsely than brightness.
const COLOUR_SIGMAS: f32 = 4.0;
/// The light at the rim is never taken to be less than this share of that further in.
const MIN_RIM_SHARE: f32 = 0.1;

/// The contrast at one smoothing.
pub(crate) struct Scale {
    /// In cells.
    pub sigma: f32,
    /// 0 off the glass.
    pub values: Array2<f32>,
    /// What a cell must reach to be a candidate.
    pub thresholds: Array2<f32>,
}

pub(crate) struct LocalContrast {
    /// The brightness of each cell's surroundings.
    pub level: Array2<f32>,
    /// Of the brightness, finest first. Coarser ones follow for as long as noise hides the faintest mark wanted.
    pub scales: Vec<Scale>,
    /// How far each cell's colour is from that of its surroundings.
    pub colour: Option<Scale>,
    /// The width of the band along the edge, in cells.
    pub rim: f32,
    pub had_ripple: bool,
    blanked: Vec<BoundingBox>,
}

struct Neighbourhood {
    surroundings: Surroundings,
    rim: Rim,
    outside: Array2<bool>,
}

impl LocalContrast {
    /// `faintest` is the least contrast that is wanted, in brightness and in colour.
    pub fn new(frame: &RectifiedFrame, cell_mm: f64, faintest: [f32; 2]) -> Self {
        let outside = frame.outside();
        let around = Neighbourhood {
            surroundings: Surroundings::new(&outside, cell_mm),
            rim: Rim::new(&frame.depths, cell_mm),
            outside,
        };
        let mut level = around.surroundings.of_light(&frame.brightness);
        let departure = |light: &f32, level: &f32, &off: &bool| if off { 0.0 } else { light / level - 1.0 };
        let mut contrast =
            Zip::from(&frame.brightness).and(&level).and(&around.outside).map_collect(departure);

        let (scatter, mut had_ripple) = (robust_deviation(&contrast), false);
        if scatter > RIPPLED_NOISE && frame.showing == Showing::Lit {
            let plain = without_ripple(&contrast);
            had_ripple = robust_deviation(&plain) < PATTERN_LEAVES * scatter;
            if had_ripple {
                contrast = plain;
            }
        }
        // After the ripple, which the rim's medians would take out along one axis only.
        for (cell, usual) in around.rim.medians(|cell| flat(&contrast)[cell]).collect::<Vec<_>>() {
            let (share, contrast) = ((1.0 + usual).max(MIN_RIM_SHARE), &mut flat_mut(&mut contrast)[cell]);
            *contrast = (1.0 + *contrast) / share - 1.0;
            flat_mut(&mut level)[cell] *= share;
        }
        let shorter_side = contrast.nrows().min(contrast.ncols()) as f64;
        let max_sigma = (MAX_SIGMA_MM / cell_mm).min(MAX_SIGMA_SHARE * shorter_side) as f32;
        let finest = ((MIN_SIGMA_MM / cell_mm) as f32).min(max_sigma).max(MIN_SIGMA);
        let mut scales = vec![around.scale(blurred(&contrast, finest), finest, faintest[0])];
        while let Some(last) = scales.last().filter(|last| {
            SIGNIFICANCE * robust_deviation(&last.values) > faintest[0]
                && SIGMA_RATIO * last.sigma <= max_sigma
        }) {
            let sigma = SIGMA_RATIO * last.sigma;
            scales.push(around.scale(blurred(&contrast, sigma), sigma, faintest[0]));
        }
        let sigma = (COLOUR_SIGMAS * finest).min(max_sigma).max(finest);
        let colour = frame.has_colour().then(|| around.colour_scale(frame, &level, sigma, faintest[1]));
        Self { level, scales, colour, rim: around.rim.width, had_ripple, blanked: Vec::new() }
    }

    /// Takes out what is already explained.
    pub fn blank(&mut self, bounds: BoundingBox) {
        let BoundingBox { start: [left, top], end: [right, bottom] } = bounds;
        self.blanked.push(bounds);
        for scale in self.scales.iter_mut().chain(&mut self.colour) {
            scale.values.slice_mut(s![top..bottom, left..right]).fill(0.0);
        }
    }

    pub fn is_blanked(&self, cell: Cell) -> bool {
        self.blanked.iter().any(|bounds| bounds.contains(cell))
    }
}

impl Neighbourhood {
    /// A constant false alarm rate: the threshold follows the scatter, and so rises in moiré and at a ragged edge.
    fn scale(&self, mut values: Array2<f32>, sigma: f32, faintest: f32) -> Scale {
        /// Of a normal distribution, to its mean absolute value.
        const SIGMA_PER_MEAN: f32 = 1.253;
        /// The scatter is averaged over this many blocks of the surroundings.
        const BLOCKS: f64 = 2.0;
        Zip::from(&mut values)
            .and(&self.outside)
            .for_each(|value, &off| *value = if off { 0.0 } else { *value });
        // The median over blocks is not moved by a mark, and a block within a blot has a mean but no scatter.
        let [sizes, means] =
            [&values.mapv(f32::abs), &values].map(|map| reduced(map, BLOCKS * self.surroundings.block));
        let local = median_filtered(&(sizes - means.mapv(f32::abs)));
        let least = faintest.max(SIGNIFICANCE * robust_deviation(&values));
        let mut thresholds =
            enlarged(&local.mapv(|mean| (SIGNIFICANCE * SIGMA_PER_MEAN * mean).max(least)), values.dim());
        for (cell, scatter) in self.rim.medians(|cell| flat(&values)[cell].abs()) {
            let threshold = &mut flat_mut(&mut thresholds)[cell];
            *threshold = threshold.max(SIGNIFICANCE * SIGMA_PER_MAD * scatter);
        }
        Scale { sigma, values, thresholds }
    }

    fn colour_scale(&self, frame: &RectifiedFrame, level: &Array2<f32>, sigma: f32, faintest: f32) -> Scale {
        let mut largest = Array2::<f32>::zeros(level.dim());
        for (plane, typical) in frame.planes.iter().zip(frame.typical) {
            let weight = (typical / frame.level()).max(MIN_COLOUR_SHARE).sqrt().recip();
            let mut excess = self.surroundings.of_colour(plane, &frame.brightness);
            Zip::from(&mut excess).and(plane).and(&frame.brightness).and(level).and(&self.outside).for_each(
                |excess, light, brightness, level, &off| {
                    *excess = if off { 0.0 } else { weight * (light - *excess * brightness) / level }
                },
            );
            let of_peers: Vec<_> = self.rim.medians(|cell| flat(&excess)[cell]).collect();
            of_peers.into_iter().for_each(|(cell, usual)| flat_mut(&mut excess)[cell] -= usual);
            largest.zip_mut_with(&blurred(&excess, sigma), |largest, excess| {
                *largest = if excess.abs() > largest.abs() { *excess } else { *largest }
            });
        }
        let mut scale = self.scale(largest, sigma, faintest);
        scale.values.mapv_inplace(f32::abs);
        scale
    }
}
