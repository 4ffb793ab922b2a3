//! Findings in a single photograph, with no calibration and no verdict. See `docs/scan.md`.

mod contrast;
mod lit_area;
mod marks;
mod markup;
mod planes;
#[cfg(test)]
mod tests;

use ndarray::{Array2, Array3};
use panelsight_model::{Defect, DefectKind, Frame, Orientation, PointMm, Polarity, Transfer};
use serde::Serialize;

use crate::{
    math::median,
    mura::{MuraSearch, Source, sampled},
};
use contrast::Contrast;
use lit_area::LitArea;
use planes::Planes;

/// A picture or lit area with fewer pixels each way has no surroundings to compare a fault with.
const MIN_PX: usize = 32;
/// Without a scale, the lit area's longer side is taken to be this: about a 4.3 inch module's.
const ASSUMED_SIDE_MM: f64 = 100.0;
/// From a microscope to a video wall.
const SCALES_MM_PER_PX: std::ops::RangeInclusive<f64> = 0.0001..=100.0;
/// As a share of full scale: level 7 of 255 in sRGB, where one step is a seventh of the light.
const MIN_LIGHT: f32 = 0.002;
/// A screen with less than that is black. This much light is added to it, so that contrast has a meaning.
const PEDESTAL_LIGHT: f32 = 0.01;
/// Light above this share of full scale is clipped.
const CLIPPED_LIGHT: f32 = 0.99;

/// What a photograph shows.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Scan {
    /// Spots, scratches and lines, then mura; each group strongest first.
    pub defects: Vec<ScanFinding>,
    /// The scale that was given or assumed.
    pub mm_per_px: f64,
    /// The corners of the area examined, clockwise from the top left, as x and y in the photograph.
    pub corners_px: [[f64; 2]; 4],
    /// What was taken for granted or done to the picture, in sentences.
    pub assumptions: Vec<String>,
}

/// A defect, whose millimetres count from the top left of the area examined.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ScanFinding {
    #[serde(flatten)]
    pub defect: Defect,
    /// A point of the photograph inside the defect. The first pixel spans 0 to 1.
    pub x_px: f64,
    pub y_px: f64,
    /// Points of the photograph that cover the defect, at most `spacing_px` from their neighbours.
    #[serde(skip)]
    places_px: Places,
    #[serde(skip)]
    spacing_px: f64,
}

#[derive(Clone)]
struct Places(Vec<[f64; 2]>);

impl std::fmt::Debug for Places {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} points", self.0.len())
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ScanError {
    #[error("{0}×{1} pixels are too few to scan; use a picture of at least {MIN_PX} each way")]
    TooSmall(usize, usize),
    #[error(
        "a scale of {0} mm a pixel is not possible; divide the screen's width in mm by its width in pixels"
    )]
    Scale(f64),
    #[error("it shows no lit screen; photograph the screen showing white or gray")]
    Dark,
    #[error("it is a raw Bayer frame; develop it into a colour or gray picture first")]
    Mosaic,
    #[error("OpenCV failed: {0}; check its installation")]
    OpenCv(#[from] opencv::Error),
}

/// Looks for spots, scratches, lines and mura in a photograph of a screen that shows one plain colour.
pub fn scan(photograph: &Frame, mm_per_px: Option<f64>) -> Result<Scan, ScanError> {
    if let Some(scale) = mm_per_px.filter(|scale| !SCALES_MM_PER_PX.contains(scale)) {
        return Err(ScanError::Scale(scale));
    }
    let planes = Planes::new(photograph)?;
    let area = LitArea::find(&planes.luminance)?;
    let mut light = area.rectified(&planes.luminance)?;
    let typical = median(sampled(&light));
    let is_black = typical < MIN_LIGHT;
    if is_black {
        light += PEDESTAL_LIGHT;
    }
    let px_per_cell = planes.px_per_cell as f64;
    let longer_side = light.ncols().max(light.nrows()) as f64;
    let cell_mm = mm_per_px.map_or(ASSUMED_SIDE_MM / longer_side, |scale| scale * px_per_cell);

    let mut assumptions = assumptions(photograph, &area, planes.px_per_cell, typical);
    if mm_per_px.is_none() {
        assumptions.push(format!(
            "No scale was given, so the longer side is taken to be {ASSUMED_SIDE_MM} mm. Sizes, kinds and SEMU depend on it."
        ));
    }
    let mut covered = area.outside.clone();
    let contrast = Contrast::new(&light, &covered, cell_mm, &mut assumptions)?;
    let marks = marks::find_marks(&contrast, &mut covered, cell_mm, planes.px_per_cell, &mut assumptions)?;
    let colours = planes.colours.iter().filter(|_| !is_black).map(|plane| area.rectified(plane));
    let colours: Vec<Array2<f32>> = colours.collect::<Result<_, _>>()?;
    let search = &crate::search::Search::default();
    let patches = MuraSearch {
        source: Source::Photograph,
        frame: "",
        ignored: &covered,
        cell_mm: [cell_mm; 2],
        search,
    }
    .mura(&light, &colours);

    let in_photograph =
        |cell: [f64; 2]| area.in_picture(cell).map(|at| (at * px_per_cell * 10.0).round() / 10.0);
    let from_mm = |at: PointMm| in_photograph([at.x_mm / cell_mm, at.y_mm / cell_mm]);
    let marks = marks.into_iter().map(|mark| {
        let places = mark.cells.iter().map(|cell| in_photograph(cell.map(|i| i as f64 + 0.5)));
        ScanFinding::new(from_mm(mark.defect.centre), mark.defect, places, px_per_cell)
    });
    let patches = patches
        .iter()
        .filter(|patch| !is_black || patch.peak_contrast >= search.settings.leak_percent / 100.0);
    let patches = patches.map(|patch| {
        let (defect, (places, bin_mm)) =
            (if is_black { patch.light_leak() } else { patch.mura() }, patch.places());
        ScanFinding::new(from_mm(patch.centre), defect, places.map(from_mm), bin_mm / cell_mm * px_per_cell)
    });
    let mut defects: Vec<ScanFinding> = marks.chain(patches).collect();
    if is_black {
        defects.retain(|found| !found.is_dark_spot());
        // A capped lens or a dead screen looks the same, and must not come out clean.
        if defects.is_empty() {
            return Err(ScanError::Dark);
        }
    }
    Ok(Scan {
        defects,
        mm_per_px: cell_mm / px_per_cell,
        corners_px: lit_area::corners_of(light.dim()).map(in_photograph),
        assumptions,
    })
}

fn assumptions(photograph: &Frame, area: &LitArea, px_per_cell: usize, typical_light: f32) -> Vec<String> {
    let transfer = match photograph.format().transfer {
        Transfer::Srgb => "Pixel values are taken to be sRGB.",
        _ => "Pixel values are taken to be proportional to light.",
    };
    let place = match area.is_whole() {
        true => "No darker surround was found, so the whole picture is taken to be screen.",
        false => "The lit area was found and squared up; a thin rim at its edge was not examined.",
    };
    let reduced = (px_per_cell > 1).then(|| format!("Pixels were averaged {px_per_cell} by {px_per_cell}."));
    let exposure = match typical_light {
        ..MIN_LIGHT => {
            Some("The screen is black, so only what shines is reported. A camera's hot pixel shines too.")
        }
        CLIPPED_LIGHT.. => {
            Some("The screen is overexposed, which hides bright and faint defects. Expose for less.")
        }
        _ => None,
    };
    [transfer.into(), place.into()].into_iter().chain(reduced).chain(exposure.map(String::from)).collect()
}

impl Scan {
    /// The photograph in sRGB, as `[y, x, colour]`, with the area and the findings outlined, and the
    /// findings numbered from 1.
    pub fn marked(&self, photograph: &Frame) -> Result<Array3<u8>, ScanError> {
        Ok(markup::draw(self, photograph)?)
    }
}

impl ScanFinding {
    fn new(
        [x_px, y_px]: [f64; 2],
        mut defect: Defect,
        places_px: impl Iterator<Item = [f64; 2]>,
        spacing_px: f64,
    ) -> Self {
        // The panel's own columns and rows are not known, so a line takes the photograph's.
        if let DefectKind::Line(line) = &mut defect.kind {
            match &mut line.orientation {
                Orientation::Vertical { column } => *column = x_px as u32,
                Orientation::Horizontal { row } => *row = y_px as u32,
            }
        }
        Self { defect, x_px, y_px, places_px: Places(places_px.collect()), spacing_px }
    }

    fn is_dark_spot(&self) -> bool {
        matches!(
            self.defect.kind,
            DefectKind::DimSpot { .. } | DefectKind::Spot { polarity: Polarity::Dark, .. }
        )
    }
}
