use crate::harness::Sandbox;

#[test]
fn every_listed_spec_can_be_copied_and_checked() {
    let sandbox = Sandbox::new();
    let listed = sandbox.run("spec list --json").exits(0).json();
    assert!(listed.as_array().unwrap().len() >= 5);
    for spec in listed.as_array().unwrap() {
        let model = spec["model"].as_str().unwrap();
        sandbox.write("copy.toml", sandbox.run(&format!("spec show {model} --toml")).exits(0).stdout());
        assert_eq!(&sandbox.run("spec check copy.toml --json").exits(0).json()[0], spec);
    }
}

#[test]
fn a_clause_is_shown_with_its_section_and_decider() {
    let text = Sandbox::new().run("spec show k430wqa-v4-f").exits(0).stdout();
    let spots = "spots: Clear spots  [section 11.4.2.1, camera, minor]\n    Φ ≤ 0.10 mm: any\n    0.10 < Φ ≤ 0.15 mm: 2\n";
    assert!(text.contains(spots), "{text}");
}

#[test]
fn each_bad_file_is_named_with_its_line() {
    let sandbox = Sandbox::new();
    sandbox
        .write("a.toml", "extends = \"MI0430J1T\"\n\n[limits.luminance]\nminimum = 300\n")
        .write("b.toml", "");
    sandbox.run("spec check a.toml MI0430J1T b.toml").refuses(&[
        "a.toml:4:",
        "minimum = 300",
        "b.toml:1:",
        "empty",
    ]);
}

/// Each is cut down to a small panel unless it gives its own, since a unit takes long to render.
#[test]
fn the_manuals_specs_and_the_one_to_start_from_run_the_demo() {
    let sandbox = Sandbox::new();
    let manual = [
        include_str!("../../docs/specs.md"),
        include_str!("../../docs/judging.md"),
        include_str!("../../docs/functional.md"),
    ]
    .concat();
    let blocks = manual.split("```toml\n").skip(1).map(|rest| rest.split("```").next().unwrap().to_owned());
    for text in blocks.chain([sandbox.run("spec new").exits(0).stdout()]) {
        let size = if text.contains("columns") { "" } else { "panel = { columns = 96, rows = 64 }" };
        sandbox.write("own.toml", &text).write("cut.toml", format!("extends = 'own.toml'\n{size}"));
        let record = &sandbox.run("demo --spec cut.toml --units 1 --json").exits(0).json()[0];
        // The demo's serials follow no site's pattern.
        let verdict = if text.contains("\nserial_pattern") { "incomplete" } else { "pass" };
        assert!(
            record["verdict"] == verdict && record["station_faults"].is_null(),
            "{text}\n{}",
            record["verdict"]
        );
    }
}

#[test]
fn a_sequence_that_cannot_be_taken_is_refused_at_its_line() {
    let sandbox = Sandbox::new();
    for (keys, words) in [
        ("steps = [{ pattern = 'white' }, { pattern = 'plaid' }]", "`plaid` is not a pattern"),
        ("steps = [{ pattern = 'red' }]", "must begin with"),
        ("steps = [{ pattern = 'white' }, { pattern = 'flat' }]", "taken by the calibration"),
        ("steps = [{ pattern = 'white' }, { pattern = 'bits8' }]", "use `bits6`"),
        ("steps = [{ pattern = 'white' }, { pattern = 'red', exposure = nan }]", "must be above 0"),
        ("steps = [{ pattern = 'white' }, { pattern = 'afterimage' }]", "straight after `chessboard`"),
        ("sticking = { hold_s = 1e30 }", "must be 0 to"),
    ] {
        sandbox.write("a.toml", format!("extends = 'AFK640480A3-5.7N6NTH'\n[sequence]\n{keys}\n"));
        sandbox.run("spec check a.toml").refuses(&["a.toml:", words]);
    }
}

#[test]
fn the_patterns_are_exported_in_order_as_png_or_bmp() {
    let sandbox = Sandbox::new();
    for (flags, ending) in [("", "png"), ("--image-format bmp", "bmp")] {
        sandbox.run(&format!("patterns --spec AFK640480A3-5.7N6NTH --out out {flags}")).exits(0);
        let listed: Vec<serde_json::Value> =
            serde_json::from_str(&sandbox.read("out/patterns.json")).unwrap();
        let names: Vec<_> = listed.iter().map(|step| step["pattern"].as_str().unwrap()).collect();
        assert_eq!(
            names.join(" "),
            "white align green red blue gray128 bits6 shorts crosstalk graysteps black black sidelight"
        );
        assert_eq!(
            listed[5],
            serde_json::json!({"pattern": "gray128", "file": format!("gray128.{ending}"), "exposure": 4.0})
        );
        assert!(
            listed[10]["exposure"] == 1.0
                && listed[11]["exposure"].as_f64() > Some(40.0)
                && listed[12].get("file").is_none()
        );
        let marks = image::open(sandbox.path(&format!("out/align.{ending}"))).unwrap().into_rgb8();
        assert_eq!((marks.dimensions(), marks[(25, 9)].0, marks[(26, 9)].0), ((640, 480), [255; 3], [0; 3]));
    }
}
