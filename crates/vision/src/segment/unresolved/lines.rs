//! Rows and columns that are driven wrongly, by projection: summed along itself, a line shows far below the noise.

use std::ops::Range;

use ndarray::{ArrayView2, Axis, Zip};
use panelsight_model::Polarity;

use super::{LocalContrast, SIGNIFICANCE};
use crate::{
    imgproc::BoundingBox,
    math::{FWHM_PER_SIGMA, mad_sigma, median},
    sample::RectifiedFrame,
};

/// Each column is summed in this many stretches.
const STRETCHES: usize = 8;
/// A broken track darkens the rest of its line, so a partial line reaches an edge. It covers this many stretches.
const MIN_STRETCHES: usize = 3;
/// The stretches that are tried: all, and those at each end.
const TRIALS: [Range<usize>; 3] = [0..STRETCHES, 0..MIN_STRETCHES, STRETCHES - MIN_STRETCHES..STRETCHES];
/// In cells a stretch. A crop may lie a little askew, and a screen's edges place its columns only so well.
const SLANTS: [f32; 7] = [0.0, -0.5, 0.5, -1.0, 1.0, -2.0, 2.0];
/// A wider line is found as a region, or as mura.
const MAX_WIDTH_MM: f64 = 1.0;
/// The scatter is taken over this many neighbouring columns to each side, so that moiré raises it where it lies.
const SCATTER_REACH: usize = 30;
/// Within the rim a bezel's glint and a camera's ringing look like lines, so it takes this contrast. Nor
/// does a pixel grid cancel there, so with one no line is taken.
const MIN_RIM_CONTRAST: f32 = 0.25;
/// A line holds this share of its contrast in most stretches. The crest of a moiré fringe wanders off.
const HELD_SHARE: f32 = 0.5;
/// And this share in most of its cells, though it may stray from the column within a stretch.
const MIN_UNBROKEN_SHARE: f32 = 0.3;

pub(crate) struct ProjectedLine {
    /// 0 for a column, 1 for a row.
    pub axis: usize,
    pub bounds: BoundingBox,
    /// In cells, at half its contrast.
    pub width: usize,
    pub polarity: Polarity,
    pub contrast: f32,
}

/// Lines from a contrast of `faintest`, strongest first.
pub(crate) fn find_lines(
    frame: &RectifiedFrame,
    contrast: &LocalContrast,
    cell_mm: f64,
    faintest: f32,
) -> Vec<ProjectedLine> {
    let fine = &contrast.scales[0];
    let light =
        Zip::from(&fine.values).and(&contrast.level).map_collect(|contrast, level| (1.0 + contrast) * level);
    let blurred_width = 2.0 * FWHM_PER_SIGMA * f64::from(frame.psf_sigma.hypot(fine.sigma));
    let max_width = (MAX_WIDTH_MM / cell_mm)
        .max(blurred_width)
        .min(light.nrows().min(light.ncols()) as f64 / 8.0) as usize;
    let mut lines = Vec::new();
    for axis in 0..2 {
        // Lines are the columns of these views.
        let [light, depths] = [&light, &frame.depths].map(|map| if axis == 0 { map.view() } else { map.t() });
        let ridges: Vec<Vec<f32>> =
            (0..STRETCHES).map(|stretch| ridges(&profile(light, depths, stretch), max_width)).collect();
        let is_in_rim = |index: usize| median(depths.column(index).iter().copied()) < contrast.rim;
        for slant in SLANTS {
            let shift =
                |stretch: usize| (slant * (stretch as f32 - (STRETCHES - 1) as f32 / 2.0)).round() as isize;
            let straightened = |(stretch, ridges): (usize, &Vec<f32>)| {
                let shifted = |index: usize| {
                    index.checked_add_signed(shift(stretch)).and_then(|index| ridges.get(index))
                };
                (0..ridges.len()).map(|index| shifted(index).copied().unwrap_or(0.0)).collect()
            };
            let ridges: Vec<Vec<f32>> = ridges.iter().enumerate().map(straightened).collect();
            for (sign, polarity) in [(-1.0, Polarity::Dark), (1.0, Polarity::Bright)] {
                for (across, stretches, height) in peaks(&ridges, sign, faintest, max_width) {
                    let middle = across.start.midpoint(across.end);
                    let along =
                        [stretches.start, stretches.end].map(|stretch| stretch * light.nrows() / STRETCHES);
                    // A row of spots adds up to a ridge too, but most of the way it is not there.
                    let ridge_in = |row: usize| {
                        let column = middle.checked_add_signed(shift(row * STRETCHES / light.nrows()))?;
                        let [left, right] =
                            [column.checked_sub(across.len() + 1)?, column + across.len() + 1];
                        Some(
                            sign * (light.get((row, column))?
                                / light.get((row, left))?.midpoint(*light.get((row, right))?)
                                - 1.0),
                        )
                    };
                    let is_unbroken =
                        median((along[0]..along[1]).filter_map(ridge_in)) > MIN_UNBROKEN_SHARE * height;
                    if !is_unbroken || (height < MIN_RIM_CONTRAST || contrast.had_ripple) && is_in_rim(middle)
                    {
                        continue;
                    }

                    let [first, last] = [stretches.start, stretches.end - 1].map(shift);
                    let (mut start, mut end) = ([along[0]; 2], [along[1]; 2]);
                    start[axis] = across.start.saturating_add_signed(first.min(last)).min(light.ncols() - 1);
                    end[axis] = across
                        .end
                        .saturating_add_signed(first.max(last))
                        .clamp(start[axis] + 1, light.ncols());
                    let bounds = BoundingBox { start, end };
                    lines.push(ProjectedLine {
                        axis,
                        bounds,
                        width: across.len(),
                        polarity,
                        contrast: height,
                    });
                }
            }
        }
    }
    distinct(lines, max_width)
}

/// A line shows at several slants, and a camera's sharpening rings it with fainter ones.
fn distinct(mut lines: Vec<ProjectedLine>, max_width: usize) -> Vec<ProjectedLine> {
    let light = |line: &ProjectedLine| line.contrast * line.bounds.size()[1 - line.axis] as f32;
    lines.sort_by(|a, b| light(b).total_cmp(&light(a)));
    let mut distinct: Vec<ProjectedLine> = Vec::new();
    for line in lines {
        let is_its_source = |stronger: &ProjectedLine| {
            let (axis, reach) = (line.axis, if stronger.polarity == line.polarity { 0 } else { max_width });
            stronger.axis == axis
                && line.bounds.start[axis] <= stronger.bounds.end[axis] + reach
                && stronger.bounds.start[axis] <= line.bounds.end[axis] + reach
        };
        if !distinct.iter().any(is_its_source) {
            distinct.push(line);
        }
    }
    distinct
}

/// Each column's mean light in one stretch; not a number where it is mostly off the glass.
fn profile(light: ArrayView2<f32>, depths: ArrayView2<f32>, stretch: usize) -> Vec<f32> {
    let rows = stretch * light.nrows() / STRETCHES..(stretch + 1) * light.nrows() / STRETCHES;
    let [light, depths] = [light, depths].map(|map| map.slice_axis_move(Axis(0), rows.clone().into()));
    let on_glass = depths.mapv(|depth| f32::from(depth >= 0.0));
    let (sums, counts): (_, _) = ((&light * &on_glass).sum_axis(Axis(0)), on_glass.sum_axis(Axis(0)));
    sums.iter()
        .zip(counts)
        .map(|(sum, count)| if 2.0 * count > rows.len() as f32 { sum / count } else { f32::NAN })
        .collect()
}

/// A profile's contrast against its running median, which follows any slope or step exactly and no ridge.
fn ridges(profile: &[f32], max_width: usize) -> Vec<f32> {
    let ridge = |index: usize| {
        let pairs = (1..=2 * max_width)
            .map_while(|step| Some([*profile.get(index.checked_sub(step)?)?, *profile.get(index + step)?]));
        let around = pairs.take_while(|pair| pair.iter().all(|light| light.is_finite())).flatten();
        profile[index] / median(around.chain([profile[index]])) - 1.0
    };
    (0..profile.len()).map(ridge).map(|ridge| if ridge.is_finite() { ridge } else { 0.0 }).collect()
}

/// The columns, the stretches and the contrast of each line of one sign.
fn peaks(
    ridges: &[Vec<f32>],
    sign: f32,
    faintest: f32,
    max_width: usize,
) -> Vec<(Range<usize>, Range<usize>, f32)> {
    let (columns, mut found) = (ridges[0].len(), Vec::<(Range<usize>, Range<usize>, f32)>::new());
    for trial in TRIALS {
        let height = |index: usize| median(ridges[trial.clone()].iter().map(|stretch| sign * stretch[index]));
        let heights: Vec<f32> = (0..columns).map(height).collect();
        // Noise and chance shadows mimic a short line sooner.
        let faintest = faintest * (STRETCHES as f32 / trial.len() as f32).sqrt();
        let overall = mad_sigma(heights.iter().copied());
        let mut summits: Vec<usize> =
            (0..columns).filter(|&index| heights[index] > faintest.max(SIGNIFICANCE * overall)).collect();
        summits.sort_by(|&a, &b| heights[b].total_cmp(&heights[a]));
        for index in summits {
            let (peak, near) =
                (heights[index], index.saturating_sub(SCATTER_REACH)..columns.min(index + SCATTER_REACH));
            let is_high = |other: &usize| heights[*other] > HELD_SHARE * peak;
            let across = index - (0..index).rev().take_while(is_high).count()
                ..index + (index..columns).take_while(is_high).count();
            let holds = |stretch: &usize| sign * ridges[*stretch][index] > HELD_SHARE * peak;
            let held = |stretches: &mut dyn Iterator<Item = usize>| stretches.take_while(holds).count();
            let stretches = trial.start - held(&mut (0..trial.start).rev())
                ..trial.end + held(&mut (trial.end..STRETCHES));
            // A notch or a round corner may hide the line in a quarter of them.
            let is_steady = trial.clone().filter(holds).count() >= trial.len() - trial.len() / 4;
            let is_new = found.iter().all(|(known, ..)| across.start > known.end || known.start > across.end);
            let is_summit = across.clone().all(|other| heights[other] <= peak);
            let scatter =
                ridges[trial.clone()].iter().map(|stretch| mad_sigma(stretch[near.clone()].iter().copied()));
            let noise = mad_sigma(heights[near.clone()].iter().copied())
                .max(median(scatter) / (trial.len() as f32).sqrt());
            if is_steady && is_new && is_summit && across.len() <= max_width && peak > SIGNIFICANCE * noise {
                found.push((across, stretches, peak));
            }
        }
    }
    found
}
