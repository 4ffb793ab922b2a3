//! Tells the shadows of dust in the camera from the panel's own soft marks, where no flat field has taken them out.

use panelsight_model::{DefectKind, Pattern, Polarity};

use super::{Observation, faults::Fault};
use crate::{
    classify::soft::DEEPEST_SENSOR_DUST,
    correct::total,
    sample::{RectifiedFrame, RectifiedFrames, Showing},
};

/// Dust lies about a millimetre before the sensor, so at a usual aperture its shadow is no wider than this share
/// of the frame.
const MAX_FRAME_SHARE: f64 = 0.025;
/// It is round: its outline fills this much of the square around it.
const MIN_FILL: f64 = 0.4;
/// It dims every pattern alike. A fault of the cell is far fainter on white than this share of what it is on gray.
const MIN_SHARE_ON_WHITE: f32 = 0.5;

/// One frame alone gives no verdict, so there a doubtful mark is better listed.
pub(super) fn may_be_sensor_dust(Fault { seen }: &Fault, frames: &RectifiedFrames) -> bool {
    let (best, frame) = (&seen[0], &frames.frames[seen[0].frame]);
    let (diameter_mm, fill) = match best.mark.defect.kind {
        DefectKind::DimSpot { diameter_mm } => (diameter_mm, 1.0),
        DefectKind::Mura { area_mm2, .. } => {
            let side = best.region.bounds.longer_side() as f64 + best.spacing;
            (
                2.0 * (area_mm2 / std::f64::consts::PI).sqrt(),
                best.region.cells.len() as f64 * (best.spacing / side).powi(2),
            )
        }
        _ => return false,
    };
    let diameter_px = diameter_mm / frames.grid.pitch_x_mm * frame.mapping.middle().pitch_px()[0];
    // When the camera moves its dust slides over the panel, and only the panel's marks stay in place.
    let stays = frames.has_moved && seen.iter().any(|other| other.frame != best.frame);
    let white = frames
        .frames
        .iter()
        .find(|white| white.raw.pattern == Pattern::White && white.showing == Showing::Lit);
    let spares_white = !frames.has_moved
        && white.is_some_and(|white| shade(white, best) < MIN_SHARE_ON_WHITE * shade(frame, best));
    frames.frames.len() > 1
        && best.polarity == Polarity::Dark
        && best.mark.depth <= DEEPEST_SENSOR_DUST
        && diameter_px < MAX_FRAME_SHARE * frame.raw.width.max(frame.raw.height) as f64
        && fill > MIN_FILL
        && !(stays || spares_white)
}

/// The share of a frame's light that is missing where a mark lies.
fn shade(frame: &RectifiedFrame, seen: &Observation) -> f32 {
    let [within, around] = seen.light_in(frame).map(total);
    1.0 - within / around
}
