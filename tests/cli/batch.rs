use std::{
    collections::BTreeMap,
    fs,
    path::Path,
    process::{Child, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use serde_json::{Value, json};

use crate::{harness::Sandbox, simulate::small_rig};

pub const BATCH: &str = "batch tree --spec rig/spec.toml --calibration cal.json --json";
const UNITS: &str = r#"units = [{}, { faults = [{ kind = "row", row = 30, polarity = "dark" }] }]"#;

/// A calibration, and `count` sets from tree/U000 on. The odd ones have a dark line.
pub fn tree(count: usize) -> Sandbox {
    let sandbox = small_rig(UNITS);
    sandbox.run("simulate rig/small.toml --out lot").exits(0);
    sandbox.run("calibrate lot/calibration --spec rig/spec.toml --out cal.json").exits(0);
    for number in 0..count {
        let (source, serial) = (format!("lot/units/S1-000{}", 1 + number % 2), format!("U{number:03}"));
        copy_set(&sandbox, &source, &format!("tree/{serial}"), &serial);
    }
    sandbox
}

fn copy_set(sandbox: &Sandbox, from: &str, to: &str, serial: &str) {
    let mut manifest: Value = serde_json::from_str(&sandbox.read(&format!("{from}/capture.json"))).unwrap();
    manifest["serial"] = serial.into();
    sandbox.write(&format!("{to}/capture.json"), manifest.to_string());
    for frame in manifest["frames"].as_array().unwrap() {
        let path = |folder| sandbox.path(folder).join(frame["file"].as_str().unwrap());
        fs::copy(path(from), path(to)).unwrap();
    }
}

/// Each record by its file's name, without the time at which it was made.
pub fn records(sandbox: &Sandbox, out: &str) -> BTreeMap<String, Value> {
    let read = |name: String| {
        let mut record: Value =
            serde_json::from_str(&sandbox.read(&format!("{out}/records/{name}"))).unwrap();
        record.as_object_mut().unwrap().remove("inspected_at");
        (name, record)
    };
    record_names(sandbox, out).into_iter().map(read).collect()
}

pub fn record_names(sandbox: &Sandbox, out: &str) -> Vec<String> {
    let entries = fs::read_dir(sandbox.path(out).join("records")).into_iter().flatten();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| name.ends_with(".json")).collect()
}

#[track_caller]
pub fn assert_same_output(sandbox: &Sandbox, a: &str, b: &str) {
    assert!(records(sandbox, a) == records(sandbox, b), "the records of {a} and {b} differ");
    assert_eq!(sandbox.read(&format!("{a}/summary.csv")), sandbox.read(&format!("{b}/summary.csv")));
    let undated = |out: &str| {
        let page = sandbox.read(&format!("{out}/report.html"));
        page.split("<time>").map(|part| part.rsplit("</time>").next().unwrap()).collect::<String>()
    };
    assert!(undated(a) == undated(b));
}

/// A process that is killed when this is dropped.
pub struct Background(pub Child);

impl Background {
    /// Standard error goes to the file `log`.
    pub fn start(sandbox: &Sandbox, program: impl AsRef<Path>, arguments: &str, log: &str) -> Self {
        let mut command = Command::new(program.as_ref());
        command.args(arguments.split_whitespace()).current_dir(sandbox.path(""));
        Self(
            command
                .stdout(Stdio::null())
                .stderr(fs::File::create(sandbox.path(log)).unwrap())
                .spawn()
                .unwrap(),
        )
    }

    pub fn panelsight(sandbox: &Sandbox, arguments: &str, log: &str) -> Self {
        Self::start(sandbox, env!("CARGO_BIN_EXE_panelsight"), arguments, log)
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(2));
    }
}

/// How many sets were inspected, judged again and left unchanged.
fn work(summary: &Value) -> [u64; 3] {
    ["inspected", "judged_again", "unchanged"].map(|key| summary[key].as_u64().unwrap())
}

#[test]
fn a_killed_batch_resumes_and_ends_as_an_undisturbed_one_on_other_threads() {
    const SETS: usize = 24;
    let sandbox = tree(SETS);
    let summary = sandbox.run(&format!("{BATCH} --out calm --threads 3")).exits(0).json();
    assert_eq!((&summary["fail"], work(&summary)), (&json!(SETS / 2), [SETS as u64, 0, 0]));

    let batch = Background::panelsight(&sandbox, &format!("{BATCH} --out out --threads 1"), "log");
    wait_until("there are records", || record_names(&sandbox, "out").len() >= 2);
    drop(batch);
    let done = records(&sandbox, "out").len();
    assert!(done < SETS && !sandbox.path("out/summary.csv").exists());
    let summary = sandbox.run(&format!("{BATCH} --out out --threads 1")).exits(0).json();
    assert_eq!(work(&summary), [SETS - done, 0, done].map(|count| count as u64));
    assert_same_output(&sandbox, "out", "calm");

    let diff = sandbox.run("diff calm out --json").exits(0).json();
    assert_eq!((&diff["compared"], &diff["flips"]), (&json!(SETS), &json!([])));
}

#[test]
fn only_what_a_change_bears_on_is_redone() {
    let sandbox = tree(2);
    let run = |more: &str| work(&sandbox.run(&format!("{BATCH} --out out {more}")).exits(0).json());
    assert_eq!([run(""), run(""), run("--redo")], [[2, 0, 0], [0, 0, 2], [2, 0, 0]]);

    // A frame of the same size and date, as a copy that keeps dates leaves.
    let frame = sandbox.path("tree/U000/white.tif");
    let date = fs::metadata(&frame).unwrap().modified().unwrap();
    fs::write(&frame, fs::read(&frame).unwrap()).unwrap();
    fs::File::options().write(true).open(&frame).unwrap().set_modified(date).unwrap();
    assert_eq!(run(""), [1, 0, 1]);

    let manifest = sandbox.read("tree/U000/capture.json");
    sandbox.write("tree/U000/capture.json", manifest.replacen('{', r#"{"measurements": {"rise_ms": 9},"#, 1));
    assert_eq!(run(""), [1, 0, 1]);

    let spec = sandbox.read("rig/spec.toml") + "\n[limits.luminance]\nmin = 5000\ntypical = 6000\n";
    sandbox.write("rig/spec.toml", &spec);
    assert_eq!(run(""), [0, 2, 0]);
    assert_eq!(records(&sandbox, "out")["U000.json"]["verdict"], "fail");
    sandbox.run(&format!("{BATCH} --out fresh")).exits(0);
    assert_same_output(&sandbox, "out", "fresh");

    let tuned = spec + "[detection]\ndot_percent = 20\n";
    sandbox.write("rig/spec.toml", &tuned);
    assert_eq!(run(""), [2, 0, 0]);
    sandbox.write("rig/spec.toml", tuned.replace("field_diameter_mm = 4", "field_diameter_mm = 3"));
    assert_eq!(run(""), [2, 0, 0]);
    sandbox.write(
        "cal.json",
        sandbox.read("cal.json").replacen(r#""reference_unit":""#, r#""reference_unit":"X"#, 1),
    );
    assert_eq!(run(""), [2, 0, 0]);

    // Another build of the same version. `cp` writes it, lest another test's fork hold it open for writing.
    let script = format!("cp \"$0\" other && echo >> other && ./other {BATCH} --out out");
    let mut shell = Command::new("sh");
    let output =
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_panelsight")]).current_dir(sandbox.path("")).output();
    assert_eq!(work(&serde_json::from_slice(&output.unwrap().stdout).unwrap()), [2, 0, 0]);
}

#[test]
fn a_set_that_is_broken_or_gone_leaves_no_current_record() {
    let sandbox = tree(4);
    sandbox.run(&format!("{BATCH} --out out --pictures failed,U000")).exits(0);
    let has_page = |serial: &str| sandbox.path(&format!("out/units/{serial}.html")).exists();
    assert_eq!(["U000", "U001", "U002"].map(has_page), [true, true, false]);
    let before = sandbox.read("out/records/U000.json");

    sandbox.write("tree/U000/white.tif", "not a picture").write("out/records/notes.txt", "mine");
    sandbox.write("out/records/U002.json", "{");
    fs::remove_dir_all(sandbox.path("tree/U001")).unwrap();
    let run = sandbox.run(&format!("{BATCH} --out out")).exits(2);
    assert!(run.stderr().contains("U000/white.tif") && run.stderr().contains("1 of 3"), "{}", run.stderr());
    assert_eq!(work(&run.json()), [1, 0, 1]);
    assert_eq!(records(&sandbox, "out").into_keys().collect::<Vec<_>>(), ["U002.json", "U003.json"]);
    assert_eq!(["U000", "U001", "U003"].map(has_page), [false, false, true]);
    assert_eq!(sandbox.read("out/.superseded/1/U000.json"), before);
    assert_eq!(sandbox.read("out/records/notes.txt"), "mine");
    assert!(sandbox.read("out/summary.csv").lines().nth(1).unwrap().contains("white.tif"));
    assert_eq!(sandbox.run("lot report out --json").exits(0).json()["models"][0]["records"], 2);
}

#[test]
fn a_retest_and_a_persons_entries_are_kept() {
    let sandbox = tree(1);
    let run = |more: &str| work(&sandbox.run(&format!("{BATCH} --out out {more}")).exits(0).json());
    run("");
    let entries = "--defect spot:0.9@5,5 --measure luminance=420 --reject bezel";
    sandbox.run(&format!("enter out/records/U000.json --spec rig/spec.toml {entries}")).exits(0);
    let entered = records(&sandbox, "out")["U000.json"].clone();

    copy_set(&sandbox, "lot/units/S1-0002", "tree/A-first-test", "U000");
    assert_eq!(run(""), [1, 0, 1]);
    assert_eq!(records(&sandbox, "out")["U000.json"]["origin"]["set"], "A-first-test");
    assert_eq!(records(&sandbox, "out")["U000+2.json"], entered);
    for _ in 0..2 {
        assert_eq!(run("--redo"), [2, 0, 0]);
        let redone = &records(&sandbox, "out")["U000+2.json"];
        for field in ["verdict", "measurements", "defects", "checklist", "checks"] {
            assert_eq!(redone[field], entered[field]);
        }
        assert_eq!(redone["review_log"], entered["review_log"]);
    }
}

#[test]
fn dust_that_a_person_called_a_spot_fails_every_inspection_and_retest_until_that_is_lifted() {
    let dusty = r#"units = [{}, { faults = [{ kind = "dust", x_mm = 9, y_mm = 6, diameter_mm = 0.4 }] }]"#;
    let sandbox = small_rig("");
    // In colour, or no unit would pass.
    sandbox.write("rig/small.toml", format!("format = 1\nspec = 'spec.toml'\n{dusty}\ncamera.scale = 6.7"));
    sandbox.run("simulate rig/small.toml --out lot").exits(0);
    sandbox.run("calibrate lot/calibration --spec rig/spec.toml --out cal.json").exits(0);
    let verdicts = |more: &str| {
        sandbox.run(&format!("{BATCH} --out out {more}")).exits(0);
        records(&sandbox, "out")
            .into_iter()
            .map(|(name, record)| format!("{name} {}", record["verdict"].as_str().unwrap()))
            .collect::<Vec<_>>()
    };
    let enter = |name: &str, entry: &str| {
        sandbox.run(&format!("enter out/records/{name} --spec rig/spec.toml --by QC7 {entry}")).exits(0)
    };
    copy_set(&sandbox, "lot/units/S1-0002", "tree/B", "A013");
    assert_eq!(verdicts(""), ["A013.json review"]);
    enter("A013.json", "--reclassify 1=spot");
    assert_eq!(verdicts("--redo"), ["A013.json fail"]);
    assert!(sandbox.read("out/summary.csv").contains(",review,QC7,"));

    // A clean retest turns up, and takes the first name.
    copy_set(&sandbox, "lot/units/S1-0001", "tree/A", "a013");
    assert_eq!(verdicts("--redo"), ["A013+2.json fail", "a013.json fail"]);
    assert_eq!(records(&sandbox, "out")["A013+2.json"]["defects"][0]["kind"], "spot");
    let lot = || {
        let lot = sandbox.run("lot accept out/records --size 50 --spec rig/spec.toml --json").exits(0).json();
        json!([lot["decision"], lot["failed_units"]])
    };
    assert_eq!(lot(), json!(["reject", ["A013"]]));
    enter("a013.json", "--lift --note reworked");
    assert_eq!(verdicts("--redo"), ["A013+2.json fail", "a013.json pass"]);
    // The unit can ship, and the sample still had a defective.
    assert_eq!(lot(), json!(["reject", []]));
}

#[test]
fn each_model_takes_its_own_spec_and_calibration() {
    let sandbox = tree(2);
    let rename =
        |from: &str, to: &str| sandbox.write(to, sandbox.read(from).replace("\"SAMPLE\"", "\"OTHER\""));
    rename("tree/U001/capture.json", "tree/U001/capture.json");
    rename("rig/spec.toml", "other.toml");
    rename("cal.json", "other.json");
    let run = sandbox.run(&format!("{BATCH} --out out --spec other.toml")).exits(2);
    assert!(run.stderr().contains("calibrations only for SAMPLE"), "{}", run.stderr());
    let run = sandbox.run(&format!("{BATCH} --out out --spec other.toml --calibration other.json")).exits(0);
    assert_eq!(work(&run.json()), [1, 0, 1]);
    let models: Vec<_> =
        records(&sandbox, "out").values().map(|record| record["spec"]["model"].clone()).collect();
    assert_eq!(models, ["SAMPLE", "OTHER"]);

    sandbox
        .run(&format!("{BATCH} --out out --calibration cal.json"))
        .refuses(&["both calibrations", "SAMPLE"]);
    sandbox.run(&format!("{BATCH} --out out --spec rig/spec.toml")).refuses(&["both specs"]);
    sandbox.run("batch rig --out out").refuses(&["rig", "no capture set"]);
    let lock = fs::File::create(sandbox.path("out/.lock")).unwrap();
    lock.lock().unwrap();
    sandbox.run(&format!("{BATCH} --out out")).refuses(&["another batch"]);
    assert!(sandbox.path("out/summary.csv").exists());
}
