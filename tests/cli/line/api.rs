use std::thread;

use panelsight_store::{Entry, Run, Store};
use serde_json::{Value, json};

use super::{Served, dismissing_all, id_of, site, wait_until};
use crate::harness::Sandbox;

const RUNS: &str = "/api/v1/runs";

#[test]
fn a_simulated_station_needs_no_set_up() {
    let site = Sandbox::new();
    site.write("small.toml", include_str!("../../../fixtures/stations/small-panel.toml"));
    let station = Served::start(&site, "--simulate --spec small.toml");
    let record = station.post(RUNS, json!({"serial": "U1\r\n"})).json();
    assert_eq!(
        (&record["serial"], &record["verdict"], &record["simulated"]),
        (&json!("U1"), &json!("pass"), &json!(true))
    );
    assert_eq!(station.get("/api/v1/records?serial=U1").json(), json!([record]));
    assert_eq!(station.get("/api/v1/records?serial=U2").json(), json!([]));
    station.get("/api/v1/records?serail=U2").refuses(400, "serail");
    assert_eq!(station.get("/api/v1/records?serial=U1&verdict=pass").json(), json!([record]));
    assert_eq!(station.get("/api/v1/records?serial=U1&verdict=fail").json(), json!([]));
    station.get("/api/v1/records?serial=U1&limit=1").refuses(400, "all at once");
    station.get(RUNS).refuses(405, "wrong_method");
    assert!(station.get("/latest").text().contains("Simulated"));

    let description = station.get("/api/v1/openapi.json").json();
    for (path, methods) in description["paths"].as_object().unwrap() {
        let method = if methods["get"].is_object() { "GET" } else { "POST" };
        let address = path.replace("{id}", id_of(&record)).replace("units", "units?serial=U1");
        let answer = station.ask(method, &address, &[], "");
        assert_eq!(
            answer.status / 100,
            if methods["post"]["requestBody"].is_object() { 4 } else { 2 },
            "{path}"
        );
        assert_ne!(answer.status, 404, "{path}");
    }
    for field in
        description["components"]["schemas"]["Record"]["properties"]["run"]["required"].as_array().unwrap()
    {
        assert!(!record["run"][field.as_str().unwrap()].is_null(), "{field}");
    }
}

#[test]
fn simulated_and_real_runs_are_kept_apart() {
    let site = site(0);
    let real = "format = 1\nname = 'line-1'\nspec = 'small-panel.toml'\nfixture.port = 'absent'\n\
                camera = { driver = 'usb', device = 'absent', size = [64, 48] }";
    site.write("real.toml", real);
    for (folder, file, words) in [("real", "station", "real panels"), ("made", "real", "simulated runs")] {
        let mut record = panelsight_model::Record::new("U1", "SMALL");
        record.simulated = folder == "made";
        Store::open(site.path(folder)).unwrap().add_run(&Run::new("other", record), None).unwrap();
        site.run(&format!("station --station {file}.toml --data {folder} --listen 127.0.0.1:0"))
            .refuses(&[words, "--data"]);
    }
}

#[test]
fn a_review_judges_again_and_shows_in_every_export() {
    let site = site(0);
    let station = Served::start(&site, "");
    let failed = station.test("U4").json();
    let run = format!("{RUNS}/{}", id_of(&failed));
    let (reviews, openhtf) = (format!("{run}/reviews"), format!("{run}/openhtf"));
    let exported = station.get(&openhtf).json();
    assert_eq!([&exported["dut_id"], &exported["outcome"]], ["U4", "FAIL"]);
    assert_eq!(exported["phases"][0]["measurements"]["lines"]["outcome"], "FAIL");
    assert_eq!(
        exported["phases"][0]["measurements"]["luminance"]["measured_value"],
        failed["measurements"]["luminance"]
    );

    let with = |field: &str, value: Value| {
        let mut review = dismissing_all(&failed);
        review[field] = value;
        station.post(&reviews, review)
    };
    with("by", json!(" ")).refuses(400, "needs a name");
    with("reason", json!("")).refuses(400, "needs a reason");
    with("reason", json!(".")).refuses(400, "in words");
    with("changes", json!([{"action": "measure", "name": "luminance", "value": 600}]))
        .refuses(400, "measurement");
    with("changes", json!([{"action": "answer", "clause": "lines", "answer": {"accepted": true}}]))
        .refuses(400, "by hand");
    let reviewed = with("revision", json!(0)).json();
    with("revision", json!(0)).refuses(409, "stale");
    assert_eq!([&reviewed["verdict"], &reviewed["run"]["machine_verdict"]], ["pass", "fail"]);
    assert_eq!(reviewed["spec"], failed["spec"]);
    let stored = station.get(&run).json();
    assert_eq!(
        (&stored["record"]["checks"], &stored["reviews"][0]["by"]),
        (&failed["checks"], &json!("QA 7"))
    );
    let (exported, changed) = (
        station.get(&openhtf).json(),
        "The machine's verdict was fail. Changed by QA 7 (not authenticated): not seen",
    );
    assert_eq!([&exported["outcome"], &exported["metadata"]["panelsight"]["reviewer"]], ["PASS", "QA 7"]);
    assert!(exported["outcome_details"][0]["description"].as_str().unwrap().starts_with(changed));
    assert!(station.get(&format!("/runs/{}/report", id_of(&failed))).text().contains(changed));
    let line = station.last_csv_line();
    let cells = ["machine_verdict", "reviewer", "authenticated", "overridden_clauses", "standing"]
        .map(|name| &line[name]);
    assert_eq!(cells, ["fail", "QA 7", "false", "lines", "pass"]);
    assert!(line["not_tested_unit"].contains("glass_cracks") && line["not_tested_type"].contains("fpc_pull"));
    assert!(station.get("/api/v1/records.csv?lot=L1").text().contains(",L1,U4,SMALL,pass,1,"));
    assert!(
        station
            .get("/metrics")
            .text()
            .contains("panelsight_runs{station=\"simulated\",model=\"SMALL\",verdict=\"pass\"} 1\n")
    );

    let central = Served::start(&site, "--records-only");
    let page = central.get("/").text();
    assert!(
        page.contains(r#""machine-yield">0.0%"#)
            && page.contains(r#""yield">100.0%"#)
            && page.contains("False rejects")
    );
    assert!(central.get("/engineer?station=other").text().contains("No run matches"));
    assert!(central.get("/engineer?lot=L1&size=2").text().contains("inspect 1 more"));
    assert!(central.get(&format!("/runs/{}", id_of(&failed))).text().contains("not seen under the loupe"));
    central.test("U1").refuses(404, "no_station");
    central.post(&reviews, dismissing_all(&failed)).refuses(404, "no_station");
}

#[test]
fn a_key_gives_one_run_during_the_test_after_it_and_after_a_restart() {
    let site = site(1);
    let start = |station: &Served, serial: &str| {
        station.ask("POST", RUNS, &[("Idempotency-Key", "cycle-9")], &json!({"serial": serial}).to_string())
    };
    let station = Served::start(&site, "");
    let [first, second] = thread::scope(|scope| {
        [(); 2].map(|()| scope.spawn(|| start(&station, "U1").json())).map(|asking| asking.join().unwrap())
    });
    assert_eq!(first, second);
    drop(station);
    let station = Served::start(&site, "");
    assert_eq!(start(&station, "U1").json(), first);
    start(&station, "U2").refuses(422, "used for U1");
    assert_eq!(station.get("/api/v1/records").json(), json!([first]));
}

#[test]
fn a_second_start_is_refused_and_a_stopped_test_leaves_no_record() {
    let site = site(600);
    let mut station = Served::start(&site, "");
    let interrupted = |interrupt: &dyn Fn()| {
        thread::scope(|scope| {
            let first = scope.spawn(|| station.test("U1"));
            wait_until("the test", || station.state() == "testing");
            station.test("U2").refuses(409, "U1 is being tested");
            assert_eq!(station.get("/api/v1/records").json(), json!([]));
            interrupt();
            assert!([409, 503].contains(&first.join().unwrap().status));
        });
    };
    site.run("station --data data --listen 127.0.0.1:0").refuses(&["another station"]);
    interrupted(&|| assert_eq!(station.post("/api/v1/cancel", json!({})).status, 204));
    interrupted(&|| station.signal("TERM"));
    assert_eq!(station.child.wait().unwrap().code(), Some(0));
}

#[test]
fn a_serial_stays_text_and_frames_follow_the_policy() {
    let site = site(0);
    let station = Served::start(&site, "");
    let failed = station.test("../x<script>'-4").json();
    let passed = station.test("=1+1").json();
    let frames = |record: &Value| site.path(&format!("data/captures/{}", id_of(record)));
    let pages = ["/engineer".into(), "/engineer?serial=../X%3C".into(), format!("/runs/{}", id_of(&failed))];
    for page in pages.map(|path: String| station.get(&path).text()) {
        assert!(page.contains("../x&lt;script&gt;'-4") && !page.contains("x<script>"));
    }
    assert!(station.get("/api/v1/records.csv").text().contains(",'=1+1,"));

    // The close-up of red is read back from the disk, and has the dead red column in its middle.
    let line = &failed["defects"][0];
    let (x_mm, y_mm) =
        ((line["column"].as_f64().unwrap() + 1.0 / 6.0) * 0.198 - 1.0, line["y_mm"].as_f64().unwrap());
    let path = format!("/runs/{}/frames/3?x={x_mm}&y={y_mm}&width=2&height=1", id_of(&failed));
    let close_up = station.get(&path).body;
    let picture = image::load_from_memory(&close_up).unwrap().to_rgb8();
    let red = |x: u32| (0..picture.height()).map(|y| u32::from(picture.get_pixel(x, y)[0])).sum::<u32>();
    let (middle, pixel) = (picture.width() / 2, picture.width() / 10);
    assert!(2 * red(middle) < red(middle - pixel).min(red(middle + pixel)));
    station.get(&path.replace("width=2", "width=NaN")).refuses(400, "no part of the panel");
    drop(station);
    assert_eq!([frames(&failed).exists(), frames(&passed).exists()], [true, false]);
    let black = frames(&failed).join("black.tif");
    let (width, height) = panelsight_capture::read_image(&black).unwrap().size();
    assert!(black.metadata().unwrap().len() < (width * height) as u64, "half its plain size");
    let again = site.run(&format!(
        "inspect {} --spec small-panel.toml --calibration simulated-calibration.json --json",
        frames(&failed).display()
    ));
    assert_eq!(again.exits(1).json()["defects"], failed["defects"]);

    // A record with no registration, as the first release wrote them, has its frames registered again.
    let database = rusqlite::Connection::open(site.path("data/panelsight.db")).unwrap();
    database.execute("DROP TRIGGER journal_is_never_changed", []).unwrap();
    let forget = "UPDATE journal SET body = replace(body, '\"registration\"', '\"other\"') WHERE body LIKE '%\"registration\"%'";
    assert_eq!(database.execute(forget, []).unwrap(), 2);
    assert!(Served::start(&site, "").get(&path).body == close_up);
}

#[test]
fn only_the_stations_own_page_and_those_with_its_token_get_in() {
    let site = site(0);
    site.run("station --listen 0.0.0.0:0").refuses(&["needs a token"]);
    site.write("token", "short").run("station --token-file token").refuses(&["token", "16 or more"]);
    site.run("station --records-only --data none --listen 127.0.0.1:0").refuses(&["none", "no records"]);
    let station = Served::start(&site, "");
    for header in [
        ("Origin", "http://other.example"),
        ("Origin", "null"),
        ("Sec-Fetch-Site", "same-site"),
        ("Host", "other.example"),
    ] {
        station.ask("POST", RUNS, &[header], r#"{"serial": "U1"}"#).refuses(403, "other_site");
        station.ask("GET", "/api/v1/records", &[header], "").refuses(403, "other_site");
    }
    for serial in ["", "U\u{0}1", &"U".repeat(201)] {
        station.test(serial).refuses(400, "serial");
    }
    station.ask("POST", RUNS, &[], "serial=U1").refuses(400, "JSON");
    station.ask("POST", RUNS, &[], &" ".repeat((256 << 10) + 1)).refuses(413, "too_large");
    assert_eq!(station.state(), "ready");

    let station =
        Served::start(site.write("token", "0123456789abcdef\n"), "--records-only --token-file token");
    let status = |credentials| station.ask("GET", "/metrics", &[("Authorization", credentials)], "").status;
    let credentials = [
        "Bearer 0123456789abcdef",
        "Basic cWE6MDEyMzQ1Njc4OWFiY2RlZg==",
        "Bearer 0123456789abcdeF",
        "Bearer",
    ];
    assert_eq!(credentials.map(status), [200, 200, 401, 401]);
    station.get("/engineer").refuses(401, "needs its token");
}

#[test]
fn a_required_checklist_holds_a_unit_back_and_a_central_page_names_the_dirty_station() {
    let site = site(0);
    site.write("station.toml", site.read("station.toml") + "\nrequire = ['bezel']");
    let station = Served::start(&site, "");
    let dusty = station.test("U3").json();
    let answer = |accepted: bool| {
        let change = json!({"action": "answer", "clause": "bezel", "answer": {"accepted": accepted}});
        station.post(&format!("{RUNS}/{}/reviews", id_of(&dusty)), json!({"by": "OP 3", "changes": [change]}))
    };
    assert_eq!([&dusty["verdict"], &answer(true).json()["verdict"]], ["incomplete", "pass"]);
    answer(false).refuses(400, "needs a reason");

    let store = Store::open(site.path("data")).unwrap();
    for day in 1..=3 {
        let mut run = Run::new("line-2", store.runs_of("U3").unwrap()[0].record().clone());
        (run.record.serial, run.finished_at) =
            (format!("V{day}"), jiff::Timestamp::from_second(day * 86_400).unwrap());
        store.import(&Entry::Run(run)).unwrap();
    }
    let page = station.get("/engineer").text();
    assert!(page.contains("line-2: Unit after unit") && page.contains("First-pass yield by day"));
    assert!(!station.get("/engineer?station=simulated").text().contains("Unit after unit"));
}
