//! `fixture`: be a fixture, check one, or write a board's display timing.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
    time::Duration,
};

use anyhow::{Context, ensure};
use panelsight_capture::write_atomic;
use panelsight_devices::{
    Cancel, Link,
    fixture::{
        self, Firmware, FixtureSettings,
        linux::{LinuxBoard, raspberry_pi_config},
    },
};
use panelsight_judge::Spec;
use panelsight_sim::{Bench, Rig, Simulator, Specimen};
use panelsight_station::{drive_for, read_board};

use super::live::{USUAL_MODEL, mark};
use crate::{interrupt::cancel_on_signal, output};

/// How often a serial port that has gone is tried again.
const RECONNECT_PERIOD: Duration = Duration::from_millis(500);

#[derive(clap::Subcommand)]
pub enum Arguments {
    /// Answer the fixture protocol on a serial port, whose path is printed first
    #[command(group(clap::ArgGroup::new("hardware").required(true)))]
    Serve {
        /// The board file of this Linux board
        #[arg(long, value_name = "FILE", group = "hardware")]
        board: Option<PathBuf>,
        /// Be a virtual fixture on a pseudo-terminal
        #[arg(long, group = "hardware")]
        simulate: bool,
    },
    /// Test a fixture's firmware against the protocol, with a good panel in it
    Check {
        /// The fixture's serial port
        port: String,
        /// The panel that is in the fixture
        #[arg(long, value_name = "MODEL|FILE")]
        spec: String,
        /// The port's speed
        #[arg(long, value_name = "N", default_value_t = 115_200, value_parser = clap::value_parser!(u32).range(1200..=12_000_000))]
        baud: u32,
        /// Print the results as JSON
        #[arg(long)]
        json: bool,
    },
    /// Give a panel's display timing as lines for a Raspberry Pi's config.txt
    Timing {
        /// The panel
        #[arg(long, value_name = "MODEL|FILE")]
        spec: String,
        /// Write them to a file of their own, for config.txt to `include`
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Serve { board: Some(file), .. } => serve_board(&file, &cancel_on_signal()?),
            Self::Serve { .. } => serve_simulated(&cancel_on_signal()?),
            Self::Check { port, spec, baud, json } => {
                let mut settings = FixtureSettings::new(port);
                settings.baud = baud;
                check(&settings, &Spec::load(&spec)?, json)
            }
            Self::Timing { spec, out } => write_timing(&Spec::load(&spec)?, out.as_deref()),
        }?;
        Ok(ExitCode::SUCCESS)
    }
}

fn serve_board(file: &Path, cancel: &Cancel) -> anyhow::Result<()> {
    let settings = read_board(file)?;
    let (port, baud, name) = (settings.port.clone(), settings.baud, file.display());
    let mut firmware = Firmware::new(LinuxBoard::open(settings).with_context(|| name.to_string())?);
    let unopened =
        || format!("{name}: cannot open {port}; check `port`, and that no console or other program has it");
    let mut link = Some(Link::open(&port, baud).with_context(unopened)?);
    output::print(&port)?;
    loop {
        if let Some(Err(error)) = link.take().map(|mut link| firmware.serve(&mut link, cancel)) {
            tracing::warn!("{port}: {error}; the panel is off, and the port will be tried again");
        }
        if cancel.sleep(RECONNECT_PERIOD).is_err() {
            return Ok(());
        }
        link = Link::open(&port, baud).ok();
    }
}

fn serve_simulated(cancel: &Cancel) -> anyhow::Result<()> {
    let specimen = Specimen::typical_of(&Spec::built_in(USUAL_MODEL)?);
    let bench = Bench::new(Simulator::new(Rig::default())?, &specimen, true)
        .context("cannot make a pseudo-terminal")?;
    output::print(&bench.fixture_port())?;
    _ = cancel.sleep(Duration::MAX);
    Ok(())
}

fn check(settings: &FixtureSettings, spec: &Spec, json: bool) -> anyhow::Result<()> {
    let results = fixture::check(settings, &drive_for(spec)?, &cancel_on_signal()?)?;
    if json {
        output::print_json(&results)?;
    } else {
        let lines = results.iter().map(|result| match (result.passed, result.detail.as_str()) {
            (None, _) => format!("{}  {}: not fitted\n", mark(None), result.rule),
            (passed, "") => format!("{}  {}\n", mark(passed), result.rule),
            (passed, detail) => format!("{}  {}: {detail}\n", mark(passed), result.rule),
        });
        output::print(&lines.collect::<String>())?;
    }
    let failed = results.iter().filter(|result| result.passed == Some(false)).count();
    ensure!(
        failed == 0,
        "the firmware breaks {failed} of {} rules; see the manual's page on the fixture protocol",
        results.len()
    );
    Ok(())
}

fn write_timing(spec: &Spec, out: Option<&Path>) -> anyhow::Result<()> {
    const HEADING: &str = "# panelsight:";
    let drive = drive_for(spec)?;
    let rate_hz = drive.timing.frame_period().as_secs_f64().recip();
    let text = format!(
        "{HEADING} {}, {rate_hz:.1} Hz\n{}",
        spec.model().escape_debug(),
        raspberry_pi_config(&drive)
    );
    let Some(path) = out else { return output::print(&text) };
    // A board whose own config.txt is replaced may not boot.
    let is_ours = !path.is_file() || panelsight_capture::read_text(path)?.starts_with(HEADING);
    ensure!(
        is_ours,
        "{}: it holds other settings; name a new file, and `include` that in config.txt",
        path.display()
    );
    Ok(write_atomic(path, text)?)
}
