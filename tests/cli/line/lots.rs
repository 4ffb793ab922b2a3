//! A station's records in the commands and reports.

use serde_json::json;

use super::{Served, dismissing_all, id_of, rejecting, site};

#[test]
fn the_lot_commands_read_a_data_folder_and_a_list_alike() {
    let site = site(0);
    let station = Served::start(&site, "");
    let test = |serial: &str, lot: &str| {
        station.post("/api/v1/runs", json!({"serial": serial, "lot": lot, "operator": "OP 3"})).json()
    };
    // U1 was rejected while it was scanned under another lot.
    station.review(&test("U1", "L0"), rejecting("glass_cracks")).json();
    let (_, lined) = (test("u1", "L1"), test("U4", "L1"));
    let report = format!("/runs/{}/report", id_of(&lined));
    let page = station.get(&report).text();
    assert!(["<dd>L1</dd>", "<dd>OP 3</dd>", "Line, magnified"].iter().all(|words| page.contains(words)));
    station.review(&lined, dismissing_all(&lined)).json();
    assert!(!station.get(&report).text().contains("magnified"));
    site.write("list.json", station.get("/api/v1/records?lot=L1").body);

    for input in ["data --lot L1", "list.json --spec small-panel.toml"] {
        let lot =
            site.run(&format!("lot accept {input} --size 500 --json --report lot.html")).exits(0).json();
        assert_eq!([&lot["lot"], &lot["decision"]], ["L1", "reject"], "{input}");
        assert_eq!([&lot["failed_units"], &lot["overridden_units"]], [&json!(["u1"]), &json!(["U4"])]);
        assert!(lot["not_tested"]["type"].as_array().unwrap().contains(&json!("fpc_pull")));
        let page = site.read("lot.html");
        assert!(
            ["Report made", "Approved by", "Not tested, for type tests", "Before review"]
                .iter()
                .all(|words| page.contains(words))
        );

        let model = &site.run(&format!("lot report {input} --json")).exits(0).json()["models"][0];
        assert_eq!(
            [
                &model["yield_percent"],
                &model["machine_yield_percent"],
                &model["overrides"][0]["false_reject_percent"]
            ],
            [50.0; 3]
        );
    }
    assert!(
        station.get("/engineer?lot=L1&size=500").text().contains("Failed, and not to be shipped, 1: </b>u1")
    );
    site.run("lot accept data --size 500").refuses(&["`L1` among `L0`", "--lot"]);
    site.run("lot accept data --size 500 --lot L1 --verdict pass").refuses(&["--verdict"]);
    for filter in ["--station other", "--until 2001-01-01", "--lot L2", "--model OTHER", "--verdict review"] {
        site.run(&format!("lot report data list.json {filter}")).refuses(&["no records that match"]);
    }

    site.write("tight.toml", "extends = 'small-panel.toml'\nlimits.luminance.min = 900");
    for input in ["data --lot L1", "list.json"] {
        let diff = site.run(&format!("diff {input} --spec tight.toml --json")).exits(0).json();
        assert_eq!((&diff["compared"], &diff["flips"][0]["serial"]), (&json!(2), &json!("U4")));
    }

    // It fails again, and its first run's pass is no longer one to ship on.
    test("U4", "L1");
    assert!(site.run("lot report data").exits(0).stdout().contains("held by another: U4"));
    site.write("all.json", station.get("/api/v1/records").body);
    for input in ["data --since 2001-01-01", "all.json"] {
        let study = site.run(&format!("gauge {input} --measurement luminance --json")).exits(0).json();
        assert_eq!(["parts", "appraisers", "trials"].map(|name| &study[name]), [2, 1, 2]);
    }
}
