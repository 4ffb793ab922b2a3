//! The units that a station has tested lately.

use std::collections::HashSet;

use jiff::{Timestamp, tz::TimeZone};
use panelsight_model::Verdict;

use crate::{
    Listed, Result, Store,
    search::{LISTED, listed},
};

impl Store {
    /// Each unit that a station has tested since then, newest first: its latest run there, and its standing.
    pub fn units_since(&self, station: &str, since: Timestamp) -> Result<Vec<(Listed, Verdict)>> {
        let sql = format!(
            "SELECT {LISTED}, has_siblings FROM runs INDEXED BY runs_by_time
            WHERE day >= ?1 AND finished_ms >= ?2 AND station = ?3
            ORDER BY day DESC, finished_ms DESC, position DESC"
        );
        let day = TimeZone::system().to_datetime(since).date();
        let values = [day.to_string(), since.as_millisecond().to_string(), station.into()];
        let mut runs = self.rows(&sql, &values, |row| Ok((listed(row)?, row.get("has_siblings")?)))?;
        let mut seen = HashSet::new();
        runs.retain(|(run, _)| seen.insert([&run.model, &run.serial].map(|name| name.to_ascii_lowercase())));
        let with_standing = |(run, has_siblings): (Listed, bool)| {
            let standing =
                if has_siblings { self.unit(&run.model, &run.serial)?.verdict } else { run.verdict };
            Ok((run, standing))
        };
        runs.into_iter().map(with_standing).collect()
    }
}
