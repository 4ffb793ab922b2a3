//! The table and the lot report that end a batch.

use std::path::PathBuf;

use panelsight_analysis::lot::LotStatistics;
use panelsight_capture::{read_record, text_cell, write_atomic};
use panelsight_model::{Record, Verdict};
use rayon::prelude::*;
use serde::Serialize;

use super::{
    Batch, BatchError, Job, State,
    folder::{RECORDS, REPORT, SUMMARY},
};

/// How many records are read together: enough for every core, and few enough to take no memory to speak of.
const RECORDS_AT_ONCE: usize = 64;

/// What a batch came to, in numbers of capture sets.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct BatchSummary {
    pub sets: usize,
    pub inspected: usize,
    pub judged_again: usize,
    pub unchanged: usize,
    pub without_record: usize,
    pub pass: usize,
    pub fail: usize,
    pub review: usize,
    pub incomplete: usize,
    /// Earlier records that no longer hold, and where they went.
    pub superseded: usize,
    pub superseded_folder: Option<PathBuf>,
    pub table: PathBuf,
    pub report: PathBuf,
}

#[derive(Default, Serialize)]
struct Row {
    folder: String,
    serial: String,
    model: String,
    verdict: Option<Verdict>,
    defects: Option<usize>,
    failed_clauses: String,
    record: Option<String>,
    error: Option<String>,
    machine_verdict: Option<Verdict>,
    reviewer: String,
    not_tested: Option<usize>,
}

impl Row {
    fn new(job: &Job, record: Option<&Record>) -> Self {
        let failed: Vec<_> =
            record.into_iter().flat_map(Record::failed_checks).map(|check| check.clause.as_str()).collect();
        Self {
            folder: text_cell(&job.folder.display().to_string()),
            serial: text_cell(&job.serial),
            model: text_cell(&job.model),
            verdict: record.and_then(|record| record.verdict),
            defects: record.map(|record| record.defects.len()),
            failed_clauses: text_cell(&failed.join(" ")),
            record: record.map(|_| format!("{RECORDS}/{}.json", job.stem)),
            error: match &job.state {
                State::Failed(error) => Some(text_cell(error)),
                State::Pending => Some("it was not inspected".into()),
                _ => None,
            },
            machine_verdict: record.and_then(Record::machine_verdict),
            reviewer: text_cell(&record.map(Record::reviewer_names).unwrap_or_default()),
            not_tested: record.map(|record| record.untested().values().map(Vec::len).sum()),
        }
    }
}

impl BatchSummary {
    fn count(&mut self, job: &Job, record: Option<&Record>) {
        self.sets += 1;
        *match job.state {
            State::Inspected => &mut self.inspected,
            State::JudgedAgain => &mut self.judged_again,
            State::Kept => &mut self.unchanged,
            State::Pending | State::Failed(_) => &mut self.without_record,
        } += 1;
        *match record.map(|record| record.verdict) {
            None => return,
            Some(Some(Verdict::Pass)) => &mut self.pass,
            Some(Some(Verdict::Fail)) => &mut self.fail,
            Some(Some(Verdict::Review)) => &mut self.review,
            Some(Some(Verdict::Incomplete) | None) => &mut self.incomplete,
        } += 1;
    }
}

impl Batch {
    /// Writes the summary and the lot report from the stored records, in the order of the sets' folders.
    pub fn finish(self) -> Result<BatchSummary, BatchError> {
        self.spread_rejections()?;
        let (table, report) = (self.out.path.join(SUMMARY), self.out.path.join(REPORT));
        let mut summary = BatchSummary { table, report, ..BatchSummary::default() };
        if let Some((folder, count)) = &self.out.superseded {
            (summary.superseded_folder, summary.superseded) = (Some(folder.clone()), *count);
        }
        let (mut table, mut statistics) = (csv::Writer::from_writer(Vec::new()), LotStatistics::default());
        let unwritable =
            |error: &dyn std::error::Error| BatchError(format!("{SUMMARY}: {error}; please report this"));
        for jobs in self.jobs.chunks(RECORDS_AT_ONCE) {
            let read = |job: &Job| {
                job.has_record().then(|| read_record(self.out.record_path(&job.stem))).transpose()
            };
            for (job, record) in jobs.iter().zip(jobs.par_iter().map(read).collect::<Result<Vec<_>, _>>()?) {
                summary.count(job, record.as_ref());
                table.serialize(Row::new(job, record.as_ref())).map_err(|error| unwritable(&error))?;
                record.iter().for_each(|record| statistics.add(record));
            }
        }
        let table = table.into_inner().map_err(|error| unwritable(&error))?;
        let name = match summary.without_record {
            0 => self.root.display().to_string(),
            count => {
                format!("{}, less {count} of {} sets that have no record", self.root.display(), summary.sets)
            }
        };
        let (report, table) = rayon::join(
            || {
                write_atomic(
                    &summary.report,
                    panelsight_report::lot_report(&name, &statistics.summary(), None),
                )
            },
            || write_atomic(&summary.table, table),
        );
        report.and(table)?;
        Ok(summary)
    }
}
