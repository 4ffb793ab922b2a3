//! Adding runs and reviews, and reading them back whole.

use rusqlite::{Connection, OptionalExtension, Params, params, params_from_iter};
use uuid::Uuid;

use crate::{
    Entry, Filter, Result, Review, Reviewed, Run, Store, StoreError,
    database::Attempt,
    index::{self, Units},
};

const ENTRIES: &str = "SELECT position, body, toml FROM journal LEFT JOIN specs ON specs.id = spec";

impl Store {
    /// Stores a run of this station. No two runs can have one `request_key`.
    pub fn add_run(&self, run: &Run, request_key: Option<&str>) -> Result<()> {
        self.write(|db| insert_run(db, run, request_key))
    }

    /// Stores a review, unless another has come since it was begun.
    pub fn add_review(&self, review: &Review) -> Result<()> {
        self.write(|db| match revision_of(db, review.run)? {
            revision if revision.checked_add(1) == Some(review.revision) => insert_review(db, review),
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
        self.read(|db| reviewed(db, &id.to_string(), &mut Units::default()))?
            .ok_or(StoreError::UnknownRun(id))
    }

    /// Every run of a serial in any letter case, oldest first.
    pub fn runs_of(&self, serial: &str) -> Result<Vec<Reviewed>> {
        self.matching_runs_of(serial, &Filter::default())
    }

    /// Those of them that match.
    pub fn matching_runs_of(&self, serial: &str, filter: &Filter) -> Result<Vec<Reviewed>> {
        let (condition, mut values) = filter.sql();
        values.push(serial.into());
        let of_serial = format!("serial = ?{} COLLATE NOCASE", values.len());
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
            let (mut runs, mut units) = (Vec::new(), Units::default());
            for id in statement.query_map(params_from_iter(values), |row| row.get::<_, String>(0))? {
                runs.extend(reviewed(db, &id?, &mut units)?);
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

/// A run and its reviews, as yet without its unit's standing.
pub(crate) fn by_itself(db: &Connection, id: &str) -> Attempt<Option<Reviewed>> {
    let Some((_, Entry::Run(run))) = entries(db, "journal.id = ?1", [id])?.pop() else { return Ok(None) };
    let mut reviews = Vec::new();
    for (_, entry) in entries(db, "reviews = ?1 ORDER BY position", [id])? {
        if let Entry::Review(review) = entry {
            reviews.push(review);
        }
    }
    reviews.sort_by_key(|review| review.revision);
    Ok(Some(Reviewed::new(run, reviews)))
}

fn reviewed(db: &Connection, id: &str, units: &mut Units) -> Attempt<Option<Reviewed>> {
    let Some(stored) = by_itself(db, id)? else { return Ok(None) };
    Ok(Some(Reviewed { unit: units.standing(db, &stored.run.record)?, ..stored }))
}

fn revision_of(db: &Connection, run: Uuid) -> Attempt<u32> {
    let sql = "SELECT revision FROM runs WHERE position = (SELECT position FROM journal WHERE id = ?1)";
    let found = db.query_row(sql, [run.to_string()], |row| row.get(0)).optional()?;
    Ok(found.ok_or(StoreError::UnknownRun(run))?)
}

fn insert_run(db: &Connection, run: &Run, request_key: Option<&str>) -> Attempt<()> {
    let id = run.id.to_string();
    db.prepare_cached("INSERT OR IGNORE INTO specs (toml) VALUES (?1)")?.execute([&run.spec])?;
    db.prepare_cached("INSERT INTO journal (id, spec, body) SELECT ?1, id, ?2 FROM specs WHERE toml = ?3")?
        .execute([&id, &readable(&Run { spec: String::new(), ..run.clone() })?, &run.spec])?;
    index::add(db, db.last_insert_rowid(), run, request_key)
}

fn insert_review(db: &Connection, review: &Review) -> Attempt<()> {
    revision_of(db, review.run)?;
    db.execute(
        "INSERT INTO journal (id, reviews, body) VALUES (?1, ?2, ?3)",
        [review.id.to_string(), review.run.to_string(), readable(review)?],
    )?;
    index::update(db, &review.run.to_string())
}

/// JSON has no NaN or infinity. They come out as null, and no reader would get past the entry.
fn readable<T: serde::Serialize + serde::de::DeserializeOwned>(value: &T) -> Attempt<String> {
    let text = serde_json::to_string(value)?;
    serde_json::from_str::<T>(&text).map_err(|_| StoreError::NotFinite)?;
    Ok(text)
}
