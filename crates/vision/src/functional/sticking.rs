//! Image sticking: the contrast between a held chessboard's squares on gray, against the gray of before.

use panelsight_model::{Pattern, measurement::STICKING_PERCENT};

use super::{
    NotShown,
    chart::{Chart, Rectangle},
};
use crate::{Findings, math::median, sample::RegisteredFrame};

/// Of white, between neighbouring squares of the chessboard itself.
const MIN_CHESSBOARD_STEP: f32 = 0.5;
/// Of the gray before. Beyond these the frame is of another pattern.
const GRAY_SHARES: std::ops::Range<f32> = 0.6..1.6;

pub(super) fn read(after: &Chart, findings: &mut Findings) -> Result<(), NotShown> {
    let frames = after.frames;
    let plain = frames.of(Pattern::Gray(after.drawing.ground[1])).zip(frames.of(Pattern::White));
    let Some((chessboard, (gray, white))) = Chart::of(frames, Pattern::Chessboard).zip(plain) else {
        findings.notes.push(
            "Image sticking was not measured: that needs the chessboard's frame, and gray128 from before it."
                .into(),
        );
        return Ok(());
    };
    let panel = frames.turn.source();
    // Each white square with a black one to its left or right, so that a slope across the panel cancels.
    let beside = |square: Rectangle| {
        let ([column, row], side) = (square.corner, square.size[0]);
        let columns = [column.checked_sub(side), Some(column + side)].into_iter().flatten();
        let is_whole =
            move |other: &u32| column.max(*other) + side <= panel.columns && row + side <= panel.rows;
        columns.filter(is_whole).map(move |other| [square, Rectangle { corner: [other, row], ..square }])
    };
    let pairs: Vec<[Rectangle; 2]> =
        chessboard.drawing.blocks.iter().flat_map(Rectangle::copies).flat_map(beside).collect();
    let shares = |chart: &Chart, plain: &RegisteredFrame| -> Vec<[f32; 2]> {
        pairs.iter().map(|pair| pair.map(|square| chart.share(square.inside(), plain).total)).collect()
    };
    let (held, left) = (shares(&chessboard, white), shares(after, gray));
    let was_held = median(held.iter().map(|[white, black]| white - black)) > MIN_CHESSBOARD_STEP;
    if !(was_held && left.as_flattened().iter().all(|share| GRAY_SHARES.contains(share))) {
        return Err(NotShown);
    }
    let contrast = left.iter().map(|[white, black]| (white - black) / white.midpoint(*black)).sum::<f32>()
        / left.len() as f32;
    findings.measurements.insert(STICKING_PERCENT.into(), (100.0 * contrast.abs()).into());
    Ok(())
}
