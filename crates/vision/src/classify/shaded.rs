//! Dead subpixels inside a soft shadow, which neither dots nor one shape explain alone.

use ndarray::Array2;
use panelsight_model::{Dot, Polarity};

use super::{
    blobs::MAX_DOT_CELLS,
    marks::{Classifier, MAX_DOTS, Mark, cell_of},
    selection::WHOLE_FRACTION,
};
use crate::{
    classify::roi::fit_dots,
    imgproc::{Blob, BoundingBox, Cell, Region, at, extent},
    math::median,
};

/// A dead subpixel's own blur covers fewer cells than this.
const MIN_SHADOW_CELLS: usize = 5;
/// A shadow dims all colours alike, by between these shares. Anything deeper is a particle.
const SHADOW_DEPTHS: std::ops::Range<f32> = 0.03..0.42;
/// A dead subpixel takes at least this much more from its colour's cell.
const MIN_EXCESS: f32 = 0.22;

impl Classifier<'_> {
    /// The dots and the shadow, if the region is that.
    pub(super) fn classify_shaded(&self, region: &Region) -> Option<Vec<Mark>> {
        /// What a dot must lose beyond the shadow: the third from which any datasheet counts one.
        const MIN_OWN_FRACTION: f64 = 0.35;
        if self.polarity != Polarity::Dark
            || region.bounds.size().into_iter().any(|side| side < MIN_SHADOW_CELLS)
        {
            return None;
        }
        let losses = |cell: Cell| self.maps.losses.each_ref().map(|loss| at(&loss.values, cell));
        let shade = |cell: Cell| losses(cell).into_iter().fold(f32::MAX, f32::min);
        let depth = region.cells.iter().map(|&cell| shade(cell)).fold(0.0, f32::max);
        let limit = extent(self.contrast);
        let is_shaded_dot = |&&cell: &&Cell| {
            let around = BoundingBox::of_cell(cell).grown(1, limit).cells();
            losses(cell).into_iter().any(|loss| loss - shade(cell) > MIN_EXCESS)
                && median(around.map(shade)) > SHADOW_DEPTHS.start
        };
        let dots_at = |&cell: &Cell| {
            let roi = self.roi(BoundingBox::of_cell(cell).grown(1, limit), &|_| true);
            let dots = fit_dots(&roi, roi.values(), MAX_DOTS).dots.into_iter();
            dots.filter(move |dot| {
                cell_of(dot) == cell && dot.fraction > WHOLE_FRACTION.max(f64::from(depth) + MIN_OWN_FRACTION)
            })
        };
        if !SHADOW_DEPTHS.contains(&depth) {
            return None;
        }
        let dots: Vec<Dot> = region.cells.iter().filter(is_shaded_dot).flat_map(dots_at).collect();
        // A scratch that crosses the stripes leaves a chain of them.
        if !(1..=2).contains(&dots.len()) {
            return None;
        }
        let mut shadow = Array2::zeros(self.contrast.dim());
        region
            .bounds
            .grown(1, limit)
            .cells()
            .for_each(|cell @ [column, row]| shadow[[row, column]] = shade(cell));
        let blob = Blob::measure(&shadow, region);
        if blob.diameter < MAX_DOT_CELLS {
            return None;
        }
        let centre = self.panel.point(blob.centre[0], blob.centre[1]);
        let mut marks = self.dot_marks(&dots);
        marks.extend(self.round_mark(centre, blob.diameter * self.pitch_mm(), f64::from(depth), false));
        Some(self.explained(region, "one colour loses far more than the shadow around it", &[], marks))
    }
}
