//! Lint, grooves, cracks and smears: what lies on the surface or is cut into it, and glints in side light.

use ndarray::{Array2, Axis, s};
use panelsight_model::{DefectKind, PanelGeometry};

use super::{marks::Mark, side_light::SideLight, streaks::scratch_mark};
use crate::{
    imgproc::{
        Blob, Cell, Centreline, Region, extent, hysteresis_threshold, polygon::distance, ridge_height,
    },
    math::{FWHM_PER_SIGMA, median},
    segment::background::background,
};

/// In cells. A bezel's glint spills this far in, along the whole of an edge.
const RIM: usize = 3;
/// Of the threshold, for a glint's extent.
const EXTENT_SHARE: f32 = 0.5;
/// A scratch lies on the surface if it glints along this share of its length. A grain of dust on it does not.
const MIN_GLINTING_SHARE: f64 = 0.6;
/// Of the tent that makes a cell, in cells.
const TENT_VARIANCE: f64 = 1.0 / 6.0;
/// In cells. A smaller glint with no shadow is a grain too fine to hide anything.
const MIN_SMEAR_CELLS: f64 = 3.0;
/// In cells: how near a mark lies to a glint that it is a part of.
const TOUCHING: f64 = 1.5;
/// In cells. Thin lint casts a row of shadows that are no larger than this.
const MAX_BEAD_CELLS: f64 = 1.2;
/// A shorter mark is no crack, and a shorter spur is no branch.
const MIN_CRACK_MM: f64 = 3.0;
const MIN_BRANCH_MM: f64 = 1.2;
/// No groove is finer, whatever its glint shows.
const MIN_WIDTH_MM: f64 = 0.01;

impl SideLight {
    pub const SURFACE_STEP: &str =
        "Lint, grooves and cracks are listed once each, by their glint in side light.";

    /// Whether a mark is a scratch that glints.
    pub fn glints_along(&self, mark: &Mark) -> bool {
        matches!(mark.defect.kind, DefectKind::Scratch { .. })
            && is_mostly(mark, |point| ridge_height(&self.shine.values, point) > self.threshold)
    }

    /// The marks, with those that only the side light shows, and with each long one on the surface in one piece.
    pub fn read_surface(
        &self,
        mut marks: Vec<Mark>,
        panel: &PanelGeometry,
        psf_sigma: f32,
    ) -> opencv::Result<Vec<Mark>> {
        let rim = RIM as isize;
        let inner = self.shine.values.slice(s![rim..-rim, rim..-rim]);
        if !inner.outer_iter().any(|row| row.fold(false, |any, shine| any | (*shine > self.threshold))) {
            return Ok(marks);
        }
        let glints = self.glints();
        for mark in &mut marks {
            mark.defect.shines = is_mostly(mark, |point| ridge_height(&glints, point) > self.threshold);
        }
        // Lint that lies along a row for a while is no fault of the drive. Its glint is listed below.
        marks.retain(|mark| !(mark.defect.shines && matches!(mark.defect.kind, DefectKind::Line(_))));
        for region in hysteresis_threshold(&glints, EXTENT_SHARE * self.threshold, self.threshold)? {
            if (region.bounds.longer_side() as f64) < MIN_SMEAR_CELLS
                || self.is_of_grains(&region, &marks, panel)
            {
                continue;
            }
            let touches = |mark: &Mark| region.comes_within(TOUCHING, self.in_cells(mark.defect.centre));
            if let Some(line) = Centreline::trace(&glints, &region).filter(Centreline::is_elongated) {
                let is_crack = is_crack(&line, &region, extent(&glints), panel.pitch_x_mm)?;
                let is_piece = |mark: &mut Mark| match mark.defect.kind {
                    DefectKind::Scratch { .. } => {
                        mark.defect.shines && is_mostly(mark, |point| region.comes_within(TOUCHING, point))
                    }
                    DefectKind::Dust { diameter_mm } if diameter_mm < MAX_BEAD_CELLS * panel.pitch_x_mm => {
                        touches(mark)
                    }
                    DefectKind::Line(_) | DefectKind::Mura { .. } | DefectKind::LightLeak { .. } => false,
                    // A crack leaks and shades all along.
                    _ => is_crack && touches(mark),
                };
                let pieces: Vec<Mark> = marks.extract_if(.., is_piece).collect();
                marks.push(whole(line, &pieces, is_crack, panel, psf_sigma));
            } else {
                let blob = Blob::measure(&glints, &region);
                if blob.diameter >= MIN_SMEAR_CELLS && !marks.iter().any(touches) {
                    let kind = DefectKind::Dust {
                        diameter_mm: unblurred(blob.diameter, psf_sigma) * panel.pitch_x_mm,
                    };
                    marks.push(Mark::new(kind, panel.point(blob.centre[0], blob.centre[1]), 0.0));
                }
            }
        }
        Ok(marks)
    }

    /// Whether a glint is no more than that of a grain or two, which are listed already. Two that touch look long.
    fn is_of_grains(&self, glint: &Region, marks: &[Mark], panel: &PanelGeometry) -> bool {
        /// More in a row are the beads of lint.
        const MAX_GRAINS: usize = 2;
        /// In cells: how far beyond a grain its glint shows.
        const BLUR: f64 = 2.0;
        let disc = |mark: &Mark| match mark.defect.kind {
            DefectKind::Dust { diameter_mm } => {
                Some((self.in_cells(mark.defect.centre), diameter_mm / 2.0 / panel.pitch_x_mm + BLUR))
            }
            _ => None,
        };
        let grains: Vec<_> = marks
            .iter()
            .filter_map(disc)
            .filter(|&(centre, _)| glint.comes_within(TOUCHING, centre))
            .collect();
        let is_lit_by_one = |cell: &Cell| {
            grains.iter().any(|&(centre, reach)| distance(cell.map(|at| at as f64 + 0.5), centre) < reach)
        };
        grains.len() <= MAX_GRAINS && glint.cells.iter().all(is_lit_by_one)
    }

    /// The shine above its surroundings. A lamp at the side lights the near part of the glass more.
    fn glints(&self) -> Array2<f32> {
        let light = &self.shine.values + self.level.max(0.0) + self.threshold;
        let mut glints = &light - background(&light, 0.0);
        for axis in [Axis(0), Axis(1)] {
            let count = glints.len_of(axis);
            for index in (0..RIM).chain(count - RIM..count) {
                let mut lane = glints.index_axis_mut(axis, index);
                lane -= median(lane.iter().copied());
            }
        }
        glints
    }
}

/// Whether a scratch passes a test at most points of its length.
fn is_mostly(mark: &Mark, test: impl Fn([f64; 2]) -> bool) -> bool {
    const SECTIONS: u32 = 20;
    mark.centreline.as_ref().is_some_and(|line| {
        let points =
            (0..SECTIONS).map(|i| line.at(line.length() * (f64::from(i) + 0.5) / f64::from(SECTIONS)).0);
        points.filter(|&point| test(point)).count() as f64 >= MIN_GLINTING_SHARE * f64::from(SECTIONS)
    })
}

/// The width of an even band that looks this many cells wide. Variances add, and a band's is a twelfth of its square.
fn unblurred(cells: f64, psf_sigma: f32) -> f64 {
    let own_variance = (cells / FWHM_PER_SIGMA).powi(2) - TENT_VARIANCE - f64::from(psf_sigma).powi(2);
    (12.0 * own_variance.max(0.0)).sqrt().min(cells)
}

fn is_crack(line: &Centreline, region: &Region, size: [usize; 2], pitch_mm: f64) -> opencv::Result<bool> {
    if line.length() * pitch_mm < MIN_CRACK_MM {
        return Ok(false);
    }
    let is_at_edge =
        |axis: usize| region.bounds.start[axis] <= 1 || region.bounds.end[axis] + 1 >= size[axis];
    let is_branch = |part: &Region| part.bounds.longer_side() as f64 * pitch_mm >= MIN_BRANCH_MM;
    Ok((0..2).any(is_at_edge) || region.parts(|cell| !line.covers(cell))?.iter().any(is_branch))
}

/// One mark for a glint. Its shadow tells its width better, if it casts one.
fn whole(line: Centreline, pieces: &[Mark], is_crack: bool, panel: &PanelGeometry, psf_sigma: f32) -> Mark {
    let shadows = pieces.iter().filter_map(|piece| match piece.defect.kind {
        DefectKind::Scratch { length_mm, width_mm } => Some((length_mm, width_mm)),
        _ => None,
    });
    let longest = shadows.max_by(|a, b| a.0.total_cmp(&b.0));
    let length_mm =
        line.length_scaled([panel.pitch_x_mm, panel.pitch_y_mm]).max(longest.map_or(0.0, |shadow| shadow.0));
    let of_glint = (unblurred(line.apparent_width, psf_sigma) * panel.pitch_x_mm).max(MIN_WIDTH_MM);
    let width_mm = longest.map_or(of_glint, |shadow| shadow.1);
    let mut mark = scratch_mark(panel, line, width_mm);
    mark.defect.kind = if is_crack {
        DefectKind::Crack { length_mm, width_mm }
    } else {
        DefectKind::Scratch { length_mm, width_mm }
    };
    mark.defect.shines = true;
    mark
}
