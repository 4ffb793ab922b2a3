//! Faults finer than a subpixel: things in the light's way, and holes.

use panelsight_model::{Defect, DefectKind, PointMm, Polarity, Turn};

use super::{
    CELLS_ACROSS, CELLS_DOWN, CELLS_MARGIN, CELLS_STRIPE, Cells, Fault, HoleLayer,
    aperture::cover,
    mura::{bell, turned, unbent},
};

/// Dust in side light, as a share of white.
const DUST_SHINE: f32 = 0.25;
/// A Gaussian is down to 0.05% this many full widths from its peak.
const BELL_REACH: f64 = 1.65;

/// A subpixel that a blemish touches, cell by cell.
pub(crate) struct Detail {
    /// What is left of its aperture.
    pub open: Cells,
    /// The part of its aperture that has lost its polariser, and so is always fully on.
    pub bare: Cells,
    /// Backlight through a hole in the colour filter and black matrix, as a share of white.
    pub glow: Cells,
    /// Light scattered from the side, as a share of white.
    pub shine: Cells,
}

impl Detail {
    pub(super) fn clean(open: Cells) -> Self {
        let none = [[0.0; CELLS_ACROSS]; CELLS_DOWN];
        Self { open, bare: none, glow: none, shine: none }
    }
}

enum Outline {
    Ellipse,
    Bell,
    Stroke { bend_deg: f64 },
}

pub(super) struct Blemish {
    pub truth: Defect,
    outline: Outline,
    length_mm: f64,
    width_mm: f64,
    angle_deg: f64,
    depth: f64,
    bare: f32,
    glow: f32,
    shine: f32,
}

impl Blemish {
    pub fn of(fault: &Fault) -> Option<Self> {
        let centre = fault.place()?;
        let disc = |diameter_mm, kind| Self {
            truth: Defect::new(kind, centre),
            outline: Outline::Ellipse,
            length_mm: diameter_mm,
            width_mm: diameter_mm,
            angle_deg: 0.0,
            depth: 1.0,
            bare: 0.0,
            glow: 0.0,
            shine: 0.0,
        };
        Some(match *fault {
            Fault::Particle { length_mm, width_mm, angle_deg, depth, .. } => {
                let kind =
                    DefectKind::Spot { diameter_mm: (length_mm + width_mm) / 2.0, polarity: Polarity::Dark };
                Self { width_mm, angle_deg, depth, ..disc(length_mm, kind) }
            }
            Fault::Pinhole { diameter_mm, brightness, layer, .. } => {
                let kind = DefectKind::Spot { diameter_mm, polarity: Polarity::Bright };
                match layer {
                    HoleLayer::Polariser => Self { depth: brightness, bare: 1.0, ..disc(diameter_mm, kind) },
                    HoleLayer::Filter => Self { glow: brightness as f32, ..disc(diameter_mm, kind) },
                }
            }
            Fault::DimSpot { diameter_mm, depth, .. } => Self {
                outline: Outline::Bell,
                depth,
                ..disc(diameter_mm, DefectKind::DimSpot { diameter_mm })
            },
            Fault::Scratch { length_mm, width_mm, angle_deg, bend_deg, .. } => {
                let kind = DefectKind::Scratch { length_mm, width_mm };
                Self { outline: Outline::Stroke { bend_deg }, width_mm, angle_deg, ..disc(length_mm, kind) }
            }
            Fault::Dust { diameter_mm, .. } => {
                Self { shine: DUST_SHINE, ..disc(diameter_mm, DefectKind::Dust { diameter_mm }) }
            }
            Fault::Fibre { length_mm, width_mm, angle_deg, depth, .. } => {
                let plain = disc(length_mm, DefectKind::Scratch { length_mm, width_mm });
                let mut fibre = Self {
                    outline: Outline::Stroke { bend_deg: 0.0 },
                    width_mm,
                    angle_deg,
                    depth,
                    shine: DUST_SHINE,
                    ..plain
                };
                fibre.truth.shines = true;
                fibre
            }
            _ => return None,
        })
    }

    /// How much of the blemish lies at a place, were it `grown_mm` larger all round.
    fn presence(&self, at: PointMm, grown_mm: f64) -> f64 {
        let (along, across) = turned(self.truth.centre, self.angle_deg, at);
        let (half_length, half_width) = (self.length_mm / 2.0 + grown_mm, self.width_mm / 2.0 + grown_mm);
        match self.outline {
            Outline::Ellipse => {
                f64::from((along / half_length).powi(2) + (across / half_width).powi(2) < 1.0)
            }
            Outline::Bell => {
                let distance = (along * along + across * across).sqrt() - grown_mm;
                f64::from(distance < BELL_REACH * self.width_mm) * bell(distance.max(0.0), self.width_mm)
            }
            Outline::Stroke { bend_deg } => {
                let (along, across) = unbent((along, across), self.length_mm, bend_deg);
                f64::from(along.abs() < half_length && across.abs() < half_width)
            }
        }
    }

    /// The stripes and rows of the subpixels that the blemish may touch.
    pub fn subpixels(&self, turn: &Turn) -> Vec<(usize, usize)> {
        let (panel, back, centre) = (turn.target(), turn.back(), turn.place(self.truth.centre));
        let grown_mm = panel.pitch_x_mm.max(panel.pitch_y_mm);
        let reach_mm = BELL_REACH * self.length_mm.max(self.width_mm) + grown_mm;
        let span = |centre_mm: f64, pitch_mm: f64, count: u32| {
            let index = |mm: f64| (mm / pitch_mm) as usize;
            index(centre_mm - reach_mm)..(index(centre_mm + reach_mm) + 1).min(count as usize)
        };
        let stripes = span(centre.x_mm, panel.pitch_x_mm / 3.0, 3 * panel.columns);
        let rows = span(centre.y_mm, panel.pitch_y_mm, panel.rows);
        let middle = |stripe: usize, row: usize| panel.point((stripe as f64 + 0.5) / 3.0, row as f64 + 0.5);
        rows.flat_map(|row| stripes.clone().map(move |stripe| (stripe, row)))
            .filter(|&(stripe, row)| self.presence(back.place(middle(stripe, row)), grown_mm) > 0.0)
            .collect()
    }

    pub fn draw(&self, turn: &Turn, (stripe, row): (usize, usize), detail: &mut Detail) {
        let (panel, back) = (turn.target(), turn.back());
        let covered = cover(|x, y| {
            self.presence(back.place(panel.point(stripe as f64 / 3.0 + x, row as f64 + y)), 0.0)
        });
        for (down, cells) in covered.iter().enumerate() {
            for (across, &cover) in cells.iter().enumerate() {
                let passed = 1.0 - self.depth as f32 * cover;
                let uncovered = self.bare * (1.0 - passed) * detail.open[down][across];
                detail.bare[down][across] = detail.bare[down][across] * passed + uncovered;
                detail.open[down][across] *= passed;
                detail.glow[down][across] *= passed;
                // The margins belong to the neighbours, which add their own.
                if (CELLS_MARGIN..CELLS_MARGIN + CELLS_STRIPE).contains(&across) {
                    detail.glow[down][across] += self.glow * cover;
                    detail.shine[down][across] += self.shine * cover;
                }
            }
        }
    }
}
