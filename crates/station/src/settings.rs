//! The station file: which devices there are, and what is done with each unit.

use std::{
    collections::BTreeSet,
    ops::RangeInclusive,
    path::{Path, PathBuf},
    time::Duration,
};

use panelsight_devices::{
    camera::{AravisSettings, ReplaySettings, UsbSettings},
    fixture::{FixtureSettings, GeneratorSettings},
};
use panelsight_judge::Spec;
use serde::Deserialize;

use crate::{
    StationError,
    changeover::{Listing, ModelSettings, check_distinct},
    error::Result,
    file,
    setup::{Home, SpecSource},
};

pub(crate) const FORMAT: u32 = 1;
/// The `port` of a fixture that is simulated.
pub(crate) const SIMULATED: &str = "simulated";

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    #[serde(rename = "format")]
    pub _format: u32,
    pub name: String,
    /// In a file that lists `models`, this and the wiring are each one's own.
    #[serde(default)]
    pub spec: String,
    /// What the model needs of the fixture.
    pub wiring: Option<String>,
    #[serde(default)]
    pub models: Vec<ModelSettings>,
    /// Absent in a file of one model.
    #[serde(skip)]
    pub listing: Option<Listing>,
    /// There is one of these two.
    pub fixture: Option<FixtureSettings>,
    pub generator: Option<GeneratorSettings>,
    pub camera: CameraSettings,
    pub meter: Option<MeterSettings>,
    pub calibration: Option<CalibrationSettings>,
    #[serde(default)]
    pub plan: Plan,
    /// The file's keys and values, without its comments.
    #[serde(skip)]
    pub as_written: toml::Table,
    /// Absent if `spec` is not where the spec came from.
    #[serde(skip)]
    pub home: Option<Home>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "driver", rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum CameraSettings {
    Usb(UsbSettings),
    Aravis(AravisSettings),
    Replay(ReplaySettings),
    Simulated {
        #[serde(default)]
        optics: Box<panelsight_sim::Camera>,
    },
}

#[derive(Debug, Deserialize)]
#[serde(tag = "driver", rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum MeterSettings {
    Ca410 {
        port: String,
    },
    Spotread {
        program: Option<String>,
        #[serde(default)]
        arguments: Vec<String>,
    },
    Simulated {},
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CalibrationSettings {
    pub file: PathBuf,
    pub valid_days: f64,
    /// How far the reference unit may read from what it read when the calibration was made.
    pub drift_percent: f64,
    pub drift_xy: f64,
}

impl Default for CalibrationSettings {
    fn default() -> Self {
        // The drifts are about what a backlight varies by from one switching on to the next.
        Self { file: "calibration.json".into(), valid_days: 90.0, drift_percent: 3.0, drift_xy: 0.004 }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Plan {
    /// The datasheet's, if absent.
    pub warm_up_s: Option<f64>,
    pub warm_up: Warming,
    pub measure: BTreeSet<Measure>,
    /// Clauses, or groups of them, without which a unit is incomplete.
    pub require: Vec<String>,
    pub settle_ms: u32,
    pub longest_exposure_ms: f64,
    pub camera_timeout_ms: u32,
    /// Whether the patterns that find functional faults are taken.
    pub functional: bool,
    pub side_light: bool,
    /// As a multiple of white's.
    pub side_light_exposure: f64,
    pub widest_tilt_deg: f64,
    pub supply_limit_ma: Option<f64>,
    pub backlight_limit_ma: Option<f64>,
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            warm_up_s: None,
            warm_up: Warming::Full,
            measure: BTreeSet::new(),
            require: Vec::new(),
            // A panel that takes 35 ms from 90% to 10% is then within a ten-thousandth of black.
            settle_ms: 150,
            longest_exposure_ms: 1000.0,
            camera_timeout_ms: 10_000,
            functional: true,
            side_light: true,
            side_light_exposure: 4.0,
            widest_tilt_deg: 85.0,
            supply_limit_ma: None,
            backlight_limit_ma: None,
        }
    }
}

impl Plan {
    pub fn camera_timeout(&self) -> Duration {
        Duration::from_millis(self.camera_timeout_ms.into())
    }
}

/// Which units wait out the warm-up.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Warming {
    Full,
    /// Only those that are near a limit, once their cold readings are corrected.
    Corrected,
}

/// What is measured by something other than the camera.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Measure {
    #[serde(alias = "color")]
    Colour,
    Response,
    Flicker,
    ViewingAngle,
}

impl Measure {
    pub fn needs_photodiode(self) -> bool {
        self != Self::Colour
    }
}

impl Settings {
    /// Once for each model in the file, as if it were the only one.
    pub fn read(path: &Path) -> Result<Vec<(Self, Spec)>> {
        let mut whole: Self = file::read(path, "station", FORMAT)?;
        whole.as_written = file::read(path, "station", FORMAT)?;
        let at_fault = |problem| StationError::Settings { path: path.into(), problem };
        whole.check_one_or_listed().map_err(at_fault)?;
        if whole.models.is_empty() {
            return Ok(vec![Self::complete(whole, path).map_err(at_fault)?]);
        }
        // What the models share is no one model's mistake.
        whole.check().map_err(at_fault)?;
        let listed = |index| {
            let model = whole.narrowed_to(index).and_then(|own| Self::complete(own, path));
            model.map_err(|problem| at_fault(format!("[[models]] {}: {problem}", index + 1)))
        };
        let models = (0..whole.models.len()).map(listed).collect::<Result<Vec<_>>>()?;
        check_distinct(&models).map_err(at_fault)?;
        Ok(models)
    }

    /// Checks them, takes their paths from the file's own folder, and reads their spec.
    fn complete(mut settings: Self, path: &Path) -> std::result::Result<(Self, Spec), String> {
        settings.check()?;
        settings.check_wiring()?;
        let folder = path.parent().unwrap_or(Path::new(""));
        if let Some(calibration) = &mut settings.calibration {
            calibration.file = folder.join(&calibration.file);
        }
        if let CameraSettings::Replay(replay) = &mut settings.camera {
            replay.folder = folder.join(&replay.folder);
        }
        settings.generator.iter_mut().for_each(|generator| generator.start_from(folder));
        // A bare name is looked for on the PATH.
        if let Some(MeterSettings::Spotread { program: Some(program), .. }) = &mut settings.meter
            && program.contains('/')
        {
            *program = folder.join(&*program).to_string_lossy().into();
        }
        let home = settings.home.insert(Home::of(path));
        let spec = SpecSource::new(&settings.spec, home, &settings.plan.require).read();
        Ok((settings, spec.map_err(|error| error.to_string())?))
    }

    pub fn has_simulated_fixture(&self) -> bool {
        self.fixture.as_ref().is_some_and(|fixture| fixture.port == SIMULATED)
    }

    fn check(&self) -> std::result::Result<(), String> {
        if self.name.trim().is_empty()
            || self.name != self.name.trim()
            || self.name.contains(char::is_control)
        {
            return Err("`name` tells this station's records from others'; give it printable text with no space around it".into());
        }
        if self.fixture.is_some() == self.generator.is_some() {
            return Err(
                "the patterns come from a [fixture] or from a [generator]; give one of the two".into()
            );
        }
        self.generator.iter().find_map(GeneratorSettings::problem).map_or(Ok(()), Err)?;
        if self.generator.is_some() && self.plan.measure.iter().any(|measure| measure.needs_photodiode()) {
            return Err("the plan's `measure` needs a fixture's photodiode, and a [generator] has none; leave only `colour` in it".into());
        }
        let is_virtual = matches!(self.camera, CameraSettings::Simulated { .. })
            || matches!(self.meter, Some(MeterSettings::Simulated {}));
        if is_virtual && !self.has_simulated_fixture() {
            return Err(format!(
                "a simulated camera or meter sees only the simulated fixture; set its `port` to \"{SIMULATED}\""
            ));
        }
        if self.plan.measure.contains(&Measure::Colour) && self.meter.is_none() {
            return Err("the plan measures colour, and there is no meter; add a [meter]".into());
        }
        let (plan, fixture, calibration) =
            (&self.plan, self.fixture.as_ref(), self.calibration.clone().unwrap_or_default());
        let bounded: [(&str, Option<f64>, RangeInclusive<f64>); 14] = [
            ("baud", fixture.map(|fixture| fixture.baud.into()), 1200.0..=12e6),
            ("reply_timeout_ms", fixture.map(|fixture| fixture.reply_timeout_ms.into()), 50.0..=60_000.0),
            ("watchdog_ms", fixture.map(|fixture| fixture.watchdog_ms.into()), 100.0..=60_000.0),
            ("valid_days", Some(calibration.valid_days), 0.0..=3660.0),
            ("drift_percent", Some(calibration.drift_percent), 0.1..=50.0),
            ("drift_xy", Some(calibration.drift_xy), 0.0001..=0.1),
            ("warm_up_s", plan.warm_up_s, 0.0..=86_400.0),
            ("settle_ms", Some(plan.settle_ms.into()), 0.0..=60_000.0),
            ("longest_exposure_ms", Some(plan.longest_exposure_ms), 1.0..=60_000.0),
            ("camera_timeout_ms", Some(plan.camera_timeout_ms.into()), 50.0..=600_000.0),
            ("side_light_exposure", Some(plan.side_light_exposure), 0.01..=1000.0),
            ("widest_tilt_deg", Some(plan.widest_tilt_deg), 10.0..=89.0),
            ("supply_limit_ma", plan.supply_limit_ma, 1.0..=5000.0),
            ("backlight_limit_ma", plan.backlight_limit_ma, 1.0..=5000.0),
        ];
        bounded.into_iter().try_for_each(|(key, value, range)| match value {
            Some(value) if !range.contains(&value) => {
                Err(format!("`{key}` is {value}; use {} to {}", range.start(), range.end()))
            }
            _ => Ok(()),
        })
    }
}
