//! Records from wherever they are kept: files, folders, a station's data folder, or a list from its API.

use std::{
    iter,
    path::{Path, PathBuf},
};

use anyhow::Context;
use jiff::civil::Date;
use panelsight_capture::{find_records, read_records};
use panelsight_judge::Spec;
use panelsight_model::{Record, Verdict};
use panelsight_store::{Filter, Listed, Store};

use super::flags::by_name;

/// The filters of a station's API. `diff` has a `--from` of another meaning.
#[derive(clap::Args)]
#[command(next_help_heading = "Which records")]
pub struct FilterFlags {
    /// Those of this lot. `lot accept` also decides under this name
    #[arg(long, value_name = "NAME")]
    pub lot: Option<String>,
    /// Those of this station
    #[arg(long, value_name = "NAME")]
    station: Option<String>,
    /// Those of this model
    #[arg(long, value_name = "MODEL")]
    model: Option<String>,
    /// Those with this verdict after review
    #[arg(long, value_parser = by_name::<Verdict>)]
    pub verdict: Option<Verdict>,
    /// Those from this day on, such as 2026-03-31
    #[arg(long, value_name = "DAY")]
    since: Option<Date>,
    /// Those up to and including this day
    #[arg(long, value_name = "DAY")]
    until: Option<Date>,
}

impl FilterFlags {
    pub fn filter(&self) -> Filter {
        let mut filter = Filter::default();
        [filter.lot, filter.station, filter.model] =
            [&self.lot, &self.station, &self.model].map(Clone::clone);
        (filter.verdict, filter.from, filter.to) = (self.verdict, self.since, self.until);
        filter
    }

    pub fn is_given(&self) -> bool {
        self.filter() != Filter::default()
    }

    /// Why nothing was found, and what to do.
    pub fn nothing_in(&self, name: impl std::fmt::Display) -> anyhow::Error {
        match self.is_given() {
            true => anyhow::anyhow!(
                "{name}: it holds no records that match; check the filters, and that it is a station's"
            ),
            false => anyhow::anyhow!(
                "{name}: it holds no records; name a folder of them, a station's data folder, or its API's list"
            ),
        }
    }
}

pub struct Found {
    /// Its file, or its store's folder and its run's id.
    pub path: PathBuf,
    pub record: Record,
    /// The text of the spec that a store keeps with it.
    stored_spec: Option<String>,
}

impl Found {
    pub fn stored_spec(&self) -> anyhow::Result<Option<Spec>> {
        let text = self.stored_spec.as_deref().filter(|text| !text.is_empty());
        text.map(Spec::from_toml).transpose().with_context(|| self.path.display().to_string())
    }
}

pub type Stream<'a> = Box<dyn Iterator<Item = anyhow::Result<Found>> + 'a>;

/// Reads one file or run at a time, oldest first where that is known. A store applies `filter` itself, and
/// `takes` does for the rest.
pub fn stream<'a>(
    inputs: &[PathBuf],
    filter: &Filter,
    takes: impl Fn(&Record) -> bool + 'a,
) -> anyhow::Result<Stream<'a>> {
    let (mut stores, mut files) = (Vec::new(), Vec::new());
    for input in inputs {
        if Store::exists(input) { stores.push(input) } else { files.extend(find_records(input)?) }
    }
    stores.sort();
    stores.dedup();
    files.sort();
    files.dedup();
    let runs =
        stores.into_iter().map(|folder| of_store(folder, filter)).collect::<anyhow::Result<Vec<_>>>()?;
    let in_files = files
        .into_iter()
        .flat_map(of_file)
        .filter(move |found| found.as_ref().map_or(true, |found| takes(&found.record)));
    Ok(Box::new(runs.into_iter().flatten().chain(in_files)))
}

/// The records of one input that match.
pub fn matching(input: &Path, flags: &FilterFlags) -> anyhow::Result<Stream<'static>> {
    let filter = flags.filter();
    let mut records =
        stream(&[input.into()], &flags.filter(), move |record| filter.takes(record))?.peekable();
    records.peek().ok_or_else(|| flags.nothing_in(input.display()))?;
    Ok(Box::new(records))
}

fn of_store(folder: &Path, filter: &Filter) -> anyhow::Result<Stream<'static>> {
    let (store, folder) = (Store::open(folder)?, folder.to_path_buf());
    let runs = store.history(filter, None, usize::MAX)?;
    let read = move |listed: Listed| {
        let stored = store.run(listed.id)?;
        Ok(Found {
            path: folder.join(listed.id.to_string()),
            record: stored.record_in_unit(),
            stored_spec: Some(stored.run.spec),
        })
    };
    Ok(Box::new(runs.into_iter().rev().map(read)))
}

fn of_file(path: PathBuf) -> Stream<'static> {
    match read_records(&path) {
        Ok(mut records) => {
            records.sort_by_key(|record| record.run.as_ref().map(|run| run.finished_at));
            Box::new(
                records
                    .into_iter()
                    .map(move |record| Ok(Found { path: path.clone(), record, stored_spec: None })),
            )
        }
        Err(error) => Box::new(iter::once(Err(error.into()))),
    }
}
