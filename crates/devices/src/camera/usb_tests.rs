//! The USB driver on a stand-in for nokhwa's Video4Linux backend, with the habits of real cameras.

use std::{borrow::Cow, collections::HashMap, time::Duration};

use nokhwa::{
    Buffer,
    camera_traits::CaptureBackendTrait,
    utils::{CameraControl, CameraFormat, CameraInfo},
};

use super::*;
use crate::{Cancel, camera::Camera};

type Outcome<T = ()> = std::result::Result<T, NokhwaError>;

struct Webcam {
    info: CameraInfo,
    format: CameraFormat,
    controls: HashMap<KnownCameraControl, ControlValueSetter>,
    /// Accepted and not applied.
    deaf_to: Option<KnownCameraControl>,
    /// The luma of the frames in the queue, which is the exposure that each was taken with.
    queue: Vec<u8>,
}

fn open(size: [u32; 2], deaf_to: Option<KnownCameraControl>) -> Result<Camera> {
    let webcam = Webcam {
        info: CameraInfo::new("Webcam", "", "", CameraIndex::Index(0)),
        format: CameraFormat::default(),
        controls: HashMap::from([
            (EXPOSURE_AUTO, ControlValueSetter::Integer(3)),
            (EXPOSURE_ABSOLUTE, ControlValueSetter::Integer(16)),
            (FIXED[0].0, ControlValueSetter::Boolean(true)),
        ]),
        deaf_to,
        queue: vec![16; 6],
    };
    let driver = move || {
        let camera =
            nokhwa::Camera::with_custom(CameraIndex::Index(0), ApiBackend::Video4Linux, Box::new(webcam));
        Usb::set_up(camera, size, None)
    };
    Camera::open(driver, Duration::from_secs(10), &Cancel::default())
}

#[test]
fn a_frame_has_the_exposure_that_was_read_back_and_none_outlasts_the_frame_rate() {
    let (mut camera, cancel) = (open([4, 2], None).unwrap(), Cancel::default());
    assert_eq!(camera.description().exposures_us, [100.0, 200_000.0]);
    let exposure_us = camera.expose(Pattern::White, 12_670.0, &cancel).unwrap();
    assert_eq!(exposure_us, 12_600.0);
    assert_eq!(camera.capture(Pattern::White, exposure_us, &cancel).unwrap().samples(), [128; 24]);
}

#[test]
fn a_setting_that_is_accepted_and_not_applied_is_refused() {
    let refusal = |deaf_to| open([4, 2], Some(deaf_to)).err().unwrap().to_string();
    assert!(refusal(EXPOSURE_AUTO).contains("manual exposure"));
    assert!(refusal(FIXED[0].0).contains("automatic white balance"));
    let mut camera = open([4, 2], Some(EXPOSURE_ABSOLUTE)).unwrap();
    let error = camera.expose(Pattern::White, 50_000.0, &Cancel::default()).unwrap_err();
    assert!(error.to_string().contains("reads back 1600 µs"), "{error}");
}

#[test]
fn a_size_that_is_not_offered_is_answered_with_those_that_are() {
    assert!(open([8, 8], None).err().unwrap().to_string().contains("[[4, 2]]"));
}

#[test]
fn yuyv_decodes_to_the_bt601_colours() {
    assert_eq!(rgb_from_yuyv(&[16, 128, 235, 128]), [0, 0, 0, 255, 255, 255]);
    let red = rgb_from_yuyv(&[81, 90, 81, 240]);
    assert!(red[0] >= 254 && red[1] <= 1 && red[2] <= 1, "{red:?}");
}

fn unused<T>() -> Outcome<T> {
    Err(NokhwaError::UnsupportedOperationError(ApiBackend::Video4Linux))
}

impl CaptureBackendTrait for Webcam {
    fn camera_control(&self, control: KnownCameraControl) -> Outcome<CameraControl> {
        let description = match self.controls.get(&control) {
            Some(&ControlValueSetter::Boolean(value)) => {
                ControlValueDescription::Boolean { value, default: true }
            }
            Some(&ControlValueSetter::Integer(value)) => {
                ControlValueDescription::IntegerRange { min: 1, max: 5000, value, step: 1, default: 3 }
            }
            _ => return unused(),
        };
        Ok(CameraControl::new(control, String::new(), description, Vec::new(), true))
    }
    fn set_camera_control(&mut self, control: KnownCameraControl, value: ControlValueSetter) -> Outcome {
        if self.deaf_to != Some(control) {
            self.controls.insert(control, value);
        }
        Ok(())
    }
    fn frame_raw(&mut self) -> Outcome<Cow<'_, [u8]>> {
        self.queue.push(*self.controls[&EXPOSURE_ABSOLUTE].as_integer().unwrap() as u8);
        Ok([self.queue.remove(0), 128].repeat(8).into())
    }
    fn compatible_list_by_resolution(&mut self, _: FrameFormat) -> Outcome<HashMap<Resolution, Vec<u32>>> {
        Ok(HashMap::from([(Resolution::new(4, 2), vec![30, 5])]))
    }
    fn compatible_fourcc(&mut self) -> Outcome<Vec<FrameFormat>> {
        Ok(vec![FrameFormat::YUYV])
    }
    fn set_camera_format(&mut self, format: CameraFormat) -> Outcome {
        self.format = format;
        Ok(())
    }
    fn backend(&self) -> ApiBackend {
        ApiBackend::Video4Linux
    }
    fn camera_info(&self) -> &CameraInfo {
        &self.info
    }
    fn camera_format(&self) -> CameraFormat {
        self.format
    }
    fn resolution(&self) -> Resolution {
        self.format.resolution()
    }
    fn frame_rate(&self) -> u32 {
        self.format.frame_rate()
    }
    fn frame_format(&self) -> FrameFormat {
        self.format.format()
    }
    fn open_stream(&mut self) -> Outcome {
        Ok(())
    }
    fn is_stream_open(&self) -> bool {
        true
    }
    fn stop_stream(&mut self) -> Outcome {
        Ok(())
    }
    fn refresh_camera_format(&mut self) -> Outcome {
        unused()
    }
    fn set_resolution(&mut self, _: Resolution) -> Outcome {
        unused()
    }
    fn set_frame_rate(&mut self, _: u32) -> Outcome {
        unused()
    }
    fn set_frame_format(&mut self, _: FrameFormat) -> Outcome {
        unused()
    }
    fn camera_controls(&self) -> Outcome<Vec<CameraControl>> {
        unused()
    }
    fn frame(&mut self) -> Outcome<Buffer> {
        unused()
    }
}
