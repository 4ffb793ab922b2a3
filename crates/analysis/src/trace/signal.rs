//! Smoothing and spectra. Times are in samples, and frequencies in cycles a sample.

use std::{f64::consts::TAU, ops::Range};

use realfft::{RealFftPlanner, num_complex::Complex64};

use crate::{fit, mean, median};

/// Spectra are drawn this much finer than they resolve, so that no peak falls between two bins.
const PADDING: usize = 4;

/// The mean over `width` samples, which may be fractional. At the ends the window stays whole.
pub(super) fn boxcar(values: &[f64], width: f64) -> Vec<f64> {
    let count = values.len();
    let width = width.min(count as f64);
    if width <= 1.0 {
        return values.to_vec();
    }
    let mut sums = vec![0.0; count + 1];
    (0..count).for_each(|index| sums[index + 1] = sums[index] + values[index]);
    let sum_to = |at: f64| {
        let whole = (at as usize).min(count - 1);
        sums[whole] + values[whole] * (at - whole as f64)
    };
    let starts = (0..count).map(|index| (index as f64 + 0.5 - width / 2.0).clamp(0.0, count as f64 - width));
    starts.map(|start| (sum_to(start + width) - sum_to(start)) / width).collect()
}

/// Two boxcars. Over a ripple's period, the second removes what the first leaves where the level changes.
pub(super) fn triangle(values: &[f64], width: f64) -> Vec<f64> {
    boxcar(&boxcar(values, width), width)
}

pub(super) fn hann(count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |index| 0.5 - 0.5 * (TAU * (index as f64 + 0.5) / count as f64).cos())
}

/// A unit circle, walked at `frequency`.
pub(super) fn phasors(frequency: f64) -> impl Iterator<Item = Complex64> {
    let step = Complex64::cis(TAU * frequency);
    std::iter::successors(Some(Complex64::ONE), move |phasor| Some(phasor * step))
}

/// The standard deviation of white noise, which slopes and a few steps do not disturb.
pub(super) fn noise(values: &[f64]) -> f64 {
    // A second difference has six times the variance, and a median deviation is 0.6745 of a standard one.
    let bends = values.windows(3).map(|three| (three[0] - 2.0 * three[1] + three[2]).abs());
    (median(bends) / (0.6745 * 6f64.sqrt())).max(0.0)
}

/// The amplitudes of the sines in some stretches of a trace.
pub(super) struct Spectrum {
    /// Each stretch less its mean and tapered, with zeros between.
    tapered: Vec<f64>,
    amplitudes: Vec<f64>,
    /// The frequency from one amplitude to the next.
    pub spacing: f64,
}

impl Spectrum {
    pub(super) fn of(values: &[f64]) -> Self {
        Self::within(values, std::slice::from_ref(&(0..values.len())))
    }

    pub(super) fn within(values: &[f64], stretches: &[Range<usize>]) -> Self {
        let length = (PADDING * values.len()).next_power_of_two();
        let mut input = vec![0.0; length];
        let gain = 4.0 / stretches.iter().map(Range::len).sum::<usize>().max(1) as f64;
        for stretch in stretches {
            let weighted = || stretch.clone().zip(hann(stretch.len()));
            let level = 2.0 * mean(weighted().map(|(index, weight)| values[index] * weight));
            weighted().for_each(|(index, weight)| input[index] = gain * weight * (values[index] - level));
        }
        let tapered = input[..values.len()].to_vec();
        let transform = RealFftPlanner::new().plan_fft_forward(length);
        let mut output = transform.make_output_vec();
        transform.process(&mut input, &mut output).expect("the buffers are of the transform's own lengths");
        Self {
            tapered,
            amplitudes: output.iter().map(|value| value.norm_sqr().sqrt()).collect(),
            spacing: 1.0 / length as f64,
        }
    }

    /// Frequency and amplitude, between two frequencies.
    pub(super) fn between(&self, low: f64, high: f64) -> impl Iterator<Item = (f64, f64)> {
        let all = self
            .amplitudes
            .iter()
            .enumerate()
            .map(|(bin, &amplitude)| (bin as f64 * self.spacing, amplitude));
        all.skip((low / self.spacing).ceil() as usize).take_while(move |(frequency, _)| *frequency <= high)
    }

    /// The highest peak between two frequencies. The flank of a peak outside them is none.
    pub(super) fn strongest(&self, low: f64, high: f64) -> Option<(f64, f64)> {
        let is_peak = |&(frequency, amplitude): &(f64, f64)| {
            let bin = (frequency / self.spacing).round() as usize;
            [bin.wrapping_sub(1), bin + 1]
                .iter()
                .all(|&beside| self.amplitudes.get(beside).is_none_or(|&other| other <= amplitude))
        };
        self.between(low, high).filter(is_peak).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The fundamental of the strongest ripple above `lowest`, and its amplitude.
    pub(super) fn ripple(&self, lowest: f64) -> Option<(f64, f64)> {
        /// Narrow pulses have several harmonics nearly as strong as their fundamental.
        const RIVAL_SHARE: f64 = 0.75;
        let strongest = self.strongest(lowest, 0.5)?;
        let below = |harmonic: u8| {
            let centre = strongest.0 / f64::from(harmonic);
            self.strongest(lowest.max(centre - 2.0 * self.spacing), centre + 2.0 * self.spacing)
        };
        let fundamental = (2..=6).rev().filter_map(below).find(|rival| rival.1 >= RIVAL_SHARE * strongest.1);
        Some(fundamental.unwrap_or(strongest))
    }

    /// The exact frequency of the peak at `frequency`.
    pub(super) fn refine(&self, frequency: f64) -> f64 {
        let power = |at| {
            self.tapered
                .iter()
                .zip(phasors(at))
                .map(|(value, phasor)| phasor * value)
                .sum::<Complex64>()
                .norm_sqr()
        };
        fit::peak(frequency - self.spacing, frequency + self.spacing, power)
    }
}
