//! A stored record, read and cut down to what a diff compares.

use std::{
    fmt,
    path::{Path, PathBuf},
};

use panelsight_capture::{find_records, read_record, read_text};
use panelsight_model::{Check, RECORD_FORMAT, Record, Verdict};
use serde::{
    Deserialize, Deserializer,
    de::{DeserializeSeed, IgnoredAny, IntoDeserializer, MapAccess, Visitor, value::MapAccessDeserializer},
};

use super::Basis;
use crate::{Spec, SpecError};

/// The record files of a run. A batch keeps them in `records`, beside files of other kinds.
pub(super) fn files(folder: &Path) -> Result<Vec<PathBuf>, SpecError> {
    let inner = folder.join("records");
    let files = find_records(if inner.is_dir() { &inner } else { folder });
    let files = files.map_err(|error| SpecError::Unreadable(error.into()))?;
    if files.is_empty() {
        let message = format!("{}: it holds no records; name a folder that `batch` wrote", folder.display());
        return Err(SpecError::Mismatch(message));
    }
    Ok(files)
}

pub(super) struct Unit<const N: usize> {
    pub(super) file: PathBuf,
    pub(super) serial: String,
    pub(super) model: String,
    /// One for each basis.
    pub(super) standings: [Standing; N],
}

/// A verdict, and the clauses that keep it from being a pass.
pub(super) struct Standing {
    pub(super) verdict: Verdict,
    pub(super) objections: Vec<Objection>,
}

pub(super) struct Objection {
    pub(super) clause: String,
    pub(super) verdict: Verdict,
    pub(super) explanation: String,
}

impl<const N: usize> Unit<N> {
    pub(super) fn read(file: PathBuf, bases: [&Basis; N]) -> (Option<bool>, Result<Self, String>) {
        match read(&file, bases.iter().any(|basis| matches!(basis, Basis::Stored))) {
            Ok(record) => Self::new(file, record, bases),
            Err(error) => (None, Err(error.to_string())),
        }
    }

    /// Also tells whether the record is of a named spec's model, if a spec was named.
    pub(super) fn new(
        file: PathBuf,
        mut record: Record,
        bases: [&Basis; N],
    ) -> (Option<bool>, Result<Self, String>) {
        let named =
            bases.iter().filter_map(|basis| if let Basis::Spec(spec) = basis { Some(spec) } else { None });
        let is_own = named.map(|spec| spec.is_for(&record)).reduce(|a, b| a || b);
        let standings: Result<Vec<_>, _> =
            bases.iter().map(|basis| Standing::of(&mut record, basis)).collect();
        let standings = standings.map_err(|error| format!("{}: {error}", file.display()));
        let unit = standings.map(|standings| Self {
            file,
            serial: record.serial,
            model: record.model,
            standings: standings.try_into().ok().expect("there is one standing for each basis"),
        });
        (is_own, unit)
    }

    pub(super) fn key(&self) -> (String, String) {
        (self.model.trim().to_ascii_uppercase(), self.serial.to_ascii_uppercase())
    }
}

impl Standing {
    fn of(record: &mut Record, basis: &Basis) -> Result<Self, SpecError> {
        let spec = match (basis, record.verdict) {
            (Basis::Stored, Some(verdict)) => return Ok(Self::new(verdict, &record.checks)),
            (Basis::Spec(spec), _) => spec,
            _ => &Spec::built_in(&record.model)?,
        };
        spec.fits(record)?;
        record.complete_log();
        let checks = spec.checks(record, |outcome| outcome.verdict() != Verdict::Pass);
        Ok(Self::new(Verdict::of(&checks, !record.station_faults.is_empty()), &checks))
    }

    fn new(verdict: Verdict, checks: &[Check]) -> Self {
        let objections =
            checks.iter().filter(|check| check.outcome.verdict() != Verdict::Pass).map(|check| {
                let (clause, explanation) = (check.clause.clone(), check.explanation.clone());
                Objection { clause, verdict: check.outcome.verdict(), explanation }
            });
        Self { verdict, objections: objections.collect() }
    }

    pub(super) fn verdict_of(&self, clause: &str) -> Verdict {
        let objection = self.objections.iter().find(|objection| objection.clause == clause);
        objection.map_or(Verdict::Pass, |objection| objection.verdict)
    }
}

/// Stored checks are nine tenths of a record, and matter only where they explain a stored verdict.
fn read(file: &Path, wants_stored: bool) -> panelsight_capture::Result<Record> {
    let text = read_text(file)?;
    let quick = || {
        let mut json = serde_json::Deserializer::from_str(&text);
        let record = json.deserialize_map(WithoutChecks(())).ok()?;
        json.end().ok().filter(|()| record.format == RECORD_FORMAT)?;
        let needs_checks = wants_stored && record.verdict.is_some_and(|verdict| verdict != Verdict::Pass);
        if needs_checks { serde_json::from_str(&text).ok() } else { Some(record) }
    };
    // Anything unusual goes to the full reader, which has the messages.
    quick().map_or_else(|| read_record(file), Ok)
}

/// Reads a record's object as if it had no `checks`.
struct WithoutChecks<Entries>(Entries);

impl<'de> Visitor<'de> for WithoutChecks<()> {
    type Value = Record;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a record")
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Record, A::Error> {
        Record::deserialize(MapAccessDeserializer::new(WithoutChecks(entries)))
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for WithoutChecks<A> {
    type Error = A::Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>, A::Error> {
        while let Some(key) = self.0.next_key::<&str>()? {
            if key != "checks" {
                return seed.deserialize(key.into_deserializer()).map(Some);
            }
            self.0.next_value::<IgnoredAny>()?;
        }
        Ok(None)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, A::Error> {
        self.0.next_value_seed(seed)
    }
}
