//! Making, saving and opening a station's calibration.

use std::{collections::BTreeMap, path::Path};

use jiff::Timestamp;
use panelsight_capture::{CaptureSet, read_json, write_atomic};
use panelsight_judge::Spec;
use panelsight_model::{Frame, MeterReading};
use panelsight_vision::{Calibration, ReferenceUnit};

use crate::{PipelineError, error::at, inspector::read_frames};

/// Calibrates from a good unit's frames, the `dark` and `flat` frames, and a meter's readings of it.
pub fn calibrate(
    spec: &Spec,
    serial: &str,
    frames: Vec<Frame>,
    readings: &[MeterReading],
) -> Result<Calibration, PipelineError> {
    measure(spec, spec.model(), serial, frames, readings)
}

/// The same, from a calibration folder.
pub fn calibrate_set(spec: &Spec, set: &CaptureSet) -> Result<Calibration, PipelineError> {
    let (manifest, readings) = (set.manifest(), set.read_readings()?);
    let measured = measure(spec, &manifest.model, &manifest.serial, read_frames(set)?, &readings);
    Ok(measured.map_err(at(set.folder()))?.with_camera_settings(manifest.driver_settings.clone()))
}

/// The calibration, having learned what is normal for its model from one more good unit.
pub fn add_good_unit(
    calibration: &Calibration,
    spec: &Spec,
    set: &CaptureSet,
) -> Result<Calibration, PipelineError> {
    let manifest = set.manifest();
    check_camera_settings(calibration, &manifest.driver_settings).map_err(at(set.folder()))?;
    if !calibration.model().eq_ignore_ascii_case(&manifest.model) {
        let other = PipelineError::OtherModel {
            calibrated: calibration.model().into(),
            found: manifest.model.clone(),
        };
        return Err(at(set.folder())(other));
    }
    calibration.with_good_unit(&manifest.serial, spec.geometry(), read_frames(set)?).map_err(at(set.folder()))
}

/// Fails if the camera is not set as the calibration states. Where either states nothing, nothing is known.
pub fn check_camera_settings(
    calibration: &Calibration,
    found: &BTreeMap<String, String>,
) -> Result<(), PipelineError> {
    /// Another camera differs in everything.
    const MAX_NAMED: usize = 4;
    let differing =
        calibration.camera_settings().iter().filter(|&(name, then)| found.get(name) != Some(then));
    let describe = |(name, then): (&String, _)| {
        format!("{name} is {}, not {then}", found.get(name).map_or("absent", String::as_str))
    };
    match differing.take(MAX_NAMED).map(describe).collect::<Vec<_>>() {
        differences if differences.is_empty() || found.is_empty() => Ok(()),
        differences => Err(PipelineError::OtherCameraSettings(differences.join(", and "))),
    }
}

fn measure(
    spec: &Spec,
    model: &str,
    serial: &str,
    frames: Vec<Frame>,
    readings: &[MeterReading],
) -> Result<Calibration, PipelineError> {
    let field_diameter_mm = spec.measuring_plan().field_diameter_mm;
    let unit = ReferenceUnit { model, serial, panel: spec.geometry(), frames, readings, field_diameter_mm };
    Ok(Calibration::measure(unit, now())?)
}

/// To the second.
pub(crate) fn now() -> Timestamp {
    Timestamp::from_second(Timestamp::now().as_second()).unwrap_or_default()
}

pub fn read_calibration(path: impl AsRef<Path>) -> Result<Calibration, PipelineError> {
    Ok(read_json(path, "a calibration", Calibration::FORMAT)?)
}

pub fn write_calibration(path: impl AsRef<Path>, calibration: &Calibration) -> Result<(), PipelineError> {
    let text =
        serde_json::to_string(calibration).map_err(|error| PipelineError::Encoding(error.to_string()))?;
    Ok(write_atomic(path, text + "\n")?)
}
