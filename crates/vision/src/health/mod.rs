//! Whether the frames can be judged at all, and whose fault it is when they cannot.

mod broken;
mod light;
mod patterns;
mod picture;
mod position;
#[cfg(test)]
mod tests;
mod thumbnail;
mod torn;
mod unlocated;
mod unresolved;

use panelsight_model::{DefectKind, FaultKind, StationFault, Turn};

pub(crate) use self::{
    light::{clipped_extras, stray_light},
    patterns::pattern_not_shown,
    position::{HUM_NOTE, hums, moved},
    unlocated::diagnose,
    unresolved::{Unresolved, check_countable, check_rectified, resolves_subpixels},
};
use crate::{
    VisionError,
    calibration::{Reference, SensorCalibration},
    correct::RawFrame,
    functional,
    sample::RegisteredFrames,
};

/// Why a unit's frames are not searched for defects.
#[derive(Debug)]
pub(crate) enum Unfit {
    Station(StationFault),
    /// The panel is dead or scrambled, as described.
    Panel(String),
    /// It shows something else than it is sent, in these ways.
    Malfunction(Vec<DefectKind>),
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
        turn: &Turn,
        sensor: &SensorCalibration,
        reference: Option<&Reference>,
    ) -> Self {
        if !matches!(self, Self::Station(_)) || patterns::check_frames_differ(raws.iter().copied()).is_err() {
            return self;
        }
        let has_moved = matches!(&self, Self::Station(fault) if matches!(fault.kind, FaultKind::Moved | FaultKind::WrongPattern));
        let shifted = has_moved.then(|| picture::shifted(raws, turn, sensor)).flatten();
        shifted
            .or_else(|| broken::describe(raws, turn.source(), sensor, reference).map(Self::Panel))
            .unwrap_or(self)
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
            Unfit::Malfunction(faults) => {
                let faults: Vec<_> = faults.iter().filter_map(DefectKind::malfunction).collect();
                format!(
                    "{}; check the cable and the fixture, and calibrate with a good unit",
                    faults.join(", ")
                )
            }
            Unfit::OpenCv(error) => return error.into(),
        })
    }
}

pub(crate) fn check(frames: &RegisteredFrames, reference: Option<&Reference>) -> Result<(), Unfit> {
    use FaultKind::{Clipped, Moved, StrayLight, TooLittleLight, WrongPattern};
    patterns::check_frames_differ(frames.raws())?;
    check_station(frames, reference).map_err(|unfit| match &unfit {
        Unfit::Station(StationFault {
            kind: Clipped | Moved | StrayLight | TooLittleLight | WrongPattern,
            ..
        }) => Some(functional::faulty_signals(frames))
            .filter(|faults| !faults.is_empty())
            .map_or(unfit, Unfit::Malfunction),
        _ => unfit,
    })
}

/// Each check relies on those before it having passed.
fn check_station(frames: &RegisteredFrames, reference: Option<&Reference>) -> Result<(), Unfit> {
    light::check_flooding(frames)?;
    patterns::check_response(frames)?;
    light::check_clipping(frames)?;
    light::check_level(frames, reference)?;
    picture::check(frames, reference)?;
    patterns::check_levels(frames)?;
    position::check_focus(frames, reference)?;
    position::check_stillness(frames)?;
    torn::check_whole(frames)?;
    patterns::check_stripes(frames)?;
    patterns::check_blacks_agree(frames)?;
    position::check_distance(frames, reference)
}
