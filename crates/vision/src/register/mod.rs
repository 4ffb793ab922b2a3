//! Finds the panel in the frames: its outline, then its edges, the fiducials, and the pixel grid.
//!
//! Frames that do not show the grid are registered by `screen` instead.

mod edges;
mod fiducials;
mod grid_phase;
mod mapping;
mod outline;
mod screen;
mod silhouette;
mod site;

use panelsight_model::{MIN_PITCH_PX, PanelGeometry, Turn};

use self::{fiducials::Fiducials, mapping::Correspondence};
pub(crate) use self::{
    fiducials::mark_centres,
    grid_phase::{GridPhase, SPARSE},
    mapping::{ChromaticShift, LocalAffine, Mapping},
    outline::{BRIGHT_QUANTILE, BlockImage},
    screen::{Screen, flips_by_fiducials},
    silhouette::Glass,
};
use crate::{VisionError, calibration::SensorCalibration, correct::RawFrame, imgproc::polygon::size_of};

/// How much a tilted camera may foreshorten one side of the panel.
pub(crate) const MAX_FORESHORTENING: f64 = 1.35;

/// The frames that show where the panel is.
pub(crate) struct LocatingFrames<'a> {
    pub white: &'a RawFrame,
    pub green: Option<&'a RawFrame>,
    pub align: Option<&'a RawFrame>,
    /// The longest exposure of black.
    pub black: Option<&'a RawFrame>,
}

/// Why the panel was not found.
#[derive(Clone, Debug)]
pub(crate) enum RegistrationFailure {
    NoOutline,
    OutOfView,
    /// Sensor pixels to a panel pixel.
    TooCoarse(f64),
    FiducialsDisplaced,
    /// With the outline that the edges gave.
    NoFiducials(Box<Mapping>),
    /// With the mapping that edges and marks gave.
    NoGrid(Box<Mapping>),
}

/// The mapping is from the turned panel, whose stripes run red, green and blue from the left.
pub(crate) fn locate(
    turn: &Turn,
    frames: &LocatingFrames,
    sensor: &SensorCalibration,
) -> Result<Result<Mapping, RegistrationFailure>, VisionError> {
    let by = |blocks: fn(&RawFrame, &PanelGeometry) -> BlockImage, lit| {
        locate_by(&blocks(lit, turn.source()), lit, turn, frames, sensor)
    };
    // The marks and the grid bear out a rough outline, or else refuse it.
    if frames.align.is_some()
        && frames.green.is_some()
        && let Ok(mapping) = by(BlockImage::skimmed, frames.white)?
    {
        return Ok(Ok(mapping));
    }
    let by_white = by(BlockImage::new, frames.white)?;
    // A dead block bites into the outline on white, but leaks on black like the rest of the panel.
    if let (Err(_), Some(black)) = (&by_white, frames.black)
        && let Ok(mapping) = by(BlockImage::new, black)?
    {
        return Ok(Ok(mapping));
    }
    Ok(by_white)
}

fn locate_by(
    blocks: &BlockImage,
    lit: &RawFrame,
    turn: &Turn,
    frames: &LocatingFrames,
    sensor: &SensorCalibration,
) -> Result<Result<Mapping, RegistrationFailure>, VisionError> {
    let mut outcome = Err(RegistrationFailure::NoOutline);
    if let Some(corners) = blocks.corners()? {
        for corners in plausible_turns(turn, corners) {
            outcome = refine(Mapping::from_corners(turn.target(), lit, corners)?, lit, turn, frames, sensor);
            if outcome.is_ok() {
                return Ok(outcome);
            }
        }
    }
    Ok(if blocks.is_cut_off()? { Err(RegistrationFailure::OutOfView) } else { outcome })
}

/// The corners as they are, turned by a quarter, or both: whichever suits the panel's proportions. Each begins
/// with the turned panel's top left.
fn plausible_turns(turn: &Turn, corners: [[f64; 2]; 4]) -> impl Iterator<Item = [[f64; 2]; 4]> {
    let [a, b, c, d] = corners;
    let (aspect, quarters) = (turn.source().width_mm() / turn.source().height_mm(), turn.quarters());
    let suitable = [corners, [b, c, d, a]].into_iter().filter(move |&corners| {
        let [width, height] = size_of(corners);
        (1.0 / MAX_FORESHORTENING..MAX_FORESHORTENING).contains(&(width / height / aspect))
    });
    suitable.map(move |corners| std::array::from_fn(|corner| corners[(corner + quarters) % 4]))
}

fn refine(
    mut mapping: Mapping,
    lit: &RawFrame,
    turn: &Turn,
    frames: &LocatingFrames,
    sensor: &SensorCalibration,
) -> Result<Mapping, RegistrationFailure> {
    let pitch_px = mapping.middle().pitch_px().into_iter().fold(f64::MAX, f64::min);
    if pitch_px < MIN_PITCH_PX {
        return Err(RegistrationFailure::TooCoarse(pitch_px));
    }
    let mut anchors = edges::fit_edges(&mut mapping, lit, frames.black.filter(|_| frames.align.is_none()));
    if anchors.is_empty() {
        return Err(RegistrationFailure::NoOutline);
    }
    if let Some(fiducials) = Fiducials::new(turn, frames, &mapping, sensor) {
        let Some(oriented) = fiducials.orient(&mapping) else {
            return Err(if fiducials.displacement(&mapping).is_some() {
                RegistrationFailure::FiducialsDisplaced
            } else {
                RegistrationFailure::NoFiducials(mapping.into())
            });
        };
        mapping = oriented;
        anchors = fiducials.correspondences(&mapping);
        mapping.fit(&anchors);
    }
    if let Some(green) = frames.green {
        lock_to_grid(&mut mapping, green, sensor, anchors)?;
    }
    if is_in_view(&mapping, lit) { Ok(mapping) } else { Err(RegistrationFailure::OutOfView) }
}

/// How many whole pixels the marks lie from their places, if the glass lay still from before their frame to after it.
pub(crate) fn picture_shift(
    turn: &Turn,
    frames: &LocatingFrames,
    sensor: &SensorCalibration,
) -> Option<[f64; 2]> {
    /// In pixels. The edges, and the marks' centres across the stripes, are each known to half of this.
    const MAX_ERROR: f64 = 0.3;
    let (white, green, align) = (frames.white, frames.green?, frames.align?);
    if (white.position < align.position) == (green.position < align.position) {
        return None;
    }
    let corners = BlockImage::new(white, turn.source()).corners().ok()??;
    plausible_turns(turn, corners).find_map(|corners| {
        // Columns that the picture has left are black, and still leak.
        let outline = |lit, black| {
            let mut mapping = Mapping::from_corners(turn.target(), white, corners).ok()?;
            (!edges::fit_edges(&mut mapping, lit, black).is_empty()).then_some(mapping)
        };
        let (before, after) = (outline(white, frames.black)?, outline(green, frames.black)?);
        let (middle, now) = (before.middle().panel, before.to_panel(after.middle().sensor));
        let shift = Fiducials::new(turn, frames, &before, sensor)?.displacement(&before)?;
        let is_still = (0..2).all(|axis| (now[axis] - middle[axis]).abs() < MAX_ERROR);
        let is_whole = shift.iter().all(|pixels| (pixels - pixels.round()).abs() < MAX_ERROR);
        // A black frame that slid, or lost a packet, gives an outline that white does not bear out.
        let lit = outline(white, None)?;
        let fills_the_rest = (0..2).all(|axis| {
            let [near, far] = [0.0, lit.size()[axis]].map(|side| {
                let mut point = middle;
                point[axis] = side;
                before.to_panel(lit.to_sensor(point))[axis] - side
            });
            let (least, most) = (near.min(-far), near.max(-far));
            least.abs() < MAX_ERROR
                && [0.0, shift[axis].abs()].iter().any(|left| (most - left).abs() < MAX_ERROR)
        });
        Some(shift.map(f64::round))
            .filter(|shift| is_still && is_whole && fills_the_rest && *shift != [0.0; 2])
    })
}

fn lock_to_grid(
    mapping: &mut Mapping,
    green: &RawFrame,
    sensor: &SensorCalibration,
    mut correspondences: Vec<Correspondence>,
) -> Result<(), RegistrationFailure> {
    let rough = mapping.clone();
    correspondences
        .extend(GridPhase::measure(green, sensor, mapping, grid_phase::DENSE).correspondences(mapping));
    mapping.fit(&correspondences);
    mapping.fit_remainder(&correspondences);
    // These sites lie between the fitted ones, so they check the fit.
    if GridPhase::measure(green, sensor, mapping, SPARSE).is_locked() {
        Ok(())
    } else {
        Err(RegistrationFailure::NoGrid(rough.into()))
    }
}

/// Every pixel must be in the frame, with a pixel to spare for the light that spills over the edge.
fn is_in_view(mapping: &Mapping, raw: &RawFrame) -> bool {
    let [width, height] = mapping.size();
    (0..=8).map(|i| f64::from(i) / 8.0).all(|share| {
        let (u, v) = (share * width, share * height);
        [[u, -1.0], [u, height + 1.0], [-1.0, v], [width + 1.0, v]]
            .iter()
            .all(|&at| raw.contains(mapping.to_sensor(at)))
    })
}
