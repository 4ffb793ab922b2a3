//! The native part of the Python package. Its `__init__.py` is the interface, and checks the arrays.
//!
//! Records cross as JSON. Whatever reads a file or a pixel does so without the GIL.

mod frames;
mod inspection;
mod station_files;

use std::{fmt::Display, path::PathBuf};

use panelsight_capture::read_photograph;
use panelsight_model::{RECORD_FORMAT, Record};
use panelsight_vision::ScanOptions;
use pyo3::{create_exception, exceptions::PyException, prelude::*};
use serde::Serialize;

use self::{
    frames::{Exposed, by_name},
    station_files::Spec,
};

create_exception!(panelsight, Error, PyException, "A fault of the input or the tester. A bad panel is none.");

fn fault(error: impl Display) -> PyErr {
    Error::new_err(error.to_string())
}

fn to_json(value: &impl Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(fault)
}

#[pyfunction]
fn read_record(py: Python, path: PathBuf) -> PyResult<String> {
    py.detach(|| to_json(&panelsight_capture::read_record(path).map_err(fault)?))
}

#[pyfunction]
fn judge(py: Python, record: &str, spec: Option<&Spec>) -> PyResult<String> {
    py.detach(|| {
        let mut record: Record = serde_json::from_str(record)
            .map_err(|error| fault(format!("it is not a record: {error}; give one as an inspection does")))?;
        if record.format > RECORD_FORMAT {
            return Err(fault(format!(
                "the record has the newer format {}; update panelsight",
                record.format
            )));
        }
        let spec = match spec {
            Some(spec) => spec.0.clone(),
            None => panelsight_pipeline::Spec::built_in(&record.model).map_err(fault)?,
        };
        spec.fits(&record).map_err(fault)?;
        spec.judge(&mut record);
        to_json(&record)
    })
}

#[derive(FromPyObject)]
enum Photograph<'py> {
    Array(Exposed<'py>),
    File(PathBuf),
}

#[pyfunction]
fn scan(
    py: Python,
    photograph: Photograph,
    transfer: Option<&str>,
    mm_per_px: Option<f64>,
    unlit: bool,
) -> PyResult<String> {
    let frame = match photograph {
        Photograph::Array(exposed) => exposed.into_frame()?,
        Photograph::File(path) => {
            let transfer = transfer.map(|name| by_name("transfer", name)).transpose()?;
            py.detach(|| read_photograph(path, transfer)).map_err(fault)?
        }
    };
    let mut options = ScanOptions::default();
    (options.mm_per_px, options.unlit) = (mm_per_px, unlit);
    let refuse = |error| fault(format!("cannot scan the photograph: {error}"));
    py.detach(|| to_json(&options.scan(&frame).map_err(refuse)?))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    use super::{
        Error,
        inspection::{Inspected, inspect_folder, inspect_frames},
        judge, read_record, scan,
        station_files::{Calibration, Spec, calibrate_folder, calibrate_frames, steps},
    };
}
