//! A scan starts a test or is refused aloud, wherever the cursor is.

use serde_json::json;

use super::{
    Served,
    browser::{Browser, DOWN, ENTER, ESCAPE, F4, F8, F9, TAB},
    id_of, site,
};

const WORD: &str = ".verdict .word";
/// The waves of the tones, which tell them apart.
const PASS: &str = "sine";
const FAIL: &str = "square";
const REFUSED: &str = "sawtooth";

/// Has the page note each tone that it plays.
fn listen(browser: &Browser) {
    browser.wait_for(
        "window.tones = [], OscillatorNode.prototype.stop = function () { tones.push(this.type) }, true",
    );
}

#[track_caller]
fn hears(browser: &Browser, wave: &str) {
    browser.wait_for(&format!("tones.at(-1) == '{wave}' && tones.splice(0)"));
}

#[track_caller]
fn refuses(browser: &Browser, words: &str) {
    browser.sees("#refusal", words);
    browser.sees_no(".verdict.good");
    hears(browser, REFUSED);
}

#[test]
fn on_the_operators_page_a_scan_is_a_serial_and_never_a_lot() {
    let site = site(0);
    site.write("small-panel.toml", format!("serial_pattern = 'U[0-9]+'\n{}", site.read("small-panel.toml")));
    let (station, browser) = (Served::start(&site, ""), Browser::start());
    let lot_of = |serial: &str| {
        station.get(&format!("/api/v1/records?serial={serial}")).json()[0]["run"]["lot"].clone()
    };
    browser.open(&station.address);
    browser.sees(WORD, "READY");
    listen(&browser);

    // The lot is typed, and the cursor is left in it.
    browser.click("#lot");
    browser.press("L8");
    browser.scan("U1", ENTER);
    browser.sees(WORD, "PASS");
    hears(&browser, PASS);
    browser.sees("#values", "Luminance");
    browser.click("#lot");
    browser.scan("U4", TAB);
    browser.sees(WORD, "FAIL");
    hears(&browser, FAIL);
    browser.press(F4);
    browser.click("#reason");
    browser.scan("U7", ENTER);
    browser.sees("#latest h1", "U7");
    assert_eq!(["U1", "U4", "U7"].map(lot_of), ["L8"; 3]);
    browser.sees("#recent a:nth-of-type(2)", "U4\n✕ FAIL");
    browser.wait_for(
        "['tested', 'passed', 'failed'].map(id => document.getElementById(id).innerText) == '3,2,1'",
    );

    // A scan with no Enter hides the pass, and the next is not glued to it.
    browser.press("U1");
    browser.sees("#typing", "Enter tests this serial");
    browser.sees_no(".verdict.good");
    browser.press(ESCAPE);
    browser.sees(WORD, "PASS");
    browser.press("U1");
    browser.scan("U13", ENTER);
    refuses(&browser, "Scan again");
    browser.click("#operator");
    browser.scan("LOT-9", ENTER);
    refuses(&browser, "LOT-9 (`LOT-9` is no serial");
    browser.wait_for("document.querySelector('#operator').value == ''");

    // A label gets into the lot only on request, and what may have been a slow scanner is told.
    browser.click("[data-fills=lot]");
    browser.scan("LOT-9", ENTER);
    browser.sees("#told", "No test was started: Lot → LOT-9");
    browser.click("#lot");
    browser.press(format!("B{ENTER}"));
    browser.sees("#told", "Lot → LOT-9B");
    assert_eq!(station.get("/api/v1/status").json()["attempt"], 3);

    // A unit counts once, as it stands.
    browser.scan("u4", ENTER);
    browser.sees("#recent a:nth-of-type(1)", "u4");
    browser.sees("#tested", "3");
    assert_eq!(station.last_csv_line()["lot"], "LOT-9B");
    browser.click("#new-shift");
    browser.sees("#new-shift", "Count from zero?");
    browser.click("#new-shift");
    browser.sees("#tested", "0");
    browser.open(&format!("{}/?lang=zh-CN", station.address));
    browser.sees("#tested", "0");
    browser.sees("#latest .verdict", "线缺陷 × 1");
    browser.scan("X1", ENTER);
    browser.sees("#refusal", "未开始: X1 (输入无效");
}

#[test]
fn a_scan_during_a_test_is_refused_and_the_test_goes_on() {
    let site = site(0);
    let hold = "sequence.sticking = { hold_s = 600, recovery_s = 0 }";
    site.write("small-panel.toml", format!("{hold}\n{}", site.read("small-panel.toml")));
    let (station, browser) = (Served::start(&site, ""), Browser::start());
    browser.open(&format!("{}/?lang=zh-TW", station.address));
    browser.sees(WORD, "就緒");
    listen(&browser);
    browser.scan("U1", ENTER);
    browser.sees("#step", "測試殘影 5");
    browser.scan("U7", ENTER);
    refuses(&browser, "U7 (工站忙碌中");
    browser.sees("#testing", "U1");
    browser.press(F8);
    browser.sees(WORD, "未測試");
}

#[test]
fn on_the_other_pages_a_scan_starts_a_test_only_at_the_station() {
    let site = site(0);
    let (station, browser) = (Served::start(&site, ""), Browser::start());
    let page = format!("{}/runs/{}", station.address, id_of(&station.test("U1").json()));
    for address in [page.clone(), format!("{page}/report"), format!("{}/engineer", station.address)] {
        browser.open(&address);
        listen(&browser);
        browser.scan("U7", ENTER);
        refuses(&browser, "U7 (Tests start on the operator's page");
    }
    browser.click("[name=serial]");
    browser.scan("U1", ENTER);
    browser.sees("h2", "Serials that start with U1");

    browser.open(&station.address);
    browser.sees(WORD, "PASS");
    browser.press(F9);
    browser.sees("#history", "Machine");
    listen(&browser);
    browser.tab_to(".decision select");
    browser.press(DOWN);
    browser.scan("U4", ENTER);
    refuses(&browser, "First save or discard this review");
    assert_eq!(station.get("/api/v1/status").json()["attempt"], 1);
    browser.click("#discard");
    browser.click("#reason");
    browser.scan("U4", ENTER);
    browser.sees("#latest h1", "U4");
    assert_eq!(station.get("/api/v1/records?serial=U1").json()[0]["run"]["revision"], json!(0));

    // A serial that is refused on arrival does not meet the last unit's verdict there.
    browser.press(F9);
    browser.sees("#history", "Machine");
    browser.scan(&"X".repeat(201), ENTER);
    browser.sees(".unit #refusal", "printable text");
    browser.sees("#tested", "2");
    browser.sees_no("#latest .verdict");
}
