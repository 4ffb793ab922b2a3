use serde_json::json;

use crate::judge::{holding, record, spot};

#[test]
fn a_chip_is_entered_and_judged() {
    let sandbox = holding(&record("U1", 1000.0));
    assert!(sandbox.run("enter u.json").exits(0).stdout().contains("pad_chip: y ≤ 0.5, x ≤ a/8, z ≤ t"));
    sandbox
        .run("enter u.json --finding pad_chip:x=3,y=0.5,z=0.3,a=120,t=0.5 --accept-rest --by QC7")
        .exits(0);
    sandbox.run("judge u.json --require person").exits(0);
    sandbox.run("enter u.json --finding pad_chip:x=3,y=0.6,z=0.3,a=120,t=0.5").exits(0);
    assert!(sandbox.run("judge u.json").exits(1).stdout().contains("y = 0.6"));
    assert_eq!(sandbox.run("enter u.json --clear pad_chip --json").exits(0).json()["verdict"], "pass");
    assert_eq!(sandbox.run("enter u.json --reject bezel --json").exits(0).json()["verdict"], "fail");
}

#[test]
fn defects_and_readings_are_entered_with_a_trace() {
    let mut record = record("U1", 1000.0);
    record["defects"] = json!([spot(0.4)]);
    let sandbox = holding(&record);
    let record = sandbox.run("enter u.json --reclassify 1=dent --by QC7 --json").exits(0).json();
    assert_eq!([&record["verdict"], &record["machine_result"]["verdict"]], ["pass", "fail"]);
    let entry = &record["review_log"][0];
    assert_eq!(
        [&entry["change"]["to"]["kind"], &entry["found"]["kind"], &entry["by"]],
        ["dent", "spot", "QC7"]
    );
    let changed = "The machine's verdict was fail. Changed by QC7 (not authenticated)";
    assert!(sandbox.run("judge u.json --report u.html").exits(0).stdout().contains(changed));
    assert!(sandbox.read("u.html").contains(changed));
    for entry in ["--defect dent:0.6@20,30", "--measure backlight_v=5.6"] {
        sandbox.run(&format!("enter u.json {entry} --out copy.json")).exits(0);
        sandbox.run("judge copy.json").exits(1);
        sandbox.run("judge u.json").exits(0);
    }
}

#[test]
fn the_rest_are_only_the_clauses_for_every_unit_and_a_pass_says_what_is_left() {
    let sandbox = holding(&record("U1", 1000.0));
    let record = sandbox.run("enter u.json --accept-rest --accept ripple --json").exits(0).json();
    assert!(record["checklist"]["bezel"].is_object() && record["checklist"]["ripple"].is_object());
    assert!(record["not_tested"]["sample"].as_array().unwrap().contains(&json!("dimensions")));
    let text = sandbox.run("judge u.json").exits(0).stdout();
    assert!(text.contains("for a lot's sample, 11 for type tests") && !text.contains("machine"), "{text}");
}

#[test]
fn a_record_of_the_last_releases_built_in_spec_needs_no_flag() {
    let mut record = record("U1", 1000.0);
    let sha256 = "08c6da6e5a96a24765eb128f4763e614100f5b5022abb24a1b198c71703e7cc6";
    record["spec"] = json!({"model": record["model"], "source": "", "sha256": sha256});
    record["run"] = json!("a field of someone else's");
    assert_eq!(holding(&record).run("enter u.json --reject bezel --json").exits(0).json()["verdict"], "fail");
}

#[test]
fn a_wrong_entry_changes_nothing() {
    let sandbox = holding(&record("U1", 1000.0));
    let original = sandbox.read("u.json");
    for (entry, word) in [
        ("--reject bezzel", "bezel"),
        ("--accept luminance", "cannot be accepted"),
        ("--finding pad_chip:x=3", "lacks a dimension"),
        ("--finding pad_chip:q=3", "chip length"),
        ("--finding pad_chip:y=-1", "0 or more"),
        ("--finding bezel:x=3", "no dimensions"),
        ("--defect bubble:0.3@2000,30", "millimetres"),
        ("--reclassify 0=bubble", "no defect 0"),
        ("--lift --by QC7 --note .", "a reason in words"),
        ("--lift --by QC7 --note mended", "nothing to lift"),
        ("--measure lumen=3", "luminance"),
        ("--measure luminance=nan", "cannot be"),
    ] {
        sandbox.run(&format!("enter u.json --accept pins {entry}")).refuses(&["u.json", word]);
        assert_eq!(sandbox.read("u.json"), original);
    }
}

#[test]
fn a_sites_reject_is_not_judged_again_by_the_vendors_limits() {
    let sandbox = holding(&record("U1", 920.0));
    sandbox.write("site.toml", "extends = \"AFK640480A3-5.7N6NTH\"\nlimits.luminance.min = 950");
    sandbox.run("judge u.json --spec site.toml --out u.json").exits(1);
    sandbox.run("enter u.json --accept-rest").refuses(&["--spec"]);
    assert_eq!(
        sandbox.run("enter u.json --accept-rest --spec site.toml --json").exits(0).json()["verdict"],
        "fail"
    );
}

#[test]
fn a_clause_that_was_missing_stays_required() {
    let sandbox = holding(&record("U1", 1000.0));
    sandbox.run("judge u.json --require flicker_db --out u.json").exits(3);
    let verdict =
        |entry: &str| sandbox.run(&format!("enter u.json {entry} --json")).exits(0).json()["verdict"].clone();
    assert_eq!(verdict("--accept pins --spec AFK640480A3-5.7N6NTH"), "incomplete");
    let lot = sandbox.run("lot report u.json --spec AFK640480A3-5.7N6NTH --json").exits(0).json();
    assert_eq!(lot["models"][0]["verdicts"]["incomplete"], 1);
    assert_eq!(verdict("--measure flicker_db=-40"), "pass");
}

#[test]
fn entries_made_at_once_all_reach_the_record() {
    let (sandbox, clauses) = (&holding(&record("U1", 1000.0)), ["pins", "bezel", "sealant", "ripple"]);
    std::thread::scope(|scope| {
        for clause in clauses {
            scope.spawn(move || sandbox.run(&format!("enter u.json --reject {clause}")).exits(0));
        }
    });
    let record = sandbox.run("judge u.json --json").exits(1).json();
    assert_eq!(record["checklist"].as_object().unwrap().len(), clauses.len());
}
