//! A station file's `[camera]`, for each driver. `patience` is as for [`Camera::open`].

use std::{path::PathBuf, time::Duration};

use serde::Deserialize;

use super::{Camera, replay::Replay};
use crate::{Cancel, error::Result};

/// A USB (UVC) camera.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct UsbSettings {
    /// Such as /dev/video0, or a link to it.
    pub device: PathBuf,
    pub size: [u32; 2],
    /// The position of a motorised lens.
    pub focus: Option<i64>,
}

impl UsbSettings {
    #[cfg(feature = "usb")]
    pub fn open(&self, patience: Duration, cancel: &Cancel) -> Result<Camera> {
        let Self { device, size, focus } = self.clone();
        Camera::open(move || super::usb::Usb::open(&device, size, focus), patience, cancel)
    }

    #[cfg(not(feature = "usb"))]
    pub fn open(&self, _patience: Duration, _cancel: &Cancel) -> Result<Camera> {
        Err(crate::Device::Camera
            .fault("this program was built without USB cameras", "build it with `--features usb`"))
    }
}

/// A GigE Vision or USB3 Vision camera.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AravisSettings {
    /// Its Aravis id or its address.
    pub id: String,
    /// As GenICam names it, such as `BayerRG12`.
    pub pixel_format: String,
    #[serde(default)]
    pub gain_db: f64,
}

impl AravisSettings {
    #[cfg(feature = "aravis")]
    pub fn open(&self, patience: Duration, cancel: &Cancel) -> Result<Camera> {
        let Self { id, pixel_format, gain_db } = self.clone();
        Camera::open(move || super::genicam::Genicam::open(&id, &pixel_format, gain_db), patience, cancel)
    }

    #[cfg(not(feature = "aravis"))]
    pub fn open(&self, _patience: Duration, _cancel: &Cancel) -> Result<Camera> {
        Err(crate::Device::Camera
            .fault("this program was built without Aravis", "build it with `--features aravis`"))
    }
}

/// A saved capture set in a camera's place.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ReplaySettings {
    pub folder: PathBuf,
}

impl ReplaySettings {
    pub fn open(&self, patience: Duration, cancel: &Cancel) -> Result<Camera> {
        let folder = self.folder.clone();
        Camera::open(move || Replay::open(&folder), patience, cancel)
    }
}

/// This computer's Video4Linux devices, each as its path and name.
pub fn usb_cameras() -> Vec<String> {
    #[cfg(feature = "usb")]
    return super::usb::list();
    #[cfg(not(feature = "usb"))]
    Vec::new()
}
