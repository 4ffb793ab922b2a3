//! Panels so broken that their frames look like a fault of the station.
//!
//! A wrong or torn frame is wrong alone. A broken area is there in every frame, in the same place.

use panelsight_model::{PanelGeometry, Pattern};

use super::thumbnail::{Thumbnail, exposures};
use crate::{
    calibration::{Reference, SensorCalibration},
    correct::RawFrame,
    math::{median, quantile},
    register::BRIGHT_QUANTILE,
};

/// No working panel has this share of its area stuck or dead.
const MIN_AREA_SHARE: f32 = 0.03;
/// A block is lit from this share of white.
const LIT_SHARE: f32 = 0.1;

/// What is wrong with the panel, if the frames prove that something is.
pub(super) fn describe(
    raws: &[&RawFrame],
    panel: &PanelGeometry,
    sensor: &SensorCalibration,
    reference: Option<&Reference>,
) -> Option<String> {
    let thumbnails: Vec<Thumbnail> = raws.iter().map(|raw| Thumbnail::new(raw, panel, sensor)).collect();
    let white = *exposures(&thumbnails, Pattern::White).first()?;
    if white.bright_level() < super::light::MIN_WHITE_LEVEL {
        return None;
    }
    let shortest = |pattern| exposures(&thumbnails, pattern).first().map(|thumbnail| thumbnail.own_light());
    let lights = Lights {
        white: white.own_light(),
        primaries: [shortest(Pattern::Red)?, shortest(Pattern::Green)?, shortest(Pattern::Blue)?],
        black: shortest(Pattern::Black)?,
        align: shortest(Pattern::Align),
        side: shortest(Pattern::Sidelight),
    };

    let dead_share = || {
        let pixel_area = (reference?.pitch_px / white.block_px as f64).powi(2);
        let area = (pixel_area * f64::from(panel.columns) * f64::from(panel.rows)) as f32;
        lights.dead_share(&exposures(&thumbnails, Pattern::Black).last()?.own_light(), area)
    };
    let describe =
        |share: f32, fault| format!("about {:.0}% of the panel {fault} whatever the pattern", 100.0 * share);
    let stuck = lights.stuck_share().map(|share| describe(share, "is lit"));
    stuck.or_else(|| dead_share().map(|share| describe(share, "stays dark")))
}

/// Each block's light.
struct Lights {
    white: Vec<f32>,
    primaries: [Vec<f32>; 3],
    black: Vec<f32>,
    align: Option<Vec<f32>>,
    side: Option<Vec<f32>>,
}

impl Lights {
    fn lit_level(&self) -> f32 {
        LIT_SHARE * quantile(self.white.iter().copied(), BRIGHT_QUANTILE)
    }

    fn stuck_share(&self) -> Option<f32> {
        /// Wide, since the stuck light may clip and is a small difference of large sums.
        const SUM_RATIOS: std::ops::Range<f32> = 0.5..1.6;
        /// Light that mostly stays when the backlight is off is not the panel's.
        const OUTSIDE_SHARE: f32 = 0.5;
        let lit = self.lit_level();
        let backlit = || [&self.white, &self.black].into_iter().chain(&self.primaries).chain(&self.align);
        let stuck: Vec<usize> =
            (0..self.white.len()).filter(|&i| backlit().all(|light| light[i] > lit)).collect();
        let sum = |light: &Vec<f32>| stuck.iter().map(|&i| light[i]).sum::<f32>();
        // Stuck light is in the three primaries three times, and in white once.
        let implied = (self.primaries.iter().map(sum).sum::<f32>() - sum(&self.white)) / 2.0;
        let adds_up = SUM_RATIOS.contains(&(implied / sum(&self.black)));
        let is_from_outside =
            self.side.as_ref().is_some_and(|side| sum(side) > OUTSIDE_SHARE * sum(&self.black));
        let share = stuck.len() as f32 / self.white.iter().filter(|&&light| light > lit).count() as f32;
        (share > MIN_AREA_SHARE && adds_up && !is_from_outside).then_some(share)
    }

    /// A dead area leaks on black as the rest does, and with the rest it makes up the panel's `area`.
    fn dead_share(&self, long_black: &[f32], area: f32) -> Option<f32> {
        /// Black varies this much over a sound panel.
        const LEAK_RATIOS: std::ops::Range<f32> = 0.5..2.0;
        /// Blocks on the rim count or not by chance, and the panel may lie a little nearer.
        const AREA_RATIOS: std::ops::Range<f32> = 0.9..1.1;
        let (lit, blocks) = (self.lit_level(), || 0..self.white.len());
        let is_driven = |&i: &usize| self.primaries.iter().chain([&self.white]).any(|light| light[i] > lit);
        let leak = median(blocks().filter(is_driven).map(|i| long_black[i]));
        let leaks = |&i: &usize| LEAK_RATIOS.contains(&(long_black[i] / leak));
        let driven = blocks().filter(is_driven).count() as f32;
        let dead = blocks().filter(|i| leaks(i) && !is_driven(i)).count() as f32;
        let is_whole =
            AREA_RATIOS.contains(&((driven + dead) / area)) && driven < (1.0 - MIN_AREA_SHARE) * area;
        (is_whole && dead > MIN_AREA_SHARE * area).then_some(dead / (driven + dead))
    }
}
