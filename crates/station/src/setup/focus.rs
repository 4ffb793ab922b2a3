//! The blur of a green panel: from its stripes' contrast while they show, and from its edges' spread beyond that.

use std::f64::consts::{PI, TAU};

use super::{
    Outline,
    light::{Light, quantile},
    outline::distance,
};

/// The centre, and the corners clockwise from the top left, as shares of the panel.
const SITES: [[f64; 2]; 5] = [[0.5, 0.5], [0.12, 0.12], [0.88, 0.12], [0.88, 0.88], [0.12, 0.88]];
/// Half the width of a site, in periods of the stripes.
const SITE_REACH: f64 = 3.0;
/// A stripe's fundamental before blur, as the inspection takes it.
const SHARP_MODULATION: f64 = 0.89;
/// With more blur, noise can pass for stripes.
const MAX_BLUR_BY_STRIPES: f64 = 0.45;
/// A lens far out of focus shows the stripes again, faintly and reversed, but never sharper than this.
const MIN_SPURIOUS_BLUR: f64 = 0.3;
/// Edges that are blurred by more belie any stripes.
const MAX_BLUR_OF_STRIPED_EDGES: f64 = 0.6;

/// Each blur is a Gaussian's standard deviation, in panel pixels.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Focus {
    /// At the centre, and in the corners clockwise from the picture's top left.
    pub blurs: [f64; 5],
    /// Where each was measured, in sensor pixels.
    pub sites: [[f64; 2]; 5],
}

impl Focus {
    /// With more blur, the inspection refuses a unit's frames.
    pub const MAX_BLUR: f64 = 0.42;

    /// Absent if neither stripes nor an edge can be seen.
    pub(super) fn of(light: &Light, outline: &Outline) -> Option<Self> {
        let sites = SITES.map(|shares| outline.place(shares));
        let stripes = Stripes::find(light, outline, sites[0]);
        let by_stripes = sites.map(|site| {
            // Distortion and tilt change the period by a few percent over the frame.
            let modulation = stripes.strongest_near(light, site, 0.02, -2..=2).1;
            (-(modulation / SHARP_MODULATION).clamp(1e-3, 0.95).ln() / 2.0).sqrt() / PI
        });
        let pitch_px = outline.pitch_px[0].max(outline.pitch_px[1]);
        let blur = |site: usize| {
            const EDGES_OF_A_CORNER: usize = 5;
            let mut edges = outline.edges.clone();
            edges.sort_by_key(|edge| distance([edge.at, sites[site]]) as u64);
            edges.truncate(if site == 0 { usize::MAX } else { EDGES_OF_A_CORNER });
            match (by_stripes[site], quantile(edges.iter().map(|edge| edge.blur_px / pitch_px), 0.5)) {
                (blur, _) if blur < MIN_SPURIOUS_BLUR => Some(blur),
                (_, Some(blur)) if blur > MAX_BLUR_OF_STRIPED_EDGES => Some(blur),
                (blur, _) if blur < MAX_BLUR_BY_STRIPES => Some(blur),
                (_, blur) => blur.map(|blur| blur.max(MAX_BLUR_BY_STRIPES)),
            }
        };
        Some(Self { blurs: [blur(0)?, blur(1)?, blur(2)?, blur(3)?, blur(4)?], sites })
    }

    pub(super) fn mean_blur(&self) -> f64 {
        self.blurs.iter().sum::<f64>() / self.blurs.len() as f64
    }
}

#[derive(Clone, Copy)]
struct Stripes {
    period_px: f64,
    /// From one to the next, clockwise from the right.
    angle: f64,
}

impl Stripes {
    /// Looks both ways, since the stripes or the camera may lie on their side.
    fn find(light: &Light, outline: &Outline, site: [f64; 2]) -> Self {
        const STEP: f64 = 0.05;
        let along = |axis: usize| {
            let angle = (outline.rotation_deg + 90.0 * axis as f64).to_radians();
            // Of a panel that is cut off, as little as a third may be in view.
            let steps = if outline.margins[axis].contains(&None) { -1..=22 } else { -1..=1 };
            Self { period_px: outline.pitch_px[axis], angle }.strongest_near(light, site, STEP, steps)
        };
        let (across, down) = (along(0), along(1));
        if across.1 > down.1 { across.0 } else { down.0 }
    }

    /// Of the periods that are so many steps longer, the one with the most modulation, and that modulation.
    fn strongest_near(
        self,
        light: &Light,
        site: [f64; 2],
        step: f64,
        steps: std::ops::RangeInclusive<i32>,
    ) -> (Self, f64) {
        let tried = steps.map(|count| Self { period_px: self.period_px * (1.0 + step).powi(count), ..self });
        let tried = tried.map(|stripes| (stripes, stripes.modulation(light, site)));
        tried.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((self, 0.0))
    }

    /// The fundamental over the mean.
    fn modulation(self, light: &Light, site: [f64; 2]) -> f64 {
        /// No shorter period can be sampled, and its alias could be anything.
        const MIN_PERIOD_PX: f64 = 1.9;
        let [across, down] = [0, 1].map(|axis| light.window(axis, site[axis], SITE_REACH * self.period_px));
        let [per_x, per_y] = [self.angle.cos(), self.angle.sin()].map(|share| TAU * share / self.period_px);
        let (mut sines, mut cosines, mut mean) = (0.0_f64, 0.0, 0.0);
        for &(y, y_weight) in &down {
            for &(x, x_weight) in &across {
                let Some(level) = light.at([x, y]).map(|level| level * x_weight * y_weight) else { continue };
                let (sin, cos) = (per_x * x as f64 + per_y * y as f64).sin_cos();
                (sines, cosines, mean) = (sines + sin * level, cosines + cos * level, mean + level);
            }
        }
        if mean > 0.0 && self.period_px >= MIN_PERIOD_PX { sines.hypot(cosines) / mean } else { 0.0 }
    }
}
