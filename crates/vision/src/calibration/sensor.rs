//! The camera's own faults: dark level, hot and dead pixels, and the flat field.

use ndarray::{Array2, Zip};
use serde::{Deserialize, Serialize};

use super::block_map::BlockMap;
use crate::{
    VisionError,
    correct::{Colours, RawFrame, Sample},
    math::{mad_sigma, median, quantile},
    sample::block_means,
};

/// At least this share of a frame lies beside the panel.
pub(crate) const UNLIT_QUANTILE: f32 = 0.02;
/// The dark level varies slowly, as amplifier glow does.
const DARK_BLOCK_PX: usize = 64;
/// Fine enough for the shadow of dust on the sensor. Each pixel's own gain averages out in a cell.
const FLAT_BLOCK_PX: usize = 8;
/// A pixel is hot if it stands out of the longest dark frame by this share of full scale.
const HOT_SHARE: f32 = 0.01;
/// A pixel is dead if it differs from its neighbours on the flat frame by this share.
const DEAD_SHARE: f32 = 0.3;
/// More bad pixels than this share means that the frames are not what they claim to be.
const MAX_BAD_SHARE: f32 = 0.01;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SensorCalibration {
    /// In shares of full scale.
    dark_offset: BlockMap,
    /// In shares of full scale a second.
    dark_rate: BlockMap,
    /// Multiplies light so that a uniform source reads uniform.
    gain: BlockMap,
    /// Sample index, excess offset and excess rate.
    hot_pixels: Vec<(usize, f32, f32)>,
    /// Sample indices whose values mean nothing.
    dead_pixels: Vec<usize>,
}

/// What the sensor reads at one place without light.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DarkLevel {
    offset: Colours,
    rate: Colours,
}

impl DarkLevel {
    /// In the frame's own numbers.
    #[inline]
    pub fn of(&self, raw: &RawFrame) -> Colours {
        std::array::from_fn(|i| (self.offset[i] + self.rate[i] * raw.seconds) * raw.full_scale)
    }
}

impl SensorCalibration {
    /// For a camera without calibration: the darkest part of a frame stands in for the dark level.
    pub fn guess(raw: &RawFrame) -> Self {
        /// Enough samples that the darkest block is not merely the noisiest.
        const BLOCK_PX: usize = 16;
        let blocks = block_means(raw, BLOCK_PX);
        let darkest =
            std::array::from_fn(|colour| quantile(blocks.iter().map(|block| block[colour]), UNLIT_QUANTILE));
        Self { dark_offset: BlockMap::uniform(darkest), ..Self::ideal() }
    }

    /// A sensor without faults, as a developed picture is taken to have.
    pub fn ideal() -> Self {
        Self {
            dark_offset: BlockMap::uniform([0.0; 3]),
            dark_rate: BlockMap::uniform([0.0; 3]),
            gain: BlockMap::uniform([1.0; 3]),
            hot_pixels: Vec::new(),
            dead_pixels: Vec::new(),
        }
    }

    pub fn measure(
        short_dark: &mut RawFrame,
        long_dark: &mut RawFrame,
        flat: &mut RawFrame,
    ) -> Result<Self, VisionError> {
        let unusable = |why: &str| Err(VisionError::CalibrationUnusable(why.into()));
        let mut sensor = Self::guess(short_dark);
        (sensor.dark_offset, sensor.dark_rate) = dark_maps(short_dark, long_dark);
        (sensor.hot_pixels, sensor.dead_pixels) = sensor.find_hot_pixels(short_dark, long_dark);
        let most_bad = (MAX_BAD_SHARE * flat.samples.len() as f32) as usize;
        if sensor.hot_pixels.len() + sensor.dead_pixels.len() > most_bad {
            return unusable("the dark frames show a picture; cap the lens and take them again");
        }
        for raw in [&mut *short_dark, &mut *long_dark, &mut *flat] {
            sensor.correct_bad_pixels(raw);
        }
        (sensor.dark_offset, sensor.dark_rate) = dark_maps(short_dark, long_dark);

        let clipped = flat.samples.iter().filter(|&&sample| sample >= flat.clip_level()).count();
        if clipped > most_bad {
            return unusable("the flat frame is clipped; shorten its exposure");
        }
        let dead = sensor.find_dead_pixels(flat);
        if dead.len() > most_bad {
            return unusable("the flat frame is not smooth; take it of a uniform source, well exposed");
        }
        sensor.dead_pixels.extend(dead);
        sensor.dead_pixels.sort_unstable();
        sensor.dead_pixels.dedup();
        sensor.interpolate_dead_pixels(flat);
        let Some(gain) = sensor.flat_gain(flat) else {
            return unusable("the flat frame is too dark; lengthen its exposure");
        };
        Ok(Self { gain, ..sensor })
    }

    pub fn bad_pixel_count(&self) -> usize {
        self.hot_pixels.len() + self.dead_pixels.len()
    }

    #[inline]
    pub fn dark_level(&self, at: [f32; 2]) -> DarkLevel {
        DarkLevel { offset: self.dark_offset.nearest(at), rate: self.dark_rate.nearest(at) }
    }

    /// The flat field's correction at each of a row of points, into a row for each colour.
    pub fn gains(&self, xs: &[f32], ys: &[f32], gains: &mut [f32]) {
        self.gain.interpolate(xs, ys, gains);
    }

    /// Whether a long, dim exposure lacks the hot pixels that this sensor has: a camera's fingerprint.
    pub fn is_of_another_camera(&self, raw: &RawFrame) -> bool {
        /// Fewer could have healed, or lie under bright defects.
        const MIN_WITNESSES: usize = 12;
        /// A colder sensor shows less of each, but not this little.
        const MIN_SHARE_SEEN: f32 = 0.15;
        /// Of full scale. A fainter hot pixel is lost in the noise.
        const MIN_EXCESS: f32 = 0.05;
        /// Of full scale. In more light, the panel's stripes hide it.
        const MAX_SURROUNDINGS: f32 = 0.3;
        let share_seen = |&(index, offset, rate): &(usize, f32, f32)| {
            let expected = (offset + rate * raw.seconds) * raw.full_scale;
            let (sample, around) =
                (f32::from(*raw.samples.get(index)?), f32::from(between_neighbours(raw, index)));
            let stands_out = expected > MIN_EXCESS * raw.full_scale
                && expected > around
                && around < MAX_SURROUNDINGS * raw.full_scale;
            stands_out.then(|| (sample - around) / expected)
        };
        let shares: Vec<f32> = self.hot_pixels.iter().filter_map(share_seen).collect();
        shares.len() >= MIN_WITNESSES && median(shares) < MIN_SHARE_SEEN
    }

    /// Corrects the few bad samples in place, which spares every other sample a lookup.
    pub fn correct_bad_pixels(&self, raw: &mut RawFrame) {
        /// Of full scale. Up to here, subtracting beats interpolating.
        const MAX_EXCESS: f32 = 0.1;
        for &(index, offset, rate) in &self.hot_pixels {
            let Some(&sample) = raw.samples.get(index) else { continue };
            let excess = (offset + rate * raw.seconds) * raw.full_scale;
            // A large excess brings its own shot noise, and clipping loses the light under it.
            let is_lost = excess > MAX_EXCESS * raw.full_scale || sample >= raw.clip_level();
            if is_lost {
                interpolate_sample(raw, index);
            } else {
                raw.samples[index] = (f32::from(sample) - excess).round() as u16;
            }
        }
        self.interpolate_dead_pixels(raw);
    }

    fn interpolate_dead_pixels(&self, raw: &mut RawFrame) {
        let count = raw.samples.len();
        for &index in self.dead_pixels.iter().filter(|&&index| index < count) {
            interpolate_sample(raw, index);
        }
    }

    /// Hot pixels, and those too hot for their rate to be measured.
    fn find_hot_pixels(&self, short: &RawFrame, long: &RawFrame) -> (Vec<(usize, f32, f32)>, Vec<usize>) {
        /// Noise does not reach this in 50 million samples.
        const HOT_SIGMAS: f32 = 7.0;
        let excess = |raw: &RawFrame, sample: Sample| {
            let dark = self.dark_level([sample.x as f32, sample.y as f32]).of(raw)[sample.colour];
            (f32::from(raw.samples[sample.index]) - dark) / raw.full_scale
        };
        let mut middle = Vec::new();
        let centre = [long.width as f64 / 2.0, long.height as f64 / 2.0];
        long.visit(&long.window(centre, [100.0; 2]), [true; 3], |sample| middle.push(excess(long, sample)));
        let threshold = HOT_SHARE.max(HOT_SIGMAS * mad_sigma(middle));
        let (mut hot, mut dead) = (Vec::new(), Vec::new());
        long.visit(&long.whole(), [true; 3], |sample| {
            let late = excess(long, sample);
            if late <= threshold {
                return;
            }
            let early = excess(short, sample);
            let rate = (late - early) / (long.seconds - short.seconds);
            if sample.value < long.clip_level() {
                hot.push((sample.index, early - rate * short.seconds, rate));
            } else if short.samples[sample.index] < short.clip_level() {
                hot.push((sample.index, 0.0, rate.max(early / short.seconds)));
            } else {
                dead.push(sample.index);
            }
        });
        (hot, dead)
    }

    fn find_dead_pixels(&self, flat: &RawFrame) -> Vec<usize> {
        let smooth = BlockMap::new(FLAT_BLOCK_PX, block_means(flat, FLAT_BLOCK_PX));
        let mut dead = Vec::new();
        flat.visit(&flat.whole(), [true; 3], |sample| {
            let expected = smooth.nearest([sample.x as f32, sample.y as f32])[sample.colour];
            if (f32::from(sample.value) / flat.full_scale - expected).abs() > DEAD_SHARE * expected {
                dead.push(sample.index);
            }
        });
        dead
    }

    fn flat_gain(&self, flat: &RawFrame) -> Option<BlockMap> {
        /// Of full scale. A darker flat would print its noise on every unit.
        const MIN_LEVEL: f32 = 0.03;
        /// Of the typical light. Correcting more would only magnify noise.
        const MIN_SHARE: f32 = 0.1;
        let mut light = block_means(flat, FLAT_BLOCK_PX);
        for ((row, column), block) in light.indexed_iter_mut() {
            let dark = self.dark_level([column, row].map(|i| (i * FLAT_BLOCK_PX) as f32)).of(flat);
            *block = std::array::from_fn(|colour| block[colour] - dark[colour] / flat.full_scale);
        }
        let typical: Colours = std::array::from_fn(|colour| median(light.iter().map(|block| block[colour])));
        let is_lit = typical[..flat.colour_count()].iter().all(|&level| level > MIN_LEVEL);
        let gain = |light: f32, typical: f32| {
            if typical > 0.0 { typical / light.max(MIN_SHARE * typical) } else { 1.0 }
        };
        let gains = light.mapv(|block| std::array::from_fn(|colour| gain(block[colour], typical[colour])));
        is_lit.then(|| BlockMap::new(FLAT_BLOCK_PX, gains))
    }
}

/// Offset and rate: the line through the two exposures.
fn dark_maps(short: &RawFrame, long: &RawFrame) -> (BlockMap, BlockMap) {
    let (early, late) = (block_means(short, DARK_BLOCK_PX), block_means(long, DARK_BLOCK_PX));
    let rate: Array2<Colours> = Zip::from(&early).and(&late).map_collect(|early, late| {
        std::array::from_fn(|i| (late[i] - early[i]) / (long.seconds - short.seconds))
    });
    let offset = Zip::from(&early)
        .and(&rate)
        .map_collect(|early, rate| std::array::from_fn(|i| early[i] - rate[i] * short.seconds));
    (BlockMap::new(DARK_BLOCK_PX, offset), BlockMap::new(DARK_BLOCK_PX, rate))
}

fn interpolate_sample(raw: &mut RawFrame, index: usize) {
    raw.samples[index] = between_neighbours(raw, index);
    raw.interpolated.push(index);
}

/// The mean of the two opposite neighbours of its colour that agree best, as those along a stripe do.
fn between_neighbours(raw: &RawFrame, index: usize) -> u16 {
    let step = if raw.layout.bayer_sites().is_some() { 2 } else { 1 };
    let pair = |step: usize| {
        let [before, after] = [index.checked_sub(step), Some(index + step)].map(|at| raw.samples.get(at?));
        Some((*before.or(after)?, *after.or(before)?))
    };
    let best = [step, step * raw.row_step()].into_iter().filter_map(pair).min_by_key(|(a, b)| a.abs_diff(*b));
    best.map_or(0, |(a, b)| a.midpoint(b))
}
