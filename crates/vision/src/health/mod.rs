//! Whether the frames can be judged at all, and whose fault it is when they cannot.

mod broken;
mod light;
mod patterns;
mod position;
#[cfg(test)]
mod tests;
mod thumbnail;
mod torn;
mod unlocated;
mod unresolved;

use panelsight_model::{FaultKind, PanelGeometry, StationFault};

pub(crate) use self::{
    light::{clipped_extras, stray_light},
    position::moved,
    unlocated::diagnose,
    unresolved::{Unresolved, check_countable, check_rectified, resolves_subpixels},
};
use crate::{
    VisionError,
    calibration::{Reference, SensorCalibration},
    correct::RawFrame,
    sample::RegisteredFrames,
};

/// Why a unit's frames are not searched for defects.
#[derive(Debug)]
pub(crate) enum Unfit {
    Station(StationFault),
    /// The panel is dead or scrambled, as described.
    Panel(String),
    OpenCv(opencv::Error),
}

impl Unfit {
    pub fn station(kind: FaultKind, cause: impl Into<String>, remedy: &str) -> Self {
        Self::Station(StationFault::new(kind, cause, remedy))
    }

    /// Clears the station of a fault that a broken panel explains.
    pub fn reconsidered(
        self,
        raws: &[&RawFrame],
        panel: &PanelGeometry,
        sensor: &SensorCalibration,
        reference: Option<&Reference>,
    ) -> Self {
        if !matches!(self, Self::Station(_)) || patterns::check_frames_differ(raws.iter().copied()).is_err() {
            return self;
        }
        broken::describe(raws, panel, sensor, reference).map_or(self, Self::Panel)
    }
}

impl From<opencv::Error> for Unfit {
    fn from(error: opencv::Error) -> Self {
        Self::OpenCv(error)
    }
}

impl From<Unfit> for VisionError {
    fn from(unfit: Unfit) -> Self {
        Self::CalibrationUnusable(match unfit {
            Unfit::Station(fault) => format!("{}; {}", fault.cause, fault.remedy),
            Unfit::Panel(description) => format!("{description}; calibrate with a good unit"),
            Unfit::OpenCv(error) => return error.into(),
        })
    }
}

/// Each check relies on those before it having passed.
pub(crate) fn check(frames: &RegisteredFrames, reference: Option<&Reference>) -> Result<(), Unfit> {
    patterns::check_frames_differ(frames.raws())?;
    light::check_flooding(frames)?;
    patterns::check_response(frames)?;
    light::check_clipping(frames)?;
    light::check_level(frames, reference)?;
    patterns::check_levels(frames)?;
    position::check_focus(frames, reference)?;
    position::check_stillness(frames)?;
    torn::check_whole(frames)?;
    patterns::check_stripes(frames)?;
    patterns::check_blacks_agree(frames)?;
    position::check_distance(frames, reference)
}
