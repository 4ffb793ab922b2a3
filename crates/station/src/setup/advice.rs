//! What to turn next. The aim comes before the focus, which moving the camera would spoil.

use panelsight_model::MIN_PITCH_PX;
use serde::{Deserialize, Serialize};

use super::{Focus, Outline};

/// In panel pixels. The inspection needs one, and units lie a little differently.
const MIN_MARGIN: f64 = 2.0;
/// The panel is centred to within this share of its margins, or this share of the frame.
const CENTRING_SHARES: [f64; 2] = [0.25, 0.01];
/// A panel that spans less of the frame wastes most of the camera's pixels.
const MIN_COVERAGE: f64 = 0.6;
/// The inspection takes any angle, but a turned panel needs wider margins.
const MAX_ROTATION_DEG: f64 = 1.5;
/// From four panel widths away this is 2.3°, which takes half of a usual depth of field.
const MAX_TILT_PERCENT: f64 = 1.0;
/// A lens that starts this sharp has little to gain.
const SHARP_BLUR: f64 = 0.2;
/// Noise and a humming bench change the blur by less than this ratio.
const MIN_CHANGE: f64 = 1.06;

/// A move of the camera, named by what the panel then does in the picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Move {
    Left,
    Right,
    Up,
    Down,
    Larger,
    Smaller,
    Clockwise,
    Anticlockwise,
    ShrinkLeft,
    ShrinkRight,
    ShrinkTop,
    ShrinkBottom,
    FocusNearer,
    FocusFarther,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advice {
    /// The meters cannot be read on this pattern.
    ShowGreen,
    NoPanel,
    OpenIris,
    CloseIris,
    Move(Move),
    /// The panel fills the frame, and its pixels are still too small.
    TooCoarse,
    /// No frame tells on which side of best focus it was taken.
    TurnFocus,
    KeepTurning,
    TurnBack,
    /// The best focus has been found, and is not good enough.
    LensTooSoft,
    Done,
}

/// What is wrong with where the panel lies in a frame of this size, if anything is.
pub(super) fn on_aim(outline: &Outline, size: [usize; 2]) -> Option<Advice> {
    const TOWARDS: [[Move; 2]; 2] = [[Move::Left, Move::Right], [Move::Up, Move::Down]];
    const SHRINKING: [[Move; 2]; 2] =
        [[Move::ShrinkLeft, Move::ShrinkRight], [Move::ShrinkTop, Move::ShrinkBottom]];
    let beyond = |error: f64, tolerance: f64, moves: [Move; 2]| {
        (error.abs() > tolerance).then_some(moves[usize::from(error > 0.0)])
    };
    let margins = outline.margins.map(|sides| sides.map(|margin| margin.unwrap_or(0.0)));
    let room = margins.map(|[near, far]| near.midpoint(far));
    let spare = [0, 1].map(|axis| room[axis] - MIN_MARGIN * outline.pitch_px[axis]);
    let centring = |axis: usize| {
        let tolerance =
            (CENTRING_SHARES[0] * room[axis]).max(CENTRING_SHARES[1] * size[0].max(size[1]) as f64);
        let [near, far] = margins[axis];
        beyond((far - near) / 2.0, tolerance.min(spare[axis]), TOWARDS[axis])
    };
    let coverage = 1.0 - 2.0 * (room[0] / size[0] as f64).min(room[1] / size[1] as f64);
    let tilt = |axis: usize| beyond(outline.tilt_percent?[axis], MAX_TILT_PERCENT, SHRINKING[axis]);
    let moves = [
        beyond(outline.rotation_deg, MAX_ROTATION_DEG, [Move::Clockwise, Move::Anticlockwise]),
        // With less to spare, nobody could centre it well enough.
        (0..2).any(|axis| spare[axis] < outline.pitch_px[axis]).then_some(Move::Smaller),
        centring(0),
        centring(1),
        (coverage < MIN_COVERAGE).then_some(Move::Larger),
        tilt(0),
        tilt(1),
    ];
    let is_coarse = outline.pitch_px.iter().any(|pitch_px| *pitch_px < MIN_PITCH_PX);
    moves.into_iter().flatten().next().map(Advice::Move).or(is_coarse.then_some(Advice::TooCoarse))
}

/// Follows a person's turns of the focus ring through best focus, and back to it.
#[derive(Default)]
pub(super) struct FocusSearch {
    /// The blur when it last changed, or the least since.
    blur: Option<f64>,
    /// Absent until it has changed.
    is_improving: Option<bool>,
    /// The blur at which it last stopped improving. Not the least ever, which another aperture may put out of reach.
    best: Option<f64>,
}

impl FocusSearch {
    /// Turning the ring of a calibrated station spoils its calibration, so there a usable focus is left alone.
    pub fn advise(&mut self, focus: &Focus, is_calibrated: bool) -> Advice {
        let now = focus.mean_blur();
        let before = *self.blur.get_or_insert(now);
        if now > before * MIN_CHANGE {
            self.best = if self.is_improving == Some(true) { Some(before) } else { self.best };
            (self.blur, self.is_improving) = (Some(now), Some(false));
        } else if now < before / MIN_CHANGE {
            self.best = self.best.filter(|best| now > best / MIN_CHANGE);
            (self.blur, self.is_improving) = (Some(now), Some(true));
        }
        let is_usable = focus.blurs.iter().all(|blur| *blur < Focus::MAX_BLUR);
        let is_at_best = self.best.is_some_and(|best| now <= best * MIN_CHANGE);
        match self.is_improving {
            None if is_usable && (is_calibrated || now < SHARP_BLUR) => Advice::Done,
            None => Advice::TurnFocus,
            Some(_) if is_at_best && is_usable => Advice::Done,
            Some(true) if is_at_best && focus.blurs[0] < Focus::MAX_BLUR => Advice::LensTooSoft,
            Some(true) => Advice::KeepTurning,
            Some(false) => Advice::TurnBack,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Advice::*, *};

    /// Each is the blur at the centre. The corners have `corner` times as much.
    fn advice(blurs: &[f64], corner: f64, is_calibrated: bool) -> Vec<Advice> {
        let mut search = FocusSearch::default();
        let focus = |blur: f64| Focus {
            blurs: [1.0, corner, corner, corner, corner].map(|times| times * blur),
            sites: Default::default(),
        };
        blurs.iter().map(|&blur| search.advise(&focus(blur), is_calibrated)).collect()
    }

    #[test]
    fn focus_is_done_only_once_its_best_has_been_passed() {
        assert_eq!(
            advice(&[0.35, 0.5, 0.35, 0.25, 0.251, 0.3, 0.255], 1.0, false),
            [TurnFocus, TurnBack, KeepTurning, KeepTurning, KeepTurning, TurnBack, Done]
        );
    }

    #[test]
    fn a_calibrated_lens_is_left_alone_unless_it_is_unusable() {
        assert_eq!(advice(&[0.3, 0.31], 1.0, true), [Done, Done]);
        assert_eq!(advice(&[0.3], 1.5, true), [TurnFocus]);
    }

    #[test]
    fn soft_corners_at_best_focus_are_the_lens_and_not_the_ring() {
        assert_eq!(
            advice(&[0.4, 0.3, 0.4, 0.3], 1.5, false),
            [TurnFocus, KeepTurning, TurnBack, LensTooSoft]
        );
    }
}
