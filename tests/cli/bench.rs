//! `bench`. What it says is tested, and never how fast the work was.

use serde_json::{Value, json};

use crate::simulate::small_rig;

const BENCH: &str = "bench --recipe rig/small.toml --rounds 1 --threads 2";

#[test]
fn the_stages_of_a_simulated_unit_add_up_to_no_more_than_the_whole() {
    let sandbox = small_rig(r#"units = [{ draw = [{ kind = "dark_dot", count = 3 }] }]"#);
    let figures = sandbox.run(&format!("{BENCH} --json")).exits(0).json();
    let (stages, number) = (figures["stages"].as_array().unwrap(), |value: &Value| value.as_f64().unwrap());
    let names: Vec<_> = stages.iter().map(|stage| stage["stage"].as_str().unwrap()).collect();
    assert_eq!(
        names.join(" "),
        "read correct locate sample check search examine mura photometry judge functional"
    );
    assert!(stages.iter().map(|stage| number(&stage["ms"])).sum::<f64>() <= number(&figures["unit_ms"]));
    assert_eq!(number(&figures["units_per_hour"]), (3.6e6 / number(&figures["unit_ms"])).round());
    assert_eq!((&figures["work"]["defects"], &figures["computer"]["threads"]), (&json!(3), &json!(2)));

    sandbox.write("earlier.json", figures.to_string());
    let same = sandbox.run(&format!("{BENCH} --against earlier.json")).exits(0).stdout();
    assert!(same.contains("speed-up") && !same.contains("other work"), "{same}");
    let other = sandbox.run(&format!("{BENCH} --against earlier.json --image-format png")).exits(0).stdout();
    assert!(other.contains("other work"), "{other}");
    sandbox.write("earlier.json", r#"{"format": 1, "serial": "U1"}"#);
    sandbox.run(&format!("{BENCH} --against earlier.json")).refuses(&["earlier.json", "bench --json"]);
}

#[test]
fn a_set_of_ones_own_is_timed_unless_its_inspection_ends_early() {
    let sandbox = small_rig(
        r#"units = [
            {},
            { mishap = { kind = "out_of_focus", blur_px = 5 } },
            { mishap = { kind = "exposure", times = 0.002 } },
        ]"#,
    );
    sandbox.run("simulate rig/small.toml --out lot").exits(0);
    let bench = |unit| sandbox.run(&format!("bench lot/units/{unit} --spec rig/spec.toml --rounds 1"));
    assert!(bench("S1-0001").exits(0).stdout().contains("no calibration"));
    assert!(bench("S1-0002").exits(0).stdout().contains("whole unit"));
    bench("S1-0003").refuses(&["S1-0003", "ends early"]);
}
