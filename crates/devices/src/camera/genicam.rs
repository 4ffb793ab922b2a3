//! GigE Vision and USB3 Vision cameras, through Aravis.

use std::sync::Mutex;

use aravis::{AcquisitionMode, Auto, Buffer, BufferStatus, glib, prelude::*};
use panelsight_model::{CameraFormat, Layout, Pattern, Transfer};

use super::{Description, Driver};
use crate::{Device, DeviceError, error::Result};

/// The id of Aravis's own camera, which lives in this process.
const FAKE_ID: &str = "fake";
/// Reading a sensor out and sending its frame take far less.
const READOUT_US: f64 = 1e6;
const GAIN_TOLERANCE_DB: f64 = 0.2;
/// Each would bend or mix the raw numbers. Few cameras have them all.
const AUTOMATIC: [&str; 2] = ["BalanceWhiteAuto", "BlackLevelAuto"];
const PROCESSING: [&str; 3] = ["GammaEnable", "LUTEnable", "ColorTransformationEnable"];

pub(super) struct Genicam {
    stream: aravis::Stream,
    camera: aravis::Camera,
    description: Description,
    exposure_us: f64,
}

impl Genicam {
    /// Opens a camera by its Aravis id or its address, in a GenICam pixel format such as `BayerRG12`.
    pub fn open(id: &str, pixel_format: &str, gain_db: f64) -> Result<Self> {
        let format = parse_format(pixel_format).ok_or_else(|| {
            let remedy = "choose a Mono or Bayer format of 8, 10, 12, 14 or 16 bits that is not packed";
            Device::Camera.fault(format!("the pixel format {pixel_format} is not supported"), remedy)
        })?;
        // Aravis parses a camera's description with state that all threads share.
        static OPENING: Mutex<()> = Mutex::new(());
        let opening = OPENING.lock();
        let camera = match id {
            FAKE_ID => aravis::FakeDevice::new("1").and_then(|device| aravis::Camera::with_device(&device)),
            _ => aravis::Camera::new(Some(id)),
        };
        drop(opening);
        let camera = camera.map_err(|error| {
            Device::Camera
                .fault(format!("cannot open {id}: {error}"), "check its cable, and its id with arv-tool-0.8")
        })?;
        if let Some(ignored) = set_up(&camera, pixel_format, gain_db).map_err(failed)? {
            let cause = format!("its {ignored} does not read back as it was set");
            return Err(Device::Camera.fault(cause, "check that the camera offers that setting"));
        }
        let describe = || -> std::result::Result<_, glib::Error> {
            let ((_, _, width, height), (shortest, longest)) =
                (camera.region()?, camera.exposure_time_bounds()?);
            let serial = camera.device_serial_number().or_else(|_| camera.device_id())?;
            Ok(Description {
                name: format!("{} {} {serial}", camera.vendor_name()?, camera.model_name()?),
                format,
                size: (width.max(0) as usize, height.max(0) as usize),
                exposures_us: [shortest.max(1.0), longest],
                stale_frames: 0,
                simulated: id == FAKE_ID,
                recorded: false,
            })
        };
        let (description, stream) = (describe().map_err(failed)?, camera.create_stream().map_err(failed)?);
        Ok(Self { stream, camera, description, exposure_us: 0.0 })
    }

    fn acquire(&self) -> std::result::Result<Option<Buffer>, glib::Error> {
        // A frame that came after its time is of an earlier pattern.
        while self.stream.try_pop_buffer().is_some() {}
        if self.stream.n_buffers().0 == 0 {
            self.stream.push_buffer(Buffer::new_allocate(self.camera.payload()? as usize));
        }
        self.camera.start_acquisition()?;
        let buffer = self.stream.timeout_pop_buffer((self.exposure_us + READOUT_US) as u64);
        self.camera.stop_acquisition()?;
        Ok(buffer)
    }
}

/// Returns the name of a setting that was accepted and not applied.
fn set_up(
    camera: &aravis::Camera,
    pixel_format: &str,
    gain_db: f64,
) -> std::result::Result<Option<&'static str>, glib::Error> {
    let has = |feature| camera.is_feature_available(feature).unwrap_or(false);
    let mut applied = Vec::new();
    camera.clear_triggers()?;
    // One frame for each start, so that none is ever stale.
    camera.set_acquisition_mode(AcquisitionMode::SingleFrame)?;
    camera.set_pixel_format_from_string(pixel_format)?;
    applied.push(("PixelFormat", camera.pixel_format_as_string()? == pixel_format));
    if camera.is_exposure_auto_available()? {
        camera.set_exposure_time_auto(Auto::Off)?;
        applied.push(("ExposureAuto", camera.exposure_time_auto()? == Auto::Off));
    }
    if camera.is_gain_auto_available()? {
        camera.set_gain_auto(Auto::Off)?;
        applied.push(("GainAuto", camera.gain_auto()? == Auto::Off));
    }
    if camera.is_gain_available()? {
        camera.set_gain(gain_db)?;
        applied.push(("Gain", (camera.gain()? - gain_db).abs() <= GAIN_TOLERANCE_DB));
    }
    for feature in AUTOMATIC.into_iter().filter(|feature| has(feature)) {
        camera.set_string(feature, "Off")?;
        applied.push((feature, camera.string(feature)? == "Off"));
    }
    if has("Gamma") && camera.float("Gamma")? != 1.0 {
        camera.set_float("Gamma", 1.0)?;
        applied.push(("Gamma", (camera.float("Gamma")? - 1.0).abs() < 0.01));
    }
    for feature in PROCESSING.into_iter().filter(|feature| has(feature)) {
        if camera.boolean(feature)? {
            camera.set_boolean(feature, false)?;
            applied.push((feature, !camera.boolean(feature)?));
        }
    }
    Ok(applied.into_iter().find(|(_, is_applied)| !is_applied).map(|(feature, _)| feature))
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

    fn expose(&mut self, _: Pattern, exposure_us: f64) -> Result<f64> {
        self.camera.set_exposure_time(exposure_us).map_err(failed)?;
        self.exposure_us = self.camera.exposure_time().map_err(failed)?;
        Ok(self.exposure_us)
    }

    fn grab(&mut self) -> Result<Option<Vec<u16>>> {
        let whole = self.acquire().map_err(failed)?.filter(|buffer| buffer.status() == BufferStatus::Success);
        let Some(buffer) = whole else { return Ok(None) };
        let ((width, height), bytes) = (self.description.size, buffer.image_data());
        let sample_bytes = usize::from(self.description.format.bits.div_ceil(8));
        let stride = width * sample_bytes + buffer.image_padding().0.max(0) as usize;
        let mut samples = Vec::with_capacity(width * height);
        for row in bytes.chunks(stride.max(1)).take(height).filter_map(|row| row.get(..width * sample_bytes))
        {
            match sample_bytes {
                1 => samples.extend(row.iter().map(|&byte| u16::from(byte))),
                _ => samples.extend(row.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair))),
            }
        }
        Ok(Some(samples))
    }
}
