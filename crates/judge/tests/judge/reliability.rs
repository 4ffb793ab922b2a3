//! A unit before and after a stress test.

use panelsight_model::{FaultKind, Record, StationFault, Verdict};

use crate::unit::*;

fn compared(before: &Record, after: &Record, test: &str) -> (Verdict, String) {
    let comparison = spec(&before.model).compare(before, after, Some(test)).unwrap();
    (comparison.verdict, failures(&comparison.checks))
}

#[test]
fn contrast_must_stay_above_half() {
    let [before, faded, halved] =
        [260.0, 130.1, 130.0].map(|ratio| measured(AFK, &[("contrast_ratio", ratio)]));
    assert_eq!(compared(&before, &faded, "hot_storage").0, Verdict::Pass);
    assert_eq!(compared(&before, &halved, "hot_storage"), (Verdict::Fail, "contrast_ratio_retained".into()));
    let mut unmeasured = before.clone();
    unmeasured.measurements.remove("contrast_ratio");
    assert_eq!(compared(&before, &unmeasured, "hot_storage").0, Verdict::Incomplete);
}

#[test]
fn only_a_defect_that_was_not_there_is_new() {
    let before = unit(TADD, [dark(30, 5), at(spot(0.15), 20.0, 20.0)]);
    let mut after = unit(TADD, [at(spot(0.16), 20.1, 20.0), dark(30, 5)]);
    assert_eq!(compared(&before, &after, "shock").0, Verdict::Pass);
    after.defects.push(bright(600, 90));
    assert_eq!(compared(&before, &after, "shock"), (Verdict::Fail, "new_defects".into()));
}

#[test]
fn each_test_has_its_own_criteria() {
    let (before, spotted) = (unit(K430, []), unit(K430, apart([spot(0.4)])));
    assert_eq!(compared(&before, &spotted, "hot_storage").0, Verdict::Fail);
    assert_eq!(compared(&before, &spotted, "hot_operation").0, Verdict::Pass);
    assert_eq!(compared(&before, &unit(K430, apart([line()])), "hot_operation").0, Verdict::Fail);
    assert_eq!(compared(&unit(MI, []), &unit(MI, []), "touch_tapping").0, Verdict::Incomplete);
}

#[test]
fn a_bad_start_or_a_faulty_station_decides_nothing() {
    let lined = unit(TAD, apart([line()]));
    assert_eq!(compared(&lined, &lined, "esd").0, Verdict::Incomplete);
    let mut washed_out = measured(AFK, &[("contrast_ratio", 20.0)]);
    washed_out.station_faults.push(StationFault::new(FaultKind::StrayLight, "light", "shut it"));
    assert_eq!(compared(&unit(AFK, []), &washed_out, "esd").0, Verdict::Incomplete);
}

#[test]
fn a_unit_must_still_work_whatever_else_its_datasheet_asks() {
    let after =
        |model, name, value, test| compared(&unit(model, []), &measured(model, &[(name, value)]), test);
    assert_eq!(after(TAD, "luminance", 300.0, "esd").0, Verdict::Pass);
    assert_eq!(after(TAD, "luminance", 299.0, "esd"), (Verdict::Fail, "luminance_retained".into()));
    assert_eq!(after(AFK, "luminance", 3.0, "esd"), (Verdict::Fail, "luminance_retained".into()));
    assert_eq!(after(K430, "supply_ma", 40.0, "hot_operation"), (Verdict::Fail, "supply_ma".into()));
    assert_eq!(after(K430, "white_x", 0.5, "hot_operation"), (Verdict::Fail, "gross_white_x".into()));
    assert_eq!(after(TADD, "flicker_db", -9.0, "shock"), (Verdict::Fail, "flicker_db".into()));
    let [wide, narrow] = [80.0, 39.0].map(|angle| measured(TAD, &[("view_top_deg", angle)]));
    assert_eq!(compared(&wide, &narrow, "esd"), (Verdict::Fail, "view_top_deg_retained".into()));
    assert_eq!(compared(&wide, &unit(TAD, []), "esd").0, Verdict::Pass);
    // The datasheet allows 3% after this test, and 1.5% when new.
    assert_eq!(after(MI, "touch_linearity_percent", 2.9, "touch_tapping").1, "");
    let alone = extended(TAD, "criteria.default.alone = true");
    assert_eq!(
        alone.compare(&unit(TAD, []), &measured(TAD, &[("luminance", 3.0)]), None).unwrap().verdict,
        Verdict::Pass
    );
}

#[test]
fn dust_that_settled_in_the_oven_is_no_new_defect() {
    assert_eq!(compared(&unit(TADD, []), &unit(TADD, apart([dust(0.5)])), "hot_storage").0, Verdict::Review);
}
