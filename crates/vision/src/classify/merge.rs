//! Makes one finding of the several marks that one fault can leave.

use panelsight_model::{Defect, DefectKind, PanelGeometry, Polarity};

use super::{
    marks::{Mark, cell_of},
    selection::WHOLE_FRACTION,
    streaks::scratch_mark,
};

/// A thin scratch can hide in the gap between rows, or under a line, for this many cells.
const MAX_GAP: f64 = 5.5;

/// Joins the pieces of each scratch, and the crumbs that lie on its way.
pub(crate) fn join_scratches(marks: impl Iterator<Item = Mark>, panel: &PanelGeometry) -> Vec<Mark> {
    let mut kept: Vec<Mark> = Vec::new();
    for mut mark in marks {
        let join =
            |other: &Mark, mark: &Mark| joined(other, mark, panel).or_else(|| joined(mark, other, panel));
        while let Some((index, longer)) =
            kept.iter().enumerate().find_map(|(i, other)| Some((i, join(other, &mark)?)))
        {
            kept.remove(index);
            mark = longer;
        }
        kept.push(mark);
    }
    kept
}

fn joined(scratch: &Mark, other: &Mark, panel: &PanelGeometry) -> Option<Mark> {
    let (DefectKind::Scratch { width_mm, .. }, Some(line)) = (&scratch.defect.kind, &scratch.centreline)
    else {
        return None;
    };
    let centre = other.defect.centre;
    let point = [centre.x_mm / panel.pitch_x_mm, centre.y_mm / panel.pitch_y_mm];
    let with_crumb = || Some(scratch_mark(panel, line.extended_to(point, MAX_GAP / 2.0)?, *width_mm));
    match other.defect.kind {
        DefectKind::Scratch { width_mm: other_width_mm, .. } => {
            let line = line.joined(other.centreline.as_ref()?, MAX_GAP)?;
            Some(scratch_mark(panel, line, width_mm.max(other_width_mm)))
        }
        DefectKind::DarkDot(dot) if dot.fraction < WHOLE_FRACTION => with_crumb(),
        DefectKind::Spot { diameter_mm, .. } if diameter_mm < width_mm + panel.pitch_x_mm / 3.0 => {
            with_crumb()
        }
        _ => None,
    }
}

/// Adds a mark from the primaries. One subpixel or one flaw can be both dark there and bright on black.
pub(crate) fn add_dark(marks: &mut Vec<Mark>, dark: Mark) {
    match marks.iter_mut().find(|known| is_same_fault(&known.defect, &dark.defect)) {
        Some(known) if is_worse(&dark.defect, &known.defect) => *known = dark,
        Some(_) => {}
        None => marks.push(dark),
    }
}

fn is_same_fault(a: &Defect, b: &Defect) -> bool {
    /// A flaw's shadow is no larger than this many times its light, give or take the sizing error.
    const MAX_SHADOW_RATIO: f64 = 1.5;
    /// Of a small spot, on a poor camera.
    const SIZING_ERROR_MM: f64 = 0.05;
    /// One scratch, traced on two frames, has the same middle to about a pixel.
    const MAX_OFFSET_MM: f64 = 0.2;
    /// And each end to about a pixel.
    const MAX_LENGTH_ERROR_MM: f64 = 0.5;
    use DefectKind::{BrightDot, DarkDot, DimSpot, Scratch, Spot};
    match (&a.kind, &b.kind) {
        (BrightDot(a) | DarkDot(a), BrightDot(b) | DarkDot(b)) => {
            (cell_of(a), a.channel) == (cell_of(b), b.channel)
        }
        (Spot { diameter_mm: size, polarity: Polarity::Bright }, dark) => {
            let is_within = match dark {
                Spot { diameter_mm, .. } | DimSpot { diameter_mm } => {
                    *diameter_mm < MAX_SHADOW_RATIO * size + SIZING_ERROR_MM
                }
                dark => matches!(dark, DarkDot(_)),
            };
            is_within && a.centre.distance_mm(b.centre) < size / 2.0
        }
        (Scratch { length_mm: first, .. }, Scratch { length_mm: second, .. }) => {
            a.centre.distance_mm(b.centre) < MAX_OFFSET_MM && (first - second).abs() < MAX_LENGTH_ERROR_MM
        }
        _ => false,
    }
}

/// Whether a dark finding says more of a fault than the one that is known.
fn is_worse(dark: &Defect, known: &Defect) -> bool {
    /// Two fits of one subpixel differ by up to this.
    const FRACTION_ERROR: f64 = 0.05;
    use DefectKind::{BrightDot, DarkDot, Scratch};
    match (&dark.kind, &known.kind) {
        (DarkDot(dark), BrightDot(known) | DarkDot(known)) => dark.fraction > known.fraction + FRACTION_ERROR,
        (Scratch { width_mm: dark, .. }, Scratch { width_mm: known, .. }) => dark > known,
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use panelsight_model::{Channel, Dot};

    use super::*;
    use crate::imgproc::Centreline;

    const PANEL: PanelGeometry = PanelGeometry::new(64, 64, 0.2, 0.2);

    fn dot(column: u32, fraction: f64, kind: fn(Dot) -> DefectKind) -> Mark {
        Mark::new(
            kind(Dot::new(column, 10, Channel::Green, fraction)),
            PANEL.subpixel_centre(column, 10, Channel::Green),
            fraction,
        )
    }

    fn kinds(marks: &[Mark]) -> Vec<&str> {
        marks.iter().map(|mark| mark.defect.kind.name()).collect()
    }

    #[test]
    fn a_scratch_takes_its_pieces_and_crumbs_but_no_dead_subpixel() {
        let piece = |from: f64, to: f64| {
            scratch_mark(&PANEL, Centreline::straight([[from, 10.5], [to, 10.5]], 0.3), 0.06)
        };
        let marks = [
            piece(10.0, 20.0),
            piece(24.0, 30.0),
            dot(31, 0.3, DefectKind::DarkDot),
            dot(8, 1.0, DefectKind::DarkDot),
            piece(45.0, 55.0),
        ];
        let joined = join_scratches(marks.into_iter(), &PANEL);
        assert_eq!(kinds(&joined), ["scratch", "dark_dot", "scratch"]);
        assert!(
            matches!(joined[0].defect.kind, DefectKind::Scratch { length_mm, .. } if (length_mm - 4.3).abs() < 1e-9)
        );
    }

    #[test]
    fn a_subpixel_that_is_stuck_part_way_is_listed_once_as_the_worse() {
        for (bright, kind) in [(0.7, "bright_dot"), (0.3, "dark_dot")] {
            let mut marks = vec![dot(5, bright, DefectKind::BrightDot)];
            add_dark(&mut marks, dot(5, 1.0 - bright, DefectKind::DarkDot));
            add_dark(&mut marks, dot(6, 1.0, DefectKind::DarkDot));
            assert_eq!(kinds(&marks), [kind, "dark_dot"]);
        }
    }
}
