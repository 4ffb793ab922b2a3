use serde_json::{Value, json};

use crate::{
    harness::Sandbox,
    simulate::{small_rig, truth},
};

const DATASETS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/datasets");

const UNITS: &str = r#"
units = [
  { faults = [
    { kind = "dark_dot", column = 10, row = 10, channel = "red" },
    { kind = "dark_dot", column = 80, row = 50, channel = "red" },
    { kind = "particle", x_mm = 5, y_mm = 9, length_mm = 0.4, width_mm = 0.4 },
    { kind = "particle", x_mm = 9, y_mm = 3, length_mm = 0.2, width_mm = 0.2 },
    { kind = "particle", x_mm = 14, y_mm = 6, length_mm = 0.1, width_mm = 0.1 },
  ] },
  {},
  { mishap = { kind = "exposure", times = 3 } },
  {},
]"#;

fn write_record(sandbox: &Sandbox, unit: &Value, changes: Value) {
    let mut record = unit.clone();
    (record["format"], record["model"]) = (1.into(), "SAMPLE".into());
    record.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    sandbox.write(&format!("out/records/{}.json", unit["serial"].as_str().unwrap()), record.to_string());
}

#[test]
fn each_kind_of_mistake_is_counted() {
    let sandbox = small_rig(UNITS);
    sandbox.run("simulate rig/small.toml --out lot").exits(0);
    let units = &truth(&sandbox, "lot")["units"];
    let mut defects = units[0]["defects"].as_array().unwrap().clone();
    defects[1]["channel"] = "green".into();
    defects[2]["diameter_mm"] = 0.43.into();
    defects[4]["diameter_mm"] = 0.06.into();
    defects[3] = defects[0].clone();
    let luminance = units[0]["measurements"]["luminance"].as_f64().unwrap();
    let measurements = json!({"luminance": luminance + 6.0});
    write_record(
        &sandbox,
        &units[0],
        json!({"verdict": "pass", "defects": defects, "measurements": measurements}),
    );
    write_record(&sandbox, &units[1], json!({"verdict": "fail"}));
    write_record(&sandbox, &units[2], json!({}));

    let score = sandbox.run("qualify lot out --json").exits(0).json();
    let verdicts = json!({"right": 1, "bad_passed": 1, "good_failed": 1, "undecided": 0, "no_record": 1});
    assert_eq!(score["verdicts"], verdicts);
    assert_eq!(score["station"]["unnoticed"], 1);
    let counts = |kind: &str| {
        ["present", "found", "misnamed", "missed", "false_alarms"]
            .map(|key| score["kinds"][kind][key].clone())
    };
    assert_eq!(counts("dark_dot"), [2, 1, 1, 0, 1]);
    assert_eq!(counts("dark_spot"), [3, 2, 0, 1, 0]);
    for (pointer, expected) in [
        ("/kinds/dark_spot/smallest_found", 0.1),
        ("/kinds/dark_spot/all_found_from", 0.4),
        ("/kinds/dark_spot/errors/diameter_mm/mean", -0.005),
        ("/kinds/dark_spot/errors/diameter_mm/rms", 0.05 / 2_f64.sqrt()),
        ("/kinds/dark_spot/errors/diameter_mm/worst", -0.04),
        ("/measurements/luminance/mean", 2.0),
    ] {
        assert!((score.pointer(pointer).unwrap().as_f64().unwrap() - expected).abs() < 1e-9, "{pointer}");
    }
    let text = sandbox.run("qualify lot out").exits(0).stdout();
    assert!(
        text.contains("S1-0001  expected dark_spot at 9.00, 3.00 mm, diameter_mm 0.200; got nothing"),
        "{text}"
    );

    sandbox.run("qualify lot out --spec K430WQA-V4-F").refuses(&["96 × 64"]);
    sandbox.run("qualify lot rig").refuses(&["rig", "no record"]);
    sandbox.run("qualify out lot").refuses(&["truth.json"]);
    write_record(&sandbox, &units[3], json!({"spec": {"model": "SAMPLE", "source": "", "sha256": "0"}}));
    sandbox.run("qualify lot out").refuses(&["S1-0004", "--spec"]);
    sandbox.write("out/records/0.json", sandbox.read("out/records/S1-0002.json"));
    sandbox.run("qualify lot out").refuses(&["two records of S1-0002"]);
}

/// The stored frames and calibration are read by today's program, and agree with their recipe.
#[test]
fn the_sample_is_inspected_as_its_truth_says() {
    let sandbox = Sandbox::new();
    let copy =
        |from: &str, to: &str| _ = sandbox.write(to, std::fs::read(format!("{DATASETS}/{from}")).unwrap());
    copy("../calibration/sample.json", "station.json");
    for folder in ["sample", "sample/unit"] {
        let entries = std::fs::read_dir(format!("{DATASETS}/{folder}")).unwrap().map(Result::unwrap);
        for file in entries.filter(|entry| entry.path().is_file()) {
            let name = format!("{folder}/{}", file.file_name().to_str().unwrap());
            copy(&name, &name);
        }
    }
    sandbox.run("batch sample --spec sample/spec.toml --calibration station.json --out out").exits(0);
    sandbox.run("simulate sample/recipe.toml --out lot").exits(0);
    let score = sandbox.run("qualify lot out --json").exits(0).json();
    assert_eq!(score["disagreements"], json!([]));
    assert_eq!((&score["verdicts"]["right"], score["kinds"].as_object().unwrap().len()), (&1.into(), 5));
    assert!(score["measurements"]["luminance"]["rms"].as_f64().unwrap() < 6.0);
}
