//! Says what each small mark is: stuck subpixels, a spot, a dim spot or a scratch.

use ndarray::Array2;
use panelsight_model::{Defect, DefectKind, Dot, Feature, PanelGeometry, PointMm, Polarity};

use super::{
    selection::{WHOLE_FRACTION, dot_penalty, prefers_dots},
    streaks::scratch_mark,
};
use crate::{
    classify::roi::{DotFit, Roi, RoiSampler, ShapeFit, ShapeKind, fit_dots, fit_shape},
    detectors::Needs,
    imgproc::{Blob, BoundingBox, Cell, Centreline, Region, at, extent},
    sample::{RegisteredFrame, Role},
    segment::contrast::{ContrastMaps, DefectCause},
};

pub(crate) const BRIGHT_NEEDS: Needs = Needs {
    finds: &[Feature::BrightDot, Feature::Spot],
    maps: &[Role::Primaries],
    samples: &[Role::ShortBlack],
    flat_field: false,
};
pub(crate) const DARK_NEEDS: Needs = Needs {
    finds: &[Feature::DarkDot, Feature::DimSpot, Feature::Scratch, Feature::AbnormalDisplay],
    maps: &[],
    samples: &[Role::Primaries],
    flat_field: false,
};

/// A mark wider than this many cells is large enough to be sized on the map.
pub(super) const MAX_ROI_SIDE: usize = 16;
/// A soft mark shallower than this is below what an inspector sees at under 1.5 mm.
pub(super) const MIN_SOFT_DEPTH: f64 = 0.07;
/// The most dots that one ROI is explained by.
pub(super) const MAX_DOTS: usize = 48;
/// A bright mark that leaves more than this share unexplained may not come through the apertures at all.
const POOR_FIT_SHARE: f64 = 0.01;
/// Of a mark's peak. What is fainter is the lens's halo.
const HALO_SHARE: f32 = 0.03;
/// A map shows at least this share of a wide mark's depth.
const MAP_DEPTH_SHARE: f64 = 0.7;
/// From this diameter on, a mark is wide beside the blur.
const MIN_WIDE_CELLS: f64 = 4.0;
/// One subpixel's blur is narrower than this.
pub(super) const MAX_DOT_CELLS: f64 = 2.5;
/// A grain that takes less of a subpixel's light has no shape that a fit could show.
const MIN_GRAIN_FRACTION: f64 = 0.25;
/// Two whole pixels. More dots can mimic a shape.
const MAX_PLAIN_DOTS: usize = 6;
/// Dots are plain when they leave no more than this: one dot of the whole ROI, noise included,
const MAX_LEFT_BY_ONE_DOT: f64 = 0.5;
/// and several of what they explain.
const MAX_LEFT_BY_DOTS: f64 = 0.25;

/// A finding, with the line that it lies along if it is a scratch.
pub(crate) struct Mark {
    pub defect: Defect,
    /// Its depth, for a soft mark that may yet turn out to be mura.
    pub depth: f64,
    pub centreline: Option<Centreline>,
}

/// Names the marks of one polarity.
pub(crate) struct Classifier<'a> {
    pub rois: &'a RoiSampler<'a>,
    pub maps: &'a ContrastMaps,
    pub panel: &'a PanelGeometry,
    pub polarity: Polarity,
    /// The share of each pixel's light that is missing, or wrongly on.
    pub contrast: &'a Array2<f32>,
    pub on_lines: &'a Array2<bool>,
    pub black: Option<&'a RegisteredFrame>,
    /// Stuck subpixels, whose light lies on the primaries too.
    pub bright_dots: &'a [Dot],
}

impl Classifier<'_> {
    pub fn classify(&self, region: &Region) -> opencv::Result<Vec<Mark>> {
        /// In cells. A smaller region has no curve to follow, and is fitted whole.
        const MAX_UNTRACED_SIDE: usize = 5;
        let (mut marks, mut waiting) = (Vec::new(), vec![region.clone()]);
        while let Some(region) = waiting.pop() {
            let cores = self.separate_cores(&region)?;
            if cores.len() > 1 {
                marks.extend(self.classify_neighbours(&region, &cores));
                continue;
            }
            let line = (region.bounds.longer_side() > MAX_UNTRACED_SIDE)
                .then(|| Centreline::trace(self.contrast, &region))
                .flatten();
            match line.filter(Centreline::is_elongated) {
                Some(line) => {
                    waiting.extend(self.left_by(&line, &region)?);
                    marks.extend(self.classify_streak(&region, line));
                }
                None => marks.extend(
                    self.classify_shaded(&region).unwrap_or_else(|| self.classify_blob(&region, &|_| true)),
                ),
            }
        }
        Ok(marks)
    }

    /// The compact cores of a region that is nothing but a few blobs whose blur touches.
    fn separate_cores(&self, region: &Region) -> opencv::Result<Vec<Region>> {
        /// In cells. One subpixel's blur fills this.
        const MAX_SINGLE_SIDE: usize = 3;
        /// A larger region is a blot, whatever its texture.
        const MAX_CELLS: usize = 400;
        /// Of the peak. The light dips below this between blobs two cells apart.
        const CORE_SHARE: f32 = 0.35;
        /// A scratch that is thin enough to bead takes less of a pixel's light.
        const MAX_BEAD_PEAK: f32 = 0.4;
        /// In a fainter region, noise makes cores.
        const MIN_PEAK: f32 = 0.15;
        let (_, peak) = region.peak(self.contrast);
        if region.bounds.longer_side() <= MAX_SINGLE_SIDE || region.cells.len() > MAX_CELLS {
            return Ok(Vec::new());
        }
        let cores = region.parts(|cell| at(self.contrast, cell) > CORE_SHARE * peak)?;
        let near_a_core =
            |cell: &&Cell| cores.iter().any(|core| core.bounds.grown(2, region.bounds.end).contains(**cell));
        let is_compact =
            |core: &Region| core.bounds.longer_side() <= 2 + core.bounds.size()[0].min(core.bounds.size()[1]);
        // A thin scratch fades wherever it crosses the black matrix, which leaves a row of faint cores.
        let is_beaded = || {
            cores.len() > 2
                && peak < MAX_BEAD_PEAK
                && self.cause(region) != DefectCause::Electrical
                && self.polarity == Polarity::Dark
        };
        let are_blobs = peak > MIN_PEAK
            && !is_beaded()
            && cores.iter().all(is_compact)
            && region.cells.iter().filter(near_a_core).count() == region.cells.len();
        Ok(if are_blobs { cores } else { Vec::new() })
    }

    /// Each core with the cells that are nearer to it than to any other.
    fn classify_neighbours(&self, region: &Region, cores: &[Region]) -> Vec<Mark> {
        let owner = |cell: Cell| {
            let squared =
                |other: &Cell| (0..2).map(|axis| other[axis].abs_diff(cell[axis]).pow(2)).sum::<usize>();
            (0..cores.len()).min_by_key(|&i| cores[i].cells.iter().map(squared).min())
        };
        let classify = |i: usize| {
            let own =
                Region::new(region.cells.iter().copied().filter(|&cell| owner(cell) == Some(i)).collect());
            own.map_or(Vec::new(), |own| self.classify_blob(&own, &|cell| owner(cell) == Some(i)))
        };
        (0..cores.len()).flat_map(classify).collect()
    }

    pub(super) fn cause(&self, region: &Region) -> DefectCause {
        match self.polarity {
            Polarity::Dark => self.maps.cause(region.cells.iter().copied()),
            Polarity::Bright => DefectCause::Unknown,
        }
    }

    pub(super) fn roi(&self, bounds: BoundingBox, keep: &dyn Fn(Cell) -> bool) -> Roi {
        /// Of the faintest subpixel's light. Less does not disturb the fit of a dark mark.
        const MIN_GLOW: f32 = 0.2;
        let keep = |cell| !at(self.on_lines, cell) && keep(cell);
        if let (Polarity::Bright, Some(black)) = (self.polarity, self.black) {
            return self.rois.bright_roi(bounds, &keep, black);
        }
        let reach = bounds.grown(1, extent(self.contrast));
        let least_glow = MIN_GLOW * self.maps.least_share();
        if !self
            .maps
            .glow
            .as_ref()
            .is_some_and(|glow| reach.cells().any(|cell| at(&glow.values, cell) > least_glow))
            && !self.bright_dots.iter().any(|dot| reach.contains(cell_of(dot)))
        {
            return self.rois.dark_roi(bounds, &keep, None);
        }
        // With black taken off, a stuck subpixel or a hole looks dark by as much as it is bright.
        let mut roi = self.rois.dark_roi(reach, &keep, self.black.map(|black| &black.raw));
        roi.subtract(self.bright_dots);
        roi
    }

    /// Dark subpixels next to a bright one, whose light hides them from the maps.
    pub fn beside(&self, bright: &Dot) -> Vec<Mark> {
        /// Taking one frame from another adds their errors.
        const MIN_FRACTION: f64 = 0.4;
        let near = BoundingBox::of_cell(cell_of(bright)).grown(1, extent(self.contrast));
        let roi = self.roi(near, &|_| true);
        let mut dots = fit_dots(&roi, roi.values(), MAX_DOTS).dots;
        dots.retain(|dot| dot.fraction > MIN_FRACTION && near.contains(cell_of(dot)));
        self.dot_marks(dots)
    }

    fn classify_blob(&self, region: &Region, keep: &dyn Fn(Cell) -> bool) -> Vec<Mark> {
        let (blob, cause) = (Blob::measure(self.contrast, region), self.cause(region));
        // A lens's faint halo around something bright is no part of it.
        let body =
            region.cells.iter().copied().filter(|&cell| at(self.contrast, cell) > HALO_SHARE * blob.peak);
        let bounds = Region::new(body.collect())
            .map_or(region.bounds, |body| body.bounds)
            .grown(1, extent(self.contrast));
        let (centre, diameter_mm) =
            (self.panel.point(blob.centre[0], blob.centre[1]), blob.diameter * self.pitch_mm());
        let is_faint_and_wide =
            f64::from(blob.peak) < MAP_DEPTH_SHARE * MIN_SOFT_DEPTH && blob.diameter > MIN_WIDE_CELLS;
        if bounds.longer_side() > MAX_ROI_SIDE || is_faint_and_wide {
            return self
                .round_mark(centre, diameter_mm, f64::from(blob.peak), blob.is_sharp)
                .into_iter()
                .collect();
        }
        let roi = self.roi(bounds, keep);
        let mut dots = fit_dots(&roi, roi.values(), MAX_DOTS);
        let explained = roi.energy() - dots.cost;
        if self.polarity == Polarity::Bright && roi.energy_without_hottest() < dots.cost {
            return Vec::new();
        }
        dots.dots.retain(|dot| keep(cell_of(dot)));
        let is_plainly_dots = match dots.dots.len() {
            0 => blob.diameter < MAX_DOT_CELLS,
            1 => {
                // A grain on a stripe takes a part of its light too, which the shape of the loss may tell.
                let may_be_a_grain = self.polarity == Polarity::Dark
                    && (MIN_GRAIN_FRACTION..WHOLE_FRACTION).contains(&dots.dots[0].fraction);
                let is_electrical =
                    cause == DefectCause::Electrical || cause == DefectCause::Unknown && !may_be_a_grain;
                is_electrical && dots.cost < MAX_LEFT_BY_ONE_DOT * roi.energy()
            }
            count => {
                cause == DefectCause::Electrical
                    && count <= MAX_PLAIN_DOTS
                    && dots.cost < MAX_LEFT_BY_DOTS * explained
            }
        };
        if is_plainly_dots {
            return self.dot_marks(dots.dots);
        }
        let shape = fit_shape(&roi, centre, diameter_mm, f64::from(blob.peak));
        let best_cost = shape.cost.min(dots.cost);
        if let Some(black) =
            self.black.filter(|_| self.polarity == Polarity::Bright && best_cost > POOR_FIT_SHARE * explained)
        {
            let roi = self.rois.hole_roi(bounds, &|cell| !at(self.on_lines, cell) && keep(cell), black);
            let hole = fit_shape(&roi, centre, diameter_mm, f64::from(blob.peak));
            if hole.cost < 0.7 * best_cost {
                return self.shape_mark(&hole).into_iter().collect();
            }
        }
        if prefers_dots(&roi, &dots, shape.cost, cause) {
            let with_shape = self.dots_beside(&roi, &shape);
            let cost = with_shape.cost + dot_penalty(&roi, &with_shape, cause);
            if with_shape.dots.is_empty() || prefers_dots(&roi, &dots, cost, cause) {
                return self.dot_marks(dots.dots);
            }
        }
        let mut marks = self.dot_marks(self.dots_beside(&roi, &shape).dots);
        marks.extend(self.shape_mark(&shape));
        marks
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

    pub(super) fn pitch_mm(&self) -> f64 {
        (self.panel.pitch_x_mm * self.panel.pitch_y_mm).sqrt()
    }

    pub(super) fn dot_marks(&self, dots: Vec<Dot>) -> Vec<Mark> {
        let mark = |dot: Dot| {
            let dot = Dot::new(dot.column, dot.row, dot.channel, dot.fraction.min(1.0));
            let kind = if self.polarity == Polarity::Dark {
                DefectKind::DarkDot(dot)
            } else {
                DefectKind::BrightDot(dot)
            };
            Mark::new(kind, self.panel.subpixel_centre(dot.column, dot.row, dot.channel), dot.fraction)
        };
        dots.into_iter().map(mark).collect()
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

    pub(super) fn round_mark(
        &self,
        centre: PointMm,
        diameter_mm: f64,
        depth: f64,
        is_sharp: bool,
    ) -> Option<Mark> {
        let kind = if is_sharp || self.polarity == Polarity::Bright {
            DefectKind::Spot { diameter_mm, polarity: self.polarity }
        } else {
            DefectKind::DimSpot { diameter_mm }
        };
        // On black a far smaller share of white is plain to see.
        (depth >= MIN_SOFT_DEPTH || self.polarity == Polarity::Bright).then(|| Mark::new(kind, centre, depth))
    }
}

impl Mark {
    pub fn new(kind: DefectKind, centre: PointMm, depth: f64) -> Self {
        Self { defect: Defect::new(kind, centre), depth, centreline: None }
    }
}

pub(crate) fn cell_of(dot: &Dot) -> Cell {
    [dot.column as usize, dot.row as usize]
}
