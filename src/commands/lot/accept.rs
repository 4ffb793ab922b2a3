//! `lot accept`: the decision on a lot, and its place in the history.

use std::{fs::File, path::Path};

use anyhow::{Context, ensure};
use panelsight_analysis::sampling::{Decision, LotResult, Sample};
use panelsight_capture::write_json;
use panelsight_judge::Spec;

use super::{MOST_LISTED, plan::Sampling, report::Records};
use crate::output;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    sampling: Sampling,
    /// The lot's name. With --history, the decision is added under it
    #[arg(long, value_name = "NAME")]
    lot: Option<String>,
    #[command(flatten)]
    records: Records,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<()> {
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
            records.spec.is_some()
                || summary.models.iter().flat_map(|model| &model.specs).all(|hash| spec.succeeds(hash)),
            "some records were not judged by the built-in spec of {}; name the spec with --spec",
            spec.model()
        );
        let _turn = sampling.history.as_deref().map(take_turn).transpose()?;
        let mut history = sampling.history(&spec)?;
        let result = sample.decide(&lot, sampling.size, &sampling.scheme(&spec, &history)?)?;
        records.report.write(|| panelsight_report::lot_report(&lot, &summary, Some(&result)))?;
        let mut text = decision_text(&result, summary.models.iter().any(|model| model.simulated > 0));
        if let Some(path) = &sampling.history {
            if history.add(&result) {
                write_json(path, &history)?;
            } else if result.decision != Decision::NoDecision {
                output::remark(&format!(
                    "note: {lot} is in the history already, where only its first inspection counts"
                ));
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
        records.json.print(&result, &text)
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
