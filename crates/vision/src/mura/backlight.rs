//! The smooth shading under a map's faults: a polynomial surface, fitted so that faults do not pull it.

use nalgebra::{DMatrix, DVector};
use ndarray::{Array1, Array2, Zip, s};

use super::{Source, bins::white_noise};
use crate::{
    imgproc::{filters::eroded, robust_deviation, sampled},
    math::median,
};

/// The surface is fitted to about this many block means, whatever the map's size.
const NODES: f64 = 900.0;
const MAX_DEGREE: usize = 8;
/// The terms that best mimic a band along one edge. Backlights need only a trace of them.
const LOPSIDED: [(usize, usize); 2] = [(5, 0), (0, 5)];
const LOPSIDED_STIFFNESS: f32 = 0.015;
/// A fit that needs this much of one has been pulled by a fault at an edge.
const PULLED: f32 = 0.0015;
/// Rounds of reweighting towards least absolute error, and then with outliers cut out.
const ROUNDS: [usize; 2] = [3, 6];
/// A node this many deviations off the surface has no say in it.
const OUTLIER_DEVIATIONS: f32 = 4.0;
/// Fits to a photograph are compared with errors capped here. A low cap favours one that fits most of the
/// map closely and leaves a fault whole over one that shares the fault out.
const MISFIT_DEVIATIONS: f32 = 2.0;
/// Reweighting stops once the surface moves by less than this share of that distance.
const SETTLED: f32 = 0.1;
/// Misfit below this is invisible, so no node is cut out for it.
const MIN_DEVIATION: f32 = 0.0006;
/// If a plain fit comes this close everywhere, there is no fault to keep out of it.
const FAULTLESS_RESIDUAL: f32 = 0.004;
/// The share of the map at each edge that the later starts leave out.
const BORDER_SHARE: f32 = 0.13;
/// Draws terms of high degree towards zero where the data leave them free, as under a masked corner.
const STIFFNESS: f32 = 1e-5;
/// In a grainy photograph a fault is a weak outlier that a supple surface would follow, so the charge on
/// terms grows with the noise. It reaches 1 at these levels: for degrees 3 and 4, and for those above.
const EVEN_CHARGE_NOISE: [f32; 2] = [0.14, 0.035];
/// The surface is held above this share of the median, so that dividing by it is safe.
const DIMMEST_SHARE: f32 = 0.05;

/// How freely the surface may bend.
#[derive(Clone, Copy)]
pub(super) enum Shading {
    /// Second degree: a cautious first guess at [`Self::Plain`].
    Bowl,
    /// Fourth degree, which is close enough for leaks and too stiff to follow them.
    Plain,
    /// Fifth degree, and tenth in the terms that are symmetric both ways. A backlight or a lens may
    /// fall steeply towards opposite edges alike; a steep fall at one edge or corner is a fault.
    Droop,
}

impl Shading {
    /// The degrees, across and down, of each Chebyshev term.
    fn terms(self) -> Vec<(usize, usize)> {
        let all = (0..=MAX_DEGREE).flat_map(|i| (0..=MAX_DEGREE).map(move |j| (i, j)));
        all.filter(|&(i, j)| match self {
            Self::Bowl => i + j <= 2,
            Self::Plain => i + j <= 4,
            Self::Droop => i + j <= 5 || (i % 2 == 0 && j % 2 == 0 && i + j <= 10),
        })
        .collect()
    }
}

/// The shading at each bin, or nothing if the map holds no light.
pub(super) fn fit(values: &Array2<f32>, shading: Shading, source: Source) -> Option<Array2<f32>> {
    let scale = median(sampled(values));
    if !(scale.is_finite() && scale > 0.0) {
        return None;
    }
    let (across, down) = (chebyshev(values.ncols()), chebyshev(values.nrows()));
    let vignetting = (source == Source::Photograph).then(|| crate::imgproc::shading(values, 2));
    let flattened = vignetting.as_ref().map_or_else(|| values / scale, |vignetting| values / vignetting);
    let surface = Nodes::new(&flattened, &across, &down, source).fit(shading)?;
    let level = evaluate(&surface, &across, &down).mapv_into(|level| level.max(DIMMEST_SHARE));
    Some(vignetting.map_or_else(|| &level * scale, |vignetting| &level * vignetting))
}

/// Chebyshev coefficients, as `[degree down, degree across]`.
type Surface = Array2<f32>;

/// Each polynomial at each of `count` bins that span −1 to 1, as `[degree, bin]`.
fn chebyshev(count: usize) -> Array2<f32> {
    let mut table = Array2::ones((MAX_DEGREE + 1, count));
    for (bin, mut column) in table.columns_mut().into_iter().enumerate() {
        column[1] = (2 * bin + 1) as f32 / count as f32 - 1.0;
        for degree in 2..=MAX_DEGREE {
            column[degree] = 2.0 * column[1] * column[degree - 1] - column[degree - 2];
        }
    }
    table
}

fn evaluate(surface: &Surface, across: &Array2<f32>, down: &Array2<f32>) -> Array2<f32> {
    down.t().dot(surface).dot(across).as_standard_layout().into_owned()
}

/// Means of a map over blocks of bins, with the same means of each polynomial.
struct Nodes {
    values: Array2<f32>,
    /// In a photograph, the scatter of the values as a share of their median.
    grain: Option<f32>,
    across: Array2<f32>,
    down: Array2<f32>,
    /// The products of each pair of polynomials, as `[pair, node]`.
    pairs_across: Array2<f64>,
    pairs_down: Array2<f64>,
}

impl Nodes {
    fn new(values: &Array2<f32>, across: &Array2<f32>, down: &Array2<f32>, source: Source) -> Self {
        let block = (values.len() as f64 / NODES).sqrt().max(1.0);
        let blocks = |bins: usize| ((bins as f64 / block) as usize).max(2 * MAX_DEGREE).min(bins);
        let (columns, rows) = (blocks(values.ncols()), blocks(values.nrows()));
        let (across, down) = (shortened(across, columns), shortened(down, rows));
        let pairs = |table: &Array2<f32>| {
            let degrees = table.nrows();
            Array2::from_shape_fn((degrees * degrees, table.ncols()), |(pair, node)| {
                f64::from(table[[pair / degrees, node]]) * f64::from(table[[pair % degrees, node]])
            })
        };
        let values = shortened(&shortened(values, columns).reversed_axes(), rows).reversed_axes();
        let values = values.as_standard_layout().into_owned();
        Self {
            grain: (source == Source::Photograph).then(|| white_noise(&values)),
            values,
            pairs_across: pairs(&across),
            pairs_down: pairs(&down),
            across,
            down,
        }
    }

    fn fit(&self, shading: Shading) -> Option<Surface> {
        // Bright nodes start light, so that one huge value cannot steer the first round.
        let everywhere = self.values.mapv(|value| value.abs().max(1.0).powi(-2));
        let direct = self.solve(&everywhere, Shading::Plain)?;
        if self.residuals(&direct).iter().all(|residual| residual.abs() < FAULTLESS_RESIDUAL) {
            return Some(direct);
        }
        if let Shading::Plain = shading {
            return self.cut_outliers(self.least_absolute(&everywhere, Shading::Bowl)?, shading);
        }
        let (rows, columns) = everywhere.dim();
        let [down, across] = [rows, columns].map(|nodes| (BORDER_SHARE * nodes as f32) as usize);
        let without = |[top, bottom, left, right]: [usize; 4]| {
            let (mut trust, kept) =
                (Array2::zeros((rows, columns)), s![top..rows - bottom, left..columns - right]);
            trust.slice_mut(kept).assign(&everywhere.slice(kept));
            trust
        };
        let from =
            |trust: &Array2<f32>, start| self.cut_outliers(self.least_absolute(trust, start)?, shading);
        // A supple surface sinks into a fault at an edge and never sees it as an outlier, while a stiff
        // one takes steep droop for a fault. Several starts are tried, and the closest fit wins.
        let inside = without([down, down, across, across]);
        let starts = [(&everywhere, shading), (&inside, shading), (&inside, Shading::Plain)];
        let best =
            self.closest(starts.into_iter().filter_map(|(trust, start)| from(trust, start)).collect())?;
        // Where the backlight is steep too, only the opposite edge tells how much of the fall is its own.
        let sides = [[[0, 0, across, 0], [0, 0, 0, across]], [[down, 0, 0, 0], [0, down, 0, 0]]];
        let pulled = LOPSIDED.into_iter().zip(sides).filter(|&((i, j), _)| best[[j, i]].abs() > PULLED);
        let mut fits: Vec<Surface> =
            pulled.flat_map(|(_, sides)| sides).filter_map(|side| from(&without(side), shading)).collect();
        fits.push(best);
        self.closest(fits)
    }

    fn closest(&self, fits: Vec<Surface>) -> Option<Surface> {
        let deviation = fits.iter().map(|fit| self.deviation(fit)).fold(f32::INFINITY, f32::min);
        let scored = fits.into_iter().map(|fit| (self.misfit(&fit, deviation), fit));
        scored.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, fit)| fit)
    }

    /// Each node's distance from the surface, as a share of its own light.
    fn residuals(&self, surface: &Surface) -> Array2<f32> {
        let mut residuals = evaluate(surface, &self.across, &self.down);
        Zip::from(&mut residuals).and(&self.values).for_each(|r, &v| *r = (v - *r) / v.max(DIMMEST_SHARE));
        residuals
    }

    fn deviation(&self, surface: &Surface) -> f32 {
        robust_deviation(&self.residuals(surface)).max(MIN_DEVIATION)
    }

    /// Mean squared error, in which all outliers count the same, plus a charge for bending.
    fn misfit(&self, surface: &Surface, deviation: f32) -> f32 {
        let cut = deviation * if self.grain.is_some() { MISFIT_DEVIATIONS } else { OUTLIER_DEVIATIONS };
        let error: f32 = self.residuals(surface).iter().map(|r| r.abs().min(cut).powi(2)).sum();
        let charged =
            surface.indexed_iter().filter(|((j, i), _)| self.grain.is_some() || LOPSIDED.contains(&(*i, *j)));
        let bending: f32 = charged.map(|((j, i), c)| self.stiffness(i, j) * c * c).sum();
        error / self.values.len() as f32 + bending
    }

    /// The charge on the square of a term's coefficient, in units of mean squared error.
    fn stiffness(&self, i: usize, j: usize) -> f32 {
        let for_degree = STIFFNESS * ((i + j).saturating_sub(2) as f32).powi(2).max(1e-3);
        let grain = self.grain.unwrap_or(0.0);
        let for_noise = match i + j {
            0..=2 => 0.0,
            3..=4 => (grain / EVEN_CHARGE_NOISE[0]).powi(2),
            _ => (grain / EVEN_CHARGE_NOISE[1]).powi(2),
        };
        for_noise + if LOPSIDED.contains(&(i, j)) { LOPSIDED_STIFFNESS } else { for_degree }
    }

    fn least_absolute(&self, trust: &Array2<f32>, shading: Shading) -> Option<Surface> {
        let mut surface = self.solve(trust, shading)?;
        for _ in 0..ROUNDS[0] {
            let weights = self.residuals(&surface).mapv(|r| MIN_DEVIATION / r.abs().max(MIN_DEVIATION));
            surface = self.solve(&(weights * trust), shading)?;
        }
        Some(surface)
    }

    /// Tukey's biweight, spread to each node's neighbours so that a fault's faint skirt goes with it.
    fn cut_outliers(&self, mut surface: Surface, shading: Shading) -> Option<Surface> {
        for _ in 0..ROUNDS[1] {
            let residuals = self.residuals(&surface);
            let cut = OUTLIER_DEVIATIONS * robust_deviation(&residuals).max(MIN_DEVIATION);
            let weights = residuals.mapv(|r| (1.0 - (r / cut).powi(2)).max(0.0).powi(2));
            let next = self.solve(&eroded(&weights), shading)?;
            let change: f32 = next.iter().zip(&surface).map(|(a, b)| (a - b).powi(2)).sum();
            surface = next;
            if change.sqrt() < SETTLED * cut {
                break;
            }
        }
        Some(surface)
    }

    /// Weighted least squares. The terms are products, so the sums run along each axis in turn.
    fn solve(&self, weights: &Array2<f32>, shading: Shading) -> Option<Surface> {
        let weights = Zip::from(weights).and(&self.values).map_collect(|w, v| w / v.max(0.5).powi(2));
        let targets = self.down.dot(&(&weights * &self.values)).dot(&self.across.t());
        let weights = weights.mapv(f64::from);
        let by_row = self.pairs_across.dot(&weights.t());
        let terms = shading.terms();
        let pair = |a: usize, b: usize| a * (MAX_DEGREE + 1) + b;
        // Cholesky reads the lower triangle only.
        let mut normal = DMatrix::zeros(terms.len(), terms.len());
        let total_weight = weights.sum();
        for (p, &(i, j)) in terms.iter().enumerate() {
            for (q, &(k, l)) in terms[..=p].iter().enumerate() {
                normal[(p, q)] = by_row.row(pair(i, k)).dot(&self.pairs_down.row(pair(j, l)));
            }
            normal[(p, p)] += f64::from(self.stiffness(i, j)) * total_weight;
        }
        let targets = DVector::from_iterator(terms.len(), terms.iter().map(|&(i, j)| targets[[j, i]].into()));
        let solution = normal.cholesky()?.solve(&targets);
        let mut surface = Surface::zeros((MAX_DEGREE + 1, MAX_DEGREE + 1));
        for (&(i, j), coefficient) in terms.iter().zip(solution.iter()) {
            surface[[j, i]] = *coefficient as f32;
        }
        Some(surface)
    }
}

/// Each row, averaged down to `count` nearly equal stretches.
fn shortened(table: &Array2<f32>, count: usize) -> Array2<f32> {
    let mut means = Array2::zeros((table.nrows(), count));
    for (index, mut mean) in means.columns_mut().into_iter().enumerate() {
        let stretch = index * table.ncols() / count..(index + 1) * table.ncols() / count;
        let mut sum = Array1::<f32>::zeros(table.nrows());
        table.slice(s![.., stretch.clone()]).columns().into_iter().for_each(|column| sum += &column);
        mean.assign(&(sum / stretch.len() as f32));
    }
    means
}
