//! Crosstalk: |Y_B − Y_A| / Y_A, where Y_A is a place on gray, and Y_B the same with a window in its rows or columns.
//!
//! The window's shadow ends sharply at its sides. So it is read as the step there, which the lens's glare and the
//! backlight's drift do not have.

use panelsight_model::{
    Pattern,
    measurement::{CROSSTALK_HORIZONTAL_PERCENT, CROSSTALK_VERTICAL_PERCENT},
};

use super::{
    NotShown,
    chart::{Chart, Rectangle},
};
use crate::{Findings, math::median};

/// White over mid-gray, on the flattest curve that a working panel has.
const MIN_WINDOW_RATIO: f32 = 1.8;
/// Gray that changes by more than this is no longer the panel's gray.
const GRAY_RATIOS: std::ops::Range<f32> = 0.4..1.8;

pub(super) fn read(chart: &Chart, findings: &mut Findings) -> Result<(), NotShown> {
    let (frames, window) = (chart.frames, chart.drawing.blocks[0]);
    let Some(plain) = frames.of(Pattern::Gray(chart.drawing.ground[1])).or(frames.of(Pattern::White)) else {
        return Ok(());
    };
    // `along` is the axis on which the shadow falls.
    let percent = |along: usize| {
        let across = 1 - along;
        let (start, end) = (window.corner, [0, 1].map(|axis| window.corner[axis] + window.size[axis]));
        let (width, length) = (start[across] / 2, start[along] * 2 / 3);
        let light = |at_along: u32, at_across: u32| {
            let mut area = Rectangle { corner: [at_across; 2], size: [width; 2] };
            (area.corner[along], area.size[along]) = (at_along, length);
            chart.share(area.inside(), plain).total
        };
        // The lanes just inside and just outside each of the window's two sides.
        let sides = [[start[across], start[across] - width], [end[across] - width, end[across]]];
        let steps =
            |at_along: u32| sides.map(|[inside, outside]| light(at_along, inside) / light(at_along, outside));
        let is_in_place = [start[along], end[along] - length]
            .into_iter()
            .flat_map(steps)
            .all(|step| step > MIN_WINDOW_RATIO);
        let shadows = [0, end[along] + start[along] - length].map(steps);
        let typical = median(shadows.as_flattened().iter().copied());
        if !(is_in_place && shadows.as_flattened().iter().all(|step| GRAY_RATIOS.contains(&(step / typical))))
        {
            return Err(NotShown);
        }
        Ok(100.0
            * shadows.map(|[one, other]| (one.midpoint(other) - 1.0).abs()).into_iter().fold(0.0, f32::max))
    };
    let values = [(CROSSTALK_HORIZONTAL_PERCENT, percent(0)?), (CROSSTALK_VERTICAL_PERCENT, percent(1)?)];
    findings.measurements.extend(values.map(|(name, value)| (name.into(), value.into())));
    Ok(())
}
