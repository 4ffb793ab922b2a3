//! What a person fills in. `assets/review.js` sends what has changed as one review.

use maud::{Markup, html};
use panelsight_judge::Spec;
use panelsight_model::{DefectKind, Outcome};
use panelsight_store::Reviewed;

use super::result::{Shown, name};
use crate::words::Language;

/// What a person can call a finding, besides the two spots. Dots, lines and mura need a camera's figures.
const KINDS: [&str; 6] = ["dust", "dim_spot", "scratch", "bubble", "dent", "touch_dirt"];

/// The form around `fields`. The operator's name comes from the top of the page.
pub(super) fn review(stored: &Reviewed, fields: Markup, lang: Language) -> Markup {
    html! {
        form #review autocomplete="off" data-run=(stored.run.id) data-revision=(stored.revision()) {
            (fields)
            div.fields {
                label { (lang.t("Name")) input #by required; }
                label.wide { (lang.t("Reason")) input #reason; }
                button.primary { (lang.t("Save")) }
            }
            p #unsaved .notice.bad hidden role="alert" data-lead=(lang.t("Not saved")) {}
        }
    }
}

/// Absent if the spec leaves nothing to a person.
pub(super) fn checklist(stored: &Reviewed, spec: &Spec, lang: Language) -> Option<Markup> {
    let record = stored.record();
    let items = record.checks.iter().filter_map(|check| Some((check, spec.clause(&check.clause)?)));
    let items: Vec<_> = items.filter(|(_, clause)| clause.is_on_checklist()).collect();
    (!items.is_empty()).then(|| html! {
        h2 { (lang.t("Checklist")) " " button #all-ok type="button" { (lang.t("The rest are OK")) } }
        div.checklist {
            @for (check, clause) in items {
                @let answer = record.checklist.get(&clause.id);
                div.item.bad[check.outcome == Outcome::Fail] data-clause=(clause.id) role="group" aria-label=(lang.t(&clause.title)) {
                    div {
                        b { (lang.t(&clause.title)) } " "
                        @if check.outcome == Outcome::Missing { span.badge.doubt { (lang.t("Required")) } }
                        small { (check.section) " " (clause.limit.text) }
                        @for (symbol, meaning) in &clause.dimensions {
                            @let findings = answer.iter().flat_map(|answer| &answer.findings);
                            @let values: Vec<_> = findings.filter_map(|finding| Some(finding.get(symbol)?.to_string())).collect();
                            input data-symbol=(symbol) value=(values.join(" ")) placeholder={ (symbol) ": " (meaning) } title=(meaning);
                        }
                    }
                    @for (accepted, word) in [(true, "OK"), (false, "NG")] {
                        label {
                            input type="radio" name=(clause.id) value=(word) checked[answer.is_some_and(|answer| answer.accepted == accepted)];
                            (word)
                        }
                    }
                }
            }
        }
    })
}

fn kinds(lang: Language) -> Markup {
    html! {
        option value="spot dark" { (lang.t("Dark spot")) }
        option value="spot bright" { (lang.t("Bright spot")) }
        @for kind in KINDS { option value=(kind) { (name(kind, lang)) } }
    }
}

fn number(field: &str, label: &str, value: Option<f64>) -> Markup {
    html! { label hidden { (label) input type="number" min="0" step="any" required disabled data-field=(field) value=[value]; " mm" } }
}

fn sizes(size_mm: Option<f64>, width_mm: Option<f64>, lang: Language) -> Markup {
    html! { (number("size", lang.t("Size"), size_mm)) (number("width", lang.t("Width"), width_mm)) }
}

/// Confirms, dismisses or reclassifies one finding.
pub(super) fn decision(one: &Shown, lang: Language) -> Markup {
    use DefectKind::*;
    let (size_mm, width_mm) = match one.defect.kind {
        Spot { diameter_mm, .. }
        | DimSpot { diameter_mm }
        | Dust { diameter_mm }
        | Bubble { diameter_mm }
        | Dent { diameter_mm }
        | TouchDirt { diameter_mm } => (Some(diameter_mm), None),
        Scratch { length_mm, width_mm } => (Some(length_mm), Some(width_mm)),
        _ => (None, None),
    };
    html! {
        div.decision data-defect=(one.index) data-x=(one.defect.centre.x_mm) data-y=(one.defect.centre.y_mm) {
            select aria-label={ (lang.t("Review")) " " (one.index + 1) } {
                option value="" { "—" }
                option value="confirm" { (lang.t("Confirm")) }
                option value="dismiss" { (lang.t("Dismiss")) }
                optgroup label=(lang.t("Reclassify")) { (kinds(lang)) }
            }
            (sizes(size_mm, width_mm, lang))
        }
    }
}

pub(super) fn addition(lang: Language) -> Markup {
    html! {
        p.decision {
            select aria-label=(lang.t("Add a defect")) { option value="" { (lang.t("Add a defect")) } (kinds(lang)) }
            (number("x", "x", None)) (number("y", "y", None)) (sizes(None, None, lang))
        }
    }
}
