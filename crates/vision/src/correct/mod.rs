//! Makes a camera's frame linear, and corrects its bad pixels.

mod camera;
mod raw_frame;

pub(crate) use self::{
    camera::Camera,
    raw_frame::{Colours, RawFrame, Sample, TOTAL, strongest, total, weighted},
};
