//! Storing a tested unit as a run.

use jiff::{SignedDuration, Timestamp};
use panelsight_judge::Spec;
use panelsight_model::Record;
use panelsight_station::Station;
use panelsight_store::{Run, Store};

use crate::{Code, Order, refusal::Result};

/// A spec and all that it extends, as one file.
pub fn spec_text(spec: &Spec) -> std::result::Result<String, toml::ser::Error> {
    let mut settings = spec.settings();
    // What it names is gone already.
    settings.as_object_mut().and_then(|keys| keys.remove("remove"));
    toml::to_string(&settings)
}

/// With the spec that the station has now, which is the one that judged the record.
pub(crate) fn store_run(
    store: &Store,
    station: &Station,
    order: &Order,
    record: Record,
    started_at: Timestamp,
) -> Result<Run> {
    let mut run = Run::new(station.name(), record);
    (run.operator, run.lot, run.started_at) = (order.operator.clone(), order.lot.clone(), started_at);
    run.spec = spec_text(station.spec()).map_err(|error| Code::Internal.because(error))?;
    judge_as_retest(store, &mut run.record, station.spec())?;
    // A retest must come after the runs whose rejections it inherits, even if the clock has been set back.
    let last = store.last_tested(&run.record.model, &run.record.serial)?;
    let earliest = last.and_then(|last| last.checked_add(SignedDuration::from_millis(1)).ok());
    run.finished_at = earliest.map_or(run.finished_at, |earliest| earliest.max(run.finished_at));
    store.add_run(&run, order.key.as_deref())?;
    Ok(run)
}

/// If the unit's last test asked for a wipe, this one is taken to follow it.
pub fn judge_as_retest(store: &Store, record: &mut Record, spec: &Spec) -> Result<()> {
    if let Some(earlier) = store.last_sound_run(&record.model, &record.serial)? {
        record.after_wiping(&store.run(earlier)?.record_in_unit());
        spec.judge(record);
    }
    Ok(())
}
