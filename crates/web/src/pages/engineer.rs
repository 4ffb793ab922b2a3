//! What a quality engineer opens when yield drops.

use std::sync::Arc;

use axum::extract::State;
use maud::{Markup, PreEscaped, html};
use panelsight_analysis::{
    lot::{LotStatistics, ModelSummary},
    sampling::{Decision, History, LotResult, Sample},
};
use panelsight_judge::words;
use panelsight_model::{Record, Verdict};
use panelsight_report::{lot_capability, lot_heat_map, lot_overrides, lot_pareto};
use panelsight_store::{DayYield, Filter, Listed, Names};

use super::{Page, badge, chart::Chart, local_time, repeat_warning, shell};
use crate::{
    access::{Caller, Right},
    query::Asked,
    refusal::{Code, Result},
    server::App,
    words::Language,
};

const HISTORY_LINES: usize = 25;
/// Statistics read this many of the latest runs, which keeps the page quick in any store.
const STATISTICS_RUNS: usize = 500;
const CHART_POINTS: usize = 100;
const CHART_DAYS: usize = 60;
/// Charted unless another is asked for.
const USUAL_CHARTS: [&str; 4] = ["luminance", "contrast_ratio", "uniformity_percent", "white_x"];

pub(crate) async fn engineer(State(app): State<Arc<App>>, caller: Caller, asked: Asked) -> Result<Page> {
    caller.require(Right::ReadStatistics)?;
    app.work(move |app| {
        let (filter, names) = (asked.filter()?, app.store.names()?);
        let stations = names.stations.iter().filter(|name| filter.station.as_ref().is_none_or(|only| only == *name));
        let body = html! {
            (search(&asked, &names))
            @if let Some(start) = asked.text("serial") {
                h2 { "Serials that start with " (start) }
                (history(app, &app.store.search(start, 4 * HISTORY_LINES)?)?)
            } @else {
                @let runs = app.store.history(&filter, asked.parsed("after")?, HISTORY_LINES)?;
                @if asked.text("after").is_none() {
                    @for station in stations { (repeat_warning(app, station, Language::English)?) }
                    (yields(app, &filter)?)
                    @if let Some(lot) = &filter.lot { h2 { "Lot " (lot) } (lot_section(app, &asked, &filter)) }
                }
                h2 { "History" }
                (history(app, &runs)?)
                @if let Some(last) = runs.get(HISTORY_LINES - 1) {
                    p { button form="filter" name="after" value=(last.id) { "Older" } }
                }
                @if asked.text("after").is_none() { (statistics(app, &asked, &filter)?) }
            }
        };
        Ok(shell(Some(app), &caller, None, "Engineer", body))
    })
    .await
}

fn choice<'a>(asked: &Asked, name: &str, none: &str, options: impl IntoIterator<Item = &'a str>) -> Markup {
    html! {
        select name=(name) form="filter" {
            option value="" { (none) }
            @for option in options { option value=(option) selected[asked.text(name) == Some(option)] { (option) } }
        }
    }
}

fn search(asked: &Asked, names: &Names) -> Markup {
    const FILTERS: [&str; 6] = ["station", "model", "lot", "verdict", "from", "to"];
    html! {
        div.fields {
            form #filter .fields {
                label { "Station" (choice(asked, "station", "All", names.stations.iter().map(String::as_str))) }
                label { "Model" (choice(asked, "model", "All", names.models.iter().map(String::as_str))) }
                label { "Lot" input name="lot" size="10" value=[asked.text("lot")]; }
                label { "Verdict" (choice(asked, "verdict", "All", ["pass", "fail", "review", "incomplete"])) }
                label { "From" input type="date" name="from" value=[asked.text("from")]; }
                label { "To" input type="date" name="to" value=[asked.text("to")]; }
                button.primary { "Show" }
            }
            form action="/api/v1/records.csv" {
                @for name in FILTERS { input type="hidden" name=(name) value=[asked.text(name)]; }
                button { "CSV" }
            }
            form.fields { label { "Serial" input type="search" name="serial" size="12" value=[asked.text("serial")]; } button { "Find" } }
        }
    }
}

fn history(app: &App, runs: &[Listed]) -> Result<Markup> {
    Ok(html! {
        table #history {
            tr { @for name in ["Time", "Serial", "Verdict", "Unit's standing", "Model", "Lot", "Station", "Operator"] { th { (name) } } }
            @if runs.is_empty() { tr { td.soft colspan="8" { "No run matches." } } }
            @for run in runs {
                @let unit = app.store.unit(&run.model, &run.serial)?;
                tr {
                    td { (local_time(run.finished_at)) }
                    td { a href={ "/runs/" (run.id) } { (run.serial) } }
                    td {
                        (badge(Some(run.verdict), Language::English))
                        @if run.machine_verdict != run.verdict { " " span.soft { "machine: " (run.machine_verdict) } }
                        @else if run.revision > 0 { " " span.soft { "reviewed" } }
                    }
                    td { (badge(Some(unit.verdict), Language::English)) @if unit.retests > 0 { " " span.soft { (words::counted(unit.retests, "retest")) } } }
                    @for text in [&run.model, &run.lot, &run.station, &run.operator] { td { (text) } }
                }
            }
        }
    })
}

fn yields(app: &App, filter: &Filter) -> Result<Markup> {
    let days = app.store.yields(filter)?;
    let sum = |count: fn(&DayYield) -> u64| days.iter().map(count).sum::<u64>();
    let (runs, units) = (sum(|day| day.runs), sum(|day| day.units));
    let percent = |passes: u64| format!("{:.1}%", 100.0 * passes as f64 / units as f64);
    Ok(html! {
        @if units > 0 {
            div.columns {
                dl.facts.figures {
                    div { dt { "First-pass yield" } dd #machine-yield { (percent(sum(|day| day.machine_passes))) } }
                    div { dt { "After review" } dd #yield { (percent(sum(|day| day.first_passes))) } }
                    div { dt { "Units" } dd { (units) } }
                    div { dt { "Runs" } dd { (runs) } }
                }
                @if days.len() > 1 {
                    (Chart::of_yields(&days[days.len().saturating_sub(CHART_DAYS)..]).draw("First-pass yield by day, after review, %", [None; 2]))
                }
            }
        }
    })
}

fn lot_section(app: &App, asked: &Asked, filter: &Filter) -> Markup {
    let result = asked.parsed("size").and_then(|size| size.map(|size| decide(app, filter, size)).transpose());
    html! {
        div.fields {
            label { "Units in the lot" input type="number" name="size" min="2" form="filter" value=[asked.text("size")]; }
            button form="filter" { "Decide" }
        }
        @match result {
            Ok(None) => {}
            Err(refusal) => p.notice.doubt { (refusal.error) },
            Ok(Some(result)) => {
                @let tone = match result.decision { Decision::Accept => "good", Decision::Reject => "bad", Decision::NoDecision => "doubt" };
                div #decision .banner.(tone) {
                    strong { (result.decision) }
                    div {
                        @for class in &result.classes { p { b { (class.class) ", AQL " (class.aql) ": " } (class.explanation) } }
                        @for (title, serials) in [("Failed, and not to be shipped", &result.failed_units), ("Failed at first, and passed by a person", &result.overridden_units)] {
                            @if !serials.is_empty() {
                                p { b { (title) ", " (serials.len()) ": " } (serials[..serials.len().min(HISTORY_LINES)].join(", ")) @if serials.len() > HISTORY_LINES { ", …" } }
                            }
                        }
                        @if let Some(untested) = words::untested(&result.not_tested) { p { b { "Not tested: " } (untested) } }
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

fn statistics(app: &App, asked: &Asked, filter: &Filter) -> Result<Markup> {
    let runs = app.store.digests(filter, None, STATISTICS_RUNS)?;
    let (mut statistics, mut models) = (LotStatistics::default(), Vec::new());
    for (listed, digest) in &runs {
        // Only a whole record has the limits of the clauses that passed.
        if listed.verdict != Verdict::Incomplete && !models.contains(&&listed.model) {
            models.push(&listed.model);
            statistics.add(&app.store.run(listed.id)?.record_in_unit());
        } else {
            statistics.add(digest);
        }
    }
    let summary = statistics.summary();
    let names =
        summary.models.iter().flat_map(|model| &model.measurements).map(|values| values.name.as_str());
    let is_measured = |name: &&str| runs.iter().any(|(_, record)| record.measurements.contains_key(*name));
    let names: std::collections::BTreeSet<_> = names.filter(is_measured).collect();
    Ok(html! {
        @for (index, model) in summary.models.iter().enumerate() {
            h2 { "Pareto of " (model.model) " " span.soft { "from here on, the latest " (model.records) " runs that match" } }
            @if model.simulated > 0 { p.notice.doubt { (model.simulated) " of them came from the simulator." } }
            (PreEscaped(lot_pareto(model)))
            @if model.overridden > 0 { h2 { "Overrides" } (PreEscaped(lot_overrides(model))) }
            h2 { "Where defects lie" }
            div.heat-map { (PreEscaped(lot_heat_map(model))) }
            h2 { "Control charts" }
            @if index == 0 {
                div.fields { label { "Measurement" (choice(asked, "chart", "The usual", names.iter().copied())) } button form="filter" { "Show" } }
            }
            (charts(model, &runs, asked.text("chart")))
            h2 { "Capability" }
            (PreEscaped(lot_capability(model)))
        }
    })
}

fn charts(model: &ModelSummary, runs: &[(Listed, Record)], chosen: Option<&str>) -> Markup {
    let is_wanted = |name: &str| chosen.map_or(USUAL_CHARTS.contains(&name), |chosen| chosen == name);
    let sound = || {
        runs.iter()
            .map(|(_, record)| record)
            .filter(|record| record.model == model.model && record.station_faults.is_empty())
    };
    html! {
        div.columns {
            @for values in model.measurements.iter().filter(|values| is_wanted(&values.name)) {
                @let points = sound().filter_map(|record| Some((record.serial.clone(), *record.measurements.get(&values.name)?)));
                @let latest: Vec<_> = points.take(CHART_POINTS).collect();
                (Chart::of_values(latest.into_iter().rev().collect()).draw(&format!("{} {}", values.name, values.unit), [values.min, values.max]))
            }
        }
        p.soft { "Dashed lines are the control limits, and red lines the spec's. Large dots lie outside the control limits, or end a run of nine on one side." }
    }
}
