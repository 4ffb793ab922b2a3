//! One run: its findings to review, and who has changed what.

use std::sync::Arc;

use axum::{
    extract::{Path, State},
    response::Html,
};
use maud::{Markup, html};
use panelsight_model::Evidence;
use panelsight_store::{Change, Reviewed};

use super::{
    Page, badge, banner,
    criteria::Criteria,
    forms, local_time,
    result::{self, Editing},
    scan, shell,
};
use crate::{
    access::{Caller, Right},
    query::run_id,
    refusal::Result,
    server::App,
    words::Language,
};

/// The engineer's search lists them all.
const MAX_RETESTS: usize = 20;

pub(crate) async fn run(
    State(app): State<Arc<App>>,
    caller: Caller,
    Path(id): Path<String>,
    lang: Language,
) -> Result<Page> {
    app.work(move |app| {
        let stored = app.store.run(run_id(&id)?)?;
        let (run, record, is_editable) = (&stored.run, &stored.record_in_unit(), app.line().is_ok());
        let may_override = is_editable && caller.has(Right::Override);
        let editing = if may_override { Editing::Overriding } else if is_editable { Editing::Adding } else { Editing::None };
        // A run can be read even if this version cannot use its spec.
        let spec = app.specs.of(run);
        let criteria = spec.as_ref().map(Criteria::of).unwrap_or_default();
        let findings = result::findings(app, &stored, &criteria, editing, lang);
        let facts = [
            (lang.t("Time"), local_time(run.finished_at)),
            (lang.t("Station"), run.station.clone()),
            (lang.t("Model"), record.model.clone()),
            (lang.t("Lot"), run.lot.clone()),
            (lang.t("Operator"), run.operator.clone()),
        ];
        let namesakes = app.store.search(&record.serial, MAX_RETESTS)?;
        let retests: Vec<_> = namesakes.iter().filter(|other| other.serial.eq_ignore_ascii_case(&record.serial) && other.id != run.id).collect();
        let summary = html! {
            (banner::verdict(record, &criteria, lang))
            dl.facts {
                @for (name, value) in facts.iter().filter(|(_, value)| !value.is_empty()) { div { dt { (name) } dd { (value) } } }
                div.actions {
                    a.button href={ "/runs/" (run.id) "/report" } { (lang.t("Report")) }
                    a.button href={ "/api/v1/runs/" (run.id) } { "JSON" }
                    a.button href={ "/api/v1/runs/" (run.id) "/openhtf" } { "OpenHTF" }
                }
            }
            @if may_override { (forms::lift(&stored, lang)) }
            (findings)
        };
        let summary = html! { div.result { (summary) } };
        let body = html! {
            @if is_editable { form #scan hidden autocomplete="off" { (scan::serial_field(lang)) } }
            (scan::refusal(lang))
            @if is_editable {
                @let checklist = forms::checklist(record, &spec?, &criteria, lang).unwrap_or_default();
                (forms::review(&stored, html! { (summary) (checklist) }, &caller, lang))
            } @else {
                (summary)
            }
            h2 { (lang.t("History")) }
            (history(&stored, lang))
            @if !retests.is_empty() {
                h2 { (lang.t("Other runs of this unit")) }
                @for other in retests {
                    p { a.button href={ "/runs/" (other.id) } { (local_time(other.finished_at)) } " " (badge(Some(other.verdict), lang)) }
                }
            }
        };
        Ok(shell(Some(app), &caller, Some(lang), &record.serial, body))
    })
    .await
}

fn history(stored: &Reviewed, lang: Language) -> Markup {
    let change = |change: &Change| match change {
        Change::Confirm { defect } | Change::Dismiss { defect } => html! { (defect + 1) },
        Change::Reclassify { defect, to } => html! { (defect + 1) ": " (result::description(to, lang)) },
        Change::Add { found } => result::description(found, lang),
        Change::Clear { clause } => html! { (clause) },
        Change::Answer { clause, answer } => {
            let title = stored
                .run
                .record
                .checks
                .iter()
                .find(|check| check.clause == *clause)
                .map_or(clause, |check| &check.title);
            html! {
                (lang.t(title)) (if answer.accepted { " OK" } else { " NG" })
                @for (symbol, value) in answer.findings.iter().flatten() { " " (symbol) "=" (value) }
            }
        }
        _ => html! {},
    };
    html! {
        table #history {
            tr { th { (lang.t("Time")) } th { (lang.t("Name")) } th { (lang.t("Change")) } th { (lang.t("Reason")) } th {} }
            tr {
                td { (local_time(stored.run.finished_at)) }
                td { (lang.t("Machine")) }
                td colspan="2" {
                    @for (index, defect) in stored.run.record.defects.iter().enumerate() {
                        div { (index + 1) ". " (result::description(defect, lang)) }
                    }
                }
                td { (badge(stored.run.record.verdict, lang)) }
            }
            @for review in &stored.reviews {
                tr {
                    td { (local_time(review.at)) }
                    td {
                        (review.by)
                        @if !review.record.review_log.last().is_some_and(|entry| entry.signature.authenticated) { small { (lang.t("not authenticated")) } }
                    }
                    td { @for (index, one) in review.changes.iter().enumerate() { @if index > 0 { "; " } (result::verb(one, lang)) " " (change(one)) } }
                    td.text { (review.reason) }
                    td { (badge(review.record.verdict, lang)) }
                }
            }
        }
    }
}

pub(crate) async fn report(
    State(app): State<Arc<App>>,
    Path(id): Path<String>,
    lang: Language,
) -> Result<Page> {
    app.work(move |app| {
        let stored = app.store.run(run_id(&id)?)?;
        let evidence = Evidence::new(None, app.store.crops(&stored)?);
        let report = panelsight_report::unit_report(&stored.record_in_unit(), &evidence);
        // The report needs no script. This one only keeps a scan from going unheard beside its verdict.
        let listener = html! { (scan::refusal(lang)) script type="module" src="/assets/main.js" {} };
        Ok(Html(report.replacen("<main>", &format!("<main>{}", listener.into_string()), 1)))
    })
    .await
}
