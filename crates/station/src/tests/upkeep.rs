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
    std::fs::write(&file, std::fs::read_to_string(&file).unwrap().replace(&made_at, "2999-01-01T00:00:00Z"))
        .unwrap();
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
    assert!((site.test("A1").measurements["luminance"] - 300.0).abs() < 6.0);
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
