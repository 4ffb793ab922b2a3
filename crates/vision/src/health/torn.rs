//! Frames that show their pattern only in part, as when a rolling shutter meets a change of pattern.
//!
//! Whatever is wrong with a panel, its primaries add up to its white in every place.

use panelsight_model::{FaultKind, Pattern};

use super::{Unfit, patterns::wrong_pattern};
use crate::{
    correct::{Colours, total},
    imgproc::cells_where,
    math::median,
    sample::{CellMap, RegisteredFrame, RegisteredFrames},
};

const BLOCK: usize = CellMap::BLOCK;
/// Of white. The faintest primary adds more than this.
const MAX_ERROR: f32 = 0.08;
/// No mura halves or doubles gray without showing on white.
const GRAY_RANGE: std::ops::Range<f32> = 0.55..1.8;
/// Of its usual share of white. Whatever stops the light that leaks on black stops white too.
const MIN_BLACK_SHARE: f32 = 0.25;
/// Of white. Under a dead area the ratio means nothing.
const MIN_LIT_SHARE: f32 = 0.3;
/// A tear runs across the panel, so it spoils more blocks than this.
const MAX_BLOCKS: usize = 3;

pub(super) fn check_whole(frames: &RegisteredFrames) -> Result<(), Unfit> {
    /// To black. A leak stays below it, and a stuck subpixel is far above.
    const STUCK_RATIO: f32 = 4.0;
    /// Black has no sum whose error must be allowed for, and blue adds little to it.
    const BLACK_STRICTNESS: f32 = 4.0;
    let (Some(white), Some(primaries), Some(black)) =
        (frames.of(Pattern::White), frames.primaries(), frames.of(Pattern::Black))
    else {
        return Ok(());
    };
    let on_white = blocks(white);
    // Stuck subpixels may clip, and then nothing adds up.
    let ([columns, rows], least_stuck) =
        (frames.mapping().cells().map(|cells| cells / BLOCK), STUCK_RATIO * black.light());
    let mut is_plain = vec![true; columns * rows];
    let on_black = black.map.totals();
    let stuck = cells_where(&on_black, |light| light >= least_stuck).map(|cell| cell.map(|i| i / BLOCK));
    for [column, row] in stuck.filter(|&[column, row]| column < columns && row < rows) {
        is_plain[row * columns + column] = false;
    }
    let plain: Vec<usize> = (0..is_plain.len()).filter(|&i| is_plain[i]).collect();
    let is_torn = |value: &dyn Fn(usize) -> f32, is_near: &dyn Fn(f32, f32) -> bool| {
        let typical = median(plain.iter().map(|&i| value(i)));
        plain.iter().filter(|&&i| !is_near(value(i), typical)).count() > MAX_BLOCKS
    };
    let adds_up = |error: f32, typical: f32| (error - typical).abs() < MAX_ERROR;
    let torn =
        |patterns: &str| Err(wrong_pattern(format!("a part of the {patterns} frame shows another pattern")));

    let on_primaries = primaries.map(blocks);
    for colour in 0..white.raw.colour_count() {
        let sum = |i: usize| on_primaries.iter().map(|blocks| blocks[i][colour]).sum::<f32>();
        let error = |i: usize| (sum(i) - on_white[i][colour]) / white.typical[colour];
        if is_banded(&plain, error, [columns, rows]) {
            return Err(Unfit::station(
                FaultKind::WrongPattern,
                "bands lie across the frames, in another place in each",
                "run the backlight without dimming, or expose for a whole number of its periods, and test again",
            ));
        }
        if is_torn(&error, &adds_up) {
            return torn("white, red, green or blue");
        }
    }
    if let Some(short) = frames.short_black().map(blocks)
        && is_torn(&|i| BLACK_STRICTNESS * total(short[i]) / white.light(), &adds_up)
    {
        return torn("black");
    }
    let is_lit = |i: usize| total(on_white[i]) > MIN_LIT_SHARE * white.light();
    // After a lost packet the rest of a frame slides, which brings the dark around the panel into it.
    if let Some(long) = frames.long_black()
        && (has_lost_a_side(long, white)
            || is_torn(
                &|i| {
                    total(long.map.blocks[i]) / total(on_white[i]).max(MIN_LIT_SHARE * white.light())
                        + if is_lit(i) { 0.0 } else { 1.0 }
                },
                &|share, typical| share > MIN_BLACK_SHARE * typical,
            ))
    {
        return Err(wrong_pattern(
            "a part of the long black frame is not the panel's, as when a packet is lost".into(),
        ));
    }
    if let Some(gray) = frames.gray().map(blocks) {
        let share = |i: usize| if is_lit(i) { total(gray[i]) / total(on_white[i]) } else { f32::NAN };
        if is_torn(&share, &|share, typical| {
            (share / typical).is_nan() || GRAY_RANGE.contains(&(share / typical))
        }) {
            return torn("gray");
        }
    }
    Ok(())
}

/// Whether black is unlit along a side where white is lit. A loss of whole rows leaves a band too thin for a block.
fn has_lost_a_side(black: &RegisteredFrame, white: &RegisteredFrame) -> bool {
    /// In cells. The outermost ones lose light over the edge.
    const DEPTH: usize = 1;
    let (rows, columns) = white.map.planes()[0].dim();
    let size = [columns, rows];
    let mut sides = [0, 1].into_iter().flat_map(|axis| [(axis, DEPTH), (axis, size[axis] - 1 - DEPTH)]);
    sides.any(|(axis, line)| {
        let share_along = |frame: &RegisteredFrame| {
            let cell = |along| if axis == 0 { [line, along] } else { [along, line] };
            median((0..size[1 - axis]).step_by(3).map(|along| total(frame.map.at(cell(along)))))
                / frame.light()
        };
        let lit = share_along(white);
        lit > MIN_LIT_SHARE && share_along(black) < MIN_BLACK_SHARE * lit.min(1.0)
    })
}

/// Whether the `error` of some blocks waves along either axis, as when a dimmed backlight meets a rolling shutter.
fn is_banded(blocks: &[usize], error: impl Fn(usize) -> f32, [columns, rows]: [usize; 2]) -> bool {
    /// Of white, as a deviation. Lower bands make no mura that counts.
    const MAX_WAVE: f32 = 0.008;
    /// A tear is one step, and a wave turns more often than this.
    const MAX_TURNS: usize = 2;
    [(columns, 1), (rows, columns)].into_iter().any(|(count, stride)| {
        let mut lanes = vec![Vec::new(); count];
        blocks.iter().for_each(|&i| lanes[i / stride % count].push(error(i)));
        let profile: Vec<f32> = lanes.into_iter().filter(|lane| !lane.is_empty()).map(median).collect();
        let middle = median(profile.iter().copied());
        let high: Vec<f32> =
            profile.iter().map(|error| error - middle).filter(|wave| wave.abs() > MAX_WAVE).collect();
        3 * high.len() > profile.len()
            && high.windows(2).filter(|pair| pair[0] * pair[1] < 0.0).count() > MAX_TURNS
    })
}

fn blocks(frame: &RegisteredFrame) -> &[Colours] {
    &frame.map.blocks
}
