//! The spread of one measurement against its limits.

use std::collections::BTreeMap;

use panelsight_model::{Check, Outcome};
use serde::Serialize;

const MAX_BINS: i64 = 40;
/// Finer than any measurement is recorded.
const FINEST_BIN: f64 = 1.0 / (1 << 16) as f64;
/// Above any real reading, and low enough to count in the finest bins.
const LARGEST_VALUE: f64 = 1e12;

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Capability {
    pub name: String,
    pub unit: String,
    pub count: u64,
    pub mean: f64,
    /// Of all the values, with n − 1. Absent for a single one.
    pub standard_deviation: Option<f64>,
    pub lowest: f64,
    pub highest: f64,
    /// The tightest limits that any record was judged by.
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub failed: u64,
    /// The distance from the mean to the nearer limit, in three standard deviations. Absent without a limit
    /// or without any spread.
    pub cpk: Option<f64>,
    pub histogram: Histogram,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Histogram {
    pub start: f64,
    pub bin_width: f64,
    pub counts: Vec<u64>,
}

#[derive(Debug, Default)]
pub(super) struct Spread {
    unit: String,
    count: u64,
    mean: f64,
    squared_deviations: f64,
    extremes: Option<(f64, f64)>,
    min: Option<f64>,
    max: Option<f64>,
    failed: u64,
    /// Bins are `FINEST_BIN << doublings` wide, from zero. Pairs merge as the range grows, so the order of
    /// the values does not matter.
    bins: BTreeMap<i64, u64>,
    doublings: u32,
}

impl Spread {
    pub(super) fn add<'a>(&mut self, value: f64, checks: impl Iterator<Item = &'a Check>) {
        if !(-LARGEST_VALUE..=LARGEST_VALUE).contains(&value) {
            return;
        }
        let mut has_failed = false;
        for check in checks {
            self.min = self.min.into_iter().chain(check.limit.min).reduce(f64::max);
            self.max = self.max.into_iter().chain(check.limit.max).reduce(f64::min);
            self.unit.clone_from(&check.unit);
            has_failed |= check.outcome == Outcome::Fail;
        }
        self.failed += u64::from(has_failed);
        // Welford's update, which keeps its precision when the spread is small beside the mean.
        self.count += 1;
        let step = value - self.mean;
        self.mean += step / self.count as f64;
        self.squared_deviations += step * (value - self.mean);

        let (lowest, highest) =
            self.extremes.map_or((value, value), |(low, high)| (low.min(value), high.max(value)));
        self.extremes = Some((lowest, highest));
        while self.bin(highest) - self.bin(lowest) >= MAX_BINS {
            self.doublings += 1;
            for (bin, count) in std::mem::take(&mut self.bins) {
                *self.bins.entry(bin >> 1).or_default() += count;
            }
        }
        *self.bins.entry(self.bin(value)).or_default() += 1;
    }

    fn bin(&self, value: f64) -> i64 {
        (value / FINEST_BIN).floor() as i64 >> self.doublings
    }

    pub(super) fn capability(&self, name: &str) -> Option<Capability> {
        let (lowest, highest) = self.extremes?;
        let deviation = (self.count > 1).then(|| (self.squared_deviations / (self.count - 1) as f64).sqrt());
        let margins = [self.min.map(|min| self.mean - min), self.max.map(|max| max - self.mean)];
        let margin = margins.into_iter().flatten().reduce(f64::min);
        let bin_width = FINEST_BIN * f64::from(self.doublings).exp2();
        let counts =
            (self.bin(lowest)..=self.bin(highest)).map(|bin| self.bins.get(&bin).copied().unwrap_or(0));
        Some(Capability {
            name: name.into(),
            unit: self.unit.clone(),
            count: self.count,
            mean: self.mean,
            standard_deviation: deviation,
            lowest,
            highest,
            min: self.min,
            max: self.max,
            failed: self.failed,
            cpk: margin
                .zip(deviation)
                .map(|(margin, sigma)| margin / (3.0 * sigma))
                .filter(|cpk| cpk.is_finite()),
            histogram: Histogram {
                start: self.bin(lowest) as f64 * bin_width,
                bin_width,
                counts: counts.collect(),
            },
        })
    }
}
