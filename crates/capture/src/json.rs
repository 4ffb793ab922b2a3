//! JSON files that carry a format number.

use std::path::Path;

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::error::Category;

use crate::{Error, Result, read_text, write_atomic};

/// Reads a JSON object whose `format` is from 1 to `newest_format`. Messages call it `what`, such as
/// "a record".
pub fn read_json<T: DeserializeOwned>(path: impl AsRef<Path>, what: &str, newest_format: u32) -> Result<T> {
    let path = path.as_ref();
    parse(path, &read_text(path)?, what, newest_format)
}

/// Writes indented JSON, whole or not at all.
pub fn write_json(path: impl AsRef<Path>, value: &impl Serialize) -> Result<()> {
    let path = path.as_ref();
    write_atomic(
        path,
        serde_json::to_string_pretty(value).map_err(|error| Error::writing(path, error))? + "\n",
    )
}

/// It is read first, since a newer format may differ in any other way.
#[derive(Deserialize)]
struct Version {
    format: u32,
}

impl Version {
    fn check(&self, path: &Path, newest: u32) -> Result<()> {
        match self.format {
            0 => Err(Error::new(path, "there is no format 0", format!("set `format` to {newest}"))),
            format if format > newest => {
                let cause = format!("it has format {format}, newer than this program's format {newest}");
                Err(Error::new(path, cause, "update panelsight"))
            }
            _ => Ok(()),
        }
    }
}

pub(crate) fn parse<T: DeserializeOwned>(path: &Path, text: &str, what: &str, newest: u32) -> Result<T> {
    if text.trim_start().starts_with('[') {
        return Err(Error::new(path, format!("it is a list, not {what}"), "save each item as its own file"));
    }
    deserialise::<Version>(path, text, what)?.check(path, newest)?;
    deserialise(path, text, what)
}

/// A list of such objects.
pub(crate) fn parse_list<T: DeserializeOwned>(
    path: &Path,
    text: &str,
    what: &str,
    newest: u32,
) -> Result<Vec<T>> {
    deserialise::<Vec<Version>>(path, text, what)?
        .iter()
        .try_for_each(|version| version.check(path, newest))?;
    deserialise(path, text, what)
}

fn deserialise<T: DeserializeOwned>(path: &Path, text: &str, what: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| match error.classify() {
        Category::Eof => Error::new(path, "it is empty or cut off", "copy or write it again"),
        Category::Syntax if error.to_string().starts_with("recursion limit") => {
            Error::new(path, "it is nested over the limit of 128 levels", "check that it is the right file")
        }
        Category::Data => Error::new(path, format!("it is not {what}: {error}"), "correct it there"),
        _ => Error::new(path, format!("it is not JSON: {error}"), "correct it there"),
    })
}
