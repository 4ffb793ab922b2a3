//! Where the align frame's marks lie on the sensor, which is enough to aim a picture.

use opencv::{
    core::{self, CV_8U, Mat, Size},
    imgproc,
    prelude::*,
};
use panelsight_model::{Frame, PanelGeometry, align_marks};

use super::develop::samples;

/// The first mark's centre and the step to the next, in panel pixels.
const FIRST_MARK: f64 = 9.0;
const MARK_STEP: f64 = 32.0;
/// How far a mark may lie from where its neighbours put it, as a share of the step.
const SLACK: f64 = 0.12;
/// Above a stuck subpixel, and below a mark in a dim corner.
const MARK_LEVEL: f64 = 0.25;

type Point = [f64; 2];

pub(super) struct Lattice {
    /// By row and column. There are two or more of each.
    marks: Vec<Vec<Point>>,
}

fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// From `start`, a multiple of the way from `from` to `to`.
fn moved(start: Point, times: f64, from: Point, to: Point) -> Point {
    [0, 1].map(|axis| start[axis] + times * (to[axis] - from[axis]))
}

impl Lattice {
    pub fn find(align: &Frame, panel: &PanelGeometry) -> Option<Self> {
        let drawn = align_marks(panel);
        let columns = drawn.iter().filter(|(_, row)| *row == drawn[0].1).count() - 1;
        let rows = drawn.iter().filter(|(column, _)| *column == drawn[0].0).count();
        let blobs = blobs(align, panel).ok().filter(|blobs| blobs.len() <= 3 * drawn.len())?;
        (columns >= 2 && rows >= 2).then(|| Self::through(&blobs, columns, rows))?
    }

    /// Walks out from the corner that the odd mark shows. A mark that is missing is put where it should be.
    fn through(blobs: &[Point], columns: usize, rows: usize) -> Option<Self> {
        let nearest = |to: Point, step: f64| {
            let near = blobs.iter().copied().filter(|blob| distance(*blob, to) < SLACK * step);
            near.min_by(|a, b| distance(*a, to).total_cmp(&distance(*b, to)))
        };
        let [corner, second, below] = blobs.iter().find_map(|&odd| {
            let mut around = blobs.to_vec();
            around.sort_by(|a, b| distance(*a, odd).total_cmp(&distance(*b, odd)));
            let [_, a, b, c, d, ..] = around[..] else { return None };
            let step = distance(a, b);
            let is_between =
                distance(moved(a, 0.5, a, b), odd) < SLACK * step && distance(c, odd) > 0.8 * step;
            let (corner, second) = if nearest(moved(a, 1.0, b, a), step).is_some() { (b, a) } else { (a, b) };
            is_between
                .then(|| [corner, second, if distance(c, corner) < distance(d, corner) { c } else { d }])
        })?;
        let (mut marks, mut missing) = (vec![vec![corner; columns]; rows], 0);
        for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
            let expected = match (row, column) {
                (0, 0) => corner,
                (0, 1) => second,
                (1, 0) => below,
                (0, _) => moved(marks[0][column - 1], 1.0, marks[0][column - 2], marks[0][column - 1]),
                (_, 0) => moved(marks[row - 1][0], 1.0, marks[row - 2][0], marks[row - 1][0]),
                _ => moved(marks[row][column - 1], 1.0, marks[row - 1][column - 1], marks[row - 1][column]),
            };
            let found = nearest(expected, distance(corner, second));
            missing += usize::from(found.is_none());
            marks[row][column] = found.unwrap_or(expected);
        }
        (4 * missing <= rows * columns).then_some(Self { marks })
    }

    /// The place on the sensor that lies so many panel pixels from the left and top edges.
    pub fn on_sensor(&self, across: f64, down: f64) -> Point {
        let split = |pixels: f64, count: usize| {
            let steps = (pixels - FIRST_MARK) / MARK_STEP;
            let index = (steps as usize).min(count - 2);
            (index, steps - index as f64)
        };
        let ((column, right), (row, lower)) =
            (split(across, self.marks[0].len()), split(down, self.marks.len()));
        let [above, below] = [&self.marks[row], &self.marks[row + 1]]
            .map(|marks| moved(marks[column], right, marks[column], marks[column + 1]));
        moved(above, lower, above, below)
    }
}

/// The centres of the bright patches.
fn blobs(align: &Frame, panel: &PanelGeometry) -> opencv::Result<Vec<Point>> {
    let (width, height) = align.size();
    // About three samples to a panel pixel, over which a blur joins a mark's stripes.
    let wanted = 3.0 * f64::from(panel.columns.max(panel.rows));
    let shrink = (width.max(height) as f64 / wanted).round().max(1.0);
    let shrink_across = shrink * align.format().layout.samples_per_pixel() as f64;
    let [mut small, mut blurred, mut bright, mut mask, mut labels, mut stats, mut centres] =
        [(); 7].map(|()| Mat::default());
    imgproc::resize(
        &samples(align)?,
        &mut small,
        Size::default(),
        1.0 / shrink_across,
        1.0 / shrink,
        imgproc::INTER_AREA,
    )?;
    imgproc::gaussian_blur_def(&small, &mut blurred, Size::default(), 2.0)?;
    let (floor, mut peak) = (core::mean_def(&blurred)?[0], 0.0);
    core::min_max_loc(&blurred, None, Some(&mut peak), None, None, &core::no_array())?;
    imgproc::threshold(
        &blurred,
        &mut bright,
        floor + MARK_LEVEL * (peak - floor),
        1.0,
        imgproc::THRESH_BINARY,
    )?;
    bright.convert_to_def(&mut mask, CV_8U)?;
    imgproc::connected_components_with_stats_def(&mask, &mut labels, &mut stats, &mut centres)?;
    // The first is the background's.
    let centres = centres.data_typed::<f64>()?.chunks_exact(2).skip(1);
    Ok(centres.map(|centre| [0, 1].map(|axis| (centre[axis] + 0.5) * shrink - 0.5)).collect())
}

#[cfg(test)]
mod tests {
    use panelsight_model::{CameraFormat, Layout, Pattern, Transfer};

    use super::*;

    #[test]
    fn a_place_is_found_however_the_panel_lies_and_past_a_dead_mark() {
        let panel = PanelGeometry::new(160, 96, 0.2, 0.2);
        // Upright and tilted, upside down, mirrored, and on its side.
        for [a, b, c, d] in
            [[4.0, 0.1, -0.1, 4.0], [-4.0, 0.0, 0.0, -4.0], [-4.0, 0.0, 0.0, 4.0], [0.0, -4.0, 4.0, 0.0]]
        {
            let on_sensor = |x: f64, y: f64| {
                [360.0 + a * (x - 80.0) + b * (y - 48.0), 360.0 + c * (x - 80.0) + d * (y - 48.0)]
            };
            let mut samples = vec![10; 720 * 720];
            for (column, row) in align_marks(&panel).into_iter().filter(|mark| *mark != (104, 40)) {
                let [x, y] =
                    on_sensor(f64::from(column + 1), f64::from(row + 1)).map(|at| at.round() as usize);
                (y - 4..=y + 4).for_each(|y| samples[y * 720 + x - 4..=y * 720 + x + 4].fill(200));
            }
            let format = CameraFormat { layout: Layout::Mono, bits: 8, transfer: Transfer::Linear };
            let frame = Frame::new(Pattern::Align, 1.0, format, (720, 720), samples).unwrap();
            let lattice = Lattice::find(&frame, &panel).unwrap();
            for (x, y) in [(0.0, 0.0), (100.5, 44.5), (160.0, 96.0)] {
                assert!(distance(lattice.on_sensor(x, y), on_sensor(x, y)) < 2.0, "{x} {y}");
            }
        }
    }
}
