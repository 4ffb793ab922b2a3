//! Calibrated stations for a small panel, each on another kind of camera.

use std::sync::{Arc, LazyLock};

use panelsight_judge::Spec;
use panelsight_model::{Frame, Layout, Measurements, Record, Transfer};
use panelsight_pipeline::{Calibration, Inspector, PipelineError, calibrate};
use panelsight_sim::{Aperture, Backlight, Camera, Fault, Lens, Mount, Panel, Rig, Scene, Simulator, Unit};

use crate::expect::assert_finds;

pub const COLUMNS: u32 = 128;
pub const ROWS: u32 = 80;
pub const PITCH_MM: f64 = 0.198;

pub fn spec() -> Spec {
    let panel = format!("panel = {{ columns = {COLUMNS}, rows = {ROWS}, pitch_mm = {PITCH_MM} }}");
    let text = "extends = 'TAD94301HFR50C'\nmodel = 'SMALL'\nmeasuring.field_diameter_mm = 4";
    Spec::from_toml(&format!("{text}\n{panel}")).unwrap()
}

pub struct Bench {
    pub name: &'static str,
    pub simulator: Simulator,
    pub calibration: Arc<Calibration>,
    /// How many times coarser than a good industrial camera it sizes things.
    pub coarseness: f64,
}

pub static BAYER: LazyLock<Bench> =
    LazyLock::new(|| Bench::new("bayer", 1.0, Panel::default(), Camera::default()));

pub static MONO: LazyLock<Bench> = LazyLock::new(|| {
    let panel = Panel {
        aperture: Aperture::Notched,
        backlight: Backlight::EdgeLit { droop: 0.15 },
        ..Panel::default()
    };
    let lens = Lens { blur_px: 0.7, distortion: -0.012, ..Lens::default() };
    Bench::new("mono", 1.0, panel, Camera { layout: Layout::Mono, scale: 4.7, lens, ..Camera::default() })
});

pub static WEBCAM: LazyLock<Bench> = LazyLock::new(|| {
    let panel = Panel {
        aperture: Aperture::TwoDomain,
        backlight: Backlight::Dome { droop: 0.12 },
        ..Panel::default()
    };
    let lens =
        Lens { blur_px: 0.8, corner_blur: 1.3, distortion: 0.025, vignetting: 0.35, ..Lens::default() };
    let (layout, bits, transfer) = (Layout::Rgb, 8, Transfer::Srgb);
    Bench::new("webcam", 2.4, panel, Camera { layout, bits, transfer, scale: 3.6, lens, ..Camera::default() })
});

pub fn each_bench() -> [&'static Bench; 3] {
    [&BAYER, &MONO, &WEBCAM]
}

pub fn turned(rotation_deg: f64, mirrored: bool) -> Mount {
    Mount { rotation_deg, mirrored, ..Mount::default() }
}

impl Bench {
    /// The panel takes the spec's size and typical values.
    pub fn new(name: &'static str, coarseness: f64, panel: Panel, camera: Camera) -> Self {
        let (spec, Panel { aperture, backlight, structure, subpixel_variation, .. }) = (spec(), panel);
        let panel = Panel { aperture, backlight, structure, subpixel_variation, ..Panel::typical_of(&spec) };
        let simulator = Simulator::new(Rig { seed: 1, panel, camera }).unwrap();
        let (frames, readings) = simulator.calibration();
        let calibration = calibrate(&spec, "REFERENCE", frames, &readings)
            .unwrap_or_else(|error| panic!("{name}: {error}"));
        Self { name, simulator, calibration: Arc::new(calibration), coarseness }
    }

    pub fn scene(&self, unit: &Unit) -> Scene {
        self.simulator.scene(unit).unwrap()
    }

    pub fn inspect(&self, frames: Vec<Frame>) -> Record {
        inspect(Some(self.calibration.clone()), frames)
    }

    /// Checks that a unit's record has these faults, each once and of the right size, and no other.
    #[track_caller]
    pub fn finds(&self, faults: impl IntoIterator<Item = Fault>) -> Record {
        let scene = self.scene(&Unit::with_faults(7, faults));
        let record = self.inspect(scene.frames());
        assert_finds(self, &record, scene.defects());
        record
    }
}

pub fn inspect(calibration: Option<Arc<Calibration>>, frames: Vec<Frame>) -> Record {
    try_inspect(calibration, frames).unwrap()
}

pub fn try_inspect(
    calibration: Option<Arc<Calibration>>,
    frames: Vec<Frame>,
) -> Result<Record, PipelineError> {
    let inspector = Inspector::new(spec(), calibration);
    let mut unit = inspector.begin("U1")?;
    frames.into_iter().try_for_each(|frame| unit.push(frame))?;
    Ok(unit.finish(Measurements::new())?.record)
}
