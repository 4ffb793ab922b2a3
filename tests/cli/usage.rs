use crate::harness::Sandbox;

#[test]
fn an_unknown_command_is_refused() {
    Sandbox::new().run("inspekt").refuses(&["inspekt", "--help"]);
}

#[test]
fn completions_and_man_pages_reach_the_innermost_flags() {
    let sandbox = Sandbox::new();
    assert!(sandbox.run("completions bash").exits(0).stdout().contains("--units-at-once"));
    sandbox.run("man --out pages").exits(0);
    assert!(sandbox.read("pages/panelsight.1").contains(r"panelsight\-inspect(1)"));
    assert!(sandbox.read("pages/panelsight-lot-accept.1").contains(r"\-\-json"));
}
