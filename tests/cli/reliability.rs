use serde_json::json;

use crate::judge::{holding, record};

#[test]
fn a_unit_is_compared_with_itself_before_the_test() {
    let sandbox = holding(&record("U1", 1000.0));
    let mut after = record("u1", 700.0);
    for (contrast, verdict) in [(131, "pass"), (130, "fail")] {
        after["measurements"]["contrast_ratio"] = json!(contrast);
        sandbox.write("after.json", after.to_string());
        let run = sandbox.run("reliability u.json after.json --test hot_storage --json");
        assert_eq!(run.exits(0).json()["verdict"], verdict);
    }
    assert!(sandbox.run("reliability u.json after.json").exits(0).stdout().contains("from 260 to 130"));
    sandbox.run("reliability u.json after.json --test baking").refuses(&["baking", "hot_storage"]);
    sandbox.write("other.json", record("U2", 1000.0).to_string());
    sandbox.run("reliability u.json other.json").refuses(&["other.json", "two units"]);
}

#[test]
fn a_sites_criteria_are_not_swapped_for_the_vendors_and_no_record_is_replaced() {
    let sandbox = holding(&record("U1", 1000.0));
    let site = "extends = \"AFK640480A3-5.7N6NTH\"\ncriteria.default.ratio.luminance.min = 0.9";
    sandbox.write("site.toml", site).write("after.json", record("U1", 700.0).to_string());
    sandbox.run("judge u.json --spec site.toml --out u.json").exits(0);
    sandbox.run("reliability u.json after.json").refuses(&["u.json", "--spec"]);
    let compare = "reliability u.json after.json --spec site.toml";
    sandbox.run(&format!("{compare} --out ./after.json")).refuses(&["after.json", "would replace it"]);
    assert_eq!(sandbox.run(&format!("{compare} --json")).exits(0).json()["verdict"], "fail");
}
