//! What is measured without the camera: currents, colour, and what the photodiode sees.

use panelsight_devices::meter::Light;
use panelsight_judge::Spec;
use panelsight_model::{
    Measurements,
    measurement::{CHROMATICITIES, NTSC_PERCENT, ntsc_percent},
};

use crate::{
    error::Result,
    photodiode::{DIRECTIONS, EDGES, FLICKER},
    session::{Progress, Session},
    settings::Measure,
};

/// A value, or why none can be trusted.
pub(crate) type Reading = std::result::Result<f64, String>;

#[derive(Default)]
pub(crate) struct Readings {
    pub values: Measurements,
    /// Names that the plan asks for and that got no value, each with the reason.
    pub missing: Vec<(&'static str, String)>,
}

impl Readings {
    pub fn put(&mut self, name: &'static str, reading: Reading) {
        match reading {
            Ok(value) if !value.is_finite() => self.missing.push((name, format!("it came out as {value}"))),
            Ok(value) => _ = self.values.insert(name.into(), panelsight_model::measurement::rounded(value)),
            Err(why) => self.missing.push((name, why)),
        }
    }
}

impl Session<'_> {
    /// Starts on white, and leaves the panel square to the camera.
    pub fn read_instruments(&mut self, spec: &Spec) -> Result<Readings> {
        let mut readings = Readings::default();
        if let Some([supply, backlight]) = self.confirmed_feed()? {
            readings.put("supply_ma", Ok(supply.milliamps));
            readings.put("backlight_ma", Ok(backlight.milliamps));
            readings.put("backlight_v", Ok(backlight.volts));
        }
        let planned = &self.plan.measure;
        let doubt = match planned.iter().any(|measure| measure.needs_photodiode()) {
            true => self.doubt_of_photodiode()?,
            false => None,
        };
        for &measure in planned {
            let (what, names) = match measure {
                Measure::Colour => ("colour", Vec::new()),
                Measure::Response => ("response time", EDGES.into()),
                Measure::Flicker => ("flicker", vec![FLICKER]),
                Measure::ViewingAngle => ("viewing angle", DIRECTIONS.map(|(name, _)| name).into()),
            };
            (self.progress)(Progress::Measuring(what));
            match (measure, &doubt) {
                (Measure::Colour, _) => self.read_colours(&mut readings)?,
                (_, Some(doubt)) => {
                    readings.missing.extend(names.into_iter().map(|name| (name, doubt.clone())))
                }
                (Measure::Response, None) => self.read_response(&mut readings)?,
                (Measure::Flicker, None) => self.read_flicker(&mut readings)?,
                (Measure::ViewingAngle, None) => self.read_viewing_angles(spec, &mut readings)?,
            }
        }
        self.confirm_panel()?;
        Ok(readings)
    }

    /// `None` if it is too dim, or there is no meter.
    pub fn read_meter(&mut self) -> Result<Option<Light>> {
        let light = self.meter.as_mut().map(|meter| meter.read(self.cancel)).transpose()?.flatten();
        self.confirm_panel()?;
        Ok(light)
    }

    fn read_colours(&mut self, readings: &mut Readings) -> Result<()> {
        for (pattern, names) in CHROMATICITIES {
            self.show_pattern(pattern, |_| ())?;
            let light = self.read_meter()?.ok_or("it is too dim for the meter".to_string());
            (0..2).for_each(|axis| readings.put(names[axis], light.clone().map(|light| light.xy[axis])));
        }
        if let Some(percent) = ntsc_percent(&readings.values) {
            readings.put(NTSC_PERCENT, Ok(percent));
        }
        Ok(())
    }
}
