//! The line's own thread, which has the station.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, mpsc},
    thread,
    time::Duration,
};

use jiff::Timestamp;
use panelsight_model::Frame;
use panelsight_station::{Cancel, Station, Tested};
use panelsight_store::{Run, Uuid};

use crate::{
    Activity, Code, Line, Order, Refusal, Retention,
    archive::Archive,
    changeover::change_model,
    nest::{Holding, Nest},
    refusal::{Result, log, stopping},
    retention::keep_crops,
    run::store_run,
};

/// How often a thread looks whether it is to stop.
pub const GLANCE: Duration = Duration::from_millis(50);

/// Gives an errand's outcome to whoever asked for it.
type Answer = Box<dyn FnOnce()>;

pub(crate) enum Job {
    Test { order: Order, model: String, cancel: Cancel },
    Errand(Box<dyn FnOnce(&mut Station) -> Answer + Send>),
}

/// Does what its [`Line`] has taken on.
pub struct Worker {
    pub(crate) line: Arc<Line>,
    pub(crate) station: Station,
    pub(crate) retention: Retention,
    pub(crate) queue: mpsc::Receiver<Job>,
    /// Present if tests start when a panel is seated.
    pub(crate) nest: Option<Nest>,
    pub(crate) is_fixture_lost: bool,
}

impl Worker {
    /// Works until `stop`, which also cancels the job in hand. `show` is given each run's frames once it is stored,
    /// before anyone hears of it.
    pub fn run(mut self, stop: &Cancel, show: impl Fn(Uuid, Vec<Arc<Frame>>)) {
        let line = &self.line.clone();
        thread::scope(|scope| {
            // Dropped however this thread leaves the scope, which ends the other.
            let (_working, ended) = mpsc::channel::<()>();
            scope.spawn(move || {
                while ended.recv_timeout(GLANCE) == Err(mpsc::RecvTimeoutError::Timeout) {
                    if stop.is_cancelled() {
                        line.cancel();
                        line.cancel_errand();
                    }
                }
            });
            let (archive, saving) = Archive::new(line.clone(), self.retention.cap_bytes);
            scope.spawn(saving);
            self.check_station(stop);
            while !stop.is_cancelled() {
                match self.queue.recv_timeout(GLANCE).ok().filter(|_| !stop.is_cancelled()) {
                    Some(Job::Test { order, model, cancel }) => {
                        self.test_and_tell(&order, &model, &cancel, &archive, &show)
                    }
                    Some(Job::Errand(errand)) => {
                        let answer = errand(&mut self.station);
                        self.end_errand(stop);
                        answer();
                    }
                    None => self.watch_nest(stop),
                }
            }
            // Nobody waits for an answer while the last frames are saved.
            drop(self.queue);
            tell(line, Err(stopping()));
        });
    }

    /// Shows a fault before the first unit does, or that it has gone.
    fn check_station(&mut self, stop: &Cancel) {
        let checked = self.line.store.check_writable().map_err(Refusal::from);
        let checked = checked.and_then(|()| Ok(self.station.connect(stop)?));
        self.line.mirror(&self.station);
        let state = &mut *self.line.state();
        if let (Err(refusal), Activity::Ready) = (&checked, &state.activity) {
            log(&refusal.error);
        }
        if state.serial.is_empty() {
            state.activity = checked.map_or_else(Activity::Failed, |()| Activity::Ready);
        }
    }

    /// Takes down what is shown of the last unit, unless the next has been started.
    pub(crate) fn check_again(&mut self, stop: &Cancel) {
        let mut state = self.line.state();
        if !matches!(state.activity, Activity::Testing { .. }) {
            state.serial.clear();
            drop(state);
            self.check_station(stop);
        }
    }

    fn end_errand(&mut self, stop: &Cancel) {
        let is_other_model = self.line.spec().model() != self.station.spec().model();
        if is_other_model {
            self.line.state().activity = Activity::Ready;
        }
        self.line.mirror(&self.station);
        self.nest.iter_mut().for_each(|nest| nest.holding = Holding::Used(None));
        // The errand may have been the remedy, as a first calibration is.
        let was_at_fault = matches!(
            self.line.state().activity,
            Activity::Failed(Refusal { code: Code::StationFault | Code::WrongWiring, .. })
        );
        if is_other_model || was_at_fault {
            self.check_again(stop);
        }
        self.line.state().errand = None;
    }

    fn test_and_tell(
        &mut self,
        order: &Order,
        model: &str,
        cancel: &Cancel,
        archive: &Archive,
        show: impl Fn(Uuid, Vec<Arc<Frame>>),
    ) {
        let outcome = self.test(order, model, cancel);
        let line = &self.line;
        line.mirror(&self.station);
        if let Ok((run, tested)) = &outcome {
            keep_crops(&line.store, run.id, tested);
            let frames = line.state().frames.clone();
            show(run.id, frames);
        }
        let kept =
            outcome.as_ref().ok().filter(|(_, tested)| self.retention.wants(tested)).map(|(run, _)| run.id);
        kept.into_iter().for_each(|run| archive.announce(run));
        tell(line, outcome.as_ref().map(|(run, _)| run).map_err(Refusal::clone));
        if let (Some(run), Ok((_, tested))) = (kept, outcome) {
            archive.keep(run, tested.into_capture());
        }
    }

    fn test(&mut self, order: &Order, model: &str, cancel: &Cancel) -> Result<(Run, Tested)> {
        change_model(&mut self.station, &self.line.store, model)?;
        self.line.mirror(&self.station);
        self.await_panel(&order.serial, cancel)?;
        let (Self { line, station, .. }, started_at) = (self, Timestamp::now());
        let test = || station.test(&order.serial, cancel, |progress| line.state().follow(progress));
        let tested = surviving_a_panic(test)??;
        Ok((store_run(&line.store, station, order, tested.record.clone(), started_at)?, tested))
    }
}

pub(crate) fn surviving_a_panic<T>(work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| {
        Code::Internal.because("the program crashed at this; try again, and report it with the log")
    })
}

/// Ends the test that is running, if one is.
fn tell(line: &Line, outcome: Result<&Run>) {
    let state = &mut *line.state();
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
