//! Spots and scratches in a squared-up photograph.

use std::f64::consts::PI;

use ndarray::Array2;
use panelsight_model::{Defect, DefectKind, Line, Orientation, PointMm, Polarity};

use super::contrast::Contrast;
use crate::{
    imgproc::{Blob, Cell, Centreline, Region, at, extent, hysteresis_threshold},
    math::{median, quantile},
    mura::{MIN_MURA_MM, sampled},
};

/// Noise in photographs has longer tails than a normal distribution, for which 5.5 would do.
const SIGNIFICANCE: f32 = 7.0;
/// Fainter specks are mostly dust on the lens or the sensor, which one photograph cannot rule out.
const FAINTEST_SPOT: f32 = 0.18;
/// A mark that takes or adds less light than this many of the camera's pixels may be one bad one.
const MIN_LIGHT_PX: f32 = 2.0;
/// A line shows at lower contrast than a speck.
const FAINTEST_SCRATCH: f32 = 0.06;
/// A line fainter than a speck must be this long, or it is a speck's smear or the trace of compression.
const MIN_FAINT_SCRATCH_MM: f64 = 3.0;
/// A wide mark that is at least this deep is matter on the panel; a shallower one is mura.
const OPAQUE_CONTRAST: f32 = 0.6;
/// A spot shows its true depth from this many times the smoothing's deviation across.
const RESOLVED_BLURS: f64 = 5.0;
/// A mark's outline is followed down to this share of the contrast that finds it.
const OUTLINE_SHARE: f32 = 0.5;
/// A mark this near a stronger one is a piece of the same scuff, unless it is an opaque spot.
const SAME_MARK_MM: f64 = 2.0;
/// Bounds that distance under high magnification.
const MAX_JOINING_CELLS: usize = 30;
/// A picture with more marks than this does not show a plain screen.
const MAX_MARKS: usize = 500;
/// A mark differs by this share of its depth from all but this share of what is around it. The side of a
/// step or of a large blot does not.
const APART_SHARE: f32 = 0.2;
/// The rim is about half a block of the surroundings, so a mark this many rims long is no artefact of them.
const LONG_MARK_RIMS: usize = 16;
/// A mark that spans this share of the area, and strays sideways by less than the rest, is a row or column.
const LINE_SPAN: f64 = 0.95;

pub(super) struct Mark {
    pub defect: Defect,
    /// Its own cells, and those of the weaker marks that are part of it.
    pub cells: Vec<Cell>,
}

struct Candidate {
    /// In cells' worth, taken or added.
    light: f32,
    defect: Defect,
    region: Region,
    polarity: Polarity,
    is_opaque_spot: bool,
}

/// The marks, strongest first. `covered` starts as the cells off the screen, and gains the marks' cells.
pub(super) fn find_marks(
    contrast: &Contrast,
    covered: &mut Array2<bool>,
    cell_mm: f64,
    px_per_cell: usize,
    assumptions: &mut Vec<String>,
) -> opencv::Result<Vec<Mark>> {
    let least = contrast.noise.mapv(|noise| (SIGNIFICANCE * noise).max(FAINTEST_SCRATCH));
    assumptions.push(match median(sampled(&least)).max(FAINTEST_SPOT) {
        faintest if faintest < OPAQUE_CONTRAST => {
            format!("Spots of less than {:.0}% contrast are not reported.", 100.0 * faintest)
        }
        _ => "The picture is too noisy or uneven to show spots. Photograph one plain colour, in more light."
            .into(),
    });
    let mut found = Vec::new();
    for (sign, polarity) in [(-1.0, Polarity::Dark), (1.0, Polarity::Bright)] {
        let depth = &contrast.values * sign;
        for region in
            hysteresis_threshold(&(&depth / &least), OUTLINE_SHARE, 1.0)?.into_iter().take(4 * MAX_MARKS)
        {
            let light: f32 = region.cells.iter().map(|&cell| at(&depth, cell)).sum();
            if light * (px_per_cell.pow(2) as f32) < MIN_LIGHT_PX {
                continue;
            }
            let Some(defect) = classify(&depth, &region, polarity, contrast.blur, cell_mm)? else { continue };
            let (summit, peak) = region.peak(&depth);
            let is_opaque_spot = peak >= OPAQUE_CONTRAST && matches!(defect.kind, DefectKind::Spot { .. });
            let is_doubtful = !is_opaque_spot && hugs_edge(&region, covered, contrast.rim);
            if !is_doubtful && stands_apart(contrast, &region, summit) {
                found.push(Candidate { light, defect, region, polarity, is_opaque_spot });
            }
        }
    }
    found.sort_by(|a, b| b.light.total_cmp(&a.light));
    if found.len() > MAX_MARKS {
        assumptions.push(format!("Only the {MAX_MARKS} strongest marks are listed. Is the screen plain?"));
        found.truncate(MAX_MARKS);
    }
    let count = found.len();
    let marks = distinct(found, covered, contrast.blur, cell_mm);
    if let pieces @ 1.. = count - marks.len() {
        assumptions.push(format!(
            "Weaker marks right beside a listed one are taken to be part of it ({pieces} in all)."
        ));
    }
    Ok(marks)
}

/// One mark for each fault, from candidates that come strongest first.
fn distinct(found: Vec<Candidate>, covered: &mut Array2<bool>, blur: f32, cell_mm: f64) -> Vec<Mark> {
    let reach = ((SAME_MARK_MM / cell_mm) as usize).min(MAX_JOINING_CELLS);
    // For each polarity, the mark that a cell is within reach of.
    let mut owners = [(); 2].map(|()| Array2::<Option<u16>>::from_elem(covered.dim(), None));
    let mut marks: Vec<Mark> = Vec::new();
    for Candidate { defect, region, polarity, is_opaque_spot, .. } in found {
        let owners = &mut owners[usize::from(polarity == Polarity::Bright)];
        // A camera's sharpening rings a strong mark with a faint one of the other polarity.
        let is_halo = 2 * region.cells.iter().filter(|&&cell| at(covered, cell)).count() > region.cells.len();
        if is_halo && !is_opaque_spot {
            continue;
        }
        region.mark(covered, (2.0 * blur) as usize + 3);
        let owner = region.cells.iter().find_map(|&cell| at(owners, cell)).filter(|_| !is_opaque_spot);
        let owner = owner.unwrap_or_else(|| {
            marks.push(Mark { defect, cells: Vec::new() });
            marks.len() as u16 - 1
        });
        for [column, row] in region.within(reach, extent(covered)) {
            owners[[row, column]].get_or_insert(owner);
        }
        marks[usize::from(owner)].cells.extend(region.cells);
    }
    marks
}

/// Whether the light comes back on every side of a region.
fn stands_apart(contrast: &Contrast, region: &Region, summit: Cell) -> bool {
    let light = |cell: Cell| at(&contrast.level, cell) * (1.0 + at(&contrast.values, cell));
    let bounds = region.bounds.grown((2.0 * contrast.blur) as usize + 2, extent(&contrast.values));
    let is_on_frame = |cell: &Cell| {
        (0..2).any(|axis| cell[axis] == bounds.start[axis] || cell[axis] + 1 == bounds.end[axis])
    };
    let depth = light(summit) - at(&contrast.level, summit);
    let shares = bounds.cells().filter(is_on_frame).map(|cell| (light(summit) - light(cell)) / depth);
    // A long mark has its own ends on the frame, and the shading changes along it.
    region.bounds.longer_side() > LONG_MARK_RIMS * contrast.rim || quantile(shares, APART_SHARE) > APART_SHARE
}

/// The axis that a curve runs along from edge to edge, if it does.
fn driven_line(line: &Centreline, size: [usize; 2]) -> Option<usize> {
    let span = |axis: usize| {
        let places = line.points.iter().map(|point| point[axis]);
        places.clone().fold(f64::MIN, f64::max) - places.fold(f64::MAX, f64::min)
    };
    (0..2).find(|&axis| {
        span(axis) >= LINE_SPAN * size[axis] as f64 && span(1 - axis) < (1.0 - LINE_SPAN) * span(axis)
    })
}

/// Whether most of a region lies within `rim` cells of the map's edge or of what is `outside` the screen.
fn hugs_edge(region: &Region, outside: &Array2<bool>, rim: usize) -> bool {
    let in_rim = |&&[column, row]: &&Cell| {
        let (left, up) = (column.wrapping_sub(rim), row.wrapping_sub(rim));
        let around = [(row, left), (row, column + rim), (up, column), (row + rim, column)];
        around.into_iter().any(|cell| outside.get(cell) != Some(&false))
    };
    2 * region.cells.iter().filter(in_rim).count() > region.cells.len()
}

/// What a region is, unless it is too faint to report or is left to the mura detector.
fn classify(
    depth: &Array2<f32>,
    region: &Region,
    polarity: Polarity,
    blur: f32,
    cell_mm: f64,
) -> opencv::Result<Option<Defect>> {
    let (summit, peak) = region.peak(depth);
    let place = |[x, y]: [f64; 2]| PointMm { x_mm: x * cell_mm, y_mm: y * cell_mm };
    let is_mura = |width: f64| width * cell_mm >= MIN_MURA_MM && peak < OPAQUE_CONTRAST;
    if let Some(line) = Centreline::trace(depth, region).filter(Centreline::is_elongated) {
        let (length_mm, middle) = (line.length() * cell_mm, line.at(line.length() / 2.0).0);
        let kind = match driven_line(&line, extent(depth)) {
            Some(axis) => {
                let [column, row] = middle.map(|at| at as u32);
                let orientation = [Orientation::Horizontal { row }, Orientation::Vertical { column }][axis];
                let length_mm = Some(length_mm);
                let mut line = Line::new(orientation, polarity);
                line.length_mm = length_mm;
                DefectKind::Line(line)
            }
            None => DefectKind::Scratch { length_mm, width_mm: line.opaque_width * cell_mm },
        };
        // The surroundings sink into a soft band, whose core then looks half as wide as the band is.
        let is_plain = peak >= FAINTEST_SPOT || length_mm >= MIN_FAINT_SCRATCH_MM;
        let is_scratch = is_plain && !is_mura(2.0 * line.apparent_width);
        return Ok(is_scratch.then(|| Defect::new(kind, place(middle))));
    }
    let cores = region.parts(|cell| at(depth, cell) >= peak / 4.0)?;
    let blob = Blob::measure(depth, cores.iter().find(|core| core.cells.contains(&summit)).unwrap_or(region));
    if peak < FAINTEST_SPOT || is_mura(blob.diameter) {
        return Ok(None);
    }
    let diameter_mm = blob.diameter * cell_mm;
    let is_resolved = blob.diameter > RESOLVED_BLURS * f64::from(blur);
    let kind = match polarity {
        // One too small to show its depth is taken to be opaque.
        Polarity::Dark if !is_resolved => {
            let light_lost: f32 = region.cells.iter().map(|&cell| at(depth, cell)).sum();
            let diameter_mm = 2.0 * (f64::from(light_lost) / PI).sqrt() * cell_mm;
            DefectKind::Spot { diameter_mm, polarity }
        }
        Polarity::Dark if !blob.is_sharp && peak < OPAQUE_CONTRAST => DefectKind::DimSpot { diameter_mm },
        _ => DefectKind::Spot { diameter_mm, polarity },
    };
    let is_inside = region.cells.contains(&blob.centre.map(|at| at as usize));
    Ok(Some(Defect::new(kind, place(if is_inside { blob.centre } else { summit.map(|at| at as f64 + 0.5) }))))
}
