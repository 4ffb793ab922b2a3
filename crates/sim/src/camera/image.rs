//! The light that the lens throws on the sensor.
//!
//! Light adds, so the costly blur is done once a unit, into layers of which every pattern is a sum.

use panelsight_model::Drawing;
use rayon::prelude::*;

use super::{Blur, Camera, View};
use crate::panel::Glass;

/// How many pictures are traced along with the plain colours, at little more cost.
const PICTURES: usize = 5;
/// Black, what each of red, green and blue adds, side light, and from here on what each of the pictures adds.
pub(crate) const FIRST_PICTURE: usize = 5;
pub(crate) type Layers = [f32; FIRST_PICTURE + PICTURES];

/// What clean glass and the bezel around it scatter of side light, as shares of the model's white.
const SHEEN: f32 = 0.006;
const BEZEL_SHEEN: f32 = 0.012;

pub(crate) struct Image {
    /// For each sample of a frame, in the units of [`Camera::response`].
    pub samples: Vec<Layers>,
    /// The mean over the frame for each of the camera's colours, which glare spreads about.
    pub means: [Layers; 3],
}

/// A subpixel's light on black, what a full signal adds, and what each picture adds. The last number pads it to the
/// width of two vector registers.
type Light = [f32; 3 + PICTURES];

pub(crate) struct Tracer<'a> {
    camera: &'a Camera,
    blurs: &'a [Blur; 3],
    glass: &'a Glass,
    view: &'a View,
    /// As `[camera's colour][stripe]`.
    responses: [[f32; 3]; 3],
    /// The side light owes nothing to the unit, so it is scaled by the model's white.
    side_light: [f32; 3],
}

impl<'a> Tracer<'a> {
    pub fn new(
        camera: &'a Camera,
        blurs: &'a [Blur; 3],
        glass: &'a Glass,
        view: &'a View,
        side_light: [f32; 3],
    ) -> Self {
        let primaries = glass.panel.primaries().map(|light| camera.response(light));
        let responses = [0, 1, 2].map(|colour| primaries.map(|response| response[colour]));
        Self { camera, blurs, glass, view, responses, side_light }
    }

    fn row_length(&self) -> usize {
        self.view.field.width * self.camera.layout.samples_per_pixel()
    }

    fn room_for_weights(&self) -> [Vec<f32>; 3] {
        self.blurs.each_ref().map(|blur| vec![0.0; blur.window().iter().product()])
    }

    pub fn image(&self, pictures: &[Drawing]) -> Image {
        let mut lights = vec![Light::default(); self.glass.subpixels.len()];
        lights
            .iter_mut()
            .zip(&self.glass.subpixels)
            .for_each(|(light, one)| light[..2].copy_from_slice(&one.light()));
        for (picture, lane) in pictures.iter().zip(2..2 + PICTURES) {
            lights
                .iter_mut()
                .zip(self.glass.signals(picture, None))
                .for_each(|(light, signal)| light[lane] = light[1] * signal);
        }
        let mut samples = vec![Layers::default(); self.row_length() * self.view.field.height];
        let rows = samples.par_chunks_mut(self.row_length()).enumerate();
        let sums: Vec<_> = rows.map(|(y, row)| self.trace_row(&lights, y, row)).collect();
        let means = [0, 1, 2].map(|colour| {
            let count = sums.iter().map(|row| row[colour].1).sum::<usize>().max(1) as f32;
            std::array::from_fn(|layer| sums.iter().map(|row| row[colour].0[layer]).sum::<f32>() / count)
        });
        Image { samples, means }
    }

    /// What each sample gains when the subpixels' signals change by these amounts.
    pub fn change(&self, changes: &[f32]) -> Vec<f32> {
        let (stripes, rows) = (self.glass.stripes(), self.glass.turn.target().rows as usize);
        let mut lights = vec![Light::default(); stripes * rows];
        let mut is_row_changed = vec![false; rows];
        for (index, change) in changes.iter().enumerate().filter(|(_, change)| **change != 0.0) {
            // In the place of a picture, which nothing else adds to.
            lights[index][2] = change * self.glass.subpixels[index].light()[1];
            is_row_changed[index / stripes] = true;
        }
        let per_pixel = self.camera.layout.samples_per_pixel();
        let mut samples = vec![0.0; self.row_length() * self.view.field.height];
        samples.par_chunks_mut(self.row_length()).enumerate().for_each(|(y, row)| {
            let mut weights = self.room_for_weights();
            for (sample, gain) in row.iter_mut().enumerate() {
                let (at, colour) =
                    (self.view.field.at(sample / per_pixel, y), self.camera.colour_at(sample, y));
                let down = Span::new(self.on_glass(at, colour)[1], self.blurs[colour].reach[1], rows);
                if is_row_changed[down.seen].contains(&true) {
                    *gain = self.trace(&lights, at, colour, &mut weights[colour])[FIRST_PICTURE];
                }
            }
        });
        samples
    }

    /// Returns the sum and the count of each colour's samples.
    fn trace_row(&self, lights: &[Light], y: usize, row: &mut [Layers]) -> [(Layers, usize); 3] {
        let (camera, mut weights) = (self.camera, self.room_for_weights());
        let mut sums = [(Layers::default(), 0); 3];
        let per_pixel = camera.layout.samples_per_pixel();
        for (sample, layers) in row.iter_mut().enumerate() {
            let colour = camera.colour_at(sample, y);
            *layers =
                self.trace(lights, self.view.field.at(sample / per_pixel, y), colour, &mut weights[colour]);
            sums[colour].0.iter_mut().zip(*layers).for_each(|(sum, light)| *sum += light);
            sums[colour].1 += 1;
        }
        sums
    }

    fn on_glass(&self, at: [f64; 2], colour: usize) -> [f64; 2] {
        self.glass.turn.point(self.view.on_panel(at, colour))
    }

    fn trace(&self, lights: &[Light], at: [f64; 2], colour: usize, weights: &mut [f32]) -> Layers {
        let (blur, stripes) = (&self.blurs[colour], self.glass.stripes());
        let ([x, y], geometry) = (self.on_glass(at, colour), self.glass.turn.target());
        let across = Span::new(3.0 * x, blur.reach[0], stripes);
        let down = Span::new(y, blur.reach[1], geometry.rows as usize);
        let inside = x.min(y).min(f64::from(geometry.columns) - x).min(f64::from(geometry.rows) - y);
        let mut shine = BEZEL_SHEEN + (SHEEN - BEZEL_SHEEN) * (inside as f32 + 0.5).clamp(0.0, 1.0);
        if across.seen.is_empty() || down.seen.is_empty() {
            return std::array::from_fn(|layer| {
                if layer == FIRST_PICTURE - 1 { shine * self.side_light[colour] } else { 0.0 }
            });
        }
        let radius_squared = (at[0] * at[0] + at[1] * at[1]) as f32;
        blur.weights([across.phase, down.phase], radius_squared, weights);
        let window_width = blur.window()[0];
        let (mut by_colour, mut glow) = ([Light::default(); 3], 0.0);
        for (i, stripe) in across.seen.clone().enumerate() {
            let mut sum = by_colour[stripe % 3];
            for (j, row) in down.seen.clone().enumerate() {
                let index = row * stripes + stripe;
                let mut weight = weights[(down.skipped + j) * window_width + across.skipped + i];
                if self.glass.subpixels[index].has_detail {
                    let detail = &self.glass.details[&index];
                    let corner = [stripe as f64 / 3.0 - x, row as f64 - y];
                    let layers = [&detail.open, &detail.bare, &detail.glow, &detail.shine];
                    let [open, bare, hole, dust] = blur.gather(layers, corner, radius_squared);
                    let full = self.glass.subpixels[index].full;
                    weight = open;
                    sum[0] += bare * full;
                    glow += hole * full;
                    shine += dust;
                }
                sum.iter_mut().zip(lights[index]).for_each(|(sum, light)| *sum += weight * light);
            }
            by_colour[stripe % 3] = sum;
        }
        let response = self.responses[colour];
        let white: f32 = response.iter().sum();
        let all = |part: usize| (0..3).map(|i| by_colour[i][part] * response[i]).sum::<f32>();
        let only = |i: usize| by_colour[i][1] * response[i];
        let off_axis = 1.0 - self.glass.panel.off_axis_loss as f32 * radius_squared;
        std::array::from_fn(|layer| match layer {
            0 => (all(0) + glow * white) * off_axis,
            1..=3 => only(layer - 1) * off_axis,
            4 => shine * self.side_light[colour],
            picture => all(2 + picture - FIRST_PICTURE) * off_axis,
        })
    }
}

/// The part of a blur's window that lies on the panel, along one axis.
struct Span {
    seen: std::ops::Range<usize>,
    /// How much of the window comes before `seen`.
    skipped: usize,
    phase: f32,
}

impl Span {
    fn new(position: f64, reach: usize, count: usize) -> Self {
        let under = position as i64 - i64::from(position < 0.0);
        let (first, end) = (under - reach as i64, under + reach as i64 + 1);
        let on_panel = |index: i64| index.clamp(0, count as i64) as usize;
        let phase = (position - under as f64) as f32;
        Self { seen: on_panel(first)..on_panel(end), skipped: (-first).max(0) as usize, phase }
    }
}
