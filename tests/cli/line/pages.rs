//! The operator's and the reviewer's paths, by keyboard alone.

use serde_json::json;

use super::{
    Served,
    browser::{Browser, DOWN, ENTER, F2, F4, F9, HOME, PAGE_UP, RIGHT, TAB},
    id_of, site,
};

const VERDICT: &str = "#latest .verdict";

#[test]
fn an_operator_scans_checks_retests_and_sees_the_connection_go() {
    let site = site(1);
    let (station, browser) = (Served::start(&site, ""), Browser::start());
    browser.open(&station.address);
    browser.sees(VERDICT, "READY");
    browser.tab_to("#operator");
    browser.press(format!("OP 3{ENTER}U3{ENTER}"));
    browser.sees("#testing", "U3");
    browser.wait_for("document.querySelector('#frame').naturalWidth > 0");
    browser.shoot("testing");
    browser.sees(VERDICT, "PASS");
    browser.sees("#retest", "Clean and retest");
    browser.shoot("dust");
    browser.press(F2);
    browser.sees("#testing", "U3");
    browser.sees(VERDICT, "PASS");

    browser.press(F4);
    browser.tab_to("[name=fpc]");
    browser.press(RIGHT);
    browser.press(format!("{F4}{ENTER}"));
    browser.shoot("checklist");
    browser.press(ENTER);
    browser.sees(VERDICT, "FPC rejected (OP 3)");
    let records = station.get("/api/v1/records?serial=U3").json();
    assert_eq!(
        [&records[0]["verdict"], &records[1]["verdict"], &records[1]["run"]["operator"]],
        ["pass", "fail", "OP 3"]
    );
    assert_eq!(records[1]["checklist"]["bezel"], json!({"accepted": true, "by": "OP 3"}));

    // A scan arrives wherever the focus is, and a refused one takes the last verdict away.
    browser.press(format!("{F4}{}{ENTER}", "X".repeat(201)));
    browser.sees("#refusal", "Not started");
    browser.sees_no(VERDICT);
    browser.press(format!("<b>2{TAB}"));
    browser.sees(VERDICT, "FAIL");
    browser.sees(VERDICT, "<b>2");
    browser.sees(".findings", "Bright dot");
    browser.shoot("fail");
    browser.tab_to(".close-up");
    browser.press(PAGE_UP);
    browser.sees(".place", "↔ 1.4 mm");
    browser.tab_to("#pattern");
    browser.press(format!("{HOME}{DOWN}{DOWN}{DOWN}"));
    browser.wait_for("[...document.querySelectorAll('.viewer img')].every(i => i.src.includes('/3?') && i.complete && i.naturalWidth)");

    browser.open(&format!("{}/?lang=zh-TW", station.address));
    browser.sees(".findings", "亮點");
    browser.open(&station.address);
    browser.sees(VERDICT, "不合格");
    browser.shoot("chinese");
    station.signal("STOP");
    browser.sees("#lost", "連線中斷");
    browser.sees_no(VERDICT);
    browser.shoot("lost");
    station.signal("CONT");
    browser.sees(VERDICT, "不合格");
    drop(station);
    browser.sees("#lost", "連線中斷");
}

#[test]
fn a_reviewer_finds_a_unit_reclassifies_and_dismisses() {
    let site = site(0);
    let (station, browser) = (Served::start(&site, ""), Browser::start());
    let failed = station.test("U4").json();
    browser.open(&station.address);
    browser.sees(VERDICT, "FAIL");
    browser.press(F9);
    browser.sees("#history", "Machine");

    // Past confirm and dismiss, to a dark spot.
    browser.tab_to("[data-defect='0'] select");
    browser.press(format!("{DOWN}{DOWN}{DOWN}{TAB}0.6"));
    browser.tab_to("#by");
    browser.press(format!("QA 7{ENTER}"));
    browser.sees("#unsaved", "needs a reason");
    browser.press(format!("{TAB}<i>a particle{ENTER}"));
    browser.sees(".verdict", "Circular defects");
    browser.sees("#history", "<i>a particle");

    browser.open(&format!("{}/engineer", station.address));
    browser.sees("#yield", "0.0%");
    browser.shoot("engineer");
    browser.tab_to("[name=serial]");
    browser.press(format!("u{ENTER}"));
    browser.sees("h2", "Serials that start with u");
    browser.tab_to("#history a");
    browser.press(ENTER);
    browser.sees(".findings", "Reclassified");
    browser.tab_to("[data-defect='0'] select");
    browser.press(format!("{DOWN}{DOWN}"));
    browser.shoot("review");
    browser.tab_to("#by");
    browser.press(format!("QA 8{TAB}it wiped off{ENTER}"));
    browser.sees(".verdict", "PASS");
    browser.sees("#history", "FAIL");

    let stored = station.get(&format!("/api/v1/runs/{}", id_of(&failed))).json();
    assert_eq!(stored["record"]["defects"], failed["defects"]);
    assert_eq!(stored["reviews"][0]["changes"][0]["to"]["diameter_mm"], 0.6);
    assert_eq!([&stored["reviews"][1]["by"], &stored["reviews"][1]["reason"]], ["QA 8", "it wiped off"]);
}
