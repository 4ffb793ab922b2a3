//! The opening that the black matrix leaves for one subpixel.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

/// Detail within a subpixel is drawn on cells of 1/24 pixel, well under any lens's blur.
pub(crate) const CELLS_DOWN: usize = 24;
pub(crate) const CELLS_STRIPE: usize = CELLS_DOWN / 3;
/// Bent and slanted openings reach into the neighbouring stripes.
pub(crate) const CELLS_MARGIN: usize = 2;
pub(crate) const CELLS_ACROSS: usize = CELLS_STRIPE + 2 * CELLS_MARGIN;

/// Light from each cell of a subpixel, as `[down][across]`.
pub(crate) type Cells = [[f32; CELLS_ACROSS]; CELLS_DOWN];

/// How far a bent or slanted opening swings each way, in stripes.
const SWING: f64 = 0.24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Aperture {
    Rectangle,
    /// A transistor covers one corner, as in most twisted nematic panels.
    Notched,
    /// Bent at half height, as in in-plane switching panels.
    Chevron,
    Slanted,
    /// A storage line crosses the middle, as in vertically aligned panels.
    TwoDomain,
}

impl Aperture {
    /// Whether light passes at `x` stripes right of the centre and `y` pixels below it.
    fn is_open(self, [width, height]: [f64; 2], x: f64, y: f64) -> bool {
        let down = 2.0 * y / height;
        let shift = match self {
            Self::Chevron => SWING * (1.0 - 2.0 * down.abs()),
            Self::Slanted => SWING * down,
            _ => 0.0,
        };
        let across = 2.0 * (x - shift) / width;
        let covered = match self {
            Self::Notched => across < 0.1 && down > 0.55,
            Self::TwoDomain => down.abs() < 0.14,
            _ => false,
        };
        across.abs() < 1.0 && down.abs() < 1.0 && !covered
    }

    /// Scaled so that a field of such subpixels, each in its own colour, averages 1 in every colour.
    pub(crate) fn cells(self, fill: [f64; 2]) -> Cells {
        let open = cover(|x, y| f64::from(self.is_open(fill, 3.0 * x - 0.5, y - 0.5)));
        let scale = (CELLS_DOWN * CELLS_DOWN) as f32 / open.as_flattened().iter().sum::<f32>();
        open.map(|row| row.map(|cell| cell * scale))
    }
}

/// Each cell's mean of `value`, which takes pixels from the top-left corner of the subpixel's stripe.
pub(super) fn cover(value: impl Fn(f64, f64) -> f64) -> Cells {
    // A Fibonacci lattice: no two points share a row or a column, so straight edges are placed finely.
    const POINTS: usize = 13;
    const STRIDE: usize = 8;
    let within_cell = |step: usize| ((step % POINTS) as f64 + 0.5) / POINTS as f64;
    from_fn(|down| {
        from_fn(|across| {
            let at = |i: usize| {
                let x = across as f64 - CELLS_MARGIN as f64 + within_cell(i);
                let y = down as f64 + within_cell(i * STRIDE);
                value(x / CELLS_DOWN as f64, y / CELLS_DOWN as f64)
            };
            ((0..POINTS).map(at).sum::<f64>() / POINTS as f64) as f32
        })
    })
}
