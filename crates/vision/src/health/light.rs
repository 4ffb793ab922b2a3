//! Too much light, too little, and light that is not the panel's.

use panelsight_model::{FaultKind, Pattern, StationFault};

use super::{Unfit, patterns::not_shown};
use crate::{
    calibration::Reference,
    correct::RawFrame,
    math::quantile,
    sample::{RegisteredFrame, RegisteredFrames},
};

/// Below this mean share of full scale, noise hides faint faults on white.
pub(super) const MIN_WHITE_LEVEL: f32 = 0.04;
/// The same for the other lit patterns. Blue is a tenth of white or less to a mono camera.
const MIN_LEVEL: f32 = 0.004;
/// Light around the panel on black, as a share of black itself, from which contrast reads too low.
const MAX_STRAY_SHARE: f32 = 0.05;
/// Black's stripes against white's. They differ a little in any panel, as black has a colour of its own.
const MIN_STRIPED_SHARE: f32 = 0.4;
/// Stray light as a share of white, from which its reflections could pass for defects.
const FLOODING_SHARE: f32 = 0.005;

pub(super) fn clipped(pattern: Pattern) -> StationFault {
    StationFault::new(
        FaultKind::Clipped,
        format!("the {pattern} frame is clipped"),
        "shorten its exposure or close the iris, and check that the fixture showed this pattern",
    )
}

pub(super) fn too_dark(pattern: Pattern, level: f32) -> Unfit {
    let cause = format!("the {pattern} frame reaches only {:.1}% of full scale", 100.0 * level.max(0.0));
    Unfit::station(FaultKind::TooLittleLight, cause, "lengthen its exposure or open the iris")
}

/// A clipped frame does no harm beside a shorter exposure of its pattern.
fn clipped_patterns(frames: &RegisteredFrames) -> impl Iterator<Item = Pattern> {
    /// The align marks may clip, but cover far less. With more, the mapping rests on something else.
    const MAX_CLIPPED_ALIGN: f32 = 0.25;
    let is_lost = |raw: &&RawFrame| match raw.pattern {
        Pattern::Align => raw.clipped_share() > MAX_CLIPPED_ALIGN,
        // A functional pattern's own check says that it could not be read.
        pattern if pattern.is_functional() => false,
        Pattern::Black => frames.long_black().is_none(),
        pattern => frames.of(pattern).is_none(),
    };
    frames.others.iter().filter(is_lost).map(|raw| raw.pattern)
}

fn is_extra(pattern: Pattern) -> bool {
    matches!(pattern, Pattern::Black | Pattern::Gray(_))
}

pub(super) fn check_clipping(frames: &RegisteredFrames) -> Result<(), Unfit> {
    let needed = clipped_patterns(frames).find(|&pattern| !is_extra(pattern));
    needed.map_or(Ok(()), |pattern| Err(Unfit::Station(clipped(pattern))))
}

/// Clipped frames that the search for other defects can do without.
pub(crate) fn clipped_extras(frames: &RegisteredFrames) -> Option<StationFault> {
    clipped_patterns(frames).find(|&pattern| is_extra(pattern)).map(clipped)
}

pub(super) fn check_level(frames: &RegisteredFrames, reference: Option<&Reference>) -> Result<(), Unfit> {
    /// No primary outshines white; this leaves room for a wrongly stated exposure.
    const MAX_PRIMARY_RATIO: f32 = 1.5;
    /// Of white. Black is below it, and the faintest primary above.
    const MIN_LIT_SHARE: f32 = 0.02;
    let Some(white) = frames.of(Pattern::White) else { return Ok(()) };
    let outshines = |frame: &&RegisteredFrame| {
        frame.level() > MIN_WHITE_LEVEL && frame.light() > MAX_PRIMARY_RATIO * white.light()
    };
    if frames.primaries().iter().flatten().any(outshines) {
        return Err(not_shown(Pattern::White));
    }
    if white.level() < MIN_WHITE_LEVEL {
        return Err(too_dark(Pattern::White, white.level()));
    }
    // A pattern that is dark beside white at any exposure is a matter for the check of patterns.
    let is_lit = |frame: &&RegisteredFrame| frame.light() > MIN_LIT_SHARE * white.light();
    let others = frames.primaries().into_iter().flatten().chain(frames.gray());
    if let Some(dim) = others.filter(is_lit).find(|frame| frame.level() < MIN_LEVEL) {
        return Err(too_dark(dim.raw.pattern, dim.level()));
    }
    reference.map_or(Ok(()), |reference| check_sensitivity(frames, white, reference))
}

/// The side light owes nothing to the panel. If it has changed just as white has, the camera changed.
fn check_sensitivity(
    frames: &RegisteredFrames,
    white: &RegisteredFrame,
    reference: &Reference,
) -> Result<(), Unfit> {
    /// As logarithms. Panels and side lights both vary a little, so only a large, shared change counts.
    const MIN_CHANGE: f32 = 0.25;
    const MAX_DIFFERENCE: f32 = 0.2;
    /// Of full scale. Below it, drift of the dark level looks like a change.
    const MIN_SIDE_LEVEL: f32 = 0.002;
    let Some((side, calibrated)) = frames.of(Pattern::Sidelight).zip(reference.side_light) else {
        return Ok(());
    };
    let (side_change, white_change) =
        ((side.light() / calibrated).ln(), (white.light() / reference.white_light).ln());
    let is_measurable = calibrated * side.raw.seconds > MIN_SIDE_LEVEL;
    if is_measurable && side_change.abs() > MIN_CHANGE && (side_change - white_change).abs() < MAX_DIFFERENCE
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

/// Stray light that spoils every finding.
pub(super) fn check_flooding(frames: &RegisteredFrames) -> Result<(), Unfit> {
    /// Of full scale.
    const MAX_DARK_DRIFT: f32 = 0.25 * MIN_LEVEL;
    let Some((white, black)) = frames.of(Pattern::White).zip(frames.of(Pattern::Black)) else {
        return Ok(());
    };
    let stray = surrounding_light(frames, white, black);
    // The second test keeps a drift of the dark level from counting in a frame with little light.
    if stray > FLOODING_SHARE * white.light()
        && stray * black.raw.seconds > MAX_DARK_DRIFT * black.raw.unit_total()
        && white.level() > MIN_WHITE_LEVEL
    {
        return Err(Unfit::Station(stray_fault(stray / white.light(), "white")));
    }
    Ok(())
}

/// Stray light that spoils the measurements.
pub(crate) fn stray_light(frames: &RegisteredFrames) -> Option<StationFault> {
    /// Of green's. To a mono camera white may have none, and then says nothing of black's.
    const MIN_WHITE_STRIPES: f32 = 0.25;
    let (white, black) = (frames.of(Pattern::White)?, frames.long_black()?);
    let share = surrounding_light(frames, white, black) / black.light();
    if share > MAX_STRAY_SHARE {
        return Some(stray_fault(share, "black"));
    }
    // Light that the glass reflects has not come through the subpixels, and so fills in their stripes.
    let stripes = |frame: &RegisteredFrame| frame.grid.modulation(0.5);
    let shows_stripes =
        white.grid.is_locked() && stripes(white) > MIN_WHITE_STRIPES * stripes(frames.of(Pattern::Green)?);
    let own_share = stripes(black) / stripes(white);
    (shows_stripes && own_share < MIN_STRIPED_SHARE).then(|| stray_fault(1.0 - own_share, "black"))
}

fn stray_fault(share: f32, of: &str) -> StationFault {
    StationFault::new(
        FaultKind::StrayLight,
        format!("light from outside the panel is {:.1}% of its {of}", 100.0 * share),
        "close the enclosure and switch the side light off; if both are done, calibrate again",
    )
}

/// Light just outside the active area on black, beyond the share that glare puts there on white.
fn surrounding_light(frames: &RegisteredFrames, white: &RegisteredFrame, black: &RegisteredFrame) -> f32 {
    /// As a quantile.
    const SECOND_OF_FOUR: f32 = 0.67;
    let seen = black.map.surroundings();
    if seen.iter().all(|&light| light < MAX_STRAY_SHARE * black.light()) {
        return 0.0;
    }
    // Bright defects add to the glare, and show their whole light only on the short exposure.
    let mean = |frame: &RegisteredFrame| frame.map.totals().mean().unwrap_or(0.0);
    let glaring = frames.short_black().map_or(0.0, mean).max(black.light()) / white.light();
    let glare = white.map.surroundings();
    // The second highest side: a leak from the backlight may brighten one, a lamp lights two or more.
    quantile((0..4).map(|side| seen[side] - glaring * glare[side]), SECOND_OF_FOUR)
}
