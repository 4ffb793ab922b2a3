//! Rows and columns that show a neighbour's data.
//!
//! Among single pixels of white and black, such a line is out of step with the rest, or lies flat.

use ndarray::{Array2, ArrayView2, Axis};
use panelsight_model::{Defect, DefectKind, Feature, Orientation, Pattern};

use super::{NotShown, chart::Chart};
use crate::{
    Findings,
    math::{mad_sigma, median},
};

/// Of white. The softest lens that resolves the subpixels leaves more of the squares.
const MIN_MODULATION: f32 = 0.01;
/// More lines out of step are a frame that was torn or shaken.
const MAX_SHORTS: usize = 16;

pub(super) fn read(chart: &Chart, findings: &mut Findings) -> Result<(), NotShown> {
    let frames = chart.frames;
    let Some(white) = frames.of(Pattern::White).map(|white| white.map.totals()) else { return Ok(()) };
    let [first_column, first_row] = frames.turn.pixel(chart.drawing.blocks[0].corner).map(|at| at as usize);
    let mut signed: Array2<f32> = chart.frame.map.totals();
    for (row, mut cells) in signed.outer_iter_mut().enumerate() {
        cells
            .iter_mut()
            .skip((first_column + first_row + row + 1) % 2)
            .step_by(2)
            .for_each(|light| *light = -*light);
    }
    let rows = out_of_step(&modulations(signed.view(), white.view()))?
        .into_iter()
        .map(|row| Orientation::Horizontal { row });
    let columns = out_of_step(&modulations(signed.t(), white.t()))?
        .into_iter()
        .map(|column| Orientation::Vertical { column });
    // A line that is dead or stuck lies flat too, and has been named.
    let is_named = |short: &Orientation| {
        findings
            .defects
            .iter()
            .any(|defect| matches!(defect.kind, DefectKind::Line(line) if line.orientation == *short))
    };
    let shorts: Vec<Orientation> = rows.chain(columns).filter(|short| !is_named(short)).collect();
    if shorts.len() > MAX_SHORTS {
        return Err(NotShown);
    }
    findings.looked_for.insert(Feature::Short);
    findings.defects.extend(shorts.into_iter().map(|short| {
        let mut centre = frames.panel.centre();
        match short {
            Orientation::Vertical { column } => {
                centre.x_mm = (f64::from(column) + 0.5) * frames.panel.pitch_x_mm
            }
            Orientation::Horizontal { row } => centre.y_mm = (f64::from(row) + 0.5) * frames.panel.pitch_y_mm,
        }
        Defect::new(DefectKind::Short(short), centre)
    }));
    Ok(())
}

/// How strongly each row of the maps follows the squares, as a share of white.
fn modulations(signed: ArrayView2<f32>, white: ArrayView2<f32>) -> Vec<f32> {
    /// Even, so that the mean light cancels. A mark spoils one stretch, and not their median.
    const STRETCH: usize = 16;
    let stretches = |map: ArrayView2<f32>| -> Vec<_> {
        let whole = map.axis_chunks_iter(Axis(1), STRETCH).filter(|stretch| stretch.ncols() == STRETCH);
        whole.map(|stretch| stretch.sum_axis(Axis(1))).collect()
    };
    let (signed, white) = (stretches(signed), stretches(white));
    let of_line = |line: usize| {
        median(
            signed
                .iter()
                .zip(&white)
                .map(|(signed, white)| signed[line] / white[line].max(f32::MIN_POSITIVE)),
        )
    };
    (0..signed.first().map_or(0, |sums| sums.len())).map(of_line).collect()
}

fn out_of_step(modulations: &[f32]) -> Result<Vec<u32>, NotShown> {
    /// In lines. Focus changes little over as many.
    const REACH: usize = 12;
    /// A line that has lost this share of its neighbours' modulation is wrong on any camera,
    const SURE_LOSS: f32 = 0.8;
    /// and one that has lost this much if that is clear of the noise. One colour's short loses about a third.
    const MIN_LOSS: f32 = 0.2;
    const MIN_SIGMAS: f32 = 7.0;
    if median(modulations.iter().copied()) < MIN_MODULATION {
        return Err(NotShown);
    }
    let loss = |line: usize| {
        let around = &modulations[line.saturating_sub(REACH)..(line + REACH + 1).min(modulations.len())];
        1.0 - modulations[line] / median(around.iter().copied()).max(MIN_MODULATION)
    };
    let losses: Vec<f32> = (0..modulations.len()).map(loss).collect();
    let least = (MIN_SIGMAS * mad_sigma(losses.iter().copied())).clamp(MIN_LOSS, SURE_LOSS);
    Ok((0..).zip(losses).filter(|(_, loss)| *loss > least).map(|(line, _)| line).collect())
}
