//! Video4Linux cameras: USB (UVC) ones, and bare sensors such as a Raspberry Pi's.
//!
//! nokhwa finds them. They are driven beneath it, since it hides a frame's length and error flag, and has no
//! raw format, no fractional frame rate and no way past a control of an unknown type.

mod controls;
mod exposure;
#[cfg(test)]
mod fake;
mod kernel;
mod node;
mod pixels;
#[cfg(test)]
mod tests;

use std::{
    collections::BTreeMap,
    io,
    time::{Duration, Instant},
};

use nix::errno::Errno;
use nokhwa::utils::ApiBackend;
use panelsight_model::Pattern;
use v4l::v4l_sys::{V4L2_CAP_VIDEO_CAPTURE, v4l2_fract, v4l2_pix_format};

use self::{
    controls::{Control, Controls},
    exposure::Exposure,
    kernel::DeviceFile,
    node::{Mode, Node, fourcc_name, seconds, text},
    pixels::{Decoder, PixelFormat},
};
use super::{Description, Driver, UsbSettings};
use crate::{Device, DeviceError, error::Result};

/// Beyond those in the queue: one is on its way, and a new exposure takes two to apply.
const STALE_FRAMES_IN_CAMERA: u32 = 3;
/// A slow rate allows a long exposure, but each stale frame takes as long.
const MAX_FRAME_S: f64 = 1.0;
/// A webcam takes up to a few seconds to start.
const FRAME_PATIENCE: Duration = Duration::from_secs(5);
/// The device is one end of a pipeline that is set up through the media controller. Linux 5.8 named it.
const CAP_MEDIA_CONTROLLER: u32 = 0x2000_0000;

pub(super) struct Usb {
    node: Node,
    description: Description,
    decoder: Decoder,
    controls: Controls,
    exposure: Exposure,
    /// A frame of the longest exposure so far may still be on its way.
    longest_frame: Duration,
}

pub(super) fn list() -> Vec<String> {
    let found = nokhwa::query(ApiBackend::Video4Linux).unwrap_or_default();
    found.iter().map(|info| format!("/dev/video{} ({})", info.index(), info.human_name())).collect()
}

pub(super) fn inventory(settings: &UsbSettings) -> Result<String> {
    describe(&mut open_node(settings)?).map_err(failed_to("list what it offers"))
}

fn open_node(settings: &UsbSettings) -> Result<Node> {
    let paths: Vec<_> = [&settings.device]
        .into_iter()
        .chain(&settings.subdevice)
        .map(|path| path.to_string_lossy())
        .collect();
    let file = DeviceFile::open(&settings.device, settings.subdevice.as_deref());
    Ok(Node(Box::new(file.map_err(failed_to(&format!("open {}", paths.join(" and "))))?)))
}

fn describe(node: &mut Node) -> io::Result<String> {
    let capability = node.capability()?;
    let (card, driver) = (text(capability.card), text(capability.driver));
    let mut lines = vec![format!("{card}, driver {driver}, capabilities {:#x}", capability.device_caps)];
    for mode in node.modes()? {
        let intervals = node.intervals(mode.fourcc, mode.largest)?;
        let rates =
            intervals.iter().map(|&interval| format!(", {} a second", seconds(interval).recip() as f32));
        lines.push(format!("{mode}{}", rates.collect::<String>()));
    }
    for control in Control::all(node) {
        let Control { name, query, .. } = &control;
        let value = control
            .is_number()
            .then(|| node.value(query).map_or_else(|error| error.to_string(), |value| value.to_string()));
        lines.push(format!(
            "{name} = {}: {} to {} by {}, default {}, id {:#x}, type {:#x}, flags {:#x}",
            value.as_deref().unwrap_or("-"),
            query.minimum,
            query.maximum,
            query.step,
            query.default_value,
            query.id,
            query.type_,
            query.flags
        ));
    }
    Ok(lines.join("\n"))
}

impl Usb {
    pub fn open(settings: &UsbSettings) -> Result<Self> {
        Self::set_up(open_node(settings)?, settings)
    }

    fn set_up(mut node: Node, settings: &UsbSettings) -> Result<Self> {
        let name = identify(&mut node, settings)?;
        let controls = Controls::plan(Control::all(&mut node), settings)?;
        // A sensor's flips decide its Bayer order, so they come before the format.
        controls.write(&mut node);
        let (pixels, format) = set_format(&mut node, settings)?;
        let decoder = Decoder::new(pixels, format, settings)?;
        let frame_s = set_slowest_rate(&mut node, &format).map_err(failed_to("set its frame rate"))?;
        let longest_frame = Duration::try_from_secs_f64(frame_s.unwrap_or(0.0)).unwrap_or_default();
        let buffer_count = node.start().map_err(failed_to("start its stream"))?;
        next_frame(&mut node, longest_frame, |_| ())?;
        // Some cameras forget their controls when the stream starts.
        controls.write(&mut node);
        controls.confirm(&mut node)?;
        let exposure =
            Exposure::find(&mut node, format.width, frame_s).map_err(failed_to("read its exposure"))?;
        let exposure = exposure.ok_or_else(|| {
            Device::Camera
                .fault("it has no exposure control of a known unit", "use a camera whose exposure can be set")
        })?;
        let size = (format.width as usize, format.height as usize);
        let mut description = Description::new(name, decoder.format(), size, exposure.range_us());
        description.stale_frames = buffer_count + STALE_FRAMES_IN_CAMERA;
        Ok(Self { node, description, decoder, controls, exposure, longest_frame })
    }
}

/// The camera's name, if the device is one that can be driven.
fn identify(node: &mut Node, settings: &UsbSettings) -> Result<String> {
    let path = settings.device.display();
    let capability = node.capability().map_err(failed_to(&format!("use {path}")))?;
    if capability.device_caps & V4L2_CAP_VIDEO_CAPTURE == 0 {
        let remedy = "name the camera's first device, which ends in -video-index0 under /dev/v4l/by-id";
        return Err(Device::Camera.fault(format!("{path} gives no pictures"), remedy));
    }
    // Such a device lists every format that it could pass on, and none of the sensor's controls.
    let is_described = settings.subdevice.is_some() && settings.pixel_format.is_some();
    if capability.device_caps & CAP_MEDIA_CONTROLLER != 0 && !is_described {
        let remedy = "set that up with media-ctl, and name the sensor's `subdevice` and its `pixel_format`";
        return Err(
            Device::Camera.fault(format!("{path} is one end of a media controller's pipeline"), remedy)
        );
    }
    Ok(text(capability.card))
}

fn set_format(node: &mut Node, settings: &UsbSettings) -> Result<(PixelFormat, v4l2_pix_format)> {
    let modes = node.modes().map_err(failed_to("list its formats"))?;
    let (name, [width, height]) = (settings.pixel_format.as_deref().map(str::trim), settings.size);
    let readable = modes.iter().filter_map(|mode| Some((mode, PixelFormat::of(mode.fourcc)?)));
    let suitable = readable.clone().filter(|(mode, _)| {
        mode.has(settings.size) && name.is_none_or(|name| name == fourcc_name(mode.fourcc))
    });
    let Some((&Mode { fourcc, .. }, pixels)) = suitable.max_by_key(|(_, pixels)| pixels.preference()) else {
        let offered: Vec<_> = readable.map(|(mode, _)| mode.to_string()).collect();
        let remedy = match offered.is_empty() {
            true => {
                "use a camera that offers YUYV, gray or Bayer frames, on a port that is fast enough".into()
            }
            false => format!("set `pixel_format` and `size` to one of: {}", offered.join(", ")),
        };
        let cause = format!("it has no {} at {width}×{height}", name.unwrap_or("uncompressed format"));
        return Err(Device::Camera.fault(cause, remedy));
    };
    let format = node.set_format(fourcc, settings.size).map_err(failed_to("set its format"))?;
    if (format.pixelformat, format.width, format.height) != (fourcc, width, height) {
        let given = format!("{} at {}×{}", fourcc_name(format.pixelformat), format.width, format.height);
        let cause =
            format!("it was asked for {} at {width}×{height}, and gives {given}", fourcc_name(fourcc));
        return Err(Device::Camera.fault(cause, "set `pixel_format` and `size` to that"));
    }
    Ok((pixels, format))
}

/// Returns the seconds from frame to frame, if the camera has rates.
fn set_slowest_rate(node: &mut Node, format: &v4l2_pix_format) -> io::Result<Option<f64>> {
    let mut intervals = node.intervals(format.pixelformat, [format.width, format.height])?;
    intervals.sort_by(|a, b| seconds(*b).total_cmp(&seconds(*a)));
    let is_bearable = |interval: &&v4l2_fract| seconds(**interval) <= MAX_FRAME_S;
    let slowest = intervals.iter().find(is_bearable).or(intervals.last());
    slowest.map(|&interval| node.set_interval(interval).map(seconds)).transpose()
}

fn next_frame<T>(node: &mut Node, frame: Duration, read: impl FnOnce(&[u8]) -> T) -> Result<Option<T>> {
    node.next_frame(Instant::now() + FRAME_PATIENCE + 2 * frame, read).map_err(failed_to("get a frame"))
}

fn failed_to(doing: &str) -> impl FnOnce(io::Error) -> DeviceError {
    move |error| explain(doing, &error)
}

fn explain(doing: &str, error: &io::Error) -> DeviceError {
    let (cause, remedy) = match error.raw_os_error().map(Errno::from_i32) {
        Some(Errno::ENOENT | Errno::ENODEV | Errno::ENXIO) => {
            ("it is not there", "check its cable and its path")
        }
        Some(Errno::EACCES | Errno::EPERM) => {
            ("that is not allowed", "check that you are in the video group")
        }
        Some(Errno::EBUSY) => ("another program is using it", "close that program"),
        Some(Errno::ENOTTY) => ("it is not a Video4Linux camera", "name one of those that `doctor` lists"),
        Some(Errno::ENOSPC) => {
            ("the USB bus is full", "give it a port of its own, or choose a smaller `size`")
        }
        Some(Errno::ETIME) => {
            ("none came", "give it a port of its own, and switch any trigger mode off in `controls`")
        }
        Some(Errno::EPIPE | Errno::EINVAL) => {
            ("the request was refused", "check `pixel_format` and `size`, or unplug it and plug it in again")
        }
        _ => return super::failed(format!("cannot {doing}: {error}")),
    };
    Device::Camera.fault(format!("cannot {doing}: {cause}"), remedy)
}

impl Driver for Usb {
    fn describe(&self) -> Description {
        self.description.clone()
    }

    fn settings(&mut self) -> Result<BTreeMap<String, String>> {
        let mut settings = self.controls.read(&mut self.node).map_err(failed_to("read its controls"))?;
        settings.extend(self.decoder.settings().into_iter().map(|(name, value)| (name.into(), value)));
        Ok(settings)
    }

    fn expose(&mut self, _: Pattern, exposure_us: f64) -> Result<f64> {
        let set_us = self.exposure.set(&mut self.node, exposure_us).map_err(|error| {
            Device::Camera.fault(
                format!("cannot set its exposure: {error}"),
                "check its cable, and close any program that also sets it",
            )
        })?;
        self.longest_frame = self.longest_frame.max(Duration::from_micros(set_us as u64));
        Ok(set_us)
    }

    fn grab(&mut self) -> Result<Option<Vec<u16>>> {
        Ok(next_frame(&mut self.node, self.longest_frame, |bytes| self.decoder.samples(bytes))?.flatten())
    }

    fn skip(&mut self) -> Result<()> {
        next_frame(&mut self.node, self.longest_frame, |_| ()).map(drop)
    }
}
