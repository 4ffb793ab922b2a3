//! `demo`, `example`, `run`, `doctor`, `calibrate-station` and `fixture`.

use std::{
    collections::BTreeMap,
    io::{BufRead, BufReader, Read, Write},
    process::{Child, Command, Stdio},
    time::Duration,
};

use panelsight_devices::Link;

use crate::harness::Sandbox;

const SPEC: &str = include_str!("../../fixtures/stations/small-panel.toml");
const STATION: &str = include_str!("../../fixtures/stations/simulated.toml");
const PATIENCE: Duration = Duration::from_secs(30);

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("small-panel.toml", SPEC).write("station.toml", STATION);
    sandbox
}

/// The program, left running.
struct Running(Child);

impl Running {
    fn start(sandbox: &Sandbox, arguments: &str) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_panelsight"));
        command.args(arguments.split(' ')).current_dir(sandbox.path(""));
        Self(command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap())
    }

    fn first_line(&mut self) -> String {
        BufReader::new(self.0.stdout.take().unwrap()).lines().next().unwrap().unwrap()
    }

    fn stop(&mut self, signal: &str) -> Option<i32> {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{signal} {}", self.0.id())])
                .status()
                .unwrap()
                .success()
        );
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

fn ask(link: &mut Link, line: &str) -> String {
    link.write(format!("{line}\n").as_bytes(), PATIENCE).unwrap();
    link.read_line(PATIENCE).unwrap().unwrap()
}

#[test]
fn the_demo_passes_its_good_units_and_fails_each_bad_one_for_its_fault() {
    let sandbox = sandbox();
    let records = sandbox.run("demo --spec small-panel.toml --json").exits(0).json();
    let failed = |record: &serde_json::Value| {
        assert_eq!(record["simulated"], true);
        let checks = record["checks"].as_array().unwrap().iter().filter(|check| check["outcome"] == "fail");
        checks.fold(record["verdict"].as_str().unwrap().to_owned(), |text, check| {
            text + " " + check["clause"].as_str().unwrap()
        })
    };
    let verdicts: Vec<_> = records.as_array().unwrap().iter().map(failed).collect();
    assert_eq!(
        verdicts,
        [
            "pass",
            "fail dots",
            "pass",
            "fail lines",
            "fail scratches mura",
            "fail response_ms luminance flicker_db"
        ]
    );
    assert!(sandbox.read("panelsight-demo/DEMO-2.html").contains("DEMO-2"));
    let table = sandbox.run("demo --spec small-panel.toml --units 2").exits(0).stdout();
    assert!(table.contains("DEMO-1    good") && table.contains("FAIL"), "{table}");
}

#[test]
fn a_station_is_calibrated_and_checked_and_inspect_finds_what_run_did() {
    let sandbox = Sandbox::new();
    sandbox.run("run A1").refuses(&["station.toml", "panelsight example station"]);
    sandbox.run("example station simulated --out station.toml").exits(0);
    sandbox.run("example spec --out small-panel.toml").exits(0);
    sandbox.run("run A1").refuses(&["no calibration yet", "calibrate-station"]);
    assert!(sandbox.run("doctor --no-listing").exits(2).stdout().contains("FAIL  calibration"));
    sandbox.run("calibrate-station REF").refuses(&["Seat a clean, good unit", "stopped"]);
    let mut guided = Running::start(&sandbox, "calibrate-station REF --captures kept");
    guided.0.stdin.take().unwrap().write_all(&[b'\n'; 13]).unwrap();
    assert!(guided.first_line().starts_with("simulated-calibration.json: SMALL"));
    assert!(
        sandbox
            .run("doctor --no-listing")
            .exits(0)
            .stdout()
            .contains("12 of 12 found at the exact subpixel; other findings: 0")
    );

    let live = sandbox.run("run ../A2 --json").exits(1).json();
    sandbox.run("calibrate kept/REF --spec small-panel.toml --out again.json").exits(0);
    let saved = sandbox
        .run("inspect captures/%2E.%2FA2 --spec small-panel.toml --calibration simulated-calibration.json --json")
        .exits(1)
        .json();
    for field in ["serial", "simulated", "measurements", "defects", "checks"] {
        assert_eq!(live[field], saved[field], "{field}");
    }
    assert!(sandbox.run("run ../A2").exits(1).stdout().contains("A2+2"));
    sandbox.run("run A1 --out unit.json").exits(0);
    sandbox.run("enter unit.json --spec small-panel.toml --reject bezel --by QC7").exits(0);
    for _retest in 0..2 {
        assert!(sandbox.run("run a1 --out unit.json").exits(1).stdout().contains("QC7"));
    }
    assert_eq!(
        sandbox
            .run("enter unit.json --spec small-panel.toml --lift --by QC7 --note Bezel-replaced-today --json")
            .json()["verdict"],
        "pass"
    );
    sandbox.run("run B1 --out unit.json").exits(0);

    let manifest = "captures/%2E.%2FA2/capture.json";
    sandbox.write(manifest, sandbox.read(manifest).replace("usual", "raised"));
    sandbox
        .run("inspect captures/%2E.%2FA2 --spec small-panel.toml --calibration again.json")
        .refuses(&["black_level is raised, not usual"]);
}

/// The files of a bundle, as text.
fn unpack(sandbox: &Sandbox, name: &str) -> BTreeMap<String, String> {
    let file = std::fs::File::open(sandbox.path(name)).unwrap();
    let mut archive = tar::Archive::new(flate2::read::GzDecoder::new(file));
    let files =
        archive.entries().unwrap().map(Result::unwrap).filter(|entry| entry.header().entry_type().is_file());
    let read = |mut entry: tar::Entry<_>| {
        let (name, mut bytes) =
            (entry.path().unwrap().file_name().unwrap().display().to_string(), Vec::new());
        entry.read_to_end(&mut bytes).unwrap();
        (name, String::from_utf8_lossy(&bytes).into_owned())
    };
    files.map(read).collect()
}

#[test]
fn the_doctors_bundle_holds_what_a_report_needs_whatever_has_failed_and_no_secret() {
    let sandbox = sandbox();
    let names = |files: &BTreeMap<String, String>| files.keys().cloned().collect::<Vec<_>>().join(" ");
    sandbox.write("station.toml", format!("{STATION}# The login is hunter2."));
    sandbox.run("doctor --no-listing --bundle station.toml").refuses(&[".tar.gz"]);
    assert_eq!(
        sandbox.run("doctor --no-listing --bundle --json").exits(2).json()["checks"][0]["passed"],
        true
    );
    let files = unpack(&sandbox, "panelsight-doctor.tar.gz");
    assert_eq!(
        names(&files),
        "align.tif black.tif capture.json doctor.txt serial.log station.toml versions.txt white.tif"
    );
    for (name, words) in [
        ("versions.txt", concat!("panelsight ", env!("CARGO_PKG_VERSION"))),
        ("doctor.txt", "FAIL  calibration"),
        ("serial.log", "> \\n@1 *IDN?"),
        ("serial.log", "< OK00,CA-410"),
        ("station.toml", "warm_up_s = 0"),
        ("capture.json", "black_level"),
    ] {
        assert!(files[name].contains(words), "{name}: {}", files[name]);
    }
    assert!(files.values().all(|text| !text.contains("hunter2")));

    sandbox.write("station.toml", format!("{STATION}password = 'hunter2'"));
    sandbox.run("doctor --no-listing --bundle refused.tgz").refuses(&["password", "Wrote refused.tgz"]);
    let files = unpack(&sandbox, "refused.tgz");
    assert_eq!(names(&files), "doctor.txt versions.txt");
    assert!(files["doctor.txt"].contains("password") && !files["doctor.txt"].contains("hunter2"));

    if cfg!(feature = "aravis") {
        let station = "format = 1\nname = 'x'\nspec = 'small-panel.toml'\nfixture.port = 'absent'\n\
                       camera = { driver = 'aravis', id = 'fake', pixel_format = 'Mono8' }";
        for (pixel_format, has_frame) in [("Mono8", true), ("Mono14", false)] {
            sandbox
                .write("station.toml", station.replace("Mono8", pixel_format))
                .run("doctor --no-listing --bundle")
                .exits(2);
            let files = unpack(&sandbox, "panelsight-doctor.tar.gz");
            assert!(files["camera.txt"].contains("Mono16") && files["versions.txt"].contains("libaravis"));
            assert_eq!(files.contains_key("dark.tif"), has_frame);
        }
    }
}

#[test]
fn a_mistake_in_a_station_file_is_named() {
    let mistakes = [
        ("warm_up_s", "warmup_s", ["line 20", "warm_up_s"]),
        ("warm_up_s = 0", "warm_up_s = -1", ["warm_up_s", "use 0 to"]),
        ("format = 1", "format = 2\nshift = 'night'", ["format is 2", "update"]),
        ("format = 1", "", ["not a station file", "format = 1"]),
        ("name = \"simulated\"", "name = ''", ["`name`", "printable"]),
        ("\"flicker\"", "\"flickr\"", ["flickr", "flicker"]),
        ("small-panel.toml", "TAD9", ["TAD9", "TAD94301HFR50C"]),
        ("port = \"simulated\"", "port = \"none\"", ["simulated fixture", "port"]),
        ("scale = 7.3", "scale = 0", ["scale", "use 1 to"]),
    ];
    for (old, new, words) in mistakes {
        sandbox()
            .write("station.toml", STATION.replace(old, new))
            .run("run A1")
            .refuses(&[&["station.toml"], &words[..]].concat());
    }
}

#[test]
fn a_mistake_in_a_board_file_is_named_before_any_device_is_opened() {
    let sandbox = Sandbox::new();
    // Were a mistake let through, it would still reach none of this computer's devices.
    let board = sandbox.run("example board").exits(0).stdout().replace("\"/", "\"absent/");
    for (old, new, words) in [
        ("format = 1", "format = 2\ntilt = true", "update"),
        ("format = 1", "", "format = 1"),
        ("supply_v = 3.3", "supply_v = nan", "`supply_v`"),
        ("FX-1", "治具", "`serial`"),
        ("# baud = 115200", "baud = 0", "`baud`"),
        ("side_light", "sidelight", "side_light"),
    ] {
        sandbox.write("board.toml", board.replace(old, new));
        sandbox.run("fixture serve --board board.toml").refuses(&["board.toml", words]);
    }
}

#[test]
fn the_program_holds_every_example_and_replaces_no_file() {
    let sandbox = sandbox();
    let list = sandbox.run("example").exits(0).stdout();
    let printed = |line: &str| {
        let words: Vec<_> = line.split_whitespace().take(2).collect();
        sandbox.run(&format!("example {}", words.join(" "))).exits(0).stdout()
    };
    let texts: Vec<_> = list.lines().map(printed).collect();
    for folder in ["fixtures/stations", "fixtures/boards", "datasets"] {
        let files = std::fs::read_dir(format!("{}/{folder}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        for path in
            files.map(|file| file.unwrap().path()).filter(|path| path.extension() == Some("toml".as_ref()))
        {
            assert!(texts.contains(&std::fs::read_to_string(&path).unwrap()), "{}", path.display());
        }
    }
    sandbox.run("example station --out station.toml").refuses(&["station.toml", "exists"]);
    assert_eq!(sandbox.read("station.toml"), STATION);
    sandbox.run("example recipe bayer21").refuses(&["bayer21", "bayer12"]);
}

#[test]
fn the_simulated_fixture_answers_by_hand_and_keeps_to_the_protocol() {
    let sandbox = sandbox();
    let mut fixture = Running::start(&sandbox, "fixture serve --simulate");
    let port = fixture.first_line();
    let mut link = Link::open(&port, 115_200).unwrap();
    assert!(ask(&mut link, "*IDN?").starts_with("panelsight,virtual fixture,"));
    let check = format!("fixture check {port} --spec K430WQA-V4-F --json");
    sandbox.run(&check).refuses(&["no other program has the port open"]);
    drop(link);
    let results = sandbox.run(&check).exits(0).json();
    assert_eq!(results.as_array().unwrap().iter().filter(|result| result["passed"] == true).count(), 15);
    assert_eq!(fixture.stop("TERM"), Some(0));
}

#[test]
fn the_check_catches_a_firmware_that_acknowledges_too_soon() {
    use panelsight_sim::{Bench, Rig, Simulator, Specimen};
    let specimen = Specimen::typical_of(&panelsight_judge::Spec::built_in("MI0430J1T").unwrap());
    let hasty = Bench::new(Simulator::new(Rig::default()).unwrap(), &specimen, false).unwrap();
    let run =
        Sandbox::new().run(&format!("fixture check {} --spec MI0430J1T", hasty.fixture_port())).exits(2);
    assert!(
        run.stdout().contains("was acknowledged after") && run.stdout().contains("ok    error queue"),
        "{}",
        run.stdout()
    );
}

#[test]
fn ctrl_c_and_sigterm_switch_the_panel_off_without_waiting_for_the_watchdog() {
    let sandbox = sandbox();
    sandbox.write("station.toml", STATION.replace("[calibration]\nfile", "# ")).run("run A1").exits(3);
    let mut fixture = Running::start(&sandbox, "fixture serve --simulate");
    let port = fixture.first_line();
    let station = format!(
        "format = 1\nname = 'x'\nspec = 'small-panel.toml'\nfixture = {{ port = '{port}', watchdog_ms = 60000 }}\n"
    );
    sandbox.write("station.toml", station + "camera = { driver = 'replay', folder = 'captures/A1' }");
    for signal in ["INT", "TERM"] {
        let mut run = Running::start(&sandbox, "run B1 --verbose");
        let mut log = BufReader::new(run.0.stderr.take().unwrap()).lines().map(Result::unwrap);
        assert!(log.any(|line| line.contains("warming up")));
        assert_eq!(run.stop(signal), Some(2));
        assert!(log.any(|line| line.contains("B1 has no verdict")));
        assert_eq!(ask(&mut Link::open(&port, 115_200).unwrap(), "POW?;POW:TRIP?"), "0;0,\"No error\"");
    }
}

#[test]
fn a_linux_board_serves_its_port_and_switches_off_on_sigterm() {
    let (sandbox, (mut host, port)) = (Sandbox::new(), Link::pseudo_terminal().unwrap());
    let lines = ["supply", "signals", "backlight"];
    for name in lines.iter().chain(&["fb"]) {
        sandbox.write(name, "0");
    }
    let timing = "clock-frequency 200000 hactive 40 vactive 32 hsync-active 0 pixelclk-active 1 hfront-porch 2 hsync-len 2 \
                  hback-porch 2 vfront-porch 2 vsync-len 2 vback-porch 2";
    for pair in timing.split_whitespace().collect::<Vec<_>>().chunks(2) {
        sandbox.write(&format!("timing/{}", pair[0]), pair[1].parse::<u32>().unwrap().to_be_bytes());
    }
    let board = "serial = '1'\nsupply_v = 3.3\nbacklight.current_ma = 20\n\
                 lines = { supply.path = 'supply', signals.path = 'signals', backlight.path = 'backlight' }\n\
                 [display]\nframebuffer = 'fb'\ntiming = 'timing'\n\
                 layout = { size = [40, 32], stride = 120, bits_per_pixel = 24, colours = [[0, 8], [8, 8], [16, 8]] }";
    sandbox.write("board.toml", format!("format = 1\nport = '{port}'\n{board}"));
    let mut fixture = Running::start(&sandbox, "fixture serve --board board.toml");
    assert_eq!(fixture.first_line(), port);
    let set_up =
        "TIM 200000,40,2,2,2,32,2,2,2,BOTH,NEG,FALL;SUPP:VOLT 3.3;BACK:CURR 20;POW ON;PATT GRAY,65;*OPC?";
    assert_eq!(ask(&mut host, set_up), "1");
    assert_eq!(
        (sandbox.read("fb"), lines.map(|name| sandbox.read(name)).concat()),
        ("A".repeat(120 * 32), "111".into())
    );
    assert_eq!(fixture.stop("TERM"), Some(0));
    assert_eq!(lines.map(|name| sandbox.read(name)).concat(), "000");
}

#[test]
fn the_boards_timing_is_written_from_the_spec_and_never_over_other_settings() {
    let sandbox = Sandbox::new();
    let text = sandbox.run("fixture timing --spec TAD94301HFR50C").exits(0).stdout();
    for line in [
        "clock-frequency=9000000",
        "hactive=480,hfp=8,hsync=4,hbp=39",
        "vactive=272,vfp=8,vsync=4,vbp=8",
        "rgb888",
    ] {
        assert!(text.contains(&format!("dtparam={line}\n")), "{text}");
    }
    sandbox.run("fixture timing --spec AFK640480A3-5.7N6NTH --out panel.txt").exits(0);
    let six_bits = sandbox.read("panel.txt");
    assert!(
        six_bits.contains("pixclk-invert") && !six_bits.contains("rgb888") && !text.contains("pixclk-invert")
    );
    sandbox
        .write("config.txt", "arm_64bit=1\n")
        .run("fixture timing --spec MI0430J1T --out config.txt")
        .refuses(&["include"]);
}
