//! What a quality engineer opens when yield drops. `assets/tabs.js` shows one part at a time.

use std::sync::Arc;

use axum::extract::State;
use maud::{Markup, html};
use panelsight_store::{DayYield, Filter, Listed, Names};

use super::{
    Page, acceptance, badge, chart::Chart, local_time, repeat_warning, result::name, scan, shell,
    statistics::Statistics,
};
use crate::{
    access::{Caller, Right},
    query::Asked,
    refusal::Result,
    server::App,
    words::Language,
};

const HISTORY_LINES: usize = 25;
const CHART_DAYS: usize = 60;

pub(crate) async fn engineer(
    State(app): State<Arc<App>>,
    caller: Caller,
    asked: Asked,
    lang: Language,
) -> Result<Page> {
    caller.require(Right::ReadStatistics)?;
    app.work(move |app| {
        let (filter, names) = (asked.filter()?, app.store.names()?);
        let stations =
            names.stations.iter().filter(|name| filter.station.as_ref().is_none_or(|only| only == *name));
        let body = html! {
            (scan::refusal(lang))
            (search(&asked, &names, lang))
            @if let Some(start) = asked.text("serial") {
                h2 { (lang.fill("Serials that start with {}", &[&start])) }
                (history(app, &app.store.search(start, 4 * HISTORY_LINES)?, lang)?)
            } @else {
                @for station in stations { (repeat_warning(app, station, lang)?) }
                (tabs(app, &asked, &filter, lang)?)
            }
        };
        Ok(shell(Some(app), &caller, Some(lang), lang.t("Engineer"), body))
    })
    .await
}

fn tabs(app: &App, asked: &Asked, filter: &Filter, lang: Language) -> Result<Markup> {
    let statistics = Statistics::of(app, filter, lang)?;
    let runs = app.store.history(filter, asked.parsed("after")?, HISTORY_LINES)?;
    let overview = html! {
        (yields(app, filter, lang)?)
        (acceptance::section(app, asked, filter, lang))
        (statistics.pareto())
    };
    let runs = html! {
        (history(app, &runs, lang)?)
        @if let Some(last) = runs.get(HISTORY_LINES - 1) {
            p { button form="filter" name="after" value=(last.id) { (lang.t("Older")) } }
        }
    };
    let tabs = [
        ("yield", lang.t("Yield"), overview),
        ("runs", lang.t("Runs"), runs),
        ("defects", lang.t("Where defects lie"), statistics.heat_maps()),
        ("charts", lang.t("Control charts"), statistics.charts(asked)),
        ("capability", lang.t("Capability"), statistics.capability()),
    ];
    let first = if asked.has("after") { "runs" } else { "yield" };
    Ok(html! {
        div.tabs data-first=(first) { @for (id, title, _) in &tabs { a href={ "#tab-" (id) } { (title) } } }
        @for (id, _, part) in &tabs { section data-tab=(id) hidden[*id != first] { (part) } }
    })
}

/// A list in the filter's form. Each option is a value and its name.
pub(super) fn choice<'a>(
    asked: &Asked,
    name: &str,
    none: &str,
    options: impl IntoIterator<Item = (&'a str, String)>,
) -> Markup {
    html! {
        select name=(name) form="filter" {
            option value="" { (none) }
            @for (value, words) in options { option value=(value) selected[asked.text(name) == Some(value)] { (words) } }
        }
    }
}

fn search(asked: &Asked, names: &Names, lang: Language) -> Markup {
    const FILTERS: [&str; 6] = ["station", "model", "lot", "verdict", "from", "to"];
    let verdicts = [
        ("pass", lang.t("PASS")),
        ("fail", lang.t("FAIL")),
        ("review", lang.t("REVIEW")),
        ("incomplete", lang.t("INCOMPLETE")),
    ];
    let all = lang.t("All");
    html! {
        div.fields {
            form #filter .fields {
                @for (field, names) in [("station", &names.stations), ("model", &names.models)] {
                    label { (name(field, lang)) (choice(asked, field, all, names.iter().map(|name| (name.as_str(), name.clone())))) }
                }
                label { (lang.t("Lot")) input name="lot" size="8" value=[asked.text("lot")]; }
                label { (lang.t("Verdict")) (choice(asked, "verdict", all, verdicts.map(|(value, word)| (value, word.into())))) }
                label { (lang.t("From")) input type="date" name="from" value=[asked.text("from")]; }
                label { (lang.t("To")) input type="date" name="to" value=[asked.text("to")]; }
                button.primary { (lang.t("Show")) }
            }
            form action="/api/v1/records.csv" {
                @for name in FILTERS { input type="hidden" name=(name) value=[asked.text(name)]; }
                button { "CSV" }
            }
            form.fields {
                label { (lang.t("Serial")) input type="search" name="serial" size="12" value=[asked.text("serial")]; }
                button { (lang.t("Find")) }
            }
        }
    }
}

fn history(app: &App, runs: &[Listed], lang: Language) -> Result<Markup> {
    let heads = [
        lang.t("Time"),
        lang.t("Serial"),
        lang.t("Verdict"),
        lang.t("Unit's standing"),
        lang.t("Model"),
        lang.t("Lot"),
        lang.t("Station"),
        lang.t("Operator"),
    ];
    Ok(html! {
        table #history .runs {
            tr { @for head in heads { th { (head) } } }
            @if runs.is_empty() { tr { td.soft colspan="8" { (lang.t("No run matches.")) } } }
            @for run in runs {
                @let unit = app.store.unit(&run.model, &run.serial)?;
                tr {
                    td { (local_time(run.finished_at)) }
                    td.text { a href={ "/runs/" (run.id) } { (run.serial) } }
                    td {
                        (badge(Some(run.verdict), lang))
                        @if run.machine_verdict != run.verdict { small { (lang.t("Machine")) " " (badge(Some(run.machine_verdict), lang)) } }
                        @else if run.revision > 0 { small { (lang.t("Reviewed")) } }
                    }
                    td { (badge(Some(unit.verdict), lang)) @if unit.retests > 0 { small { (lang.t("Retests")) ": " (unit.retests) } } }
                    @for text in [&run.model, &run.lot, &run.station, &run.operator] { td.text { (text) } }
                }
            }
        }
    })
}

fn yields(app: &App, filter: &Filter, lang: Language) -> Result<Markup> {
    let days = app.store.yields(filter)?;
    let sum = |count: fn(&DayYield) -> u64| days.iter().map(count).sum::<u64>();
    let (runs, units) = (sum(|day| day.runs), sum(|day| day.units));
    let percent = |passes: u64| format!("{:.1}%", 100.0 * passes as f64 / units as f64);
    Ok(html! {
        @if units > 0 {
            div.columns {
                dl.facts.figures {
                    div { dt { (lang.t("First-pass yield")) } dd #machine-yield { (percent(sum(|day| day.machine_passes))) } }
                    div { dt { (lang.t("After review")) } dd #yield { (percent(sum(|day| day.first_passes))) } }
                    div { dt { (lang.t("Units")) } dd { (units) } }
                    div { dt { (lang.t("Tests")) } dd { (runs) } }
                }
                @if days.len() > 1 {
                    @let chart = Chart::of_yields(&days[days.len().saturating_sub(CHART_DAYS)..]);
                    (chart.draw(lang.t("First-pass yield by day, after review, %"), [None; 2], lang))
                }
            }
        }
    })
}
