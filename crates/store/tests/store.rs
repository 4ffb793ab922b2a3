use std::{
    env, fs,
    io::{BufRead, BufReader},
    process::{Command, Stdio},
    thread,
    time::Duration,
};

use jiff::Timestamp;
use panelsight_model::{FaultKind, Record, StationFault, Verdict};
use panelsight_store::{Change, Entry, Filter, Role, Run, Store, StoreError};
use tempfile::TempDir;

const DAY_S: i64 = 86_400;

fn open() -> (TempDir, Store) {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    (folder, store)
}

fn run(station: &str, serial: &str, verdict: Verdict, second: i64) -> Run {
    let mut record = Record::new(serial, "TINY");
    record.verdict = Some(verdict);
    let mut run = Run::new(station, record);
    (run.finished_at, run.spec) =
        (Timestamp::from_second(1_700_000_000 + second).unwrap(), "model = 'TINY'".into());
    run
}

fn overturn(store: &Store, run: &Run, verdict: Verdict) {
    let (stored, mut record) = (store.run(run.id).unwrap(), run.record.clone());
    record.verdict = Some(verdict);
    store.add_review(&stored.next_review("qa", "seen", vec![Change::Dismiss { defect: 0 }], record)).unwrap();
}

/// Units, and those of them that passed at first.
fn first_passes(store: &Store) -> (u64, u64) {
    let days = store.yields(&Filter::default()).unwrap();
    (days.iter().map(|day| day.units).sum(), days.iter().map(|day| day.first_passes).sum())
}

#[test]
fn a_retest_is_kept_beside_the_first_run_and_a_serial_is_only_text() {
    let (folder, store) = open();
    let serial = "'; DROP TABLE runs; -- ../%_";
    let runs = [run("a", serial, Verdict::Fail, 0), run("a", serial, Verdict::Pass, 1)];
    store.add_run(&runs[0], Some("key")).unwrap();
    store.add_run(&runs[1], None).unwrap();
    drop(store);
    let store = Store::open(folder.path()).unwrap();
    assert_eq!(store.runs_of(serial).unwrap().into_iter().map(|stored| stored.run).collect::<Vec<_>>(), runs);
    assert_eq!(store.runs_of(&serial.to_lowercase()).unwrap().len(), 2);
    assert_eq!(store.search("'; drop", 9).unwrap().len(), 2);
    assert!(store.search("%", 9).unwrap().is_empty());
    assert_eq!(store.run_for_key("key").unwrap().unwrap().run.id, runs[0].id);
    assert_eq!(first_passes(&store), (1, 0));
    store.check_writable().unwrap();
    store.verify().unwrap();
}

#[test]
fn a_review_changes_the_standing_and_leaves_the_machines_record() {
    let (_folder, store) = open();
    let failed = run("a", "U1", Verdict::Fail, 0);
    store.add_run(&failed, None).unwrap();
    let rival = store.run(failed.id).unwrap().next_review("other", "", Vec::new(), failed.record.clone());
    overturn(&store, &failed, Verdict::Pass);
    assert!(matches!(store.add_review(&rival), Err(StoreError::Stale)));
    let stored = store.run(failed.id).unwrap();
    assert_eq!((&stored.run, stored.record().verdict), (&failed, Some(Verdict::Pass)));
    assert_eq!(first_passes(&store), (1, 1));
    assert_eq!(store.yields(&Filter::default()).unwrap()[0].machine_passes, 0);
    assert_eq!(store.digests(&Filter::default(), None, 9).unwrap()[0].1.verdict, Some(Verdict::Pass));
}

#[test]
fn imports_in_any_order_and_any_number_of_times_end_alike() {
    let ((_a, station), (_b, central)) = (open(), open());
    let (first, retest) = (run("a", "U1", Verdict::Fail, 0), run("b", "U1", Verdict::Pass, DAY_S));
    station.add_run(&first, None).unwrap();
    station.add_run(&retest, None).unwrap();
    overturn(&station, &first, Verdict::Pass);
    overturn(&station, &first, Verdict::Review);
    let sent =
        station.entries_after(0, 9).unwrap().into_iter().map(|(_, entry)| serde_json::to_string(&entry));
    let entries: Vec<Entry> = sent.map(|text| serde_json::from_str(&text.unwrap()).unwrap()).collect();
    assert!(matches!(central.import(&entries[2]), Err(StoreError::UnknownRun(_))));
    let new = [1, 0, 3, 2, 0, 3].map(|index| central.import(&entries[index]).unwrap());
    assert_eq!(new, [true, true, true, true, false, false]);
    assert_eq!(central.runs_of("U1").unwrap(), station.runs_of("U1").unwrap());
    assert_eq!(central.history(&Filter::default(), None, 9).unwrap()[1].verdict, Verdict::Review);
    assert_eq!(central.yields(&Filter::default()).unwrap(), station.yields(&Filter::default()).unwrap());
    assert_eq!(first_passes(&central), (1, 0));
    station.set_cursor("central", 3).unwrap();
    assert_eq!(
        station.entries_after(station.cursor("central").unwrap(), 9).unwrap(),
        [(4, entries[3].clone())]
    );
    assert_eq!(station.cursor("other").unwrap(), 0);
}

#[test]
fn a_stations_fault_does_not_count_against_first_pass_yield() {
    let (_folder, store) = open();
    let mut spoilt = run("a", "U1", Verdict::Incomplete, 0);
    let fault = StationFault::new(FaultKind::OutOfFocus, String::new(), String::new());
    spoilt.record.station_faults.push(fault);
    store.add_run(&spoilt, None).unwrap();
    assert_eq!(first_passes(&store), (0, 0));
    store.add_run(&run("a", "U1", Verdict::Pass, 1), None).unwrap();
    assert_eq!(first_passes(&store), (1, 1));
}

#[test]
fn a_unit_stands_on_all_its_runs() {
    let standing = |runs: &[(&str, Verdict, bool)]| {
        let (_folder, store) = open();
        // The last arrives first, as it can in a central store.
        for (second, &(serial, verdict, is_spoilt)) in runs.iter().enumerate().rev() {
            let mut run = run("a", serial, verdict, second as i64);
            run.record.station_faults.extend(is_spoilt.then(|| StationFault::new(FaultKind::Moved, "", "")));
            store.add_run(&run, None).unwrap();
        }
        let unit = store.unit("tiny", "A013").unwrap();
        (unit.verdict, unit.retests, first_passes(&store).0)
    };
    use Verdict::*;
    assert_eq!(standing(&[]), (Incomplete, 0, 0));
    assert_eq!(standing(&[("A013", Fail, false), ("a013", Pass, false)]), (Fail, 1, 1));
    assert_eq!(standing(&[("A013", Review, false), ("A013", Pass, false)]), (Pass, 1, 1));
    assert_eq!(standing(&[("A013", Pass, false), ("A013", Review, false)]), (Review, 1, 1));
    assert_eq!(standing(&[("A013", Pass, false), ("A013", Incomplete, true)]), (Pass, 0, 1));
    assert_eq!(standing(&[("A013", Pass, false), ("A0130", Fail, false)]), (Pass, 0, 2));
}

#[test]
fn a_login_expires_and_ends_with_its_password_or_its_user() {
    let ((folder, store), start) = (open(), Timestamp::from_second(1_800_000_000).unwrap());
    let who = |secret: &str, after_s: i64| {
        let account = store.account_of(secret, Timestamp::from_second(start.as_second() + after_s).unwrap());
        account.unwrap().map(|account| account.name)
    };
    assert!(!store.has_accounts().unwrap());
    store.add_user("Mei", Role::Reviewer, "correct horse").unwrap();
    assert!(
        store.add_user("mei ", Role::Operator, "another one").is_err()
            && store.add_user("Li", Role::Operator, "short").is_err()
    );
    let (token, login) = (
        store.add_program("mes", Role::Operator).unwrap(),
        store.log_in("MEI", "correct horse", start).unwrap().1,
    );
    assert_eq!(
        [who(&login, 3599), who(&login, 3600), who(&token, 900 * DAY_S), who("", 0)],
        [Some("Mei".into()), None, Some("mes".into()), None]
    );
    assert!(matches!(store.log_in("mes", &token, start), Err(StoreError::WrongPassword)));

    let files = fs::read_dir(folder.path()).unwrap().flat_map(|file| fs::read(file.unwrap().path()).unwrap());
    let stored = String::from_utf8_lossy(&files.collect::<Vec<_>>()).into_owned();
    assert!(
        stored.contains("$argon2id$")
            && ["correct horse", &token, &login].iter().all(|secret| !stored.contains(secret))
    );

    store.set_password("mei", "battery staple").unwrap();
    assert_eq!(who(&login, 0), None);
    let login = store.log_in("Mei", "battery staple", start).unwrap().1;
    ["Mei", "mes"].iter().for_each(|name| store.remove_account(name).unwrap());
    assert_eq!([who(&login, 0), who(&token, 0)], [None, None]);
}

#[test]
fn guessing_is_slowed_for_the_right_password_too_and_across_a_restart() {
    let (folder, store) = open();
    store.add_user("Mei", Role::Reviewer, "correct horse").unwrap();
    drop(store);
    let attempt = |password: &str, second: i64| match Store::open(folder.path()).unwrap().log_in(
        "Mei",
        password,
        Timestamp::from_second(second).unwrap(),
    ) {
        Ok(_) => "in".into(),
        Err(StoreError::WrongPassword) => "wrong".into(),
        Err(StoreError::TooManyTries { wait_s }) => format!("wait {wait_s}"),
        Err(error) => panic!("{error}"),
    };
    let tries = [
        ("a", 9),
        ("b", 9),
        ("c", 9),
        ("correct horse", 9),
        ("d", 11),
        ("e", 12),
        ("correct horse", 15),
        ("f", 15),
    ];
    assert_eq!(
        tries.map(|(password, second)| attempt(password, second)),
        ["wrong", "wrong", "wrong", "wait 2", "wrong", "wait 3", "in", "wrong"]
    );
}

#[test]
fn the_history_pages_through_every_match_once() {
    let (_folder, store) = open();
    let numbered = |n: usize| {
        let verdict = if n.is_multiple_of(3) { Verdict::Fail } else { Verdict::Pass };
        Entry::Run(run(["a", "b"][n % 2], &format!("U{n}"), verdict, (n / 7) as i64 * DAY_S))
    };
    store.import_all(&(0..40).map(numbered).collect::<Vec<_>>()).unwrap();
    let mut filter = Filter::default();
    (filter.station, filter.verdict, filter.from) =
        (Some("a".into()), Some(Verdict::Fail), "2000-01-01".parse().ok());
    let (mut serials, mut after) = (Vec::new(), None);
    while let [listed] = &store.history(&filter, after, 1).unwrap()[..] {
        serials.push(listed.serial.clone());
        after = Some(listed.id);
    }
    assert_eq!(serials, ["U36", "U30", "U24", "U18", "U12", "U6", "U0"]);
    assert_eq!(store.outcomes(&Filter::default()).unwrap().len(), 40);
    assert_eq!(store.names().unwrap().stations.len(), 2);
    let total = store.totals().unwrap().remove(0);
    assert_eq!((&*total.station, &*total.model, total.verdict, total.runs), ("a", "TINY", Verdict::Fail, 7));
    assert_eq!(
        ["U6", "U2", "U3"].map(|serial| store.matching_runs_of(serial, &filter).unwrap().len()),
        [1, 0, 0]
    );
}

#[test]
fn the_oldest_frames_go_when_the_cap_is_passed() {
    let (_folder, store) = open();
    let ids = [0, 1, 2].map(|second| run("a", "U1", Verdict::Fail, second).id);
    for id in ids {
        let save = |folder: &std::path::Path| {
            fs::create_dir_all(folder).and_then(|()| fs::write(folder.join("white"), [0; 100]))
        };
        store.keep_capture(id, 250, |folder| save(folder).map_err(|error| error.to_string())).unwrap();
    }
    assert_eq!(ids.map(|id| store.capture_folder(id).exists()), [false, true, true]);
}

#[test]
fn what_could_not_be_read_back_is_refused() {
    let (folder, store) = open();
    let mut odd = run("a", "U1", Verdict::Pass, 0);
    odd.record.measurements.insert("luminance".into(), f64::NAN);
    assert!(matches!(store.add_run(&odd, None), Err(StoreError::NotFinite)));
    let file = folder.path().join("panelsight.db");
    rusqlite::Connection::open(&file).unwrap().execute_batch("PRAGMA user_version = 99").unwrap();
    assert!(matches!(store.add_run(&run("a", "U1", Verdict::Pass, 0), None), Err(StoreError::TooNew { .. })));
    drop(store);
    assert!(matches!(Store::open(folder.path()), Err(StoreError::TooNew { .. })));
    fs::write(&file, [7; 4096]).unwrap();
    assert!(matches!(Store::open(folder.path()), Err(StoreError::Damaged { .. })));
}

/// Runs itself as the writer, which names each run once it and its review are stored.
#[test]
fn a_hundred_kills_lose_nothing_that_was_stored() {
    const WRITE_TO: &str = "PANELSIGHT_TEST_WRITE_TO";
    if let Some(folder) = env::var_os(WRITE_TO) {
        let store = Store::open(folder).unwrap();
        loop {
            let mut failed = run("a", "U1", Verdict::Fail, 0);
            (failed.record.serial, failed.record.notes) =
                (failed.id.to_string(), vec!["several pages ".repeat(1000)]);
            store.add_run(&failed, None).unwrap();
            overturn(&store, &failed, Verdict::Pass);
            println!("\nstored {}", failed.id);
        }
    }
    let (folder, mut stored) = (tempfile::tempdir().unwrap(), Vec::new());
    for kill in 0..100 {
        let mut writer = Command::new(env::current_exe().unwrap())
            .args(["a_hundred_kills", "--nocapture"])
            .env(WRITE_TO, folder.path())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(writer.stdout.take().unwrap()).lines().map(Result::unwrap);
        let mut ids = lines.filter_map(|line| line.strip_prefix("stored ")?.parse().ok());
        // Every fourth dies as it starts up and recovers, and the rest among their writes.
        if kill % 4 > 0 {
            stored.push(ids.next().expect("the writer opens the store"));
        }
        thread::sleep(Duration::from_micros(kill * 7919 % 15_000));
        writer.kill().unwrap();
        assert_eq!(writer.wait().unwrap().code(), None);
        stored.extend(ids);
    }
    let store = Store::open(folder.path()).unwrap();
    store.verify().unwrap();
    for id in stored {
        assert_eq!(store.run(id).unwrap().record().verdict, Some(Verdict::Pass));
    }
}
