//! `calibrate-station`: a guided calibration, in which the station takes its own frames and readings.

use std::{
    io::{self, IsTerminal},
    path::PathBuf,
    process::ExitCode,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use anyhow::Context;
use panelsight_station::{Request, Station};

use super::live::{USUAL_STATION, unused_folder};
use crate::{interrupt::cancel_on_signal, output};

#[derive(clap::Args)]
pub struct Arguments {
    /// The serial of a good unit, which is kept afterwards as the reference
    serial: String,
    /// The station file, which names the calibration's file
    #[arg(long, value_name = "FILE", default_value = USUAL_STATION)]
    station: PathBuf,
    /// The folder under which the unit's capture set and readings are saved, for `calibrate` [default: none]
    #[arg(long, value_name = "DIR")]
    captures: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let (mut station, cancel) = (Station::open(&self.station)?, cancel_on_signal()?);
        let no_file = || {
            format!("{}: it names no calibration; add a [calibration] with a `file`", self.station.display())
        };
        let file = station.calibration_file().with_context(no_file)?.to_owned();
        // On a thread of its own, since a signal does not interrupt a read and the panel must go off.
        let ((sender, typed), is_typed) = (mpsc::channel(), io::stdin().is_terminal());
        thread::spawn(move || {
            io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        let capture = self.captures.map(|parent| unused_folder(&parent, self.serial.trim()));
        let calibration = station.calibrate(&self.serial, capture.as_deref(), &cancel, |request| {
            // A key that was pressed twice must not answer a request that nobody has seen.
            while is_typed && typed.try_recv().is_ok() {}
            eprintln!(
                "{request}{}",
                if matches!(request, Request::TypeReading(_)) { "" } else { " Then press Enter." }
            );
            loop {
                match typed.recv_timeout(Duration::from_millis(50)) {
                    Err(RecvTimeoutError::Timeout) if !cancel.is_cancelled() => {}
                    line => return line.ok(),
                }
            }
        })?;
        output::print(&format!(
            "{}: {} on a {}",
            file.display(),
            calibration.model(),
            calibration.describe()
        ))?;
        if let Some(folder) = capture {
            output::print(&format!("Saved in {}", folder.display()))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}
