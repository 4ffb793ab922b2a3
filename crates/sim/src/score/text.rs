//! A score in words and tables.

use std::fmt::{self, Display, Formatter};

use panelsight_model::{Defect, DefectKind, FaultKind, Orientation, PointMm, Verdict};

use super::{Errors, Score, StationScore, Verdicts, pairing::kind_name, tally::sizes};

/// The JSON form has them all.
const MAX_DISAGREEMENTS_SHOWN: usize = 60;

pub(super) fn verdict(verdict: Verdict, failed_clauses: &[String]) -> String {
    match failed_clauses {
        [] => verdict.to_string(),
        _ => format!("{verdict} ({})", failed_clauses.join(", ")),
    }
}

pub(super) fn station_faults(kinds: &[FaultKind]) -> String {
    match kinds {
        [] => "no station fault".into(),
        _ => format!("station fault {}", serde_json::json!(kinds).to_string().replace(['[', ']', '"'], "")),
    }
}

pub(super) fn defect(defect: &Defect) -> String {
    let PointMm { x_mm, y_mm } = defect.centre;
    let place = match &defect.kind {
        DefectKind::BrightDot(dot) | DefectKind::DarkDot(dot) => {
            format!("at column {}, row {}, {}", dot.column, dot.row, dot.channel)
        }
        DefectKind::Line(line) => match line.orientation {
            Orientation::Vertical { column } => {
                format!("in column {column}, {:?}", line.polarity).to_lowercase()
            }
            Orientation::Horizontal { row } => format!("in row {row}, {:?}", line.polarity).to_lowercase(),
        },
        other => {
            other.malfunction().map_or(format!("at {x_mm:.2}, {y_mm:.2} mm"), |words| format!("({words})"))
        }
    };
    let sizes = sizes(defect).into_iter().map(|(name, size)| format!(", {name} {}", figure(size)));
    format!("{} {place}{}", kind_name(defect), sizes.collect::<String>())
}

/// Three significant digits, and at most five decimals.
fn figure(value: f64) -> String {
    let decimals = if value == 0.0 { 0.0 } else { (2.0 - value.abs().log10().floor()).clamp(0.0, 5.0) };
    format!("{value:.*}", decimals as usize)
}

fn errors_row(f: &mut Formatter<'_>, name: &str, errors: &Errors) -> fmt::Result {
    let [mean, rms, worst] = [errors.mean, errors.rms, errors.worst].map(figure);
    writeln!(f, "{name:<28}{:>6}{mean:>11}{rms:>11}{worst:>11}  {}", errors.count, errors.worst_serial)
}

impl Display for Score {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Verdicts { right, bad_passed, good_failed, undecided, no_record } = self.verdicts;
        writeln!(
            f,
            "Verdicts of {} simulated units: {right} right, {bad_passed} bad passed, {good_failed} good failed, \
             {undecided} undecided, {no_record} with no record",
            self.units
        )?;
        let StationScore { mishaps, named, misnamed, unnoticed, false_alarms } = self.station;
        writeln!(
            f,
            "Station faults: {mishaps} present, {named} named, {misnamed} misnamed, {unnoticed} unnoticed, \
             {false_alarms} false"
        )?;
        if !self.kinds.is_empty() {
            writeln!(
                f,
                "\nKind             Present  Found  Misnamed  Missed  False  Smallest found  All found from"
            )?;
        }
        for (name, kind) in &self.kinds {
            let [smallest, all] =
                [kind.smallest_found, kind.all_found_from].map(|size| size.map_or("-".into(), figure));
            let counts = format!(
                "{:>8}{:>7}{:>10}{:>8}{:>7}",
                kind.present, kind.found, kind.misnamed, kind.missed, kind.false_alarms
            );
            let row =
                format!("{name:<16}{counts}{smallest:>16}{all:>16}  {}", kind.sized_by.unwrap_or_default());
            writeln!(f, "{}", row.trim_end())?;
        }
        writeln!(f, "\nReported less true           Count       Mean        RMS      Worst")?;
        for (name, kind) in &self.kinds {
            kind.errors
                .iter()
                .try_for_each(|(field, errors)| errors_row(f, &format!("{name} {field}"), errors))?;
        }
        self.measurements.iter().try_for_each(|(name, errors)| errors_row(f, name, errors))?;
        if !self.disagreements.is_empty() {
            writeln!(f, "\nDisagreements")?;
        }
        for one in self.disagreements.iter().take(MAX_DISAGREEMENTS_SHOWN) {
            writeln!(f, "{}  expected {}; got {}", one.serial, one.expected, one.got)?;
        }
        match self.disagreements.len().saturating_sub(MAX_DISAGREEMENTS_SHOWN) {
            0 => Ok(()),
            more => writeln!(f, "and {more} more, which --json lists"),
        }
    }
}
