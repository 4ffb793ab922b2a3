//! The table `runs`, which says how each run of the journal stands, by itself and in its unit.

use std::collections::HashMap;

use jiff::{Timestamp, tz::TimeZone};
use panelsight_model::{Record, Standing, Verdict};
use rusqlite::{Connection, params};

use crate::{
    Result, Run, Store,
    database::Attempt,
    journal::by_itself,
    search::{LISTED, digest, listed},
};

const OF_UNIT: &str = "serial = ?1 COLLATE NOCASE AND model = ?2 COLLATE NOCASE";

impl Store {
    /// The standing of each unit that has this serial, by model.
    pub fn units(&self, serial: &str) -> Result<Vec<(String, Standing)>> {
        let sql =
            "SELECT DISTINCT model COLLATE NOCASE FROM runs WHERE serial = ?1 COLLATE NOCASE ORDER BY 1";
        let models = self.rows(sql, &[serial.into()], |row| Ok(row.get::<_, String>(0)?))?;
        let unit = |model: String| self.unit(&model, serial).map(|standing| (model, standing));
        models.into_iter().map(unit).collect()
    }

    /// One that was never tested has no runs, and is incomplete.
    pub fn unit(&self, model: &str, serial: &str) -> Result<Standing> {
        self.read(|db| Ok(Standing::of(&digests(db, model, serial)?)))
    }

    /// The unit's latest run that the station was not at fault for.
    pub fn last_sound_run(&self, model: &str, serial: &str) -> Result<Option<uuid::Uuid>> {
        let sql = format!(
            "SELECT id FROM runs WHERE {OF_UNIT} AND NOT is_spoilt ORDER BY finished_ms DESC LIMIT 1"
        );
        let ids = self.rows(&sql, &[serial.into(), model.into()], |row| Ok(row.get::<_, String>(0)?))?;
        Ok(ids.first().and_then(|id| id.parse().ok()))
    }

    /// When the unit's latest run ended.
    pub fn last_tested(&self, model: &str, serial: &str) -> Result<Option<Timestamp>> {
        let sql = format!("SELECT max(finished_ms) FROM runs WHERE {OF_UNIT}");
        let millisecond: Option<i64> =
            self.read(|db| Ok(db.query_row(&sql, [serial, model], |row| row.get(0))?))?;
        Ok(millisecond.and_then(|millisecond| Timestamp::from_millisecond(millisecond).ok()))
    }
}

/// The standings that one read has worked out, since a golden unit has thousands of runs.
#[derive(Default)]
pub(crate) struct Units(HashMap<[String; 2], Standing>);

impl Units {
    pub(crate) fn standing(&mut self, db: &Connection, record: &Record) -> Attempt<Standing> {
        let key = [&record.model, &record.serial].map(|name| name.to_ascii_uppercase());
        if !self.0.contains_key(&key) {
            self.0.insert(key.clone(), Standing::of(&digests(db, &record.model, &record.serial)?));
        }
        Ok(self.0[&key].clone())
    }
}

fn digests(db: &Connection, model: &str, serial: &str) -> Attempt<Vec<Record>> {
    let sql = format!(
        "SELECT {LISTED}, digest FROM runs INDEXED BY runs_by_serial WHERE {OF_UNIT} ORDER BY finished_ms, id"
    );
    let mut statement = db.prepare_cached(&sql)?;
    let (mut rows, mut all) = (statement.query([serial, model])?, Vec::new());
    while let Some(row) = rows.next()? {
        all.push(listed(row)?.stamp(digest(row)?));
    }
    Ok(all)
}

fn word(verdict: Option<Verdict>) -> String {
    verdict.unwrap_or(Verdict::Incomplete).to_string()
}

/// What a record says of its unit's other runs is out of date as soon as it is stored.
fn digest_text(record: &Record) -> Attempt<String> {
    let mut digest = record.digest();
    digest.run = None;
    digest.inherit_rejections(&Standing::of(&[]));
    Ok(serde_json::to_string(&digest)?)
}

pub(crate) fn add(db: &Connection, position: i64, run: &Run, request_key: Option<&str>) -> Attempt<()> {
    let record = &run.record;
    db.prepare_cached(
        "INSERT INTO runs (position, id, day, finished_ms, station, model, lot, operator, serial, verdict,
            machine_verdict, is_spoilt, request_key, digest)
        VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?10, ?11, ?12, ?13)",
    )?
    .execute(params![
        position,
        run.id.to_string(),
        TimeZone::system().to_datetime(run.finished_at).date().to_string(),
        run.finished_at.as_millisecond(),
        run.station,
        record.model,
        run.lot,
        run.operator,
        record.serial,
        word(record.verdict),
        !record.station_faults.is_empty(),
        request_key,
        digest_text(record)?,
    ])?;
    update_unit(db, &record.model, &record.serial)
}

/// After a review of the run.
pub(crate) fn update(db: &Connection, id: &str) -> Attempt<()> {
    update_run(db, id)?.map_or(Ok(()), |record| update_unit(db, &record.model, &record.serial))
}

/// After a migration.
pub(crate) fn rebuild(db: &Connection) -> Attempt<()> {
    let mut runs = db.prepare("SELECT id FROM journal WHERE reviews IS NULL ORDER BY position")?;
    for id in runs.query_map([], |row| row.get::<_, String>(0))? {
        update_run(db, &id?)?;
    }
    let sql = "SELECT model, serial FROM runs GROUP BY serial COLLATE NOCASE, model COLLATE NOCASE HAVING count(*) > 1";
    let units: Vec<(String, String)> =
        db.prepare(sql)?.query_map([], |row| row.try_into())?.collect::<rusqlite::Result<_>>()?;
    units.iter().try_for_each(|(model, serial)| update_unit(db, model, serial))
}

/// Gives the machine's record.
fn update_run(db: &Connection, id: &str) -> Attempt<Option<Record>> {
    let Some(stored) = by_itself(db, id)? else { return Ok(None) };
    let record = stored.record();
    db.prepare_cached(
        "UPDATE runs SET verdict = ?1, machine_verdict = ?2, revision = ?3, digest = ?4
        WHERE position = (SELECT position FROM journal WHERE id = ?5)",
    )?
    .execute(params![
        word(record.verdict),
        word(stored.run.record.verdict),
        stored.revision(),
        digest_text(record)?,
        id
    ])?;
    Ok(Some(stored.run.record))
}

fn update_unit(db: &Connection, model: &str, serial: &str) -> Attempt<()> {
    // An imported run may be earlier than one that came before it.
    let first = format!(
        "(SELECT position FROM runs WHERE {OF_UNIT} AND NOT is_spoilt ORDER BY finished_ms, id LIMIT 1)"
    );
    let sql = format!(
        "UPDATE runs SET is_first = NOT is_first WHERE {OF_UNIT} AND is_first != (position IS {first})"
    );
    db.prepare_cached(&sql)?.execute([serial, model])?;
    let records = digests(db, model, serial)?;
    if records.len() < 2 {
        return Ok(());
    }
    let unit = Standing::of(&records);
    let mut update = db.prepare_cached(
        "UPDATE runs SET verdict = ?1, has_siblings = 1
        WHERE position = (SELECT position FROM journal WHERE id = ?2) AND (verdict != ?1 OR NOT has_siblings)",
    )?;
    for mut record in records {
        record.inherit_rejections(&unit);
        update.execute([&word(record.verdict), record.identity().0])?;
    }
    Ok(())
}
