//! The word that a page opens with, and all that a reader must know before acting on it.

use maud::{Markup, html};
use panelsight_model::{Outcome, Record, Scope, Standing, Verdict};

use super::{badge, criteria::Criteria, local_time, looks, reasons};
use crate::words::Language;

/// The report has the rest.
const MAX_REASONS: usize = 4;
/// A longer serial is set smaller, so that it leaves room for the reasons.
const MAX_LARGE_SERIAL: usize = 24;

pub(super) fn banner(tone: &str, sign: &str, word: &str, details: Markup) -> Markup {
    html! { div.verdict.(tone) { strong { span aria-hidden="true" { (sign) } " " span.word { (word) } } div { (details) } } }
}

pub(super) fn serial_heading(serial: &str, badges: Markup) -> Markup {
    html! { h1.long[serial.len() > MAX_LARGE_SERIAL] { (serial) (badges) } }
}

/// Of a record in its unit. The word is the run's or the unit's, whichever is worse.
pub(super) fn verdict(record: &Record, criteria: &Criteria, lang: Language) -> Markup {
    let verdict = record.verdict_in_unit();
    let (tone, sign, word) = looks(verdict, lang);
    // A station's fault leaves most clauses missing, and says more than they do.
    let decides = |outcome: Outcome| match outcome {
        Outcome::Missing => record.station_faults.is_empty(),
        _ => matches!(outcome, Outcome::Fail | Outcome::Review),
    };
    let mut reasons: Vec<_> = record.own_checks().filter(|check| decides(check.outcome)).collect();
    reasons.sort_by_key(|check| std::cmp::Reverse(check.outcome.verdict()));
    let retests = record.unit().map_or(0, |unit| unit.retests);
    let details = html! {
        (serial_heading(&record.serial, html! {
            @if record.simulated { " " span.badge.doubt { (lang.t("Simulated")) } }
            @if retests > 0 { " " span #retests .badge.doubt { (lang.t("Retests")) ": " (retests) } }
        }))
        @for fault in &record.station_faults {
            p { b { (lang.t("The station is at fault, not the panel.")) } " " (reasons::of_station_fault(fault, lang)) }
        }
        @for check in reasons.iter().take(MAX_REASONS) {
            p { b { (reasons::section(check, lang)) " " (lang.t(&check.title)) } " " (reasons::of_check(check, record, criteria, lang)) }
        }
        @if reasons.len() > MAX_REASONS { p { "+ " (reasons.len() - MAX_REASONS) } }
        @if let Some(unit) = record.unit() { (other_runs(record, unit, lang)) }
        @if record.own_verdict() != verdict { p { (lang.t("This run by itself")) ": " (badge(record.own_verdict(), lang)) } }
        (review(record, lang))
        @if verdict == Some(Verdict::Pass) { (coverage(record, lang)) }
    };
    let (tone, sign) = if record.is_passed_by_person() { ("good overridden", "✎") } else { (tone, sign) };
    banner(tone, sign, word, details)
}

fn other_runs(record: &Record, unit: &Standing, lang: Language) -> Markup {
    let title = |id: &str| {
        record
            .checks
            .iter()
            .find(|check| check.clause == id)
            .map_or(id, |check| lang.t(&check.title))
            .to_owned()
    };
    let holds: Vec<_> = unit.holds.iter().filter(|hold| hold.run != record.identity().0).collect();
    html! {
        @for hold in holds.iter().rev().take(MAX_REASONS) {
            p.hold {
                b {
                    @if let Some(name) = &hold.rejected_by { (lang.t("Rejected in another run by")) " " (name) }
                    @else { (lang.t("Failed in another run")) }
                }
                ": " (hold.clauses.keys().map(|id| title(id)).collect::<Vec<_>>().join(", ")) " "
                a href={ "/runs/" (hold.run) } { (hold.at.map(local_time).unwrap_or_default()) }
            }
        }
        @if !holds.is_empty() { p { (lang.t("A retest does not undo a failure. A reviewer can lift it.")) } }
        @if let Some(lift) = unit.lifts.last() { p.override { b { (lang.t("An earlier failure was lifted by")) } " " (lift.by) } }
    }
}

fn review(record: &Record, lang: Language) -> Markup {
    let reviewers = record.reviewers();
    html! {
        @if !reviewers.is_empty() {
            p.override {
                b { (lang.t("Machine")) } " " (badge(record.machine_verdict(), lang)) " "
                b { @if record.machine_verdict() == record.own_verdict() { (lang.t("Reviewed by")) } @else { (lang.t("Changed by")) } }
                @for (index, one) in reviewers.iter().enumerate() {
                    (if index > 0 { "; " } else { " " }) (one.name())
                    @if !one.authenticated { " (" (lang.t("not authenticated")) ")" }
                    @if !one.reason.is_empty() { ": " (one.reason) }
                }
            }
        }
    }
}

pub(super) fn scope_name(scope: Scope, lang: Language) -> &'static str {
    match scope {
        Scope::Unit => lang.t("For every unit"),
        Scope::Sample => lang.t("For a lot's sample"),
        Scope::Type => lang.t("Type tests"),
    }
}

fn coverage(record: &Record, lang: Language) -> Markup {
    let passed = record.checks.iter().filter(|check| check.outcome == Outcome::Pass).count();
    let untested = record.untested();
    html! {
        p #coverage {
            b { (lang.t("Clauses passed")) ": " (passed) }
            @if !untested.is_empty() { " · " b { (lang.t("Not tested")) ": " (untested.values().map(Vec::len).sum::<usize>()) } br; }
            @for (index, (scope, ids)) in untested.iter().enumerate() {
                @if index > 0 { " · " }
                span title=(ids.join(", ")) { (scope_name(*scope, lang)) ": " (ids.len()) }
            }
        }
    }
}
