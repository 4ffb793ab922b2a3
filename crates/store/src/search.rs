//! Finding runs, in a time that does not grow with the store.

use jiff::{Timestamp, civil::Date};
use panelsight_model::{Record, Verdict};
use rusqlite::{Row, params_from_iter};
use serde::{Deserialize, Serialize, de::IntoDeserializer};
use uuid::Uuid;

use crate::{Result, Store, database::Attempt};

const LISTED: &str = "id, finished_ms, station, model, lot, operator, serial, verdict, revision";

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
}

impl Store {
    /// The newest runs that match, or those that follow the run `after` in that order.
    pub fn history(&self, filter: &Filter, after: Option<Uuid>, most: usize) -> Result<Vec<Listed>> {
        self.newest(LISTED, filter, after, most, listed)
    }

    /// The history, each run with what statistics need of its record as it stands: its measurements,
    /// defects and station faults, and the checks that did not pass or that judge a sum.
    pub fn digests(
        &self,
        filter: &Filter,
        after: Option<Uuid>,
        most: usize,
    ) -> Result<Vec<(Listed, Record)>> {
        self.newest(&format!("{LISTED}, digest"), filter, after, most, |row| Ok((listed(row)?, digest(row)?)))
    }

    /// The digests of all that match, newest first. Those that passed have only a serial, time and verdict.
    pub fn outcomes(&self, filter: &Filter) -> Result<Vec<Record>> {
        let columns = "serial, model, finished_ms, iif(verdict = 'pass', NULL, digest) AS digest";
        self.newest(columns, filter, None, usize::MAX, |row| {
            let mut record = Record::new(row.get::<_, String>(0)?, row.get::<_, String>(1)?);
            match row.get::<_, Option<String>>(3)? {
                Some(digest) => record = serde_json::from_str(&digest)?,
                None => record.verdict = Some(Verdict::Pass),
            }
            record.inspected_at = Timestamp::from_millisecond(row.get(2)?).ok();
            Ok(record)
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

fn listed(row: &Row) -> Attempt<Listed> {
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
    })
}

fn digest(row: &Row) -> Attempt<Record> {
    Ok(serde_json::from_str(&row.get::<_, String>("digest")?)?)
}
