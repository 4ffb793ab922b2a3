//! Focus, and whether panel and camera stayed where they were.

use panelsight_model::{FaultKind, Layout, Pattern};

use super::Unfit;
use crate::{
    calibration::Reference,
    correct::total,
    math::median,
    sample::{MARGIN, RegisteredFrame, RegisteredFrames},
};

/// With more blur than this, in panel pixels, a subpixel cannot be told from its neighbours.
pub(super) const MAX_PSF_SIGMA: f32 = 0.42;
/// The share of the panel that must be that sharp. A lens is soft in its very corners.
pub(super) const FOCUSED_SHARE: f32 = 0.8;
/// Sizes were qualified at the calibrated focus; this much more blur, in quadrature, is another setting.
const MAX_ADDED_SIGMA: f32 = 0.2;
/// In pixels. A third would put each stripe in its neighbour's place.
const MAX_SHIFT: f32 = 0.2;
/// The same on a bench that hums, where a frame now and then lands that far off and comes back.
const MAX_SHAKE: f32 = 0.32;
/// Units lie at slightly different heights; more than this share is another working distance.
const MAX_SCALE_CHANGE: f64 = 0.05;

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

pub(super) fn check_focus(frames: &RegisteredFrames, reference: Option<&Reference>) -> Result<(), Unfit> {
    /// A lens is focused for green.
    const CHROMATIC_ALLOWANCE: f32 = 1.2;
    let Some(green) = frames.of(Pattern::Green) else { return Ok(()) };
    let has_drifted = reference
        .is_some_and(|reference| green.grid.psf_sigma(0.5) > reference.psf_sigma.hypot(MAX_ADDED_SIGMA));
    if has_drifted || green.grid.psf_sigma(FOCUSED_SHARE) > MAX_PSF_SIGMA {
        return Err(out_of_focus(Pattern::Green));
    }
    // A lens blurs red and blue a little more, and a colour video signal smears them much more.
    let is_blurred = |frame: &&RegisteredFrame| match frame.grid.is_locked() {
        true => {
            frame.raw.layout != Layout::Rgb && frame.grid.psf_sigma(0.5) > CHROMATIC_ALLOWANCE * MAX_PSF_SIGMA
        }
        false => frame.grid.psf_sigma(0.5) > MAX_PSF_SIGMA,
    };
    frames
        .primaries()
        .into_iter()
        .flatten()
        .find(is_blurred)
        .map_or(Ok(()), |frame| Err(out_of_focus(frame.raw.pattern)))
}

pub(super) fn check_distance(frames: &RegisteredFrames, reference: Option<&Reference>) -> Result<(), Unfit> {
    let Some(reference) = reference else { return Ok(()) };
    let scale = frames.mapping().middle().pitch_px()[0] / reference.pitch_px;
    if (scale - 1.0).abs() > MAX_SCALE_CHANGE {
        let cause = format!("the panel looks {:.0}% as large as it did at calibration", 100.0 * scale);
        return Err(Unfit::station(
            FaultKind::StaleCalibration,
            cause,
            "restore the camera's distance and zoom, or calibrate again",
        ));
    }
    Ok(())
}

pub(crate) const HUM_NOTE: &str =
    "The bench hums, so each frame lands a little elsewhere. Damp it to size dots at their best.";

/// Whether the panel moves a little between most frames and the next. A slip moves it once.
pub(crate) fn hums(frames: &RegisteredFrames) -> bool {
    /// In pixels: several times what noise and the colours' own apertures give.
    const MIN_STEP: f32 = 0.02;
    const MIN_FRAMES: usize = 5;
    let phases: Vec<f32> = frames.sampled.iter().filter_map(|frame| frame.grid.row_phase()).collect();
    let steps = phases.windows(2).map(|pair| pair[1] - pair[0]).map(|step| (step - step.round()).abs());
    phases.len() >= MIN_FRAMES && median(steps) > MIN_STEP
}

pub(super) fn check_stillness(frames: &RegisteredFrames) -> Result<(), Unfit> {
    let max_shift = if hums(frames) { MAX_SHAKE } else { MAX_SHIFT };
    let lit = frames.of(Pattern::White).into_iter().chain(frames.primaries().into_iter().flatten());
    let stuck = frames.short_black();
    let lit = lit.chain(frames.gray()).map(|frame| (frame, stuck));
    let mut shifted = lit.chain(frames.long_black().map(|black| (black, None)));
    shifted
        .find(|&(frame, stuck)| largest_shift(frame, stuck) > max_shift)
        .map_or(Ok(()), |(frame, _)| Err(moved(frame.raw.pattern)))
}

/// In pixels. A dead line moves one edge; only a move takes two opposite edges the same way.
///
/// With the light of `stuck` taken off, a bright line counts as a dead one.
fn largest_shift(frame: &RegisteredFrame, stuck: Option<&RegisteredFrame>) -> f32 {
    let (rows, columns) = frame.map.dim_with_margin();
    let light = |cell: [usize; 2]| {
        total(frame.map.with_margin(cell)) - stuck.map_or(0.0, |stuck| total(stuck.map.with_margin(cell)))
    };
    // A lost packet moves only what follows it.
    const STRETCHES: usize = 4;
    let overhangs = |axis: usize, stretch: usize| {
        let (depth, length) = if axis == 0 { (rows, columns) } else { (columns, rows) };
        let line = |index: usize| {
            let along = (stretch * length / STRETCHES..(stretch + 1) * length / STRETCHES).step_by(3);
            median(along.map(|along| light(if axis == 0 { [index, along] } else { [along, index] })))
        };
        let near = overhang(std::array::from_fn(line), frame.light());
        let far = overhang(std::array::from_fn(|index| line(depth - 1 - index)), frame.light());
        [near, far]
    };
    let all = [0, 1].map(|axis| std::array::from_fn::<_, STRETCHES, _>(|stretch| overhangs(axis, stretch)));
    let shifts = [0, 1].into_iter().flat_map(|axis| {
        // A bright rim overhangs on every side, and the other two show by how much.
        let rim = median(all[1 - axis].iter().map(|[near, far]| near.min(*far))).max(0.0);
        all[axis].map(|sides| sides.map(|overhang| overhang - rim))
    });
    shifts
        .filter(|[near, far]| near * far < 0.0)
        .map(|[near, far]| near.abs().min(far.abs()))
        .fold(0.0, f32::max)
}

/// How many pixels the light reaches beyond where the first row should begin.
fn overhang(profile: [f32; MARGIN + 6], typical: f32) -> f32 {
    /// Of the typical light. A dead band at the edge must not be divided by.
    const MIN_INSIDE_SHARE: f32 = 0.1;
    /// Of the light inside. More is the panel itself.
    const MAX_STRAY_SHARE: f32 = 0.7;
    /// A bright rim counts for little more than a sound row.
    const MAX_CELL_SHARE: f32 = 1.2;
    let inside = median(profile[MARGIN + 2..].iter().copied()).max(MIN_INSIDE_SHARE * typical);
    // Stray light lies on all of it; a large move lights the whole margin.
    let outside = if profile[0] < MAX_STRAY_SHARE * inside { profile[0] } else { 0.0 };
    profile[..MARGIN + 2]
        .iter()
        .map(|cell| ((cell - outside) / (inside - outside)).min(MAX_CELL_SHARE))
        .sum::<f32>()
        - 2.0
}
