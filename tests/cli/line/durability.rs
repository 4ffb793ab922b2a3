use std::{
    env,
    process::Command,
    thread,
    time::{Duration, Instant},
};

use panelsight_store::Store;
use serde_json::{Value, json};

use super::{Served, ask, dismissing_all, id_of, site};

#[test]
fn a_full_disk_shows_no_verdict_and_stops_testing_until_there_is_room() {
    let site = site(0);
    let station = Served::start(&site, "");
    let limit_files = |size: &str| {
        let arguments = [format!("--pid={}", station.child.id()), format!("--fsize={size}:")];
        assert!(Command::new("prlimit").args(arguments).status().unwrap().success());
    };
    station.test("U1").json();
    limit_files("0");
    station.test("U7").refuses(507, "free space");
    let page = station.get("/latest").text();
    assert!(page.contains("STOPPED") && !page.contains("PASS"), "{page}");
    station.test("U13").refuses(507, "free space");
    let status = station.get("/api/v1/status").json();
    assert_eq!((&status["state"], &status["attempt"]), (&json!("stopped"), &json!(2)));
    limit_files("unlimited");
    assert_eq!(station.test("U7").json()["verdict"], "pass");
    assert_eq!(station.get("/api/v1/records").json().as_array().unwrap().len(), 2);
}

/// `PANELSIGHT_KILLS=100` runs it at full length.
#[test]
fn kills_lose_no_answered_record() {
    let kills = env::var("PANELSIGHT_KILLS").map_or(3, |count| count.parse().unwrap());
    let (site, flags) = (site(0), "--keep-captures all --captures-cap-mb 30");
    let (station, start) = (Served::start(&site, flags), Instant::now());
    let mut answered = vec![station.test("U4").json()];
    let cycle = start.elapsed().min(Duration::from_secs(5));
    drop(station);
    for kill in 1..=kills {
        let station = Served::start(&site, flags);
        let address = station.address.clone();
        let post = |path: &str, body: Value| {
            Some(ask("POST", &format!("{address}{path}"), &[], &body.to_string()).ok()?.json())
        };
        let test = || post("/api/v1/runs", json!({"serial": format!("K{kill}-4")}));
        let last = answered.last().unwrap().clone();
        let review = || post(&format!("/api/v1/runs/{}/reviews", id_of(&last)), dismissing_all(&answered[0]));
        let answers = thread::scope(|scope| {
            let tests = scope.spawn(|| std::iter::from_fn(test).collect::<Vec<_>>());
            let reviews = scope.spawn(|| std::iter::from_fn(review).collect::<Vec<_>>());
            // Steps of the golden ratio spread the moments evenly over two tests.
            thread::sleep(cycle.mul_f64(2.0 * (f64::from(kill) * 0.618_034).fract()));
            drop(station);
            [reviews.join().unwrap(), tests.join().unwrap()].concat()
        });
        answered.extend(answers);
    }
    let store = Store::open(site.path("data")).unwrap();
    store.verify().unwrap();
    println!("{} answers before {kills} kills", answered.len());
    answered.sort_by(|a, b| id_of(a).cmp(id_of(b)));
    for answers in answered.chunk_by(|a, b| id_of(a) == id_of(b)) {
        let stored = store.run(id_of(&answers[0]).parse().unwrap()).unwrap();
        let revisions: Vec<_> = [&stored.run.record]
            .into_iter()
            .chain(stored.reviews.iter().map(|review| &review.record))
            .collect();
        for mut answer in answers.iter().cloned() {
            let run = answer.as_object_mut().unwrap().remove("run").unwrap();
            assert_eq!(json!(revisions[run["revision"].as_u64().unwrap() as usize]), answer);
        }
    }
}
