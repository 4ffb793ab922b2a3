//! Focus, and whether panel and camera stayed where they were.

use panelsight_model::{FaultKind, Layout, Pattern};

use super::Unfit;
use crate::{
    calibration::Reference,
    math::median,
    raw::total,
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

pub(crate) fn moved(pattern: Pattern) -> Unfit {
    let cause = format!("the panel lies elsewhere in the {pattern} frame than in the others");
    Unfit::station(
        FaultKind::Moved,
        cause,
        "clamp the panel, keep the camera still, check that the frame shows its pattern, and test again",
    )
}

pub(super) fn check_focus(survey: &Survey, reference: Option<&Reference>) -> Result<(), Unfit> {
    let Some(green) = survey.shot(Pattern::Green) else { return Ok(()) };
    let has_drifted =
        reference.is_some_and(|reference| green.grid.blur(0.5) > reference.blur.hypot(MOST_ADDED_BLUR));
    if has_drifted || green.grid.blur(0.8) > MOST_BLUR {
        return Err(out_of_focus(Pattern::Green));
    }
    // A lens blurs red and blue a little more, and a colour video signal smears them much more.
    let is_blurred = |shot: &&Shot| match shot.grid.is_locked() {
        true => shot.raw.layout != Layout::Rgb && shot.grid.blur(0.5) > 1.2 * MOST_BLUR,
        false => shot.grid.blur(0.5) > MOST_BLUR,
    };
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
    let stuck = survey.short_black();
    let lit = lit.chain(survey.gray()).map(|shot| (shot, stuck));
    let mut shots = lit.chain(survey.long_black().map(|black| (black, None)));
    shots
        .find(|&(shot, stuck)| largest_shift(shot, stuck) > MOST_SHIFT)
        .map_or(Ok(()), |(shot, _)| Err(moved(shot.raw.pattern)))
}

/// In pixels. A dead line moves one edge; only a move takes two opposite edges the same way.
///
/// With the light of `stuck` taken off, a bright line counts as a dead one.
fn largest_shift(shot: &Shot, stuck: Option<&Shot>) -> f32 {
    let (rows, columns) = shot.map.dim_with_margin();
    let light = |cell: [usize; 2]| {
        total(shot.map.with_margin(cell)) - stuck.map_or(0.0, |stuck| total(stuck.map.with_margin(cell)))
    };
    let shift_of = |axis: usize, half: usize| {
        let (depth, length) = if axis == 0 { (rows, columns) } else { (columns, rows) };
        let line = |index: usize| {
            let along = (half * length / 2..(half + 1) * length / 2).step_by(3);
            median(along.map(|along| light(if axis == 0 { [index, along] } else { [along, index] })))
        };
        let near = overhang(std::array::from_fn(line), shot.light());
        let far = overhang(std::array::from_fn(|index| line(depth - 1 - index)), shot.light());
        if near * far < 0.0 { near.abs().min(far.abs()) } else { 0.0 }
    };
    (0..4).map(|i| shift_of(i / 2, i % 2)).fold(0.0, f32::max)
}

/// How many pixels the light reaches beyond where the first row should begin.
fn overhang(profile: [f32; MARGIN + 6], typical: f32) -> f32 {
    let inside = median(profile[MARGIN + 2..].iter().copied()).max(0.1 * typical);
    // Stray light lies on all of it; a large move lights the whole margin.
    let outside = if profile[0] < 0.7 * inside { profile[0] } else { 0.0 };
    profile[..MARGIN + 2].iter().map(|cell| ((cell - outside) / (inside - outside)).min(1.2)).sum::<f32>()
        - 2.0
}
