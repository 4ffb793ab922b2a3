//! A station with no hardware: the virtual bench, and the panels that come to it.

use std::{
    cell::Cell,
    path::{self, Path},
};

use panelsight_devices::{Cancel, fixture::FixtureSettings};
use panelsight_judge::Spec;
use panelsight_model::{Channel, Polarity};
use panelsight_sim::{
    Backlight, Bench, Fault, Misalignment, MuraShape, Panel, Rig, Simulator, Specimen, Structure,
};

use crate::{
    Station, StationError,
    error::Result,
    settings::{CameraSettings, FORMAT, Measure, MeterSettings, Plan, SIMULATED, Settings},
    setup::{Home, Move, SpecSource},
};

/// A serial that ends in the number n is a panel like the nth of these, counted round.
const SAMPLES: [&str; 6] = [
    "good",
    "stuck subpixels",
    "good, with dust on it",
    "a dead column",
    "mura and a scratch",
    "dim, slow and flickering",
];
const REFERENCE_SERIAL: &str = "SIM-REFERENCE";

/// The virtual bench of a simulated station.
pub(crate) struct Simulation {
    bench: Bench,
    model: Panel,
    typical: Specimen,
    /// Tested next, in place of the sample that its serial stands for.
    pub next: Cell<Option<Specimen>>,
}

fn refused(error: impl std::fmt::Display) -> StationError {
    StationError::Refused(format!("the simulator cannot be set up: {error}"))
}

/// Which of the samples a serial is. One with no number at its end is good.
fn sample_index(serial: &str) -> usize {
    let digits = serial.bytes().skip(serial.trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let number = digits.fold(None, |rest: Option<usize>, digit| {
        Some((10 * rest.unwrap_or(0) + usize::from(digit - b'0')) % SAMPLES.len())
    });
    number.map_or(0, |number| (number + SAMPLES.len() - 1) % SAMPLES.len())
}

/// How a simulated station builds the panel of this serial.
pub fn sample_description(serial: &str) -> &'static str {
    SAMPLES[sample_index(serial)]
}

impl Simulation {
    pub(crate) fn new(spec: &Spec, camera: &CameraSettings) -> Result<Self> {
        let camera = match camera {
            CameraSettings::Simulated { optics } => (**optics).clone(),
            _ => panelsight_sim::Camera::suiting(&spec.geometry()),
        };
        let structure = Structure {
            rim_percent: 6.0,
            bezel_percent: 20.0,
            scallops_percent: 5.0,
            clouds_percent: 1.0,
            ..Structure::default()
        };
        let model = Panel { structure, subpixel_variation: 0.015, ..Panel::typical_of(spec) };
        let typical = Specimen::typical_of(spec);
        let simulator = Simulator::new(Rig { seed: 1, panel: model.clone(), camera }).map_err(refused)?;
        Ok(Self {
            bench: Bench::new(simulator, &typical, false).map_err(refused)?,
            model,
            typical,
            next: Cell::default(),
        })
    }

    pub fn bench(&self) -> &Bench {
        &self.bench
    }

    /// The panel that a serial stands for. It is the same each time.
    pub fn sample(&self, serial: &str) -> Specimen {
        let seed = serial.bytes().fold(0_u64, |seed, byte| seed.wrapping_mul(257).wrapping_add(byte.into()));
        let (panel, mut specimen) = (self.model.geometry, self.typical.clone());
        let Specimen { unit, behaviour, .. } = &mut specimen;
        unit.seed = seed;
        // From −1 to 1, and unlike for serials that differ in one letter.
        let spread = |bits: u32| {
            f64::from((seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(bits) >> 48) as u16) / 32768.0
                - 1.0
        };
        if serial != REFERENCE_SERIAL {
            let [x, y] = self.model.white_xy;
            unit.luminance = Some(self.model.luminance * (1.0 + 0.06 * spread(0)));
            unit.contrast_ratio = Some(self.model.contrast_ratio * (1.0 + 0.1 * spread(7)));
            behaviour.droop_percent *= 1.0 + 0.3 * spread(35);
            behaviour.view_deg = behaviour.view_deg.map(|degrees| degrees * (1.0 + 0.04 * spread(42)));
            if let Backlight::Bowl { droop } = self.model.backlight {
                unit.backlight = Some(Backlight::Bowl { droop: droop * (1.0 + 0.25 * spread(49)) });
            }
            let [vertical_percent, horizontal_percent] = [56, 3].map(|bits| 0.6 + 0.4 * spread(bits));
            unit.faults.push(Fault::Crosstalk { vertical_percent, horizontal_percent });
            unit.gamma = Some(self.model.gamma + 0.1 * spread(28));
            let shift = [14, 21].map(|bits| 0.008 * spread(bits));
            unit.white_xy = Some([x + shift[0], y + shift[1]]);
            unit.primaries_xy = Some(self.model.primaries_xy.map(|[x, y]| [x + shift[0], y + shift[1]]));
        }
        // Each place is a share of the panel, moved by up to a tenth from unit to unit.
        let shift = (seed % 11) as f64 / 100.0;
        let pixel = |across: f64, down: f64| {
            (((across + shift) * f64::from(panel.columns)) as u32, (down * f64::from(panel.rows)) as u32)
        };
        let place = |across: f64, down: f64| ((across + shift) * panel.width_mm(), down * panel.height_mm());
        match sample_index(serial) {
            1 => {
                let ((column, row), (dark_column, dark_row)) = (pixel(0.2, 0.3), pixel(0.5, 0.6));
                unit.faults.push(Fault::BrightDot { column, row, channel: Channel::Green, fraction: 1.0 });
                let dark = |row, channel| Fault::DarkDot { column: dark_column, row, channel, fraction: 1.0 };
                unit.faults.extend([
                    dark(dark_row, Channel::Red),
                    dark(dark_row, Channel::Green),
                    dark(dark_row + 1, Channel::Blue),
                ]);
            }
            2 => {
                let (x_mm, y_mm) = place(0.6, 0.35);
                unit.faults.push(Fault::Dust { x_mm, y_mm, diameter_mm: 0.2 });
            }
            3 => {
                let column = pixel(0.7, 0.0).0;
                unit.faults.push(Fault::Column {
                    column,
                    polarity: Polarity::Dark,
                    channel: Some(Channel::Red),
                    fraction: 1.0,
                    rows: None,
                });
            }
            4 => {
                let (x_mm, y_mm) = place(0.25, 0.6);
                let shape = MuraShape::round(panel.height_mm() / 7.0);
                unit.faults.push(Fault::Mura { x_mm, y_mm, shape, peak_percent: -9.0, tint: None });
                let (x_mm, y_mm) = place(0.65, 0.3);
                unit.faults.push(Fault::Scratch {
                    x_mm,
                    y_mm,
                    length_mm: 4.0,
                    width_mm: 0.18,
                    angle_deg: 25.0,
                    bend_deg: 20.0,
                });
            }
            5 => {
                unit.luminance = Some(0.7 * self.model.luminance);
                (behaviour.rise_ms, behaviour.fall_ms) = (1.8 * behaviour.rise_ms, 1.6 * behaviour.fall_ms);
                behaviour.flicker_percent = 15.0;
            }
            _ => {}
        }
        specimen
    }

    /// Does what an operator does before a test.
    pub(crate) fn load(&self, serial: &str) -> Result<()> {
        self.bench.insert(&self.next.take().unwrap_or_else(|| self.sample(serial))).map_err(refused)
    }
}

/// One step of the mount or the focus ring. Each is within what the set-up page tolerates, so none overshoots.
fn moved(mut by: Misalignment, step: Move) -> Misalignment {
    const SHIFT: f64 = 0.01;
    const TURN_DEG: f64 = 1.0;
    const KEYSTONE: f64 = 0.008;
    const MAGNIFICATION: f64 = 0.03;
    const DEFOCUS: f64 = 0.15;
    match step {
        Move::Left => by.offset[0] -= SHIFT,
        Move::Right => by.offset[0] += SHIFT,
        Move::Up => by.offset[1] -= SHIFT,
        Move::Down => by.offset[1] += SHIFT,
        Move::Larger => by.magnification += MAGNIFICATION,
        Move::Smaller => by.magnification -= MAGNIFICATION,
        Move::Clockwise => by.rotation_deg += TURN_DEG,
        Move::Anticlockwise => by.rotation_deg -= TURN_DEG,
        Move::ShrinkLeft => by.keystone[0] += KEYSTONE,
        Move::ShrinkRight => by.keystone[0] -= KEYSTONE,
        Move::ShrinkTop => by.keystone[1] += KEYSTONE,
        Move::ShrinkBottom => by.keystone[1] -= KEYSTONE,
        Move::FocusNearer => by.defocus -= DEFOCUS,
        Move::FocusFarther => by.defocus += DEFOCUS,
    }
    by
}

pub(crate) fn move_camera(bench: &Bench, step: Move) {
    // What the simulator cannot render is the end of the mount's travel.
    _ = bench.misalign(moved(bench.misalignment(), step));
}

impl Station {
    /// A station on the virtual bench, with every instrument, calibrated from its own frames.
    pub fn simulated(spec: Spec, cancel: &Cancel) -> Result<Self> {
        let mut station = Self::on_the_bench(spec)?;
        station.calibrate_unattended(cancel)?;
        Ok(station)
    }

    /// The same for a built-in model or a spec file, which is read again for each unit. Changes to a built-in one are
    /// kept in `folder`. If it `is_misaligned`, it has no calibration, and its camera is off centre and out of focus.
    pub fn simulated_in(folder: &Path, spec: &str, is_misaligned: bool, cancel: &Cancel) -> Result<Self> {
        const KNOCKS: [(Move, usize); 5] = [
            (Move::Right, 6),
            (Move::Up, 2),
            (Move::Clockwise, 2),
            (Move::ShrinkLeft, 1),
            (Move::FocusFarther, 4),
        ];
        let name = match Spec::built_in(spec) {
            Ok(spec) => Some(Home::site_spec(spec.model())).filter(|name| folder.join(name).exists()),
            Err(_) => Some(path::absolute(spec).map_err(refused)?.to_string_lossy().into()),
        };
        let (name, home) = (name.unwrap_or(spec.into()), Home { folder: folder.into(), station_file: None });
        let mut station = Self::on_the_bench(SpecSource::new(&name, &home, &[]).read()?)?;
        (station.settings.spec, station.settings.home) = (name, Some(home));
        match station.rack.bench.as_ref().filter(|_| is_misaligned) {
            Some(bench) => {
                let steps = KNOCKS.into_iter().flat_map(|(step, count)| std::iter::repeat_n(step, count));
                bench.misalign(steps.fold(Misalignment::default(), moved)).map_err(refused)?;
            }
            None => station.calibrate_unattended(cancel)?,
        }
        Ok(station)
    }

    pub(crate) fn calibrate_unattended(&mut self, cancel: &Cancel) -> Result<()> {
        self.calibrate(REFERENCE_SERIAL, None, cancel, |_| Some(String::new())).map(drop)
    }

    fn on_the_bench(spec: Spec) -> Result<Self> {
        let measure = [Measure::Response, Measure::Flicker, Measure::ViewingAngle].into();
        let optics = panelsight_sim::Camera::suiting(&spec.geometry());
        Self::with_plan(spec, optics, Plan { warm_up_s: Some(0.0), measure, ..Plan::default() })
    }

    pub(crate) fn with_plan(spec: Spec, optics: panelsight_sim::Camera, plan: Plan) -> Result<Self> {
        /// Rendering a large panel's first frame is slow on a busy computer.
        const PATIENCE_MS: u32 = 120_000;
        let settings = Settings {
            _format: FORMAT,
            name: SIMULATED.into(),
            spec: spec.model().into(),
            wiring: None,
            models: Vec::new(),
            listing: None,
            fixture: Some(FixtureSettings::new(SIMULATED)),
            generator: None,
            camera: CameraSettings::Simulated { optics: optics.into() },
            meter: Some(MeterSettings::Simulated {}),
            calibration: None,
            plan: Plan { camera_timeout_ms: PATIENCE_MS, ..plan },
            as_written: toml::Table::new(),
            home: None,
        };
        Self::new(settings, spec)
    }
}
