//! Where one edge passes 10% and 90%. Times are in samples, and every edge runs from 0 to 1.
//!
//! A curve is fitted to the whole edge, and what the samples near each crossing differ from it by is added
//! back. So the samples decide wherever there are some, and the curve only carries them over noise and over
//! a backlight's dark gaps.

use super::{ripple::Point, signal::boxcar};
use crate::fit::least_squares;

const LEVELS: [f64; 2] = [0.1, 0.9];
/// The noise that a first look at the edge is smoothed to.
const FIRST_LOOK_NOISE: f64 = 0.01;
/// The noise that a crossing is averaged to. On an exponential's tail it is 0.7% of the edge's time.
const CROSSING_NOISE: f64 = 0.0015;
/// The furthest that averaging reaches to each side, as a share of the edge's time.
const LONGEST_REACH: f64 = 0.2;
/// The curve is fitted to the edge in this many parts, and as far to each side as this share of its time.
const PARTS: f64 = 40.0;
const FIT_MARGIN: f64 = 0.35;

pub(super) struct Crossings {
    pub at: [f64; 2],
    /// The longest time without a sample around either.
    pub gap: f64,
    /// The standard deviation that noise gives the time between them.
    pub uncertainty: f64,
}

/// `points` run from the level before the edge to the level after, with `noise` at a weight of 1. `middle`
/// and `longest` come from a smoothed trace. Gives `None` if the edge is not whole.
pub(super) fn crossings(points: &[Point], middle: f64, longest: f64, noise: f64) -> Option<Crossings> {
    let lit_share = points.len() as f64 / (points.last()?.at - points[0].at + 1.0);
    let width = (noise / FIRST_LOOK_NOISE).powi(2).min(LONGEST_REACH * longest * lit_share);
    let rough = first_look(points, middle, width)?;
    let curve = Curve::fit(points, rough);
    let reach = LONGEST_REACH * (rough[1] - rough[0]);
    let wanted = (noise / CROSSING_NOISE).powi(2) / 2.0;
    let at = [0, 1].map(|end| {
        // Noise carries a slow tail over its level early, so the search starts wide and closes in.
        let closer = |near, widening: &f64| {
            curve.crossing(neighbours(points, near, widening * wanted, reach), LEVELS[end]).unwrap_or(near)
        };
        [64.0, 8.0, 1.0].iter().fold(rough[end], closer)
    });
    let gap_at = |at: f64| {
        let pair = neighbours(points, at, 0.0, 0.0);
        pair[pair.len() - 1].at - pair[0].at
    };
    let uncertainty = |end: usize| {
        let near = neighbours(points, at[end], wanted, reach);
        let centre = merged(near);
        // A straight line is less sure away from its points' centre, as at a crossing beside a gap.
        let spread: f64 = near.iter().map(|point| point.weight * (point.at - centre.at).powi(2)).sum();
        let variance = 1.0 / centre.weight + (at[end] - centre.at).powi(2) / spread;
        noise * variance.sqrt() / curve.slope(LEVELS[end])
    };
    (at[1] > at[0]).then(|| Crossings {
        at,
        uncertainty: uncertainty(0).hypot(uncertainty(1)),
        gap: gap_at(at[0]).max(gap_at(at[1])),
    })
}

/// Walks outwards from the middle of the edge.
fn first_look(points: &[Point], middle: f64, width: f64) -> Option<[f64; 2]> {
    let smooth = |value: fn(&Point) -> f64| {
        boxcar(&points.iter().map(|p| p.weight * value(p)).collect::<Vec<_>>(), width)
    };
    let (weights, times, shares) = (smooth(|_| 1.0), smooth(|point| point.at), smooth(|point| point.share));
    let (time, share) = (|at: usize| times[at] / weights[at], |at: usize| shares[at] / weights[at]);
    let passes = |at: &usize, level: f64| share(*at) < level && share(at + 1) >= level;
    let last = points.len() - 1;
    let distance = |at: &usize| (time(*at) - middle).abs();
    let centre = (0..last).filter(|at| passes(at, 0.5)).min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
    let between = |at: usize, level: f64| {
        time(at) + (time(at + 1) - time(at)) * (level - share(at)) / (share(at + 1) - share(at))
    };
    let start = between((0..=centre).rfind(|at| passes(at, LEVELS[0]))?, LEVELS[0]);
    let end = between((centre..last).find(|at| passes(at, LEVELS[1]))?, LEVELS[1]);
    (end > start).then_some([start, end])
}

/// The nearest point on each side of `at`, and more within `reach` of those until each side has `weight`.
fn neighbours(points: &[Point], at: f64, weight: f64, reach: f64) -> &[Point] {
    let next = points.partition_point(|point| point.at <= at).clamp(1, points.len() - 1);
    let further = |nearest: &Point, side: &mut dyn Iterator<Item = &Point>| {
        let mut total = nearest.weight;
        let mut is_needed = |point: &Point| {
            total += point.weight;
            total <= weight && (point.at - nearest.at).abs() <= reach
        };
        side.take_while(|point| is_needed(point)).count()
    };
    let before = further(&points[next - 1], &mut points[..next - 1].iter().rev());
    &points[next - 1 - before..=next + further(&points[next], &mut points[next + 1..].iter())]
}

/// Weibull's curve, which is an exponential at a shape of 1 and an even S near 3.5.
#[derive(Clone, Copy)]
struct Curve {
    start: f64,
    scale: f64,
    shape: f64,
}

impl Curve {
    fn through([early, late]: [f64; 2], shape: f64) -> Self {
        let [from, to] = LEVELS.map(|level| (-(1.0 - level).ln()).powf(1.0 / shape));
        let scale = (late - early) / (to - from);
        Self { start: early - from * scale, scale, shape }
    }

    fn share(&self, at: f64) -> f64 {
        1.0 - (-((at - self.start) / self.scale).max(0.0).powf(self.shape)).exp()
    }

    fn slope(&self, level: f64) -> f64 {
        (1.0 - level) * self.shape / self.scale * (-(1.0 - level).ln()).powf(1.0 - 1.0 / self.shape)
    }

    /// A pattern search over both crossings and the shape, which barely depend on one another.
    fn fit(points: &[Point], rough: [f64; 2]) -> Self {
        const MAX_STEPS: usize = 200;
        const FINEST_STEP: f64 = 0.001;
        let time = rough[1] - rough[0];
        let first = points.partition_point(|point| point.at < rough[0] - FIT_MARGIN * time).saturating_sub(1);
        let last =
            points.partition_point(|point| point.at <= rough[1] + FIT_MARGIN * time).min(points.len() - 1);
        let part = |point: &Point| (PARTS * (point.at - rough[0]) / time).floor();
        let parts: Vec<Point> =
            points[first..=last].chunk_by(|a, b| part(a) == part(b)).map(merged).collect();
        let curve = |[early, late, shape]: [f64; 3]| {
            Self::through(
                [rough[0] + early * time, rough[1] + late * time],
                (3.0 * shape).exp().clamp(0.5, 10.0),
            )
        };
        let misfit = |guess: [f64; 3]| -> f64 {
            let curve = curve(guess);
            // The curve cannot overshoot, and is not to be bent by trying.
            parts.iter().map(|part| part.weight * (curve.share(part.at) - part.share.min(1.0)).powi(2)).sum()
        };
        let (mut best, mut step) = (([0.0, 0.0, 0.1], misfit([0.0, 0.0, 0.1])), 0.1);
        for _ in 0..MAX_STEPS {
            let moved = |way: usize| {
                std::array::from_fn(|axis| {
                    best.0[axis] + step * ((way / 3usize.pow(axis as u32) % 3) as f64 - 1.0)
                })
            };
            let tried = (0..27)
                .map(moved)
                .filter(|guess: &[f64; 3]| guess[0] - guess[1] < 0.9)
                .map(|guess| (guess, misfit(guess)));
            match tried.min_by(|a, b| a.1.total_cmp(&b.1)) {
                Some(better) if better.1 < best.1 => best = better,
                _ if step < FINEST_STEP => break,
                _ => step /= 2.0,
            }
        }
        curve(best.0)
    }

    /// Where the curve, moved by a straight line through its misfit to `near`, passes `level` among them.
    fn crossing(&self, near: &[Point], level: f64) -> Option<f64> {
        let (mut early, mut late) = (near[0].at, near[near.len() - 1].at);
        let origin = early;
        let [offset, slope] =
            least_squares(near.iter().map(|p| ([1.0, p.at - origin], p.share - self.share(p.at), p.weight)))?;
        for _ in 0..40 {
            let at = (early + late) / 2.0;
            *(if self.share(at) + offset + slope * (at - origin) < level { &mut early } else { &mut late }) =
                at;
        }
        Some(early)
    }
}

fn merged(points: &[Point]) -> Point {
    let weight: f64 = points.iter().map(|point| point.weight).sum();
    let mean = |value: fn(&Point) -> f64| {
        points.iter().map(|point| point.weight * value(point)).sum::<f64>() / weight
    };
    Point { at: mean(|point| point.at), share: mean(|point| point.share), weight }
}
