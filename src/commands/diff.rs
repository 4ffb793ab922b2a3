//! `diff`: which verdicts flip between two runs, or under another spec.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use panelsight_capture::{text_cell, write_atomic};
use panelsight_judge::{Basis, Diff, Flip, Records, Spec};
use panelsight_store::Store;

use super::{
    flags::{JsonFlag, spare},
    records::{FilterFlags, matching},
};

/// A screenful. `--out` and `--json` have them all.
const MAX_LINES: usize = 20;

#[derive(clap::Args)]
pub struct Arguments {
    /// A folder of records such as `batch` writes, a station's data folder, or its API's list
    before: PathBuf,
    /// A later run of the same units [default: the same records, judged again]
    after: Option<PathBuf>,
    /// Judge the later side by this spec [default: a later run's stored verdicts, or else the built-in specs]
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Option<String>,
    /// Judge the earlier side by this spec [default: its stored verdicts]
    #[arg(long, value_name = "MODEL|FILE")]
    from: Option<String>,
    /// Save the flipped units as CSV
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    json: JsonFlag,
    #[command(flatten)]
    filter: FilterFlags,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        if let Some(out) = &self.out {
            spare(out, self.spec.iter().chain(&self.from).map(Path::new))?;
            // `--out run/*.json` names a record.
            anyhow::ensure!(
                !out.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json")),
                "{}: --out writes CSV; choose another name, or use --json",
                out.display()
            );
        }
        let basis = |name: &Option<String>, usual| {
            name.as_deref().map_or(Ok(usual), |name| Spec::load(name).map(Basis::Spec))
        };
        let (earlier, before) = (self.records(&self.before)?, basis(&self.from, Basis::Stored)?);
        let diff = match &self.after {
            Some(after) => {
                Diff::between((earlier, &before), (self.records(after)?, &basis(&self.spec, Basis::Stored)?))?
            }
            None => Diff::on_two_bases(earlier, &before, &basis(&self.spec, Basis::BuiltIn)?)?,
        };
        if diff.compared > 0 {
            if let Some(path) = &self.out {
                write_atomic(path, table(&diff.flips)?)?;
            }
            self.json.print(&diff, &text(&diff))?;
        }
        let errors = shortened(diff.errors.iter().cloned());
        anyhow::ensure!(diff.errors.is_empty(), "not every file could be judged:\n{}", errors.trim_end());
        anyhow::ensure!(diff.compared > 0, "the two runs have no unit in common; check the folders");
        Ok(ExitCode::SUCCESS)
    }

    fn records<'a>(&self, input: &'a Path) -> anyhow::Result<Records<'a>> {
        if input.is_dir() && !Store::exists(input) && !self.filter.is_given() {
            return Ok(Records::Folder(input));
        }
        let each = matching(input, &self.filter)?
            .map(|found| found.map(|found| (found.path, found.record)).map_err(|error| format!("{error:#}")));
        Ok(Records::Each(Box::new(each)))
    }
}

fn text(diff: &Diff) -> String {
    let mut text = format!("Records compared: {}\nVerdicts flipped: {}\n\n", diff.compared, diff.flips.len());
    text += "            pass  review  incomplete    fail    yield\n";
    for (side, tally) in [("before", diff.before), ("after", diff.after)] {
        text += &format!(
            "{side:8}{:8}{:8}{:12}{:8}{:8.2}%\n",
            tally.pass, tally.review, tally.incomplete, tally.fail, tally.yield_percent
        );
    }
    if !diff.flips.is_empty() {
        let mut clauses: Vec<_> = diff.clauses.iter().collect();
        clauses.sort_by_key(|(_, tally)| std::cmp::Reverse(tally.worse + tally.better));
        text += "\nBy clause:\n";
        text += &shortened(
            clauses.iter().map(|(id, tally)| format!("{id}: {} worse, {} better", tally.worse, tally.better)),
        );
        text += "\nBy unit:\n";
        let line =
            |flip: &Flip| format!("{}  {} -> {}  {}", flip.serial, flip.before, flip.after, reasons(flip));
        text += &shortened(diff.flips.iter().map(line));
    }
    for (side, files) in [("earlier", &diff.only_before), ("later", &diff.only_after)] {
        if !files.is_empty() {
            text += &format!("\nOnly in the {side} run:\n");
            text += &shortened(files.iter().map(|file| file.display().to_string()));
        }
    }
    if diff.other_models > 0 {
        text += &format!("\nRecords of other models, left out: {}\n", diff.other_models);
    }
    text
}

fn shortened(lines: impl ExactSizeIterator<Item = String>) -> String {
    let more = (lines.len() > MAX_LINES).then(|| format!("and {} more", lines.len() - MAX_LINES));
    lines.take(MAX_LINES).chain(more).map(|line| format!("  {line}\n")).collect()
}

fn reasons(flip: &Flip) -> String {
    let reasons = flip.clauses.iter().map(|change| {
        let tense = if change.after < change.before { "was " } else { "" };
        format!("{}: {tense}{}", change.clause, change.explanation)
    });
    reasons.collect::<Vec<_>>().join(" | ")
}

fn table(flips: &[Flip]) -> anyhow::Result<Vec<u8>> {
    // The mark makes a spreadsheet read the units' signs as UTF-8.
    let mut table = csv::Writer::from_writer(Vec::from("\u{FEFF}"));
    table.write_record(["serial", "model", "before", "after", "clauses", "reasons", "file"])?;
    for flip in flips {
        let clauses = flip.clauses.iter().map(|change| change.clause.as_str()).collect::<Vec<_>>().join(" ");
        let (before, after, file) =
            (flip.before.to_string(), flip.after.to_string(), flip.file.display().to_string());
        let cells = [&flip.serial, &flip.model, &before, &after, &clauses, &reasons(flip), &file];
        table.write_record(cells.map(|cell| text_cell(cell)))?;
    }
    Ok(table.into_inner()?)
}
