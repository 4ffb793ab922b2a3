//! What people do to a record, and how it follows the unit into a new inspection.

use panelsight_model::{
    Answer, Change, Defect, DefectKind, FaultKind, Origin, Record, Signature, StationFault, Verdict,
};
use proptest::{prelude::*, sample::select, test_runner::RngSeed};
use serde_json::json;

use crate::unit::*;

fn changed(mut record: Record, changes: impl IntoIterator<Item = Change>) -> Record {
    let spec = spec(&record.model);
    for change in changes {
        spec.enter(&mut record, change, &Signature::new("QA 7", "seen under the loupe")).unwrap();
    }
    judged(record)
}

/// A new inspection that finds these defects, given the earlier record as a file would.
fn inspected_again(earlier: &Record, defects: impl IntoIterator<Item = Defect>) -> Record {
    let earlier: Record = serde_json::from_value(json!(earlier)).unwrap();
    let (spec, mut record) = (spec(&earlier.model), unit(&earlier.model, defects));
    record.carry_over(&earlier, |record| spec.judge(record));
    record
}

fn reclassify(defect: usize, to: Defect) -> Change {
    Change::Reclassify { defect, to }
}

fn lift() -> Change {
    Change::Lift { runs: Default::default() }
}

#[test]
fn an_override_keeps_the_machines_verdict_and_who_changed_it() {
    let record = changed(unit(TAD, apart([line(), spot(0.15)])), [Change::Dismiss { defect: 0 }]);
    assert_eq!((record.verdict, record.machine_verdict()), (Some(Verdict::Pass), Some(Verdict::Fail)));
    assert_eq!(json!(record.machine_result.as_ref().unwrap().overridden), json!({"lines": "Line defects"}));
    assert_eq!(record.reviewers()[0].to_string(), "QA 7 (not authenticated): seen under the loupe");
    assert_eq!(judged(record.clone()), record);

    let reading = Change::Measure { name: "luminance".into(), value: 520.0 };
    let record = changed(measured(TAD, &[("luminance", 480.0)]), [reading]);
    assert_eq!((record.verdict, record.machine_verdict()), (Some(Verdict::Pass), Some(Verdict::Fail)));
}

#[test]
fn an_entry_follows_its_defect_by_place_and_kind_whatever_its_number() {
    let earlier =
        changed(unit(TAD, [at(dust(0.25), 20.0, 20.0)]), [reclassify(0, at(spot(0.25), 20.0, 20.0))]);
    assert_eq!(earlier.verdict, Some(Verdict::Fail));
    let found = [at(dust(0.2), 50.0, 9.0), at(dim_spot(0.05), 20.0, 20.0), at(dust(0.23), 20.1, 19.9)];
    let again = inspected_again(&earlier, found.clone());
    assert_eq!((again.verdict, &again.defects[..2]), (Some(Verdict::Fail), &found[..2]));
    assert_eq!(check(&again.checks, "spots").defects, [2]);
    // The camera has come round to the person's view.
    assert_eq!(inspected_again(&earlier, [at(spot(0.24), 20.0, 20.0)]).verdict, Some(Verdict::Fail));
}

#[test]
fn an_entry_that_cannot_be_placed_holds_the_unit_for_review_until_it_is_lifted() {
    let earlier =
        changed(unit(TAD, [at(dust(0.25), 20.0, 20.0)]), [reclassify(0, at(spot(0.25), 20.0, 20.0))]);
    let again = inspected_again(&inspected_again(&earlier, [at(dust(0.25), 21.0, 20.0)]), []);
    assert_eq!(again.verdict, Some(Verdict::Review));
    assert!(
        check(&again.checks, "earlier_entries").explanation.contains("dust of 0.25 mm at 20.00, 20.00 mm")
    );
    let lifted = changed(again, [lift()]);
    assert_eq!([lifted.verdict, inspected_again(&lifted, []).verdict], [Some(Verdict::Pass); 2]);
    assert!(spec(TAD).enter(&mut lifted.clone(), lift(), &Signature::default()).is_err());
}

#[test]
fn a_dismissal_does_not_cover_another_defect_in_its_place() {
    let earlier = changed(
        unit(TAD, [at(spot(0.3), 20.0, 20.0), dark(700, 100)]),
        [0, 1].map(|defect| Change::Dismiss { defect }),
    );
    let verdict = |defects: Vec<Defect>| inspected_again(&earlier, defects).verdict.unwrap();
    assert_eq!(verdict(vec![dark(700, 100), at(spot(0.32), 20.0, 20.1)]), Verdict::Pass);
    for other in [at(spot(0.9), 20.0, 20.0), at(pinhole(0.3), 20.0, 20.0)] {
        assert_eq!(verdict(vec![dark(700, 100), other]), Verdict::Fail);
    }
    assert_eq!(verdict(vec![dark(701, 100), at(spot(0.3), 20.0, 20.0)]), Verdict::Fail);
    assert_eq!(
        verdict(vec![dark(700, 100), at(spot(0.3), 20.0, 20.0), at(spot(0.3), 20.3, 20.0)]),
        Verdict::Fail
    );
}

#[test]
fn a_bubble_that_the_camera_found_is_still_a_black_spot() {
    for model in [TADD, AFK] {
        let found = at(bubble(0.28), 20.0, 20.0);
        let called_so = changed(unit(model, [at(spot(0.28), 20.0, 20.0)]), [reclassify(0, found.clone())]);
        assert_eq!(failures(&called_so.checks), "display_spots");
        assert_eq!(changed(unit(model, []), [Change::Add { found }]).verdict, Some(Verdict::Pass));
    }
    let called_so =
        changed(unit(K430, [at(spot(0.28), 20.0, 20.0)]), [reclassify(0, at(bubble(0.28), 20.0, 20.0))]);
    assert_eq!(called_so.verdict, Some(Verdict::Pass));
}

#[test]
fn what_a_person_saw_fails_a_unit_even_if_the_station_was_at_fault() {
    let mut record = unit(TAD, apart([spot(0.9)]));
    record.station_faults.push(StationFault::new(FaultKind::OutOfFocus, "", ""));
    assert_eq!(verdict(record.clone()), Verdict::Incomplete);
    assert_eq!(changed(record, [Change::Confirm { defect: 0 }]).verdict, Some(Verdict::Fail));
}

/// As version 0.1.0 left a batch's record.
fn with_old_notes(defects: Vec<Defect>, machines: usize, notes: &[&str]) -> Record {
    let mut record = unit(TAD, defects);
    record.origin = Some(Origin::new("set".into(), String::new(), String::new(), machines));
    record.notes = notes.iter().map(|note| note.to_string()).collect();
    record
}

#[test]
fn an_earlier_releases_notes_become_entries() {
    let notes = [
        "Defect 1 was reclassified from dust to bubble (QC7).",
        "Defect 2 was entered by hand (QC8: at the edge (left)).",
        "Defect 1 was reclassified from bubble to spot.",
        "luminance = 600 was entered by hand, in place of 590.5 (from a.csv).",
    ];
    let defects = vec![at(spot(0.25), 20.0, 20.0), at(dent(0.3), 5.0, 5.0)];
    let record = judged(with_old_notes(defects.clone(), 1, &notes));
    assert_eq!((record.verdict, record.machine_verdict()), (Some(Verdict::Fail), Some(Verdict::Pass)));
    let signatures: Vec<_> =
        record.review_log.iter().map(|entry| [&entry.signature.by, &entry.signature.reason]).collect();
    assert_eq!(
        json!(signatures),
        json!([["QC8", "at the edge (left)"], ["QC7", ""], ["", ""], ["", "from a.csv"]])
    );
    assert_eq!((&record.defects, record.as_inspected().measurements["luminance"]), (&defects, 590.5));
    assert_eq!(inspected_again(&record, [at(dust(0.25), 20.0, 20.0)]).defects, defects);

    // That release's batch dropped the change and kept the note.
    let lost = ["Carried over from an earlier record: Defect 1 was reclassified from dust to spot."];
    assert_eq!(verdict(with_old_notes(vec![at(dust(0.25), 20.0, 20.0)], 1, &lost)), Verdict::Review);
}

#[test]
fn what_was_changed_in_an_editor_is_kept_and_logged() {
    let mut record = changed(unit(TAD, apart([line(), spot(0.15)])), [Change::Confirm { defect: 1 }]);
    record.defects[0] = at(dent(0.9), 5.0, 5.0);
    record.checklist.insert("bezel".into(), Answer::new(false));
    let record = judged(record);
    assert_eq!((failures(&record.checks).as_str(), record.review_log.len()), ("dents bezel", 4));
    assert!(record.machine_result.unwrap().overridden.contains_key("lines"));
}

#[test]
fn a_reason_is_words() {
    let is_real = |reason| Signature::new("QA", reason).has_real_reason();
    assert_eq!(["", ".", "....", "ok", "1234", "xxxx", "n/a"].map(is_real), [false; 7]);
    assert_eq!(["lint", "It wiped off", "误检", "Пыль"].map(is_real), [true; 4]);
}

/// On a coarse grid of places, so that inspections often find something where an entry was.
fn finding() -> impl Strategy<Value = Defect> {
    let kinds = select(vec![spot as fn(f64) -> DefectKind, dust, dim_spot]);
    (kinds, 8..32, 0..3, -0.4..0.4).prop_map(|(kind, size, place, slip)| {
        at(kind(f64::from(size) / 100.0), 10.0 + 25.0 * f64::from(place) + slip, 20.0)
    })
}

fn change() -> impl Strategy<Value = Change> {
    prop_oneof![
        (0..3_usize).prop_map(|defect| Change::Confirm { defect }),
        (0..3_usize).prop_map(|defect| Change::Dismiss { defect }),
        (0..3_usize, finding()).prop_map(|(defect, to)| reclassify(defect, to)),
        finding().prop_map(|found| Change::Add { found }),
        any::<bool>()
            .prop_map(|accepted| Change::Answer { clause: "bezel".into(), answer: Answer::new(accepted) }),
        (-30.0..-24.0).prop_map(|value| Change::Measure { name: "flicker_db".into(), value }),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(15), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_series_of_inspections_passes_a_unit_that_a_person_has_failed(
        first in prop::collection::vec(finding(), 3),
        changes in prop::collection::vec(change(), 1..4),
        later in prop::collection::vec((prop::collection::vec(prop::option::of(0.7..1.2_f64), 3), prop::option::of(finding())), 1..4),
    ) {
        let mut record = changed(unit(TAD, first.clone()), changes);
        prop_assume!(verdict(unit(TAD, first.clone())) != Verdict::Fail && record.verdict == Some(Verdict::Fail)
            || !record.machine_result.as_ref().unwrap().rejected.is_empty());
        // Each finds the first defects at other sizes, misses some, and may find another.
        for (scales, another) in later {
            let resized = first.iter().zip(scales).filter_map(|(defect, scale)| {
                Some(Defect::new(DefectKind::round(defect.kind.name(), defect.kind.diameter_mm()? * scale?)?, defect.centre))
            });
            record = inspected_again(&record, another.into_iter().chain(resized));
            prop_assert_ne!(record.verdict, Some(Verdict::Pass), "{:#?}", record.review_log);
        }
    }
}
