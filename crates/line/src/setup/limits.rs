//! A change of the spec: checked, tried on the stored units, and saved between two units.

use std::{
    thread,
    time::{Duration, Instant},
};

use panelsight_model::Signature;
use panelsight_station::setup::{Draft, Edits};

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
        Trial::of(self.draft(change)?, &self.store, self.overview().calibration.as_ref())
    }

    /// Blocks until the change is in force.
    pub fn save_spec_change(&self, change: &SpecChange, signature: &Signature) -> Result<()> {
        let (draft, start) = (self.draft(change)?, Instant::now());
        loop {
            let (draft, signature) = (draft.clone(), signature.clone());
            let saving = self.run_errand("saving its limits", move |station, _| {
                check_model(station, draft.before.model())?;
                station.save_spec(&draft, signature).map_err(|error| Code::BadRequest.because(error))
            });
            match saving {
                Err(Refusal { code: Code::Busy, .. }) if start.elapsed() < PATIENCE => thread::sleep(GLANCE),
                saving => return saving?.wait()?,
            }
        }
    }
}
