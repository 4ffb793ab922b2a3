//! `enter`: what a person finds or reads from an instrument, into a unit's record.

use std::{collections::BTreeMap, path::PathBuf, process::ExitCode};

use anyhow::{Context, ensure};
use panelsight_capture::{read_record, write_record};
use panelsight_judge::{Clause, Spec};
use panelsight_model::{Answer, Change, Defect, DefectKind, PointMm, Record, Scope, Signature};

use super::{
    flags::{JsonFlag, SpecFlag, named, spare},
    stored::{judge_again, lock_beside, spec_to_go_on_with},
};
use crate::summary;

type Dimensions = BTreeMap<String, f64>;

#[derive(clap::Args)]
pub struct Arguments {
    /// A unit's record, which is judged again and saved. With nothing to enter, its checklist is listed
    record: PathBuf,
    #[command(flatten)]
    entries: Entries,
    /// Who looked
    #[arg(long, value_name = "NAME")]
    by: Option<String>,
    /// A remark or a reason, kept with each entry
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
    #[command(flatten)]
    spec: SpecFlag,
    /// Save the record here, and leave the original as it is
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    json: JsonFlag,
}

#[derive(clap::Args, Default, PartialEq)]
struct Entries {
    /// Clauses that were looked at and are good
    #[arg(long, value_name = "CLAUSES", value_delimiter = ',')]
    accept: Vec<String>,
    /// Accept each unanswered clause that is for every unit, and no sample's or type test
    #[arg(long)]
    accept_rest: bool,
    /// Clauses that the unit fails
    #[arg(long, value_name = "CLAUSES", value_delimiter = ',')]
    reject: Vec<String>,
    /// The dimensions of a chip or the like, such as touch_edge_chip:x=4,y=1.5
    #[arg(long, value_name = "CLAUSE:DIMENSIONS", value_parser = finding)]
    finding: Vec<(String, Dimensions)>,
    /// Take back the answers to these clauses, and their findings
    #[arg(long, value_name = "CLAUSES", value_delimiter = ',')]
    clear: Vec<String>,
    /// A bubble, dent, touch_dirt or spot with its diameter and place in mm, such as bubble:0.3@12,40
    #[arg(long, value_name = "KIND:SIZE@X,Y", value_parser = defect)]
    defect: Vec<Defect>,
    /// Say what a spot really is, by its number in the summary or report, such as 2=bubble
    #[arg(long, value_name = "NUMBER=KIND", value_parser = named::<String>)]
    reclassify: Vec<(String, String)>,
    /// An instrument's reading, such as supply_ma=16.2
    #[arg(long, value_name = "NAME=VALUE", value_parser = named::<f64>)]
    measure: Vec<(String, f64)>,
    /// Free the unit of what earlier inspections hold against it. Needs --by and --note
    #[arg(long)]
    lift: bool,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let _turn = lock_beside(&self.record);
        let mut record = read_record(&self.record)?;
        let spec = spec_to_go_on_with(&record, &self.record, self.spec.load()?)?;
        let only_listing = self.entries == Entries::default();
        self.enter(&spec, &mut record).with_context(|| format!("{} is unchanged", self.record.display()))?;
        judge_again(&mut record, &self.record, &spec);
        if let Some(path) = self.out.as_ref().or((!only_listing).then_some(&self.record)) {
            spare(path, self.spec.path())?;
            write_record(path, &record)?;
        }
        let text = if only_listing { checklist_text(&spec, &record) } else { summary::record_text(&record) };
        self.json.print(&record, &text)?;
        Ok(ExitCode::SUCCESS)
    }

    fn enter(&self, spec: &Spec, record: &mut Record) -> anyhow::Result<()> {
        let entries = &self.entries;
        let [by, note] = [&self.by, &self.note].map(|text| text.as_deref().unwrap_or_default().trim());
        let signature = Signature::new(by, note);
        let enter = |record: &mut Record, change| spec.enter(record, change, &signature);
        record.complete_log();
        if entries.lift {
            ensure!(
                !by.is_empty() && signature.has_real_reason(),
                "--lift needs a name in --by, and a reason in words in --note"
            );
            let runs = record.holds.iter().map(|hold| (hold.run.clone(), hold.revision)).collect();
            enter(record, Change::Lift { runs })?;
        }
        for id in &entries.clear {
            enter(record, Change::Clear { clause: id.clone() })?;
        }
        for (clause, answer) in self.answers(spec, record)? {
            enter(record, Change::Answer { clause, answer })?;
        }
        for (number, kind) in &entries.reclassify {
            let change = reclassification(record, number, kind)?;
            enter(record, change)?;
        }
        for found in &entries.defect {
            enter(record, Change::Add { found: found.clone() })?;
        }
        for (name, value) in &entries.measure {
            enter(record, Change::Measure { name: name.clone(), value: *value })?;
        }
        Ok(())
    }

    /// Each clause's answer, with all that the flags say of it.
    fn answers(&self, spec: &Spec, record: &Record) -> anyhow::Result<BTreeMap<String, Answer>> {
        let (entries, mut answers) = (&self.entries, BTreeMap::new());
        let named =
            entries.accept.iter().chain(&entries.reject).chain(entries.finding.iter().map(|(id, _)| id));
        for id in named {
            let (is_accepted, is_rejected) = (entries.accept.contains(id), entries.reject.contains(id));
            ensure!(!(is_accepted && is_rejected), "`{id}` is both accepted and rejected; choose one");
            let mut answer = record.checklist.get(id).cloned().unwrap_or_else(|| Answer::new(true));
            answer.accepted = is_accepted || (answer.accepted && !is_rejected);
            answer.findings.extend(
                entries.finding.iter().filter(|(own, _)| own == id).map(|(_, finding)| finding.clone()),
            );
            answer.note = self.note.clone().or(answer.note);
            answers.insert(id.clone(), answer);
        }
        let is_rest = |clause: &&Clause| {
            clause.is_on_checklist()
                && clause.scope == Scope::Unit
                && !record.checklist.contains_key(&clause.id)
        };
        for clause in spec.clauses().iter().filter(is_rest).filter(|_| entries.accept_rest) {
            answers.entry(clause.id.clone()).or_insert_with(|| Answer::new(true));
        }
        answers.values_mut().for_each(|answer| answer.by.clone_from(&self.by));
        Ok(answers)
    }
}

/// Summaries and reports number the defects that stand, from 1.
fn reclassification(record: &Record, number: &str, kind: &str) -> anyhow::Result<Change> {
    let findings = record.findings();
    let mut standing =
        findings.iter().enumerate().filter_map(|(defect, finding)| Some((defect, finding.standing?)));
    let (defect, old) =
        (number.parse::<usize>().ok()).and_then(|number| standing.nth(number.checked_sub(1)?)).with_context(
            || format!("there is no defect {number}; the record has {}, from 1", record.defects.len()),
        )?;
    let diameter_mm = old.kind.diameter_mm().with_context(|| {
        format!("defect {number} is a {}, and only a round defect can be reclassified", old.kind.name())
    })?;
    Ok(Change::Reclassify {
        defect,
        to: Defect::new(round(kind, diameter_mm).map_err(anyhow::Error::msg)?, old.centre),
    })
}

fn round(kind: &str, diameter_mm: f64) -> Result<DefectKind, String> {
    const KINDS: [&str; 4] = ["bubble", "dent", "touch_dirt", "spot"];
    let known = DefectKind::round(kind, diameter_mm).filter(|_| KINDS.contains(&kind));
    known.ok_or_else(|| format!("`{kind}` is not one of {}", KINDS.join(", ")))
}

fn defect(text: &str) -> Result<Defect, String> {
    let parts = || {
        let (kind, rest) = text.split_once(':')?;
        let (size, place) = rest.split_once('@')?;
        let (x, y) = place.split_once(',')?;
        let [size, x_mm, y_mm] = [size, x, y].map(|number| number.trim().parse().ok());
        Some((kind.trim(), size?, PointMm { x_mm: x_mm?, y_mm: y_mm? }))
    };
    let (kind, diameter_mm, centre) = parts().ok_or("write it as bubble:0.3@12,40")?;
    Ok(Defect::new(round(kind, diameter_mm)?, centre))
}

fn finding(text: &str) -> Result<(String, Dimensions), String> {
    let (id, list) = text.split_once(':').ok_or("write it as touch_edge_chip:x=4,y=1.5")?;
    let mut dimensions = Dimensions::new();
    for item in list.split(',') {
        let (symbol, value) = named(item)?;
        if dimensions.insert(symbol, value).is_some() {
            return Err("a dimension is given twice; use one --finding for each chip".into());
        }
    }
    Ok((id.trim().into(), dimensions))
}

fn checklist_text(spec: &Spec, record: &Record) -> String {
    let mut text = String::new();
    for (clause, check) in
        spec.clauses().iter().zip(&record.checks).filter(|(clause, _)| clause.is_on_checklist())
    {
        let scope = if clause.scope == Scope::Unit { String::new() } else { format!(" ({})", clause.scope) };
        text += &format!(
            "{:7}  {}{scope}: {}\n",
            summary::outcome_word(check.outcome),
            clause.id,
            clause.limit.text
        );
        text.extend(
            clause.dimensions.iter().map(|(symbol, meaning)| format!("{:11}{symbol}: {meaning}\n", "")),
        );
    }
    if text.is_empty() { format!("The spec of {} has no checklist.", spec.model()) } else { text }
}
