//! Reading a station file or a board file.

use std::path::Path;

use panelsight_capture::read_text;
use panelsight_devices::fixture::linux::BoardSettings;
use serde::de::DeserializeOwned;

use crate::{StationError, error::Result};

/// Reads a board file. No device is touched.
pub fn read_board(path: impl AsRef<Path>) -> Result<BoardSettings> {
    let path = path.as_ref();
    let board: BoardSettings = read(path, "board", BoardSettings::FORMAT)?;
    match board.problem() {
        Some(problem) => Err(StationError::Settings { path: path.into(), problem: problem.into() }),
        None => Ok(board),
    }
}

/// Reads TOML whose `format` is from 1 to `newest_format`. `kind` is what `panelsight example` calls it.
pub(crate) fn read<T: DeserializeOwned>(path: &Path, kind: &str, newest_format: u32) -> Result<T> {
    let at_fault = |problem| StationError::Settings { path: path.into(), problem };
    if matches!(path.try_exists(), Ok(false)) {
        let remedy =
            format!("name a {kind} file with --{kind}, or start one with `panelsight example {kind}`");
        return Err(at_fault(format!("it does not exist; {remedy}")));
    }
    let text = read_text(path)?;
    let invalid = |error: toml::de::Error| {
        // What the whole file lacks is placed at its start.
        let before = error.span().filter(|span| span.end > 0).and_then(|span| text.get(..span.start));
        let place = before.map(|before| format!("line {}: ", before.matches('\n').count() + 1));
        let (place, cause) = (place.unwrap_or_default(), error.message().trim_end());
        at_fault(format!("{place}{cause}; `panelsight example {kind}` shows the keys"))
    };
    // The number comes first, since a newer format may differ in any other way.
    let table: toml::Table = text.parse().map_err(invalid)?;
    match table.get("format").and_then(toml::Value::as_integer) {
        Some(format) if format > i64::from(newest_format) => Err(at_fault(format!(
            "its format is {format}, and this program reads up to {newest_format}; update panelsight"
        ))),
        Some(1..) => toml::from_str(&text).map_err(invalid),
        _ => Err(at_fault(format!("it is not a {kind} file; begin it with `format = {newest_format}`"))),
    }
}
