//! Headless Chromium, through chromedriver's WebDriver protocol.

use std::{
    env, fs,
    io::{BufRead, BufReader},
    os::unix::fs::MetadataExt,
    path::Path,
    process::{Child, Command, Stdio},
    thread,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};

use super::{ask, wait_until};

pub const TAB: char = '\u{e004}';
pub const ENTER: char = '\u{e007}';
pub const PAGE_UP: char = '\u{e00e}';
pub const RIGHT: char = '\u{e014}';
pub const DOWN: char = '\u{e015}';
pub const F2: char = '\u{e032}';
pub const F4: char = '\u{e034}';
pub const F9: char = '\u{e039}';

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server --window-size=1280,960";

pub struct Browser {
    driver: Child,
    session: String,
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
        let mut browser = Self { driver, session: format!("http://127.0.0.1:{}/session", port.unwrap()) };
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

    /// Presses keys wherever the focus is, as a person or a scanner does.
    pub fn press(&self, keys: impl ToString) {
        let presses = |key: char| ["keyDown", "keyUp"].map(|action| json!({"type": action, "value": key}));
        let actions: Vec<_> = keys.to_string().chars().flat_map(presses).collect();
        self.send("/actions", json!({"actions": [{"type": "key", "id": "keyboard", "actions": actions}]}));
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
        assert!(
            (0..100).any(|_| has_focus() || {
                self.press(TAB);
                false
            }),
            "Tab never reaches {selector}"
        );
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
