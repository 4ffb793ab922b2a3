//! One unit, from a folder or from arrays.

use std::{collections::BTreeMap, path::PathBuf};

use numpy::{IntoPyArray, PyArray2};
use panelsight_capture::{read_record, write_record};
use panelsight_model::{Measurements, Record};
use panelsight_pipeline::{self as pipeline, CaptureSet, Inspector, spec_for};
use pyo3::prelude::*;

use crate::{
    fault,
    frames::Exposed,
    station_files::{Calibration, Spec},
    to_json,
};

#[pyclass(frozen)]
pub(crate) struct Inspected(pipeline::Inspected);

#[pymethods]
impl Inspected {
    fn record(&self) -> PyResult<String> {
        to_json(&self.0.record)
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| {
            let mut earlier = path.is_file().then(|| read_record(&path).ok()).flatten();
            earlier.iter_mut().for_each(Record::complete_log);
            if earlier.is_some_and(|record| !record.review_log.is_empty() || !record.holds.is_empty()) {
                let path = path.display();
                return Err(fault(format!(
                    "{path}: it holds a person's entries, which would be lost; name another file"
                )));
            }
            write_record(path, &self.0.record).map_err(fault)
        })
    }

    fn report(&self, py: Python) -> String {
        py.detach(|| panelsight_report::unit_report(&self.0.record, &self.0.evidence()))
    }

    fn maps<'py>(&self, py: Python<'py>) -> BTreeMap<String, Bound<'py, PyArray2<f32>>> {
        let (maps, luminance) = py.detach(|| (self.0.maps(), self.0.evidence().luminance));
        // Without a calibration it is in no unit.
        let luminance = luminance.filter(|_| self.0.record.calibration.is_some());
        let named = maps.into_iter().map(|(pattern, map)| (pattern.to_string(), map));
        let named = named.chain(luminance.map(|map| ("luminance".into(), map)));
        named.map(|(name, map)| (name, map.into_pyarray(py))).collect()
    }
}

#[pyfunction]
pub(crate) fn inspect_folder(
    py: Python,
    folder: PathBuf,
    spec: Option<&Spec>,
    calibration: Option<&Calibration>,
) -> PyResult<Inspected> {
    py.detach(|| {
        let set = CaptureSet::open(folder).map_err(fault)?;
        let spec = spec_for(&set, spec.map(|spec| &spec.0)).map_err(fault)?;
        let inspector = Inspector::new(spec, calibration.map(|calibration| calibration.0.clone()));
        inspector.inspect_set(&set).map(Inspected).map_err(fault)
    })
}

/// Works on each frame before it asks for the next.
#[pyfunction]
pub(crate) fn inspect_frames(
    py: Python,
    frames: &Bound<PyAny>,
    spec: &Spec,
    calibration: Option<&Calibration>,
    serial: &str,
    measurements: Measurements,
) -> PyResult<Inspected> {
    if let Some((name, _)) = measurements.iter().find(|(_, value)| !value.is_finite()) {
        return Err(fault(format!("`{name}` is not a finite number; measure it again")));
    }
    let inspector = Inspector::new(spec.0.clone(), calibration.map(|calibration| calibration.0.clone()));
    let mut unit = inspector.begin(serial).map_err(fault)?;
    for frame in frames.try_iter()? {
        let frame = frame?.extract::<Exposed>()?.into_frame()?;
        py.detach(|| unit.push(frame)).map_err(fault)?;
    }
    py.detach(|| unit.finish(measurements)).map(Inspected).map_err(fault)
}
