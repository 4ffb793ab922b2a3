//! Newton rings: fringes, bright and dark by turns, that close around one place.

use std::f64::consts::{FRAC_PI_4, TAU};

use nalgebra::{Matrix2, Vector2};
use ndarray::{Array2, Zip};
use panelsight_model::{DefectKind, PanelGeometry};

use super::marks::Mark;
use crate::{
    imgproc::{
        Region, at, extent, filters::blurred, hysteresis_threshold, polygon::distance, robust_deviation,
    },
    math::median,
    mura::semu,
};

/// A mark that takes more light is matter on the panel, and no fringe.
const MAX_FRINGE: f32 = 0.15;
/// In cells. It halves the noise, and leaves fringes of half a millimetre.
const SMOOTHING: f32 = 0.6;
/// As a Gaussian's deviation. It spans a bright and a dark fringe.
const REACH_MM: f64 = 1.2;
/// A fringe counts from this contrast, and this many deviations of the noise.
const MIN_FRINGE: f32 = 0.006;
const MIN_SIGMAS: f32 = 2.0;
/// Of the squared slopes, the share that points at the centre or away. Noise gives a half, and an ellipse nearly all.
const MIN_RADIAL_SHARE: f64 = 0.78;
/// The slopes' weaker direction against their stronger. Straight fringes have only one.
const MIN_ROUNDNESS: f64 = 0.25;
/// Along most rays from the centre. A round mura and the background's answer to it make two.
const MIN_REVERSALS: f32 = 4.0;
/// Of the least height. Noise passes it too seldom to add a fringe.
const COUNTED_SHARE: f32 = 1.5;
/// A fringe follows a row or column for no longer than this.
const MAX_TANGENT_MM: f64 = 5.0;
const RAYS: u32 = 12;
/// The fringes grow finer outwards, and go on about this much further than they can be counted.
const SKIRT: f64 = 1.25;

/// Makes one finding of the marks that a set of rings leaves. `loss` is the share missing on green.
pub(crate) fn gather(
    mut marks: Vec<Mark>,
    loss: &Array2<f32>,
    panel: &PanelGeometry,
) -> opencv::Result<Vec<Mark>> {
    let cell = |mark: &Mark| {
        [mark.defect.centre.x_mm / panel.pitch_x_mm, mark.defect.centre.y_mm / panel.pitch_y_mm]
    };
    let may_be_fringe = |mark: &Mark| {
        let [column, row] = cell(mark).map(|at| at as usize);
        let is_soft = match mark.defect.kind {
            DefectKind::Line(line) => {
                line.length_mm.is_some_and(|mm| mm < MAX_TANGENT_MM)
                    && line.fraction.is_none_or(|share| share < MAX_FRINGE.into())
            }
            ref kind => matches!(
                kind,
                DefectKind::Mura { .. } | DefectKind::DimSpot { .. } | DefectKind::Scratch { .. }
            ),
        };
        is_soft && loss.get((row, column)).is_some_and(|loss| *loss < MAX_FRINGE) && !mark.defect.shines
    };
    if !marks.iter().any(may_be_fringe) {
        return Ok(marks);
    }
    let fringes = blurred(&loss.mapv(|loss| loss.clamp(-MAX_FRINGE, MAX_FRINGE)), SMOOTHING);
    let least = MIN_FRINGE.max(MIN_SIGMAS * robust_deviation(&fringes));
    // A fault is bright or dark, so the weaker sign counts.
    let [bright, dark] = [-1.0, 1.0].map(|sign| {
        blurred(&fringes.mapv(|loss| (sign * loss).max(0.0).powi(2)), (REACH_MM / panel.pitch_x_mm) as f32)
    });
    let heights = Zip::from(&bright).and(&dark).map_collect(|bright, dark| 2.0 * bright.min(*dark).sqrt());
    for region in hysteresis_threshold(&heights, least, 2.0 * least)? {
        let Some(centre) = centre_of(&fringes, &region) else { continue };
        let Some(radius) = radius_of(&fringes, centre, region.bounds.longer_side(), least) else { continue };
        let count = marks.len();
        marks.retain(|mark| !(may_be_fringe(mark) && distance(cell(mark), centre) < SKIRT * radius));
        if marks.len() < count {
            let diameter_mm = 2.0 * SKIRT * radius * panel.pitch_x_mm;
            let contrast = median(region.cells.iter().map(|&cell| at(&heights, cell)));
            let semu = semu(100.0 * f64::from(contrast), FRAC_PI_4 * diameter_mm * diameter_mm);
            marks.push(Mark::new(
                DefectKind::NewtonRings { diameter_mm, semu },
                panel.point(centre[0], centre[1]),
                0.0,
            ));
        }
    }
    Ok(marks)
}

/// The point that the slopes of a region's fringes point at, if they do.
fn centre_of(fringes: &Array2<f32>, region: &Region) -> Option<[f64; 2]> {
    let [columns, rows] = extent(fringes);
    let inner =
        region.cells.iter().filter(|[x, y]| (1..columns - 1).contains(x) && (1..rows - 1).contains(y));
    let slopes = inner.map(|&[x, y]| {
        let step = |from, to| f64::from(at(fringes, to) - at(fringes, from));
        let slope = Vector2::new(step([x - 1, y], [x + 1, y]), step([x, y - 1], [x, y + 1]));
        (Vector2::new(x as f64 + 0.5, y as f64 + 0.5), slope)
    });
    let (mut normal, mut target) = (Matrix2::zeros(), Vector2::zeros());
    for (place, slope) in slopes.clone() {
        let along = Vector2::new(-slope.y, slope.x);
        normal += along * along.transpose();
        target += along * along.dot(&place);
    }
    let centre = normal.try_inverse()? * target;
    let radial: f64 = slopes
        .filter_map(|(place, slope)| Some((place - centre).try_normalize(0.0)?.dot(&slope).powi(2)))
        .sum();
    let strengths = normal.symmetric_eigenvalues();
    let is_on_panel = (0.0..columns as f64).contains(&centre.x) && (0.0..rows as f64).contains(&centre.y);
    (radial > MIN_RADIAL_SHARE * normal.trace()
        && strengths.min() > MIN_ROUNDNESS * strengths.max()
        && is_on_panel)
        .then_some(centre.into())
}

/// In cells: where the last fringe lies, if most rays cross enough of them.
fn radius_of(fringes: &Array2<f32>, centre: [f64; 2], reach: usize, least: f32) -> Option<f64> {
    /// In cells. After this much without a fringe, beyond the share below of the way so far, the rings have ended.
    const MAX_GAP: usize = 12;
    const MAX_GAP_SHARE: usize = 2;
    let along = |ray: u32| {
        let (sin, cos) = (TAU * f64::from(ray) / f64::from(RAYS)).sin_cos();
        let (mut reversals, mut last, mut sign) = (0.0, 0, 0.0);
        for step in 0..reach {
            let [x, y] = [centre[0] + step as f64 * cos, centre[1] + step as f64 * sin];
            let Some(&value) = fringes.get((y as usize, x as usize)).filter(|_| x.min(y) >= 0.0) else {
                break;
            };
            if reversals > 0.0 && step > last + MAX_GAP + last / MAX_GAP_SHARE {
                break;
            } else if value.abs() > COUNTED_SHARE * least {
                (reversals, last, sign) = (reversals + f32::from(value * sign < 0.0), step, value);
            }
        }
        (reversals, last as f32)
    };
    let rays: Vec<_> = (0..RAYS).map(along).collect();
    (median(rays.iter().map(|ray| ray.0)) >= MIN_REVERSALS)
        .then(|| median(rays.iter().map(|ray| ray.1)).into())
}
