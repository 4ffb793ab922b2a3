//! After each fault the unit has no verdict, the message has a remedy, the panel is off, and the next unit works.

use std::{
    panic::{self, AssertUnwindSafe},
    time::Duration,
};

use panelsight_devices::fixture::Rail;
use panelsight_model::Pattern;
use panelsight_sim::Glitch;

use super::Site;
use crate::{Cancel, Progress};

/// So that a silent fixture is given up soon.
const IMPATIENT: [(&str, &str); 2] = [
    ("port = \"simulated\"", "port = \"simulated\"\nreply_timeout_ms = 150\nwatchdog_ms = 1000"),
    ("\"response\", \"flicker\", \"viewing_angle\"", "\"colour\""),
];

fn is_red(progress: Progress) -> bool {
    matches!(progress, Progress::Pattern { pattern: Pattern::Red, .. })
}

#[track_caller]
fn survives(site: &mut Site, glitch: Glitch, is_due: fn(Progress) -> bool, words: &[&str]) {
    let bench = site.bench();
    let outcome = site.station.test("A1", &Cancel::default(), |progress| {
        if is_due(progress) {
            assert!(bench.is_powered());
            bench.upset(glitch);
        }
    });
    let message = outcome.err().unwrap_or_else(|| panic!("{glitch:?} left a verdict")).to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{glitch:?}: {message}");
    assert!(!bench.is_powered(), "{glitch:?}");
    bench.repair().unwrap();
    site.passes("B1");
}

fn survives_on_red(glitch: Glitch, words: &[&str]) {
    survives(&mut Site::new(&IMPATIENT), glitch, is_red, words);
}

#[test]
fn noise_on_the_serial_port() {
    survives_on_red(Glitch::Noise { one_in: 1 }, &["garbled", "baud rate"]);
}

#[test]
fn partial_lines_on_the_serial_port() {
    survives_on_red(Glitch::PartialLines { one_in: 1 }, &["no whole answer", "cable"]);
}

#[test]
fn silence_on_the_serial_port() {
    survives_on_red(Glitch::Silence, &["no whole answer", "cable"]);
}

#[test]
fn the_fixture_resets() {
    survives_on_red(Glitch::Reset, &["restarted", "power supply"]);
}

#[test]
fn the_fixture_is_unplugged() {
    survives_on_red(Glitch::Unplugged, &["connection", "plug its cable in"]);
}

#[test]
fn the_camera_hangs() {
    let hasty = ("warm_up_s = 0", "warm_up_s = 0\ncamera_timeout_ms = 2500");
    survives(
        &mut Site::new(&[IMPATIENT[1], hasty]),
        Glitch::CameraHangs,
        is_red,
        &["did not answer", "plug it in again"],
    );
}

#[test]
fn the_camera_drops_or_repeats_frames() {
    let mut site = Site::new(&IMPATIENT);
    survives(&mut site, Glitch::CameraDropsFrames { one_in: 1 }, is_red, &["dropped", "cable"]);
    survives(&mut site, Glitch::CameraRepeatsFrames, is_red, &["repeats", "cable"]);
}

#[test]
fn the_camera_is_set_otherwise_before_a_unit_or_during_it() {
    let (mut site, words) = (Site::new(&IMPATIENT), "black_level is raised, not usual");
    survives(&mut site, Glitch::CameraReconfigured, is_red, &[words, "calibrate again"]);
    site.bench().upset(Glitch::CameraReconfigured);
    let refused = site.station.test("A1", &Cancel::default(), |progress| panic!("{progress:?}"));
    assert!(refused.err().unwrap().to_string().contains(words));
    assert!(site.station.connect(&Cancel::default()).unwrap_err().to_string().contains(words));
}

#[test]
fn a_trace_that_stalls_is_taken_again_and_never_used() {
    let mut site = Site::new(&[]);
    let (rise_ms, time) = (site.passes("A1").measurements["rise_ms"], Duration::from_millis(300));
    site.bench().upset(Glitch::FixtureStalls { one_in: 7000, time });
    assert!((site.passes("A1").measurements["rise_ms"] / rise_ms - 1.0).abs() < 0.01);
    let is_due = |progress: Progress| matches!(progress, Progress::Measuring(_));
    survives(
        &mut site,
        Glitch::FixtureStalls { one_in: 900, time },
        is_due,
        &["stalled for 300 ms", "nothing else runs"],
    );
}

#[test]
fn the_meter_gives_an_error_code() {
    let mut site = Site::new(&IMPATIENT);
    for (code, remedy) in
        [("ER10", "try again"), ("ER22", "higher luminance"), ("OK02", "let the probe settle")]
    {
        survives(
            &mut site,
            Glitch::MeterCode(code),
            |progress| matches!(progress, Progress::Measuring(_)),
            &["meter", remedy],
        );
    }
}

#[test]
fn the_panel_is_pulled_out_or_shorted_even_on_the_last_frame() {
    let mut site = Site::new(&IMPATIENT);
    let is_last =
        |progress: Progress| matches!(progress, Progress::Pattern { index, count, .. } if index + 1 == count);
    for is_due in [is_red, is_last] {
        survives(&mut site, Glitch::PanelPulledOut, is_due, &["no panel", "seat the panel"]);
        survives(&mut site, Glitch::CableLoose, is_due, &["no current", "seat its cable"]);
        survives(&mut site, Glitch::Short, is_due, &["2500 mA", "reseat"]);
    }
}

#[test]
fn a_failing_rail_is_not_held_against_the_panel_whenever_it_fails() {
    let mut site = Site::new(&IMPATIENT);
    for (glitch, words) in [
        (Glitch::Sag(Rail::Supply), "2.64 V"),
        (Glitch::Sag(Rail::Backlight), "80% of its 40 mA"),
        (Glitch::BacklightDriverDead, "gets 0% of its 40 mA"),
    ] {
        site.bench().upset(glitch);
        let error = site.station.test("A1", &Cancel::default(), |_| ()).err().unwrap().to_string();
        assert!(error.contains(words) && !site.bench().is_powered(), "{error}");
        site.bench().repair().unwrap();
        survives(&mut site, glitch, is_red, &[words]);
    }
}

#[test]
fn passing_glitches_cost_nothing() {
    let mut site = Site::new(&IMPATIENT);
    for glitch in [
        Glitch::Noise { one_in: 3 },
        Glitch::PartialLines { one_in: 25 },
        Glitch::CameraDropsFrames { one_in: 2 },
    ] {
        site.bench().upset(glitch);
        assert_eq!(site.passes("A1").measurements["supply_ma"], 30.0);
    }
}

#[test]
fn a_fixture_that_was_replugged_between_units_is_found_again() {
    let mut site = Site::new(&IMPATIENT);
    site.bench().upset(Glitch::Unplugged);
    site.bench().repair().unwrap();
    site.passes("A1");
}

#[test]
fn a_cancellation_or_a_panic_leaves_the_panel_off_and_the_station_usable() {
    let (mut site, cancel) = (Site::new(&IMPATIENT), Cancel::default());
    let cancelled =
        site.station.test("A1", &cancel, |progress| _ = is_red(progress).then(|| cancel.cancel()));
    assert!(cancelled.is_err_and(|error| error.is_cancelled()) && !site.bench().is_powered());
    let crash =
        |progress: Progress| _ = is_red(progress).then(|| panic::resume_unwind(Box::new("on purpose")));
    let crashed =
        panic::catch_unwind(AssertUnwindSafe(|| site.station.test("A1", &Cancel::default(), crash).is_ok()));
    assert!(crashed.is_err() && !site.bench().is_powered());
    site.passes("B1");
}
