//! What the side light shows: dust on the glass, and dust on the sensor.

use std::f64::consts::FRAC_PI_4;

use ndarray::Array2;
use panelsight_model::{Defect, DefectKind, FaultKind, Feature, Pattern, PointMm, Polarity};

use super::{marks::Mark, selection::WHOLE_FRACTION};
use crate::{
    correct::{RawFrame, total},
    detectors::Needs,
    health::{Unfit, moved},
    imgproc::{BoundingBox, Cell, at, extent},
    math::median,
    pictures::explanation::{Explainer, Map},
    sample::{RegisteredFrames, Role},
    search::{Search, share},
    segment::contrast::ContrastMap,
};

pub(crate) const NEEDS: Needs = Needs {
    finds: &[Feature::Dust],
    maps: &[Role::Primaries, Role::Sidelight],
    samples: &[],
    flat_field: false,
};

pub(crate) struct SideLight {
    /// Light above the panel's median.
    pub(super) shine: ContrastMap,
    pub(super) level: f32,
    pub(super) threshold: f32,
    cell_mm: [f64; 2],
}

impl SideLight {
    pub const STEP: &str =
        "What shines in side light is dust, and what shades it as much lies in the camera.";

    /// `light` is the [`total`](crate::correct::total) in each cell of `raw`, and `level` its median.
    pub fn new(light: Array2<f32>, level: f32, raw: &RawFrame, cell_mm: [f64; 2], search: &Search) -> Self {
        /// Excusing a spot takes more evidence than finding one.
        const MIN_SIGMAS: f32 = 8.0;
        /// The glass's own sheen varies by less.
        const MIN_CONTRAST: f32 = 0.3;
        let shine = ContrastMap::new(light - level);
        let full_scale = raw.unit_total() / raw.seconds;
        let threshold = (MIN_SIGMAS * shine.noise)
            .max(MIN_CONTRAST * level)
            .max(share(search.settings.dust_shine_percent) * full_scale);
        search.explainer.map(|| {
            let shows = "what shines, as a share of full scale";
            Map::new(raw.pattern, shows, &shine.values / full_scale, threshold / full_scale, cell_mm)
        });
        Self { shine, level, threshold, cell_mm }
    }

    /// The marks as the side light has them. `loss` is the share of the panel's light that each cell lacks.
    pub fn review(
        &self,
        marks: Vec<Mark>,
        loss: &Array2<f32>,
        explainer: &Explainer,
    ) -> Result<Vec<Mark>, Unfit> {
        /// One grain can dim subpixels of neighbouring pixels.
        const SAME_GRAIN_CELLS: f64 = 1.2;
        let is_dust = |mark: &Mark| matches!(mark.defect.kind, DefectKind::Dust { .. });
        let marks = explainer.revise(Self::STEP, marks, |marks| {
            let mut kept: Vec<Mark> = Vec::new();
            for mark in marks {
                let Some(defect) = self.review_one(mark.defect, mark.depth, loss) else { continue };
                let mark = Mark { defect, ..mark };
                let is_same_grain = |other: &Mark| {
                    is_dust(other)
                        && other.defect.centre.distance_mm(mark.defect.centre)
                            < SAME_GRAIN_CELLS * self.cell_mm[0]
                };
                if !(is_dust(&mark) && kept.iter().any(is_same_grain)) {
                    kept.push(mark);
                }
            }
            kept
        });
        if !marks.iter().any(is_dust) && marks.iter().any(|mark| self.shines_elsewhere(&mark.defect, loss)) {
            return Err(moved(Pattern::Sidelight));
        }
        Ok(marks)
    }

    /// Fails if a bright mark is as bright with the backlight off. Then the glass mirrors something.
    pub fn check_for_lamps(&self, marks: &[Mark], frames: &RegisteredFrames) -> Result<(), Unfit> {
        /// In cells: the middle of a mark, and the distances at which its surroundings are tried.
        const CORE: usize = 2;
        const REACHES: [usize; 4] = [5, 10, 20, 40];
        const MIN_SIGMAS: f32 = 2.0;
        /// A camera may misstate black's exposure. Dust shines far more than anything leaks.
        const RATIOS: std::ops::Range<f32> = 0.6..1.8;
        let limit = extent(&self.shine.values);
        for mark in marks {
            let black = match mark.defect.kind {
                DefectKind::LightLeak { .. } => frames.long_black(),
                DefectKind::DimSpot { .. } if mark.depth < 0.0 => frames.long_black(),
                DefectKind::Spot { polarity: Polarity::Bright, .. } => frames.short_black(),
                _ => None,
            };
            let Some(black) = black else { continue };
            let middle = BoundingBox::of_cell(self.in_cells(mark.defect.centre).map(|at| at as usize));
            let excess = |light: &dyn Fn(Cell) -> f32, reach: usize| {
                let core: Vec<f32> = middle.grown(CORE, limit).cells().map(light).collect();
                core.iter().sum::<f32>() / core.len() as f32
                    - median(middle.grown(reach, limit).border().map(light))
            };
            let is_mirrored = |reach: usize| {
                let unlit = excess(&|cell| at(&self.shine.values, cell), reach);
                unlit > MIN_SIGMAS * self.shine.noise
                    && RATIOS.contains(&(unlit / excess(&|cell| total(black.map.at(cell)), reach)))
            };
            if REACHES.into_iter().any(is_mirrored) {
                let PointMm { x_mm, y_mm } = mark.defect.centre;
                let cause = format!(
                    "the glass mirrors a light at {x_mm:.0}, {y_mm:.0} mm, which stays when the backlight is off"
                );
                return Err(Unfit::station(
                    FaultKind::StrayLight,
                    cause,
                    "cover whatever glows in the enclosure, and test again",
                ));
            }
        }
        Ok(())
    }

    /// Whether a dark spot has a twin nearby that shines and casts no shadow of its own.
    fn shines_elsewhere(&self, defect: &Defect, loss: &Array2<f32>) -> bool {
        /// In cells. A longer slip takes the rim off the panel, and the twins apart beyond recognition.
        const MAX_SLIP: usize = 16;
        /// Blaming the station takes a plain twin,
        const TWIN_THRESHOLDS: f32 = 2.0;
        /// of about the spot's area.
        const AREA_RATIOS: std::ops::Range<f32> = 0.7..1.4;
        let DefectKind::Spot { diameter_mm, polarity: Polarity::Dark } = defect.kind else { return false };
        let (limit, centre) = (extent(loss), self.in_cells(defect.centre));
        // The bezel shines too, and a slip brings it over the rim.
        let inner = BoundingBox { start: [2, 2], end: limit.map(|cells| cells - 2) };
        let near = BoundingBox::of_cell(centre.map(|at| at as usize)).grown(MAX_SLIP, limit).cells();
        let shine = |cell| at(&self.shine.values, cell);
        let Some(peak) =
            near.filter(|&cell| inner.contains(cell)).max_by(|&a, &b| shine(a).total_cmp(&shine(b)))
        else {
            return false;
        };
        let radius = diameter_mm / self.cell_mm[0];
        let ((twin, around), (spot, _)) = (
            self.disc_and_ring(peak.map(|i| i as f64), radius + 1.0),
            self.disc_and_ring(centre, radius + 1.0),
        );
        let area =
            |values: Vec<f32>| values.iter().sum::<f32>().powi(2) / values.iter().map(|v| v * v).sum::<f32>();
        let areas = area(twin.cells().map(|cell| shine(cell) - around).collect())
            / area(spot.cells().map(|cell| at(loss, cell)).collect());
        shine(peak) - around > TWIN_THRESHOLDS * self.threshold && AREA_RATIOS.contains(&areas)
    }

    /// Dust if it shines, and nothing if it lies in the camera.
    pub fn review_one(&self, defect: Defect, depth: f64, loss: &Array2<f32>) -> Option<Defect> {
        let centre = defect.centre;
        match defect.kind {
            DefectKind::Spot { diameter_mm, polarity: Polarity::Dark }
            | DefectKind::DimSpot { diameter_mm }
                if self.is_dust(centre, diameter_mm, loss) =>
            {
                Some(Defect::new(DefectKind::Dust { diameter_mm }, centre))
            }
            // A grain smaller than a subpixel takes a part of its light.
            DefectKind::DarkDot(dot) if dot.fraction < WHOLE_FRACTION && self.is_dust(centre, 0.0, loss) => {
                let area_mm2 = dot.fraction * self.cell_mm[0] * self.cell_mm[1] / 3.0;
                Some(Defect::new(DefectKind::Dust { diameter_mm: (area_mm2 / FRAC_PI_4).sqrt() }, centre))
            }
            DefectKind::DimSpot { diameter_mm } if self.is_in_camera(centre, diameter_mm, depth) => None,
            DefectKind::Mura { area_mm2, contrast_percent, .. }
                if self.is_in_camera(centre, area_mm2.sqrt(), -contrast_percent / 100.0) =>
            {
                None
            }
            _ => Some(defect),
        }
    }

    /// The cells within `radius` of a point, and a ring of cells around them.
    fn disc_and_ring(&self, centre: [f64; 2], radius: f64) -> (BoundingBox, f32) {
        let limit = extent(&self.shine.values);
        let disc = BoundingBox::of_cell(centre.map(|at| at as usize)).grown(radius.ceil() as usize, limit);
        let ring = disc.grown(2, limit).cells().filter(|&cell| !disc.contains(cell));
        (disc, median(ring.map(|cell| at(&self.shine.values, cell))))
    }

    pub(super) fn in_cells(&self, point: PointMm) -> [f64; 2] {
        [point.x_mm / self.cell_mm[0], point.y_mm / self.cell_mm[1]]
    }

    /// Whether a dark spot shines all over. Dust beside it, or on a part of it, does not excuse it.
    fn is_dust(&self, centre: PointMm, diameter_mm: f64, loss: &Array2<f32>) -> bool {
        /// As a correlation of its shine and its shadow.
        const MIN_LIKENESS: f32 = 0.8;
        let (disc, around) =
            self.disc_and_ring(self.in_cells(centre), diameter_mm / 2.0 / self.cell_mm[0] + 0.5);
        let (mut peak, mut overlap, mut shine_energy, mut loss_energy) = (0.0f32, 0.0, 0.0, 0.0);
        for cell in disc.cells() {
            let (shine, loss) = (at(&self.shine.values, cell) - around, at(loss, cell));
            peak = peak.max(shine);
            (overlap, shine_energy, loss_energy) =
                (overlap + shine * loss, shine_energy + shine * shine, loss_energy + loss * loss);
        }
        peak > self.threshold && overlap > MIN_LIKENESS * (shine_energy * loss_energy).sqrt()
    }

    /// Whether a soft dark ROI shades the side light as much. Then it lies in the camera, not the panel.
    fn is_in_camera(&self, centre: PointMm, diameter_mm: f64, depth: f64) -> bool {
        /// The side light must be quiet enough to show such a shade beyond doubt.
        const MIN_SIGMAS: f32 = 4.0;
        /// Two medians of cells that share samples err by about twice as much as one plain mean.
        const ERROR_PER_MEAN: f32 = 2.0;
        /// Dust in the camera dims all light alike; a flaw in the panel dims no side light.
        const SHADE_RATIOS: std::ops::Range<f32> = 0.6..1.6;
        let (centre, radius) = (self.in_cells(centre), diameter_mm / 2.0 / self.cell_mm[0]);
        let (core, _) = self.disc_and_ring(centre, 0.5 * radius);
        let (_, around) = self.disc_and_ring(centre, 2.0 * radius);
        let light = self.level + around;
        let shade = (around - median(core.cells().map(|cell| at(&self.shine.values, cell)))) / light;
        let doubt = ERROR_PER_MEAN * self.shine.noise / light / (core.cells().count() as f32).sqrt();
        light > 0.0 && MIN_SIGMAS * doubt < depth as f32 && SHADE_RATIOS.contains(&(shade / depth as f32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What becomes of a dark spot at cell 20, 20, when the side light has a blob of this height and place.
    fn reviewed(kind: DefectKind, height: f32, column: usize) -> Result<Vec<&'static str>, Unfit> {
        let blob = |at: usize| {
            Array2::from_shape_fn((40, 40), |(row, column)| {
                0.5f32.powf((row.abs_diff(20).pow(2) + column.abs_diff(at).pow(2)) as f32 / 2.0)
            })
        };
        let shine = ContrastMap { values: blob(column) * height, noise: 0.001 };
        let side_light = SideLight { shine, level: 1.0, threshold: 0.3, cell_mm: [0.2; 2] };
        let mark = Mark::new(kind, PointMm { x_mm: 4.1, y_mm: 4.1 }, 0.2);
        let marks = side_light.review(vec![mark], &blob(20), &Explainer::default())?;
        Ok(marks.iter().map(|mark| mark.defect.kind.name()).collect())
    }

    #[test]
    fn a_spot_is_dust_only_where_it_shines_itself() {
        let spot = DefectKind::Spot { diameter_mm: 0.5, polarity: Polarity::Dark };
        assert_eq!(reviewed(spot.clone(), 5.0, 20).unwrap(), ["dust"]);
        assert_eq!(reviewed(spot.clone(), 0.0, 20).unwrap(), ["spot"]);
        assert!(
            matches!(reviewed(spot, 5.0, 28), Err(Unfit::Station(fault)) if fault.cause.contains("elsewhere"))
        );
    }

    #[test]
    fn a_shadow_that_dims_the_side_light_as_much_is_in_the_camera() {
        let shadow = DefectKind::DimSpot { diameter_mm: 0.6 };
        assert_eq!(reviewed(shadow.clone(), -0.25, 20).unwrap(), [""; 0]);
        assert_eq!(reviewed(shadow, 0.0, 20).unwrap(), ["dim_spot"]);
    }
}
