//! A line of CSV for each run.

use panelsight_capture::text_cell;
use panelsight_model::{Record, Scope};
use panelsight_store::{Filter, Listed, Store, Uuid};

use crate::{Code, refusal::Result};

const RUNS_AT_ONCE: usize = 200;
const FIRST_COLUMNS: &str = "run finished_at station operator lot serial model verdict revision simulated station_faults failed_clauses defects";
const MEASUREMENTS: &str = "luminance contrast_ratio uniformity_percent white_x white_y red_x red_y green_x green_y \
    blue_x blue_y ntsc_percent rise_ms fall_ms flicker_db supply_ma backlight_ma backlight_v view_left_deg \
    view_right_deg view_top_deg view_bottom_deg touch_linearity_percent";
/// After the measurements, so that a reader who counts columns finds those where they were.
const LAST_COLUMNS: &str = "machine_verdict reviewer authenticated reason overridden_clauses standing retests \
    not_tested_unit not_tested_sample not_tested_type";

/// The lines that follow a run, and the last run among them. The first part has the heading.
pub fn csv_part(store: &Store, filter: &Filter, after: Option<Uuid>) -> Result<(Vec<u8>, Option<Uuid>)> {
    let runs = store.digests(filter, after, RUNS_AT_ONCE)?;
    // Without the byte-order mark, Excel reads Chinese names in the computer's old code page.
    let mut table = csv::Writer::from_writer(if after.is_none() { "\u{feff}".into() } else { Vec::new() });
    let heading = after.is_none().then(|| {
        [FIRST_COLUMNS, MEASUREMENTS, LAST_COLUMNS]
            .iter()
            .flat_map(|names| names.split(' '))
            .map(String::from)
            .collect()
    });
    for line in heading.into_iter().chain(runs.iter().map(|(listed, record)| line(listed, record))) {
        table.write_record(line).map_err(|error| Code::Internal.because(error))?;
    }
    let text = table.into_inner().map_err(|error| Code::Internal.because(error))?;
    Ok((text, runs.last().map(|(listed, _)| listed.id)))
}

fn line(listed: &Listed, record: &Record) -> Vec<String> {
    let failed = record.failed_checks().map(|check| check.clause.as_str()).collect::<Vec<_>>().join(" ");
    let mut line = vec![listed.id.to_string(), listed.finished_at.to_string()];
    line.extend(
        [&listed.station, &listed.operator, &listed.lot, &listed.serial, &listed.model]
            .map(|text| text_cell(text)),
    );
    line.extend([listed.verdict.to_string(), listed.revision.to_string(), record.simulated.to_string()]);
    line.extend([
        record.station_faults.len().to_string(),
        text_cell(&failed),
        record.defects.len().to_string(),
    ]);
    line.extend(
        MEASUREMENTS
            .split(' ')
            .map(|name| record.measurements.get(name).map(f64::to_string).unwrap_or_default()),
    );
    line.push(listed.machine_verdict.to_string());
    line.extend(review_cells(record));
    line.extend(
        record.unit().map(|unit| [unit.verdict.to_string(), unit.retests.to_string()]).unwrap_or_default(),
    );
    line.extend(
        Scope::ALL.map(|scope| {
            record.not_tested.get(&scope).map(|ids| text_cell(&ids.join(" "))).unwrap_or_default()
        }),
    );
    line
}

fn review_cells(record: &Record) -> [String; 4] {
    let reviewers = record.reviewers();
    let is_authenticated =
        (!reviewers.is_empty()).then(|| reviewers.iter().all(|one| one.authenticated).to_string());
    let reasons: Vec<_> =
        reviewers.iter().map(|one| one.reason.as_str()).filter(|reason| !reason.is_empty()).collect();
    let overridden: Vec<_> =
        record.machine_result.iter().flat_map(|machine| machine.overridden.keys().cloned()).collect();
    [record.reviewer_names(), is_authenticated.unwrap_or_default(), reasons.join(" | "), overridden.join(" ")]
        .map(|text| text_cell(&text))
}
