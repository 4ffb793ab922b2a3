//! A run's findings, as the operator and the reviewer both see them.

use std::cmp::Reverse;

use maud::{Markup, html};
use panelsight_model::{
    Change, Defect, DefectKind, Finding, Orientation, Outcome, Polarity, Record, measurement,
};
use panelsight_store::Reviewed;

use super::{
    criteria::{Criteria, reading},
    forms, reasons, viewer,
};
use crate::{server::App, words::Language};

/// What an operator looks for, whatever the datasheet's order.
const FIRST_VALUES: [&str; 3] =
    [measurement::LUMINANCE, measurement::CONTRAST_RATIO, measurement::UNIFORMITY_PERCENT];

/// A finding with its place in the list, and whether it fails a clause.
pub(super) struct Shown<'a> {
    pub index: usize,
    pub defect: &'a Defect,
    pub finding: Finding<'a>,
    pub fails: bool,
}

impl Shown<'_> {
    pub fn tone(&self) -> &'static str {
        match self.finding.standing {
            None => "neutral",
            Some(_) if self.fails => "bad",
            Some(_) => "doubt",
        }
    }
}

/// What the reader may do to the findings.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Editing {
    None,
    Adding,
    Overriding,
}

pub(super) fn findings(
    app: &App,
    stored: &Reviewed,
    criteria: &Criteria,
    editing: Editing,
    lang: Language,
) -> Markup {
    let failed = || stored.record().failed_checks();
    // The record's own list leaves the dismissed ones out.
    let (mut shown, mut in_record) = (Vec::new(), 0);
    for (index, finding) in stored.record().findings().into_iter().enumerate() {
        let fails = finding.standing.is_some() && failed().any(|check| check.defects.contains(&in_record));
        in_record += usize::from(finding.standing.is_some());
        shown.push(Shown { index, defect: finding.standing.unwrap_or(finding.found), finding, fails });
    }
    let patterns = app.shelf.album(app, stored.run.id).map(|album| album.patterns()).unwrap_or_default();
    html! {
        div.evidence {
            (viewer::viewer(stored, &shown, &patterns, lang))
            div.lists {
                @if !shown.is_empty() || editing != Editing::None {
                    div {
                        h3 { (lang.t("Findings")) ": " (shown.len()) }
                        table.findings { @for one in &shown { (row(one, editing, lang)) } }
                        @if editing != Editing::None { (forms::addition(lang)) }
                    }
                }
                (measured_values(stored.record(), criteria, lang))
            }
        }
    }
}

fn row(one: &Shown, editing: Editing, lang: Language) -> Markup {
    html! {
        tr.dismissed[one.finding.standing.is_none()] {
            td { button.pin.(one.tone()) type="button" data-show=(one.index) title=(lang.t("Zoom in")) { (one.index + 1) } }
            td {
                span { (description(one.defect, lang)) } " "
                @if one.fails { span.badge.bad { "✕ " (lang.t("Out of limits")) } " " }
                @if let Some(change) = one.finding.last_change { span.badge.neutral { (verb(change, lang)) } }
                @if editing == Editing::Overriding { (forms::decision(one, lang)) }
            }
        }
    }
}

/// Each reading beside its limit, those that do not pass first.
fn measured_values(record: &Record, criteria: &Criteria, lang: Language) -> Markup {
    let values =
        record.checks.iter().filter_map(|check| Some((check, criteria.bounds(check)?, reading(check)?)));
    let mut values: Vec<_> = values.collect();
    values.sort_by_key(|(check, bounds, _)| {
        let rank = FIRST_VALUES.iter().position(|name| check.measurement.as_deref() == Some(name));
        (Reverse(check.outcome.verdict()), bounds.is_empty(), rank.unwrap_or(usize::MAX), check.decided_by)
    });
    html! {
        @if !values.is_empty() {
            div {
                h3 { (lang.t("Measured values")) }
                table #values {
                    @for (check, bounds, reading) in values {
                        @let (tone, sign) = match check.outcome {
                            Outcome::Fail => ("bad", "✕ "),
                            Outcome::Review | Outcome::Missing => ("doubt", "? "),
                            Outcome::Pass | Outcome::NotTested | Outcome::Information => ("", ""),
                        };
                        tr class=(tone) { td { (sign) (lang.t(&check.title)) } td.number { b { (reading) } } td.number.soft { (bounds) } }
                    }
                }
            }
        }
    }
}

pub(super) fn verb(change: &Change, lang: Language) -> &'static str {
    match change {
        Change::Confirm { .. } => lang.t("Confirmed"),
        Change::Dismiss { .. } => lang.t("Dismissed"),
        Change::Reclassify { .. } => lang.t("Reclassified"),
        Change::Add { .. } => lang.t("Added"),
        Change::Clear { .. } => lang.t("Taken back"),
        Change::Lift { .. } => lang.t("Lifted the failures of earlier runs"),
        _ => "",
    }
}

/// `dark_dot` as "Dark dot", or its translation.
pub(super) fn name(id: &str, lang: Language) -> String {
    lang.t(&panelsight_judge::words::title(id)).into()
}

pub(super) fn kind_name(kind: &DefectKind, lang: Language) -> String {
    match kind {
        DefectKind::Spot { polarity: Polarity::Dark, .. } => lang.t("Dark spot").into(),
        DefectKind::Spot { polarity: Polarity::Bright, .. } => lang.t("Bright spot").into(),
        other => name(other.name(), lang),
    }
}

pub(super) fn description(defect: &Defect, lang: Language) -> Markup {
    use DefectKind::*;
    let (column_word, row_word) = (lang.t("column"), lang.t("row"));
    let size = match &defect.kind {
        BrightDot(dot) | DarkDot(dot) => {
            let colour = name(&dot.channel.to_string(), lang);
            format!(
                "{colour}, {column_word} {}, {row_word} {}, {:.0}%",
                dot.column,
                dot.row,
                100.0 * dot.fraction
            )
        }
        Line(line) => match line.orientation {
            Orientation::Vertical { column } => format!("{column_word} {column}"),
            Orientation::Horizontal { row } => format!("{row_word} {row}"),
        },
        Spot { diameter_mm, .. }
        | DimSpot { diameter_mm }
        | NewtonRings { diameter_mm, .. }
        | Dust { diameter_mm }
        | Bubble { diameter_mm }
        | Dent { diameter_mm }
        | TouchDirt { diameter_mm } => {
            format!("Ø {diameter_mm:.2} mm")
        }
        Scratch { length_mm, width_mm } | Crack { length_mm, width_mm } => {
            format!("{length_mm:.2} × {width_mm:.2} mm")
        }
        Mura { area_mm2, contrast_percent, semu } => {
            format!("{area_mm2:.1} mm², {contrast_percent:+.1}%, SEMU {semu:.1}")
        }
        other => reasons::malfunction(other, lang).or_else(|| other.malfunction()).unwrap_or_default(),
    };
    html! {
        b { (kind_name(&defect.kind, lang)) } " " (size) " "
        span.soft { (format!("x {:.2}, y {:.2} mm", defect.centre.x_mm, defect.centre.y_mm)) }
    }
}
