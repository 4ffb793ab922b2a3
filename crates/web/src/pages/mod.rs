//! The pages, and what they share.

mod acceptance;
mod banner;
mod chart;
mod criteria;
mod engineer;
mod forms;
mod model;
mod operator;
mod reasons;
mod result;
mod run;
mod scan;
pub(crate) mod setup;
mod shift;
mod statistics;
mod viewer;

use axum::{
    extract::Path,
    http::header,
    response::{Html, IntoResponse},
};
pub(crate) use engineer::engineer;
use jiff::{Timestamp, tz::TimeZone};
use maud::{DOCTYPE, Markup, html};
pub(crate) use operator::{latest, operator};
use panelsight_line::repeats::{self, LAST_UNITS};
use panelsight_model::Verdict;
pub(crate) use run::{report, run};
pub(crate) use shift::shift;

use crate::{
    access::{Caller, Right},
    refusal::{Code, Refusal, Result},
    server::App,
    words::Language,
};

type Page = Html<String>;

/// Enough to show where to look.
const MAX_REPEATS: usize = 3;

pub(crate) async fn asset(Path(name): Path<String>) -> Result<impl IntoResponse> {
    let text = match name.as_str() {
        "report.css" => panelsight_report::STYLESHEET,
        "station.css" => include_str!("../../assets/station.css"),
        "away.js" => include_str!("../../assets/away.js"),
        "login.js" => include_str!("../../assets/login.js"),
        "main.js" => include_str!("../../assets/main.js"),
        "model.js" => include_str!("../../assets/model.js"),
        "operator.js" => include_str!("../../assets/operator.js"),
        "page.js" => include_str!("../../assets/page.js"),
        "remembered.js" => include_str!("../../assets/remembered.js"),
        "review.js" => include_str!("../../assets/review.js"),
        "scanner.js" => include_str!("../../assets/scanner.js"),
        "setup.css" => include_str!("../../assets/setup.css"),
        "setup.js" => include_str!("../../assets/setup.js"),
        "setup-limits.js" => include_str!("../../assets/setup-limits.js"),
        "setup-picture.js" => include_str!("../../assets/setup-picture.js"),
        "shift.js" => include_str!("../../assets/shift.js"),
        "sound.js" => include_str!("../../assets/sound.js"),
        "tabs.js" => include_str!("../../assets/tabs.js"),
        "viewer.js" => include_str!("../../assets/viewer.js"),
        _ => return Err(Code::NotFound.because("there is no such file")),
    };
    let kind =
        if name.ends_with(".js") { "text/javascript; charset=utf-8" } else { "text/css; charset=utf-8" };
    Ok(([(header::CONTENT_TYPE, kind)], text))
}

/// `language` is absent for a page that is in English only.
fn shell(app: Option<&App>, caller: &Caller, language: Option<Language>, title: &str, body: Markup) -> Page {
    let (line, lang) = (app.and_then(|app| app.line().ok()), language.unwrap_or_default());
    let page = html! {
        (DOCTYPE)
        html lang=(lang.tag()) data-offline=(lang.t("No connection to the station")) data-refusals=[scan::refusals(lang)] {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · panelsight" }
                link rel="icon" href="data:,";
                link rel="stylesheet" href="/assets/report.css";
                link rel="stylesheet" href="/assets/station.css";
                script type="module" src="/assets/main.js" {}
            }
            body {
                nav {
                    b { "panelsight" }
                    @if let Some(line) = line {
                        span #station { (line.name) }
                        span #model { (line.spec().model()) }
                        @if line.is_simulated { span.badge.doubt { (lang.t("Simulated")) } }
                    }
                    i {}
                    @if line.is_some() { a href="/" { (lang.t("Operator")) } }
                    @if app.is_some() && caller.has(Right::ReadStatistics) { a href="/engineer" { (lang.t("Engineer")) } }
                    @if line.is_some() && caller.has(Right::SetUp) { a href="/setup" { (lang.t("Set-up")) } }
                    @for other in Language::ALL.into_iter().filter(|other| language.is_some_and(|own| own != *other)) {
                        a href={ "?lang=" (other.tag()) } lang=(other.tag()) { (other.own_name()) }
                    }
                    @if let Some(account) = &caller.0 {
                        span #account { (account.name) " · " (result::name(&account.role.to_string(), lang)) }
                        button #log-out type="button" { (lang.t("Log out")) }
                    }
                }
                main { (body) }
            }
        }
    };
    Html(page.into_string())
}

pub(crate) fn refused(refusal: &Refusal, lang: Language) -> Page {
    let is_forbidden = refusal.code == Code::NotAllowed;
    let body = html! {
        @if is_forbidden { h1 { (lang.t("Your role may not do this.")) } }
        @if refusal.code == Code::NotFound { h1 { (lang.t("There is no such page.")) } }
        p.notice.bad { (refusal.error) }
        p.actions {
            a.button href="/" { (lang.t("Back to the start")) }
            @if is_forbidden { button #log-out type="button" { (lang.t("Log out")) } }
        }
    };
    shell(None, &Caller::default(), Some(lang), lang.t("Refused"), body)
}

/// Stands in for whatever page was asked for, which comes once the login has succeeded.
pub(crate) fn login(app: &App, lang: Language) -> Page {
    let form = html! {
        form #login {
            h1 { (lang.t("Log in")) }
            label { (lang.t("Name")) input #name required autofocus autocomplete="username"; }
            label { (lang.t("Password")) input #password type="password" required autocomplete="current-password"; }
            button.primary { (lang.t("Log in")) }
            p #refusal .notice.bad hidden role="alert" data-lead=(lang.t("Not logged in")) {}
        }
    };
    shell(Some(app), &Caller::default(), Some(lang), lang.t("Log in"), form)
}

/// The class that colours a verdict, and the sign and the word that tell it without colour.
fn looks(verdict: Option<Verdict>, lang: Language) -> (&'static str, &'static str, &'static str) {
    match verdict {
        Some(Verdict::Pass) => ("good", "✓", lang.t("PASS")),
        Some(Verdict::Fail) => ("bad", "✕", lang.t("FAIL")),
        Some(Verdict::Review) => ("doubt", "?", lang.t("REVIEW")),
        Some(Verdict::Incomplete) | None => ("doubt", "!", lang.t("INCOMPLETE")),
    }
}

fn badge(verdict: Option<Verdict>, lang: Language) -> Markup {
    let (tone, sign, word) = looks(verdict, lang);
    html! { span.badge.(tone) { (sign) " " (word) } }
}

/// By the server's clock, as `strftime` writes it.
fn on_the_clock(at: Timestamp, format: &str) -> String {
    TimeZone::system().to_datetime(at).strftime(format).to_string()
}

fn local_time(at: Timestamp) -> String {
    on_the_clock(at, "%Y-%m-%d %H:%M:%S")
}

fn repeat_warning(app: &App, station: &str, lang: Language) -> Result<Markup> {
    let repeats = repeats::at_station(&app.store, station)?;
    Ok(html! {
        @if !repeats.is_empty() {
            p.notice.doubt.repeats role="alert" {
                b { (station) ": " (lang.t("Unit after unit has a defect in the same place. Clean the lens and the fixture.")) }
                @for repeat in repeats.iter().take(MAX_REPEATS) {
                    (format!(" x {:.1}, y {:.1} mm ({}/{LAST_UNITS})", repeat.at.x_mm, repeat.at.y_mm, repeat.units))
                }
            }
        }
    })
}
