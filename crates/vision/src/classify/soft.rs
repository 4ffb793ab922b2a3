//! Soft marks: dim spots that show on gray or on black alone, and where they end and mura begins.

use ndarray::Array2;
use panelsight_model::{Defect, DefectKind, PanelGeometry};

use super::marks::Mark;
use crate::{
    imgproc::{Blob, at, hysteresis_threshold, ridge_height},
    math::median,
    mura::{MIN_MURA_MM, semu, station::usual_depth},
    pictures::explanation::{Candidate, Map},
    search::{Search, share},
    segment::contrast::{ContrastMap, ContrastMaps},
    signature::Signature,
};

/// From this size on, a soft mark may be the tip of a mura, so the mura search sees it too.
const DOUBTFUL_DIM_SPOT_MM: f64 = 1.0;
/// Without a flat field, dust on the sensor casts soft shadows up to this deep.
pub(crate) const DEEPEST_SENSOR_DUST: f64 = 0.15;
/// For a dim spot. A little above a candidate's, since no fit to the samples confirms it.
const MIN_SIGMAS: f32 = 6.0;
/// A mark narrower than this many cells is one pixel's own variation.
const MIN_DIM_SPOT_CELLS: f64 = 2.3;

pub(crate) fn may_be_mura(mark: &Mark) -> bool {
    matches!(mark.defect.kind, DefectKind::DimSpot { diameter_mm } if diameter_mm >= DOUBTFUL_DIM_SPOT_MM)
}

/// Small marks that the primaries did not show. Those that are not `explained` yet are found and covered.
pub(crate) fn find_dim_spots(
    maps: &ContrastMaps,
    panel: &PanelGeometry,
    explained: &Array2<bool>,
    covered: &mut Array2<bool>,
    search: &Search,
) -> opencv::Result<Vec<Mark>> {
    /// Of the threshold. Under a half, so that the faintest spot is outlined at half its depth.
    const EXTENT_SHARE: f32 = 0.45;
    let Search { settings, explainer } = search;
    let cell_mm = [panel.pitch_x_mm, panel.pitch_y_mm];
    let (on_gray, on_black) = (share(settings.dim_spot_percent), share(settings.leak_percent));
    let mut marks = Vec::new();
    for (name, map, sign, least, covered_up_to_mm) in [
        ("gray", &maps.gray, 1.0, on_gray, DOUBTFUL_DIM_SPOT_MM),
        ("gray", &maps.gray, -1.0, on_gray, DOUBTFUL_DIM_SPOT_MM),
        ("black-long", &maps.shadow, -1.0, on_black, MIN_MURA_MM),
    ] {
        let Some(ContrastMap { values, noise }) = map else { continue };
        let (contrast, least) = (values * sign, least.max(MIN_SIGMAS * noise));
        if sign < 0.0 {
            explainer
                .map(|| Map::new(name, "luminance against its background", contrast.clone(), least, cell_mm));
        }
        for region in hysteresis_threshold(&contrast, EXTENT_SHARE * least, least)? {
            let blob = Blob::measure(&contrast, &region);
            let is_new = !at(explained, region.peak(&contrast).0) && !at(covered, region.peak(&contrast).0);
            let diameter_mm = blob.diameter * (panel.pitch_x_mm * panel.pitch_y_mm).sqrt();
            if diameter_mm < covered_up_to_mm {
                region.mark(covered, 1);
            }
            if !is_new {
                continue;
            }
            let is_dim_spot = blob.diameter > MIN_DIM_SPOT_CELLS && diameter_mm < MIN_MURA_MM;
            let centre = panel.point(blob.centre[0], blob.centre[1]);
            let mark = is_dim_spot
                .then(|| Mark::new(DefectKind::DimSpot { diameter_mm }, centre, f64::from(sign * blob.peak)));
            explainer.candidate(|| {
                let reason = format!(
                    "peak {:.1}%, {diameter_mm:.2} mm across, on this frame alone; a dim spot is over {MIN_DIM_SPOT_CELLS} pixels and under {MIN_MURA_MM} mm",
                    100.0 * blob.peak
                );
                Candidate::new(name, region.bounds, cell_mm, reason).found(mark.iter().map(|mark| mark.defect.clone()))
            });
            marks.extend(mark);
        }
    }
    Ok(marks)
}

/// Whether a dim spot or a faint streak is too shallow once the model's own backlight is allowed for.
///
/// The trough between two LEDs is narrower than the background follows. `loss` is the share of light that is missing.
pub(crate) fn is_backlights_own(
    mark: &Mark,
    loss: &Array2<f32>,
    gray: Option<&ContrastMap>,
    signature: &Signature,
    panel: &PanelGeometry,
    search: &Search,
) -> bool {
    /// A shallower trough cannot pass for a scratch, and excuses none.
    const MIN_TROUGH: f64 = 0.02;
    let least = search.settings.dim_spot_percent / 100.0;
    let usual = || usual_depth(signature, panel, mark.defect.centre, mark.depth.signum() as f32);
    match (&mark.defect.kind, &mark.centreline) {
        (DefectKind::DimSpot { .. }, _) => {
            // In a trough, a smaller dip of the sparkle reaches the threshold.
            let (usual, of_noise) = (usual(), gray.map_or(0.0, |gray| f64::from(MIN_SIGMAS * gray.noise)));
            mark.depth.abs() - usual < if usual > MIN_TROUGH { least.max(of_noise) } else { least }
        }
        (DefectKind::Scratch { .. }, Some(line)) => {
            let ridge = f64::from(median(line.points.iter().map(|&point| ridge_height(loss, point))));
            // A bright scratch takes no light.
            let usual = usual();
            usual > MIN_TROUGH && (MIN_TROUGH..least + usual).contains(&ridge)
        }
        _ => false,
    }
}

/// Marks in their final form, and then the mura and leaks. A soft mark that is a part of one of those is dropped.
pub(crate) fn with_wide_faults(marks: Vec<Mark>, wide_faults: &[Defect], search: &Search) -> Vec<Mark> {
    let step = "A soft mark is mura from 1.5 mm on, and is not listed beside the mura that it lies in.";
    let settled = |marks: Vec<Mark>| {
        let settled = marks.into_iter().filter_map(|mark| settle(mark, wide_faults));
        settled.filter(|mark| !search.is_faint_mura(&mark.defect)).collect()
    };
    let mut marks = search.explainer.revise(step, marks, settled);
    marks.extend(wide_faults.iter().map(|fault| Mark::new(fault.kind.clone(), fault.centre, 0.0)));
    marks
}

fn settle(mark: Mark, wide_faults: &[Defect]) -> Option<Mark> {
    /// A mura's tip is no deeper than this many times its mean contrast.
    const MAX_TIP_RATIO: f64 = 2.0;
    let DefectKind::DimSpot { diameter_mm } = mark.defect.kind else { return Some(mark) };
    let holds_it = |fault: &Defect| match fault.kind {
        DefectKind::Mura { area_mm2, contrast_percent, .. } => {
            let is_near = fault.centre.distance_mm(mark.defect.centre) < area_mm2.sqrt();
            is_near && mark.depth.abs() < MAX_TIP_RATIO * contrast_percent.abs() / 100.0
        }
        _ => false,
    };
    if may_be_mura(&mark) && wide_faults.iter().any(holds_it) {
        return None;
    }
    if diameter_mm < MIN_MURA_MM {
        return Some(mark);
    }
    let is_found = |fault: &Defect| fault.centre.distance_mm(mark.defect.centre) < diameter_mm;
    (!wide_faults.iter().any(is_found))
        .then(|| Mark::new(as_mura(diameter_mm, mark.depth), mark.defect.centre, mark.depth))
}

/// A soft round mark, graded as mura.
pub(super) fn as_mura(diameter_mm: f64, depth: f64) -> DefectKind {
    let area_mm2 = std::f64::consts::FRAC_PI_4 * diameter_mm * diameter_mm;
    // A Gaussian's mean within its half depth.
    let contrast_percent = -100.0 * depth * 0.5 / std::f64::consts::LN_2;
    DefectKind::Mura { area_mm2, contrast_percent, semu: semu(contrast_percent, area_mm2) }
}
