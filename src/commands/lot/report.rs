//! `lot report`, and the reading of a lot's records.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use panelsight_analysis::lot::{LotStatistics, LotSummary};
use panelsight_capture::{find_records, read_record};
use panelsight_judge::Spec;
use panelsight_model::Record;

use super::MOST_LISTED;
use crate::commands::{
    flags::{JsonFlag, ReportFlag},
    stored::{spec_for, spec_to_go_on_with},
};

#[derive(clap::Args)]
pub struct Records {
    /// Records, or folders of them
    #[arg(required = true, value_name = "RECORDS")]
    inputs: Vec<PathBuf>,
    /// Judge the records again by this spec [default: keep their verdicts]
    #[arg(long, value_name = "MODEL|FILE")]
    pub spec: Option<String>,
    #[command(flatten)]
    pub report: ReportFlag,
    #[command(flatten)]
    pub json: JsonFlag,
}

impl Records {
    pub fn name(&self) -> String {
        match &self.inputs[..] {
            [only] => only.display().to_string(),
            several => format!("{} and {} more", several[0].display(), several.len() - 1),
        }
    }

    /// Hands over each record, judged, and keeps none.
    pub fn read(
        &self,
        mut each: impl FnMut(&Path, &Record) -> anyhow::Result<()>,
    ) -> anyhow::Result<LotSummary> {
        let asked_for = self.spec.as_deref().map(Spec::load).transpose()?;
        let mut statistics = LotStatistics::default();
        let mut paths = self.inputs.iter().map(find_records).collect::<Result<Vec<_>, _>>()?.concat();
        paths.sort();
        paths.dedup();
        ensure!(
            !paths.is_empty(),
            "{}: it holds no records; name the folder that `batch` wrote them to",
            self.name()
        );
        for path in paths {
            let mut record = read_record(&path)?;
            if asked_for.is_some() {
                spec_to_go_on_with(&record, &path, asked_for.clone())?.judge(&mut record);
            } else if record.verdict.is_none() || record.checks.is_empty() {
                // A verdict that came without its checks stands, unless the built-in spec's is worse.
                let stored = record.verdict;
                spec_for(&record, &path, None)?.judge(&mut record);
                record.verdict = record.verdict.max(stored);
            }
            each(&path, &record)?;
            statistics.add(&record);
        }
        Ok(statistics.summary())
    }

    pub fn report(self) -> anyhow::Result<()> {
        let summary = self.read(|_, _| Ok(()))?;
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
        for failed in model.failed_clauses.iter().take(MOST_LISTED) {
            text += &format!("  {:6} failed {} ({})\n", failed.units, failed.clause, failed.severity);
        }
        for cluster in model.map.iter().flat_map(|map| &map.clusters).take(MOST_LISTED) {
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
