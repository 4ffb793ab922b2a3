//! Light leaks: patches of black that stand far above the backlight's smooth shading.

use ndarray::Array2;

use super::{
    BIN_MM, MIN_MURA_MM, MuraSearch, NOTABLE_SHARE, SHOWS, SIGNIFICANCE,
    backlight::{self, Shading},
    bins::{self, BinnedMap},
    patches::{Patch, find_patches},
    usual::{Expected, UsualShape},
};
use crate::{
    imgproc::filters,
    math::FWHM_PER_SIGMA,
    pictures::explanation::Map,
    search::{Search, share},
};

/// It keeps one noisy bin from setting a leak's peak.
const LEAK_SMOOTHING_BINS: f32 = 0.45;
/// The median that finds a leak takes up to this share off a small one's peak.
const LEAK_SHARE_SEEN: f32 = 0.6;

impl MuraSearch<'_> {
    /// Light leaks on black, strongest first.
    pub fn light_leaks(&self, black: &Array2<f32>) -> Vec<Patch> {
        let Some(binned) = BinnedMap::bin(black, self.ignored, self.cell_mm, BIN_MM) else {
            return Vec::new();
        };
        let name = self.leaks_name();
        self.beyond_usual(&name, &binned, |binned, expected| {
            self.leaks_in(&name, binned, expected).unwrap_or_default()
        })
    }

    fn leaks_in(&self, name: &str, binned: &BinnedMap, expected: Option<&Expected>) -> Option<Vec<Patch>> {
        // The median drops the glow around a bright dot or line, which is narrow and may be very strong.
        let wide = binned.with(filters::median_filtered(&binned.values));
        let level = backlight::fit(&wide.values, Shading::Plain, self.source)?;
        let contrast = wide.with(wide.contrast(&level)?);
        let (Search { settings, explainer }, margin) =
            (self.search, |at| expected.map_or(0.0, |usual| usual.margin[at]));
        let lowest = (LEAK_SHARE_SEEN * share(settings.leak_percent))
            .max(SIGNIFICANCE * bins::white_noise(&contrast.values));
        explainer.map(|| Map::new(name, SHOWS, contrast.values.clone(), lowest, contrast.geometry.bin_mm));
        let mut patches = find_patches(&contrast, 1.0, 0.0, |at| lowest + margin(at));
        if patches.is_empty() {
            return None;
        }
        // The median also cuts the top off a leak, so its peak is read from the bins themselves.
        let uncut = filters::blurred(&binned.contrast(&level)?, LEAK_SMOOTHING_BINS);
        patches.retain_mut(|patch| {
            // Binning and smoothing add their variance to a bell's, and lower it by as much.
            let added_mm2 =
                (1.0 / 12.0 + f64::from(LEAK_SMOOTHING_BINS).powi(2)) * contrast.geometry.bin_mm[0].powi(2);
            let lowering = 1.0 + added_mm2 * (FWHM_PER_SIGMA / patch.diameter_mm()).powi(2);
            let peak = lowering * f64::from(patch.bins.iter().map(|&bin| uncut[bin]).fold(0.0, f32::max));
            patch.peak_contrast =
                peak.clamp(patch.peak_contrast, patch.peak_contrast / f64::from(LEAK_SHARE_SEEN));
            let is_leak =
                patch.diameter_mm() >= MIN_MURA_MM && 100.0 * patch.peak_contrast >= settings.leak_percent;
            let rule = || format!("a leak is {MIN_MURA_MM} mm and {}% or more", settings.leak_percent);
            explainer.candidate(|| patch.candidate(name, &rule()).found(is_leak.then(|| patch.light_leak())));
            is_leak
        });
        Some(patches)
    }

    pub(super) fn learn_black(&self, black: &Array2<f32>) -> Option<(String, UsualShape)> {
        let binned = BinnedMap::bin(black, self.ignored, self.cell_mm, BIN_MM)?;
        let notable = LEAK_SHARE_SEEN * NOTABLE_SHARE * share(self.search.settings.leak_percent);
        Some((
            self.leaks_name(),
            UsualShape::learn(&binned, &self.light_leaks(black), notable, Shading::Plain)?,
        ))
    }

    fn leaks_name(&self) -> String {
        format!("{}-leaks", self.frame)
    }
}
