//! Subpixels that are right on black and on white, and wrong between, as when a transistor leaks.

use ndarray::Array2;
use panelsight_model::{DefectKind, Dot};

use super::{
    marks::Mark,
    roi::{RoiSampler, fit_dots},
};
use crate::{
    imgproc::{at, extent, hysteresis_threshold},
    pictures::explanation::Candidate,
    sample::RegisteredFrames,
    search::Search,
    segment::{candidates::MAX_CANDIDATES, contrast::ContrastMap},
};

/// Of gray. Blue adds this much to the luminance when it is a third too far on.
const MIN_CONTRAST: f32 = 0.04;
/// Of the threshold, for a candidate's extent.
const EXTENT_SHARE: f32 = 0.7;
/// In cells. A wider mark is a dim spot.
const MAX_SIDE: usize = 6;
/// Two whole pixels. More dots can mimic a shape.
const MAX_DOTS: usize = 6;
/// Of the sum of squares, noise included. Dots that leave more are a part of something else.
const MAX_LEFT_SHARE: f64 = 0.5;

/// Finds them among the cells that are not `covered` yet, and covers them. `loss` is the share missing on gray.
pub(crate) fn find(
    frames: &RegisteredFrames,
    loss: &ContrastMap,
    rois: &RoiSampler,
    covered: &mut Array2<bool>,
    search: &Search,
) -> opencv::Result<Vec<Mark>> {
    let (mut marks, least) =
        (Vec::new(), MIN_CONTRAST.max(search.settings.candidate_sigmas as f32 * loss.noise));
    let strength = loss.values.mapv(f32::abs);
    let mut regions = hysteresis_threshold(&strength, EXTENT_SHARE * least, least)?;
    regions
        .retain(|region| region.bounds.longer_side() <= MAX_SIDE && !at(covered, region.peak(&strength).0));
    let Some(gray) = frames.gray().filter(|gray| !regions.is_empty() && frames.shows_specks(gray)) else {
        return Ok(marks);
    };
    for region in regions.iter().take(MAX_CANDIDATES) {
        let is_dark = at(&loss.values, region.peak(&strength).0) > 0.0;
        let roi = rois.gray_roi(region.bounds.grown(1, extent(covered)), &|cell| !at(covered, cell), gray);
        let values: Vec<f32> =
            roi.values().iter().map(|value| if is_dark { -value } else { *value }).collect();
        let mut fit = fit_dots(&roi, &values, MAX_DOTS + 1);
        let reason =
            format!("on gray alone; {fit} leave {:.0}% unexplained", 100.0 * fit.cost / roi.energy());
        let is_dots = fit.dots.len() <= MAX_DOTS && fit.cost < MAX_LEFT_SHARE * roi.energy();
        fit.dots.retain(|_| is_dots);
        let mark = |found: &Dot| {
            let mut dot = Dot::new(found.column, found.row, found.channel, found.fraction.min(1.0));
            dot.on_gray_only = true;
            let kind = if is_dark { DefectKind::DarkDot(dot) } else { DefectKind::BrightDot(dot) };
            Mark::new(kind, frames.panel.subpixel_centre(dot.column, dot.row, dot.channel), dot.fraction)
        };
        search.explainer.candidate(|| {
            Candidate::new("gray", region.bounds, frames.cell_mm(), reason)
                .found(fit.dots.iter().map(|dot| mark(dot).defect))
        });
        if !fit.dots.is_empty() {
            region.mark(covered, 1);
        }
        marks.extend(fit.dots.iter().map(mark));
    }
    Ok(marks)
}
