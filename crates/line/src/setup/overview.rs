//! What the set-up page shows of a station, which it cannot ask while a unit is being tested.

use panelsight_station::{
    Station,
    setup::{CalibrationStatus, SpecSource, WarmUpStatus},
};

use crate::{Code, refusal::Result};

/// Of the current model.
#[derive(Clone)]
#[non_exhaustive]
pub struct Overview {
    pub calibration: Option<CalibrationStatus>,
    pub spec_source: Option<SpecSource>,
    pub warm_up: WarmUpStatus,
    pub has_simulated_camera: bool,
}

impl Overview {
    pub(crate) fn of(station: &Station) -> Self {
        Self {
            calibration: station.calibration_status(),
            spec_source: station.spec_source(),
            warm_up: station.warm_up_status(),
            has_simulated_camera: station.has_simulated_camera(),
        }
    }

    pub fn spec_source(&self) -> Result<&SpecSource> {
        let none = || {
            Code::BadRequest.because("this station was given its spec by a program, and has no file for it")
        };
        self.spec_source.as_ref().ok_or_else(none)
    }
}

/// A scan or a PLC can change the model under an open page, and another model's supplies can destroy a panel.
pub(super) fn check_model(station: &Station, seen: &str) -> Result<()> {
    match station.spec().model() {
        own if own == seen => Ok(()),
        own => Err(Code::WrongModel
            .because(format!("the station is now set for {own}, not {seen}; load the page again"))),
    }
}
