//! The streams, and what is sent over them: deflated JSON.

use std::{io::Read, time::Duration};

use async_nats::jetstream::stream::{Config, StorageType};
use flate2::{
    Compression,
    read::{ZlibDecoder, ZlibEncoder},
};
use panelsight_model::{RECORD_FORMAT, Record};
use panelsight_pipeline::WorkOrder;
use panelsight_store::{Entry, Uuid};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;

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
/// Where a station sends an [`Enquiry`], and the collector answers with a [`Receipt`].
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

impl Parcel {
    /// Refuses what a newer station has sent, if any of it would be lost. The station sends it again.
    pub(crate) fn decode_whole(bytes: &[u8]) -> Result<Self, Trouble> {
        let sent: Value = decode(bytes)?;
        let parcel = Self::deserialize(&sent)?;
        let format = parcel.entry.record().format;
        if format > RECORD_FORMAT {
            return Err(format!("it has format {format}").into());
        }
        match lost_field(&sent["entry"], &serde_json::to_value(&parcel.entry)?) {
            Some(name) => Err(format!("it has the unknown field `{name}`").into()),
            None => Ok(parcel),
        }
    }
}

/// A field with a value that `sent` has at any depth, and `kept` lacks.
fn lost_field<'a>(sent: &'a Value, kept: &Value) -> Option<&'a str> {
    match sent {
        Value::Object(fields) => fields.iter().find_map(|(name, value)| match kept.get(name) {
            Some(kept) => lost_field(value, kept),
            None => (!value.is_null()).then_some(name.as_str()),
        }),
        Value::Array(items) => {
            items.iter().enumerate().find_map(|(index, item)| lost_field(item, &kept[index]))
        }
        _ => None,
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Enquiry {
    /// As in a [`Parcel`].
    pub(crate) source: Uuid,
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

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_parcel_is_taken_whole_or_not_at_all() {
        let id = "01920000-0000-7000-8000-000000000001";
        let first_version = json!({"source": id, "after": 0, "position": 1, "entry": {"run": {
            "id": id, "station": "a", "operator": "", "lot": "", "spec": "model = 'TINY'",
            "started_at": "2026-01-05T08:00:00Z", "finished_at": "2026-01-05T08:00:09Z",
            "record": {
                "format": 1, "serial": "U1", "model": "TINY", "verdict": "fail", "measurements": {"luminance": 3},
                "defects": [{"kind": "dust", "diameter_mm": 0.2, "x_mm": 1, "y_mm": 2}],
            },
        }}});
        let taken_with = |pointer: &str, name: &str, value: Value| {
            let mut parcel = first_version.clone();
            parcel.pointer_mut(pointer).unwrap()[name] = value;
            let taken = Parcel::decode_whole(&encode(&parcel).unwrap());
            taken.map(|parcel| parcel.entry.record().defects.len()).map_err(|trouble| trouble.to_string())
        };
        assert_eq!(taken_with("", "sent_at", json!("now")), Ok(1));
        assert!(taken_with("/entry/run", "shift", json!("night")).unwrap_err().contains("`shift`"));
        assert!(
            taken_with("/entry/run/record/defects/0", "layer", json!(2)).unwrap_err().contains("`layer`")
        );
        assert!(taken_with("/entry/run/record", "format", json!(2)).unwrap_err().contains("format 2"));
    }
}
