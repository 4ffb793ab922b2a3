//! A calibration in which the station takes the frames and readings, and tells a person what to do.

use std::{fmt, path::Path, sync::Arc, time::Duration};

use panelsight_capture::write_readings;
use panelsight_devices::{Cancel, Device, DeviceError, fixture::Fill, meter::Light};
use panelsight_judge::Spec;
use panelsight_model::{Frame, Measurements, MeterReading, Pattern, PointMm, Record, WarmUp};
use panelsight_pipeline::{Calibration, Inspector, PipelineError, calibrate};
use panelsight_sim::Bench;

use crate::{
    Station, StationError, drift_check::DriftCheck, error::Result, session::Session, station::checked_serial,
    tested::save_set, warm_up::Watched,
};

/// The nine points as sixths of the width and height. The centre is last, as the primaries are read there.
const SIXTHS: [(u32, u32); 9] = [(1, 1), (3, 1), (5, 1), (5, 3), (5, 5), (3, 5), (1, 5), (1, 3), (3, 3)];

/// Each flat has half the exposure of the one before. The last is about as dim as a long black.
const FLATS: i32 = 6;

/// What a person is asked to do. It reads as a sentence.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Request {
    SeatUnit,
    /// A step of the meter's own calibration, such as capping it.
    PrepareMeter(&'static str),
    PlaceMeter(PointMm),
    /// Where the station has no meter of its own. The answer is luminance, x and y.
    TypeReading(Pattern),
    CapLens,
    ShowFlat,
    ClearLens,
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SeatUnit => {
                write!(f, "Seat a clean, good unit, take the meter out of view and close the enclosure.")
            }
            Self::PrepareMeter(step) => f.write_str(step),
            Self::PlaceMeter(at) => {
                write!(f, "Put the meter square on the ring, at {:.1}, {:.1} mm.", at.x_mm, at.y_mm)
            }
            Self::TypeReading(pattern @ (Pattern::Black | Pattern::Gray(_))) => {
                write!(
                    f,
                    "Type the meter's reading of {pattern}: cd/m², x and y. If it is too dim, just press Enter."
                )
            }
            Self::TypeReading(pattern) => {
                write!(f, "Type the meter's reading of {pattern}: cd/m², x and y, such as 512 0.313 0.329.")
            }
            Self::CapLens => write!(f, "Cap the lens, without touching its focus or iris."),
            Self::ShowFlat => write!(f, "Take the cap off, and fill the view with a uniform source."),
            Self::ClearLens => write!(f, "Take the source away."),
        }
    }
}

struct Guide<'a, F> {
    operator: F,
    bench: Option<Bench>,
    spec: &'a Spec,
}

impl Station {
    /// Calibrates on a good unit, which becomes the reference unit, and writes the station's calibration file.
    ///
    /// `operator` returns once a request has been met, with what was typed, or `None` to give up. With `capture`,
    /// the frames and readings are saved there as a calibration folder, even if they turn out unusable.
    pub fn calibrate(
        &mut self,
        serial: &str,
        capture: Option<&Path>,
        cancel: &Cancel,
        mut operator: impl FnMut(Request) -> Option<String>,
    ) -> Result<Arc<Calibration>> {
        self.read_spec()?;
        let (serial, spec, warm_up) = (checked_serial(serial)?, self.spec.clone(), self.warm_up());
        self.simulation.iter().try_for_each(|simulation| simulation.load(serial))?;
        self.rack.expect_calibration(false);
        self.calibrate_meter(cancel, &mut operator)?;
        let mut guide = Guide { operator, bench: self.rack.bench.clone(), spec: &spec };
        let (frames, watched, readings, camera_settings) =
            self.with_session(true, cancel, &mut |_| (), |session| {
                guide.ask(Request::SeatUnit)?;
                session.power_on(Duration::ZERO)?;
                let watched = session.watch_warm_up(warm_up)?;
                let mut frames = session.photograph_good_unit()?;
                let readings = guide.read_points(session)?;
                session.source.power_off()?;
                frames.extend(guide.photograph_sensor(session, &frames)?);
                Ok((frames, watched, readings, session.camera.settings(cancel)?))
            })?;
        if let Some(folder) = capture {
            let mut unit = Record::new(serial, spec.model());
            self.sign(&mut unit);
            write_readings(folder, &readings)?;
            save_set(folder, &unit, &frames, &camera_settings, &Measurements::new())?;
        }
        let of_unit = frames.iter().filter(|frame| !matches!(frame.pattern(), Pattern::Dark | Pattern::Flat));
        let of_unit: Vec<Frame> = of_unit.cloned().collect();
        let calibration = calibrate(&spec, serial, frames, &readings)?;
        let calibration = Arc::new(calibration.with_camera_settings(camera_settings));
        let reference = self.record_of(serial, of_unit, &calibration)?;
        let calibration = match watched {
            Some(Watched { curve, cold }) => {
                let cold = self.record_of(serial, cold, &calibration)?.measurements;
                let warm_up = WarmUp::new(curve, cold, reference.measurements.clone());
                Arc::new(Arc::unwrap_or_clone(calibration).with_warm_up(warm_up))
            }
            None => calibration,
        };
        self.drift_check =
            Some(DriftCheck::start(calibration.clone(), reference, self.settings.calibration.as_ref())?);
        Ok(calibration)
    }

    /// Learns what is normal for the model from the good unit in the fixture too, and writes the calibration file.
    /// Gives the calibration, and the unit's record by it.
    pub fn add_good_unit(&mut self, serial: &str, cancel: &Cancel) -> Result<(Arc<Calibration>, Record)> {
        self.read_spec()?;
        let (serial, warm_up) = (checked_serial(serial)?, self.warm_up());
        self.read_calibration()?;
        self.confirmed_camera_settings(cancel)?;
        self.simulation.iter().try_for_each(|simulation| simulation.load(serial))?;
        let frames = self.with_session(false, cancel, &mut |_| (), |session| {
            session.power_on(warm_up).and_then(|()| session.photograph_good_unit())
        })?;
        let none =
            || StationError::Refused("the station has no calibration to add to; calibrate it first".into());
        let drift_check = self.drift_check.as_mut().ok_or_else(none)?;
        let learned = drift_check.calibration.with_good_unit(serial, self.spec.geometry(), frames.clone());
        let calibration = Arc::new(learned.map_err(PipelineError::from)?);
        drift_check.replace(calibration.clone())?;
        Ok((calibration.clone(), self.record_of(serial, frames, &calibration)?))
    }

    /// The reference unit's record from when the calibration was made, if the station has it.
    pub fn reference_record(&self) -> Option<&Record> {
        self.drift_check.as_ref()?.first()
    }

    fn record_of(&self, serial: &str, frames: Vec<Frame>, calibration: &Arc<Calibration>) -> Result<Record> {
        let inspector = Inspector::new(self.spec.clone(), Some(calibration.clone()));
        let mut unit = inspector.begin(serial)?;
        frames.into_iter().try_for_each(|frame| unit.push(frame))?;
        let mut record = unit.finish(Measurements::new())?.record;
        self.sign(&mut record);
        Ok(record)
    }

    /// Guides the meter's own calibration, if it asks for one. `operator` is as for [`Self::calibrate`], which
    /// does this too.
    pub fn calibrate_meter(
        &mut self,
        cancel: &Cancel,
        mut operator: impl FnMut(Request) -> Option<String>,
    ) -> Result<()> {
        self.rack.connect_meter(&self.settings, cancel)?;
        let mut prepare = |step| operator(Request::PrepareMeter(step)).is_some();
        Ok(self.rack.meter.iter_mut().try_for_each(|meter| meter.calibrate(cancel, &mut prepare))?)
    }

    /// Where [`Self::calibrate`] saves. Without one, a calibration lasts as long as the station does.
    pub fn calibration_file(&self) -> Option<&Path> {
        self.settings.calibration.as_ref().map(|settings| settings.file.as_path())
    }
}

impl<F: FnMut(Request) -> Option<String>> Guide<'_, F> {
    fn ask(&mut self, request: Request) -> Result<String> {
        match (&self.bench, request) {
            (None, _) | (_, Request::TypeReading(_) | Request::PrepareMeter(_)) => {}
            (Some(bench), Request::PlaceMeter(at)) => bench.place_meter(at),
            (Some(bench), Request::CapLens) => bench.cover_lens(Some(Pattern::Dark)),
            (Some(bench), Request::ShowFlat) => bench.cover_lens(Some(Pattern::Flat)),
            (Some(bench), Request::SeatUnit | Request::ClearLens) => bench.cover_lens(None),
        }
        Ok((self.operator)(request).ok_or(DeviceError::Cancelled)?)
    }

    fn read_points(&mut self, session: &mut Session) -> Result<Vec<MeterReading>> {
        session.light_from_the_side(false)?;
        let panel = self.spec.geometry();
        let radius = (self.spec.measuring_plan().field_diameter_mm / 2.0 / panel.pitch_x_mm) as u32;
        let mut readings = Vec::new();
        for (across, down) in SIXTHS {
            let (column, row) = (panel.columns * across / 6, panel.rows * down / 6);
            let at = panel.point(column.into(), row.into());
            let ring = Fill::Target { column, row, radius };
            self.place_meter(session, ring, at)?;
            let patterns = [
                Pattern::White,
                Pattern::Red,
                Pattern::Green,
                Pattern::Blue,
                Pattern::Gray(128),
                Pattern::Black,
            ];
            let steps = session.steps.clone();
            let taken =
                patterns.into_iter().filter(|&pattern| steps.iter().any(|step| step.pattern == pattern));
            for pattern in taken.take(if (across, down) == (3, 3) { patterns.len() } else { 1 }) {
                let light = loop {
                    let light = self.read(session, pattern);
                    // A meter's calibration can lapse during a long warm-up.
                    match session.meter.as_mut().filter(|meter| meter.needs_calibration()) {
                        Some(meter) => meter.calibrate(session.cancel, &mut |step| {
                            self.ask(Request::PrepareMeter(step)).is_ok()
                        })?,
                        None => break light?,
                    }
                    self.place_meter(session, ring, at)?;
                };
                readings.extend(light.map(|Light { luminance, xy }| MeterReading {
                    pattern,
                    at,
                    luminance,
                    xy,
                }));
            }
        }
        Ok(readings)
    }

    fn place_meter(&mut self, session: &mut Session, ring: Fill, at: PointMm) -> Result<()> {
        if session.source.draws_any_picture() {
            session.show(ring)
        } else {
            session.show_pattern(Pattern::White, |_| ())
        }?;
        self.ask(Request::PlaceMeter(at)).map(drop)
    }

    /// Nothing for a gray or black that is too dim for the meter, which leaves it unchecked.
    fn read(&mut self, session: &mut Session, pattern: Pattern) -> Result<Option<Light>> {
        let is_optional = matches!(pattern, Pattern::Black | Pattern::Gray(_));
        session.show_pattern(pattern, |_| ())?;
        if session.meter.is_some() {
            let too_dim = || {
                Device::Meter.fault(
                    format!("{pattern} is too dim for it"),
                    "open its shutter, and put it flat on the ring",
                )
            };
            let light = session.read_meter()?;
            return if light.is_some() || is_optional { Ok(light) } else { Err(too_dim().into()) };
        }
        loop {
            let typed = self.ask(Request::TypeReading(pattern))?;
            let light = typed_light(&typed);
            if light.is_some() || is_optional && typed.trim().is_empty() {
                return session.confirm_panel().map(|()| light);
            }
        }
    }

    /// Two darks that span the exposures of a test, and flats at several.
    fn photograph_sensor(&mut self, session: &mut Session, taken: &[Frame]) -> Result<Vec<Frame>> {
        let exposures = || taken.iter().map(Frame::exposure_us);
        let (shortest_us, longest_us) =
            (exposures().fold(f64::MAX, f64::min), exposures().fold(0.0, f64::max));
        self.ask(Request::CapLens)?;
        let short = session.shoot(Pattern::Dark, shortest_us.min(longest_us / 4.0))?;
        let long = session.shoot(Pattern::Dark, longest_us)?;
        self.ask(Request::ShowFlat)?;
        let flat = session.auto_expose(Pattern::Flat, shortest_us)?;
        let flat_us = flat.exposure_us();
        let mut frames = vec![short, long, flat];
        for halvings in 1..FLATS {
            frames.push(session.shoot(Pattern::Flat, flat_us * 0.5_f64.powi(halvings))?);
        }
        self.ask(Request::ClearLens)?;
        Ok(frames)
    }
}

/// Three numbers, with a decimal point or a decimal comma.
fn typed_light(text: &str) -> Option<Light> {
    let text = text.replace(',', if text.contains('.') { " " } else { "." }).replace(';', " ");
    let numbers: Vec<f64> = text.split_whitespace().map(|word| word.parse().ok()).collect::<Option<_>>()?;
    let [luminance, x, y] = numbers.try_into().ok()?;
    (luminance.is_normal() && luminance > 0.0 && x > 0.0 && y > 0.0 && x + y <= 1.0)
        .then_some(Light { luminance, xy: [x, y] })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_typed_reading_is_three_numbers_that_make_a_colour() {
        for text in ["512 0.313 0.329", " 512,0.313, 0.329\r", "512,0; 0,313; 0,329"] {
            assert_eq!(typed_light(text), Some(Light { luminance: 512.0, xy: [0.313, 0.329] }), "{text}");
        }
        for text in ["", "512 0.313", "0.313 0.329 512", "inf 0.3 0.3", "512 cd 0.3 0.3"] {
            assert_eq!(typed_light(text), None, "{text}");
        }
    }
}
