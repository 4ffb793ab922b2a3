//! How much of each nearby subpixel's light falls on a sensor pixel.
//!
//! The blur is applied in the panel's plane before the sensor samples it, so the only aliasing is a real
//! sensor's. Across the field it is a blend of the centre's blur and the corner's.

use std::{array::from_fn, sync::Arc};

use panelsight_model::Turn;

use super::Camera;
use crate::{
    Panel,
    panel::{CELLS_ACROSS, CELLS_DOWN, CELLS_MARGIN, CELLS_STRIPE, Cells},
};

/// A Gaussian has 0.02% of its light beyond this many standard deviations on each side.
const REACH_SIGMAS: f64 = 3.5;
/// Weights are tabulated at every half cell and interpolated between.
const PHASES_ACROSS: usize = 2 * CELLS_STRIPE;
const PHASES_DOWN: usize = 2 * CELLS_DOWN;

/// The light of a point along one axis: the lens's Gaussian, taken in over a sensor pixel's width and any defocus.
struct Spread {
    /// In panel pixels.
    reach: f64,
    /// The share that falls short of each step from `-reach` to `reach`.
    cumulative: Vec<f32>,
}

impl Spread {
    const STEPS: usize = 512;

    fn new(sigma_px: f64, defocus_px: f64, scale: f64) -> Self {
        const SLICES: usize = 32;
        let width_px = 1.0 + defocus_px;
        let reach_px = REACH_SIGMAS * sigma_px.hypot(12_f64.sqrt().recip()) + defocus_px / 2.0;
        let density = |step: usize| -> f64 {
            let px = reach_px * (2.0 * (step as f64 + 0.5) / Self::STEPS as f64 - 1.0);
            let slices = (0..SLICES).map(|slice| width_px * ((slice as f64 + 0.5) / SLICES as f64 - 0.5));
            slices.map(|offset| (-0.5 * ((px + offset) / sigma_px).powi(2)).exp()).sum()
        };
        let mut sums = vec![0.0];
        for step in 0..Self::STEPS {
            sums.push(sums[step] + density(step));
        }
        let cumulative = sums.iter().map(|sum| (sum / sums[Self::STEPS]) as f32).collect();
        Self { reach: reach_px / scale, cumulative }
    }

    #[inline]
    fn below(&self, distance: f64) -> f32 {
        let position = ((distance / self.reach + 1.0) / 2.0).clamp(0.0, 1.0) * Self::STEPS as f64;
        let step = (position as usize).min(Self::STEPS - 1);
        let [low, high] = [self.cumulative[step], self.cumulative[step + 1]];
        low + (high - low) * (position - step as f64) as f32
    }

    /// The shares of a run of cells that starts `first` pixels away.
    fn cells<const N: usize>(&self, first: f64) -> [f32; N] {
        let (mut shares, mut low) = ([0.0; N], self.below(first));
        for (cell, share) in shares.iter_mut().enumerate() {
            let high = self.below(first + (cell + 1) as f64 * (1.0 / CELLS_DOWN as f64));
            (*share, low) = (high - low, high);
        }
        shares
    }
}

/// The blur at one place in the field.
struct PointSpread {
    across: Spread,
    down: Spread,
}

impl PointSpread {
    /// The light from each of `layers`, for a subpixel whose top-left corner is `[x, y]` pixels away.
    fn gather<const N: usize>(&self, layers: [&Cells; N], [x, y]: [f64; 2]) -> [f32; N] {
        let across: [f32; CELLS_ACROSS] = self.across.cells(x - CELLS_MARGIN as f64 / CELLS_DOWN as f64);
        let is_out_of_reach = y > self.down.reach || y + 1.0 < -self.down.reach;
        if is_out_of_reach || across == [0.0; CELLS_ACROSS] {
            return [0.0; N];
        }
        let down: [f32; CELLS_DOWN] = self.down.cells(y);
        layers.map(|cells| {
            let mut columns = [0.0; CELLS_ACROSS];
            for row in 0..CELLS_DOWN {
                for column in 0..CELLS_ACROSS {
                    columns[column] += cells[row][column] * down[row];
                }
            }
            columns.iter().zip(across).map(|(sum, share)| sum * share).sum()
        })
    }
}

/// The blur of one of the camera's colours.
pub(crate) struct Blur {
    /// At the frame's centre and at its corner.
    spreads: [PointSpread; 2],
    /// Stripes and rows that are seen on each side of the one under a sensor pixel.
    pub(super) reach: [usize; 2],
    /// For each spread, a clean subpixel's weight as `[phase down][phase across][row][stripe]`.
    tables: [Vec<f32>; 2],
}

impl Blur {
    pub fn of_each_colour(camera: &Camera, panel: &Panel) -> Arc<[Self; 3]> {
        Arc::new([0, 1, 2].map(|colour| Self::new(camera, panel, colour)))
    }

    fn new(camera: &Camera, panel: &Panel, colour: usize) -> Self {
        let glass = *Turn::to_rgb(panel.geometry).target();
        let [scale_across, scale_down] = [glass.pitch_x_mm, glass.pitch_y_mm]
            .map(|pitch| camera.scale * (pitch / panel.geometry.pitch_x_mm));
        let spreads = [1.0, camera.lens.corner_blur].map(|factor| {
            let sigma_px = camera.lens.blur_px * camera.lens.colour_blur[colour] * factor;
            PointSpread {
                across: Spread::new(sigma_px, camera.defocus_px, scale_across),
                down: Spread::new(sigma_px, camera.defocus_px, scale_down),
            }
        });
        let widest = &spreads[usize::from(camera.lens.corner_blur > 1.0)];
        let overhang = CELLS_MARGIN as f64 / CELLS_STRIPE as f64;
        let reach = [3.0 * widest.across.reach + overhang, widest.down.reach].map(|far| far.ceil() as usize);
        let aperture = panel.aperture.cells(panel.fill);
        let tables = [0, 1].map(|i| tabulate(&spreads[i], &aperture, reach));
        Self { spreads, reach, tables }
    }

    /// Stripes and rows of the subpixels that one sensor pixel sees.
    pub(super) fn window(&self) -> [usize; 2] {
        self.reach.map(|reach| 2 * reach + 1)
    }

    /// Fills the window's weights, for a place that is `phase` of the way across and down its subpixel.
    pub(super) fn weights(&self, phase: [f32; 2], toward_corner: f32, weights: &mut [f32]) {
        let (x, y) = (phase[0] * PHASES_ACROSS as f32, phase[1] * PHASES_DOWN as f32);
        let (left, top) = ((x as usize).min(PHASES_ACROSS - 1), (y as usize).min(PHASES_DOWN - 1));
        let (right, below) = (x - left as f32, y - top as f32);
        let count = weights.len();
        weights.fill(0.0);
        for (table, share) in self.tables.iter().zip([1.0 - toward_corner, toward_corner]) {
            let node = |x: usize, y: usize| &table[(y * (PHASES_ACROSS + 1) + x) * count..][..count];
            let [a, b, c, d] =
                [node(left, top), node(left + 1, top), node(left, top + 1), node(left + 1, top + 1)];
            let [upper, lower] = [share * (1.0 - below), share * below];
            let shares = [upper * (1.0 - right), upper * right, lower * (1.0 - right), lower * right];
            for i in 0..count {
                weights[i] += a[i] * shares[0] + b[i] * shares[1] + c[i] * shares[2] + d[i] * shares[3];
            }
        }
    }

    /// The weights of a subpixel's own cells, where its top-left corner is `corner` pixels away.
    pub(super) fn gather(&self, layers: [&Cells; 4], corner: [f64; 2], toward_corner: f32) -> [f32; 4] {
        let [centre, edge] = [0, 1].map(|i| self.spreads[i].gather(layers, corner));
        from_fn(|i| centre[i] + (edge[i] - centre[i]) * toward_corner)
    }

    /// The brightest that a sensor pixel sees of a plain field, given each stripe's signal.
    pub fn peak(&self, stripes: [f32; 3]) -> f32 {
        let [across, down] = self.window();
        let light = |weights: &[f32], shift: usize| -> f32 {
            weights.iter().enumerate().map(|(i, weight)| weight * stripes[(i % across + shift) % 3]).sum()
        };
        let windows = self.tables[0].chunks(across * down);
        windows.flat_map(|weights| [0, 1, 2].map(|shift| light(weights, shift))).fold(0.0, f32::max)
    }
}

fn tabulate(spread: &PointSpread, aperture: &Cells, reach: [usize; 2]) -> Vec<f32> {
    let offsets = |axis: usize| (0..=2 * reach[axis]).map(move |i| i as f64 - reach[axis] as f64);
    let phases = |count: usize| (0..=count).map(move |i| i as f64 / count as f64);
    let mut table = Vec::new();
    for (x, y) in phases(PHASES_DOWN).flat_map(|y| phases(PHASES_ACROSS).map(move |x| (x, y))) {
        for row in offsets(1) {
            table
                .extend(offsets(0).map(|stripe| spread.gather([aperture], [(stripe - x) / 3.0, row - y])[0]));
        }
    }
    table
}
