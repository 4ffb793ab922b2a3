//! `lot report`, and the reading of a lot's records.

use std::path::PathBuf;

use panelsight_analysis::lot::{LotStatistics, LotSummary};
use panelsight_judge::Spec;
use panelsight_model::Record;
use panelsight_store::Filter;

use super::{MAX_LISTED, serials_text};
use crate::commands::{
    flags::{JsonFlag, ReportFlag},
    records::{self, FilterFlags, Found},
    stored::{spec_for, spec_to_go_on_with},
};

#[derive(clap::Args)]
pub struct Records {
    /// Records, lists or folders of them, or stations' data folders
    #[arg(required = true, value_name = "RECORDS")]
    inputs: Vec<PathBuf>,
    /// Judge the records again by this spec [default: keep their verdicts]
    #[arg(long, value_name = "MODEL|FILE")]
    pub spec: Option<String>,
    #[command(flatten)]
    pub report: ReportFlag,
    #[command(flatten)]
    pub json: JsonFlag,
    #[command(flatten)]
    pub filter: FilterFlags,
}

impl Records {
    pub fn name(&self) -> String {
        self.filter.lot.clone().unwrap_or_else(|| self.place())
    }

    fn place(&self) -> String {
        match &self.inputs[..] {
            [only] => only.display().to_string(),
            several => format!("{} and {} more", several[0].display(), several.len() - 1),
        }
    }

    /// Hands over each record that `takes` the filter, judged, and keeps none.
    pub fn read(
        &self,
        takes: impl Fn(&Filter, &Record) -> bool,
        mut each: impl FnMut(Found) -> anyhow::Result<()>,
    ) -> anyhow::Result<LotSummary> {
        let (asked_for, filter) = (self.spec.as_deref().map(Spec::load).transpose()?, self.filter.filter());
        let mut statistics = LotStatistics::default();
        for found in records::stream(&self.inputs, &filter, |record| takes(&filter, record))? {
            let mut found = found?;
            let Found { path, record, .. } = &mut found;
            if asked_for.is_some() {
                spec_to_go_on_with(record, path, asked_for.clone())?.judge(record);
            } else if record.verdict.is_none() || record.checks.is_empty() {
                // A verdict that came without its checks stands, unless the built-in spec's is worse.
                let stored = record.verdict;
                spec_for(record, path, None)?.judge(record);
                record.verdict = record.verdict.max(stored);
            }
            statistics.add(record);
            each(found)?;
        }
        let summary = statistics.summary();
        if summary.models.is_empty() { Err(self.filter.nothing_in(self.place())) } else { Ok(summary) }
    }

    pub fn report(self) -> anyhow::Result<()> {
        let summary = self.read(Filter::takes, |_| Ok(()))?;
        self.report.write(|| panelsight_report::lot_report(&self.name(), &summary, None))?;
        self.json.print(&summary, &summary_text(&summary))
    }
}

fn summary_text(summary: &LotSummary) -> String {
    let mut text = String::new();
    for model in &summary.models {
        let (verdicts, simulated) = (model.verdicts, if model.simulated > 0 { "  (simulated)" } else { "" });
        text += &format!(
            "{}  yield {:.1}%: {} pass, {} fail, {} review, {} incomplete{simulated}\n",
            model.model,
            model.yield_percent,
            verdicts.pass,
            verdicts.fail,
            verdicts.review,
            verdicts.incomplete
        );
        if model.overridden > 0 || model.machine_yield_percent != model.yield_percent {
            text += &format!("  The yield before review was {:.1}%\n", model.machine_yield_percent);
        }
        text += &serials_text("  Passed a run, and held by another", &model.held_units);
        for clause in model.overrides.iter().take(MAX_LISTED) {
            text += &format!(
                "  {:6} overridden under {}: {:.1}% false rejects\n",
                clause.records, clause.clause, clause.false_reject_percent
            );
        }
        for failed in model.failed_clauses.iter().take(MAX_LISTED) {
            text += &format!("  {:6} failed {} ({})\n", failed.units, failed.clause, failed.severity);
        }
        for cluster in model.map.iter().flat_map(|map| &map.clusters).take(MAX_LISTED) {
            let ([left, right], [top, bottom]) = (cluster.x_mm, cluster.y_mm);
            text += &format!(
                "  {:6} in a {} cluster at x {left:.0}–{right:.0} mm, y {top:.0}–{bottom:.0} mm\n",
                cluster.units, cluster.kind
            );
        }
        for values in &model.measurements {
            text.extend(values.cpk.map(|cpk| format!("  {cpk:6.2} Cpk of {}\n", values.name)));
        }
    }
    text
}
