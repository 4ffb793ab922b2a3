use std::{
    env,
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    process::Command,
    thread,
    time::{Duration, Instant},
};

use panelsight_store::Store;
use serde_json::{Value, json};

use super::{Served, ask, dismissing_all, site};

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

/// An answer's run and revision, and a hash of its record, since a long test has gigabytes of them.
fn receipt(mut answer: Value) -> (String, usize, u64) {
    let run = answer.as_object_mut().unwrap().remove("run").unwrap();
    (run["id"].as_str().unwrap().into(), run["revision"].as_u64().unwrap() as usize, hash(&answer))
}

fn hash(record: &Value) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(record.to_string())
}

/// `PANELSIGHT_KILLS=1000` runs it at full length.
#[test]
fn kills_lose_no_answered_record() {
    let kills = env::var("PANELSIGHT_KILLS").map_or(3, |count| count.parse().unwrap());
    let (site, flags) = (site(0), "--keep-captures all --captures-cap-mb 30");
    let (station, start) = (Served::start(&site, flags), Instant::now());
    let first = station.test("U4").json();
    let cycle = start.elapsed().min(Duration::from_secs(5));
    let (dismissal, mut answered) = (dismissing_all(&first), vec![receipt(first)]);
    drop(station);
    for kill in 1..=kills {
        let station = Served::start(&site, flags);
        let address = station.address.clone();
        let post = |path: &str, body: &Value| {
            Some(receipt(ask("POST", &format!("{address}{path}"), &[], &body.to_string()).ok()?.json()))
        };
        let test = || post("/api/v1/runs", &json!({"serial": format!("K{kill}-4")}));
        let last_run = answered.last().unwrap().0.clone();
        let review = || post(&format!("/api/v1/runs/{last_run}/reviews"), &dismissal);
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
    answered.sort();
    let runs: Vec<_> = answered.chunk_by(|a, b| a.0 == b.0).collect();
    println!("{} answers, about {} runs, before {kills} kills", answered.len(), runs.len());
    for answers in runs {
        let stored = store.run(answers[0].0.parse().unwrap()).unwrap();
        let revisions: Vec<_> = [&stored.run.record]
            .into_iter()
            .chain(stored.reviews.iter().map(|review| &review.record))
            .collect();
        for (run, revision, answer) in answers {
            assert_eq!(hash(&json!(revisions[*revision])), *answer, "revision {revision} of {run}");
        }
    }
}
