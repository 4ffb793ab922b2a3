use serde_json::json;

use crate::harness::Sandbox;

const SPEC: &str = r#"
model = "TINY"
panel = { columns = 96, rows = 64, pitch_mm = 0.2 }
sampling = { level = "II", major = 6.5, minor = 6.5 }
limits.luminance.min = 300
"#;

/// A lot of 50 takes 8 units, at 1/2 under normal inspection and 13 at 1/2 under tightened.
fn sample(units: u32, dim: u32) -> Sandbox {
    let sandbox = Sandbox::new();
    for unit in 0..units {
        let luminance = if unit < dim { 250 } else { 400 + unit };
        let record = json!({"format": 1, "serial": format!("<U{unit}>"), "model": "TINY", "measurements": {"luminance": luminance}, "defects": []});
        sandbox.write(&format!("records/{unit}.json"), record.to_string());
    }
    sandbox.write("tiny.toml", SPEC);
    sandbox
}

#[test]
fn a_plan_is_given_for_an_aql_or_a_spec() {
    let sandbox = Sandbox::new();
    let plan = sandbox.run("lot plan --size 10 --aql 0.25 --json").exits(0).json();
    assert_eq!(
        plan,
        json!({"code_letter": "B", "sample_size": 10, "accept": 0, "reject": 1, "every_unit": true})
    );
    let plans = sandbox.run("lot plan --size 500 --spec TADD430RHFR40N --json").exits(0).json();
    assert_eq!(["major", "minor", "total"].map(|class| plans[class]["sample_size"].clone()), [80, 50, 50]);
    sandbox.run("lot plan --size 500 --aql 0.5").refuses(&["0.5", "0.4, 0.65"]);
    sandbox.run("lot plan --size 1 --aql 1").refuses(&["2 or more"]);
}

#[test]
fn a_lot_is_accepted_only_on_a_whole_sample() {
    for (units, dim, decision) in [(8, 1, "accept"), (2, 2, "reject"), (7, 0, "no_decision")] {
        let result =
            sample(units, dim).run("lot accept records --size 50 --spec tiny.toml --json").exits(0).json();
        assert_eq!(result["decision"], decision);
    }
    sample(8, 0).run("lot accept records --size 5 --spec tiny.toml").refuses(&["8 units", "only 5"]);
}

#[test]
fn two_rejected_lots_tighten_the_next_and_a_repeat_does_not_count() {
    let sandbox = sample(8, 2);
    let accept = |lot| {
        sandbox
            .run(&format!("lot accept records --size 50 --spec tiny.toml --history h.json --lot {lot}"))
            .exits(0)
            .stdout()
    };
    assert!(accept("A").contains("Next lot: major normal") && accept("A").contains("Next lot: major normal"));
    assert!(accept("B").contains("Next lot: major tightened, minor normal"));
    assert!(accept("C").contains("tightened  reject"));
    assert!(accept("D --severity normal").contains("Next lot: major tightened"));
    sandbox.run("lot plan --size 50 --spec MI0430J1T --history h.json").refuses(&["h.json", "TINY"]);
}

#[test]
fn the_report_has_the_decision_yield_pareto_and_cpk() {
    let sandbox = sample(8, 2);
    let summary = sandbox.run("lot report records --spec tiny.toml --json").exits(0).json();
    assert_eq!(summary["models"][0]["yield_percent"], 75.0);
    sandbox.run("lot accept records --size 50 --spec tiny.toml --report lot.html").exits(0);
    let page = sandbox.read("lot.html");
    for text in [
        "<strong>reject</strong>",
        "<dd>75%</dd>",
        "Luminance<small>major",
        ">0.31<",
        "&lt;U0&gt;, &lt;U1&gt;",
    ] {
        assert!(page.contains(text), "{text}");
    }
}

#[test]
fn a_stored_fail_without_its_checks_stays_a_fail() {
    let mut record = crate::judge::record("U1", 1000.0);
    record["verdict"] = json!("fail");
    let summary = crate::judge::holding(&record).run("lot report u.json --json").exits(0).json();
    assert_eq!(summary["models"][0]["verdicts"]["fail"], 1);
}

#[test]
fn a_note_that_nobody_reads_stops_nothing() {
    let (sandbox, (reader, writer)) = (sample(8, 0), std::io::pipe().unwrap());
    drop(reader);
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_panelsight"));
    command.args("lot accept records --size 50 --spec tiny.toml --history h.json --lot A".split(' '));
    assert!(command.current_dir(sandbox.path("")).stderr(writer).output().unwrap().status.success());
    assert!(sandbox.read("h.json").contains("accept"));
}

#[test]
fn a_mistake_in_a_list_of_records_is_named_by_its_line() {
    let (sandbox, good) = (Sandbox::new(), crate::judge::record("U1", 1000.0).to_string());
    for (second, word) in
        [(good.replace("1000.0", "null"), "line 3"), (good.replace(":1,", ":2,"), "format 2")]
    {
        sandbox
            .write("list.json", format!("[\n{good},\n{second}\n]"))
            .run("lot report list.json")
            .refuses(&["list.json", word]);
    }
}
