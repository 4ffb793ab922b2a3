//! Whether the frames can be judged at all, and whose fault it is when they cannot.

mod light;
mod patterns;
mod position;
mod unlocated;

use panelsight_model::{FaultKind, StationFault};

pub(crate) use self::{light::stray_light, unlocated::diagnose};
use crate::{VisionError, calibration::Reference, survey::Survey};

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
        Self::Station(StationFault { kind, cause: cause.into(), remedy: remedy.into() })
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
pub(crate) fn check(survey: &Survey, reference: Option<&Reference>) -> Result<(), Unfit> {
    patterns::check_frames_differ(survey.shots.iter().map(|shot| &shot.raw).chain(&survey.others))?;
    patterns::check_response(survey)?;
    light::check_clipping(survey)?;
    light::check_level(survey, reference)?;
    patterns::check_levels(survey)?;
    position::check_focus(survey, reference)?;
    position::check_stillness(survey)?;
    patterns::check_stripes(survey)?;
    position::check_distance(survey, reference)
}
