//! The geometry of a stripe panel.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The fewest sensor pixels to a panel pixel with which a dot is found at its subpixel.
pub const MIN_PITCH_PX: f64 = 2.0;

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

/// A subpixel's colour.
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

    /// Where the stripe's centre lies across its pixel, from 0 on red's side to 1 on blue's.
    pub fn stripe_centre(self) -> f64 {
        (self.index() as f64 + 0.5) / 3.0
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["red", "green", "blue"][self.index()])
    }
}

/// The order of the subpixels in a pixel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Subpixels {
    /// Red, green and blue from left to right.
    #[default]
    #[serde(alias = "RGB")]
    Rgb,
    /// Blue, green and red from left to right.
    #[serde(alias = "BGR")]
    Bgr,
    /// Red, green and blue from the top down.
    #[serde(alias = "VRGB")]
    Vrgb,
    /// Blue, green and red from the top down.
    #[serde(alias = "VBGR")]
    Vbgr,
}

impl Subpixels {
    pub const ALL: [Self; 4] = [Self::Rgb, Self::Bgr, Self::Vrgb, Self::Vbgr];

    /// The way from red to blue, to the right and down.
    pub fn direction(self) -> [f64; 2] {
        [[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]][self as usize]
    }

    fn is_usual(&self) -> bool {
        *self == Self::default()
    }
}

impl fmt::Display for Subpixels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["rgb", "bgr", "vrgb", "vbgr"][*self as usize])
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
    #[serde(default, skip_serializing_if = "Subpixels::is_usual")]
    pub subpixels: Subpixels,
}

impl PanelGeometry {
    pub const fn new(columns: u32, rows: u32, pitch_x_mm: f64, pitch_y_mm: f64) -> Self {
        Self { columns, rows, pitch_x_mm, pitch_y_mm, subpixels: Subpixels::Rgb }
    }

    pub const fn with_subpixels(self, subpixels: Subpixels) -> Self {
        Self { subpixels, ..self }
    }

    pub fn centre(&self) -> PointMm {
        self.point(f64::from(self.columns) / 2.0, f64::from(self.rows) / 2.0)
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
        let [across, down] =
            self.subpixels.direction().map(|way| 0.5 + way * (channel.stripe_centre() - 0.5));
        self.point(f64::from(column) + across, f64::from(row) + down)
    }
}
