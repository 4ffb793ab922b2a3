use serde_json::Value;

use crate::harness::Sandbox;

/// A small panel, in a folder of its own, and a camera that renders it quickly.
pub fn small_rig(units: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let camera = "[camera]\nlayout = \"mono\"\nscale = 4.6\nlens.blur_px = 0.6";
    sandbox.write("rig/spec.toml", include_str!("../../datasets/sample/spec.toml"));
    sandbox.write("rig/small.toml", format!("format = 1\nspec = \"spec.toml\"\n{units}\n{camera}"));
    sandbox
}

pub fn truth(sandbox: &Sandbox, lot: &str) -> Value {
    serde_json::from_str(&sandbox.read(&format!("{lot}/truth.json"))).unwrap()
}

#[test]
fn a_seed_settles_the_lot() {
    let sandbox = small_rig(r#"units = [{ draw = [{ kind = "dark_dot", count = 3 }] }]"#);
    for arguments in ["--out a --seed 5", "--out b --seed 5 --units 2", "--out c --seed 6"] {
        sandbox.run(&format!("simulate rig/small.toml {arguments}")).exits(0);
    }
    let white = |lot: &str| std::fs::read(sandbox.path(&format!("{lot}/units/S5-0001/white.tif"))).unwrap();
    let defects =
        |lot, unit: usize| truth(&sandbox, lot)["units"][unit]["defects"].as_array().unwrap().clone();
    assert!(white("a") == white("b"));
    assert_eq!(defects("a", 0).len(), 3);
    assert_eq!(defects("a", 0), defects("b", 0));
    assert_ne!(defects("a", 0), defects("b", 1));
    assert_ne!(defects("a", 0), defects("c", 0));
    assert!(sandbox.read("a/units/S5-0001/capture.json").contains(r#""simulated": true"#));
    assert_eq!(sandbox.read("a/calibration/readings.csv").lines().count(), 15);
}

#[test]
fn a_ladder_falls_by_equal_ratios_and_the_truth_is_judged() {
    let sandbox = small_rig(
        r#"units = [{ draw = [{ kind = "pinhole", count = 3, diameter_mm = { from = 0.4, to = 0.1 } }] }]"#,
    );
    sandbox.run("simulate rig/small.toml --out lot").exits(0);
    let unit = &truth(&sandbox, "lot")["units"][0];
    let sizes: Vec<_> = (0..3).map(|i| unit["defects"][i]["diameter_mm"].as_f64().unwrap()).collect();
    assert_eq!(sizes, [0.4, 0.2, 0.1]);
    assert_eq!((&unit["verdict"], &unit["failed_clauses"][0]), (&"fail".into(), &"spots".into()));
}

#[test]
fn a_later_recipe_changes_only_what_it_names() {
    let sandbox = small_rig("");
    sandbox.run("simulate webcam rig/small.toml --units 1 --out lot --image-format png").exits(0);
    let manifest: Value = serde_json::from_str(&sandbox.read("lot/calibration/capture.json")).unwrap();
    assert_eq!(manifest["camera"], serde_json::json!({"layout": "mono", "bits": 8, "transfer": "srgb"}));
    assert!(sandbox.path("lot/calibration/white.png").is_file());
}

#[test]
fn a_bad_recipe_is_refused_before_anything_is_written() {
    let sandbox = small_rig("");
    let cases = [
        ("[camera]\nbitz = 12", ["bitz", "line 3"]),
        ("camera.bits = 20", ["`bits` is 20", "8 to 16"]),
        ("camera = { scale = 5, coverage = 0.9 }", ["coverage", "one of them"]),
        ("units = []", ["`units` is 0", "1 to 9999"]),
        (
            r#"units = [{}, { faults = [{ kind = "row", row = 64, polarity = "dark" }] }]"#,
            ["number 2", "`row` is 64"],
        ),
        (
            r#"units = [{ draw = [{ kind = "dust", count = 1, diameter_mm = [0.1, 9] }] }]"#,
            ["diameter_mm", "is 9"],
        ),
        (r#"units = [{ draw = [{ kind = "dark_dot", count = [1, 2.5] }] }]"#, ["count", "whole"]),
        (r#"spec = "absent.toml""#, ["absent.toml", "check the path"]),
    ];
    for (text, [cause, detail]) in cases {
        sandbox.write("bad.toml", format!("format = 1\n{text}"));
        sandbox.run("simulate rig/small.toml bad.toml --out lot").refuses(&["bad.toml", cause, detail]);
    }
    sandbox.run("simulate rig/spec.toml --out lot").refuses(&["spec.toml", "format = 1"]);
    sandbox.run("simulate bayer21 --out lot").refuses(&["bayer21", "bayer12"]);
    assert!(!sandbox.path("lot").exists());
}

#[test]
fn a_folder_in_use_is_left_alone() {
    let sandbox = small_rig("");
    sandbox
        .write("lot/truth.json", "mine")
        .run("simulate rig/small.toml --out lot")
        .refuses(&["lot", "empty folder"]);
    assert_eq!(sandbox.read("lot/truth.json"), "mine");
}
