//! Response times: 90% to 10% of the light and back, between the levels that the panel settles at.

use std::ops::Range;

use serde::Serialize;

use super::{
    Trace, edge,
    plateaus::{self, Switch},
    ripple::{self, Point},
    signal::{self, Spectrum, triangle},
};
use crate::{Error, Result, extremes, mean, median};

/// Under any backlight's PWM and under mains lighting's ripple, and above any switching of the pattern.
const SLOWEST_RIPPLE_HZ: f64 = 90.0;
/// A ripple under this share of white's light moves no crossing by much.
const WEAKEST_RIPPLE: f64 = 0.005;
/// Edges are first found on a trace smoothed over this time, which is short beside any stretch of white.
const GUIDE_S: f64 = 0.002;
/// The change from black to white must stand this far above the scatter of the smoothed levels.
const MIN_SWING_TO_SCATTER: f64 = 6.0;
/// A change of less than this share of white is hum or flicker.
const MIN_CHANGE: f64 = 0.05;
/// A level that is 1% off moves an exponential's time by 4%.
const LARGEST_DRIFT: f64 = 0.01;
/// As shares of an edge's time: the longest dark gap, and the longest smoothing, that leave it within 5%.
const LONGEST_GAP: f64 = 0.3;
const LONGEST_SMOOTHING: f64 = 0.2;
/// Three such standard deviations from noise leave a quarter of the 5% for the other errors.
const LARGEST_UNCERTAINTY: f64 = 0.05 / 4.0;
/// No panel near room temperature is this slow, but times in ms that are read as seconds are.
const SLOWEST_EDGE_MS: f64 = 1000.0;

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Response {
    /// White to black, 90% to 10%: the mean over such edges, if there are any.
    pub rise_ms: Option<f64>,
    /// Black to white, 10% to 90%.
    pub fall_ms: Option<f64>,
    /// The settled levels, in the trace's unit.
    pub black: f64,
    pub white: f64,
    /// The ripple that was taken out, as sampled.
    pub pwm_hz: Option<f64>,
    pub edges: Vec<Edge>,
    /// Why the times may be off by more than 5%.
    pub warnings: Vec<String>,
    /// Seconds, and the share of the way from black to white, without the ripple.
    #[serde(skip)]
    pub shares: Vec<(f64, f64)>,
}

#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Edge {
    pub to_white: bool,
    /// When a tenth of the change is done.
    pub start_s: f64,
    pub duration_ms: f64,
}

/// Measures every whole edge of a trace in which the panel switches between black and white.
pub fn response(trace: &Trace) -> Result<Response> {
    let light = trace.light();
    let frequency = find_ripple(trace);
    let guide = smooth(trace, frequency);
    let switches = plateaus::switches(&guide);
    let shortest = frequency.map_or(0, |frequency| frequency.recip().ceil() as usize);
    let settled = [false, true].map(|white| plateaus::settled(&switches, white, light.len(), shortest));
    // Raw samples, unless a part of a ripple's period would weigh on their mean.
    let steady =
        frequency.map_or_else(|| light.to_vec(), |frequency| signal::boxcar(light, frequency.recip()));
    let [black, white] = settled.each_ref().map(|stretches| mean(within(&steady, stretches)));
    let scatter =
        |stretches, level: f64| mean(within(&guide, stretches).map(|value| (value - level).powi(2))).sqrt();
    let switches_clearly =
        white - black > MIN_SWING_TO_SCATTER * scatter(&settled[0], black).hypot(scatter(&settled[1], white));
    if !switches_clearly || white - black < MIN_CHANGE * white {
        return Err(no_edge());
    }

    let plain = |values: &[f64]| -> Vec<Point> {
        let point = |(index, value): (usize, &f64)| Point {
            at: index as f64,
            share: (value - black) / (white - black),
            weight: 1.0,
        };
        values.iter().enumerate().map(point).collect()
    };
    let (points, smoothed_over) =
        match frequency.map(|frequency| (frequency, ripple::demodulate(light, frequency, &settled))) {
            None => (plain(light), 0.0),
            Some((_, Some(points))) => (points, 0.0),
            Some((frequency, None)) => (plain(&triangle(light, frequency.recip())), frequency.recip()),
        };
    let rests = settled.each_ref().map(|stretches| Rest::of(&points, stretches));
    let noise = rests[0].noise.max(rests[1].noise);
    let found: Vec<_> = (0..switches.len())
        .filter_map(|at| Some((&switches[at], measure(&points, &switches, at, noise)?)))
        .collect();
    if found.is_empty() {
        return Err(no_edge());
    }

    let time = |crossings: &edge::Crossings| crossings.at[1] - crossings.at[0];
    let edge = |(switch, crossings): &(&Switch, edge::Crossings)| Edge {
        to_white: switch.brightens,
        start_s: trace.time_s(crossings.at[0]),
        duration_ms: 1e3 * time(crossings) * trace.step_s,
    };
    let edges: Vec<Edge> = found.iter().map(edge).collect();
    let [rise_ms, fall_ms] = [false, true].map(|to_white| {
        Some(mean(edges.iter().filter(|edge| edge.to_white == to_white).map(|edge| edge.duration_ms)))
            .filter(|ms| ms.is_finite())
    });
    // An edge within one period of a PWM that goes dark cannot be told from the pulse's own flank.
    let dark_period = if points.len() < light.len() * 4 / 5 { shortest as f64 } else { 0.0 };
    let is_hidden = |(_, crossings): &(_, edge::Crossings)| {
        time(crossings)
            < (crossings.gap / LONGEST_GAP).max(smoothed_over / LONGEST_SMOOTHING).max(dark_period)
    };
    let is_noisy = |to_white: bool| {
        let alike = || {
            found.iter().filter(|(switch, _)| switch.brightens == to_white).map(|(_, crossings)| crossings)
        };
        alike().map(|edge| edge.uncertainty).fold(0.0, f64::hypot)
            > LARGEST_UNCERTAINTY * alike().map(time).sum::<f64>()
    };
    let doubts = [
        (
            found.iter().any(is_hidden),
            match frequency {
                Some(_) => "the backlight's PWM hides too much of an edge; run the backlight at full duty",
                None => "an edge has too few samples; sample at least ten times within it",
            },
        ),
        (is_noisy(false) || is_noisy(true), "the trace is too noisy; sample faster, or record more edges"),
        (
            rests.iter().any(|rest| rest.drifts),
            "the light has not settled between edges; hold each pattern longer",
        ),
        (is_clipped(light, &settled), "white is clipped at the top of the range; lower the sensor's gain"),
        (
            edges.iter().any(|edge| edge.duration_ms > SLOWEST_EDGE_MS),
            "an edge takes seconds; check that the times are in the unit that their heading gives",
        ),
        (
            black > white / 2.0,
            "black is over half as bright as white; switch between the two, and give the reading in darkness",
        ),
    ];
    Ok(Response {
        rise_ms,
        fall_ms,
        black,
        white,
        pwm_hz: frequency.map(|frequency| frequency / trace.step_s),
        edges,
        warnings: doubts.iter().filter(|(applies, _)| *applies).map(|(_, text)| text.to_string()).collect(),
        shares: points.iter().map(|point| (trace.time_s(point.at), point.share)).collect(),
    })
}

fn no_edge() -> Error {
    Error::new(
        "the trace has no whole change between black and white that stands clear of its noise",
        "switch the pattern while recording, and hold each until the light settles",
    )
}

fn within<'a>(values: &'a [f64], stretches: &'a [Range<usize>]) -> impl Iterator<Item = f64> + 'a {
    stretches.iter().flat_map(|stretch| &values[stretch.clone()]).copied()
}

/// Smooths over a whole number of the ripple's periods.
fn smooth(trace: &Trace, frequency: Option<f64>) -> Vec<f64> {
    let least = trace.samples_in(GUIDE_S.min(trace.duration_s() / 50.0));
    triangle(trace.light(), frequency.map_or(least, |frequency| (least * frequency).ceil() / frequency))
}

/// The strongest fast component may be a harmonic of the switching. It serves to find white, where only a
/// true ripple is left.
fn find_ripple(trace: &Trace) -> Option<f64> {
    /// Noise alone peaks at about four times its median.
    const ABOVE_NOISE: f64 = 6.0;
    const MIN_CYCLES: f64 = 2.5;
    let (light, count) = (trace.light(), trace.light().len());
    let slowest = (SLOWEST_RIPPLE_HZ * trace.step_s).max(2.0 * MIN_CYCLES / count as f64);
    let guide = smooth(trace, Spectrum::of(light).ripple(slowest).map(|(frequency, _)| frequency));
    let white = plateaus::mid_white(&plateaus::switches(&guide), count);
    let slowest = slowest.max(MIN_CYCLES / white.iter().map(Range::len).max()? as f64);
    let spectrum = Spectrum::within(light, &white);
    let (frequency, amplitude) = spectrum.ripple(slowest)?;
    let floor = median(spectrum.between(slowest, 0.5).map(|(_, amplitude)| amplitude));
    let (darkest, brightest) = extremes(guide);
    (amplitude > (ABOVE_NOISE * floor).max(WEAKEST_RIPPLE * (brightest - darkest)))
        .then(|| spectrum.refine(frequency))
}

/// How the light behaves where it should be at rest.
struct Rest {
    noise: f64,
    drifts: bool,
}

impl Rest {
    fn of(points: &[Point], stretches: &[Range<usize>]) -> Self {
        let place = |index: usize| points.partition_point(|point| point.at < index as f64);
        let resting = || stretches.iter().map(|stretch| &points[place(stretch.start)..place(stretch.end)]);
        let steps = resting().flat_map(|rest| rest.windows(2));
        let variance = mean(steps.map(|pair| {
            (pair[1].share - pair[0].share).powi(2) / (1.0 / pair[0].weight + 1.0 / pair[1].weight)
        }));
        let noise = variance.max(0.0).sqrt();
        let [early, late] = [0, 1].map(|half| {
            let halves = resting().flat_map(|rest| <[_; 2]>::from(rest.split_at(rest.len() / 2))[half]);
            let (sum, weight) =
                halves.fold((0.0, 0.0), |(sum, weight), p| (sum + p.weight * p.share, weight + p.weight));
            (sum / weight, noise * noise / weight)
        });
        Self { noise, drifts: (late.0 - early.0).abs() > LARGEST_DRIFT + 3.0 * (early.1 + late.1).sqrt() }
    }
}

fn measure(points: &[Point], switches: &[Switch], at: usize, noise: f64) -> Option<edge::Crossings> {
    let switch = &switches[at];
    let from = at.checked_sub(1).map_or(0, |before| switches[before].span.end) as f64;
    let to = switches.get(at + 1).map_or(f64::INFINITY, |next| next.span.start as f64);
    let around =
        points[points.partition_point(|point| point.at < from)..].iter().take_while(|point| point.at <= to);
    let rising: Vec<_> = around
        .map(|&p| Point { share: if switch.brightens { p.share } else { 1.0 - p.share }, ..p })
        .collect();
    edge::crossings(&rising, switch.middle as f64, switch.span.len() as f64, noise)
}

/// Whether white sits on the very top value although the sensor's noise spans several.
fn is_clipped(light: &[f64], [black, white]: &[Vec<Range<usize>>; 2]) -> bool {
    const CLIPPED_SHARE: f64 = 0.05;
    let (bottom, top) = extremes(light.iter().copied());
    let mut dark: Vec<f64> = within(light, black).collect();
    let noise = signal::noise(&dark);
    dark.sort_unstable_by(f64::total_cmp);
    dark.dedup();
    let is_noisy = dark.len() >= 5 && noise > 1e-5 * (top - bottom);
    is_noisy && mean(within(light, white).map(|value| f64::from(u8::from(value == top)))) > CLIPPED_SHARE
}
