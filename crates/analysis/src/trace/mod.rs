//! Light against time, from a photodiode: response times and flicker.

mod edge;
mod flicker;
mod plateaus;
mod response;
mod ripple;
mod signal;

pub use flicker::{Flicker, flicker};
pub use response::{Edge, Response, response};

use crate::{Error, Result, extremes, mean};

const MIN_SAMPLES: usize = 20;
/// An oscilloscope's millions of points are averaged down to this many, which only calms their noise.
const MAX_SAMPLES: usize = 1 << 19;
/// A pause of more than this share of the trace would be made up, not measured.
const LONGEST_PAUSE: f64 = 0.02;
/// Far above any instrument's, and low enough to square.
const LARGEST_READING: f64 = 1e30;

/// Light at even steps of time, with darkness at 0.
#[derive(Clone, Debug)]
pub struct Trace {
    start_s: f64,
    step_s: f64,
    light: Vec<f64>,
}

impl Trace {
    /// Takes a time for each reading. Uneven steps are interpolated.
    pub fn new(seconds: &[f64], light: &[f64]) -> Result<Self> {
        let count = seconds.len().min(light.len());
        if count < MIN_SAMPLES {
            let remedy = format!("record at least {MIN_SAMPLES}, and better some thousands");
            return Err(Error::new(format!("the trace has only {count} samples"), remedy));
        }
        let (seconds, light) = (&seconds[..count], &light[..count]);
        if let Some(odd) =
            seconds.iter().chain(light).find(|value| !(-LARGEST_READING..LARGEST_READING).contains(*value))
        {
            return Err(Error::new(
                format!("{odd:e} is no reading"),
                "set the instrument's range so that the signal fits",
            ));
        }
        let (start_s, span_s) = (seconds[0], seconds[count - 1] - seconds[0]);
        let step_s = span_s / (count - 1) as f64;
        if let Some(back) =
            seconds.windows(2).find(|pair| pair[1] < pair[0]).or((step_s <= 0.0).then_some(seconds))
        {
            let cause = format!("time does not advance from {} s to {} s", back[0], back[1]);
            return Err(Error::new(cause, "give one recording, with time in its first column"));
        }
        let pause_s = extremes(seconds.windows(2).map(|pair| pair[1] - pair[0])).1;
        // Times that were printed with few digits repeat, and then jump by their last digit.
        let repeats = seconds.windows(2).any(|pair| pair[0] == pair[1]);
        let slack_s = if repeats { pause_s.min(LONGEST_PAUSE * span_s) } else { 0.6 * step_s };
        let time = |index: usize| start_s + index as f64 * step_s;
        let light = if seconds.iter().enumerate().all(|(index, at)| (at - time(index)).abs() <= slack_s) {
            light.to_vec()
        } else if pause_s > (LONGEST_PAUSE * span_s).max(3.0 * step_s) {
            let cause = format!("the trace pauses for {:.3} ms", 1e3 * pause_s);
            return Err(Error::new(cause, "record without a break"));
        } else {
            let between = |at: f64| {
                let next = seconds.partition_point(|&time| time <= at).clamp(1, count - 1);
                let share =
                    (at - seconds[next - 1]) / (seconds[next] - seconds[next - 1]).max(f64::MIN_POSITIVE);
                light[next - 1] + (light[next] - light[next - 1]) * share.clamp(0.0, 1.0)
            };
            (0..count).map(|index| between(time(index))).collect()
        };
        if mean(light.iter().copied()) <= 0.0 {
            let remedy = "give the reading in darkness, and invert it if it falls with light";
            return Err(Error::new("the trace's mean is not above darkness", remedy));
        }
        let block = count.div_ceil(MAX_SAMPLES);
        let light = light.chunks_exact(block).map(|block| mean(block.iter().copied())).collect();
        Ok(Self { start_s, step_s: step_s * block as f64, light })
    }

    pub fn light(&self) -> &[f64] {
        &self.light
    }

    /// The time of a sample, or of a place between two.
    pub fn time_s(&self, index: f64) -> f64 {
        self.start_s + index * self.step_s
    }

    fn duration_s(&self) -> f64 {
        self.light.len() as f64 * self.step_s
    }

    fn samples_in(&self, seconds: f64) -> f64 {
        seconds / self.step_s
    }
}
