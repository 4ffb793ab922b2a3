//! A photograph with its findings drawn on it.

use ndarray::{Array2, Array3};
use opencv::{
    core::{Point, Scalar, Vector},
    imgproc,
    prelude::*,
};
use panelsight_model::{DefectKind, Frame, Transfer};

use super::canvas::{Canvas, Curves};
use crate::{
    Scan,
    imgproc::{Region, filters::as_mat},
    scan::Extent,
};

const SCREEN_COLOUR: Scalar = Scalar::new(0.0, 190.0, 90.0, 0.0);
const MURA_COLOUR: Scalar = Scalar::new(0.0, 90.0, 255.0, 0.0);
const MARK_COLOUR: Scalar = Scalar::new(230.0, 20.0, 30.0, 0.0);
/// On a screen of an outline's own colour, this is used instead.
const CONTRASTING_COLOUR: Scalar = Scalar::new(255.0, 220.0, 0.0, 0.0);
/// Colours that are nearer than this, in sRGB levels, are hard to tell apart in a thin line.
const MIN_COLOUR_DISTANCE: f64 = 150.0;
/// An outline keeps this many strokes clear of a spot or scratch, so as not to hide it.
const CLEARANCE: f64 = 5.0;

pub(crate) fn draw(scan: &Scan, photograph: &Frame) -> opencv::Result<Array3<u8>> {
    let ((width, height), format) = (photograph.size(), photograph.format());
    let light =
        |sample| format.transfer.decode((f32::from(sample) / f32::from(format.full_scale())).min(1.0));
    let levels: Vec<u8> =
        (0..=u16::MAX).map(|sample| (255.0 * Transfer::Srgb.encode(light(sample))).round() as u8).collect();
    let channels = format.layout.samples_per_pixel();
    let pixel = |x: usize, y: usize| {
        [0, 1, 2]
            .map(|c| levels[usize::from(photograph.samples()[(y * width + x) * channels + c % channels])])
    };
    let mut canvas = Canvas::new((width, height), pixel)?;

    let point = |[x, y]: [f64; 2]| {
        Point::new((x as i32).clamp(0, width as i32 - 1), (y as i32).clamp(0, height as i32 - 1))
    };
    let middle = point(crate::imgproc::polygon::centre_of(scan.corners_px));
    let screen = pixel(middle.x as usize, middle.y as usize);
    let visible = |colour: Scalar| {
        let distance = (0..3).map(|c| (colour[c] - f64::from(screen[c])).powi(2)).sum::<f64>().sqrt();
        let is_gray = screen.iter().all(|level| level.abs_diff(screen[1]) < u8::MAX / 4);
        if distance < MIN_COLOUR_DISTANCE && !is_gray { CONTRASTING_COLOUR } else { colour }
    };
    canvas.outline(
        &Curves::from_iter([Vector::from_iter(scan.corners_px.map(point))]),
        visible(SCREEN_COLOUR),
    )?;
    let mut items = Vec::new();
    for (finding, number) in scan.defects.iter().zip(1..) {
        let is_wide = matches!(finding.defect.kind, DefectKind::Mura { .. } | DefectKind::LightLeak { .. });
        let (colour, clearance) = if is_wide { (MURA_COLOUR, 1.0) } else { (MARK_COLOUR, CLEARANCE) };
        items.push((number, outlines(&finding.extent, canvas.stroke, clearance)?, visible(colour)));
    }
    canvas.number(&items)?;
    canvas.into_pixels()
}

/// The curves around a finding, `clearance` strokes away. They are traced a stroke at a time.
fn outlines(extent: &Extent, stroke: i32, clearance: f64) -> opencv::Result<Curves> {
    /// Circles of this share of the spacing cover a square grid.
    const COVERING_SHARE: f64 = std::f64::consts::FRAC_1_SQRT_2;
    let radius = (COVERING_SHARE * extent.spacing_px / f64::from(stroke) + clearance) as i32;
    let mut cells: Vec<_> =
        extent.places_px.iter().map(|place| place.map(|px| px as usize / stroke as usize)).collect();
    cells.sort_unstable();
    cells.dedup();
    let Some(Region { cells, bounds }) = Region::new(cells) else { return Ok(Curves::new()) };
    let ([columns, rows], margin) = (bounds.size(), radius as usize + 1);
    let mut mask = as_mat(&Array2::<u8>::zeros((rows + 2 * margin, columns + 2 * margin))).try_clone()?;
    let origin = Point::new(bounds.start[0] as i32 - margin as i32, bounds.start[1] as i32 - margin as i32);
    for [column, row] in cells {
        let centre = Point::new(column as i32, row as i32) - origin;
        imgproc::circle(&mut mask, centre, radius, Scalar::all(1.0), imgproc::FILLED, imgproc::LINE_8, 0)?;
    }
    let mut curves = Curves::new();
    imgproc::find_contours(&mask, &mut curves, imgproc::RETR_LIST, imgproc::CHAIN_APPROX_TC89_KCOS, origin)?;
    Ok(curves.iter().map(|curve| curve.iter().map(|point| point * stroke).collect()).collect())
}
