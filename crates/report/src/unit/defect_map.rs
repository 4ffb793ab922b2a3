//! The panel to scale, with its defects marked and numbered.

use std::{
    collections::BTreeSet,
    f64::consts::{FRAC_PI_4, PI},
};

use maud::{Markup, html};
use panelsight_model::{DefectKind, Orientation, Record};

use super::defects::{Entry, Listing};
use crate::{
    page::{Tone, badge},
    svg::{Plot, tenths},
};

/// More numbers than this would hide the panel.
const MAX_LABELS: usize = 60;
/// In SVG units, as are the radii below.
const LABEL_RADIUS: f64 = 10.0;
const SMALLEST_MARK: f64 = 4.0;
/// Defects without a number are drawn as specks, at most one in each square of this side.
const SPECK: f64 = 4.0;

pub(super) fn figure(record: &Record, listing: &Listing) -> Markup {
    let panel_mm = super::panel_mm(record);
    let (width_mm, height_mm) = panel_mm.unwrap_or_else(|| extent_mm(record));
    let plot = Plot::panel(width_mm, height_mm);
    let numbered: Vec<&Entry> = listing.listed().take(MAX_LABELS).collect();
    let mut taken: Vec<(f64, f64)> = numbered.iter().map(|entry| place(&plot, entry)).collect();
    let labels: Vec<_> = numbered.iter().map(|entry| free_place(&plot, entry, &mut taken)).collect();
    let marks = html! {
        @if listing.entries.len() > numbered.len() { (specks(&plot, listing)) }
        @for entry in &numbered { g.(entry.tone.class()) { (outline(&plot, entry)) } }
        @for (entry, at) in numbered.iter().zip(labels) { (label(&plot, entry, at)) }
    };
    html! {
        figure {
            (plot.draw("The panel with its defects marked", marks))
            figcaption {
                (badge(Tone::Bad, "fails a clause")) " " (badge(Tone::Doubt, "in doubt")) " "
                (badge(Tone::Good, "allowed")) " " (badge(Tone::Neutral, "other")) " "
                "Seen from the front. Small defects are drawn larger than life, mura as a circle of its area "
                "and a scratch as a circle across its length."
                @if panel_mm.is_none() { " The record gives no panel size, so the frame only bounds the defects." }
            }
        }
    }
}

fn extent_mm(record: &Record) -> (f64, f64) {
    let centres = record.defects.iter().map(|defect| defect.centre);
    let (x, y) = centres.fold((10f64, 10f64), |(x, y), at| (x.max(at.x_mm), y.max(at.y_mm)));
    (1.1 * x, 1.1 * y)
}

fn place(plot: &Plot, entry: &Entry) -> (f64, f64) {
    let (x, y) = plot.at(entry.defect.centre.x_mm, entry.defect.centre.y_mm);
    (x.max(0.0).min(plot.width), y.max(0.0).min(plot.height))
}

fn radius(plot: &Plot, entry: &Entry) -> f64 {
    let radius_mm = match entry.defect.kind {
        DefectKind::Mura { area_mm2, .. } => (area_mm2 / PI).sqrt(),
        DefectKind::Scratch { length_mm, .. } | DefectKind::Crack { length_mm, .. } => length_mm / 2.0,
        DefectKind::Spot { diameter_mm, .. }
        | DefectKind::DimSpot { diameter_mm }
        | DefectKind::NewtonRings { diameter_mm, .. }
        | DefectKind::Dust { diameter_mm }
        | DefectKind::Bubble { diameter_mm }
        | DefectKind::Dent { diameter_mm }
        | DefectKind::TouchDirt { diameter_mm } => diameter_mm / 2.0,
        _ => 0.0,
    };
    tenths((radius_mm * plot.width / plot.x.to).max(SMALLEST_MARK).min(plot.height / 2.0))
}

fn outline(plot: &Plot, entry: &Entry) -> Markup {
    let (x, y) = place(plot, entry);
    let (orientation, length_mm) = match entry.defect.kind {
        DefectKind::Line(line) => (line.orientation, line.length_mm),
        DefectKind::Short(orientation) => (orientation, None),
        _ => return html! { circle.outline cx=(x) cy=(y) r=(radius(plot, entry)) {} },
    };
    let half = length_mm.map_or(f64::INFINITY, |mm| tenths(mm / 2.0 * plot.width / plot.x.to));
    let ends = |middle: f64, limit: f64| [(middle - half).max(0.0), (middle + half).min(limit)];
    let ([x1, x2], [y1, y2]) = match orientation {
        Orientation::Vertical { .. } => ([x, x], ends(y, plot.height)),
        Orientation::Horizontal { .. } => (ends(x, plot.width), [y, y]),
    };
    html! { line.stroke x1=(x1) y1=(y1) x2=(x2) y2=(y2) {} }
}

/// The nearest place around a defect where its number covers no other defect or number.
fn free_place(plot: &Plot, entry: &Entry, taken: &mut Vec<(f64, f64)>) -> (f64, f64) {
    let (x, y) = place(plot, entry);
    let nearest = radius(plot, entry) + 2.0 * LABEL_RADIUS;
    let mut around = (0..32).map(|step| {
        let (sin, cos) = (f64::from(step - 1) * FRAC_PI_4).sin_cos();
        let distance = nearest + f64::from(step / 8) * 2.0 * LABEL_RADIUS;
        (tenths(x + distance * cos), tenths(y + distance * sin))
    });
    let inside = |at: f64, limit: f64| at > LABEL_RADIUS && at < limit - LABEL_RADIUS;
    let free = |&(x, y): &(f64, f64)| {
        let clear = taken.iter().all(|other| (other.0 - x).hypot(other.1 - y) > 2.1 * LABEL_RADIUS);
        clear && inside(x, plot.width) && inside(y, plot.height)
    };
    let found = around.find(free).unwrap_or((x, y));
    taken.push(found);
    found
}

fn label(plot: &Plot, entry: &Entry, (x, y): (f64, f64)) -> Markup {
    let from = place(plot, entry);
    let share = (radius(plot, entry) / (x - from.0).hypot(y - from.1)).min(1.0);
    let half_width = LABEL_RADIUS.max(3.0 + 3.6 * entry.number.to_string().len() as f64);
    html! {
        a.(entry.tone.class()) href={ "#" (entry.anchor()) } {
            title { (entry.name()) }
            line.stroke x1=(tenths(from.0 + share * (x - from.0))) y1=(tenths(from.1 + share * (y - from.1)))
                x2=(x) y2=(y) {}
            rect.solid x=(tenths(x - half_width)) y=(tenths(y - LABEL_RADIUS)) width=(tenths(2.0 * half_width))
                height=(2.0 * LABEL_RADIUS) rx=(LABEL_RADIUS) {}
            text.label x=(x) y=(tenths(y + 4.0)) { (entry.number) }
        }
    }
}

/// Every defect as a speck, in one path for each tone with the worst on top.
fn specks(plot: &Plot, listing: &Listing) -> Markup {
    let path = |tone: Tone| -> String {
        let places =
            listing.entries.iter().filter(|entry| entry.tone == tone).map(|entry| place(plot, entry));
        let squares: BTreeSet<_> =
            places.map(|(x, y)| [x, y].map(|at| ((at / SPECK).round() * SPECK) as i32)).collect();
        squares.iter().map(|[x, y]| format!("M{x} {y}h0")).collect()
    };
    html! {
        @for tone in [Tone::Neutral, Tone::Good, Tone::Doubt, Tone::Bad] {
            path.stroke.(tone.class()) d=(path(tone)) style="stroke-width:3;stroke-linecap:round" {}
        }
    }
}
