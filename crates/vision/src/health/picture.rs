//! A picture that is mirrored, shifted or in the wrong colours, and a spec that has the wrong order of subpixels.
//!
//! The panel is registered by what it shows, so a mirrored picture looks like a mirrored glass. Only the calibration
//! knows how the glass of a good unit looks.

use panelsight_model::{Channel, DefectKind, FaultKind, Layout, Pattern, PictureFault, Subpixels, Turn};

use super::Unfit;
use crate::{
    calibration::{Reference, SensorCalibration},
    correct::{RawFrame, strongest},
    functional,
    register::{GridPhase, picture_shift},
    sample::{RegisteredFrame, RegisteredFrames, locating_frames},
};

fn wrong_picture(fault: PictureFault) -> Unfit {
    Unfit::Malfunction(vec![DefectKind::WrongPicture(fault)])
}

/// Whether red, green and blue follow one another to the right, or to the left. Absent if neither.
fn runs_forwards(grids: [&GridPhase; 3]) -> Option<bool> {
    /// In pixels: less than halfway to the other order.
    const MAX_ERROR: f32 = 0.14;
    let green = f64::from(grids[1].stripe_offset(0.0));
    let lies = |way: f64| {
        [(0, -way), (2, way)]
            .iter()
            .all(|&(colour, thirds)| grids[colour].stripe_offset(green + thirds / 3.0).abs() < MAX_ERROR)
    };
    [true, false]
        .into_iter()
        .filter(|_| grids.iter().all(|grid| grid.is_locked()))
        .find(|&forwards| lies(if forwards { 1.0 } else { -1.0 }))
}

/// `direction` is from red to blue, on the turned panel.
fn wrong_subpixels(turn: &Turn, direction: [f64; 2], otherwise: &str) -> Unfit {
    let direction = turn.back().direction(direction);
    let seen = Subpixels::ALL.into_iter().find(|order| order.direction() == direction).unwrap_or_default();
    let cause =
        format!("the subpixels are in the order {seen}, and the spec gives {}", turn.source().subpixels);
    Unfit::station(
        FaultKind::WrongSubpixels,
        cause,
        &format!("set `subpixels = \"{seen}\"` in its [panel]{otherwise}"),
    )
}

/// Stripes that lie across the way that the spec gives. No fault of a unit does that.
pub(super) fn check_lie_of_stripes(primaries: [&GridPhase; 3], turn: &Turn) -> Result<(), Unfit> {
    let across = primaries.map(GridPhase::transposed);
    match runs_forwards(across.each_ref())
        .filter(|_| across[1].modulation(0.5) > primaries[1].modulation(0.5))
    {
        Some(forwards) => Err(wrong_subpixels(turn, [0.0, if forwards { 1.0 } else { -1.0 }], "")),
        None => Ok(()),
    }
}

pub(super) fn check(frames: &RegisteredFrames, reference: Option<&Reference>) -> Result<(), Unfit> {
    const IN_ORDER: [Channel; 3] = Channel::ALL;
    let Some(primaries) = frames.primaries() else { return Ok(()) };
    let grids = primaries.map(|frame| &frame.grid);
    check_lie_of_stripes(grids, &frames.turn)?;
    let (Some(forwards), true) = (runs_forwards(grids), frames.has_fiducials()) else { return Ok(()) };
    let shown = colours_shown(frames, primaries, reference);
    if let Some(shown) = shown.filter(|shown| *shown != IN_ORDER) {
        // The stripes must bear the colours out: three that have moved round keep their direction.
        let has_moved_round = shown.iter().zip(IN_ORDER).all(|(shown, sent)| *shown != sent);
        let is_panels = forwards == has_moved_round && functional::follows_primaries(frames);
        return if is_panels { Err(wrong_picture(PictureFault::ColoursSwapped { shown })) } else { Ok(()) };
    }
    let is_mirrored = frames.mapping().is_mirrored();
    let Some(reference) = reference else {
        let otherwise = "; if the spec is right, the picture is mirrored or its red and blue are swapped, so check the cable and the scan direction";
        let may_be_misnamed = shown.is_none() && !functional::follows_primaries(frames);
        let otherwise = if may_be_misnamed {
            "; if the spec is right, check the frames' patterns and the scan direction"
        } else {
            otherwise
        };
        return if forwards { Ok(()) } else { Err(wrong_subpixels(&frames.turn, [-1.0, 0.0], otherwise)) };
    };
    let across_stripes_is_left_right = frames.turn.quarters().is_multiple_of(2);
    let mirrored = |left_right| {
        if left_right { PictureFault::MirroredLeftRight } else { PictureFault::MirroredTopBottom }
    };
    // An older calibration does not say, and few stations look through a mirror.
    let has_changed_hands = reference.is_mirrored.map_or(is_mirrored && !forwards, |was| was != is_mirrored);
    match (has_changed_hands, forwards) {
        (true, _) => Err(wrong_picture(mirrored(across_stripes_is_left_right != forwards))),
        (false, false) if shown.is_some() => Err(wrong_picture(PictureFault::UpsideDown)),
        (false, _) => Ok(()),
    }
}

/// What each primary's frame shows, if that is three different colours. A mono camera goes by their brightness.
fn colours_shown(
    frames: &RegisteredFrames,
    primaries: [&RegisteredFrame; 3],
    reference: Option<&Reference>,
) -> Option<[Channel; 3]> {
    /// As a logarithm. Units differ by less in each primary's share of the light.
    const MAX_CHANGE: f32 = 0.12;
    let white = frames.of(Pattern::White)?;
    let shown = if white.raw.layout == Layout::Mono {
        let (usual, seen) = (reference?.primary_shares?, frames.primary_shares()?);
        let like = |share: f32| {
            let change = |channel: &Channel| (share / usual[channel.index()]).ln().abs();
            Channel::ALL
                .into_iter()
                .filter(|channel| change(channel) < MAX_CHANGE)
                .min_by(|a, b| change(a).total_cmp(&change(b)))
        };
        [like(seen[0])?, like(seen[1])?, like(seen[2])?]
    } else {
        primaries.map(|frame| {
            Channel::ALL
                [strongest(std::array::from_fn(|colour| frame.typical[colour] / white.typical[colour]))]
        })
    };
    Channel::ALL.iter().all(|channel| shown.contains(channel)).then_some(shown)
}

/// A picture that lies whole pixels off its place on a glass that has not moved.
pub(super) fn shifted(raws: &[&RawFrame], turn: &Turn, sensor: &SensorCalibration) -> Option<Unfit> {
    let shift = picture_shift(turn, &locating_frames(raws.iter().copied())?, sensor)?;
    let [columns, rows] = turn.back().direction(shift).map(|pixels| pixels as i32);
    Some(wrong_picture(PictureFault::Shifted { columns, rows }))
}
