//! `doctor`: which devices there are, and whether the station is fit to test.

use std::{path::PathBuf, process::ExitCode};

use anyhow::ensure;
use panelsight_devices::{camera::usb_cameras, serial_ports};
use panelsight_station::Station;

use super::live::{USUAL_STATION, mark};
use crate::{interrupt::cancel_on_signal, output};

#[derive(clap::Args)]
pub struct Arguments {
    /// The station to check, with a good unit in its fixture [default: station.toml, if it is there]
    #[arg(long, value_name = "FILE")]
    station: Option<PathBuf>,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let file = self.station.or_else(|| Some(PathBuf::from(USUAL_STATION)).filter(|path| path.exists()));
        let checks = match file {
            Some(file) => Station::open(file)?.examine(&cancel_on_signal()?)?,
            None => Vec::new(),
        };
        let (ports, cameras) = (serial_ports(), usb_cameras());
        if self.json {
            output::print_json(
                &serde_json::json!({ "serial_ports": ports, "usb_cameras": cameras, "checks": checks }),
            )?;
        } else {
            let list = |names: &[String]| if names.is_empty() { "none".into() } else { names.join(", ") };
            let mut text = format!("Serial ports: {}\nUSB cameras: {}\n\n", list(&ports), list(&cameras));
            text.extend(
                checks
                    .iter()
                    .map(|check| format!("{}  {:11}  {}\n", mark(check.passed), check.subject, check.detail)),
            );
            if checks.is_empty() {
                text += "To check a station, name its file with --station. `panelsight example station` gives one to start from.";
            }
            output::print(&text)?;
        }
        let failed: Vec<_> =
            checks.iter().filter(|check| check.passed == Some(false)).map(|check| check.subject).collect();
        ensure!(failed.is_empty(), "the station is not fit to test; mend its {}", failed.join(", "));
        Ok(ExitCode::SUCCESS)
    }
}
