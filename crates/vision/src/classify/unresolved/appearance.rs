//! Names and sizes a region by its elongation, its edge and its depth.

use std::f64::consts::FRAC_PI_4;

use ndarray::Array2;
use panelsight_model::{DefectKind, Polarity};

use super::{Edge, FrameSearch, Observation};
use crate::{
    classify::{marks::Mark, soft::as_mura},
    correct::Sample,
    imgproc::{Blob, Cell, Centreline, Region, at, extent, ridge_height},
    math::{FWHM_PER_SIGMA, median, quantile},
    mura::MIN_MURA_MM,
    sample::Showing,
    segment::unresolved::LocalContrast,
};

/// A mark that is at least this deep is matter on the panel, however wide or soft it looks.
pub(super) const OPAQUE_CONTRAST: f32 = 0.6;
/// A mark that takes or adds less light than this many of the camera's pixels may be one bad one.
const MIN_LIGHT_PX: f64 = 2.0;
/// Any lens gives a point's neighbours at least this share of its light. A hot pixel gives them none.
const MIN_SPILL_SHARE: f32 = 0.2;
/// A line fainter than a spot must be this long, or it is a speck's smear or the trace of compression.
pub(super) const MIN_FAINT_SCRATCH_MM: f64 = 3.0;
/// A label or a dead block may be this many times longer than it is wide.
const MIN_WIDE_ASPECT: f64 = 5.0;
/// A mark shows its true depth and edge from this many widths of the blur.
const RESOLVED_WIDTHS: f64 = 2.0;
/// The light comes back by this share of a mark's depth on all but this share of its surroundings. Beside a
/// step or a large blot it does not.
const APART_SHARE: f32 = 0.2;
/// Beside a faint scratch it must come back by this share.
const FAINT_APART_SHARE: f32 = 0.7;
/// Of the peak. A mark is sized on the part around its summit that is above this, without what touches it.
const CORE_SHARE: f32 = 0.25;
/// A row or column that is driven wrongly runs for at least this share of the screen,
const MIN_LINE_SPAN: f64 = 0.25;
/// and strays by less than this many cells and this share of its length.
const MAX_LINE_STRAY: [f64; 2] = [1.5, 0.005];
/// One that spans this share is a line even in a crop that lies askew, by up to the rest of that share.
const WHOLE_SPAN: f64 = 0.93;

/// Why a region is no finding.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(super) enum Dismissal {
    #[error("one bad pixel of the camera would look the same")]
    BadPixel,
    #[error("it is too faint for a spot, and too short for a scratch")]
    Faint,
    #[error("it is wide and soft, and is left to the mura search")]
    Mura,
    #[error(
        "the light does not come back on every side, so it is the side of a step or of the bezel's shadow"
    )]
    Step,
    #[error("it is wide and soft, as the room's reflection in the glass is")]
    Sheen,
}

/// The regions of one map.
pub(super) struct Appearance<'a> {
    pub search: &'a FrameSearch<'a>,
    pub contrast: &'a LocalContrast,
    /// Positive in a mark.
    pub depth: &'a Array2<f32>,
    /// The smoothing that `depth` has had, in cells.
    pub sigma: f32,
    /// Absent for a map of colour.
    pub polarity: Option<Polarity>,
}

impl Appearance<'_> {
    pub fn name(&self, region: Region) -> opencv::Result<Result<Observation, Dismissal>> {
        let (summit, peak) = region.peak(self.depth);
        let light: f32 = region.cells.iter().map(|&cell| at(self.depth, cell)).sum();
        let polarity = self.polarity.unwrap_or_else(|| self.polarity_of_colour(&region, summit));
        if self.is_bad_pixel(summit, light) {
            return Ok(Err(Dismissal::BadPixel));
        }
        let named = match Centreline::trace(self.depth, &region).filter(|line| self.is_streak(line)) {
            Some(line) => self.streak(line, peak, polarity),
            None => {
                let cores = region.parts(|cell| at(self.depth, cell) >= CORE_SHARE * peak)?;
                self.blob(
                    cores.iter().find(|core| core.cells.contains(&summit)).unwrap_or(&region),
                    &region,
                    light,
                    polarity,
                )
            }
        };
        // A speck is round and as sharp as the lens allows. What the edge's own blur leaves is not.
        let is_speck = |(mark, edge): &(Mark, Edge)| mark.centreline.is_none() && *edge != Edge::Soft;
        if !named.as_ref().is_ok_and(is_speck) && peak < OPAQUE_CONTRAST && self.hugs_edge(&region) {
            return Ok(Err(Dismissal::Step));
        }
        let (frame, is_clipped) = (
            self.search.index,
            self.samples_near(summit).any(|sample| sample.value >= self.search.frame.raw.clip_level()),
        );
        Ok(named.map(|(mark, edge)| Observation {
            frame,
            mark,
            region,
            spacing: 1.0,
            polarity,
            light,
            edge,
            is_clipped,
        }))
    }

    fn hugs_edge(&self, region: &Region) -> bool {
        let depth = |cell| f64::from(at(&self.search.frame.depths, cell));
        region.within(1, extent(self.depth)).any(|cell| depth(cell) < 0.0)
            && region.cells.iter().all(|&cell| depth(cell) < RESOLVED_WIDTHS * self.blur_width())
    }

    /// The width of a point at half its height, in cells.
    fn blur_width(&self) -> f64 {
        FWHM_PER_SIGMA * f64::from(self.sigma.hypot(self.search.frame.psf_sigma))
    }

    /// The contrast of a mark that is opaque, or as bright as white. Without white, it is taken to show its depth.
    fn full_contrast(&self, cell: Cell, peak: f32, polarity: Polarity) -> f64 {
        let of_white = self.search.white.map(|white| white / at(&self.contrast.level, cell));
        f64::from(match (polarity, self.search.frame.showing) {
            (Polarity::Dark, _) => 1.0,
            (Polarity::Bright, Showing::Lit) => of_white.map_or(1.0, |white| white - 1.0).max(peak).max(1.0),
            (Polarity::Bright, Showing::Black) => of_white.unwrap_or(peak).max(peak),
            (Polarity::Bright, Showing::Unlit) => peak,
        })
    }

    /// A wide bar is a blot, unless it is far longer than it is wide.
    fn is_streak(&self, line: &Centreline) -> bool {
        let is_wide = line.apparent_width
            > (self.search.search.settings.scratch_width_mm / self.search.cell_mm())
                .max(RESOLVED_WIDTHS * self.blur_width());
        // A speck that touches a faint shadow makes a long region, most of which is below any scratch.
        let ridge = median(line.points.iter().map(|&point| ridge_height(self.depth, point)));
        line.is_elongated()
            && ridge >= self.search.faintest()[0]
            && (!is_wide || line.length() > MIN_WIDE_ASPECT * line.apparent_width)
    }

    fn streak(&self, line: Centreline, peak: f32, polarity: Polarity) -> Result<(Mark, Edge), Dismissal> {
        let (search, cell_mm) = (self.search, self.search.cell_mm());
        let (length_mm, (middle, _)) = (line.length() * cell_mm, line.at(line.length() / 2.0));
        let is_plain = peak >= search.faintest()[1];
        if !is_plain && length_mm < MIN_FAINT_SCRATCH_MM {
            return Err(Dismissal::Faint);
        }
        // The tip of a soft patch is long and narrow too, where it just breaks the threshold.
        let least_recovery = if is_plain { APART_SHARE } else { FAINT_APART_SHARE };
        if self.recovery_beside(&line) < least_recovery {
            return Err(Dismissal::Step);
        }
        let is_resolved = line.apparent_width > RESOLVED_WIDTHS * self.blur_width();
        let is_wide = is_resolved && line.apparent_width * cell_mm > search.search.settings.scratch_width_mm;
        match search.frame.showing {
            Showing::Unlit if is_wide && peak < RESOLVED_WIDTHS as f32 * search.faintest()[1] => {
                return Err(Dismissal::Sheen);
            }
            Showing::Lit | Showing::Black
                if is_wide && peak < search.faintest()[1].max(OPAQUE_CONTRAST / 2.0) =>
            {
                return Err(Dismissal::Mura);
            }
            _ => {}
        }
        if let Some(axis) = self.driven_axis(&line).filter(|_| search.frame.showing != Showing::Unlit) {
            return Ok((search.line_mark(axis, middle, line.length(), polarity), Edge::Sharp));
        }
        let summit = middle.map(|at| at as usize);
        let width = match is_resolved {
            true => line.apparent_width,
            false => (line.opaque_width / self.full_contrast(self.within(summit), peak, polarity))
                .min(line.apparent_width),
        };
        let kind = DefectKind::Scratch { length_mm, width_mm: width * cell_mm };
        let mark = Mark {
            centreline: Some(line),
            ..Mark::new(kind, search.grid.point(middle[0], middle[1]), peak.into())
        };
        Ok((mark, if is_resolved { Edge::Sharp } else { Edge::Unresolved }))
    }

    fn blob(
        &self,
        core: &Region,
        region: &Region,
        light: f32,
        polarity: Polarity,
    ) -> Result<(Mark, Edge), Dismissal> {
        let (search, cell_mm) = (self.search, self.search.cell_mm());
        let (blob, (summit, peak)) = (Blob::measure(self.depth, core), core.peak(self.depth));
        if peak < search.faintest()[1] {
            return Err(Dismissal::Faint);
        }
        // Blur softens any edge, so a mark must be well over its width before softness is its own.
        let edge = match blob.diameter / self.blur_width() {
            ..RESOLVED_WIDTHS => Edge::Unresolved,
            _ if blob.is_sharp(self.blur_width() / FWHM_PER_SIGMA)
                || polarity == Polarity::Dark && peak >= OPAQUE_CONTRAST =>
            {
                Edge::Sharp
            }
            _ => Edge::Soft,
        };
        if !self.stands_apart(region, summit) {
            return Err(Dismissal::Step);
        }
        let diameter = match edge {
            Edge::Unresolved => (f64::from(light) / self.full_contrast(summit, peak, polarity) / FRAC_PI_4)
                .sqrt()
                .min(blob.diameter),
            Edge::Sharp | Edge::Soft => blob.diameter,
        };
        let (diameter_mm, is_inside) =
            (diameter * cell_mm, core.cells.contains(&blob.centre.map(|at| at as usize)));
        let [column, row] = if is_inside { blob.centre } else { summit.map(|at| at as f64 + 0.5) };
        let depth = f64::from(if polarity == Polarity::Dark { peak } else { -peak });
        let is_wide_and_soft = edge == Edge::Soft && diameter_mm >= MIN_MURA_MM;
        let kind = match search.frame.showing {
            Showing::Unlit if is_wide_and_soft => return Err(Dismissal::Sheen),
            Showing::Unlit => DefectKind::Dust { diameter_mm },
            Showing::Black if is_wide_and_soft => {
                DefectKind::LightLeak { contrast_percent: Some(100.0 * f64::from(peak)) }
            }
            Showing::Lit if is_wide_and_soft => as_mura(diameter_mm, depth),
            Showing::Lit if edge == Edge::Soft && polarity == Polarity::Dark => {
                DefectKind::DimSpot { diameter_mm }
            }
            Showing::Lit | Showing::Black => DefectKind::Spot { diameter_mm, polarity },
        };
        let mark = Mark::new(kind, search.grid.point(column, row), depth);
        if search.search.is_faint_mura(&mark.defect) { Err(Dismissal::Mura) } else { Ok((mark, edge)) }
    }

    fn within(&self, cell: Cell) -> Cell {
        [0, 1].map(|axis| cell[axis].min(extent(self.depth)[axis] - 1))
    }

    /// The light that the map stands for, signed so that it is higher in the mark. Absent off the glass,
    /// and beside a line, whose blank would pass for sound screen.
    fn height(&self, cell: Cell) -> Option<f32> {
        let (level, depth) = (at(&self.contrast.level, cell), at(self.depth, cell));
        (at(&self.search.frame.depths, cell) >= 0.0 && !self.contrast.is_blanked(cell)).then_some(match self
            .polarity
        {
            Some(Polarity::Dark) => level * (depth - 1.0),
            Some(Polarity::Bright) => level * (depth + 1.0),
            None => depth,
        })
    }

    /// How much of its depth the light has regained from a mark's `summit` to a cell beside it.
    fn recovery(&self, summit: Cell, beside: Cell) -> Option<f32> {
        let depth = at(self.depth, summit) * self.polarity.map_or(1.0, |_| at(&self.contrast.level, summit));
        Some((self.height(summit)? - self.height(beside)?) / depth)
    }

    fn stands_apart(&self, region: &Region, summit: Cell) -> bool {
        let around = region.bounds.grown(self.blur_width() as usize + 1, extent(self.depth));
        quantile(around.border().filter_map(|cell| self.recovery(summit, cell)), APART_SHARE) > APART_SHARE
    }

    /// The same, from a curve to the side of it where that is less. It is the median along the curve.
    fn recovery_beside(&self, line: &Centreline) -> f32 {
        /// Enough for a median.
        const SECTIONS: u32 = 15;
        let recovery = |section: u32| {
            let ([x, y], [along_x, along_y]) =
                line.at(line.length() * (f64::from(section) + 0.5) / f64::from(SECTIONS));
            let aside =
                |cells: f64| self.within([x - cells * along_y, y + cells * along_x].map(|at| at as usize));
            let [left, right] = [-1.0, 1.0].map(|side| {
                self.recovery(aside(0.0), aside(side * (line.apparent_width.max(self.blur_width()) + 1.0)))
            });
            left.unwrap_or(0.0).min(right.unwrap_or(0.0))
        };
        median((0..SECTIONS).map(recovery))
    }

    /// 0 if a curve is a column, and 1 if it is a row.
    fn driven_axis(&self, line: &Centreline) -> Option<usize> {
        let places = |axis: usize| line.points.iter().map(move |point| point[axis] as f32);
        // The ends of a wide band are traced to its corners.
        let stray = |axis: usize| f64::from(quantile(places(axis), 0.9) - quantile(places(axis), 0.1));
        (0..2).find(|&axis| {
            let span = f64::from(quantile(places(1 - axis), 1.0) - quantile(places(1 - axis), 0.0));
            let share = span / extent(self.depth)[1 - axis] as f64;
            share >= MIN_LINE_SPAN && stray(axis) < MAX_LINE_STRAY[0] + MAX_LINE_STRAY[1] * span
                || share >= WHOLE_SPAN && stray(axis) < (1.0 - WHOLE_SPAN) * span
        })
    }

    /// Whether a mark that differs in colour has more light than its surroundings, or less.
    fn polarity_of_colour(&self, region: &Region, summit: Cell) -> Polarity {
        let light = |cell| self.search.frame.planes.iter().map(|plane| at(plane, cell)).sum::<f32>();
        let around = median(region.bounds.grown(1, extent(self.depth)).border().map(light));
        if light(summit) > around { Polarity::Bright } else { Polarity::Dark }
    }

    /// The camera's own samples within a blur's width of a cell.
    fn samples_near(&self, cell: Cell) -> impl Iterator<Item = Sample> {
        let (frame, mut samples) = (self.search.frame, Vec::new());
        let local = frame.mapping.local(cell.map(|at| at as f64 + 0.5));
        let window = frame.raw.window(local.sensor, local.reach([self.blur_width(); 2]).map(|px| px + 1.0));
        frame.raw.visit(&window, [true; 3], |sample| samples.push(sample));
        samples.into_iter()
    }

    fn is_bad_pixel(&self, summit: Cell, light: f32) -> bool {
        /// Most of the samples near a point lie beside its blur.
        const FLOOR_QUANTILE: f32 = 0.25;
        if self.search.frame.showing == Showing::Lit {
            let [across, down] = self.search.frame.mapping.middle().pitch_px();
            return f64::from(light) * across * down < MIN_LIGHT_PX;
        }
        // On a dark frame one sample can add any amount of light, so its neighbours are asked.
        let samples: Vec<Sample> = self.samples_near(summit).collect();
        let floor = quantile(samples.iter().map(|sample| sample.value.into()), FLOOR_QUANTILE);
        let spills = |hottest: &Sample, other: &Sample| {
            other.x.abs_diff(hottest.x).max(other.y.abs_diff(hottest.y)) == 1
                && f32::from(other.value) - floor >= MIN_SPILL_SHARE * (f32::from(hottest.value) - floor)
        };
        let hottest = samples.iter().max_by_key(|sample| sample.value);
        hottest.is_some_and(|hottest| !samples.iter().any(|other| spills(hottest, other)))
    }
}
