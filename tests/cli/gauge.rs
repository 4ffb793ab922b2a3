use crate::harness::Sandbox;

#[test]
fn a_table_and_repeated_records_give_the_same_study() {
    let sandbox = Sandbox::new();
    let mut table = String::from("part,appraiser,trial,value\n");
    for (at, value) in [499, 501, 479, 481, 579, 581, 599, 601].into_iter().enumerate() {
        let (part, appraiser, trial) = (at / 4, ["A", "B"][at / 2 % 2], at % 2);
        table += &format!("{part},{appraiser},{trial},{value}\n");
        let record = format!(
            r#"{{"format": 1, "serial": "{part}", "model": "M", "measurements": {{"luminance": {value}}}, "defects": []}}"#
        );
        sandbox.write(&format!("{appraiser}/{at}.json"), record);
    }
    let study = sandbox.write("g.csv", &table).run("gauge g.csv --json").exits(0).json();
    assert_eq!((study["ev"].as_f64(), study["ndc"].as_u64()), (Some(2f64.sqrt()), Some(4)));
    assert_eq!(sandbox.run("gauge A B --measurement luminance --json").exits(0).json(), study);
    assert_eq!(sandbox.run("gauge A B --json").exits(0).json()["luminance"], study);
    sandbox.run("gauge A B --measurement lumens").refuses(&["lumens", "luminance"]);
    sandbox.write("g.csv", table + "0,A,1,500\n").run("gauge g.csv").refuses(&["g.csv", "line 10", "twice"]);
}
