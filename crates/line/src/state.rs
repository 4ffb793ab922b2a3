//! What the line is doing, for every front to show.

use std::sync::Arc;

use panelsight_model::Frame;
use panelsight_station::{Cancel, Progress};
use panelsight_store::Uuid;
use tokio::sync::oneshot;

use crate::{Code, Refusal, refusal::Result};

/// How it is with the latest unit.
#[derive(Default)]
pub enum Activity {
    #[default]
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

/// Work on the station other than a test.
#[non_exhaustive]
pub struct Errand {
    /// It follows "the station is", as "being calibrated" does.
    pub what: String,
    pub(crate) cancel: Cancel,
}

#[derive(Default)]
#[non_exhaustive]
pub struct State {
    pub activity: Activity,
    /// While there is one, no test starts.
    pub errand: Option<Errand>,
    /// Counts the starts.
    pub attempt: u64,
    /// Of the latest start, as the step and the frames are.
    pub serial: String,
    pub(crate) model: String,
    /// Counts the reviews of any run of that unit, each of which can change its standing.
    pub unit_reviews: u64,
    /// Words to translate, and what follows them.
    pub step: (String, String),
    pub share_done: f64,
    pub frames: Vec<Arc<Frame>>,
    /// Why the last frames that were to be kept were not.
    pub frames_lost: Option<String>,
    /// The runs whose frames are still to be saved.
    pub(crate) unsaved: Vec<Uuid>,
    pub errors: u64,
    pub stored: u64,
    pub testing_s: f64,
}

impl State {
    /// Fails while a test or an errand has the station.
    pub fn check_idle(&self) -> Result<()> {
        match (&self.errand, &self.activity) {
            (Some(Errand { what, .. }), _) => {
                Err(Code::Busy.because(format!("the station is {what}; wait until that ends")))
            }
            (None, Activity::Testing { .. }) => {
                Err(Code::Busy.because(format!("{} is being tested; wait for its verdict", self.serial)))
            }
            (None, Activity::Ready | Activity::Tested { .. } | Activity::Failed(_)) => Ok(()),
        }
    }

    pub(crate) fn follow(&mut self, progress: Progress) {
        self.step = match progress {
            Progress::WarmingUp { left } => ("Warming up".into(), format!("{:.0} s", left.as_secs_f64())),
            Progress::Holding { left, .. } => {
                ("Holding a pattern, to test image sticking".into(), format!("{:.0} s", left.as_secs_f64()))
            }
            Progress::Measuring(what) => (format!("Measuring {what}"), String::new()),
            Progress::Pattern { index, count, .. } => {
                self.share_done = (index + 1) as f64 / (count + 1) as f64;
                ("Taking frames".into(), format!("{} / {count}", index + 1))
            }
            Progress::Frame(frame) => return self.frames.push(Arc::new(frame.clone())),
            Progress::Judging => ("Judging".into(), String::new()),
            _ => return,
        };
    }
}
