//! Adding runs and reviews, and reading them back whole.

use jiff::tz::TimeZone;
use panelsight_model::{Check, Outcome, Record, Verdict};
use rusqlite::{Connection, OptionalExtension, Params, params, params_from_iter};
use uuid::Uuid;

use crate::{Entry, Filter, Result, Review, Reviewed, Run, Store, StoreError, database::Attempt};

const ENTRIES: &str = "SELECT position, body, toml FROM journal LEFT JOIN specs ON specs.id = spec";

impl Store {
    /// Stores a run of this station. No two runs can have one `request_key`.
    pub fn add_run(&self, run: &Run, request_key: Option<&str>) -> Result<()> {
        self.write(|db| insert_run(db, run, request_key))
    }

    /// Stores a review, unless another has come since it was begun.
    pub fn add_review(&self, review: &Review) -> Result<()> {
        self.write(|db| match standing(db, review.run)? {
            (_, revision) if revision.checked_add(1) == Some(review.revision) => insert_review(db, review),
            _ => Err(StoreError::Stale.into()),
        })
    }

    /// Stores another store's entry, and says whether it was new. A review must follow its run.
    pub fn import(&self, entry: &Entry) -> Result<bool> {
        Ok(self.import_all(std::slice::from_ref(entry))? == 1)
    }

    /// Imports all of them or none, with one wait for the disk, and says how many were new.
    pub fn import_all(&self, entries: &[Entry]) -> Result<usize> {
        self.write(|db| {
            let mut new = 0;
            for entry in entries {
                if !db
                    .prepare_cached("SELECT 1 FROM journal WHERE id = ?1")?
                    .exists([entry.id().to_string()])?
                {
                    match entry {
                        Entry::Run(run) => insert_run(db, run, None)?,
                        Entry::Review(review) => insert_review(db, review)?,
                    }
                    new += 1;
                }
            }
            Ok(new)
        })
    }

    /// The next entries after a position, each with its own. The journal starts after 0, and nothing is ever
    /// added before a position that has been read.
    pub fn entries_after(&self, position: u64, most: usize) -> Result<Vec<(u64, Entry)>> {
        let bounds = [i64::try_from(position), i64::try_from(most)].map(|bound| bound.unwrap_or(i64::MAX));
        self.read(|db| entries(db, "position > ?1 ORDER BY position LIMIT ?2", bounds))
    }

    /// The position that a reader last set, or 0.
    pub fn cursor(&self, reader: &str) -> Result<u64> {
        let sql = "SELECT coalesce(max(position), 0) FROM cursors WHERE reader = ?1";
        self.read(|db| Ok(db.query_row(sql, [reader], |row| row.get::<_, i64>(0))? as u64))
    }

    pub fn set_cursor(&self, reader: &str, position: u64) -> Result<()> {
        let sql = "INSERT OR REPLACE INTO cursors VALUES (?1, ?2)";
        self.write(|db| Ok(db.execute(sql, params![reader, position as i64]).map(drop)?))
    }

    pub fn run(&self, id: Uuid) -> Result<Reviewed> {
        self.read(|db| reviewed(db, &id.to_string()))?.ok_or(StoreError::UnknownRun(id))
    }

    /// Every run of a serial, oldest first.
    pub fn runs_of(&self, serial: &str) -> Result<Vec<Reviewed>> {
        self.matching_runs_of(serial, &Filter::default())
    }

    /// Those of them that match.
    pub fn matching_runs_of(&self, serial: &str, filter: &Filter) -> Result<Vec<Reviewed>> {
        let (condition, mut values) = filter.sql();
        values.push(serial.into());
        let last = values.len();
        let of_serial = format!("serial = ?{last} COLLATE NOCASE AND serial = ?{last}");
        let sql = format!(
            "INDEXED BY runs_by_serial WHERE {condition} AND {of_serial} ORDER BY finished_ms, position"
        );
        self.runs(&sql, &values)
    }

    /// The run that was stored under a request's key.
    pub fn run_for_key(&self, request_key: &str) -> Result<Option<Reviewed>> {
        Ok(self.runs("WHERE request_key = ?1", &[request_key.into()])?.pop())
    }

    fn runs(&self, choice: &str, values: &[String]) -> Result<Vec<Reviewed>> {
        self.read(|db| {
            let mut statement = db.prepare_cached(&format!("SELECT id FROM runs {choice}"))?;
            let mut runs = Vec::new();
            for id in statement.query_map(params_from_iter(values), |row| row.get::<_, String>(0))? {
                runs.extend(reviewed(db, &id?)?);
            }
            Ok(runs)
        })
    }
}

fn entries(db: &Connection, condition: &str, values: impl Params) -> Attempt<Vec<(u64, Entry)>> {
    let mut statement = db.prepare_cached(&format!("{ENTRIES} WHERE {condition}"))?;
    let (mut rows, mut entries) = (statement.query(values)?, Vec::new());
    while let Some(row) = rows.next()? {
        let body: String = row.get(1)?;
        let entry = match row.get(2)? {
            Some(spec) => Entry::Run(Run { spec, ..serde_json::from_str(&body)? }),
            None => Entry::Review(serde_json::from_str(&body)?),
        };
        entries.push((row.get::<_, i64>(0)? as u64, entry));
    }
    Ok(entries)
}

fn reviewed(db: &Connection, id: &str) -> Attempt<Option<Reviewed>> {
    let Some((_, Entry::Run(run))) = entries(db, "journal.id = ?1", [id])?.pop() else { return Ok(None) };
    let mut reviews = Vec::new();
    for (_, entry) in entries(db, "reviews = ?1 ORDER BY position", [id])? {
        if let Entry::Review(review) = entry {
            reviews.push(review);
        }
    }
    reviews.sort_by_key(|review| review.revision);
    Ok(Some(Reviewed { run, reviews }))
}

/// A run's position and revision.
fn standing(db: &Connection, run: Uuid) -> Attempt<(i64, u32)> {
    let sql =
        "SELECT position, revision FROM runs WHERE position = (SELECT position FROM journal WHERE id = ?1)";
    let found = db.query_row(sql, [run.to_string()], |row| Ok((row.get(0)?, row.get(1)?))).optional()?;
    Ok(found.ok_or(StoreError::UnknownRun(run))?)
}

fn insert_run(db: &Connection, run: &Run, request_key: Option<&str>) -> Attempt<()> {
    let (id, record) = (run.id.to_string(), &run.record);
    db.prepare_cached("INSERT OR IGNORE INTO specs (toml) VALUES (?1)")?.execute([&run.spec])?;
    db.prepare_cached("INSERT INTO journal (id, spec, body) SELECT ?1, id, ?2 FROM specs WHERE toml = ?3")?
        .execute([&id, &readable(&Run { spec: String::new(), ..run.clone() })?, &run.spec])?;
    db.prepare_cached(
        "INSERT INTO runs (position, id, day, finished_ms, station, model, lot, operator, serial, verdict,
            is_spoilt, request_key, digest) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    )?
    .execute(params![
        db.last_insert_rowid(),
        id,
        TimeZone::system().to_datetime(run.finished_at).date().to_string(),
        run.finished_at.as_millisecond(),
        run.station,
        record.model,
        run.lot,
        run.operator,
        record.serial,
        verdict(record),
        !record.station_faults.is_empty(),
        request_key,
        digest(record)?,
    ])?;
    // An imported run may be earlier than one that came before it.
    const OF_UNIT: &str = "serial = ?1 COLLATE NOCASE AND serial = ?1 AND model = ?2 AND NOT is_spoilt";
    let first = format!("(SELECT position FROM runs WHERE {OF_UNIT} ORDER BY finished_ms, id LIMIT 1)");
    let sql = format!(
        "UPDATE runs SET is_first = NOT is_first WHERE {OF_UNIT} AND is_first != (position = {first})"
    );
    db.prepare_cached(&sql)?.execute([&record.serial, &record.model])?;
    Ok(())
}

fn insert_review(db: &Connection, review: &Review) -> Attempt<()> {
    let (position, revision) = standing(db, review.run)?;
    db.execute(
        "INSERT INTO journal (id, reviews, body) VALUES (?1, ?2, ?3)",
        [review.id.to_string(), review.run.to_string(), readable(review)?],
    )?;
    if review.revision >= revision {
        db.execute(
            "UPDATE runs SET verdict = ?1, revision = ?2, digest = ?3 WHERE position = ?4",
            params![verdict(&review.record), review.revision, digest(&review.record)?, position],
        )?;
    }
    Ok(())
}

/// JSON has no NaN or infinity. They come out as null, and no reader would get past the entry.
fn readable<T: serde::Serialize + serde::de::DeserializeOwned>(value: &T) -> Attempt<String> {
    let text = serde_json::to_string(value)?;
    serde_json::from_str::<T>(&text).map_err(|_| StoreError::NotFinite)?;
    Ok(text)
}

fn verdict(record: &Record) -> String {
    record.verdict.unwrap_or(Verdict::Incomplete).to_string()
}

/// The record without its prose, and without the checks that passed on a value which is kept elsewhere.
fn digest(record: &Record) -> Attempt<String> {
    let is_sum =
        |check: &Check| check.measurement.is_none() && !check.unit.is_empty() && check.value.is_some();
    let is_telling = |check: &&Check| {
        is_sum(check) || matches!(check.outcome, Outcome::Fail | Outcome::Missing | Outcome::Review)
    };
    let mut digest = Record::new(&record.serial, &record.model);
    (digest.verdict, digest.simulated, digest.panel) = (record.verdict, record.simulated, record.panel);
    (digest.inspected_at, digest.station_faults) = (record.inspected_at, record.station_faults.clone());
    (digest.measurements, digest.defects) = (record.measurements.clone(), record.defects.clone());
    digest.checks = record.checks.iter().filter(is_telling).cloned().collect();
    digest.checks.iter_mut().for_each(|check| check.explanation.clear());
    Ok(serde_json::to_string(&digest)?)
}
