//! Taking a backlight's PWM out of a trace without blurring its edges.
//!
//! The panel passes a share of whatever the backlight gives. So a sample's place between black and white
//! is read against what black and white are at the same phase of the ripple.

use std::ops::Range;

use super::signal;
use crate::{extremes, mean, median};

const PHASES: usize = 256;
/// Enough samples to average at each phase, and to show where the backlight is switching.
const MIN_AT_PHASE: f64 = 6.0;
/// A phase with less than this share of the most light is taken as dark.
const DIMMEST: f64 = 0.2;
/// A phase whose samples scatter by more than this share of the swing, beyond their noise, is at a flank.
const STEADY_SCATTER: f64 = 0.04;

/// A sample as a share of the way from black to white.
#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub at: f64,
    pub share: f64,
    /// The inverse of its variance, with 1 for the best.
    pub weight: f64,
}

/// The samples that the backlight lit, or `None` if the ripple does not repeat steadily.
pub(super) fn demodulate(
    light: &[f64],
    frequency: f64,
    [black, white]: &[Vec<Range<usize>>; 2],
) -> Option<Vec<Point>> {
    let phase = |index: usize| ((index as f64 * frequency).fract() * PHASES as f64) as usize % PHASES;
    let fold = |stretches: &[Range<usize>]| {
        fold(stretches.iter().cloned().flatten().map(|index| (phase(index), light[index])))
    };
    let (black, white) = (fold(black)?, fold(white)?);
    let swings: Vec<f64> = white.iter().zip(&black).map(|(white, black)| white.0 - black.0).collect();
    let most = extremes(swings.iter().copied()).1;
    let bright = || (0..PHASES).filter(|&phase| swings[phase] >= DIMMEST * most);
    let scatter = |phase: usize| white[phase].1.hypot(black[phase].1);
    let usual = median(bright().map(scatter));
    let is_lit = |phase: usize| {
        swings[phase] >= DIMMEST * most && scatter(phase) <= 2.0 * usual + STEADY_SCATTER * most
    };
    if !(most > 0.0 && usual <= STEADY_SCATTER * most + 2.0 * signal::noise(light)) {
        return None;
    }
    let point = |(index, &value): (usize, &f64)| {
        let phase = phase(index);
        let (share, weight) = ((value - black[phase].0) / swings[phase], (swings[phase] / most).powi(2));
        is_lit(phase).then_some(Point { at: index as f64, share, weight })
    };
    Some(light.iter().enumerate().filter_map(point).collect())
}

/// The mean and standard deviation around each phase.
fn fold(samples: impl Iterator<Item = (usize, f64)>) -> Option<Vec<(f64, f64)>> {
    let mut bins = vec![Vec::new(); PHASES];
    samples.for_each(|(phase, value)| bins[phase].push(value));
    let around = |phase: usize| {
        let within =
            |reach: usize| (PHASES + phase - reach..=PHASES + phase + reach).map(|bin| &bins[bin % PHASES]);
        let reach = (1..PHASES / 2)
            .find(|&reach| within(reach).map(Vec::len).sum::<usize>() as f64 >= MIN_AT_PHASE)?;
        let level = mean(within(reach).flatten().copied());
        Some((level, mean(within(reach).flatten().map(|value| (value - level).powi(2))).sqrt()))
    };
    (0..PHASES).map(around).collect()
}
