//! Whether stuck subpixels or one shape explain an ROI better.

use panelsight_model::Dot;

use crate::{
    classify::roi::{DotFit, Roi},
    segment::contrast::DefectCause,
};

/// What each further dot must explain, as a share of the ROI: enough of them can mimic any shape.
const COST_OF_A_DOT: f64 = 0.004;
/// Subpixels seldom fail by halves, and still less often side by side, unless black says that they do.
const COST_OF_A_PARTIAL_DOT: f64 = 0.02;
/// From this fraction on, a subpixel has failed as a whole.
pub(super) const WHOLE_FRACTION: f64 = 0.66;
/// How much better than dots a shape must explain a mark, by what the black frame says of it.
const SHAPE_HANDICAP_IF_DRIVE: f64 = 0.15;
const SHAPE_HANDICAP_IF_MATTER: f64 = -0.01;
/// A shape has this many more unknowns than one dot, and each of them explains some plain noise.
const FURTHER_UNKNOWNS: f64 = 5.0;

pub(super) fn dot_penalty(roi: &Roi, fit: &DotFit, cause: DefectCause) -> f64 {
    let is_doubtful = |dot: &&Dot| dot.fraction < WHOLE_FRACTION && cause != DefectCause::Electrical;
    let partial = fit.dots.iter().filter(is_doubtful).count().saturating_sub(1);
    (COST_OF_A_DOT * fit.dots.len() as f64 + COST_OF_A_PARTIAL_DOT * partial as f64)
        * (roi.energy() - fit.cost)
}

pub(super) fn prefers_dots(roi: &Roi, dots: &DotFit, shape_cost: f64, cause: DefectCause) -> bool {
    let explained = roi.energy() - dots.cost.min(shape_cost);
    let handicap = match cause {
        DefectCause::Electrical => SHAPE_HANDICAP_IF_DRIVE,
        DefectCause::ForeignMaterial => SHAPE_HANDICAP_IF_MATTER,
        DefectCause::Unknown => 3.0 * COST_OF_A_DOT,
    };
    // A shape has more freedom to soak up the model's own error. A few subpixels that are each wholly
    // wrong are too neat to be chance, so they need only come near it.
    let is_neat = dots.dots.len() <= 3 && dots.dots.iter().all(|dot| dot.fraction > 0.55);
    let allowance = if is_neat && cause != DefectCause::ForeignMaterial {
        (0.5 * shape_cost).min(0.03 * explained)
    } else {
        0.0
    };
    // Schwarz's criterion. It matters only for a mark that barely stands out of the noise.
    let count = roi.values().len().max(1) as f64;
    let may_be_one_dot = dots.dots.len() == 1 && cause != DefectCause::ForeignMaterial;
    let chance = if may_be_one_dot { FURTHER_UNKNOWNS * count.ln() * shape_cost / count } else { 0.0 };

    !dots.dots.is_empty()
        && dots.cost + dot_penalty(roi, dots, cause) < shape_cost + handicap * explained + allowance + chance
}
