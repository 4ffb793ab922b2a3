//! The streams, and what is sent over them: deflated JSON.

use std::{io::Read, time::Duration};

use async_nats::jetstream::stream::{Config, StorageType};
use flate2::{
    Compression,
    read::{ZlibDecoder, ZlibEncoder},
};
use panelsight_model::Record;
use panelsight_pipeline::WorkOrder;
use panelsight_store::{Entry, Uuid};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::link::Trouble;

/// A record of a million defects.
const LARGEST_JSON_BYTES: u64 = 256 << 20;

pub(crate) const UNITS: &str = "PANELSIGHT_UNITS";
/// How long the units and the consumer of a build that has gone are kept.
pub(crate) const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 3600);

/// In memory, since a batch queues again whatever the server loses.
pub(crate) fn units_stream() -> Config {
    let (subjects, storage) = (vec![units_subject("*")], StorageType::Memory);
    Config { name: UNITS.into(), subjects, storage, max_age: ABANDONED_AFTER, ..Config::default() }
}

/// Each build has its own, so that a batch and its workers find the same things and need no versions here.
pub(crate) fn units_subject(build: &str) -> String {
    format!("panelsight.units.{build}")
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Job {
    /// Where the batch listens for a [`Report`].
    pub(crate) batch: String,
    pub(crate) index: usize,
    pub(crate) lease: Duration,
    pub(crate) order: WorkOrder,
}

/// From a worker to the batch, which answers whether the unit is still to be inspected.
#[derive(Serialize, Deserialize)]
pub(crate) enum Report {
    Taken { index: usize, delivery: i64 },
    Done { index: usize, result: Result<Box<Record>, String> },
}

// The number is the version of these messages, as stations and the collector are updated at different times.
pub(crate) const RECORDS_SUBJECT: &str = "panelsight.records.1";
/// Where a station sends its [`Parcel::source`], and the collector answers with a [`Receipt`].
pub(crate) const RECEIPTS_SUBJECT: &str = "panelsight.receipts.1";

pub(crate) fn records_stream() -> Config {
    Config {
        name: "PANELSIGHT_RECORDS".into(),
        subjects: vec!["panelsight.records.*".into()],
        ..Config::default()
    }
}

/// One entry of a station's journal.
#[derive(Serialize, Deserialize)]
pub(crate) struct Parcel {
    /// The id of the journal's first entry, which no other station's has.
    pub(crate) source: Uuid,
    /// The position of the entry before this one, by which a gap shows.
    pub(crate) after: u64,
    pub(crate) position: u64,
    pub(crate) entry: Entry,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Receipt {
    /// The central store has the station's journal up to here, without a gap.
    pub(crate) position: u64,
    /// Nothing more is on its way.
    pub(crate) is_drained: bool,
}

pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>, Trouble> {
    let mut bytes = Vec::new();
    ZlibEncoder::new(serde_json::to_vec(value)?.as_slice(), Compression::fast()).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Trouble> {
    let mut json = Vec::new();
    ZlibDecoder::new(bytes).take(LARGEST_JSON_BYTES).read_to_end(&mut json)?;
    Ok(serde_json::from_slice(&json)?)
}
