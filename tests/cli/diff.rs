use serde_json::json;

use crate::{harness::Sandbox, judge::record};

/// Judges units of these luminances into a run's folder, as U0, U1 and so on.
fn store(sandbox: &Sandbox, run: &str, luminances: &[f64]) {
    for (index, luminance) in luminances.iter().enumerate() {
        sandbox.write("raw.json", record(&format!("U{index}"), *luminance).to_string());
        sandbox.run(&format!("judge raw.json --out {run}/records/U{index}.json"));
    }
}

fn archive() -> Sandbox {
    let sandbox = Sandbox::new();
    store(&sandbox, "old", &[880.0, 920.0, 960.0, 1000.0]);
    for (name, least) in [("tight", 950), ("loose", 850)] {
        sandbox.write(
            &format!("{name}.toml"),
            format!("extends = \"AFK640480A3-5.7N6NTH\"\nlimits.luminance.min = {least}"),
        );
    }
    sandbox
}

#[test]
fn a_tighter_spec_names_the_units_that_would_now_fail() {
    let sandbox = archive();
    let diff = sandbox.run("diff old --spec tight.toml --json --out flips.csv").exits(0).json();
    assert_eq!([&diff["before"]["yield_percent"], &diff["after"]["yield_percent"]], [75.0, 50.0]);
    assert_eq!(diff["clauses"], json!({"luminance": {"worse": 1, "better": 0}}));
    assert!(sandbox.read("flips.csv").contains("\nU1,AFK640480A3-5.7N6NTH,pass,fail,luminance,"));
    let diff = sandbox.run("diff old --from tight.toml --spec loose.toml --json").exits(0).json();
    assert_eq!(diff["clauses"], json!({"luminance": {"worse": 0, "better": 2}}));
    let text = sandbox.run("diff old --spec loose.toml").exits(0).stdout();
    assert!(text.contains("U0  fail -> pass  luminance: was 880 cd/m²"), "{text}");
    assert_eq!(sandbox.run("diff old --json").exits(0).json()["flips"], json!([]));
}

#[test]
fn two_runs_pair_by_serial_and_retest() {
    let sandbox = archive();
    store(&sandbox, "new", &[910.0, 920.0, 890.0]);
    sandbox
        .write("new/records/U2_retest.json", record("U2", 990.0).to_string())
        .write("new/progress.json", "{}");
    let diff = sandbox.run("diff old new --json").exits(0).json();
    assert_eq!(diff["compared"], 3);
    assert_eq!(diff["clauses"], json!({"luminance": {"worse": 1, "better": 1}}));
    assert_eq!(diff["only_before"], json!(["old/records/U3.json"]));
    assert_eq!(diff["only_after"], json!(["new/records/U2_retest.json"]));
}

#[test]
fn other_models_are_left_out_and_a_bad_file_is_an_error() {
    let sandbox = archive();
    let mut other = record("M1", 300.0);
    other["model"] = json!("MI0430J1T");
    sandbox.write("old/records/M1.json", other.to_string());
    let diff = sandbox.run("diff old --spec tight.toml --json").exits(0).json();
    assert_eq!([&diff["compared"], &diff["other_models"]], [4, 1]);
    let whole = sandbox.read("old/records/U3.json");
    sandbox.write("old/records/U3.json", &whole.as_bytes()[..whole.rfind("\"clause\"").unwrap()]);
    let run = sandbox.run("diff old --spec tight.toml --json").exits(2);
    assert!(run.stderr().contains("U3.json: it is empty or cut off"), "{}", run.stderr());
    assert_eq!(run.json()["compared"], 3);
    sandbox.write("empty/notes.txt", "").run("diff empty").refuses(&["empty", "no records"]);
}

#[test]
fn the_table_holds_no_formula_and_replaces_no_record() {
    let sandbox = archive();
    sandbox.write("old/records/odd.json", record("=1+1", 920.0).to_string());
    sandbox.run("diff old --spec tight.toml --out flips.csv").exits(0);
    assert!(sandbox.read("flips.csv").contains("\n'=1+1,"));
    sandbox.run("diff old --out old/records/U0.json").refuses(&["U0.json", "CSV"]);
}
