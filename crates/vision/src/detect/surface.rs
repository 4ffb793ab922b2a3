//! What the side light shows: dust on the glass, and dust on the sensor.

use ndarray::Array2;
use panelsight_model::{Defect, DefectKind, PointMm, Polarity};

use super::maps::Contrast;
use crate::{
    math::median,
    raw::total,
    regions::{Bounds, at, extent},
    survey::Shot,
};

/// Dust shines by at least this share of full scale, however quiet the frame.
const LEAST_SHINE: f32 = 0.005;

pub(super) struct Surface {
    /// Light above the panel's median.
    shine: Contrast,
    level: f32,
    threshold: f32,
    cell_mm: [f64; 2],
}

impl Surface {
    pub fn new(side: &Shot, cell_mm: [f64; 2]) -> Self {
        let level = side.light();
        let shine = Contrast::new(side.map.cells().mapv(|cell| total(cell) - level));
        let threshold =
            (8.0 * shine.noise).max(0.3 * level).max(LEAST_SHINE * side.raw.unit_total() / side.raw.seconds);
        Self { shine, level, threshold, cell_mm }
    }

    /// A finding as the side light has it: dust if it shines, and nothing if it lies in the camera.
    pub fn review(&self, defect: Defect, depth: f64, loss: &Array2<f32>) -> Option<Defect> {
        let centre = defect.centre;
        match defect.kind {
            DefectKind::Spot { diameter_mm, polarity: Polarity::Dark }
            | DefectKind::DimSpot { diameter_mm }
                if self.is_dust(centre, diameter_mm, loss) =>
            {
                Some(Defect { kind: DefectKind::Dust { diameter_mm }, centre })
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
    fn disc_and_ring(&self, centre: [f64; 2], radius: f64) -> (Bounds, f32) {
        let limit = extent(&self.shine.values);
        let disc = Bounds::of_cell(centre.map(|at| at as usize)).grown(radius.ceil() as usize, limit);
        let ring = disc.grown(2, limit).cells().filter(|&cell| !disc.contains(cell));
        (disc, median(ring.map(|cell| at(&self.shine.values, cell))))
    }

    fn in_cells(&self, point: PointMm) -> [f64; 2] {
        [point.x_mm / self.cell_mm[0], point.y_mm / self.cell_mm[1]]
    }

    /// Whether a dark spot shines all over. Dust beside it, or on a part of it, does not excuse it.
    fn is_dust(&self, centre: PointMm, diameter_mm: f64, loss: &Array2<f32>) -> bool {
        const LEAST_LIKENESS: f32 = 0.8;
        let (disc, around) =
            self.disc_and_ring(self.in_cells(centre), diameter_mm / 2.0 / self.cell_mm[0] + 0.5);
        let (mut peak, mut overlap, mut shine_energy, mut loss_energy) = (0.0f32, 0.0, 0.0, 0.0);
        for cell in disc.cells() {
            let (shine, loss) = (at(&self.shine.values, cell) - around, at(loss, cell));
            peak = peak.max(shine);
            (overlap, shine_energy, loss_energy) =
                (overlap + shine * loss, shine_energy + shine * shine, loss_energy + loss * loss);
        }
        peak > self.threshold && overlap > LEAST_LIKENESS * (shine_energy * loss_energy).sqrt()
    }

    /// Whether a soft dark patch shades the side light as much. Then it lies in the camera, not the panel.
    fn is_in_camera(&self, centre: PointMm, diameter_mm: f64, depth: f64) -> bool {
        let (centre, radius) = (self.in_cells(centre), diameter_mm / 2.0 / self.cell_mm[0]);
        let (core, _) = self.disc_and_ring(centre, 0.5 * radius);
        let (_, around) = self.disc_and_ring(centre, 2.0 * radius);
        let light = self.level + around;
        let shade = (around - median(core.cells().map(|cell| at(&self.shine.values, cell)))) / light;
        let doubt = 2.0 * self.shine.noise / light / (core.cells().count() as f32).sqrt();
        light > 0.0 && 4.0 * doubt < depth as f32 && (0.6..1.6).contains(&(shade / depth as f32))
    }
}
