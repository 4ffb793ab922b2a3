//! Specs and calibrations.

use std::{path::PathBuf, sync::Arc};

use numpy::{PyArray1, PyArray3, PyArrayMethods};
use panelsight_model::{MeterReading, PointMm};
use panelsight_pipeline::{self as pipeline, CaptureSet, spec_for};
use pyo3::prelude::*;

use crate::{fault, frames::Exposed};

/// A model's geometry, test sequence and limits.
#[pyclass(frozen, module = "panelsight")]
pub(crate) struct Spec(pub(crate) pipeline::Spec);

#[pymethods]
impl Spec {
    /// A built-in model's, or a TOML file's.
    #[staticmethod]
    fn load(py: Python, model_or_file: PathBuf) -> PyResult<Self> {
        py.detach(|| pipeline::Spec::load(&model_or_file.to_string_lossy()).map(Self).map_err(fault))
    }

    #[getter]
    fn model(&self) -> &str {
        self.0.model()
    }

    fn __repr__(&self) -> String {
        format!("<Spec of {}>", self.0.model())
    }
}

/// What is known of one camera, and of one model under it.
#[pyclass(frozen, module = "panelsight")]
pub(crate) struct Calibration(pub(crate) Arc<pipeline::Calibration>);

#[pymethods]
impl Calibration {
    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        py.detach(|| Ok(Self(pipeline::read_calibration(path).map_err(fault)?.into())))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| pipeline::write_calibration(path, &self.0).map_err(fault))
    }

    #[getter]
    fn model(&self) -> &str {
        self.0.model()
    }

    /// What it has learned to be normal for the model, in sentences.
    #[getter]
    fn lessons(&self) -> Vec<String> {
        self.0.lessons()
    }

    fn __repr__(&self) -> String {
        format!("<Calibration of {} on a {}>", self.0.model(), self.0.describe())
    }
}

#[pyfunction]
pub(crate) fn calibrate_folder(py: Python, folder: PathBuf, spec: Option<&Spec>) -> PyResult<Calibration> {
    py.detach(|| {
        let set = CaptureSet::open(folder).map_err(fault)?;
        let spec = spec_for(&set, spec.map(|spec| &spec.0)).map_err(fault)?;
        Ok(Calibration(pipeline::calibrate_set(&spec, &set).map_err(fault)?.into()))
    })
}

/// Each reading is a pattern, x and y in mm, the luminance, and the chromaticity.
#[pyfunction]
pub(crate) fn calibrate_frames(
    py: Python,
    frames: &Bound<PyAny>,
    readings: Vec<(String, f64, f64, f64, f64, f64)>,
    spec: &Spec,
    serial: &str,
) -> PyResult<Calibration> {
    let reading = |(pattern, x_mm, y_mm, luminance, x, y): (String, _, _, _, _, _)| {
        let at = PointMm { x_mm, y_mm };
        let reading = MeterReading { pattern: pattern.parse().map_err(fault)?, at, luminance, xy: [x, y] };
        let refuse = |(cause, remedy)| fault(format!("a reading of {pattern}: {cause}; {remedy}"));
        reading.check().map(|()| reading).map_err(refuse)
    };
    let readings = readings.into_iter().map(reading).collect::<PyResult<Vec<_>>>()?;
    let frames = frames.try_iter()?.map(|frame| frame?.extract::<Exposed>()?.into_frame());
    let frames = frames.collect::<PyResult<_>>()?;
    py.detach(|| {
        Ok(Calibration(pipeline::calibrate(&spec.0, serial, frames, &readings).map_err(fault)?.into()))
    })
}

/// A pattern, its picture, its exposure as a multiple of white's, and how long to hold it.
type Step<'py> = (String, Option<Bound<'py, PyArray3<u8>>>, f64, f64);

#[pyfunction]
pub(crate) fn steps<'py>(py: Python<'py>, spec: &Spec) -> PyResult<Vec<Step<'py>>> {
    let (panel, mut steps) = (spec.0.geometry(), Vec::new());
    for step in spec.0.sequence() {
        let render =
            || Some(step.pattern.drawing(&panel)?.render(panel.columns, panel.rows).into_flattened());
        let shape = [panel.rows as usize, panel.columns as usize, 3];
        let picture = py.detach(render).map(|bytes| PyArray1::from_vec(py, bytes).reshape(shape));
        let exposure = step.suitable_exposure(spec.0.expected_contrast_ratio());
        steps.push((step.pattern.to_string(), picture.transpose()?, exposure, step.hold_s));
    }
    Ok(steps)
}
