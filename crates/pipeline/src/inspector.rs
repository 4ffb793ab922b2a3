//! One unit's frames to its judged record.

use std::{collections::HashSet, sync::Arc, time::Instant};

use ndarray::Array2;
use panelsight_capture::{CaptureSet, MANIFEST_FILE};
use panelsight_judge::Spec;
use panelsight_model::{Evidence, Frame, Measurements, MeasuringPlan, Pattern, Record};
use panelsight_vision::{Calibration, Explanation, Findings, Inspection, Stage, StageTimes, StoredError};
use rayon::prelude::*;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use crate::{
    PipelineError,
    calibration::{check_camera_settings, now},
    error::at,
};

/// Inspects and judges units of one spec.
pub struct Inspector {
    spec: Spec,
    plan: MeasuringPlan,
    calibration: Option<Arc<Calibration>>,
    explains: bool,
}

/// A unit under test, which takes frames as they are captured.
pub struct Unit<'a> {
    inspector: &'a Inspector,
    inspection: Inspection<'a>,
    record: Record,
}

/// A judged record. It holds the unit's frames until it is dropped, for [`Self::evidence`].
pub struct Inspected {
    pub record: Record,
    findings: Findings,
    calibration: Option<Arc<Calibration>>,
}

/// The spec that was asked for, or else the built-in one that the set's model names.
pub fn spec_for(set: &CaptureSet, asked_for: Option<&Spec>) -> Result<Spec, PipelineError> {
    match asked_for {
        Some(spec) => Ok(spec.clone()),
        None => Spec::built_in(&set.manifest().model).map_err(at(&set.folder().join(MANIFEST_FILE))),
    }
}

impl Inspector {
    pub fn new(spec: Spec, calibration: Option<Arc<Calibration>>) -> Self {
        Self { plan: spec.measuring_plan(), spec, calibration, explains: false }
    }

    /// The same, keeping what [`Inspected::explanation`] needs.
    pub fn explaining(self) -> Self {
        Self { explains: true, ..self }
    }

    /// Starts on a unit of the spec's model.
    pub fn begin(&self, serial: &str) -> Result<Unit<'_>, PipelineError> {
        self.begin_record(Record::new(serial, self.spec.model()))
    }

    fn begin_record(&self, record: Record) -> Result<Unit<'_>, PipelineError> {
        let calibration = self.calibration.as_deref();
        if let Some(other) =
            calibration.filter(|calibration| !calibration.model().eq_ignore_ascii_case(&record.model))
        {
            return Err(PipelineError::OtherModel { calibrated: other.model().into(), found: record.model });
        }
        let inspection = Inspection::new(self.spec.geometry(), &self.plan, calibration)?
            .with_detection(self.spec.detection());
        Ok(Unit {
            inspector: self,
            inspection: if self.explains { inspection.explaining() } else { inspection },
            record,
        })
    }

    fn begin_set(&self, set: &CaptureSet) -> Result<Unit<'_>, PipelineError> {
        let manifest = set.manifest();
        if let Some(calibration) = &self.calibration {
            check_camera_settings(calibration, &manifest.driver_settings).map_err(at(set.folder()))?;
        }
        let mut record = Record::new(&manifest.serial, &manifest.model);
        record.simulated = manifest.simulated;
        record.notes = set.assumptions().to_vec();
        self.begin_record(record).map_err(at(set.folder()))
    }

    pub fn inspect_set(&self, set: &CaptureSet) -> Result<Inspected, PipelineError> {
        let (mut unit, start) = (self.begin_set(set)?, Instant::now());
        let (frames, reading) = (read_frames(set)?, start.elapsed());
        for (index, frame) in frames.into_iter().enumerate() {
            unit.push(frame).map_err(at(set.frame_path(index)))?;
        }
        let mut inspected = unit.finish(set.manifest().measurements.clone()).map_err(at(set.folder()))?;
        inspected.findings.times.add(Stage::Read, reading);
        Ok(inspected)
    }

    /// The record of [`Self::inspect_set`] alone, which takes less time and about half the memory.
    pub fn record_of(&self, set: &CaptureSet) -> Result<Record, PipelineError> {
        let (Unit { inspection, record, .. }, manifest) = (self.begin_set(set)?, set.manifest());
        let patterns: Vec<_> = manifest.frames.iter().map(|frame| frame.pattern).collect();
        let findings = inspection.finish_stored(&patterns, |index| set.read_frame(index));
        let findings = findings.map_err(|error| match error {
            StoredError::Unreadable(error) => error.into(),
            StoredError::Frame(index, error) => at(set.frame_path(index))(error),
            StoredError::Set(error) => at(set.folder())(error),
        })?;
        Ok(self.conclude(record, findings, manifest.measurements.clone()).map_err(at(set.folder()))?.record)
    }

    fn conclude(
        &self,
        mut record: Record,
        mut findings: Findings,
        from_instruments: Measurements,
    ) -> Result<Inspected, PipelineError> {
        let start = Instant::now();
        record.inspected_at = Some(now());
        record.software = Some(concat!("panelsight ", env!("CARGO_PKG_VERSION")).into());
        record.calibration = self.calibration.as_ref().map(|calibration| calibration.stamp());
        record.looked_for = Some(findings.looked_for.clone());
        record.detection = self.spec.detection().changed();
        record.registration.clone_from(&findings.registration);
        record.station_faults.clone_from(&findings.station_faults);
        record.notes.extend_from_slice(&findings.notes);
        (record.finest_spot_mm, record.finest_scratch_mm) =
            rounded(&(findings.finest_spot_mm, findings.finest_scratch_mm))?;
        record.defects = rounded(&findings.defects)?;
        record.gray_scale = rounded(&findings.gray_scale)?;
        record.measurements = rounded(&findings.measurements)?;
        record.measurements.extend(from_instruments);
        self.spec.judge(&mut record);
        findings.times.add(Stage::Judge, start.elapsed());
        Ok(Inspected { record, findings, calibration: self.calibration.clone() })
    }
}

pub(crate) fn read_frames(set: &CaptureSet) -> Result<Vec<Frame>, PipelineError> {
    let frames: Vec<_> = (0..set.manifest().frames.len())
        .into_par_iter()
        .with_max_len(1)
        .map(|index| set.read_frame(index))
        .collect();
    // Gathered first, so that the error is the first frame's whatever the threads did.
    Ok(frames.into_iter().collect::<Result<_, _>>()?)
}

impl Unit<'_> {
    pub fn push(&mut self, frame: Frame) -> Result<(), PipelineError> {
        Ok(self.inspection.push(frame)?)
    }

    /// `from_instruments` take precedence over the camera's measurements.
    pub fn finish(self, from_instruments: Measurements) -> Result<Inspected, PipelineError> {
        self.inspector.conclude(self.record, self.inspection.finish()?, from_instruments)
    }
}

impl Inspected {
    pub fn stage_times(&self) -> &StageTimes {
        &self.findings.times
    }

    /// Why each mark was named as it was, if the inspector is [explaining](Inspector::explaining).
    pub fn explanation(&self) -> Option<&Explanation> {
        self.findings.explanation.as_ref()
    }

    /// See [`Findings::maps`].
    pub fn maps(&self) -> Vec<(Pattern, Array2<f32>)> {
        self.findings.maps()
    }

    /// The pictures for this unit's report.
    pub fn evidence(&self) -> Evidence {
        let failed = self.record.failed_checks();
        let failing: HashSet<usize> = failed.flat_map(|check| check.defects.iter().copied()).collect();
        let mut defects: Vec<_> = self.record.defects.iter().enumerate().collect();
        defects.sort_by_key(|(index, _)| !failing.contains(index));
        self.findings.evidence(&defects, self.calibration.as_deref())
    }
}

/// Rounds every number. One that is not finite is an error.
fn rounded<T: Serialize + DeserializeOwned>(values: &T) -> Result<T, PipelineError> {
    fn round(value: &mut Value) {
        match value {
            Value::Number(number) if number.is_f64() => {
                *value = number.as_f64().map(panelsight_model::measurement::rounded).into()
            }
            Value::Array(items) => items.iter_mut().for_each(round),
            Value::Object(fields) => fields.values_mut().for_each(round),
            _ => {}
        }
    }
    let through_json = serde_json::to_value(values).and_then(|mut value| {
        round(&mut value);
        serde_json::from_value(value)
    });
    through_json.map_err(|error| PipelineError::Encoding(error.to_string()))
}
