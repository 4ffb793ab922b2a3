//! A photograph as departures from its surroundings, without shading, pixel grid or most noise.

use ndarray::{Array2, Zip};

use super::{
    MIN_LIGHT, MIN_PX,
    planes::{enlarged, reduced},
};
use crate::{
    imgproc::filters::{blurred, median_filtered},
    mura::{robust_deviation, shading, without_ripple},
};

/// A mark's surroundings are the median of 5×5 blocks of this size, which anything under about 3 mm
/// leaves unmoved.
const BLOCK_MM: f64 = 1.2;
/// Where those are this far off a median four times as wide, a large blot has moved them.
const BLOT_CONTRAST: f32 = 0.35;
/// The picture is smoothed until noise and what is left of the pixel grid come down to this.
const WANTED_NOISE: f32 = 0.025;
/// A picture had a pattern if taking out its ripples leaves less than this share of its scatter.
const PATTERN_LEAVES: f32 = 0.8;
/// The least smoothing, in cells.
const MIN_BLUR: f32 = 0.6;
/// It is 0.1 mm wide at half height; datasheets do not count anything smaller.
const MIN_BLUR_MM: f64 = 0.042;
/// More would merge a spot into mura.
const MAX_BLUR_MM: f64 = 0.4;

/// Each map is `[row, column]`.
pub(super) struct Contrast {
    /// As shares of `level`; 0 off the screen.
    pub values: Array2<f32>,
    /// The light of each cell's surroundings.
    pub level: Array2<f32>,
    /// The deviation of `values` where there is no mark.
    pub noise: Array2<f32>,
    /// The deviation of the smoothing, in cells.
    pub blur: f32,
    /// This near the edge a pattern does not cancel, and the surroundings are known on one side only.
    pub rim: usize,
}

impl Contrast {
    pub fn new(
        light: &Array2<f32>,
        outside: &Array2<bool>,
        cell_mm: f64,
        assumptions: &mut Vec<String>,
    ) -> opencv::Result<Self> {
        let block = (BLOCK_MM / cell_mm).min(light.nrows().min(light.ncols()) as f64 / 8.0).max(4.0);
        let level = surroundings(light, outside, block)?;
        let departure = |light: &f32, level: &f32, &off: &bool| if off { 0.0 } else { light / level - 1.0 };
        let raw = Zip::from(light).and(&level).and(outside).map_collect(departure);
        let (values, blur) = cleaned(&raw, cell_mm, assumptions);
        // The median over blocks follows noise that varies over the picture, and is not moved by a mark.
        let local = median_filtered(&reduced(&values.mapv(f32::abs), 2.0 * block)?);
        let overall = robust_deviation(&values);
        let noise = local.mapv(|mean| (mean * std::f32::consts::FRAC_PI_2.sqrt()).max(overall));
        let rim = (block / 2.0).max(4.0 * f64::from(blur) + 3.0) as usize;
        Ok(Self { values, level, noise: enlarged(&noise, light.dim())?, blur, rim })
    }
}

/// The light that each cell would have without marks.
fn surroundings(light: &Array2<f32>, outside: &Array2<bool>, block: f64) -> opencv::Result<Array2<f32>> {
    let on_screen = outside.mapv(|outside| f32::from(!outside));
    // A median cuts the top off a curved shading and stops short at the edges, so that comes out first.
    let small = block_means(light, &on_screen, light.nrows().min(light.ncols()) as f64 / MIN_PX as f64)?;
    let shading =
        enlarged(&shading(&small).unwrap_or(small), light.dim())?.mapv(|level| level.max(MIN_LIGHT));
    let means = block_means(&(light / &shading), &on_screen, block)?;
    let mut near = median_filtered(&means);
    let wide = enlarged(&median_filtered(&reduced(&near, 4.0)?), near.dim())?;
    near.zip_mut_with(&wide, |near, &wide| {
        if (*near - wide).abs() > BLOT_CONTRAST * wide {
            *near = wide;
        }
    });
    Ok((enlarged(&near, light.dim())? * shading).mapv_into(|level| level.max(MIN_LIGHT)))
}

/// Means over the screen's part of each block. Blocks off the screen take the level of those nearest.
fn block_means(light: &Array2<f32>, on_screen: &Array2<f32>, block: f64) -> opencv::Result<Array2<f32>> {
    let with_neighbours = |map: Array2<f32>| blurred(&map, 2.0) * 1e-3 + map;
    let shares = with_neighbours(reduced(on_screen, block)?).mapv(|share| share.max(f32::MIN_POSITIVE));
    Ok(with_neighbours(reduced(&(light * on_screen), block)?) / shares)
}

/// The contrast without the pixel grid, moiré and most noise, and the blur that took.
fn cleaned(contrast: &Array2<f32>, cell_mm: f64, said: &mut Vec<String>) -> (Array2<f32>, f32) {
    let plain = without_ripple(contrast);
    if robust_deviation(&plain) < PATTERN_LEAVES * robust_deviation(contrast) {
        said.push("A regular pattern, taken to be the pixel grid or moiré, was removed.".into());
    }
    let most_blur = (MAX_BLUR_MM / cell_mm).min(contrast.nrows().min(contrast.ncols()) as f64 / 16.0) as f32;
    let mut blur = ((MIN_BLUR_MM / cell_mm) as f32).min(most_blur).max(MIN_BLUR);
    loop {
        let smooth = blurred(&plain, blur);
        if robust_deviation(&smooth) <= WANTED_NOISE || blur >= most_blur {
            let width_mm = crate::math::FWHM_PER_SIGMA * f64::from(blur) * cell_mm;
            said.push(format!(
                "The picture was smoothed over {width_mm:.2} mm; a smaller dark spot is sized as if opaque."
            ));
            return (smooth, blur);
        }
        blur *= 1.25;
    }
}
