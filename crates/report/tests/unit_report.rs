//! What the unit's report says, on records made by hand.

use ndarray::{Array2, Array3};
use panelsight_model::{
    Channel, Check, Crop, Decider, Defect, DefectKind, Dot, Evidence, FaultKind, Limit, Outcome,
    PanelGeometry, Pattern, PointMm, Record, Severity, SpecStamp, StationFault, Verdict,
};
use panelsight_report::unit_report;

const PANEL: PanelGeometry = PanelGeometry::new(480, 272, 0.2, 0.2);

fn check(title: &str, outcome: Outcome, defects: Vec<usize>) -> Check {
    let mut check = Check::new(title, Decider::Camera, Severity::Minor, outcome);
    (check.title, check.section, check.limit) =
        (title.into(), "9.1".into(), Limit::new("at most 1", None, None));
    check.explanation = format!("{} found, 1 allowed", defects.len());
    (check.value, check.defects) = (Some(defects.len() as f64), defects);
    check
}

fn dot(index: u32) -> Defect {
    let (column, row, channel) = (index * 37 % 480, index / 480 % 272, Channel::Green);
    let kind = DefectKind::DarkDot(Dot::new(column, row, channel, 1.0));
    Defect::new(kind, PANEL.subpixel_centre(column, row, channel))
}

fn failed_unit(dots: u32) -> Record {
    let mut record = Record::new("U1", "M1");
    record.verdict = Some(Verdict::Fail);
    record.panel = Some(PANEL);
    record.defects = (0..dots).map(dot).collect();
    record.checks = vec![check("Dark dots", Outcome::Fail, (0..dots as usize).collect())];
    record
}

fn crop(defect: usize, size: (usize, usize, usize)) -> Crop {
    let top_left = PointMm { x_mm: 0.0, y_mm: 0.0 };
    Crop::new(defect, Pattern::White, top_left, 0.02, Array3::from_elem(size, 200))
}

/// The values of every attribute with this name.
fn attributes<'a>(page: &'a str, name: &str) -> Vec<&'a str> {
    let opening = format!(" {name}=\"");
    page.split(&opening).skip(1).map(|rest| rest.split('"').next().unwrap()).collect()
}

#[track_caller]
fn assert_self_contained(page: &str) {
    let ids = attributes(page, "id");
    for link in attributes(page, "href") {
        assert!(link.starts_with("data:image/png") || ids.contains(&&link[1..]), "{link} leads nowhere");
    }
    assert!(!page.contains("<script") && !page.contains("http"));
}

#[test]
fn a_stored_record_gives_its_verdict_reasons_and_defects() {
    let page = unit_report(&failed_unit(2), &Evidence::default());
    for words in
        ["<strong>Fail</strong>", "2 found, 1 allowed", "at most 1", "Column 37, row 0, green", "#defect-2"]
    {
        assert!(page.contains(words), "{words}");
    }
    assert!(!page.contains("Simulated") && !page.contains("<image"));
    assert_self_contained(&page);
}

#[test]
fn evidence_adds_crops_to_scale_and_a_luminance_map() {
    let luminance = Array2::from_shape_fn((272, 480), |(_, column)| 400.0 + column as f32);
    let evidence = Evidence::new(Some(luminance), vec![crop(1, (100, 100, 3))]);
    let page = unit_report(&failed_unit(2), &evidence);
    // The crop is 2 mm wide and drawn 180 wide.
    assert!(page.contains(r#"width="45" height="3""#) && page.contains(">0.5 mm<"));
    assert!(page.contains("not calibrated") && !page.contains("cd/m²"));
    assert_self_contained(&page);
}

#[test]
fn a_colour_outside_its_box_is_drawn_outside_it() {
    let mut record = failed_unit(0);
    for (name, value, outcome) in [("white_x", 0.40, Outcome::Fail), ("white_y", 0.33, Outcome::Pass)] {
        record.measurements.insert(name.into(), value);
        let mut check = check(name, outcome, vec![]);
        check.measurement = Some(name.into());
        check.limit = Limit::new("", Some(0.26), Some(0.36));
        record.checks.push(check);
    }
    // The diagram is drawn at 500 units to 1, with y = 0.9 at the top.
    let drawn = r#"<g class="bad"><rect class="outline" x="130" y="270" width="50" height="50"></rect><circle class="solid" cx="200" cy="285""#;
    assert!(unit_report(&record, &Evidence::default()).contains(drawn));
}

#[test]
fn simulation_station_faults_and_assumed_limits_are_marked() {
    let mut record = failed_unit(1);
    record.simulated = true;
    record.checks[0].assumed = true;
    let (cause, remedy) = ("white is clipped", "shorten the exposure");
    record.station_faults.push(StationFault::new(FaultKind::Clipped, cause, remedy));
    let page = unit_report(&record, &Evidence::default());
    for words in ["Simulated.", "white is clipped", "shorten the exposure", "assumed limit"] {
        assert!(page.contains(words), "{words}");
    }
}

#[test]
fn a_station_fault_never_reads_as_a_clean_panel() {
    let mut record = failed_unit(0);
    assert!(unit_report(&record, &Evidence::default()).contains("None was found"));
    record.station_faults.push(StationFault::new(FaultKind::Moved, "", ""));
    assert!(!unit_report(&record, &Evidence::default()).contains("None was found"));
}

#[test]
fn what_fails_comes_first_and_what_was_not_tested_last() {
    let mut record = failed_unit(2);
    record.checks.insert(0, check("Gamut", Outcome::Pass, vec![]));
    record.checks.insert(0, check("Bezel", Outcome::NotTested, vec![]));
    let mut lines = check("Lines", Outcome::Fail, vec![]);
    lines.severity = Severity::Major;
    record.checks.push(lines);
    record.measurements.insert("black_uniformity_percent".into(), 90.0);
    let page = unit_report(&record, &Evidence::default());
    let order = [
        ">Lines</a>",
        ">Dark dots</a>",
        "2 dark dots",
        "<td>Dark dots",
        "<td>Gamut",
        "Black uniformity: <b>90%",
        "Bezel",
    ];
    assert!(order.map(|words| page.find(words).expect(words)).is_sorted());
}

#[test]
fn every_text_is_escaped() {
    let text = "\"><script>";
    let mut record = Record::new(text, text);
    record.notes.push(text.into());
    record.software = Some(text.into());
    record.spec = Some(SpecStamp::new(text.into(), text.into(), text.into()));
    record.measurements.insert(text.into(), 1.0);
    record.defects.push(Defect::new(DefectKind::AbnormalDisplay { description: text.into() }, dot(0).centre));
    for outcome in [Outcome::Fail, Outcome::NotTested] {
        let mut check = check(text, outcome, vec![0]);
        (check.limit, check.unit) = (Limit::new(text, None, None), text.into());
        record.checks.push(check);
    }
    assert_self_contained(&unit_report(&record, &Evidence::default()));
}

#[test]
fn a_hundred_thousand_dots_make_a_small_page_that_still_lists_the_scratch() {
    let mut record = failed_unit(100_000);
    record.defects.push(Defect::new(DefectKind::Scratch { length_mm: 6.0, width_mm: 0.2 }, dot(7).centre));
    record.checks.push(check("Scratches", Outcome::Fail, vec![100_000]));
    let page = unit_report(&record, &Evidence::default());
    assert!(page.len() < 600_000, "{} bytes", page.len());
    assert!(page.contains("6.00 mm long") && page.contains("and 99988 more"));
    assert_self_contained(&page);
}

#[test]
fn impossible_values_still_give_a_page() {
    for value in [f64::NAN, f64::INFINITY, -1.0, 0.0, 1e300] {
        let mut record = failed_unit(1);
        record.panel = Some(PanelGeometry::new(PANEL.columns, PANEL.rows, value, PANEL.pitch_y_mm));
        record.defects[0].centre.x_mm = value;
        record.checks[0].defects.push(99);
        record.measurements.extend([("red_x".into(), value), ("red_y".into(), value)]);
        for size in [(0, 0), (3, 700)] {
            let crops = vec![crop(0, (0, 0, 3)), crop(0, (4, 4, 1)), crop(9, (4, 4, 3))];
            let evidence = Evidence::new(Some(Array2::from_elem(size, value as f32)), crops);
            assert_self_contained(&unit_report(&record, &evidence));
        }
    }
}
