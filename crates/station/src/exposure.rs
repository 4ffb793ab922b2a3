//! Finding each pattern's exposure.

use panelsight_model::{Frame, Pattern};

/// Enough samples to place the 99.7th percentile.
const PROBES: usize = 1 << 15;
/// No sensor's dark level is higher, so above it even the darkest part of a frame is lit.
pub(crate) const HIGHEST_DARK_LEVEL: f32 = 0.08;
pub(crate) const CLIPPED: f32 = 0.97;
/// One step changes the exposure by at most this factor.
const LARGEST_STEP: f64 = 16.0;

/// How bright a pattern's frame should be.
#[derive(Clone, Copy)]
pub(crate) struct Aim {
    /// The share of the frame that is darker than the level that counts.
    quantile: f64,
    /// The least, the best and the most for that level, as shares of the range above dark.
    levels: [f32; 3],
    /// The first guess, and the bounds, as multiples of white's exposure.
    pub times_white: (f64, [f64; 2]),
}

impl Aim {
    pub fn of(pattern: Pattern) -> Self {
        // The stripes' peaks are kept from clipping, with room for a bright patch.
        let lit = |times_white| Self { quantile: 0.997, levels: [0.45, 0.7, 0.85], times_white };
        match pattern {
            Pattern::White | Pattern::Flat => lit((1.0, [0.0, f64::INFINITY])),
            // Black's own light must stand clear of the dark level's drift, with room for a leak.
            Pattern::Black => {
                Self { quantile: 0.9, levels: [0.06, 0.15, 0.35], times_white: (150.0, [1.0, f64::INFINITY]) }
            }
            Pattern::Gray(_) => lit((4.0, [1.0, 16.0])),
            _ => lit((1.0, [0.5, 8.0])),
        }
    }

    /// What the exposure should be multiplied by. `None` if it will do.
    pub fn correction(&self, frame: &Frame) -> Option<f64> {
        let [least, best, most] = self.levels;
        match level(frame, self.quantile) {
            level if (least..=most).contains(&level) => None,
            CLIPPED.. => Some(f64::from(best) / 3.0),
            level => Some(f64::from(best / level.max(f32::MIN_POSITIVE)).min(LARGEST_STEP)),
        }
    }

    pub fn level(&self, frame: &Frame) -> f32 {
        level(frame, self.quantile)
    }
}

/// The mean light above dark, for each µs of exposure.
pub(crate) fn brightness(frame: &Frame) -> f64 {
    let format = frame.format();
    let light = |sample: u16| format.transfer.decode(f32::from(sample) / f32::from(format.full_scale()));
    let mut probes = probes(frame);
    let (count, mean) = (
        probes.len(),
        probes.iter().map(|&probe| f64::from(light(probe))).sum::<f64>() / probes.len() as f64,
    );
    let dark = light(*probes.select_nth_unstable(count / 100).1).min(HIGHEST_DARK_LEVEL);
    (mean - f64::from(dark)) / frame.exposure_us()
}

fn probes(frame: &Frame) -> Vec<u16> {
    // A step that neither 2 nor 3 divides meets every colour of any layout.
    let step = frame.samples().len() / PROBES / 6 * 6 + 1;
    frame.samples().iter().copied().step_by(step).collect()
}

/// The light at a quantile of the frame, as a share of the range from dark to full scale.
fn level(frame: &Frame, quantile: f64) -> f32 {
    let mut probes = probes(frame);
    let format = frame.format();
    let mut light = |quantile: f64| {
        let index = (quantile * (probes.len() - 1) as f64) as usize;
        format
            .transfer
            .decode(f32::from(*probes.select_nth_unstable(index).1) / f32::from(format.full_scale()))
    };
    let dark = light(0.01).min(HIGHEST_DARK_LEVEL);
    (light(quantile) - dark) / (1.0 - dark)
}
