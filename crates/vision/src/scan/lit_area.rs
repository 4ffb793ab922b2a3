//! Finds the screen in a photograph and squares it up.

use nalgebra::{Matrix3, Vector3};
use ndarray::Array2;
use opencv::{
    core::{self, Point, Point2f, Scalar, Size, Vector},
    imgproc,
    prelude::*,
};

use super::{
    MIN_PX,
    planes::{enlarged, reduced},
};
use crate::{
    imgproc::filters::{as_mat, blurred, to_array},
    math::median,
};

/// The outline is found on a copy of about this size, where the pixel grid has mostly averaged out.
const THUMBNAIL_PX: f64 = 500.0;
/// Dark gaps narrower than this, in thumbnail pixels, are lines or scratches and not the screen's edge.
const MAX_GAP: i32 = 9;
/// The rim left out, in thumbnail pixels, since the lens blurs the bezel into it.
const RIM: i32 = 4;
/// Just outside a screen's edge there is at most this share of the light just inside. Vignetting and
/// shadows fade more gently.
const EDGE_STEP: f32 = 0.5;
/// A smaller lit patch is a lamp or a bright defect.
const MIN_PICTURE_SHARE: f64 = 0.03;
/// Four corners describe an outline if they enclose this much of it.
const MIN_QUAD_SHARE: f64 = 0.9;
/// A lit quadrangle clear of the picture's border that fills this much of it is the screen, even on a
/// brighter desk or before a larger window.
const FRAMED_PICTURE_SHARE: f64 = 0.1;
/// Lit pieces are one screen, parted by a dead band, if they line up this well and fill this much of it.
const ALIGNED_QUAD_SHARE: f64 = 0.97;
const MIN_LIT_SHARE: f64 = 0.6;
/// A lens bows the screen's edge by less than this, in thumbnail pixels. A deeper dent is a fault.
const DEEPEST_BOW: i32 = 10;

type Quad = [[f64; 2]; 4];
type Outline = Vector<Point>;

pub(super) struct LitArea {
    /// From the squared-up area to the picture, with each cell spanning a whole number to the next.
    /// Absent when the area is the whole picture.
    to_picture: Option<Matrix3<f64>>,
    /// The cells of the squared-up area that are not safely on the screen.
    pub outside: Array2<bool>,
}

impl LitArea {
    pub fn find(light: &Array2<f32>) -> opencv::Result<Self> {
        let whole = || Self { to_picture: None, outside: Array2::from_elem(light.dim(), false) };
        let block = (light.ncols().max(light.nrows()) as f64 / THUMBNAIL_PX).max(1.0);
        let thumbnail = blurred(&reduced(light, block)?, 1.0);
        let pieces = screen_pieces(lit_outlines(&thumbnail)?, thumbnail.dim())?;
        if pieces.is_empty() {
            return Ok(whole());
        }
        let outline = hull(&pieces)?;
        let Some(inside) = inside_if_edged(&thumbnail, pieces, &outline)? else { return Ok(whole()) };
        let scale = [
            light.ncols() as f64 / thumbnail.ncols() as f64,
            light.nrows() as f64 / thumbnail.nrows() as f64,
        ];
        let corners = corners(&outline)?.map(|[x, y]| [x * scale[0], y * scale[1]]);
        let side = |a: usize, b: usize| (corners[a][0] - corners[b][0]).hypot(corners[a][1] - corners[b][1]);
        let size = (((side(0, 3) + side(1, 2)) / 2.0) as usize, ((side(0, 1) + side(3, 2)) / 2.0) as usize);
        if size.0.min(size.1) < MIN_PX {
            return Ok(whole());
        }
        let points =
            |quad: Quad| Vector::<Point2f>::from_iter(quad.map(|[x, y]| Point2f::new(x as f32, y as f32)));
        let transform = imgproc::get_perspective_transform_def(&points(corners_of(size)), &points(corners))?;
        let to_picture = Some(Matrix3::from_row_slice(transform.data_typed()?));
        let mut area = Self { to_picture, outside: Array2::from_elem(size, false) };
        area.outside = area.rectified(&enlarged(&inside, light.dim())?)?.mapv(|share| share < 0.5);
        Ok(area)
    }

    pub fn is_whole(&self) -> bool {
        self.to_picture.is_none()
    }

    pub fn in_picture(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let point = self.to_picture.unwrap_or_else(Matrix3::identity) * Vector3::new(x, y, 1.0);
        [point.x / point.z, point.y / point.z]
    }

    pub fn rectified(&self, plane: &Array2<f32>) -> opencv::Result<Array2<f32>> {
        let Some(to_picture) = self.to_picture else { return Ok(plane.clone()) };
        // OpenCV has the centres of pixels at whole numbers.
        let shift = |by: f64| Matrix3::new_translation(&[by, by].into());
        let by_rows = (shift(-0.5) * to_picture * shift(0.5)).transpose();
        let transform = Mat::new_rows_cols_with_data(3, 3, by_rows.as_slice())?;
        let size = Size::new(self.outside.ncols() as i32, self.outside.nrows() as i32);
        let (mut output, flags) = (Mat::default(), imgproc::INTER_LINEAR | imgproc::WARP_INVERSE_MAP);
        let (border, unused) = (core::BORDER_REPLICATE, Scalar::default());
        imgproc::warp_perspective(&as_mat(plane), &mut output, &transform, size, flags, border, unused)?;
        Ok(to_array(&output))
    }
}

/// Of a plane with these rows and columns, clockwise from the top left.
pub(super) fn corners_of((rows, columns): (usize, usize)) -> Quad {
    [[0, 0], [columns, 0], [columns, rows], [0, rows]].map(|corner| corner.map(|at| at as f64))
}

fn square(side: i32) -> opencv::Result<Mat> {
    imgproc::get_structuring_element_def(imgproc::MORPH_RECT, Size::new(side, side))
}

/// The outer outline of each lit patch with its area, largest first.
fn lit_outlines(thumbnail: &Array2<f32>) -> opencv::Result<Vec<(f64, Outline)>> {
    // The root keeps a screen's dim corners nearer to its centre than to the bezel.
    let brightest = thumbnail.fold(f32::MIN_POSITIVE, |a, b| a.max(*b));
    let levels = thumbnail.mapv(|light| (255.0 * (light / brightest).sqrt()) as u8);
    let (mut lit, mut closed) = (Mat::default(), Mat::default());
    imgproc::threshold(&as_mat(&levels), &mut lit, 0.0, 1.0, imgproc::THRESH_OTSU)?;
    imgproc::morphology_ex_def(&lit, &mut closed, imgproc::MORPH_CLOSE, &square(MAX_GAP)?)?;
    // Closing would also swallow a narrow surround, so near the picture's border it is undone.
    let (lit, mut closed) = (to_array::<u8>(&lit), to_array::<u8>(&closed));
    let near_border = |at: usize, size: usize| at.min(size - 1 - at) <= MAX_GAP as usize / 2;
    for ((row, column), cell) in closed.indexed_iter_mut() {
        if near_border(row, lit.nrows()) || near_border(column, lit.ncols()) {
            *cell = lit[[row, column]];
        }
    }
    let mut outlines = Vector::<Vector<Point>>::new();
    imgproc::find_contours_def(
        &as_mat(&closed),
        &mut outlines,
        imgproc::RETR_LIST,
        imgproc::CHAIN_APPROX_SIMPLE,
    )?;
    let mut patches = Vec::new();
    for outline in outlines {
        // OpenCV goes round a hole the other way, which makes this negative.
        let area = -imgproc::contour_area(&outline, true)?;
        if area > MIN_PICTURE_SHARE * thumbnail.len() as f64 {
            patches.push((area, outline));
        }
    }
    patches.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(patches)
}

/// The lit patches that make up the screen.
fn screen_pieces(
    mut patches: Vec<(f64, Outline)>,
    (rows, columns): (usize, usize),
) -> opencv::Result<Vec<Outline>> {
    let is_framed = |(area, outline): &(f64, Outline)| {
        let is_clear = |p: Point| p.x.min(p.y) > 0 && p.x + 1 < columns as i32 && p.y + 1 < rows as i32;
        *area > FRAMED_PICTURE_SHARE * (rows * columns) as f64
            && outline.iter().all(is_clear)
            && quadrangle(outline, ALIGNED_QUAD_SHARE).is_ok_and(|quad| quad.is_some())
    };
    if patches.is_empty() {
        return Ok(Vec::new());
    }
    let (mut lit, first) = patches.remove(patches.iter().position(is_framed).unwrap_or(0));
    let mut pieces = vec![first];
    for (area, patch) in patches {
        pieces.push(patch);
        let together = hull(&pieces)?;
        // More than the whole means that one lies within the other.
        let fills = (MIN_LIT_SHARE..=1.0).contains(&((lit + area) / imgproc::contour_area_def(&together)?));
        if fills && quadrangle(&together, ALIGNED_QUAD_SHARE)?.is_some() {
            lit += area;
        } else {
            pieces.pop();
        }
    }
    Ok(pieces)
}

fn hull(pieces: &[Outline]) -> opencv::Result<Outline> {
    let mut hull = Outline::new();
    imgproc::convex_hull_def(&pieces.iter().flatten().collect::<Outline>(), &mut hull)?;
    Ok(hull)
}

/// 1 on the screen less its rim and 0 elsewhere, if the light falls sharply across its convex `outline`.
fn inside_if_edged(
    thumbnail: &Array2<f32>,
    pieces: Vec<Outline>,
    outline: &Outline,
) -> opencv::Result<Option<Array2<f32>>> {
    let filled = |outlines: Vec<Outline>, grown_by: i32| -> opencv::Result<Array2<f32>> {
        let mut mask =
            Mat::zeros(thumbnail.nrows() as i32, thumbnail.ncols() as i32, core::CV_32F)?.to_mat()?;
        imgproc::fill_poly_def(&mut mask, &Vector::<Outline>::from_iter(outlines), Scalar::all(1.0))?;
        let operation = if grown_by < 0 { imgproc::MORPH_ERODE } else { imgproc::MORPH_DILATE };
        let mut output = Mat::default();
        imgproc::morphology_ex_def(&mask, &mut output, operation, &square(2 * grown_by.abs() + 1)?)?;
        Ok(to_array(&output))
    };
    let whole = |grown_by| filled(vec![outline.clone()], grown_by);
    let mut shrunk = filled(pieces.clone(), -RIM)?;
    let within_lit = filled(pieces, 0)?;
    let between = |outer: &Array2<f32>, inner: &Array2<f32>| -> Vec<f32> {
        let cells = thumbnail.iter().zip(outer).zip(inner);
        cells.filter(|((_, outer), inner)| outer > inner).map(|((light, _), _)| *light).collect()
    };
    let (within, beyond) = (between(&within_lit, &shrunk), between(&whole(RIM)?, &whole(0)?));
    shrunk.zip_mut_with(&whole(-RIM - DEEPEST_BOW)?, |inside, deep| *inside = inside.max(*deep));
    // A dark blot on the picture's border has a sharp edge too, but a short one.
    let is_long = beyond.len() > RIM as usize * thumbnail.nrows().min(thumbnail.ncols()) / 2;
    Ok((is_long && median(beyond) < EDGE_STEP * median(within)).then_some(shrunk))
}

/// An outline's corners, clockwise from the top left, if it has four that enclose `share` of it.
fn quadrangle(outline: &Outline, share: f64) -> opencv::Result<Option<Quad>> {
    let mut polygon = Outline::new();
    imgproc::approx_poly_dp(outline, &mut polygon, 0.02 * imgproc::arc_length(outline, true)?, true)?;
    let Ok(points) = <[Point; 4]>::try_from(polygon.to_vec()) else { return Ok(None) };
    let area = imgproc::contour_area(&polygon, true)?;
    let mut quad = points.map(|point| [point.x, point.y].map(|at| f64::from(at) + 0.5));
    if area < 0.0 {
        quad.reverse();
    }
    let top_left = (0..4).min_by(|&a, &b| (quad[a][0] + quad[a][1]).total_cmp(&(quad[b][0] + quad[b][1])));
    quad.rotate_left(top_left.unwrap_or(0));
    Ok((area.abs() >= share * imgproc::contour_area_def(outline)?).then_some(quad))
}

/// A convex outline's four corners, or the upright box around it if it has another shape.
fn corners(outline: &Outline) -> opencv::Result<Quad> {
    if let Some(quad) = quadrangle(outline, MIN_QUAD_SHARE)? {
        return Ok(quad);
    }
    let bounds = imgproc::bounding_rect(outline)?;
    let box_corners = corners_of((bounds.height as usize, bounds.width as usize));
    Ok(box_corners.map(|[x, y]| [x + f64::from(bounds.x), y + f64::from(bounds.y)]))
}
