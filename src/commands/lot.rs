//! `lot`: sampling plans, the decision on a lot, and its statistics.

use std::{
    fs::File,
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, ensure};
use panelsight_analysis::{
    lot::{LotStatistics, LotSummary},
    sampling::{Aql, Class, Decision, History, Inspection, Level, LotResult, Plan, Sample, Scheme},
};
use panelsight_capture::{find_records, read_json, read_record, write_atomic, write_json};
use panelsight_judge::Spec;
use panelsight_model::Record;
use serde_json::json;

use crate::output;

/// The JSON and the report have the rest.
const MOST_LISTED: usize = 10;

#[derive(clap::Subcommand)]
pub enum Arguments {
    /// How many units to inspect, and how many may be defective
    Plan(PlanArguments),
    /// Accept or reject a lot, from the records of its sample
    Accept(AcceptArguments),
    /// Yield, Pareto, clusters and Cpk of any records
    Report(Records),
}

#[derive(clap::Args)]
pub struct Sampling {
    /// The number of units in the lot
    #[arg(long, value_name = "N")]
    size: u64,
    /// I, II, III or S-1 to S-4 [default: the spec's, or II]
    #[arg(long)]
    level: Option<Level>,
    /// normal, tightened or reduced [default: what the history calls for, or normal]
    #[arg(long)]
    severity: Option<Inspection>,
    /// This model's earlier lots, for the switching rules
    #[arg(long, value_name = "FILE")]
    history: Option<PathBuf>,
    /// Let a good history lead to reduced inspection: production is steady and the buyer agrees
    #[arg(long, requires = "history")]
    allow_reduced: bool,
}

#[derive(clap::Args)]
pub struct PlanArguments {
    /// The acceptance quality limit, in percent defective
    #[arg(long, required_unless_present = "spec", conflicts_with_all = ["spec", "history"])]
    aql: Option<Aql>,
    /// Give a plan for each AQL of this spec
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Option<String>,
    #[command(flatten)]
    sampling: Sampling,
    /// Print the plan as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct AcceptArguments {
    #[command(flatten)]
    sampling: Sampling,
    /// The lot's name. With --history, the decision is added under it
    #[arg(long, value_name = "NAME")]
    lot: Option<String>,
    #[command(flatten)]
    records: Records,
}

#[derive(clap::Args)]
pub struct Records {
    /// Records, or folders of them
    #[arg(required = true, value_name = "RECORDS")]
    inputs: Vec<PathBuf>,
    /// Judge the records again by this spec [default: keep their verdicts]
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Option<String>,
    /// Write an HTML report
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Plan(arguments) => arguments.run(),
            Self::Accept(arguments) => arguments.run(),
            Self::Report(records) => records.report(),
        }?;
        Ok(ExitCode::SUCCESS)
    }
}

impl Sampling {
    fn history(&self, spec: &Spec) -> anyhow::Result<History> {
        let Some(path) = self.history.as_ref().filter(|path| path.exists()) else {
            self.history.iter().for_each(|path| {
                eprintln!("note: {} does not exist yet, so this is the first lot", path.display())
            });
            return Ok(History::new(spec.model()));
        };
        let history: History = read_json(path, "a history of lots", History::FORMAT)?;
        let (own, model) = (history.model(), spec.model());
        ensure!(
            own.eq_ignore_ascii_case(model),
            "{}: it is the history of {own}, not {model}; keep one for each model",
            path.display()
        );
        Ok(history)
    }

    fn scheme<'a>(&self, spec: &Spec, history: &'a History) -> anyhow::Result<Scheme<'a>> {
        let whose = || format!("the spec of {}", spec.model());
        let own =
            spec.sampling().with_context(|| format!("{} has no AQLs; add a [sampling] table", whose()))?;
        let classes =
            [(Class::Major, Some(own.major)), (Class::Minor, Some(own.minor)), (Class::Total, own.total)];
        let aqls = classes
            .into_iter()
            .filter_map(|(class, percent)| Some(Aql::try_from(percent?).map(|aql| (class, aql))));
        Ok(Scheme {
            level: self.level.map_or_else(|| own.level.parse(), Ok)?,
            aqls: aqls.collect::<Result<_, _>>().with_context(whose)?,
            inspection: self.severity,
            may_reduce: self.allow_reduced,
            history,
        })
    }
}

impl PlanArguments {
    fn run(self) -> anyhow::Result<()> {
        let Sampling { size, level, severity, .. } = self.sampling;
        if let Some(aql) = self.aql {
            let plan =
                Plan::new(size, level.map_or_else(|| "II".parse(), Ok)?, aql, severity.unwrap_or_default())?;
            return if self.json { output::print_json(&plan) } else { output::print(&plan_text(plan)) };
        }
        let spec = Spec::load(&self.spec.unwrap_or_default())?;
        let history = self.sampling.history(&spec)?;
        let (mut text, mut classes) = (String::new(), serde_json::Map::new());
        for (class, aql, severity, plan) in self.sampling.scheme(&spec, &history)?.plans(None, size)? {
            text += &format!("{class}  AQL {aql:<5}  {severity}  {}\n", plan_text(plan));
            let mut entry = json!(plan);
            (entry["aql"], entry["severity"]) = (json!(aql), json!(severity));
            classes.insert(class.to_string(), entry);
        }
        if self.json { output::print_json(&classes) } else { output::print(&text) }
    }
}

fn plan_text(Plan { code_letter, sample_size, accept, reject, every_unit, .. }: Plan) -> String {
    let all = if every_unit { "all " } else { "" };
    format!(
        "Code letter {code_letter}: inspect {all}{sample_size} units; accept up to {accept} defective, reject from {reject}"
    )
}

impl AcceptArguments {
    fn run(self) -> anyhow::Result<()> {
        let Self { sampling, lot, records } = self;
        ensure!(
            lot.is_some() || sampling.history.is_none(),
            "a lot needs a name to go in the history; give it with --lot"
        );
        let lot = lot.unwrap_or_else(|| records.name());
        let (mut sample, mut model) = (Sample::default(), None::<String>);
        let summary = records.read(|path, record| {
            let first = model.get_or_insert_with(|| record.model.clone());
            ensure!(
                first.eq_ignore_ascii_case(&record.model),
                "{}: it is a {} among {first}; give one lot's records",
                path.display(),
                record.model
            );
            sample.add(record);
            Ok(())
        })?;
        let spec =
            records.spec.as_deref().map_or_else(|| Spec::built_in(&model.unwrap_or_default()), Spec::load)?;
        // A site's spec may have AQLs of its own.
        ensure!(
            summary.models.iter().flat_map(|model| &model.specs).all(|hash| *hash == spec.stamp().sha256),
            "some records were not judged by the built-in spec of {}; name the spec with --spec",
            spec.model()
        );
        let _turn = sampling.history.as_deref().map(take_turn).transpose()?;
        let mut history = sampling.history(&spec)?;
        let result = sample.decide(&lot, sampling.size, &sampling.scheme(&spec, &history)?)?;
        records.write_report(&lot, &summary, Some(&result))?;
        let mut text = decision_text(&result, summary.models.iter().any(|model| model.simulated > 0));
        if let Some(path) = &sampling.history {
            if history.add(&result) {
                write_json(path, &history)?;
            } else if result.decision != Decision::NoDecision {
                eprintln!("note: {lot} is in the history already, where only its first inspection counts");
            }
            let next = |class| {
                history
                    .next(class, sampling.allow_reduced)
                    .map_or("discontinued".into(), |due| due.to_string())
            };
            let due: Vec<_> =
                result.classes.iter().map(|of| format!("{} {}", of.class, next(of.class))).collect();
            text += &format!("Next lot: {}\n", due.join(", "));
        }
        if records.json { output::print_json(&result) } else { output::print(&text) }
    }
}

/// Locks a file beside the history, so that two lots decided at once both reach it.
fn take_turn(history: &Path) -> anyhow::Result<File> {
    let name = history.file_name().unwrap_or_default().to_string_lossy();
    let lock = File::create(history.with_file_name(format!(".{name}.lock")))
        .and_then(|file| file.lock().map(|()| file));
    lock.with_context(|| {
        format!("{}: cannot write beside it; check its folder and permissions", history.display())
    })
}

fn decision_text(result: &LotResult, is_simulated: bool) -> String {
    let (decision, simulated) =
        (result.decision.to_string().to_uppercase(), if is_simulated { "  (simulated)" } else { "" });
    let mut text =
        format!("{}  {} of {} units  {decision}{simulated}\n", result.lot, result.units, result.lot_size);
    for of in &result.classes {
        text += &format!(
            "  {}  AQL {:<5}  {}  {:11}  {}\n",
            of.class, of.aql, of.severity, of.decision, of.explanation
        );
    }
    for (title, serials) in [
        ("Failed, and not to be shipped", &result.failed_units),
        ("To be tested again", &result.undecided_units),
    ] {
        match serials.len() {
            0 => {}
            1..=MOST_LISTED => text += &format!("{title}: {}\n", serials.join(", ")),
            count => {
                text += &format!(
                    "{title}: {} and {} more\n",
                    serials[..MOST_LISTED].join(", "),
                    count - MOST_LISTED
                )
            }
        }
    }
    text
}

impl Records {
    fn name(&self) -> String {
        match &self.inputs[..] {
            [only] => only.display().to_string(),
            several => format!("{} and {} more", several[0].display(), several.len() - 1),
        }
    }

    /// Hands over each record, judged, and keeps none.
    fn read(&self, mut each: impl FnMut(&Path, &Record) -> anyhow::Result<()>) -> anyhow::Result<LotSummary> {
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
            if asked_for.is_some() || record.verdict.is_none() || record.checks.is_empty() {
                let spec = asked_for.clone().map_or_else(|| Spec::built_in(&record.model), Ok);
                spec.and_then(|spec| spec.fits(&record).map(|()| spec.judge(&mut record)))
                    .with_context(|| path.display().to_string())?;
            }
            each(&path, &record)?;
            statistics.add(&record);
        }
        Ok(statistics.summary())
    }

    fn write_report(
        &self,
        name: &str,
        summary: &LotSummary,
        result: Option<&LotResult>,
    ) -> anyhow::Result<()> {
        Ok(self.report.as_ref().map_or(Ok(()), |path| {
            write_atomic(path, panelsight_report::lot_report(name, summary, result))
        })?)
    }

    fn report(self) -> anyhow::Result<()> {
        let summary = self.read(|_, _| Ok(()))?;
        self.write_report(&self.name(), &summary, None)?;
        if self.json { output::print_json(&summary) } else { output::print(&summary_text(&summary)) }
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
