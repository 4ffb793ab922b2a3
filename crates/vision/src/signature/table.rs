//! A small map of contrasts, as a calibration stores it.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

/// Whole numbers are shorter in JSON, and a hundredth of a percent is below any noise.
const STEPS_PER_UNIT: f32 = 1e4;

/// Never empty. It is stored row by row.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Vec<i16>>", into = "Vec<Vec<i16>>")]
pub(crate) struct Table(Array2<f32>);

impl Table {
    /// Rounded as the file will have it, so that a saved calibration gives the same records.
    pub fn new(values: &Array2<f32>) -> Self {
        Self(values.mapv(|value| f32::from((value * STEPS_PER_UNIT).round() as i16) / STEPS_PER_UNIT))
    }

    pub fn values(&self) -> &Array2<f32> {
        &self.0
    }

    /// The largest contrast of either sign.
    pub fn height(&self) -> f32 {
        self.0.fold(0.0, |height, value| height.max(value.abs()))
    }
}

impl From<Table> for Vec<Vec<i16>> {
    fn from(table: Table) -> Self {
        let steps = table.0.mapv(|value| (value * STEPS_PER_UNIT).round() as i16);
        steps.outer_iter().map(|row| row.to_vec()).collect()
    }
}

impl TryFrom<Vec<Vec<i16>>> for Table {
    type Error = &'static str;

    fn try_from(rows: Vec<Vec<i16>>) -> Result<Self, Self::Error> {
        let columns = rows.first().map_or(0, Vec::len);
        if columns == 0 || rows.iter().any(|row| row.len() != columns) {
            return Err("a table of the signature is empty or ragged");
        }
        let value = |(row, column): (usize, usize)| f32::from(rows[row][column]) / STEPS_PER_UNIT;
        Ok(Self(Array2::from_shape_fn((rows.len(), columns), value)))
    }
}

/// `value`, held to the range that `seen` and zero span, with room for a unit that shows it more strongly.
pub(super) fn within_envelope(value: f32, seen: impl Iterator<Item = f32>) -> f32 {
    /// Sound units differ by less than this factor in how strongly they show their model's structure.
    const ROOM: f32 = 1.4;
    let (low, high) = seen.fold((0.0f32, 0.0f32), |(low, high), seen| (low.min(seen), high.max(seen)));
    value.clamp(ROOM * low, ROOM * high)
}
