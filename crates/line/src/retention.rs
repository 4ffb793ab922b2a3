//! What is kept of a run beside its record.

use panelsight_model::Verdict;
use panelsight_station::Tested;
use panelsight_store::{Store, Uuid};

use crate::refusal::log;

/// Which capture sets stay on disk.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Retention {
    pub keep: Keep,
    /// Past this, the oldest go.
    pub cap_bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keep {
    All,
    /// Those of every run that did not pass.
    Failures,
    None,
}

impl Retention {
    pub fn new(keep: Keep, cap_bytes: u64) -> Self {
        Self { keep, cap_bytes }
    }

    pub(crate) fn wants(&self, tested: &Tested) -> bool {
        match self.keep {
            Keep::All => true,
            Keep::Failures => tested.record.verdict != Some(Verdict::Pass),
            Keep::None => false,
        }
    }
}

pub(crate) fn keep_crops(store: &Store, run: Uuid, tested: &Tested) {
    if !tested.record.defects.is_empty()
        && let Err(error) = store.keep_crops(run, &tested.evidence().crops)
    {
        log(&format!("the defects' photographs were not kept: {error}"));
    }
}
