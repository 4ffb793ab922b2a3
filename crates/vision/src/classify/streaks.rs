//! Long marks: scratches and fibres, or chains of stuck subpixels.

use panelsight_model::{DefectKind, PanelGeometry, Polarity};

use super::{
    marks::{Classifier, MAX_DOTS, MAX_ROI_SIDE, Mark, cell_of},
    selection::{Hypothesis, Selection, WHOLE_FRACTION},
};
use crate::{
    classify::roi::{fit_band, fit_dots},
    imgproc::{BoundingBox, Cell, Centreline, Region, at, extent, ridge_height},
    math::median,
    segment::contrast::DefectCause,
};

/// A streak that is shallower than this, and wider than blur makes it, is the crest of a mura.
const MIN_STREAK_DEPTH: f64 = 0.12;
/// In cells.
const MAX_BLURRED_STREAK: f64 = 2.3;
/// A scratch is sized on at most this many stretches.
const SECTIONS: usize = 4;

impl Classifier<'_> {
    /// Branches of a streak, and blots on it, which are marks of their own.
    pub(super) fn left_by(&self, line: &Centreline, region: &Region) -> opencv::Result<Vec<Region>> {
        /// A ridge varies up to twofold as it crosses the black matrix. A blot is higher than that,
        const BLOT_RIDGES: f32 = 2.0;
        /// by this much contrast.
        const BLOT_MARGIN: f32 = 0.1;
        /// Of the ridge. What is fainter is the streak's own skirt,
        const BRANCH_SHARE: f32 = 0.5;
        /// and what has less contrast than this is noise.
        const MIN_BRANCH: f32 = 0.05;
        let ridge = median(line.points.iter().map(|&point| ridge_height(self.contrast, point)));
        let mut parts = region.parts(|cell| {
            !line.covers(cell) || at(self.contrast, cell) > BLOT_RIDGES * ridge + BLOT_MARGIN
        })?;
        parts.retain(|part| {
            part.cells.len() < region.cells.len()
                && part.peak(self.contrast).1 > (BRANCH_SHARE * ridge).max(MIN_BRANCH)
        });
        Ok(parts)
    }

    pub(super) fn classify_streak(&self, region: &Region, line: Centreline) -> Vec<Mark> {
        /// How far blur carries an end.
        const END_CELLS: f64 = 1.5;
        /// Of the opaque line that takes as much light on the map.
        const MIN_WIDTH_SHARE: f64 = 0.75;
        let (length, limit) = (line.length(), extent(self.contrast));
        if self.is_mura_crest(line.apparent_width * self.pitch_mm(), f64::from(region.peak(self.contrast).1))
        {
            return self.explained(
                region,
                "a faint streak, too wide for a scratch, is left to the mura search",
                &[],
                Vec::new(),
            );
        }
        let cause = self.cause(region);
        let reach = (line.reach.ceil() as usize).min(MAX_ROI_SIDE / 2);
        let count = ((length / (2 * reach + 2) as f64) as usize).clamp(1, SECTIONS);
        let fit_section = |i: usize| {
            let (point, heading) = line.at(length * (i as f64 + 0.5) / count as f64);
            // Samples near the ends would take the scratch for a thinner one.
            let half_span = (length / 2.0 - END_CELLS).max(1.0);
            let is_within = |cell: Cell| {
                (0..2).map(|axis| (cell[axis] as f64 + 0.5 - point[axis]) * heading[axis]).sum::<f64>().abs()
                    <= half_span.min(reach as f64 - 0.5)
            };
            let roi = self
                .roi(BoundingBox::of_cell(point.map(|at| at as usize)).grown(reach + 1, limit), &is_within);
            let angle = (heading[1] * self.panel.pitch_y_mm).atan2(heading[0] * self.panel.pitch_x_mm);
            let band = fit_band(
                &roi,
                self.panel.point(point[0], point[1]),
                angle,
                line.opaque_width * self.pitch_mm(),
            );
            // A long shadow on black is no chain of subpixels.
            let dots =
                (cause != DefectCause::ForeignMaterial).then(|| fit_dots(&roi, roi.values(), MAX_DOTS));
            (roi, band, dots)
        };
        let sections: Vec<_> = (0..count).map(fit_section).collect();
        let selections: Vec<Selection> = sections
            .iter()
            .map(|(roi, band, dots)| {
                Selection::new(
                    roi,
                    cause,
                    Hypothesis::Shape(band),
                    dots.as_ref().map(Hypothesis::Dots).as_slice(),
                )
            })
            .collect();
        let votes_for_dots =
            selections.iter().filter(|section| matches!(section.best(), Hypothesis::Dots(_))).count();
        let marks = if 2 * votes_for_dots > count {
            self.dots_all_over(region)
        } else if sections.iter().all(|(_, band, _)| self.is_mura_crest(band.width_mm, band.depth)) {
            // On the map, only its summit stood out.
            Vec::new()
        } else {
            let mut widths: Vec<f64> = sections.iter().map(|(_, band, _)| band.width_mm).collect();
            widths.sort_by(f64::total_cmp);
            // No scratch takes more light than a third over its width's share, even on the open part of a stripe.
            let least_width_mm = MIN_WIDTH_SHARE * line.opaque_width * self.pitch_mm();
            let width_mm = widths[(count - 1) / 2].midpoint(widths[count / 2]).max(least_width_mm);
            let mut marks = self.dots_along(region, &line, width_mm);
            marks.insert(0, scratch_mark(self.panel, line, width_mm));
            marks
        };
        self.explained(region, "a streak, fitted in sections that each have a vote", &selections, marks)
    }

    /// Dead subpixels beside a scratch, whose blur joins its own. A scratch that is harmless must not hide them.
    fn dots_along(&self, region: &Region, line: &Centreline, width_mm: f64) -> Vec<Mark> {
        /// A dead subpixel takes twice this of its colour from its cell.
        const MIN_EXCESS: f32 = 0.25;
        /// In cells: enough of the scratch to hold the band in its place.
        const REACH: usize = 3;
        /// More such places are the scratch's own ragged edge.
        const MAX_TRIED: usize = 8;
        let deepest = |cell| self.maps.losses.iter().map(|loss| at(&loss.values, cell)).fold(0.0, f32::max);
        let limit = extent(self.contrast);
        let around =
            |point: [f64; 2]| BoundingBox::of_cell(point.map(|at| at as usize)).grown(1, limit).cells();
        let usual = median(line.points.iter().map(|&point| around(point).map(deepest).fold(0.0, f32::max)));
        let is_suspect = |cell: &&Cell| {
            self.polarity == Polarity::Dark && line.covers(**cell) && deepest(**cell) > usual + MIN_EXCESS
        };
        let dots_at = |&cell: &Cell| {
            let (point, heading) = line.at(line.project_point(cell.map(|i| i as f64 + 0.5), 0.0).0);
            let roi = self.roi(BoundingBox::of_cell(cell).grown(REACH, limit), &|_| true);
            let angle = (heading[1] * self.panel.pitch_y_mm).atan2(heading[0] * self.panel.pitch_x_mm);
            let band = fit_band(&roi, self.panel.point(point[0], point[1]), angle, width_mm);
            let dots = fit_dots(&roi, &band.residuals, 2).dots.into_iter();
            dots.filter(move |dot| cell_of(dot) == cell && dot.fraction > WHOLE_FRACTION)
        };
        self.dot_marks(
            &region.cells.iter().filter(is_suspect).take(MAX_TRIED).flat_map(dots_at).collect::<Vec<_>>(),
        )
    }

    pub(super) fn is_mura_crest(&self, width_mm: f64, depth: f64) -> bool {
        /// A wide streak that is deeper is matter on the panel.
        const MAX_MURA_DEPTH: f64 = 0.3;
        let is_faint = depth < MIN_STREAK_DEPTH && self.polarity == Polarity::Dark;
        width_mm > self.search.settings.scratch_width_mm && depth < MAX_MURA_DEPTH
            || is_faint && width_mm > MAX_BLURRED_STREAK * self.pitch_mm()
    }

    /// A chain of stuck subpixels, a square at a time.
    fn dots_all_over(&self, region: &Region) -> Vec<Mark> {
        const SIDE: usize = 4;
        let mut squares: Vec<Cell> = region.cells.iter().map(|cell| cell.map(|i| i / SIDE * SIDE)).collect();
        squares.sort_unstable();
        squares.dedup();
        let dots_in = |start: Cell| {
            let square = BoundingBox { start, end: start.map(|i| i + SIDE) };
            let roi = self.roi(square.grown(2, extent(self.contrast)), &|_| true);
            let dots = fit_dots(&roi, roi.values(), MAX_DOTS).dots.into_iter();
            dots.filter(move |dot| square.contains(cell_of(dot)) && region.cells.contains(&cell_of(dot)))
        };
        self.dot_marks(&squares.into_iter().flat_map(dots_in).collect::<Vec<_>>())
    }
}

pub(super) fn scratch_mark(panel: &PanelGeometry, line: Centreline, width_mm: f64) -> Mark {
    let ([column, row], _) = line.at(line.length() / 2.0);
    let kind =
        DefectKind::Scratch { length_mm: line.length_scaled([panel.pitch_x_mm, panel.pitch_y_mm]), width_mm };
    Mark { centreline: Some(line), ..Mark::new(kind, panel.point(column, row), 1.0) }
}
