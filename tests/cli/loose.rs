use std::fs;

use serde_json::Value;

use crate::{batch, harness::Sandbox, simulate::small_rig};

/// Takes a set's capture.json away, and gives the flags that say its exposures.
fn loosen(sandbox: &Sandbox, folder: &str) -> String {
    let path = format!("{folder}/capture.json");
    let manifest: Value = serde_json::from_str(&sandbox.read(&path)).unwrap();
    fs::remove_file(sandbox.path(&path)).unwrap();
    let flag =
        |frame: &Value| format!(" --exposure {}={}us", frame["file"].as_str().unwrap(), frame["exposure_us"]);
    manifest["frames"].as_array().unwrap().iter().map(flag).collect()
}

#[test]
fn folders_without_manifests_give_the_same_record() {
    let sandbox = small_rig(
        r#"units = [{ faults = [{ kind = "dark_dot", column = 10, row = 10, channel = "red" }] }]"#,
    );
    sandbox.run("simulate rig/small.toml --out lot --seed 1").exits(0);
    sandbox.run("calibrate lot/calibration --spec rig/spec.toml --out c.json").exits(0);
    let inspect = "inspect lot/units/S1-0001 --spec rig/spec.toml --calibration c.json --json";
    let listed = sandbox.run(inspect).json();
    sandbox.run(&format!("{inspect} --serial X")).refuses(&["capture.json", "do not override"]);

    let (reference, unit) = (loosen(&sandbox, "lot/calibration"), loosen(&sandbox, "lot/units/S1-0001"));
    let calibrated = sandbox
        .run(&format!("calibrate lot/calibration --spec rig/spec.toml --out c.json {reference}"))
        .exits(0);
    assert!(calibrated.stderr().contains("assumed"));
    sandbox.run(inspect).refuses(&["S1-0001", "--exposure"]);
    sandbox
        .run(&format!("batch lot/units --spec rig/spec.toml --calibration c.json --out out {unit}"))
        .exits(0);
    let batched = serde_json::from_str(&sandbox.read("out/records/S1-0001.json")).unwrap();
    for loose in [sandbox.run(&format!("{inspect} {unit}")).json(), batched] {
        for field in ["serial", "model", "verdict", "measurements", "defects"] {
            assert_eq!(loose[field], listed[field]);
        }
        assert!(loose["notes"][0].as_str().unwrap().contains("assumed"));
    }
}

#[test]
fn a_batch_takes_the_model_from_the_calibration_without_any_flag() {
    let sandbox = batch::tree(1);
    let manifest: Value = serde_json::from_str(&sandbox.read("tree/U000/capture.json")).unwrap();
    for frame in manifest["frames"].as_array().unwrap() {
        let [file, pattern] = ["file", "pattern"].map(|key| frame[key].as_str().unwrap());
        let bytes = fs::read(sandbox.path("tree/U000").join(file)).unwrap();
        sandbox
            .write(&format!("loose/U7/{pattern}_{:.0}us.tif", frame["exposure_us"].as_f64().unwrap()), bytes);
    }
    // With two specs, only the calibration says which model the frames are of.
    let specs = "--spec rig/spec.toml --spec MI0430J1T";
    sandbox.run(&format!("batch loose {specs} --calibration cal.json --out out")).exits(0);
    assert_eq!(batch::records(&sandbox, "out")["U7.json"]["model"], manifest["model"]);
}
