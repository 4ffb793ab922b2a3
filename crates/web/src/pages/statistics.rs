//! The parts of the engineer's page that rest on the latest runs.

use std::collections::BTreeSet;

use maud::{Markup, PreEscaped, html};
use panelsight_analysis::lot::{LotStatistics, ModelSummary};
use panelsight_model::{Record, Verdict};
use panelsight_report::{LotParts, measurement_title};
use panelsight_store::{Filter, Listed};

use super::{chart::Chart, engineer::choice};
use crate::{query::Asked, refusal::Result, server::App, words::Language};

/// Statistics read this many of the latest runs, which keeps the page quick in any store.
const STATISTICS_RUNS: usize = 500;
const CHART_POINTS: usize = 100;
/// Charted unless another is asked for.
const USUAL_CHARTS: [&str; 4] = ["luminance", "contrast_ratio", "uniformity_percent", "white_x"];

pub(super) struct Statistics {
    /// Newest first.
    runs: Vec<(Listed, Record)>,
    models: Vec<(ModelSummary, LotParts)>,
    lang: Language,
}

impl Statistics {
    pub fn of(app: &App, filter: &Filter, lang: Language) -> Result<Self> {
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
        let with_parts = |model: ModelSummary| {
            let parts = LotParts::of(&model, &|english| lang.t(english));
            (model, parts)
        };
        Ok(Self { runs, models: statistics.summary().models.into_iter().map(with_parts).collect(), lang })
    }

    /// A part for each model, under a heading that says which runs it covers.
    fn by_model(&self, part: impl Fn(&ModelSummary, &LotParts) -> Markup) -> Markup {
        let lang = self.lang;
        html! {
            @if self.models.is_empty() { p { (lang.t("No run matches.")) } }
            @for (model, parts) in &self.models {
                h2 {
                    (model.model) " " span.soft { (lang.fill("The latest runs that match: {}", &[&model.records])) }
                    @if model.simulated > 0 { " " span.badge.doubt { (lang.t("Simulated")) ": " (model.simulated) } }
                }
                (part(model, parts))
            }
        }
    }

    pub fn pareto(&self) -> Markup {
        self.by_model(|model, parts| {
            html! {
                (PreEscaped(&parts.pareto))
                @if model.overridden > 0 { h3 { (self.lang.t("Overrides")) } (PreEscaped(&parts.overrides)) }
            }
        })
    }

    pub fn heat_maps(&self) -> Markup {
        self.by_model(|_, parts| html! { div.heat-map { (PreEscaped(&parts.heat_map)) } })
    }

    pub fn capability(&self) -> Markup {
        self.by_model(|_, parts| html! { div.scrolls { (PreEscaped(&parts.capability)) } })
    }

    pub fn charts(&self, asked: &Asked) -> Markup {
        let lang = self.lang;
        let names: BTreeSet<_> =
            self.runs.iter().flat_map(|(_, record)| record.measurements.keys()).collect();
        let mut options: Vec<_> = names.into_iter().map(|name| (name.as_str(), self.title(name))).collect();
        options.sort_by(|one, other| one.1.cmp(&other.1));
        html! {
            div.fields {
                label { (lang.t("Measurement")) (choice(asked, "chart", lang.t("The usual"), options)) }
                button form="filter" { (lang.t("Show")) }
                p.soft.wide { (lang.t("Dashed lines are the control limits, and red lines the spec's. Large dots lie outside the control limits, or end a run of nine on one side.")) }
            }
            (self.by_model(|model, _| self.charts_of(model, asked.text("chart"))))
        }
    }

    fn title(&self, measurement: &str) -> String {
        self.lang.t(&measurement_title(measurement)).into()
    }

    fn charts_of(&self, model: &ModelSummary, chosen: Option<&str>) -> Markup {
        let is_wanted = |name: &str| chosen.map_or(USUAL_CHARTS.contains(&name), |chosen| chosen == name);
        let sound = || {
            self.runs
                .iter()
                .filter(|(run, record)| run.model == model.model && record.station_faults.is_empty())
        };
        html! {
            div.charts {
                @for values in model.measurements.iter().filter(|values| is_wanted(&values.name)) {
                    @let points = sound().filter_map(|(run, record)| Some((run.serial.clone(), run.finished_at, *record.measurements.get(&values.name)?)));
                    @let latest: Vec<_> = points.take(CHART_POINTS).collect();
                    @let title = self.title(&values.name) + &if values.unit.is_empty() { String::new() } else { format!(", {}", values.unit) };
                    (Chart::of_values(latest.into_iter().rev().collect()).draw(&title, [values.min, values.max], self.lang))
                }
            }
        }
    }
}
