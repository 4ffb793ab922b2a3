//! Whether a calibration still holds: its age, and how its reference unit reads now.

use std::{path::PathBuf, sync::Arc, time::SystemTime};

use jiff::Timestamp;
use panelsight_capture::{read_record, write_record};
use panelsight_model::{
    FaultKind, Record, StationFault,
    measurement::{CHROMATICITIES, LUMINANCE},
};
use panelsight_pipeline::{Calibration, read_calibration, write_calibration};

use crate::{error::Result, settings::CalibrationSettings, setup::Drift};

const SECONDS_A_DAY: f64 = 86_400.0;
/// Covers a calibration from a computer whose clock is set to another time zone's.
const MAX_CLOCK_ERROR_DAYS: f64 = 1.0;
/// Beside the calibration's file: the reference unit's record when it was made, and its latest.
const FIRST_SUFFIX: &str = "reference.json";
const LATEST_SUFFIX: &str = "latest.json";

/// A calibration in use.
#[derive(Clone)]
pub(crate) struct DriftCheck {
    pub calibration: Arc<Calibration>,
    /// Absent when nothing is kept on disk.
    settings: Option<CalibrationSettings>,
    /// When its file was written.
    modified: Option<SystemTime>,
    first: Option<Record>,
    latest: Option<Record>,
}

fn beside(settings: &CalibrationSettings, suffix: &str) -> PathBuf {
    settings.file.with_extension(suffix)
}

fn modified(settings: &CalibrationSettings) -> Option<SystemTime> {
    settings.file.metadata().and_then(|file| file.modified()).ok()
}

impl DriftCheck {
    pub fn read(settings: &CalibrationSettings) -> Result<Self> {
        let (modified, calibration) = (modified(settings), read_calibration(&settings.file)?);
        let record = |suffix| -> Result<_> {
            let record =
                Some(beside(settings, suffix)).filter(|path| path.exists()).map(read_record).transpose()?;
            // Those of an earlier calibration say nothing of this one.
            Ok(record.filter(|record| record.calibration == Some(calibration.stamp())))
        };
        let (first, latest) = (record(FIRST_SUFFIX)?, record(LATEST_SUFFIX)?);
        Ok(Self {
            calibration: Arc::new(calibration),
            settings: Some(settings.clone()),
            modified,
            first,
            latest,
        })
    }

    /// Saves a new calibration, with the record that it gives of its reference unit.
    pub fn start(
        calibration: Arc<Calibration>,
        reference: Record,
        settings: Option<&CalibrationSettings>,
    ) -> Result<Self> {
        if let Some(settings) = settings {
            write_calibration(&settings.file, &calibration)?;
            write_record(beside(settings, FIRST_SUFFIX), &reference)?;
            write_record(beside(settings, LATEST_SUFFIX), &reference)?;
        }
        let modified = settings.and_then(modified);
        Ok(Self { calibration, settings: settings.cloned(), modified, first: Some(reference), latest: None })
    }

    /// Saves the same calibration, after it has learned more.
    pub fn replace(&mut self, calibration: Arc<Calibration>) -> Result<()> {
        self.settings.iter().try_for_each(|settings| write_calibration(&settings.file, &calibration))?;
        (self.calibration, self.modified) = (calibration, self.settings.as_ref().and_then(modified));
        Ok(())
    }

    pub fn first(&self) -> Option<&Record> {
        self.first.as_ref()
    }

    pub fn latest(&self) -> Option<&Record> {
        self.latest.as_ref()
    }

    pub fn valid_days(&self) -> Option<f64> {
        self.settings.as_ref().map(|settings| settings.valid_days)
    }

    pub fn is_replaced(&self) -> bool {
        self.settings.as_ref().and_then(modified) != self.modified
    }

    /// Keeps a sound record of the reference unit, and says so in it. The first is what later ones are held to.
    pub fn note(&mut self, record: &mut Record) -> Result<()> {
        let is_sound = record.station_faults.is_empty() && record.measurements.contains_key(LUMINANCE);
        if record.serial != self.calibration.stamp().reference_unit || !is_sound {
            return Ok(());
        }
        let (kept, suffix, note) = match self.first {
            None => (
                &mut self.first,
                FIRST_SUFFIX,
                "This is the reference unit. Its later tests are compared with this one.",
            ),
            Some(_) => {
                (&mut self.latest, LATEST_SUFFIX, "This is the reference unit, and it was checked for drift.")
            }
        };
        record.notes.push(note.into());
        let record = kept.insert(record.clone());
        Ok(self.settings.iter().try_for_each(|settings| write_record(beside(settings, suffix), record))?)
    }

    pub fn age_days(&self) -> f64 {
        Timestamp::now().duration_since(self.calibration.stamp().made_at).as_secs_f64() / SECONDS_A_DAY
    }

    /// Why the calibration is not to be trusted, if it is not.
    pub fn fault(&self) -> Option<StationFault> {
        let limits = self.settings.clone().unwrap_or_default();
        let fault = |cause, remedy: &str| StationFault::new(FaultKind::StaleCalibration, cause, remedy);
        // Under such a clock it would never expire.
        if self.age_days() < -MAX_CLOCK_ERROR_DAYS {
            let cause = "the calibration is dated after this computer's clock, so its age is unknown".into();
            return Some(fault(cause, "set the clock, or calibrate again"));
        }
        if self.settings.is_some() && self.age_days() > limits.valid_days {
            let cause = format!(
                "the calibration is {:.0} days old, and expires after {}",
                self.age_days(),
                limits.valid_days
            );
            return Some(fault(cause, "calibrate again"));
        }
        let Drift { name, then, now, .. } = self.drifts().into_iter().find(Drift::is_excessive)?;
        let cause = format!("the reference unit's {name} has drifted from {then} to {now}");
        Some(fault(
            cause,
            "clean the lens and test the reference unit again; if it still drifts, calibrate again",
        ))
    }

    pub fn drifts(&self) -> Vec<Drift> {
        let limits = self.settings.clone().unwrap_or_default();
        let drift = |name| {
            let (then, now) =
                (*self.first()?.measurements.get(name)?, *self.latest()?.measurements.get(name)?);
            let allowed =
                if name == LUMINANCE { then * limits.drift_percent / 100.0 } else { limits.drift_xy };
            Some(Drift { name, then, now, allowed })
        };
        [LUMINANCE].into_iter().chain(CHROMATICITIES[0].1).filter_map(drift).collect()
    }
}
