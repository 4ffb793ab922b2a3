//! Too much light, too little, and light that is not the panel's.

use ndarray::s;
use panelsight_model::{FaultKind, Pattern, StationFault};

use super::Unfit;
use crate::{
    calibration::Reference,
    math::median,
    raw::total,
    survey::{Shot, Survey},
};

/// Below this mean share of full scale, noise hides faint faults on white.
pub(super) const LEAST_WHITE_LEVEL: f32 = 0.04;
/// The same for the other lit patterns. Blue is a tenth of white or less to a mono camera.
const LEAST_LEVEL: f32 = 0.004;
/// Light around the panel on black, as a share of black itself, from which contrast reads too low.
const MOST_STRAY_SHARE: f32 = 0.05;

pub(super) fn clipped(pattern: Pattern) -> Unfit {
    let remedy = "shorten its exposure or close the iris, and check that the fixture showed this pattern";
    Unfit::station(FaultKind::Clipped, format!("the {pattern} frame is clipped"), remedy)
}

pub(super) fn too_dark(pattern: Pattern, level: f32) -> Unfit {
    let cause = format!("the {pattern} frame reaches only {:.1}% of full scale", 100.0 * level.max(0.0));
    Unfit::station(FaultKind::TooLittleLight, cause, "lengthen its exposure or open the iris")
}

/// A clipped frame does no harm beside a shorter exposure of its pattern.
pub(super) fn check_clipping(survey: &Survey) -> Result<(), Unfit> {
    let has_stand_in = |pattern| match pattern {
        Pattern::Align => true,
        Pattern::Black => survey.long_black().is_some(),
        _ => survey.shot(pattern).is_some(),
    };
    survey
        .others
        .iter()
        .find(|raw| !has_stand_in(raw.pattern))
        .map_or(Ok(()), |raw| Err(clipped(raw.pattern)))
}

pub(super) fn check_level(survey: &Survey, reference: Option<&Reference>) -> Result<(), Unfit> {
    let Some(white) = survey.shot(Pattern::White) else { return Ok(()) };
    if white.level() < LEAST_WHITE_LEVEL {
        return Err(too_dark(Pattern::White, white.level()));
    }
    // A pattern that is dark beside white at any exposure is a matter for the check of patterns.
    let is_lit = |shot: &&Shot| shot.light() > 0.02 * white.light();
    let others = survey.primaries().into_iter().flatten().chain(survey.gray());
    if let Some(dim) = others.filter(is_lit).find(|shot| shot.level() < LEAST_LEVEL) {
        return Err(too_dark(dim.raw.pattern, dim.level()));
    }
    reference.map_or(Ok(()), |reference| check_sensitivity(survey, white, reference))
}

/// The side light owes nothing to the panel. If it has changed just as white has, the camera changed.
fn check_sensitivity(survey: &Survey, white: &Shot, reference: &Reference) -> Result<(), Unfit> {
    /// As logarithms. Panels and side lights both vary a little, so only a large, shared change counts.
    const LEAST_CHANGE: f32 = 0.25;
    const MOST_DIFFERENCE: f32 = 0.2;
    let Some((side, calibrated)) = survey.shot(Pattern::Sidelight).zip(reference.side_light) else {
        return Ok(());
    };
    let (side_change, white_change) =
        ((side.light() / calibrated).ln(), (white.light() / reference.white_light).ln());
    let is_measurable = calibrated * side.raw.seconds > 0.002;
    if is_measurable
        && side_change.abs() > LEAST_CHANGE
        && (side_change - white_change).abs() < MOST_DIFFERENCE
    {
        let kind = if side_change < 0.0 { FaultKind::TooLittleLight } else { FaultKind::StaleCalibration };
        let cause = format!(
            "panel and side light both read {:.0}% of their calibrated level",
            100.0 * side_change.exp()
        );
        return Err(Unfit::station(kind, cause, "restore the iris, gain and exposure, or calibrate again"));
    }
    Ok(())
}

/// Light just outside the active area on black, beyond the share that glare puts there on white.
pub(crate) fn stray_light(survey: &Survey) -> Option<StationFault> {
    let (white, black) = (survey.shot(Pattern::White)?, survey.long_black()?);
    let outside_shares = |shot: &Shot| {
        let cells = &shot.map.with_margin;
        let sides = [
            cells.slice(s![0, ..]),
            cells.slice(s![-1, ..]),
            cells.slice(s![.., 0]),
            cells.slice(s![.., -1]),
        ];
        sides.map(|side| median(side.iter().copied().map(total)) / shot.light())
    };
    let (glare, seen) = (outside_shares(white), outside_shares(black));
    // The second highest side: a leak from the backlight may brighten one, a lamp lights two or more.
    let stray = crate::math::quantile((0..4).map(|side| seen[side] - glare[side]), 0.67);
    (stray > MOST_STRAY_SHARE).then(|| StationFault {
        kind: FaultKind::StrayLight,
        cause: format!("on black, the panel's surroundings are {:.0}% as bright as the panel", 100.0 * stray),
        remedy: "close the enclosure and switch the side light off; if both are done, calibrate again".into(),
    })
}
