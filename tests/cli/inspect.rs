//! `calibrate` and `inspect`, on a small simulated lot.

use std::fs;

use serde_json::{Value, json};

use panelsight_capture::{CaptureWriter, FrameFile, Manifest};
use panelsight_model::Polarity;
use panelsight_sim::{Camera, Fault, Rig, Simulator, Unit};

use crate::{harness::Sandbox, simulate::small_rig};

const INSPECT: &str = "inspect lot/units/S1-0001 --spec rig/spec.toml --calibration station.json";
const CALIBRATE: &str = "calibrate lot/calibration --spec rig/spec.toml --out station.json";

fn calibrated(faults: &str) -> Sandbox {
    let sandbox = small_rig(&format!("units = [{{ faults = [{faults}] }}]"));
    sandbox.run("simulate rig/small.toml --out lot").exits(0);
    sandbox.run(CALIBRATE).exits(0);
    sandbox
}

fn edit(sandbox: &Sandbox, file: &str, change: impl FnOnce(&mut Value)) {
    let mut value = serde_json::from_str(&sandbox.read(file)).unwrap();
    change(&mut value);
    sandbox.write(file, value.to_string());
}

#[test]
fn a_bad_unit_exits_1_and_its_record_is_judged_the_same_again() {
    let sandbox = calibrated(r#"{ kind = "column", column = 17, polarity = "dark" }"#);
    let record = sandbox.run(&format!("{INSPECT} --json --out unit.json --report unit.html")).exits(1).json();
    assert_eq!((&record["defects"][0]["column"], &record["simulated"]), (&json!(17), &json!(true)));
    assert_eq!(sandbox.run("judge unit.json --spec rig/spec.toml --json").exits(1).json(), record);
    assert!(sandbox.read("unit.html").contains("data:image/png"));
}

#[test]
fn a_mono_camera_passes_a_unit_only_with_a_meters_colours() {
    let sandbox = calibrated("");
    sandbox.run(INSPECT).exits(3);
    let colours = json!({
        "white_x": 0.3, "white_y": 0.34, "red_x": 0.6, "red_y": 0.35, "green_x": 0.35, "green_y": 0.58,
        "blue_x": 0.15, "blue_y": 0.11, "luminance": 612.5,
    });
    edit(&sandbox, "lot/units/S1-0001/capture.json", |manifest| manifest["measurements"] = colours);
    assert_eq!(sandbox.run(&format!("{INSPECT} --json")).exits(0).json()["measurements"]["luminance"], 612.5);
    sandbox.run("inspect lot/units/S1-0001 --spec rig/spec.toml").exits(3);
}

#[test]
fn a_bad_frame_is_named() {
    let sandbox = calibrated("");
    let red = "lot/units/S1-0001/red.tif";
    let whole = fs::read(sandbox.path(red)).unwrap();
    sandbox.write(red, &whole[..whole.len() / 2]).run(INSPECT).refuses(&["red.tif"]);
    let small = [b"P5 80 80 4095\n".as_slice(), &[1; 2 * 80 * 80]].concat();
    sandbox.write(red, small).run(INSPECT).refuses(&["red.tif", "80×80"]);
    fs::remove_file(sandbox.path(red)).unwrap();
    sandbox.run(INSPECT).refuses(&["red.tif", "missing"]);
}

#[test]
fn a_calibration_or_spec_that_does_not_fit_is_refused() {
    let sandbox = calibrated("");
    sandbox.run("inspect lot/units/S1-0001").refuses(&["capture.json", "SAMPLE", "MI0430J1T"]);
    let good = sandbox.read("station.json");
    for input in ["station.json", "lot/units/S1-0001/capture.json", "lot/units/S1-0001/red.tif"] {
        sandbox.run(&format!("{INSPECT} --out {input}")).refuses(&[input, "would replace it"]);
    }
    for (pointer, value, words) in [
        ("/camera/width", json!(4096), ["4096", "calibrate again"]),
        ("/model", json!("OTHER"), ["OTHER", "calibrate with a good SAMPLE"]),
        ("/format", json!(99), ["station.json", "99"]),
        ("/sensor/gain/rows", json!(3), ["station.json", "blocks"]),
    ] {
        sandbox.write("station.json", &good);
        edit(&sandbox, "station.json", |calibration| *calibration.pointer_mut(pointer).unwrap() = value);
        sandbox.run(INSPECT).refuses(&words);
    }
}

#[test]
fn a_calibration_set_is_refused_for_what_it_lacks() {
    let sandbox = calibrated("");
    let (made, readings) = (sandbox.read("station.json"), sandbox.read("lot/calibration/readings.csv"));
    let few: Vec<_> = readings.lines().take(6).collect();
    sandbox.write("lot/calibration/readings.csv", few.join("\n")).run(CALIBRATE).refuses(&["nine points"]);
    sandbox.write("lot/calibration/readings.csv", readings);
    edit(&sandbox, "lot/calibration/capture.json", |manifest| {
        manifest["frames"].as_array_mut().unwrap().retain(|frame| frame["pattern"] != "flat");
    });
    sandbox.run(CALIBRATE).refuses(&["lot/calibration", "`flat` frame"]);
    assert_eq!(sandbox.read("station.json"), made);
}

#[test]
fn an_explanation_replaces_the_last_one_and_nothing_else() {
    let sandbox = calibrated(r#"{ kind = "dark_dot", column = 17, row = 30, channel = "red" }"#);
    let plain = sandbox.run(&format!("{INSPECT} --json")).json();
    assert_eq!(sandbox.run(&format!("{INSPECT} --json --explain why")).json()["defects"], plain["defects"]);
    let explanation: Value = serde_json::from_str(&sandbox.read("why/explanation.json")).unwrap();
    assert_eq!(explanation["candidates"][0]["findings"][0]["column"], 17);
    assert!(sandbox.read("why/explanation.txt").contains("Found: dark_dot"));
    assert!(image::open(sandbox.path("why/red.png")).is_ok());
    sandbox.run(&format!("{INSPECT} --explain why")).exits(3);

    let frame = fs::read(sandbox.path("lot/units/S1-0001/red.tif")).unwrap();
    sandbox.run(&format!("{INSPECT} --explain lot/units/S1-0001")).refuses(&["lot/units/S1-0001"]);
    assert!(fs::read(sandbox.path("lot/units/S1-0001/red.tif")).unwrap() == frame);
}

#[test]
fn a_coarse_camera_fails_a_bad_unit_and_passes_none() {
    let sandbox = small_rig("");
    sandbox.write("rig/small.toml", sandbox.read("rig/small.toml").replace("scale = 4.6", "scale = 1.6"));
    sandbox.run("simulate rig/small.toml --out lot").refuses(&["too coarse", "1.60", "2 are needed"]);
    assert!(!sandbox.path("lot").exists());
    let camera = Camera { scale: 1.6, ..Camera::default() };
    let simulator = Simulator::new(Rig { camera, ..Rig::default() }).unwrap();
    let row = Fault::Row { row: 17, polarity: Polarity::Dark, channel: None, fraction: 1.0, columns: None };
    for (serial, unit) in [("S1-0001", Unit::good(1)), ("S1-0002", Unit::with_faults(2, [row]))] {
        let frames = simulator.scene(&unit).unwrap().frames();
        let manifest = Manifest::new(serial, "SMALL", frames[0].format());
        let mut set =
            CaptureWriter::create(sandbox.path("lot/units").join(serial), manifest, FrameFile::Tiff).unwrap();
        frames.iter().for_each(|frame| set.add_frame(frame).unwrap());
        set.finish().unwrap();
    }
    let inspect = |unit| {
        sandbox.run(&format!("inspect lot/units/{unit} --spec rig/spec.toml --json --report unit.html"))
    };
    assert_eq!(inspect("S1-0001").exits(3).json()["registration"]["located_by"], "outline");
    assert_eq!(inspect("S1-0002").exits(1).json()["defects"][0]["row"], 17);
    assert!(sandbox.read("unit.html").contains("data:image/png"));
}

#[test]
fn a_persons_rejection_outlasts_an_inspection_into_the_same_file() {
    let sandbox = calibrated("");
    sandbox.run(&format!("{INSPECT} --out unit.json")).exits(3);
    sandbox.run("enter unit.json --spec rig/spec.toml --reject bezel --by QC7").exits(0);
    assert_eq!(
        sandbox.run(&format!("{INSPECT} --out unit.json --json")).exits(1).json()["review_log"][0]["by"],
        "QC7"
    );
}

#[test]
fn lint_goes_to_be_wiped_and_fails_only_if_it_stays() {
    let sandbox = calibrated(r#"{ kind = "fibre", x_mm = 9, y_mm = 6, length_mm = 7, width_mm = 0.2 }"#);
    assert!(
        sandbox.run(&format!("{INSPECT} --out first.json")).exits(3).stdout().contains("clean the panel")
    );
    let stayed =
        sandbox.run(&format!("{INSPECT} --wiped first.json --out second.json --json")).exits(1).json();
    assert_eq!(stayed["defects"][0]["stayed"], true);
    sandbox.run(&format!("{INSPECT} --out second.json")).exits(1);
    edit(&sandbox, "first.json", |record| record["serial"] = json!("OTHER"));
    sandbox.run(&format!("{INSPECT} --wiped first.json")).refuses(&["first.json", "OTHER"]);
}

#[test]
fn calibrate_shows_what_it_learned_and_warns_of_what_it_did_not() {
    let units = r#"units = [{ faults = [{ kind = "particle", x_mm = 9, y_mm = 6, length_mm = 0.5, width_mm = 0.5 }] }]
        panel.structure = { spacer_depth = 0.2, spacer_period = [4, 2] }"#;
    let sandbox = small_rig(units);
    sandbox.run("simulate rig/small.toml --out lot").exits(0);
    let first = sandbox.run(&format!("{CALIBRATE} --pictures learned")).exits(0);
    assert!(
        first.stdout().contains("every 4 × 2 pixels") && !first.stderr().contains("warning"),
        "{}",
        first.stdout()
    );
    assert!(image::open(sandbox.path("learned/1-red-tile.png")).is_ok());
    let added = sandbox
        .run("calibrate lot/units/S1-0001 --spec rig/spec.toml --add-to station.json --out station.json")
        .exits(0);
    assert!(added.stdout().contains("S1-0001 showed") && added.stderr().contains("would not pass `spots`"));
    sandbox.run(INSPECT).exits(1);
}

#[test]
fn limit_samples_give_a_spec_that_sorts_them_as_people_did() {
    let mura = |percent: i32| {
        format!(
            r#"{{ faults = [{{ kind = "mura", x_mm = 9, y_mm = 6, peak_percent = {percent}, shape.blob = {{ length_mm = 3, width_mm = 3, angle_deg = 0 }} }}] }}"#
        )
    };
    let leak = |percent: i32| {
        format!(
            r#"{{ faults = [{{ kind = "light_leak", x_mm = 14.5, y_mm = 8, diameter_mm = 3, peak_percent = {percent} }}] }}"#
        )
    };
    let sandbox = small_rig(&format!("units = [{}]", [mura(-7), leak(85), mura(-14), leak(260)].join(", ")));
    sandbox.run("simulate rig/small.toml --out lot").exits(0);
    sandbox.run(CALIBRATE).exits(0);
    for (number, folder) in (1..).zip(["good", "good", "bad", "bad"]) {
        fs::create_dir_all(sandbox.path(folder)).unwrap();
        fs::rename(
            sandbox.path(&format!("lot/units/S1-000{number}")),
            sandbox.path(&format!("{folder}/{number}")),
        )
        .unwrap();
    }
    let limits = "limits --accepted good --rejected bad --calibration station.json --spec rig/spec.toml";
    let proposal = sandbox.run(&format!("{limits} --out site.toml --json")).exits(0).json();
    assert_eq!(proposal["before"]["false_rejects"], json!(["S1-0001", "S1-0002"]));
    assert_eq!(proposal["after"], json!({"escapes": [], "false_rejects": []}));
    for (set, code) in [("good/1", 3), ("good/2", 3), ("bad/3", 1), ("bad/4", 1)] {
        sandbox.run(&format!("inspect {set} --spec site.toml --calibration station.json")).exits(code);
    }
    sandbox.run(&format!("{limits} --out rig/spec.toml")).refuses(&["would replace it"]);
    sandbox.run(&limits.replace("bad", "rig")).refuses(&["rig", "capture.json"]);
}
