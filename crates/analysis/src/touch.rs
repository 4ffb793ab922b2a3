//! How far a touch panel's reports stray from a straight-line map of where it was touched.

use serde::Serialize;

use crate::{Error, Result, extremes};

/// A straight-line map has three unknowns an axis, so fewer points show little but themselves.
const MIN_POINTS: usize = 5;
const FIT_ROUNDS: usize = 200;

/// Both as x and y. The two may have different units.
#[derive(Clone, Copy, Debug)]
pub struct Touch {
    pub asked: [f64; 2],
    pub reported: [f64; 2],
}

#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Linearity {
    /// The larger of the two below.
    pub touch_linearity_percent: f64,
    /// The largest error along x, over the width that the asked points span.
    pub x_percent: f64,
    pub y_percent: f64,
    /// The asked point with the largest error.
    pub worst_at: [f64; 2],
}

/// Offset, scale, skew and swapped axes are a controller's to calibrate, and are taken out unless the
/// reports are `calibrated` already.
pub fn linearity(touches: &[Touch], calibrated: bool) -> Result<Linearity> {
    let ranges = [0, 1].map(|axis| extremes(touches.iter().map(|touch| touch.asked[axis])));
    // Each asked point as shares of the span, about its middle.
    let share = |point: [f64; 2], axis: usize| {
        (point[axis] - ranges[axis].0) / (ranges[axis].1 - ranges[axis].0) - 0.5
    };
    let places: Vec<_> = touches.iter().map(|touch| [0, 1].map(|axis| share(touch.asked, axis))).collect();
    let mut distinct = places.clone();
    distinct.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    distinct.dedup();
    let planes =
        [0, 1].map(|axis| fit_plane(&places, &touches.iter().map(|t| t.reported[axis]).collect::<Vec<_>>()));
    let ([Some(x), Some(y)], MIN_POINTS..) = (planes, distinct.len()) else {
        let cause = format!("it needs {MIN_POINTS} different points or more, not all on one line");
        return Err(Error::new(cause, "touch a grid that spans the panel"));
    };
    let determinant = x[1] * y[2] - x[2] * y[1];
    let understood = |touch: &Touch| {
        if calibrated {
            return [0, 1].map(|axis| share(touch.reported, axis));
        }
        let (u, v) = (touch.reported[0] - x[0], touch.reported[1] - y[0]);
        [(u * y[2] - v * x[2]) / determinant, (v * x[1] - u * y[1]) / determinant]
    };
    let error = |(touch, place): (&Touch, &[f64; 2])| {
        [0, 1].map(|axis| 100.0 * (understood(touch)[axis] - place[axis]).abs())
    };
    let errors: Vec<_> = touches.iter().zip(&places).map(error).collect();
    let is_stuck =
        [0, 1].iter().any(|&axis| touches.iter().all(|t| t.reported[axis] == touches[0].reported[axis]));
    if !errors.as_flattened().iter().all(|error| error.is_finite()) || (is_stuck && !calibrated) {
        return Err(Error::new(
            "the reports do not follow the touches along both axes",
            "check the touch panel's four wires",
        ));
    }
    let [x_percent, y_percent] = [0, 1].map(|axis| extremes(errors.iter().map(|error| error[axis])).1);
    let touch_linearity_percent = x_percent.max(y_percent);
    let worst = errors.iter().position(|error| error.contains(&touch_linearity_percent)).unwrap_or(0);
    Ok(Linearity { touch_linearity_percent, x_percent, y_percent, worst_at: touches[worst].asked })
}

/// The constant and two slopes with the least absolute errors. Least squares would lean towards a bad point
/// and hide up to half of its error.
fn fit_plane(places: &[[f64; 2]], values: &[f64]) -> Option<[f64; 3]> {
    let (lowest, highest) = extremes(values.iter().copied());
    let smallest_error = 1e-6 * (highest - lowest).max(f64::MIN_POSITIVE.sqrt());
    let (mut weights, mut plane) = (vec![1.0; values.len()], [0.0; 3]);
    for _ in 0..FIT_ROUNDS {
        let rows = || places.iter().zip(values).map(|(&[x, y], &value)| ([1.0, x, y], value));
        plane = crate::fit::least_squares(
            rows().zip(&weights).map(|((terms, value), &weight)| (terms, value, weight)),
        )?;
        let errors = rows().map(|([_, x, y], value)| value - plane[0] - plane[1] * x - plane[2] * y);
        weights = errors.map(|error| 1.0 / error.abs().max(smallest_error)).collect();
    }
    Some(plane)
}
