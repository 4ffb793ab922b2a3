//! `station`: a simulated station of a small panel, served on loopback.

mod api;
mod browser;
mod changeover;
mod durability;
mod layout;
mod lots;
mod on_panel;
mod pages;
mod plc;
mod scans;
mod setup;
mod standing;
mod users;

use std::{
    collections::HashMap,
    fs::File,
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
    sync::LazyLock,
    thread,
    time::{Duration, Instant},
};

use panelsight_station::{Cancel, Station};
use serde_json::{Value, json};

use crate::harness::Sandbox;

const PATIENCE: Duration = Duration::from_secs(60);

/// The station's folder, calibrated. Each test of a unit waits this long before its frames.
fn site(warm_up_s: u32) -> Sandbox {
    fn uncalibrated(warm_up_s: u32) -> Sandbox {
        let (sandbox, example) = (Sandbox::new(), include_str!("../../../fixtures/stations/simulated.toml"));
        let devices = example.split("[plan]").next().unwrap();
        sandbox.write("station.toml", format!("{devices}[plan]\nwarm_up_s = {warm_up_s}"));
        sandbox.write("small-panel.toml", include_str!("../../../fixtures/stations/small-panel.toml"));
        sandbox
    }
    static CALIBRATION: LazyLock<String> = LazyLock::new(|| {
        let sandbox = uncalibrated(0);
        let mut station = Station::open(sandbox.path("station.toml")).unwrap();
        station.calibrate("REF", None, &Cancel::default(), |_| Some(String::new())).unwrap();
        sandbox.read("simulated-calibration.json")
    });
    let sandbox = uncalibrated(warm_up_s);
    sandbox.write("simulated-calibration.json", &*CALIBRATION);
    sandbox
}

#[track_caller]
fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "never came: {what}");
        thread::sleep(Duration::from_millis(30));
    }
}

struct Answer {
    status: u16,
    body: Vec<u8>,
}

impl Answer {
    fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }

    #[track_caller]
    fn json(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.text());
        serde_json::from_slice(&self.body).unwrap()
    }

    #[track_caller]
    fn refuses(&self, status: u16, words: &str) {
        assert!(self.status == status && self.text().contains(words), "{}: {}", self.status, self.text());
    }
}

fn ask(method: &str, address: &str, headers: &[(&str, &str)], body: &str) -> Result<Answer, ureq::Error> {
    let settings =
        ureq::Agent::config_builder().proxy(None).http_status_as_error(false).timeout_global(Some(PATIENCE));
    let request = ureq::http::Request::builder().method(method).uri(address);
    let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
    let agent = settings.build().new_agent();
    let mut response =
        if method == "POST" { agent.run(request.body(body)?) } else { agent.run(request.body(())?) }?;
    Ok(Answer { status: response.status().as_u16(), body: response.body_mut().read_to_vec()? })
}

/// The running program, which is killed when this is dropped.
struct Served {
    child: Child,
    address: String,
    /// Where it serves Modbus, if it does.
    modbus: Option<String>,
}

impl Served {
    fn start(site: &Sandbox, flags: &str) -> Self {
        let listen = if flags.contains("--listen") { "" } else { "--listen 127.0.0.1:0" };
        // With this signal ignored, a write past a limit on file size fails as on a full disk.
        let script = format!("trap '' XFSZ; exec \"$0\" station --data data {listen} {flags}");
        let mut child = Command::new("sh")
            .args(["-c", &script, env!("CARGO_BIN_EXE_panelsight")])
            .current_dir(site.path(""))
            .stdout(Stdio::piped())
            .stderr(File::create(site.path("log")).unwrap())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut address_after = |words| {
            let line = lines.next().unwrap_or_else(|| panic!("{}", site.read("log"))).unwrap();
            line.strip_prefix(words).unwrap().to_owned()
        };
        let address = address_after("Listening on ");
        Self { child, address, modbus: flags.contains("--plc").then(|| address_after("Modbus TCP on ")) }
    }

    fn ask(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &str) -> Answer {
        ask(method, &format!("{}{path}", self.address), headers, body).unwrap()
    }

    fn get(&self, path: &str) -> Answer {
        self.ask("GET", path, &[], "")
    }

    fn post(&self, path: &str, body: Value) -> Answer {
        self.ask("POST", path, &[], &body.to_string())
    }

    fn test(&self, serial: &str) -> Answer {
        self.post("/api/v1/runs", json!({"serial": serial, "lot": "L1"}))
    }

    /// The newest run's cells, by column.
    fn last_csv_line(&self) -> HashMap<String, String> {
        csv::Reader::from_reader(&self.get("/api/v1/records.csv").body[..])
            .deserialize()
            .next()
            .unwrap()
            .unwrap()
    }

    fn review(&self, record: &Value, review: Value) -> Answer {
        self.post(&format!("/api/v1/runs/{}/reviews", id_of(record)), review)
    }

    fn state(&self) -> Value {
        self.get("/api/v1/status").json()["state"].clone()
    }

    fn signal(&self, name: &str) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{name} {}", self.child.id())])
                .status()
                .unwrap()
                .success()
        );
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn id_of(record: &Value) -> &str {
    record["run"]["id"].as_str().unwrap()
}

fn rejecting(clause: &str) -> Value {
    json!({"by": "OP 3", "changes": [{"action": "answer", "clause": clause, "answer": {"accepted": false}}]})
}

fn dismissing_all(record: &Value) -> Value {
    let count = record["defects"].as_array().unwrap().len();
    let changes: Vec<_> = (0..count).map(|defect| json!({"action": "dismiss", "defect": defect})).collect();
    json!({"by": "QA 7", "reason": "not seen under the loupe", "changes": changes})
}
