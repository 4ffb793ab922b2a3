//! What the commands of a live station share.

use std::{
    io::{self, IsTerminal},
    path::{Path, PathBuf},
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use anyhow::anyhow;
use indicatif::ProgressBar;
use panelsight_capture::file_stem_for;
use panelsight_station::{Cancel, Progress, Request, Station};

use crate::output;

/// What is simulated when no other panel is named.
pub const USUAL_MODEL: &str = "TAD94301HFR50C";
pub const USUAL_STATION: &str = "station.toml";

#[derive(clap::Args)]
pub struct ModelFlag {
    /// Which of the station file's models is in the fixture [default: its only one, or the one whose pattern the
    /// serial matches]
    #[arg(long, value_name = "MODEL")]
    model: Option<String>,
}

impl ModelFlag {
    /// Opens the station for the unit's model, which is never guessed.
    pub fn open(&self, file: &Path, serial: Option<&str>) -> anyhow::Result<Station> {
        let mut station = Station::open(file)?;
        let models = station.models();
        let model = models.of_unit(serial, self.model.as_deref(), None).map_err(|error| {
            let how = if error.to_string().ends_with("choose its model") { " with --model" } else { "" };
            anyhow!("{error}{how}")
        })?;
        station.change_model(model.name())?;
        Ok(station)
    }

    pub fn is_given(&self) -> bool {
        self.model.is_some()
    }
}

/// A retest never replaces an earlier one. No stem holds a `+`, so it takes no other unit's name either.
pub fn unused_folder(parent: &Path, serial: &str) -> PathBuf {
    let stem = file_stem_for(serial);
    let retests = (2_u64..).map(|count| parent.join(format!("{stem}+{count}")));
    [parent.join(&stem)].into_iter().chain(retests).find(|folder| !folder.exists()).unwrap_or_default()
}

/// More than a person types unasked. `yes` never stops, and would fill the memory.
const MAX_LINES_AHEAD: usize = 256;

/// On a thread of its own, since a signal does not interrupt a read and the panel must go off.
fn read_ahead<I: Iterator<Item = io::Result<String>>>(
    lines: impl FnOnce() -> I + Send + 'static,
) -> mpsc::Receiver<String> {
    let (sender, typed) = mpsc::sync_channel(MAX_LINES_AHEAD);
    thread::spawn(move || lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
    typed
}

/// Puts each request to the person at standard input, and gives the line that is typed.
pub fn operator(cancel: &Cancel) -> impl FnMut(Request) -> Option<String> {
    let (typed, is_typed) = (read_ahead(|| io::stdin().lines()), io::stdin().is_terminal());
    move |request| {
        // A key that was pressed twice must not answer a request that nobody has seen.
        while is_typed && typed.try_recv().is_ok() {}
        let then = if matches!(request, Request::TypeReading(_)) { "" } else { " Then press Enter." };
        output::remark(&format!("{request}{then}"));
        loop {
            match typed.recv_timeout(Duration::from_millis(50)) {
                Err(RecvTimeoutError::Timeout) if !cancel.is_cancelled() => {}
                line => return line.ok(),
            }
        }
    }
}

pub fn show_progress(spinner: &ProgressBar, serial: &str, progress: Progress) {
    let step = match progress {
        Progress::PoweringOn => "powering on".into(),
        Progress::WarmingUp { left } => format!("warming up, {:.0} s left", left.as_secs_f64()),
        Progress::Measuring(what) => format!("measuring {what}"),
        Progress::Pattern { pattern, index, count } => format!("{pattern}, frame {} of {count}", index + 1),
        Progress::Holding { pattern, left } => format!("holding {pattern}, {:.0} s left", left.as_secs_f64()),
        Progress::Judging => "judging".into(),
        _ => return,
    };
    tracing::debug!("{serial}: {step}");
    spinner.set_message(format!("{serial}: {step}"));
}

/// How a check came out. `None` is one that was not made.
pub fn mark(passed: Option<bool>) -> &'static str {
    passed.map_or("-   ", |passed| if passed { "ok  " } else { "FAIL" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endless_input_is_read_only_a_little_ahead() {
        let (count, counted) = mpsc::channel();
        let _unread = read_ahead(|| {
            (0..100 * MAX_LINES_AHEAD)
                .map(move |_| Ok(count.send(()).map(|()| String::new()).unwrap_or_default()))
        });
        let read = std::iter::from_fn(|| counted.recv_timeout(Duration::from_millis(200)).ok()).count();
        assert!(read <= MAX_LINES_AHEAD + 1, "{read}");
    }
}
