use std::time::Duration;

use super::{
    fake::{FakeCamera, Feature, Kind::*, OUTLIER},
    *,
};
use crate::{Cancel, camera::Camera};

const PATIENCE: Duration = Duration::from_secs(60);
const AUTO: fake::Kind = Choice(&["Off", "Once", "Continuous"]);
/// As its maker's viewer has left it.
const INDUSTRIAL: [Feature; 23] = [
    ("AcquisitionMode", Choice(&["Continuous", "SingleFrame"]), "", &[0.0]),
    ("AcquisitionFrameRateEnable", Boolean, "", &[1.0]),
    ("TriggerSelector", Choice(&["FrameBurstStart", "FrameStart"]), "", &[0.0]),
    ("TriggerMode", Choice(&["Off", "On"]), "TriggerSelector", &[0.0, 1.0]),
    ("ExposureMode", Choice(&["Timed", "TriggerWidth"]), "", &[1.0]),
    ("ExposureAuto", AUTO, "", &[2.0]),
    ("GainSelector", Choice(&["DigitalRed", "All"]), "", &[0.0]),
    ("Gain", Float([0.0, 24.0], "dB"), "GainSelector", &[3.5, 11.0]),
    ("GainAuto", AUTO, "", &[2.0]),
    ("BalanceRatioSelector", Choice(&["Red", "Blue"]), "", &[0.0]),
    ("BalanceRatio", Float([0.25, 8.0], "x"), "BalanceRatioSelector", &[1.8, 2.3]),
    ("BalanceWhiteAuto", AUTO, "", &[2.0]),
    ("BlackLevel", Float([0.0, 32.0], "DN"), "", &[4.0]),
    ("Gamma", Float([0.25, 4.0], "x"), "", &[0.8]),
    ("DefectPixelCorrectionMode", Choice(&["Off", "On", "StaticOnly"]), "", &[1.0]),
    ("DefectCorrectStaticEnable", Boolean, "", &[1.0]),
    ("SharpeningEnable", Boolean, "", &[1.0]),
    ("SharpnessEnhancement", Float([1.0, 4.0], "x"), "", &[2.0]),
    ("ReverseX", Boolean, "", &[0.0]),
    ("LUTIndex", Integer([0, 4095]), "", &[7.0]),
    ("ChunkGain", Float([0.0, 24.0], "dB"), "", &[0.0]),
    ("DeviceTemperature", Float([0.0, 99.0], "C"), "", &[41.0]),
    ("ActionDeviceKey", Integer([0, 99_999]), "", &[31_337.0]),
];
const RAW_GAIN: [Feature; 1] = [("GainRaw", Integer([136, 542]), "", &[300.0])];

fn settings(fake: &FakeCamera, keys: &str) -> AravisSettings {
    toml::from_str(&format!("id = '{}'\npixel_format = 'Mono8'\n{keys}", fake.address)).unwrap()
}

fn open(fake: &FakeCamera, keys: &str) -> Result<Camera> {
    settings(fake, keys).open(PATIENCE, &Cancel::default())
}

#[track_caller]
fn assert_refused(fake: &FakeCamera, keys: &str, words: &str) {
    let error = open(fake, keys).err().expect(words).to_string();
    assert!(error.contains(words), "{error}");
}

/// The first sample, and the outlier.
fn shoot(camera: &mut Camera, exposure_us: f64) -> [u16; 2] {
    let exposure_us = camera.expose(Pattern::White, exposure_us, &Cancel::default()).unwrap();
    let frame = camera.capture(Pattern::White, exposure_us, &Cancel::default()).unwrap();
    [0, OUTLIER.0].map(|index| frame.samples()[index])
}

#[test]
fn whatever_was_left_on_is_switched_off_and_every_setting_is_stated() {
    let fake = FakeCamera::start(&INDUSTRIAL);
    let mut camera = open(&fake, "gain_db = 6").unwrap();
    assert_eq!(shoot(&mut camera, 2000.0), [20, 20 + u16::from(OUTLIER.1)]);
    assert_eq!((camera.description().exposures_us, camera.description().stale_frames), ([10.0, 2e6], 0));
    let mut stated = || {
        let settings = camera.settings(&Cancel::default()).unwrap();
        settings.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        stated(),
        "BalanceRatio[Blue]=1 BalanceRatio[Red]=1 BalanceWhiteAuto=Off BlackLevel=4 \
         DefectCorrectStaticEnable=false DefectPixelCorrectionMode=Off ExposureMode=Timed GainAuto=Off \
         Gain[All]=6 Gain[DigitalRed]=0 Gamma=1 OffsetX=0 OffsetY=0 PixelFormat=Mono8 ReverseX=false \
         SharpeningEnable=false SharpnessEnhancement=1 camera=Maker Model S1"
    );
    fake.hardware().set("BlackLevel", 0, 4.5);
    assert!(stated().contains("BlackLevel=4.5"));
}

#[test]
fn an_exposure_is_taken_to_have_ended_early_only_if_its_lag_is_stated_and_can_hold() {
    let (fake, cancel) = (FakeCamera::start(&INDUSTRIAL), Cancel::default());
    for (keys, is_early) in [("", false), ("exposure_lag_ms = 5", true)] {
        let mut camera = open(&fake, keys).unwrap();
        let exposure_us = camera.expose(Pattern::White, 2000.0, &cancel).unwrap();
        let transfer = camera.begin_capture(Pattern::White, exposure_us, &cancel).unwrap();
        assert_eq!(transfer.is_under_way, is_early);
        assert_eq!(camera.finish_capture(transfer, &cancel).unwrap().unwrap().samples()[0], 20);
    }
    drop(fake);
    let running = FakeCamera::start(&[("AcquisitionMode", Choice(&["Continuous"]), "", &[0.0])]);
    assert_refused(&running, "exposure_lag_ms = 5", "cannot take single frames");
}

#[test]
fn a_camera_with_no_trigger_no_single_frame_and_a_fixed_rate_gives_fresh_frames_of_a_second() {
    let fake = FakeCamera::start(&[("AcquisitionMode", Choice(&["Continuous"]), "", &[0.0])]);
    let mut camera = open(&fake, "").unwrap();
    assert_eq!(camera.description().exposures_us, [10.0, 1e6]);
    assert_eq!([2000.0, 9000.0, 4000.0].map(|exposure_us| shoot(&mut camera, exposure_us)[0]), [20, 90, 40]);
}

#[test]
fn decibels_are_written_only_to_a_gain_whose_unit_is_known() {
    let raw = FakeCamera::start(&RAW_GAIN);
    assert_refused(&raw, "gain_db = 200", "its GainRaw cannot be set to 200 dB");
    for (keys, value) in [("", 136.0), ("features.GainRaw = 200", 200.0)] {
        let fake = FakeCamera::start(&RAW_GAIN);
        open(&fake, keys).unwrap();
        assert_eq!(fake.hardware().get("GainRaw", 0), Some(value));
    }
    let factor = FakeCamera::start(&[("Gain", Float([1.0, 16.0], "x"), "", &[3.0])]);
    open(&factor, "gain_db = 20").unwrap();
    assert_eq!(factor.hardware().get("Gain", 0), Some(10.0));
    assert_refused(&FakeCamera::start(&INDUSTRIAL), "gain_db = 30", "0.0 to 24.0 dB");
    assert_refused(&FakeCamera::start(&[]), "gain_db = 3", "no gain");
}

#[test]
fn the_station_file_chooses_other_values() {
    let fake = FakeCamera::start(&INDUSTRIAL);
    open(&fake, "features = { BlackLevel = 8, ReverseX = true, 'BalanceRatio[Blue]' = 1.5 }").unwrap();
    let labels = [("BlackLevel", 0), ("ReverseX", 0), ("BalanceRatio", 0), ("BalanceRatio", 1)];
    assert_eq!(labels.map(|(name, entry)| fake.hardware().get(name, entry).unwrap()), [8.0, 1.0, 1.0, 1.5]);
    assert_refused(&FakeCamera::start(&INDUSTRIAL), "features.BlackLevel = 33", "0.0 to 32.0 DN");
    assert_refused(&FakeCamera::start(&INDUSTRIAL), "features.Blacklevel = 3", "no feature Blacklevel");
}

#[test]
fn a_correction_that_stays_on_is_refused_unless_the_station_file_accepts_it() {
    let fake = FakeCamera::start(&INDUSTRIAL);
    fake.hardware().deaf_to = Some("DefectPixelCorrectionMode");
    assert_refused(&fake, "", "DefectPixelCorrectionMode was set to Off, and reads back On");
    assert_eq!(
        shoot(&mut open(&fake, "features.DefectPixelCorrectionMode = 'On'").unwrap(), 2000.0),
        [20, 20]
    );
}

#[test]
fn for_a_calibration_that_states_no_settings_the_white_balance_stays_as_it_had_it() {
    let fake = FakeCamera::start(&INDUSTRIAL);
    settings(&fake, "").for_unstated_calibration().open(PATIENCE, &Cancel::default()).unwrap();
    let labels = [("BalanceRatio", 0), ("Gain", 0), ("DefectPixelCorrectionMode", 0)];
    assert_eq!(labels.map(|(name, entry)| fake.hardware().get(name, entry).unwrap()), [1.8, 3.5, 0.0]);
}

#[test]
fn packets_are_as_large_as_the_network_carries_and_the_socket_holds_a_frame() {
    let given = "features.GevSCPSPacketSize = 1000";
    for (left_at, mtu, keys, expected) in
        [(576, 9000, "", 9000), (9000, 1500, "", 1500), (576, 9000, given, 1000)]
    {
        let fake = FakeCamera::start(&INDUSTRIAL);
        fake.hardware().mtu = mtu;
        fake.hardware().store(fake::PACKET_SIZE, left_at);
        let mut driver = Genicam::open(&settings(&fake, keys)).unwrap();
        let size = fake.hardware().register(fake::PACKET_SIZE) & 0xFFFF;
        // Aravis ends its search within a few bytes.
        assert!((expected - 32..=expected).contains(&size), "{size} for {expected}");
        assert_eq!(driver.stream.downcast_ref::<GvStream>().unwrap().socket_buffer_size(), 1 << 20);
        assert!((0..3).any(|_| driver.grab().unwrap().is_some()));
    }
}

#[test]
fn a_camera_that_another_program_controls_is_refused_and_can_still_be_listed() {
    let fake = FakeCamera::start(&INDUSTRIAL);
    let inventory = settings(&fake, "").inventory(PATIENCE, &Cancel::default()).unwrap();
    for line in
        ["Maker Model S1", "PixelFormat = YUV422_8: YUV422_8, Mono8", "Gain[All] = 11: 0.0 to 24.0 dB"]
    {
        assert!(inventory.contains(line), "{inventory}");
    }
    assert!(!inventory.contains("31337"));
    fake.hardware().has_other_controller = true;
    assert_refused(&fake, "", "another program");
    assert!(settings(&fake, "").inventory(PATIENCE, &Cancel::default()).unwrap().contains("BlackLevel = 4"));
}
