//! How it stands with a station's calibration.

use std::{sync::Arc, time::Duration};

use panelsight_model::{Record, StationFault};
use panelsight_pipeline::Calibration;

use crate::{Station, drift_check::DriftCheck, warm_up::SHORTEST};

/// A copy of a station's calibration and its checks, which goes on ageing.
#[derive(Clone)]
pub struct CalibrationStatus(DriftCheck);

/// One measurement of the reference unit, at the calibration and at its latest test.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Drift {
    pub name: &'static str,
    pub then: f64,
    pub now: f64,
    pub allowed: f64,
}

impl Drift {
    pub fn is_excessive(&self) -> bool {
        (self.now - self.then).abs() > self.allowed
    }
}

/// How a station deals with its units' warm-up.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct WarmUpStatus {
    /// Of a unit that waits.
    pub wait: Duration,
    pub is_corrected: bool,
    pub curve: Curve,
    /// Whether a station file keeps the choice.
    pub is_kept: bool,
}

/// What the calibration knows of the warm-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Curve {
    /// The wait is too short to be worth skipping.
    Needless,
    /// Or shorter than the wait. Every unit then waits, whatever is chosen.
    Missing,
    /// The reference unit may have been warm already.
    Flat,
    Measured,
}

impl Station {
    pub fn warm_up_status(&self) -> WarmUpStatus {
        let (wait, followed) =
            (self.warm_up(), self.drift_check.as_ref().and_then(|own| own.calibration.warm_up()));
        let curve = match followed.filter(|curve| curve.seconds() >= wait.as_secs_f64()) {
            _ if wait < SHORTEST => Curve::Needless,
            None => Curve::Missing,
            Some(curve) if curve.is_flat() => Curve::Flat,
            Some(_) => Curve::Measured,
        };
        WarmUpStatus {
            wait,
            is_corrected: self.corrects_warm_up(),
            curve,
            is_kept: self.station_file().is_some(),
        }
    }

    /// Absent until a calibration has been made or read.
    pub fn calibration_status(&self) -> Option<CalibrationStatus> {
        self.drift_check.clone().map(CalibrationStatus)
    }
}

impl CalibrationStatus {
    pub fn calibration(&self) -> &Arc<Calibration> {
        &self.0.calibration
    }

    pub fn age_days(&self) -> f64 {
        self.0.age_days()
    }

    /// Absent for one that is kept in no file, and so lasts as long as the station runs.
    pub fn valid_days(&self) -> Option<f64> {
        self.0.valid_days()
    }

    /// Why no unit passes by it, if none does.
    pub fn fault(&self) -> Option<StationFault> {
        self.0.fault()
    }

    /// The reference unit's record from when it was made.
    pub fn reference(&self) -> Option<&Record> {
        self.0.first()
    }

    /// The reference unit's latest record, if it has been tested since.
    pub fn latest_check(&self) -> Option<&Record> {
        self.0.latest().filter(|latest| self.0.first() != Some(latest))
    }

    pub fn drifts(&self) -> Vec<Drift> {
        self.0.drifts()
    }
}
