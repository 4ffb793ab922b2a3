//! Parts each candidate into blobs and streaks, and turns their fits into findings.

use ndarray::Array2;
use panelsight_model::{Defect, DefectKind, Dot, Feature, PanelGeometry, PointMm, Polarity};

use super::{
    roi::{Roi, RoiSampler, fit_dots},
    selection::Selection,
};
use crate::{
    detectors::Needs,
    imgproc::{BoundingBox, Cell, Centreline, Region, at, extent},
    pictures::explanation::Candidate,
    sample::{RegisteredFrame, Role},
    search::Search,
    segment::{
        candidates::{BRIGHT_MAP, DARK_MAP},
        contrast::{ContrastMaps, DefectCause},
    },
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
/// The most dots that one ROI is explained by.
pub(super) const MAX_DOTS: usize = 48;

/// A finding, with the line that it lies along if it is a scratch.
pub(crate) struct Mark {
    pub defect: Defect,
    /// Its depth, for a soft mark that may yet turn out to be mura.
    pub depth: f64,
    pub centreline: Option<Centreline>,
}

/// Names the marks of one polarity.
pub(crate) struct Classifier<'a> {
    pub search: &'a Search,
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
        self.dot_marks(&dots)
    }

    /// Passes `marks` on, and notes how they came about.
    pub(super) fn explained(
        &self,
        region: &Region,
        reason: &str,
        selections: &[Selection],
        marks: Vec<Mark>,
    ) -> Vec<Mark> {
        self.search.explainer.candidate(|| {
            let map = if self.polarity == Polarity::Dark { DARK_MAP } else { BRIGHT_MAP };
            let on_black = match self.cause(region) {
                DefectCause::Electrical => "; it casts no shadow on black",
                DefectCause::ForeignMaterial => "; it shades black too",
                DefectCause::Unknown => "",
            };
            let reason = format!("peak {:.1}%{on_black}; {reason}", 100.0 * region.peak(self.contrast).1);
            Candidate::new(map, region.bounds, [self.panel.pitch_x_mm, self.panel.pitch_y_mm], reason)
                .scored(selections.iter().flat_map(Selection::scores).collect())
                .found(marks.iter().map(|mark| mark.defect.clone()))
        });
        marks
    }

    pub(super) fn min_soft_depth(&self) -> f64 {
        self.search.settings.dim_spot_percent / 100.0
    }

    pub(super) fn pitch_mm(&self) -> f64 {
        (self.panel.pitch_x_mm * self.panel.pitch_y_mm).sqrt()
    }

    pub(super) fn dot_marks(&self, dots: &[Dot]) -> Vec<Mark> {
        let mark = |dot: &Dot| {
            // Of the light that this subpixel has on a sound unit.
            let usual = f64::from(self.rois.excused.usual_loss(cell_of(dot), dot.channel));
            let dot = Dot::new(dot.column, dot.row, dot.channel, (dot.fraction / (1.0 - usual)).min(1.0));
            let kind = if self.polarity == Polarity::Dark {
                DefectKind::DarkDot(dot)
            } else {
                DefectKind::BrightDot(dot)
            };
            Mark::new(kind, self.panel.subpixel_centre(dot.column, dot.row, dot.channel), dot.fraction)
        };
        dots.iter().map(mark).collect()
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
        (depth >= self.min_soft_depth() || self.polarity == Polarity::Bright)
            .then(|| Mark::new(kind, centre, depth))
    }
}

impl AsRef<Defect> for Mark {
    fn as_ref(&self) -> &Defect {
        &self.defect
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
