//! Response time, flicker and viewing angle, through the fixture's photodiode.

use panelsight_analysis::{
    trace::{self, Trace},
    viewing::{AngleReading, viewing_angle},
};
use panelsight_devices::{
    Device,
    fixture::{Fill, Inversion},
};
use panelsight_judge::Spec;

use crate::{
    error::Result,
    instruments::{Reading, Readings},
    session::Session,
};

pub(crate) const EDGES: [&str; 2] = ["rise_ms", "fall_ms"];
pub(crate) const FLICKER: &str = "flicker_db";
pub(crate) const DIRECTIONS: [(&str, [f64; 2]); 4] = [
    ("view_left_deg", [-1.0, 0.0]),
    ("view_right_deg", [1.0, 0.0]),
    ("view_top_deg", [0.0, 1.0]),
    ("view_bottom_deg", [0.0, -1.0]),
];
/// With less on white, a converter's steps hide flicker, and black from the side.
const MIN_WHITE_COUNTS: f64 = 2000.0;
/// Any TFT has several times this head-on. An offset that leaves less hides flicker and narrows the angles.
const MIN_CONTRAST: f64 = 50.0;
/// The datasheets take their viewing angles at this contrast.
const VIEWING_CONTRAST: f64 = 10.0;
const TILT_STEP_DEG: f64 = 10.0;
/// Light changes most with voltage at mid-gray, so flicker is worst there.
const FLICKER_GRAY: u8 = 127;

impl Session<'_> {
    /// Why the photodiode's traces are not of this panel's light alone, if they are not.
    pub fn doubt_of_photodiode(&mut self) -> Result<Option<String>> {
        let [white, black] = self.white_and_black()?;
        Ok((white < MIN_WHITE_COUNTS || white / black < MIN_CONTRAST).then(|| {
            format!(
                "the photodiode reads {white:.0} on white and {black:.0} on black; \
                 unless the panel is dead, check its aim, shade, gain and dark level"
            )
        }))
    }

    fn white_and_black(&mut self) -> Result<[f64; 2]> {
        /// Black that reads as nothing is darker than this, and contrast then higher than is reported.
        const HALF_A_COUNT: f64 = 0.5;
        let mut level = |fill| -> Result<f64> {
            self.show(fill)?;
            // A tenth of a second holds whole cycles of any mains hum or frame rate.
            Ok((self.sample(1000, 100, None)?.iter().sum::<f64>() / 100.0).max(HALF_A_COUNT))
        };
        Ok([level(Fill::WHITE)?, level(Fill::BLACK)?])
    }

    fn sample(&mut self, rate_hz: u32, count: u32, swap_ms: Option<u32>) -> Result<Vec<f64>> {
        self.cancel.check()?;
        self.shown = None;
        let samples = self.source.fixture()?.trace(rate_hz, count, swap_ms)?;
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

    pub fn read_response(&mut self, readings: &mut Readings) -> Result<()> {
        self.show(Fill::BLACK)?;
        // Two edges each way, with time for a panel five times too slow to settle.
        let response = self.record(2000, 4000, Some(400))?.and_then(|recorded| trace::response(&recorded));
        let response = trusted(response, |response| &response.warnings);
        let edge = |time: Option<f64>| time.ok_or("the trace has no such edge".to_string());
        readings.put(EDGES[0], response.clone().and_then(|response| edge(response.rise_ms)));
        readings.put(EDGES[1], response.and_then(|response| edge(response.fall_ms)));
        Ok(())
    }

    /// Datasheets do not say how a panel inverts, so the worst of the three ways counts.
    pub fn read_flicker(&mut self, readings: &mut Readings) -> Result<()> {
        let mut worst: Reading = Ok(f64::NEG_INFINITY);
        for inversion in [Inversion::Dot, Inversion::Column, Inversion::Row] {
            self.show(Fill::Flicker(inversion, FLICKER_GRAY))?;
            let flicker = self.record(2000, 1000, None)?.and_then(|recorded| trace::flicker(&recorded));
            let flicker = trusted(flicker, |flicker| &flicker.warnings);
            worst = worst.and_then(|so_far| Ok(so_far.max(flicker?.flicker_db)));
        }
        readings.put(FLICKER, worst);
        Ok(())
    }

    pub fn read_viewing_angles(&mut self, spec: &Spec, readings: &mut Readings) -> Result<()> {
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
        Ok(self.source.fixture()?.tilt([0.0; 2])?)
    }

    /// Outwards from the normal, until contrast has gone or the stage is at its end.
    fn sweep(&mut self, direction: [f64; 2]) -> Result<Vec<AngleReading>> {
        let mut sweep = Vec::new();
        loop {
            let angle_deg = (sweep.len() as f64 * TILT_STEP_DEG).min(self.plan.widest_tilt_deg);
            self.source.fixture()?.tilt(direction.map(|part| part * angle_deg))?;
            let [white, black] = self.white_and_black()?;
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
