//! A frame that is registered by its outline, and sampled on a grid of cells that need not be its pixels.

use ndarray::Array2;
use panelsight_model::{PanelGeometry, Pattern};

use super::{Sampler, active_area, copied};
use crate::{
    calibration::SensorCalibration,
    correct::{Colours, RawFrame, strongest},
    imgproc::{
        SHADING_DEGREE,
        filters::{blurred, enlarged, reduced},
        robust_deviation, shading,
    },
    math::median,
    register::{ChromaticShift, Mapping},
};

/// A larger screen is averaged down. A phone's lens and noise filter resolve no more than this.
const MAX_CELLS: f64 = 3e6;
/// A grid with fewer cells either way has no surroundings to compare a fault with.
pub(crate) const MIN_CELLS: usize = 32;
/// As a share of full scale: level 7 of 255 in sRGB, where one step is a seventh of the light.
pub(crate) const MIN_LIGHT: f32 = 0.002;
/// This share of full scale is added to a dark screen, so that contrast has a meaning.
pub(crate) const PEDESTAL: f32 = 0.01;
/// A lit screen ends at half its light, and an unlit one where the bezel is this many times as bright.
const LIT_EDGE_SHARE: f32 = 0.5;
const UNLIT_EDGE_RATIO: f32 = 3.0;
/// The variance of the narrowest tent, in cells.
const TENT_VARIANCE: f64 = 0.25;
/// Within this many standard deviations of blur from the glass's edge, a cell is part bezel.
const EDGE_SIGMAS: f32 = 2.5;
/// Light above this share of full scale is clipped in some of a cell's samples.
const CLIPPED_LIGHT: f32 = 0.97;
/// The share of cells that are looked at for a median.
const STRIDE: usize = 61;

/// What a frame shows, which decides what can be found in it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Showing {
    Lit,
    /// The backlight is on, and only what is stuck or leaks shines.
    Black,
    /// The backlight is off, and only the surface shines.
    Unlit,
}

impl Showing {
    pub fn of(pattern: Pattern) -> Self {
        /// A darker gray is black to a camera.
        const MIN_GRAY: u8 = 16;
        match pattern {
            Pattern::Sidelight => Self::Unlit,
            Pattern::Black | Pattern::Gray(..MIN_GRAY) => Self::Black,
            _ => Self::Lit,
        }
    }
}

/// Every map is `[row, column]`.
pub(crate) struct RectifiedFrame {
    pub raw: RawFrame,
    pub showing: Showing,
    pub mapping: Mapping,
    /// Each of the sensor's colours, in shares of full scale. Never negative.
    pub planes: Vec<Array2<f32>>,
    /// Their medians.
    pub typical: Colours,
    /// The light in the screen's own colour, with a [`PEDESTAL`] unless it is lit.
    pub brightness: Array2<f32>,
    /// Each cell's distance from the glass's edge, in cells, less what the edge's blur spoils. Negative off it.
    pub depths: Array2<f32>,
    /// Of lens and sampling together, in cells.
    pub psf_sigma: f32,
}

/// The finest grid that a frame supports over a screen of `size_px`: the panel's own, where it is known and will do.
pub(crate) fn cell_grid(
    raw: &RawFrame,
    size_px: [f64; 2],
    size_mm: [f64; 2],
    pixels: Option<[u32; 2]>,
) -> PanelGeometry {
    // A cell must hold a sample of each colour.
    let finest_px = if raw.layout.bayer_sites().is_some() { 2.0 } else { 1.0 };
    let cell_px = (size_px[0] * size_px[1] / MAX_CELLS).sqrt().max(finest_px);
    let finest = size_px.map(|px| ((px / cell_px).round() as u32).max(MIN_CELLS as u32));
    let [columns, rows] = pixels.filter(|pixels| pixels[0] <= finest[0]).unwrap_or(finest);
    PanelGeometry::new(columns, rows, size_mm[0] / f64::from(columns), size_mm[1] / f64::from(rows))
}

/// How a frame was registered.
pub(crate) struct Placement {
    pub mapping: Mapping,
    pub psf_sigma_px: f64,
    pub has_edges: bool,
}

impl RectifiedFrame {
    /// A screen that is too dark to be lit is taken to show black.
    pub fn new(raw: RawFrame, placement: Placement, sensor: &SensorCalibration) -> opencv::Result<Self> {
        let sampler = Sampler::new(placement.mapping, sensor);
        let map = sampler.sample(&raw, ChromaticShift::PIXEL, None);
        let in_full_scales = |light: f32| (light * raw.seconds).max(0.0);
        let planes: Vec<_> =
            map.planes().into_iter().map(|plane| copied(plane).mapv_into(in_full_scales)).collect();
        let (mapping, typical) = (sampler.mapping, map.typical().map(in_full_scales));
        let showing = match Showing::of(raw.pattern) {
            Showing::Lit if typical[strongest(typical)] < MIN_LIGHT => Showing::Black,
            showing => showing,
        };
        let brightness = brightness(&planes, typical, showing);
        let psf_sigma =
            ((placement.psf_sigma_px / mapping.middle().pitch_px()[0]).powi(2) + TENT_VARIANCE).sqrt() as f32;
        let mut is_off = match showing {
            Showing::Lit => {
                let small = reduced(
                    &brightness,
                    brightness.nrows().min(brightness.ncols()) as f64 / MIN_CELLS as f64,
                );
                let level = enlarged(&shading(&small, SHADING_DEGREE), brightness.dim());
                without_texture(&brightness / &level - 1.0).mapv(|contrast| 1.0 + contrast < LIT_EDGE_SHARE)
            }
            Showing::Black | Showing::Unlit => {
                let level = median(brightness.iter().copied().step_by(STRIDE));
                brightness.mapv(|light| light > UNLIT_EDGE_RATIO * level)
            }
        };
        // On black, what shines at the edge is the panel's own leak.
        is_off.mapv_inplace(|is_off| is_off && showing != Showing::Black);
        let mut depths = active_area::depths(is_off, placement.has_edges)? - EDGE_SIGMAS * psf_sigma;
        leave_out_unseen(&mut depths, &mapping, &raw);
        Ok(Self { raw, showing, mapping, planes, typical, brightness, depths, psf_sigma })
    }

    /// The cells that are not safely on the glass.
    pub fn outside(&self) -> Array2<bool> {
        self.depths.mapv(|depth| depth < 0.0)
    }

    /// The share of full scale that the strongest colour reaches on average.
    pub fn level(&self) -> f32 {
        self.typical[strongest(self.typical)]
    }

    /// Whether it is lit and in colour. A gray picture is often stored as three equal colours.
    pub fn has_colour(&self) -> bool {
        self.showing == Showing::Lit && self.planes.iter().any(|plane| *plane != self.planes[0])
    }

    /// The colour that the screen shows, if it is one of the camera's primaries.
    pub fn primary(&self) -> Option<usize> {
        /// A camera's other colours see less of a primary than this, and more of any white.
        const MAX_CROSSTALK: f32 = 0.5;
        let own = strongest(self.typical);
        let is_alone =
            (0..3).all(|colour| colour == own || self.typical[colour] < MAX_CROSSTALK * self.level());
        (self.planes.len() == 3 && self.showing == Showing::Lit && is_alone).then_some(own)
    }

    /// The share of the glass that is clipped.
    pub fn clipped_share(&self) -> f32 {
        let cells = self.planes[strongest(self.typical).min(self.planes.len() - 1)]
            .iter()
            .zip(&self.depths)
            .step_by(STRIDE);
        let clipped: Vec<bool> =
            cells.filter(|(_, depth)| **depth >= 0.0).map(|(light, _)| *light > CLIPPED_LIGHT).collect();
        clipped.iter().filter(|&&is_clipped| is_clipped).count() as f32 / clipped.len().max(1) as f32
    }
}

/// Smoothed until the gaps between pixels, where they are resolved, no longer look like bezel.
fn without_texture(contrast: Array2<f32>) -> Array2<f32> {
    /// The edge's half light is then five deviations away.
    const MAX_SCATTER: f32 = 0.1;
    /// In cells, for a pixel pitch of up to about fifty.
    const SIGMAS: [f32; 5] = [1.0, 2.0, 4.0, 8.0, 16.0];
    SIGMAS.into_iter().fold(contrast, |contrast, sigma| {
        if robust_deviation(&contrast) > MAX_SCATTER { blurred(&contrast, sigma) } else { contrast }
    })
}

/// Weighting each colour by its light is the matched filter for anything that dims or lifts them alike.
fn brightness(planes: &[Array2<f32>], typical: Colours, showing: Showing) -> Array2<f32> {
    let (weights, pedestal) = if showing == Showing::Lit { (typical, 0.0) } else { ([1.0; 3], PEDESTAL) };
    let sum: f32 = weights[..planes.len()].iter().sum();
    let mut brightness = Array2::from_elem(planes[0].dim(), pedestal);
    planes.iter().zip(weights).for_each(|(plane, weight)| brightness.scaled_add(weight / sum, plane));
    brightness
}

/// A screen that lies askew may have a corner beyond the frame.
fn leave_out_unseen(depths: &mut Array2<f32>, mapping: &Mapping, raw: &RawFrame) {
    let is_seen =
        |column: usize, row: usize| raw.contains(mapping.to_sensor([column as f64 + 0.5, row as f64 + 0.5]));
    let [right, bottom] = mapping.cells().map(|cells| cells - 2);
    if ![(1, 1), (right, 1), (right, bottom), (1, bottom)]
        .into_iter()
        .all(|(column, row)| is_seen(column, row))
    {
        depths
            .indexed_iter_mut()
            .filter(|((row, column), _)| !is_seen(*column, *row))
            .for_each(|(_, depth)| *depth = -1.0);
    }
}
