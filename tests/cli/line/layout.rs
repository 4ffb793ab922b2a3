//! Nothing is pushed off the screen, and every control takes a finger.

use serde_json::json;

use super::{Served, browser::Browser, id_of};
use crate::harness::Sandbox;

/// The first is what a browser's own bars leave of 1366 × 768.
const SCREENS: [(u32, u32); 3] = [(1366, 650), (768, 1024), (1920, 1080)];
/// Of the shape of 240 × 320, and quicker to simulate.
const UPRIGHT: &str = "extends = 'small-panel.toml'\npanel = { columns = 72, rows = 96 }
timing.horizontal.total = { min = 77, typical = 123, max = 190 }
timing.vertical.total = { min = 100, typical = 116, max = 145 }
timing.clock_mhz = { min = 0.6, typical = 0.85, max = 1.1 }";

/// Names what is too wide or too small, and what is among these and not wholly in sight.
const FAULTS: &str = "const shown = selector => [...document.querySelectorAll(selector)].filter(one => one.checkVisibility());
    const box = one => (one.closest('.answer') ?? one).getBoundingClientRect();
    const isInSight = one => [box(one).top + 2, box(one).bottom - 2].every(y =>
        one.contains(document.elementFromPoint(box(one).left + box(one).width / 2, y)) || one.matches('.overview'))
        && box(one).bottom <= innerHeight;
    const name = one => one.outerHTML.slice(0, 80);
    return [
        ...shown('html, #latest, .scrolls, .verdict, .lists').filter(one => one.scrollWidth > one.clientWidth).map(one => 'too wide: ' + name(one)),
        ...shown('button, .button, input, select, summary, nav a, .tabs a, #recent a, .runs a')
            .filter(one => Math.min(box(one).width, box(one).height) < 44).map(one => 'too small: ' + name(one)),
        ...arguments[0].filter(selector => !shown(selector).length).map(selector => 'absent: ' + selector),
        ...arguments[0].flatMap(shown).filter(one => !isInSight(one)).map(one => 'out of sight: ' + name(one)),
    ]";

#[test]
fn an_upright_panel_and_a_long_serial_fit_every_screen() {
    let site = Sandbox::new();
    site.write("small-panel.toml", include_str!("../../../fixtures/stations/small-panel.toml"));
    let station = Served::start(site.write("upright.toml", UPRIGHT), "--simulate --spec upright.toml");
    let serial = format!("{}-2", "W".repeat(80));
    let start = json!({"serial": serial, "lot": "L".repeat(40), "operator": "O".repeat(40)});
    let run = format!("/runs/{}", id_of(&station.post("/api/v1/runs", start).json()));
    let browser = Browser::start();
    let operators = [
        "#serial",
        ".result .verdict",
        ".result .actions > *",
        ".overview",
        ".close-up",
        ".patterns > *",
        "#counts",
        "#sound",
    ];
    let pages: [(&str, &str, &[&str]); 7] = [
        ("/", "#recent a", &operators),
        (&run, ".close-up", &[".verdict", ".close-up", ".patterns > *"]),
        (&format!("{run}/report"), "h1", &[".banner"]),
        ("/engineer#tab-yield", "#yield", &[".tabs a", "#yield"]),
        ("/engineer#tab-runs", "#history", &["#history td"]),
        ("/engineer#tab-charts", ".time-axis", &[".chart:first-child"]),
        ("/engineer#tab-capability", ".capability", &[".capability tr:nth-child(2) td:first-child"]),
    ];
    for (language, luminance) in [("en", "Luminance"), ("zh-Hant", "亮度")] {
        browser.open(&format!("{}/?lang={language}", station.address));
        browser.sees("#values", luminance);
        for (path, last_to_come, in_sight) in pages {
            browser.open(&format!("{}{path}", station.address));
            browser.wait_for(&format!("document.querySelector({last_to_come:?})?.checkVisibility()"));
            if path == "/" {
                browser.sees("#values", luminance);
            }
            for (width, height) in SCREENS {
                browser.resize(width, height);
                assert_eq!(
                    browser.run(FAULTS, json!([in_sight])),
                    json!([]),
                    "{path} in {language} at {width} × {height}"
                );
            }
        }
    }
    let report = station.get(&format!("{run}/report")).text();
    assert!(report.find("magnified").unwrap() < report.find("<h2>Clauses").unwrap());
}
