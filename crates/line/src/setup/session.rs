//! Work that keeps a panel lit, and so lasts only while its browser is heard from.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc},
    thread,
    time::{Duration, Instant},
};

use panelsight_model::{Pattern, Record};
use panelsight_station::{
    Cancel, Request, Station, StationError,
    setup::{LiveView, Move},
};
use tokio::sync::watch;

use super::overview::check_model;
use crate::{Code, GLANCE, Line, refusal::Result};

/// Leaves the processor to the pages, whatever the camera's frame rate.
const FRAME_TIME: Duration = Duration::from_millis(200);
/// More clicks than a person makes during one frame.
const MAX_WAITING_MOVES: usize = 50;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Task {
    View,
    /// On the unit of this serial, which becomes the reference.
    Calibrate(String),
    AddGoodUnit(String),
}

impl Task {
    /// How long its browser may be silent. A calibration is more to lose than a picture.
    fn patience(&self) -> Duration {
        Duration::from_secs(if *self == Self::View { 5 } else { 30 })
    }

    fn doing(&self) -> &'static str {
        match self {
            Self::View => "showing its live picture on the set-up page",
            Self::Calibrate(_) | Self::AddGoodUnit(_) => "being calibrated",
        }
    }
}

/// What the engineer is asked to do next.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Prompt {
    /// From 1 in each calibration.
    pub number: u32,
    pub request: Request,
    /// The last answer to it made no sense.
    pub is_repeated: bool,
}

/// A task that is running.
#[non_exhaustive]
pub struct Session {
    pub id: u64,
    pub task: Task,
    pub view: Option<LiveView>,
    /// Counts the views.
    pub frames: u64,
    pub patterns: Vec<Pattern>,
    /// Absent while the station works.
    pub prompt: Option<Prompt>,
    /// The pattern or the simulated camera has been changed since the view was taken.
    pub is_view_behind: bool,
    pattern: Pattern,
    moves: Vec<Move>,
    answer: Option<String>,
    heard_at: Instant,
    is_stopped: bool,
}

/// How a task ended.
#[non_exhaustive]
pub struct Finished {
    pub model: String,
    pub task: Task,
    /// With the record of the unit that a calibration learned from.
    pub outcome: Result<Option<Record>>,
}

#[derive(Default)]
#[non_exhaustive]
pub struct SetupState {
    pub session: Option<Session>,
    pub finished: Option<Finished>,
    /// Counts them.
    pub sessions: u64,
}

/// Clones share it.
#[derive(Clone, Default)]
pub struct Setup {
    state: Arc<Mutex<SetupState>>,
    revision: Arc<watch::Sender<u64>>,
}

impl Setup {
    pub fn state(&self) -> MutexGuard<'_, SetupState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts the changes of the state.
    pub fn revision(&self) -> watch::Receiver<u64> {
        self.revision.subscribe()
    }

    fn change<T>(&self, change: impl FnOnce(&mut Session) -> T) -> Option<T> {
        let changed = self.state().session.as_mut().map(change);
        self.revision.send_modify(|revision| *revision += 1);
        changed
    }

    /// Starts a task on the `model` that the page shows, and gives the id by which it is [held](Self::hold).
    pub fn start(&self, line: &Line, model: &str, task: Task) -> Result<u64> {
        let (setup, own_task, own_model) = (self.clone(), task.clone(), model.to_owned());
        // Held until the session is there, which the errand needs from its start.
        let mut state = self.state();
        let pending = line.run_errand(task.doing(), move |station, cancel| {
            check_model(station, &own_model)?;
            Ok(setup.while_held(cancel, || setup.work(station, &own_task, cancel))?)
        })?;
        (state.sessions, state.finished) = (state.sessions + 1, None);
        let id = state.sessions;
        state.session = Some(Session {
            id,
            task: task.clone(),
            view: None,
            frames: 0,
            patterns: Vec::new(),
            prompt: None,
            is_view_behind: false,
            pattern: Pattern::Green,
            moves: Vec::new(),
            answer: None,
            heard_at: Instant::now(),
            is_stopped: false,
        });
        drop(state);
        let (setup, model) = (self.clone(), model.to_owned());
        thread::spawn(move || {
            let outcome = pending.wait().and_then(|outcome| outcome);
            let mut state = setup.state();
            if state.session.take_if(|session| session.id == id).is_some() {
                state.finished = Some(Finished { model, task, outcome });
            }
            drop(state);
            setup.change(|_| ());
        });
        self.change(|_| ());
        Ok(id)
    }

    /// Says that the browser which started this session is still there.
    pub fn hold(&self, id: u64) {
        let mut state = self.state();
        state
            .session
            .iter_mut()
            .filter(|session| session.id == id)
            .for_each(|own| own.heard_at = Instant::now());
    }

    /// Once the session has gone from the state, the panel is off and the line is free.
    pub fn stop(&self, id: u64) {
        self.change(|session| session.is_stopped |= session.id == id);
    }

    /// Shows another pattern, or moves the simulated camera, or both.
    pub fn adjust(&self, pattern: Option<Pattern>, step: Option<Move>) -> Result<()> {
        let adjust = |session: &mut Session| match pattern {
            _ if session.patterns.is_empty() => None,
            Some(other) if !session.patterns.contains(&other) => Some(Err(
                Code::BadRequest.because(format!("this station does not show {other}; choose another"))
            )),
            _ => {
                session.moves.extend(step.filter(|_| session.moves.len() < MAX_WAITING_MOVES));
                (session.pattern, session.is_view_behind) = (pattern.unwrap_or(session.pattern), true);
                Some(Ok(()))
            }
        };
        let is_off = || Err(Code::BadRequest.because("the live picture is off; start it first"));
        self.change(adjust).flatten().unwrap_or_else(is_off)
    }

    /// The prompt is named, so that a second click does not answer one that nobody has seen.
    pub fn answer(&self, id: u64, number: u32, text: String) -> Result<()> {
        let answer = |session: &mut Session| {
            session.prompt.take_if(|prompt| session.id == id && prompt.number == number)?;
            session.answer = Some(text);
            Some(())
        };
        let is_past =
            || Code::BadRequest.because("that step is no longer asked for; follow the one that is shown");
        self.change(answer).flatten().ok_or_else(is_past)
    }

    /// Cancels `work` on a stop or a silence. That takes a thread, since a warm-up looks at nothing else.
    fn while_held<T>(&self, cancel: &Cancel, work: impl FnOnce() -> T) -> T {
        let is_left =
            |session: &Session| session.is_stopped || session.heard_at.elapsed() > session.task.patience();
        thread::scope(|scope| {
            let (_working, ended) = mpsc::channel::<()>();
            scope.spawn(move || {
                while ended.recv_timeout(GLANCE) == Err(mpsc::RecvTimeoutError::Timeout) {
                    if self.state().session.as_ref().is_none_or(is_left) {
                        cancel.cancel();
                    }
                }
            });
            work()
        })
    }

    fn work(
        &self,
        station: &mut Station,
        task: &Task,
        cancel: &Cancel,
    ) -> std::result::Result<Option<Record>, StationError> {
        match task {
            Task::View => self.view(station, cancel).map(|()| None),
            Task::Calibrate(serial) => {
                let mut last: Option<Prompt> = None;
                station.calibrate(serial, None, cancel, |request| {
                    let number = last.as_ref().map_or(1, |last| last.number + 1);
                    let is_repeated = last.as_ref().is_some_and(|last| last.request == request);
                    self.ask(last.insert(Prompt { number, request, is_repeated }).clone(), cancel)
                })?;
                Ok(station.reference_record().cloned())
            }
            Task::AddGoodUnit(serial) => Ok(Some(station.add_good_unit(serial, cancel)?.1)),
        }
    }

    fn view(&self, station: &mut Station, cancel: &Cancel) -> std::result::Result<(), StationError> {
        station.with_viewfinder(cancel, |finder| {
            self.change(|session| session.patterns = finder.patterns());
            loop {
                let start = Instant::now();
                let wishes = |session: &mut Session| (session.pattern, std::mem::take(&mut session.moves));
                let Some((pattern, moves)) = self.state().session.as_mut().map(wishes) else { return Ok(()) };
                moves.into_iter().try_for_each(|step| finder.move_simulated_camera(step))?;
                let view = finder.look(pattern)?;
                self.change(|session| {
                    (session.view, session.frames) = (Some(view), session.frames + 1);
                    session.is_view_behind = session.pattern != pattern || !session.moves.is_empty();
                });
                cancel.sleep(FRAME_TIME.saturating_sub(start.elapsed()))?;
            }
        })
    }

    fn ask(&self, prompt: Prompt, cancel: &Cancel) -> Option<String> {
        self.change(|session| session.prompt = Some(prompt));
        loop {
            cancel.sleep(GLANCE).ok()?;
            if let Some(answer) = self.state().session.as_mut()?.answer.take() {
                return Some(answer);
            }
        }
    }
}
