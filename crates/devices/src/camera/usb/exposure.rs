//! The exposure, which a USB camera counts in 100 µs and a bare sensor in lines.

use std::io;

use v4l::v4l_sys::*;

use super::node::Node;

const ABSOLUTE_UNIT_US: f64 = 100.0;

pub(super) struct Exposure {
    control: v4l2_query_ext_ctrl,
    unit_us: f64,
    /// In units.
    longest: i64,
    blanking: Option<Blanking>,
}

/// A sensor exposes for no longer than its frame, which blank lines lengthen.
struct Blanking {
    usual_lines: i64,
    /// How many more lines it can expose for than are blank.
    more_lines: i64,
}

impl Exposure {
    /// `None` if the camera's exposure cannot be set to a known time.
    pub fn find(node: &mut Node, width: u32, frame_s: Option<f64>) -> io::Result<Option<Self>> {
        let Some(control) = node.control(V4L2_CID_EXPOSURE_ABSOLUTE)? else {
            return Self::in_lines(node, width);
        };
        // A longer exposure than a frame is accepted, read back, and not given.
        let frame = frame_s.map_or(i64::MAX, |seconds| (1e6 * seconds / ABSOLUTE_UNIT_US) as i64);
        Ok(Some(Self {
            control,
            unit_us: ABSOLUTE_UNIT_US,
            longest: control.maximum.min(frame),
            blanking: None,
        }))
    }

    fn in_lines(node: &mut Node, width: u32) -> io::Result<Option<Self>> {
        let ids = [V4L2_CID_EXPOSURE, V4L2_CID_HBLANK, V4L2_CID_VBLANK, V4L2_CID_PIXEL_RATE];
        let [control, across, down, rate] = ids.map(|id| node.control(id));
        let (Some(control), Some(across), Some(down), Some(rate)) = (control?, across?, down?, rate?) else {
            return Ok(None);
        };
        let unit_us = 1e6 * (i64::from(width) + node.value(&across)?) as f64 / node.value(&rate)? as f64;
        let more_lines = control.maximum - node.value(&down)?;
        let blanking = (down.flags & V4L2_CTRL_FLAG_READ_ONLY == 0)
            .then_some(Blanking { usual_lines: down.default_value, more_lines });
        let longest = if blanking.is_some() { down.maximum + more_lines } else { control.maximum };
        Ok(unit_us.is_normal().then_some(Self { control, unit_us, longest, blanking }))
    }

    pub fn range_us(&self) -> [f64; 2] {
        [self.control.minimum.max(1), self.longest].map(|units| units as f64 * self.unit_us)
    }

    /// Returns the exposure that reads back.
    pub fn set(&self, node: &mut Node, exposure_us: f64) -> io::Result<f64> {
        let (minimum, step) = (self.control.minimum, self.control.step.max(1) as i64);
        let units = ((exposure_us / self.unit_us).round() as i64).min(self.longest);
        let units = minimum + (units - minimum).max(0) / step * step;
        if let Some(Blanking { usual_lines, more_lines }) = self.blanking {
            node.set(V4L2_CID_VBLANK, usual_lines.max(units - more_lines))?;
        }
        node.set(self.control.id, units)?;
        Ok(node.value(&self.control)? as f64 * self.unit_us)
    }
}
