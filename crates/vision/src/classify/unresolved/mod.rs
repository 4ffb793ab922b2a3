//! Marks in frames that do not show the pixels. With no apertures to fit, a mark is named by its look on the map.

mod appearance;
pub(crate) mod faults;
mod pieces;
mod reflections;
mod sensor_dust;

use ndarray::Array2;
use panelsight_model::{Defect, DefectKind, Line, Orientation, PanelGeometry, Polarity};

use self::appearance::{Appearance, MIN_FAINT_SCRATCH_MM};
use super::marks::Mark;
use crate::{
    correct::Colours,
    imgproc::{BoundingBox, Region, at, extent, hysteresis_threshold, sampled},
    math::median,
    pictures::explanation::{Candidate, Map},
    sample::{PEDESTAL, RectifiedFrame, Showing},
    search::{Search, share},
    segment::{
        candidates::MAX_CANDIDATES,
        unresolved::{LocalContrast, Scale, lines::find_lines},
    },
};

/// A mark's outline is followed down to this share of the contrast that finds it.
const OUTLINE_SHARE: f32 = 0.5;
/// A coarser scale replaces what a finer one found with a scratch that is this many times as long.
const LONGER_FACTOR: f64 = 1.5;
/// In cells, beyond a mark's outline and its blur: how far a camera's ringing reaches.
const RINGING_CELLS: usize = 3;
/// Most candidates are dismissed, so this many times the marks that can be listed are looked at.
const CANDIDATES_PER_MARK: usize = 4;

/// One fault as one frame shows it.
pub(crate) struct Observation {
    /// Its place among the rectified frames.
    pub frame: usize,
    pub mark: Mark,
    pub region: Region,
    /// Its cells lie this many apart.
    pub spacing: f64,
    pub polarity: Polarity,
    /// The light that it takes or adds, in cells' worth.
    pub light: f32,
    pub edge: Edge,
    /// Then it looks larger than it is.
    pub is_clipped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Edge {
    Sharp,
    Soft,
    /// It is no wider than the blur.
    Unresolved,
}

impl Observation {
    /// The mean light of any frame in its place, and around it.
    fn light_in(&self, frame: &RectifiedFrame) -> [Colours; 2] {
        let bounds = self.region.bounds;
        let around = bounds.grown(bounds.longer_side() / 2 + RINGING_CELLS, extent(&frame.depths)).border();
        [self.region.cells.clone(), around.collect()].map(|mut cells| {
            cells.retain(|&cell| at(&frame.depths, cell) >= 0.0);
            let mean =
                |plane| cells.iter().map(|&cell| at(plane, cell)).sum::<f32>() / cells.len().max(1) as f32;
            std::array::from_fn(|colour| frame.planes.get(colour).map_or(0.0, mean))
        })
    }
}

impl AsRef<Defect> for Observation {
    fn as_ref(&self) -> &Defect {
        &self.mark.defect
    }
}

/// What one frame shows, short of mura.
pub(crate) struct FrameMarks {
    /// Lines, and then the rest by their light.
    pub observations: Vec<Observation>,
    /// The cells that are not the mura search's to explain.
    pub covered: Array2<bool>,
    /// The share of each cell's light that is missing.
    pub loss: Array2<f32>,
    /// The faintest small spot that shows over most of the frame, and the smoothing that it takes, in cells.
    pub faintest_spot: f32,
    pub sigma: f32,
    pub had_ripple: bool,
}

/// Searches one frame.
pub(crate) struct FrameSearch<'a> {
    pub index: usize,
    pub frame: &'a RectifiedFrame,
    /// What an explanation calls it.
    pub name: String,
    pub grid: &'a PanelGeometry,
    /// The brightness that white would have in it.
    pub white: Option<f32>,
    pub search: &'a Search,
}

impl FrameSearch<'_> {
    fn cell_mm(&self) -> f64 {
        (self.grid.pitch_x_mm * self.grid.pitch_y_mm).sqrt()
    }

    /// The contrasts from which a scratch and a spot are reported.
    fn faintest(&self) -> [f32; 2] {
        let settings = &self.search.settings;
        match self.frame.showing {
            Showing::Lit => [
                settings.unresolved_scratch_percent.min(settings.unresolved_spot_percent),
                settings.unresolved_spot_percent,
            ]
            .map(share),
            Showing::Black => [share(settings.leak_percent); 2],
            Showing::Unlit => [share(settings.dust_shine_percent) / PEDESTAL; 2],
        }
    }

    pub fn run(&self) -> opencv::Result<FrameMarks> {
        let mut contrast = LocalContrast::new(self.frame, self.cell_mm(), self.faintest());
        let mut covered = self.frame.outside();
        let mut observations = self.take_lines(&mut contrast, &mut covered);
        let mut pieces = Vec::new();
        for (number, scale) in contrast.scales.iter().enumerate() {
            let name =
                if number == 0 { self.name.clone() } else { format!("{}-smoothed-{number}", self.name) };
            self.explain_map(&name, "brightness against its surroundings", scale);
            for polarity in [Polarity::Dark, Polarity::Bright] {
                if polarity == Polarity::Bright || self.frame.showing == Showing::Lit {
                    self.add_marks(&name, &contrast, scale, Some(polarity), &mut pieces)?;
                }
            }
        }
        if let Some(colour) = &contrast.colour {
            let name = format!("{}-colour", self.name);
            self.explain_map(&name, "how far the colour is from that of its surroundings", colour);
            self.add_marks(&name, &contrast, colour, None, &mut pieces)?;
        }
        let step =
            "Pieces of one scratch or scuff are joined, and a camera's ringing around a mark is dropped.";
        let join = |pieces| pieces::join(pieces, self.cell_mm(), f64::from(self.frame.psf_sigma));
        observations.extend(self.search.explainer.revise(step, pieces, join));

        let shows = |scale: &&Scale| median(sampled(&scale.thresholds)) <= self.faintest()[1];
        let scale =
            contrast.scales.iter().find(shows).or(contrast.scales.last()).unwrap_or(&contrast.scales[0]);
        let reach = (2.0 * scale.sigma) as usize + RINGING_CELLS;
        let is_small = |seen: &&Observation| !matches!(seen.mark.defect.kind, DefectKind::Mura { .. });
        observations.iter().filter(is_small).for_each(|seen| seen.region.mark(&mut covered, reach));
        Ok(FrameMarks {
            observations,
            covered,
            loss: -&contrast.scales[0].values,
            faintest_spot: median(sampled(&scale.thresholds)).max(self.faintest()[1]),
            sigma: scale.sigma.hypot(self.frame.psf_sigma),
            had_ripple: contrast.had_ripple,
        })
    }

    fn explain_map(&self, name: &str, shows: &'static str, scale: &Scale) {
        let cell_mm = [self.grid.pitch_x_mm, self.grid.pitch_y_mm];
        self.search
            .explainer
            .map(|| Map::of_local_thresholds(name, shows, &scale.values, &scale.thresholds, cell_mm));
    }

    fn candidate(
        &self,
        map: &str,
        bounds: BoundingBox,
        reason: String,
        found: Option<&Observation>,
    ) -> Candidate {
        Candidate::new(map, bounds, [self.grid.pitch_x_mm, self.grid.pitch_y_mm], reason)
            .found(found.map(|seen| seen.mark.defect.clone()))
    }

    /// Finds the lines, and blanks them so that nothing is found twice.
    fn take_lines(&self, contrast: &mut LocalContrast, covered: &mut Array2<bool>) -> Vec<Observation> {
        let faintest = match self.frame.showing {
            Showing::Lit => share(self.search.settings.line_percent),
            Showing::Black => self.faintest()[0],
            Showing::Unlit => return Vec::new(),
        };
        let mut observations = Vec::new();
        for line in find_lines(self.frame, contrast, self.cell_mm(), faintest) {
            let Some(region) = Region::new(line.bounds.cells().collect()) else { continue };
            let reach = line.width + RINGING_CELLS;
            contrast.blank(line.bounds.grown(reach, extent(covered)));
            region.mark(covered, reach);
            let length = line.bounds.size()[1 - line.axis] as f64;
            let mark = self.line_mark(line.axis, line.bounds.centre(), length, line.polarity);
            let light = line.contrast * region.cells.len() as f32;
            let seen = Observation {
                frame: self.index,
                mark,
                region,
                spacing: 1.0,
                polarity: line.polarity,
                light,
                edge: Edge::Sharp,
                is_clipped: false,
            };
            self.search.explainer.candidate(|| {
                let reason = format!(
                    "a ridge of {:.1}% in the sum along it; it is blanked in every map",
                    100.0 * line.contrast
                );
                self.candidate(&self.name, line.bounds, reason, Some(&seen))
            });
            observations.push(seen);
        }
        observations
    }

    /// A column if `axis` is 0, and else a row. Its number counts cells.
    fn line_mark(&self, axis: usize, centre: [f64; 2], length: f64, polarity: Polarity) -> Mark {
        let [column, row] = centre.map(|at| at as u32);
        let mut line =
            Line::new([Orientation::Vertical { column }, Orientation::Horizontal { row }][axis], polarity);
        line.length_mm = Some(length * [self.grid.pitch_y_mm, self.grid.pitch_x_mm][axis]);
        Mark::new(DefectKind::Line(line), self.grid.point(centre[0], centre[1]), 0.0)
    }

    /// Adds the marks of one scale that finer ones have not shown. Without a polarity, they differ in colour.
    fn add_marks(
        &self,
        name: &str,
        contrast: &LocalContrast,
        scale: &Scale,
        polarity: Option<Polarity>,
        found: &mut Vec<Observation>,
    ) -> opencv::Result<()> {
        let depth = if polarity == Some(Polarity::Dark) { -&scale.values } else { scale.values.clone() };
        let regions = hysteresis_threshold(&(&depth / &scale.thresholds), OUTLINE_SHARE, 1.0)?;
        let mut owners = Array2::<u32>::zeros(depth.dim());
        for (owner, seen) in
            (1..).zip(&*found).filter(|(_, seen)| polarity.is_none_or(|own| own == seen.polarity))
        {
            seen.region.cells.iter().for_each(|&[column, row]| owners[[row, column]] = owner);
        }
        let appearance = Appearance { search: self, contrast, depth: &depth, sigma: scale.sigma, polarity };
        for region in regions.into_iter().take(CANDIDATES_PER_MARK * MAX_CANDIDATES) {
            let mut known: Vec<usize> =
                region.cells.iter().filter_map(|&cell| (at(&owners, cell) as usize).checked_sub(1)).collect();
            known.dedup();
            let longest_known = known.iter().map(|&index| found[index].region.bounds.longer_side()).max();
            let may_be_longer = |known: usize| {
                let least = (LONGER_FACTOR * known as f64).max(MIN_FAINT_SCRATCH_MM / self.cell_mm());
                polarity.is_some() && region.bounds.longer_side() as f64 > least
            };
            if !longest_known.is_none_or(may_be_longer)
                || known.iter().any(|&index| pieces::is_opaque_spot(&found[index]))
            {
                continue;
            }
            let (bounds, peak) = (region.bounds, region.peak(&depth).1);
            let named = appearance.name(region)?;
            let is_scratch = |seen: &Observation| {
                matches!(seen.mark.defect.kind, DefectKind::Scratch { .. } | DefectKind::Line(_))
            };
            if !known.is_empty() && !named.as_ref().is_ok_and(is_scratch) {
                continue;
            }
            self.search.explainer.candidate(|| {
                let why = named.as_ref().map_or_else(
                    |why| why.to_string(),
                    |seen| format!("its edge is {:?}", seen.edge).to_lowercase(),
                );
                self.candidate(name, bounds, format!("peak {:.1}%; {why}", 100.0 * peak), named.as_ref().ok())
            });
            found.extend(named);
        }
        Ok(())
    }
}
