//! What a frame says about the camera that took it.

use std::fmt;

use panelsight_model::{CameraFormat, Frame};
use serde::{Deserialize, Serialize};

use crate::VisionError;

/// No panel fits in a smaller frame.
const MIN_SIDE_PX: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Camera {
    #[serde(flatten)]
    pub format: CameraFormat,
    pub width: usize,
    pub height: usize,
}

impl Camera {
    /// The camera of a frame, which must be that of the frames before it.
    pub fn of(frame: &Frame, earlier: Option<Self>) -> Result<Self, VisionError> {
        let (width, height) = frame.size();
        let camera = Self { format: frame.format(), width, height };
        match earlier {
            Some(earlier) if earlier != camera => Err(VisionError::MixedFrames {
                pattern: frame.pattern(),
                found: camera.to_string(),
                expected: earlier.to_string(),
            }),
            _ if width.min(height) < MIN_SIDE_PX => Err(VisionError::FrameTooSmall(width, height)),
            _ => Ok(camera),
        }
    }
}

impl fmt::Display for Camera {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}×{} {}", self.width, self.height, self.format)
    }
}
