//! One unit at a time: taking a start, testing, storing, and only then telling.

use std::{
    io::{self, Write},
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc},
};

use jiff::Timestamp;
use panelsight_model::{Frame, Verdict};
use panelsight_station::{Cancel, Progress, Station, Tested};
use panelsight_store::{Run, Store, Uuid};
use tokio::sync::oneshot;

use crate::{
    refusal::{Code, Refusal, Result},
    review::spec_text,
    server::{App, GLANCE},
};

/// Which capture sets stay on disk.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Retention {
    pub keep: Keep,
    /// Past this, the oldest go.
    pub cap_bytes: u64,
}

impl Retention {
    pub fn new(keep: Keep, cap_bytes: u64) -> Self {
        Self { keep, cap_bytes }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keep {
    All,
    /// Those of every run that did not pass.
    Failures,
    None,
}

#[derive(Clone, Debug)]
pub(crate) struct Order {
    pub serial: String,
    pub operator: String,
    pub lot: String,
    /// The same key again gives the same run.
    pub key: Option<String>,
}

pub(crate) type Job = (Order, Cancel);

pub(crate) enum Activity {
    Ready,
    Testing {
        key: Option<String>,
        cancel: Cancel,
        waiting: Vec<oneshot::Sender<Result<Uuid>>>,
    },
    Tested {
        run: Uuid,
        revision: u32,
    },
    /// The unit has no verdict. After [`Code::Storage`], none is tested until the store takes a write again.
    Failed(Refusal),
}

pub(crate) struct State {
    pub activity: Activity,
    /// Counts the starts.
    pub attempt: u64,
    /// Of the latest start, as the step and the frames are.
    pub serial: String,
    /// Words to translate, and what follows them.
    pub step: (String, String),
    pub share_done: f64,
    pub frames: Vec<Arc<Frame>>,
    /// Why the last frames that were to be kept were not.
    pub frames_lost: Option<String>,
    pub errors: u64,
    pub stored: u64,
    pub testing_s: f64,
}

pub(crate) struct Line {
    pub name: String,
    pub model: String,
    pub is_simulated: bool,
    spec: String,
    jobs: mpsc::Sender<Job>,
    state: Mutex<State>,
}

impl Line {
    pub fn new(station: &Station, jobs: mpsc::Sender<Job>) -> io::Result<Self> {
        let state = State {
            activity: Activity::Ready,
            attempt: 0,
            serial: String::new(),
            step: Default::default(),
            share_done: 0.0,
            frames: Vec::new(),
            frames_lost: None,
            errors: 0,
            stored: 0,
            testing_s: 0.0,
        };
        Ok(Self {
            name: station.name().into(),
            model: station.spec().model().into(),
            is_simulated: station.is_simulated(),
            spec: spec_text(station.spec()).map_err(io::Error::other)?,
            jobs,
            state: state.into(),
        })
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts a test, or joins the one that has this order's key. The run's id comes once it is stored.
    pub fn start(&self, store: &Store, order: Order) -> Result<oneshot::Receiver<Result<Uuid>>> {
        let (sender, outcome) = oneshot::channel();
        let same_unit =
            |serial: &str| match serial == order.serial {
                true => Ok(()),
                false => Err(Code::KeyReused
                    .because(format!("this key was used for {serial}; give each test its own"))),
            };
        // A run is stored before its test ends here, so under this lock a key is found in one or the other.
        let state = &mut *self.state();
        if let Some(stored) = order.key.as_deref().map(|key| store.run_for_key(key)).transpose()?.flatten() {
            same_unit(&stored.run.record.serial)?;
            _ = sender.send(Ok(stored.run.id));
            return Ok(outcome);
        }
        match &mut state.activity {
            Activity::Testing { key, waiting, .. } if key.is_some() && *key == order.key => {
                same_unit(&state.serial)?;
                waiting.retain(|other| !other.is_closed());
                waiting.push(sender);
                return Ok(outcome);
            }
            Activity::Testing { .. } => {
                return Err(
                    Code::Busy.because(format!("{} is being tested; wait for its verdict", state.serial))
                );
            }
            Activity::Failed(Refusal { code: Code::Storage, .. }) => store.check_writable()?,
            _ => {}
        }
        let cancel = Cancel::default();
        self.jobs.send((order.clone(), cancel.clone())).map_err(|_| stopping())?;
        state.activity = Activity::Testing { key: order.key, cancel, waiting: vec![sender] };
        (state.attempt, state.serial, state.frames) = (state.attempt + 1, order.serial, Vec::new());
        (state.step, state.share_done) = (("Powering on".into(), String::new()), 0.0);
        Ok(outcome)
    }

    pub fn cancel(&self) {
        if let Activity::Testing { cancel, .. } = &self.state().activity {
            cancel.cancel();
        }
    }

    /// Has the operator's page follow a review of the run that it shows.
    pub fn note_review(&self, reviewed: Uuid, latest: u32) {
        if let Activity::Tested { run, revision } = &mut self.state().activity
            && *run == reviewed
        {
            *revision = latest.max(*revision);
        }
    }

    /// Tests what is started, until `stop`.
    pub fn work(
        &self,
        app: &App,
        mut station: Station,
        retention: Retention,
        jobs: mpsc::Receiver<Job>,
        stop: &Cancel,
    ) {
        let ready = app.store.check_writable().map_err(Refusal::from);
        if let Err(refusal) =
            ready.and_then(|()| station.connect(stop).map_err(|error| Code::StationFault.because(error)))
        {
            log(&refusal.error);
            let mut state = self.state();
            if matches!(state.activity, Activity::Ready) {
                state.activity = Activity::Failed(refusal);
            }
        }
        while !stop.is_cancelled() {
            let Some((order, cancel)) = jobs.recv_timeout(GLANCE).ok().filter(|_| !stop.is_cancelled())
            else {
                continue;
            };
            let outcome = self.test(&mut station, &order, &cancel);
            let outcome = outcome.and_then(|(run, tested)| {
                Ok(app.store.add_run(&run, order.key.as_deref()).map(|()| (run, tested))?)
            });
            if let Ok((run, _)) = &outcome {
                app.shelf.hold(run.id, self.state().frames.clone());
            }
            self.tell(outcome.as_ref().map(|(run, _)| run).map_err(Refusal::clone));
            // The next unit can be started meanwhile, and waits in the queue.
            if let Ok((run, tested)) = outcome {
                self.keep_capture(&app.store, run.id, &tested, retention);
            }
        }
        drop(jobs);
        self.tell(Err(stopping()));
    }

    fn test(&self, station: &mut Station, order: &Order, cancel: &Cancel) -> Result<(Run, Tested)> {
        let started_at = Timestamp::now();
        let test = || station.test(&order.serial, cancel, |progress| self.follow(progress));
        let tested = catch_unwind(AssertUnwindSafe(test))
            .map_err(|_| {
                Code::Internal.because("the test crashed; test the unit again, and report this with the log")
            })?
            .map_err(|error| {
                if error.is_cancelled() { Code::Cancelled } else { Code::StationFault }.because(error)
            })?;
        let mut run = Run::new(&self.name, tested.record.clone());
        (run.operator, run.lot) = (order.operator.clone(), order.lot.clone());
        (run.started_at, run.spec) = (started_at, self.spec.clone());
        Ok((run, tested))
    }

    fn follow(&self, progress: Progress) {
        let step = match progress {
            Progress::WarmingUp { left } => ("Warming up".into(), format!("{:.0} s", left.as_secs_f64())),
            Progress::Measuring(what) => (format!("Measuring {what}"), String::new()),
            Progress::Pattern { index, count, .. } => {
                self.state().share_done = (index + 1) as f64 / (count + 1) as f64;
                ("Taking frames".into(), format!("{} / {count}", index + 1))
            }
            Progress::Frame(frame) => {
                let frame = Arc::new(frame.clone());
                return self.state().frames.push(frame);
            }
            Progress::Judging => ("Judging".into(), String::new()),
            _ => return,
        };
        self.state().step = step;
    }

    /// Ends the test that is running, if one is.
    fn tell(&self, outcome: Result<&Run>) {
        let state = &mut *self.state();
        let Activity::Testing { waiting, .. } = &mut state.activity else { return };
        for sender in waiting.drain(..) {
            _ = sender.send(outcome.clone().map(|run| run.id));
        }
        state.activity = match outcome {
            Ok(run) => {
                state.stored += 1;
                state.testing_s += run.finished_at.duration_since(run.started_at).as_secs_f64().max(0.0);
                Activity::Tested { run: run.id, revision: 0 }
            }
            Err(refusal) => {
                log(&format!("{} has no verdict: {}", state.serial, refusal.error));
                state.errors += u64::from(refusal.code != Code::Cancelled);
                Activity::Failed(refusal)
            }
        };
    }

    fn keep_capture(
        &self,
        store: &Store,
        run: Uuid,
        tested: &Tested,
        Retention { keep, cap_bytes }: Retention,
    ) {
        if keep == Keep::All || (keep == Keep::Failures && tested.record.verdict != Some(Verdict::Pass)) {
            let kept = store.keep_capture(run, cap_bytes, |folder| {
                tested.save(folder).map_err(|error| error.to_string())
            });
            let lost = kept.err().map(|error| error.to_string());
            lost.iter().for_each(|cause| log(&format!("the frames were not kept: {cause}")));
            self.state().frames_lost = lost;
        }
    }
}

/// The log may lie on the disk that is full, and the usual ways of writing it would then panic.
fn log(warning: &str) {
    _ = writeln!(io::stderr(), "{} warning: {warning}", Timestamp::now());
}

pub(crate) fn stopping() -> Refusal {
    Code::StationFault.because("the station is shutting down; test the unit again once it is back")
}
