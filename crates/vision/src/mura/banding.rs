//! Regular bands along the rows or columns. A camera's moiré looks the same, but white shows that too.

use ndarray::{Array2, Axis, Zip};
use panelsight_model::{Defect, DefectKind, PanelGeometry};

use super::semu;
use crate::{imgproc::filters::blurred, math::quantile};

/// As a Gaussian's deviation. Wider bands are found one by one, as mura.
const WIDEST_MM: f64 = 3.0;
/// Fewer changes from bright to dark or back may be one band and its surroundings.
const MIN_REVERSALS: usize = 7;
/// The bands' height is read where this share of the panel is below it, so they need cover only a part.
const CREST: f32 = 0.8;
/// No lower bands reach SEMU 1.
const MIN_HEIGHT: f32 = 0.007;
/// A rolling shutter's bands and moiré are at least as high on white as on gray, in whatever phase.
const MAX_SHARE_ON_WHITE: f32 = 0.5;

/// In cells. It leaves a twentieth of what alternates from one to the next.
const ALTERNATION_SIGMA: f32 = 0.85;

/// Finds banding on gray, and divides it out.
pub(super) fn take_banding(
    gray: &mut Array2<f32>,
    white: impl Fn() -> Array2<f32>,
    covered: &Array2<bool>,
    panel: &PanelGeometry,
) -> Vec<Defect> {
    let mut found = Vec::new();
    for (along, pitch_mm) in [(Axis(0), panel.pitch_x_mm), (Axis(1), panel.pitch_y_mm)] {
        let crest = |profile: &[f32]| quantile(profile.iter().map(|value| value.abs()), CREST);
        let bands = profile(gray, covered, along, pitch_mm);
        let height = crest(&bands);
        let high: Vec<(usize, f32)> =
            bands.iter().copied().enumerate().filter(|(_, value)| value.abs() > height / 2.0).collect();
        let reversals = high.windows(2).filter(|pair| pair[0].1 * pair[1].1 < 0.0).count();
        if height < MIN_HEIGHT
            || reversals < MIN_REVERSALS
            || crest(&profile(&white(), covered, along, pitch_mm)) > MAX_SHARE_ON_WHITE * height
        {
            continue;
        }
        for (mut lane, band) in gray.lanes_mut(along).into_iter().zip(&bands) {
            lane /= 1.0 + band;
        }
        let dark: Vec<usize> =
            (high[0].0..high[high.len() - 1].0).filter(|&index| bands[index] < 0.0).collect();
        let area_mm2 = (dark.len() * gray.len_of(along)) as f64 * panel.pitch_x_mm * panel.pitch_y_mm;
        // Sampling rounds off fine bands, so their crest is nearer the truth than their mean.
        let contrast_percent = -100.0 * f64::from(height);
        let mut middle = [dark[dark.len() / 2] as f64 + 0.5, gray.len_of(along) as f64 / 2.0];
        middle.rotate_left(along.index());
        let kind = DefectKind::Mura { area_mm2, contrast_percent, semu: semu(contrast_percent, area_mm2) };
        found.push(Defect::new(kind, panel.point(middle[0], middle[1])));
    }
    found
}

/// The contrast of each column or row against those near it, without the alternation that inversion gives.
fn profile(map: &Array2<f32>, covered: &Array2<bool>, along: Axis, pitch_mm: f64) -> Vec<f32> {
    let counts = covered.mapv(|covered| f32::from(!covered));
    let sums = Zip::from(map).and(&counts).map_collect(|light, count| light * count).sum_axis(along);
    let [sums, counts] = [sums, counts.sum_axis(along)].map(|lane| lane.insert_axis(Axis(0)));
    let mean = |sigma: f32| blurred(&sums, sigma) / blurred(&counts, sigma);
    let contrast = mean(ALTERNATION_SIGMA) / mean((WIDEST_MM / pitch_mm) as f32) - 1.0;
    contrast.into_iter().map(|value| if value.is_finite() { value } else { 0.0 }).collect()
}
