//! Tells the room's lamps, mirrored in the glass, from the panel's own bright faults.
//!
//! A reflection adds light that owes nothing to the pattern. It keeps the lamp's colour on every primary, it is
//! as bright on white as on black, and it slides over the glass when the camera moves.

use panelsight_model::{DefectKind, Pattern, Polarity};

use super::{
    Edge, Observation,
    faults::{Fault, centre_of, holds},
};
use crate::{
    imgproc::polygon::distance,
    sample::{RectifiedFrame, RectifiedFrames, Showing},
};

/// A fault of the backlight or the cell scales the pattern's colour. Light is foreign when another colour
/// gains this share of what the pattern's own does, beyond that scaling. It is low, since cameras
/// deepen colours.
const FOREIGN_SHARE: f32 = 0.15;
/// A pinhole is white too, and sharp, but no colour filter has a hole this wide.
const MAX_PINHOLE_MM: f64 = 1.0;
/// As a contrast. The colour of a fainter glint is too uncertain to clear it.
const MAX_GLINT: f64 = 0.5;
/// One fault's middle differs between frames by up to this share of its size.
const MAX_SLIDE_SHARE: f64 = 0.15;

/// The panel's faults, and the reflections.
pub(super) fn part(faults: Vec<Fault>, frames: &RectifiedFrames, slack: f64) -> [Vec<Fault>; 2] {
    let (mut reflections, rest): (Vec<_>, Vec<_>) =
        faults.into_iter().partition(|fault| is_reflection(fault, frames, slack));
    // A lamp has a bright core and a wide glow, and one of them may pass for the panel's.
    let is_part_of_one = |fault: &Fault| {
        let lamps = || reflections.iter().flat_map(|lamp| &lamp.seen);
        let touches = |seen: &Observation, lamp: &Observation| {
            lamp.frame == seen.frame && (holds(lamp, seen, slack, frames) || holds(seen, lamp, slack, frames))
        };
        fault.seen.iter().all(|seen| {
            seen.polarity == Polarity::Bright
                && seen.edge == Edge::Soft
                && lamps().any(|lamp| touches(seen, lamp))
        })
    };
    let (glows, own): (Vec<_>, Vec<_>) = rest.into_iter().partition(is_part_of_one);
    reflections.extend(glows);
    [own, reflections]
}

fn is_reflection(Fault { seen }: &Fault, frames: &RectifiedFrames, slack: f64) -> bool {
    let frame_of = |seen: &Observation| &frames.frames[seen.frame];
    let best = &seen[0];
    let may_be_one =
        |seen: &Observation| seen.polarity == Polarity::Bright && frame_of(seen).showing != Showing::Unlit;
    if !seen.iter().all(may_be_one) || matches!(best.mark.defect.kind, DefectKind::Line(_)) {
        return false;
    }
    let tints: Vec<bool> = seen.iter().filter_map(|seen| is_foreign(frame_of(seen), seen)).collect();
    let has_foreign_colour = !tints.is_empty() && tints.iter().all(|&is_foreign| is_foreign);
    let is_on = |pattern| seen.iter().any(|seen| frame_of(seen).raw.pattern == pattern);
    let is_on_white = frames.frames.len() > 1 && is_on(Pattern::White);
    let is_soft = seen.iter().any(|seen| seen.edge == Edge::Soft);
    let is_wide = best.region.bounds.longer_side() as f64 * frames.grid.pitch_x_mm > MAX_PINHOLE_MM
        && best.edge != Edge::Unresolved;

    let is_faint = best.mark.depth.abs() < MAX_GLINT;

    let reach = slack + MAX_SLIDE_SHARE * best.region.bounds.longer_side() as f64;
    let stays = seen.iter().any(|other| {
        other.frame != best.frame && distance(centre_of(other, frames), centre_of(best, frames)) < reach
    });
    let is_plainly_own = tints.contains(&false) && !is_faint;
    // A lamp's glint is drawn out into faint streaks. A scratch that lets white through shines on black too.
    let is_glint =
        matches!(best.mark.defect.kind, DefectKind::Scratch { .. }) && is_faint && !is_on(Pattern::Black);
    has_foreign_colour && (is_soft || is_glint || is_wide && is_on_white)
        || is_soft && is_on_white && is_on(Pattern::Black)
        || frames.has_moved && !stays && !is_plainly_own
}

/// Whether the light that a mark adds is of another colour than the pattern. Only a primary can tell.
fn is_foreign(frame: &RectifiedFrame, seen: &Observation) -> Option<bool> {
    let own = frame.primary()?;
    let [within, around] = seen.light_in(frame);
    let gain = within[own] - around[own];
    let excess = |colour: usize| within[colour] - around[colour] - gain * around[colour] / around[own];
    Some((0..3).any(|colour| colour != own && excess(colour) > FOREIGN_SHARE * gain.max(0.0)))
}
