//! What was found on a panel.

use serde::{Deserialize, Serialize};

use crate::{BitFault, Channel, PictureFault, PointMm};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Defect {
    #[serde(flatten)]
    pub kind: DefectKind,
    #[serde(flatten)]
    pub centre: PointMm,
    /// A scratch or crack that shines in side light. Only a wipe tells it from lint, so it is not judged yet.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub shines: bool,
    /// It lies on the surface, and a wipe did not move it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub stayed: bool,
}

impl Defect {
    pub fn new(kind: DefectKind, centre: PointMm) -> Self {
        Self { kind, centre, shines: false, stayed: false }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum DefectKind {
    BrightDot(Dot),
    DarkDot(Dot),
    Line(Line),
    /// A sharp particle or pinhole, sized by its outline at half depth.
    Spot {
        diameter_mm: f64,
        polarity: Polarity,
    },
    /// Soft-edged and under 1.5 mm at half depth.
    DimSpot {
        diameter_mm: f64,
    },
    /// A scratch or fibre. The length runs along its curve.
    Scratch {
        length_mm: f64,
        width_mm: f64,
    },
    /// A line that shines in side light, and starts at an edge or branches. The length is that of its longest path.
    Crack {
        length_mm: f64,
        width_mm: f64,
    },
    /// Fringes around a place where a touch panel's film sags. `semu` grades them as mura.
    NewtonRings {
        diameter_mm: f64,
        semu: f64,
    },
    /// The area lies within half the peak; the contrast is the mean over it, negative when dark.
    Mura {
        area_mm2: f64,
        contrast_percent: f64,
        semu: f64,
    },
    LightLeak {
        /// How far its peak stands above its surroundings.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        contrast_percent: Option<f64>,
    },
    /// A spot that shines in side light, and so lies on the surface.
    Dust {
        diameter_mm: f64,
    },
    Bubble {
        diameter_mm: f64,
    },
    Dent {
        diameter_mm: f64,
    },
    TouchDirt {
        diameter_mm: f64,
    },
    /// A dead or scrambled panel, or one with too many faults to list.
    AbnormalDisplay {
        description: String,
    },
    DataBit(BitFault),
    /// A row or column that shows a neighbour's data, or a mix of that and its own.
    Short(Orientation),
    WrongPicture(PictureFault),
}

impl DefectKind {
    /// The round defect of this name. A spot is dark.
    pub fn round(name: &str, diameter_mm: f64) -> Option<Self> {
        let kinds = [
            Self::Spot { diameter_mm, polarity: Polarity::Dark },
            Self::DimSpot { diameter_mm },
            Self::Dust { diameter_mm },
            Self::Bubble { diameter_mm },
            Self::Dent { diameter_mm },
            Self::TouchDirt { diameter_mm },
        ];
        kinds.into_iter().find(|kind| kind.name() == name)
    }

    /// Absent unless the defect is round.
    pub fn diameter_mm(&self) -> Option<f64> {
        match *self {
            Self::Spot { diameter_mm, .. }
            | Self::DimSpot { diameter_mm }
            | Self::Dust { diameter_mm }
            | Self::Bubble { diameter_mm }
            | Self::Dent { diameter_mm }
            | Self::NewtonRings { diameter_mm, .. }
            | Self::TouchDirt { diameter_mm } => Some(diameter_mm),
            Self::BrightDot(_)
            | Self::DarkDot(_)
            | Self::Line(_)
            | Self::Scratch { .. }
            | Self::Crack { .. }
            | Self::Mura { .. }
            | Self::LightLeak { .. }
            | Self::AbnormalDisplay { .. }
            | Self::DataBit(_)
            | Self::Short(_)
            | Self::WrongPicture(_) => None,
        }
    }

    /// In words, if it is a fault in what the panel shows and no mark on it.
    pub fn malfunction(&self) -> Option<String> {
        Some(match self {
            Self::AbnormalDisplay { description } => description.clone(),
            Self::DataBit(fault) => fault.to_string(),
            Self::Short(Orientation::Vertical { column }) => {
                format!("column {column} is shorted to a neighbour")
            }
            Self::Short(Orientation::Horizontal { row }) => format!("row {row} is shorted to a neighbour"),
            Self::WrongPicture(fault) => fault.to_string(),
            _ => return None,
        })
    }

    /// Absent unless the defect is a scratch or a crack.
    pub fn length_mm(&self) -> Option<f64> {
        match *self {
            Self::Scratch { length_mm, .. } | Self::Crack { length_mm, .. } => Some(length_mm),
            _ => None,
        }
    }

    /// The `kind` that records and specs write.
    pub fn name(&self) -> &'static str {
        match self {
            Self::BrightDot(_) => "bright_dot",
            Self::DarkDot(_) => "dark_dot",
            Self::Line(_) => "line",
            Self::Spot { .. } => "spot",
            Self::DimSpot { .. } => "dim_spot",
            Self::Scratch { .. } => "scratch",
            Self::Crack { .. } => "crack",
            Self::NewtonRings { .. } => "newton_rings",
            Self::Mura { .. } => "mura",
            Self::LightLeak { .. } => "light_leak",
            Self::Dust { .. } => "dust",
            Self::Bubble { .. } => "bubble",
            Self::Dent { .. } => "dent",
            Self::TouchDirt { .. } => "touch_dirt",
            Self::AbnormalDisplay { .. } => "abnormal_display",
            Self::DataBit(_) => "data_bit",
            Self::Short(_) => "short",
            Self::WrongPicture(_) => "wrong_picture",
        }
    }
}

/// One subpixel that is wrongly on or off.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dot {
    pub column: u32,
    pub row: u32,
    pub channel: Channel,
    /// The share of its full light that is wrongly on, or missing.
    pub fraction: f64,
    /// It is right on black and on white.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub on_gray_only: bool,
}

impl Dot {
    pub fn new(column: u32, row: u32, channel: Channel, fraction: f64) -> Self {
        Self { column, row, channel, fraction, on_gray_only: false }
    }
}

/// A row or column that is driven wrongly, over all or part of its length.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Line {
    #[serde(flatten)]
    pub orientation: Orientation,
    pub polarity: Polarity,
    /// Absent when more than one colour is wrong.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub channel: Option<Channel>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fraction: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub length_mm: Option<f64>,
}

impl Line {
    /// A line of every colour, whose strength and length are not known.
    pub fn new(orientation: Orientation, polarity: Polarity) -> Self {
        Self { orientation, polarity, channel: None, fraction: None, length_mm: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "orientation", rename_all = "snake_case")]
pub enum Orientation {
    Vertical { column: u32 },
    Horizontal { row: u32 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Polarity {
    Dark,
    Bright,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_defect_is_one_flat_object() {
        let text =
            r#"{"kind":"line","orientation":"vertical","column":7,"polarity":"dark","x_mm":1.5,"y_mm":2.0}"#;
        let defect: Defect = serde_json::from_str(text).unwrap();
        assert!(matches!(
            defect.kind,
            DefectKind::Line(Line { orientation: Orientation::Vertical { column: 7 }, .. })
        ));
        assert_eq!(serde_json::to_string(&defect).unwrap(), text);
    }
}
