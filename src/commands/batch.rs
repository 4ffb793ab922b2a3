//! `batch`: every capture set under a folder, to records, a summary and a lot report.

use std::{path::PathBuf, process::ExitCode, time::Duration};

use anyhow::ensure;
use indicatif::{ProgressBar, ProgressStyle};
use panelsight_cluster::Link;
use panelsight_judge::Spec;
use panelsight_model::{Record, Verdict};
use panelsight_pipeline::{Batch, BatchOptions, BatchSummary};

use super::{
    flags::{EffortFlags, JsonFlag},
    loose::{Light, LooseFlags},
    nats::NatsFlags,
};
use crate::output::{self, with_spinner};

#[derive(clap::Args)]
pub struct Arguments {
    /// A folder with capture sets in or under it
    dir: PathBuf,
    /// The station's calibration, without which no unit passes; repeat it for each model
    #[arg(long, value_name = "FILE")]
    calibration: Vec<PathBuf>,
    /// The spec to judge by; repeat it for each model [default: the built-in spec of each set's model]
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Vec<String>,
    /// The folder for records/, summary.csv and report.html. Records there that still hold are kept
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Write pages with pictures to units/ for these serials, for those that `failed`, or for `all`
    #[arg(long, value_name = "SERIALS", value_delimiter = ',')]
    pictures: Vec<String>,
    /// Inspect every set again, changed or not
    #[arg(long)]
    redo: bool,
    #[command(flatten)]
    effort: EffortFlags,
    #[command(flatten)]
    json: JsonFlag,
    #[command(flatten)]
    loose: LooseFlags,
    #[command(flatten)]
    nats: NatsFlags,
    /// How long a worker may be silent before its unit goes to another
    #[arg(long, value_name = "SECONDS", default_value_t = 30, requires = "nats", value_parser = clap::value_parser!(u64).range(1..=3600), help_heading = "NATS")]
    lease: u64,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        self.effort.start_threads()?;
        let options = self.options()?;
        // First, so that a wrong address leaves the output folder as it is.
        let link = if self.nats.is_given() { Some(Link::connect(&self.nats.settings()?)?) } else { None };
        let mut batch =
            with_spinner("Looking for what has changed", || Batch::plan(&self.dir, &self.out, &options))?;
        batch.errors().for_each(|error| output::remark(&format!("error: {error}")));

        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} units, {eta} left")?;
        let progress = ProgressBar::new(batch.pending().len() as u64).with_style(style);
        let mut on_done = |error: Option<&str>| {
            error.iter().for_each(|error| progress.suspend(|| output::remark(&format!("error: {error}"))));
            progress.inc(1);
        };
        if let Some(link) = link {
            link.dispatch(&mut batch, Duration::from_secs(self.lease), &mut on_done)?;
        }
        batch.inspect_here(on_done)?;
        progress.finish_and_clear();

        let undrawn = self.draw_pages(&batch)?;
        let summary = with_spinner("Writing the summary", || batch.finish())?;
        self.json.print(&summary, &text(&summary))?;
        let BatchSummary { sets, without_record, .. } = summary;
        ensure!(
            without_record == 0,
            "{without_record} of {sets} capture sets got no record; mend them and run again"
        );
        ensure!(undrawn.is_empty(), "some pictures were not drawn:\n{}", undrawn.join("\n"));
        Ok(ExitCode::SUCCESS)
    }

    fn options(&self) -> anyhow::Result<BatchOptions> {
        let mut options = BatchOptions::default();
        (options.specs, options.calibrations) = (self.spec.clone(), self.calibration.clone());
        (options.redo, options.units_at_once) = (self.redo, self.effort.units_at_once);
        // Of several specs or calibrations, none says what a folder without a manifest holds.
        let (spec, light) = match (&self.spec[..], &self.calibration[..]) {
            (_, [_, _, ..]) => (None, Light::Measures(None)),
            ([spec], only) => (Some(Spec::load(spec)?), only.first().map(PathBuf::as_path).into()),
            (_, only) => (None, only.first().map(PathBuf::as_path).into()),
        };
        options.loose = self.loose.for_tree(spec.as_ref(), light)?;
        Ok(options)
    }

    /// Gives the reason for each page that is missing.
    fn draw_pages(&self, batch: &Batch) -> anyhow::Result<Vec<String>> {
        if self.pictures.is_empty() {
            return Ok(Vec::new());
        }
        let names = |name: &str| self.pictures.iter().any(|given| given == name);
        let is_wanted = |record: &Record| {
            names("all") || names(&record.serial) || names("failed") && record.verdict == Some(Verdict::Fail)
        };
        let mut errors = with_spinner("Drawing pictures", || batch.draw_pages(is_wanted))?;
        let is_unknown =
            |name: &&String| !["all", "failed"].contains(&name.as_str()) && !batch.has_serial(name);
        let unknown = self.pictures.iter().filter(is_unknown);
        errors.extend(
            unknown.map(|name| format!("no set has the serial {name}; give serials, `failed` or `all`")),
        );
        Ok(errors)
    }
}

fn text(summary: &BatchSummary) -> String {
    let BatchSummary { pass, fail, review, incomplete, inspected, judged_again, unchanged, .. } = summary;
    let mut text = format!(
        "{pass} pass, {fail} fail, {review} review, {incomplete} incomplete; see {} and {}\n\
         {inspected} inspected, {judged_again} judged again, {unchanged} unchanged\n",
        summary.table.display(),
        summary.report.display()
    );
    if let Some(folder) = &summary.superseded_folder {
        text += &format!(
            "Earlier records that no longer hold ({}) are in {}",
            summary.superseded,
            folder.display()
        );
    }
    text
}
