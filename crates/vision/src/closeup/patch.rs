//! The samples around a candidate, each as a weighted sum of points on the subpixels' apertures.

use panelsight_model::{Channel, Dot, Polarity};

use super::stripe::{Slit, Stripe};
use crate::{regions::Bounds, survey::Survey};

/// Points across and down each aperture.
const POINTS: [usize; 2] = [2, 6];
/// A sample sees its own pixel and one more each way; beyond that even the worst blur is spent.
const NEIGHBOURS: usize = 3;
const SEEN: [usize; 2] = [NEIGHBOURS * POINTS[0], NEIGHBOURS * POINTS[1]];
/// Pixels of padding around a patch, which its outermost samples see into.
const PADDING: usize = 3;
/// A weight below this share of a stripe's mean light changes no fit.
const NEGLIGIBLE: f32 = 3e-3;

pub(crate) struct Patch {
    pub bounds: Bounds,
    pub polarity: Polarity,
    pub cell_mm: [f64; 2],
    /// The blur's standard deviation, at its sharpest colour.
    pub blur_mm: f64,
    /// What there is to explain, a value for each sample.
    values: Vec<f32>,
    panel_cells: [usize; 2],
    terms: Vec<Term>,
    /// Of each colour's points across and down, in mm from the panel's corner.
    pub(super) points: [[Vec<f32>; 2]; 3],
}

/// What one sample sees of one colour.
struct Term {
    sample: usize,
    colour: usize,
    /// The first pixel seen, counted from the padding's corner.
    first: [usize; 2],
    across: [f32; SEEN[0]],
    down: [f32; SEEN[1]],
}

/// For each point, the share of its light that is missing or wrongly on.
pub(super) struct Scene {
    /// Colour by colour, then column by column, padding included.
    shares: Vec<f32>,
    size: [usize; 2],
}

impl Scene {
    fn start(&self, colour: usize, [across, down]: [usize; 2]) -> usize {
        (colour * self.size[0] + across) * self.size[1] + down
    }

    /// One column of a colour's points within the patch.
    pub fn column(&mut self, colour: usize, index: usize) -> &mut [f32] {
        let start = self.start(colour, [PADDING * POINTS[0] + index, PADDING * POINTS[1]]);
        &mut self.shares[start..start + self.size[1] - 2 * PADDING * POINTS[1]]
    }
}

/// How strongly a sample sees a whole subpixel.
pub(super) struct Entry {
    pub sample: usize,
    pub subpixel: usize,
    pub weight: f32,
}

impl Patch {
    pub(super) fn new(bounds: Bounds, survey: &Survey, stripes: &[Stripe; 3], polarity: Polarity) -> Self {
        let cell_mm = survey.cell_mm();
        let points_along = |slit: Slit, axis: usize| {
            let within =
                move |i: usize| slit.centre + slit.size * ((i as f32 + 0.5) / POINTS[axis] as f32 - 0.5);
            let pixels = bounds.start[axis]..bounds.end[axis];
            pixels
                .flat_map(|pixel| {
                    (0..POINTS[axis]).map(move |i| (pixel as f32 + within(i)) * cell_mm[axis] as f32)
                })
                .collect()
        };
        let points =
            stripes.each_ref().map(|stripe| [0, 1].map(|axis| points_along(stripe.slits[axis], axis)));
        let blur_mm = stripes
            .iter()
            .map(|stripe| f64::from(stripe.slits[0].blur) * cell_mm[0])
            .fold(f64::MAX, f64::min);
        let panel_cells = survey.mapping().cells();
        Self {
            bounds,
            polarity,
            cell_mm,
            blur_mm,
            values: Vec::new(),
            panel_cells,
            terms: Vec::new(),
            points,
        }
    }

    /// Adds one colour to the sample being built. Returns what it gives when fully on.
    pub(super) fn add_term(&mut self, channel: Channel, stripe: &Stripe, point: [f64; 2], scale: f32) -> f32 {
        if stripe.across(point[0]) * scale.min(1.0) < NEGLIGIBLE {
            return 0.0;
        }
        let (first_across, mut across) = self.weights::<{ SEEN[0] }>(stripe.slits[0], 0, point[0]);
        let (first_down, down) = self.weights::<{ SEEN[1] }>(stripe.slits[1], 1, point[1]);
        let scale = scale * stripe.texture(point);
        across = across.map(|weight| if weight > NEGLIGIBLE { weight * scale } else { 0.0 });
        self.terms.push(Term {
            sample: self.values.len(),
            colour: channel.index(),
            first: [first_across, first_down],
            across,
            down,
        });
        across.iter().sum::<f32>() * down.iter().sum::<f32>()
    }

    pub(super) fn end_sample(&mut self, value: f32) {
        self.values.push(value);
    }

    /// The first pixel that a sample sees along one axis, and the weights of the points from there on.
    #[inline]
    fn weights<const COUNT: usize>(&self, slit: Slit, axis: usize, at: f64) -> (usize, [f32; COUNT]) {
        let points = COUNT / NEIGHBOURS;
        let padded = (at - self.bounds.start[axis] as f64) as f32 + PADDING as f32;
        let nearest = (padded - slit.centre + 0.5) as usize;
        let first = nearest.clamp(1, self.bounds.size()[axis] + 2 * PADDING - 2) - 1;
        let step = slit.size / points as f32;
        let starts: [f32; COUNT] = std::array::from_fn(|i| {
            (i / points) as f32 + (i % points) as f32 * step + slit.centre - slit.size / 2.0
        });
        let point = padded - first as f32;
        let mut weights = [0.0; COUNT];
        for (weight, start) in weights.iter_mut().zip(starts) {
            *weight = (slit.share_before(start + step, point) - slit.share_before(start, point)) / slit.size;
        }
        for (i, weights) in weights.chunks_mut(points).enumerate() {
            let pixel = (self.bounds.start[axis] + first + i).checked_sub(PADDING);
            if pixel.is_none_or(|pixel| pixel >= self.panel_cells[axis]) {
                weights.fill(0.0);
            }
        }
        (first, weights)
    }

    /// The sum of squares that no explanation leaves.
    pub fn energy(&self) -> f64 {
        self.values.iter().map(|&value| f64::from(value * value)).sum()
    }

    /// The sum of squares left if the brightest sample is a hot pixel and nothing else is there.
    pub fn energy_without_hottest(&self) -> f64 {
        self.energy() - f64::from(self.values.iter().copied().fold(0.0, f32::max).powi(2))
    }

    pub fn values(&self) -> &[f32] {
        &self.values
    }

    pub fn sample_count(&self) -> usize {
        self.values.len()
    }

    pub(super) fn empty_scene(&self) -> Scene {
        let size = [0, 1].map(|axis| (self.bounds.size()[axis] + 2 * PADDING) * POINTS[axis]);
        Scene { shares: vec![0.0; 3 * size[0] * size[1]], size }
    }

    /// The distance between neighbouring points, in mm.
    pub(super) fn point_spacing_mm(&self) -> f32 {
        (self.cell_mm[0] + self.cell_mm[1]) as f32 / (2 * POINTS[1]) as f32
    }

    /// Appends what a scene leaves of each value.
    pub(super) fn residuals(&self, scene: &Scene, into: &mut Vec<f32>) {
        let first = into.len();
        into.extend(&self.values);
        for term in &self.terms {
            let mut sums = [0.0; SEEN[1]];
            let start = scene.start(term.colour, [0, 1].map(|axis| term.first[axis] * POINTS[axis]));
            for (i, &weight) in term.across.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
                let shares = &scene.shares[start + i * scene.size[1]..][..SEEN[1]];
                sums.iter_mut().zip(shares).for_each(|(sum, share)| *sum += weight * share);
            }
            let by_pixel = |i: usize| {
                (0..NEIGHBOURS)
                    .map(|pixel| sums[pixel * POINTS[1] + i] * term.down[pixel * POINTS[1] + i])
                    .sum()
            };
            into[first + term.sample] -=
                std::array::from_fn::<f32, { POINTS[1] }, _>(by_pixel).iter().sum::<f32>();
        }
    }

    pub(super) fn subpixel_count(&self) -> usize {
        3 * self.bounds.size()[0] * self.bounds.size()[1]
    }

    pub(super) fn dot(&self, subpixel: usize, fraction: f32) -> Dot {
        let (pixel, columns) = (subpixel / 3, self.bounds.size()[0]);
        let [column, row] = [self.bounds.start[0] + pixel % columns, self.bounds.start[1] + pixel / columns];
        Dot {
            column: column as u32,
            row: row as u32,
            channel: Channel::ALL[subpixel % 3],
            fraction: f64::from(fraction),
        }
    }

    /// The same weights, summed over each subpixel of the patch.
    pub(super) fn entries(&self) -> Vec<Entry> {
        let [columns, rows] = self.bounds.size();
        let mut entries = Vec::with_capacity(3 * self.terms.len());
        for term in &self.terms {
            let downs: [f32; NEIGHBOURS] =
                std::array::from_fn(|j| term.down[j * POINTS[1]..][..POINTS[1]].iter().sum());
            for (i, across) in
                term.across.chunks(POINTS[0]).map(|weights| weights.iter().sum::<f32>()).enumerate()
            {
                for (j, down) in
                    downs.into_iter().enumerate().filter(|(_, down)| across > 0.0 && *down > NEGLIGIBLE)
                {
                    let [column, row] =
                        [term.first[0] + i, term.first[1] + j].map(|at| at.wrapping_sub(PADDING));
                    if column < columns && row < rows {
                        let subpixel = 3 * (row * columns + column) + term.colour;
                        entries.push(Entry { sample: term.sample, subpixel, weight: across * down });
                    }
                }
            }
        }
        entries
    }

    /// Takes dots that are already known out of the values.
    pub fn subtract(&mut self, dots: &[Dot]) {
        for entry in self.entries() {
            let seen = self.dot(entry.subpixel, 0.0);
            let known = dots.iter().find(|dot| Dot { fraction: 0.0, ..**dot } == seen);
            self.values[entry.sample] -= known.map_or(0.0, |dot| entry.weight * dot.fraction as f32);
        }
    }
}
