//! A panel model under a camera, and the exposures that suit them.

use std::sync::Arc;

use panelsight_model::{Drawing, Frame, MeterReading, Pattern, Step};

use crate::{
    Camera, Panel, Scene, SettingError, Unit,
    camera::{Blur, Chip},
    colour,
    seed::Seed,
};

/// Mid-gray has a fifth of white's light; this leaves it room for bright mura.
const GRAY_EXPOSURE: f64 = 3.5;
/// The share of full scale that the flat frame is exposed to.
const FLAT_LEVEL: f64 = 0.7;
/// Each has half the exposure of the one before.
const FLATS: i32 = 6;

/// A panel model under a camera.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rig {
    /// Settles the camera's fixed flaws: pixel gains, hot pixels and dust.
    pub seed: u64,
    pub panel: Panel,
    pub camera: Camera,
}

/// A rig, ready to take pictures. Clones share it.
#[derive(Clone)]
pub struct Simulator {
    pub(crate) prepared: Arc<Prepared>,
    sequence: Arc<[Step]>,
}

pub(crate) struct Prepared {
    pub rig: Rig,
    pub blurs: Arc<[Blur; 3]>,
    pub chip: Chip,
    /// Each of the camera's colours on a plain field of the model's white.
    pub white: [f32; 3],
    /// Those that a test usually shows, and that are therefore traced with the plain colours.
    pub pictures: Vec<Drawing>,
    white_exposure_us: f64,
}

impl Simulator {
    pub fn new(mut rig: Rig) -> Result<Self, SettingError> {
        rig.panel.check()?;
        rig.camera.zoom_to(&rig.panel.geometry)?;
        let Rig { panel, camera, seed } = &rig;
        camera.check(&panel.geometry)?;
        let blurs = Blur::of_each_colour(camera, panel);
        let stripes = panel.primaries().map(|light| camera.response(light));
        let peak = (0..3).map(|i| blurs[i].peak(stripes.map(|response| response[i]))).fold(0.0, f32::max);
        let usual = Step::usual(&panel.geometry, panel.bits_per_colour);
        let drawings = usual.iter().filter_map(|step| step.pattern.drawing(&panel.geometry));
        let mut plain: Vec<Step> =
            usual.iter().copied().filter(|step| !step.pattern.is_functional()).collect();
        plain.sort_by_key(|step| step.pattern != Pattern::Align);
        let prepared = Prepared {
            pictures: drawings.filter(|drawing| !drawing.blocks.is_empty()).collect(),
            blurs,
            chip: Chip::new(camera, &panel.geometry, Seed(*seed).branch("chip")),
            white: camera.response(colour::xyz(panel.white_xy, panel.luminance)),
            white_exposure_us: Chip::exposure_us(peak, camera.white_level),
            rig,
        };
        Ok(Self { prepared: prepared.into(), sequence: plain.into() })
    }

    /// The same, taking a spec's sequence in place of the nine frames that have no functional pattern.
    pub fn following(self, sequence: &[Step]) -> Self {
        Self { sequence: sequence.into(), ..self }
    }

    pub fn rig(&self) -> &Rig {
        &self.prepared.rig
    }

    /// The patterns of a test, each with its exposure in µs.
    pub fn plan(&self) -> Vec<(Pattern, f64)> {
        let Rig { panel, camera, .. } = self.rig();
        let times_white = |step: &Step| match (step.pattern, step.exposure) {
            (Pattern::Gray(128) | Pattern::Afterimage, None) => GRAY_EXPOSURE,
            (Pattern::Black, None) => camera.long_black,
            _ => step.suitable_exposure(panel.contrast_ratio),
        };
        self.sequence
            .iter()
            .map(|step| {
                (step.pattern, (times_white(step) * self.prepared.white_exposure_us).round().max(1.0))
            })
            .collect()
    }

    /// The plan of a test, and then two darks and the flats.
    pub(crate) fn calibration_plan(&self) -> Vec<(Pattern, f64)> {
        let short_us = self.prepared.white_exposure_us;
        let long_us = (short_us * self.rig().camera.long_black.max(2.0)).round();
        let flat_us = Chip::exposure_us(self.prepared.white.into_iter().fold(0.0, f32::max), FLAT_LEVEL);
        let flats = (0..FLATS).map(|halvings| (Pattern::Flat, (flat_us * 0.5_f64.powi(halvings)).ceil()));
        self.plan()
            .into_iter()
            .chain([(Pattern::Dark, short_us), (Pattern::Dark, long_us)])
            .chain(flats)
            .collect()
    }

    /// Lays a unit under the camera. The same unit lies the same way on any rig of the same seed.
    pub fn scene(&self, unit: &Unit) -> Result<Scene, SettingError> {
        Scene::new(self.clone(), unit, &self.rig().camera)
    }

    /// The frames and meter readings of a calibration on a good unit.
    pub fn calibration(&self) -> (Vec<Frame>, Vec<MeterReading>) {
        let scene = self.reference();
        (scene.take(self.calibration_plan()), scene.meter_readings())
    }

    /// The good unit that calibrations are made with.
    pub(crate) fn reference(&self) -> Scene {
        self.scene(&Unit::good(u64::MAX)).expect("a good unit is the rig's panel, which was checked")
    }
}
