//! Mura on gray and light leaks on black: wide, soft departures from the backlight's smooth shading.
//!
//! A map is binned, divided by a smooth surface that ignores its faults, cleared of moiré, and cut
//! into patches at half of each peak. `docs/mura.md` gives the method and its limits.

mod backlight;
mod bins;
mod patches;
mod photograph;
mod ripple;
pub(crate) mod station;
#[cfg(test)]
mod tests;
mod wide;

use ndarray::Array2;
use panelsight_model::DetectionSettings;

use crate::{
    imgproc::{SHADING_DEGREE, filters, robust_deviation, sampled, shading},
    math::quantile,
    pictures::explanation::Map,
    search::{Search, share},
};
use backlight::Shading;
use bins::BinnedMap;
pub(crate) use patches::Patch;
use patches::find_patches;
pub(crate) use ripple::without_ripple;

/// Anything smaller across is a dim spot.
pub(crate) const MIN_MURA_MM: f64 = 1.5;
/// Bins are fine enough to size the smallest mura, and coarse enough to average the pixels' scatter.
const BIN_MM: f64 = 0.6;
/// The eye resolves colour less finely than luminance, and so do Bayer sensors and JPEG.
const COLOUR_BIN_MM: f64 = 1.2;
/// No patch of any size reaches SEMU 1 with a lower peak.
const MIN_PEAK: f32 = 0.009;
/// Noise alone passes this many deviations in fewer than one map in a hundred.
const SIGNIFICANCE: f32 = 5.0;
/// Moiré has longer tails than noise, since its fringes cross and add.
const FRINGE_SIGNIFICANCE: f32 = 7.0;
/// Smoothing aims at this much noise, so that the lowest peak is nearly significant.
const WANTED_NOISE: f32 = 0.002;
/// The least and the most smoothing, as a Gaussian's deviation in bins.
const SMOOTHING_BINS: [f32; 2] = [0.7, 2.0];
/// Shares of the map, from each edge: where a ripple comes out only in part, and where a bezel shades.
const RIPPLED_EDGE: f32 = 0.1;
const VERY_EDGE: f32 = 0.06;
/// The share of a map below the crest of its ripple. A row of LED hot spots ripples only along one edge.
const RIPPLE_CREST: f32 = 0.99;
/// On a station a peak this high is mura, however uneven the rest of the panel.
const PLAIN_PEAK: f32 = 0.04;
/// The same in a photograph, where nothing has corrected the edges for the lens or the bezel's shadow.
const PHOTOGRAPH_PLAIN_PEAK: f32 = 0.12;
/// Sampling by the panel's own pixels leaves less moiré than this.
const MAX_MOIRE: f32 = 0.03;
/// The median and the fitted surroundings take up to a tenth off its peak.
const LEAK_SHARE_SEEN: f32 = 0.9;

const SHOWS: &str = "coarse bins against the backlight's smooth shading";

/// Where a map comes from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Source {
    /// A calibrated camera, sampled pixel by pixel.
    Station,
    Photograph,
}

/// Bounds on the peak that a patch needs. Between them it must stand out from the map's own unevenness.
struct Sensitivity {
    faintest_peak: f32,
    /// Without this ceiling, a panel that is blotchy all over would pass.
    plain_peak: f32,
    /// The least for a peak at the map's very edge; twice this in a corner.
    faintest_edge_peak: f32,
    /// A higher ripple is banding on the panel.
    highest_moire: f32,
}

impl Source {
    fn sensitivity(self, settings: &DetectionSettings) -> Sensitivity {
        match self {
            Self::Station => Sensitivity {
                faintest_peak: MIN_PEAK,
                plain_peak: PLAIN_PEAK,
                faintest_edge_peak: 0.0,
                highest_moire: MAX_MOIRE,
            },
            Self::Photograph => Sensitivity {
                faintest_peak: share(settings.unresolved_mura_percent),
                plain_peak: PHOTOGRAPH_PLAIN_PEAK,
                faintest_edge_peak: PHOTOGRAPH_PLAIN_PEAK,
                highest_moire: f32::INFINITY,
            },
        }
    }
}

/// SEMI D31-1102's index: the mean contrast over the least that is noticed at this area.
pub(crate) fn semu(contrast_percent: f64, area_mm2: f64) -> f64 {
    contrast_percent.abs() / (1.97 / area_mm2.powf(0.33) + 0.72)
}

/// A search of one frame's maps, which hold linear light.
pub(crate) struct MuraSearch<'a> {
    pub source: Source,
    /// What an explanation calls the frame.
    pub frame: &'a str,
    /// Cells that may hold anything.
    pub ignored: &'a Array2<bool>,
    pub cell_mm: [f64; 2],
    pub search: &'a Search,
}

impl MuraSearch<'_> {
    /// Mura, strongest first. `colours` are searched too if they are the camera's three.
    pub fn mura(&self, luminance: &Array2<f32>, colours: &[Array2<f32>]) -> Vec<Patch> {
        let bin = |map, bin_mm| BinnedMap::bin(map, self.ignored, self.cell_mm, bin_mm);
        let Some(light) = bin(luminance, BIN_MM) else { return Vec::new() };
        let shading =
            (self.source == Source::Photograph).then(|| light.with(shading(&light.values, SHADING_DEGREE)));
        let mut patches = self.noticeable("mura", &light, shading.as_ref());
        if let [Some(red), Some(green), Some(blue)] =
            &colours.iter().map(|map| bin(map, COLOUR_BIN_MM)).collect::<Vec<_>>()[..]
        {
            // The root shares a change of ratio between its two channels: 3% more red with 3% less green
            // counts as a contrast of 3%.
            for (name, other) in [("mura-red", red), ("mura-blue", blue)] {
                patches.extend(self.noticeable(
                    name,
                    &green.with((&other.values / &green.values).mapv(f32::sqrt)),
                    shading.as_ref(),
                ));
            }
        }
        distinct(patches)
    }

    fn noticeable(&self, name: &str, binned: &BinnedMap, shading: Option<&BinnedMap>) -> Vec<Patch> {
        let (name, min_semu) = (format!("{}-{name}", self.frame), self.search.settings.mura_semu);
        let mut patches = self.uneven(&name, binned);
        patches.retain(|patch| {
            let is_doubtful =
                shading.is_some_and(|shading| photograph::may_be_shading(patch, binned, shading));
            let is_mura = !is_doubtful && patch.diameter_mm() >= MIN_MURA_MM && patch.semu() >= min_semu;
            self.search.explainer.candidate(|| {
                let rule = match is_doubtful {
                    true => "the shading is steep here, or most of it was not seen".into(),
                    false => format!("mura is {MIN_MURA_MM} mm and SEMU {min_semu} or more"),
                };
                patch.candidate(&name, &rule).found(is_mura.then(|| patch.mura()))
            });
            is_mura
        });
        patches
    }

    /// Light leaks on black, strongest first.
    pub fn light_leaks(&self, black: &Array2<f32>) -> Vec<Patch> {
        let contrast = || {
            let binned = BinnedMap::bin(black, self.ignored, self.cell_mm, BIN_MM)?;
            // The median drops the glow around a bright dot or line, which is narrow and may be very strong.
            let binned = binned.with(filters::median_filtered(&binned.values));
            Some(binned.with(binned.contrast(&backlight::fit(
                &binned.values,
                Shading::Plain,
                self.source,
            )?)?))
        };
        let Some(contrast) = contrast() else { return Vec::new() };
        let (Search { settings, explainer }, name) = (self.search, format!("{}-leaks", self.frame));
        let lowest = (LEAK_SHARE_SEEN * share(settings.leak_percent))
            .max(SIGNIFICANCE * bins::white_noise(&contrast.values));
        explainer.map(|| Map::new(&name, SHOWS, contrast.values.clone(), lowest, contrast.geometry.bin_mm));
        let mut patches = find_patches(&contrast, 1.0, 0.0, |_| lowest);
        patches.retain(|patch| {
            let is_leak = patch.diameter_mm() >= MIN_MURA_MM;
            let rule = || format!("a leak is {MIN_MURA_MM} mm or more");
            explainer
                .candidate(|| patch.candidate(&name, &rule()).found(is_leak.then(|| patch.light_leak())));
            is_leak
        });
        patches
    }

    /// The patches of either polarity that stand out from the shading and the noise.
    fn uneven(&self, name: &str, binned: &BinnedMap) -> Vec<Patch> {
        let (source, sensitivity) = (self.source, self.source.sensitivity(&self.search.settings));
        let Some(level) = backlight::fit(&binned.values, Shading::Droop, source) else { return Vec::new() };
        let Some(contrast) = binned.contrast(&level) else { return Vec::new() };
        let noise = bins::white_noise(&contrast);
        // A Gaussian of deviation s bins divides white noise by s times this.
        let averaging = 2.0 * std::f32::consts::PI.sqrt();
        let blur_bins = (noise / WANTED_NOISE / averaging).clamp(SMOOTHING_BINS[0], SMOOTHING_BINS[1]);
        // A photograph's lens may shade it in any wide shape.
        let wide = |contrast: &Array2<f32>| match source {
            Source::Station => wide::find_wide_patch(&binned.with((contrast + 1.0) * &level)),
            Source::Photograph => None,
        };
        let rippled = filters::blurred(&contrast, blur_bins);
        if rippled.iter().all(|value| value.abs() < MIN_PEAK) {
            self.search.explainer.map(|| {
                Map::new(name, SHOWS, rippled.clone(), sensitivity.faintest_peak, binned.geometry.bin_mm)
            });
            return wide(&rippled).into_iter().collect();
        }
        let cleared = filters::blurred(&without_ripple(&contrast), blur_bins);
        let ripple = &rippled - &cleared;
        let ripple_height = robust_deviation(&ripple);
        let is_banding = quantile(sampled(&ripple).map(f32::abs), RIPPLE_CREST) > sensitivity.highest_moire;
        let smooth = binned.with(if is_banding { rippled } else { cleared });
        let noise_floor = SIGNIFICANCE * noise / (averaging * blur_bins);
        let unevenness = SIGNIFICANCE * robust_deviation(&smooth.values);
        let fringes = (source == Source::Photograph).then(|| ripple::fringe_heights(&smooth.values));
        let typical = level.mean().unwrap_or(1.0);
        let lowest_at = |at: (usize, usize)| {
            // At an edge a ripple may be taken out in the wrong phase, which doubles it.
            let from_edge = |bin: usize, bins: usize| bin.min(bins - 1 - bin) as f32 / bins as f32;
            let from_edges = [from_edge(at.0, level.nrows()), from_edge(at.1, level.ncols())];
            let edges_within = |share: f32| from_edges.iter().filter(|from| **from < share).count() as f32;
            let clutter = unevenness.max(2.0 * ripple_height * edges_within(RIPPLED_EDGE).min(1.0));
            let faintest =
                sensitivity.faintest_peak.max(sensitivity.faintest_edge_peak * edges_within(VERY_EDGE));
            // Shot noise weighs more where the backlight is dim.
            let dimness = (typical / level[at]).sqrt().max(1.0);
            let fringes = fringes.as_ref().map_or(0.0, |fringes| FRINGE_SIGNIFICANCE * fringes[at]);
            (dimness * clutter.min(sensitivity.plain_peak).max(faintest).max(noise_floor)).max(fringes)
        };
        self.search.explainer.map(|| {
            let thresholds = Array2::from_shape_fn(level.dim(), lowest_at);
            Map::of_local_thresholds(name, SHOWS, &smooth.values, &thresholds, binned.geometry.bin_mm)
        });
        let patches =
            [-1.0, 1.0].into_iter().flat_map(|sign| find_patches(&smooth, sign, blur_bins, lowest_at));
        patches.chain(wide(&smooth.values)).collect()
    }
}

/// The strongest of each set of patches that overlap, strongest first.
fn distinct(mut patches: Vec<Patch>) -> Vec<Patch> {
    patches.sort_by(|a, b| b.semu().total_cmp(&a.semu()));
    let mut distinct: Vec<Patch> = Vec::new();
    for patch in patches {
        if !distinct.iter().any(|stronger| stronger.overlaps(&patch)) {
            distinct.push(patch);
        }
    }
    distinct
}
