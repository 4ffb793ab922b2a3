//! The virtual panel: the light that leaves its glass.

mod aperture;
mod backlight;
mod blemish;
mod fault;
mod glass;
mod meter;
mod mura;
mod structure;
mod wiring;

use panelsight_judge::Spec;
use panelsight_model::{
    PanelGeometry,
    measurement::{CHROMATICITIES, CONTRAST_RATIO, LUMINANCE},
};
use serde::{Deserialize, Serialize};

pub use aperture::Aperture;
pub(crate) use aperture::{CELLS_ACROSS, CELLS_DOWN, CELLS_MARGIN, CELLS_STRIPE, Cells};
pub use backlight::Backlight;
pub use fault::{DeadLook, Fault, HoleLayer};
pub(crate) use glass::Glass;
pub(crate) use meter::nine_points;
pub use mura::MuraShape;
pub use structure::Structure;

use crate::{
    Mishap, Rig,
    colour::{self, Xyz},
    setting::{Checked, SettingError, all_within, within},
};

/// A panel model: a stripe LCD as it leaves the factory on a good day.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Panel {
    /// A recipe takes this from its spec.
    #[serde(skip)]
    pub geometry: PanelGeometry,
    /// And this too. 6 to 8.
    #[serde(skip)]
    pub bits_per_colour: u8,
    pub aperture: Aperture,
    /// The shares of a stripe's width and of a pixel's height that the black matrix leaves open.
    pub fill: [f64; 2],
    /// Of white at the centre, in cd/m².
    pub luminance: f64,
    pub contrast_ratio: f64,
    pub gamma: f64,
    pub white_xy: [f64; 2],
    /// Red, green and blue.
    pub primaries_xy: [[f64; 2]; 3],
    pub backlight: Backlight,
    /// The share of light lost at the angle from which the camera sees the corner of its frame.
    pub off_axis_loss: f64,
    /// The standard deviation of a subpixel's light, as a share of it.
    pub subpixel_variation: f64,
    pub structure: Structure,
}

impl Default for Panel {
    /// A panel of 96×64 pixels, which is quick to render.
    fn default() -> Self {
        Self {
            geometry: PanelGeometry::new(96, 64, 0.198, 0.198),
            bits_per_colour: 8,
            aperture: Aperture::Rectangle,
            fill: [0.76, 0.82],
            luminance: 500.0,
            contrast_ratio: 600.0,
            gamma: 2.2,
            white_xy: [0.31, 0.33],
            primaries_xy: [[0.60, 0.35], [0.33, 0.57], [0.15, 0.10]],
            backlight: Backlight::Bowl { droop: 0.12 },
            off_axis_loss: 0.06,
            subpixel_variation: 0.008,
            structure: Structure::default(),
        }
    }
}

impl Panel {
    /// A panel with a spec's grid and its typical optics, where it gives them.
    pub fn typical_of(spec: &Spec) -> Self {
        let plain = Self::default();
        let typical = |name, otherwise| spec.typical(name).unwrap_or(otherwise);
        // Datasheets put their typical values about a quarter above their minima.
        let clear_of_limit = |name, otherwise| {
            spec.clause(name)
                .and_then(|clause| clause.limit.min)
                .filter(|min| *min > 2.0)
                .map_or(otherwise, |min| 1.25 * min)
        };
        let xy =
            |colour: usize, plain: [f64; 2]| [0, 1].map(|i| typical(CHROMATICITIES[colour].1[i], plain[i]));
        Self {
            geometry: spec.geometry(),
            bits_per_colour: if spec.bits_per_colour() < 8 { 6 } else { 8 },
            luminance: typical(LUMINANCE, clear_of_limit(LUMINANCE, plain.luminance)),
            contrast_ratio: typical(CONTRAST_RATIO, clear_of_limit(CONTRAST_RATIO, plain.contrast_ratio)),
            white_xy: xy(0, plain.white_xy),
            primaries_xy: [0, 1, 2].map(|i| xy(i + 1, plain.primaries_xy[i])),
            ..plain
        }
    }

    /// What each colour of subpixel gives to white at the centre.
    pub(crate) fn primaries(&self) -> [Xyz; 3] {
        colour::balanced(self.primaries_xy, colour::xyz(self.white_xy, self.luminance))
    }

    pub(crate) fn check(&self) -> Checked {
        within("columns", self.geometry.columns, 32.0..=4096.0)?;
        within("rows", self.geometry.rows, 16.0..=4096.0)?;
        within("pitch_x_mm", self.geometry.pitch_x_mm, 0.01..=5.0)?;
        let squareness = self.geometry.pitch_y_mm / self.geometry.pitch_x_mm;
        within("pitch_y_mm / pitch_x_mm", squareness, 0.5..=2.0)?;
        within("bits_per_colour", self.bits_per_colour, 6.0..=8.0)?;
        all_within("fill", &self.fill, 0.3..=1.0)?;
        within("luminance", self.luminance, 1.0..=10_000.0)?;
        within("contrast_ratio", self.contrast_ratio, 2.0..=1e6)?;
        within("gamma", self.gamma, 1.0..=3.0)?;
        all_within("white_xy", &self.white_xy, 0.1..=0.6)?;
        all_within("primaries_xy", self.primaries_xy.as_flattened(), 0.01..=0.85)?;
        within("off_axis_loss", self.off_axis_loss, 0.0..=0.9)?;
        within("subpixel_variation", self.subpixel_variation, 0.0..=0.2)?;
        if !self.primaries().iter().all(|primary| primary[1].is_finite() && primary[1] > 0.0) {
            let remedy = "use a white inside the triangle of `primaries_xy`";
            return Err(SettingError::new("white_xy", format!("{:?}", self.white_xy), remedy));
        }
        self.structure.check()?;
        self.backlight.check()
    }
}

/// One panel of a model: its faults, and where its optics differ from the model's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Unit {
    /// Settles how the unit lies under the camera, its subpixels' variation and its frames' noise.
    pub seed: u64,
    pub luminance: Option<f64>,
    pub contrast_ratio: Option<f64>,
    pub gamma: Option<f64>,
    pub white_xy: Option<[f64; 2]>,
    pub primaries_xy: Option<[[f64; 2]; 3]>,
    pub backlight: Option<Backlight>,
    pub faults: Vec<Fault>,
    /// What goes wrong at the station during this unit's test.
    pub mishap: Option<Mishap>,
}

impl Unit {
    pub fn good(seed: u64) -> Self {
        Self { seed, ..Self::default() }
    }

    pub fn with_faults(seed: u64, faults: impl IntoIterator<Item = Fault>) -> Self {
        Self { seed, faults: faults.into_iter().collect(), ..Self::default() }
    }

    fn as_built(&self, model: &Panel) -> Panel {
        Panel {
            luminance: self.luminance.unwrap_or(model.luminance),
            contrast_ratio: self.contrast_ratio.unwrap_or(model.contrast_ratio),
            gamma: self.gamma.unwrap_or(model.gamma),
            white_xy: self.white_xy.unwrap_or(model.white_xy),
            primaries_xy: self.primaries_xy.unwrap_or(model.primaries_xy),
            backlight: self.backlight.unwrap_or(model.backlight),
            ..model.clone()
        }
    }

    pub(crate) fn check(&self, Rig { panel: model, camera, .. }: &Rig) -> Checked {
        self.as_built(model).check()?;
        if let Some(mishap) = self.mishap {
            mishap.check()?;
            mishap.upset(camera).check(&model.geometry)?;
        }
        self.faults.iter().try_for_each(|fault| fault.check(model))
    }
}
