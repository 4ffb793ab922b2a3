//! Everything known about one test of one unit.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Deserializer, Serialize, de::IgnoredAny};

use crate::{
    Check, Correction, Defect, GrayStep, Hold, LogEntry, MachineResult, Measurements, NotTested, Outcome,
    PanelGeometry, Registration, RunStamp, SpecStamp, Verdict,
};

pub const RECORD_FORMAT: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    pub format: u32,
    pub serial: String,
    pub model: String,
    /// Absent until the record is judged.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Verdict>,
    /// The frames came from the simulator, not from a camera.
    #[serde(default)]
    pub simulated: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inspected_at: Option<Timestamp>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub software: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spec: Option<SpecStamp>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub calibration: Option<CalibrationStamp>,
    /// Absent when the record was made from saved frames.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub conditions: Option<Conditions>,
    /// Present in a record that `batch` made.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<Origin>,
    /// Present in a record that a station's store handed out.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "own_stamp")]
    pub run: Option<RunStamp>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub panel: Option<PanelGeometry>,
    /// Where the panel lay in the frames, if it was found.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub registration: Option<Registration>,
    /// The spec's detection settings that were not at their defaults when the frames were inspected.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub detection: BTreeMap<String, f64>,
    /// What the camera looked for. Absent means everything that a camera sees.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub looked_for: Option<BTreeSet<Feature>>,
    /// The smallest spot that this camera sizes reliably.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub finest_spot_mm: Option<f64>,
    /// The narrowest scratch that this camera sizes reliably.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub finest_scratch_mm: Option<f64>,
    /// Any of these keeps the unit from passing, and none counts against it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub station_faults: Vec<StationFault>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    pub measurements: Measurements,
    pub defects: Vec<Defect>,
    /// From black to white, if it was measured.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gray_scale: Vec<GrayStep>,
    /// What people found, by clause id.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub checklist: BTreeMap<String, Answer>,
    /// What people did to the record, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub review_log: Vec<LogEntry>,
    /// Present once the log has an entry.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub machine_result: Option<MachineResult>,
    /// People's rejections of the unit in its other runs. Any of them fails this record too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub holds: Vec<Hold>,
    /// Sums up `checks`, and is kept where they are not. Read it through [`Self::untested`].
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub not_tested: NotTested,
    #[serde(default)]
    pub checks: Vec<Check>,
}

/// Another program's record may have a `run` that means something else.
fn own_stamp<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<RunStamp>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Field {
        Own(Box<RunStamp>),
        Other(IgnoredAny),
    }
    Ok(match Field::deserialize(deserializer)? {
        Field::Own(stamp) => Some(*stamp),
        Field::Other(_) => None,
    })
}

impl Record {
    /// The checks whose clauses failed, in the spec's order.
    pub fn failed_checks(&self) -> impl Iterator<Item = &Check> + Clone {
        self.checks.iter().filter(|check| check.outcome == Outcome::Fail)
    }

    /// The clauses that the verdict does not cover.
    pub fn untested(&self) -> NotTested {
        if !self.not_tested.is_empty() {
            return self.not_tested.clone();
        }
        let mut ids = NotTested::new();
        for check in self.checks.iter().filter(|check| check.outcome == Outcome::NotTested) {
            ids.entry(check.scope).or_default().push(check.clause.clone());
        }
        ids
    }

    /// What statistics and a unit's standing need of a record, which is about a tenth of it: no prose, no
    /// routine entry, and no check that passed on a value which is kept elsewhere.
    pub fn digest(&self) -> Self {
        let is_sum =
            |check: &Check| check.measurement.is_none() && !check.unit.is_empty() && check.value.is_some();
        let is_telling = |check: &&Check| is_sum(check) || check.outcome.verdict() != Verdict::Pass;
        let checks = self.checks.iter().filter(is_telling);
        Self {
            verdict: self.verdict,
            simulated: self.simulated,
            inspected_at: self.inspected_at,
            origin: self.origin.clone(),
            run: self.run.clone(),
            panel: self.panel,
            station_faults: self.station_faults.clone(),
            measurements: self.measurements.clone(),
            defects: self.defects.clone(),
            review_log: self.deciding_entries().cloned().collect(),
            machine_result: self.machine_result.clone(),
            holds: self.holds.clone(),
            not_tested: self.untested(),
            checks: checks.map(|check| Check { explanation: String::new(), ..check.clone() }).collect(),
            ..Self::new(&self.serial, &self.model)
        }
    }

    /// A record with nothing measured, found or judged.
    pub fn new(serial: impl Into<String>, model: impl Into<String>) -> Self {
        Self {
            format: RECORD_FORMAT,
            serial: serial.into(),
            model: model.into(),
            verdict: None,
            simulated: false,
            inspected_at: None,
            software: None,
            spec: None,
            calibration: None,
            conditions: None,
            origin: None,
            run: None,
            panel: None,
            registration: None,
            detection: BTreeMap::new(),
            looked_for: None,
            finest_spot_mm: None,
            finest_scratch_mm: None,
            station_faults: Vec::new(),
            notes: Vec::new(),
            measurements: Measurements::new(),
            defects: Vec::new(),
            gray_scale: Vec::new(),
            checklist: BTreeMap::new(),
            review_log: Vec::new(),
            machine_result: None,
            holds: Vec::new(),
            not_tested: NotTested::new(),
            checks: Vec::new(),
        }
    }
}

/// A person's answer to one clause. It states that the clause was looked at.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Answer {
    /// False fails the clause. True never outweighs a finding, a defect or a measurement.
    pub accepted: bool,
    /// The dimensions of each chip or other finding, by the spec's symbols.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub findings: Vec<BTreeMap<String, f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
}

impl Answer {
    pub fn new(accepted: bool) -> Self {
        Self { accepted, findings: Vec::new(), by: None, note: None }
    }
}

/// A kind of defect that a camera looks for, given the frames that show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Feature {
    BrightDot,
    DarkDot,
    Line,
    Spot,
    DimSpot,
    Scratch,
    Mura,
    LightLeak,
    Dust,
    AbnormalDisplay,
    DataBit,
    Short,
    WrongPicture,
}

/// The calibration that a record was measured with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CalibrationStamp {
    pub made_at: Timestamp,
    /// The serial of the unit that it was made with.
    pub reference_unit: String,
}

impl CalibrationStamp {
    pub fn new(made_at: Timestamp, reference_unit: String) -> Self {
        Self { made_at, reference_unit }
    }
}

/// Where and how a unit was tested live. Devices are named as they identify themselves.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Conditions {
    pub station: String,
    /// How long the panel was lit before anything was measured.
    pub warm_up_s: f64,
    /// By measurement, if the unit was read cold and judged by what it would read warm.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub corrections: BTreeMap<String, Correction>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fixture: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub camera: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub meter: Option<String>,
}

impl Conditions {
    pub fn new(station: impl Into<String>, warm_up_s: f64) -> Self {
        Self {
            station: station.into(),
            warm_up_s,
            corrections: BTreeMap::new(),
            fixture: None,
            camera: None,
            meter: None,
        }
    }
}

/// What a batch made a record from, by which a later batch tells whether it still holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Origin {
    /// The capture set's folder, within the batch's.
    pub set: String,
    /// A fingerprint of the manifest, frames, calibration, geometry, measuring points, detection settings
    /// and program.
    pub inputs: String,
    /// A fingerprint of what was found, before any person added to it.
    pub findings: String,
    /// How many of the record's defects the camera found. A person's come after them.
    pub defects: usize,
}

impl Origin {
    pub fn new(set: String, inputs: String, findings: String, defects: usize) -> Self {
        Self { set, inputs, findings, defects }
    }
}

/// Something wrong with the capture rather than the panel.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StationFault {
    pub kind: FaultKind,
    pub cause: String,
    pub remedy: String,
}

impl StationFault {
    pub fn new(kind: FaultKind, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { kind, cause: cause.into(), remedy: remedy.into() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FaultKind {
    OutOfFocus,
    Clipped,
    TooLittleLight,
    StrayLight,
    OutOfView,
    Moved,
    WrongPattern,
    TooCoarse,
    NotLocated,
    /// Too many faint marks to tell the panel's own from them.
    Soiled,
    /// The camera has changed since it was calibrated.
    StaleCalibration,
    /// The subpixels are not in the order that the spec gives.
    WrongSubpixels,
    /// Unit after unit has the same functional fault, which may be the cable's or the fixture's.
    RepeatedFault,
}
