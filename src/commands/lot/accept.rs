//! `lot accept`: the decision on a lot, and its place in the history.

use std::{fs::File, path::Path};

use anyhow::{Context, bail, ensure};
use panelsight_analysis::{
    lot::LotSummary,
    sampling::{Decision, LotResult, Sample},
};
use panelsight_capture::write_json;
use panelsight_judge::{Spec, words};
use panelsight_model::Record;
use panelsight_store::Filter;

use super::{plan::Sampling, report::Records, serials_text};
use crate::{commands::records::Found, output};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    sampling: Sampling,
    #[command(flatten)]
    records: Records,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<()> {
        let Self { sampling, records } = self;
        ensure!(
            records.filter.lot.is_some() || sampling.history.is_none(),
            "a lot needs a name to go in the history; give it with --lot"
        );
        ensure!(
            records.filter.verdict.is_none(),
            "a sample is not chosen by its verdicts; leave out --verdict"
        );
        let (mut sample, mut newest) = (Sample::default(), None::<Found>);
        let summary = records.read(takes, |found| {
            newest.iter().try_for_each(|earlier| check_one_lot(&earlier.record, &found))?;
            sample.add(&found.record);
            newest = Some(found);
            Ok(())
        })?;
        let newest = newest.context("there are no records")?;
        let own_lot = lot_of(&newest.record).filter(|lot| !lot.is_empty());
        let lot = own_lot.map_or_else(|| records.name(), String::from);
        let spec = spec_of_lot(&records, &newest, &summary)?;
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

fn lot_of(record: &Record) -> Option<&str> {
    record.run.as_ref().map(|run| run.lot.as_str())
}

/// For a record that is not a station's, `--lot` only gives the name.
fn takes(filter: &Filter, record: &Record) -> bool {
    let mut filter = filter.clone();
    filter.lot.take_if(|_| record.run.is_none());
    filter.takes(record)
}

fn check_one_lot(earlier: &Record, Found { path, record, .. }: &Found) -> anyhow::Result<()> {
    let (path, first) = (path.display(), &earlier.model);
    ensure!(
        first.eq_ignore_ascii_case(&record.model),
        "{path}: it is a {} among {first}; give one lot's records, or use --model",
        record.model
    );
    match (lot_of(earlier), lot_of(record)) {
        (Some(first), Some(own)) if first != own => {
            bail!("{path}: it is of lot `{own}` among `{first}`; choose one with --lot")
        }
        _ => Ok(()),
    }
}

/// A site's spec may have AQLs of its own, so the built-in one is not taken in its place.
fn spec_of_lot(records: &Records, newest: &Found, summary: &LotSummary) -> anyhow::Result<Spec> {
    if let Some(spec) = records.spec.as_deref().map(Spec::load).transpose()? {
        return Ok(spec);
    }
    if let Some(spec) = newest.stored_spec()? {
        return Ok(spec);
    }
    let spec = Spec::built_in(&newest.record.model)?;
    ensure!(
        summary.models.iter().flat_map(|model| &model.specs).all(|hash| spec.succeeds(hash)),
        "some records were not judged by the built-in spec of {}; name the spec with --spec",
        spec.model()
    );
    Ok(spec)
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
        ("Failed at first, and passed by a person", &result.overridden_units),
    ] {
        text += &serials_text(title, serials);
    }
    text.extend(words::untested(&result.not_tested).map(|untested| format!("Not tested: {untested}\n")));
    text
}
