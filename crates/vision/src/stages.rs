//! The time that each stage of an inspection took.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use serde::Serialize;

/// A part of the work on a unit, in the order that it is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stage {
    /// Reading and decoding the frames' files.
    Read,
    /// Making the frames linear, and mending the sensor's bad pixels.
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
    pub fn time<T>(&mut self, stage: Stage, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.add(stage, start.elapsed());
        result
    }

    pub fn add(&mut self, stage: Stage, time: Duration) {
        *self.0.entry(stage).or_default() += time;
    }

    /// The stages that ran, in order.
    pub fn iter(&self) -> impl Iterator<Item = (Stage, Duration)> {
        self.0.iter().map(|(&stage, &time)| (stage, time))
    }
}

/// The vector instructions that the inspection uses on this processor, such as `AVX2`.
pub fn instruction_set() -> String {
    let level = format!("{:?}", fearless_simd::Level::new());
    level.split('(').next().unwrap_or_default().to_uppercase().replace('_', ".")
}
