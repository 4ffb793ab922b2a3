//! Which stored units a changed spec would judge otherwise.

use std::{collections::HashSet, path::PathBuf};

use panelsight_capture::CaptureSet;
use panelsight_judge::{Basis, Diff, Records, Spec};
use panelsight_model::Record;
use panelsight_pipeline::Inspector;
use panelsight_station::setup::{CalibrationStatus, Draft};
use panelsight_store::{Filter, Reviewed, Store};

use crate::refusal::Result;

/// The latest so many runs are looked through, as on the engineer's page.
const MAX_RUNS: usize = 500;
/// Each takes two whole inspections, for which the engineer waits.
const MAX_INSPECTED_UNITS: usize = 40;

#[non_exhaustive]
pub struct Trial {
    pub draft: Draft,
    /// Between the spec in force and the draft. A flip's `file` is the id of its run.
    pub diff: Diff,
    /// How many units' frames were inspected again. Absent if no detection setting changes.
    pub inspected: Option<usize>,
}

impl Trial {
    /// Each unit counts once, by its latest run in which the station was not at fault.
    pub(super) fn of(draft: Draft, store: &Store, calibration: Option<&CalibrationStatus>) -> Result<Self> {
        let mut filter = Filter::default();
        filter.model = Some(draft.before.model().into());
        let specs = [&draft.before, &draft.after];
        let mut inspected = (draft.before.detection() != draft.after.detection()).then_some(0);
        let (mut serials, mut sides) = (HashSet::new(), [Vec::new(), Vec::new()]);
        for (listed, digest) in store.digests(&filter, None, MAX_RUNS)? {
            if !digest.station_faults.is_empty() || !serials.insert(listed.serial.to_ascii_uppercase()) {
                continue;
            }
            let stored = store.run(listed.id)?;
            let again = inspected.as_mut().filter(|count| **count < MAX_INSPECTED_UNITS).and_then(|count| {
                inspect_again(&stored, store, specs, calibration?).inspect(|_| *count += 1)
            });
            let records = again.unwrap_or_else(|| [stored.record().clone(), stored.record().clone()]);
            for (side, record) in sides.iter_mut().zip(records) {
                side.push((PathBuf::from(listed.id.to_string()), record));
            }
        }
        let [before, after] = sides.map(|side| Records::Each(Box::new(side.into_iter().map(Ok))));
        let [old, new] = specs.map(|spec| Basis::Spec(spec.clone()));
        Ok(Self { diff: Diff::between((before, &old), (after, &new))?, inspected, draft })
    }
}

/// The machine's record, with the defects that each spec finds in its frames. Absent if they are not kept, or were
/// taken under another calibration, by which they would show faults that the unit does not have.
fn inspect_again(
    stored: &Reviewed,
    store: &Store,
    specs: [&Spec; 2],
    status: &CalibrationStatus,
) -> Option<[Record; 2]> {
    let (machine, calibration) = (&stored.run.record, status.calibration());
    if machine.calibration != Some(calibration.stamp()) {
        return None;
    }
    let set = CaptureSet::open(store.capture_folder(stored.run.id)).ok()?;
    let [before, after] = specs.map(|spec| {
        let found = Inspector::new(spec.clone(), Some(calibration.clone())).record_of(&set).ok()?;
        let mut record = machine.clone();
        (record.defects, record.detection) = (found.defects, found.detection);
        (record.looked_for, record.station_faults) = (found.looked_for, found.station_faults);
        Some(record)
    });
    Some([before?, after?])
}
