//! Headless Chromium, through chromedriver's WebDriver protocol.

use std::{
    cell::Cell,
    env, fs,
    io::{BufRead, BufReader},
    os::unix::fs::MetadataExt,
    path::Path,
    process::{Child, Command, Stdio},
    thread,
    time::{Duration, UNIX_EPOCH},
};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};

use super::{ask, wait_until};

pub const TAB: char = '\u{e004}';
pub const ENTER: char = '\u{e007}';
const SHIFT: char = '\u{e008}';
pub const ESCAPE: char = '\u{e00c}';
pub const PAGE_UP: char = '\u{e00e}';
pub const HOME: char = '\u{e011}';
pub const RIGHT: char = '\u{e014}';
pub const DOWN: char = '\u{e015}';
pub const F2: char = '\u{e032}';
pub const F4: char = '\u{e034}';
pub const F8: char = '\u{e038}';
pub const F9: char = '\u{e039}';

/// Longer than any pause within a scan.
const HUMAN_PAUSE: Duration = Duration::from_millis(350);

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server --window-size=1280,960";

pub struct Browser {
    driver: Child,
    session: String,
    /// The last key was a character.
    is_in_text: Cell<bool>,
}

impl Browser {
    pub fn start() -> Self {
        let mut driver = Command::new("chromedriver")
            .arg("--port=0")
            .stdout(Stdio::piped())
            .spawn()
            .expect("chromedriver runs; `scripts/test` installs it");
        let mut lines = BufReader::new(driver.stdout.take().unwrap()).lines().map_while(Result::ok);
        let port = lines.find_map(|line| {
            Some(line.split_once("successfully on port ")?.1.trim_end_matches('.').to_owned())
        });
        thread::spawn(move || lines.count());
        let mut browser = Self {
            driver,
            is_in_text: Cell::default(),
            session: format!("http://127.0.0.1:{}/session", port.unwrap()),
        };
        // Chromium does not start its sandbox as root.
        let is_root = tempfile::tempfile().unwrap().metadata().unwrap().uid() == 0;
        let mut flags: Vec<_> = FLAGS.split(' ').chain(is_root.then_some("--no-sandbox")).collect();
        flags.push("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1");
        let session = browser
            .send("", json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": flags}}}}));
        browser.session += &format!("/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    #[track_caller]
    fn send(&self, path: &str, body: Value) -> Value {
        ask("POST", &format!("{}{path}", self.session), &[], &body.to_string()).unwrap().json()["value"]
            .take()
    }

    pub fn open(&self, address: &str) {
        self.send("/url", json!({"url": address}));
    }

    /// Presses keys wherever the focus is, as a person does, who takes a moment to end a text.
    pub fn press(&self, keys: impl ToString) {
        let mut actions = Vec::new();
        for key in keys.to_string().chars() {
            if self.is_in_text.replace(key.is_ascii()) && [ENTER, TAB].contains(&key) {
                actions.push(json!({"type": "pause", "duration": HUMAN_PAUSE.as_millis()}));
            }
            actions.extend(["keyDown", "keyUp"].map(|action| json!({"type": action, "value": key})));
        }
        self.send("/actions", json!({"actions": [{"type": "key", "id": "keyboard", "actions": actions}]}));
    }

    /// Types as a scanner does. Each key carries its own time, so a busy computer does not slow it.
    pub fn scan(&self, text: &str, end: char) {
        thread::sleep(HUMAN_PAUSE);
        let start_s = UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
        let end = match end {
            TAB => json!({"key": "Tab", "windowsVirtualKeyCode": 9}),
            _ => json!({"key": "Enter", "text": "\r", "windowsVirtualKeyCode": 13}),
        };
        for (index, mut key) in
            text.chars().map(|key| json!({"key": key, "text": key})).chain([end]).enumerate()
        {
            (key["type"], key["timestamp"]) = (json!("keyDown"), json!(start_s + 0.001 * index as f64));
            self.devtools("Input.dispatchKeyEvent", key);
        }
    }

    #[track_caller]
    pub fn click(&self, selector: &str) {
        let found = self.send("/element", json!({"using": "css selector", "value": selector}));
        let id = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.send(&format!("/element/{id}/click"), json!({}));
    }

    /// Of the page itself, in CSS pixels.
    pub fn resize(&self, width: u32, height: u32) {
        let screen = json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        self.devtools("Emulation.setDeviceMetricsOverride", screen);
        self.wait_for(&format!("innerWidth == {width} && innerHeight == {height}"));
    }

    fn devtools(&self, command: &str, parameters: Value) {
        self.send("/goog/cdp/execute", json!({"cmd": command, "params": parameters}));
    }

    #[track_caller]
    pub fn run(&self, script: &str, arguments: Value) -> Value {
        self.send("/execute/sync", json!({"script": script, "args": arguments}))
    }

    /// False while one page gives way to the next.
    fn holds(&self, condition: &str) -> bool {
        let script = json!({"script": format!("return Boolean({condition})"), "args": []});
        let answer =
            ask("POST", &format!("{}/execute/sync", self.session), &[], &script.to_string()).unwrap();
        answer.status == 200 && answer.json()["value"] == true
    }

    #[track_caller]
    pub fn wait_for(&self, condition: &str) {
        wait_until(condition, || self.holds(condition));
    }

    /// Waits until something visible has these words.
    #[track_caller]
    pub fn sees(&self, selector: &str, words: &str) {
        self.wait_for(&format!(
            "document.readyState == 'complete' && [...document.querySelectorAll({selector:?})]
                .some(one => one.checkVisibility({{opacityProperty: true}}) && one.innerText.includes({}))",
            json!(words)
        ));
    }

    #[track_caller]
    pub fn sees_no(&self, selector: &str) {
        self.wait_for(&format!(
            "!document.querySelector({selector:?})?.checkVisibility({{opacityProperty: true}})"
        ));
    }

    #[track_caller]
    pub fn tab_to(&self, selector: &str) {
        let has_focus = || self.holds(&format!("document.activeElement.matches({selector:?})"));
        // Past the page's end lies the browser's own toolbar, which does not always give the focus back.
        let is_behind = format!(
            "document.activeElement.compareDocumentPosition(document.querySelector({selector:?}))
                & Node.DOCUMENT_POSITION_PRECEDING"
        );
        for _ in 0..100 {
            if has_focus() {
                return;
            }
            let goes_back = self.holds(&is_behind);
            goes_back.then(|| self.hold_shift("keyDown"));
            self.press(TAB);
            goes_back.then(|| self.hold_shift("keyUp"));
        }
        panic!("Tab never reaches {selector}");
    }

    fn hold_shift(&self, action: &str) {
        let actions = [json!({"type": action, "value": SHIFT})];
        self.send("/actions", json!({"actions": [{"type": "key", "id": "keyboard", "actions": actions}]}));
    }

    /// Saves a screenshot, if `PANELSIGHT_SCREENSHOTS` names a folder.
    pub fn shoot(&self, name: &str) {
        if let Some(folder) = env::var_os("PANELSIGHT_SCREENSHOTS") {
            self.wait_for("[...document.images].every(image => image.complete)");
            let answer = ask("GET", &format!("{}/screenshot", self.session), &[], "").unwrap().json();
            let png = BASE64_STANDARD.decode(answer["value"].as_str().unwrap()).unwrap();
            fs::write(Path::new(&folder).join(format!("{name}.png")), png).unwrap();
        }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        _ = ask("DELETE", &self.session, &[], "");
        _ = self.driver.kill();
        _ = self.driver.wait();
    }
}
