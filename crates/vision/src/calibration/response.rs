//! How the camera's numbers really grow with light, from flats at several exposures.

use serde::{Deserialize, Serialize};

use crate::{
    VisionError,
    correct::{Colours, RawFrame, strongest},
};

/// Fewer flats, or a narrower range of exposures, cannot show a curve.
const MIN_FLATS: usize = 3;
const MIN_EXPOSURE_RANGE: f32 = 3.9;
/// Flats that are closer in exposure differ mostly by the source's own drift.
const MIN_EXPOSURE_STEP: f32 = 1.3;
/// Of full scale. Below the first the dark level's drift counts, and above the second a sensor bends anyway.
const USABLE_LEVELS: std::ops::Range<f32> = 0.001..0.95;
/// A response that is within this of the stated one is left alone.
const LINEAR_WITHIN: f32 = 0.03;
/// Once corrected, every colour in every place must be within this, from this share of full scale up.
/// Below it, one step of an 8-bit picture is half of that.
const CORRECTED_WITHIN: f32 = 0.08;
const MIN_CHECKED_LEVEL: f32 = 0.035;
/// The powers of the exposure that a tone curve can give. Automatic gain gives less.
const EXPONENTS: std::ops::Range<f32> = 0.25..2.5;
/// Knots lie at the squares of even steps, so closest near black.
const STEPS: usize = 128;
/// As shares of the frame: the middle, and towards a corner, where the lens gives less light.
const PLACES: [f64; 2] = [0.5, 0.15];
/// To each side of a place.
const REACH_PX: f64 = 24.0;

/// From the light that the stated transfer curve gives to the true light, both as shares of full scale.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Response {
    /// The true light at each knot. Empty if the stated curve is right.
    curve: Vec<f32>,
}

impl Response {
    /// Nothing if the flats, which come shortest first, are too few to tell.
    pub fn measure(dark: &RawFrame, flats: &[RawFrame]) -> Result<Option<Self>, VisionError> {
        let darks = PLACES.map(|place| level(dark, place));
        let mut flats: Vec<_> =
            flats.iter().map(|flat| (flat.seconds, PLACES.map(|at| level(flat, at)))).collect();
        flats.dedup_by(|next, kept| next.0 < MIN_EXPOSURE_STEP * kept.0);
        let Some(colour) = flats.first().map(|(_, levels)| strongest(levels[0])) else { return Ok(None) };
        let series = |place: usize, colour: usize| {
            let usable = flats.iter().map(move |(seconds, levels)| (*seconds, levels[place][colour]));
            usable.filter(move |(_, level)| {
                level - darks[place][colour] > USABLE_LEVELS.start && *level < USABLE_LEVELS.end
            })
        };
        let floor = darks[0][colour];
        // The logarithms of each level above the dark, and of the exposure that a unit of it took.
        let points: Vec<_> = series(0, colour)
            .map(|(seconds, level)| [level - floor, seconds / (level - floor)].map(f32::ln))
            .collect();
        if points.len() < MIN_FLATS
            || range(series(0, colour).map(|(seconds, _)| seconds)) < MIN_EXPOSURE_RANGE
        {
            return Ok(None);
        }
        let unusable = |why: &str| {
            VisionError::CalibrationUnusable(format!(
                "{why}; switch off the camera's automatic gain and tone mapping, and take every flat of one steady source"
            ))
        };
        let exponent = |pair: &[[f32; 2]]| {
            (pair[1][0] - pair[0][0]) / (pair[1][0] + pair[1][1] - pair[0][0] - pair[0][1])
        };
        if !points.windows(2).all(|pair| EXPONENTS.contains(&exponent(pair))) {
            return Err(unusable("the flats do not brighten as their exposure grows"));
        }
        let is_linear = range(points.iter().map(|point| point[1].exp())) < 1.0 + LINEAR_WITHIN;
        let response = if is_linear { Self::default() } else { Self::through(&points, floor) };
        for (place, colour) in (0..PLACES.len()).flat_map(|place| (0..3).map(move |colour| (place, colour))) {
            let light = |level| response.linear(level) - response.linear(darks[place][colour]);
            let rates = series(place, colour).filter(|&(_, level)| light(level) > MIN_CHECKED_LEVEL);
            if range(rates.map(|(seconds, level)| light(level) / seconds)) > 1.0 + CORRECTED_WITHIN {
                return Err(unusable("no one tone curve fits the flats in every colour and place"));
            }
        }
        Ok(Some(response))
    }

    fn through(points: &[[f32; 2]], floor: f32) -> Self {
        let light = |stated: f32| {
            let above = stated - floor;
            floor * log_gain(points, 0.0).exp() + above * log_gain(points, above.max(0.0)).exp()
        };
        Self { curve: (0..=STEPS).map(|step| light(knot(step, STEPS)) / light(1.0)).collect() }
    }

    pub fn is_as_stated(&self) -> bool {
        self.curve.len() < 2
    }

    pub fn linear(&self, stated: f32) -> f32 {
        if self.is_as_stated() {
            return stated;
        }
        let steps = self.curve.len() - 1;
        let step = ((stated.sqrt() * steps as f32) as usize).min(steps - 1);
        let share = (stated - knot(step, steps)) / (knot(step + 1, steps) - knot(step, steps));
        self.curve[step] + share * (self.curve[step + 1] - self.curve[step])
    }
}

fn knot(step: usize, steps: usize) -> f32 {
    (step as f32 / steps as f32).powi(2)
}

/// The largest over the least, and 0 for none.
fn range(values: impl Iterator<Item = f32>) -> f32 {
    let (least, most) =
        values.fold((f32::MAX, 0.0f32), |(least, most), value| (least.min(value), most.max(value)));
    most / least
}

/// A cubic Hermite spline through the points, at a level above the dark.
fn log_gain(points: &[[f32; 2]], above: f32) -> f32 {
    let last = points.len() - 1;
    let slope = |at: usize| {
        let [before, after] = [at.saturating_sub(1), (at + 1).min(last)].map(|at| points[at]);
        (after[1] - before[1]) / (after[0] - before[0])
    };
    match points.partition_point(|point| point[0] < above.ln()) {
        // Every smooth curve is straight near the dark level, so the gain settles there.
        0 => points[0][1] + slope(0) * (above / points[0][0].exp() - 1.0),
        next if next > last => points[last][1] + slope(last) * (above.ln() - points[last][0]),
        next => {
            let ([x0, y0], [x1, y1]) = (points[next - 1], points[next]);
            let share = (above.ln() - x0) / (x1 - x0);
            let [start, end] = [next - 1, next].map(|at| slope(at) * (x1 - x0) - (y1 - y0));
            y0 + share * (y1 - y0) + share * (1.0 - share) * ((1.0 - share) * start - share * end)
        }
    }
}

/// Each colour's mean around a place, as a share of full scale.
fn level(raw: &RawFrame, place: f64) -> Colours {
    let (mut sums, mut counts) = ([0.0; 3], [0.0f32; 3]);
    let window = raw.window([raw.width, raw.height].map(|side| place * side as f64), [REACH_PX; 2]);
    raw.visit(&window, [true; 3], |sample| {
        sums[sample.colour] += f32::from(sample.value) / raw.full_scale;
        counts[sample.colour] += 1.0;
    });
    std::array::from_fn(|colour| sums[colour] / counts[colour].max(1.0))
}

#[cfg(test)]
mod tests {
    use panelsight_model::{CameraFormat, Frame, Layout, Pattern, Transfer};

    use super::*;

    /// The response of a camera that states sRGB and stores `stored` of the light, over a black level.
    fn measured(stored: impl Fn(f32) -> f32, flats: i32) -> Result<Option<Response>, VisionError> {
        let frame = |light: f32| {
            let format = CameraFormat { layout: Layout::Mono, bits: 16, transfer: Transfer::Srgb };
            let samples = vec![(65535.0 * stored(light + 0.005)) as u16; 64 * 64];
            RawFrame::new(
                Frame::new(Pattern::Flat, 1e4 * f64::from(light) + 1e-3, format, (64, 64), samples).unwrap(),
            )
        };
        let flats: Vec<_> = (0..flats).rev().map(|halvings| frame(0.7 * 0.5f32.powi(halvings))).collect();
        Response::measure(&frame(0.0), &flats)
    }

    #[test]
    fn a_video_curve_that_is_stated_as_srgb_is_undone() {
        let rec709 = |light: f32| if light < 0.018 { 4.5 * light } else { 1.099 * light.powf(0.45) - 0.099 };
        let response = measured(rec709, 6).unwrap().unwrap();
        let seen = |light: f32| response.linear(Transfer::Srgb.decode(rec709(light + 0.005)));
        let rates = [0.02, 0.03, 0.07, 0.12, 0.25, 0.5, 0.8].map(|light| (seen(light) - seen(0.0)) / light);
        assert!(range(rates.into_iter()) < 1.025, "{rates:?}");
    }

    #[test]
    fn a_true_curve_is_left_alone_one_flat_tells_nothing_and_automatic_gain_is_refused() {
        let srgb = |light| Transfer::Srgb.encode(light);
        assert!(measured(srgb, 6).unwrap().unwrap().is_as_stated());
        assert_eq!(measured(srgb, 1).unwrap(), None);
        let error = measured(|light| if light > 0.01 { 0.6 } else { 0.1 }, 6).unwrap_err();
        assert!(error.to_string().contains("automatic gain"), "{error}");
    }
}
