//! What can be wrong with a panel.

use panelsight_model::{Channel, PointMm, Polarity, Signal};
use serde::{Deserialize, Serialize};

use super::{MuraShape, Panel};
use crate::setting::{Checked, SettingError, all_within, within};

/// Places are in mm from the top-left of the active area. Angles run clockwise from its rows.
///
/// Dots and lines are faults of the drive, so a dark one still leaks as any subpixel does on black.
/// Particles, dim spots, scratches and dust stand in the light's way, and shade every pattern.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Fault {
    BrightDot {
        column: u32,
        row: u32,
        channel: Channel,
        #[serde(default = "whole")]
        fraction: f64,
    },
    DarkDot {
        column: u32,
        row: u32,
        channel: Channel,
        #[serde(default = "whole")]
        fraction: f64,
    },
    /// A column driven wrongly, in one colour or all, over `rows` (first and last) or all.
    Column {
        column: u32,
        polarity: Polarity,
        channel: Option<Channel>,
        #[serde(default = "whole")]
        fraction: f64,
        rows: Option<[u32; 2]>,
    },
    /// A row driven wrongly, in one colour or all, over `columns` (first and last) or all.
    Row {
        row: u32,
        polarity: Polarity,
        channel: Option<Channel>,
        #[serde(default = "whole")]
        fraction: f64,
        columns: Option<[u32; 2]>,
    },
    /// A sharp ellipse that takes the share `depth` of the light.
    Particle {
        x_mm: f64,
        y_mm: f64,
        length_mm: f64,
        width_mm: f64,
        #[serde(default)]
        angle_deg: f64,
        #[serde(default = "whole")]
        depth: f64,
    },
    /// A hole that passes the backlight whatever the drive, at the share `brightness` of white.
    Pinhole {
        x_mm: f64,
        y_mm: f64,
        diameter_mm: f64,
        #[serde(default = "whole")]
        brightness: f64,
        #[serde(default)]
        layer: HoleLayer,
    },
    /// A Gaussian shadow, sized at half its depth.
    DimSpot {
        x_mm: f64,
        y_mm: f64,
        diameter_mm: f64,
        depth: f64,
    },
    /// An opaque line that turns by `bend_deg` over its length. Its place is its middle.
    Scratch {
        x_mm: f64,
        y_mm: f64,
        length_mm: f64,
        width_mm: f64,
        #[serde(default)]
        angle_deg: f64,
        #[serde(default)]
        bend_deg: f64,
    },
    /// An opaque grain on the surface, which shades the panel and shines in side light.
    Dust {
        x_mm: f64,
        y_mm: f64,
        diameter_mm: f64,
    },
    /// Lint or a groove on the surface, which shines in side light. A clear groove has a `depth` of 0.
    Fibre {
        x_mm: f64,
        y_mm: f64,
        length_mm: f64,
        width_mm: f64,
        #[serde(default)]
        angle_deg: f64,
        #[serde(default = "whole")]
        depth: f64,
    },
    /// A hairline that shades a little and glints, with a branch from its middle.
    Crack {
        x_mm: f64,
        y_mm: f64,
        length_mm: f64,
        #[serde(default)]
        angle_deg: f64,
    },
    /// Fringes of a film that sags, which have faded at `diameter_mm`.
    NewtonRings {
        x_mm: f64,
        y_mm: f64,
        diameter_mm: f64,
        peak_percent: f64,
    },
    /// A subpixel that is wrong on grays only, by this share of its full light: negative when dark.
    GrayDot {
        column: u32,
        row: u32,
        channel: Channel,
        fraction: f64,
    },
    /// Columns that are this much brighter and darker by turns, on grays only.
    Banding {
        period_mm: f64,
        percent: f64,
    },
    /// Uneven light on every pattern, negative when dark. `tint` scales it for red, green and blue.
    Mura {
        x_mm: f64,
        y_mm: f64,
        shape: MuraShape,
        peak_percent: f64,
        tint: Option<[f64; 3]>,
    },
    /// A Gaussian patch where black stands `peak_percent` above its surroundings.
    LightLeak {
        x_mm: f64,
        y_mm: f64,
        diameter_mm: f64,
        peak_percent: f64,
    },
    /// The panel ignores its signals.
    Dead {
        look: DeadLook,
    },
    /// The panel shows streaks of noise, whatever it is sent.
    Scrambled {},
    /// Whole dots at random places, each as likely bright as dark.
    RandomDots {
        count: u32,
    },
    /// A track of the data bus that is always low, or always high.
    StuckBit {
        signal: Signal,
        #[serde(default)]
        high: bool,
    },
    /// Two tracks that are high only together, or low only together.
    BridgedBits {
        signals: [Signal; 2],
        #[serde(default)]
        high_wins: bool,
    },
    SwappedBits {
        signals: [Signal; 2],
    },
    /// A row that shows the next one's data. With `shared`, both show the mean of theirs.
    ShortedRow {
        row: u32,
        #[serde(default)]
        shared: bool,
    },
    ShortedColumn {
        column: u32,
        #[serde(default)]
        shared: bool,
    },
    /// As it reads on mid-gray, in line with a white window of half the panel.
    Crosstalk {
        #[serde(default)]
        vertical_percent: f64,
        #[serde(default)]
        horizontal_percent: f64,
    },
    /// The levels around this one are darker than those below them.
    GrayReversal {
        level: u8,
    },
    Mirrored {
        #[serde(default)]
        left_right: bool,
        #[serde(default)]
        top_bottom: bool,
    },
    /// To the right and down. The first or last line is repeated.
    Shifted {
        #[serde(default)]
        columns: i32,
        #[serde(default)]
        rows: i32,
    },
    SwappedColours {
        channels: [Channel; 2],
    },
    /// The contrast that a held picture leaves on mid-gray.
    Sticking {
        percent: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DeadLook {
    Black,
    White,
    /// The backlight is out.
    Unlit,
}

/// What a pinhole goes through.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum HoleLayer {
    /// The subpixels within it show as they do on white.
    #[default]
    Polariser,
    /// The colour filter and black matrix too, which leaves an even white disc.
    Filter,
}

fn whole() -> f64 {
    1.0
}

impl Fault {
    /// A round, opaque particle.
    pub fn particle(x_mm: f64, y_mm: f64, diameter_mm: f64) -> Self {
        Self::Particle {
            x_mm,
            y_mm,
            length_mm: diameter_mm,
            width_mm: diameter_mm,
            angle_deg: 0.0,
            depth: 1.0,
        }
    }

    /// The place of a fault that is not tied to the pixel grid.
    pub(super) fn place(&self) -> Option<PointMm> {
        match *self {
            Self::Particle { x_mm, y_mm, .. }
            | Self::Pinhole { x_mm, y_mm, .. }
            | Self::DimSpot { x_mm, y_mm, .. }
            | Self::Scratch { x_mm, y_mm, .. }
            | Self::Dust { x_mm, y_mm, .. }
            | Self::Fibre { x_mm, y_mm, .. }
            | Self::Crack { x_mm, y_mm, .. }
            | Self::NewtonRings { x_mm, y_mm, .. }
            | Self::Mura { x_mm, y_mm, .. }
            | Self::LightLeak { x_mm, y_mm, .. } => Some(PointMm { x_mm, y_mm }),
            _ => None,
        }
    }

    pub(super) fn check(&self, model: &Panel) -> Checked {
        let panel = &model.geometry;
        let tracks = |signals: &[Signal]| match signals {
            [one, other] if one == other => {
                Err(SettingError::new("signals", format!("{one} twice"), "name two"))
            }
            _ => signals.iter().try_for_each(|signal| {
                within("the signal's bit", signal.bit, 0.0..=f64::from(model.bits_per_colour - 1))
            }),
        };
        if let Some(place) = self.place() {
            within("x_mm", place.x_mm, 0.0..=panel.width_mm())?;
            within("y_mm", place.y_mm, 0.0..=panel.height_mm())?;
        }
        let index = |name, value: u32, count: u32| within(name, value, 0.0..=f64::from(count - 1));
        let span = |name, span: Option<[u32; 2]>, count| match span {
            Some([first, last]) if first > last => {
                Err(SettingError::new(name, format!("[{first}, {last}]"), "put the smaller first"))
            }
            _ => span.map_or(Ok(()), |[_, last]| index(name, last, count)),
        };
        let share = |name, value: f64| within(name, value, 0.0..=1.0);
        let size = |name, value: f64| within(name, value, 0.001..=10.0);
        let angle = |name, value: f64| within(name, value, -360.0..=360.0);
        match *self {
            Self::BrightDot { column, row, fraction, .. } | Self::DarkDot { column, row, fraction, .. } => {
                index("column", column, panel.columns)
                    .and(index("row", row, panel.rows))
                    .and(share("fraction", fraction))
            }
            Self::Column { column, fraction, rows, .. } => index("column", column, panel.columns)
                .and(span("rows", rows, panel.rows))
                .and(share("fraction", fraction)),
            Self::Row { row, fraction, columns, .. } => index("row", row, panel.rows)
                .and(span("columns", columns, panel.columns))
                .and(share("fraction", fraction)),
            Self::Particle { length_mm, width_mm, angle_deg, depth, .. } => size("length_mm", length_mm)
                .and(size("width_mm", width_mm))
                .and(angle("angle_deg", angle_deg))
                .and(share("depth", depth)),
            Self::Pinhole { diameter_mm, brightness, .. } => {
                size("diameter_mm", diameter_mm).and(share("brightness", brightness))
            }
            Self::DimSpot { diameter_mm, depth, .. } => {
                within("diameter_mm", diameter_mm, 0.01..=1.5).and(share("depth", depth))
            }
            Self::Scratch { length_mm, width_mm, angle_deg, bend_deg, .. } => {
                within("length_mm", length_mm, 0.01..=200.0)
                    .and(within("width_mm", width_mm, 0.001..=1.0))
                    .and(angle("angle_deg", angle_deg))
                    .and(angle("bend_deg", bend_deg))
            }
            Self::Fibre { length_mm, width_mm, angle_deg, depth, .. } => {
                within("length_mm", length_mm, 0.01..=200.0)
                    .and(within("width_mm", width_mm, 0.001..=1.0))
                    .and(angle("angle_deg", angle_deg))
                    .and(share("depth", depth))
            }
            Self::Crack { length_mm, angle_deg, .. } => {
                within("length_mm", length_mm, 1.0..=200.0).and(angle("angle_deg", angle_deg))
            }
            Self::NewtonRings { diameter_mm, peak_percent, .. } => within(
                "diameter_mm",
                diameter_mm,
                1.0..=200.0,
            )
            .and(within("peak_percent", peak_percent, 0.0..=50.0)),
            Self::GrayDot { column, row, fraction, .. } => index("column", column, panel.columns)
                .and(index("row", row, panel.rows))
                .and(within("fraction", fraction, -1.0..=1.0)),
            Self::Banding { period_mm, percent } => {
                within("period_mm", period_mm, 0.1..=200.0).and(within("percent", percent, 0.0..=50.0))
            }
            Self::Dust { diameter_mm, .. } => size("diameter_mm", diameter_mm),
            Self::Mura { shape, peak_percent, tint, .. } => shape
                .check()
                .and(within("peak_percent", peak_percent, -100.0..=100.0))
                .and(all_within("tint", &tint.unwrap_or_default(), -1.0..=1.0)),
            Self::LightLeak { diameter_mm, peak_percent, .. } => within(
                "diameter_mm",
                diameter_mm,
                0.5..=1000.0,
            )
            .and(within("peak_percent", peak_percent, 0.0..=10_000.0)),
            Self::RandomDots { count } => {
                within("count", count, 0.0..=f64::from(3 * panel.columns * panel.rows))
            }
            Self::StuckBit { signal, .. } => tracks(&[signal]),
            Self::BridgedBits { signals, .. } | Self::SwappedBits { signals } => tracks(&signals),
            Self::ShortedRow { row, .. } => index("row", row, panel.rows - 1),
            Self::ShortedColumn { column, .. } => index("column", column, panel.columns - 1),
            Self::Crosstalk { vertical_percent, horizontal_percent } => all_within(
                "vertical_percent or horizontal_percent",
                &[vertical_percent, horizontal_percent],
                -30.0..=30.0,
            ),
            Self::GrayReversal { level } => within("level", level, 40.0..=240.0),
            Self::Shifted { columns, rows } => {
                all_within("columns or rows", &[columns, rows].map(f64::from), -1000.0..=1000.0)
            }
            Self::SwappedColours { channels: [one, other] } if one == other => {
                Err(SettingError::new("channels", format!("{one} twice"), "name two"))
            }
            Self::Sticking { percent } => within("percent", percent, 0.0..=50.0),
            Self::Dead { .. } | Self::Scrambled {} | Self::Mirrored { .. } | Self::SwappedColours { .. } => {
                Ok(())
            }
        }
    }
}
