//! The report on one unit.

mod chromaticity;
mod clauses;
mod crop;
mod defect_map;
mod defects;
mod gray_scale;
mod log;
mod luminance;
mod summary;

use maud::html;
use panelsight_model::{Evidence, Outcome, Record};

use crate::page::{Tone, page};

/// One self-contained HTML page on a unit. With empty `evidence` it leaves out the photographs.
pub fn unit_report(record: &Record, evidence: &Evidence) -> String {
    let listing = defects::Listing::new(record, evidence);
    let body = html! {
        (summary::opening(record, &listing))
        (defects::section(record, &listing))
        (clauses::section(record, &listing))
        (log::section(record))
        (luminance::section(record, evidence))
        (chromaticity::section(record))
        (gray_scale::section(record))
        (clauses::untested_section(record))
        (summary::traceability(record))
    };
    page("LCD module inspection report", &record.serial, body)
}

fn tone(outcome: Outcome) -> Tone {
    match outcome {
        Outcome::Fail => Tone::Bad,
        Outcome::Review | Outcome::Missing => Tone::Doubt,
        Outcome::Pass => Tone::Good,
        Outcome::NotTested | Outcome::Information => Tone::Neutral,
    }
}

/// The active area's width and height, if the record gives a possible one.
fn panel_mm(record: &Record) -> Option<(f64, f64)> {
    let size = record.panel.map(|panel| (panel.width_mm(), panel.height_mm()));
    size.filter(|(width, height)| [width, height].iter().all(|mm| mm.is_finite() && **mm > 0.0))
}
