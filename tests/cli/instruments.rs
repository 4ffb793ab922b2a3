use std::f64::consts::TAU;

use serde_json::Value;

use crate::{batch, harness::Sandbox};

/// 10 kHz for 0.4 s, under `header`, with times in `unit` seconds.
fn trace(header: &str, unit: f64, cells: impl Fn(f64) -> String) -> String {
    let rows = (0..4000)
        .map(|index| f64::from(index) * 1e-4)
        .map(|time| format!("{:.5},{}\n", time / unit, cells(time)));
    format!("{header}\n{}", rows.collect::<String>())
}

/// To white in 30 ms, and back in 15.
fn switching(time: f64) -> f64 {
    let decay = |since: f64, seconds: f64| (-since.max(0.0) * 9f64.ln() / seconds).exp();
    (1.0 - decay(time - 0.03, 0.03)) * decay(time - 0.25, 0.015)
}

fn with_record(model: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(
        "u.json",
        format!(
            r#"{{"format": 1, "serial": "U1", "model": "{model}", "measurements": {{}}, "defects": []}}"#
        ),
    );
    sandbox
}

fn record(sandbox: &Sandbox) -> Value {
    serde_json::from_str(&sandbox.read("u.json")).unwrap()
}

#[track_caller]
fn near(value: &Value, expected: f64) {
    assert!((value.as_f64().unwrap() - expected).abs() < 0.05, "{value} is not {expected}");
}

#[test]
fn response_times_are_plotted_and_fail_a_slow_unit() {
    let sandbox = with_record("TAD94301HFR50C");
    sandbox.write("t.csv", trace("seconds,light", 1.0, |time| switching(time).to_string()));
    let found = sandbox.run("trace response t.csv --json --record u.json --report t.html").exits(0).json();
    near(&found["rise_ms"], 15.0);
    near(&record(&sandbox)["measurements"]["fall_ms"], 30.0);
    assert_eq!(record(&sandbox)["verdict"], "fail");
    assert_eq!(sandbox.read("t.html").matches("<polygon").count(), 2);
}

#[test]
fn an_oscilloscopes_export_is_read_once_its_channel_and_polarity_are_named() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "t.csv",
        trace("Model,DS1\nTime (ms),CH1,CH2", 1e-3, |time| format!("3.3,{}", -switching(time))),
    );
    sandbox.run("trace response t.csv").refuses(&["t.csv", "--column: CH1, CH2"]);
    sandbox.run("trace response t.csv --column ch2").refuses(&["t.csv", "invert"]);
    near(&sandbox.run("trace response t.csv --column ch2 --invert --json").exits(0).json()["rise_ms"], 15.0);
    sandbox.write("n.csv", trace("Sequence,Volt", 1e-4, |time| switching(time).to_string()));
    sandbox.run("trace response n.csv").refuses(&["n.csv", "--rate"]);
    near(&sandbox.run("trace response n.csv --rate 10000 --json").exits(0).json()["rise_ms"], 15.0);
}

#[test]
fn a_doubtful_result_stays_out_of_the_record() {
    let sandbox = with_record("TAD94301HFR50C");
    sandbox.write("t.csv", trace("s,v", 1.0, |time| (5.0 + switching(time)).to_string()));
    sandbox.run("trace response t.csv --record u.json").refuses(&["not fit for a record"]);
    assert!(record(&sandbox)["measurements"]["rise_ms"].is_null());
    sandbox.run("trace response t.csv --record u.json --dark 5").exits(0);
}

#[test]
fn flicker_lands_in_a_record_only_under_the_spec_that_judged_it() {
    let sandbox = with_record("TAD94301HFR50C");
    sandbox.write("t.csv", trace("time,L", 1.0, |time| (1.0 + 0.05 * (TAU * 30.0 * time).sin()).to_string()));
    sandbox.write("site.toml", "extends = \"TAD94301HFR50C\"\nlimits.flicker_db.max = -35\n");
    let found = sandbox
        .run("trace flicker t.csv --json --record u.json --spec site.toml --report t.html")
        .exits(0)
        .json();
    for (name, expected) in
        [("flicker_db", -32.03), ("vesa_db", -29.02), ("contrast_percent", 10.0), ("frequency_hz", 30.0)]
    {
        near(&found[name], expected);
    }
    sandbox.run("trace flicker t.csv --record u.json").refuses(&["u.json", "--spec"]);
    assert_eq!(record(&sandbox)["verdict"], "fail");
    assert!(sandbox.read("t.html").contains("−32.03 dB"));
}

#[test]
fn viewing_angles_are_judged_unless_the_scan_stops_short() {
    let sandbox = with_record("MI0430J1T");
    sandbox
        .write("v.csv", "direction,angle,white,black\nh,0,500,1\nh,-50,200,10\nh,-60,100,20\nh,80,110,10\n");
    near(&sandbox.run("viewing v.csv --json --record u.json").exits(0).json()["view_left_deg"], 55.0);
    assert_eq!(
        (&record(&sandbox)["verdict"], &record(&sandbox)["measurements"]["view_right_deg"]),
        (&"fail".into(), &80.0.into())
    );
    sandbox.write("w.csv", "angle,white,black\n0,500,1\n40,300,3\n");
    sandbox.run("viewing w.csv").refuses(&["w.csv", "--direction"]);
    sandbox.run("viewing w.csv --direction top --record u.json").refuses(&["view_top_deg", "further out"]);
}

#[test]
fn touch_linearity_is_judged() {
    let sandbox = with_record("MI0430J1T");
    sandbox.write("t.csv", "asked_x,asked_y,reported_x,reported_y\n0,0,0,0\n100,0,100,0\n0,50,0,50\n100,50,100,50\n50,25,52,25\n");
    near(&sandbox.run("touch t.csv --json --record u.json").exits(0).json()["touch_linearity_percent"], 2.0);
    assert_eq!(record(&sandbox)["verdict"], "fail");
}

#[test]
fn an_instruments_result_outlives_a_new_inspection() {
    let sandbox = batch::tree(1);
    sandbox.write("site.toml", "extends = \"rig/spec.toml\"\nlimits.flicker_db.max = -35");
    let batch = "batch tree --spec site.toml --calibration cal.json --out out --json";
    assert_eq!(sandbox.run(batch).exits(0).json()["fail"], 0);
    sandbox.write("t.csv", trace("time,L", 1.0, |time| (1.0 + 0.05 * (TAU * 30.0 * time).sin()).to_string()));
    sandbox.run("trace flicker t.csv --record out/records/U000.json --spec site.toml").exits(0);
    assert_eq!(sandbox.run(&format!("{batch} --redo")).exits(0).json()["fail"], 1);
}
