//! GigE Vision and USB3 Vision cameras, through Aravis.

#[cfg(test)]
mod fake;
mod features;
mod raw;
#[cfg(test)]
mod tests;

use std::{
    collections::BTreeMap,
    error::Error,
    net::{Ipv4Addr, UdpSocket},
    sync::Mutex,
    time::Duration,
};

use aravis::{
    Buffer, BufferStatus, GvPacketSizeAdjustment, GvStream, GvStreamOption, GvStreamSocketBuffer,
    glib::{self, prelude::*},
    prelude::*,
};
use panelsight_model::{CameraFormat, Layout, Pattern, Transfer};

use self::{
    features::{Features, Outcome},
    raw::SetUp,
};
use super::{AravisSettings, Description, Driver, unpack};
use crate::{Device, DeviceError, error::Result};

/// The id of Aravis's own camera, which lives in this process.
const FAKE_ID: &str = "fake";
/// Where a GigE Vision camera takes commands.
const CONTROL_PORT: u16 = 3956;
/// Waiting for a frame's start, reading the sensor out and sending it take far less.
const READOUT_US: f64 = 3e6;
/// A frame rate that cannot be switched off is lowered to this, which leaves black a second.
const MIN_FRAME_RATE_HZ: f64 = 1.0;
/// A camera that runs on when it is stopped may still send the frame that it was reading out, and the next.
const STALE_FRAMES_IF_CONTINUOUS: u32 = 2;
/// A small frame must not leave the socket with less than the kernel gives by default.
const MIN_SOCKET_BUFFER_BYTES: u32 = 1 << 20;
const PACKET_SIZE: &str = "GevSCPSPacketSize";
/// With one of these in its name, a feature's value is kept out of the inventory.
const SECRET: [&str; 6] = ["Password", "Key", "Secret", "Token", "UserData", "UserDefined"];

pub(super) struct Genicam {
    stream: aravis::Stream,
    camera: aravis::Camera,
    features: Features,
    description: Description,
    exposure_us: f64,
    exposure_lag: Option<Duration>,
}

fn connect(id: &str) -> Result<(aravis::Camera, Features)> {
    // Aravis parses a camera's description with state that all threads share.
    static OPENING: Mutex<()> = Mutex::new(());
    let _opening = OPENING.lock();
    let connected = || -> std::result::Result<_, Box<dyn Error>> {
        let camera = match id.parse::<Ipv4Addr>() {
            // Aravis would search the USB buses first, and broadcast if there were no answer.
            Ok(address) => {
                let route = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))?;
                route.connect((address, CONTROL_PORT))?;
                let [ours, its] = [route.local_addr()?.ip(), address.into()].map(gio::InetAddress::from);
                aravis::Camera::with_device(&aravis::GvDevice::new(&ours, &its)?)
            }
            Err(_) if id == FAKE_ID => aravis::Camera::with_device(&aravis::FakeDevice::new("1")?),
            Err(_) => aravis::Camera::new(Some(id)),
        }?;
        let features = Features::new(camera.device().ok_or("it has no device")?);
        Ok((camera, features))
    };
    connected().map_err(|error| {
        let remedy = "check its cable, its id with arv-tool-0.8, and for USB3 Vision the udev rule and the video group";
        Device::Camera.fault(format!("cannot open {id}: {error}"), remedy)
    })
}

fn name_of(camera: &aravis::Camera) -> Outcome<String> {
    let serial = camera.device_serial_number().or_else(|_| camera.device_id())?;
    Ok(format!("{} {} {serial}", camera.vendor_name()?, camera.model_name()?))
}

/// Free text is left out, since it may hold anything.
pub(super) fn inventory(settings: &AravisSettings) -> Result<String> {
    let (camera, features) = connect(&settings.id)?;
    let firmware = camera.string("DeviceFirmwareVersion").or_else(|_| camera.string("DeviceVersion"));
    let mut lines =
        vec![format!("{}, firmware {}", name_of(&camera).map_err(failed)?, firmware.unwrap_or_default())];
    for (label, feature) in features.matching(|name| !SECRET.iter().any(|word| name.contains(word))) {
        let access = if feature.is_writable { "" } else { ", read-only" };
        lines.push(format!("{label} = {}: {}{access}", feature.value, feature.kind));
    }
    Ok(lines.join("\n"))
}

impl Genicam {
    pub fn open(settings: &AravisSettings) -> Result<Self> {
        let format = parse_format(&settings.pixel_format).ok_or_else(|| {
            let remedy = "choose a Mono or Bayer format of 8, 10, 12, 14 or 16 bits that is not packed";
            Device::Camera
                .fault(format!("the pixel format {} is not supported", settings.pixel_format), remedy)
        })?;
        let (camera, features) = connect(&settings.id)?;
        if camera.device().and_downcast::<aravis::GvDevice>().is_some_and(|device| !device.is_controller()) {
            return Err(Device::Camera.fault("another program controls it", "close that program"));
        }
        // A program that was killed may have left it running, with its format locked.
        _ = camera.stop_acquisition();
        let set_up = SetUp { features: &features, settings };
        set_up.apply()?;
        if camera.exposure_time_bounds().map_err(failed)?.1 < 1e6 / MIN_FRAME_RATE_HZ {
            ["AcquisitionFrameRate", "AcquisitionFrameRateAbs"]
                .iter()
                .try_for_each(|name| set_up.hold_near(name, MIN_FRAME_RATE_HZ))?;
        }
        let describe = || -> Outcome<_> {
            let ((_, _, width, height), (shortest, longest)) =
                (camera.region()?, camera.exposure_time_bounds()?);
            let size = (width.max(0) as usize, height.max(0) as usize);
            Ok(Description::new(name_of(&camera)?, format, size, [shortest.max(1.0), longest]))
        };
        let mut description = describe().map_err(failed)?;
        description.simulated = settings.id == FAKE_ID;
        if features.read("AcquisitionMode").is_none_or(|mode| mode.value != "SingleFrame") {
            description.stale_frames = STALE_FRAMES_IF_CONTINUOUS;
        }
        let exposure_lag = settings.exposure_lag_ms.map(|ms| Duration::from_millis(ms.into()));
        if exposure_lag.is_some() && description.stale_frames > 0 {
            let cause = "it cannot take single frames, so when it exposes is not known";
            return Err(Device::Camera.fault(cause, "take `exposure_lag_ms` out of the station file"));
        }
        let stream = create_stream(&camera, settings.features.contains_key(PACKET_SIZE)).map_err(failed)?;
        Ok(Self { stream, camera, features, description, exposure_us: 0.0, exposure_lag })
    }

    fn acquire(&self, exposed: &mut dyn FnMut()) -> Outcome<Option<Buffer>> {
        // A frame that came after its time is of an earlier pattern.
        while self.stream.try_pop_buffer().is_some() {}
        if self.stream.n_buffers().0 == 0 {
            self.stream.push_buffer(Buffer::new_allocate(self.camera.payload()? as usize));
        }
        self.camera.start_acquisition()?;
        if let Some(lag) = self.exposure_lag {
            std::thread::sleep(lag + Duration::from_micros(self.exposure_us as u64));
            exposed();
        }
        let buffer = self.stream.timeout_pop_buffer((self.exposure_us + READOUT_US) as u64);
        self.camera.stop_acquisition()?;
        Ok(buffer)
    }
}

fn create_stream(camera: &aravis::Camera, is_packet_size_given: bool) -> Outcome<aravis::Stream> {
    if camera.is_gv_device() {
        // Test packets find the largest size that the network carries.
        camera.gv_set_packet_size_adjustment(match is_packet_size_given {
            true => GvPacketSizeAdjustment::Never,
            false => GvPacketSizeAdjustment::Always,
        });
        // Only root has a packet socket, and `doctor` must meet what the service will.
        camera.gv_set_stream_options(GvStreamOption::PACKET_SOCKET_DISABLED);
    }
    let stream = camera.create_stream()?;
    if let Some(stream) = stream.downcast_ref::<GvStream>() {
        // Aravis's automatic size is the frame's, which leaves no room for what the kernel adds to each packet.
        let bytes = camera.payload()?.saturating_mul(2).max(MIN_SOCKET_BUFFER_BYTES);
        stream.set_socket_buffer(GvStreamSocketBuffer::Fixed);
        stream.set_socket_buffer_size(bytes.try_into().unwrap_or(i32::MAX));
    }
    Ok(stream)
}

fn parse_format(name: &str) -> Option<CameraFormat> {
    let layouts = [
        ("Mono", Layout::Mono),
        ("BayerRG", Layout::Rggb),
        ("BayerBG", Layout::Bggr),
        ("BayerGR", Layout::Grbg),
        ("BayerGB", Layout::Gbrg),
    ];
    let (bits, layout) =
        layouts.into_iter().find_map(|(prefix, layout)| Some((name.strip_prefix(prefix)?, layout)))?;
    let bits = bits.parse().ok().filter(|bits| [8, 10, 12, 14, 16].contains(bits))?;
    Some(CameraFormat { layout, bits, transfer: Transfer::Linear })
}

fn failed(error: glib::Error) -> DeviceError {
    Device::Camera.fault(error, "check its settings in the station file, or unplug it and plug it in again")
}

impl Driver for Genicam {
    fn describe(&self) -> Description {
        self.description.clone()
    }

    fn settings(&mut self) -> Result<BTreeMap<String, String>> {
        // First, since a camera that has gone would seem to have lost its features.
        let name = name_of(&self.camera).map_err(failed)?;
        Ok(raw::stated(&self.features).into_iter().chain([("camera".into(), name)]).collect())
    }

    fn expose(&mut self, _: Pattern, exposure_us: f64) -> Result<f64> {
        self.camera.set_exposure_time(exposure_us).map_err(failed)?;
        self.exposure_us = self.camera.exposure_time().map_err(failed)?;
        Ok(self.exposure_us)
    }

    fn grab(&mut self) -> Result<Option<Vec<u16>>> {
        self.grab_telling(&mut || ())
    }

    fn grab_telling(&mut self, exposed: &mut dyn FnMut()) -> Result<Option<Vec<u16>>> {
        let Description { size, format: CameraFormat { bits, .. }, .. } = self.description;
        let whole =
            self.acquire(exposed).map_err(failed)?.filter(|buffer| buffer.status() == BufferStatus::Success);
        Ok(whole.and_then(|buffer| {
            let stride = size.0 * usize::from(bits.div_ceil(8)) + buffer.image_padding().0.max(0) as usize;
            unpack::whole_samples(&buffer.image_data(), size, stride, bits)
        }))
    }

    fn skip(&mut self) -> Result<()> {
        self.acquire(&mut || ()).map(drop).map_err(failed)
    }
}
