//! A judged record as a person reads it at a terminal, and as an exit code.

use std::process::ExitCode;

use panelsight_judge::words;
use panelsight_model::{Check, Defect, DefectKind, Orientation, Outcome, Record, Verdict};

/// Enough to find the worst on the panel. The record and the report have them all.
const MAX_DEFECTS_SHOWN: usize = 10;

/// 0 for a pass, 1 for a fail, and 3 for a unit that needs another look or was never judged.
pub fn exit_code(verdict: impl Into<Option<Verdict>>) -> ExitCode {
    ExitCode::from(match verdict.into() {
        Some(Verdict::Pass) => 0,
        Some(Verdict::Fail) => 1,
        Some(Verdict::Review | Verdict::Incomplete) | None => 3,
    })
}

/// The verdict, then each clause with a result, the worst first.
pub fn record_text(record: &Record) -> String {
    let verdict = record.verdict.map_or("not judged".into(), |verdict| verdict.to_string().to_uppercase());
    let simulated = if record.simulated { "  (simulated)" } else { "" };
    let mut text = format!("{}  {}  {verdict}{simulated}\n", record.serial, record.model);
    for fault in &record.station_faults {
        text += &format!("Station fault: {}; {}\n", fault.cause, fault.remedy);
    }
    text.extend(
        words::review(record).into_iter().chain(words::standing(record)).map(|sentence| sentence + "\n"),
    );
    text += &checks_text(&record.checks, &record.defects);
    text.extend(words::untested(&record.untested()).map(|untested| format!("Not tested: {untested}.\n")));
    for entry in record.review_log.iter().filter(|entry| !entry.is_routine()) {
        text += &format!("Entry: {}, by {}\n", words::change(entry), entry.signature);
    }
    record.notes.iter().fold(text, |text, note| text + "Note: " + note + "\n")
}

/// A line for each check, with the defects behind those that do not pass.
pub fn checks_text(checks: &[Check], defects: &[Defect]) -> String {
    let mut shown: Vec<_> = checks.iter().filter(|check| check.outcome != Outcome::NotTested).collect();
    shown.sort_by_key(|check| std::cmp::Reverse(check.outcome.verdict()));
    let width = shown.iter().map(|check| check.clause.chars().count()).max().unwrap_or(0);
    let mut text = String::new();
    for check in shown {
        let explanation = match check.value {
            Some(value) if check.outcome == Outcome::Information => {
                format!("{} {}", panelsight_model::measurement::rounded(value), check.unit)
                    .trim_end()
                    .to_owned()
                    + "; "
                    + &check.limit.text
            }
            _ => check.explanation.clone(),
        };
        text += &format!("  {:7}  {:width$}  {explanation}", outcome_word(check.outcome), check.clause);
        if check.outcome.verdict() == Verdict::Pass {
            text += "\n";
            continue;
        }
        text += &format!("  [{}]\n", origin(check));
        for &index in check.defects.iter().take(MAX_DEFECTS_SHOWN) {
            text.extend(
                defects.get(index).map(|defect| format!("{:11}#{} {}\n", "", index + 1, defect_text(defect))),
            );
        }
        if check.defects.len() > MAX_DEFECTS_SHOWN {
            text += &format!("{:11}and {} more\n", "", check.defects.len() - MAX_DEFECTS_SHOWN);
        }
    }
    text
}

pub fn outcome_word(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Pass => "pass",
        Outcome::Review => "REVIEW",
        Outcome::Fail => "FAIL",
        Outcome::Missing => "MISSING",
        Outcome::NotTested => "-",
        Outcome::Information => "info",
    }
}

/// Such as "section 10.4, minor, assumed".
fn origin(check: &Check) -> String {
    let section = (!check.section.is_empty()).then(|| format!("section {}", check.section));
    let parts = [section, Some(check.severity.to_string()), check.assumed.then(|| "assumed".into())];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

pub fn defect_text(defect: &Defect) -> String {
    if let Some(words) = defect.kind.malfunction() {
        return words;
    }
    let detail = match &defect.kind {
        DefectKind::BrightDot(dot) | DefectKind::DarkDot(dot) => {
            format!(", column {}, row {}, {}, {:.0}%", dot.column, dot.row, dot.channel, 100.0 * dot.fraction)
        }
        DefectKind::Line(line) => match line.orientation {
            Orientation::Vertical { column } => format!(", column {column}"),
            Orientation::Horizontal { row } => format!(", row {row}"),
        },
        DefectKind::Spot { diameter_mm, .. }
        | DefectKind::DimSpot { diameter_mm }
        | DefectKind::NewtonRings { diameter_mm, .. }
        | DefectKind::Dust { diameter_mm }
        | DefectKind::Bubble { diameter_mm }
        | DefectKind::Dent { diameter_mm }
        | DefectKind::TouchDirt { diameter_mm } => format!(", {diameter_mm:.3} mm"),
        DefectKind::Scratch { length_mm, width_mm } | DefectKind::Crack { length_mm, width_mm } => {
            format!(", {length_mm:.2} × {width_mm:.3} mm")
        }
        DefectKind::Mura { semu, area_mm2, .. } => format!(", SEMU {semu:.2}, {area_mm2:.1} mm²"),
        _ => String::new(),
    };
    let name = defect.kind.name().replace('_', " ");
    format!("{name} at {:.2}, {:.2} mm{detail}", defect.centre.x_mm, defect.centre.y_mm)
}
