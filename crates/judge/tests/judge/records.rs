//! What judging makes of records that are partial, spoilt, impossible or huge.

use panelsight_judge::Uncertainty;
use panelsight_model::{Answer, DefectKind, FaultKind, Feature, Polarity, StationFault, Verdict};

use crate::unit::*;

fn fault(kind: FaultKind) -> StationFault {
    StationFault::new(kind, "something is wrong", "mend it")
}

#[test]
fn a_failure_is_a_sentence_that_points_at_its_defects() {
    let record = judged(unit(K430, apart([spot(0.12), dust(1.0), spot(0.13), spot(0.18), spot(0.15)])));
    let spots = check(&record.checks, "spots");
    assert_eq!(spots.explanation, "3 spots of 0.10–0.15 mm, 2 allowed");
    assert_eq!(spots.defects, [0, 2, 4]);
}

#[test]
fn every_camera_limit_needs_its_value() {
    for model in MODELS {
        for clause in
            spec(model).clauses().iter().filter(|clause| clause.required && clause.id != "ntsc_percent")
        {
            let [name] = clause.measurements() else { continue };
            let mut record = unit(model, []);
            record.measurements.remove(name);
            assert_eq!(verdict(record.clone()), Verdict::Incomplete, "{model} {name}");
            record.defects = apart([line()]);
            assert_eq!(verdict(record), Verdict::Fail);
        }
    }
}

#[test]
fn all_but_dust_must_have_been_looked_for() {
    use Feature::*;
    let needed = [BrightDot, DarkDot, Line, Spot, DimSpot, Scratch, Mura, LightLeak, AbnormalDisplay];
    for model in MODELS {
        let mut record = unit(model, []);
        record.looked_for = Some(needed.into());
        assert_eq!(verdict(record.clone()), Verdict::Pass);
        for left_out in needed {
            record.looked_for = Some(needed.into_iter().filter(|feature| *feature != left_out).collect());
            assert_eq!(verdict(record.clone()), Verdict::Incomplete, "{model} {left_out:?}");
        }
    }
}

#[test]
fn a_station_fault_neither_passes_nor_fails_a_panel() {
    let with = |kind, mut record: panelsight_model::Record| {
        record.station_faults.push(fault(kind));
        verdict(record)
    };
    assert_eq!(with(FaultKind::Moved, unit(TAD, [])), Verdict::Incomplete);
    assert_eq!(with(FaultKind::TooLittleLight, measured(TAD, &[("luminance", 90.0)])), Verdict::Incomplete);
    assert_eq!(with(FaultKind::Soiled, unit(TAD, apart([spot(0.5)]))), Verdict::Incomplete);
    assert_eq!(with(FaultKind::StrayLight, measured(TAD, &[("contrast_ratio", 90.0)])), Verdict::Incomplete);
    assert_eq!(with(FaultKind::StrayLight, unit(TAD, apart([leak()]))), Verdict::Incomplete);
    // What the fault cannot have caused still counts.
    assert_eq!(with(FaultKind::StrayLight, unit(TAD, apart([line()]))), Verdict::Fail);
    assert_eq!(with(FaultKind::OutOfFocus, measured(K430, &[("supply_ma", 40.0)])), Verdict::Fail);
}

#[test]
fn a_coarse_camera_gets_a_note_and_the_verdict_stands() {
    let mut record = unit(K430, []);
    (record.finest_spot_mm, record.finest_scratch_mm) = (Some(0.1), Some(0.02));
    assert_eq!(judged(record.clone()).notes, [""; 0]);
    (record.finest_spot_mm, record.finest_scratch_mm) = (Some(0.15), Some(0.04));
    let record = judged(record);
    assert_eq!((record.verdict, record.notes.len()), (Some(Verdict::Pass), 2));
    assert!(
        record.notes[0].contains("`spots`") && record.notes[1].contains("`scratches`"),
        "{:?}",
        record.notes
    );
    assert_eq!(judged(record.clone()), record);
}

#[test]
fn the_gamut_is_derived_from_the_primaries() {
    let mut record = measured(TAD, &[("red_x", 0.55), ("green_y", 0.53), ("blue_y", 0.168)]);
    record.measurements.remove("ntsc_percent");
    let record = judged(record);
    assert!((record.measurements["ntsc_percent"] - 33.95).abs() < 0.05, "{:?}", record.measurements);
    assert_eq!(failures(&record.checks), "ntsc_percent");
}

#[test]
fn an_impossible_value_never_passes() {
    for model in MODELS {
        for name in
            ["luminance", "contrast_ratio", "white_x", "rise_ms", "supply_ma", "touch_linearity_percent"]
        {
            for value in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -1.0] {
                assert_eq!(
                    verdict(measured(model, &[(name, value)])),
                    Verdict::Incomplete,
                    "{model} {name} {value}"
                );
            }
        }
        assert_eq!(verdict(measured(model, &[("uniformity_percent", 850.0)])), Verdict::Incomplete);
        assert_eq!(verdict(measured(model, &[("flicker_db", f64::NEG_INFINITY)])), Verdict::Incomplete);
    }
}

#[test]
fn a_sites_own_measurement_is_negative_only_if_its_clause_says_so() {
    let verdict = |bounds: &str, value| {
        let site = extended(K430, &format!("limits.leak_ua = {{ by = 'instrument', {bounds} }}"));
        let is_entered = site.enter_measurement(&mut unit(K430, []), "leak_ua", value).is_ok();
        (judged_by(&site, measured(K430, &[("leak_ua", value)])).verdict.unwrap(), is_entered)
    };
    assert_eq!(verdict("max = 50", 0.0), (Verdict::Pass, true));
    assert_eq!(verdict("max = 50", -80.0), (Verdict::Incomplete, false));
    for bounds in ["min = -100, max = 50", "max = -20", "max = 3, unit = 'dBm'"] {
        assert_eq!(verdict(bounds, -80.0), (Verdict::Pass, true), "{bounds}");
    }
}

#[test]
fn a_reading_under_a_near_miss_of_its_name_does_not_pass() {
    for name in ["supply_mA", "Supply mA", "supply-ma", "suply_ma", "supply_am", "supply_ua", "supply"] {
        let record = judged(measured(K430, &[(name, 40.0)]));
        assert_eq!(record.verdict, Some(Verdict::Incomplete), "{name}");
        assert!(check(&record.checks, "record").explanation.contains("`supply_ma`"), "{name}");
    }
    assert_eq!(verdict(measured(K430, &[("supply_ma", 15.0), ("supply_mA", 40.0)])), Verdict::Incomplete);
    for name in ["luminence", "luminance_nits"] {
        let mut record = measured(K430, &[(name, 3.0)]);
        record.measurements.remove("luminance");
        assert_eq!(verdict(record), Verdict::Incomplete, "{name}");
    }
    for name in ["supply_v", "backlight_w", "white_u", "room_celsius", "luminance_black"] {
        assert_eq!(verdict(measured(MI, &[(name, 0.3)])), Verdict::Pass, "{name}");
    }
    assert!(
        extended(K430, "limits.supply_mA = { by = 'instrument', max = 17 }").warnings()[0]
            .contains("`supply_ma`")
    );
}

#[test]
fn a_serial_is_held_to_the_models_pattern_whole_and_in_any_case() {
    let site = extended(TAD, "serial_pattern = 'A[0-9]{3}|B1'");
    for (serial, due) in
        [("A013", true), ("a013", true), ("B1", true), ("A01", false), ("A0131", false), ("XB1", false)]
    {
        let mut record = unit(TAD, []);
        record.serial = serial.into();
        let verdict = if due { Verdict::Pass } else { Verdict::Incomplete };
        assert_eq!(judged_by(&site, record).verdict, Some(verdict), "{serial}");
    }
}

#[test]
fn no_group_requires_a_persons_type_test_of_every_unit() {
    let is_required =
        |name: &str, id| spec(TAD).requiring(&[name.into()]).unwrap().clause(id).unwrap().required;
    assert!(is_required("person", "bezel") && is_required("fpc_pull", "fpc_pull"));
    assert!(!is_required("person", "fpc_pull") && !is_required("checklist", "dimensions"));
    assert!(!is_required("defects", "hiding_dust"));
}

#[test]
fn an_impossible_defect_never_passes() {
    let mut defects =
        vec![dark(9000, 5), dark(5, 9000), at(spot(0.5), 4000.0, 9.0), at(spot(0.05), f64::NAN, 9.0)];
    for bad in [f64::NAN, f64::INFINITY, -0.5] {
        let area = DefectKind::Mura { area_mm2: bad, contrast_percent: 1.0, semu: 0.5 };
        defects.extend(apart([spot(bad), dust(bad), scratch(bad, 0.01), scratch(1.0, bad), mura(bad), area]));
        defects.push(dot(Polarity::Dark, 5, 5, bad));
    }
    for model in MODELS {
        for defect in &defects {
            let record = judged(unit(model, [defect.clone()]));
            assert_eq!(record.verdict, Some(Verdict::Incomplete), "{model} {defect:?}");
            assert_eq!(check(&record.checks, "record").defects, [0]);
        }
    }
}

#[test]
fn a_spec_for_another_grid_never_passes_a_unit() {
    assert!(spec(AFK).fits(&unit(TAD, [])).is_err());
    assert_eq!(
        judged_by(&spec(AFK), measured(TAD, &[("luminance", 950.0)])).verdict,
        Some(Verdict::Incomplete)
    );
}

#[test]
fn a_persons_word_can_fail_a_unit_and_cannot_save_one() {
    let with = |id: &str, accepted, defects| {
        let mut record = unit(TAD, defects);
        record.checklist.insert(id.into(), Answer::new(accepted));
        verdict(record)
    };
    assert_eq!(with("bezel", true, vec![]), Verdict::Pass);
    assert_eq!(with("bezel", false, vec![]), Verdict::Fail);
    assert_eq!(with("bezzel", false, vec![]), Verdict::Incomplete);
    assert_eq!(with("bubbles", true, apart([bubble(0.5)])), Verdict::Fail);
}

#[test]
fn required_clauses_must_have_values() {
    let spec = spec(K430).requiring(&["supply_ma".into()]).unwrap();
    assert_eq!(judged_by(&spec, unit(K430, [])).verdict, Some(Verdict::Incomplete));
    assert_eq!(judged_by(&spec, measured(K430, &[("supply_ma", 15.0)])).verdict, Some(Verdict::Pass));
}

#[test]
fn a_value_in_its_guard_band_goes_to_review() {
    let uncertainties = [
        ("luminance".into(), Uncertainty::Absolute(10.0)),
        ("contrast_ratio".into(), Uncertainty::Percent(10.0)),
        ("diameter_mm".into(), Uncertainty::Absolute(0.02)),
    ];
    let guarded = spec(TADD).with_guard_band(Some(0.83), &uncertainties).unwrap();
    let verdict = |record| judged_by(&guarded, record).verdict.unwrap();
    for (name, value, due) in [
        ("luminance", 439.9, Verdict::Fail),
        ("luminance", 440.0, Verdict::Review),
        ("luminance", 448.2, Verdict::Review),
        ("luminance", 448.3, Verdict::Pass),
        ("luminance", 761.8, Verdict::Review),
        ("contrast_ratio", 697.0, Verdict::Review),
        ("contrast_ratio", 698.0, Verdict::Pass),
    ] {
        assert_eq!(verdict(measured(TADD, &[(name, value)])), due, "{name} = {value}");
    }
    assert_eq!(verdict(unit(TADD, apart([spot(0.23)]))), Verdict::Pass);
    assert_eq!(verdict(unit(TADD, apart([spot(0.24)]))), Verdict::Review);
    assert_ne!(guarded.stamp().sha256, spec(TADD).stamp().sha256);
}

/// A search of every pair, let alone of every crowd, would not end in a test's lifetime.
#[test]
fn a_hundred_thousand_defects_are_judged() {
    let dots = (0..100_000).map(|index| dark(index % 720 * 2, index / 720));
    let specks =
        (0..100_000).map(|index| at(spot(0.05), f64::from(index % 400) / 5.0, f64::from(index / 400) / 5.0));
    let heap = (0..100_000).map(|_| at(bubble(0.1), 9.0, 9.0));
    for (model, clause, defects) in [
        (TAD, "dots", dots.clone().collect::<Vec<_>>()),
        (K430, "dots", dots.clone().collect()),
        (AFK, "display_spots", dots.collect()),
        (AFK, "spots", specks.collect()),
        (AFK, "bubbles", heap.collect()),
    ] {
        assert_eq!(failures(&judged(unit(model, defects)).checks), clause);
    }
}

#[test]
fn a_station_fault_fails_no_panel_through_a_clause_left_to_a_meter_or_a_person() {
    let site = extended(K430, "limits.contrast_ratio.by = \"instrument\"\ndefects.spots.by = \"person\"");
    for mut record in [measured(K430, &[("contrast_ratio", 20.0)]), unit(K430, apart([spot(0.5)]))] {
        assert_eq!(judged_by(&site, record.clone()).verdict, Some(Verdict::Fail));
        record.station_faults.push(fault(FaultKind::Soiled));
        assert_eq!(judged_by(&site, record).verdict, Some(Verdict::Incomplete));
    }
}

#[test]
fn a_line_or_mura_that_reaches_into_a_zone_counts_there() {
    // Zone I runs from 23.76 to 71.28 mm across, and from 13.46 to 40.39 mm down. The mura's radius is 1.78 mm.
    for (zone, defect, due) in [
        ("I", at(line(), 5.0, 27.0), Verdict::Fail),
        ("J", at(line(), 47.0, 27.0), Verdict::Fail),
        ("I", at(line(), 47.0, 5.0), Verdict::Pass),
        ("I", at(mura(3.0), 22.5, 27.0), Verdict::Fail),
        ("I", at(mura(3.0), 21.5, 27.0), Verdict::Pass),
    ] {
        let site = extended(TAD, &format!("defects.lines.within = {zone:?}\ndefects.mura.within = {zone:?}"));
        assert_eq!(judged_by(&site, unit(TAD, [defect.clone()])).verdict, Some(due), "{zone} {defect:?}");
    }
}
