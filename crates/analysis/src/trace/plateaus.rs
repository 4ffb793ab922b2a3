//! Where a trace switches, and where it rests at black or white. Times are in samples.

use std::ops::Range;

use crate::{extremes, median};

/// A switch must cross this middle part of the range, which noise and overshoot do not.
const HYSTERESIS: Range<f64> = 0.35..0.65;
/// An edge begins at most this many times as long before its middle as its first tenth does.
const ONSET: f64 = 2.2;
/// The last part of the time after an edge, in which its level is read.
const SETTLED_SHARE: f64 = 0.35;
/// An exponential is within 0.1% of its end after this many of its 10–90% times.
const SETTLING_EDGES: f64 = 3.0;

/// One change between black and white, on a smoothed trace.
#[derive(Clone, Debug)]
pub(super) struct Switch {
    pub brightens: bool,
    pub middle: usize,
    /// Where a tenth and nine tenths of the change are done, or the nearest that the trace comes.
    pub span: Range<usize>,
}

pub(super) fn switches(smooth: &[f64]) -> Vec<Switch> {
    let (lowest, highest) = extremes(smooth.iter().copied());
    let share = |index: usize| (smooth[index] - lowest) / (highest - lowest);
    let (mut is_white, mut middles) = (None, Vec::new());
    for index in (0..smooth.len()).filter(|&index| !HYSTERESIS.contains(&share(index))) {
        let white = share(index) > 0.5;
        if is_white.replace(white) == Some(!white) {
            middles.push(((0..index).rfind(|&before| (share(before) > 0.5) != white).unwrap_or(0), white));
        }
    }
    let bounds: Vec<usize> =
        [0].into_iter().chain(middles.iter().map(|(at, _)| *at)).chain([smooth.len() - 1]).collect();
    let switch = |(three, &(middle, brightens)): (&[usize], &(usize, bool))| {
        let [from, to] = [0, 1].map(|side| median(smooth[three[side]..=three[side + 1]].iter().copied()));
        let done = |index: usize| (smooth[index] - from) / (to - from);
        let start = (three[0]..=middle).rfind(|&index| done(index) <= 0.1).unwrap_or(three[0]);
        let end = (middle..=three[2]).find(|&index| done(index) >= 0.9).unwrap_or(three[2]);
        Switch { brightens, middle, span: start..end }
    };
    bounds.windows(3).zip(&middles).map(switch).collect()
}

/// The stretches of one level that are fit to read it from, each at least `shortest` long if it can be.
pub(super) fn settled(switches: &[Switch], white: bool, count: usize, shortest: usize) -> Vec<Range<usize>> {
    let (mut first, mut inner, mut last, mut is_last_short) = (None, Vec::new(), None, false);
    let onset = |switch: &Switch| {
        switch.middle.saturating_sub((ONSET * (switch.middle - switch.span.start) as f64) as usize)
    };
    if let Some(switch) = switches.first().filter(|switch| switch.brightens != white) {
        first = Some(0..onset(switch).max(shortest).min(switch.span.start));
    }
    for (at, switch) in switches.iter().enumerate().filter(|(_, switch)| switch.brightens == white) {
        let next = switches.get(at + 1);
        let end = next.map_or(count, |next| onset(next).max(switch.span.end + shortest).min(next.span.start));
        let length = end.saturating_sub(switch.middle) as f64;
        let stretch =
            end.saturating_sub(shortest.max((SETTLED_SHARE * length) as usize)).max(switch.span.end)..end;
        if next.is_some() {
            inner.push(stretch);
        } else {
            (last, is_last_short) = (Some(stretch), length < SETTLING_EDGES * switch.span.len() as f64);
        }
    }
    // The first stretch may be the tail of an edge before the trace, and the last may be cut short.
    let (sure, unsure) = if is_last_short { (None, last) } else { (last, None) };
    inner.extend(sure);
    let choices = [inner, Vec::from_iter(first), Vec::from_iter(unsure)];
    let mut usable = choices
        .into_iter()
        .map(|stretches| stretches.into_iter().filter(|s| s.len() >= 2).collect::<Vec<_>>());
    usable.find(|stretches| !stretches.is_empty()).unwrap_or_default()
}

/// The middle part of each stretch of white, clear of the edges on both sides.
pub(super) fn mid_white(switches: &[Switch], count: usize) -> Vec<Range<usize>> {
    let first = switches.first().filter(|switch| !switch.brightens).map(|switch| 0..switch.span.start);
    let after = |(at, switch): (usize, &Switch)| {
        switch.span.end..switches.get(at + 1).map_or(count, |next| next.span.start)
    };
    let rest = switches.iter().enumerate().filter(|(_, switch)| switch.brightens).map(after);
    first.into_iter().chain(rest).filter(|stretch| !stretch.is_empty()).collect()
}
