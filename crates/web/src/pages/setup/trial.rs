//! Which verdicts a change of the spec would flip.

use maud::{Markup, html};
use panelsight_line::setup::Trial;

use crate::{pages::badge, words::Language};

pub(super) fn outcome(Trial { draft, diff, inspected, .. }: &Trial, lang: Language) -> Markup {
    let title = |id: &str| lang.t(draft.after.clause(id).map_or(id, |clause| &clause.title)).to_owned();
    html! {
        ul { @for change in &draft.changes { li { (change) } } }
        @for warning in draft.after.warnings().iter().chain(&diff.errors) { p.notice.doubt { (warning) } }
        @if diff.compared == 0 {
            p.notice.doubt { (lang.t("No unit of this model is stored, so nothing could be tried.")) }
        } @else {
            p.notice.(if diff.flips.is_empty() { "neutral" } else { "doubt" }) {
                b { (lang.fill("Verdicts that flip: {} of {}.", &[&diff.flips.len(), &diff.compared])) } " "
                (lang.t("Yield")) (format!(" {:.1}% → {:.1}%", diff.before.yield_percent, diff.after.yield_percent))
            }
            @if let Some(inspected) = inspected {
                p.notice.(if *inspected < diff.compared { "doubt" } else { "neutral" }) {
                    (lang.fill("Detection was tried on {} of {} units. It needs frames that were kept under this calibration.", &[inspected, &diff.compared]))
                }
            }
        }
        table {
            @for flip in &diff.flips {
                tr {
                    td.text { a href={ "/runs/" (flip.file.display()) } target="_blank" { (flip.serial) } }
                    td { (badge(Some(flip.before), lang)) " → " (badge(Some(flip.after), lang)) }
                    td { @for change in &flip.clauses { div title=(change.explanation) { (title(&change.clause)) } } }
                }
            }
        }
    }
}
