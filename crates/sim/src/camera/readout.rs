//! From light on the sensor to the numbers of a frame.

use panelsight_model::{Frame, FrameError, PanelGeometry, Pattern};
use rand::RngExt;
use rayon::prelude::*;

use super::{Camera, view::Field};
use crate::seed::{Seed, normal};

/// The exposure that takes green to full scale, in cd/m² × µs: 10 ms for a field of 500 cd/m².
const FULL_SCALE_EXPOSURE: f64 = 5e6;
const LONG_EXPOSURE_US: f64 = 1e5;
/// Hot pixels gain from a twentieth to ten times full scale in a second.
const HOT_RATE_DECADES: std::ops::Range<f32> = -1.3..1.0;

/// One camera's fixed flaws.
pub(crate) struct Chip {
    field: Field,
    row_length: usize,
    /// For each sample: vignetting, dust and the pixel's own gain.
    gains: Vec<f32>,
    /// For each row, its hot samples and the share of full scale that each gains in a second.
    hot: Vec<Vec<(usize, f32)>>,
}

impl Chip {
    pub fn new(camera: &Camera, panel: &PanelGeometry, seed: Seed) -> Self {
        let (field, per_pixel) = (Field::new(camera, panel), camera.layout.samples_per_pixel());
        let row_length = field.width * per_pixel;
        let mut gains = vec![0.0; row_length * field.height];
        gains.par_chunks_mut(row_length).enumerate().for_each(|(y, row)| {
            let mut random = seed.branch("gain").nth(y as u64).random();
            for (sample, gain) in row.iter_mut().enumerate() {
                let [u, v] = field.at(sample / per_pixel, y);
                let own = 1.0 + camera.sensor.gain_variation as f32 * normal(&mut random);
                *gain = (1.0 - camera.lens.vignetting * (u * u + v * v)) as f32 * own.max(0.0);
            }
        });
        let mut hot = vec![Vec::new(); field.height];
        let mut random = seed.branch("hot").random();
        for _ in 0..(camera.sensor.hot_pixels_per_million * gains.len() as f64 / 1e6).round() as usize {
            let pixel =
                (random.random_range(0..row_length), 10_f32.powf(random.random_range(HOT_RATE_DECADES)));
            hot[random.random_range(0..field.height)].push(pixel);
        }
        let mut chip = Self { field, row_length, gains, hot };
        (0..camera.sensor.dust_specks).for_each(|i| chip.add_speck(seed.branch("speck").nth(i.into())));
        chip
    }

    /// Dust lies well in front of the pixels, so its shadow is a wide, shallow disc.
    fn add_speck(&mut self, seed: Seed) {
        let (Field { width, height, .. }, mut random) = (self.field, seed.random());
        let [x, y] = [width, height].map(|side| random.random_range(0..side));
        let (radius_px, depth) = (random.random_range(8..28_usize), random.random_range(0.03..0.12_f32));
        let near =
            |centre: usize, side| centre.saturating_sub(2 * radius_px)..(centre + 2 * radius_px).min(side);
        let per_pixel = self.row_length / width;
        for (column, row) in near(y, height).flat_map(|row| near(x, width).map(move |column| (column, row))) {
            let radii = (column.abs_diff(x) as f32).hypot(row.abs_diff(y) as f32) / radius_px as f32;
            let pixel = &mut self.gains[(row * width + column) * per_pixel..][..per_pixel];
            pixel.iter_mut().for_each(|gain| *gain *= 1.0 - depth * (-radii.powi(4)).exp());
        }
    }

    /// The exposure at which `light` reaches the share `level` of full scale.
    pub fn exposure_us(light: f32, level: f64) -> f64 {
        (level * FULL_SCALE_EXPOSURE / f64::from(light)).round().max(1.0)
    }

    /// Exposes the sensor to `light`, which is given a sample's position and colour.
    pub fn expose(
        &self,
        camera: &Camera,
        (pattern, exposure_us): (Pattern, f64),
        seed: Seed,
        light: impl Fn(usize, usize) -> f32 + Sync,
    ) -> Result<Frame, FrameError> {
        let (sensor, format) = (&camera.sensor, camera.format());
        let real_us =
            exposure_us * if exposure_us > LONG_EXPOSURE_US { sensor.long_exposure_share } else { 1.0 };
        let (seconds, per_light) = ((real_us / 1e6) as f32, (real_us / FULL_SCALE_EXPOSURE) as f32);
        let exponent = Some(sensor.tone_exponent as f32).filter(|&exponent| exponent != 1.0);
        let electron = sensor.full_well_e.recip() as f32;
        let dark = sensor.dark_current_e_per_s as f32 * electron * seconds;
        let read_variance = (sensor.read_noise_e as f32 * electron).powi(2);
        let (black_level, full_scale) = (sensor.black_level as f32, f32::from(format.full_scale()));
        let mut samples = vec![0; self.gains.len()];
        samples.par_chunks_mut(self.row_length).enumerate().for_each(|(y, row)| {
            let colours: [usize; 6] = std::array::from_fn(|sample| camera.colour_at(sample, y));
            let first = y * self.row_length;
            let mut charges = self.gains[first..][..row.len()].to_vec();
            for (i, charge) in charges.iter_mut().enumerate() {
                *charge = *charge * light(first + i, colours[i % 6]) * per_light + dark;
            }
            self.hot[y].iter().for_each(|&(sample, rate)| charges[sample] += rate * seconds);
            let mut random = seed.nth(y as u64).random();
            for (sample, charge) in row.iter_mut().zip(charges) {
                let noise = (charge * electron + read_variance).sqrt() * normal(&mut random);
                let level = (charge + noise + black_level).clamp(0.0, 1.0);
                let level = exponent.map_or(level, |exponent| level.powf(exponent));
                *sample = (format.transfer.encode(level) * full_scale + 0.5) as u16;
            }
        });
        Frame::new(pattern, exposure_us, format, (self.field.width, self.field.height), samples)
    }
}
