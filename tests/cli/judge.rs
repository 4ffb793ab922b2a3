use serde_json::{Value, json};

use crate::harness::Sandbox;

/// The least that `judge` needs of an AFK640480A3-5.7N6NTH, which must give 900 cd/m².
pub fn record(serial: &str, luminance: f64) -> Value {
    json!({
        "format": 1, "serial": serial, "model": "AFK640480A3-5.7N6NTH", "defects": [],
        "measurements": {"luminance": luminance, "uniformity_percent": 88, "contrast_ratio": 260},
    })
}

pub fn holding(record: &Value) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("u.json", record.to_string());
    sandbox
}

pub fn spot(diameter_mm: f64) -> Value {
    json!({"kind": "spot", "polarity": "dark", "diameter_mm": diameter_mm, "x_mm": 12.5, "y_mm": 40})
}

#[test]
fn the_exit_code_tells_the_verdict() {
    let sandbox = holding(&record("U1", 905.0));
    assert_eq!(sandbox.run("judge u.json --json").exits(0).json()["verdict"], "pass");
    assert_eq!(
        sandbox.run("judge u.json --json --uncertainty luminance=2%").exits(3).json()["verdict"],
        "review"
    );
    assert_eq!(sandbox.run("judge u.json --json --require person").exits(3).json()["verdict"], "incomplete");
    sandbox.write("site.toml", "extends = \"AFK640480A3-5.7N6NTH\"\nlimits.luminance.min = 950");
    assert_eq!(sandbox.run("judge u.json --json --spec site.toml").exits(1).json()["verdict"], "fail");
}

#[test]
fn the_summary_leads_with_the_failure_and_its_defect() {
    let mut record = record("U1", 1000.0);
    record["defects"] = json!([spot(0.28)]);
    record["line"] = json!("a field of someone else's");
    let text = holding(&record).run("judge u.json").exits(1).stdout();
    let lines: Vec<_> = text.lines().collect();
    assert_eq!(lines[0], "U1  AFK640480A3-5.7N6NTH  FAIL");
    assert!(
        lines[1].contains("1 spot over 0.25 mm, none allowed  [section 10.6 item 02, minor, assumed]"),
        "{text}"
    );
    assert_eq!(lines[2].trim(), "#1 spot at 12.50, 40.00 mm, 0.280 mm");
}

#[test]
fn a_judged_record_judges_the_same() {
    let sandbox = holding(&record("U1", 800.0));
    sandbox.run("judge u.json --out once.json").exits(1);
    sandbox.run("judge once.json --out twice.json").exits(1);
    assert_eq!(sandbox.read("once.json"), sandbox.read("twice.json"));
}

#[test]
fn a_record_that_cannot_be_judged_is_refused() {
    for (key, value, word) in [
        ("model", json!("AFK999"), "AFK999"),
        ("measurements", json!({"luminance": null}), "null"),
        ("defects", json!([{"kind": "spot", "x_mm": 1, "y_mm": 1, "polarity": "dark"}]), "diameter_mm"),
        ("defects", json!([{"kind": "smear", "x_mm": 1, "y_mm": 1}]), "smear"),
    ] {
        let mut record = record("U1", 1000.0);
        record[key] = value;
        holding(&record).run("judge u.json --json").refuses(&["u.json", word]);
    }
    let sandbox = holding(&record("U1", 1000.0));
    sandbox.run("judge u.json --spec MI0430J1T").refuses(&["u.json", "640 × 480"]);
    sandbox.run("judge u.json --spec site.toml").refuses(&["site.toml", "check the path"]);
    sandbox.run("judge u.json --guard-band 1").refuses(&["uncertainty"]);
}

#[test]
fn a_report_needs_no_frames_and_replaces_only_a_page() {
    let sandbox = holding(&record("U1", 800.0));
    for _ in 0..2 {
        sandbox.run("judge u.json --report u.html").exits(1);
        assert!(sandbox.read("u.html").contains("<strong>Fail</strong>"));
    }
    let original = sandbox.read("u.json");
    sandbox.run("judge u.json --report u.json").refuses(&["u.json", "not an HTML page"]);
    assert_eq!(sandbox.read("u.json"), original);
}

#[test]
fn passing_what_another_spec_failed_is_remarked_on() {
    let sandbox = holding(&record("U1", 920.0));
    sandbox.write("site.toml", "extends = \"AFK640480A3-5.7N6NTH\"\nlimits.luminance.min = 950");
    assert_eq!(sandbox.run("judge u.json --spec site.toml --out u.json").exits(1).stderr(), "");
    assert!(sandbox.run("judge u.json").exits(0).stderr().contains("another spec judged it `fail`"));
}
