//! How it stands with a station's calibration.

use std::sync::Arc;

use panelsight_model::{Record, StationFault};
use panelsight_pipeline::Calibration;

use crate::{Station, drift_check::DriftCheck};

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

impl Station {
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
