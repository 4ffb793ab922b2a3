//! Each clause with its limit and value.

use maud::{Markup, html};
use panelsight_model::{Check, Decider, Outcome, Record, Scope};

use super::{defects::Listing, tone};
use crate::{
    format::{heading, measurement_title, measurement_unit, number, suffix},
    page::badge,
};

pub(super) fn anchor(index: usize) -> String {
    format!("clause-{}", index + 1)
}

pub(super) fn section(record: &Record, listing: &Listing) -> Markup {
    let mut tested: Vec<_> = record.checks.iter().enumerate().collect();
    tested.retain(|(_, check)| check.outcome != Outcome::NotTested);
    tested.sort_by_key(|(_, check)| tone(check.outcome));
    html! {
        @if !tested.is_empty() {
            h2 { "Clauses" }
            table {
                thead { tr {
                    th { "Section" } th { "Clause" } th.limit { "Limit" } th.number { "Value" }
                    th { "Severity" } th { "Outcome" }
                } }
                tbody { @for (index, check) in tested { (row(index, check, listing)) } }
            }
        }
        @if record.checks.iter().any(|check| check.assumed) {
            p.soft { (assumed_mark()) " marks a limit set by the tester or the site, where the datasheet gives none or is unclear." }
        }
        (other_measurements(record))
    }
}

pub(super) fn untested_section(record: &Record) -> Markup {
    let untested: Vec<_> =
        record.checks.iter().enumerate().filter(|(_, check)| check.outcome == Outcome::NotTested).collect();
    html! {
        @if !untested.is_empty() { h2 { "Clauses not tested" } }
        @for scope in Scope::ALL {
            @let group: Vec<_> = untested.iter().filter(|(_, check)| check.scope == scope).collect();
            @if !group.is_empty() {
                h3 { (heading(&scope.to_string())) }
                ul.compact { @for (index, check) in group { (untested_item(*index, check)) } }
            }
        }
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
            td {
                @for (index, part) in check.limit.text.split("; ").enumerate() { @if index > 0 { br; } (part) }
                @if check.assumed { " " (assumed_mark()) }
            }
            td.number { @if let Some(value) = check.value { (with_unit(value, &check.unit)) } @else { "–" } }
            td { @if check.outcome != Outcome::Information { (check.severity) } }
            td { (badge(tone(check.outcome), outcome)) }
        }
    }
}

fn with_unit(value: f64, unit: &str) -> String {
    format!("{}{}", number(value), suffix(unit))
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
            ul.compact { @for (name, value) in others {
                li { (measurement_title(name)) ": " b { (with_unit(*value, measurement_unit(name))) } }
            } }
        }
    }
}
