//! The geometry of an RGB vertical-stripe panel.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A place on the panel, from the top-left corner of the active area.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PointMm {
    pub x_mm: f64,
    pub y_mm: f64,
}

impl PointMm {
    pub fn distance_mm(self, other: Self) -> f64 {
        (self.x_mm - other.x_mm).hypot(self.y_mm - other.y_mm)
    }
}

/// A subpixel's colour, in stripe order from the left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Channel {
    Red,
    Green,
    Blue,
}

impl Channel {
    pub const ALL: [Self; 3] = [Self::Red, Self::Green, Self::Blue];

    pub fn index(self) -> usize {
        self as usize
    }

    /// Where the stripe's centre lies across its pixel, from 0 to 1.
    pub fn stripe_centre(self) -> f64 {
        (self.index() as f64 + 0.5) / 3.0
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["red", "green", "blue"][self.index()])
    }
}

/// The pixel grid of the active area.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PanelGeometry {
    pub columns: u32,
    pub rows: u32,
    pub pitch_x_mm: f64,
    pub pitch_y_mm: f64,
}

impl PanelGeometry {
    pub const fn new(columns: u32, rows: u32, pitch_x_mm: f64, pitch_y_mm: f64) -> Self {
        Self { columns, rows, pitch_x_mm, pitch_y_mm }
    }

    pub fn width_mm(&self) -> f64 {
        f64::from(self.columns) * self.pitch_x_mm
    }

    pub fn height_mm(&self) -> f64 {
        f64::from(self.rows) * self.pitch_y_mm
    }

    /// The place that lies `column` pixels from the left edge and `row` pixels from the top edge.
    pub fn point(&self, column: f64, row: f64) -> PointMm {
        PointMm { x_mm: column * self.pitch_x_mm, y_mm: row * self.pitch_y_mm }
    }

    pub fn subpixel_centre(&self, column: u32, row: u32, channel: Channel) -> PointMm {
        self.point(f64::from(column) + channel.stripe_centre(), f64::from(row) + 0.5)
    }
}
