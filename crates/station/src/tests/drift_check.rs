use std::fs;

use panelsight_model::{FaultKind, Pattern, Record, Verdict};
use panelsight_sim::Glitch;

use super::Site;
use crate::{Cancel, Request};

#[track_caller]
fn assert_held(record: &Record, words: &str) {
    assert_eq!(
        (record.verdict, record.station_faults[0].kind),
        (Some(Verdict::Incomplete), FaultKind::StaleCalibration)
    );
    assert!(record.station_faults[0].cause.contains(words), "{:?}", record.station_faults);
}

#[test]
fn an_expired_calibration_neither_passes_nor_fails_a_unit() {
    let mut site = Site::new(&[]);
    site.reopen(&[("[calibration]", "[calibration]\nvalid_days = 0")]);
    assert_held(&site.test("A1"), "expires after 0");
    assert_held(&site.test("A4"), "expires after 0");
}

#[test]
fn a_replaced_calibration_is_taken_up_and_one_from_the_future_is_not_trusted() {
    let mut site = Site::new(&[]);
    let made_at = site.passes("A1").calibration.unwrap().made_at.to_string();
    let file = site.folder.path().join("simulated-calibration.json");
    fs::write(&file, fs::read_to_string(&file).unwrap().replace(&made_at, "2999-01-01T00:00:00Z")).unwrap();
    assert_held(&site.test("A1"), "this computer's clock");
}

#[test]
fn drift_on_the_reference_unit_holds_every_unit_until_it_is_mended() {
    let mut site = Site::new(&[]);
    site.passes("REF");
    site.bench().upset(Glitch::CameraAged { gain: 0.81 });
    assert_held(&site.test("REF"), "luminance has drifted");
    // This camera reads a good unit under its limit.
    assert_held(&site.test("A1"), "drifted");
    site.reopen(&[]);
    assert_held(&site.test("A1"), "drifted");
    site.passes("REF");
    site.passes("A1");
}

#[test]
fn a_station_with_no_meter_asks_for_each_reading_until_it_makes_sense() {
    let mut site = Site::uncalibrated(&[("[meter]\ndriver = \"simulated\"", "")]);
    let mut slips = 2;
    let operator = |request| {
        Some(
            match request {
                Request::TypeReading(_) if slips > 0 => {
                    slips -= 1;
                    "0.3 0.34"
                }
                Request::TypeReading(Pattern::White) => "300 0.3 0.3428",
                Request::TypeReading(Pattern::Red) => "66 0.6 0.354",
                Request::TypeReading(Pattern::Green) => "182 0.352 0.58",
                Request::TypeReading(Pattern::Blue) => "52 0.149 0.1182",
                _ => "",
            }
            .into(),
        )
    };
    site.station.calibrate("REF", None, &Cancel::default(), operator).unwrap();
    assert!((site.test("REF").measurements["luminance"] - 300.0).abs() < 6.0);
}

#[test]
fn a_calibration_that_states_no_camera_settings_still_passes_units_and_they_say_so() {
    let mut site = Site::new(&[]);
    let is_noted =
        |record: Record| record.notes.iter().any(|note| note.contains("states no camera settings"));
    assert!(!is_noted(site.passes("A1")));
    let (file, stated) = (
        site.folder.path().join("simulated-calibration.json"),
        r#""camera_settings":{"black_level":"usual"},"#,
    );
    fs::write(&file, fs::read_to_string(&file).unwrap().replace(stated, "")).unwrap();
    site.reopen(&[]);
    site.bench().upset(Glitch::CameraReconfigured);
    assert!(is_noted(site.passes("A1")));
}

#[test]
fn a_meter_is_calibrated_in_the_dark_and_again_if_that_lapses() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../devices/tests/devices/spotread.sh");
    let surroundings = tempfile::tempdir().unwrap();
    let [cap, readings] = ["capped", "readings"].map(|name| surroundings.path().join(name));
    let (white, others) =
        ("262.5 300 312.6\n", "111.9 66 8.6\n110.5 182 21.3\n65.5 52 322.4\n57.9 66.2 69\n0.328 0.375 0.391");
    fs::write(readings, [white, "lapse\n", &white.repeat(8), others].concat()).unwrap();
    let meter = format!(
        "[meter]\ndriver = 'spotread'\nprogram = 'sh'\narguments = ['{script}', {:?}]",
        surroundings.path()
    );
    let mut site = Site::uncalibrated(&[("[meter]\ndriver = \"simulated\"", &meter)]);
    let mut asked = String::new();
    let operator = |request: Request| {
        if let Request::PrepareMeter(step) = request {
            if step.starts_with("Cap") { fs::write(&cap, "") } else { fs::remove_file(&cap) }.unwrap();
        }
        asked += &request.to_string()[..4];
        Some(String::new())
    };
    site.station.calibrate("REF", None, &Cancel::default(), operator).unwrap();
    assert!(asked.starts_with("Cap MakeSeatPut Put Cap MakePut Put "), "{asked}");
    assert!((site.test("REF").measurements["luminance"] - 300.0).abs() < 6.0);
}

#[test]
fn a_calibration_that_is_given_up_leaves_the_old_one_and_the_panel_off() {
    let mut site = Site::new(&[]);
    let given_up = site.station.calibrate("OTHER", None, &Cancel::default(), |request| {
        (request == Request::SeatUnit).then(String::new)
    });
    assert!(given_up.is_err_and(|error| error.is_cancelled()) && !site.bench().is_powered());
    site.reopen(&[]);
    assert_eq!(site.passes("A1").calibration.unwrap().reference_unit, "REF");
}

#[test]
fn the_doctor_names_what_is_wrong_with_the_view() {
    let mut site = Site::new(&[]);
    let mut failed_with = |optics| {
        site.reopen(&[("scale = 7.3", optics)]);
        let checkups = site.station.examine(&Cancel::default()).unwrap();
        checkups
            .iter()
            .filter(|checkup| checkup.passed != Some(true))
            .map(|checkup| checkup.subject)
            .collect::<Vec<_>>()
    };
    assert_eq!(failed_with("scale = 7.3"), [""; 0]);
    assert_eq!(failed_with("lens.blur_px = 3"), ["focus", "drawn dots"]);
    assert_eq!(failed_with("mount.offset_px = [120, 0]"), ["framing", "drawn dots"]);
    assert_eq!(failed_with("stray_light = 0.002"), ["exposure"]);
}

#[test]
fn the_doctor_tries_the_meter_even_without_a_camera() {
    let absent = [
        ("driver = \"simulated\"\noptics", "driver = \"replay\"\nfolder = \"absent\"\n# optics"),
        ("[meter]\ndriver = \"simulated\"", "[meter]\ndriver = \"spotread\"\nprogram = \"./absent\""),
    ];
    let checkups = Site::uncalibrated(&absent).station.examine(&Cancel::default()).unwrap();
    let outcomes: Vec<_> = checkups.iter().map(|checkup| (checkup.subject, checkup.passed)).collect();
    let (ok, failed) = (Some(true), Some(false));
    assert_eq!(
        outcomes,
        [("fixture", ok), ("camera", failed), ("calibration", failed), ("panel", None), ("meter", failed)]
    );
}

#[test]
fn the_doctor_catches_a_curve_that_the_camera_does_not_report() {
    let webcam = ("layout = \"rggb\", bits = 12", "layout = 'rgb', bits = 8, transfer = 'srgb'");
    for changes in [&[][..], &[webcam]] {
        let mut site = Site::uncalibrated(changes);
        for (power, is_linear) in [(1.0, true), (0.85, false), (1.15, false)] {
            site.bench().upset(Glitch::CameraGamma(power));
            let checkups = site.station.examine(&Cancel::default()).unwrap();
            let linearity = checkups.iter().find(|checkup| checkup.subject == "linearity").unwrap();
            assert_eq!(linearity.passed, Some(is_linear), "{changes:?}, {power}: {}", linearity.detail);
        }
    }
}
