//! When frames are inspected by the screen's outline, and whether they then can be.

use panelsight_model::{FaultKind, Layout, MIN_PITCH_PX, PanelGeometry, Pattern};

use super::{
    Unfit,
    light::too_dark,
    patterns::{UNRESPONSIVE, check_frames_differ, is_unresponsive, not_shown},
    position::{FOCUSED_SHARE, MAX_PSF_SIGMA, check_focus},
};
use crate::{
    calibration::SensorCalibration,
    classify::unresolved::{Edge, Observation},
    correct::{RawFrame, strongest, total},
    register::{GridPhase, SPARSE, flips_by_fiducials},
    sample::{Outlines, RectifiedFrame, RectifiedFrames, RegisteredFrames, Showing},
    segment::candidates::MAX_CANDIDATES,
};

const PRIMARIES: [Pattern; 3] = [Pattern::Red, Pattern::Green, Pattern::Blue];
/// Of full scale. In less light, one step of an 8-bit picture is a faint scratch's whole contrast.
const MIN_LEVEL: f32 = 0.01;

/// Why the subpixels cannot be inspected.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Unresolved {
    #[error("a panel pixel covers {0:.1} sensor pixels")]
    TooCoarse(f64),
    #[error("the set lacks a white, red, green or blue frame")]
    LacksPatterns,
    #[error("the frames are too blurred to show the subpixels")]
    Blurred,
    #[error("the frames are cropped to the screen")]
    Cropped,
    #[error("the camera moved between frames")]
    Moved,
}

/// Whether each primary shows its stripes where they belong, and sharply.
pub(crate) fn resolves_subpixels(frames: &RegisteredFrames) -> bool {
    frames.primaries().is_some_and(|all| all.iter().all(|frame| frame.grid.is_locked()))
        && check_focus(frames, None).is_ok()
}

impl Unresolved {
    /// Nothing if the frames would do for the subpixels, so that what kept them from it is a fault.
    pub fn of(raws: &[&RawFrame], outlines: &Outlines, sensor: &SensorCalibration) -> Option<Self> {
        let pitch_px = outlines.mapping.middle().pitch_px().into_iter().fold(f64::MAX, f64::min);
        let has = |pattern| raws.iter().any(|raw| raw.pattern == pattern);
        let is_sharp = |raw: &&RawFrame| {
            PRIMARIES.contains(&raw.pattern) && {
                let grid = GridPhase::measure(raw, sensor, &outlines.mapping, SPARSE);
                [grid.transposed(), grid].iter().any(|grid| grid.psf_sigma(FOCUSED_SHARE) <= MAX_PSF_SIGMA)
            }
        };
        match () {
            () if pitch_px < MIN_PITCH_PX => Some(Self::TooCoarse(pitch_px)),
            () if !(has(Pattern::White) && PRIMARIES.into_iter().all(has)) => Some(Self::LacksPatterns),
            () if outlines.has_moved() => Some(Self::Moved),
            () if outlines.reference.edge_count() < 4 => Some(Self::Cropped),
            () if !raws.iter().any(is_sharp) => Some(Self::Blurred),
            () => None,
        }
    }
}

/// Exposures may be the camera's own choice, so only colours tell which pattern a frame shows.
pub(crate) fn check_rectified(frames: &RectifiedFrames, panel: &PanelGeometry) -> Result<(), Unfit> {
    let all = || frames.frames.iter();
    check_frames_differ(all().map(|frame| &frame.raw))?;
    let in_colour = || all().filter(|frame| frame.raw.layout != Layout::Mono);
    let lights: Vec<_> =
        all().map(|frame| (frame.raw.pattern, total(frame.typical) / frame.raw.seconds)).collect();
    let is_colourless = match in_colour().count() {
        0 => all().any(|frame| frame.raw.pattern == Pattern::Black),
        _ => !in_colour().any(|frame| shown_primary(frame, frames).is_some()),
    };
    if is_colourless && is_unresponsive(&lights) {
        return Err(Unfit::Panel(UNRESPONSIVE.into()));
    }
    for frame in all() {
        let pattern = frame.raw.pattern;
        let is_twin = |other: &&RectifiedFrame| other.raw.pattern == pattern;
        let level = all().filter(is_twin).map(RectifiedFrame::level).fold(0.0, f32::max);
        if Showing::of(pattern) == Showing::Lit && !matches!(pattern, Pattern::Gray(_)) && level < MIN_LEVEL {
            return Err(too_dark(pattern, level));
        }
        let shows_another = match frame.showing {
            Showing::Lit => {
                frame.raw.layout != Layout::Mono
                    && shown_primary(frame, frames) != PRIMARIES.iter().position(|own| *own == pattern)
            }
            Showing::Black | Showing::Unlit => {
                flips_by_fiducials(&frame.raw, panel, &frame.mapping.with_cells(panel)).is_some()
            }
        };
        if shows_another {
            return Err(not_shown(pattern));
        }
    }
    Ok(())
}

/// The primary that a frame shows, if it is one. A raw sensor's white is green, so colours count against white's.
fn shown_primary(frame: &RectifiedFrame, frames: &RectifiedFrames) -> Option<usize> {
    /// A primary gives its own colour over twice the share that it gives the weakest, through any filters.
    const MIN_RATIO: f32 = 2.0;
    /// A camera sees at least this share of white in each colour. A frame with less is no white to go by.
    const MIN_WHITE_SHARE: f32 = 0.2;
    let is_white = |white: &&RectifiedFrame| {
        white.raw.pattern == Pattern::White
            && white.typical.iter().all(|light| *light > MIN_WHITE_SHARE * white.level())
    };
    let white = frames.frames.iter().find(is_white).map_or([1.0; 3], |white| white.typical);
    let shares: [f32; 3] = std::array::from_fn(|colour| frame.typical[colour] / white[colour]);
    // Without a white to go by, gray may be as green as the sensor is.
    let may_be_gray = matches!(frame.raw.pattern, Pattern::Gray(_)) && white == [1.0; 3];
    let own = strongest(shares);
    (shares.iter().any(|share| shares[own] > MIN_RATIO * share) && !may_be_gray).then_some(own)
}

/// Whether the faults are few enough to list.
pub(crate) fn check_countable(faults: &[Observation]) -> Result<(), Unfit> {
    let sharp = faults.iter().filter(|fault| fault.edge == Edge::Sharp).count();
    match faults.len() {
        ..=MAX_CANDIDATES => Ok(()),
        count if 2 * sharp > count => {
            Err(Unfit::Panel(format!("too many faults to list: over {MAX_CANDIDATES}")))
        }
        _ => Err(Unfit::station(
            FaultKind::Soiled,
            format!("over {MAX_CANDIDATES} small marks lie all over the picture"),
            "clean the panel and the lens, and test again",
        )),
    }
}
