//! Findings in a single photograph: the one-frame case of the inspection by outline. See `docs/scan.md`.

use ndarray::Array3;
use panelsight_model::{Defect, DefectKind, Frame, Orientation, Pattern, Transfer};
use serde::Serialize;

use crate::{
    Explanation, StageTimes,
    calibration::SensorCalibration,
    classify::unresolved::Observation,
    correct::RawFrame,
    detectors::unresolved::detect,
    pictures::{explanation::Explainer, markup},
    register::{Glass, Mapping, Screen},
    sample::{MIN_CELLS, Placement, RectifiedFrame, RectifiedFrames, Showing, cell_grid},
    search::Search,
    segment::candidates::MAX_CANDIDATES,
};

/// Without a scale, the screen's longer side is taken to be this: about a 4.3 inch module's.
const ASSUMED_SIDE_MM: f64 = 100.0;
/// From a microscope to a video wall.
const SCALES_MM_PER_PX: std::ops::RangeInclusive<f64> = 0.0001..=100.0;

/// How to read a photograph.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ScanOptions {
    /// The size of one of its pixels on the screen.
    pub mm_per_px: Option<f64>,
    /// The screen is switched off, and marks on it shine.
    pub unlit: bool,
    /// Keep what [`Scan::explanation`] needs.
    pub explain: bool,
}

/// What a photograph shows.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Scan {
    /// Lines, scratches and spots, then mura; each group strongest first.
    pub defects: Vec<ScanFinding>,
    /// The scale that was given or assumed.
    pub mm_per_px: f64,
    /// The screen's corners, clockwise from the top left, as x and y in the photograph.
    pub corners_px: [[f64; 2]; 4],
    /// What was taken for granted or done to the picture, in sentences.
    pub assumptions: Vec<String>,
    /// If the options asked for one.
    #[serde(skip)]
    pub explanation: Option<Explanation>,
}

/// A defect, whose millimetres count from the top left of the screen.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ScanFinding {
    #[serde(flatten)]
    pub defect: Defect,
    /// A point of the photograph inside the defect. The first pixel spans 0 to 1.
    pub x_px: f64,
    pub y_px: f64,
    #[serde(skip)]
    pub(crate) extent: Extent,
}

/// Points of the photograph that cover a defect, at most `spacing_px` from their neighbours.
#[derive(Clone)]
pub(crate) struct Extent {
    pub places_px: Vec<[f64; 2]>,
    pub spacing_px: f64,
}

impl std::fmt::Debug for Extent {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} points", self.places_px.len())
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ScanError {
    #[error("{0}×{1} pixels are too few to scan; use a picture of at least {MIN_CELLS} each way")]
    TooSmall(usize, usize),
    #[error(
        "a scale of {0} mm a pixel is not possible; divide the screen's width in mm by its width in pixels"
    )]
    Scale(f64),
    #[error("it shows no lit screen; photograph the screen showing white or gray, or scan it as unlit")]
    Dark,
    #[error("it is a raw Bayer frame; develop it into a colour or gray picture first")]
    Mosaic,
    #[error("OpenCV failed: {0}; check its installation")]
    OpenCv(#[from] opencv::Error),
}

/// Looks for spots, scratches, lines and mura in a photograph of a screen that shows one plain colour.
pub fn scan(photograph: &Frame, mm_per_px: Option<f64>) -> Result<Scan, ScanError> {
    ScanOptions { mm_per_px, ..ScanOptions::default() }.scan(photograph)
}

impl ScanOptions {
    /// As [`scan`], with these options.
    pub fn scan(&self, photograph: &Frame) -> Result<Scan, ScanError> {
        let (width, height) = photograph.size();
        if let Some(scale) = self.mm_per_px.filter(|scale| !SCALES_MM_PER_PX.contains(scale)) {
            return Err(ScanError::Scale(scale));
        } else if photograph.format().layout.bayer_sites().is_some() {
            return Err(ScanError::Mosaic);
        } else if width.min(height) < MIN_CELLS {
            return Err(ScanError::TooSmall(width, height));
        }
        let mut raw = RawFrame::new(photograph.clone());
        let glass;
        (raw.pattern, glass) =
            if self.unlit { (Pattern::Sidelight, Glass::Unlit) } else { (Pattern::White, Glass::Lit) };
        let is_large_enough = |screen: &Screen| screen.size_px().iter().all(|&side| side >= MIN_CELLS as f64);
        let screen =
            Some(Screen::find(&raw, glass)?).filter(is_large_enough).unwrap_or_else(|| Screen::whole(&raw));
        let size_px = screen.size_px();
        let mm_per_px = self.mm_per_px.unwrap_or(ASSUMED_SIDE_MM / size_px[0].max(size_px[1]));
        let grid = cell_grid(&raw, size_px, size_px.map(|px| px * mm_per_px), None);
        let mapping = screen.mapping(&grid, &raw)?;
        let placement = Placement {
            mapping: mapping.clone(),
            psf_sigma_px: screen.psf_sigma_px,
            has_edges: screen.edge_count() > 0,
        };
        let frame = RectifiedFrame::new(raw, placement, &SensorCalibration::ideal())?;
        let is_black = frame.showing == Showing::Black;

        let search = Search {
            explainer: if self.explain { Explainer::on() } else { Explainer::default() },
            ..Search::default()
        };
        let frames = RectifiedFrames { grid, frames: vec![frame], has_moved: false };
        let mut detection = detect(&frames, &search, &mut StageTimes::default())?;
        // A capped lens or a dead screen looks the same, and must not come out clean.
        if is_black && detection.faults.is_empty() {
            return Err(ScanError::Dark);
        }
        let mut assumptions = self.assumptions(photograph, &screen, is_black);
        assumptions.push(format!(
            "The blur is {:.2} mm wide. A mark under twice that is sized by the light that it takes or adds.",
            detection.blur_mm
        ));
        assumptions.append(&mut detection.notes);
        if detection.faults.len() > MAX_CANDIDATES {
            assumptions
                .push(format!("Only the {MAX_CANDIDATES} strongest marks are listed. Is the screen plain?"));
            detection.faults.truncate(MAX_CANDIDATES);
        }
        let ([columns, rows], cell_mm) = (mapping.size(), frames.cell_mm());
        Ok(Scan {
            defects: detection
                .faults
                .into_iter()
                .map(|fault| ScanFinding::new(fault, &mapping, cell_mm))
                .collect(),
            mm_per_px,
            corners_px: [[0.0, 0.0], [columns, 0.0], [columns, rows], [0.0, rows]]
                .map(|corner| in_photograph(&mapping, corner)),
            assumptions,
            explanation: search.explainer.finish(),
        })
    }

    fn assumptions(&self, photograph: &Frame, screen: &Screen, is_black: bool) -> Vec<String> {
        let transfer = match photograph.format().transfer {
            Transfer::Srgb => "Pixel values are taken to be sRGB.",
            _ => "Pixel values are taken to be proportional to light.",
        };
        let place = match screen.edge_count() {
            0 => "No edge of the screen was found, so the whole picture is taken to be screen.",
            1..4 => "The screen runs off the picture. The part in view was squared up.",
            _ => "The screen was found by its outline, and squared up.",
        };
        let black = is_black.then(|| "The screen is black, so only what shines is reported.".into());
        let scale = self.mm_per_px.is_none().then(|| {
            format!("No scale was given, so the longer side is taken to be {ASSUMED_SIDE_MM} mm. Sizes, kinds and SEMU depend on it.")
        });
        [transfer.into(), place.into()].into_iter().chain(black).chain(scale).collect()
    }
}

/// To a tenth of a pixel, with the first pixel spanning 0 to 1.
fn in_photograph(mapping: &Mapping, cell: [f64; 2]) -> [f64; 2] {
    mapping.to_sensor(cell).map(|at| (10.0 * (at + 0.5)).round() / 10.0 + 0.0)
}

impl Scan {
    /// The photograph in sRGB, as `[y, x, colour]`, with the screen and the findings outlined. The findings
    /// are numbered from 1, as far as there is room.
    pub fn marked(&self, photograph: &Frame) -> Result<Array3<u8>, ScanError> {
        Ok(markup::draw(self, photograph)?)
    }
}

impl ScanFinding {
    fn new(
        Observation { mark, region, spacing, .. }: Observation,
        mapping: &Mapping,
        cell_mm: [f64; 2],
    ) -> Self {
        let mut defect = mark.defect;
        let [x_px, y_px] =
            in_photograph(mapping, [defect.centre.x_mm / cell_mm[0], defect.centre.y_mm / cell_mm[1]]);
        // The panel's own columns and rows are not known, so a line takes the photograph's.
        if let DefectKind::Line(line) = &mut defect.kind {
            match &mut line.orientation {
                Orientation::Vertical { column } => *column = x_px as u32,
                Orientation::Horizontal { row } => *row = y_px as u32,
            }
        }
        let places_px =
            region.cells.iter().map(|cell| in_photograph(mapping, cell.map(|i| i as f64 + 0.5))).collect();
        Self {
            defect,
            x_px,
            y_px,
            extent: Extent { places_px, spacing_px: spacing * mapping.middle().pitch_px()[0] },
        }
    }
}
