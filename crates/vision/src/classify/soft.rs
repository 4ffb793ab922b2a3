//! Soft faults that show on gray or on black alone: dim spots, mura and light leaks.

use ndarray::{Array2, Zip};
use panelsight_model::{Defect, DefectKind, Feature, PanelGeometry, Pattern};

use super::marks::{MIN_SOFT_DEPTH, Mark};
use crate::{
    detectors::Needs,
    imgproc::{Blob, at, hysteresis_threshold},
    mura::{find_light_leaks, find_mura, semu},
    sample::{RegisteredFrame, RegisteredFrames, Role, copied, mixed},
    segment::contrast::{ContrastMap, ContrastMaps, LUMINANCE, pixel_map},
};

pub(crate) const MURA_NEEDS: Needs =
    Needs { finds: &[Feature::Mura], maps: &[Role::Primaries, Role::Gray], samples: &[], flat_field: true };
pub(crate) const LEAK_NEEDS: Needs = Needs {
    finds: &[Feature::LightLeak],
    maps: &[Role::Primaries, Role::LongBlack],
    samples: &[],
    flat_field: false,
};

/// From this size on, a soft mark is mura.
const MAX_DIM_SPOT_MM: f64 = 1.5;
/// From this size on, a soft mark may be the tip of a mura, so the mura search sees it too.
const DOUBTFUL_DIM_SPOT_MM: f64 = 1.0;
/// A mark narrower than this many cells is one pixel's own variation.
const MIN_DIM_SPOT_CELLS: f64 = 2.3;
/// On black, as for a light leak.
const MIN_CONTRAST_ON_BLACK: f32 = 0.5;

pub(crate) fn may_be_mura(mark: &Mark) -> bool {
    matches!(mark.defect.kind, DefectKind::DimSpot { diameter_mm } if diameter_mm >= DOUBTFUL_DIM_SPOT_MM)
}

/// Small marks that the primaries did not show. Those that are not `explained` yet are found and covered.
pub(crate) fn find_dim_spots(
    maps: &ContrastMaps,
    panel: &PanelGeometry,
    explained: &Array2<bool>,
    covered: &mut Array2<bool>,
) -> opencv::Result<Vec<Mark>> {
    /// A little above a candidate's, since no fit to the samples confirms these.
    const MIN_SIGMAS: f32 = 6.0;
    /// Of the threshold. Under a half, so that the faintest spot is outlined at half its depth.
    const EXTENT_SHARE: f32 = 0.45;
    let on_gray = MIN_SOFT_DEPTH as f32;
    let mut marks = Vec::new();
    for (map, sign, least) in
        [(&maps.gray, 1.0, on_gray), (&maps.gray, -1.0, on_gray), (&maps.shadow, -1.0, MIN_CONTRAST_ON_BLACK)]
    {
        let Some(ContrastMap { values, noise }) = map else { continue };
        let (contrast, least) = (values * sign, least.max(MIN_SIGMAS * noise));
        for region in hysteresis_threshold(&contrast, EXTENT_SHARE * least, least)? {
            let blob = Blob::measure(&contrast, &region);
            let is_new = !at(explained, region.peak(&contrast).0) && !at(covered, region.peak(&contrast).0);
            let diameter_mm = blob.diameter * (panel.pitch_x_mm * panel.pitch_y_mm).sqrt();
            let is_on_black = least >= MIN_CONTRAST_ON_BLACK;
            if diameter_mm < if is_on_black { MAX_DIM_SPOT_MM } else { DOUBTFUL_DIM_SPOT_MM } {
                region.mark(covered, 1);
            }
            if is_new && blob.diameter > MIN_DIM_SPOT_CELLS && diameter_mm < MAX_DIM_SPOT_MM {
                let centre = panel.point(blob.centre[0], blob.centre[1]);
                marks.push(Mark::new(
                    DefectKind::DimSpot { diameter_mm },
                    centre,
                    f64::from(sign * blob.peak),
                ));
            }
        }
    }
    Ok(marks)
}

/// Mura, if `has_flat_field`, and light leaks.
pub(crate) fn find_wide_faults(
    frames: &RegisteredFrames,
    covered: &Array2<bool>,
    has_flat_field: bool,
) -> Vec<Defect> {
    let mura = || {
        let gray = frames.gray().filter(|_| has_flat_field)?;
        let planes = without_leak(frames, gray);
        let luminance = mixed(&planes.iter().map(|plane| plane.view()).collect::<Vec<_>>(), LUMINANCE);
        Some(find_mura(
            &luminance,
            <&[_; 3]>::try_from(&planes[..]).ok().map(<[_; 3]>::each_ref),
            covered,
            frames.cell_mm(),
        ))
    };
    let leaks =
        || Some(find_light_leaks(&pixel_map(frames.long_black()?.map.totals()), covered, frames.cell_mm()));
    let (mura, leaks) = rayon::join(mura, leaks);
    mura.into_iter().chain(leaks).flatten().collect()
}

/// Gray in each colour. A leak shines through gray too, where it would be found a second time as mura.
fn without_leak(frames: &RegisteredFrames, gray: &RegisteredFrame) -> Vec<Array2<f32>> {
    let mut planes: Vec<_> = gray.map.planes().into_iter().map(copied).collect();
    if let Some((black, white)) = frames.long_black().zip(frames.of(Pattern::White)) {
        let share_off = 1.0 - gray.light() / white.light();
        for ((plane, on_black), usual) in planes.iter_mut().zip(black.map.planes()).zip(black.typical) {
            Zip::from(plane).and(on_black).for_each(|gray, black| *gray -= share_off * (black - usual));
        }
    }
    planes.into_iter().map(pixel_map).collect()
}

/// A doubtful soft mark's final form: none if it is part of a mura that was found.
pub(crate) fn settle(mark: &Mark, wide_faults: &[Defect]) -> Option<Defect> {
    /// A mura's tip is no deeper than this many times its mean contrast.
    const MAX_TIP_RATIO: f64 = 2.0;
    let DefectKind::DimSpot { diameter_mm } = mark.defect.kind else { return Some(mark.defect.clone()) };
    let holds_it = |fault: &Defect| match fault.kind {
        DefectKind::Mura { area_mm2, contrast_percent, .. } => {
            let is_near = fault.centre.distance_mm(mark.defect.centre) < area_mm2.sqrt();
            is_near && mark.depth.abs() < MAX_TIP_RATIO * contrast_percent.abs() / 100.0
        }
        _ => false,
    };
    if may_be_mura(mark) && wide_faults.iter().any(holds_it) {
        return None;
    }
    if diameter_mm < MAX_DIM_SPOT_MM {
        return Some(mark.defect.clone());
    }
    let area_mm2 = std::f64::consts::FRAC_PI_4 * diameter_mm * diameter_mm;
    // A Gaussian's mean within its half depth.
    let contrast_percent = -100.0 * mark.depth * 0.5 / std::f64::consts::LN_2;
    let is_found = |fault: &Defect| fault.centre.distance_mm(mark.defect.centre) < diameter_mm;
    let kind = DefectKind::Mura { area_mm2, contrast_percent, semu: semu(contrast_percent, area_mm2) };
    (!wide_faults.iter().any(is_found)).then_some(Defect::new(kind, mark.defect.centre))
}
