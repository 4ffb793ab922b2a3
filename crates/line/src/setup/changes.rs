//! Changes of the spec and the plan, which are saved between two units.

use std::{
    thread,
    time::{Duration, Instant},
};

use panelsight_model::Signature;
use panelsight_station::{
    Station, StationError,
    setup::{Draft, Edits},
};

use super::{Trial, overview::check_model};
use crate::{Code, GLANCE, Line, Refusal, refusal::Result};

/// How long a change waits for the unit that is being tested.
const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Clone, Debug)]
pub struct SpecChange {
    /// That of the spec whose form was filled in.
    pub seen_sha256: String,
    pub edits: Edits,
}

impl Line {
    fn draft(&self, change: &SpecChange) -> Result<Draft> {
        Draft::new(self.overview().spec_source()?, &change.seen_sha256, &change.edits)
            .map_err(|error| Code::BadRequest.because(error))
    }

    /// Changes nothing, and does not hold the line up.
    pub fn try_spec_change(&self, change: &SpecChange) -> Result<Trial> {
        let latest = self.state().unsaved.last().copied();
        latest.into_iter().for_each(|run| self.await_frames(run));
        Trial::of(self.draft(change)?, &self.store, self.overview().calibration.as_ref())
    }

    /// Blocks until the change is in force.
    pub fn save_spec_change(&self, change: &SpecChange, signature: &Signature) -> Result<()> {
        let (draft, signature) = (self.draft(change)?, signature.clone());
        let model = draft.before.model().to_owned();
        self.between_units(&model, move |station| station.save_spec(&draft, signature))
    }

    /// Blocks until the choice is in force.
    pub fn save_corrects_warm_up(&self, model: &str, corrects: bool) -> Result<()> {
        self.between_units(model, move |station| station.save_corrects_warm_up(corrects))
    }

    fn between_units(
        &self,
        model: &str,
        change: impl FnOnce(&mut Station) -> std::result::Result<(), StationError> + Clone + Send + 'static,
    ) -> Result<()> {
        let start = Instant::now();
        loop {
            let (model, change) = (model.to_owned(), change.clone());
            let saving = self.run_errand("saving its settings", move |station, _| {
                check_model(station, &model)?;
                change(station).map_err(|error| Code::BadRequest.because(error))
            });
            match saving {
                Err(Refusal { code: Code::Busy, .. }) if start.elapsed() < PATIENCE => thread::sleep(GLANCE),
                saving => return saving?.wait()?,
            }
        }
    }
}
