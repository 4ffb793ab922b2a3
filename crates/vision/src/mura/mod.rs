//! Mura on gray and light leaks on black: wide, soft departures from the backlight's smooth shading.
//!
//! A map is binned, divided by a smooth surface that ignores its faults, cleared of moiré, and cut
//! into patches at half of each peak. `docs/mura.md` gives the method and its limits.

mod backlight;
mod banding;
mod bell;
mod bins;
mod leaks;
mod patches;
mod photograph;
mod ripple;
pub(crate) mod station;
#[cfg(test)]
mod tests;
pub(crate) mod usual;
mod wide;

use std::cell::Cell;

use ndarray::Array2;
use panelsight_model::DetectionSettings;

use crate::{
    imgproc::{SHADING_DEGREE, filters, robust_deviation, sampled},
    math::quantile,
    pictures::explanation::Map,
    search::{Search, share},
    signature::Signature,
};
use backlight::Shading;
use bins::BinnedMap;
pub(crate) use patches::Patch;
use patches::find_patches;
pub(crate) use ripple::without_ripple;
use usual::{Expected, UsualShape};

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
/// A model's shape is learned from this share of what would be reported, since other units show it more strongly.
const NOTABLE_SHARE: f32 = 0.8;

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
    pub signature: Option<&'a Signature>,
    /// The height of the model's own shape that has been taken out.
    pub excused: Cell<f32>,
}

impl<'a> MuraSearch<'a> {
    pub fn new(
        source: Source,
        frame: &'a str,
        ignored: &'a Array2<bool>,
        cell_mm: [f64; 2],
        search: &'a Search,
    ) -> Self {
        Self { source, frame, ignored, cell_mm, search, signature: None, excused: Cell::default() }
    }

    /// Mura, strongest first. `colours` are searched too if they are the camera's three.
    pub fn mura(&self, luminance: &Array2<f32>, colours: &[Array2<f32>]) -> Vec<Patch> {
        let maps = self.binned(luminance, colours);
        let shading = maps.first().filter(|_| self.source == Source::Photograph);
        let shading =
            shading.map(|(_, light)| light.with(crate::imgproc::shading(&light.values, SHADING_DEGREE)));
        distinct(maps.iter().flat_map(|(name, map)| self.noticeable(name, map, shading.as_ref())).collect())
    }

    /// The maps that are searched for mura, by name. The luminance comes first.
    fn binned(&self, luminance: &Array2<f32>, colours: &[Array2<f32>]) -> Vec<(String, BinnedMap)> {
        let bin = |map, bin_mm| BinnedMap::bin(map, self.ignored, self.cell_mm, bin_mm);
        let Some(light) = bin(luminance, BIN_MM) else { return Vec::new() };
        let mut maps = vec![(format!("{}-mura", self.frame), light)];
        if let [Some(red), Some(green), Some(blue)] =
            &colours.iter().map(|map| bin(map, COLOUR_BIN_MM)).collect::<Vec<_>>()[..]
        {
            // The root shares a change of ratio between its two channels: 3% more red with 3% less green
            // counts as a contrast of 3%.
            for (name, other) in [("red", red), ("blue", blue)] {
                let ratio = green.with((&other.values / &green.values).mapv(f32::sqrt));
                maps.push((format!("{}-mura-{name}", self.frame), ratio));
            }
        }
        maps
    }

    /// What a good unit's gray shows of its model, by the name of each map.
    fn learn_gray(&self, luminance: &Array2<f32>, colours: &[Array2<f32>]) -> Vec<(String, UsualShape)> {
        let learn = |(name, map): (String, BinnedMap)| {
            let shape = UsualShape::learn(
                &map,
                &self.uneven(&name, &map, None),
                NOTABLE_SHARE * MIN_PEAK,
                Shading::Droop,
            )?;
            Some((name, shape))
        };
        self.binned(luminance, colours).into_iter().filter_map(learn).collect()
    }

    fn shapes(&self, name: &str) -> Vec<&UsualShape> {
        self.signature.map(|signature| signature.backlights(name)).unwrap_or_default()
    }

    /// The patches that `find` gives of a map, once the model's own shape is out of it.
    fn beyond_usual(
        &self,
        name: &str,
        binned: &BinnedMap,
        find: impl FnOnce(&BinnedMap, Option<&Expected>) -> Vec<Patch>,
    ) -> Vec<Patch> {
        let Some(expected) = usual::expected(binned, &self.shapes(name)) else { return find(binned, None) };
        self.excused.set(self.excused.get().max(expected.unevenness));
        let mut patches = find(&binned.with(&binned.values / &expected.level), Some(&expected));
        patches.retain(|patch| {
            let is_ghost = expected.is_ghost(patch, &binned.values);
            if is_ghost {
                self.search
                    .explainer
                    .candidate(|| patch.candidate(name, "it only lacks what a good unit had here"));
            }
            !is_ghost
        });
        patches
    }

    fn noticeable(&self, name: &str, binned: &BinnedMap, shading: Option<&BinnedMap>) -> Vec<Patch> {
        let min_semu = self.search.settings.mura_semu;
        let mut patches =
            self.beyond_usual(name, binned, |binned, expected| self.uneven(name, binned, expected));
        patches.retain(|patch| {
            let is_doubtful =
                shading.is_some_and(|shading| photograph::may_be_shading(patch, binned, shading));
            let is_mura = !is_doubtful && patch.diameter_mm() >= MIN_MURA_MM && patch.semu() >= min_semu;
            self.search.explainer.candidate(|| {
                let rule = match is_doubtful {
                    true => "the shading is steep here, or most of it was not seen".into(),
                    false => format!("mura is {MIN_MURA_MM} mm and SEMU {min_semu} or more"),
                };
                patch.candidate(name, &rule).found(is_mura.then(|| patch.mura()))
            });
            is_mura
        });
        patches
    }

    /// The patches of either polarity that stand out from the shading and the noise.
    fn uneven(&self, name: &str, binned: &BinnedMap, expected: Option<&Expected>) -> Vec<Patch> {
        let (source, sensitivity) = (self.source, self.source.sensitivity(&self.search.settings));
        let Some(level) = backlight::fit(&binned.values, Shading::Droop, source) else { return Vec::new() };
        let Some(contrast) = binned.contrast(&level) else { return Vec::new() };
        let noise = bins::white_noise(&contrast);
        // A Gaussian of deviation s bins divides white noise by s times this.
        let averaging = 2.0 * std::f32::consts::PI.sqrt();
        let blur_bins = (noise / WANTED_NOISE / averaging).clamp(SMOOTHING_BINS[0], SMOOTHING_BINS[1]);
        // A photograph's lens may shade it in any wide shape.
        let shapes = self.shapes(name);
        let droop = shapes.iter().map(|shape| shape.values()).find(|shape| shape.dim() == level.dim());
        let with_wide = |patches, contrast: &Array2<f32>| match source {
            Source::Station => wide::with_wide_patch(patches, &binned.with((contrast + 1.0) * &level), droop),
            Source::Photograph => patches,
        };
        let rippled = filters::blurred(&contrast, blur_bins);
        if rippled.iter().all(|value| value.abs() < MIN_PEAK) {
            self.search.explainer.map(|| {
                Map::new(name, SHOWS, rippled.clone(), sensitivity.faintest_peak, binned.geometry.bin_mm)
            });
            return with_wide(Vec::new(), &rippled);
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
                + expected.map_or(0.0, |usual| usual.margin[at])
        };
        self.search.explainer.map(|| {
            let thresholds = Array2::from_shape_fn(level.dim(), lowest_at);
            Map::of_local_thresholds(name, SHOWS, &smooth.values, &thresholds, binned.geometry.bin_mm)
        });
        let patches =
            [-1.0, 1.0].into_iter().flat_map(|sign| find_patches(&smooth, sign, blur_bins, lowest_at));
        with_wide(patches.collect(), &smooth.values)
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
