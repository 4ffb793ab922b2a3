use std::sync::{Arc, Mutex};

use panelsight_model::{Frame, Layout, Transfer};
use v4l::v4l_sys::*;

use super::{
    fake::{Damage, FakeKernel, Hardware, LOW_LIGHT},
    *,
};
use crate::{Cancel, camera::Camera};

const PATIENCE: Duration = Duration::from_secs(60);

type Shared = Arc<Mutex<Hardware>>;

fn settings(keys: &str) -> UsbSettings {
    let size = if keys.contains("size") { "" } else { "size = [4, 2]" };
    toml::from_str(&format!("device = 'video'\n{size}\n{keys}")).unwrap()
}

fn open_with(hardware: Hardware, settings: UsbSettings) -> Result<(Camera, Shared)> {
    let hardware = Arc::new(Mutex::new(hardware));
    let kernel = FakeKernel::new(hardware.clone());
    let driver = move || Usb::set_up(Node(Box::new(kernel)), &settings);
    Ok((Camera::open(driver, PATIENCE, &Cancel::default())?, hardware))
}

fn open(hardware: Hardware, keys: &str) -> (Camera, Shared) {
    open_with(hardware, settings(keys)).unwrap()
}

#[track_caller]
fn assert_refused(hardware: Hardware, keys: &str, words: &str) {
    let error = open_with(hardware, settings(keys)).err().expect(words).to_string();
    assert!(error.contains(words), "{error}");
}

fn shoot(camera: &mut Camera, exposure_us: f64) -> Result<Frame> {
    camera.begin_unit();
    let exposure_us = camera.expose(Pattern::White, exposure_us, &Cancel::default())?;
    camera.capture(Pattern::White, exposure_us, &Cancel::default())
}

#[test]
fn a_frame_has_the_exposure_that_was_read_back() {
    let frame = shoot(&mut open(Hardware::webcam(), "").0, 12_630.0).unwrap();
    assert_eq!((frame.exposure_us(), frame.samples()), (12_600.0, &[128; 24][..]));
}

#[test]
fn seven_and_a_half_frames_a_second_is_the_slowest_rate_and_bounds_the_exposure() {
    let (camera, hardware) = open(Hardware::webcam(), "");
    assert_eq!(hardware.lock().unwrap().interval, [2, 15]);
    assert_eq!(camera.description().exposures_us, [100.0, 133_300.0]);
    let (_, hardware) = open(Hardware { intervals: vec![[10, 1], [1, 2], [1, 5]], ..Hardware::webcam() }, "");
    assert_eq!(hardware.lock().unwrap().interval, [1, 2]);
}

#[test]
fn a_frame_that_is_short_or_flagged_is_never_used() {
    for damage in [Damage::Short, Damage::Flagged] {
        let (mut camera, hardware) = open(Hardware::webcam(), "");
        let stale = camera.description().stale_frames as usize;
        hardware.lock().unwrap().damage = vec![damage; stale + 2].into();
        assert_eq!(shoot(&mut camera, 12_600.0).unwrap().samples(), [128; 24]);
        hardware.lock().unwrap().damage = vec![damage; stale + 3].into();
        assert!(shoot(&mut camera, 12_600.0).unwrap_err().to_string().contains("damaged"));
    }
}

#[test]
fn whatever_was_left_on_is_held_and_every_setting_is_stated() {
    let (mut camera, hardware) = open(Hardware::webcam(), "");
    let mut stated = || {
        let settings = camera.settings(&Cancel::default()).unwrap();
        settings.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        stated(),
        "auto_exposure=1 focus_absolute=30 focus_automatic_continuous=0 hue=0 hue_automatic=0 \
         low_light_boost=4 luma_weights=[0.299, 0.114] pixel_format=YUYV power_line_frequency=0 \
         quantization=limited sharpness=0 transfer=srgb white_balance_automatic=0 \
         white_balance_temperature=4600 zoom_absolute=100"
    );
    hardware.lock().unwrap().knobs.get_mut(&LOW_LIGHT).unwrap().value = 5;
    assert!(stated().contains("low_light_boost=5"));
}

#[test]
fn a_broken_control_does_not_keep_the_others_from_being_held() {
    let (_camera, hardware) = open(Hardware { broken: Some(V4L2_CID_HUE), ..Hardware::webcam() }, "");
    assert_eq!(hardware.lock().unwrap().value(V4L2_CID_ZOOM_ABSOLUTE), 100);
}

#[test]
fn the_station_file_chooses_other_values() {
    let keys = "focus = 120\ncontrols = { zoom_absolute = 150, low_light_boost = 0 }";
    let (_camera, hardware) = open(Hardware::webcam(), keys);
    let ids = [V4L2_CID_FOCUS_ABSOLUTE, V4L2_CID_ZOOM_ABSOLUTE, LOW_LIGHT];
    assert_eq!(ids.map(|id| hardware.lock().unwrap().value(id)), [120, 150, 0]);
    assert_refused(Hardware::webcam(), "focus = 251", "use 0 to 250");
    assert_refused(Hardware::webcam(), "controls.zoom = 1", "zoom_absolute");
}

#[test]
fn a_setting_that_is_accepted_and_not_applied_is_refused() {
    let deaf_to = |id| Hardware { deaf_to: Some(id), ..Hardware::webcam() };
    assert_refused(deaf_to(V4L2_CID_EXPOSURE_AUTO), "", "auto_exposure was set to 1, and reads back 3");
    let error = shoot(&mut open(deaf_to(V4L2_CID_EXPOSURE_ABSOLUTE), "").0, 50_000.0).unwrap_err();
    assert!(error.to_string().contains("reads back 1600 µs"), "{error}");
}

/// The transfer of a YUYV frame of one colour, and that colour's light in thousandths of white's.
fn light(colorimetry: [u32; 4], [luma, cb, cr]: [u8; 3], settings: UsbSettings) -> (Transfer, [u32; 3]) {
    let hardware = Hardware { colorimetry, row: Some([luma, cb, luma, cr].repeat(2)), ..Hardware::webcam() };
    let frame = shoot(&mut open_with(hardware, settings).unwrap().0, 1000.0).unwrap();
    let format = frame.format();
    let share = |colour: usize| f32::from(frame.samples()[colour]) / f32::from(format.full_scale());
    (format.transfer, [0, 1, 2].map(|colour| (1e3 * format.transfer.decode(share(colour))).round() as u32))
}

const SRGB: u32 = v4l2_colorspace_V4L2_COLORSPACE_SRGB;
const BT709_CURVE: [u32; 4] = [SRGB, v4l2_xfer_func_V4L2_XFER_FUNC_709, 0, 0];

#[test]
fn yuyv_is_read_by_the_curve_range_and_matrix_that_the_camera_reports() {
    let full = [SRGB, 0, 0, v4l2_quantization_V4L2_QUANTIZATION_FULL_RANGE];
    let cases = [
        // A luma of 126 is 128 of 255.
        ([SRGB, 0, 0, 0], [126, 128, 128], "", [216; 3]),
        (BT709_CURVE, [126, 128, 128], "", [261; 3]),
        ([SRGB, v4l2_xfer_func_V4L2_XFER_FUNC_NONE, 0, 0], [126, 128, 128], "", [502; 3]),
        (BT709_CURVE, [126, 128, 128], "transfer = 'srgb'", [216; 3]),
        ([SRGB, 0, 0, 0], [235, 128, 128], "", [1000; 3]),
        (full, [235, 128, 128], "", [831; 3]),
        ([v4l2_colorspace_V4L2_COLORSPACE_JPEG, 0, 0, 0], [16, 128, 128], "", [5; 3]),
        ([SRGB, 0, 0, 0], [16, 128, 128], "quantization = 'full'", [5; 3]),
        // Each standard's own red.
        ([SRGB, 0, 0, 0], [82, 90, 240], "", [1000, 0, 0]),
        ([SRGB, 0, v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_709, 0], [63, 102, 240], "", [1000, 0, 0]),
    ];
    for (colorimetry, colour, keys, expected) in cases {
        assert_eq!(
            light(colorimetry, colour, settings(keys)).1,
            expected,
            "{colorimetry:?} {colour:?} {keys}"
        );
    }
    let hdr = [SRGB, v4l2_xfer_func_V4L2_XFER_FUNC_SMPTE2084, 0, 0];
    assert_refused(Hardware { colorimetry: hdr, ..Hardware::webcam() }, "", "set `transfer`");
}

#[test]
fn for_a_calibration_that_states_no_settings_the_curve_and_the_lens_stay_as_it_had_them() {
    let older = || settings("").for_unstated_calibration();
    assert_eq!(light(BT709_CURVE, [126, 128, 128], older()), (Transfer::Srgb, [216; 3]));
    let (_camera, hardware) = open_with(Hardware::webcam(), older()).unwrap();
    let ids = [V4L2_CID_FOCUS_ABSOLUTE, V4L2_CID_ZOOM_ABSOLUTE, V4L2_CID_POWER_LINE_FREQUENCY];
    assert_eq!(ids.map(|id| hardware.lock().unwrap().value(id)), [215, 140, 0]);
}

#[test]
fn gray_and_bayer_frames_are_read_as_linear_at_every_depth_and_packing() {
    let cases: [(_, &[u8], _, _, _); 7] = [
        (b"GREY", &[1, 2, 3, 255], "", (Layout::Mono, 8), [1, 2, 3, 255]),
        (b"Y16 ", &[1, 0, 0, 1, 2, 3, 255, 255], "", (Layout::Mono, 16), [1, 0x100, 0x302, 0xFFFF]),
        (b"Y16 ", &[1, 0, 0, 1, 2, 3, 255, 255], "bits = 12", (Layout::Mono, 12), [1, 0x100, 0x302, 0xFFF]),
        (b"BA10", &[1, 0, 0, 1, 2, 3, 255, 3], "", (Layout::Grbg, 10), [1, 0x100, 0x302, 0x3FF]),
        (b"pRAA", &[0, 1, 2, 255, 0b1110_0100], "", (Layout::Rggb, 10), [0, 5, 10, 0x3FF]),
        (
            b"pBCC",
            &[0x12, 0x45, 0x63, 0xAB, 0xDE, 0xFC],
            "",
            (Layout::Bggr, 12),
            [0x123, 0x456, 0xABC, 0xDEF],
        ),
        (b"pGEE", &[0, 0, 1, 255, 0x81, 0x30, 0xFC], "", (Layout::Gbrg, 14), [1, 2, 67, 0x3FFF]),
    ];
    for (fourcc, row, keys, (layout, bits), expected) in cases {
        let hardware = Hardware {
            formats: vec![fourcc],
            row: Some(row.into()),
            colorimetry: BT709_CURVE,
            ..Hardware::webcam()
        };
        let frame = shoot(&mut open(hardware, keys).0, 1000.0).unwrap();
        assert_eq!(
            frame.format(),
            panelsight_model::CameraFormat { layout, bits, transfer: Transfer::Linear }
        );
        assert_eq!(frame.samples(), expected.repeat(2), "{}", text(*fourcc));
    }
}

#[test]
fn the_format_is_the_one_named_or_yuyv_or_the_deepest_in_colour() {
    let chosen = |formats: &[&'static [u8; 4]], keys| {
        let (mut camera, _) = open(Hardware { formats: formats.into(), ..Hardware::webcam() }, keys);
        camera.settings(&Cancel::default()).unwrap().remove("pixel_format").unwrap()
    };
    assert_eq!(chosen(&[b"RG16", b"YUYV", b"Y16 "], ""), "YUYV");
    assert_eq!(chosen(&[b"RG16", b"YUYV", b"Y16 "], "pixel_format = 'Y16'"), "Y16");
    assert_eq!(chosen(&[b"Y16 ", b"RG12", b"RGGB", b"UYVY"], ""), "RG12");
}

#[test]
fn a_bare_sensor_is_exposed_in_lines_and_its_frame_lengthened_to_fit() {
    let (mut camera, hardware) = open(Hardware::sensor(vec![b"pRCC"]), "");
    assert_eq!(camera.description().exposures_us, [80.0, 1_200_000.0]);
    let ids = [V4L2_CID_EXPOSURE, V4L2_CID_VBLANK, V4L2_CID_ANALOGUE_GAIN, V4L2_CID_HFLIP];
    for (exposure_us, values) in [(900_000.0, [45_000, 45_010, 0, 0]), (1000.0, [50, 100, 0, 0])] {
        assert_eq!(shoot(&mut camera, exposure_us).unwrap().exposure_us(), exposure_us);
        assert_eq!(ids.map(|id| hardware.lock().unwrap().value(id)), values);
    }
}

#[test]
fn each_reason_for_not_opening_has_its_own_remedy() {
    let webcam = Hardware::webcam;
    assert_refused(webcam(), "size = [8, 8]", "one of: YUYV [4, 2]");
    assert_refused(webcam(), "pixel_format = 'MJPG'", "one of: YUYV [4, 2]");
    assert_refused(webcam(), "bits = 12", "YUYV has 8");
    assert_refused(Hardware { formats: vec![b"MJPG"], ..webcam() }, "", "use a camera that offers YUYV");
    assert_refused(Hardware { is_busy: true, ..webcam() }, "", "another program");
    assert_refused(Hardware { is_silent: true, ..webcam() }, "", "trigger mode");
    assert_refused(Hardware { capabilities: V4L2_CAP_META_CAPTURE, ..webcam() }, "", "video-index0");
    assert_refused(
        Hardware { capabilities: V4L2_CAP_VIDEO_CAPTURE | CAP_MEDIA_CONTROLLER, ..webcam() },
        "",
        "media-ctl",
    );
    assert_refused(Hardware { knobs: BTreeMap::new(), ..webcam() }, "", "no exposure control");

    let file = tempfile::NamedTempFile::new().unwrap();
    for (device, words) in
        [(file.path().into(), "not a Video4Linux"), (file.path().with_extension("gone"), "its path")]
    {
        let error = UsbSettings { device, ..settings("") }.open(PATIENCE, &Cancel::default()).err().unwrap();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn the_inventory_lists_every_format_and_control_even_of_an_unknown_type() {
    let inventory =
        describe(&mut Node(Box::new(FakeKernel::new(Arc::new(Hardware::webcam().into()))))).unwrap();
    for line in [
        "H264 [4, 2], 30 a second, 7.5 a second",
        "zoom_absolute = 140: 100 to 500 by 1, default 100",
        "region_of_interest_rectangle = -",
    ] {
        assert!(inventory.contains(line), "{inventory}");
    }
}
