//! Mura on gray and light leaks on black: wide, soft departures from the backlight's smooth shading.
//!
//! A map is binned, divided by a smooth surface that ignores its faults, cleared of moiré, and cut
//! into patches at half of each peak. `docs/mura.md` gives the method and its limits.

mod backlight;
mod grid;
mod patches;
mod ripple;
#[cfg(test)]
mod tests;

use ndarray::Array2;
use panelsight_model::{Defect, DefectKind};

use backlight::Shading;
use grid::{Grid, robust_deviation};
use patches::{Patch, find_patches};

/// Anything smaller across is a dim spot.
pub(crate) const SMALLEST_MURA_MM: f64 = 1.5;
/// Bins are fine enough to size the smallest mura, and coarse enough to average the pixels' scatter.
const BIN_MM: f64 = 0.6;
/// The eye resolves colour less finely than luminance, and so do Bayer sensors and JPEG.
const COLOUR_BIN_MM: f64 = 1.2;
/// Just noticeable.
const LOWEST_SEMU: f64 = 1.0;
/// No patch of any size reaches [`LOWEST_SEMU`] with a lower peak.
const LOWEST_PEAK: f32 = 0.009;
/// Noise alone passes this many deviations in fewer than one map in a hundred.
const SIGNIFICANCE: f32 = 5.0;
/// Smoothing aims at this much noise, so that the lowest peak is nearly significant.
const WANTED_NOISE: f32 = 0.002;
/// The least and the most smoothing, as a Gaussian's deviation in bins.
const SMOOTHING_BINS: [f32; 2] = [0.7, 2.0];
/// A patch must stand out from the map's general unevenness unless its peak is this high. Without
/// the ceiling, a panel that is blotchy all over would pass.
const PLAIN_PEAK: f32 = 0.04;
/// A leak stands this far above its surroundings.
const LEAK_CONTRAST: f32 = 0.5;

/// SEMI D31-1102's index: the mean contrast over the least that is noticed at this area.
pub(crate) fn semu(contrast_percent: f64, area_mm2: f64) -> f64 {
    contrast_percent.abs() / (1.97 / area_mm2.powf(0.33) + 0.72)
}

/// Finds mura in maps of linear light on gray, strongest first.
///
/// `colours` are the camera's three channels. Cells marked in `ignored` may hold anything.
pub(crate) fn find_mura(
    luminance: &Array2<f32>,
    colours: Option<[&Array2<f32>; 3]>,
    ignored: &Array2<bool>,
    cell_mm: [f64; 2],
) -> Vec<Defect> {
    let mut patches = Grid::bin(luminance, ignored, cell_mm, BIN_MM).map_or(Vec::new(), |g| uneven(&g));
    if let Some([Some(red), Some(green), Some(blue)]) =
        colours.map(|maps| maps.map(|map| Grid::bin(map, ignored, cell_mm, COLOUR_BIN_MM)))
    {
        // The root shares a change of ratio between its two channels: 3% more red with 3% less green
        // counts as a contrast of 3%.
        for other in [red, blue] {
            patches.extend(uneven(&green.with((&other.values / &green.values).mapv(f32::sqrt))));
        }
    }
    let grade = |patch: &Patch| semu(100.0 * patch.mean_contrast, patch.area_mm2);
    patches.retain(|patch| patch.diameter_mm() >= SMALLEST_MURA_MM && grade(patch) >= LOWEST_SEMU);
    patches.sort_by(|a, b| grade(b).total_cmp(&grade(a)));
    let mut distinct: Vec<Patch> = Vec::new();
    for patch in patches {
        if !distinct.iter().any(|stronger| stronger.overlaps(&patch)) {
            distinct.push(patch);
        }
    }
    let defect = |patch: &Patch| Defect {
        kind: DefectKind::Mura {
            area_mm2: patch.area_mm2,
            contrast_percent: 100.0 * patch.mean_contrast,
            semu: grade(patch),
        },
        centre: patch.centre,
    };
    distinct.iter().map(defect).collect()
}

/// Finds light leaks in a map of linear light on black, strongest first.
pub(crate) fn find_light_leaks(
    black: &Array2<f32>,
    ignored: &Array2<bool>,
    cell_mm: [f64; 2],
) -> Vec<Defect> {
    let Some(grid) = Grid::bin(black, ignored, cell_mm, BIN_MM) else { return Vec::new() };
    // The median drops the glow around a bright dot or line, which is narrow and may be very strong.
    let grid = grid.with(grid::median_filtered(&grid.values));
    let Some(level) = backlight::fit(&grid.values, Shading::Plain) else { return Vec::new() };
    let contrast = grid.with(&grid.values / &level - 1.0);
    let lowest = LEAK_CONTRAST.max(SIGNIFICANCE * grid::white_noise(&contrast.values));
    find_patches(&contrast, 1.0, 0.0, |_| lowest)
        .into_iter()
        .filter(|patch| patch.diameter_mm() >= SMALLEST_MURA_MM)
        .map(|patch| Defect {
            kind: DefectKind::LightLeak { contrast_percent: Some(100.0 * patch.peak_contrast) },
            centre: patch.centre,
        })
        .collect()
}

/// The patches of either polarity that stand out from the shading and the noise.
fn uneven(grid: &Grid) -> Vec<Patch> {
    let Some(level) = backlight::fit(&grid.values, Shading::Droop) else { return Vec::new() };
    let contrast = &grid.values / &level - 1.0;
    let noise = grid::white_noise(&contrast);
    // A Gaussian of deviation s bins divides white noise by s times this.
    let averaging = 2.0 * std::f32::consts::PI.sqrt();
    let blur_bins = (noise / WANTED_NOISE / averaging).clamp(SMOOTHING_BINS[0], SMOOTHING_BINS[1]);
    let rippled = grid::blurred(&contrast, blur_bins);
    if rippled.iter().all(|value| value.abs() < LOWEST_PEAK) {
        return Vec::new();
    }
    let smooth = grid.with(grid::blurred(&ripple::without_ripple(&contrast), blur_bins));
    let noise_floor = SIGNIFICANCE * noise / (averaging * blur_bins);
    let unevenness = SIGNIFICANCE * robust_deviation(smooth.values.iter().copied());
    let ripple_height = robust_deviation(rippled.iter().zip(&smooth.values).map(|(a, b)| a - b));
    let typical = level.mean().unwrap_or(1.0);
    let lowest_at = |at: (usize, usize)| {
        // At an edge a ripple may be taken out in the wrong phase, which doubles it.
        let near_edge = |bin: usize, bins: usize| bin.min(bins - 1 - bin) < bins / 10;
        let at_edge = near_edge(at.0, level.nrows()) || near_edge(at.1, level.ncols());
        let clutter = unevenness.max(if at_edge { 2.0 * ripple_height } else { 0.0 });
        // Shot noise weighs more where the backlight is dim.
        let dimness = (typical / level[at]).sqrt().max(1.0);
        dimness * clutter.min(PLAIN_PEAK).max(noise_floor)
    };
    [-1.0, 1.0].into_iter().flat_map(|sign| find_patches(&smooth, sign, blur_bins, lowest_at)).collect()
}
