//! Says what each small mark is: stuck subpixels, a spot, a dim spot or a scratch.

use ndarray::Array2;
use panelsight_model::{Defect, DefectKind, Dot, PanelGeometry, PointMm, Polarity};

use super::maps::{Maps, Substance};
use crate::{
    centreline::{Centreline, ridge_height},
    closeup::{DotFit, Loupe, Outline, Patch, ShapeFit, fit_band, fit_dots, fit_shape},
    math::median,
    regions::{Blob, Bounds, Cell, Region, at, extent},
    survey::Shot,
};

/// A mark wider than this many cells is large enough to be sized on the map.
const LARGEST_CLOSEUP: usize = 16;
/// A soft mark shallower than this is below what an inspector sees at under 1.5 mm.
pub(super) const LEAST_SOFT_DEPTH: f64 = 0.07;
/// A streak that looks wider than this is mura.
const WIDEST_SCRATCH_MM: f64 = 1.0;
/// The most dots that one patch is explained by.
const MOST_DOTS: usize = 48;
/// What each further dot must explain, as a share of the patch: enough of them can mimic any shape.
const COST_OF_A_DOT: f64 = 0.004;
/// Subpixels seldom fail by halves, and still less often side by side, unless black says that they do.
const COST_OF_A_PARTIAL_DOT: f64 = 0.02;
pub(super) const WHOLE_FRACTION: f64 = 0.66;
/// A bright mark that leaves more than this share unexplained may not come through the apertures at all.
const POOR_FIT_SHARE: f64 = 0.01;
/// A streak that is shallower than this, and wider than blur makes it, is the crest of a mura.
const LEAST_STREAK_DEPTH: f64 = 0.12;
const WIDEST_BLURRED_STREAK: f64 = 2.3;
/// How much better than dots a shape must explain a mark, by what the black frame says of it.
const SHAPE_HANDICAP_IF_DRIVE: f64 = 0.15;
const SHAPE_HANDICAP_IF_MATTER: f64 = -0.01;
/// A scratch is sized on at most this many stretches.
const SECTIONS: usize = 4;

/// A finding, with the line that it lies along if it is a scratch.
pub(super) struct Mark {
    pub defect: Defect,
    /// Its depth, for a soft mark that may yet turn out to be mura.
    pub depth: f64,
    pub centreline: Option<Centreline>,
}

/// Examines the marks of one polarity.
pub(super) struct Examiner<'a> {
    pub loupe: &'a Loupe<'a>,
    pub maps: &'a Maps,
    pub panel: &'a PanelGeometry,
    pub polarity: Polarity,
    /// The share of each pixel's light that is missing, or wrongly on.
    pub contrast: &'a Array2<f32>,
    pub on_lines: &'a Array2<bool>,
    pub black: Option<&'a Shot>,
    /// Stuck subpixels, whose light lies on the primaries too.
    pub bright_dots: &'a [Dot],
}

impl Examiner<'_> {
    pub fn examine(&self, region: &Region) -> opencv::Result<Vec<Mark>> {
        let (mut marks, mut waiting) = (Vec::new(), vec![region.clone()]);
        while let Some(region) = waiting.pop() {
            let cores = self.separate_cores(&region)?;
            if cores.len() > 1 {
                marks.extend(self.examine_neighbours(&region, &cores));
                continue;
            }
            let line = (region.bounds.longer_side() > 5)
                .then(|| Centreline::trace(self.contrast, &region))
                .flatten();
            match line.filter(Centreline::is_elongated) {
                Some(line) => {
                    waiting.extend(self.left_by(&line, &region)?);
                    marks.extend(self.examine_streak(&region, line));
                }
                None => marks.extend(self.examine_blob(&region, &|_| true)),
            }
        }
        Ok(marks)
    }

    /// The compact cores of a region that is nothing but a few blobs whose blur touches.
    fn separate_cores(&self, region: &Region) -> opencv::Result<Vec<Region>> {
        let (_, peak) = region.peak(self.contrast);
        if region.bounds.longer_side() <= 3 || region.cells.len() > 400 {
            return Ok(Vec::new());
        }
        let cores = region.parts(|cell| at(self.contrast, cell) > 0.35 * peak)?;
        let near_a_core =
            |cell: &&Cell| cores.iter().any(|core| core.bounds.grown(2, region.bounds.end).contains(**cell));
        let is_compact =
            |core: &Region| core.bounds.longer_side() <= 2 + core.bounds.size()[0].min(core.bounds.size()[1]);
        // A thin scratch fades wherever it crosses the black matrix, which leaves a row of faint cores.
        let is_beaded = || {
            cores.len() > 2
                && peak < 0.4
                && self.substance(region) != Substance::Drive
                && self.polarity == Polarity::Dark
        };
        let are_blobs = peak > 0.15
            && !is_beaded()
            && cores.iter().all(is_compact)
            && region.cells.iter().filter(near_a_core).count() == region.cells.len();
        Ok(if are_blobs { cores } else { Vec::new() })
    }

    /// Each core with the cells that are nearer to it than to any other.
    fn examine_neighbours(&self, region: &Region, cores: &[Region]) -> Vec<Mark> {
        let owner = |cell: Cell| {
            let squared =
                |other: &Cell| (0..2).map(|axis| other[axis].abs_diff(cell[axis]).pow(2)).sum::<usize>();
            (0..cores.len()).min_by_key(|&i| cores[i].cells.iter().map(squared).min())
        };
        let examine = |i: usize| {
            let own =
                Region::new(region.cells.iter().copied().filter(|&cell| owner(cell) == Some(i)).collect());
            own.map_or(Vec::new(), |own| self.examine_blob(&own, &|cell| owner(cell) == Some(i)))
        };
        (0..cores.len()).flat_map(examine).collect()
    }

    /// Branches of a streak, and blots on it, which are marks of their own.
    fn left_by(&self, line: &Centreline, region: &Region) -> opencv::Result<Vec<Region>> {
        let ridge = median(line.points.iter().map(|&point| ridge_height(self.contrast, point)));
        let mut parts =
            region.parts(|cell| !line.covers(cell) || at(self.contrast, cell) > 2.0 * ridge + 0.1)?;
        parts.retain(|part| {
            part.cells.len() < region.cells.len() && part.peak(self.contrast).1 > (0.5 * ridge).max(0.05)
        });
        Ok(parts)
    }

    fn substance(&self, region: &Region) -> Substance {
        match self.polarity {
            Polarity::Dark => self.maps.substance(region.cells.iter().copied()),
            Polarity::Bright => Substance::Unknown,
        }
    }

    fn patch(&self, bounds: Bounds, keep: &dyn Fn(Cell) -> bool) -> Patch {
        let keep = |cell| !at(self.on_lines, cell) && keep(cell);
        if let (Polarity::Bright, Some(black)) = (self.polarity, self.black) {
            return self.loupe.bright_patch(bounds, &keep, black);
        }
        let reach = bounds.grown(1, extent(self.contrast));
        let least_glow = 0.2 * self.maps.least_share();
        if !self
            .maps
            .glow
            .as_ref()
            .is_some_and(|glow| reach.cells().any(|cell| at(&glow.values, cell) > least_glow))
            && !self.bright_dots.iter().any(|dot| reach.contains(cell_of(dot)))
        {
            return self.loupe.dark_patch(bounds, &keep, None);
        }
        // With black taken off, a stuck subpixel or a hole looks dark by as much as it is bright.
        let mut patch = self.loupe.dark_patch(reach, &keep, self.black.map(|black| &black.raw));
        patch.subtract(self.bright_dots);
        patch
    }

    /// Dark subpixels next to a bright one, whose light hides them from the maps.
    pub fn beside(&self, bright: &Dot) -> Vec<Mark> {
        /// Taking one frame from another adds their errors.
        const LEAST_FRACTION: f64 = 0.4;
        let near = Bounds::of_cell(cell_of(bright)).grown(1, extent(self.contrast));
        let patch = self.patch(near, &|_| true);
        let mut dots = fit_dots(&patch, patch.values(), MOST_DOTS).dots;
        dots.retain(|dot| dot.fraction > LEAST_FRACTION && near.contains(cell_of(dot)));
        self.dot_marks(dots)
    }

    fn examine_blob(&self, region: &Region, keep: &dyn Fn(Cell) -> bool) -> Vec<Mark> {
        let (blob, substance) = (Blob::measure(self.contrast, region), self.substance(region));
        // A lens's faint halo around something bright is no part of it.
        let body = region.cells.iter().copied().filter(|&cell| at(self.contrast, cell) > 0.03 * blob.peak);
        let bounds = Region::new(body.collect())
            .map_or(region.bounds, |body| body.bounds)
            .grown(1, extent(self.contrast));
        let (centre, diameter_mm) =
            (self.panel.point(blob.centre[0], blob.centre[1]), blob.diameter * self.pitch_mm());
        let is_faint_and_wide = f64::from(blob.peak) < 0.7 * LEAST_SOFT_DEPTH && blob.diameter > 4.0;
        if bounds.longer_side() > LARGEST_CLOSEUP || is_faint_and_wide {
            return self
                .round_mark(centre, diameter_mm, f64::from(blob.peak), blob.is_sharp)
                .into_iter()
                .collect();
        }
        let patch = self.patch(bounds, keep);
        let mut dots = fit_dots(&patch, patch.values(), MOST_DOTS);
        let explained = patch.energy() - dots.cost;
        if self.polarity == Polarity::Bright && patch.energy_without_hottest() < dots.cost {
            return Vec::new();
        }
        dots.dots.retain(|dot| keep(cell_of(dot)));
        let is_plainly_dots = match dots.dots.len() {
            0 => blob.diameter < 2.5,
            1 => {
                // A grain on a stripe takes a part of its light too, which the shape of the loss may tell.
                let may_be_a_grain = self.polarity == Polarity::Dark
                    && (0.25..WHOLE_FRACTION).contains(&dots.dots[0].fraction);
                let is_drive =
                    substance == Substance::Drive || substance == Substance::Unknown && !may_be_a_grain;
                is_drive && dots.cost < patch.energy() / 2.0
            }
            count => substance == Substance::Drive && count <= 6 && dots.cost < explained / 4.0,
        };
        if is_plainly_dots {
            return self.dot_marks(dots.dots);
        }
        let shape = fit_shape(&patch, centre, diameter_mm, f64::from(blob.peak));
        let best_cost = shape.cost.min(dots.cost);
        if let Some(black) =
            self.black.filter(|_| self.polarity == Polarity::Bright && best_cost > POOR_FIT_SHARE * explained)
        {
            let patch = self.loupe.hole_patch(bounds, &|cell| !at(self.on_lines, cell) && keep(cell), black);
            let hole = fit_shape(&patch, centre, diameter_mm, f64::from(blob.peak));
            if hole.cost < 0.7 * best_cost {
                return self.shape_mark(&hole).into_iter().collect();
            }
        }
        if prefers_dots(&patch, &dots, shape.cost, substance) {
            let with_shape = self.dots_beside(&patch, &shape);
            let cost = with_shape.cost + dot_penalty(&patch, &with_shape, substance);
            if with_shape.dots.is_empty() || prefers_dots(&patch, &dots, cost, substance) {
                return self.dot_marks(dots.dots);
            }
        }
        let mut marks = self.dot_marks(self.dots_beside(&patch, &shape).dots);
        marks.extend(self.shape_mark(&shape));
        marks
    }

    /// Whole stuck subpixels in what a shape leaves unexplained.
    fn dots_beside(&self, patch: &Patch, shape: &ShapeFit) -> DotFit {
        let mut fit = fit_dots(patch, &shape.residuals, 3);
        let is_apart = |dot: &Dot| {
            let distance =
                self.panel.subpixel_centre(dot.column, dot.row, dot.channel).distance_mm(shape.centre);
            dot.fraction > 0.45 && distance > shape.length_mm / 2.0 + 0.3 * self.pitch_mm()
        };
        fit.dots.retain(is_apart);
        fit
    }

    fn examine_streak(&self, region: &Region, line: Centreline) -> Vec<Mark> {
        let (length, limit) = (line.length(), extent(self.contrast));
        if self.is_mura_crest(line.apparent_width * self.pitch_mm(), f64::from(region.peak(self.contrast).1))
        {
            return Vec::new();
        }
        let substance = self.substance(region);
        let reach = (line.reach.ceil() as usize).min(LARGEST_CLOSEUP / 2);
        let count = ((length / (2 * reach + 2) as f64) as usize).clamp(1, SECTIONS);
        let (mut widths, mut votes_for_dots) = (Vec::new(), 0);
        for i in 0..count {
            let (point, heading) = line.at(length * (i as f64 + 0.5) / count as f64);
            // Samples near the ends would take the scratch for a thinner one.
            let half_span = (length / 2.0 - 1.5).max(1.0);
            let is_within = |cell: Cell| {
                (0..2).map(|axis| (cell[axis] as f64 + 0.5 - point[axis]) * heading[axis]).sum::<f64>().abs()
                    <= half_span.min(reach as f64 - 0.5)
            };
            let patch =
                self.patch(Bounds::of_cell(point.map(|at| at as usize)).grown(reach + 1, limit), &is_within);
            let angle = (heading[1] * self.panel.pitch_y_mm).atan2(heading[0] * self.panel.pitch_x_mm);
            let band = fit_band(
                &patch,
                self.panel.point(point[0], point[1]),
                angle,
                line.opaque_width * self.pitch_mm(),
            );
            if substance != Substance::Matter {
                votes_for_dots += usize::from(prefers_dots(
                    &patch,
                    &fit_dots(&patch, patch.values(), MOST_DOTS),
                    band.cost,
                    substance,
                ));
            }
            widths.push(band.width_mm);
        }
        if 2 * votes_for_dots > count {
            return self.dots_all_over(region);
        }
        widths.sort_by(f64::total_cmp);
        // No scratch takes more light than a third over its width's share, even on the open part of a stripe.
        let least_width_mm = 0.75 * line.opaque_width * self.pitch_mm();
        vec![scratch_mark(
            self.panel,
            line,
            widths[(count - 1) / 2].midpoint(widths[count / 2]).max(least_width_mm),
        )]
    }

    fn is_mura_crest(&self, width_mm: f64, depth: f64) -> bool {
        let is_faint = depth < LEAST_STREAK_DEPTH && self.polarity == Polarity::Dark;
        width_mm > WIDEST_SCRATCH_MM && depth < 0.3
            || is_faint && width_mm > WIDEST_BLURRED_STREAK * self.pitch_mm()
    }

    /// A chain of stuck subpixels, a square at a time.
    fn dots_all_over(&self, region: &Region) -> Vec<Mark> {
        const SIDE: usize = 4;
        let mut squares: Vec<Cell> = region.cells.iter().map(|cell| cell.map(|i| i / SIDE * SIDE)).collect();
        squares.sort_unstable();
        squares.dedup();
        let dots_in = |start: Cell| {
            let square = Bounds { start, end: start.map(|i| i + SIDE) };
            let patch = self.patch(square.grown(2, extent(self.contrast)), &|_| true);
            let dots = fit_dots(&patch, patch.values(), MOST_DOTS).dots.into_iter();
            dots.filter(move |dot| square.contains(cell_of(dot)) && region.cells.contains(&cell_of(dot)))
        };
        self.dot_marks(squares.into_iter().flat_map(dots_in).collect())
    }

    fn pitch_mm(&self) -> f64 {
        (self.panel.pitch_x_mm * self.panel.pitch_y_mm).sqrt()
    }

    fn dot_marks(&self, dots: Vec<Dot>) -> Vec<Mark> {
        let mark = |dot: Dot| {
            let dot = Dot { fraction: dot.fraction.min(1.0), ..dot };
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
        match shape.outline {
            Outline::Bar if self.is_mura_crest(width_mm, depth) => None,
            Outline::Bar => {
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
            outline => self.round_mark(centre, shape.diameter_mm(), depth, outline == Outline::Sharp),
        }
    }

    fn round_mark(&self, centre: PointMm, diameter_mm: f64, depth: f64, is_sharp: bool) -> Option<Mark> {
        let kind = if is_sharp || self.polarity == Polarity::Bright {
            DefectKind::Spot { diameter_mm, polarity: self.polarity }
        } else {
            DefectKind::DimSpot { diameter_mm }
        };
        // On black a far smaller share of white is plain to see.
        (depth >= LEAST_SOFT_DEPTH || self.polarity == Polarity::Bright)
            .then(|| Mark::new(kind, centre, depth))
    }
}

impl Mark {
    pub fn new(kind: DefectKind, centre: PointMm, depth: f64) -> Self {
        Self { defect: Defect { kind, centre }, depth, centreline: None }
    }
}

pub(super) fn scratch_mark(panel: &PanelGeometry, line: Centreline, width_mm: f64) -> Mark {
    let ([column, row], _) = line.at(line.length() / 2.0);
    let kind =
        DefectKind::Scratch { length_mm: line.length_scaled([panel.pitch_x_mm, panel.pitch_y_mm]), width_mm };
    Mark { centreline: Some(line), ..Mark::new(kind, panel.point(column, row), 1.0) }
}

pub(super) fn cell_of(dot: &Dot) -> Cell {
    [dot.column as usize, dot.row as usize]
}

fn dot_penalty(patch: &Patch, fit: &DotFit, substance: Substance) -> f64 {
    let is_doubtful = |dot: &&Dot| dot.fraction < WHOLE_FRACTION && substance != Substance::Drive;
    let partial = fit.dots.iter().filter(is_doubtful).count().saturating_sub(1);
    (COST_OF_A_DOT * fit.dots.len() as f64 + COST_OF_A_PARTIAL_DOT * partial as f64)
        * (patch.energy() - fit.cost)
}

fn prefers_dots(patch: &Patch, dots: &DotFit, shape_cost: f64, substance: Substance) -> bool {
    let explained = patch.energy() - dots.cost.min(shape_cost);
    let handicap = match substance {
        Substance::Drive => SHAPE_HANDICAP_IF_DRIVE,
        Substance::Matter => SHAPE_HANDICAP_IF_MATTER,
        Substance::Unknown => 3.0 * COST_OF_A_DOT,
    };
    // A shape has more freedom to soak up the model's own error. A few subpixels that are each wholly
    // wrong are too neat to be chance, so they need only come near it.
    let is_neat = dots.dots.len() <= 3 && dots.dots.iter().all(|dot| dot.fraction > 0.55);
    let allowance = if is_neat && substance != Substance::Matter {
        (0.5 * shape_cost).min(0.03 * explained)
    } else {
        0.0
    };

    !dots.dots.is_empty()
        && dots.cost + dot_penalty(patch, dots, substance) < shape_cost + handicap * explained + allowance
}
