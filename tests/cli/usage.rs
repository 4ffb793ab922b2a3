use crate::harness::Sandbox;

#[test]
fn an_unknown_command_is_refused() {
    Sandbox::new().run("inspekt").refuses(&["inspekt", "--help"]);
}
