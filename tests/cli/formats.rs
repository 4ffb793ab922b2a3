//! What an earlier release stored opens whole. The samples are in tests/formats.

use std::{fs, path::PathBuf};

use panelsight_capture::read_record;
use panelsight_judge::Spec;
use panelsight_model::Verdict;
use panelsight_pipeline::{CaptureSet, Inspector, read_calibration};
use panelsight_store::{Run, Store};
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
fn a_database_keeps_its_runs_and_reviews_and_takes_more() {
    let (sandbox, file) = (Sandbox::new(), fs::read(sample("database-1.db")).unwrap());
    sandbox.write("data/panelsight.db", &file).write("untouched.db", &file);
    let untouched = rusqlite::Connection::open(sandbox.path("untouched.db")).unwrap();
    let mut query = untouched.prepare("SELECT body FROM journal ORDER BY position").unwrap();
    let bodies = query.query_map([], |row| row.get::<_, String>(0)).unwrap();
    let stored: Vec<Value> = bodies.map(|body| serde_json::from_str(&body.unwrap()).unwrap()).collect();

    let store = Store::open(sandbox.path("data")).unwrap();
    let (good, bad) = (&store.runs_of("U1").unwrap()[0], &store.run_for_key("cycle-2").unwrap().unwrap());
    assert_holds(&(&good.run, &bad.run, &bad.reviews[0]), &stored.into());
    assert_eq!((good.record().verdict, bad.record().verdict), (Some(Verdict::Pass), Some(Verdict::Fail)));
    assert_eq!(Spec::from_toml(&bad.run.spec).unwrap().model(), "KEPT");

    store.add_run(&Run::new("line-1", good.record().clone()), None).unwrap();
    assert_eq!(store.totals().unwrap().iter().map(|total| total.runs).sum::<u64>(), 3);
    store.verify().unwrap();
}
