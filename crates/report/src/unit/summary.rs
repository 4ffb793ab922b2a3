//! What a reader needs first (the verdict and why) and last (what produced it).

use std::cmp::Reverse;

use maud::{Markup, html};
use panelsight_judge::words;
use panelsight_model::{Check, Outcome, Record, RunStamp, Verdict};

use super::{clauses, defects::Listing};
use crate::{
    format::{counted, heading, number},
    page::{Tone, banner, facts},
};

pub(super) const TIME_FORMAT: &str = "%Y-%m-%d %H:%M:%S UTC";

pub(super) fn opening(record: &Record, listing: &Listing) -> Markup {
    let area =
        super::panel_mm(record).map(|(width, height)| format!("{} × {} mm", number(width), number(height)));
    let of_run = |field: fn(&RunStamp) -> &String| {
        record.run.as_ref().map(field).filter(|text| !text.is_empty()).cloned()
    };
    html! {
        (facts(&[
            ("Model", Some(record.model.clone())),
            ("Pixels", record.panel.map(|panel| format!("{} × {}", panel.columns, panel.rows))),
            ("Active area", area),
            ("Inspected", record.inspected_at.map(|at| at.strftime(TIME_FORMAT).to_string())),
            ("Station", of_run(|run| &run.station)),
            ("Lot", of_run(|run| &run.lot)),
            ("Operator", of_run(|run| &run.operator)),
        ]))
        @if record.simulated {
            p.notice.doubt { b { "Simulated." } " The frames came from the simulator. No real panel was tested." }
        }
        (verdict(record, listing))
        @for fault in &record.station_faults {
            div.notice.doubt {
                p { b { "Station fault, not held against the panel: " } (fault.cause) }
                p { b { "Remedy: " } (fault.remedy) }
            }
        }
        @if !record.notes.is_empty() {
            div.notice.neutral { b { "Notes" } ul { @for note in &record.notes { li { (note.replace('`', "\"")) } } } }
        }
    }
}

fn verdict(record: &Record, listing: &Listing) -> Markup {
    let with = |outcome| record.checks.iter().enumerate().filter(move |(_, check)| check.outcome == outcome);
    let tally: Vec<String> = [
        (Outcome::Fail, "failed"),
        (Outcome::Review, "for a person to decide"),
        (Outcome::Missing, "required but without a value"),
        (Outcome::Pass, "passed"),
        (Outcome::NotTested, "not tested"),
    ]
    .into_iter()
    .map(|(outcome, words)| (with(outcome).count(), words))
    .filter(|(count, _)| *count > 0)
    .enumerate()
    .map(|(at, (count, words))| {
        format!("{} {words}", if at == 0 { counted(count, "clause") } else { count.to_string() })
    })
    .collect();
    let verdict = record.verdict_in_unit();
    let (tone, meaning) = match verdict {
        Some(Verdict::Fail) if record.verdict != verdict => {
            (Tone::Bad, "The unit failed in another run, and a retest does not undo that.")
        }
        _ if record.is_passed_by_person() => (Tone::Doubt, "The unit passes on a person's word."),
        Some(Verdict::Pass) => (Tone::Good, "The unit meets every clause that was tested."),
        Some(Verdict::Fail) => (Tone::Bad, "The unit does not meet its specification."),
        Some(Verdict::Review) => (Tone::Doubt, "A person must decide on this unit."),
        Some(Verdict::Incomplete) => (Tone::Doubt, "The test was not complete, so the unit cannot pass yet."),
        None => (Tone::Neutral, "This record has not been held against a specification."),
    };
    // A station fault leaves many clauses without a value, and is itself the reason.
    let missing = with(Outcome::Missing).filter(|_| record.station_faults.is_empty());
    let mut against: Vec<_> = with(Outcome::Fail).chain(with(Outcome::Review)).chain(missing).collect();
    against.sort_by_key(|(_, check)| (check.outcome != Outcome::Fail, Reverse(check.severity)));
    let reasons = html! {
        p { b { (meaning) } @if !tally.is_empty() { " " (tally.join(", ")) "." } }
        @for sentence in words::review(record).into_iter().chain(words::standing(record)) { p { b { (sentence) } } }
        @if let Some(untested) = words::untested(&record.untested()).filter(|_| verdict == Some(Verdict::Pass)) {
            p { "Not tested: " (untested) "." }
        }
        ul {
            @for (index, check) in against {
                li { (reason(index, check, listing)) }
            }
            @if !record.station_faults.is_empty() { li { "The station was at fault; see below." } }
        }
    };
    let word = verdict.map_or("Not judged".into(), |verdict| heading(&verdict.to_string()));
    banner(tone, if record.is_passed_by_person() { "Pass by review" } else { &word }, reasons)
}

fn reason(index: usize, check: &Check, listing: &Listing) -> Markup {
    html! {
        a href={ "#" (clauses::anchor(index)) } { (check.title) }
        " (" (check.severity) @if check.assumed { ", assumed limit" } "): "
        (check.explanation) " " (listing.pins(&check.defects))
    }
}

pub(super) fn traceability(record: &Record) -> Markup {
    let calibration = record.calibration.as_ref().map_or("None".into(), |stamp| {
        format!("{}, on unit {}", stamp.made_at.strftime(TIME_FORMAT), stamp.reference_unit)
    });
    let millimetres = |mm: f64| format!("{mm:.3} mm");
    html! {
        h2 { "Traceability" }
        (facts(&[
            ("Specification", record.spec.as_ref().map(|spec| format!("{} ({})", spec.model, spec.source).replace(" ()", ""))),
            ("Specification SHA-256", record.spec.as_ref().map(|spec| spec.sha256.clone())),
            ("Calibration", Some(calibration)),
            ("Smallest spot sized", record.finest_spot_mm.map(millimetres)),
            ("Narrowest scratch sized", record.finest_scratch_mm.map(millimetres)),
            ("Software", record.software.clone()),
        ]))
    }
}
