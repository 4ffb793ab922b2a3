//! A station's devices. Each is opened when it is first needed, and again after it has failed.

use std::time::Duration;

use panelsight_devices::{
    Cancel, Device, DeviceError,
    camera::Camera,
    fixture::{Fixture, FixtureSettings, Generator, GeneratorSettings},
    meter::{Ca410, Meter, Spotread},
};
use panelsight_judge::Spec;
use panelsight_sim::Bench;

use crate::{
    StationError,
    settings::{CameraSettings, MeterSettings, Plan, Settings},
    source::Source,
};

/// A colorimeter starts, zeroes and reads a dim patch well within this.
const SPOTREAD_DEADLINE: Duration = Duration::from_secs(60);

type Opened<T> = Result<T, DeviceError>;

#[derive(Default)]
pub(crate) struct Rack {
    pub bench: Option<Bench>,
    pub source: Option<Source>,
    pub camera: Option<Camera>,
    /// The camera is set for a calibration that states no settings.
    is_calibration_unstated: bool,
    pub meter: Option<Box<dyn Meter>>,
}

impl Rack {
    pub fn new(bench: Option<Bench>) -> Self {
        Self { bench, ..Self::default() }
    }

    /// Connects the fixture for `work`, which must be safe to do twice.
    pub fn with_fixture<T>(
        &mut self,
        settings: &FixtureSettings,
        work: impl Fn(&mut Fixture) -> Result<T, StationError>,
    ) -> Result<T, StationError> {
        // It may have been unplugged and plugged in again since the last unit.
        if let Some(Ok(done)) = self.source.as_mut().map(|source| work(source.fixture()?)) {
            return Ok(done);
        }
        self.source = None;
        let mut settings = settings.clone();
        settings.port = self.bench.as_ref().map_or(settings.port, Bench::fixture_port);
        work(self.source.insert(Source::Fixture(Fixture::open(&settings)?)).fixture()?)
    }

    /// Opens it afresh, since a display's mode may have changed.
    pub fn set_up_generator(&mut self, settings: &GeneratorSettings, spec: &Spec, plan: &Plan) -> Opened<()> {
        let patterns: Vec<_> = spec.sequence().iter().map(|step| step.pattern).collect();
        let generator = Generator::open(settings, spec.geometry(), spec.bits_per_colour(), &patterns)?;
        self.source = Some(Source::Generator(generator, Duration::from_millis(plan.settle_ms.into())));
        Ok(())
    }

    /// The camera is opened afresh if it was set for the other kind of calibration.
    pub fn expect_calibration(&mut self, is_unstated: bool) {
        if std::mem::replace(&mut self.is_calibration_unstated, is_unstated) != is_unstated {
            self.camera = None;
        }
    }

    pub fn connect_camera(&mut self, settings: &Settings, cancel: &Cancel) -> Opened<&mut Camera> {
        let (patience, bench) = (settings.plan.camera_timeout(), self.bench.clone());
        let is_unstated = self.is_calibration_unstated;
        let open = || match &settings.camera {
            CameraSettings::Usb(usb) if is_unstated => {
                usb.clone().for_unstated_calibration().open(patience, cancel)
            }
            CameraSettings::Aravis(aravis) if is_unstated => {
                aravis.clone().for_unstated_calibration().open(patience, cancel)
            }
            CameraSettings::Usb(usb) => usb.open(patience, cancel),
            CameraSettings::Aravis(aravis) => aravis.open(patience, cancel),
            CameraSettings::Replay(replay) => replay.open(patience, cancel),
            CameraSettings::Simulated { .. } => Camera::open(
                move || bench.map(|bench| bench.camera()).ok_or_else(|| no_bench(Device::Camera)),
                patience,
                cancel,
            ),
        };
        let camera = self.camera.take().map_or_else(open, Ok)?;
        Ok(self.camera.insert(camera))
    }

    pub fn connect_meter(&mut self, settings: &Settings, cancel: &Cancel) -> Opened<()> {
        let Some(meter) = settings.meter.as_ref().filter(|_| self.meter.is_none()) else { return Ok(()) };
        self.meter = Some(match meter {
            MeterSettings::Ca410 { port } => Box::new(Ca410::open(port, cancel)?),
            MeterSettings::Simulated {} => Box::new(Ca410::open(
                self.bench.as_ref().ok_or_else(|| no_bench(Device::Meter))?.meter_port(),
                cancel,
            )?),
            MeterSettings::Spotread { program, arguments } => {
                let meter =
                    Spotread::new(program.as_deref().unwrap_or("spotread"), arguments, SPOTREAD_DEADLINE);
                Box::new(settings.fixture.iter().fold(meter, |meter, fixture| meter.sparing(&fixture.port)))
            }
        });
        Ok(())
    }

    /// A device that has failed is in no known state.
    pub fn forget_culprit(&mut self, error: &DeviceError) {
        match error {
            DeviceError::Fault { device: Device::Fixture | Device::Generator, .. } => self.source = None,
            DeviceError::Fault { device: Device::Camera, .. } => self.camera = None,
            DeviceError::Fault { .. } => self.meter = None,
            _ => {}
        }
    }
}

fn no_bench(device: Device) -> DeviceError {
    device.fault("it is simulated, and the fixture is not", "simulate both or neither")
}
