//! Finding runs, in a time that does not grow with the store.

use jiff::{Timestamp, civil::Date, tz::TimeZone};
use panelsight_model::{Record, RunStamp, Standing, Verdict};
use rusqlite::{Row, params_from_iter};
use serde::{Deserialize, Serialize, de::IntoDeserializer};
use uuid::Uuid;

use crate::{Result, Store, database::Attempt, index::Units};

pub(crate) const LISTED: &str =
    "id, finished_ms, station, model, lot, operator, serial, verdict, revision, machine_verdict";

/// Which runs are meant. Each part that is given must hold.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Filter {
    pub station: Option<String>,
    pub model: Option<String>,
    pub lot: Option<String>,
    /// As it stands after review.
    pub verdict: Option<Verdict>,
    /// The first and last day, on this computer's clock.
    pub from: Option<Date>,
    pub to: Option<Date>,
}

impl Filter {
    /// The same test on a record from elsewhere. One without a `run` has no station or lot.
    pub fn takes(&self, record: &Record) -> bool {
        let is = |wanted: &Option<String>, own: Option<&String>| wanted.is_none() || wanted.as_ref() == own;
        let run = record.run.as_ref();
        let day = run
            .map(|run| run.finished_at)
            .or(record.inspected_at)
            .map(|at| TimeZone::system().to_datetime(at).date());
        is(&self.station, run.map(|run| &run.station))
            && is(&self.lot, run.map(|run| &run.lot))
            && is(&self.model, Some(&record.model))
            && (self.verdict.is_none() || self.verdict == record.verdict)
            && self.from.is_none_or(|first| day.is_some_and(|day| first <= day))
            && self.to.is_none_or(|last| day.is_some_and(|day| day <= last))
    }

    /// A condition that suits both `runs` and `tallies`, and its values.
    pub(crate) fn sql(&self) -> (String, Vec<String>) {
        let parts = [
            ("station =", self.station.clone()),
            ("model =", self.model.clone()),
            ("lot =", self.lot.clone()),
            ("verdict =", self.verdict.map(|verdict| verdict.to_string())),
            ("day >=", self.from.map(|day| day.to_string())),
            ("day <=", self.to.map(|day| day.to_string())),
        ];
        let (mut condition, mut values) = (String::from("1"), Vec::new());
        for (test, value) in parts.into_iter().filter_map(|(test, value)| Some((test, value?))) {
            values.push(value);
            condition += &format!(" AND {test} ?{}", values.len());
        }
        (condition, values)
    }
}

/// A line of the history.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Listed {
    pub id: Uuid,
    pub finished_at: Timestamp,
    pub station: String,
    pub model: String,
    pub lot: String,
    pub operator: String,
    pub serial: String,
    pub verdict: Verdict,
    /// How many reviews it has had.
    pub revision: u32,
    pub machine_verdict: Verdict,
}

impl Listed {
    pub(crate) fn stamp(&self, mut record: Record) -> Record {
        let stamp = record.run.insert(RunStamp::default());
        (stamp.id, stamp.finished_at, stamp.revision) =
            (self.id.to_string(), self.finished_at, self.revision);
        [stamp.station, stamp.operator, stamp.lot] =
            [&self.station, &self.operator, &self.lot].map(String::clone);
        stamp.machine_verdict = Some(self.machine_verdict);
        record
    }
}

impl Store {
    /// The newest runs that match, or those that follow the run `after` in that order.
    pub fn history(&self, filter: &Filter, after: Option<Uuid>, most: usize) -> Result<Vec<Listed>> {
        self.newest(LISTED, filter, after, most, listed)
    }

    /// The history, each run with the [digest](Record::digest) of its record in its unit.
    pub fn digests(
        &self,
        filter: &Filter,
        after: Option<Uuid>,
        most: usize,
    ) -> Result<Vec<(Listed, Record)>> {
        self.in_units("digest", filter, after, most)
    }

    /// The digests of all that match, newest first. Those that simply passed have no measurement or defect.
    pub fn outcomes(&self, filter: &Filter) -> Result<Vec<Record>> {
        let digest = "iif(verdict = 'pass' AND revision = 0,
            json_set(digest, '$.measurements', json('{}'), '$.defects', json('[]'), '$.checks', json('[]')), digest)";
        Ok(self.in_units(digest, filter, None, usize::MAX)?.into_iter().map(|(_, record)| record).collect())
    }

    fn in_units(
        &self,
        column: &str,
        filter: &Filter,
        after: Option<Uuid>,
        most: usize,
    ) -> Result<Vec<(Listed, Record)>> {
        let columns = format!("{LISTED}, has_siblings, {column} AS digest");
        let read = |row: &Row| Ok((listed(row)?, digest(row)?, row.get::<_, bool>("has_siblings")?));
        let (runs, mut units) = (self.newest(&columns, filter, after, most, read)?, Units::default());
        self.read(|db| {
            let in_unit = |(listed, digest, has_siblings): (Listed, Record, bool)| {
                let record = listed.stamp(digest);
                let unit = if has_siblings {
                    units.standing(db, &record)?
                } else {
                    Standing::of(std::slice::from_ref(&record))
                };
                Ok((listed, record.in_unit(unit)))
            };
            runs.into_iter().map(in_unit).collect()
        })
    }

    /// The runs whose serials start with these characters, in any letter case, by serial.
    pub fn search(&self, start: &str, most: usize) -> Result<Vec<Listed>> {
        let sql = format!(
            "SELECT {LISTED} FROM runs WHERE serial >= ?1 COLLATE NOCASE AND serial < ?2 COLLATE NOCASE
            ORDER BY serial COLLATE NOCASE, finished_ms LIMIT {}",
            limit(most)
        );
        self.rows(&sql, &[start.into(), format!("{start}{}", char::MAX)], listed)
    }

    fn newest<T>(
        &self,
        columns: &str,
        filter: &Filter,
        after: Option<Uuid>,
        most: usize,
        read: impl Fn(&Row) -> Attempt<T>,
    ) -> Result<Vec<T>> {
        let (condition, mut values) = filter.sql();
        let (mut earlier_day, mut earlier_run) = (String::new(), String::new());
        if let Some(id) = after {
            values.push(id.to_string());
            let last = format!(
                "FROM runs WHERE position = (SELECT position FROM journal WHERE id = ?{})",
                values.len()
            );
            earlier_day = format!("AND day <= (SELECT day {last})");
            earlier_run =
                format!("AND (+day, finished_ms, position) < (SELECT day, finished_ms, position {last})");
        }
        // The tallies name the days that have a match, so no other day is looked through.
        let sql = format!(
            "SELECT {columns} FROM runs INDEXED BY runs_by_time
            WHERE day IN (SELECT day FROM tallies WHERE {condition} AND runs > 0 {earlier_day})
            AND {} {earlier_run} ORDER BY day DESC, finished_ms DESC, position DESC LIMIT {}",
            condition.replace(" day ", " +day "),
            limit(most)
        );
        self.rows(&sql, &values, read)
    }

    pub(crate) fn rows<T>(
        &self,
        sql: &str,
        values: &[String],
        read: impl Fn(&Row) -> Attempt<T>,
    ) -> Result<Vec<T>> {
        self.read(|db| {
            let mut statement = db.prepare_cached(sql)?;
            let (mut rows, mut all) = (statement.query(params_from_iter(values))?, Vec::new());
            while let Some(row) = rows.next()? {
                all.push(read(row)?);
            }
            Ok(all)
        })
    }
}

fn limit(most: usize) -> i64 {
    most.try_into().unwrap_or(i64::MAX)
}

/// A column of text, as whatever it spells.
pub(crate) fn parsed<T: for<'a> Deserialize<'a>>(row: &Row, column: usize) -> Attempt<T> {
    let text: String = row.get(column)?;
    Ok(T::deserialize(IntoDeserializer::<serde_json::Error>::into_deserializer(text))?)
}

pub(crate) fn listed(row: &Row) -> Attempt<Listed> {
    Ok(Listed {
        id: parsed(row, 0)?,
        finished_at: Timestamp::from_millisecond(row.get(1)?).unwrap_or_default(),
        station: row.get(2)?,
        model: row.get(3)?,
        lot: row.get(4)?,
        operator: row.get(5)?,
        serial: row.get(6)?,
        verdict: parsed(row, 7)?,
        revision: row.get(8)?,
        machine_verdict: parsed(row, 9)?,
    })
}

pub(crate) fn digest(row: &Row) -> Attempt<Record> {
    Ok(serde_json::from_str(&row.get::<_, String>("digest")?)?)
}
