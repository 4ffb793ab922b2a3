//! A station file's `[camera]`, for each driver. `patience` is as for [`Camera::open`].
// A build without a driver still reads its keys.
#![cfg_attr(not(all(feature = "aravis", feature = "usb")), allow(dead_code, unused_variables))]

use std::{collections::BTreeMap, fmt, path::PathBuf, time::Duration};

use serde::Deserialize;

use super::{Camera, replay::Replay};
use crate::{Cancel, error::Result};

/// A Video4Linux camera: a USB (UVC) one, or a bare sensor.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct UsbSettings {
    /// Such as /dev/video0, or a link to it.
    pub device: PathBuf,
    pub size: [u32; 2],
    /// The position of a motorised lens.
    pub focus: Option<i64>,
    /// Its four-character code.
    pub(super) pixel_format: Option<String>,
    /// The significant bits, at the low end, if they are fewer than the format's.
    pub(super) bits: Option<u8>,
    /// In place of what the camera reports.
    pub(super) transfer: Option<Curve>,
    pub(super) quantization: Option<Quantization>,
    /// Where the sensor's controls are, if `device` does not have them.
    pub(super) subdevice: Option<PathBuf>,
    #[serde(default)]
    pub(super) controls: BTreeMap<String, i64>,
    #[serde(skip)]
    pub(super) is_calibration_unstated: bool,
}

/// A transfer function.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Curve {
    Linear,
    Srgb,
    Bt709,
}

/// Whether luma runs from 0 to 255, or from 16 to 235.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Quantization {
    Full,
    Limited,
}

impl UsbSettings {
    /// For a calibration that states no camera settings. It was made with the lens, the flips and the colour
    /// balance as they were found, and with YUYV read as sRGB, so those are kept.
    pub fn for_unstated_calibration(self) -> Self {
        Self { is_calibration_unstated: true, ..self }
    }

    pub fn open(&self, patience: Duration, cancel: &Cancel) -> Result<Camera> {
        let settings = self.clone();
        #[cfg(feature = "usb")]
        return Camera::open(move || super::usb::Usb::open(&settings), patience, cancel);
        #[cfg(not(feature = "usb"))]
        Err(not_built("usb"))
    }

    /// The camera's formats and controls, for people to read. Nothing is set.
    pub fn inventory(&self, patience: Duration, cancel: &Cancel) -> Result<String> {
        let settings = self.clone();
        #[cfg(feature = "usb")]
        return super::within(patience, cancel, move || super::usb::inventory(&settings));
        #[cfg(not(feature = "usb"))]
        Err(not_built("usb"))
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
    /// At most so long after it is started, every row has begun its exposure. With this, the next pattern
    /// settles while a frame is sent.
    pub exposure_lag_ms: Option<u16>,
    #[serde(default)]
    pub(super) features: BTreeMap<String, FeatureValue>,
    #[serde(skip)]
    pub(super) is_calibration_unstated: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "a feature's value is a number, true, false or a name in quotes")]
pub(super) enum FeatureValue {
    Boolean(bool),
    Integer(i64),
    Float(f64),
    Text(String),
}

impl fmt::Display for FeatureValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Boolean(value) => value.fmt(f),
            Self::Integer(value) => value.fmt(f),
            Self::Float(value) => value.fmt(f),
            Self::Text(value) => value.fmt(f),
        }
    }
}

impl AravisSettings {
    /// For a calibration that states no camera settings. It was made with the white balance as it was found,
    /// so that is kept.
    pub fn for_unstated_calibration(self) -> Self {
        Self { is_calibration_unstated: true, ..self }
    }

    pub fn open(&self, patience: Duration, cancel: &Cancel) -> Result<Camera> {
        let settings = self.clone();
        #[cfg(feature = "aravis")]
        return Camera::open(move || super::genicam::Genicam::open(&settings), patience, cancel);
        #[cfg(not(feature = "aravis"))]
        Err(not_built("aravis"))
    }

    /// The camera's features, for people to read. Nothing is set.
    pub fn inventory(&self, patience: Duration, cancel: &Cancel) -> Result<String> {
        let settings = self.clone();
        #[cfg(feature = "aravis")]
        return super::within(patience, cancel, move || super::genicam::inventory(&settings));
        #[cfg(not(feature = "aravis"))]
        Err(not_built("aravis"))
    }
}

#[cfg(not(all(feature = "aravis", feature = "usb")))]
fn not_built(driver: &str) -> crate::DeviceError {
    crate::Device::Camera.fault(
        format!("this program was built without the {driver} driver"),
        format!("build it with `--features {driver}`"),
    )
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
