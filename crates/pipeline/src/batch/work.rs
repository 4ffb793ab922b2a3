//! Inspecting one set of a batch, here or on another machine.

use std::{
    collections::VecDeque,
    num::NonZeroUsize,
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering},
        mpsc,
    },
    thread,
};

use panelsight_capture::CaptureSet;
use panelsight_judge::Spec;
use panelsight_model::Record;
use rayon::ThreadPoolBuilder;
use serde::{Deserialize, Serialize};

use super::{
    BatchError, Job,
    choice::{CalibrationFile, Method},
    fingerprint,
};
use crate::{Inspector, PipelineError};

/// Three 12 MP units fit in 1 GiB, and they share out the cores.
const USUAL_UNITS_AT_ONCE: usize = 3;
/// More models than one tree has. A worker that runs for months forgets the oldest.
const MAX_METHODS: usize = 64;

/// One capture set to inspect, and how.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WorkOrder {
    folder: PathBuf,
    #[serde(skip)]
    loose: Option<Arc<CaptureSet>>,
    contents: String,
    spec: String,
    calibration: Option<PathBuf>,
    method: String,
}

impl WorkOrder {
    pub(super) fn new(job: &Job) -> Self {
        let method = job.method();
        Self {
            folder: job.folder.clone(),
            loose: job.loose.clone(),
            contents: job.contents.clone(),
            spec: method.spec_name.clone(),
            calibration: method.calibration_path.clone(),
            method: method.fingerprint.clone(),
        }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The same order for a process whose current folder is not `current`. A set without a manifest, or
    /// with a path that is not Unicode, has none.
    pub fn for_another_process(mut self, current: &Path) -> Option<Self> {
        self.folder = current.join(self.folder);
        self.calibration = self.calibration.map(|path| current.join(path));
        if Spec::built_in(&self.spec).is_err() {
            self.spec = current.join(self.spec).display().to_string();
        }
        (self.loose.is_none() && serde_json::to_vec(&self).is_ok()).then_some(self)
    }
}

/// Carries out work orders, and keeps their specs and calibrations at hand.
pub struct Workbench {
    build: String,
    methods: Mutex<VecDeque<Arc<Method>>>,
}

impl Workbench {
    pub fn new() -> Result<Self, BatchError> {
        let build =
            std::env::current_exe().and_then(|path| fingerprint::program(&path)).map_err(|error| {
                BatchError(format!(
                    "cannot read this program to tell its build: {error}; check its permissions"
                ))
            })?;
        Ok(Self { build, methods: Mutex::default() })
    }

    /// The fingerprint of this program.
    pub fn build(&self) -> &str {
        &self.build
    }

    /// How many orders to carry out together, unless the user has said.
    pub fn units_at_once(asked_for: Option<NonZeroUsize>) -> usize {
        asked_for.map_or_else(|| rayon::current_num_threads().min(USUAL_UNITS_AT_ONCE), NonZeroUsize::get)
    }

    /// The record, or a message that names the set.
    pub fn inspect(&self, order: &WorkOrder) -> Result<Record, String> {
        self.carry_out(order, Inspector::record_of)
    }

    /// The page of a stored record, which may hold a person's entries.
    pub(super) fn draw_page(&self, order: &WorkOrder, record: Record) -> Result<String, String> {
        self.carry_out(order, |inspector, set| {
            let mut inspected = inspector.inspect_set(set)?;
            inspected.record = record;
            Ok(panelsight_report::unit_report(&inspected.record, &inspected.evidence()))
        })
    }

    fn carry_out<T>(
        &self,
        order: &WorkOrder,
        work: impl FnOnce(&Inspector, &CaptureSet) -> Result<T, PipelineError>,
    ) -> Result<T, String> {
        let folder = order.folder.display();
        let attempt = || {
            let method = self.method(order).map_err(|cause| format!("{folder}: {cause}"))?;
            let set = order.loose.clone().map_or_else(|| CaptureSet::open(&order.folder).map(Arc::new), Ok);
            let set = set.map_err(|error| error.to_string())?;
            if fingerprint::contents(&set) != order.contents {
                return Err(format!("{folder}: it has changed since the batch began; run the batch again"));
            }
            work(&method.inspector, &set).map_err(|error| error.to_string())
        };
        catch_unwind(AssertUnwindSafe(attempt))
            .unwrap_or_else(|_| Err(format!("{folder}: the inspection broke down; please report this")))
    }

    pub(super) fn keep(&self, method: &Arc<Method>) {
        let mut methods = self.methods.lock().unwrap_or_else(PoisonError::into_inner);
        methods.truncate(MAX_METHODS - 1);
        methods.push_front(method.clone());
    }

    fn method(&self, order: &WorkOrder) -> Result<Arc<Method>, String> {
        let methods = self.methods.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(method) = methods.iter().find(|method| method.fingerprint == order.method) {
            return Ok(method.clone());
        }
        drop(methods);
        let spec = Spec::load(&order.spec).map_err(|error| error.to_string())?;
        let calibration = order.calibration.as_deref().map(CalibrationFile::read).transpose();
        let calibration = calibration.map_err(|error| error.to_string())?;
        let method = Arc::new(Method::new(&order.spec, spec, calibration.as_ref(), &self.build));
        if method.fingerprint != order.method {
            return Err(
                "its spec or calibration has changed since the batch began; run the batch again".into()
            );
        }
        self.keep(&method);
        Ok(method)
    }
}

/// Works on `at_once` items at a time, and hands the results to this thread, so that no core waits on a disk.
pub(super) fn in_parallel<Item: Sync, Output: Send>(
    items: &[Item],
    at_once: usize,
    work: impl Fn(&Item) -> Output + Sync,
    mut take: impl FnMut(&Item, Output) -> Result<(), BatchError>,
) -> Result<(), BatchError> {
    let (next, work, at_once) = (&AtomicUsize::new(0), &work, at_once.min(items.len()));
    let threads_each = rayon::current_num_threads().div_ceil(at_once.max(1));
    // Threads of their own: as rayon tasks, a unit waiting on its frames would start another, without bound.
    thread::scope(|scope| {
        let (sender, results) = mpsc::sync_channel(at_once);
        for sender in vec![sender; at_once] {
            scope.spawn(move || {
                // A frame that stays with one core is in its cache for the next stage.
                let own = ThreadPoolBuilder::new().num_threads(threads_each).build().ok();
                while let index = next.fetch_add(1, Ordering::Relaxed)
                    && let Some(item) = items.get(index)
                {
                    // The last units share all the cores, as those fall idle.
                    let pool = own.as_ref().filter(|_| index + at_once < items.len());
                    let output = pool.map_or_else(|| work(item), |pool| pool.install(|| work(item)));
                    if sender.send((item, output)).is_err() {
                        break;
                    }
                }
            });
        }
        results.into_iter().try_for_each(|(item, output)| take(item, output))
    })
}
