//! What a model's serials look like, so that another label or half a scan is not taken for a new unit.

use regex_lite::{Regex, RegexBuilder};
use serde::Deserialize;

use crate::{Spec, SpecError};

#[derive(Debug, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct SerialPattern {
    written: String,
    whole: Regex,
}

impl TryFrom<String> for SerialPattern {
    type Error = String;

    fn try_from(written: String) -> Result<Self, String> {
        // By itself first, since `a)(b` is sound inside a group.
        let whole = Regex::new(&written)
            .and_then(|_| RegexBuilder::new(&format!("^(?:{written})$")).case_insensitive(true).build())
            .map_err(|error| format!("{error}; write a regular expression, such as 'A[0-9]{{6}}'"))?;
        Ok(Self { written, whole })
    }
}

impl Spec {
    /// Refuses a serial that does not match the spec's `serial_pattern`, if it has one.
    pub fn check_serial(&self, serial: &str) -> Result<(), SpecError> {
        match &self.file().serial_pattern {
            Some(SerialPattern { written, whole }) if !whole.is_match(serial) => {
                Err(SpecError::Mismatch(format!(
                    "`{serial}` is no serial of {}, whose serials match `{written}`; scan the panel's own label",
                    self.model()
                )))
            }
            _ => Ok(()),
        }
    }
}
