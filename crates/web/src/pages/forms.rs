//! What a person fills in. `assets/review.js` sends what has changed as one review.

use maud::{Markup, html};
use panelsight_judge::{Clause, Spec};
use panelsight_model::{Answer, Check, DefectKind, Outcome, Record, Scope};
use panelsight_store::Reviewed;

use super::{
    banner::scope_name,
    criteria::Criteria,
    reasons,
    result::{Shown, name},
};
use crate::{access::Caller, review::liftable, words::Language};

/// What a person can call a finding, besides the two spots. Dots, lines and mura need a camera's figures.
const KINDS: [&str; 6] = ["dust", "dim_spot", "scratch", "bubble", "dent", "touch_dirt"];

/// The form around `fields`. Where nobody logs in, the operator's name comes from the top of the page.
pub(super) fn review(stored: &Reviewed, fields: Markup, caller: &Caller, lang: Language) -> Markup {
    html! {
        form #review autocomplete="off" data-run=(stored.run.id) data-revision=(stored.revision()) data-serial=(stored.run.record.serial) {
            (fields)
            div.signature {
                p #unsaved .notice.bad hidden role="alert" data-lead=(lang.t("Not saved")) {}
                div.fields {
                    label { (lang.t("Name")) input #by required value=[caller.person()] readonly[caller.person().is_some()]; }
                    label.wide { (lang.t("Reason")) input #reason; }
                    button.primary { (lang.t("Save")) }
                    button #discard type="button" { (lang.t("Discard")) }
                }
            }
        }
    }
}

/// Absent if the spec leaves nothing to a person. Only the items for every unit can be signed off together.
pub(super) fn checklist(record: &Record, spec: &Spec, criteria: &Criteria, lang: Language) -> Option<Markup> {
    let items = record.checks.iter().filter_map(|check| Some((check, spec.clause(&check.clause)?)));
    let items: Vec<_> = items.filter(|(_, clause)| clause.is_on_checklist()).collect();
    let of = |scope| items.iter().filter(move |(_, clause)| clause.scope == scope);
    let list = |scope| html! { @for (check, clause) in of(scope) { (item(check, clause, record.checklist.get(&clause.id), criteria, lang)) } };
    (!items.is_empty()).then(|| html! {
        h2 { (lang.t("Checklist")) " · " (record.serial) " " button #all-ok type="button" { (lang.t("The rest are OK")) } }
        div #every-unit .checklist { (list(Scope::Unit)) }
        @for scope in [Scope::Sample, Scope::Type].into_iter().filter(|scope| of(*scope).next().is_some()) {
            details open[of(scope).any(|(check, _)| check.outcome != Outcome::NotTested)] {
                summary { (scope_name(scope, lang)) " (" (of(scope).count()) ")" }
                div.checklist { (list(scope)) }
            }
        }
    })
}

fn item(
    check: &Check,
    clause: &Clause,
    answer: Option<&Answer>,
    criteria: &Criteria,
    lang: Language,
) -> Markup {
    html! {
        div.item.bad[check.outcome == Outcome::Fail] data-clause=(clause.id) role="group" aria-label=(lang.t(&clause.title)) {
            div {
                b { (lang.t(&clause.title)) } " "
                @if check.outcome == Outcome::Missing { span.badge.doubt { (lang.t("Required")) } }
                small { (reasons::section(check, lang)) " · " (criteria.text(&clause.id, &clause.limit, lang)) }
                @for (symbol, meaning) in &clause.dimensions {
                    @let findings = answer.iter().flat_map(|answer| &answer.findings);
                    @let values: Vec<_> = findings.filter_map(|finding| Some(finding.get(symbol)?.to_string())).collect();
                    label.dimension { input data-symbol=(symbol) value=(values.join(" ")) placeholder=(symbol); small { (symbol) ": " (lang.t(meaning)) } }
                }
            }
            @for (accepted, word) in [(true, "OK"), (false, "NG")] {
                label.answer.good[accepted].bad[!accepted] {
                    input type="radio" name=(clause.id) value=(word) checked[answer.is_some_and(|answer| answer.accepted == accepted)];
                    (word)
                }
            }
        }
    }
}

pub(super) fn lift(stored: &Reviewed, lang: Language) -> Markup {
    let runs = liftable(stored);
    html! {
        @if !runs.is_empty() {
            p.notice.bad { label.answer { input #lift type="checkbox" value=(serde_json::json!(runs)); " " (lang.t("Lift the failures of earlier runs")) } }
        }
    }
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
    let (size_mm, width_mm) = match &one.defect.kind {
        DefectKind::Scratch { length_mm, width_mm } => (Some(*length_mm), Some(*width_mm)),
        other => (other.diameter_mm(), None),
    };
    html! {
        div.decision data-defect=(one.index) data-x=(one.defect.centre.x_mm) data-y=(one.defect.centre.y_mm) {
            select aria-label={ (lang.t("Review")) " " (one.index + 1) } {
                option value="" { (lang.t("Review")) "…" }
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
