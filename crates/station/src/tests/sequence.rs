use std::{fs, time::Duration};

use panelsight_devices::fixture::Rail;
use panelsight_model::{DefectKind, FaultKind, Pattern, Verdict};
use panelsight_sim::{DeadLook, Fault, Glitch, Specimen};

use super::Site;
use crate::{Cancel, Progress};

pub(super) fn queue(site: &Site, change: impl FnOnce(&mut Specimen)) {
    let simulation = site.station.simulation.as_ref().unwrap();
    let mut specimen = simulation.sample("A1");
    change(&mut specimen);
    simulation.next.set(Some(specimen));
}

#[test]
fn rails_switch_in_the_datasheets_order_and_with_its_delays() {
    use Rail::*;
    let mut site = Site::new(&[]);
    let k430 = "[power]\nrest_ms = 501\non = [{ switch = 'supply' }, { switch = 'disp', after_ms = 7 }, { switch = 'signals' }, \
                { switch = 'backlight', after_ms = 250 }]\noff = [{ switch = 'disp' }, { switch = 'backlight', after_ms = 5 }, \
                { switch = 'signals', after_ms = 80 }, { switch = 'supply' }]";
    let spec = site.folder.path().join("small-panel.toml");
    fs::write(&spec, fs::read_to_string(&spec).unwrap() + k430).unwrap();
    site.reopen(&[("warm_up_s = 0", "warm_up_s = 0\nside_light = false")]);
    site.passes("A1");
    let last_off = site.bench().switchings().last().unwrap().0;
    site.passes("B1");
    let mut before = last_off;
    let steps = site
        .bench()
        .switchings()
        .into_iter()
        .map(|(at, rail, on)| (rail, on, (at - std::mem::replace(&mut before, at)).as_millis()));
    let steps: Vec<_> = steps.collect();
    assert_eq!(
        steps[..4],
        [(Supply, true, 501), (Disp, true, 7), (Signals, true, 0), (Backlight, true, 250)]
    );
    assert_eq!(steps[4].0, Disp);
    assert_eq!(steps[5..], [(Backlight, false, 5), (Signals, false, 80), (Supply, false, 0)]);
}

#[test]
fn the_instruments_read_what_the_panel_does() {
    let mut site = Site::new(&[]);
    queue(&site, |specimen| {
        let behaviour = &mut specimen.behaviour;
        (behaviour.rise_ms, behaviour.fall_ms, behaviour.flicker_percent) = (9.0, 26.0, 5.0);
        (behaviour.view_deg, behaviour.supply_ma) = ([75.0, 62.0, 120.0, 35.0], 33.0);
    });
    let record = site.test("A1");
    // 20 log(√2 × 2.5%), less the eye's 2.87 dB at half of 59.1 Hz.
    let expected = [
        ("rise_ms", 9.0, 0.2),
        ("fall_ms", 26.0, 0.3),
        ("flicker_db", -31.9, 0.3),
        ("view_left_deg", 75.0, 0.5),
        ("view_right_deg", 62.0, 0.5),
        ("view_top_deg", 85.0, 0.0),
        ("view_bottom_deg", 35.0, 0.5),
        ("supply_ma", 33.0, 0.0),
        ("backlight_v", 15.5, 0.0),
    ];
    for (name, value, tolerance) in expected {
        assert!(
            (record.measurements[name] - value).abs() <= tolerance,
            "{name}: {}",
            record.measurements[name]
        );
    }
    assert_eq!(record.verdict, Some(Verdict::Fail));
}

#[test]
fn a_planned_value_that_cannot_be_had_neither_passes_nor_fails_the_unit() {
    let record = Site::new(&[("warm_up_s = 0", "warm_up_s = 0\nwidest_tilt_deg = 40")]).test("A1");
    assert_eq!(record.verdict, Some(Verdict::Incomplete));
    assert!(
        record.notes.iter().any(|note| note.contains("the stage tilts only to 40°")),
        "{:?}",
        record.notes
    );
}

#[test]
fn a_photodiode_that_does_not_see_the_panel_neither_passes_nor_fails_it() {
    let mut site = Site::new(&[]);
    // Dead, stuck, nearly blind, and lit by the room.
    for (gain, offset) in [(0.0, 0.0), (0.0, 30_000.0), (0.001, 0.0), (1.0, 6000.0)] {
        site.bench().upset(Glitch::Photodiode { gain, offset });
        queue(&site, |specimen| specimen.behaviour.flicker_percent = 12.0);
        let record = site.test("A1");
        assert_eq!(record.verdict, Some(Verdict::Incomplete), "{gain}, {offset}: {:?}", record.measurements);
        assert!(
            record.notes.iter().any(|note| note.starts_with("flicker_db was not measured: the photodiode"))
        );
    }
    let checkups = site.station.examine(&Cancel::default()).unwrap();
    assert!(checkups.iter().any(|checkup| (checkup.subject, checkup.passed) == ("photodiode", Some(false))));
}

#[test]
fn a_mono_station_takes_colour_from_its_meter() {
    let mut site = Site::new(&[("rggb", "mono"), ("\"response\"", "\"colour\", \"response\"")]);
    queue(&site, |specimen| {
        (specimen.unit.white_xy, specimen.unit.primaries_xy) = (Some([0.32, 0.35]), None)
    });
    let record = site.passes("A1");
    assert!(
        (record.measurements["white_x"] - 0.32).abs() < 5e-4
            && (record.measurements["blue_y"] - 0.1182).abs() < 2e-3
    );
    assert!(record.conditions.unwrap().meter.unwrap().contains("CA-410"));
}

#[test]
fn exposure_follows_the_panel() {
    let mut site = Site::new(&[("measure =", "side_light = false\n# measure =")]);
    for luminance in [100.0, 800.0] {
        queue(&site, |specimen| specimen.unit.luminance = Some(luminance));
        let record = site.test("A1");
        assert_eq!(record.station_faults, []);
        let measured = record.measurements;
        assert!(
            (measured["luminance"] / luminance - 1.0).abs() < 0.005
                && (measured["contrast_ratio"] / 800.0 - 1.0).abs() < 0.1,
            "{measured:?}"
        );
    }
}

#[test]
fn dead_panels_fail() {
    let mut site = Site::new(&[]);
    for look in [DeadLook::Black, DeadLook::White, DeadLook::Unlit] {
        queue(&site, |specimen| specimen.unit.faults.push(Fault::Dead { look }));
        let record = site.test("A1");
        assert!(
            matches!(record.defects[..], [ref one] if matches!(one.kind, DefectKind::AbnormalDisplay { .. })),
            "{look:?}: {:?}",
            record.station_faults
        );
        assert_eq!(record.verdict, Some(Verdict::Fail));
        site.passes("B1");
    }
}

#[test]
fn frames_that_are_taken_too_soon_are_the_stations_fault() {
    let mut site = Site::new(&[]);
    site.reopen(&[("warm_up_s = 0", "warm_up_s = 0\nsettle_ms = 0"), ("measure =", "# measure =")]);
    let record = site.test("A1");
    assert_eq!(
        (record.verdict, record.station_faults[0].kind),
        (Some(Verdict::Incomplete), FaultKind::WrongPattern)
    );
}

#[test]
fn the_warm_up_outlasts_the_watchdog_and_is_in_the_record() {
    let mut site = Site::new(&[]);
    site.reopen(&[
        ("warm_up_s = 0", "warm_up_s = 1.5"),
        ("port = \"simulated\"", "port = \"simulated\"\nwatchdog_ms = 800"),
    ]);
    let (mut warmed, mut seen) = (Duration::ZERO, Vec::new());
    let watch = |progress: Progress| match progress {
        Progress::WarmingUp { left } => warmed = warmed.max(left),
        Progress::Frame(frame) => seen.push(frame.pattern()),
        _ => {}
    };
    let tested = site.station.test("A1", &Cancel::default(), watch).unwrap();
    assert!(
        !warmed.is_zero()
            && tested.record.simulated
            && tested.record.conditions.as_ref().unwrap().warm_up_s == 1.5
    );
    assert!(
        tested.record.notes.contains(&"The panel was warmed up for 1.5 s; the spec asks for 300 s.".into())
    );
    assert_eq!(seen, tested.frames().iter().map(|frame| frame.pattern()).collect::<Vec<_>>());
    assert_eq!(seen[..3], [Pattern::White, Pattern::Align, Pattern::Green]);
}

#[test]
fn a_replay_gives_the_saved_units_defects_again_and_again() {
    let mut site = Site::new(&[]);
    let tested = site.station.test("A2", &Cancel::default(), |_| ()).unwrap();
    tested.save(&site.folder.path().join("saved")).unwrap();
    site.reopen(&[("driver = \"simulated\"\noptics", "driver = \"replay\"\nfolder = \"saved\"\n# optics")]);
    assert_eq!(tested.record.defects.len(), 4);
    for _ in 0..2 {
        assert_eq!(site.test("B1").defects, tested.record.defects);
    }
}
