//! Every capture set under a folder, to a record each, a summary and a lot report.
//!
//! A record's [`Origin`](panelsight_model::Origin) says what it was made from. That is all the state there
//! is, so a run that was killed is resumed like any other.

mod choice;
mod fingerprint;
mod folder;
mod summary;
mod work;

use std::{
    collections::{HashMap, HashSet},
    num::NonZeroUsize,
    path::{Path, PathBuf},
    sync::Arc,
};

use panelsight_capture::{CaptureSet, LooseOptions, file_stem_for, read_record, write_atomic};
use panelsight_model::{Origin, Record, Standing};
use rayon::prelude::*;

use self::{choice::Method, folder::OutFolder};
pub use self::{
    summary::BatchSummary,
    work::{WorkOrder, Workbench},
};
use crate::{PipelineError, error::at};

/// Why a whole batch cannot go on. One set's fault is not this.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BatchError(String);

impl From<PipelineError> for BatchError {
    fn from(error: PipelineError) -> Self {
        Self(error.to_string())
    }
}

impl From<panelsight_capture::Error> for BatchError {
    fn from(error: panelsight_capture::Error) -> Self {
        Self(error.to_string())
    }
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BatchOptions {
    /// Built-in models or files, one for each model. Other models have their built-in specs.
    pub specs: Vec<String>,
    /// One for each model.
    pub calibrations: Vec<PathBuf>,
    /// For folders without a manifest.
    pub loose: LooseOptions,
    /// Inspect every set, whatever records there are.
    pub redo: bool,
    /// Each holds all its frames, so this bounds the memory.
    pub units_at_once: Option<NonZeroUsize>,
}

/// A run under way. It has the output folder to itself until it is dropped.
pub struct Batch {
    root: PathBuf,
    jobs: Vec<Job>,
    out: OutFolder,
    bench: Workbench,
    units_at_once: usize,
}

struct Job {
    folder: PathBuf,
    /// A set without a manifest, which its folder alone does not describe.
    loose: Option<Arc<CaptureSet>>,
    serial: String,
    model: String,
    /// The record's file name, without its extension.
    stem: String,
    /// Fingerprints of the set, as any machine sees it and as this one does.
    contents: String,
    files: String,
    method: Option<Arc<Method>>,
    state: State,
}

#[derive(Clone, PartialEq)]
enum State {
    Pending,
    Kept,
    JudgedAgain,
    Inspected,
    Failed(String),
}

impl Job {
    fn new((folder, set): (PathBuf, panelsight_capture::Result<CaptureSet>)) -> Self {
        let (loose, serial, model, stem, contents, files, method) = Default::default();
        let mut job =
            Self { folder, loose, serial, model, stem, contents, files, method, state: State::Pending };
        match set {
            Ok(set) => {
                (job.serial, job.model) = (set.manifest().serial.clone(), set.manifest().model.clone());
                (job.contents, job.files) = (fingerprint::contents(&set), fingerprint::files(&set));
                job.loose = (!set.assumptions().is_empty()).then(|| Arc::new(set));
            }
            Err(error) => job.state = State::Failed(error.to_string()),
        }
        job
    }

    fn has_record(&self) -> bool {
        matches!(self.state, State::Kept | State::JudgedAgain | State::Inspected)
    }

    fn method(&self) -> &Method {
        self.method.as_deref().expect("a job without a method has failed")
    }

    /// Changes whenever the frames must be looked at again.
    fn inputs(&self) -> String {
        fingerprint::of(&(&self.contents, &self.files, &self.method().fingerprint))
    }

    fn order(&self) -> WorkOrder {
        WorkOrder::new(self)
    }

    /// Its folder within the tree.
    fn set_name(&self, root: &Path) -> String {
        let inner = self.folder.strip_prefix(root).unwrap_or(&self.folder);
        if inner.as_os_str().is_empty() { ".".into() } else { inner.display().to_string() }
    }

    /// Brings a record of the same inputs up to date. One that `has_moved` is not in its file yet.
    fn reuse(
        &mut self,
        stored: &Record,
        has_moved: bool,
        root: &Path,
        out: &OutFolder,
    ) -> Result<(), BatchError> {
        let mut record = stored.clone();
        self.method().spec.judge(&mut record);
        record.origin.iter_mut().for_each(|origin| origin.set = self.set_name(root));
        if has_moved || record != *stored {
            out.write(&self.stem, &record)?;
        }
        self.state = if record.checks == stored.checks && record.spec == stored.spec {
            State::Kept
        } else {
            State::JudgedAgain
        };
        Ok(())
    }
}

impl Batch {
    /// Finds the sets, judges again the records that still hold, and moves the others out of `out/records`.
    pub fn plan(root: &Path, out: &Path, options: &BatchOptions) -> Result<Self, BatchError> {
        let mut jobs: Vec<Job> = options.loose.find(root)?.into_par_iter().map(Job::new).collect();
        if jobs.is_empty() {
            return Err(at(root)(PipelineError::NoCaptureSets).into());
        }
        name_records(&mut jobs);
        let bench = Workbench::new()?;
        choice::assign_methods(&mut jobs, options, &bench)?;
        let units_at_once = Workbench::units_at_once(options.units_at_once);
        let mut batch = Self { root: root.into(), jobs, out: OutFolder::open(out)?, bench, units_at_once };
        if !options.redo {
            batch.reuse_records()?;
        }
        batch.retire_other_records(options.redo)?;
        Ok(batch)
    }

    fn reuse_records(&mut self) -> Result<(), BatchError> {
        let Self { root, jobs, out, .. } = self;
        jobs.par_iter_mut().filter(|job| job.state == State::Pending).try_for_each(|job| {
            match read_record(out.record_path(&job.stem)) {
                Ok(record) if record.origin.as_ref().is_some_and(|origin| origin.inputs == job.inputs()) => {
                    job.reuse(&record, false, root, out)
                }
                _ => Ok(()),
            }
        })
    }

    /// A record that has only lost its name, as when an earlier test of its unit turns up, is written anew.
    fn retire_other_records(&mut self, redo: bool) -> Result<(), BatchError> {
        let current: HashSet<_> =
            self.jobs.iter().filter(|job| job.has_record()).map(|job| job.stem.as_str()).collect();
        let mut others = self.out.stems()?;
        others.retain(|stem| !current.contains(stem.as_str()));
        if others.is_empty() {
            return Ok(());
        }
        let wanted: HashSet<_> = self.jobs.iter().map(|job| job.stem.to_lowercase()).collect();
        let mut by_inputs: HashMap<_, _> = self
            .pending()
            .into_iter()
            .filter(|_| !redo)
            .map(|index| (self.jobs[index].inputs(), index))
            .collect();
        let mut renamed = Vec::new();
        for stem in others {
            let mut record = read_record(self.out.record_path(&stem)).ok();
            record.iter_mut().for_each(Record::complete_log);
            if record.is_none() && !wanted.contains(&stem.to_lowercase()) {
                continue;
            }
            let heir = record.as_ref().and_then(|record| by_inputs.remove(&record.origin.as_ref()?.inputs));
            let has_entries = |record: &&Record| !record.review_log.is_empty() || !record.holds.is_empty();
            if let Some(record) = record.as_ref().filter(has_entries).filter(|_| heir.is_none()) {
                self.out.keep_entries(self.next_stem(record).unwrap_or(&stem), record)?;
            }
            let path = self.out.retire(&stem)?;
            renamed.extend(heir.map(|index| (index, path)));
        }
        for (index, path) in renamed {
            self.jobs[index].reuse(&read_record(path)?, true, &self.root, &self.out)?;
        }
        Ok(())
    }

    /// The name that a record's set is to have now. It changes when another test of the unit turns up.
    fn next_stem(&self, record: &Record) -> Option<&str> {
        let set = &record.origin.as_ref()?.set;
        let is_heir =
            |job: &&Job| job.serial.eq_ignore_ascii_case(&record.serial) && job.set_name(&self.root) == *set;
        self.jobs.iter().find(is_heir).map(|job| job.stem.as_str())
    }

    /// Fails each record of a unit that a person has rejected in another of its records.
    fn spread_rejections(&self) -> Result<(), BatchError> {
        let mut units: HashMap<_, Vec<&Job>> = HashMap::new();
        for job in self.jobs.iter().filter(|job| job.has_record()) {
            units
                .entry([&job.model, &job.serial].map(|name| name.to_ascii_uppercase()))
                .or_default()
                .push(job);
        }
        for jobs in units.values().filter(|jobs| jobs.len() > 1) {
            let records = jobs.iter().map(|job| read_record(self.out.record_path(&job.stem)));
            let records = records.collect::<Result<Vec<_>, _>>()?;
            let unit = Standing::of(&records);
            for (job, mut record) in jobs.iter().zip(records) {
                let before = record.holds.clone();
                record.inherit_rejections(&unit);
                if record.holds != before {
                    self.out.write(&job.stem, &record)?;
                }
            }
        }
        Ok(())
    }

    /// The sets whose frames are still to be inspected, by number.
    pub fn pending(&self) -> Vec<usize> {
        (0..self.jobs.len()).filter(|&index| self.jobs[index].state == State::Pending).collect()
    }

    /// Why each set that has failed so far has no record.
    pub fn errors(&self) -> impl Iterator<Item = &str> {
        self.jobs.iter().filter_map(|job| match &job.state {
            State::Failed(error) => Some(error.as_str()),
            _ => None,
        })
    }

    /// What a [`Workbench`] of the same [build](Self::build) needs to inspect a [pending](Self::pending) set.
    pub fn order(&self, index: usize) -> WorkOrder {
        self.jobs[index].order()
    }

    /// The fingerprint of this program.
    pub fn build(&self) -> &str {
        self.bench.build()
    }

    /// Stores what came of a set's order. Tells whether it was awaited, which a repeat is not.
    pub fn settle(&mut self, index: usize, result: Result<Record, String>) -> Result<bool, BatchError> {
        let Some(job) = self.jobs.get_mut(index).filter(|job| job.state == State::Pending) else {
            return Ok(false);
        };
        job.state = store(job, result, &self.root, &self.out)?;
        Ok(true)
    }

    /// Inspects the pending sets in this process. `on_done` is given each one's error, if it has one.
    pub fn inspect_here(&mut self, mut on_done: impl FnMut(Option<&str>)) -> Result<(), BatchError> {
        let (jobs, mut states) = (&self.jobs, Vec::new());
        work::in_parallel(
            &self.pending(),
            self.units_at_once,
            |&index| self.bench.inspect(&jobs[index].order()),
            |&index, result| {
                let error = result.as_ref().err().cloned();
                states.push((index, store(&jobs[index], result, &self.root, &self.out)?));
                on_done(error.as_deref());
                Ok(())
            },
        )?;
        states.into_iter().for_each(|(index, state)| self.jobs[index].state = state);
        Ok(())
    }

    /// Writes a page with pictures for each wanted record that has none, which takes its frames again.
    /// Gives the reason for each page that could not be made.
    pub fn draw_pages(&self, is_wanted: impl Fn(&Record) -> bool + Sync) -> Result<Vec<String>, BatchError> {
        self.spread_rejections()?;
        let lacks_page = |job: &&Job| job.has_record() && !self.out.page_path(&job.stem).exists();
        let draw = |job: &&Job| {
            let record = read_record(self.out.record_path(&job.stem)).map_err(|error| error.to_string())?;
            is_wanted(&record).then(|| self.bench.draw_page(&job.order(), record)).transpose()
        };
        let (jobs, mut errors) = (self.jobs.iter().filter(lacks_page).collect::<Vec<_>>(), Vec::new());
        work::in_parallel(&jobs, self.units_at_once, draw, |job, page| {
            match page {
                Ok(Some(page)) => write_atomic(self.out.page_path(&job.stem), page)?,
                Ok(None) => {}
                Err(error) => errors.push(error),
            }
            Ok(())
        })?;
        Ok(errors)
    }

    /// Whether any set is of this unit.
    pub fn has_serial(&self, serial: &str) -> bool {
        self.jobs.iter().any(|job| job.serial.eq_ignore_ascii_case(serial))
    }
}

fn name_records(jobs: &mut [Job]) {
    let mut uses = HashMap::new();
    for job in jobs.iter_mut().filter(|job| job.state == State::Pending) {
        let stem = file_stem_for(&job.serial);
        // Some file systems ignore case. No stem holds a `+`, so a retest takes no other unit's name.
        job.stem = match *uses.entry(stem.to_lowercase()).and_modify(|count| *count += 1).or_insert(1) {
            1 => stem,
            count => format!("{stem}+{count}"),
        };
    }
}

fn store(
    job: &Job,
    result: Result<Record, String>,
    root: &Path,
    out: &OutFolder,
) -> Result<State, BatchError> {
    let mut record = match result {
        Ok(record) => record,
        Err(error) => return Ok(State::Failed(error)),
    };
    let findings = fingerprint::findings(&record);
    record.origin = Some(Origin::new(job.set_name(root), job.inputs(), findings, record.defects.len()));
    // A worker's copy of the spec may have other limits by now.
    let judge = |record: &mut Record| job.method().spec.judge(record);
    match out.kept_entries(&job.stem)?.filter(|earlier| earlier.serial.eq_ignore_ascii_case(&job.serial)) {
        Some(earlier) => record.carry_over(&earlier, judge),
        None => judge(&mut record),
    }
    out.write(&job.stem, &record)?;
    Ok(State::Inspected)
}
