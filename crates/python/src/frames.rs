//! Arrays as frames.

use numpy::{PyReadonlyArray3, PyUntypedArrayMethods};
use panelsight_model::{CameraFormat, Frame};
use pyo3::prelude::*;
use serde::de::{DeserializeOwned, IntoDeserializer, value};

use crate::fault;

/// A frame's pattern, exposure in µs, layout, bits, transfer and samples, as `[y, x, channel]` in C order.
#[derive(FromPyObject)]
pub(crate) struct Exposed<'py>(String, f64, String, u8, String, PyReadonlyArray3<'py, u16>);

impl Exposed<'_> {
    /// Copies the samples, since a camera's SDK uses its buffers again.
    pub(crate) fn into_frame(self) -> PyResult<Frame> {
        let Self(pattern, exposure_us, layout, bits, transfer, samples) = self;
        let format = CameraFormat {
            layout: by_name("layout", &layout)?,
            bits,
            transfer: by_name("transfer", &transfer)?,
        };
        let size = (samples.shape()[1], samples.shape()[0]);
        Frame::new(pattern.parse().map_err(fault)?, exposure_us, format, size, samples.as_slice()?.to_vec())
            .map_err(|error| fault(format!("the {pattern} frame: {error}")))
    }
}

/// A choice by the name that it has in files.
pub(crate) fn by_name<T: DeserializeOwned>(what: &str, name: &str) -> PyResult<T> {
    T::deserialize(name.into_deserializer()).map_err(|error: value::Error| fault(format!("{what}: {error}")))
}
