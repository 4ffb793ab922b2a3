//! The panel with its defects marked, and a close-up beside it. `assets/viewer.js` moves them.

use maud::{Markup, html};
use panelsight_model::{DefectKind, Line, PanelGeometry, Pattern, Polarity};
use panelsight_store::Reviewed;

use super::result::{Shown, name};
use crate::words::Language;

/// The close-up of a dot is this many pixels wide, which shows each subpixel and its neighbours.
const CLOSE_PIXELS: f64 = 14.0;

pub(super) fn viewer(stored: &Reviewed, shown: &[Shown], patterns: &[Pattern], lang: Language) -> Markup {
    let Some(panel) = stored.run.record.panel else { return html! {} };
    let (width, height) = (panel.width_mm(), panel.height_mm());
    let first = shown.iter().find(|one| one.fails).or(shown.first());
    html! {
        div.viewer data-frames={ "/runs/" (stored.run.id) "/frames/" } data-width=(width) data-height=(height)
            data-pitch=(panel.pitch_x_mm) data-first=[first.map(|one| one.index)] style={ "--shape:" (width / height) } {
            div.pictures {
                div.overview {
                    @if !patterns.is_empty() { img alt=(lang.t("The whole panel")); div.window {} }
                    @for one in shown {
                        @let (frame, across_mm) = best_view(&one.defect.kind, &panel, patterns);
                        @let (x, y) = (one.defect.centre.x_mm, one.defect.centre.y_mm);
                        span.mark.(one.tone()) style=(format!("left:{:.2}%;top:{:.2}%", 100.0 * x / width, 100.0 * y / height))
                            data-show=(one.index) data-x=(x) data-y=(y) data-across=(across_mm) data-frame=(frame)
                            data-enhance=(u8::from(matches!(one.defect.kind, DefectKind::Mura { .. }))) {
                            @if !is_crowded_out(one, shown, width) { span.pin { (one.index + 1) } }
                        }
                    }
                }
                @if patterns.is_empty() {
                    p.soft { (lang.t("The frames of this run are not kept.")) }
                } @else {
                    div.close-up tabindex="0" title=(lang.t("Arrow keys move. Page Up and Page Down zoom.")) {
                        img alt=(lang.t("Close-up"));
                        span.place {}
                    }
                }
            }
            @if !patterns.is_empty() { (controls(patterns, lang)) }
        }
    }
}

fn controls(patterns: &[Pattern], lang: Language) -> Markup {
    html! {
        div.patterns {
            select #pattern aria-label=(lang.t("Pattern")) {
                @for (index, pattern) in patterns.iter().enumerate() {
                    option value=(index) {
                        (lang.t("Pattern")) ": " (pattern_name(*pattern, lang))
                        @if patterns[..index].contains(pattern) { ", " (lang.t("long exposure")) }
                    }
                }
            }
            button #enhance type="button" { (lang.t("More contrast")) }
            button type="button" data-zoom="2" title=(lang.t("Zoom out")) { "−" }
            button type="button" data-zoom="0.5" title=(lang.t("Zoom in")) { "+" }
            a.camera.button target="_blank" { (lang.t("Camera's view")) }
        }
    }
}

fn pattern_name(pattern: Pattern, lang: Language) -> String {
    match pattern {
        Pattern::Gray(level) => format!("{} {level}", lang.t("Gray")),
        Pattern::Bits6 | Pattern::Bits8 => lang.t("Data bits").into(),
        Pattern::GraySteps => lang.t("Gray steps").into(),
        other => name(&other.to_string(), lang),
    }
}

/// Whether an earlier number is printed in the same place.
fn is_crowded_out(one: &Shown, all: &[Shown], width_mm: f64) -> bool {
    all[..one.index].iter().any(|other| other.defect.centre.distance_mm(one.defect.centre) < 0.02 * width_mm)
}

/// The frame that shows a defect best, and how many millimetres of it.
fn best_view(kind: &DefectKind, panel: &PanelGeometry, patterns: &[Pattern]) -> (usize, f64) {
    use DefectKind::*;
    let first = |wanted: Pattern| patterns.iter().position(|own| *own == wanted);
    let (black, gray) =
        (first(Pattern::Black), patterns.iter().position(|own| matches!(own, Pattern::Gray(_))));
    let (frame, size_mm) = match *kind {
        BrightDot(dot) | DarkDot(dot) if dot.on_gray_only => (gray, 0.0),
        BrightDot(_) | Line(self::Line { polarity: Polarity::Bright, .. }) => (black, 0.0),
        Spot { diameter_mm, polarity: Polarity::Bright } => (black, diameter_mm),
        Spot { diameter_mm, .. } | Dust { diameter_mm } => (None, diameter_mm),
        DimSpot { diameter_mm } => (gray, 2.0 * diameter_mm),
        Scratch { length_mm, .. } => (None, length_mm),
        Crack { length_mm, .. } => (first(Pattern::Sidelight), length_mm),
        NewtonRings { diameter_mm, .. } => (None, diameter_mm),
        Mura { area_mm2, .. } => (gray, 2.0 * area_mm2.sqrt()),
        LightLeak { .. } => (patterns.iter().rposition(|own| *own == Pattern::Black), panel.width_mm() / 4.0),
        AbnormalDisplay { .. } => (None, panel.width_mm()),
        DataBit(_) | WrongPicture(_) => (first(Pattern::Bits8).or(first(Pattern::Bits6)), panel.width_mm()),
        Short(_) => (first(Pattern::Shorts), 0.0),
        _ => (None, 0.0),
    };
    (frame.or(first(Pattern::White)).unwrap_or(0), CLOSE_PIXELS * panel.pitch_x_mm + 2.0 * size_mm)
}
