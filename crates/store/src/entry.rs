//! What is stored.

use jiff::Timestamp;
use panelsight_model::{Answer, Defect, Record};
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Change {
    /// `defect` is a position in the machine's own record.
    Confirm {
        defect: usize,
    },
    Dismiss {
        defect: usize,
    },
    Reclassify {
        defect: usize,
        to: Defect,
    },
    /// A defect that a person found.
    Add {
        found: Defect,
    },
    Answer {
        clause: String,
        answer: Answer,
    },
}

/// A run and its reviews, oldest first.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reviewed {
    #[serde(flatten)]
    pub run: Run,
    pub reviews: Vec<Review>,
}

impl Reviewed {
    /// The record as it stands.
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
