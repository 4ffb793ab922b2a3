//! What a map would read without its small defects.

use ndarray::{Array2, Zip};

use crate::{
    imgproc::{block_averages, filters::median_filtered},
    math::{Polynomial, quantile},
};

/// Cells along a block's side. The median spans five blocks, so it passes over anything under ten cells.
const BLOCK: usize = 4;
/// Blocks that the overall shape is fitted on.
const FITTED_BLOCKS: f32 = 600.0;

/// A smooth surface for the backlight's shape, times a running median for what that leaves.
///
/// The median follows a large dark patch as readily as it follows mura. Where it falls below
/// `least_share` of the surface it is held there, so that such a patch still stands out.
pub(crate) fn background(map: &Array2<f32>, least_share: f32) -> Array2<f32> {
    let blocks = block_averages::<BLOCK>(map.view());
    let mut levels = fit_surface(&blocks);
    let flattened = Array2::from_shape_fn(blocks.dim(), |block| blocks[block] / levels[block]);
    levels.zip_mut_with(&median_filtered(&flattened), |level, &median| {
        *level *= if median > least_share { median } else { 1.0 }
    });
    enlarged(&levels, map.dim())
}

/// Always positive.
fn fit_surface(blocks: &Array2<f32>) -> Array2<f32> {
    /// A sound level, even with most of the panel dead.
    const LIT_QUANTILE: f32 = 0.75;
    /// Of that level. No backlight droops so far.
    const MIN_LIT_SHARE: f32 = 0.04;
    /// On fewer, a quartic would follow defects.
    const MIN_BLOCKS_FOR_QUARTIC: usize = 12;
    let (rows, columns) = blocks.dim();
    let place = |(row, column): (usize, usize)| {
        [(2 * column + 1) as f64 / columns as f64 - 1.0, (2 * row + 1) as f64 / rows as f64 - 1.0]
    };
    let step = (blocks.len() as f32 / FITTED_BLOCKS).sqrt().ceil() as usize;
    let is_on_grid = |at: usize, count: usize| at.is_multiple_of(step) || at == count - 1;
    let on_grid = |count: usize| (0..count).filter(move |&at| is_on_grid(at, count));
    let grid = || on_grid(rows).flat_map(|row| on_grid(columns).map(move |column| (row, column)));
    let bright = quantile(grid().map(|cell| blocks[cell]), LIT_QUANTILE).max(1e-9);
    let floor = MIN_LIT_SHARE * bright;
    let lit: Vec<_> = grid()
        .filter(|&cell| blocks[cell] > floor)
        .map(|cell| (place(cell), f64::from(blocks[cell])))
        .collect();
    let degree = if rows.min(columns) >= MIN_BLOCKS_FOR_QUARTIC { 4 } else { 2 };
    let surface = Polynomial::fit(degree, &lit, 3).unwrap_or(Polynomial(vec![f64::from(bright)]));
    let xs: Vec<f64> = (0..columns).map(|column| place((0, column))[0]).collect();
    let mut levels = Array2::zeros((rows, columns));
    for (row, mut levels) in levels.outer_iter_mut().enumerate() {
        Zip::from(&mut levels)
            .and(&surface.along(&xs, place((row, 0))[1]))
            .for_each(|level, &at| *level = (at as f32).max(floor));
    }
    levels
}

/// Linear between the blocks' centres, and on past the outermost ones.
fn enlarged(blocks: &Array2<f32>, (rows, columns): (usize, usize)) -> Array2<f32> {
    /// Of the dimmer block. It keeps the level positive past the outermost ones.
    const MIN_SHARE: f32 = 0.5;
    let between = |cell: usize, count: usize| {
        let position = (cell as f32 + 0.5) / BLOCK as f32 - 0.5;
        let first = (position as usize).min(count - 2);
        (first, position - first as f32)
    };
    // Plain comparisons vectorise; `min` and `max` must look out for NaN.
    let mix = |a: f32, b: f32, share: f32| {
        let (mixed, least) = (a + (b - a) * share, MIN_SHARE * if a < b { a } else { b });
        if mixed > least { mixed } else { least }
    };
    let across: Vec<_> = (0..columns).map(|column| between(column, blocks.ncols())).collect();
    let mut wide = Array2::zeros((blocks.nrows(), columns));
    for (wide, blocks) in wide.outer_iter_mut().zip(blocks.outer_iter()) {
        Zip::from(wide)
            .and(&across)
            .for_each(|cell, &(first, share)| *cell = mix(blocks[first], blocks[first + 1], share));
    }
    let mut map = Array2::zeros((rows, columns));
    for (row, cells) in map.outer_iter_mut().enumerate() {
        let (first, share) = between(row, blocks.nrows());
        Zip::from(cells)
            .and(wide.row(first))
            .and(wide.row(first + 1))
            .for_each(|cell, &a, &b| *cell = mix(a, b, share));
    }
    map
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::*;

    #[test]
    fn a_steep_droop_is_followed_past_a_line_and_a_dead_block() {
        let clean = Array2::from_shape_fn((62, 99), |(row, column)| {
            1.0 - (column as f32 / 130.0).powi(2) + 0.002 * row as f32
        });
        let mut map = clean.clone();
        map.column_mut(80).fill(0.0);
        map.slice_mut(s![20..40, 20..44]).fill(0.0);
        let errors = background(&map, 0.7) / &clean - 1.0;
        assert!(
            errors.iter().all(|error| error.abs() < 0.01),
            "{}",
            errors.fold(0.0f32, |a, e| a.max(e.abs()))
        );
    }
}
