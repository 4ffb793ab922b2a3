//! The photograph with its findings drawn on it.

use ndarray::{Array2, Array3};
use opencv::{
    core::{Point, Scalar, Vec3b, Vector},
    imgproc::{self, FONT_HERSHEY_SIMPLEX, LINE_AA},
    prelude::*,
};
use panelsight_model::{DefectKind, Frame, Transfer};

use super::{Scan, ScanFinding, planes::light_table};
use crate::imgproc::filters::as_mat;

const AREA_COLOUR: Scalar = Scalar::new(0.0, 190.0, 90.0, 0.0);
const MURA_COLOUR: Scalar = Scalar::new(0.0, 90.0, 255.0, 0.0);
const MARK_COLOUR: Scalar = Scalar::new(230.0, 20.0, 30.0, 0.0);
/// Lines and numbers grow with the picture, so that they look the same when it is fitted to a screen.
const PX_PER_STROKE: usize = 1000;
/// An outline keeps this many strokes clear of a spot or scratch, so as not to hide it.
const CLEARANCE: f64 = 5.0;

pub(super) fn draw(scan: &Scan, photograph: &Frame) -> opencv::Result<Array3<u8>> {
    let (width, height) = photograph.size();
    let encode = |light| (255.0 * Transfer::Srgb.encode(light)).round() as u8;
    let levels: Vec<u8> = light_table(photograph).into_iter().map(encode).collect();
    let samples = photograph.samples().chunks(photograph.format().layout.samples_per_pixel());
    let mut pixels: Vec<Vec3b> =
        samples.map(|pixel| [0, 1, 2].map(|c| levels[usize::from(pixel[c % pixel.len()])]).into()).collect();
    let mut canvas = Mat::new_rows_cols_with_data_mut(height as i32, width as i32, &mut pixels)?;

    let stroke = width.max(height).div_ceil(PX_PER_STROKE) as i32;
    let point =
        |[x, y]: [f64; 2]| Point::new((x as i32).min(width as i32 - 1), (y as i32).min(height as i32 - 1));
    let outline = Vector::<Point>::from_iter(scan.corners_px.map(point));
    imgproc::polylines(&mut canvas, &outline, true, AREA_COLOUR, stroke, LINE_AA, 0)?;
    for (index, finding) in scan.defects.iter().enumerate() {
        let is_wide = matches!(finding.defect.kind, DefectKind::Mura { .. } | DefectKind::LightLeak { .. });
        let (colour, clearance) = if is_wide { (MURA_COLOUR, 1.0) } else { (MARK_COLOUR, CLEARANCE) };
        let outlines = outlines(finding, (width, height), stroke, clearance)?;
        imgproc::polylines(&mut canvas, &outlines, true, colour, stroke, LINE_AA, 0)?;
        let top_right = outlines.iter().flatten().max_by_key(|point| point.x - point.y).unwrap_or_default();
        let (number, scale) = ((index + 1).to_string(), 0.5 * f64::from(stroke));
        let (text_width, text_height) = (11 * stroke * number.len() as i32, 12 * stroke);
        let corner = Point::new(
            (top_right.x + 2 * stroke).min(width as i32 - text_width),
            (top_right.y - 2 * stroke).max(text_height),
        );
        for (ink, weight) in [(Scalar::all(255.0), 3 * stroke), (colour, stroke)] {
            imgproc::put_text(
                &mut canvas,
                &number,
                corner,
                FONT_HERSHEY_SIMPLEX,
                scale,
                ink,
                weight,
                LINE_AA,
                false,
            )?;
        }
    }
    Ok(Array3::from_shape_fn((height, width, 3), |(y, x, colour)| pixels[y * width + x][colour]))
}

/// The curves around a finding, `clearance` strokes away. They are traced a stroke at a time.
fn outlines(
    finding: &ScanFinding,
    (width, height): (usize, usize),
    stroke: i32,
    clearance: f64,
) -> opencv::Result<Vector<Vector<Point>>> {
    let step = stroke as usize;
    let (rows, columns) = (height.div_ceil(step), width.div_ceil(step));
    let mut is_place = Array2::<u8>::zeros((rows, columns));
    let mut mask = as_mat(&is_place).try_clone()?;
    let radius = (0.7 * finding.spacing_px / f64::from(stroke) + clearance) as i32;
    for [x, y] in &finding.places_px.0 {
        let (row, column) = ((*y as usize / step).min(rows - 1), (*x as usize / step).min(columns - 1));
        if std::mem::replace(&mut is_place[[row, column]], 1) == 0 {
            let centre = Point::new(column as i32, row as i32);
            imgproc::circle(
                &mut mask,
                centre,
                radius,
                Scalar::all(1.0),
                imgproc::FILLED,
                imgproc::LINE_8,
                0,
            )?;
        }
    }
    let mut curves = Vector::<Vector<Point>>::new();
    imgproc::find_contours_def(&mask, &mut curves, imgproc::RETR_LIST, imgproc::CHAIN_APPROX_TC89_KCOS)?;
    Ok(curves.iter().map(|curve| curve.iter().map(|point| point * stroke).collect()).collect())
}
