//! USB (UVC) cameras, through nokhwa and Video4Linux.

use std::path::Path;

use nokhwa::{
    NokhwaError,
    utils::{
        ApiBackend, CameraIndex, ControlValueDescription, ControlValueSetter, FrameFormat,
        KnownCameraControl, RequestedFormat, RequestedFormatType, Resolution,
    },
};
use panelsight_model::{CameraFormat, Layout, Pattern, Transfer};

use super::{Description, Driver};
use crate::{Device, DeviceError, error::Result};

// From linux/v4l2-controls.h. nokhwa's own `Exposure` is a control that UVC cameras do not have.
const EXPOSURE_AUTO: KnownCameraControl = KnownCameraControl::Other(0x009A_0901);
const EXPOSURE_MANUAL: i64 = 1;
const EXPOSURE_ABSOLUTE: KnownCameraControl = KnownCameraControl::Other(0x009A_0902);
const EXPOSURE_STEP_US: f64 = 100.0;
/// Set where the camera has them.
const FIXED: [(KnownCameraControl, &str, ControlValueSetter); 4] = [
    (KnownCameraControl::Other(0x0098_090C), "automatic white balance", ControlValueSetter::Boolean(false)),
    (KnownCameraControl::Other(0x0098_0912), "automatic gain", ControlValueSetter::Boolean(false)),
    (KnownCameraControl::Other(0x009A_090C), "automatic focus", ControlValueSetter::Boolean(false)),
    (KnownCameraControl::Other(0x009A_0903), "dynamic frame rate", ControlValueSetter::Boolean(false)),
];
/// Each goes to its least, or else to its default, so that it is the same after every power cycle.
const LEAST: [KnownCameraControl; 3] =
    [KnownCameraControl::Gain, KnownCameraControl::Sharpness, KnownCameraControl::BacklightComp];
const DEFAULT: [KnownCameraControl; 6] = [
    KnownCameraControl::Brightness,
    KnownCameraControl::Contrast,
    KnownCameraControl::Saturation,
    KnownCameraControl::Hue,
    KnownCameraControl::Gamma,
    KnownCameraControl::WhiteBalance,
];
const FOCUS_ABSOLUTE: KnownCameraControl = KnownCameraControl::Other(0x009A_090A);
/// nokhwa queues four buffers, one more is on its way, and a new exposure takes two frames to apply.
const STALE_FRAMES: u32 = 7;

pub(super) struct Usb {
    camera: nokhwa::Camera,
    description: Description,
}

impl Usb {
    /// Opens a device such as /dev/video0, or a link to one, in YUYV at the slowest rate that `size` has.
    /// JPEG is not used: it smears a subpixel's colour over its block.
    pub fn open(device: &Path, size: [u32; 2], focus: Option<i64>) -> Result<Self> {
        let unopened = |why: String| {
            let remedy =
                "check its cable, its path, that it offers YUYV, and that you are in the video group";
            Device::Camera.fault(format!("cannot open {}: {why}", device.display()), remedy)
        };
        let target = device.canonicalize().map_err(|error| unopened(error.to_string()))?;
        let index = target.to_str().and_then(|path| path.strip_prefix("/dev/video")?.parse().ok());
        let index =
            CameraIndex::Index(index.ok_or_else(|| unopened("it is not a /dev/video device".into()))?);
        let any = RequestedFormat::with_formats(RequestedFormatType::None, &[FrameFormat::YUYV]);
        Self::set_up(
            nokhwa::Camera::new(index, any).map_err(|error| unopened(error.to_string()))?,
            size,
            focus,
        )
    }

    /// Takes over a camera that nokhwa has opened.
    fn set_up(mut camera: nokhwa::Camera, [width, height]: [u32; 2], focus: Option<i64>) -> Result<Self> {
        let offered = camera.compatible_list_by_resolution(FrameFormat::YUYV).map_err(failed)?;
        let resolution = Resolution::new(width, height);
        let Some(&rate) =
            offered.get(&resolution).and_then(|rates| rates.iter().filter(|&&rate| rate > 0).min())
        else {
            let mut sizes: Vec<_> = offered.keys().map(|size| [size.width(), size.height()]).collect();
            sizes.sort_unstable();
            return Err(Device::Camera.fault(
                format!("it has no YUYV at {width}×{height}"),
                format!("set `size` to one of {sizes:?}"),
            ));
        };
        let format = nokhwa::utils::CameraFormat::new(resolution, FrameFormat::YUYV, rate);
        let exact = RequestedFormat::with_formats(RequestedFormatType::Exact(format), &[FrameFormat::YUYV]);
        camera.set_camera_requset(exact).map_err(failed)?;
        // Some cameras forget their controls when the stream starts, which it does at the first frame.
        camera.open_stream().and_then(|()| camera.frame_raw().map(drop)).map_err(failed)?;
        set(&mut camera, EXPOSURE_AUTO, "manual exposure", ControlValueSetter::Integer(EXPOSURE_MANUAL))?;
        for (control, name, value) in FIXED {
            if camera.camera_control(control).is_ok() {
                set(&mut camera, control, name, value)?;
            }
        }
        for control in LEAST.into_iter().chain(DEFAULT) {
            if let Ok(Range { least, default, .. }) = range(&camera, control) {
                let value = if LEAST.contains(&control) { least } else { default };
                set(&mut camera, control, &control.to_string(), ControlValueSetter::Integer(value))?;
            }
        }
        if let Some(focus) = focus {
            set(&mut camera, FOCUS_ABSOLUTE, "focus", ControlValueSetter::Integer(focus))?;
        }
        let steps = range(&camera, EXPOSURE_ABSOLUTE)?;
        // A longer exposure than a frame is accepted, read back, and not given.
        let longest_us = (steps.most as f64 * EXPOSURE_STEP_US).min(1e6 / f64::from(rate));
        let description = Description {
            name: camera.info().human_name(),
            format: CameraFormat { layout: Layout::Rgb, bits: 8, transfer: Transfer::Srgb },
            size: (width as usize, height as usize),
            exposures_us: [steps.least.max(1) as f64 * EXPOSURE_STEP_US, longest_us],
            stale_frames: STALE_FRAMES,
            simulated: false,
            recorded: false,
        };
        Ok(Self { camera, description })
    }
}

pub(super) fn list() -> Vec<String> {
    let found = nokhwa::query(ApiBackend::Video4Linux).unwrap_or_default();
    found.iter().map(|info| format!("/dev/video{} ({})", info.index(), info.human_name())).collect()
}

struct Range {
    least: i64,
    most: i64,
    step: i64,
    default: i64,
    value: i64,
}

fn range(camera: &nokhwa::Camera, control: KnownCameraControl) -> Result<Range> {
    match camera.camera_control(control).map(|found| found.description().clone()) {
        Ok(ControlValueDescription::IntegerRange { min, max, value, step, default }) => {
            Ok(Range { least: min, most: max, step: step.max(1), default, value })
        }
        _ => Err(Device::Camera
            .fault("it has no absolute exposure control", "use a camera whose exposure can be set")),
    }
}

fn set(
    camera: &mut nokhwa::Camera,
    control: KnownCameraControl,
    name: &str,
    value: ControlValueSetter,
) -> Result<()> {
    let read_back =
        camera.set_camera_control(control, value.clone()).and_then(|()| camera.camera_control(control));
    read_back.ok().filter(|found| found.value() == value).map(drop).ok_or_else(|| {
        Device::Camera
            .fault(format!("it did not take the setting of {name}"), "use a camera that can be set by hand")
    })
}

fn failed(error: NokhwaError) -> DeviceError {
    super::failed(error)
}

/// BT.601 with luma from 16 to 235, which is Video4Linux's default for YUYV.
fn rgb_from_yuyv(bytes: &[u8]) -> Vec<u16> {
    let pair = |&[first, u, second, v]: &[u8; 4]| {
        let (u, v) = (f32::from(u) - 128.0, f32::from(v) - 128.0);
        let chroma = [1.596 * v, -0.392 * u - 0.813 * v, 2.017 * u];
        [first, second]
            .map(|luma| chroma.map(|part| (1.1644 * (f32::from(luma) - 16.0) + part + 0.5).min(255.0) as u16))
    };
    bytes.as_chunks().0.iter().map(pair).collect::<Vec<_>>().into_flattened().into_flattened()
}

impl Driver for Usb {
    fn describe(&self) -> Description {
        self.description.clone()
    }

    fn expose(&mut self, _: Pattern, exposure_us: f64) -> Result<f64> {
        let Range { least, step, .. } = range(&self.camera, EXPOSURE_ABSOLUTE)?;
        let steps = least + ((exposure_us / EXPOSURE_STEP_US) as i64 - least).max(0) / step * step;
        // nokhwa calls it a failure when the camera rounds, so what counts is the value that is read back.
        _ = self.camera.set_camera_control(EXPOSURE_ABSOLUTE, ControlValueSetter::Integer(steps));
        Ok(range(&self.camera, EXPOSURE_ABSOLUTE)?.value as f64 * EXPOSURE_STEP_US)
    }

    fn grab(&mut self) -> Result<Option<Vec<u16>>> {
        let (width, height) = self.description.size;
        Ok(self.camera.frame_raw().map_err(failed)?.get(..2 * width * height).map(rgb_from_yuyv))
    }

    fn skip(&mut self) -> Result<()> {
        self.camera.frame_raw().map(drop).map_err(failed)
    }
}

#[cfg(test)]
#[path = "usb_tests.rs"]
mod tests;
