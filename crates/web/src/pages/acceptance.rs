//! The decision on a lot, on the engineer's page.

use maud::{Markup, html};
use panelsight_analysis::sampling::{Decision, History, LotResult, Sample};
use panelsight_judge::words;
use panelsight_store::Filter;

use crate::{
    query::Asked,
    refusal::{Code, Result},
    server::App,
    words::Language,
};

/// `lot accept` lists the rest.
const MAX_SERIALS: usize = 25;

/// Empty unless the filter names a lot.
pub(super) fn section(app: &App, asked: &Asked, filter: &Filter, lang: Language) -> Markup {
    let Some(lot) = &filter.lot else { return html! {} };
    let result = asked.parsed("size").and_then(|size| size.map(|size| decide(app, filter, size)).transpose());
    html! {
        h2 { (lang.t("Lot")) " " (lot) }
        div.fields {
            label { (lang.t("Units in the lot")) input type="number" name="size" min="2" form="filter" value=[asked.text("size")]; }
            button form="filter" { (lang.t("Decide")) }
        }
        @match result {
            Ok(None) => {}
            Err(refusal) => p.notice.doubt { (refusal.error) },
            Ok(Some(result)) => {
                @let (tone, word) = match result.decision {
                    Decision::Accept => ("good", lang.t("Accept")),
                    Decision::Reject => ("bad", lang.t("Reject")),
                    Decision::NoDecision => ("doubt", lang.t("No decision")),
                };
                div #decision .banner.(tone) {
                    strong { (word) }
                    div {
                        @for class in &result.classes { p { b { (class.class) ", AQL " (class.aql) ": " } (class.explanation) } }
                        @for (title, serials) in [(lang.t("Failed, and not to be shipped"), &result.failed_units), (lang.t("Failed at first, and passed by a person"), &result.overridden_units)] {
                            @if !serials.is_empty() {
                                p { b { (title) ", " (serials.len()) ": " } (serials[..serials.len().min(MAX_SERIALS)].join(", ")) @if serials.len() > MAX_SERIALS { ", …" } }
                            }
                        }
                        @if let Some(untested) = words::untested(&result.not_tested) { p { b { (lang.t("Not tested")) ": " } (untested) } }
                    }
                }
            }
        }
    }
}

/// On all of the lot's runs, whatever else is filtered by, and under normal inspection.
fn decide(app: &App, filter: &Filter, size: u64) -> Result<LotResult> {
    let refused = |cause: &dyn std::fmt::Display| Code::BadRequest.because(cause);
    let mut whole = Filter::default();
    (whole.lot, whole.model) = (filter.lot.clone(), filter.model.clone());
    let newest = app.store.history(&whole, None, 1)?.pop().ok_or_else(|| refused(&"this lot has no runs"))?;
    let mut sample = Sample::default();
    for record in app.store.outcomes(&whole)?.iter().rev() {
        if record.model != newest.model {
            return Err(refused(&"this lot has several models; choose one"));
        }
        sample.add(record);
    }
    let spec = app.specs.of(&app.store.run(newest.id)?.run)?;
    let history = History::new(spec.model());
    let scheme = spec.scheme(&history).map_err(|error| refused(&error))?;
    sample.decide(&newest.lot, size, &scheme).map_err(|error| refused(&error))
}
