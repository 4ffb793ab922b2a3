//! Why no panel was found: a dead or scrambled one, or a fault of the station.

use panelsight_model::{Channel, FaultKind, MIN_PITCH_PX, Pattern, Turn};

use super::{
    Unfit,
    light::{MIN_WHITE_LEVEL, clipped, too_dark},
    patterns::{UNRESPONSIVE, check_frames_differ, is_unresponsive, not_shown, wrong_pattern},
    picture::check_lie_of_stripes,
    position::{FOCUSED_SHARE, MAX_PSF_SIGMA, moved, out_of_focus},
    thumbnail::{Thumbnail, exposures},
};
use crate::{
    calibration::{Reference, SensorCalibration},
    math::{median, quantile},
    register::{GridPhase, Mapping, RegistrationFailure, SPARSE},
    sample::{Unlocated, is_clipped},
};

/// Below this share of full scale there is nothing to see.
const DARKNESS: f32 = 0.003;

pub(crate) fn diagnose(
    unlocated: &Unlocated,
    turn: &Turn,
    sensor: &SensorCalibration,
    reference: Option<&Reference>,
) -> Unfit {
    /// Of white, to any camera.
    const GREEN_SHARES: std::ops::Range<f32> = 0.15..0.9;
    /// Units of one model in one nest look this nearly the same size.
    const MAX_SCALE_ERROR: f64 = 0.02;
    let raws = &unlocated.raws;
    if let Err(repeated) = check_frames_differ(raws.iter()) {
        return repeated;
    }
    let thumbnails: Vec<Thumbnail> = raws
        .iter()
        .filter(|raw| !is_clipped(raw))
        .map(|raw| Thumbnail::new(raw, turn.source(), sensor))
        .collect();
    let longest = |pattern| exposures(&thumbnails, pattern).pop();
    let (Some(white), Some(failure)) = (longest(Pattern::White), &unlocated.failure) else {
        return match raws.iter().any(|raw| raw.pattern == Pattern::White) {
            true => Unfit::Station(clipped(Pattern::White)),
            false => Unfit::station(
                FaultKind::NotLocated,
                "there is no white frame to find the panel in",
                "add one to the set",
            ),
        };
    };
    if white.bright_level() < MIN_WHITE_LEVEL {
        return diagnose_darkness(&thumbnails, white, longest(Pattern::Sidelight), reference);
    }
    let lights: Vec<_> =
        thumbnails.iter().map(|thumbnail| (thumbnail.raw.pattern, thumbnail.light_within(white))).collect();
    if is_unresponsive(&lights) && !matches!(failure, RegistrationFailure::OutOfView) {
        return Unfit::Panel(UNRESPONSIVE.into());
    }
    if let RegistrationFailure::NoGrid(mapping) = failure
        && let [Some(red), Some(green), Some(blue)] =
            Channel::ALL.map(|channel| longest(Pattern::primary(channel)))
        && let grids =
            [red, green, blue].map(|primary| GridPhase::measure(primary.raw, sensor, mapping, SPARSE))
        && let Err(unfit) = check_lie_of_stripes(grids.each_ref(), turn)
    {
        return unfit;
    }
    let green = longest(Pattern::Green);
    let is_blurred = |mapping: &Mapping| {
        green.is_some_and(|green| {
            GridPhase::measure(green.raw, sensor, mapping, SPARSE).psf_sigma(FOCUSED_SHARE) > MAX_PSF_SIGMA
        })
    };
    let share_of_white = |thumbnail: &Thumbnail| thumbnail.light_within(white) / white.light_within(white);
    let not_located = |cause: &str| {
        let remedy =
            "check the model, and that the whole active area is lit and in view with a dark surround";
        Unfit::station(FaultKind::NotLocated, cause, remedy)
    };
    match failure {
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
            if green.is_none_or(|green| !GREEN_SHARES.contains(&share_of_white(green))) =>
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
            let is_this_model = reference
                .is_some_and(|r| (mapping.middle().pitch_px()[0] / r.pitch_px - 1.0).abs() < MAX_SCALE_ERROR);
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
    /// Of the bright level. It leaves out the rim, where a slip would change the ratio.
    const LIT_SHARE: f32 = 0.5;
    /// The marks light about one block in two hundred.
    const MARKS_QUANTILE: f32 = 0.998;
    /// An even picture stays within this ratio of its median,
    const MAX_RATIO: f32 = 1.6;
    /// and black within this share of white.
    const MAX_NOISE: f32 = 0.1;
    let threshold = LIT_SHARE * white.bright_level();
    let scale = white.raw.seconds / thumbnail.raw.seconds;
    let lit = thumbnail.levels.iter().zip(&white.levels).filter(|(_, white)| **white > threshold);
    let shares: Vec<f32> = lit.map(|(level, white)| scale * level / white).collect();
    let typical = median(shares.iter().copied());
    quantile(shares, MARKS_QUANTILE) < MAX_RATIO * typical + MAX_NOISE
}

/// White is dark. That is the panel's fault only if the camera still sees the side light, or black's leak.
fn diagnose_darkness<'a>(
    thumbnails: &'a [Thumbnail<'a>],
    white: &Thumbnail,
    side: Option<&Thumbnail>,
    reference: Option<&Reference>,
) -> Unfit {
    /// Of full scale: the dark level's own error.
    const MIN_LEVEL: f32 = DARKNESS / 3.0;
    /// No pattern outshines white by this much, even through that error.
    const OUTSHINING_RATIO: f32 = 3.0;
    /// Of full scale. Light above this is no drift.
    const PLAIN_LEVEL: f32 = 3.0 * DARKNESS;
    /// A panel that is not driven shows white as it does black.
    const MAX_DEAD_CONTRAST: f32 = 5.0;
    /// Of full scale. A difference between two frames shows less light than one frame does.
    const MIN_DIFFERENCE: f32 = 0.1 * DARKNESS;
    /// A level that lies on the glass, below the bezel's glints.
    const PANEL_QUANTILE: f32 = 0.7;
    /// Of its calibrated level. A capped lens or shut iris leaves less.
    const MIN_SIDE_SHARE: f32 = 0.5;
    /// Of full scale. A dim but working unit would still have shown.
    const WELL_EXPOSED: f32 = 2.0 * MIN_WHITE_LEVEL;
    let backlit =
        || thumbnails.iter().filter(|thumbnail| !matches!(thumbnail.raw.pattern, Pattern::Sidelight));
    let white_light = white.bright_level().max(MIN_LEVEL) / white.raw.seconds;
    if backlit().any(|other| {
        other.bright_level() > MIN_WHITE_LEVEL
            && other.bright_level() / other.raw.seconds > OUTSHINING_RATIO * white_light
    }) {
        return not_shown(Pattern::White);
    }
    let sees_leak = exposures(thumbnails, Pattern::Black).pop().is_some_and(|black| {
        let leak = black.bright_level() - black.floor();
        leak > PLAIN_LEVEL
            && white.bright_level() / white.raw.seconds < MAX_DEAD_CONTRAST * leak / black.raw.seconds
    });
    let camera_sees = sees_leak
        || side.is_some_and(|side| match reference.and_then(|reference| reference.side_light) {
            // Taken against the white frame, which shares any drift of the dark level.
            Some(calibrated) if calibrated * side.raw.seconds > MIN_DIFFERENCE => {
                (side.level(PANEL_QUANTILE) - white.level(PANEL_QUANTILE)) * side.raw.unit_total()
                    / side.raw.seconds
                    > MIN_SIDE_SHARE * calibrated
            }
            _ => side.bright_level() > PLAIN_LEVEL,
        });
    let was_exposed_enough = match reference {
        Some(reference) => reference.white_light / white.raw.unit_total() * white.raw.seconds > WELL_EXPOSED,
        None => white.bright_level() < DARKNESS,
    };
    if camera_sees && was_exposed_enough {
        Unfit::Panel("the panel stays dark on every pattern".into())
    } else if white.bright_level() < DARKNESS {
        let remedy = "check the lens cap, iris, exposure and the panel's cable; a `sidelight` frame lets a dead panel be told from these";
        Unfit::station(FaultKind::TooLittleLight, "the camera sees no light from the panel", remedy)
    } else {
        too_dark(Pattern::White, white.bright_level())
    }
}
