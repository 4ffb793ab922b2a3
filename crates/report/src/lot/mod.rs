//! The report on a lot, and its pictures by themselves for other pages.

mod capability;
mod heat_map;
mod pareto;

use jiff::Timestamp;
use maud::{Markup, html};
use panelsight_analysis::{
    lot::{LotSummary, ModelSummary},
    sampling::{Decision, LotResult},
};
use panelsight_judge::words;

use crate::{
    format::{ENGLISH, Translate, counted, heading, number},
    page::{Tone, badge, banner, facts, page},
};

/// Enough serials to pull from a lot by hand.
const MAX_SERIALS: usize = 300;

/// One self-contained HTML page on a lot, which opens with the sampling decision if there is one.
pub fn lot_report(name: &str, summary: &LotSummary, acceptance: Option<&LotResult>) -> String {
    let body = html! {
        dl.facts { div { dt { "Report made" } dd { (day(Timestamp::now())) } } }
        @if let Some(result) = acceptance { (decision(result)) }
        @if summary.models.is_empty() { p.notice.neutral { "There are no records." } }
        @if summary.left_out > 0 { p.notice.doubt { (counted(summary.left_out as usize, "record")) " of further models are left out." } }
        @for model in &summary.models {
            h2 { "Yield of " (model.model) }
            (yields(model))
            @if model.overridden > 0 { h2 { "Overrides" } (overrides(model, ENGLISH)) }
            h2 { "Pareto" }
            (pareto::section(model, ENGLISH))
            h2 { "Where defects lie" }
            (heat_map::section(model, ENGLISH))
            h2 { "Capability" }
            (capability::section(model, ENGLISH))
        }
        div.signatures {
            @for role in ["Inspected by", "Approved by"] {
                @for field in [role, "Signature", "Date"] { div { (field) } }
            }
        }
    };
    page("LCD module lot report", name, body)
}

/// A lot report's pictures in any language, as HTML that [`crate::STYLESHEET`] styles.
pub struct LotParts {
    pub pareto: String,
    pub overrides: String,
    pub heat_map: String,
    pub capability: String,
}

impl LotParts {
    pub fn of(model: &ModelSummary, t: &dyn Fn(&str) -> &str) -> Self {
        let parts = [pareto::section, overrides, heat_map::section, capability::section];
        let [pareto, overrides, heat_map, capability] = parts.map(|part| part(model, t).into_string());
        Self { pareto, overrides, heat_map, capability }
    }
}

fn day(at: Timestamp) -> Markup {
    html! { time { (at.strftime("%Y-%m-%d UTC")) } }
}

fn overrides(model: &ModelSummary, t: Translate) -> Markup {
    html! {
        table #overrides {
            tr { th { (t("Clause that the machine failed")) } th.number { (t("Overridden")) } th.number { (t("Still failing")) } th.number { (t("False rejects, of all records")) } }
            @for clause in &model.overrides {
                tr {
                    td title=(clause.clause) { (t(&clause.title)) }
                    td.number { (clause.records) }
                    td.number { (clause.upheld) }
                    td.number { (number(clause.false_reject_percent)) "%" }
                }
            }
        }
    }
}

/// The Pareto charts of failed clauses and of defects, as HTML that [`crate::STYLESHEET`] styles.
pub fn lot_pareto(model: &ModelSummary) -> String {
    pareto::section(model, ENGLISH).into_string()
}

/// The heat map of defects and its clusters, as HTML that [`crate::STYLESHEET`] styles.
pub fn lot_heat_map(model: &ModelSummary) -> String {
    heat_map::section(model, ENGLISH).into_string()
}

/// The table of each measurement's spread and Cpk, as HTML that [`crate::STYLESHEET`] styles.
pub fn lot_capability(model: &ModelSummary) -> String {
    capability::section(model, ENGLISH).into_string()
}

fn tone(decision: Decision) -> Tone {
    match decision {
        Decision::Accept => Tone::Good,
        Decision::NoDecision => Tone::Doubt,
        Decision::Reject => Tone::Bad,
    }
}

fn decision(result: &LotResult) -> Markup {
    let meaning = match result.decision {
        Decision::Accept => "The sample meets every AQL.",
        Decision::NoDecision => "The records are not enough to accept or reject the lot.",
        Decision::Reject => "The sample has too many defective units.",
    };
    let reasons = html! {
        p { b { (meaning) } " " (counted(result.units as usize, "unit")) " inspected of a lot of " (result.lot_size) "." }
        @if let Some(untested) = words::untested(&result.not_tested) { p { "Not tested: " (untested) "." } }
    };
    let serials = |title: &str, serials: &[String]| {
        let more = serials.len().saturating_sub(MAX_SERIALS);
        html! {
            @if !serials.is_empty() {
                p { b { (title) } " " (serials[..serials.len() - more].join(", ")) @if more > 0 { " and " (more) " more" } }
            }
        }
    };
    html! {
        (banner(tone(result.decision), &result.decision.to_string(), reasons))
        table {
            tr {
                th { "Class" } th.number { "AQL" } th { "Inspection" } th { "Letter" } th.number { "Sample" }
                th.number { "Ac / Re" } th { "Found" } th {}
            }
            @for class in &result.classes {
                tr {
                    td { (heading(&class.class.to_string())) }
                    td.number { (class.aql) }
                    td { (class.severity) }
                    td { (class.plan.code_letter) }
                    td.number { @if class.plan.every_unit { "all " } (class.plan.sample_size) }
                    td.number { (class.plan.accept) " / " (class.plan.reject) }
                    td { (class.explanation) }
                    td { (badge(tone(class.decision), &class.decision.to_string())) }
                }
            }
        }
        (serials("Failed, and not to be shipped:", &result.failed_units))
        (serials("To be tested again:", &result.undecided_units))
        (serials("Failed at first, and passed by a person:", &result.overridden_units))
        @for (scope, ids) in &result.not_tested { p.soft { b { "Not tested, " (scope) ": " } (ids.join(", ")) } }
    }
}

fn yields(model: &ModelSummary) -> Markup {
    let verdicts = model.verdicts;
    let parts = [
        ("Pass", verdicts.pass, Tone::Good),
        ("Review", verdicts.review, Tone::Doubt),
        ("Incomplete", verdicts.incomplete, Tone::Neutral),
        ("Fail", verdicts.fail, Tone::Bad),
    ];
    let mut shown = vec![
        ("Yield", Some(format!("{}%", number(model.yield_percent)))),
        ("Before review", Some(format!("{}%", number(model.machine_yield_percent)))),
        ("Records", Some(model.records.to_string())),
    ];
    shown.extend(parts.map(|(name, count, _)| (name, Some(count.to_string()))));
    shown.push(("Specification SHA-256", model.specs.first().filter(|_| model.specs.len() == 1).cloned()));
    let records = |count: u64| counted(count as usize, "record");
    html! {
        (facts(&shown))
        @if let Some([first, last]) = model.inspected { p.soft { "Inspected from " (day(first)) " to " (day(last)) "." } }
        div.shares {
            @for (name, count, tone) in parts { span.(tone.class()) style={ "flex:" (count) } title={ (name) ": " (count) } {} }
        }
        @if model.simulated > 0 {
            p.notice.doubt { b { "Simulated." } " " (records(model.simulated)) " came from the simulator, not from real panels." }
        }
        @if !model.held_units.is_empty() {
            p.notice.bad { b { "Passed a run, and held by another: " } (model.held_units.join(", ")) }
        }
        @if model.station_faults > 0 {
            p.notice.doubt { "The station was at fault in " (records(model.station_faults)) ", whose defects and measurements are left out." }
        }
        @if model.specs.len() > 1 {
            p.notice.doubt { "The records were judged by " (model.specs.len()) " different specifications. Capability is against the tightest limits." }
        }
    }
}
