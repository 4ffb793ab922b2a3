//! What the side light shows, before a wipe and after it.

use panelsight_model::{Channel, Defect, DefectKind, Outcome, Record, Verdict};
use panelsight_sim::{Fault, Unit};

use crate::{
    bench::{BAYER, each_bench, spec},
    expect::dark,
};

fn fibre(x_mm: f64, length_mm: f64, width_mm: f64, depth: f64) -> Fault {
    Fault::Fibre { x_mm, y_mm: 8.0, length_mm, width_mm, angle_deg: 35.0, depth }
}

fn tested(seed: u64, faults: impl IntoIterator<Item = Fault>) -> Record {
    BAYER.inspect(BAYER.scene(&Unit::with_faults(seed, faults)).frames())
}

fn retested(earlier: &Record, faults: impl IntoIterator<Item = Fault>) -> Record {
    let mut record = tested(8, faults);
    record.after_wiping(earlier);
    spec().judge(&mut record);
    record
}

fn clauses(record: &Record, outcome: Outcome) -> Vec<&str> {
    record.checks.iter().filter(|check| check.outcome == outcome).map(|check| check.clause.as_str()).collect()
}

#[test]
fn what_shines_is_wiped_and_what_stays_is_judged() {
    let crack = Fault::Crack { x_mm: 10.0, y_mm: 7.0, length_mm: 8.0, angle_deg: 20.0 };
    for (fault, doubted, failed) in [
        (fibre(10.0, 6.0, 0.12, 1.0), "scratches", "scratches"),
        (fibre(10.0, 7.0, 0.25, 0.0), "scratches", "scratches"),
        (Fault::Dust { x_mm: 10.0, y_mm: 8.0, diameter_mm: 0.7 }, "hiding_dust", "spots"),
        (crack, "glass_cracks", "glass_cracks"),
    ] {
        let first = tested(7, [fault.clone()]);
        assert_eq!((first.verdict, first.defects.len()), (Some(Verdict::Review), 1), "{:.2?}", first.defects);
        assert_eq!(clauses(&first, Outcome::Review), [doubted]);
        assert!(
            first.checks.iter().any(|check| check.explanation.contains("clean the panel and test again"))
        );
        assert_eq!(retested(&first, []).verdict, Some(Verdict::Pass));
        assert_eq!(retested(&first, [fibre(18.0, 5.0, 0.12, 1.0)]).verdict, Some(Verdict::Review));
        let stayed = retested(&first, [fault.clone()]);
        assert_eq!(clauses(&stayed, Outcome::Fail), [failed]);
        assert_eq!(clauses(&retested(&stayed, [fault]), Outcome::Fail), [failed]);
    }
}

#[test]
fn short_fine_lint_passes_and_hides_no_dead_dot() {
    assert_eq!(tested(7, [fibre(10.0, 2.0, 0.04, 1.0)]).verdict, Some(Verdict::Pass));
    assert_eq!(
        tested(7, [fibre(10.0, 2.0, 0.04, 1.0), dark(52, 40, Channel::Blue)]).verdict,
        Some(Verdict::Fail)
    );
}

#[test]
fn two_grains_whose_glints_touch_are_no_lint() {
    let pair = |i: u32| {
        let (x_mm, y_mm) = (2.0 + 2.53 * f64::from(i % 8), 2.0 + 3.17 * f64::from(i / 8));
        let (apart_mm, (sin, cos)) = (0.48 + 0.01 * f64::from(i), (0.9 * f64::from(i)).sin_cos());
        [0.0, apart_mm].map(|mm| Fault::Dust {
            x_mm: x_mm + mm * cos,
            y_mm: y_mm + mm * sin,
            diameter_mm: 0.16,
        })
    };
    let record = tested(7, (0..32).flat_map(pair));
    // Two shadows that run together may be one short mark, which is no longer than the pair.
    let is_long =
        |defect: &&Defect| matches!(defect.kind, DefectKind::Scratch { length_mm, .. } if length_mm > 1.0);
    let lint: Vec<_> = record.defects.iter().filter(is_long).collect();
    assert!(lint.is_empty() && record.defects.len() >= 32, "{lint:.2?}");
}

#[test]
fn lint_along_a_stripe_is_no_line() {
    for x_mm in [9.999, 10.03, 10.065] {
        let lint =
            Fault::Fibre { x_mm, y_mm: 8.0, length_mm: 9.0, width_mm: 0.03, angle_deg: 90.0, depth: 1.0 };
        let record = tested(7, [lint]);
        assert_eq!(
            (record.verdict, record.defects.len()),
            (Some(Verdict::Review), 1),
            "{:?}",
            record.defects
        );
    }
}

#[test]
fn a_glint_from_the_edge_is_a_crack() {
    let from_edge =
        Fault::Fibre { x_mm: 9.0, y_mm: 2.0, length_mm: 5.0, width_mm: 0.04, angle_deg: 60.0, depth: 0.5 };
    let kinds: Vec<_> = tested(7, [from_edge]).defects.iter().map(|defect| defect.kind.name()).collect();
    assert_eq!(kinds, ["crack"]);
}

#[test]
fn newton_rings_are_one_finding_and_decide_their_clause() {
    let rings = Fault::NewtonRings { x_mm: 12.0, y_mm: 8.0, diameter_mm: 12.0, peak_percent: 5.0 };
    assert_eq!(clauses(&BAYER.finds([rings]), Outcome::Fail), ["newton_rings"]);
}

#[test]
fn dots_on_gray_alone_are_found_at_their_subpixels() {
    for bench in each_bench() {
        let dot = |column, channel, fraction| Fault::GrayDot { column, row: 30, channel, fraction };
        let record = bench.finds([
            dot(20, Channel::Red, 0.5),
            dot(50, Channel::Green, 0.7),
            dot(80, Channel::Blue, 0.6),
            dot(110, Channel::Green, -0.2),
        ]);
        assert_eq!(clauses(&record, Outcome::Fail), ["dots"]);
    }
}
