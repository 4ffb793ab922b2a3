//! The set-up page.

use serde_json::{Value, json};

use super::{
    Served,
    browser::{Browser, ENTER},
    id_of, rejecting, site, wait_until,
};
use crate::harness::Sandbox;

/// What the page may say, and the button with which a person would then move the simulated camera.
const BUTTONS: [(&str, &str); 12] = [
    ("moves left", "left"),
    ("moves right", "right"),
    ("moves up", "up"),
    ("moves down", "down"),
    ("camera closer", "larger"),
    ("camera away", "smaller"),
    ("turns clockwise", "clockwise"),
    ("turns anticlockwise", "anticlockwise"),
    ("left side shrinks", "shrink_left"),
    ("right side shrinks", "shrink_right"),
    ("top side shrinks", "shrink_top"),
    ("bottom side shrinks", "shrink_bottom"),
];

fn text_of(browser: &Browser, selector: &str) -> String {
    browser.wait_for(&format!("document.querySelector({selector:?})"));
    let script = "return document.querySelector(arguments[0])?.innerText ?? ''";
    browser.run(script, json!([selector])).as_str().unwrap().into()
}

/// Knows only what the page says, and turns the focus ring the wrong way first.
fn follow_the_advice(browser: &Browser) -> Vec<&'static str> {
    const FRESH: &str = "#advice p[aria-busy=false]";
    let (mut ring, mut pressed) = (["focus_farther", "focus_nearer"], Vec::new());
    loop {
        let advice = text_of(browser, FRESH);
        if advice.contains("Aim and focus are good") {
            return pressed;
        }
        if advice.contains("ring back") {
            ring.reverse();
        }
        let aiming = BUTTONS.iter().find(|(words, _)| advice.contains(words)).map(|(_, button)| *button);
        let button = aiming.or(advice.contains("focus ring").then_some(ring[0])).expect(&advice);
        pressed.push(button);
        assert!(pressed.len() < 30, "the advice leads nowhere: {pressed:?}");
        // Emptied, since the same advice may follow.
        browser.run("document.querySelector('#advice').replaceChildren()", json!([]));
        browser.click(&format!("[data-step={button}]"));
    }
}

#[test]
fn an_unfocused_uncalibrated_station_is_taken_to_its_first_verdict() {
    let site = Sandbox::new();
    site.write("small-panel.toml", include_str!("../../../fixtures/stations/small-panel.toml"));
    let station = Served::start(&site, "--simulate --misaligned --spec small-panel.toml");
    let browser = Browser::start();
    browser.open(&station.address);
    browser.click("nav a[href='/setup']");
    browser.sees("#advice", "Seat a good unit");
    browser.click("#view-on");
    browser.sees("#meters .margins", "Cut off");
    browser.wait_for("document.querySelectorAll('.blurs .bad').length == 5");
    browser.wait_for("document.querySelector('#picture img').naturalWidth");
    station.test("U1").refuses(409, "live picture");

    let pressed = follow_the_advice(&browser);
    for button in ["left", "down", "anticlockwise", "shrink_right", "focus_nearer"] {
        assert!(pressed.contains(&button), "{pressed:?}");
    }
    browser.wait_for("document.querySelectorAll('.blurs .good').length == 5");
    browser.click("#picture img");
    browser.wait_for("document.querySelector('#picture img').currentSrc.includes('side=0.5')");
    browser.click("#live-pattern [value=align]");
    browser.sees("#advice", "Show green");

    browser.click(".tabs a[href='#tab-calibration']");
    browser.sees("#calibration", "There is no calibration");
    browser.click("#good-serial");
    browser.press(format!("REF{ENTER}"));
    for step in 1..=13 {
        browser.sees("#prompt", &format!("Step {step}\n"));
        browser.click("#next");
    }
    browser.sees("#lessons", "REF showed this to be normal");
    browser.wait_for("document.querySelector('#calibration .card img').naturalWidth");
    browser.sees("#warm-up label:has([value=true])", "Recommended");
    browser.click("#warm-up [value=true]");
    browser.wait_for("document.querySelector('#warm-up [value=true]').defaultChecked");
    browser.click("#to-test");
    browser.sees(".verdict", "READY");
    browser.press(format!("U1{ENTER}"));
    browser.sees(".verdict", "PASS");

    browser.open(&format!("{}/setup#tab-limits", station.address));
    browser.click("#limits summary");
    browser.click("[name='limits.luminance.max']");
    browser.press(format!("501{ENTER}"));
    browser.sees("#trial", "Verdicts that flip: 1 of 1");
    browser.sees("#trial tr", "FAIL");
    for (field, text) in [("#changed-by", "Mei"), ("#why", "too bright for the customer")] {
        browser.click(field);
        browser.press(text);
    }
    browser.click("#save");
    browser.sees("#versions", "limits.luminance.max: none → 501");
    assert!(site.read("small-panel.toml").contains("[limits.luminance]\nassumed = true\nmax = 501"));
}

#[test]
fn detection_is_tried_on_the_frames_that_are_kept_and_a_saved_limit_judges_the_next_unit() {
    let site = site(0);
    let station = Served::start(&site, "--keep-captures all");
    let [good, dusty] = ["REF", "U3"].map(|serial| station.test(serial).json());
    // A unit's frames are written after its verdict, and a trial waits for them.
    wait_until("the frames", || site.path(&format!("data/captures/{}", id_of(&dusty))).exists());
    std::fs::remove_dir_all(site.path(&format!("data/captures/{}", id_of(&good)))).unwrap();
    let change = |edits| json!({"sha256": good["spec"]["sha256"], "edits": edits, "by": "Mei", "reason": "a trial run"});
    let tried = station.post("/api/setup/trial", change(json!({"defects.spots.total": "0"}))).text();
    assert!(!tried.contains("Detection") && tried.contains("flip: 0 of 2"), "{tried}");
    // Dust that is not seen to shine is a spot.
    let blind = change(json!({"defects.spots.total": "0", "detection.dust_shine_percent": "20"}));
    let tried = station.post("/api/setup/trial", blind).text();
    for words in ["tried on 1 of 2 units", "flip: 1 of 2", id_of(&dusty), "Circular defects"] {
        assert!(tried.contains(words), "{tried}");
    }
    station
        .post("/api/setup/trial", change(json!({"detection.mura_semu": "9"})))
        .refuses(400, "must be 1 to 5");

    let strict = change(json!({"limits.luminance.min": "900"}));
    assert_eq!(station.post("/api/setup/limits", strict.clone()).status, 204);
    station.post("/api/setup/limits", strict).refuses(400, "changed meanwhile");
    let record = station.test("U1").json();
    assert_eq!(record["verdict"], "fail");
    // A review judges by the spec that is stored with the run.
    assert_eq!(station.review(&record, rejecting("bezel")).status, 200);
    assert!(!station.get("/setup/versions/1").text().contains("900"));
    assert!(station.get("/setup/versions/2").text().contains("min = 900"));

    station
        .post("/api/setup/start", json!({"task": "add_good_unit", "model": "SMALL", "serial": "U7"}))
        .json();
    let status = || station.get("/api/setup/calibration").text();
    wait_until("the second good unit", || status().contains("U7 was added"));
    assert!(
        status().contains("U7 showed") && status().contains("U7 would not pass: Luminance"),
        "{}",
        status()
    );
}

#[test]
fn the_station_is_given_back_when_its_browser_stops_or_goes_quiet() {
    let site = site(3600);
    let station = Served::start(&site, "");
    let state = || station.get("/api/setup/state").json();
    let start = |order: Value| station.post("/api/setup/start", order).json()["id"].clone();
    let calibration = site.read("simulated-calibration.json");

    let id = start(json!({"task": "calibrate", "model": "SMALL", "serial": "REF"}));
    wait_until("the first step", || state()["parts"]["prompt"].as_str().unwrap().contains("Seat"));
    let answer = || station.post("/api/setup/answer", json!({"id": id, "number": 1, "text": ""}));
    assert_eq!(answer().status, 204);
    answer().refuses(400, "no longer asked");
    assert_eq!(station.post("/api/setup/stop", json!({"id": id})).status, 204);
    assert!(station.get("/api/setup/calibration").text().contains("The calibration is unchanged"));
    assert_eq!(site.read("simulated-calibration.json"), calibration);

    let file = site.read("station.toml");
    for (corrects, word) in [(true, "corrected"), (false, "full")] {
        let choice = json!({"model": "SMALL", "corrects": corrects});
        assert_eq!(station.post("/api/setup/warm-up", choice).status, 204);
        assert_eq!(site.read("station.toml"), format!("{file}\nwarm_up = \"{word}\"\n"));
    }
    assert!(station.get("/api/setup/calibration").text().contains("has not followed this warm-up"));

    start(json!({"task": "view", "model": "OTHER"}));
    wait_until("the refusal", || state()["parts"]["advice"].as_str().unwrap().contains("now set for SMALL"));

    // Looking on does not hold a session.
    start(json!({"task": "view", "model": "SMALL"}));
    wait_until("a frame", || state()["session"]["size"].is_array());
    station.post("/api/setup/adjust", json!({"pattern": "flat"})).refuses(400, "does not show flat");
    station.get("/setup/picture?side=NaN").refuses(400, "no part of the frame");
    wait_until("the end of the view", || state()["session"].is_null());
    start(json!({"task": "view", "model": "SMALL"}));
}

#[test]
fn only_an_engineer_sets_a_station_up() {
    let site = site(0);
    let station = Served::start(&site, "");
    for (role, status) in [("operator", 403), ("reviewer", 403), ("engineer", 200)] {
        let token = site.run(&format!("user token {role} --role {role} --data data")).exits(0).stdout();
        let bearer = format!("Bearer {}", token.trim());
        let ask = |method, path, body| station.ask(method, path, &[("authorization", &bearer)], body);
        assert_eq!(ask("GET", "/setup", "").status, status, "{role}");
        assert_eq!(ask("POST", "/api/setup/start", r#"{"task": "view", "model": "SMALL"}"#).status, status);
        assert_eq!(ask("GET", "/", "").text().contains("href=\"/setup\""), status == 200, "{role}");
    }
}
