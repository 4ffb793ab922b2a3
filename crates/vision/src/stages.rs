//! The time that each stage of an inspection took.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

/// A part of the work on a unit, in the order that it is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Stage {
    /// Reading and decoding the frames' files.
    Read,
    /// Making the frames linear, and correcting the sensor's bad pixels.
    Correct,
    Locate,
    /// Reducing each frame to a map of the panel's pixels.
    Sample,
    /// Checking that the frames can be judged.
    Check,
    /// Finding lines, and whatever else stands out of the maps.
    Search,
    /// Naming and sizing dots, spots and scratches.
    Examine,
    /// Finding mura and light leaks.
    Mura,
    Photometry,
    Judge,
    /// Reading the functional patterns, which comes before the judging.
    Functional,
}

impl std::fmt::Display for Stage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// By the clock on the wall, so a stage that used many threads counts once.
#[derive(Clone, Debug, Default)]
pub struct StageTimes(BTreeMap<Stage, Duration>);

impl StageTimes {
    /// Does some work, and adds its time to a stage.
    pub(crate) fn time<T>(&mut self, stage: Stage, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.add(stage, start.elapsed());
        result
    }

    pub fn add(&mut self, stage: Stage, time: Duration) {
        *self.0.entry(stage).or_default() += time;
    }

    /// The stages that ran, in order.
    pub fn stages(&self) -> impl Iterator<Item = Stage> {
        self.0.keys().copied()
    }

    /// Zero for a stage that did not run.
    pub fn of(&self, stage: Stage) -> Duration {
        self.0.get(&stage).copied().unwrap_or_default()
    }
}

/// The vector instructions that the inspection uses on this processor, such as `AVX2`.
pub fn instruction_set() -> String {
    let level = format!("{:?}", fearless_simd::Level::new());
    level.split('(').next().unwrap_or_default().to_uppercase().replace('_', ".")
}
