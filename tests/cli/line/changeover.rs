//! A station of two models, from the command line and through the API.

use std::sync::LazyLock;

use panelsight_station::{Cancel, Station};
use serde_json::{Value, json};

use super::{
    Served,
    browser::{Browser, ENTER},
};
use crate::harness::Sandbox;

const STATION: &str = include_str!("../../../fixtures/stations/two-models.toml");
const CALIBRATIONS: [&str; 2] = ["small-calibration.json", "tiny-calibration.json"];

/// Leaves luminance alone to decide, from the fewest frames, so that a test is quick. A serial that ends in 6 is too dim.
const ONLY_LUMINANCE: &str = "sequence.steps = [\
    { pattern = 'white' }, { pattern = 'red' }, { pattern = 'green' }, { pattern = 'blue' }]\n\
    ignore = ['dust', 'mura', 'light_leak', 'dot', 'line', 'spot', 'dim_spot', 'scratch']";

/// The example of two models, calibrated, with smaller panels.
pub fn two_models() -> Sandbox {
    fn uncalibrated(more_of_spec: &str) -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.write(
            "station.toml",
            STATION.replace("\"rggb\", bits = 12, scale = 7.3", "\"mono\", bits = 12, scale = 4.3"),
        );
        for (name, columns) in [("small", 44), ("tiny", 40)] {
            let spec = format!(
                "model = '{}'\n\
                 panel = {{ columns = {columns}, rows = 32, pitch_mm = 0.2 }}\n\
                 limits.luminance = {{ min = 400, typical = 500 }}\n\
                 {more_of_spec}",
                name.to_uppercase()
            );
            sandbox.write(&format!("{name}-panel.toml"), spec);
        }
        sandbox
    }
    static CALIBRATED: LazyLock<[String; 2]> = LazyLock::new(|| {
        let sandbox = uncalibrated("");
        let mut station = Station::open(sandbox.path("station.toml")).unwrap();
        for model in ["SMALL", "TINY"] {
            station.change_model(model).unwrap();
            station.calibrate("REF", None, &Cancel::default(), |_| Some(String::new())).unwrap();
        }
        CALIBRATIONS.map(|name| sandbox.read(name))
    });
    let sandbox = uncalibrated(ONLY_LUMINANCE);
    CALIBRATIONS.iter().zip(&*CALIBRATED).for_each(|(name, text)| _ = sandbox.write(name, text));
    sandbox
}

pub fn edit_station(site: &Sandbox, old: &str, new: &str) {
    let text = site.read("station.toml");
    assert!(text.contains(old), "{old}");
    site.write("station.toml", text.replacen(old, new, 1));
}

/// Has the second model need a wiring that the fixture does not have.
pub fn rewire_tiny(site: &Sandbox) {
    edit_station(site, "\"rgb40\"\nserial_pattern = 'B", "\"afk40\"\nserial_pattern = 'B");
}

#[test]
fn a_command_never_guesses_the_model() {
    let site = two_models();
    edit_station(&site, "serial_pattern = 'A[0-9]+'", "");
    assert_eq!(site.run("run B1 --json").exits(0).json()["model"], "TINY");
    assert_eq!(site.run("run X1 --model small --json").exits(0).json()["model"], "SMALL");
    site.run("run X1").refuses(&["SMALL or TINY", "--model"]);
    site.run("run B1 --model SMALL").refuses(&["a serial of TINY"]);
    site.run("calibrate-station X1").refuses(&["--model"]);
    site.run("calibrate-station X1 --model HUGE").refuses(&["not HUGE"]);
    rewire_tiny(&site);
    site.run("calibrate-station B1 --model TINY").refuses(&["TINY gets no power"]);
}

#[test]
fn the_api_and_a_serial_change_the_model_and_a_restart_keeps_it() {
    let site = two_models();
    edit_station(&site, "serial_pattern = 'A[0-9]+'", "");
    let station = Served::start(&site, "");
    let run =
        |body: Value| station.ask("POST", "/api/v1/runs", &[("Idempotency-Key", "k")], &body.to_string());
    assert_eq!(run(json!({"serial": "X1"})).json()["model"], "SMALL");
    let record = station.test("B1").json();
    assert_eq!((&record["model"], &record["verdict"]), (&json!("TINY"), &json!("pass")));
    station.test("X7").refuses(422, "choose its model");
    // A retry gets its own run, whatever the station has been set for since.
    assert_eq!(run(json!({"serial": "X1"})).json()["model"], "SMALL");
    run(json!({"serial": "X1", "model": "TINY"})).refuses(422, "key_reused");
    assert_eq!(
        station.get("/api/v1/models").json()[1],
        json!({"model": "TINY", "number": 2, "wiring": "rgb40", "serial_pattern": "B[0-9]+", "current": true})
    );
    assert_eq!(
        station.post("/api/v1/runs", json!({"serial": "X7", "model": "small"})).json()["model"],
        "SMALL"
    );
    let spec = site.read("small-panel.toml");
    site.write("small-panel.toml", format!("serial_pattern = 'S.'\n{spec}"));
    station.test("X7").refuses(422, "whose serials match `S.`");
    site.write("small-panel.toml", spec);
    station.post("/api/v1/model", json!({"model": "HUGE"})).refuses(422, "wrong_model");
    let status = station.post("/api/v1/model", json!({"model": "tiny"})).json();
    assert_eq!([&status["state"], &status["model"], &status["serial"]], ["ready", "TINY", ""]);
    drop(station);

    rewire_tiny(&site);
    let station = Served::start(&site, "");
    assert_eq!(station.get("/api/v1/status").json()["model"], "TINY");
    station.test("B7").refuses(409, "wrong_wiring");
    assert_eq!(station.post("/api/v1/model", json!({"model": "SMALL"})).json()["state"], "ready");
    let status = station.post("/api/v1/model", json!({"model": "TINY"})).json();
    assert!(status["state"] == "failed" && status["error"].to_string().contains("afk40"), "{status}");
    edit_station(&site, "wiring = \"rgb40\"", "wiring = \"afk40\"");
    assert_eq!(station.test("B7").json()["verdict"], "pass");
}

#[test]
fn the_operator_chooses_a_model_and_the_page_follows_a_serials_choice() {
    let site = two_models();
    rewire_tiny(&site);
    let (station, browser) = (Served::start(&site, ""), Browser::start());
    browser.open(&station.address);
    browser.sees(".verdict", "READY");
    browser.click("#model-choice [value=TINY]");
    browser.sees(".verdict", "not wired for this model");
    browser.sees("#model", "TINY");
    browser.shoot("wrong-wiring");
    browser.scan("A1", ENTER);
    browser.sees(".verdict", "PASS");
    browser.wait_for("document.querySelector('#model-choice').value == 'SMALL'");
    browser.click("#model-choice [value=TINY]");
    browser.sees_no(".verdict.good");
}
