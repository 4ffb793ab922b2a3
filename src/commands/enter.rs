//! `enter`: what a person finds or reads from an instrument, into a unit's record.

use std::{collections::BTreeMap, path::PathBuf, process::ExitCode};

use anyhow::{Context, ensure};
use panelsight_capture::{read_record, write_record};
use panelsight_judge::Spec;
use panelsight_model::{Answer, Defect, DefectKind, PointMm, Polarity, Record, Scope};

use super::{
    flags::{JsonFlag, SpecFlag, named, spare},
    stored::{enter_reading, judge_again, lock_beside, note, spec_to_go_on_with},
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
    /// A remark, kept with each clause that is named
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
    /// Accept every clause of the checklist that has no answer yet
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
        let remark = self.by.iter().chain(&self.note).map(String::as_str).collect::<Vec<_>>().join(": ");
        for id in &entries.clear {
            record.checklist.remove(id).with_context(|| format!("`{id}` has no answer to take back"))?;
        }
        for id in &entries.accept {
            ensure!(!entries.reject.contains(id), "`{id}` is both accepted and rejected; choose one");
            self.amend(spec, record, id, |answer| answer.accepted = true)?;
        }
        for id in &entries.reject {
            self.amend(spec, record, id, |answer| answer.accepted = false)?;
        }
        for (id, dimensions) in &entries.finding {
            self.amend(spec, record, id, |answer| answer.findings.push(dimensions.clone()))?;
        }
        for clause in spec
            .clauses()
            .iter()
            .filter(|clause| entries.accept_rest && clause.is_on_checklist() && clause.scope == Scope::Unit)
        {
            record.checklist.entry(clause.id.clone()).or_insert_with(|| {
                let mut answer = Answer::new(true);
                answer.by.clone_from(&self.by);
                answer
            });
        }
        for (number, kind) in &entries.reclassify {
            let change = reclassify(record, number, kind)?;
            note(record, &change, &remark);
        }
        for defect in &entries.defect {
            spec.enter_defect(record, defect.clone())?;
            note(record, &format!("Defect {} was entered by hand", record.defects.len()), &remark);
        }
        for (name, value) in &entries.measure {
            enter_reading(spec, record, (name, *value), &remark)?;
        }
        Ok(())
    }

    fn amend(
        &self,
        spec: &Spec,
        record: &mut Record,
        id: &str,
        change: impl Fn(&mut Answer),
    ) -> anyhow::Result<()> {
        let mut answer = record.checklist.get(id).cloned().unwrap_or_else(|| Answer::new(true));
        change(&mut answer);
        answer.by.clone_from(&self.by);
        answer.note = self.note.clone().or(answer.note);
        Ok(spec.enter_answer(record, id, answer)?)
    }
}

fn reclassify(record: &mut Record, number: &str, kind: &str) -> anyhow::Result<String> {
    let count = record.defects.len();
    let defect =
        number.parse::<usize>().ok().and_then(|number| record.defects.get_mut(number.checked_sub(1)?));
    let defect =
        defect.with_context(|| format!("there is no defect {number}; the record has {count}, from 1"))?;
    let old = defect.kind.name();
    let (DefectKind::Spot { diameter_mm, .. }
    | DefectKind::DimSpot { diameter_mm }
    | DefectKind::Dust { diameter_mm }
    | DefectKind::Bubble { diameter_mm }
    | DefectKind::Dent { diameter_mm }
    | DefectKind::TouchDirt { diameter_mm }) = defect.kind
    else {
        anyhow::bail!("defect {number} is a {old}, and only a round defect can be reclassified");
    };
    defect.kind = round(kind, diameter_mm).map_err(anyhow::Error::msg)?;
    Ok(format!("Defect {number} was reclassified from {old} to {kind}"))
}

fn round(kind: &str, diameter_mm: f64) -> Result<DefectKind, String> {
    match kind {
        "bubble" => Ok(DefectKind::Bubble { diameter_mm }),
        "dent" => Ok(DefectKind::Dent { diameter_mm }),
        "touch_dirt" => Ok(DefectKind::TouchDirt { diameter_mm }),
        "spot" => Ok(DefectKind::Spot { diameter_mm, polarity: Polarity::Dark }),
        _ => Err(format!("`{kind}` is not one of bubble, dent, touch_dirt, spot")),
    }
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
        text +=
            &format!("{:7}  {}: {}\n", summary::outcome_word(check.outcome), clause.id, clause.limit.text);
        text.extend(
            clause.dimensions.iter().map(|(symbol, meaning)| format!("{:11}{symbol}: {meaning}\n", "")),
        );
    }
    if text.is_empty() { format!("The spec of {} has no checklist.", spec.model()) } else { text }
}
