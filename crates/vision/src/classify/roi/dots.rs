//! Explains an ROI by the fewest whole subpixels that are wrongly on or off.

use panelsight_model::{Dot, Polarity};

use super::samples::Roi;

/// A little room above 1 for noise and for error in the measured blur.
const MAX_FRACTION: f32 = 1.25;
/// A subpixel that has lost its colour filter, or lies in a light leak, outshines a sound one.
const MAX_BRIGHT_FRACTION: f32 = 5.0;
/// A dot must explain this many times the variance of a sample.
const SIGNIFICANCE: f32 = 40.0;
/// Error in the measured blur leaks up to about this share of a dot's energy into its neighbours.
const LEAK_SHARE: f32 = 0.012;

pub(crate) struct DotFit {
    pub dots: Vec<Dot>,
    /// The sum of squares that they leave.
    pub cost: f64,
}

impl std::fmt::Display for DotFit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let one = |dot: &Dot| format!("{} {},{} at {:.2}", dot.channel, dot.column, dot.row, dot.fraction);
        write!(f, "subpixels [{}]", self.dots.iter().map(one).collect::<Vec<_>>().join("; "))
    }
}

struct Chosen {
    subpixel: usize,
    fraction: f32,
    norm: f32,
}

pub(crate) fn fit_dots(roi: &Roi, values: &[f32], most_dots: usize) -> DotFit {
    let usual = pursue(roi, values, most_dots, MAX_FRACTION);
    let is_at_limit = usual.dots.iter().any(|dot| dot.fraction >= f64::from(MAX_FRACTION));
    if roi.polarity == Polarity::Dark || !is_at_limit {
        return usual;
    }
    let brighter = pursue(roi, values, most_dots, MAX_BRIGHT_FRACTION);
    if brighter.cost < usual.cost && brighter.dots.len() <= usual.dots.len() { brighter } else { usual }
}

/// Greedy pursuit: add the subpixel that explains most, then fit all again and drop those not needed.
fn pursue(roi: &Roi, values: &[f32], most_dots: usize, most_fraction: f32) -> DotFit {
    let norms: Vec<f32> = roi.subpixels.iter().map(|subpixel| subpixel.norm()).collect();
    let (mut residuals, mut chosen) = (values.to_vec(), Vec::<Chosen>::new());
    let variance = |residuals: &[f32]| crate::math::mad_sigma(residuals.iter().copied().step_by(3)).powi(2);
    while chosen.len() < most_dots {
        let Some((subpixel, gain)) = best_addition(roi, &norms, &residuals, &chosen, most_fraction) else {
            break;
        };
        if gain < SIGNIFICANCE * variance(&residuals) {
            break;
        }
        chosen.push(Chosen { subpixel, fraction: 0.0, norm: norms[subpixel] });
        refit(roi, &mut chosen, &mut residuals, most_fraction);
    }
    // Compression and demosaicing smear colour in ways that no blur models. What the fit leaves beyond
    // noise says how much of a faint neighbour may be such a smear.
    let misfit = residuals.iter().map(|residual| residual * residual).sum::<f32>()
        - variance(&residuals) * residuals.len() as f32;
    while let Some(index) = least_needed(roi, &chosen, misfit.max(0.0)) {
        let dropped = chosen.swap_remove(index);
        roi.subpixels[dropped.subpixel].subtract(-dropped.fraction, &mut residuals);
        refit(roi, &mut chosen, &mut residuals, most_fraction);
    }
    chosen.sort_by_key(|dot| dot.subpixel);
    DotFit {
        dots: chosen.iter().map(|dot| roi.dot(dot.subpixel, dot.fraction)).collect(),
        cost: residuals.iter().map(|&residual| f64::from(residual * residual)).sum(),
    }
}

/// The subpixel that would explain most of the residuals, and how much.
fn best_addition(
    roi: &Roi,
    norms: &[f32],
    residuals: &[f32],
    chosen: &[Chosen],
    most_fraction: f32,
) -> Option<(usize, f32)> {
    /// Of the best-seen subpixel of its colour.
    const MIN_NORM_SHARE: f32 = 0.2;
    const MIN_CLIPPED_NORM_SHARE: f32 = 0.005;
    /// Of the faintest dot. A fraction may grow when its neighbours are fitted again.
    const TRIAL_SHARE: f32 = 0.5;
    let mut overlaps: Vec<f32> = roi.subpixels.iter().map(|subpixel| subpixel.overlap(residuals)).collect();
    chosen.iter().for_each(|dot| overlaps[dot.subpixel] = 0.0);
    // A subpixel that few samples see could explain their noise with any fraction.
    let least_norm = |subpixel: usize| {
        let share = if roi.may_be_clipped { MIN_CLIPPED_NORM_SHARE } else { MIN_NORM_SHARE };
        share * norms.iter().skip(subpixel % 3).step_by(3).copied().fold(0.0, f32::max)
    };
    let least_norms = [0, 1, 2].map(least_norm);
    let gains = overlaps.iter().zip(norms).enumerate().filter_map(|(subpixel, (&overlap, &norm))| {
        let fraction = (overlap / norm).min(most_fraction);
        let is_worth_trying =
            norm > least_norms[subpixel % 3] && fraction > TRIAL_SHARE * roi.min_dot_fraction;
        is_worth_trying.then_some((subpixel, fraction * (2.0 * overlap - fraction * norm)))
    });
    gains.max_by(|a, b| a.1.total_cmp(&b.1))
}

/// Coordinate descent, which keeps each fraction within its bounds.
fn refit(roi: &Roi, chosen: &mut [Chosen], residuals: &mut [f32], most_fraction: f32) {
    /// Neighbours under heavy blur converge slowest, and take about twenty.
    const MAX_SWEEPS: usize = 30;
    /// Well under the error of a fraction.
    const SETTLED: f32 = 3e-3;
    for _ in 0..MAX_SWEEPS {
        let mut largest_change = 0.0f32;
        for dot in chosen.iter_mut().rev() {
            let subpixel = &roi.subpixels[dot.subpixel];
            let change = (dot.fraction + subpixel.overlap(residuals) / dot.norm).clamp(0.0, most_fraction)
                - dot.fraction;
            subpixel.subtract(change, residuals);
            dot.fraction += change;
            largest_change = largest_change.max(change.abs());
        }
        if largest_change < SETTLED {
            break;
        }
    }
}

/// The faintest dot that is too faint in itself, or no more than its neighbours' leak.
fn least_needed(roi: &Roi, chosen: &[Chosen], misfit: f32) -> Option<usize> {
    /// Of a neighbour's fraction. Error in the PSF alone can leak this much.
    const SURE_LEAK_RATIO: f32 = 0.22;
    /// And with a smear of colour, up to this much.
    const MAX_LEAK_RATIO: f32 = 0.5;
    /// A false dot absorbs most of a smear, and leaves about a quarter as misfit.
    const SMEAR_PER_MISFIT: f32 = 3.0;
    let energy = |dot: &Chosen| dot.fraction * dot.fraction * dot.norm;
    let is_needless = |dot: &Chosen| {
        let here = roi.dot(dot.subpixel, 0.0);
        let neighbours = chosen.iter().filter(|other| {
            let there = roi.dot(other.subpixel, 0.0);
            here.column.abs_diff(there.column) <= 1 && here.row.abs_diff(there.row) <= 1
        });
        let is_leak = |other: &Chosen| {
            dot.fraction < SURE_LEAK_RATIO * other.fraction
                || dot.fraction < MAX_LEAK_RATIO * other.fraction
                    && energy(dot) < LEAK_SHARE * energy(other) + SMEAR_PER_MISFIT * misfit
        };
        dot.fraction < roi.min_dot_fraction || neighbours.into_iter().any(is_leak)
    };
    (0..chosen.len())
        .filter(|&i| is_needless(&chosen[i]))
        .min_by(|&a, &b| chosen[a].fraction.total_cmp(&chosen[b].fraction))
}
