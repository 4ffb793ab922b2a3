//! Finds the panel in the frames: its outline, then its edges, the align marks, and the pixel grid.

mod edges;
mod grid;
mod mapping;
mod marks;
mod outline;

use panelsight_model::PanelGeometry;

pub(crate) use self::{
    grid::{Grid, SPARSE},
    mapping::{Local, Mapping, Registration},
    outline::Thumbnail,
};
use self::{mapping::Sighting, marks::Marks};
use crate::{
    VisionError,
    calibration::SensorCalibration,
    raw::{Raw, total},
};

/// Below this many sensor pixels to a panel pixel, neighbouring subpixels cannot be told apart.
pub(crate) const LEAST_PITCH_PX: f64 = 3.0;
/// How much a tilted camera may foreshorten one side of the panel.
const MOST_FORESHORTENING: f64 = 1.35;

/// The frames that show where the panel is.
pub(crate) struct Views<'a> {
    pub white: &'a Raw,
    pub green: Option<&'a Raw>,
    pub align: Option<&'a Raw>,
    /// The longest exposure of black.
    pub black: Option<&'a Raw>,
}

/// Why the panel was not found.
#[derive(Clone, Debug)]
pub(crate) enum Lost {
    NoOutline,
    OutOfView,
    /// Sensor pixels to a panel pixel.
    TooCoarse(f64),
    MarksDisplaced,
    /// With the outline that the edges gave.
    NoMarks(Box<Mapping>),
    /// With the mapping that edges and marks gave.
    NoGrid(Box<Mapping>),
}

pub(crate) fn locate(
    panel: &PanelGeometry,
    views: &Views,
    sensor: &SensorCalibration,
) -> Result<Result<Mapping, Lost>, VisionError> {
    let by_white = locate_by(views.white, panel, views, sensor)?;
    // A dead block bites into the outline on white, but leaks on black like the rest of the panel.
    if let (Err(_), Some(black)) = (&by_white, views.black)
        && let Ok(mapping) = locate_by(black, panel, views, sensor)?
    {
        return Ok(Ok(mapping));
    }
    Ok(by_white)
}

fn locate_by(
    lit: &Raw,
    panel: &PanelGeometry,
    views: &Views,
    sensor: &SensorCalibration,
) -> Result<Result<Mapping, Lost>, VisionError> {
    let thumbnail = Thumbnail::new(lit, panel);
    let mut outcome = Err(Lost::NoOutline);
    if let Some(corners) = thumbnail.corners()? {
        for corners in plausible_turns(panel, corners) {
            outcome = refine(Mapping::from_corners(panel, lit, corners)?, lit, panel, views, sensor);
            if outcome.is_ok() {
                return Ok(outcome);
            }
        }
    }
    Ok(if thumbnail.is_cut_off()? { Err(Lost::OutOfView) } else { outcome })
}

/// The corners as they are, turned by a quarter, or both: whichever suits the panel's proportions.
fn plausible_turns(panel: &PanelGeometry, corners: [[f64; 2]; 4]) -> impl Iterator<Item = [[f64; 2]; 4]> {
    let [a, b, c, d] = corners;
    let length = |from: [f64; 2], to: [f64; 2]| (to[0] - from[0]).hypot(to[1] - from[1]);
    let aspect = panel.width_mm() / panel.height_mm();
    [corners, [b, c, d, a]].into_iter().filter(move |&[a, b, c, d]| {
        let seen = (length(a, b) + length(d, c)) / (length(a, d) + length(b, c));
        (1.0 / MOST_FORESHORTENING..MOST_FORESHORTENING).contains(&(seen / aspect))
    })
}

fn refine(
    mut mapping: Mapping,
    lit: &Raw,
    panel: &PanelGeometry,
    views: &Views,
    sensor: &SensorCalibration,
) -> Result<Mapping, Lost> {
    let pitch_px = mapping.middle().pitch_px().into_iter().fold(f64::MAX, f64::min);
    if pitch_px < LEAST_PITCH_PX {
        return Err(Lost::TooCoarse(pitch_px));
    }
    let mut anchors = edges::fit_edges(&mut mapping, lit, views.black.filter(|_| views.align.is_none()));
    if anchors.is_empty() {
        return Err(Lost::NoOutline);
    }
    if let Some(align) = views.align {
        let dark = sensor.dark_level(mapping.middle().sensor.map(|at| at as f32)).of(views.white);
        let marks = Marks::new(panel, align, views.white, total(dark));
        let Some(oriented) = marks.orient(&mapping) else {
            return Err(if marks.are_displaced(&mapping) {
                Lost::MarksDisplaced
            } else {
                Lost::NoMarks(mapping.into())
            });
        };
        mapping = oriented;
        anchors = marks.sightings(&mapping);
        mapping.fit(&anchors);
    }
    if let Some(green) = views.green {
        lock_to_grid(&mut mapping, green, sensor, anchors)?;
    }
    if is_in_view(&mapping, lit) { Ok(mapping) } else { Err(Lost::OutOfView) }
}

fn lock_to_grid(
    mapping: &mut Mapping,
    green: &Raw,
    sensor: &SensorCalibration,
    mut sightings: Vec<Sighting>,
) -> Result<(), Lost> {
    let rough = mapping.clone();
    sightings.extend(Grid::measure(green, sensor, mapping, grid::DENSE).sightings(mapping));
    mapping.fit(&sightings);
    mapping.fit_remainder(&sightings);
    // These sites lie between the fitted ones, so they check the fit.
    if Grid::measure(green, sensor, mapping, SPARSE).is_locked() {
        Ok(())
    } else {
        Err(Lost::NoGrid(rough.into()))
    }
}

/// Every pixel must be in the frame, with a pixel to spare for the light that spills over the edge.
fn is_in_view(mapping: &Mapping, raw: &Raw) -> bool {
    let [width, height] = mapping.size();
    (0..=8).map(|i| f64::from(i) / 8.0).all(|share| {
        let (u, v) = (share * width, share * height);
        [[u, -1.0], [u, height + 1.0], [-1.0, v], [width + 1.0, v]]
            .iter()
            .all(|&at| raw.contains(mapping.to_sensor(at)))
    })
}
