//! The list of defects: a magnified crop of each that has one, and a table of the rest.

use std::collections::BTreeMap;

use maud::{Markup, html};
use panelsight_model::{Crop, Defect, DefectKind, Evidence, Line, Orientation, Polarity, Record, Verdict};

use super::{
    clauses,
    crop::{is_drawable, magnified},
    defect_map, tone,
};
use crate::{
    format::{counted, heading},
    page::Tone,
};

/// Keeps the page small enough to send. Those that fail a clause are listed first.
const MAX_LISTED: usize = 200;
/// A clause links to at most this many defects.
const MAX_PINS: usize = 12;

/// One defect with what the page says about it.
pub(super) struct Entry<'a> {
    /// Its position in the record, counted from 1.
    pub number: usize,
    pub defect: &'a Defect,
    /// That of the worst clause that counts it.
    pub tone: Tone,
    clause: Option<usize>,
    crop: Option<&'a Crop>,
    pub listed: bool,
}

impl Entry<'_> {
    pub fn anchor(&self) -> String {
        format!("defect-{}", self.number)
    }

    pub fn name(&self) -> String {
        heading(self.defect.kind.name())
    }
}

pub(super) struct Listing<'a> {
    /// In the record's order.
    pub entries: Vec<Entry<'a>>,
    /// Positions of the listed entries, worst first.
    order: Vec<usize>,
}

impl<'a> Listing<'a> {
    pub fn new(record: &'a Record, evidence: &'a Evidence) -> Self {
        let entry = |(index, defect)| Entry {
            number: index + 1,
            defect,
            tone: Tone::Neutral,
            clause: None,
            crop: None,
            listed: false,
        };
        let mut entries: Vec<Entry> = record.defects.iter().enumerate().map(entry).collect();
        for (clause, check) in record.checks.iter().enumerate() {
            for &index in &check.defects {
                if let Some(entry) = entries.get_mut(index).filter(|entry| tone(check.outcome) < entry.tone) {
                    (entry.tone, entry.clause) = (tone(check.outcome), Some(clause));
                }
            }
        }
        for crop in evidence.crops.iter().filter(|crop| is_drawable(crop)) {
            if let Some(entry) = entries.get_mut(crop.defect) {
                entry.crop.get_or_insert(crop);
            }
        }
        // Kinds take turns, so that a thousand dots do not crowd out the one scratch.
        let mut turns = BTreeMap::new();
        let mut ranks: Vec<_> = (entries.iter().enumerate())
            .map(|(index, entry)| {
                let turn = turns.entry((entry.tone, entry.defect.kind.name())).or_insert(0);
                *turn += 1;
                (entry.tone, entry.crop.is_none(), *turn, index)
            })
            .collect();
        ranks.sort_unstable();
        let mut order: Vec<usize> = ranks.iter().take(MAX_LISTED).map(|rank| rank.3).collect();
        order.sort_by_key(|&index| (entries[index].tone, index));
        order.iter().for_each(|&index| entries[index].listed = true);
        Self { entries, order }
    }

    pub fn listed(&self) -> impl Iterator<Item = &Entry<'a>> {
        self.order.iter().map(|&index| &self.entries[index])
    }

    /// Numbered links to the defects at these positions.
    pub fn pins(&self, positions: &[usize]) -> Markup {
        let listed =
            positions.iter().filter_map(|&index| self.entries.get(index)).filter(|entry| entry.listed);
        let shown: Vec<_> = listed.take(MAX_PINS).collect();
        html! {
            @for entry in &shown { (pin(entry)) " " }
            @if shown.len() < positions.len() { "and " (positions.len() - shown.len()) " more" }
        }
    }
}

fn pin(entry: &Entry) -> Markup {
    html! { a.pin.(entry.tone.class()) href={ "#" (entry.anchor()) } { (entry.number) } }
}

pub(super) fn section(record: &Record, listing: &Listing) -> Markup {
    let mut counts = BTreeMap::new();
    record.defects.iter().for_each(|defect| *counts.entry(defect.kind.name()).or_insert(0) += 1);
    let counts: Vec<_> = counts.iter().map(|(kind, count)| tally(kind, *count)).collect();
    let (pictured, plain): (Vec<_>, Vec<_>) = listing.listed().partition(|entry| entry.crop.is_some());
    html! {
        h2 { "Defects" }
        @if record.defects.is_empty() {
            @if record.station_faults.is_empty() && record.verdict != Some(Verdict::Incomplete) { p { "None was found." } }
            @else { p { "None is recorded, but the test was not complete, so the unit may have some." } }
        } @else {
            p {
                b { (counted(record.defects.len(), "finding")) } ": " (counts.join(", ")) "."
                @if record.defects.len() > MAX_LISTED {
                    " The " (MAX_LISTED) " that matter most are listed; the record holds all of them."
                }
            }
            @if !pictured.is_empty() { div.cards { @for entry in pictured { (card(record, entry)) } } }
            (defect_map::figure(record, listing))
        }
        @if !plain.is_empty() { (table(record, &plain)) }
    }
}

/// `2 bright dots`.
fn tally(kind: &str, count: usize) -> String {
    match kind {
        "dust" | "touch_dirt" => format!("{} of {}", counted(count, "speck"), kind.replace('_', " ")),
        "data_bit" => counted(count, "data bit fault"),
        "newton_rings" => format!("{} of Newton rings", counted(count, "set")),
        _ => counted(count, &kind.replace('_', " ")),
    }
}

fn table(record: &Record, entries: &[&Entry]) -> Markup {
    html! {
        table {
            thead { tr {
                th { "No." } th { "Kind" } th.number { "x (mm)" } th.number { "y (mm)" }
                th { "Details" } th { "Clause" }
            } }
            tbody { @for entry in entries { tr id=(entry.anchor()) {
                td { (pin(entry)) }
                td { (entry.name()) }
                td.number { (format!("{:.2}", entry.defect.centre.x_mm)) }
                td.number { (format!("{:.2}", entry.defect.centre.y_mm)) }
                td { (details(entry.defect)) }
                td { (clause_link(record, entry)) }
            } } }
        }
    }
}

fn card(record: &Record, entry: &Entry) -> Markup {
    let centre = entry.defect.centre;
    html! {
        figure.card id=(entry.anchor()) {
            @if let Some(crop) = entry.crop { (magnified(record, entry, crop)) }
            figcaption {
                (pin(entry)) " " b { (entry.name()) }
                p { (details(entry.defect)) }
                p { (format!("At {:.2}, {:.2} mm", centre.x_mm, centre.y_mm)) }
                p { (clause_link(record, entry)) }
            }
        }
    }
}

fn clause_link(record: &Record, entry: &Entry) -> Markup {
    let verb = match entry.tone {
        Tone::Bad => "Fails: ",
        Tone::Doubt => "In doubt: ",
        Tone::Good | Tone::Neutral => "Allowed: ",
    };
    html! {
        @if let Some(clause) = entry.clause {
            (verb) a href={ "#" (clauses::anchor(clause)) } { (record.checks[clause].title) }
        } @else if !record.checks.is_empty() { "Fails no clause" }
    }
}

fn polarity(polarity: Polarity) -> &'static str {
    match polarity {
        Polarity::Dark => "Dark",
        Polarity::Bright => "Bright",
    }
}

fn details(defect: &Defect) -> String {
    let on_gray =
        matches!(defect.kind, DefectKind::BrightDot(dot) | DefectKind::DarkDot(dot) if dot.on_gray_only);
    let remarks = [
        (on_gray, "; on gray only"),
        (defect.shines, "; shines in side light"),
        (defect.stayed, "; did not wipe off"),
    ];
    remarks.iter().filter(|(holds, _)| *holds).fold(sizes(&defect.kind), |text, (_, remark)| text + remark)
}

fn sizes(kind: &DefectKind) -> String {
    match kind {
        DefectKind::BrightDot(dot) | DefectKind::DarkDot(dot) => {
            let state = if matches!(kind, DefectKind::BrightDot(_)) { "on" } else { "off" };
            format!(
                "Column {}, row {}, {}, {:.0}% {state}",
                dot.column,
                dot.row,
                dot.channel,
                100.0 * dot.fraction
            )
        }
        DefectKind::Line(line) => line_details(line),
        DefectKind::Spot { diameter_mm, polarity: side } => {
            format!("{}, Φ {diameter_mm:.3} mm", polarity(*side))
        }
        DefectKind::DimSpot { diameter_mm }
        | DefectKind::NewtonRings { diameter_mm, .. }
        | DefectKind::Dust { diameter_mm }
        | DefectKind::Bubble { diameter_mm }
        | DefectKind::Dent { diameter_mm }
        | DefectKind::TouchDirt { diameter_mm } => format!("Φ {diameter_mm:.3} mm"),
        DefectKind::Scratch { length_mm, width_mm } | DefectKind::Crack { length_mm, width_mm } => {
            format!("{length_mm:.2} mm long, {width_mm:.3} mm wide")
        }
        DefectKind::Mura { area_mm2, contrast_percent, semu } => {
            format!("SEMU {semu:.2}: {contrast_percent:+.1}% over {area_mm2:.1} mm²")
        }
        DefectKind::LightLeak { contrast_percent: Some(percent) } => {
            format!("{percent:.0}% above its surroundings")
        }
        other => other.malfunction().unwrap_or_default(),
    }
}

fn line_details(line: &Line) -> String {
    let place = match line.orientation {
        Orientation::Vertical { column } => format!("column {column}"),
        Orientation::Horizontal { row } => format!("row {row}"),
    };
    let parts = [
        Some(format!("{} {place}", polarity(line.polarity))),
        line.channel.map(|channel| channel.to_string()),
        line.fraction.map(|fraction| format!("{:.0}%", 100.0 * fraction)),
        line.length_mm.map(|mm| format!("{mm:.1} mm long")),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
