//! What people did to the record.

use maud::{Markup, html};
use panelsight_judge::words;
use panelsight_model::{Change, LogEntry, Record};

use super::summary::TIME_FORMAT;

pub(super) fn section(record: &Record) -> Markup {
    // The clauses' table has each first OK, with its name.
    let is_shown = |entry: &&LogEntry| !entry.is_routine() || matches!(entry.change, Change::Measure { .. });
    let entries: Vec<_> = record.review_log.iter().filter(is_shown).collect();
    html! {
        @if !entries.is_empty() {
            h2 { "Changes by people" }
            table {
                thead { tr { th { "Time" } th { "By" } th { "Change" } th { "Reason" } } }
                tbody { @for entry in entries { tr.doubt[entry.in_doubt] {
                    td { @if let Some(at) = entry.signature.at { (at.strftime(TIME_FORMAT)) } }
                    td { (entry.signature.name()) @if !entry.signature.authenticated { small { "not authenticated" } } }
                    td { (words::change(entry)) @if entry.unplaced { small { "This inspection has not found that defect." } } }
                    td { (entry.signature.reason) }
                } } }
            }
        }
    }
}
