//! Each clause with its limit and value.

use maud::{Markup, html};
use panelsight_model::{Check, Decider, Outcome, Record, Severity};

use super::{defects::Listing, tone};
use crate::{
    format::{heading, number},
    page::badge,
};

pub(super) fn anchor(index: usize) -> String {
    format!("clause-{}", index + 1)
}

pub(super) fn severity(check: &Check) -> &'static str {
    match check.severity {
        Severity::Major => "major",
        Severity::Minor => "minor",
    }
}

pub(super) fn section(record: &Record, listing: &Listing) -> Markup {
    let (untested, tested): (Vec<_>, Vec<_>) =
        record.checks.iter().enumerate().partition(|(_, check)| check.outcome == Outcome::NotTested);
    html! {
        @if !record.checks.is_empty() { h2 { "Clauses" } }
        @if !tested.is_empty() {
            table {
                thead { tr {
                    th { "Section" } th { "Clause" } th { "Limit" } th.number { "Value" }
                    th { "Severity" } th { "Outcome" }
                } }
                tbody { @for (index, check) in tested { (row(index, check, listing)) } }
            }
        }
        @if record.checks.iter().any(|check| check.assumed) {
            p.soft { (assumed_mark()) " marks a limit set by the tester or the site, where the datasheet gives none or is unclear." }
        }
        @for (decider, needs) in [
            (Decider::Camera, "the camera"), (Decider::Instrument, "other instruments"), (Decider::Person, "a person"),
        ] {
            @let group: Vec<_> = untested.iter().filter(|(_, check)| check.decided_by == decider).collect();
            @if !group.is_empty() {
                h3 { "Not tested: for " (needs) }
                ul.compact { @for (index, check) in group { (untested_item(*index, check)) } }
            }
        }
        (other_measurements(record))
    }
}

fn assumed_mark() -> Markup {
    html! { span.assumed { "assumed" } }
}

fn row(index: usize, check: &Check, listing: &Listing) -> Markup {
    let outcome = match check.outcome {
        Outcome::Pass => "Pass",
        Outcome::Review => "Review",
        Outcome::Fail => "Fail",
        Outcome::Missing => "No value",
        Outcome::NotTested => "Not tested",
        Outcome::Information => "No limit",
    };
    // A value that plainly meets its limit needs no sentence.
    let plain = matches!(check.outcome, Outcome::Pass | Outcome::Information) && check.defects.is_empty();
    html! {
        tr.(tone(check.outcome).class()) id=(anchor(index)) {
            td { (check.section) }
            td {
                (check.title)
                @if !plain { small { (check.explanation) " " (listing.pins(&check.defects)) } }
            }
            td { (check.limit.text) @if check.assumed { " " (assumed_mark()) } }
            td.number { @if let Some(value) = check.value { (number(value)) " " (check.unit) } @else { "–" } }
            td { @if check.outcome != Outcome::Information { (severity(check)) } }
            td { (badge(tone(check.outcome), outcome)) }
        }
    }
}

fn untested_item(index: usize, check: &Check) -> Markup {
    html! {
        li id=(anchor(index)) title=(check.limit.text) {
            span.soft { (check.section) } " " (check.title)
            @if check.decided_by != Decider::Person { span.soft { ": " (check.limit.text) } }
            @if check.assumed { " " (assumed_mark()) }
        }
    }
}

fn other_measurements(record: &Record) -> Markup {
    let judged = |name: &String| record.checks.iter().any(|check| check.measurement.as_ref() == Some(name));
    let others: Vec<_> = record.measurements.iter().filter(|(name, _)| !judged(name)).collect();
    html! {
        @if !others.is_empty() {
            h3 { "Measurements without a clause of their own" }
            ul.compact { @for (name, value) in others { li { (heading(name)) ": " b { (number(*value)) } } } }
        }
    }
}
