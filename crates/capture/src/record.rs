//! A unit's record as a file.

use std::path::Path;

use panelsight_model::{RECORD_FORMAT, Record};

use crate::{
    Error, Result,
    json::{parse, parse_list},
    read_json, read_text, write_atomic,
};

pub fn read_record(path: impl AsRef<Path>) -> Result<Record> {
    read_json(path, "a record", RECORD_FORMAT)
}

/// A file of one record, or of a list of them such as a station's API gives.
pub fn read_records(path: impl AsRef<Path>) -> Result<Vec<Record>> {
    let (path, text) = (path.as_ref(), read_text(path.as_ref())?);
    match text.trim_start().starts_with('[') {
        true => parse_list(path, &text, "a list of records", RECORD_FORMAT),
        false => Ok(vec![parse(path, &text, "a record", RECORD_FORMAT)?]),
    }
}

pub fn write_record(path: impl AsRef<Path>, record: &Record) -> Result<()> {
    let path = path.as_ref();
    let text = serde_json::to_string_pretty(record).map_err(|error| Error::writing(path, error))?;
    // JSON has no NaN or infinity. They come out as null, and the record would be lost to every reader.
    if serde_json::from_str::<Record>(&text).is_err() {
        return Err(Error::new(path, "the record holds a number that is not finite", "test the unit again"));
    }
    write_atomic(path, text + "\n")
}
