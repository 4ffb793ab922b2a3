//! What an operator faces all shift. `assets/operator.js` keeps it up to date.

use std::sync::Arc;

use axum::{
    extract::State,
    response::{Html, IntoResponse, Redirect, Response},
};
use maud::{Markup, html};
use panelsight_line::{Activity, Code, Refusal};
use panelsight_model::{Defect, FaultKind, Record, Verdict};
use panelsight_store::Uuid;

use super::{
    Page,
    banner::{banner, verdict},
    forms, looks, repeat_warning, result, shell,
};
use crate::{access::Caller, refusal::Result, server::App, words::Language};

pub(crate) async fn operator(State(app): State<Arc<App>>, caller: Caller, lang: Language) -> Response {
    if app.line().is_err() {
        return Redirect::to("/engineer").into_response();
    }
    let body = html! {
        form #scan autocomplete="off" {
            label { (lang.t("Operator")) input #operator value=[caller.person()] readonly[caller.person().is_some()]; }
            label { (lang.t("Lot")) input #lot; }
            label.wide { (lang.t("Serial")) input #serial required autofocus placeholder=(lang.t("Scan a barcode")); }
            button.primary { (lang.t("Test")) " " kbd { "Enter" } }
        }
        div #lost hidden role="alert" {
            (banner("neutral", "⚠", lang.t("OFFLINE"), html! { h1 { (lang.t("No connection to the station")) } }))
        }
        p #refusal .notice.bad hidden role="alert" data-lead=(lang.t("Not started")) data-unsaved=(lang.t("First save or discard the checklist of")) {}
        p #expired .notice.bad hidden role="alert" {
            a href="/" target="_blank" { (lang.t("The login has ended. Log in again, then save the checklist here.")) }
        }
        // No PASS of the previous unit is ever shown, since it could be taken for this one's.
        @for verdict in [Verdict::Review, Verdict::Incomplete, Verdict::Fail] {
            @let (tone, sign, word) = looks(Some(verdict), lang);
            p.kept.notice.(tone) hidden role="alert" data-verdict=(verdict) data-word={ (sign) " " (word) } data-lead=(lang.t("The previous unit's checklist was saved")) {}
        }
        p #frames-lost .notice.doubt hidden data-lead=(lang.t("Frames are not being kept")) {}
        section #testing hidden {
            (banner("busy", "…", lang.t("Testing"), html! {
                h1 #testing-serial {}
                p #step {}
                progress #progress {}
            }))
            p { button #stop type="button" { (lang.t("Stop")) " " kbd { "F8" } } }
            img #frame alt=(lang.t("The camera's latest frame")) hidden;
        }
        section #latest aria-live="polite" {}
    };
    shell(Some(&app), &caller, Some(lang), lang.t("Operator"), body).into_response()
}

/// The part of the page that says how the latest test ended.
pub(crate) async fn latest(State(app): State<Arc<App>>, caller: Caller, lang: Language) -> Result<Page> {
    app.work(move |app| {
        let state = app.line()?.state();
        let part = match state.activity {
            Activity::Ready => {
                banner("neutral", "›", lang.t("READY"), html! { h1 { (lang.t("Scan a barcode")) } })
            }
            Activity::Testing { .. } => html! {},
            Activity::Failed(ref refusal) => failed(&state.serial, refusal, lang),
            Activity::Tested { run, .. } => {
                drop(state);
                tested(app, run, &caller, lang)?
            }
        };
        Ok(Html(part.into_string()))
    })
    .await
}

fn failed(serial: &str, refusal: &Refusal, lang: Language) -> Markup {
    let (word, meaning) = match refusal.code {
        Code::Storage => {
            (lang.t("STOPPED"), lang.t("Records cannot be stored, so nothing is tested. Call an engineer."))
        }
        Code::Cancelled => (lang.t("NOT TESTED"), lang.t("The test was stopped.")),
        _ => (lang.t("NOT TESTED"), lang.t("The station is at fault, not the panel.")),
    };
    html! {
        (banner("neutral", "⚠", word, html! { h1 { (serial) } p { b { (meaning) } } p { (refusal.error) } }))
        @if !serial.is_empty() { p { (retest(serial, lang.t("Retest"))) } }
    }
}

fn retest(serial: &str, words: &str) -> Markup {
    html! { button #retest type="button" data-serial=(serial) { (words) " " kbd { "F2" } } }
}

fn tested(app: &App, run: Uuid, caller: &Caller, lang: Language) -> Result<Markup> {
    let stored = app.store.run(run)?;
    let record = &stored.record_in_unit();
    let checklist = forms::checklist(record, &app.specs.of(&stored.run)?, lang);
    let is_dusty = is_dusty(record);
    let actions = html! {
        p.actions {
            (retest(&record.serial, if is_dusty { lang.t("Clean and retest") } else { lang.t("Retest") }))
            @if checklist.is_some() { button #to-checklist type="button" { (lang.t("Checklist")) " " kbd { "F4" } } }
            a #to-review .button href={ "/runs/" (run) } { (lang.t("Review")) " " kbd { "F9" } }
            @if is_dusty { b.notice.doubt { (lang.t("There is dust on the panel, and it can hide a defect. Wipe it, then retest.")) } }
        }
        (repeat_warning(app, &stored.run.station, lang)?)
    };
    Ok(html! {
        (verdict(record, lang))
        (actions)
        (result::findings(app, &stored, false, lang))
        @if let Some(checklist) = checklist { (forms::review(&stored, checklist, caller, lang)) }
    })
}

fn is_dusty(record: &Record) -> bool {
    record.defects.iter().any(Defect::may_wipe_off)
        || record.station_faults.iter().any(|fault| fault.kind == FaultKind::Soiled)
}
