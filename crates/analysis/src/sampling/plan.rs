//! The standard's tables I and II, from their structure.
//!
//! Sample sizes and AQLs both grow by the fifth root of ten, so each diagonal of table II expects the same
//! number of defectives and has the same acceptance number.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The code letters. S is reached only by an arrow, under tightened inspection.
const LETTERS: &[u8; 17] = b"ABCDEFGHJKLMNPQRS";
const ROW_R: usize = 15;
const SAMPLE_SIZES: [u64; 17] = [2, 3, 5, 8, 13, 20, 32, 50, 80, 125, 200, 315, 500, 800, 1250, 2000, 3150];
/// The AQLs that apply to percent defective. The standard's higher ones count defects per hundred units.
const AQLS: [f64; 16] =
    [0.01, 0.015, 0.025, 0.04, 0.065, 0.1, 0.15, 0.25, 0.4, 0.65, 1.0, 1.5, 2.5, 4.0, 6.5, 10.0];
/// The largest lot of each row of table I but the last.
const LOT_SIZES: [u64; 14] = [8, 15, 25, 50, 90, 150, 280, 500, 1200, 3200, 10_000, 35_000, 150_000, 500_000];
const LEVELS: [(&str, &[u8; 15]); 7] = [
    ("S-1", b"AAAABBBBCCCCDDD"),
    ("S-2", b"AAABBBCCCDDDEEE"),
    ("S-3", b"AABBCCDDEEFFGGH"),
    ("S-4", b"AABCCDEEFGGHJJK"),
    ("I", b"AABCCDEFGHJKLMN"),
    ("II", b"ABCDEFGHJKLMNPQ"),
    ("III", b"BCDEFGHJKLMNPQR"),
];
/// Two diagonals of arrows lie between the plans that allow no defective and the next.
const FIRST_FULL_DIAGONAL: usize = 3;

/// An inspection level: I, II, III, or S-1 to S-4.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Level(usize);

impl Default for Level {
    /// II, which the standard uses unless another is named.
    fn default() -> Self {
        Self(5)
    }
}

impl TryFrom<String> for Level {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl FromStr for Level {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let plain = |name: &str| name.trim().to_ascii_uppercase().replace('-', "");
        let found = LEVELS.iter().position(|(name, _)| plain(name) == plain(text));
        found
            .map(Self)
            .ok_or_else(|| Error::new(format!("`{text}` is not a level"), "use I, II, III or S-1 to S-4"))
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(LEVELS[self.0].0)
    }
}

/// One of the standard's acceptance quality limits, in percent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "f64", into = "f64")]
pub struct Aql(usize);

impl TryFrom<f64> for Aql {
    type Error = Error;

    fn try_from(percent: f64) -> Result<Self> {
        AQLS.iter().position(|aql| (aql - percent).abs() < 1e-9).map(Self).ok_or_else(|| unknown_aql(percent))
    }
}

impl From<Aql> for f64 {
    fn from(aql: Aql) -> Self {
        AQLS[aql.0]
    }
}

impl FromStr for Aql {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let percent = text.trim().trim_end_matches('%').replace(',', ".").parse::<f64>();
        percent.map_err(|_| unknown_aql(text))?.try_into()
    }
}

impl fmt::Display for Aql {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        AQLS[self.0].fmt(f)
    }
}

fn unknown_aql(given: impl fmt::Display) -> Error {
    let known = AQLS.map(|aql| aql.to_string()).join(", ");
    Error::new(
        format!("the standard has no plans for an AQL of {given}% defective"),
        format!("use one of {known}"),
    )
}

/// The severity of inspection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Inspection {
    #[default]
    Normal,
    Tightened,
    Reduced,
}

impl Inspection {
    /// Acceptance and rejection numbers, from [`FIRST_FULL_DIAGONAL`] on.
    fn numbers(self) -> &'static [(u64, u64)] {
        match self {
            Self::Normal => &[(1, 2), (2, 3), (3, 4), (5, 6), (7, 8), (10, 11), (14, 15), (21, 22)],
            Self::Tightened => &[(1, 2), (2, 3), (3, 4), (5, 6), (8, 9), (12, 13), (18, 19)],
            Self::Reduced => &[(0, 2), (1, 3), (1, 4), (2, 5), (3, 6), (5, 8), (7, 10), (10, 13)],
        }
    }
}

impl FromStr for Inspection {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut all = [Self::Normal, Self::Tightened, Self::Reduced].into_iter();
        all.find(|known| known.to_string().eq_ignore_ascii_case(text.trim())).ok_or_else(|| {
            Error::new(format!("`{text}` is not a severity"), "use normal, tightened or reduced")
        })
    }
}

impl fmt::Display for Inspection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["normal", "tightened", "reduced"][*self as usize])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// The lot's letter in table I, before any arrow is followed.
    pub code_letter: char,
    /// At most the lot's size.
    pub sample_size: u64,
    /// The lot is accepted with this many defective units or fewer.
    pub accept: u64,
    /// The lot is rejected with this many or more.
    pub reject: u64,
    /// The table's sample is as large as the lot.
    pub every_unit: bool,
}

impl Plan {
    pub fn new(lot_size: u64, level: Level, aql: Aql, inspection: Inspection) -> Result<Self> {
        if lot_size < 2 {
            return Err(Error::new(
                format!("a lot of {lot_size} has no sampling plan"),
                "give a size of 2 or more",
            ));
        }
        let letter = LEVELS[level.0].1[LOT_SIZES.partition_point(|&largest| largest < lot_size)];
        let (row, diagonal) =
            follow_arrows(LETTERS.partition_point(|&other| other < letter), aql, inspection);
        let size = SAMPLE_SIZES[if inspection == Inspection::Reduced { row.saturating_sub(2) } else { row }];
        let (accept, reject) = numbers_on(diagonal, inspection);
        Ok(Self {
            code_letter: letter.into(),
            sample_size: size.min(lot_size),
            accept,
            reject,
            every_unit: size >= lot_size,
        })
    }

    /// The acceptance number of a normal plan's sample at the next tighter AQL, if its own is 2 or more.
    pub(super) fn accept_one_step_tighter(&self) -> Option<u64> {
        let mut steps = Inspection::Normal.numbers().windows(2);
        steps.find(|pair| pair[1].0 == self.accept).map(|pair| pair[0].0)
    }
}

fn numbers_on(diagonal: usize, inspection: Inspection) -> (u64, u64) {
    diagonal.checked_sub(FIRST_FULL_DIAGONAL).map_or((0, 1), |index| inspection.numbers()[index])
}

/// The row and diagonal of the plan that a cell of table II holds or points to.
fn follow_arrows(row: usize, aql: Aql, inspection: Inspection) -> (usize, usize) {
    let is_tightened = inspection == Inspection::Tightened;
    // Diagonal 0, which allows no defective, starts at row Q, or at R when tightened.
    let zero_row = (ROW_R - usize::from(!is_tightened)) as isize - aql.0 as isize;
    let (up, down) = (0, FIRST_FULL_DIAGONAL as isize);
    let last = down + inspection.numbers().len() as isize - 1;
    let last_row = (ROW_R + usize::from(is_tightened)) as isize;
    let diagonal = match row as isize - zero_row {
        // At an AQL of 10 the tables have no plan that allows no defective.
        ..3 if aql.0 == AQLS.len() - 1 => down,
        ..=0 => up,
        1 if !is_tightened => up,
        1 | 2 if zero_row + down > last_row => up,
        1 | 2 => down,
        diagonal => diagonal.min(last),
    };
    ((zero_row + diagonal) as usize, diagonal as usize)
}
