//! Compact marks: stuck subpixels, a spot, a dim spot, or a short scratch.

use panelsight_model::{Dot, Polarity};

use super::{
    marks::{Classifier, MAX_DOTS, MAX_ROI_SIDE, Mark, cell_of},
    roi::{DotFit, Roi, ShapeFit, ShapeKind, fit_dots, fit_shape},
    selection::{Hypothesis, Selection, WHOLE_FRACTION},
    streaks::scratch_mark,
};
use crate::{
    imgproc::{Blob, Cell, Centreline, Region, at, extent},
    segment::contrast::DefectCause,
};

/// One subpixel's blur is narrower than this.
pub(super) const MAX_DOT_CELLS: f64 = 2.5;
/// A bright mark that leaves more than this share unexplained may not come through the apertures at all.
const POOR_FIT_SHARE: f64 = 0.01;
/// Of a mark's peak. What is fainter is the lens's halo.
const HALO_SHARE: f32 = 0.03;
/// A map shows at least this share of a wide mark's depth.
const MAP_DEPTH_SHARE: f64 = 0.7;
/// From this diameter on, a mark is wide beside the blur.
const MIN_WIDE_CELLS: f64 = 4.0;
/// A grain that takes less of a subpixel's light has no shape that a fit could show.
const MIN_GRAIN_FRACTION: f64 = 0.25;
/// Two whole pixels. More dots can mimic a shape.
const MAX_PLAIN_DOTS: usize = 6;
/// Dots are plain when they leave no more than this: one dot of the whole ROI, noise included,
const MAX_LEFT_BY_ONE_DOT: f64 = 0.5;
/// and several of what they explain.
const MAX_LEFT_BY_DOTS: f64 = 0.25;

impl Classifier<'_> {
    /// `keep` chooses the cells that belong to no neighbour.
    pub(super) fn classify_blob(&self, region: &Region, keep: &dyn Fn(Cell) -> bool) -> Vec<Mark> {
        let (blob, cause) = (Blob::measure(self.contrast, region), self.cause(region));
        let body =
            region.cells.iter().copied().filter(|&cell| at(self.contrast, cell) > HALO_SHARE * blob.peak);
        let bounds = Region::new(body.collect())
            .map_or(region.bounds, |body| body.bounds)
            .grown(1, extent(self.contrast));
        let (centre, diameter_mm, peak) = (
            self.panel.point(blob.centre[0], blob.centre[1]),
            blob.diameter * self.pitch_mm(),
            f64::from(blob.peak),
        );
        let is_faint_and_wide =
            peak < MAP_DEPTH_SHARE * self.min_soft_depth() && blob.diameter > MIN_WIDE_CELLS;
        if bounds.longer_side() > MAX_ROI_SIDE || is_faint_and_wide {
            let mark = self.round_mark(centre, diameter_mm, peak, blob.is_sharp(0.0));
            return self.explained(
                region,
                "too wide for dots, so it was sized on the map",
                &[],
                mark.into_iter().collect(),
            );
        }

        // The hypotheses that are quick to fit come first, and are often enough.
        let roi = self.roi(bounds, keep);
        let mut dots = fit_dots(&roi, roi.values(), MAX_DOTS);
        if self.polarity == Polarity::Bright {
            let selection = Selection::new(&roi, cause, Hypothesis::HotPixel, &[Hypothesis::Dots(&dots)]);
            if let Hypothesis::HotPixel = selection.best() {
                return self.explained(
                    region,
                    "no subpixel explains it as well as one bad sample",
                    &[selection],
                    Vec::new(),
                );
            }
        }
        dots.dots.retain(|dot| keep(cell_of(dot)));
        if self.is_plainly_dots(&roi, &dots, &blob, cause) {
            let reason = match dots.dots.is_empty() {
                true => "as small as a dot, and no subpixel is wrong by `dot_percent` and beyond the noise",
                false => "subpixels fit so well that no shape was tried",
            };
            let selection = Selection::new(&roi, cause, Hypothesis::Dots(&dots), &[]);
            return self.explained(region, reason, &[selection], self.dot_marks(&dots.dots));
        }

        let shape = fit_shape(&roi, centre, diameter_mm, peak);
        let beside = self.dots_beside(&roi, &shape);
        let is_poorly_fitted = shape.cost.min(dots.cost) > POOR_FIT_SHARE * (roi.energy() - dots.cost);
        let hole =
            self.black.filter(|_| self.polarity == Polarity::Bright && is_poorly_fitted).map(|black| {
                let open = self.rois.hole_roi(bounds, &|cell| !at(self.on_lines, cell) && keep(cell), black);
                fit_shape(&open, centre, diameter_mm, peak)
            });
        let mut rivals = vec![Hypothesis::Dots(&dots), Hypothesis::ShapeAndDots(&shape, &beside)];
        rivals.extend(hole.as_ref().map(Hypothesis::Hole));
        let selection = Selection::new(&roi, cause, Hypothesis::Shape(&shape), &rivals);
        let marks = match selection.best() {
            Hypothesis::HotPixel => Vec::new(),
            Hypothesis::Dots(fit) => self.dot_marks(&fit.dots),
            // A whole subpixel is slight beside a large shape, and is never dropped for that.
            Hypothesis::Shape(shape) | Hypothesis::ShapeAndDots(shape, _) => {
                self.dot_marks(&beside.dots).into_iter().chain(self.shape_mark(shape)).collect()
            }
            Hypothesis::Hole(hole) => self.shape_mark(hole).into_iter().collect(),
        };
        let reason = if marks.is_empty() {
            "the best fit is fainter than `dim_spot_percent`, or is mura"
        } else {
            "fitted"
        };
        self.explained(region, reason, &[selection], marks)
    }

    /// Whether no shape could win, which spares fitting one.
    fn is_plainly_dots(&self, roi: &Roi, fit: &DotFit, blob: &Blob, cause: DefectCause) -> bool {
        match fit.dots[..] {
            [] => blob.diameter < MAX_DOT_CELLS,
            [dot] => {
                // A grain on a stripe takes a part of its light too, which the shape of the loss may tell.
                let may_be_a_grain = self.polarity == Polarity::Dark
                    && (MIN_GRAIN_FRACTION..WHOLE_FRACTION).contains(&dot.fraction);
                let is_electrical =
                    cause == DefectCause::Electrical || cause == DefectCause::Unknown && !may_be_a_grain;
                is_electrical && fit.cost < MAX_LEFT_BY_ONE_DOT * roi.energy()
            }
            _ => {
                cause == DefectCause::Electrical
                    && fit.dots.len() <= MAX_PLAIN_DOTS
                    && fit.cost < MAX_LEFT_BY_DOTS * (roi.energy() - fit.cost)
            }
        }
    }

    /// Whole stuck subpixels in what a shape leaves unexplained.
    fn dots_beside(&self, roi: &Roi, shape: &ShapeFit) -> DotFit {
        /// A shape's misfit mimics fainter dots.
        const MIN_FRACTION: f64 = 0.45;
        /// In pixels: about a stripe, so that none of the dot lies under the shape.
        const CLEARANCE: f64 = 0.3;
        let mut fit = fit_dots(roi, &shape.residuals, 3);
        let is_apart = |dot: &Dot| {
            let distance =
                self.panel.subpixel_centre(dot.column, dot.row, dot.channel).distance_mm(shape.centre);
            dot.fraction > MIN_FRACTION && distance > shape.length_mm / 2.0 + CLEARANCE * self.pitch_mm()
        };
        fit.dots.retain(is_apart);
        fit
    }

    fn shape_mark(&self, shape: &ShapeFit) -> Option<Mark> {
        let ShapeFit { centre, length_mm, width_mm, depth, .. } = *shape;
        match shape.kind {
            ShapeKind::Bar if self.is_mura_crest(width_mm, depth) => None,
            ShapeKind::Bar => {
                let (sin, cos) = shape.angle.sin_cos();
                let end = |along: f64| {
                    [
                        (centre.x_mm + along * cos) / self.panel.pitch_x_mm,
                        (centre.y_mm + along * sin) / self.panel.pitch_y_mm,
                    ]
                };
                let line = Centreline::straight(
                    [end(-length_mm / 2.0), end(length_mm / 2.0)],
                    width_mm / self.pitch_mm(),
                );
                Some(scratch_mark(self.panel, line, width_mm))
            }
            kind => self.round_mark(centre, shape.diameter_mm(), depth, kind == ShapeKind::Sharp),
        }
    }
}
