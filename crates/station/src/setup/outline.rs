//! Where the lit panel lies in a frame, from its edges alone, however blurred they are.

use panelsight_model::PanelGeometry;

use super::light::{LIT_SHARE, Light, quantile};

/// Where each side is crossed, as shares of its length. Its ends are left out, since blur rounds them.
const CROSSINGS: [f64; 7] = [0.14, 0.26, 0.38, 0.5, 0.62, 0.74, 0.86];

/// The lit area. Lengths are in sensor pixels, and sides are those of the picture.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outline {
    /// Clockwise from the top left. The frame's border stands in for a side that is out of view.
    pub corners: [[f64; 2]; 4],
    /// Left and right, then top and bottom. Absent where the panel is cut off.
    pub margins: [[Option<f64>; 2]; 2],
    /// Clockwise.
    pub rotation_deg: f64,
    /// How much longer the right side is than the left, and the bottom than the top. Absent if any is cut off.
    pub tilt_percent: Option<[f64; 2]>,
    /// A panel pixel, across and down. It reads low where the panel is cut off.
    pub pitch_px: [f64; 2],
    pub(super) edges: Vec<Edge>,
}

/// One place on the outline.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub at: [f64; 2],
    /// The standard deviation of the Gaussian that would spread a sharp edge as far.
    pub blur_px: f64,
}

/// A side, as its place on its own axis for each place along the other.
#[derive(Clone, Copy)]
struct Side {
    offset: f64,
    slope: f64,
}

impl Outline {
    pub(super) fn of(light: &Light, panel: &PanelGeometry) -> Self {
        let spans = light.extent.map(|[start, end]| end - start);
        let is_turned = (spans[0] > spans[1]) != (panel.width_mm() > panel.height_mm());
        let pixels = if is_turned { [panel.rows, panel.columns] } else { [panel.columns, panel.rows] };
        let pitch_of = |spans: [f64; 2]| [0, 1].map(|axis| (spans[axis] / f64::from(pixels[axis])).max(1.0));
        let edges = [0, 1].map(|axis| [0, 1].map(|end| find_edges(light, axis, end, pitch_of(spans))));
        let seen = [0, 1].map(|axis| [0, 1].map(|end| Side::through(&edges[axis][end], axis)));
        let border = |axis: usize, end: usize| (end * light.size[axis]) as f64;
        let side = |axis: usize, end: usize| {
            seen[axis][end].unwrap_or(Side { offset: border(axis, end), slope: 0.0 })
        };
        let corner = |ends: [usize; 2]| {
            let (upright, level) = (side(0, ends[0]), side(1, ends[1]));
            let x = (upright.offset + upright.slope * level.offset) / (1.0 - upright.slope * level.slope);
            [x, level.offset + level.slope * x]
        };
        let ends_of = |axis: usize, end: usize| [0, 1].map(|other| corner(on_axes(axis, end, other)));
        let margin = |axis: usize, end: usize| {
            let [a, b] = ends_of(axis, end).map(|corner| outwards(end) * (border(axis, end) - corner[axis]));
            seen[axis][end].map(|_| a.min(b)).filter(|margin| *margin > 0.0)
        };
        let margins = [0, 1].map(|axis| [0, 1].map(|end| margin(axis, end)));
        let lengths = [0, 1].map(|axis| [0, 1].map(|end| distance(ends_of(axis, end))));
        let turns = seen.iter().zip([-1.0, 1.0]).flat_map(|(sides, sense)| {
            sides.iter().flatten().map(move |side| sense * side.slope.atan().to_degrees())
        });
        Self {
            corners: [[0, 0], [1, 0], [1, 1], [0, 1]].map(corner),
            margins,
            rotation_deg: turns.clone().sum::<f64>() / turns.count().max(1) as f64,
            tilt_percent: (!margins.as_flattened().contains(&None))
                .then(|| lengths.map(|[near, far]| 100.0 * (far - near) / near.midpoint(far))),
            pitch_px: pitch_of([1, 0].map(|axis| lengths[axis][0].midpoint(lengths[axis][1]))),
            edges: edges.into_iter().flatten().flatten().collect(),
        }
    }

    /// The place that lies these shares of the way across and down.
    pub(super) fn place(&self, [across, down]: [f64; 2]) -> [f64; 2] {
        let [top_left, top_right, bottom_right, bottom_left] = self.corners;
        let between = |a: [f64; 2], b: [f64; 2], share: f64| [0, 1].map(|i| a[i] + share * (b[i] - a[i]));
        between(between(top_left, top_right, across), between(bottom_left, bottom_right, across), down)
    }
}

impl Side {
    /// By Theil and Sen's estimator, which a clamp over the edge does not bend. Absent if most of it is out of view.
    fn through(edges: &[Edge], axis: usize) -> Option<Self> {
        let points = || edges.iter().map(|edge| (edge.at[1 - axis], edge.at[axis]));
        let slopes = points()
            .flat_map(|a| points().filter(move |b| b.0 > a.0).map(move |b| (b.1 - a.1) / (b.0 - a.0)));
        // At 45° a side would be its neighbour.
        let slope = quantile(slopes, 0.5).filter(|slope| slope.abs() < 1.0)?;
        let offset = quantile(points().map(|(along, place)| place - slope * along), 0.5)?;
        (2 * edges.len() > CROSSINGS.len()).then_some(Self { offset, slope })
    }
}

pub(super) fn distance([a, b]: [[f64; 2]; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// As x and y.
fn on_axes<T>(axis: usize, own: T, other: T) -> [T; 2] {
    if axis == 0 { [own, other] } else { [other, own] }
}

fn outwards(end: usize) -> f64 {
    [-1.0, 1.0][end]
}

/// Walks from the panel's middle to the frame's border, at each of the crossings of one side.
fn find_edges(light: &Light, axis: usize, end: usize, pitch_px: [f64; 2]) -> Vec<Edge> {
    /// Half the width of a walk, in panel pixels. It evens out the stripes that it runs along.
    const REACH: f64 = 3.0;
    let ([first, last], [from, to]) = (light.extent[axis], light.extent[1 - axis]);
    let middle = first.midpoint(last) as usize;
    let steps: Vec<usize> =
        if end == 0 { (0..middle).rev().collect() } else { (middle..light.size[axis]).collect() };
    let edge = |share: f64| {
        let along = from + share * (to - from);
        let window = light.window(1 - axis, along, REACH * pitch_px[1 - axis]);
        let level = |&step: &usize| {
            let (mut sum, mut weights) = (0.0, f64::MIN_POSITIVE);
            for &(at, weight) in &window {
                if let Some(level) = light.at(on_axes(axis, step, at)) {
                    (sum, weights) = (sum + weight * level, weights + weight);
                }
            }
            sum / weights
        };
        let (walked, blur_px) =
            Profile::new(steps.iter().map(level)).edge(pitch_px[axis], light.block as f64)?;
        Some(Edge { at: on_axes(axis, middle as f64 + outwards(end) * walked, along), blur_px })
    };
    CROSSINGS.into_iter().filter_map(edge).collect()
}

/// The light along a walk, as its running sum.
struct Profile(Vec<f64>);

impl Profile {
    fn new(levels: impl Iterator<Item = f64>) -> Self {
        let sums = levels.scan(0.0, |sum, level| {
            *sum += level;
            Some(*sum)
        });
        Self([0.0].into_iter().chain(sums).collect())
    }

    /// Over the `width` that ends at `end`, or as much of it as was walked.
    fn mean(&self, end: f64, width: f64) -> f64 {
        let sum = |at: f64| {
            let [below, above] =
                [at.floor(), at.ceil()].map(|at| self.0[(at as usize).min(self.0.len() - 1)]);
            below + at.fract() * (above - below)
        };
        let (start, end) = ((end - width).max(0.0), end.max(1.0));
        (sum(end) - sum(start)) / (end - start)
    }

    /// How far along the light falls to half, and the blur there. Absent if the frame ends first.
    fn edge(&self, pitch_px: f64, block: f64) -> Option<(f64, f64)> {
        /// Of the light inside. They are clear of a bezel's glow, and of its shadow.
        const LEVELS: [f64; 3] = [0.3, 0.5, 0.7];
        /// Between the first and the last of those, in standard deviations of a Gaussian.
        const SIGMAS: f64 = 1.049;
        let length = self.0.len() - 1;
        let lit = self.mean(2.0 * block, 2.0 * block);
        let is_past = |end: &usize| self.mean(*end as f64, block) < LIT_SHARE * lit;
        let rough =
            (block as usize..length).find(is_past).map_or(length as f64, |end| end as f64 - block / 2.0);
        // A window of one pitch holds the same light wherever it lies on the stripes.
        let smooth = |end: usize| self.mean(end as f64, pitch_px);
        let (mut place, mut blur_px) = (rough, 0.0_f64);
        // The more blurred the edge turns out, the further in lies the full light.
        for _ in 0..3 {
            let inside = self.mean(place - block.max(2.5 * blur_px), block);
            let outside = (rough as usize..=length).find(|&end| smooth(end) < LEVELS[0] * inside)?;
            let crossing = |share: f64| {
                let end = (1..outside).rfind(|&end| smooth(end) >= share * inside)?;
                let beyond = (smooth(end) - share * inside) / (smooth(end) - smooth(end + 1));
                Some(end as f64 + beyond - pitch_px / 2.0)
            };
            let [outer, half, inner] = LEVELS.map(crossing);
            (place, blur_px) = (half?, (outer? - inner?) / SIGMAS);
        }
        // Closer to the border, the gap between two stripes would pass for the edge.
        (place + pitch_px < length as f64).then_some((place, blur_px))
    }
}
