//! Focus, and whether panel and camera stayed where they were.

use ndarray::{ArrayView2, s};
use panelsight_model::{FaultKind, Pattern};

use super::Unfit;
use crate::{
    calibration::Reference,
    math::median,
    raw::{Colours, total},
    sampling::MARGIN,
    survey::{Shot, Survey},
};

/// With more blur than this, in panel pixels, a subpixel cannot be told from its neighbours.
pub(super) const MOST_BLUR: f32 = 0.42;
/// Sizes were qualified at the calibrated focus; this much more blur, in quadrature, is another setting.
const MOST_ADDED_BLUR: f32 = 0.2;
/// In pixels. A third would put each stripe in its neighbour's place.
const MOST_SHIFT: f32 = 0.2;
/// Units lie at slightly different heights; more than this share is another working distance.
const MOST_SCALE_CHANGE: f64 = 0.05;

pub(super) fn out_of_focus(pattern: Pattern) -> Unfit {
    let cause = format!("the {pattern} frame is too blurred to show the subpixels");
    Unfit::station(
        FaultKind::OutOfFocus,
        cause,
        "focus the lens on the pixels, and keep the fixture from shaking",
    )
}

pub(super) fn moved(pattern: Pattern) -> Unfit {
    let cause = format!("the panel lies elsewhere in the {pattern} frame than in the others");
    Unfit::station(FaultKind::Moved, cause, "clamp the panel, keep the camera still, and test again")
}

pub(super) fn check_focus(survey: &Survey, reference: Option<&Reference>) -> Result<(), Unfit> {
    let Some(green) = survey.shot(Pattern::Green) else { return Ok(()) };
    let has_drifted =
        reference.is_some_and(|reference| green.grid.blur(0.5) > reference.blur.hypot(MOST_ADDED_BLUR));
    if has_drifted || green.grid.blur(0.8) > MOST_BLUR {
        return Err(out_of_focus(Pattern::Green));
    }
    let is_blurred = |shot: &&Shot| !shot.grid.is_locked() && shot.grid.blur(0.5) > MOST_BLUR;
    survey
        .primaries()
        .into_iter()
        .flatten()
        .find(is_blurred)
        .map_or(Ok(()), |shot| Err(out_of_focus(shot.raw.pattern)))
}

pub(super) fn check_distance(survey: &Survey, reference: Option<&Reference>) -> Result<(), Unfit> {
    let Some(reference) = reference else { return Ok(()) };
    let scale = survey.mapping().middle().pitch_px()[0] / reference.pitch_px;
    if (scale - 1.0).abs() > MOST_SCALE_CHANGE {
        let cause = format!("the panel looks {:.0}% as large as it did at calibration", 100.0 * scale);
        return Err(Unfit::station(
            FaultKind::StaleCalibration,
            cause,
            "restore the camera's distance and zoom, or calibrate again",
        ));
    }
    Ok(())
}

pub(super) fn check_stillness(survey: &Survey) -> Result<(), Unfit> {
    let lit = survey.shot(Pattern::White).into_iter().chain(survey.primaries().into_iter().flatten());
    let mut shots = lit.chain(survey.gray()).chain(survey.long_black());
    shots.find(|shot| largest_shift(shot) > MOST_SHIFT).map_or(Ok(()), |shot| Err(moved(shot.raw.pattern)))
}

/// In pixels. A dead line moves one edge; only a move takes two opposite edges the same way.
fn largest_shift(shot: &Shot) -> f32 {
    let cells = shot.map.with_margin.view();
    let shift_of = |half: ArrayView2<Colours>| {
        let (near, far) = (overhang(half, shot.light()), overhang(half.slice(s![..;-1, ..]), shot.light()));
        if near * far < 0.0 { near.abs().min(far.abs()) } else { 0.0 }
    };
    let halves = [cells, cells.reversed_axes()].into_iter().flat_map(|cells| {
        let (first, second) = cells.split_at(ndarray::Axis(1), cells.ncols() / 2);
        [first, second]
    });
    halves.map(shift_of).fold(0.0, f32::max)
}

/// How many pixels the light reaches beyond where the first row should begin.
fn overhang(cells: ArrayView2<Colours>, typical: f32) -> f32 {
    let profile: Vec<f32> = cells
        .outer_iter()
        .take(MARGIN + 6)
        .map(|row| median(row.iter().step_by(3).copied().map(total)))
        .collect();
    let inside = median(profile[MARGIN + 2..].iter().copied()).max(0.1 * typical);
    // Stray light lies on all of it; a large move lights the whole margin.
    let outside = if profile[0] < 0.7 * inside { profile[0] } else { 0.0 };
    profile[..MARGIN + 2].iter().map(|cell| ((cell - outside) / (inside - outside)).min(1.2)).sum::<f32>()
        - 2.0
}
