//! The built-in specs against figures taken afresh from the datasheets, on and just past each bound.

use panelsight_model::{Answer, Defect, DefectKind, Outcome, Polarity, Severity, Verdict};

use crate::unit::*;

const HAIR: f64 = 1e-5;
const OPEN: f64 = f64::NAN;

#[track_caller]
fn passes(model: &str, defects: impl IntoIterator<Item = Defect>) {
    let record = judged(unit(model, defects));
    assert_eq!(
        record.verdict,
        Some(Verdict::Pass),
        "{model} {}: {:?}",
        failures(&record.checks),
        record.defects
    );
}

#[track_caller]
fn fails(model: &str, clauses: &str, defects: impl IntoIterator<Item = Defect>) {
    let record = judged(unit(model, defects));
    assert_eq!(failures(&record.checks), clauses, "{model}: {:?}", record.defects);
    assert_eq!(record.verdict, Some(Verdict::Fail));
    assert!(record.failed_checks().all(|check| !check.defects.is_empty()));
}

/// Each of `bands` is its largest size and its allowance. Nothing counts up to `ignored`, and all else rejects.
#[track_caller]
fn table(model: &str, clause: &str, kind: fn(f64) -> DefectKind, ignored: f64, bands: &[(f64, usize)]) {
    passes(model, apart(vec![kind(ignored); 8]));
    let mut least = ignored + HAIR;
    for &(most, allowed) in bands {
        for size in [least, most] {
            passes(model, apart(vec![kind(size); allowed]));
            fails(model, clause, apart(vec![kind(size); allowed + 1]));
        }
        least = most + HAIR;
    }
    fails(model, clause, apart([kind(least)]));
}

#[track_caller]
fn limits(model: &str, limits: &[(&str, f64, f64)]) {
    for &(name, min, max) in limits {
        limit(model, name, name, min, max);
    }
}

#[track_caller]
fn limit(model: &str, clause: &str, name: &str, min: f64, max: f64) {
    for (bound, step) in [(min, -HAIR), (max, HAIR)].into_iter().filter(|(bound, _)| !bound.is_nan()) {
        assert_eq!(verdict(measured(model, &[(name, bound)])), Verdict::Pass, "{model} {name} = {bound}");
        assert_eq!(failures(&judged(measured(model, &[(name, bound + step)])).checks), clause, "{model}");
    }
}

fn colours(model: &str, names: &str, typical: &[f64], tolerance: f64) {
    let names: Vec<_> =
        names.split(' ').flat_map(|colour| ["x", "y"].map(|axis| format!("{colour}_{axis}"))).collect();
    assert_eq!(names.len(), typical.len());
    for (name, typical) in names.iter().zip(typical) {
        limits(model, &[(name, typical - tolerance, typical + tolerance)]);
    }
}

#[test]
fn measured_values_may_lie_on_their_limits_and_not_past_them() {
    limits(TAD, &[("luminance", 500.0, OPEN), ("contrast_ratio", 640.0, OPEN), ("ntsc_percent", 45.0, OPEN)]);
    limits(
        TADD,
        &[("luminance", 440.0, 770.0), ("contrast_ratio", 640.0, OPEN), ("backlight_v", 14.0, 17.0)],
    );
    limits(AFK, &[("luminance", 900.0, OPEN), ("backlight_v", 2.7, 5.5)]);
    limits(K430, &[("contrast_ratio", 150.0, OPEN), ("rise_ms", OPEN, 30.0), ("fall_ms", OPEN, 50.0)]);
    limits(
        K430,
        &[("supply_ma", OPEN, 19.0), ("backlight_ma", OPEN, 40.0), ("touch_linearity_percent", OPEN, 1.5)],
    );
    limits(
        MI,
        &[("luminance", 250.0, OPEN), ("backlight_v", 21.0, 26.6), ("touch_linearity_percent", OPEN, 1.5)],
    );
    for (model, least) in [(TAD, 80.0), (TADD, 80.0), (AFK, 80.0), (MI, 70.0)] {
        limits(model, &[("uniformity_percent", least, OPEN)]);
    }
    for model in [TAD, TADD, MI] {
        for side in ["left", "right", "top", "bottom"] {
            limits(model, &[(&format!("view_{side}_deg"), 70.0, OPEN)]);
        }
    }
    MODELS.iter().for_each(|model| limits(model, &[("flicker_db", OPEN, -26.0)]));
    colours(TAD, "white red green blue", &[0.3, 0.3428, 0.6, 0.354, 0.352, 0.58, 0.149, 0.1182], 0.05);
    colours(
        TADD,
        "white red green blue",
        &[0.3283, 0.3596, 0.6028, 0.3549, 0.3781, 0.5723, 0.1456, 0.1223],
        0.04,
    );
    colours(K430, "red green blue", &[0.624, 0.322, 0.288, 0.56, 0.147, 0.117], 0.02);
    colours(MI, "white", &[0.32, 0.33], 0.05);
}

#[test]
fn a_bound_printed_as_less_than_is_not_inclusive() {
    for (model, bound) in [(TADD, 1.5), (AFK, 2.5)] {
        assert_eq!(verdict(measured(model, &[("touch_linearity_percent", bound - HAIR)])), Verdict::Pass);
        assert_eq!(verdict(measured(model, &[("touch_linearity_percent", bound)])), Verdict::Fail);
    }
}

#[test]
fn typical_values_are_shown_and_never_judged() {
    let record = judged(measured(AFK, &[("contrast_ratio", 63.0), ("rise_ms", 200.0), ("fall_ms", 200.0)]));
    assert_eq!(record.verdict, Some(Verdict::Pass));
    assert_eq!(check(&record.checks, "response_ms").outcome, Outcome::Information);
    assert_eq!(spec(AFK).typical("contrast_ratio"), Some(250.0));
}

#[test]
fn apex_response_time_is_a_sum() {
    for model in [TAD, TADD] {
        assert_eq!(verdict(measured(model, &[("rise_ms", 30.1), ("fall_ms", 9.9)])), Verdict::Pass);
        assert_eq!(verdict(measured(model, &[("rise_ms", 30.1), ("fall_ms", 10.0)])), Verdict::Fail);
        assert_eq!(verdict(measured(model, &[("rise_ms", 39.0)])), Verdict::Pass);
        assert_eq!(verdict(measured(model, &[("fall_ms", 41.0)])), Verdict::Fail);
    }
}

#[test]
fn all_five_agree_on_lines_dead_panels_mura_leaks_and_dust() {
    for model in MODELS {
        let dead = DefectKind::AbnormalDisplay { description: "no picture".into() };
        for (clause, kind, severity) in [
            ("lines", line(), Severity::Major),
            ("abnormal_display", dead, Severity::Major),
            ("mura", mura(2.0 + HAIR), Severity::Minor),
            (
                "light_leaks",
                leak(),
                if [K430, MI].contains(&model) { Severity::Major } else { Severity::Minor },
            ),
        ] {
            fails(model, clause, apart([kind]));
            assert_eq!(spec(model).clause(clause).unwrap().severity, severity);
        }
        passes(model, apart([mura(2.0), dust(0.25), dust(0.25)]));
        assert_eq!(verdict(unit(model, apart([dust(0.25 + HAIR)]))), Verdict::Review);
        assert_eq!(spec(model).warnings(), [""; 0]);
    }
}

#[test]
fn round_defects_follow_their_tables() {
    for kind in [spot, pinhole, dim_spot, dirt] {
        table(TAD, "spots", kind, 0.1, &[(0.2, 2), (0.25 - HAIR, 1)]);
    }
    table(TAD, "bubbles", bubble, 0.15, &[(0.25, 2)]);
    table(TAD, "dents", dent, 0.25 - HAIR, &[(0.35, 3)]);
    for model in [TADD, AFK] {
        table(model, "display_spots", dim_spot, 0.1, &[(0.25, 5)]);
        // A sharp spot takes both item 02 and item 03.1.
        for kind in [spot, pinhole, dirt] {
            passes(model, apart([0.1, 0.1, 0.1 + HAIR, 0.2, 0.2 + HAIR, 0.25].map(kind)));
            fails(model, "spots", apart([0.1 + HAIR, 0.2, 0.2].map(kind)));
            fails(model, "spots", apart([0.2 + HAIR, 0.25, 0.25].map(kind)));
            fails(model, "display_spots", apart([kind(0.25 + HAIR)]));
            fails(model, "display_spots", apart([kind(0.3)]));
            fails(model, "display_spots spots", apart([kind(0.3 + HAIR)]));
            fails(model, "display_spots", apart([vec![dim_spot(0.2); 5], vec![kind(0.2)]].concat()));
        }
        table(model, "dents", dent, 0.2, &[(0.4, 5), (0.5, 2)]);
    }
    table(TADD, "bubbles", bubble, 0.3, &[]);
    table(AFK, "bubbles", bubble, 0.2, &[(0.5, 3), (1.0, 2)]);
    for model in [K430, MI] {
        for kind in [spot, pinhole, dent] {
            table(model, "spots", kind, 0.1, &[(0.15, 2), (0.2, 1)]);
        }
        table(model, "dim_spots", dim_spot, 0.2, &[(0.4, 2), (0.6, 1)]);
        table(model, "bubbles", bubble, 0.2, &[(0.3, 2), (0.5, 1)]);
    }
    table(K430, "touch_dirt", dirt, 0.1, &[(0.15, 2), (0.25, 1)]);
    table(MI, "touch_dirt", dirt, 0.1, &[(0.15, 3), (0.25, 2)]);
}

#[test]
fn bands_have_their_own_allowances_unless_a_total_is_printed() {
    passes(TAD, apart([spot(0.15), pinhole(0.15), dim_spot(0.22)]));
    passes(AFK, apart([0.15, 0.15, 0.22, 0.22].map(spot)));
    passes(AFK, apart([0.3, 0.3, 0.8].map(bubble)));
    fails(AFK, "bubbles", apart([0.3, 0.3, 0.3, 0.8].map(bubble)));
}

#[test]
fn scratches_follow_their_tables() {
    table(TAD, "scratches", |width| scratch(5.0, width), 0.1, &[(0.15, 2)]);
    fails(TAD, "scratches", apart([scratch(5.0 + HAIR, 0.11)]));
    for model in [TADD, AFK] {
        table(model, "scratches", |width| scratch(2.5, width), 0.02, &[(0.08, 2)]);
        passes(model, apart([scratch(3.0, 0.05), scratch(40.0, 0.02)]));
        fails(model, "scratches", apart([scratch(3.0 + HAIR, 0.03)]));
        fails(model, "scratches", apart([scratch(2.5 + HAIR, 0.05 + HAIR)]));
        fails(model, "scratches", apart([scratch(1.0, 0.03), scratch(1.0, 0.03), scratch(1.0, 0.07)]));
    }
    for model in [K430, MI] {
        passes(
            model,
            apart([scratch(3.0, 0.03), scratch(3.0, 0.03), scratch(2.0, 0.05), scratch(50.0, 0.02)]),
        );
        fails(model, "scratches", apart(vec![scratch(1.0, 0.02 + HAIR); 3]));
        fails(model, "scratches", apart(vec![scratch(1.0, 0.03 + HAIR); 2]));
        fails(model, "scratches", apart([scratch(3.0 + HAIR, 0.03)]));
        fails(model, "scratches", apart([scratch(2.0 + HAIR, 0.05)]));
        // A wider one is a spot of (L + W) / 2, and shares that table's allowance.
        passes(model, apart([scratch(0.34, 0.06)]));
        fails(model, "spots", apart([scratch(0.35, 0.06)]));
        fails(model, "spots", apart([scratch(0.3, 0.06), spot(0.2)]));
    }
}

#[test]
fn spacing_and_density_run_from_centre_to_centre() {
    let row = |kind: DefectKind, places: &[f64]| {
        places.iter().map(|x| at(kind.clone(), *x, 9.0)).collect::<Vec<_>>()
    };
    fails(TAD, "bubbles", row(bubble(0.2), &[10.1, 30.1]));
    passes(TAD, row(bubble(0.2), &[10.1, 30.1 + HAIR]));
    passes(TAD, row(bubble(0.15), &[10.0, 11.0]));
    for model in [TADD, AFK] {
        for (clause, kind) in
            [("spots", spot(0.05)), ("scratches", scratch(1.0, 0.01)), ("bubbles", bubble(0.1))]
        {
            fails(model, clause, row(kind.clone(), &[1.1, 2.0, 4.1]));
            passes(model, row(kind, &[1.1, 2.0, 4.1 + HAIR]));
        }
        passes(model, row(dim_spot(0.2), &[1.0, 2.0, 3.0, 4.1]));
        fails(model, "display_spots", row(dim_spot(0.2), &[1.0, 2.0, 3.0, 4.0]));
        passes(model, row(dim_spot(0.1), &[1.0, 2.0, 3.0, 4.0]));
    }
    // 25 rows are 4.95 mm.
    fails(K430, "dots", [bright(9, 10), dark(9, 35)]);
    passes(K430, [bright(9, 10), dark(9, 36)]);
}

#[test]
fn the_inner_zone_is_the_central_half() {
    for (subpixel, row) in [(360, 68), (1079, 203)] {
        fails(TAD, "dots", [dark(subpixel, row)]);
        fails(K430, "dots", [bright(subpixel, row)]);
    }
    for (subpixel, row) in [(359, 68), (360, 67), (1080, 203), (1079, 204), (0, 0), (1439, 271)] {
        passes(TAD, [dark(subpixel, row)]);
        passes(K430, [bright(subpixel, row)]);
    }
    fails(K430, "dots", [dark(500, 100), dark(900, 100)]);
    fails(K430, "dots", [bright(0, 0), bright(300, 0), bright(600, 0)]);
}

#[test]
fn a_dot_counts_from_its_datasheets_share() {
    fails(TAD, "dots", [dot(Polarity::Dark, 700, 100, 0.33)]);
    passes(TAD, [dot(Polarity::Dark, 700, 100, 0.33 - HAIR)]);
    fails(K430, "dots", [dot(Polarity::Bright, 700, 100, 0.5 + HAIR)]);
    for model in [K430, MI, TADD, AFK] {
        let row = |polarity, fraction| (700..720).map(move |subpixel| dot(polarity, subpixel, 100, fraction));
        passes(model, row(Polarity::Dark, 0.5));
        passes(model, row(Polarity::Bright, 0.33 - HAIR));
        for fraction in [0.33, 0.5] {
            assert_eq!(verdict(unit(model, row(Polarity::Bright, fraction))), Verdict::Review, "{model}");
            // It would be allowed if it counted.
            passes(model, [dot(Polarity::Bright, 30, 5, fraction)]);
        }
    }
}

#[test]
fn a_plainly_wrong_backlight_fails_where_no_limit_is_printed() {
    for (model, clause, name, min, max) in [
        (K430, "gross_luminance", "luminance", 100.0, OPEN),
        (K430, "gross_uniformity", "uniformity_percent", 50.0, OPEN),
        (K430, "gross_white_x", "white_x", 0.207, 0.407),
        (K430, "gross_white_y", "white_y", 0.228, 0.428),
        (AFK, "gross_contrast", "contrast_ratio", 62.5, OPEN),
        (AFK, "gross_white_x", "white_x", 0.1945, 0.3945),
        (AFK, "gross_white_y", "white_y", 0.2255, 0.4255),
        (MI, "gross_contrast", "contrast_ratio", 75.0, OPEN),
    ] {
        limit(model, clause, name, min, max);
        assert_eq!(spec(model).clause(clause).unwrap().severity, Severity::Major);
        // A camera without colour still passes a panel whose datasheet sets no limit on colour.
        let mut record = unit(model, []);
        record.measurements.remove(name);
        assert_eq!(verdict(record), Verdict::Pass);
    }
}

#[test]
fn dots_merge_as_each_datasheet_has_it() {
    passes(TAD, [dark(30, 5), dark(32, 5)]);
    fails(TAD, "dots", [dark(32, 5), dark(33, 5)]);
    fails(TAD, "dots", [dark(30, 5), bright(31, 5)]);
    fails(K430, "dots", [dark(30, 5), dark(31, 5)]);
    // Three in a row are 0.198 mm, four are 0.231 mm, and two corner to corner are 0.264 mm.
    passes(MI, [dark(31, 5), bright(32, 5), dark(33, 5)]);
    fails(MI, "spots", (30..34).map(|subpixel| dark(subpixel, 5)));
    passes(TADD, (30..34).map(|subpixel| dark(subpixel, 5)));
    fails(TADD, "display_spots", [dark(30, 5), bright(31, 6)]);
    passes(TADD, [dark(30, 5), bright(32, 6)]);
    // At AFK's finer pitch the same pair is 0.24 mm.
    passes(AFK, [dark(30, 5), bright(31, 6)]);
}

#[test]
fn a_chip_is_judged_from_its_dimensions() {
    let outcome = |model, clause: &str, chips: &[&[(&str, f64)]]| {
        let mut answer = Answer::new(true);
        answer.findings = chips
            .iter()
            .map(|chip| chip.iter().map(|(symbol, mm)| (symbol.to_string(), *mm)).collect())
            .collect();
        let mut record = unit(model, []);
        record.checklist.insert(clause.into(), answer);
        check(&judged(record).checks, clause).outcome
    };
    assert_eq!(outcome(K430, "touch_edge_chip", &[&[("x", 6.0), ("y", 2.0)]]), Outcome::Pass);
    assert_eq!(outcome(MI, "touch_edge_chip", &[&[("x", 6.0), ("y", 2.0)]]), Outcome::Fail);
    assert_eq!(outcome(MI, "touch_edge_chip", &[&[("x", 6.0)]]), Outcome::Missing);
    assert_eq!(outcome(MI, "touch_edge_chip", &[&[("x", 6.0), ("y", -1.0)]]), Outcome::Missing);
    let chip = |x, y, z| [("x", x), ("y", y), ("z", z), ("a", 120.0), ("t", 0.5), ("k", 0.9), ("v", 2.0)];
    assert_eq!(outcome(AFK, "edge_chip", &[&chip(15.0, 2.0, 0.25)]), Outcome::Pass);
    assert_eq!(outcome(AFK, "edge_chip", &[&chip(15.0, 0.3, 1.0)]), Outcome::Pass);
    assert_eq!(outcome(AFK, "edge_chip", &[&chip(15.0, 0.31, 0.26)]), Outcome::Fail);
    assert_eq!(outcome(AFK, "edge_chip", &[&chip(8.0, 0.1, 0.1), &chip(8.0, 0.1, 0.1)]), Outcome::Fail);
    let overrun: &[_] = &[("s", 2.0)];
    assert_eq!(outcome(AFK, "sealant", &[overrun; 3]), Outcome::Pass);
    assert_eq!(outcome(AFK, "sealant", &[overrun; 4]), Outcome::Fail);
}

#[test]
fn each_spec_has_its_aqls_and_can_be_driven() {
    for (model, aqls, warm_up_s, points) in [
        (TAD, (0.25, 0.25, Some(0.25)), 300, (1, 9)),
        (TADD, (0.65, 1.5, Some(1.5)), 300, (1, 9)),
        (AFK, (0.65, 2.5, Some(2.5)), 300, (1, 9)),
        (K430, (0.65, 1.5, None), 1200, (1, 9)),
        (MI, (0.65, 1.5, None), 300, (5, 5)),
    ] {
        let spec = spec(model);
        let (lot, plan) = (spec.sampling().unwrap(), spec.measuring_plan());
        assert_eq!(
            (spec.model(), (f64::from(lot.major), f64::from(lot.minor), lot.total.map(f64::from))),
            (model, aqls)
        );
        assert_eq!(
            (spec.warm_up().as_secs(), (plan.reading_points.len(), plan.uniformity_points.len())),
            (warm_up_s, points)
        );
        assert!(spec.timing().is_some() && spec.power().is_some() && spec.electrical().is_some());
        assert!(spec.clauses().iter().all(|clause| !clause.section.is_empty()));
    }
}
