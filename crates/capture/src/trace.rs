//! A photodiode's or an oscilloscope's table of time and light.

use std::path::Path;

use crate::{Error, Result, Table};

const TIME_UNITS: [(&[&str], f64); 4] = [
    (&["s", "sec", "secs", "second", "seconds", "秒"], 1.0),
    (&["ms", "msec", "millis", "millisecond", "milliseconds", "毫秒"], 1e-3),
    (&["us", "µs", "μs", "usec", "micros", "microsecond", "microseconds", "微秒"], 1e-6),
    (&["ns", "nsec", "nanosecond", "nanoseconds"], 1e-9),
];
const TIME_NAMES: [&str; 5] = ["time", "t", "timestamp", "时间", "時間"];
/// Columns that only count the rows.
const COUNTER_NAMES: [&str; 6] = ["index", "sequence", "sample", "samples", "no", "n"];
/// More channels than an oscilloscope has.
const MAX_COLUMNS: usize = 20;

/// Reads seconds and light. `channel` is the heading of the light, or its place from 1 among the columns of
/// numbers, and is needed if several could be it. `rate_hz` replaces the file's times.
pub fn read_trace(
    path: impl AsRef<Path>,
    channel: Option<&str>,
    rate_hz: Option<f64>,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let path = path.as_ref();
    let table = Table::read_numbers(path)?;
    let columns = 0..table.column_count();
    if columns.len() > MAX_COLUMNS {
        let cause = format!("it has {} columns of numbers", columns.len());
        return Err(Error::new(path, cause, "export one sample a row, as seconds and light"));
    }
    let words = |column: usize| -> Vec<String> {
        table
            .name(column)
            .split(|letter: char| !letter.is_alphanumeric())
            .filter(|word| !word.is_empty())
            .map(str::to_lowercase)
            .collect()
    };
    let is_named = |column: usize, names: &[&str]| {
        words(column).first().is_some_and(|word| names.contains(&word.as_str()))
    };
    let seconds_in = |unit: &str| {
        TIME_UNITS.iter().find(|(names, _)| names.contains(&unit.to_lowercase().as_str())).map(|unit| unit.1)
    };
    let stated_unit =
        |column: usize| seconds_in(table.unit(column).or(words(column).last().map(String::as_str))?);
    let time = columns
        .clone()
        .find(|&column| is_named(column, &TIME_NAMES) || stated_unit(column).is_some())
        .unwrap_or(0);

    let others: Vec<_> = columns
        .filter(|&column| column != time && !(column < time && is_named(column, &COUNTER_NAMES)))
        .collect();
    let is_chosen = |&&column: &&usize| {
        channel.is_none_or(|name| {
            table.name(column).eq_ignore_ascii_case(name) || name.parse() == Ok(column + 1)
        })
    };
    let [&light] = others.iter().filter(is_chosen).collect::<Vec<_>>()[..] else {
        let label = |&column: &usize| {
            Some(table.name(column).to_owned())
                .filter(|name| !name.is_empty())
                .unwrap_or((column + 1).to_string())
        };
        let remedy =
            format!("choose it with --column: {}", others.iter().map(label).collect::<Vec<_>>().join(", "));
        return Err(Error::new(path, "it is not clear which column holds the light", remedy));
    };
    let seconds = match (rate_hz, stated_unit(time), table.unit(time)) {
        (Some(rate_hz), ..) => (0..table.row_count()).map(|row| row as f64 / rate_hz).collect(),
        (None, Some(scale), _) => table.numbers(time)?.into_iter().map(|time| time * scale).collect(),
        (None, None, None) if !is_named(time, &COUNTER_NAMES) => table.numbers(time)?,
        (None, None, _) => {
            let cause = format!("column `{}` is not in s, ms, us or ns", table.name(time));
            return Err(Error::new(path, cause, "give the samples a second with --rate"));
        }
    };
    Ok((seconds, table.numbers(light)?))
}
