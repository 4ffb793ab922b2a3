use panelsight_analysis::{
    lot::LotStatistics,
    sampling::{Class, Decision, History, Inspection, Inspection::*, LotResult, Plan, Sample, Scheme},
};
use panelsight_model::Record;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::{Value, json};

fn check(clause: &str, severity: &str, outcome: &str) -> Value {
    json!({"clause": clause, "title": clause, "section": "1", "assumed": false, "decided_by": "camera",
        "severity": severity, "limit": {"text": ""}, "value": 1, "outcome": outcome, "explanation": ""})
}

fn record(serial: usize, more: Value) -> Record {
    let mut record = json!({"format": 1, "serial": format!("U{serial}"), "model": "M", "verdict": "pass", "measurements": {},
        "defects": [], "panel": {"columns": 480, "rows": 280, "pitch_x_mm": 0.2, "pitch_y_mm": 0.2}});
    record.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    serde_json::from_value(record).unwrap()
}

fn failing(serial: usize, severity: &str) -> Record {
    record(serial, json!({"verdict": "fail", "checks": [check(severity, severity, "fail")]}))
}

fn scheme<'a>(history: &'a History, aqls: &[(Class, &str)]) -> Scheme<'a> {
    let aqls = aqls.iter().map(|(class, aql)| (*class, aql.parse().unwrap())).collect();
    let mut scheme = Scheme::new(Default::default(), aqls, history);
    scheme.may_reduce = true;
    scheme
}

#[test]
fn plans_follow_the_tables_and_their_arrows() {
    let cases = [
        (1000, "II", "0.65", Normal, ('J', 80, 1, 2)),
        (500, "II", "0.65", Normal, ('H', 80, 1, 2)),
        (280, "II", "0.65", Normal, ('G', 20, 0, 1)),
        (10, "II", "0.25", Normal, ('B', 10, 0, 1)),
        (8, "S-1", "10", Normal, ('A', 5, 1, 2)),
        (600_000, "III", "10", Normal, ('R', 125, 21, 22)),
        (600_000, "III", "0.015", Normal, ('R', 800, 0, 1)),
        (1000, "II", "2.5", Tightened, ('J', 80, 3, 4)),
        (280, "II", "1.0", Tightened, ('G', 80, 1, 2)),
        (600_000, "II", "0.025", Tightened, ('Q', 3150, 1, 2)),
        (600_000, "III", "0.015", Tightened, ('R', 1250, 0, 1)),
        (1000, "II", "2.5", Reduced, ('J', 32, 2, 5)),
        (20, "s4", "10", Reduced, ('B', 2, 0, 2)),
    ];
    for (size, level, aql, inspection, expected) in cases {
        let plan = Plan::new(size, level.parse().unwrap(), aql.parse().unwrap(), inspection).unwrap();
        assert_eq!(
            (plan.code_letter, plan.sample_size, plan.accept, plan.reject),
            expected,
            "{size} {aql} {inspection}"
        );
    }
}

/// A lot of 500 takes 80 units at 1/2 for major defects, and 50 at 2/3 for minor ones.
fn decide(units: usize, changed: &[Record]) -> LotResult {
    let mut sample = Sample::default();
    (0..units).for_each(|serial| sample.add(&record(serial, json!({"verdict": "incomplete"}))));
    let good = (0..units).map(|serial| record(serial, json!({})));
    good.filter(|good| changed.iter().all(|other| other.serial != good.serial))
        .for_each(|good| sample.add(&good));
    changed.iter().for_each(|record| sample.add(record));
    sample
        .decide("L", 500, &scheme(&History::new("M"), &[(Class::Major, "0.65"), (Class::Minor, "1.5")]))
        .unwrap()
}

#[test]
fn each_class_has_its_own_sample_and_numbers() {
    let minors =
        |serials: &[usize]| serials.iter().map(|&serial| failing(serial, "minor")).collect::<Vec<_>>();
    assert_eq!(
        decide(80, &[failing(0, "major"), failing(1, "minor"), failing(2, "minor")]).decision,
        Decision::Accept
    );
    assert_eq!(decide(80, &[failing(0, "major"), failing(79, "major")]).decision, Decision::Reject);
    assert_eq!(decide(80, &minors(&[0, 1, 49])).decision, Decision::Reject);
    let beyond = decide(80, &minors(&[0, 1, 50]));
    assert_eq!((beyond.decision, beyond.failed_units.len()), (Decision::Accept, 3));
    assert_eq!(decide(80, &minors(&[70, 71, 72, 73, 74])).decision, Decision::NoDecision);
}

#[test]
fn too_few_or_undecided_units_are_no_decision_and_a_retest_undoes_no_failure() {
    assert_eq!(decide(79, &[]).decision, Decision::NoDecision);
    let doubtful = decide(80, &[record(7, json!({"verdict": "review"}))]);
    assert_eq!((doubtful.decision, doubtful.undecided_units), (Decision::NoDecision, vec!["U7".into()]));
    assert_eq!(
        decide(80, &[failing(0, "major"), failing(1, "major"), record(1, json!({}))]).decision,
        Decision::Reject
    );
}

/// What is due after lots of 1000 with these numbers of defectives. Normal is 5/6, tightened 3/4, reduced 2/5.
fn due_after(defectives: &[usize]) -> Option<Inspection> {
    due_after_forcing(defectives, &[])
}

/// The same, after further lots that were given an inspection whatever was due.
fn due_after_forcing(defectives: &[usize], forced: &[(Inspection, usize)]) -> Option<Inspection> {
    let lots = defectives.iter().map(|&count| (None, count));
    let lots = lots.chain(forced.iter().map(|&(inspection, count)| (Some(inspection), count)));
    let (mut history, good, bad) = (History::new("M"), record(0, json!({})), failing(0, "major"));
    for (name, (inspection, count)) in lots.enumerate() {
        let mut sample = Sample::default();
        for serial in 0..80 {
            let mut unit = if serial < count { bad.clone() } else { good.clone() };
            unit.serial = serial.to_string();
            sample.add(&unit);
        }
        let mut scheme = scheme(&history, &[(Class::Major, "2.5")]);
        scheme.inspection = inspection;
        let result = sample.decide(&name.to_string(), 1000, &scheme).unwrap();
        assert!(history.add(&result) && !history.add(&result));
    }
    serde_json::from_value::<History>(json!(history)).unwrap().next(Class::Major, true)
}

#[test]
fn inspection_switches_by_the_rules() {
    assert_eq!(due_after(&[6, 0, 0, 0, 6]), Some(Tightened));
    assert_eq!(due_after(&[6, 0, 0, 0, 0, 6]), Some(Normal));
    assert_eq!(due_after(&[6, 6, 0, 0, 0, 0]), Some(Tightened));
    assert_eq!(due_after(&[6, 6, 0, 4, 3, 3, 3, 3, 3]), Some(Normal));
    assert_eq!(due_after(&[6, 6, 4, 4, 0, 4, 4]), Some(Tightened));
    assert_eq!(due_after(&[6, 6, 4, 4, 0, 4, 4, 4]), None);
    assert_eq!(due_after(&[3; 9]), Some(Normal));
    assert_eq!(due_after(&[3; 10]), Some(Reduced));
    assert_eq!(due_after(&[3, 3, 3, 3, 4, 3, 3, 3, 3, 3, 3]), Some(Normal));
    assert_eq!(due_after(&[[0; 10].as_slice(), &[2]].concat()), Some(Reduced));
    assert_eq!(due_after(&[[0; 10].as_slice(), &[3]].concat()), Some(Normal));
}

#[test]
fn a_lot_inspected_more_leniently_than_was_due_erases_nothing() {
    assert_eq!(due_after_forcing(&[6, 6], &[(Normal, 0); 6]), Some(Tightened));
    assert_eq!(due_after_forcing(&[6, 6], &[(Reduced, 0)]), Some(Tightened));
    assert_eq!(due_after_forcing(&[6, 6, 4, 4, 4, 4], &[(Normal, 0), (Tightened, 4)]), None);
    assert_eq!(due_after_forcing(&[6, 6, 4, 4, 4, 4], &[(Normal, 6)]), None);
    assert_eq!(due_after_forcing(&[6], &[(Reduced, 0), (Normal, 6)]), Some(Tightened));
    assert_eq!(due_after_forcing(&[6, 6, 4, 4, 4, 4, 4], &[(Tightened, 0)]), Some(Tightened));
}

#[test]
fn a_lot_is_rejected_as_soon_as_its_rejection_number_is_reached() {
    assert_eq!(decide(2, &[failing(0, "major"), failing(1, "major")]).decision, Decision::Reject);
    assert_eq!(decide(2, &[failing(0, "major")]).decision, Decision::NoDecision);
}

#[test]
fn yield_pareto_and_cpk_are_those_of_the_records() {
    let mut statistics = LotStatistics::default();
    let mut luminance = check("luminance", "major", "pass");
    (luminance["measurement"], luminance["limit"]) =
        (json!("luminance"), json!({"min": 440, "max": 620, "text": ""}));
    for value in [490, 500, 510] {
        statistics.add(&record(0, json!({"measurements": {"luminance": value}, "checks": [luminance]})));
    }
    ["major", "minor", "minor", "minor"].iter().for_each(|severity| statistics.add(&failing(0, severity)));
    let fault = json!([{"kind": "stray_light", "cause": "", "remedy": ""}]);
    statistics.add(&record(
        0,
        json!({"verdict": "incomplete", "measurements": {"luminance": 9}, "station_faults": fault}),
    ));
    let model = &statistics.summary().models[0];
    assert_eq!((model.records, model.yield_percent, model.station_faults), (8, 37.5, 1));
    assert_eq!(
        model.failed_clauses.iter().map(|failed| (&*failed.clause, failed.units)).collect::<Vec<_>>(),
        [("minor", 3), ("major", 1)]
    );
    let capability = &model.measurements[0];
    assert_eq!(
        (capability.mean, capability.standard_deviation, capability.cpk),
        (500.0, Some(10.0), Some(2.0))
    );
    let histogram = &capability.histogram;
    assert_eq!(
        (histogram.start, histogram.bin_width, histogram.counts[10], histogram.counts.len()),
        (490.0, 1.0, 1, 21)
    );
}

#[test]
fn a_cluster_is_many_units_at_one_place_and_not_one_units_swarm() {
    let rng = &mut StdRng::seed_from_u64(0);
    let spot = |kind, x: f64, y: f64| json!({"kind": kind, "diameter_mm": 0.1, "x_mm": x, "y_mm": y});
    let mut statistics = LotStatistics::default();
    for _ in 0..300 {
        let scattered = spot("dim_spot", rng.random_range(0.0..96.0), rng.random_range(0.0..56.0));
        statistics.add(&record(0, json!({"defects": [scattered, spot("dust", 50.0, 50.0)]})));
    }
    statistics.add(&record(0, json!({"defects": vec![spot("dent", 9.0, 9.0); 50]})));
    let clusters = |statistics: &LotStatistics| statistics.summary().models.remove(0).map.unwrap().clusters;
    assert!(clusters(&statistics).is_empty());
    (0..30).for_each(|at| {
        statistics.add(&record(0, json!({"defects": [spot("dent", 79.0 + f64::from(at % 2) * 2.0, 21.0)]})))
    });
    let found = clusters(&statistics);
    assert_eq!(
        (found.len(), found[0].x_mm, found[0].y_mm, found[0].kind),
        (1, [76.0, 84.0], [20.0, 24.0], "dent")
    );
}
