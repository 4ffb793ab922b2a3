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
