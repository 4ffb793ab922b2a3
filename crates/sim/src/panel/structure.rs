//! What every sound unit of a real model shows, and a tester must not hold against it.

use std::f64::consts::{PI, SQRT_2, TAU};

use panelsight_model::{Channel, PanelGeometry, PointMm};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::Fault;
use crate::{
    seed::Seed,
    setting::{Checked, all_within, within},
};

/// The bright rim falls to 1/e within this of the edge.
const RIM_MM: f64 = 0.5;
/// LEDs lie this far apart along the bottom edge, and their cones have merged about this far in.
const LED_PITCH_MM: f64 = 7.5;
const LED_MIXING_MM: f64 = 3.0;
/// Clouds are a sum of this many waves, of these lengths.
const CLOUD_WAVES: u64 = 24;
const CLOUD_WAVELENGTHS_MM: std::ops::Range<f64> = 6.0..40.0;
/// A unit's light guide lies up to this far from the model's, and its unevenness is this much stronger or weaker.
const GUIDE_PLAY_MM: f64 = 0.5;
const STRENGTHS: std::ops::Range<f64> = 0.85..1.15;
/// A touch panel is laid on up to this far askew.
const TOUCH_PLAY_DEG: f64 = 0.5;

/// All of it is absent by default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Structure {
    /// How much brighter the very edge is.
    pub rim_percent: f64,
    /// How much of the panel's mean light a steel bezel mirrors, in a thin line around it.
    pub bezel_percent: f64,
    /// The height of the LEDs' hot spots along the bottom edge.
    pub scallops_percent: f64,
    /// The root mean square of the light guide's clouds.
    pub clouds_percent: f64,
    /// The share of a red subpixel's light that a post between the glasses takes.
    pub spacer_depth: f64,
    /// The columns and rows from one post to the next.
    pub spacer_period: [u32; 2],
    /// From one dot of a resistive touch panel to the next, on a lattice of triangles.
    pub touch_pitch_mm: f64,
    pub touch_dot_mm: f64,
}

/// One unit's backlight, as a share of the smooth one's light.
pub(super) struct Unevenness<'a> {
    structure: &'a Structure,
    panel: PanelGeometry,
    strength: f64,
    /// The frequencies across and down, and the phase.
    waves: Vec<[f64; 3]>,
}

impl Structure {
    pub(super) fn check(&self) -> Checked {
        all_within(
            "rim_percent or scallops_percent",
            &[self.rim_percent, self.scallops_percent],
            -50.0..=50.0,
        )?;
        within("bezel_percent", self.bezel_percent, 0.0..=100.0)?;
        within("clouds_percent", self.clouds_percent, 0.0..=10.0)?;
        within("spacer_depth", self.spacer_depth, 0.0..=1.0)?;
        if self.spacer_depth > 0.0 {
            all_within("spacer_period", &self.spacer_period.map(f64::from), 1.0..=100.0)?;
        }
        within("touch_dot_mm", self.touch_dot_mm, 0.0..=0.3)?;
        if self.touch_dot_mm > 0.0 {
            within("touch_pitch_mm", self.touch_pitch_mm, 1.0..=20.0)
        } else {
            Ok(())
        }
    }

    pub(super) fn unevenness(&self, panel: PanelGeometry, unit: Seed) -> Unevenness<'_> {
        let mut random = unit.random();
        let [dx, dy] = [(); 2].map(|()| random.random_range(-GUIDE_PLAY_MM..GUIDE_PLAY_MM));
        let wave = |index| {
            // The mould is the model's, whichever unit it is.
            let mut random = Seed(0).branch("clouds").nth(index).random();
            let frequency = TAU / random.random_range(CLOUD_WAVELENGTHS_MM);
            let (sin, cos) = random.random_range(0.0..PI).sin_cos();
            let phase = random.random_range(0.0..TAU) + frequency * (cos * dx + sin * dy);
            [frequency * cos, frequency * sin, phase]
        };
        let waves = (0..if self.clouds_percent > 0.0 { CLOUD_WAVES } else { 0 }).map(wave).collect();
        Unevenness { structure: self, panel, strength: random.random_range(STRENGTHS), waves }
    }

    /// The share of the panel's mean light that the bezel mirrors at a place.
    pub(crate) fn mirrored(&self, panel: &PanelGeometry, PointMm { x_mm, y_mm }: PointMm) -> f64 {
        /// The bezel's cut edge lies this far out, and shines over this width.
        const EDGE_MM: [f64; 2] = [0.7, 0.25];
        let outside_mm = (-x_mm).max(x_mm - panel.width_mm()).max(-y_mm).max(y_mm - panel.height_mm());
        self.bezel_percent / 100.0 * (1.0 - (outside_mm - EDGE_MM[0]).abs() / EDGE_MM[1]).max(0.0)
    }

    /// The share of a subpixel's light that no post takes.
    pub(super) fn past_spacers(&self, pixel: [u32; 2], channel: Channel) -> f64 {
        let has_post = channel == Channel::Red
            && (0..2).all(|axis| pixel[axis].checked_rem(self.spacer_period[axis]) == Some(0));
        if has_post { 1.0 - self.spacer_depth } else { 1.0 }
    }

    pub(super) fn touch_dots(&self, panel: &PanelGeometry, unit: Seed) -> Vec<Fault> {
        /// They are of a cloudy resin.
        const DEPTH: f64 = 0.75;
        if self.touch_dot_mm == 0.0 {
            return Vec::new();
        }
        let (pitch, size_mm, mut random) = (self.touch_pitch_mm, self.touch_dot_mm, unit.random());
        let [dx, dy] = [(); 2].map(|()| random.random_range(0.0..pitch));
        let (sin, cos) = random.random_range(-TOUCH_PLAY_DEG..TOUCH_PLAY_DEG).to_radians().sin_cos();
        let row_pitch = pitch * 0.75_f64.sqrt();
        let [columns, rows] =
            [panel.width_mm() / pitch, panel.height_mm() / row_pitch].map(|count| count as i32 + 3);
        let place = |(column, row): (i32, i32)| {
            let x = dx + pitch * (f64::from(column) + f64::from(row % 2) / 2.0);
            let y = dy + row_pitch * f64::from(row);
            (x * cos - y * sin, x * sin + y * cos)
        };
        (-3..rows)
            .flat_map(|row| (-3..columns).map(move |column| (column, row)))
            .map(place)
            .filter(|(x, y)| (0.0..panel.width_mm()).contains(x) && (0.0..panel.height_mm()).contains(y))
            .map(|(x_mm, y_mm)| Fault::Particle {
                x_mm,
                y_mm,
                length_mm: size_mm,
                width_mm: size_mm,
                angle_deg: 0.0,
                depth: DEPTH,
            })
            .collect()
    }
}

impl Unevenness<'_> {
    pub fn level(&self, PointMm { x_mm, y_mm }: PointMm) -> f64 {
        let (model, above_leds) = (self.structure, self.panel.height_mm() - y_mm);
        let from_edge = x_mm.min(self.panel.width_mm() - x_mm).min(y_mm).min(above_leds);
        let rim = model.rim_percent * (-from_edge / RIM_MM).exp();
        let scallops =
            model.scallops_percent * (TAU * x_mm / LED_PITCH_MM).sin() * (-above_leds / LED_MIXING_MM).exp();
        let waves: f64 = self.waves.iter().map(|[u, v, phase]| (u * x_mm + v * y_mm + phase).sin()).sum();
        let clouds = model.clouds_percent * SQRT_2 * waves / (CLOUD_WAVES as f64).sqrt();
        (1.0 + self.strength * (rim + scallops + clouds) / 100.0).max(0.0)
    }
}
