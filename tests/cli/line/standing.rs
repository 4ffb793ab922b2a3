//! The ways in which a failed unit could come to pass.

use serde_json::json;

use super::{
    Served,
    browser::{Browser, DOWN, ENTER, F2, F4, F9, RIGHT, TAB},
    id_of, rejecting, site,
};

const RUNS: &str = "/api/v1/runs";
const WORD: &str = ".verdict .word";

#[test]
fn a_rejection_holds_on_every_retest_in_any_letter_case_until_it_is_lifted() {
    let site = site(0);
    let station = Served::start(&site, "");
    station.review(&station.test("A013").json(), rejecting("glass_cracks")).json();
    drop(station);
    let station = Served::start(&site, "--max-retests 1");
    let retest = station.test("a013").json();
    assert_eq!(
        [&retest["verdict"], &retest["run"]["unit"]["standing"], &retest["run"]["machine_verdict"]],
        ["fail", "fail", "pass"]
    );
    assert_eq!(retest["holds"][0]["rejected_by"], "OP 3");
    assert_eq!(station.get("/api/v1/records?verdict=pass").json(), json!([]));
    assert_eq!(station.get(&format!("{RUNS}/{}/openhtf", id_of(&retest))).json()["outcome"], "FAIL");
    site.write("retest.json", retest.to_string()).run("judge retest.json --spec small-panel.toml").exits(1);
    station.test("A013").refuses(409, "1 retest allowed");

    let lifted = station
        .review(&retest, json!({"by": "QA 7", "reason": "it was a hair", "changes": [{"action": "lift"}]}))
        .json();
    let unit = &station.get("/api/v1/units?serial=a013").json()[0];
    assert_eq!([&lifted["verdict"], &unit["standing"], &unit["model"]], ["pass", "pass", "SMALL"]);
    assert_eq!(
        (&unit["retests"], &unit["lifts"][0]["by"]),
        (&json!(1), &json!("QA 7 (not authenticated): it was a hair"))
    );
    assert_eq!(unit["simulated"], true);
    assert_eq!(station.last_csv_line()["reviewer"], "QA 7");
}

#[test]
fn another_model_or_a_serial_that_is_not_this_models_is_not_tested() {
    let site = site(0);
    site.write("small-panel.toml", format!("serial_pattern = 'U[0-9]+'\n{}", site.read("small-panel.toml")));
    let station = Served::start(&site, "");
    station
        .post(RUNS, json!({"serial": "U1", "model": "MI0430J1T"}))
        .refuses(422, "tests SMALL, not MI0430J1T");
    station.test("LOT-7").refuses(400, "U[0-9]+");
    assert_eq!(station.state(), "ready");
    assert_eq!(station.post(RUNS, json!({"serial": "u1", "model": " small"})).json()["verdict"], "pass");
}

fn tick_cracked(browser: &Browser) {
    browser.press(F4);
    browser.tab_to("[name=glass_cracks]");
    browser.press(RIGHT);
}

#[test]
fn the_operators_page_loses_no_rejection_to_the_next_scan_or_a_retest() {
    let site = site(0);
    let (station, browser) = (Served::start(&site, ""), Browser::start());
    let standing =
        |serial: &str| station.get(&format!("/api/v1/units?serial={serial}")).json()[0]["standing"].clone();
    browser.open(&station.address);
    browser.sees(WORD, "READY");
    browser.press(format!("A013{ENTER}"));
    browser.sees("#coverage", "Type tests: 13");
    browser.shoot("pass");

    // With no name the answer cannot be saved, so the next unit waits.
    tick_cracked(&browser);
    browser.press(format!("U1{ENTER}"));
    browser.sees("#refusal", "save or discard the checklist of A013");
    browser.sees("#unsaved", "needs a name");
    browser.shoot("unsaved");
    assert_eq!(station.get("/api/v1/status").json()["attempt"], 1);
    browser.tab_to("#operator");
    browser.press(format!("OP 3{ENTER}U1{ENTER}"));
    browser.sees(".kept", "A013 ✕ FAIL");
    browser.sees("#latest h1", "U1");
    browser.shoot("kept");
    assert_eq!(standing("A013"), "fail");

    // Another program starts the next test.
    tick_cracked(&browser);
    station.test("U7").json();
    browser.sees("#latest h1", "U7");
    browser.sees(".kept", "U1 ✕ FAIL");
    assert_eq!(standing("U1"), "fail");

    browser.press(format!("{F4}{ENTER}{ENTER}"));
    browser.wait_for("document.querySelector('#review')?.dataset.revision == 1");
    let answers = &station.get("/api/v1/records?serial=U7").json()[0]["checklist"];
    assert!(answers["bezel"].is_object() && answers["fpc_pull"].is_null() && answers["dimensions"].is_null());

    browser.press(format!("a013{ENTER}"));
    browser.sees(".hold", "Rejected in another run by OP 3: Glass cracks");
    browser.sees_no(".kept.bad");
    browser.press(F2);
    browser.sees("#retests", "2");
    browser.sees(WORD, "FAIL");
    browser.shoot("held");
    browser.press(F9);
    browser.sees("#history", "Machine");
    browser.tab_to("#lift");
    browser.press(' ');
    browser.shoot("lift");
    browser.tab_to("#by");
    browser.press(format!("QA 7{TAB}it was a hair{ENTER}"));
    browser.sees(".overridden .word", "PASS");
    browser.sees(".override", "lifted by QA 7 (not authenticated): it was a hair");
}

#[test]
fn a_dismissed_column_needs_a_reason_and_never_looks_like_an_ordinary_pass() {
    let site = site(0);
    let (station, browser) = (Served::start(&site, ""), Browser::start());
    let page = format!("{}/runs/{}", station.address, id_of(&station.test("U4").json()));
    browser.open(&page);
    browser.tab_to("[data-defect='0'] select");
    browser.press(format!("{DOWN}{DOWN}"));
    browser.tab_to("#by");
    browser.press(format!("Anyone{TAB}.{ENTER}"));
    browser.sees("#unsaved", "in words");
    browser.press(format!("..a hair on the lens{ENTER}"));
    for address in [None, Some(&station.address)] {
        address.iter().for_each(|address| browser.open(address));
        browser.sees(".overridden .word", "PASS");
        browser.sees(".override", "Machine ✕ FAIL Changed by Anyone (not authenticated)");
    }
    browser.shoot("overridden");
    browser.open(&format!("{page}/report"));
    browser.sees(".banner", "The machine's verdict was fail. Changed by Anyone");
    browser.shoot("report");
    browser.open(&format!("{}/engineer", station.address));
    browser.sees("#machine-yield", "0.0%");
    browser.sees("#overrides", "Line defects");
    browser.shoot("overrides");
}
