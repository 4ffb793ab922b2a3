//! What can go wrong at the station while a unit is under the camera.

use panelsight_model::{FaultKind, Pattern};
use serde::{Deserialize, Serialize};

use crate::{
    Camera,
    setting::{Checked, all_within, within},
};

/// None of these is the panel's fault. The camera stays the one that was calibrated.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Mishap {
    /// The lens's `blur_px` becomes this.
    OutOfFocus { blur_px: f64 },
    /// Every planned exposure is multiplied: well over 1 it clips, and well under 1 it is too dark.
    Exposure { times: f64 },
    /// Room light, as a share of white.
    StrayLight { share: f64 },
    /// The panel lies this far from its place.
    OutOfView { offset_px: [f64; 2] },
    /// The panel slips just before the frame of this pattern, and stays there.
    Moved { before: Pattern, offset_px: [f64; 2] },
    /// The frame of `asked` shows `shown`. It is stale if that is the pattern before it.
    WrongPattern { asked: Pattern, shown: Pattern },
    /// This many samples are lost from the middle of each frame of a pattern, and the rest moves up.
    LostPacket { pattern: Pattern, samples: u32 },
    /// The glass mirrors a lamp near the frame's middle, whose peak is this share of white.
    Lamp { share: f64 },
}

impl Mishap {
    /// What an inspection should call it.
    pub fn kind(&self) -> FaultKind {
        match *self {
            Self::OutOfFocus { .. } => FaultKind::OutOfFocus,
            Self::Exposure { times } if times > 1.0 => FaultKind::Clipped,
            Self::Exposure { .. } => FaultKind::TooLittleLight,
            Self::StrayLight { .. } | Self::Lamp { .. } => FaultKind::StrayLight,
            Self::OutOfView { .. } => FaultKind::OutOfView,
            Self::Moved { .. } => FaultKind::Moved,
            Self::WrongPattern { .. } | Self::LostPacket { .. } => FaultKind::WrongPattern,
        }
    }

    /// The camera as it is for the first frame. Its own check covers the settings that change.
    pub(crate) fn upset(&self, camera: &Camera) -> Camera {
        let mut camera = camera.clone();
        match *self {
            Self::OutOfFocus { blur_px } => camera.lens.blur_px = blur_px,
            Self::StrayLight { share } => camera.stray_light += share,
            Self::OutOfView { offset_px } => camera = camera.shifted(offset_px),
            Self::Exposure { .. }
            | Self::Moved { .. }
            | Self::WrongPattern { .. }
            | Self::LostPacket { .. }
            | Self::Lamp { .. } => {}
        }
        camera
    }

    pub(crate) fn check(&self) -> Checked {
        match *self {
            Self::Exposure { times } => within("times", times, 0.001..=1000.0),
            Self::StrayLight { share } | Self::Lamp { share } => within("share", share, 0.0..=10.0),
            Self::Moved { offset_px, .. } => all_within("offset_px", &offset_px, -10_000.0..=10_000.0),
            _ => Ok(()),
        }
    }
}
