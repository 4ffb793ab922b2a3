//! A station with accounts.

use std::fs::File;

use serde_json::{Value, json};

use super::{
    Served,
    browser::{Browser, DOWN, ENTER, F4, F9, RIGHT, TAB},
    dismissing_all, id_of, rejecting, site,
};
use crate::harness::{Run, Sandbox};

const PASSWORD: &str = "correct horse";

fn add_user(site: &Sandbox, name: &str, role: &str, password: &str) -> Run {
    let input = File::open(site.write("typed", format!("{password}\r\n")).path("typed")).unwrap();
    site.run_reading(&format!("user add {name} --role {role} --data data"), input)
}

#[test]
fn each_programs_token_has_its_role() {
    let site = site(0);
    let station =
        Served::start(site.write("token", "0123456789abcdef"), "--max-retests 0 --token-file token");
    let [operator, reviewer, engineer] = ["operator", "reviewer", "engineer"]
        .map(|role| site.run(&format!("user token {role}-bot --role {role} --data data")).exits(0).stdout());
    let ask = |token: &str, path: &str, body: Value| {
        let method = if body.is_null() { "GET" } else { "POST" };
        station.ask(
            method,
            path,
            &[("Authorization", &format!("Bearer {}", token.trim()))],
            &body.to_string(),
        )
    };
    let test = |token| ask(token, "/api/v1/runs", json!({"serial": "U4"}));
    test("0123456789abcdef").refuses(401, "no_login");
    test("a guess").refuses(401, "no_token");
    let failed = test(&operator).json();
    assert_eq!(failed["run"]["operator"], "operator-bot");
    test(&reviewer).refuses(409, "retest_limit");
    test(&engineer).json();

    let reviews = format!("/api/v1/runs/{}/reviews", id_of(&failed));
    for token in [&operator, &engineer] {
        ask(token, &reviews, dismissing_all(&failed)).refuses(403, "only a reviewer");
    }
    let entry = &ask(&reviewer, &reviews, dismissing_all(&failed)).json()["review_log"][0];
    assert_eq!((&entry["by"], &entry["authenticated"]), (&json!("QA 7 via reviewer-bot"), &json!(true)));
    assert_eq!(ask(&operator, &reviews, rejecting("bezel")).json()["verdict"], "fail");
    for path in ["/engineer", "/metrics", "/api/v1/records.csv"] {
        assert_eq!(
            [&operator, &reviewer, &engineer].map(|token| ask(token, path, Value::Null).status),
            [403, 200, 200]
        );
    }
    site.run("user remove reviewer-bot --data data").exits(0);
    assert_eq!(ask(&reviewer, "/api/v1/records", Value::Null).status, 401);
}

#[test]
fn accounts_are_kept_by_a_command_and_guesses_are_slowed() {
    let site = site(0);
    site.run("user list --data data").refuses(&["data", "no store"]);
    add_user(&site, "Mei", "reviewer", "short").refuses(&["8 characters"]);
    add_user(&site, "Mei", "boss", PASSWORD).refuses(&["operator"]);
    site.run("user add Mei --role reviewer --data data").refuses(&["no password"]);
    assert!(add_user(&site, "Mei", "reviewer", PASSWORD).exits(0).stderr().contains("now needs a login"));
    add_user(&site, "mei", "operator", PASSWORD).refuses(&["already"]);
    assert_eq!(
        site.run("user list --data data --json").exits(0).json(),
        json!([{"name": "Mei", "role": "reviewer", "is_program": false}])
    );

    let station = Served::start(&site, "--records-only");
    for path in
        ["/", "/engineer", "/metrics", "/api/v1/records", "/api/v1/records.csv", "/api/v1/units?serial=U1"]
    {
        assert_eq!(station.get(path).status, 401, "{path}");
    }
    let guess = || station.post("/api/v1/login", json!({"name": "Mei", "password": "a wrong guess"})).status;
    assert_eq!([guess(), guess(), guess()], [401; 3]);
    // The waits double, so one soon outlasts even a slow request.
    assert!((0..6).any(|_| guess() == 429));
    assert!(site.run("user remove Mei --data data").exits(0).stderr().contains("open to all"));
    assert_eq!(station.get("/engineer").status, 200);
}

#[test]
fn an_operator_logs_in_and_only_the_reviewer_can_dismiss() {
    let site = site(0);
    for (name, role) in [("Li", "operator"), ("Mei", "reviewer")] {
        add_user(&site, name, role, PASSWORD).exits(0);
    }
    let (station, browser) = (Served::start(&site, ""), Browser::start());
    let log_in = |name: &str| {
        browser.sees("#login", "Password");
        browser.tab_to("#name");
        browser.press(format!("{name}{TAB}{PASSWORD}{ENTER}"));
    };
    browser.open(&station.address);
    log_in("nobody");
    browser.sees("#refusal", "wrong");
    browser.shoot("login");
    browser.open(&station.address);
    log_in("li");
    browser.sees(".verdict", "READY");
    browser.wait_for("!document.cookie.includes('login')");
    browser.press(format!("U4{ENTER}"));
    browser.sees(".verdict .word", "FAIL");
    browser.press(F9);
    browser.sees(".facts", "Li");
    browser.sees_no("[data-defect]");

    browser.tab_to("#log-out");
    browser.press(ENTER);
    log_in("Mei");
    browser.sees("#account", "Mei · Reviewer");
    browser.tab_to("[data-defect='0'] select");
    browser.press(format!("{DOWN}{DOWN}"));
    browser.tab_to("#reason");
    browser.press(format!("a hair on the lens{ENTER}"));
    browser.sees(".override", "Changed by Mei: a hair on the lens");
    browser.shoot("reviewer");

    // A login that expires takes no unsaved answer with it.
    browser.open(&station.address);
    browser.sees(".verdict .word", "PASS");
    browser.press(F4);
    browser.tab_to("[name=bezel]");
    browser.press(RIGHT);
    rusqlite::Connection::open(site.path("data/panelsight.db"))
        .unwrap()
        .execute("UPDATE secrets SET expires_s = 0", [])
        .unwrap();
    browser.sees("#expired", "Log in again");
    browser.wait_for("document.querySelector('[name=bezel][value=NG]').checked");
}
