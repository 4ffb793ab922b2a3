//! `station`: the operator's page, the engineer's page, the HTTP API and the PLC's registers.

use std::{
    fs::File,
    net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, anyhow, ensure};
use panelsight_capture::read_text;
use panelsight_line::OnPanel;
use panelsight_plc::Plc;
use panelsight_station::Station;
use panelsight_store::{Filter, Store};
use panelsight_web::{Keep, Retention, Server, Token};

use super::live::{USUAL_MODEL, USUAL_STATION};
use crate::{interrupt::cancel_on_signal, output};

pub const USUAL_DATA: &str = "panelsight-data";

#[derive(clap::Args)]
pub struct Arguments {
    /// The station file
    #[arg(long, value_name = "FILE", default_value = USUAL_STATION, group = "source")]
    station: PathBuf,
    /// Test simulated panels, with no hardware and no station file
    #[arg(long, group = "source")]
    simulate: bool,
    /// Test nothing, and show the records that are in the folder, such as a central store's
    #[arg(long, group = "source")]
    records_only: bool,
    /// The panel to simulate [default: TAD94301HFR50C]
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Option<String>,
    /// Start the simulated station uncalibrated, off centre and out of focus, to try the set-up page
    #[arg(long)]
    misaligned: bool,
    /// The address and port. Any address but loopback needs a token
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8080", value_parser = address)]
    listen: SocketAddr,
    /// A file with the secret that every request must carry
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The folder for the database and the capture sets
    #[arg(long, value_name = "DIR", default_value = USUAL_DATA)]
    data: PathBuf,
    /// Which runs' capture sets stay on disk
    #[arg(long, value_name = "WHICH", default_value = "failures")]
    keep_captures: Which,
    /// Remove the oldest capture sets when together they take more than this
    #[arg(long, value_name = "MB", default_value_t = 20_000)]
    captures_cap_mb: u32,
    /// Refuse to test a unit again after this many retests, unless an engineer asks [default: no limit]
    #[arg(long, value_name = "N", conflicts_with = "records_only")]
    max_retests: Option<usize>,
    /// Serve Modbus TCP to a PLC, on this port of loopback or at this address and port
    #[arg(long, value_name = "PORT|ADDRESS", num_args = 0..=1, default_missing_value = "5020", value_parser = plc_address, conflicts_with = "records_only")]
    plc: Option<SocketAddr>,
    /// Answer Modbus only from this host; may be repeated. Any address but loopback needs one
    #[arg(long, value_name = "IP", requires = "plc")]
    plc_peer: Vec<IpAddr>,
    /// Start each test when the fixture senses a new panel
    #[arg(long, value_name = "SERIAL", num_args = 0..=1, default_missing_value = "scanned", conflicts_with_all = ["records_only", "simulate"])]
    start_on_panel: Option<Serials>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Which {
    All,
    /// Every run that did not pass
    Failures,
    None,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Serials {
    /// A scan, the API or the PLC gives the serial, before or after the panel comes
    Scanned,
    /// A panel that comes with no serial waiting is named by the station and the time
    Numbered,
}

fn plc_address(text: &str) -> Result<SocketAddr, &'static str> {
    let on_loopback = text.parse().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into());
    on_loopback
        .or_else(|_| address(text))
        .map_err(|_| "give a port, or an address and a port, such as 127.0.0.1:5020")
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let found = text.to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    found.ok_or("give an address and a port, such as 127.0.0.1:8080")
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        ensure!(
            self.simulate || self.spec.is_none(),
            "--spec is for --simulate; a station file names its own"
        );
        ensure!(self.simulate || !self.misaligned, "--misaligned is for --simulate; give both");
        let token = self.token_file.as_deref().map(read_token).transpose()?;
        let mut server =
            Server::bind(self.listen, token).with_context(|| format!("cannot listen on {}", self.listen))?;
        self.max_retests.into_iter().for_each(|count| server.limit_retests(count));
        match self.start_on_panel {
            Some(Serials::Scanned) => server.start_on_panel(OnPanel::Scanned),
            Some(Serials::Numbered) => server.start_on_panel(OnPanel::Numbered),
            None => {}
        }
        let bind_plc = |address| {
            Plc::bind(address, self.plc_peer.clone())
                .with_context(|| format!("cannot serve Modbus on {address}"))
        };
        let plc = self.plc.map(bind_plc).transpose()?;
        let stop = cancel_on_signal()?;
        let station = if self.records_only {
            ensure!(
                Store::exists(&self.data),
                "{}: it holds no records; name their folder with --data",
                self.data.display()
            );
            None
        } else if self.simulate {
            let spec = self.spec.as_deref().unwrap_or(USUAL_MODEL);
            Some(Station::simulated_in(&self.data, spec, self.misaligned, &stop)?)
        } else {
            ensure!(
                self.station.exists(),
                "{}: it does not exist; name a station file with --station, start one with `panelsight example station`, or try --simulate",
                self.station.display()
            );
            Some(Station::open(&self.station)?)
        };
        let store = Store::open(&self.data)?;
        let _sole_use = station.as_ref().map(|_| claim(&self.data)).transpose()?;
        station.iter().try_for_each(|station| check_unmixed(station, &store, &self.data))?;
        let keep = match self.keep_captures {
            Which::All => Keep::All,
            Which::Failures => Keep::Failures,
            Which::None => Keep::None,
        };
        let retention = Retention::new(keep, u64::from(self.captures_cap_mb) * 1_000_000);
        output::print(&format!("Listening on http://{}", server.address()?))?;
        if let Some(plc) = plc {
            output::print(&format!("Modbus TCP on {}", plc.address()?))?;
            server.add_front(|line, stop| plc.run(line, stop));
        }
        if self.misaligned {
            output::print("Begin with the set-up page there.")?;
        } else if self.simulate {
            output::print(
                "Enter any serial there. U1 is a good panel, U3 is dusty, and U2, U4, U5 and U6 are bad.",
            )?;
        }
        server.run(store, station.map(|station| (station, retention)), &stop)?;
        Ok(ExitCode::SUCCESS)
    }
}

fn read_token(path: &Path) -> anyhow::Result<Token> {
    Token::new(&read_text(path)?).map_err(|problem| anyhow!("{}: {problem}", path.display()))
}

/// Nothing can be taken out of a store, and simulated runs would count in real yields and lots.
fn check_unmixed(station: &Station, store: &Store, folder: &Path) -> anyhow::Result<()> {
    let Some((run, record)) = store.digests(&Filter::default(), None, 1)?.pop() else { return Ok(()) };
    let folder = folder.display();
    if station.is_simulated() {
        ensure!(
            record.simulated,
            "{folder}: it holds runs of real panels; give a simulated station its own --data"
        );
    } else {
        // A device can turn out to be simulated, so a station's own runs never shut it out.
        let is_fit = !record.simulated || run.station == station.name();
        ensure!(is_fit, "{folder}: it holds simulated runs; remove it, or give this station its own --data");
    }
    Ok(())
}

/// Two stations would remove each other's capture sets and share each other's keys.
fn claim(folder: &Path) -> anyhow::Result<File> {
    let path = folder.join("station.lock");
    let lock = File::create(&path).with_context(|| format!("{}: cannot write it", path.display()))?;
    ensure!(
        lock.try_lock().is_ok(),
        "{}: another station is using it; give each its own --data",
        folder.display()
    );
    Ok(lock)
}
