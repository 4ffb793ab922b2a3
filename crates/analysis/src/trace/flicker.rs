//! Flicker by the JEITA, VESA and contrast methods.

use std::f64::consts::{PI, SQRT_2};

use realfft::num_complex::Complex64;
use serde::Serialize;

use super::{
    Trace,
    signal::{self, Spectrum, boxcar, hann, phasors, triangle},
};
use crate::{Error, Result, extremes, fit, mean, median};

/// The eye's sensitivity in dB by frequency, level below the first and joined by straight lines. The table
/// ends at 60 Hz; its last figure is held to 65 Hz for a frame rate that is a little fast.
const EYE: [(f64, f64); 6] =
    [(20.0, 0.0), (30.0, -3.0), (40.0, -6.0), (50.0, -12.0), (60.0, -40.0), (FASTEST_HZ, -40.0)];
const FASTEST_HZ: f64 = 65.0;
/// Anything slower is drift.
const SLOWEST_HZ: f64 = 1.0;
/// Fewer cycles than this cannot be told from drift either.
const MIN_CYCLES: f64 = 1.8;
/// Two cycles of the 30 Hz at which an LCD flickers.
const SHORTEST_S: f64 = 0.066;
/// Sines are fitted at about this rate, and up to this frequency, so that a strong one outside the eye's
/// range does not leak into it.
const WORKING_HZ: f64 = 1000.0;
const FASTEST_FITTED_HZ: f64 = 260.0;
const MAX_TONES: usize = 8;
/// Noise alone peaks at about three times its median in the eye's range.
const ABOVE_NOISE: f64 = 4.0;
/// Under this nobody sees flicker, so it does not matter whether it is the panel's or noise.
const HARMLESS_DB: f64 = -45.0;
/// Stands for no flicker at all, which has no logarithm.
const FLOOR_DB: f64 = -120.0;

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Flicker {
    /// JEITA: the RMS of the component that the eye sees most, weighted, over the mean light.
    pub flicker_db: f64,
    /// The same with its amplitude, which is 3.01 dB more.
    pub vesa_db: f64,
    /// 2 (max − min) / (max + min) of that component's mean cycle, with its harmonics and unweighted.
    pub contrast_percent: f64,
    pub frequency_hz: f64,
    /// Why the figures may be off by more than 0.3 dB.
    pub warnings: Vec<String>,
    /// Hertz, and JEITA's figure there without and with the eye's weight.
    #[serde(skip)]
    pub spectrum: Vec<(f64, f64, f64)>,
}

/// Measures a trace of one steady pattern.
pub fn flicker(trace: &Trace) -> Result<Flicker> {
    let (rate_hz, duration_s) = (trace.step_s.recip(), trace.duration_s());
    if rate_hz < 2.0 * FASTEST_HZ {
        let cause = format!("{rate_hz:.3} samples a second cannot show flicker up to {FASTEST_HZ} Hz");
        return Err(Error::new(cause, "sample at 1 kHz or more, and check that time is in seconds"));
    }
    if duration_s < SHORTEST_S {
        return Err(Error::new(
            format!("{:.1} ms is too short to show flicker", 1e3 * duration_s),
            "record half a second or more",
        ));
    }
    let block = (rate_hz / WORKING_HZ).floor().max(1.0);
    let mut residue = decimate(trace.light(), block as usize);
    let hertz = |frequency: f64| frequency * rate_hz / block;
    let slowest = (SLOWEST_HZ / hertz(1.0)).max(MIN_CYCLES / residue.len() as f64);
    let whole = Spectrum::of(&residue);
    let (level, tones) = separate(&mut residue, slowest, (FASTEST_FITTED_HZ / hertz(1.0)).min(0.49));
    if level <= 0.0 {
        return Err(Error::new(
            "the trace shows no steady light",
            "record one lit pattern, and give the reading in darkness",
        ));
    }
    // As a share of the mean light, with what decimating took given back.
    let depth = |frequency: f64, amplitude: f64| {
        amplitude / level / ((PI * frequency).sin() / (block * (PI * frequency / block).sin())).powi(3)
    };
    let plain_db =
        |frequency, amplitude| (20.0 * (depth(frequency, amplitude) / SQRT_2).log10()).max(FLOOR_DB);
    let seen_db = |&(frequency, amplitude): &(f64, f64)| {
        (plain_db(frequency, amplitude) + eye_db(hertz(frequency))).max(FLOOR_DB)
    };

    let (fastest, rest) = (FASTEST_HZ / hertz(1.0), Spectrum::of(&residue));
    let fitted = tones
        .iter()
        .map(|tone| (tone.frequency, tone.phasor.norm()))
        .filter(|(frequency, _)| *frequency <= fastest);
    let strongest =
        fitted.chain(rest.between(slowest, fastest)).max_by(|a, b| seen_db(a).total_cmp(&seen_db(b)));
    let (frequency, amplitude) = strongest.unwrap_or((slowest, 0.0));
    let flicker_db = seen_db(&(frequency, amplitude));

    let floor = median(rest.between(slowest, fastest).map(|(_, amplitude)| amplitude));
    let doubts = [
        (
            amplitude < ABOVE_NOISE * floor && flicker_db > HARMLESS_DB,
            "no steady flicker stands out from the noise; record for longer",
        ),
        (
            hertz(slowest) > EYE[0].0,
            "the trace is too short to show flicker at 20 Hz; record half a second or more",
        ),
        (
            depth(frequency, amplitude) > SQRT_2 + 0.1,
            "the light swings below darkness; give the reading in darkness, and couple the input for DC",
        ),
    ];
    let row = |point: (f64, f64)| (hertz(point.0), plain_db(point.0, point.1), seen_db(&point));
    Ok(Flicker {
        flicker_db,
        vesa_db: flicker_db + 20.0 * SQRT_2.log10(),
        contrast_percent: contrast_percent(trace, frequency / block, level),
        frequency_hz: hertz(frequency),
        warnings: doubts.iter().filter(|(applies, _)| *applies).map(|(_, text)| text.to_string()).collect(),
        spectrum: whole.between(slowest, fastest).map(row).collect(),
    })
}

fn eye_db(hertz: f64) -> f64 {
    let next = EYE.partition_point(|(at, _)| *at < hertz).clamp(1, EYE.len() - 1);
    let ((from, before), (to, after)) = (EYE[next - 1], EYE[next]);
    before + (after - before) * ((hertz - from) / (to - from)).clamp(0.0, 1.0)
}

/// Three boxcars, which keep a PWM from folding down into the eye's range.
fn decimate(light: &[f64], block: usize) -> Vec<f64> {
    let summed = |values: Vec<f64>| {
        let first: f64 = values[..block].iter().sum();
        let steps = values[block..].iter().zip(&values).map(|(entering, leaving)| entering - leaving);
        let sums = [first].into_iter().chain(steps).scan(0.0, |sum, step| {
            *sum += step;
            Some(*sum / block as f64)
        });
        sums.collect::<Vec<_>>()
    };
    summed(summed(summed(light.to_vec()))).into_iter().step_by(block).collect()
}

#[derive(Clone, Copy)]
struct Tone {
    frequency: f64,
    phasor: Complex64,
}

impl Tone {
    /// The sine that fits best beside a level and a drift, and the weighted energy that the three explain.
    fn fit(values: &[f64], weights: &[f64], frequency: f64) -> (Self, f64) {
        let terms = || {
            phasors(frequency)
                .enumerate()
                .map(|(index, turn)| [turn.re, -turn.im, 1.0, index as f64 / values.len() as f64 - 0.5])
        };
        let rows =
            || terms().zip(values).zip(weights).map(|((terms, &value), &weight)| (terms, value, weight));
        let found = fit::least_squares(rows()).unwrap_or_default();
        let explained = rows()
            .map(|(terms, value, weight)| weight * value * (0..4).map(|i| terms[i] * found[i]).sum::<f64>())
            .sum();
        (Self { frequency, phasor: Complex64::new(found[0], found[1]) }, explained)
    }

    fn add_to(&self, values: &mut [f64], sign: f64) {
        values
            .iter_mut()
            .zip(phasors(self.frequency))
            .for_each(|(value, turn)| *value += sign * (self.phasor * turn).re);
    }
}

/// Takes the level, its drift and the clear sines out of `values`, the strongest first. Each is fitted again
/// once the others are out, so that even a short trace parts neighbours.
fn separate(values: &mut [f64], slowest: f64, fastest: f64) -> (f64, Vec<Tone>) {
    let (count, weights) = (values.len() as f64, hann(values.len()).collect::<Vec<_>>());
    let take_level = |values: &mut [f64]| {
        let terms = |index: usize| [1.0, (index as f64 + 0.5) / count - 0.5];
        let rows = values
            .iter()
            .zip(&weights)
            .enumerate()
            .map(|(index, (&value, &weight))| (terms(index), value, weight));
        let [level, drift] = fit::least_squares(rows).unwrap_or_default();
        values.iter_mut().enumerate().for_each(|(index, value)| *value -= level + drift * terms(index)[1]);
        level
    };
    let take_tone = |values: &mut [f64], near: f64| {
        let (low, high) = ((near - 0.5 / count).max(slowest), near + 0.5 / count);
        let tone =
            Tone::fit(values, &weights, fit::peak(low, high, |at| Tone::fit(values, &weights, at).1)).0;
        tone.add_to(values, -1.0);
        tone
    };
    let (mut level, mut tones) = (take_level(values), Vec::<Tone>::new());
    while tones.len() < MAX_TONES {
        let spectrum = Spectrum::of(values);
        let floor = median(spectrum.between(slowest, fastest).map(|(_, amplitude)| amplitude));
        let Some((near, amplitude)) = spectrum.strongest(slowest, fastest) else { break };
        // A second sine within a bin of one that is known would trade places with it without bound.
        let is_known = tones.iter().any(|tone| (tone.frequency - near).abs() * count < 1.0);
        if is_known || amplitude < (ABOVE_NOISE * floor).max(1e-6 * level) {
            break;
        }
        tones.push(take_tone(values, near));
        for tone in tones.iter_mut().filter(|tone| (tone.frequency - near).abs() * count < 8.0).rev().skip(1)
        {
            tone.add_to(values, 1.0);
            *tone = take_tone(values, tone.frequency);
        }
        level += take_level(values);
    }
    for at in (0..2).flat_map(|_| 0..tones.len()).collect::<Vec<_>>() {
        tones[at].add_to(values, 1.0);
        tones[at] = take_tone(values, tones[at].frequency);
    }
    (level + take_level(values), tones)
}

/// Averages all cycles into one, since the extremes of single samples are those of noise and PWM.
fn contrast_percent(trace: &Trace, frequency: f64, level: f64) -> f64 {
    const PHASES: usize = 32;
    /// A fast ripple this strong beside the flicker is not one of its harmonics.
    const PWM_SHARE: f64 = 0.5;
    /// Harmonics count when they scatter the cycle by this many times the variance that noise does.
    const SIGNIFICANT: f64 = 3.0;
    let mut rest: Vec<f64> = trace.light().iter().map(|value| value - level).collect();
    let tone = Tone::fit(&rest, &hann(rest.len()).collect::<Vec<_>>(), frequency).0;
    tone.add_to(&mut rest, -1.0);
    let (mut noise, mut margin) = (signal::noise(&rest), 0);
    let spectrum = Spectrum::of(&rest);
    let pwm = spectrum
        .ripple(1.4 * FASTEST_HZ * trace.step_s)
        .filter(|(_, amplitude)| *amplitude > PWM_SHARE * tone.phasor.norm());
    if let Some((pwm, _)) = pwm {
        let period = spectrum.refine(pwm).recip();
        (rest, margin) = (triangle(&rest, period), period.ceil() as usize);
        noise = noise.max(mean(rest.iter().map(|value| value * value)).sqrt() / 4.0);
    }
    let drift = boxcar(&rest, frequency.recip());
    let mut bins = [(0.0, 0.0); PHASES];
    for index in margin..rest.len().saturating_sub(margin) {
        let bin = &mut bins[((index as f64 * frequency).fract() * PHASES as f64).round() as usize % PHASES];
        *bin = (bin.0 + rest[index] - drift[index], bin.1 + 1.0);
    }
    let filled = || bins.iter().zip(phasors(1.0 / PHASES as f64)).filter(|((_, count), _)| *count > 0.0);
    let swing = if mean(filled().map(|((sum, count), _)| sum * sum / count)) > SIGNIFICANT * noise * noise {
        extremes(filled().map(|((sum, count), turn)| sum / count + (tone.phasor * turn).re))
    } else {
        (-tone.phasor.norm(), tone.phasor.norm())
    };
    let (min, max) = ((level + swing.0).max(0.0), level + swing.1);
    200.0 * (max - min) / (max + min)
}
