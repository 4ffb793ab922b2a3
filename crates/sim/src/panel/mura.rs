//! The shapes of uneven light, and their true size.

use panelsight_model::{Defect, DefectKind, PanelGeometry, PointMm};
use serde::{Deserialize, Serialize};

use crate::setting::{Checked, within};

/// Every size is taken at half the peak. Angles run clockwise from the panel's rows.
///
/// Edge mura is a band along an edge, and corner mura is a blob on a corner.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum MuraShape {
    /// An ellipse with a Gaussian profile.
    Blob { length_mm: f64, width_mm: f64, angle_deg: f64 },
    /// Runs right across the panel.
    Band { width_mm: f64, angle_deg: f64 },
    /// Part of a ring. Its middle lies at the fault's place and runs along `angle_deg`.
    Arc { length_mm: f64, width_mm: f64, angle_deg: f64, bend_deg: f64 },
}

impl MuraShape {
    pub fn round(diameter_mm: f64) -> Self {
        Self::Blob { length_mm: diameter_mm, width_mm: diameter_mm, angle_deg: 0.0 }
    }

    /// From 1 at the peak to 0 far away.
    pub(super) fn strength(self, centre: PointMm, at: PointMm) -> f64 {
        match self {
            Self::Blob { length_mm, width_mm, angle_deg } => {
                let (along, across) = turned(centre, angle_deg, at);
                bell(along, length_mm) * bell(across, width_mm)
            }
            Self::Band { width_mm, angle_deg } => bell(turned(centre, angle_deg, at).1, width_mm),
            Self::Arc { length_mm, width_mm, angle_deg, bend_deg } => {
                let (along, across) = unbent(turned(centre, angle_deg, at), length_mm, bend_deg);
                let past_end = (along.abs() - (length_mm - width_mm).max(0.0) / 2.0).max(0.0);
                bell(past_end, width_mm) * bell(across, width_mm)
            }
        }
    }

    /// The mura that this shape makes, measured pixel by pixel within half its peak.
    pub(super) fn truth(self, centre: PointMm, peak_percent: f64, panel: &PanelGeometry) -> Option<Defect> {
        let pixels = (0..panel.rows).flat_map(|row| (0..panel.columns).map(move |column| (column, row)));
        let points = pixels.map(|(column, row)| panel.point(f64::from(column) + 0.5, f64::from(row) + 0.5));
        let mut inside: Vec<_> = points.map(|at| (at, self.strength(centre, at))).collect();
        let peak = inside.iter().fold(0.0, |peak, (_, strength)| strength.max(peak));
        inside.retain(|(_, strength)| *strength > peak / 2.0);
        let count = inside.len() as f64;
        let mean = |of: fn(&(PointMm, f64)) -> f64| inside.iter().map(of).sum::<f64>() / count;
        let area_mm2 = count * panel.pitch_x_mm * panel.pitch_y_mm;
        let contrast_percent = peak_percent * mean(|pixel| pixel.1);
        let semu = semu(contrast_percent, area_mm2);
        (count > 0.0).then(|| {
            Defect::new(
                DefectKind::Mura { area_mm2, contrast_percent, semu },
                PointMm { x_mm: mean(|pixel| pixel.0.x_mm), y_mm: mean(|pixel| pixel.0.y_mm) },
            )
        })
    }

    pub(super) fn check(self) -> Checked {
        let (length_mm, width_mm, angle_deg, bend_deg) = match self {
            Self::Blob { length_mm, width_mm, angle_deg } => (length_mm, width_mm, angle_deg, 0.0),
            Self::Band { width_mm, angle_deg } => (width_mm, width_mm, angle_deg, 0.0),
            Self::Arc { length_mm, width_mm, angle_deg, bend_deg } => {
                (length_mm, width_mm, angle_deg, bend_deg)
            }
        };
        within("length_mm", length_mm, 0.5..=1000.0)?;
        within("width_mm", width_mm, 0.5..=1000.0)?;
        within("angle_deg", angle_deg, -360.0..=360.0)?;
        within("bend_deg", bend_deg, -360.0..=360.0)
    }
}

/// A Gaussian of height 1, by its full width at half height.
pub(super) fn bell(distance: f64, width: f64) -> f64 {
    (-(2.0 * distance / width).powi(2)).exp2()
}

/// How far `at` lies along and across a line through `centre`.
pub(super) fn turned(centre: PointMm, angle_deg: f64, at: PointMm) -> (f64, f64) {
    let (x, y) = (at.x_mm - centre.x_mm, at.y_mm - centre.y_mm);
    let (sin, cos) = angle_deg.to_radians().sin_cos();
    (x * cos + y * sin, y * cos - x * sin)
}

/// The same for an arc that touches that line and turns by `bend_deg` over its length.
pub(super) fn unbent((along, across): (f64, f64), length_mm: f64, bend_deg: f64) -> (f64, f64) {
    if bend_deg.abs() < 1e-3 {
        return (along, across);
    }
    let radius = length_mm / bend_deg.abs().to_radians();
    let outward = radius - across * bend_deg.signum();
    (radius * along.atan2(outward), along.hypot(outward) - radius)
}

/// SEMI D31-1102's index.
pub(super) fn semu(contrast_percent: f64, area_mm2: f64) -> f64 {
    contrast_percent.abs() / (1.97 / area_mm2.powf(0.33) + 0.72)
}
