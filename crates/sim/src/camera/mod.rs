//! The virtual camera: where it stands, its lens and its sensor.

mod blur;
mod image;
mod readout;
mod view;

use panelsight_model::{CameraFormat, Layout, PanelGeometry, Transfer};
use serde::{Deserialize, Serialize};

pub(crate) use blur::Blur;
pub(crate) use image::{FIRST_PICTURE, Image, Layers, Tracer};
pub(crate) use readout::Chip;
pub(crate) use view::View;

use crate::{
    Panel,
    colour::{self, Xyz},
    setting::{Checked, SettingError, all_within, within},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Camera {
    pub layout: Layout,
    pub bits: u8,
    pub transfer: Transfer,
    /// Sensor pixels to a panel pixel, at the centre of the frame.
    pub scale: f64,
    /// Width and height of the sensor. Without it the frame is just larger than the panel.
    pub size: Option<[u32; 2]>,
    /// With `size`, this sets `scale`: the share of the frame that the panel spans where it fits tightest.
    pub coverage: Option<f64>,
    /// The share of full scale that a good unit's white is exposed to reach. Over 1, it clips.
    pub white_level: f64,
    /// The long exposure of black, as a multiple of white's.
    pub long_black: f64,
    /// Room light that the panel and its surroundings reflect, as a share of white.
    pub stray_light: f64,
    /// The width of an even spread on top of the lens's Gaussian, as when the panel lies a little out of focus.
    pub defocus_px: f64,
    pub mount: Mount,
    pub lens: Lens,
    pub sensor: Sensor,
}

impl Default for Camera {
    fn default() -> Self {
        Self {
            layout: Layout::Rggb,
            bits: 12,
            transfer: Transfer::Linear,
            scale: 7.3,
            size: None,
            coverage: None,
            white_level: 0.7,
            long_black: 120.0,
            stray_light: 0.0,
            defocus_px: 0.0,
            mount: Mount::default(),
            lens: Lens::default(),
            sensor: Sensor::default(),
        }
    }
}

/// How the panel lies in the frame.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Mount {
    /// Clockwise.
    pub rotation_deg: f64,
    pub mirrored: bool,
    /// The share by which the scale grows at half the frame's diagonal to the right, and downward.
    pub keystone: [f64; 2],
    /// From the centre of the frame to the centre of the panel.
    pub offset_px: [f64; 2],
    /// Each unit lies up to this far from its place, each way.
    pub jitter_px: f64,
    pub jitter_deg: f64,
}

impl Default for Mount {
    fn default() -> Self {
        Self {
            rotation_deg: 0.7,
            mirrored: false,
            keystone: [0.004, -0.006],
            offset_px: [0.0; 2],
            jitter_px: 5.0,
            jitter_deg: 0.25,
        }
    }
}

/// Values that vary over the field are given at the frame's corner, and grow with the radius squared.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Lens {
    /// The Gaussian blur's standard deviation for green at the centre.
    pub blur_px: f64,
    /// The blur at the corner, as a multiple of the centre's.
    pub corner_blur: f64,
    /// The blur of red, green and blue, as multiples of `blur_px`.
    pub colour_blur: [f64; 3],
    /// The share by which the corner is drawn in: positive is barrel, negative is pincushion.
    pub distortion: f64,
    /// How far red lies outside green at the corner, and blue inside it.
    pub chromatic_px: f64,
    /// The share of light lost at the corner.
    pub vignetting: f64,
    /// The share of all light that is scattered evenly over the frame.
    pub glare: f64,
}

impl Default for Lens {
    fn default() -> Self {
        Self {
            blur_px: 0.95,
            corner_blur: 1.25,
            colour_blur: [1.08, 1.0, 1.12],
            distortion: 0.008,
            chromatic_px: 0.3,
            vignetting: 0.2,
            glare: 0.003,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sensor {
    /// Electrons at full scale, which sets the shot noise.
    pub full_well_e: f64,
    pub read_noise_e: f64,
    pub dark_current_e_per_s: f64,
    /// A share of full scale, added before the transfer curve.
    pub black_level: f64,
    /// The standard deviation of a pixel's gain.
    pub gain_variation: f64,
    pub hot_pixels_per_million: f64,
    /// Soft shadows of dust on the cover glass.
    pub dust_specks: u32,
    /// What a colour filter passes of a neighbouring primary, as a share of its own.
    pub crosstalk: f64,
    /// The light is raised to this power before the stated transfer curve, as by a tone curve that is not stated.
    pub tone_exponent: f64,
    /// The share of an exposure of over 100 ms that really takes place.
    pub long_exposure_share: f64,
}

impl Default for Sensor {
    fn default() -> Self {
        Self {
            full_well_e: 10_000.0,
            read_noise_e: 3.0,
            dark_current_e_per_s: 10.0,
            black_level: 0.015,
            gain_variation: 0.007,
            hot_pixels_per_million: 40.0,
            dust_specks: 2,
            crosstalk: 0.15,
            tone_exponent: 1.0,
            long_exposure_share: 1.0,
        }
    }
}

impl Camera {
    pub fn format(&self) -> CameraFormat {
        CameraFormat { layout: self.layout, bits: self.bits, transfer: self.transfer }
    }

    /// A camera for a panel that names none: the default, with no more pixels than an industrial one has.
    pub fn suiting(panel: &PanelGeometry) -> Self {
        /// Of a 20 MP sensor, with room around the panel.
        const MAX_PIXELS_ON_PANEL: f64 = 16.5e6;
        /// So few sensor pixels to a panel pixel take a sharp lens.
        const COARSE: (f64, f64) = (4.0, 0.6);
        let (usual, area) = (
            Self::default(),
            f64::from(panel.columns) * f64::from(panel.rows) * panel.pitch_y_mm / panel.pitch_x_mm,
        );
        let scale = usual.scale.min((MAX_PIXELS_ON_PANEL / area).sqrt());
        match scale < COARSE.0 {
            true => Self { scale, lens: Lens { blur_px: COARSE.1, ..usual.lens }, ..usual },
            // No real lens is the plain Gaussian that the fits assume.
            false => {
                Self { scale, defocus_px: scale / 6.0, lens: Lens { blur_px: 0.8, ..usual.lens }, ..usual }
            }
        }
    }

    /// Sets `scale` from `coverage`, if that is given.
    pub(crate) fn zoom_to(&mut self, panel: &PanelGeometry) -> Checked {
        let Some(coverage) = self.coverage else { return Ok(()) };
        within("coverage", coverage, 0.05..=2.0)?;
        let size = self.size.ok_or_else(|| SettingError::new("coverage", coverage, "give `size` with it"))?;
        let spans = view::spans_mm(self, panel);
        let [across, down] = [0, 1].map(|i| f64::from(size[i]) / spans[i]);
        self.scale = coverage * across.min(down) * panel.pitch_x_mm;
        Ok(())
    }

    pub(crate) fn shifted(&self, offset_px: [f64; 2]) -> Self {
        let mut camera = self.clone();
        camera.mount.offset_px = [0, 1].map(|i| self.mount.offset_px[i] + offset_px[i]);
        camera
    }

    /// The colour (0 red, 1 green or mono, 2 blue) of a row's `sample`.
    pub(crate) fn colour_at(&self, sample: usize, y: usize) -> usize {
        match self.layout.bayer_sites() {
            Some(sites) => sites[y % 2][sample % 2],
            None if self.layout == Layout::Rgb => sample % 3,
            None => 1,
        }
    }

    /// The signal of each colour, on a scale where a typical white of 1 cd/m² gives green 1.
    ///
    /// It is linear in XYZ, so this camera has none of the error that a change of spectrum gives a real one.
    pub(crate) fn response(&self, light: Xyz) -> [f32; 3] {
        /// Silicon sees more of red and blue than the eye does.
        const MONO: [f64; 3] = [0.29, 0.46, 0.25];
        /// A colour sensor with no white balance.
        const SENSITIVITY: [f64; 3] = [0.68, 1.0, 0.8];
        let typical = Panel { luminance: 1.0, ..Panel::default() };
        let amounts = colour::amounts(&typical.primaries(), light);
        let near = self.sensor.crosstalk;
        let filters = [[1.0, near, near / 5.0], [0.7 * near, 1.0, 1.3 * near], [near / 4.0, 1.2 * near, 1.0]];
        [0, 1, 2].map(|i| {
            let filter = if self.layout == Layout::Mono { MONO } else { filters[i] };
            let passed: f64 = filter.iter().zip(amounts).map(|(share, amount)| share * amount).sum();
            (SENSITIVITY[i] * passed / filter.iter().sum::<f64>()).max(0.0) as f32
        })
    }

    pub(crate) fn check(&self, panel: &PanelGeometry) -> Checked {
        within("bits", self.bits, 8.0..=16.0)?;
        let scale = if self.coverage.is_some() { "scale, as set by size and coverage" } else { "scale" };
        within(scale, self.scale, 1.0..=40.0)?;
        within("white_level", self.white_level, 0.001..=100.0)?;
        within("long_black", self.long_black, 1.0..=10_000.0)?;
        within("stray_light", self.stray_light, 0.0..=10.0)?;
        within("defocus_px", self.defocus_px, 0.0..=self.scale)?;
        self.mount.check()?;
        self.lens.check(self.scale)?;
        self.sensor.check()?;
        let (width, height) = view::frame_size(self, panel);
        all_within("size", &[width as f64, height as f64], 16.0..=20_000.0)?;
        let samples = width * height * self.layout.samples_per_pixel();
        within("size, in millions of samples", samples as f64 / 1e6, 0.0..=100.0)
    }
}

impl Mount {
    fn check(&self) -> Checked {
        within("rotation_deg", self.rotation_deg, -360.0..=360.0)?;
        all_within("keystone", &self.keystone, -0.2..=0.2)?;
        all_within("offset_px", &self.offset_px, -10_000.0..=10_000.0)?;
        within("jitter_px", self.jitter_px, 0.0..=1000.0)?;
        within("jitter_deg", self.jitter_deg, 0.0..=45.0)
    }
}

impl Lens {
    fn check(&self, scale: f64) -> Checked {
        // The time to render grows with the blur's area, and at this much no pixel can be made out.
        within("blur_px", self.blur_px, 0.1..=1.5 * scale)?;
        within("corner_blur", self.corner_blur, 0.5..=3.0)?;
        all_within("colour_blur", &self.colour_blur, 0.5..=2.0)?;
        within("distortion", self.distortion, -0.15..=0.15)?;
        within("chromatic_px", self.chromatic_px, -10.0..=10.0)?;
        within("vignetting", self.vignetting, 0.0..=0.9)?;
        within("glare", self.glare, 0.0..=0.5)
    }
}

impl Sensor {
    fn check(&self) -> Checked {
        within("full_well_e", self.full_well_e, 100.0..=1e12)?;
        within("read_noise_e", self.read_noise_e, 0.0..=1000.0)?;
        within("dark_current_e_per_s", self.dark_current_e_per_s, 0.0..=1e5)?;
        within("black_level", self.black_level, 0.0..=0.25)?;
        within("gain_variation", self.gain_variation, 0.0..=0.2)?;
        within("hot_pixels_per_million", self.hot_pixels_per_million, 0.0..=1e5)?;
        within("dust_specks", self.dust_specks, 0.0..=1000.0)?;
        within("tone_exponent", self.tone_exponent, 0.05..=3.0)?;
        within("long_exposure_share", self.long_exposure_share, 0.01..=2.0)?;
        within("crosstalk", self.crosstalk, 0.0..=0.6)
    }
}
