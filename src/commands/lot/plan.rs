//! `lot plan`, and the flags that choose a plan.

use std::path::PathBuf;

use anyhow::ensure;
use panelsight_analysis::sampling::{Aql, History, Inspection, Level, Plan, Scheme};
use panelsight_capture::read_json;
use panelsight_judge::Spec;
use serde_json::json;

use crate::{commands::flags::JsonFlag, output};

#[derive(clap::Args)]
pub struct Arguments {
    /// The acceptance quality limit, in percent defective
    #[arg(long, value_name = "PERCENT", required_unless_present = "spec", conflicts_with_all = ["spec", "history"])]
    aql: Option<Aql>,
    /// Give a plan for each AQL of this spec
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Option<String>,
    #[command(flatten)]
    sampling: Sampling,
    #[command(flatten)]
    json: JsonFlag,
}

#[derive(clap::Args)]
pub struct Sampling {
    /// The number of units in the lot
    #[arg(long, value_name = "N")]
    pub size: u64,
    /// I, II, III or S-1 to S-4 [default: the spec's, or II]
    #[arg(long)]
    level: Option<Level>,
    /// normal, tightened or reduced [default: what the history calls for, or normal]
    #[arg(long)]
    severity: Option<Inspection>,
    /// This model's earlier lots, for the switching rules
    #[arg(long, value_name = "FILE")]
    pub history: Option<PathBuf>,
    /// Let a good history lead to reduced inspection: production is steady and the buyer agrees
    #[arg(long, requires = "history")]
    pub allow_reduced: bool,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<()> {
        let Sampling { size, level, severity, .. } = self.sampling;
        if let Some(aql) = self.aql {
            let plan = Plan::new(size, level.unwrap_or_default(), aql, severity.unwrap_or_default())?;
            return self.json.print(&plan, &plan_text(plan));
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
        self.json.print(&classes, &text)
    }
}

impl Sampling {
    pub fn history(&self, spec: &Spec) -> anyhow::Result<History> {
        let Some(path) = self.history.as_ref().filter(|path| path.exists()) else {
            self.history.iter().for_each(|path| {
                output::remark(&format!(
                    "note: {} does not exist yet, so this is the first lot",
                    path.display()
                ))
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

    pub fn scheme<'a>(&self, spec: &Spec, history: &'a History) -> anyhow::Result<Scheme<'a>> {
        let mut scheme = spec.scheme(history)?;
        scheme.level = self.level.unwrap_or(scheme.level);
        (scheme.inspection, scheme.may_reduce) = (self.severity, self.allow_reduced);
        Ok(scheme)
    }
}

fn plan_text(Plan { code_letter, sample_size, accept, reject, every_unit, .. }: Plan) -> String {
    let all = if every_unit { "all " } else { "" };
    format!(
        "Code letter {code_letter}: inspect {all}{sample_size} units; accept up to {accept} defective, reject from {reject}"
    )
}
