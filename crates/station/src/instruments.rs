//! What is measured without the camera: currents, colour, response time, flicker and viewing angle.

use panelsight_analysis::{
    trace::{self, Trace},
    viewing::{AngleReading, viewing_angle},
};
use panelsight_devices::{
    Device,
    fixture::{Backlight, Drive, Equipment, Fill, Inversion, Rail},
    meter::Light,
};
use panelsight_judge::Spec;
use panelsight_model::{
    Measurements,
    measurement::{CHROMATICITIES, NTSC_PERCENT, ntsc_percent},
};

use crate::{
    error::Result,
    session::{Progress, Session},
    settings::Measure,
};

/// A backlight that gets this share more or less than its rating gives readings that are not the panel's.
const BACKLIGHT_TOLERANCE: f64 = 0.05;
/// Under this share of its current the string is open, which is the panel's fault.
const OPEN_BACKLIGHT_SHARE: f64 = 0.1;
/// The datasheets take their viewing angles at this contrast.
const VIEWING_CONTRAST: f64 = 10.0;
const TILT_STEP_DEG: f64 = 10.0;
const DIRECTIONS: [(&str, [f64; 2]); 4] = [
    ("view_left_deg", [-1.0, 0.0]),
    ("view_right_deg", [1.0, 0.0]),
    ("view_top_deg", [0.0, 1.0]),
    ("view_bottom_deg", [0.0, -1.0]),
];
/// Light changes most with voltage at mid-gray, so flicker is worst there.
const FLICKER_GRAY: u8 = 127;

/// A value, or why none can be trusted.
type Reading = std::result::Result<f64, String>;

#[derive(Default)]
pub(crate) struct Readings {
    pub values: Measurements,
    /// Names that the plan asks for and that got no value, each with the reason.
    pub missing: Vec<(&'static str, String)>,
}

impl Readings {
    fn put(&mut self, name: &'static str, reading: Reading) {
        match reading {
            Ok(value) => _ = self.values.insert(name.into(), (value * 1e4).round() / 1e4),
            Err(why) => self.missing.push((name, why)),
        }
    }
}

impl Session<'_> {
    /// Starts on white, and leaves the panel square to the camera.
    pub fn read_instruments(&mut self, spec: &Spec, drive: &Drive) -> Result<Readings> {
        let mut readings = Readings::default();
        self.read_supplies(spec, drive, &mut readings)?;
        for measure in &self.plan.measure {
            (self.progress)(Progress::Measuring(
                ["colour", "response time", "flicker", "viewing angle"][*measure as usize],
            ));
            match measure {
                Measure::Colour => self.read_colours(&mut readings),
                Measure::Response => self.read_response(&mut readings),
                Measure::Flicker => self.read_flicker(&mut readings),
                Measure::ViewingAngle => self.read_viewing_angles(spec, &mut readings),
            }?;
        }
        self.confirm_panel()?;
        Ok(readings)
    }

    /// Fails if the panel is not being fed as its datasheet says.
    pub fn read_supplies(&mut self, spec: &Spec, drive: &Drive, readings: &mut Readings) -> Result<()> {
        if !self.fixture.has(Equipment::Sensing) {
            return Ok(());
        }
        let (supply, backlight) = (self.fixture.sense(Rail::Supply)?, self.fixture.sense(Rail::Backlight)?);
        self.confirm_panel()?;
        if let Some(allowed) =
            spec.electrical().map(|rated| rated.supply_v).filter(|allowed| !allowed.contains(supply.volts))
        {
            let cause = format!("the supply is at {:.2} V, not {}", supply.volts, allowed.describe("V"));
            return Err(Device::Fixture.fault(cause, "check its regulator and wiring").into());
        }
        let (share, is_open) = match drive.backlight {
            Backlight::CurrentMa(set) => {
                (backlight.milliamps / set, backlight.milliamps / set < OPEN_BACKLIGHT_SHARE)
            }
            Backlight::VoltageV(set) => (backlight.volts / set, false),
        };
        if (share - 1.0).abs() > BACKLIGHT_TOLERANCE && !is_open {
            let cause = format!("the backlight gets {:.0}% of its {}", 100.0 * share, drive.backlight);
            return Err(Device::Fixture.fault(cause, "check the backlight's driver on a good unit").into());
        }
        readings.put("supply_ma", Ok(supply.milliamps));
        readings.put("backlight_ma", Ok(backlight.milliamps));
        readings.put("backlight_v", Ok(backlight.volts));
        Ok(())
    }

    /// `None` if it is too dim, or there is no meter.
    pub fn read_meter(&mut self) -> Result<Option<Light>> {
        let light = self.meter.as_mut().map(|meter| meter.read(self.cancel)).transpose()?.flatten();
        self.confirm_panel()?;
        Ok(light)
    }

    fn read_colours(&mut self, readings: &mut Readings) -> Result<()> {
        for (pattern, names) in CHROMATICITIES {
            self.show(Fill::from(pattern))?;
            let light = self.read_meter()?.ok_or("it is too dim for the meter".to_string());
            (0..2).for_each(|axis| readings.put(names[axis], light.clone().map(|light| light.xy[axis])));
        }
        if let Some(percent) = ntsc_percent(&readings.values) {
            readings.put(NTSC_PERCENT, Ok(percent));
        }
        Ok(())
    }

    fn sample(&mut self, rate_hz: u32, count: u32, swap_ms: Option<u32>) -> Result<Vec<f64>> {
        self.cancel.check()?;
        let samples = self.fixture.trace(rate_hz, count, swap_ms)?;
        if samples.contains(&u16::MAX) {
            return Err(Device::Fixture.fault("the photodiode is clipped", "lower its gain").into());
        }
        Ok(samples.into_iter().map(f64::from).collect())
    }

    fn record(
        &mut self,
        rate_hz: u32,
        count: u32,
        swap_ms: Option<u32>,
    ) -> Result<panelsight_analysis::Result<Trace>> {
        let seconds: Vec<f64> = (0..count).map(|index| f64::from(index) / f64::from(rate_hz)).collect();
        Ok(Trace::new(&seconds, &self.sample(rate_hz, count, swap_ms)?))
    }

    fn read_response(&mut self, readings: &mut Readings) -> Result<()> {
        self.show(Fill::BLACK)?;
        // Two edges each way, with time for a panel five times too slow to settle.
        let response = self.record(2000, 4000, Some(400))?.and_then(|recorded| trace::response(&recorded));
        let response = trusted(response, |response| &response.warnings);
        let edge = |time: Option<f64>| time.ok_or("the trace has no such edge".to_string());
        readings.put("rise_ms", response.clone().and_then(|response| edge(response.rise_ms)));
        readings.put("fall_ms", response.and_then(|response| edge(response.fall_ms)));
        Ok(())
    }

    /// Datasheets do not say how a panel inverts, so the worst of the three ways counts.
    fn read_flicker(&mut self, readings: &mut Readings) -> Result<()> {
        let mut worst: Reading = Ok(f64::NEG_INFINITY);
        for inversion in [Inversion::Dot, Inversion::Column, Inversion::Row] {
            self.show(Fill::Flicker(inversion, FLICKER_GRAY))?;
            let flicker = self.record(2000, 1000, None)?.and_then(|recorded| trace::flicker(&recorded));
            let flicker = trusted(flicker, |flicker| &flicker.warnings);
            worst = worst.and_then(|so_far| Ok(so_far.max(flicker?.flicker_db)));
        }
        readings.put("flicker_db", worst);
        Ok(())
    }

    fn read_viewing_angles(&mut self, spec: &Spec, readings: &mut Readings) -> Result<()> {
        for (name, direction) in DIRECTIONS {
            let sweep = self.sweep(direction)?;
            let asked_deg = spec.clause(name).and_then(|clause| clause.limit.min).unwrap_or(0.0);
            let angle = viewing_angle(&sweep, VIEWING_CONTRAST).map_err(|error| error.to_string());
            readings.put(
                name,
                angle.and_then(|angle| match angle.is_lower_bound && angle.angle_deg < asked_deg {
                    true => Err(format!("the stage tilts only to {}°", angle.angle_deg)),
                    false => Ok(angle.angle_deg),
                }),
            );
        }
        Ok(self.fixture.tilt([0.0; 2])?)
    }

    /// Outwards from the normal, until contrast has gone or the stage is at its end.
    fn sweep(&mut self, direction: [f64; 2]) -> Result<Vec<AngleReading>> {
        /// Black that reads as nothing is darker than this, and contrast then higher than is reported.
        const HALF_A_COUNT: f64 = 0.5;
        let mut sweep = Vec::new();
        loop {
            let angle_deg = (sweep.len() as f64 * TILT_STEP_DEG).min(self.plan.widest_tilt_deg);
            self.fixture.tilt(direction.map(|part| part * angle_deg))?;
            let mut level = |fill| -> Result<f64> {
                self.show(fill)?;
                // A tenth of a second holds whole cycles of any mains hum or frame rate.
                Ok((self.sample(1000, 100, None)?.iter().sum::<f64>() / 100.0).max(HALF_A_COUNT))
            };
            let (white, black) = (level(Fill::WHITE)?, level(Fill::BLACK)?);
            sweep.push(AngleReading { angle_deg, white, black });
            if white / black < VIEWING_CONTRAST || angle_deg == self.plan.widest_tilt_deg {
                return Ok(sweep);
            }
        }
    }
}

/// A result that comes with a doubt would blame the panel for the trace.
fn trusted<T>(
    result: panelsight_analysis::Result<T>,
    doubts: fn(&T) -> &Vec<String>,
) -> std::result::Result<T, String> {
    let value = result.map_err(|error| error.to_string())?;
    doubts(&value).first().cloned().map_or(Ok(value), Err)
}
