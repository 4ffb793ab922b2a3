//! What an earlier release stored opens whole. The samples are in tests/formats.

use std::{fs, path::PathBuf};

use panelsight_capture::read_record;
use panelsight_judge::Spec;
use panelsight_model::Verdict;
use panelsight_pipeline::{CaptureSet, Inspector, read_calibration};
use panelsight_station::setup::SpecVersion;
use panelsight_store::{Role, Run, Store};
use serde_json::{Value, json};

use crate::harness::Sandbox;

fn sample(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/formats", name].iter().collect()
}

fn spec() -> Spec {
    Spec::load(sample("spec-1.toml").to_str().unwrap()).unwrap()
}

fn stored_json(name: &str) -> Value {
    serde_json::from_slice(&fs::read(sample(name)).unwrap()).unwrap()
}

/// A later release may add fields, and may lose or change none.
#[track_caller]
fn assert_holds(opened: &impl serde::Serialize, stored: &Value) {
    fn lost(opened: &Value, stored: &Value) -> Option<String> {
        let within = |key: &dyn std::fmt::Display, place: String| format!("/{key}{place}");
        match (opened, stored) {
            (_, Value::Object(fields)) => {
                fields.iter().find_map(|(key, field)| Some(within(key, lost(&opened[key], field)?)))
            }
            (Value::Array(now), Value::Array(items)) if now.len() == items.len() => {
                (0..items.len()).find_map(|at| Some(within(&at, lost(&now[at], &items[at])?)))
            }
            _ => (opened != stored).then(|| format!(": {stored} became {opened}")),
        }
    }
    // Through text, as a file would be, so that single-precision numbers keep their digits.
    let opened = serde_json::from_str(&serde_json::to_string(opened).unwrap()).unwrap();
    assert_eq!(lost(&opened, stored), None);
}

#[test]
fn a_record_keeps_every_field() {
    assert_holds(&read_record(sample("record-1.json")).unwrap(), &stored_json("record-1.json"));
}

#[test]
fn a_saved_version_of_a_spec_keeps_every_field() {
    let versions = SpecVersion::all_of(&sample("spec-version-1.toml")).unwrap();
    assert_holds(&versions, &json!([stored_json("spec-version-1.versions/0002.json")]));
}

#[test]
fn a_records_notes_become_its_log() {
    let mut record = read_record(sample("record-1.json")).unwrap();
    spec().judge(&mut record);
    let first = json!([
        {"by": "QA 7", "reason": "sample", "change": {"action": "add", "found": {"kind": "bubble"}}},
        {"by": "QA 7", "authenticated": false, "change": {"action": "measure", "name": "supply_ma", "value": 28.0}},
    ]);
    assert_holds(&&record.review_log[..2], &first);
    assert_eq!(
        (record.review_log.len(), record.as_inspected().defects.len()),
        (2 + record.checklist.len(), 3)
    );
}

#[test]
fn a_spec_judges_as_it_did() {
    let mut record = read_record(sample("record-1.json")).unwrap();
    let stored = std::mem::take(&mut record.checks);
    spec().judge(&mut record);
    let gist = |check: &panelsight_model::Check| {
        json!([check.clause, check.section, check.limit.min, check.limit.max, check.value, check.outcome])
    };
    assert!(stored.len() > 20);
    assert_eq!(record.checks.iter().map(gist).collect::<Value>(), stored.iter().map(gist).collect::<Value>());
}

#[test]
fn a_capture_set_and_its_calibration_measure_as_they_did() {
    let (set, stored) = (CaptureSet::open(sample("capture-set-1")).unwrap(), stored_json("record-1.json"));
    assert_holds(set.manifest(), &stored_json("capture-set-1/capture.json"));
    let calibration = read_calibration(sample("calibration-1.json")).unwrap();
    for part in ["model", "made_at", "reference_unit", "camera", "reference", "photometric"] {
        assert_holds(&calibration, &json!({ part: stored_json("calibration-1.json")[part] }));
    }

    let record = Inspector::new(spec(), Some(calibration.into())).record_of(&set).unwrap();
    let planted = json!([
        {"kind": "bright_dot", "column": 20, "row": 14, "channel": "green"},
        {"kind": "spot", "polarity": "dark"},
        {"kind": "dark_dot", "column": 45, "row": 33, "channel": "red"},
    ]);
    assert_holds(&record.defects, &planted);
    for name in ["luminance", "contrast_ratio", "uniformity_percent", "white_x", "blue_y"] {
        let ratio = record.measurements[name] / stored["measurements"][name].as_f64().unwrap();
        assert!((ratio - 1.0).abs() < 0.005, "{name} changed by a factor of {ratio}");
    }
}

#[test]
fn a_calibration_with_a_response_and_a_signature_opens_whole() {
    let (calibration, stored) =
        (read_calibration(sample("calibration-2.json")).unwrap(), stored_json("calibration-2.json"));
    for part in ["reference", "photometric", "response", "signature"] {
        assert_holds(&calibration, &json!({ part: stored[part] }));
    }
    let lessons = calibration.lessons().join("\n");
    for lesson in
        ["is corrected.", "reads black at 80%", "every 3 × 2 pixels", "scatter", "lattice", "uneven", "edges"]
    {
        assert!(lessons.contains(lesson), "{lesson}: {lessons}");
    }
}

/// A copy of a sample database as a store, and its journal as it was written.
fn opened(name: &str) -> (Sandbox, Store, Vec<Value>) {
    let (sandbox, file) = (Sandbox::new(), fs::read(sample(name)).unwrap());
    sandbox.write("data/panelsight.db", &file).write("untouched.db", &file);
    let untouched = rusqlite::Connection::open(sandbox.path("untouched.db")).unwrap();
    let mut query = untouched.prepare("SELECT body FROM journal ORDER BY position").unwrap();
    let bodies = query.query_map([], |row| row.get::<_, String>(0)).unwrap();
    let stored = bodies.map(|body| serde_json::from_str(&body.unwrap()).unwrap()).collect();
    let store = Store::open(sandbox.path("data")).unwrap();
    (sandbox, store, stored)
}

#[test]
fn a_database_keeps_its_runs_and_reviews_and_takes_more() {
    let (_sandbox, store, stored) = opened("database-1.db");
    let (good, bad) = (&store.runs_of("U1").unwrap()[0], &store.run_for_key("cycle-2").unwrap().unwrap());
    assert_holds(&(&good.run, &bad.run, &bad.reviews[0]), &stored.into());
    assert_eq!((good.record().verdict, bad.record().verdict), (Some(Verdict::Pass), Some(Verdict::Fail)));
    assert_eq!(Spec::from_toml(&bad.run.spec).unwrap().model(), "KEPT");

    let record = bad.record_in_unit();
    assert_eq!((record.review_log.len(), record.reviewer_names().as_str()), (5, "QA 7"));
    assert_eq!(
        record.findings().iter().filter_map(|finding| finding.standing).collect::<Vec<_>>(),
        record.defects.iter().collect::<Vec<_>>()
    );
    assert_eq!(store.yields(&Default::default()).unwrap()[0].machine_passes, 1);

    // The rejection that the earlier release stored holds on a retest.
    let mut retest = Run::new("line-1", good.record().clone());
    (retest.record.serial, retest.finished_at) =
        ("u2".into(), bad.run.finished_at + jiff::SignedDuration::from_hours(1));
    store.add_run(&retest, None).unwrap();
    assert_eq!(store.run(retest.id).unwrap().record_in_unit().verdict, Some(Verdict::Fail));

    store.add_run(&Run::new("line-1", good.record().clone()), None).unwrap();
    assert_eq!(store.totals().unwrap().iter().map(|total| total.runs).sum::<u64>(), 4);
    store.verify().unwrap();
}

#[test]
fn a_database_keeps_its_accounts_standings_and_photographs() {
    let (_sandbox, store, stored) = opened("database-2.db");
    let runs = store.runs_of("U2").unwrap();
    assert_holds(&(&runs[0].run, &runs[0].reviews[0], &runs[1].run, &runs[1].reviews[0]), &stored.into());
    let unit = store.unit("KEPT", "U2").unwrap();
    assert_eq!(
        (unit.verdict, unit.retests, unit.lifts[0].by.as_str()),
        (Verdict::Pass, 1, "qa: A sample of a lift")
    );
    assert_eq!(store.crops(&runs[0]).unwrap().len(), runs[0].record().defects.len());
    assert_eq!(
        store.log_in("qa", "a sample password", jiff::Timestamp::now()).unwrap().0.role,
        Role::Reviewer
    );
    store.verify().unwrap();
}
