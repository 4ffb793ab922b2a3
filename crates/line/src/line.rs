//! Taking a start, or refusing it.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, mpsc};

use panelsight_judge::{Spec, words::counted};
use panelsight_station::{Cancel, Models, Station};
use panelsight_store::{Review, Store, Uuid};
use tokio::sync::oneshot;

use crate::{
    Activity, Code, Refusal, Retention, State, Worker,
    changeover::{Mirror, resume_model},
    refusal::{Result, stopping},
    setup::Overview,
    worker::Job,
};

#[derive(Clone, Debug, Default)]
pub struct Order {
    pub serial: String,
    pub operator: String,
    pub lot: String,
    /// The same key again gives the same run.
    pub key: Option<String>,
    /// What the caller takes the unit to be. Without it, the serial or the current model decides.
    pub model: Option<String>,
    /// The limit on retests does not bind it.
    pub is_engineers: bool,
}

/// The outcome of work that the line has taken on. The work goes on if this is dropped.
pub struct Pending<T>(pub(crate) oneshot::Receiver<Result<T>>);

impl<T> Pending<T> {
    pub async fn outcome(self) -> Result<T> {
        self.0.await.map_err(|_| stopping())?
    }

    /// Absent while the work goes on. An outcome is given only once.
    pub fn try_outcome(&mut self) -> Option<Result<T>> {
        match self.0.try_recv() {
            Ok(outcome) => Some(outcome),
            Err(oneshot::error::TryRecvError::Empty) => None,
            Err(oneshot::error::TryRecvError::Closed) => Some(Err(stopping())),
        }
    }

    /// Blocks, so it is not for an async task.
    pub fn wait(self) -> Result<T> {
        self.0.blocking_recv().map_err(|_| stopping())?
    }
}

pub struct Line {
    pub name: String,
    pub is_simulated: bool,
    pub(crate) store: Arc<Store>,
    mirror: Mutex<Mirror>,
    max_retests: Option<usize>,
    jobs: mpsc::Sender<Job>,
    state: Mutex<State>,
    /// Told whenever a run's frames have been saved.
    pub(crate) saved: Condvar,
}

impl Line {
    /// Nothing that is asked of the line is done until its worker runs.
    pub fn new(
        mut station: Station,
        store: Arc<Store>,
        retention: Retention,
        max_retests: Option<usize>,
    ) -> (Arc<Self>, Worker) {
        resume_model(&mut station, &store);
        let (jobs, queue) = mpsc::channel();
        let line = Arc::new(Self {
            name: station.name().into(),
            is_simulated: station.is_simulated(),
            store,
            mirror: Mirror::of(&station).into(),
            max_retests,
            jobs,
            state: Mutex::default(),
            saved: Condvar::new(),
        });
        (line.clone(), Worker { line, station, retention, queue, nest: None, is_fixture_lost: false })
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Of the current model. It may be asked for while the [state](Self::state) is held.
    pub fn spec(&self) -> Arc<Spec> {
        self.mirrored().spec.clone()
    }

    pub fn models(&self) -> Arc<Models> {
        self.mirrored().models.clone()
    }

    pub fn overview(&self) -> Overview {
        self.mirrored().overview.clone()
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    fn mirrored(&self) -> MutexGuard<'_, Mirror> {
        self.mirror.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes over whatever a job has changed of the station.
    pub(crate) fn mirror(&self, station: &Station) {
        *self.mirrored() = Mirror::of(station);
    }

    pub(crate) fn queue(&self, job: Job) -> Result<()> {
        self.jobs.send(job).map_err(|_| stopping())
    }

    /// Starts a test, or joins the one that has this order's key. The run's id comes once it is stored.
    pub fn start(&self, order: Order) -> Result<Pending<Uuid>> {
        if order.serial.is_empty() {
            return Err(Code::BadRequest.because("the serial is empty; scan or type it again"));
        }
        let (models, (sender, outcome)) = (self.models().read_again(), oneshot::channel());
        let asked = order.model.as_deref().map(|name| models.named(name)).transpose()?;
        let same_unit = |serial: &str, model: &str| {
            let is_same =
                serial.eq_ignore_ascii_case(&order.serial) && asked.is_none_or(|asked| asked.name() == model);
            let reused = || {
                Code::KeyReused
                    .because(format!("this key was used for {serial}, a {model}; give each test its own"))
            };
            is_same.then_some(()).ok_or_else(reused)
        };
        // A run is stored before its test ends here, so under this lock a key is found in one or the other.
        let state = &mut *self.state();
        if let Some(key) = &order.key {
            if let Some(stored) = self.store.run_for_key(key)? {
                same_unit(&stored.run.record.serial, &stored.run.record.model)?;
                _ = sender.send(Ok(stored.run.id));
                return Ok(Pending(outcome));
            }
            if let Activity::Testing { key: Some(running), waiting, .. } = &mut state.activity
                && running == key
            {
                same_unit(&state.serial, &state.model)?;
                waiting.retain(|other| !other.is_closed());
                waiting.push(sender);
                return Ok(Pending(outcome));
            }
        }
        state.check_idle()?;
        if let Activity::Failed(Refusal { code: Code::Storage, .. }) = state.activity {
            self.store.check_writable()?;
        }
        let model = models.of_unit(Some(&order.serial), order.model.as_deref(), Some(self.spec().model()))?;
        model.spec.check_serial(&order.serial)?;
        self.check_retests(&order, model.name())?;
        let cancel = Cancel::default();
        self.queue(Job::Test { order: order.clone(), model: model.name().into(), cancel: cancel.clone() })?;
        state.model = model.name().into();
        state.activity = Activity::Testing { key: order.key, cancel, waiting: vec![sender] };
        (state.attempt, state.serial, state.frames) = (state.attempt + 1, order.serial, Vec::new());
        (state.step, state.share_done) = (("Powering on".into(), String::new()), 0.0);
        Ok(Pending(outcome))
    }

    /// A run that the station spoilt uses up no retest.
    fn check_retests(&self, order: &Order, model: &str) -> Result<()> {
        let Some(max_retests) = self.max_retests.filter(|_| !order.is_engineers) else { return Ok(()) };
        let unit = self.store.unit(model, &order.serial)?;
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

    /// Stops the test that is running, if one is.
    pub fn cancel(&self) {
        if let Activity::Testing { cancel, .. } = &self.state().activity {
            cancel.cancel();
        }
    }

    /// The same, only if that test was started with this key.
    pub fn cancel_keyed(&self, key: &str) {
        if let Activity::Testing { key: Some(own), cancel, .. } = &self.state().activity
            && own == key
        {
            cancel.cancel();
        }
    }

    /// Has the fronts follow a review of the unit that they show.
    pub fn note_review(&self, review: &Review) {
        let state = &mut *self.state();
        state.unit_reviews += u64::from(review.record.serial.eq_ignore_ascii_case(&state.serial));
        if let Activity::Tested { run, revision } = &mut state.activity
            && *run == review.run
        {
            *revision = review.revision.max(*revision);
        }
    }
}
