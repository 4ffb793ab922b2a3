//! One unit at a time: taking a start, testing, storing, and only then telling.

use std::{
    io::{self, Write},
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc},
};

use jiff::{SignedDuration, Timestamp};
use panelsight_judge::{Spec, words::counted};
use panelsight_model::{Frame, Record, Verdict};
use panelsight_station::{Cancel, Progress, Station, Tested};
use panelsight_store::{Review, Run, Store, Uuid};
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
    /// What the caller takes the unit to be.
    pub model: Option<String>,
    /// The limit on retests does not bind it.
    pub is_engineers: bool,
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
    /// Counts the reviews of any run of that unit, each of which can change its standing.
    pub unit_reviews: u64,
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
    pub spec: Spec,
    pub is_simulated: bool,
    spec_text: String,
    max_retests: Option<usize>,
    jobs: mpsc::Sender<Job>,
    state: Mutex<State>,
}

impl Line {
    pub fn new(station: &Station, max_retests: Option<usize>, jobs: mpsc::Sender<Job>) -> io::Result<Self> {
        let state = State {
            activity: Activity::Ready,
            attempt: 0,
            serial: String::new(),
            unit_reviews: 0,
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
            spec: station.spec().clone(),
            is_simulated: station.is_simulated(),
            spec_text: spec_text(station.spec()).map_err(io::Error::other)?,
            max_retests,
            jobs,
            state: state.into(),
        })
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts a test, or joins the one that has this order's key. The run's id comes once it is stored.
    pub fn start(&self, store: &Store, order: Order) -> Result<oneshot::Receiver<Result<Uuid>>> {
        self.check_unit(&order)?;
        let (sender, outcome) = oneshot::channel();
        let same_unit =
            |serial: &str| match serial.eq_ignore_ascii_case(&order.serial) {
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
        self.check_retests(store, &order)?;
        let cancel = Cancel::default();
        self.jobs.send((order.clone(), cancel.clone())).map_err(|_| stopping())?;
        state.activity = Activity::Testing { key: order.key, cancel, waiting: vec![sender] };
        (state.attempt, state.serial, state.frames) = (state.attempt + 1, order.serial, Vec::new());
        (state.step, state.share_done) = (("Powering on".into(), String::new()), 0.0);
        Ok(outcome)
    }

    fn check_unit(&self, order: &Order) -> Result<()> {
        let own = self.spec.model();
        if let Some(other) = order.model.as_ref().filter(|model| !model.eq_ignore_ascii_case(own)) {
            return Err(Code::WrongModel.because(format!(
                "this station tests {own}, not {other}; take the unit to a station for its model"
            )));
        }
        Ok(self.spec.check_serial(&order.serial)?)
    }

    /// A run that the station spoilt uses up no retest.
    fn check_retests(&self, store: &Store, order: &Order) -> Result<()> {
        let Some(max_retests) = self.max_retests.filter(|_| !order.is_engineers) else { return Ok(()) };
        let unit = store.unit(self.spec.model(), &order.serial)?;
        if unit.runs - unit.spoilt_runs > max_retests {
            return Err(Code::RetestLimit.because(format!(
                "{} has had the {} allowed, and stands at {}; set it aside for an engineer",
                order.serial,
                counted(max_retests, "retest"),
                unit.verdict
            )));
        }
        Ok(())
    }

    pub fn cancel(&self) {
        if let Activity::Testing { cancel, .. } = &self.state().activity {
            cancel.cancel();
        }
    }

    /// Has the operator's page follow a review of the unit that it shows.
    pub fn note_review(&self, review: &Review) {
        let state = &mut *self.state();
        state.unit_reviews += u64::from(review.record.serial.eq_ignore_ascii_case(&state.serial));
        if let Activity::Tested { run, revision } = &mut state.activity
            && *run == review.run
        {
            *revision = review.revision.max(*revision);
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
            let outcome = outcome
                .and_then(|(run, tested)| Ok((store_run(&app.store, run, &order, station.spec())?, tested)));
            if let Ok((run, tested)) = &outcome {
                keep_crops(&app.store, run.id, tested);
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
        (run.started_at, run.spec) = (started_at, self.spec_text.clone());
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

/// A retest must come after the runs whose rejections it inherits, even if the clock has been set back.
fn store_run(store: &Store, mut run: Run, order: &Order, spec: &Spec) -> Result<Run> {
    judge_as_retest(store, &mut run.record, spec)?;
    let last = store.last_tested(&run.record.model, &run.record.serial)?;
    let earliest = last.and_then(|last| last.checked_add(SignedDuration::from_millis(1)).ok());
    run.finished_at = earliest.map_or(run.finished_at, |earliest| earliest.max(run.finished_at));
    store.add_run(&run, order.key.as_deref())?;
    Ok(run)
}

/// If the unit's last test asked for a wipe, this one is taken to follow it.
pub(crate) fn judge_as_retest(store: &Store, record: &mut Record, spec: &Spec) -> Result<()> {
    if let Some(earlier) = store.last_sound_run(&record.model, &record.serial)? {
        record.after_wiping(&store.run(earlier)?.record_in_unit());
        spec.judge(record);
    }
    Ok(())
}

fn keep_crops(store: &Store, run: Uuid, tested: &Tested) {
    if !tested.record.defects.is_empty()
        && let Err(error) = store.keep_crops(run, &tested.evidence().crops)
    {
        log(&format!("the defects' photographs were not kept: {error}"));
    }
}

/// The log may lie on the disk that is full, and the usual ways of writing it would then panic.
fn log(warning: &str) {
    _ = writeln!(io::stderr(), "{} warning: {warning}", Timestamp::now());
}

pub(crate) fn stopping() -> Refusal {
    Code::StationFault.because("the station is shutting down; test the unit again once it is back")
}
