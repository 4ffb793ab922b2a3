//! Every capture set under a folder, to a record each and a summary.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
    thread,
};

use panelsight_capture::{CaptureSet, LooseOptions, file_stem_for, write_atomic, write_record};
use panelsight_judge::Spec;
use panelsight_model::{Outcome, Record, Verdict};
use panelsight_vision::Calibration;

use crate::{Inspector, PipelineError, error::at, spec_for};

/// Each unit in flight holds all its frames, so this bounds the memory.
const MOST_UNITS_AT_ONCE: usize = 8;

pub struct Batch {
    jobs: Vec<Job>,
    spec: Option<Spec>,
    calibration: Option<Arc<Calibration>>,
    out: PathBuf,
}

struct Job {
    folder: PathBuf,
    /// With its record's file, relative to the output folder.
    set: Result<(CaptureSet, String), String>,
}

/// What became of one capture set: a line of the summary.
#[derive(Clone, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct BatchRow {
    pub folder: String,
    pub serial: String,
    pub model: String,
    /// Absent when there is an `error`.
    pub verdict: Option<Verdict>,
    pub defects: Option<usize>,
    /// The ids of the clauses that failed, separated by spaces.
    pub failed_clauses: String,
    pub record: Option<String>,
    pub error: Option<String>,
}

impl Batch {
    /// Finds the sets. Without `spec`, each is judged by the built-in spec of its model.
    pub fn plan(
        root: &Path,
        loose: &LooseOptions,
        spec: Option<Spec>,
        calibration: Option<Calibration>,
        out: &Path,
    ) -> Result<Self, PipelineError> {
        let mut uses = HashMap::new();
        let mut record_file = |serial: &str| {
            let stem = file_stem_for(serial);
            // Some file systems ignore case. No stem holds a `+`, so a retest takes no other unit's name.
            match *uses.entry(stem.to_lowercase()).and_modify(|count| *count += 1).or_insert(1) {
                1 => format!("records/{stem}.json"),
                count => format!("records/{stem}+{count}.json"),
            }
        };
        let open = |(folder, set): (PathBuf, panelsight_capture::Result<CaptureSet>)| {
            let set = set.map_err(|error| error.to_string()).map(|set| {
                let file = record_file(&set.manifest().serial);
                (set, file)
            });
            Job { folder, set }
        };
        let jobs: Vec<Job> = loose.find(root)?.into_iter().map(open).collect();
        if jobs.is_empty() {
            return Err(at(root)(PipelineError::NoCaptureSets));
        }
        Ok(Self { jobs, spec, calibration: calibration.map(Arc::new), out: out.into() })
    }

    pub fn set_count(&self) -> usize {
        self.jobs.len()
    }

    /// Writes the records and `summary.csv`. A set that fails is a row with an error, and the rest go on.
    pub fn run(&self, on_done: impl Fn(&BatchRow) + Sync) -> Result<Vec<BatchRow>, PipelineError> {
        let rows: Vec<OnceLock<BatchRow>> = self.jobs.iter().map(|_| OnceLock::new()).collect();
        let next = AtomicUsize::new(0);
        let work = || {
            let mut indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            while let Some(index) = indices.next().filter(|&index| index < rows.len()) {
                on_done(rows[index].get_or_init(|| self.row(&self.jobs[index])));
            }
        };
        // Threads of their own: as rayon tasks, a unit waiting on its frames would start another, without bound.
        thread::scope(|scope| {
            (0..rayon::current_num_threads().min(MOST_UNITS_AT_ONCE)).for_each(|_| drop(scope.spawn(work)))
        });
        let rows: Vec<BatchRow> = rows.into_iter().filter_map(OnceLock::into_inner).collect();
        write_atomic(
            self.out.join("summary.csv"),
            summary(&rows).map_err(|error| PipelineError::Encoding(error.to_string()))?,
        )?;
        Ok(rows)
    }

    fn row(&self, job: &Job) -> BatchRow {
        let row = BatchRow { folder: job.folder.display().to_string(), ..BatchRow::default() };
        let (set, file) = match &job.set {
            Ok(opened) => opened,
            Err(error) => return BatchRow { error: Some(error.clone()), ..row },
        };
        let row =
            BatchRow { serial: set.manifest().serial.clone(), model: set.manifest().model.clone(), ..row };
        match self.inspect(set, file) {
            Ok(record) => {
                let failed = record.checks.iter().filter(|check| check.outcome == Outcome::Fail);
                let failed_clauses = failed.map(|check| check.clause.as_str()).collect::<Vec<_>>().join(" ");
                BatchRow {
                    verdict: record.verdict,
                    defects: Some(record.defects.len()),
                    failed_clauses,
                    record: Some(file.clone()),
                    ..row
                }
            }
            Err(error) => BatchRow { error: Some(error.to_string()), ..row },
        }
    }

    fn inspect(&self, set: &CaptureSet, file: &str) -> Result<Record, PipelineError> {
        let inspector = Inspector::new(spec_for(set, self.spec.as_ref())?, self.calibration.clone());
        let record = inspector.inspect_set(set)?.record;
        write_record(self.out.join(file), &record)?;
        Ok(record)
    }
}

fn summary(rows: &[BatchRow]) -> csv::Result<Vec<u8>> {
    // A spreadsheet would run text that starts like a formula.
    let as_text =
        |text: &str| if text.starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text.into() };
    let mut table = csv::Writer::from_writer(Vec::new());
    for row in rows {
        let (folder, serial, model) = (as_text(&row.folder), as_text(&row.serial), as_text(&row.model));
        table.serialize(BatchRow {
            folder,
            serial,
            model,
            error: row.error.as_deref().map(as_text),
            ..row.clone()
        })?;
    }
    Ok(table.into_inner().map_err(|error| error.into_error())?)
}
