//! `doctor`: which devices there are, and whether the station is fit to test.

mod bundle;

use std::{
    io::{self, IsTerminal},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::ensure;
use panelsight_devices::{camera::usb_cameras, serial_ports};
use panelsight_station::{Checkup, Station};
use serde::Serialize;

use self::bundle::Bundle;
use super::live::{ModelFlag, USUAL_STATION, mark, operator};
use crate::{interrupt::cancel_on_signal, output};

#[derive(clap::Args)]
pub struct Arguments {
    /// The station to check, with a good unit in its fixture [default: station.toml, if it is there]
    #[arg(long, value_name = "FILE")]
    station: Option<PathBuf>,
    #[command(flatten)]
    model: ModelFlag,
    /// Touch only the station's own devices, and do not list this computer's serial ports and USB cameras
    #[arg(long)]
    no_listing: bool,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
    /// Also write an archive to attach to a report: versions, settings, the camera's controls, the serial log
    /// and a few frames
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "panelsight-doctor.tar.gz")]
    bundle: Option<PathBuf>,
}

#[derive(Serialize)]
struct Findings {
    #[serde(flatten)]
    devices: Option<Devices>,
    checks: Vec<Checkup>,
}

#[derive(Serialize)]
struct Devices {
    serial_ports: Vec<String>,
    usb_cameras: Vec<String>,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let file = self.station.or_else(|| {
            Some(PathBuf::from(USUAL_STATION)).filter(|path| path.exists() || self.model.is_given())
        });
        let bundle = self.bundle.map(Bundle::start).transpose()?;
        let (checks, refusal) = match file.map(|file| self.model.open(&file, None)).transpose() {
            Ok(Some(station)) => (examine(station, bundle.as_ref().map(Bundle::folder))?, None),
            opened => (Vec::new(), opened.err()),
        };
        let list = || Devices { serial_ports: serial_ports(), usb_cameras: usb_cameras() };
        let findings = Findings { devices: (!self.no_listing).then(list), checks };
        let text = refusal.as_ref().map_or_else(|| findings.text(), |refusal| refusal.to_string());
        if refusal.is_none() {
            if self.json { output::print_json(&findings) } else { output::print(&text) }?;
        }
        if let Some(bundle) = bundle {
            bundle.finish(&text)?;
        }
        refusal.map_or(Ok(()), Err)?;
        let failed: Vec<_> = findings
            .checks
            .iter()
            .filter(|check| check.passed == Some(false))
            .map(|check| check.subject)
            .collect();
        ensure!(failed.is_empty(), "the station is not fit to test; mend its {}", failed.join(", "));
        Ok(ExitCode::SUCCESS)
    }
}

fn examine(mut station: Station, bundle: Option<&Path>) -> anyhow::Result<Vec<Checkup>> {
    let cancel = cancel_on_signal()?;
    if io::stdin().is_terminal() {
        // The keys are left alone unless the meter asks for something.
        let mut person = None;
        let ask = |request| person.get_or_insert_with(|| operator(&cancel))(request);
        if let Err(error) = station.calibrate_meter(&cancel, ask) {
            output::remark(&format!("warning: {error}"));
        }
    }
    Ok(match bundle {
        Some(folder) => station.examine_into(folder, &cancel),
        None => station.examine(&cancel),
    }?)
}

impl Findings {
    fn text(&self) -> String {
        let list = |names: &[String]| if names.is_empty() { "none".into() } else { names.join(", ") };
        let mut text =
            self.devices.as_ref().map_or_else(String::new, |Devices { serial_ports, usb_cameras }| {
                format!("Serial ports: {}\nUSB cameras: {}\n\n", list(serial_ports), list(usb_cameras))
            });
        let line =
            |check: &Checkup| format!("{}  {:11}  {}\n", mark(check.passed), check.subject, check.detail);
        text.extend(self.checks.iter().map(line));
        if self.checks.is_empty() {
            text += "To check a station, name its file with --station. `panelsight example station` gives one to start from.";
        }
        text
    }
}
