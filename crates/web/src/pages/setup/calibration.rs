//! A calibration's age, its reference unit's drift, and what it has learned.

use maud::{Markup, html};
use panelsight_judge::Spec;
use panelsight_line::setup::{Finished, Task};
use panelsight_model::{Outcome, PanelGeometry, Record};
use panelsight_station::setup::CalibrationStatus;

use super::{guide, warm_up};
use crate::{
    pages::{criteria::Criteria, local_time, reasons, result::name},
    refusal::Result,
    server::App,
    words::Language,
};

pub(super) fn tab(app: &App, lang: Language) -> Result<Markup> {
    Ok(html! { (guide::start(lang)) div #calibration { (status(app, lang)?) } })
}

pub(super) fn status(app: &App, lang: Language) -> Result<Markup> {
    let line = app.line()?;
    let (overview, spec) = (line.overview(), line.spec());
    let state = app.setup.state();
    let finished =
        state.finished.as_ref().filter(|last| last.task != Task::View && last.model == spec.model());
    let news = finished.map(|finished| news(finished, &spec, lang));
    drop(state);
    Ok(html! {
        @if let Some(news) = news { (news) }
        @if let Some(status) = &overview.calibration {
            div.halves {
                div { (standing(status, &spec, lang)) (warm_up::choice(&overview.warm_up, lang)) (drift(status, lang)) }
                div { (lessons(status, &spec.geometry(), lang)) }
            }
        } @else {
            p.notice.doubt { (lang.t("There is no calibration, so no unit can pass. Set the camera first, then calibrate on a good unit.")) }
        }
    })
}

fn news(finished: &Finished, spec: &Spec, lang: Language) -> Markup {
    html! {
        @match (&finished.task, &finished.outcome) {
            (_, Err(refusal)) => p.notice.bad role="alert" { b { (lang.t("The calibration is unchanged.")) } " " (refusal.error) },
            (Task::AddGoodUnit(serial), Ok(record)) => {
                p.notice.good { (lang.fill("{} was added as a good unit.", &[serial])) }
                @if let Some(record) = record { (warnings(record, spec, lang)) }
            },
            (Task::Calibrate(_) | Task::View, Ok(_)) => p.notice.good {
                (lang.t("Calibrated. Keep this unit as the reference.")) " " a #to-test .button href="/" { (lang.t("Test a unit")) " →" }
            },
        }
    }
}

/// What the spec holds against a unit that the calibration learned from.
fn warnings(record: &Record, spec: &Spec, lang: Language) -> Markup {
    html! {
        @for check in record.checks.iter().filter(|check| matches!(check.outcome, Outcome::Fail | Outcome::Review)) {
            p.notice.doubt.warning {
                b { (lang.fill("{} would not pass: {}. That was not learned as normal.", &[&record.serial, &lang.t(&check.title)])) }
                " " (reasons::of_check(check, record, &Criteria::of(spec), lang))
            }
        }
    }
}

fn standing(status: &CalibrationStatus, spec: &Spec, lang: Language) -> Markup {
    let (stamp, age) = (status.calibration().stamp(), format!("{:.0}", status.age_days().max(0.0)));
    html! {
        h2 { (lang.t("Calibration")) }
        @if let Some(fault) = status.fault() { p.notice.bad { b { (lang.t("No unit passes.")) } " " (reasons::of_station_fault(&fault, lang)) } }
        dl.facts {
            div { dt { (lang.t("Reference unit")) } dd { (stamp.reference_unit) } }
            div { dt { (lang.t("Time")) } dd { (local_time(stamp.made_at)) } }
            div #age { dt { (lang.t("Age, in days")) } dd { (age) @if let Some(valid) = status.valid_days() { " / " (valid) } } }
        }
        @if status.valid_days().is_none() {
            p.notice.doubt { (lang.t("No station file names a calibration file, so this one is lost when the station stops.")) }
        }
        @if let Some(record) = status.reference() { (warnings(record, spec, lang)) }
    }
}

fn drift(status: &CalibrationStatus, lang: Language) -> Markup {
    html! {
        h2 { (lang.t("Drift of the reference unit")) }
        @if let Some(latest) = status.latest_check() {
            table #drift {
                tr {
                    th { (latest.inspected_at.map(local_time).unwrap_or_default()) }
                    @for title in [lang.t("At calibration"), lang.t("Latest"), lang.t("Drift"), lang.t("Allowed")] { th.number { (title) } }
                }
                @for drift in status.drifts() {
                    @let digits = if drift.then < 1.0 { 4 } else { 1 };
                    tr.bad[drift.is_excessive()] {
                        td { (name(drift.name, lang)) }
                        td.number { (format!("{:.digits$}", drift.then)) }
                        td.number { (format!("{:.digits$}", drift.now)) }
                        td.number { (format!("{:+.digits$}", drift.now - drift.then)) }
                        td.number { (format!("±{:.digits$}", drift.allowed)) }
                    }
                }
            }
        } @else {
            p { (lang.t("It has not been tested since. Test it each shift, under its own serial.")) }
        }
    }
}

fn lessons(status: &CalibrationStatus, panel: &PanelGeometry, lang: Language) -> Markup {
    let (calibration, lessons) = (status.calibration(), status.calibration().lessons());
    let explanation = serde_json::json!(calibration.pictures(panel));
    // A browser keeps a picture for as long as its address stays the same.
    let edition = format!("{}-{}", calibration.stamp().made_at.as_second(), lessons.len());
    html! {
        h2 { (lang.t("What it learned")) }
        div #lessons lang="en" { p { (calibration.describe()) } @for lesson in &lessons { p { (lesson) } } }
        p.soft { (lang.t("What these pictures show is excused on every unit. Check that none of it is a defect.")) }
        div.cards {
            @for (index, map) in explanation["maps"].as_array().into_iter().flatten().enumerate() {
                @let [title, shows] = ["name", "shows"].map(|key| map[key].as_str().unwrap_or_default());
                @let address = format!("/setup/learned/{index}?{edition}");
                figure.card {
                    a href=(address) target="_blank" { img src=(address) alt=(title) loading="lazy"; }
                    figcaption {
                        b { (title) } (format!(" ±{:.1}%", map["threshold_percent"].as_f64().unwrap_or_default()))
                        p { (lang.t(shows)) }
                    }
                }
            }
        }
    }
}
