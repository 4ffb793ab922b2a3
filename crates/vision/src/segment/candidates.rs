//! The places that are worth a close look, and the limit on how many there may be.

use ndarray::{Array2, Axis, Zip};
use panelsight_model::{Channel, FaultKind};

use super::contrast::{ContrastMap, ContrastMaps};
use crate::{
    health::Unfit,
    imgproc::{Region, hysteresis_threshold},
    pictures::explanation::Map,
    sample::RegisteredFrame,
    search::{Search, share},
};

/// What an explanation calls the maps on which candidates are found.
pub(crate) const DARK_MAP: &str = "primaries";
pub(crate) const BRIGHT_MAP: &str = "black-short";

/// A candidate extends over the cells that reach this share of the threshold.
const EXTENT_SHARE: f32 = 0.55;
/// A stuck subpixel reaches this in its cell, whatever the blur.
const STRONG: f32 = 0.25;
/// With more noise than this in a cell, a subpixel that is a third dark would go unseen.
const MAX_NOISE: f32 = 0.035;
/// Beyond these a panel's faults are summarised, not listed. It bounds the time and the record.
pub(crate) const MAX_CANDIDATES: usize = 400;
const MAX_STRONG_CELLS: usize = 5000;

pub(crate) struct Candidates {
    pub dark: Vec<Region>,
    pub bright: Vec<Region>,
}

pub(crate) fn find(
    maps: &ContrastMaps,
    mean_loss: &ContrastMap,
    cell_mm: [f64; 2],
    Search { settings, explainer }: &Search,
) -> opencv::Result<Candidates> {
    let threshold = |map: &ContrastMap, least: f32| least.max(settings.candidate_sigmas as f32 * map.noise);
    let of_pixels = threshold(mean_loss, share(settings.candidate_pixel_percent));
    let mut strength = &mean_loss.values / of_pixels;
    for (loss, channel) in maps.losses.iter().zip(Channel::ALL) {
        let of_colour = threshold(loss, share(settings.candidate_colour_percent));
        let scale = 1.0 / of_colour;
        Zip::from(&mut strength)
            .and(&loss.values)
            .for_each(|strength, &loss| *strength = strength.max(loss * scale));
        explainer.map(|| {
            Map::new(channel, "one colour against its background", -&loss.values, of_colour, cell_mm)
        });
    }
    soften_rim(&mut strength);
    let shows = "whichever is darkest for its threshold, of red, green, blue and their mean";
    explainer.map(|| Map::new(DARK_MAP, shows, &strength * -of_pixels, of_pixels, cell_mm));
    let dark = hysteresis_threshold(&strength, EXTENT_SHARE, 1.0)?;
    let bright = maps.glow.as_ref().map(|glow| {
        let threshold = threshold(glow, share(settings.candidate_glow_percent) * maps.least_share());
        explainer.map(|| {
            Map::new(
                BRIGHT_MAP,
                "light on black, as a share of white",
                glow.values.clone(),
                threshold,
                cell_mm,
            )
        });
        hysteresis_threshold(&glow.values, EXTENT_SHARE * threshold, threshold)
    });
    Ok(Candidates { dark, bright: bright.transpose()?.unwrap_or_default() })
}

/// The outermost cells also carry the error in the panel's position.
fn soften_rim(strength: &mut Array2<f32>) {
    /// A subpixel that is a third dark is still a candidate there.
    const RIM_WEIGHT: f32 = 0.6;
    for axis in [Axis(0), Axis(1)] {
        for edge in [0, strength.len_of(axis) - 1] {
            strength.index_axis_mut(axis, edge).mapv_inplace(|value| value * RIM_WEIGHT);
        }
    }
}

/// Whether the candidates can be told from noise, and are few enough to list.
pub(crate) fn check_bounded(
    candidates: &Candidates,
    maps: &ContrastMaps,
    primaries: [&RegisteredFrame; 3],
    is_spread_normal: bool,
) -> Result<(), Unfit> {
    /// A frame exposed this well is not noisy enough to look like a faulty panel.
    const GOOD_LEVEL: f32 = 0.03;
    let count_above =
        |map: &ContrastMap, level: f32| map.values.iter().filter(|&&value| value > level).count();
    let strong_dark: usize = maps.losses.iter().map(|loss| count_above(loss, STRONG)).sum();
    let strong_bright = maps.glow.as_ref().map_or(0, |glow| count_above(glow, STRONG * maps.least_share()));
    let noisy =
        maps.losses.iter().zip(primaries).find(|(loss, _)| loss.noise > MAX_NOISE && !is_spread_normal);
    let count = candidates.dark.len() + candidates.bright.len();
    let is_overrun = count > MAX_CANDIDATES || strong_dark + strong_bright > MAX_STRONG_CELLS;
    let is_strongly_faulty = strong_dark + strong_bright > MAX_CANDIDATES / 2;
    let station = |kind, cause: String, remedy| Err(Unfit::station(kind, cause, remedy));
    match noisy {
        Some((_, frame)) if frame.level() < GOOD_LEVEL || !is_strongly_faulty => {
            let cause = format!("the {} frame is too noisy to show faint subpixels", frame.raw.pattern);
            let remedy = match frame.level() > GOOD_LEVEL && frame.raw.layout.bayer_sites().is_some() {
                true => {
                    "lower the gain; if it is low, the stripes beat with the colour mosaic, so stop the lens down or move it closer"
                }
                false => "lengthen its exposure, open the iris or lower the gain",
            };
            station(FaultKind::TooLittleLight, cause, remedy)
        }
        _ if (is_overrun || noisy.is_some()) && is_strongly_faulty => {
            let [dark, bright] = estimate_counts(maps);
            Err(Unfit::Panel(format!(
                "too many faults to list: about {dark} dark and {bright} bright subpixels"
            )))
        }
        _ if is_overrun => station(
            FaultKind::Soiled,
            format!("{count} faint marks lie all over the picture"),
            "clean the panel and the lens, and test again",
        ),
        _ => Ok(()),
    }
}

/// Dark and bright subpixels, from the light that is missing and wrongly on.
fn estimate_counts(maps: &ContrastMaps) -> [usize; 2] {
    /// Even a riddled panel has this share of sound cells.
    const SOUND_QUANTILE: f32 = 0.1;
    /// Noise alone puts that quantile no further from zero.
    const MAX_NOISE_SHIFT: f32 = 0.05;
    // Dense faults drag the background along, so each map is measured from its soundest cells.
    let excess = |map: &ContrastMap| {
        let sound = crate::math::quantile(map.values.iter().copied().step_by(7), SOUND_QUANTILE).min(0.0);
        let sound = if sound < -MAX_NOISE_SHIFT { sound } else { 0.0 };
        map.values.iter().map(|&value| f64::from((value - sound) / (1.0 - sound))).sum::<f64>().max(0.0)
    };
    [
        maps.losses.iter().map(excess).sum::<f64>() as usize,
        maps.glow.as_ref().map_or(0.0, |glow| 3.0 * excess(glow)) as usize,
    ]
}
