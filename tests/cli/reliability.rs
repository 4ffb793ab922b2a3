use serde_json::json;

use crate::judge::{holding, record};

#[test]
fn a_unit_is_compared_with_itself_before_the_test() {
    let sandbox = holding(&record("U1", 1000.0));
    let mut after = record("U1", 700.0);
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
