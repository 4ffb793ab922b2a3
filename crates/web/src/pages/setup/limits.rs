//! The form of a spec's limits and detection settings, and its saved versions.

use std::sync::Arc;

use axum::{
    extract::{Path, State},
    http::header,
    response::IntoResponse,
};
use maud::{Markup, html};
use panelsight_judge::Spec;
use panelsight_line::setup::Overview;
use panelsight_model::Decider;
use panelsight_station::setup::{Field, Section, SpecSource, SpecVersion, spec_form};

use crate::{
    access::Caller,
    pages::{local_time, result::name},
    refusal::{Code, Result},
    server::App,
    words::Language,
};

pub(super) fn tab(overview: &Overview, caller: &Caller, lang: Language) -> Markup {
    let source = match overview.spec_source() {
        Ok(source) => source,
        Err(refusal) => return html! { p.notice.doubt { (refusal.error) } },
    };
    html! {
        @match source.read() {
            Ok(spec) => (form(source, &spec, caller, lang)),
            Err(error) => {
                div.notice.bad role="alert" { b { (lang.t("The spec's file has a mistake. No unit is tested until it is corrected.")) } pre { (error) } }
                (history(source, None, lang))
            },
        }
    }
}

fn form(source: &SpecSource, spec: &Spec, caller: &Caller, lang: Language) -> Markup {
    let mut sections = spec_form(spec);
    // The camera's limits are those that every station applies.
    sections.sort_by_key(|section| {
        spec.clause(&section.clause).is_some_and(|clause| clause.decided_by != Decider::Camera)
    });
    let of = |table| sections.iter().filter(move |section| section.table == table);
    html! {
        form #limits autocomplete="off" data-sha256=(spec.stamp().sha256) {
            div {
                @for warning in spec.warnings() { p.notice.doubt { (warning) } }
                details {
                    summary { (lang.t("Measured values")) }
                    div.bounds { @for section in of("limits") { (clause(section, spec, lang)) } }
                }
                details {
                    summary { (lang.t("Defects")) }
                    p.soft { (lang.t("A row allows a number of defects, or any, not_dense or as_spot.")) }
                    @for section in of("defects") { (clause(section, spec, lang)) }
                }
                details {
                    summary { (lang.t("Detection")) }
                    @for field in of("detection").flat_map(|section| &section.fields) { (detection(field, lang)) }
                }
                (history(source, Some(spec), lang))
            }
            div #saving {
                p.soft {
                    @if let Some(file) = source.file() { (file.display()) }
                    @else { (lang.t("This spec is built in. Saving makes a file that extends it.")) }
                }
                div.actions {
                    button #try .primary { (lang.t("Try on the stored units")) }
                    button type="reset" { (lang.t("Discard")) }
                }
                p #invalid .notice.bad hidden role="alert" data-lead=(lang.t("Not saved")) {}
                div #trial role="status" {}
                div #signing .fields hidden {
                    label { (lang.t("Name")) input #changed-by value=[caller.person()] readonly[caller.person().is_some()]; }
                    label.wide { (lang.t("Reason")) input #why; }
                    button #save .primary type="button" { (lang.t("Save")) }
                }
            }
        }
    }
}

fn clause(section: &Section, spec: &Spec, lang: Language) -> Markup {
    let Some(clause) = spec.clause(&section.clause) else { return html! {} };
    html! {
        div.clause role="group" aria-label=(lang.t(&clause.title)) {
            div { b { (lang.t(&clause.title)) } " " small { (clause.unit) } @if let Some(typical) = clause.limit.typical { br; small { (lang.fill("typically {}", &[&typical])) } } }
            div {
                @for row in section.fields.chunk_by(|a, b| a.band == b.band) {
                    div.row {
                        @for (index, word) in row[0].note.split_terminator(", ").enumerate() {
                            span { @if index == 0 { (name(word, lang)) } @else { (word) } }
                        }
                        @for field in row { label { (label(field, lang)) (input(field)) } }
                    }
                }
            }
        }
    }
}

/// From the keys below its clause.
fn label(field: &Field, lang: Language) -> String {
    let word = |key: &String| {
        Some(match key.as_str() {
            "min" => "≥",
            "above" => ">",
            "max" | "most" => "≤",
            "below" => "<",
            "semu" => "SEMU",
            "diameter_mm" => lang.t("Diameter, mm"),
            "width_mm" => lang.t("Width, mm"),
            "length_mm" => lang.t("Length, mm"),
            "allow" => lang.t("Allowed"),
            "total" => lang.t("In all"),
            "apart_mm" => lang.t("Apart, mm"),
            "density" => lang.t("Close together"),
            "within_mm" => lang.t("within, mm"),
            "fraction" => lang.t("Share of a dot"),
            "review_bright_dots_from" => lang.t("Review bright dots from"),
            _ => return None,
        })
    };
    field.keys.iter().skip(2).filter_map(word).collect::<Vec<_>>().join(" ")
}

fn input(field: &Field) -> Markup {
    html! { input name=(field.name()) value=(field.value) spellcheck="false"; }
}

fn detection(field: &Field, lang: Language) -> Markup {
    html! {
        label.clause {
            div {
                b { (field.keys[1]) }
                @if let Some((usual, range)) = &field.usual {
                    " " small { (lang.fill("{} to {}; usually {}", &[range.start(), range.end(), usual])) }
                }
                br; (lang.t(&field.note))
            }
            (input(field))
        }
    }
}

fn history(source: &SpecSource, in_force: Option<&Spec>, lang: Language) -> Markup {
    let versions = match source.versions() {
        Ok(versions) => versions,
        Err(error) => return html! { p.notice.bad { (error) } },
    };
    let is_outdated = |last: &SpecVersion| in_force.is_some_and(|spec| spec.stamp().sha256 != last.sha256);
    html! {
        @if !versions.is_empty() {
            h2 { (lang.t("Saved versions")) }
            @if versions.last().is_some_and(is_outdated) { p.notice.doubt { (lang.t("The spec has been changed on the disk since the last of these.")) } }
            table #versions {
                tr { th {} @for title in [lang.t("Time"), lang.t("Name"), lang.t("Reason"), lang.t("Change")] { th { (title) } } }
                @for SpecVersion { number, signature, changes, .. } in versions.iter().rev() {
                    tr {
                        td { a.button href={ "/setup/versions/" (number) } target="_blank" { (number) } }
                        td { (signature.at.map(local_time).unwrap_or_default()) }
                        @if signature.by.is_empty() {
                            td.soft colspan="3" { (lang.t("As it was found on the disk")) }
                        } @else {
                            td.text { (signature.by) @if !signature.authenticated { small { (lang.t("not authenticated")) } } }
                            td.text { (signature.reason) }
                            td.text { @for change in changes { div { (change) } } }
                        }
                    }
                }
            }
        }
    }
}

/// The whole file as it was.
pub(super) async fn version(
    State(app): State<Arc<App>>,
    Path(number): Path<u32>,
) -> Result<impl IntoResponse> {
    app.work(move |app| {
        let versions = app.line()?.overview().spec_source()?.versions();
        let versions = versions.map_err(|error| Code::Internal.because(error))?;
        let found = versions.into_iter().find(|version| version.number == number);
        let text = found.ok_or_else(|| Code::NotFound.because("the spec has no such version"))?.text;
        Ok(([(header::CONTENT_TYPE, "text/plain; charset=utf-8")], text))
    })
    .await
}
