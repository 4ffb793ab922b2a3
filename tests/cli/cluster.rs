use std::{
    fs,
    path::Path,
    process::{Command, Output},
    sync::mpsc,
    thread,
    time::Duration,
};

use panelsight_model::Record;
use panelsight_store::{Run, Store};

use crate::{
    batch::{BATCH, Background, assert_same_output, record_names, tree, wait_until},
    harness::Sandbox,
};

/// A NATS server on a free port of loopback, killed when this is dropped.
struct Server {
    _process: Background,
    port: String,
}

impl Server {
    fn start(sandbox: &Sandbox, flags: &str) -> Self {
        Self::start_on(sandbox, "-1", flags)
    }

    fn start_on(sandbox: &Sandbox, port: &str, flags: &str) -> Self {
        // Debian puts it where only root looks.
        let program = Some("/usr/sbin/nats-server").filter(|path| Path::new(path).exists());
        let arguments = format!("--addr 127.0.0.1 --port {port} {flags}");
        let process = Background::start(sandbox, program.unwrap_or("nats-server"), &arguments, "nats.log");
        wait_until("the server is ready", || sandbox.read("nats.log").contains("Server is ready"));
        let log = sandbox.read("nats.log");
        let port = log.lines().find_map(|line| Some(line.split_once("client connections on 127.0.0.1:")?.1));
        Self { _process: process, port: port.unwrap().into() }
    }

    /// Kills it, and gives its port.
    fn kill(self) -> String {
        self.port
    }

    fn flag(&self) -> String {
        format!("--nats nats://127.0.0.1:{}", self.port)
    }
}

const JETSTREAM: &str = "--jetstream --store_dir nats";

fn exit_code(process: &mut Background) -> Option<i32> {
    wait_until("the process ends", || process.0.try_wait().unwrap().is_some());
    process.0.wait().unwrap().code()
}

fn worker(sandbox: &Sandbox, nats: &str) -> Background {
    Background::panelsight(sandbox, &format!("worker {nats} --threads 1 --units-at-once 2"), "worker.log")
}

/// Starts a batch, and kills `count` workers that each hold a unit. A pipe in the calibration's place holds
/// them there.
fn batch_with_killed_workers(sandbox: &Sandbox, nats: &str, count: usize) -> Background {
    let batch = Background::panelsight(sandbox, &format!("{BATCH} --out out {nats} --lease 1"), "batch.log");
    wait_until("the batch has read the calibration", || sandbox.path("out/.lock").exists());
    let (calibration, aside) = (sandbox.path("cal.json"), sandbox.path("cal.aside"));
    fs::rename(&calibration, &aside).unwrap();
    assert!(Command::new("mkfifo").arg(&calibration).status().unwrap().success());
    for _ in 0..count {
        let (worker, pipe, (sender, opened)) = (worker(sandbox, nats), calibration.clone(), mpsc::channel());
        thread::spawn(move || sender.send(fs::File::options().write(true).open(pipe).unwrap()));
        let _pipe = opened.recv_timeout(Duration::from_secs(120)).expect("the worker takes a unit");
        // Time to take a second unit, if there is one.
        thread::sleep(Duration::from_millis(300));
        drop(worker);
    }
    fs::rename(aside, calibration).unwrap();
    batch
}

#[test]
fn killed_workers_servers_and_batches_end_with_a_local_runs_output() {
    const SETS: usize = 30;
    let sandbox = tree(SETS);
    sandbox.write("tree/U007/white.tif", "not a picture");
    sandbox.run(&format!("{BATCH} --out local")).exits(2);
    let server = Server::start(&sandbox, JETSTREAM);
    let nats = server.flag();
    let done = || record_names(&sandbox, "out").len();

    let batch = batch_with_killed_workers(&sandbox, &nats, 1);
    let _worker = worker(&sandbox, &nats);
    wait_until("there are records", || done() >= 2);
    let port = server.kill();
    let before = done();
    let _server = Server::start_on(&sandbox, &port, JETSTREAM);
    // More than could have been on their way.
    wait_until("the batch goes on", || done() >= before + 4);
    drop(batch);
    assert!(done() < SETS - 1);

    let run = sandbox.run(&format!("{BATCH} --out out {nats}")).exits(2);
    assert_eq!(run.stderr().matches("will be tried here").count(), 1, "{}", run.stderr());
    assert_same_output(&sandbox, "out", "local");
}

#[test]
fn a_killed_workers_unit_is_redone_unless_it_keeps_killing_them() {
    let sandbox = tree(1);
    sandbox.run(&format!("{BATCH} --out local")).exits(0);
    let server = Server::start(&sandbox, JETSTREAM);
    let end_after = |kills| {
        let mut batch = batch_with_killed_workers(&sandbox, &server.flag(), kills);
        let _worker = worker(&sandbox, &server.flag());
        exit_code(&mut batch)
    };
    assert_eq!(end_after(3), Some(2));
    assert!(sandbox.read("batch.log").contains("tree/U000: set aside"));
    assert!(
        sandbox.read("out/summary.csv").contains("set aside") && record_names(&sandbox, "out").is_empty()
    );

    fs::remove_dir_all(sandbox.path("out")).unwrap();
    assert_eq!(end_after(1), Some(0));
    assert_same_output(&sandbox, "out", "local");
}

#[test]
fn a_unit_that_waited_beside_a_deadly_one_is_not_set_aside() {
    let sandbox = tree(2);
    let server = Server::start(&sandbox, JETSTREAM);
    let mut batch = batch_with_killed_workers(&sandbox, &server.flag(), 3);
    let _worker = worker(&sandbox, &server.flag());
    exit_code(&mut batch);
    assert!(!record_names(&sandbox, "out").is_empty(), "{}", sandbox.read("batch.log"));
}

fn add_runs(station: &Store, name: &str, count: usize) {
    for number in 0..count {
        let run = Run::new(name, Record::new(format!("U{number}"), "SAMPLE"));
        station.add_run(&run, None).unwrap();
        let review = station.run(run.id).unwrap().next_review("engineer", "a look", Vec::new(), run.record);
        station.add_review(&review).unwrap();
    }
}

/// Every entry of the stores, in the order of their ids.
fn journal(stores: &[&Store]) -> Vec<panelsight_store::Entry> {
    let entries = stores.iter().flat_map(|store| store.entries_after(0, 1000).unwrap());
    let mut entries: Vec<_> = entries.map(|(_, entry)| entry).collect();
    entries.sort_by_key(panelsight_store::Entry::id);
    entries
}

#[test]
fn stations_catch_up_after_an_outage_in_which_the_server_lost_its_disk() {
    let sandbox = Sandbox::new();
    let [one, two, central] = ["one", "two", "central"].map(|name| Store::open(sandbox.path(name)).unwrap());
    let server = Server::start(&sandbox, JETSTREAM);
    let nats = server.flag();
    let start = |command: &str| Background::panelsight(&sandbox, &format!("{command} {nats}"), "log");
    let has_all = || journal(&[&central]) == journal(&[&one, &two]);

    // The queue holds a station's records for a collector that starts when the station has gone.
    add_runs(&two, "two", 2);
    sandbox.run(&format!("forward --data two --once {nats}")).refuses(&["queued", "panelsight collect"]);
    let collector = start("collect --data central");
    wait_until("the queued records arrive", has_all);
    let _forwarder = start("forward --data one");
    add_runs(&one, "one", 2);
    wait_until("new records arrive", has_all);

    drop(collector);
    add_runs(&one, "one", 3);
    wait_until("they are queued", || one.cursor("nats").unwrap() == one.entries_after(0, 99).unwrap()[9].0);
    let port = server.kill();
    fs::remove_dir_all(sandbox.path("nats")).unwrap();
    add_runs(&one, "one", 2);
    add_runs(&two, "two", 1);
    let (_forwarder, _collector) = (start("forward --data two"), start("collect --data central"));
    let _server = Server::start_on(&sandbox, &port, JETSTREAM);
    wait_until("the stations catch up", has_all);

    // As when a forwarder is killed before it has noted how far it came.
    two.set_cursor("nats", 0).unwrap();
    sandbox.run(&format!("forward --data two --once {nats}")).exits(0);
    assert!(has_all() && journal(&[&central]).len() == 20);
    central.verify().unwrap();
}

#[test]
fn credentials_and_tls_are_settings() {
    let sandbox = Sandbox::new();
    Store::open(sandbox.path("data")).unwrap();
    let run = |program: &str, arguments: &str, variables: &[(&str, &str)]| -> Output {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).envs(variables.iter().copied());
        command.current_dir(sandbox.path("")).output().unwrap()
    };
    let request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256";
    let leaf =
        "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    for (name, more) in [("ca", ""), ("stranger", ""), ("leaf", leaf)] {
        let made = run(
            "openssl",
            &format!("{request} -subj /CN={name} -keyout {name}.key -out {name}.pem {more}"),
            &[],
        );
        assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
    }
    let forward = |flags: &str, variables: &[(&str, &str)]| {
        let output =
            run(env!("CARGO_BIN_EXE_panelsight"), &format!("forward --data data --once {flags}"), variables);
        output.status.success().then_some(()).ok_or(String::from_utf8(output.stderr).unwrap())
    };

    let tls = "--tlsverify --tlscert leaf.pem --tlskey leaf.key --tlscacert ca.pem";
    let server = Server::start(&sandbox, &format!("{JETSTREAM} {tls} --user line --pass secret"));
    let flags = format!("{} --nats-ca ca.pem --nats-cert leaf.pem --nats-key leaf.key", server.flag());
    let user = |password| [("PANELSIGHT_NATS_USER", "line"), ("PANELSIGHT_NATS_PASSWORD", password)];
    assert_eq!(forward(&flags, &user("secret")), Ok(()));
    assert!(forward(&flags, &user("wrong")).unwrap_err().contains("PANELSIGHT_NATS_PASSWORD"));
    sandbox.run(&format!("worker {}", flags.replace("ca.pem", "stranger.pem"))).refuses(&["--nats-ca"]);
    sandbox.run(&format!("worker {}", flags.replace("ca.pem", "absent.pem"))).refuses(&["absent.pem"]);
    let message = forward(&flags.replace("//", "//line:secret@"), &[]).unwrap_err();
    assert!(message.contains("PANELSIGHT_NATS_USER") && !message.contains("secret"), "{message}");
    drop(server);

    let server = Server::start(&sandbox, "--auth word");
    let (nats, token) = (server.flag(), [("PANELSIGHT_NATS_TOKEN", "word")]);
    assert!(forward(&nats, &token).unwrap_err().contains("--jetstream"));
    assert!(forward(&format!("{nats} --nats-ca ca.pem"), &token).unwrap_err().contains("TLS"));
    drop(server);
    sandbox.run(&format!("batch . --out out {nats}")).refuses(&["127.0.0.1", "server is running"]);
    sandbox.run("worker").refuses(&["--nats"]);
    sandbox.run(&format!("forward --data absent {nats}")).refuses(&["absent", "no store"]);
}
