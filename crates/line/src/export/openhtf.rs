//! A run as OpenHTF 1.6 writes a test record: a phase for each kind of decider, a measurement for each clause.

use panelsight_judge::words;
use panelsight_model::{Check, Decider, Outcome, Record, Verdict};
use panelsight_store::{Reviewed, Run};
use serde_json::{Map, Value, json};

/// OpenHTF's own "marginal" is a kind of pass, so a unit that awaits review is an error here.
fn outcome(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Pass => "PASS",
        Verdict::Fail => "FAIL",
        Verdict::Review | Verdict::Incomplete => "ERROR",
    }
}

fn code_info(name: &str) -> Value {
    json!({"name": name, "docstring": null, "sourcecode": ""})
}

pub fn openhtf_record(stored: &Reviewed) -> Value {
    let (run, record) = (&stored.run, &stored.record_in_unit());
    let faults =
        record.station_faults.iter().map(|fault| json!({"code": fault.kind, "description": fault.cause}));
    let unmet = record.checks.iter().filter(|check| check.outcome.verdict() != Verdict::Pass);
    let unmet = unmet.map(|check| json!({"code": check.clause, "description": check.explanation}));
    let remarks = [("reviewed", words::review(record)), ("unit_standing", words::standing(record))];
    let remarks =
        remarks.into_iter().filter_map(|(code, text)| Some(json!({"code": code, "description": text?})));
    json!({
        "dut_id": record.serial,
        "station_id": run.station,
        "start_time_millis": run.started_at.as_millisecond(),
        "end_time_millis": run.finished_at.as_millisecond(),
        "outcome": outcome(record.verdict.unwrap_or(Verdict::Incomplete)),
        "outcome_details": faults.chain(unmet).chain(remarks).collect::<Vec<_>>(),
        "marginal": false,
        "code_info": code_info("panelsight"),
        "metadata": {
            "test_name": record.model,
            "test_version": record.software,
            "config": {"spec": record.spec, "calibration": record.calibration},
            "panelsight": {
                "run": run.id,
                "operator": run.operator,
                "lot": run.lot,
                "simulated": record.simulated,
                "verdict": record.verdict,
                "machine_verdict": run.record.verdict,
                "reviewer": record.reviewer_names(),
                "review_log": record.review_log,
                "unit": stored.unit,
                "not_tested": record.untested(),
                "revision": stored.revision(),
                "measurements": record.measurements,
                "defects": record.defects,
            },
        },
        "phases": ([Decider::Camera, Decider::Instrument, Decider::Person].map(|decider| phase(run, record, decider))),
        "subtests": [],
        "branches": [],
        "diagnosers": [],
        "diagnoses": [],
        "log_records": [],
    })
}

fn phase(run: &Run, record: &Record, decider: Decider) -> Value {
    let checks = || record.checks.iter().filter(|check| check.decided_by == decider);
    let verdict = checks()
        .filter(|check| check.outcome != Outcome::NotTested)
        .map(|check| check.outcome.verdict())
        .max();
    json!({
        "descriptor_id": decider as usize,
        "name": decider,
        "codeinfo": code_info(&decider.to_string()),
        "measurements": checks().map(|check| (check.clause.clone(), measurement(check))).collect::<Map<_, _>>(),
        "options": null,
        "diagnosers": [],
        "subtest_name": null,
        "start_time_millis": run.started_at.as_millisecond(),
        "end_time_millis": run.finished_at.as_millisecond(),
        "attachments": {},
        "diagnosis_results": [],
        "failure_diagnosis_results": [],
        "result": {"phase_result": if verdict.is_some() { "CONTINUE" } else { "SKIP" }},
        "outcome": verdict.map_or("SKIP", outcome),
        "marginal": false,
    })
}

fn measurement(check: &Check) -> Value {
    let (outcome, has_value) = match check.outcome {
        Outcome::Pass | Outcome::Information => ("PASS", true),
        Outcome::Fail => ("FAIL", true),
        Outcome::Review => ("UNSET", true),
        Outcome::Missing => ("UNSET", false),
        Outcome::NotTested => ("SKIPPED", false),
    };
    let mut measurement = json!({"name": check.clause, "outcome": outcome, "validators": [check.limit.text], "docstring": check.title});
    if has_value {
        measurement["measured_value"] =
            check.value.map_or_else(|| json!(check.explanation), |value| json!(value));
    }
    if !check.unit.is_empty() {
        measurement["units"] = json!({"name": check.unit, "code": null, "suffix": check.unit});
    }
    measurement
}
