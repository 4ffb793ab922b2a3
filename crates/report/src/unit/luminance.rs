//! White across the panel, in false colour.

use maud::{Markup, html};
use ndarray::Array2;
use panelsight_model::{Evidence, Record};

use crate::{
    format::number,
    picture::{false_colour, png_address},
    svg::{Axis, Plot, tenths},
};

/// The map is averaged down to at most this many cells along its longer side, which calms pixel scatter.
const MAX_CELLS: usize = 240;
/// The scale leaves out this share of cells at each end, so that dots and lines do not stretch it.
const TAIL_SHARE: f64 = 0.01;
/// The scale spans at least this share of its top, so that an even panel does not look blotchy.
const MIN_SPAN: f64 = 0.1;
const BAR_WIDTH: f64 = 480.0;

pub(super) fn section(record: &Record, evidence: &Evidence) -> Markup {
    let Some(full) = &evidence.luminance else { return html! {} };
    let map = binned(full);
    let Some((low, high)) = range(&map) else { return html! {} };
    let address =
        png_address((map.ncols(), map.nrows()), |x, y| false_colour((map[[y, x]] - low) / (high - low)));
    let scale = match record.calibration {
        Some(_) => Axis { title: "Luminance (cd/m²)", from: low, to: high },
        None => Axis {
            title: "Share of the brightest part (%), not calibrated",
            from: 100.0 * low / high,
            to: 100.0,
        },
    };
    let plot = match super::panel_mm(record) {
        Some((width_mm, height_mm)) => Plot::panel(width_mm, height_mm),
        None => {
            let mut plot = Plot::panel(full.ncols() as f64, full.nrows() as f64);
            (plot.x.title, plot.y.title) = ("column", "row");
            plot
        }
    };
    let picture =
        html! { image href=[address] width=(plot.width) height=(plot.height) preserveAspectRatio="none" {} };
    html! {
        h2 { "Luminance of white" }
        figure { (plot.draw("Luminance of white in false colour", picture)) (scale_bar(scale)) }
    }
}

fn binned(map: &Array2<f32>) -> Array2<f64> {
    let step = map.nrows().max(map.ncols()).div_ceil(MAX_CELLS).max(1);
    let mut sums = Array2::from_elem((map.nrows().div_ceil(step), map.ncols().div_ceil(step)), (0.0, 0.0));
    for ((row, column), value) in map.indexed_iter().filter(|(_, value)| value.is_finite()) {
        let (sum, count) = &mut sums[[row / step, column / step]];
        (*sum, *count) = (*sum + f64::from(*value), *count + 1.0);
    }
    sums.mapv(|(sum, count)| sum / count)
}

/// The ends of the colour scale, if the map holds any light.
fn range(map: &Array2<f64>) -> Option<(f64, f64)> {
    let mut values: Vec<f64> = map.iter().copied().filter(|value| value.is_finite()).collect();
    values.sort_unstable_by(f64::total_cmp);
    let tail = (values.len() as f64 * TAIL_SHARE) as usize;
    let (low, high) = (*values.get(tail)?, values[values.len() - 1 - tail]);
    (high > 0.0).then_some((low.min(high * (1.0 - MIN_SPAN)), high))
}

fn scale_bar(scale: Axis) -> Markup {
    let address = png_address((128, 1), |x, _| false_colour(x as f64 / 127.0));
    html! {
        svg viewBox={ "-254 -8 950 56" } role="img" aria-label="Colour scale" {
            image href=[address] width=(BAR_WIDTH) height="12" preserveAspectRatio="none" {}
            @for tick in scale.ticks(BAR_WIDTH) {
                @let x = tenths(BAR_WIDTH * (tick - scale.from) / (scale.to - scale.from));
                line.frame x1=(x) x2=(x) y1="12" y2="16" {}
                text x=(x) y="28" text-anchor="middle" { (number(tick)) }
            }
            text x=(BAR_WIDTH / 2.0) y="44" text-anchor="middle" { (scale.title) }
        }
    }
}
