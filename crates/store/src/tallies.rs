//! Counts over any number of runs.

use std::collections::BTreeSet;

use jiff::civil::Date;
use panelsight_model::Verdict;

use crate::{Filter, Result, Store, search::parsed};

/// A unit counts on the day of its first run in which the station was not at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DayYield {
    pub day: Date,
    pub runs: u64,
    pub units: u64,
    /// The units whose first run passed, as it stands after review.
    pub first_passes: u64,
    /// Those whose first run the machine passed.
    pub machine_passes: u64,
}

/// The number of runs of one station, model and verdict.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Total {
    pub station: String,
    pub model: String,
    pub verdict: Verdict,
    pub runs: u64,
}

/// What there is to filter by.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Names {
    pub stations: BTreeSet<String>,
    pub models: BTreeSet<String>,
}

impl Store {
    /// Oldest first. The filter's verdict is not heeded.
    pub fn yields(&self, filter: &Filter) -> Result<Vec<DayYield>> {
        let (condition, values) = Filter { verdict: None, ..filter.clone() }.sql();
        let sql = format!(
            "SELECT day, sum(runs), sum(firsts), sum(iif(verdict = 'pass', firsts, 0)), sum(machine_passes) FROM tallies
            WHERE {condition} GROUP BY day ORDER BY day"
        );
        self.rows(&sql, &values, |row| {
            let count = |column| row.get::<_, i64>(column).map(|count| count as u64);
            Ok(DayYield {
                day: parsed(row, 0)?,
                runs: count(1)?,
                units: count(2)?,
                first_passes: count(3)?,
                machine_passes: count(4)?,
            })
        })
    }

    pub fn totals(&self) -> Result<Vec<Total>> {
        let sql = "SELECT station, model, verdict, sum(runs) FROM tallies GROUP BY 1, 2, 3";
        self.rows(sql, &[], |row| {
            Ok(Total {
                station: row.get(0)?,
                model: row.get(1)?,
                verdict: parsed(row, 2)?,
                runs: row.get::<_, i64>(3)? as u64,
            })
        })
    }

    pub fn names(&self) -> Result<Names> {
        let sql = "SELECT DISTINCT station, model FROM tallies";
        let pairs: Vec<(String, String)> = self.rows(sql, &[], |row| Ok((row.get(0)?, row.get(1)?)))?;
        let (stations, models) = pairs.into_iter().unzip();
        Ok(Names { stations, models })
    }
}
