//! The functional patterns on a live station, from a fixture or from a generator.

use std::{fs, os::unix::fs::PermissionsExt};

use panelsight_model::{FaultKind, Outcome, Pattern, Record, Verdict};
use panelsight_sim::{Fault, Glitch};

use super::{Site, open, sequence::queue};
use crate::{Cancel, Progress, Station};

const CAMERA_ONLY: (&str, &str) = ("measure =", "# measure =");

fn outcome(record: &Record, clause: &str) -> Outcome {
    record.checks.iter().find(|check| check.clause == clause).unwrap().outcome
}

fn add_to_spec(site: &Site, text: &str) {
    let spec = site.folder.path().join("small-panel.toml");
    fs::write(&spec, fs::read_to_string(&spec).unwrap() + text).unwrap();
}

#[test]
fn they_are_taken_unless_the_plan_or_an_older_fixture_leaves_them_out() {
    let mut site = Site::new(&[CAMERA_ONLY]);
    assert_eq!(outcome(&site.passes("A1"), "wrong_picture"), Outcome::Pass);
    // The pictures that the fixture kept are sent again.
    site.bench().upset(Glitch::Reset);
    _ = site.station.test("A1", &Cancel::default(), |_| ());
    site.bench().repair().unwrap();
    assert_eq!(outcome(&site.passes("A1"), "shorted_lines"), Outcome::Pass);

    for (change, why) in [
        (CAMERA_ONLY, "the fixture cannot draw them"),
        (("measure =", "functional = false\n# measure ="), "the plan leaves them out"),
    ] {
        site.reopen(&[change]);
        site.bench().upset(Glitch::OldFirmware);
        let record = site.passes("A1");
        assert_eq!(outcome(&record, "wrong_picture"), Outcome::NotTested);
        let note = format!("The patterns bits8, shorts, crosstalk, graysteps were not taken: {why}");
        assert!(record.notes.iter().any(|own| own.starts_with(&note)), "{:?}", record.notes);
    }
}

#[test]
fn one_fault_on_unit_after_unit_is_held_against_none_until_the_reference_unit_settles_it() {
    let mut site = Site::new(&[CAMERA_ONLY]);
    let mut test = |serial: &str, is_faulty: bool| {
        // The count outlives the program, since `run` is one for each unit.
        site.reopen(&[CAMERA_ONLY]);
        if is_faulty {
            queue(&site, |specimen| {
                specimen.unit.faults.push(Fault::StuckBit { signal: "G3".parse().unwrap(), high: false })
            });
        }
        let record = site.test(serial);
        let doubt = record.station_faults.iter().find(|fault| fault.kind == FaultKind::RepeatedFault);
        (
            record.verdict.unwrap(),
            doubt.map(|fault| format!("{}; {}", fault.cause, fault.remedy)).unwrap_or_default(),
        )
    };
    for serial in ["A1", "A1", "B1"] {
        assert_eq!(test(serial, true), (Verdict::Fail, String::new()));
    }
    let (verdict, doubt) = test("C1", true);
    assert!(
        verdict == Verdict::Incomplete
            && doubt.starts_with("G3 is stuck low on unit after unit")
            && doubt.contains("reference unit, REF"),
        "{doubt}"
    );
    assert_eq!(test("REF", false).0, Verdict::Pass);
    assert_eq!(test("C1", true), (Verdict::Fail, String::new()));
    assert!(test("REF", true).1.contains("the cable or the fixture is at fault"));
    assert_eq!(test("D1", true).0, Verdict::Incomplete);
    assert_eq!(test("REF", false).0, Verdict::Pass);
    assert_eq!(test("D1", true), (Verdict::Fail, String::new()));
}

#[test]
fn a_chessboard_is_held_and_what_it_leaves_is_measured() {
    let mut site = Site::new(&[CAMERA_ONLY]);
    add_to_spec(&site, "[sequence]\nsticking = { hold_s = 1.1 }\n");
    site.reopen(&[CAMERA_ONLY]);
    queue(&site, |specimen| specimen.unit.faults.push(Fault::Sticking { percent: 3.0 }));
    let mut held = Vec::new();
    let watch = |progress: Progress| {
        held.extend(if let Progress::Holding { pattern, .. } = progress { Some(pattern) } else { None })
    };
    let record = site.station.test("A1", &Cancel::default(), watch).unwrap().record;
    assert_eq!((held.first(), record.verdict), (Some(&Pattern::Chessboard), Some(Verdict::Fail)));
    assert!((record.measurements["sticking_percent"] - 3.0).abs() < 0.3, "{:?}", record.measurements);
}

#[test]
fn a_station_takes_its_specs_own_steps_and_exposures() {
    let mut site = Site::uncalibrated(&[]);
    let steps =
        "'white' }, { pattern = 'green' }, { pattern = 'sidelight' }, { pattern = 'gray64', exposure = 7 }]";
    add_to_spec(&site, &format!("[sequence]\nsteps = [{{ pattern = {steps}\n"));
    site.reopen(&[CAMERA_ONLY, ("[calibration]\nfile", "# file")]);
    let tested = site.station.test("A1", &Cancel::default(), |_| ()).unwrap();
    let frames = tested.frames();
    assert_eq!(
        frames.iter().map(|frame| frame.pattern().to_string()).collect::<Vec<_>>(),
        ["white", "green", "sidelight", "gray64"]
    );
    assert_eq!(frames[3].exposure_us(), 7.0 * frames[0].exposure_us());
}

/// A calibrated site, whose camera now replays a good unit while a generator shows the patterns.
fn with_generator(keys: &str) -> Site {
    let mut site = Site::new(&[CAMERA_ONLY]);
    site.station
        .test("A1", &Cancel::default(), |_| ())
        .unwrap()
        .save(&site.folder.path().join("saved"))
        .unwrap();
    use_generator(&mut site, keys);
    site
}

fn use_generator(site: &mut Site, keys: &str) {
    let changes = [
        ("[fixture]\nport = \"simulated\"", &*format!("[generator]\n{keys}")),
        ("driver = \"simulated\"\noptics", "driver = \"replay\"\nfolder = \"saved\"\n# optics"),
        ("[meter]\ndriver = \"simulated\"", ""),
        ("measure =", "settle_ms = 0\n# measure ="),
    ];
    site.station = open(site.folder.path(), &changes);
}

#[test]
fn a_command_is_told_each_pattern_without_a_shell_and_may_neither_fail_nor_hang() {
    let command = |arguments| {
        format!("driver = 'command'\nprogram = './show'\ntimeout_ms = 1500\narguments = {arguments}")
    };
    let mut site = with_generator(&command("['{number} {pattern}; $HOME', '{bmp}']"));
    let folder = site.folder.path().to_owned();
    let script = |text: &str| {
        fs::write(folder.join("show"), format!("#!/bin/sh\n{text}\n")).unwrap();
        fs::set_permissions(folder.join("show"), fs::Permissions::from_mode(0o755)).unwrap();
    };
    let refusal =
        |station: &mut Station| station.test("A1", &Cancel::default(), |_| ()).err().unwrap().to_string();
    assert!(refusal(&mut site.station).starts_with("generator: cannot run ./show"));

    script("echo \"$1\" >> shown; cp \"$2\" .");
    assert_eq!(site.passes("A1").conditions.unwrap().fixture.unwrap(), "command ./show");
    let shown = fs::read_to_string(folder.join("shown")).unwrap().replace("; $HOME\n", ", ");
    assert_eq!(
        shown,
        "1 white, 2 align, 3 green, 4 red, 5 blue, 6 gray128, 7 bits8, 8 shorts, 9 crosstalk, 10 graysteps, 11 black, "
    );
    assert_eq!(
        panelsight_capture::read_image(folder.join("shorts.bmp")).unwrap().into_samples()[..6],
        [255, 255, 255, 0, 0, 0]
    );

    script("echo no such slot >&2; exit 3");
    assert!(refusal(&mut site.station).contains("failed to show white (exit status: 3): no such slot"));
    script("sleep 600");
    assert!(refusal(&mut site.station).contains("did not end within 1500 ms"));
}

#[test]
fn a_display_gets_each_picture_pixel_for_pixel_and_nothing_else_may_draw_on_it() {
    let display = |columns| {
        let layout = format!(
            "size = [{columns}, 64], stride = 512, bits_per_pixel = 32, colours = [[16, 8], [8, 8], [0, 8]]"
        );
        format!("driver = 'display'\nframebuffer = 'fb'\nlayout = {{ {layout} }}")
    };
    let mut site = with_generator(&display(96));
    let framebuffer = site.folder.path().join("fb");
    fs::write(&framebuffer, vec![0; 512 * 64]).unwrap();
    let mut in_window = Vec::new();
    let watch = |progress: Progress| {
        if matches!(progress, Progress::Frame(frame) if frame.pattern() == Pattern::Crosstalk) {
            in_window = fs::read(&framebuffer).unwrap()[512 * 16 + 4 * 23..][..8].to_vec();
        }
    };
    assert_eq!(
        site.station.test("A1", &Cancel::default(), watch).unwrap().record.verdict,
        Some(Verdict::Pass)
    );
    assert_eq!(in_window, [128, 128, 128, 255, 255, 255, 255, 255]);

    // Black is shown once for its two frames.
    let cursor = |progress: Progress| {
        if matches!(progress, Progress::Frame(frame) if frame.pattern() == Pattern::Black) {
            fs::write(&framebuffer, vec![9; 512 * 64]).unwrap();
        }
    };
    let error = site.station.test("A1", &Cancel::default(), cursor).err().unwrap().to_string();
    assert!(error.contains("something else has drawn"), "{error}");
    use_generator(&mut site, &display(128));
    assert!(
        site.station
            .connect(&Cancel::default())
            .unwrap_err()
            .to_string()
            .contains("the display is 128 × 64, and the panel 96 × 64")
    );
}

#[test]
fn a_good_unit_can_be_added_to_a_live_calibration_without_losing_its_reference() {
    let mut site = Site::new(&[CAMERA_ONLY]);
    let (calibration, record) = site.station.add_good_unit("G1", &Cancel::default()).unwrap();
    assert_eq!(record.verdict, Some(Verdict::Pass));
    assert!(calibration.lessons().concat().contains("G1"), "{:?}", calibration.lessons());
    site.reopen(&[CAMERA_ONLY]);
    assert!(site.passes("REF").notes.iter().any(|note| note.contains("checked for drift")));
}
