//! Whether each frame shows the pattern that it claims to.

use panelsight_model::{Channel, FaultKind, Pattern, StationFault};

use super::{
    Unfit,
    position::{hums, moved},
};
use crate::{
    correct::{RawFrame, strongest, total},
    imgproc::{at, cells_where},
    math::{mad_sigma, median},
    register::mark_centres,
    sample::{RegisteredFrame, RegisteredFrames},
};

/// An LCD's primaries add up to its white within a few percent.
const MAX_ADDITIVITY_ERROR: f32 = 0.15;
/// No working TFT has a contrast below ten.
const MAX_BLACK_SHARE: f32 = 0.1;
/// A primary gives at least this share of white to any camera.
const MIN_PRIMARY_SHARE: f32 = 0.015;
/// Gammas that a working panel may have.
const GAMMAS: [f32; 2] = [1.2, 3.6];
/// In pixels. Chromatic aberration shifts a colour a little; a third is the next stripe.
const MAX_STRIPE_OFFSET: f32 = 0.17;
/// The same on a bench that hums, for a camera that knows each stripe by its colour.
const MAX_SHAKEN_OFFSET: f32 = 0.3;

pub(super) const UNRESPONSIVE: &str = "the panel shows the same picture whatever the pattern";

const REMEDY: &str =
    "check each frame's pattern and exposure, and drop stale frames after each change of pattern";

pub(super) fn wrong_pattern(cause: String) -> Unfit {
    Unfit::station(FaultKind::WrongPattern, cause, REMEDY)
}

pub(crate) fn pattern_not_shown(pattern: Pattern) -> StationFault {
    StationFault::new(FaultKind::WrongPattern, format!("the {pattern} frame does not show {pattern}"), REMEDY)
}

pub(super) fn not_shown(pattern: Pattern) -> Unfit {
    Unfit::Station(pattern_not_shown(pattern))
}

/// Noise never repeats, so two frames that are equal are one frame delivered twice.
pub(super) fn check_frames_differ<'a>(raws: impl Iterator<Item = &'a RawFrame>) -> Result<(), Unfit> {
    /// A frame that is all dark or all clipped may repeat by itself.
    const LIT_AREAS: std::ops::Range<f32> = 0.01..0.99;
    /// Of full scale: well above any dark level.
    const LIT_LEVEL: f32 = 0.1;
    let shows_light = |raw: &&RawFrame| LIT_AREAS.contains(&raw.share_above(LIT_LEVEL));
    let lit: Vec<&RawFrame> = raws.filter(shows_light).collect();
    for (i, a) in lit.iter().enumerate() {
        if let Some(b) = lit[..i].iter().find(|b| a.pattern != b.pattern && a.probes() == b.probes()) {
            return Err(wrong_pattern(format!(
                "the {} and {} frames are the same picture",
                b.pattern, a.pattern
            )));
        }
    }
    Ok(())
}

/// Whether all other patterns give about as much light as white does.
pub(super) fn is_unresponsive(lights: &[(Pattern, f32)]) -> bool {
    /// Green, the brightest of them, is at most three quarters of white, and the rest under half.
    const LIKE_WHITE: std::ops::Range<f32> = 0.6..1.6;
    /// Fewer could be stale frames.
    const MIN_PATTERNS: usize = 3;
    let Some(&(_, white)) = lights.iter().find(|(pattern, _)| *pattern == Pattern::White) else {
        return false;
    };
    let others =
        || lights.iter().filter(|(pattern, _)| !matches!(pattern, Pattern::White | Pattern::Sidelight));
    let like_white = |light: f32| LIKE_WHITE.contains(&(light / white));
    others().count() >= MIN_PATTERNS && others().all(|&(_, light)| like_white(light))
}

pub(super) fn check_response(frames: &RegisteredFrames) -> Result<(), Unfit> {
    let lights: Vec<_> = frames.sampled.iter().map(|frame| (frame.raw.pattern, frame.light())).collect();
    if is_unresponsive(&lights) { Err(Unfit::Panel(UNRESPONSIVE.into())) } else { Ok(()) }
}

pub(super) fn check_levels(frames: &RegisteredFrames) -> Result<(), Unfit> {
    /// Of full scale.
    const DARK_ERROR: f32 = 0.003;
    /// Less than the faintest primary adds.
    const SOUND_ADDITIVITY_ERROR: f32 = 0.03;
    /// Each colour's gamma differs a little; a primary in gray's place differs far more.
    const GRAY_TINTS: std::ops::Range<f32> = 0.5..2.0;
    let Some(white) = frames.of(Pattern::White) else { return Ok(()) };
    let black = frames.long_black().or(frames.short_black()).map_or(0.0, RegisteredFrame::light);
    for frame in frames.sampled.iter().filter(|frame| frame.raw.pattern == Pattern::Black) {
        // The allowance is for the dark level's error, which a short exposure magnifies.
        let is_unlike_the_rest = (frame.light() - black).abs() > black.abs() + DARK_ERROR / frame.raw.seconds;
        if frame.light() > MAX_BLACK_SHARE * white.light()
            || is_unlike_the_rest
            || shows_marks(frames, frame, white)
        {
            return Err(not_shown(Pattern::Black));
        }
    }
    let share = |frame: &RegisteredFrame| (frame.light() - black) / (white.light() - black);
    if let Some(primaries) = frames.primaries() {
        let error = primaries.map(share).iter().sum::<f32>() - 1.0;
        if let Some(dark) = primaries.iter().find(|frame| share(frame) < MIN_PRIMARY_SHARE) {
            // If white lacks that colour too, it is the panel that cannot show it.
            let pattern = dark.raw.pattern;
            return Err(if error.abs() < SOUND_ADDITIVITY_ERROR {
                Unfit::Panel(format!("the panel shows no {pattern}"))
            } else {
                not_shown(pattern)
            });
        }
        let is_off_colour = |(channel, frame): &(usize, &RegisteredFrame)| {
            let shares = std::array::from_fn(|colour| frame.typical[colour] / white.typical[colour]);
            frame.raw.colour_count() == 3 && strongest(shares) != *channel
        };
        if let Some((_, frame)) = primaries.into_iter().enumerate().find(is_off_colour) {
            return Err(not_shown(frame.raw.pattern));
        }
        if error.abs() > MAX_ADDITIVITY_ERROR {
            let percent = 100.0 * (1.0 + error);
            return Err(wrong_pattern(format!(
                "the red, green and blue frames add up to {percent:.0}% of the white one"
            )));
        }
    }
    if let Some(gray) = frames.gray()
        && let Pattern::Gray(level) = gray.raw.pattern
    {
        let [most, least] = GAMMAS.map(|gamma| (f32::from(level) / 255.0).powf(gamma));
        let tint =
            |colour: usize| gray.typical[colour] / white.typical[colour] / (gray.light() / white.light());
        let is_neutral = (0..gray.raw.colour_count()).all(|colour| GRAY_TINTS.contains(&tint(colour)));
        if !((least..most).contains(&share(gray)) && is_neutral) {
            return Err(not_shown(gray.raw.pattern));
        }
    }
    Ok(())
}

/// Bright defects are sized on the short black. One that only the long black shows would be lost.
pub(super) fn check_blacks_agree(frames: &RegisteredFrames) -> Result<(), Unfit> {
    /// Of white. Any stuck subpixel reaches this, though it clips.
    const MIN_GLOW: f32 = 0.01;
    /// So that the share below is still clear of the short exposure's noise.
    const MIN_SIGMAS: f32 = 12.0;
    /// The short exposure shows as much as the long one, or more where that clips.
    const MIN_SHARE_SEEN: f32 = 0.3;
    let (Some(white), Some(short), Some(long)) =
        (frames.of(Pattern::White), frames.short_black(), frames.long_black())
    else {
        return Ok(());
    };
    let [columns, rows] = frames.mapping().cells();
    let on_short = |cell| total(short.map.at(cell)) - short.light();
    let noise = mad_sigma((0..columns).map(|column| on_short([column, rows / 2])));
    let (on_long, least) =
        (long.map.totals(), long.light() + (MIN_GLOW * white.light()).max(MIN_SIGMAS * noise));
    let mut glowing = cells_where(&on_long, |light| light > least);
    match glowing.any(|cell| on_short(cell) < MIN_SHARE_SEEN * (at(&on_long, cell) - long.light())) {
        true => Err(wrong_pattern("the two exposures of black do not show the same picture".into())),
        false => Ok(()),
    }
}

fn shows_marks(frames: &RegisteredFrames, frame: &RegisteredFrame, white: &RegisteredFrame) -> bool {
    /// Of white: far below a mark, and far above black.
    const MIN_MARK_SHARE: f32 = 0.05;
    let marks = mark_centres(&frames.turn).into_iter();
    median(marks.map(|centre| total(frame.map.at(centre.map(|at| at as usize))))) - frame.light()
        > MIN_MARK_SHARE * white.light()
}

pub(super) fn check_stripes(frames: &RegisteredFrames) -> Result<(), Unfit> {
    /// Of white. From here on a side light could be a pattern,
    const LIT_SIDE_SHARE: f32 = 0.05;
    /// unless this share of it lies beside the panel too.
    const MIN_BEZEL_SHARE: f32 = 0.2;
    /// Of white's. The phase of weaker stripes shifts with gray's tint.
    const MIN_GRAY_STRIPES: f32 = 0.6;
    let is_in_colour = frames.raws().all(|raw| raw.colour_count() == 3);
    let max_offset = if is_in_colour && hums(frames) { MAX_SHAKEN_OFFSET } else { MAX_STRIPE_OFFSET };
    for (channel, frame) in
        Channel::ALL.into_iter().filter_map(|c| Some((c, frames.of(Pattern::primary(c))?)))
    {
        if !frame.grid.is_locked() {
            return Err(moved(frame.raw.pattern));
        }
        if frame.grid.stripe_offset(channel.stripe_centre()).abs() > max_offset {
            let cause =
                format!("the lit stripes of the {channel} frame are not where the {channel} subpixels are");
            let remedy =
                "check the frames' patterns; without an `align` frame, check that the panel is upright";
            return Err(Unfit::station(FaultKind::WrongPattern, cause, remedy));
        }
    }
    let Some(white) = frames.of(Pattern::White) else { return Ok(()) };
    // The side light falls on the bezel too, and the backlight does not.
    if let Some(side) = frames.of(Pattern::Sidelight)
        && (shows_marks(frames, side, white)
            || side.light() > LIT_SIDE_SHARE * white.light()
                && side.map.surroundings()[0] < MIN_BEZEL_SHARE * side.light())
    {
        return Err(wrong_pattern("the sidelight frame shows the panel's own light".into()));
    }
    let has_strong_stripes = |frame: &&RegisteredFrame| {
        white.grid.is_locked()
            && frame.grid.is_locked()
            && frame.grid.modulation(0.5) > MIN_GRAY_STRIPES * white.grid.modulation(0.5)
    };
    let white_centre = f64::from(0.5 + white.grid.stripe_offset(0.5));
    if let Some(gray) = frames.gray().filter(has_strong_stripes)
        && gray.grid.stripe_offset(white_centre).abs() > max_offset
    {
        return Err(not_shown(gray.raw.pattern));
    }
    Ok(())
}
