//! The curve along a scratch or fibre, and its length.

use std::{cmp::Reverse, collections::BinaryHeap};

use ndarray::Array2;

use crate::{
    imgproc::{BoundingBox, Cell, Region, at, extent, polygon::distance},
    math::{FWHM_PER_SIGMA, median},
};

/// Cells between the curve's points.
const SPACING: usize = 3;
/// A mark is a line, not a blob, when it is this many times longer than it looks wide.
const MIN_ELONGATION: f64 = 2.8;
/// How wide the thinnest line looks on a map, and how far its light reaches.
const BLUR_CELLS: f64 = 1.5;

/// All places and lengths are in cells, from the map's top-left corner.
#[derive(Clone, Debug)]
pub(crate) struct Centreline {
    /// At least two. The first and last are the ends, at half depth.
    pub points: Vec<[f64; 2]>,
    /// The width of an opaque line that takes as much light.
    pub opaque_width: f64,
    /// The width at half depth as the map shows it, blur included.
    pub apparent_width: f64,
    /// How far from the curve its light reaches.
    pub reach: f64,
}

/// A cell seen from the curve.
struct Projected {
    along: f64,
    distance: f64,
    contrast: f64,
}

impl Centreline {
    /// Follows the longest path through a region of positive contrast.
    pub fn trace(contrast: &Array2<f32>, region: &Region) -> Option<Self> {
        let (peak, _) = region.peak(contrast);
        let far_end = *farthest_path(contrast, region, peak).first()?;
        let path = farthest_path(contrast, region, far_end);
        let reach = BLUR_CELLS + region.cells.len() as f64 / path.len() as f64 / 2.0;
        // Near an end the centre of light is drawn inwards, so the ends are extended to afterwards.
        let trim = (reach as usize).min(path.len().saturating_sub(2) / 3);
        let inner = &path[trim..path.len() - trim];
        let steps = (inner.len() / SPACING).max(1);
        let points =
            (0..=steps).map(|i| centre_of_light(contrast, inner[i * (inner.len() - 1) / steps], reach));
        let mut line = Self { points: points.collect(), opaque_width: 0.0, apparent_width: 0.0, reach };
        line.points.dedup_by(|b, a| distance(*a, *b) < 1.0);
        if line.points.len() < 2 {
            return None;
        }
        line.measure(contrast, region);
        Some(line)
    }

    /// A line between two known ends, of a known width.
    pub fn straight(ends: [[f64; 2]; 2], width: f64) -> Self {
        Self {
            points: ends.into(),
            opaque_width: width,
            apparent_width: width.max(1.0),
            reach: BLUR_CELLS + width / 2.0,
        }
    }

    /// The line run on to a point that lies straight ahead of an end, at most `gap` cells away.
    pub fn extended_to(&self, point: [f64; 2], gap: f64) -> Option<Self> {
        /// In cells: a point is placed to its cell, and the heading errs a little.
        const MAX_ASIDE: f64 = 0.8;
        let (along, aside) = self.project_point(point, gap);
        let mut line = self.clone();
        match along {
            _ if aside > MAX_ASIDE => return None,
            along if along < 0.0 => line.points.insert(0, self.at(along).0),
            along if along > self.length() => line.points.push(self.at(along).0),
            _ => {}
        }
        Some(line)
    }

    pub fn length(&self) -> f64 {
        self.length_scaled([1.0; 2])
    }

    /// With each cell `scale` wide and high.
    pub fn length_scaled(&self, scale: [f64; 2]) -> f64 {
        self.points
            .windows(2)
            .map(|p| ((p[1][0] - p[0][0]) * scale[0]).hypot((p[1][1] - p[0][1]) * scale[1]))
            .sum()
    }

    pub fn is_elongated(&self) -> bool {
        self.length() >= MIN_ELONGATION * self.apparent_width.max(BLUR_CELLS)
    }

    /// The place and unit direction at a distance along the curve, which runs on straight past its ends.
    pub fn at(&self, mut along: f64) -> ([f64; 2], [f64; 2]) {
        let mut segment = 0;
        while segment + 2 < self.points.len()
            && along > distance(self.points[segment], self.points[segment + 1])
        {
            along -= distance(self.points[segment], self.points[segment + 1]);
            segment += 1;
        }
        let (from, to) = (self.points[segment], self.points[segment + 1]);
        let direction = [0, 1].map(|axis| (to[axis] - from[axis]) / distance(from, to).max(1e-9));
        ([0, 1].map(|axis| from[axis] + along * direction[axis]), direction)
    }

    /// Whether a cell's light belongs to this line.
    pub fn covers(&self, cell: Cell) -> bool {
        self.project(cell, self.reach).1 <= self.reach
    }

    /// Joins another line that carries on from an end of this one, at most `gap` cells away.
    pub fn joined(&self, other: &Self, gap: f64) -> Option<Self> {
        /// A turn of 25°: no more than a fibre bends across a gap.
        const MIN_COSINE: f64 = 0.9;
        /// In cells: both ends err.
        const MAX_ASIDE: f64 = 1.2;
        let reversed =
            |line: &Self| Self { points: line.points.iter().rev().copied().collect(), ..line.clone() };
        let (firsts, seconds) = ([self.clone(), reversed(self)], [other.clone(), reversed(other)]);
        firsts.iter().flat_map(|first| seconds.iter().map(move |second| (first, second))).find_map(
            |(first, second)| {
                let ((end, heading), (start, onward)) = (first.at(first.length()), second.at(0.0));
                let step = [start[0] - end[0], start[1] - end[1]];
                let (ahead, aside) = (
                    step[0] * heading[0] + step[1] * heading[1],
                    step[0] * heading[1] - step[1] * heading[0],
                );
                let is_aligned =
                    heading[0] * onward[0] + heading[1] * onward[1] > MIN_COSINE && aside.abs() < MAX_ASIDE;
                (is_aligned && (0.0..=gap).contains(&ahead)).then(|| Self {
                    points: [&first.points[..], &second.points[..]].concat(),
                    ..first.clone()
                })
            },
        )
    }

    /// A cell's distance along and from the curve, with the curve run on by `overrun` at each end.
    fn project(&self, cell: Cell, overrun: f64) -> (f64, f64) {
        self.project_point(cell.map(|i| i as f64 + 0.5), overrun)
    }

    pub fn project_point(&self, point: [f64; 2], overrun: f64) -> (f64, f64) {
        let (mut best, mut travelled) = ((0.0, f64::MAX), 0.0);
        for (i, pair) in self.points.windows(2).enumerate() {
            let (from, to, length) = (pair[0], pair[1], distance(pair[0], pair[1]).max(1e-9));
            let direction = [(to[0] - from[0]) / length, (to[1] - from[1]) / length];
            let before = if i == 0 { overrun } else { 0.0 };
            let after = if i + 2 == self.points.len() { overrun } else { 0.0 };
            let along = ((point[0] - from[0]) * direction[0] + (point[1] - from[1]) * direction[1])
                .clamp(-before, length + after);
            let away = distance(point, [from[0] + along * direction[0], from[1] + along * direction[1]]);
            if away < best.1 {
                best = (travelled + along, away);
            }
            travelled += length;
        }
        best
    }

    /// Sets the widths, and moves the ends to where the light lost beyond a point says that they are.
    fn measure(&mut self, contrast: &Array2<f32>, region: &Region) {
        /// The traced points stop short of each end by a reach, and its light goes on for another.
        const OVERRUN_REACHES: f64 = 3.0;
        /// Enough for a median.
        const MAX_PIECES: f64 = 50.0;
        let mut cells: Vec<Cell> = region
            .cells
            .iter()
            .flat_map(|&cell| BoundingBox::of_cell(cell).grown(1, extent(contrast)).cells())
            .collect();
        cells.sort_unstable();
        cells.dedup();
        let project = |&cell: &Cell| {
            let (along, distance) = self.project(cell, OVERRUN_REACHES * self.reach);
            (distance <= self.reach + 0.5).then(|| Projected {
                along,
                distance,
                contrast: f64::from(at(contrast, cell)),
            })
        };
        let near: Vec<Projected> = cells.iter().filter_map(project).collect();
        let light_before = |limit: f64| -> f64 {
            near.iter().map(|cell| cell.contrast * (limit - cell.along + 0.5).clamp(0.0, 1.0)).sum()
        };
        let density = |from: f64, to: f64| ((light_before(to) - light_before(from)) / (to - from)).max(1e-6);
        let (length, all_light) = (self.length(), light_before(f64::MAX));
        let pieces = (length / SPACING as f64).ceil().min(MAX_PIECES);
        let piece = |i: usize| density(length * i as f64 / pieces, length * (i + 1) as f64 / pieces) as f32;
        self.opaque_width = f64::from(median((0..pieces as usize).map(piece)));
        let ridge = median(self.points.iter().map(|&point| ridge_height(contrast, point)));
        let variance = near.iter().map(|cell| cell.contrast * cell.distance.powi(2)).sum::<f64>() / all_light;
        // The first is right for a thin line with a blot on it, the second for a ring or a noisy ridge.
        self.apparent_width =
            (self.opaque_width / f64::from(ridge)).min(FWHM_PER_SIGMA * variance.max(0.0).sqrt());

        let span = length.min(2.0 * SPACING as f64);
        let most = 2.0 * self.reach;
        let before = (light_before(0.0) / density(0.0, span)).clamp(0.0, most);
        let after = ((all_light - light_before(length)) / density(length - span, length)).clamp(0.0, most);
        let ends = [self.at(-before).0, self.at(length + after).0];
        let last = self.points.len() - 1;
        [self.points[0], self.points[last]] = ends;
    }
}

/// The contrast of the strongest cell beside a point.
pub(crate) fn ridge_height(contrast: &Array2<f32>, point: [f64; 2]) -> f32 {
    let start = point.map(|at| (at - 0.5) as usize);
    let cells = BoundingBox { start, end: start.map(|i| i + 2) }.grown(0, extent(contrast)).cells();
    cells.map(|cell| at(contrast, cell)).fold(1e-6, f32::max)
}

fn centre_of_light(contrast: &Array2<f32>, cell: Cell, reach: f64) -> [f64; 2] {
    let around = BoundingBox::of_cell(cell).grown(reach as usize + 2, extent(contrast));
    (0..2).fold(cell.map(|i| i as f64 + 0.5), |centre, _| {
        let (mut moments, mut light) = ([0.0; 2], 0.0);
        for cell in around.cells() {
            let point = cell.map(|i| i as f64 + 0.5);
            let weight = f64::from(at(contrast, cell).max(0.0))
                * (reach + 0.5 - distance(point, centre)).clamp(0.0, 1.0);
            (moments, light) = ([0, 1].map(|axis| moments[axis] + weight * point[axis]), light + weight);
        }
        if light > 0.0 { moments.map(|moment| moment / light) } else { centre }
    })
}

/// The path from the region's farthest cell back to `start`, keeping to the ridge.
fn farthest_path(contrast: &Array2<f32>, region: &Region, start: Cell) -> Vec<Cell> {
    const UNREACHED: u32 = u32::MAX;
    let ([columns, rows], [left, top]) = (region.bounds.size(), region.bounds.start);
    let slot = |[column, row]: Cell| (row - top) * columns + column - left;
    // A cost of 0 keeps the search out of cells that are not the region's.
    let mut visits = vec![(0, start); columns * rows];
    region.cells.iter().for_each(|&cell| visits[slot(cell)].0 = UNREACHED);
    let ridge = median(region.cells.iter().map(|&cell| at(contrast, cell))).max(1e-6) * 2.0;
    visits[slot(start)].0 = 0;
    let (mut queue, mut farthest) = (BinaryHeap::from([Reverse((0, start))]), start);
    while let Some(Reverse((cost, cell))) = queue.pop() {
        if cost > visits[slot(cell)].0 {
            continue;
        }
        farthest = cell;
        for next in BoundingBox::of_cell(cell)
            .grown(1, region.bounds.end)
            .cells()
            .filter(|&next| region.bounds.contains(next))
        {
            let step = if next[0] != cell[0] && next[1] != cell[1] { 141.0 } else { 100.0 };
            let cost =
                cost.saturating_add((step * (2.0 - (at(contrast, next) / ridge).clamp(0.0, 1.0))) as u32);
            if cost < visits[slot(next)].0 {
                visits[slot(next)] = (cost, cell);
                queue.push(Reverse((cost, next)));
            }
        }
    }
    std::iter::successors(Some(farthest), |&cell| (cell != start).then(|| visits[slot(cell)].1)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::imgproc::hysteresis_threshold;

    /// Draws a blurred line of opaque width 0.4 along a curve given by its arc length.
    fn trace_of(length: f64, curve: impl Fn(f64) -> [f64; 2]) -> Centreline {
        let points: Vec<_> = (0..400).map(|i| curve((f64::from(i) + 0.5) / 400.0 * length)).collect();
        let map = Array2::from_shape_fn((50, 50), |(row, column)| {
            let blur = |&point: &[f64; 2]| {
                (-distance(point, [column as f64 + 0.5, row as f64 + 0.5]).powi(2) / 0.72).exp()
            };
            (points.iter().map(blur).sum::<f64>() * 0.4 * length / 400.0 / (0.72 * std::f64::consts::PI))
                as f32
        });
        Centreline::trace(&map, &hysteresis_threshold(&map, 0.02, 0.04).unwrap()[0]).unwrap()
    }

    #[test]
    fn straight_lines_are_measured_at_any_angle() {
        for (degrees, length) in [(0.0, 8.0), (20.0, 30.0), (45.0, 7.0), (77.0, 15.5)] {
            let (sin, cos) = f64::to_radians(degrees).sin_cos();
            let line = trace_of(length, |s| [10.2 + s * cos, 10.4 + s * sin]);
            assert!(
                (line.length() - length).abs() < 0.5 && (line.opaque_width - 0.4).abs() < 0.03,
                "{degrees}: {line:?}"
            );
            assert!(line.is_elongated());
        }
    }

    #[test]
    fn a_hook_is_measured_along_its_curve() {
        let line = trace_of(45.0, |s| [25.0 + 12.0 * (s / 12.0).cos(), 25.0 + 12.0 * (s / 12.0).sin()]);
        assert!((line.length() - 45.0).abs() < 1.0, "{}", line.length());
    }

    #[test]
    fn only_lines_that_carry_on_are_joined() {
        let first = trace_of(10.0, |s| [5.0 + s, 20.0]);
        let joined = first.joined(&trace_of(10.0, |s| [29.0 - s, 20.0]), 5.0).unwrap();
        assert!((joined.length() - 24.0).abs() < 0.5);
        assert!(first.joined(&trace_of(10.0, |s| [19.0, 20.0 + s]), 5.0).is_none());
    }
}
