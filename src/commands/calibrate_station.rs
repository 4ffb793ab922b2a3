//! `calibrate-station`: a guided calibration, in which the station takes its own frames and readings.

use std::{
    io,
    path::PathBuf,
    process::ExitCode,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use anyhow::Context;
use panelsight_station::{Request, Station};

use crate::{interrupt::cancel_on_signal, output};

#[derive(clap::Args)]
pub struct Arguments {
    /// The serial of a good unit, which is kept afterwards as the reference
    serial: String,
    /// The station file, which names the calibration's file
    #[arg(long, value_name = "FILE", default_value = "station.toml")]
    station: PathBuf,
    /// Save the frames and readings, as a folder that `calibrate` takes
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let (mut station, cancel) = (Station::open(&self.station)?, cancel_on_signal()?);
        let no_file = || {
            format!("{}: it names no calibration; add a [calibration] with a `file`", self.station.display())
        };
        let file = station.calibration_file().with_context(no_file)?.to_owned();
        // On a thread of its own, since a signal does not interrupt a read and the panel must go off.
        let (sender, typed) = mpsc::channel();
        thread::spawn(move || {
            io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        let calibration = station.calibrate(&self.serial, self.keep.as_deref(), &cancel, |request| {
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
        Ok(ExitCode::SUCCESS)
    }
}
