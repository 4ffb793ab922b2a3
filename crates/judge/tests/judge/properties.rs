//! What must hold for any defects on any of the five panels.

use panelsight_model::{Defect, Polarity, Record, Verdict};
use proptest::{prelude::*, sample::select, test_runner::RngSeed};

use crate::unit::*;

/// Crowded around the inner zone's corner, so that merging, spacing, density and zones all come into play.
fn defect_near(left_subpixel: u32) -> impl Strategy<Value = Defect> {
    let polarity = select(&[Polarity::Bright, Polarity::Dark][..]);
    let dots = (polarity, 0..8u32, 66..70u32, 0.2..1.0).prop_map(move |(polarity, along, row, fraction)| {
        dot(polarity, left_subpixel + along, row, fraction)
    });
    let round = select(vec![spot as fn(f64) -> _, pinhole, dim_spot, bubble, dent, dirt, dust]);
    let kinds = prop_oneof![
        6 => (round, 1..30).prop_map(|(kind, size)| kind(f64::from(size) / 100.0)),
        2 => (0.1..3.5, 0.005..0.09).prop_map(|(length, width)| scratch(length, width)),
        1 => (0.5..2.2).prop_map(mura),
    ];
    let left_mm = f64::from(left_subpixel) * 0.06;
    prop_oneof![dots, (kinds, 0.0..4.0, 11.0..15.0).prop_map(move |(kind, x, y)| at(kind, left_mm + x, y))]
}

fn crowd() -> impl Strategy<Value = Vec<Defect>> {
    prop::collection::vec(defect_near(356), 0..9)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_order_of_defects_changes_no_outcome(
        model in select(&MODELS[..]),
        (defects, shuffled) in crowd().prop_flat_map(|defects| (Just(defects.clone()), Just(defects).prop_shuffle())),
    ) {
        let outcomes = |record: Record| (record.verdict, record.checks.iter().map(|check| (check.outcome, check.value)).collect::<Vec<_>>());
        prop_assert_eq!(outcomes(judged(unit(model, defects))), outcomes(judged(unit(model, shuffled))));
    }

    #[test]
    fn one_more_defect_apart_from_the_rest_never_helps(
        model in select(&MODELS[..]),
        defects in crowd(),
        another in prop_oneof![defect_near(300), defect_near(440), defect_near(1300)],
    ) {
        let before = verdict(unit(model, defects.clone()));
        let after = verdict(unit(model, defects.into_iter().chain([another])));
        prop_assert!(before != Verdict::Fail || after == Verdict::Fail);
    }

    #[test]
    fn judging_a_stored_record_again_changes_nothing(model in select(&MODELS[..]), defects in crowd()) {
        let mut record = unit(model, defects);
        record.measurements.remove("ntsc_percent");
        let record = judged(record);
        let stored = serde_json::from_str(&serde_json::to_string(&record).unwrap()).unwrap();
        prop_assert_eq!(judged(stored), record);
    }
}
