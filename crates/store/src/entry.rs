//! What is stored.

use jiff::Timestamp;
use panelsight_model::{Change, Record, RunStamp, Signature, Standing};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

/// One test of one unit, as the machine judged it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Run {
    /// Unique across all stations.
    pub id: Uuid,
    pub station: String,
    /// Empty if none was given, as the lot may be.
    pub operator: String,
    pub lot: String,
    pub started_at: Timestamp,
    pub finished_at: Timestamp,
    /// The station's whole spec as TOML, by which a review judges the unit again.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub spec: String,
    pub record: Record,
}

impl Run {
    /// A run with a new id, which ends now.
    pub fn new(station: impl Into<String>, record: Record) -> Self {
        let now = Timestamp::now();
        Self {
            id: Uuid::now_v7(),
            station: station.into(),
            operator: String::new(),
            lot: String::new(),
            started_at: now,
            finished_at: now,
            spec: String::new(),
            record,
        }
    }
}

/// What a person changed in a run, and the record as it was then judged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Review {
    pub id: Uuid,
    pub run: Uuid,
    /// 1 for a run's first review.
    pub revision: u32,
    pub by: String,
    pub at: Timestamp,
    pub reason: String,
    pub changes: Vec<Change>,
    pub record: Record,
}

/// A run and its reviews, oldest first.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reviewed {
    #[serde(flatten)]
    pub run: Run,
    pub reviews: Vec<Review>,
    /// From all the runs of its unit.
    pub unit: Standing,
}

impl Reviewed {
    /// An earlier release's reviews list their changes, and their records have no log. They get one here.
    pub(crate) fn new(run: Run, mut reviews: Vec<Review>) -> Self {
        let mut repeated: Option<Record> = None;
        for review in reviews.iter_mut().take_while(|review| review.record.machine_result.is_none()) {
            let repeated = repeated.get_or_insert_with(|| run.record.clone());
            let mut signature = Signature::new(&review.by, &review.reason);
            signature.at = Some(review.at);
            // A change to a defect that is not there did nothing then, either.
            review.changes.iter().for_each(|change| _ = repeated.apply(change.clone(), &signature));
            review.record.review_log.clone_from(&repeated.review_log);
            review.record.machine_result.clone_from(&repeated.machine_result);
            review.record.complete_log();
            review.record.compare_with_machine(run.record.verdict, &run.record.checks);
        }
        Self { run, reviews, unit: Standing::of(&[]) }
    }

    /// The record to show or to ship on. It has its `run`, and fails if a person's rejection holds the unit.
    pub fn record_in_unit(&self) -> Record {
        let (mut record, mut stamp, run) = (self.record().clone(), RunStamp::default(), &self.run);
        (stamp.id, stamp.station) = (run.id.to_string(), run.station.clone());
        (stamp.operator, stamp.lot) = (run.operator.clone(), run.lot.clone());
        (stamp.started_at, stamp.finished_at) = (Some(run.started_at), run.finished_at);
        (stamp.machine_verdict, stamp.revision) = (run.record.verdict, self.revision());
        record.run = Some(stamp);
        record.in_unit(self.unit.clone())
    }

    /// The run's own record, after its reviews.
    pub fn record(&self) -> &Record {
        self.reviews.last().map_or(&self.run.record, |review| &review.record)
    }

    pub fn revision(&self) -> u32 {
        self.reviews.last().map_or(0, |review| review.revision)
    }

    /// The review that would follow these, made now.
    pub fn next_review(&self, by: &str, reason: &str, changes: Vec<Change>, record: Record) -> Review {
        Review {
            id: Uuid::now_v7(),
            run: self.run.id,
            revision: self.revision().saturating_add(1),
            by: by.into(),
            at: Timestamp::now(),
            reason: reason.into(),
            changes,
            record,
        }
    }
}

/// One step of a store's journal, which another store can import.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Entry {
    Run(Run),
    Review(Review),
}

impl Entry {
    pub fn id(&self) -> Uuid {
        match self {
            Self::Run(run) => run.id,
            Self::Review(review) => review.id,
        }
    }

    pub fn record(&self) -> &Record {
        match self {
            Self::Run(run) => &run.record,
            Self::Review(review) => &review.record,
        }
    }
}
