//! Faults in what a panel makes of its signals.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::Channel;

/// One track of the data bus, named as datasheets do: `G3` is green's bit 3, and bit 0 is the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Signal {
    pub channel: Channel,
    pub bit: u8,
}

const INITIALS: [char; 3] = ['R', 'G', 'B'];

impl fmt::Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", INITIALS[self.channel.index()], self.bit)
    }
}

impl FromStr for Signal {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.trim().to_ascii_uppercase();
        let of = |channel: Channel| {
            let bit = name.strip_prefix(INITIALS[channel.index()])?.parse().ok().filter(|bit| *bit < 8)?;
            Some(Self { channel, bit })
        };
        Channel::ALL
            .into_iter()
            .find_map(of)
            .ok_or_else(|| format!("`{text}` is not a signal; use R0 to R7, G0 to G7 or B0 to B7"))
    }
}

impl TryFrom<String> for Signal {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Signal> for String {
    fn from(signal: Signal) -> Self {
        signal.to_string()
    }
}

/// What is wrong with the data bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "fault", rename_all = "snake_case")]
#[non_exhaustive]
pub enum BitFault {
    StuckLow {
        signal: Signal,
    },
    StuckHigh {
        signal: Signal,
    },
    /// The frames do not show at which level.
    Stuck {
        signal: Signal,
    },
    Bridged {
        signals: [Signal; 2],
    },
    Swapped {
        signals: [Signal; 2],
    },
    /// A colour's levels are out of order, in a way that no one or two signals explain.
    Disordered {
        channel: Channel,
    },
}

impl fmt::Display for BitFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::StuckLow { signal } => write!(f, "{signal} is stuck low"),
            Self::StuckHigh { signal } => write!(f, "{signal} is stuck high"),
            Self::Stuck { signal } => write!(f, "{signal} is stuck"),
            Self::Bridged { signals: [one, other] } => write!(f, "{one} and {other} are bridged"),
            Self::Swapped { signals: [one, other] } => write!(f, "{one} and {other} are swapped"),
            Self::Disordered { channel } => write!(f, "several bits of {channel} are wrong"),
        }
    }
}

/// How a sound picture comes out wrong as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "fault", rename_all = "snake_case")]
#[non_exhaustive]
pub enum PictureFault {
    MirroredLeftRight,
    MirroredTopBottom,
    /// Mirrored both ways.
    UpsideDown,
    /// To the right and down.
    Shifted {
        columns: i32,
        rows: i32,
    },
    /// What red, green and blue each come out as.
    ColoursSwapped {
        shown: [Channel; 3],
    },
}

impl fmt::Display for PictureFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::MirroredLeftRight => f.write_str("the picture is mirrored left to right"),
            Self::MirroredTopBottom => f.write_str("the picture is mirrored top to bottom"),
            Self::UpsideDown => f.write_str("the picture is mirrored both ways, and so upside down"),
            Self::Shifted { columns, rows } => {
                let axes = [(columns, "column", ["left", "right"]), (rows, "row", ["up", "down"])];
                let moves = axes.into_iter().filter(|(count, ..)| *count != 0).map(|(count, noun, ways)| {
                    let (pixels, way) = (count.unsigned_abs(), ways[usize::from(count > 0)]);
                    format!("{pixels} {noun}{} {way}", if pixels == 1 { "" } else { "s" })
                });
                write!(f, "the picture is shifted {}", moves.collect::<Vec<_>>().join(" and "))
            }
            Self::ColoursSwapped { shown } => {
                let wrong = Channel::ALL.into_iter().zip(shown).filter(|(sent, shown)| sent != shown);
                let wrong: Vec<_> = wrong.map(|(sent, shown)| format!("{sent} shows as {shown}")).collect();
                write!(f, "the colours are swapped: {}", wrong.join(", "))
            }
        }
    }
}

/// One step of a unit's gray scale.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GrayStep {
    /// Of 255.
    pub level: u8,
    pub percent_of_white: f64,
    /// CIE 1931 x and y, from a calibrated colour camera, if the gray is bright enough.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub xy: Option<[f64; 2]>,
}

impl GrayStep {
    pub fn new(level: u8, percent_of_white: f64, xy: Option<[f64; 2]>) -> Self {
        Self { level, percent_of_white, xy }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Defect, DefectKind, Orientation, PointMm};

    #[test]
    fn each_is_one_flat_object_that_reads_as_a_sentence() {
        let signals = ["g3", "G4"].map(|name| name.parse().unwrap());
        for (kind, fields, words) in [
            (
                DefectKind::DataBit(BitFault::Bridged { signals }),
                r#""data_bit","fault":"bridged","signals":["G3","G4"]"#,
                "G3 and G4 are bridged",
            ),
            (
                DefectKind::Short(Orientation::Horizontal { row: 7 }),
                r#""short","orientation":"horizontal","row":7"#,
                "row 7 is shorted to a neighbour",
            ),
            (
                DefectKind::WrongPicture(PictureFault::Shifted { columns: -2, rows: 1 }),
                r#""wrong_picture","fault":"shifted","columns":-2,"rows":1"#,
                "the picture is shifted 2 columns left and 1 row down",
            ),
        ] {
            assert_eq!(kind.malfunction().unwrap(), words);
            let defect = Defect::new(kind, PointMm { x_mm: 1.0, y_mm: 2.0 });
            let text = format!(r#"{{"kind":{fields},"x_mm":1.0,"y_mm":2.0}}"#);
            assert_eq!(serde_json::to_string(&defect).unwrap(), text);
            assert_eq!(serde_json::from_str::<Defect>(&text).unwrap(), defect);
        }
        assert!("R8".parse::<Signal>().is_err());
    }
}
