//! Why no panel was found: a dead or scrambled one, or a fault of the station.

use panelsight_model::{FaultKind, PanelGeometry, Pattern};

use super::{
    Unfit,
    light::{MIN_WHITE_LEVEL, clipped, too_dark},
    patterns::{UNRESPONSIVE, check_frames_differ, is_unresponsive, not_shown, wrong_pattern},
    position::{MAX_PSF_SIGMA, moved, out_of_focus},
    thumbnail::{Thumbnail, exposures},
};
use crate::{
    calibration::{Reference, SensorCalibration},
    math::{median, quantile},
    register::{GridPhase, MIN_PITCH_PX, Mapping, RegistrationFailure, SPARSE},
    sample::{Unlocated, is_clipped},
};

/// Below this share of full scale there is nothing to see.
const DARKNESS: f32 = 0.003;

pub(crate) fn diagnose(
    unlocated: &Unlocated,
    panel: &PanelGeometry,
    sensor: &SensorCalibration,
    reference: Option<&Reference>,
) -> Unfit {
    let raws = &unlocated.raws;
    if let Err(repeated) = check_frames_differ(raws.iter()) {
        return repeated;
    }
    let thumbnails: Vec<Thumbnail> =
        raws.iter().filter(|raw| !is_clipped(raw)).map(|raw| Thumbnail::new(raw, panel, sensor)).collect();
    let longest = |pattern| exposures(&thumbnails, pattern).pop();
    let (Some(white), Some(lost)) = (longest(Pattern::White), &unlocated.lost) else {
        return match raws.iter().any(|raw| raw.pattern == Pattern::White) {
            true => Unfit::Station(clipped(Pattern::White)),
            false => Unfit::station(
                FaultKind::NotLocated,
                "there is no white frame to find the panel in",
                "add one to the set",
            ),
        };
    };
    if white.level(0.97) < MIN_WHITE_LEVEL {
        return diagnose_darkness(&thumbnails, white, longest(Pattern::Sidelight), reference);
    }
    let lights: Vec<_> =
        thumbnails.iter().map(|thumbnail| (thumbnail.raw.pattern, thumbnail.light_within(white))).collect();
    if is_unresponsive(&lights) && !matches!(lost, RegistrationFailure::OutOfView) {
        return Unfit::Panel(UNRESPONSIVE.into());
    }
    let green = longest(Pattern::Green);
    let is_blurred = |mapping: &Mapping| {
        green.is_some_and(|green| {
            GridPhase::measure(green.raw, sensor, mapping, SPARSE).psf_sigma(0.8) > MAX_PSF_SIGMA
        })
    };
    let share_of_white = |thumbnail: &Thumbnail| thumbnail.light_within(white) / white.light_within(white);
    let not_located = |cause: &str| {
        let remedy =
            "check the model, and that the whole active area is lit and in view with a dark surround";
        Unfit::station(FaultKind::NotLocated, cause, remedy)
    };
    match lost {
        RegistrationFailure::OutOfView => Unfit::station(
            FaultKind::OutOfView,
            "part of the panel is out of view",
            "centre the panel, or move the camera back",
        ),
        RegistrationFailure::TooCoarse(pitch_px) => Unfit::station(
            FaultKind::TooCoarse,
            format!("a panel pixel covers {pitch_px:.1} sensor pixels, and {MIN_PITCH_PX} are needed"),
            "check the model; then move closer, or use a camera with more pixels",
        ),
        RegistrationFailure::FiducialsDisplaced => moved(Pattern::Align),
        RegistrationFailure::NoGrid(_)
            if green.is_none_or(|green| !(0.15..0.9).contains(&share_of_white(green))) =>
        {
            green.map_or(Unfit::Station(clipped(Pattern::Green)), |_| not_shown(Pattern::Green))
        }
        RegistrationFailure::NoGrid(mapping) | RegistrationFailure::NoFiducials(mapping)
            if is_blurred(mapping) =>
        {
            out_of_focus(Pattern::Green)
        }
        RegistrationFailure::NoGrid(_) => {
            not_located("the stripes on green do not match the model's columns")
        }
        RegistrationFailure::NoFiducials(mapping) => {
            let is_this_model =
                reference.is_some_and(|r| (mapping.middle().pitch_px()[0] / r.pitch_px - 1.0).abs() < 0.02);
            match longest(Pattern::Align).map(|align| is_uniform(align, white)) {
                Some(false) if is_this_model => {
                    Unfit::Panel("the panel scrambles the picture of the align marks".into())
                }
                Some(false) => not_located("the align marks are not where this model has them"),
                _ => wrong_pattern("the align frame shows no marks".into()),
            }
        }
        RegistrationFailure::NoOutline => {
            not_located("the lit area on white does not have this model's outline")
        }
    }
}

/// Whether a frame shows one even level wherever white is lit.
fn is_uniform(thumbnail: &Thumbnail, white: &Thumbnail) -> bool {
    let threshold = 0.5 * white.level(0.97);
    let scale = white.raw.seconds / thumbnail.raw.seconds;
    let lit = thumbnail.levels.iter().zip(&white.levels).filter(|(_, white)| **white > threshold);
    let shares: Vec<f32> = lit.map(|(level, white)| scale * level / white).collect();
    let typical = median(shares.iter().copied());
    // The marks light about one block in two hundred.
    quantile(shares, 0.998) < 1.6 * typical + 0.1
}

/// White is dark. That is the panel's fault only if the camera still sees the side light, or black's leak.
fn diagnose_darkness<'a>(
    thumbnails: &'a [Thumbnail<'a>],
    white: &Thumbnail,
    side: Option<&Thumbnail>,
    reference: Option<&Reference>,
) -> Unfit {
    let backlit =
        || thumbnails.iter().filter(|thumbnail| !matches!(thumbnail.raw.pattern, Pattern::Sidelight));
    let white_light = white.level(0.97).max(DARKNESS / 3.0) / white.raw.seconds;
    if backlit().any(|other| {
        other.level(0.97) > MIN_WHITE_LEVEL && other.level(0.97) / other.raw.seconds > 3.0 * white_light
    }) {
        return not_shown(Pattern::White);
    }
    let sees_leak = exposures(thumbnails, Pattern::Black).pop().is_some_and(|black| {
        let leak = black.level(0.97) - black.level(0.02);
        leak > 3.0 * DARKNESS && white.level(0.97) / white.raw.seconds < 5.0 * leak / black.raw.seconds
    });
    let camera_sees = sees_leak
        || side.is_some_and(|side| match reference.and_then(|reference| reference.side_light) {
            // Taken against the white frame, which shares any drift of the dark level.
            Some(calibrated) if calibrated * side.raw.seconds > 0.1 * DARKNESS => {
                (side.level(0.7) - white.level(0.7)) * side.raw.unit_total() / side.raw.seconds
                    > 0.5 * calibrated
            }
            _ => side.level(0.97) > 3.0 * DARKNESS,
        });
    let was_exposed_enough = match reference {
        Some(reference) => {
            reference.white_light / white.raw.unit_total() * white.raw.seconds > 2.0 * MIN_WHITE_LEVEL
        }
        None => white.level(0.97) < DARKNESS,
    };
    if camera_sees && was_exposed_enough {
        Unfit::Panel("the panel stays dark on every pattern".into())
    } else if white.level(0.97) < DARKNESS {
        let remedy = "check the lens cap, iris, exposure and the panel's cable; a `sidelight` frame lets a dead panel be told from these";
        Unfit::station(FaultKind::TooLittleLight, "the camera sees no light from the panel", remedy)
    } else {
        too_dark(Pattern::White, white.level(0.97))
    }
}
