//! The values in an address.

use std::{fmt::Display, str::FromStr};

use axum::{
    extract::{FromRequestParts, Query},
    http::{Uri, request::Parts},
};
use panelsight_store::{Filter, Uuid};

use crate::refusal::{Code, Refusal, Result};

/// A query's names and values. A form sends its empty fields too, and they count as absent.
#[derive(Clone, Default)]
pub(crate) struct Asked(Vec<(String, String)>);

impl<S: Sync> FromRequestParts<S> for Asked {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Self::of(&parts.uri)
    }
}

impl Asked {
    pub fn of(address: &Uri) -> Result<Self> {
        Ok(Self(Query::try_from_uri(address).map_err(|error| Code::BadRequest.because(error))?.0))
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|(own, _)| own == name)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0
            .iter()
            .find(|(own, _)| own == name)
            .map(|(_, value)| value.trim())
            .filter(|value| !value.is_empty())
    }

    pub fn parsed<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>> {
        self.text(name)
            .map(str::parse)
            .transpose()
            .map_err(|error| Code::BadRequest.because(format!("`{name}`: {error}")))
    }

    /// A misspelt filter would answer with other units' records.
    pub fn only(&self, others: &[&str]) -> Result<()> {
        let known = [&["station", "model", "lot", "verdict", "from", "to"], others].concat();
        match self.0.iter().find(|(name, _)| !known.contains(&name.as_str())) {
            Some((name, _)) => {
                Err(Code::BadRequest.because(format!("there is no `{name}`; use {}", known.join(", "))))
            }
            None => Ok(()),
        }
    }

    pub fn filter(&self) -> Result<Filter> {
        let mut filter = Filter::default();
        [filter.station, filter.model, filter.lot] =
            ["station", "model", "lot"].map(|name| self.text(name).map(String::from));
        (filter.from, filter.to) = (self.parsed("from")?, self.parsed("to")?);
        let verdict = self.text("verdict").map(|word| serde_json::from_value(word.into())).transpose();
        filter.verdict = verdict.map_err(|error| Code::BadRequest.because(format!("`verdict`: {error}")))?;
        Ok(filter)
    }
}

pub(crate) fn run_id(text: &str) -> Result<Uuid> {
    text.parse().map_err(|_| Code::NotFound.because("that is no run's id; take it from a record's `run.id`"))
}
