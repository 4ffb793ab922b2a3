//! A run's findings, as the operator and the reviewer both see them.

use maud::{Markup, html};
use panelsight_model::{Change, Defect, DefectKind, Finding, Orientation};
use panelsight_store::Reviewed;

use super::{forms, viewer};
use crate::{server::App, words::Language};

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

pub(super) fn findings(app: &App, stored: &Reviewed, is_editable: bool, lang: Language) -> Markup {
    let failed = || stored.record().failed_checks();
    // The record's own list leaves the dismissed ones out.
    let (mut shown, mut in_record) = (Vec::new(), 0);
    for (index, finding) in stored.record().findings().into_iter().enumerate() {
        let fails = finding.standing.is_some() && failed().any(|check| check.defects.contains(&in_record));
        in_record += usize::from(finding.standing.is_some());
        shown.push(Shown { index, defect: finding.standing.unwrap_or(finding.found), finding, fails });
    }
    let patterns =
        app.shelf.album(&app.store, stored.run.id).map(|album| album.patterns()).unwrap_or_default();
    html! {
        (viewer::viewer(stored, &shown, &patterns, lang))
        @if !shown.is_empty() {
            table.findings {
                @for one in &shown {
                    tr.dismissed[one.finding.standing.is_none()] {
                        td { button.pin.(one.tone()) type="button" data-show=(one.index) title=(lang.t("Zoom in")) { (one.index + 1) } }
                        td { (description(one.defect, lang)) }
                        td {
                            @if one.fails { span.badge.bad { "✕ " (lang.t("Out of limits")) } " " }
                            @if let Some(change) = one.finding.last_change { span.badge.neutral { (verb(change, lang)) } }
                        }
                        @if is_editable { td { (forms::decision(one, lang)) } }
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
    let mut letters = id.chars().map(|letter| if letter == '_' { ' ' } else { letter });
    let english: String =
        letters.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(letters).collect();
    lang.t(&english).into()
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
        other => other.malfunction().unwrap_or_default(),
    };
    html! {
        b { (name(defect.kind.name(), lang)) } " " (size) " "
        span.soft { (format!("x {:.2}, y {:.2} mm", defect.centre.x_mm, defect.centre.y_mm)) }
    }
}
