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
    banner::{banner, serial_heading, verdict},
    criteria::Criteria,
    forms, looks, model, repeat_warning,
    result::{self, Editing},
    scan, shell,
};
use crate::{access::Caller, refusal::Result, server::App, words::Language};

pub(crate) async fn operator(State(app): State<Arc<App>>, caller: Caller, lang: Language) -> Response {
    let Ok(line) = app.line() else { return Redirect::to("/engineer").into_response() };
    let body = html! {
        form #scan autocomplete="off" {
            (remembered("operator", lang.t("Operator"), caller.person(), lang))
            (remembered("lot", lang.t("Lot"), None, lang))
            (model::chooser(line, lang))
            (scan::serial_field(lang))
        }
        div #lost hidden role="alert" {
            (banner("neutral", "⚠", lang.t("OFFLINE"), html! { h1 { (lang.t("No connection to the station")) } }))
        }
        (scan::refusal(lang))
        p #told .notice.doubt hidden role="alert" data-lead=(lang.t("No test was started")) {}
        p #label-wanted .notice.doubt hidden role="alert" { (lang.t("Scan the label now. It starts no test.")) }
        p #typing .notice.neutral { (lang.t("Enter tests this serial, and Esc clears it.")) }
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
    let body = html! {
        div.unit { (body) }
        aside {
            div #shift {}
            div.actions {
                button #new-shift type="button" data-question=(lang.t("Count from zero?")) { (lang.t("New shift")) }
                button #sound type="button" { (lang.t("Sound")) }
            }
        }
    };
    shell(Some(&app), &caller, Some(lang), lang.t("Operator"), body).into_response()
}

/// A field that stays from unit to unit. A scan gets into it only through its button.
fn remembered(id: &str, title: &str, fixed: Option<&str>, lang: Language) -> Markup {
    html! {
        div.remembered {
            label { (title) input id=(id) value=[fixed] readonly[fixed.is_some()] data-title=(title); }
            @if fixed.is_none() {
                @let words = lang.fill("Scan a label into {}", &[&title]);
                button type="button" data-fills=(id) title=(words) aria-label=(words) { span.barcode {} }
            }
        }
    }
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
        Code::WrongWiring => {
            (lang.t("NOT TESTED"), lang.t("The fixture is not wired for this model. The panel got no power."))
        }
        _ => (lang.t("NOT TESTED"), lang.t("The station is at fault, not the panel.")),
    };
    html! {
        (banner("neutral", "⚠", word, html! { (serial_heading(serial, html! {})) p { b { (meaning) } } p { (refusal.error) } }))
        @if !serial.is_empty() { p { (retest(serial, lang.t("Retest"))) } }
    }
}

fn retest(serial: &str, words: &str) -> Markup {
    html! { button #retest type="button" data-serial=(serial) { (words) " " kbd { "F2" } } }
}

fn tested(app: &App, run: Uuid, caller: &Caller, lang: Language) -> Result<Markup> {
    let stored = app.store.run(run)?;
    let record = &stored.record_in_unit();
    let spec = app.specs.of(&stored.run)?;
    let criteria = Criteria::of(&spec);
    let checklist = forms::checklist(record, &spec, &criteria, lang);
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
        div.result {
            (verdict(record, &criteria, lang))
            (actions)
            (result::findings(app, &stored, &criteria, Editing::None, lang))
        }
        @if let Some(checklist) = checklist { (forms::review(&stored, checklist, caller, lang)) }
    })
}

fn is_dusty(record: &Record) -> bool {
    record.defects.iter().any(Defect::may_wipe_off)
        || record.station_faults.iter().any(|fault| fault.kind == FaultKind::Soiled)
}
