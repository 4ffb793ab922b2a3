//! Tiny dots on a lattice of their own, as a resistive touch panel has. It lies differently on each unit.

use std::{collections::BTreeMap, f64::consts::TAU};

use nalgebra::{Complex, Matrix2, Vector2};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::{
    imgproc::{BoundingBox, Region, at, extent, polygon::distance},
    math::{LinearFit, quantile},
};

/// In cells. A larger mark is no spacer dot, even with the sparkles that touch it.
const MAX_DOT_SIDE: usize = 7;
/// In cells: the steps from one dot to the next that are looked for.
const STEPS: std::ops::Range<f64> = 4.0..70.0;
/// In cells. A dot is seen through the subpixels and among their scatter, which moves its middle by up to this.
const PLACE_ERROR: f64 = 1.1;
/// The same, before the lattice is fitted.
const ROUGH_PLACE_ERROR: f64 = 3.0;
/// Chance does not put this many marks on one lattice,
const MIN_DOTS: usize = 16;
/// filling this share of its places. Dots on the black matrix do not show.
const MIN_FILLED_SHARE: f64 = 0.1;
/// A step of the lattice is taken at least this share as often as the commonest one.
const COMMON_SHARE: f64 = 0.4;
/// The sine of the least angle between its two directions.
const MIN_SINE: f64 = 0.5;
/// It bounds the work on a scrambled panel.
const MAX_MARKS: usize = 6000;
/// In pixels' worth of light. Marks that take more are faults, however regular.
const MAX_LIGHT: f32 = 0.5;
/// A dot takes most when it lies squarely on a subpixel, which few do.
const DARKEST_QUANTILE: f32 = 0.98;
const LIGHT_ROOM: f32 = 1.4;
/// Two units' lattices are alike if their spacings are within this share.
const SPACING_ROOM: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct DotLattice {
    /// In pixels: the side of a square that holds one dot.
    pub spacing: f64,
    /// The light that a dark one takes, in pixels' worth.
    pub light: f32,
}

/// How a lattice lies on one unit.
pub(super) struct Placed {
    /// In cells: one node, and the steps to the next in each direction.
    origin: Vector2<f64>,
    steps: Matrix2<f64>,
}

impl DotLattice {
    /// `marks` are dark regions of `loss`, down to faint ones.
    pub fn learn(marks: &[Region], loss: &Array2<f32>) -> Option<Self> {
        let placed = Placed::find(marks, loss)?;
        let light = quantile(marks.iter().filter_map(|mark| placed.light_of(mark, loss)), DARKEST_QUANTILE);
        (light < MAX_LIGHT).then_some(Self { spacing: placed.spacing(), light })
    }
}

impl Placed {
    pub fn find(marks: &[Region], loss: &Array2<f32>) -> Option<Self> {
        let mut specks: Vec<[f64; 2]> = marks.iter().filter(|mark| is_small(mark)).map(middle).collect();
        if !(MIN_DOTS..MAX_MARKS).contains(&specks.len()) {
            return None;
        }
        let rough = Matrix2::from_columns(&basis(&specks)?.map(Vector2::from)).try_inverse()?;
        let waves = [0, 1].map(|row| tuned([rough[(row, 0)], rough[(row, 1)]], &specks, extent(loss)));
        let steps = Matrix2::from(waves).transpose().try_inverse()?;
        let rough = Self {
            origin: steps * Vector2::from(waves.map(|wave| resonance(wave, &specks).arg() / TAU)),
            steps,
        };
        // That tells each dot's node, and all the dots together then place the lattice better.
        specks.retain(|&speck| distance(rough.nearest(speck), speck) < ROUGH_PLACE_ERROR);
        let numbers = |axis: usize| specks.iter().map(|&speck| rough.numbers(speck)[axis]).collect();
        let terms = vec![vec![1.0; specks.len()], numbers(0), numbers(1)];
        let fit = |axis: usize| {
            LinearFit::new(specks.iter().map(|speck| speck[axis]).collect(), terms.clone()).solve_robustly(3)
        };
        let (x, y) = (fit(0)?, fit(1)?);
        let placed = Self { origin: Vector2::new(x[0], y[0]), steps: Matrix2::new(x[1], x[2], y[1], y[2]) };
        let dots =
            specks.iter().filter(|&&speck| distance(placed.nearest(speck), speck) < PLACE_ERROR).count();
        let nodes = loss.len() as f64 / placed.spacing().powi(2);
        (dots >= MIN_DOTS && dots as f64 >= MIN_FILLED_SHARE * nodes).then_some(placed)
    }

    /// Whether a mark is one of its dots, and no darker than those of a like lattice that good units had.
    pub fn excuses(&self, mark: &Region, loss: &Array2<f32>, seen: &[DotLattice]) -> bool {
        let alike = seen.iter().filter(|known| (known.spacing / self.spacing() - 1.0).abs() < SPACING_ROOM);
        let most = alike.map(|known| LIGHT_ROOM * known.light).reduce(f32::max);
        self.light_of(mark, loss).zip(most).is_some_and(|(light, most)| light < most)
    }

    fn spacing(&self) -> f64 {
        self.steps.determinant().abs().sqrt()
    }

    /// The steps from the origin to the node that is nearest to a place.
    fn numbers(&self, place: [f64; 2]) -> Vector2<f64> {
        (self.steps.try_inverse().unwrap_or_default() * (Vector2::from(place) - self.origin)).map(f64::round)
    }

    fn nearest(&self, place: [f64; 2]) -> [f64; 2] {
        (self.origin + self.steps * self.numbers(place)).into()
    }

    /// The light that a mark takes, if it is small and lies on a node.
    fn light_of(&self, mark: &Region, loss: &Array2<f32>) -> Option<f32> {
        let node = self.nearest(middle(mark));
        let is_on_node = is_small(mark) && mark.comes_within(PLACE_ERROR, node);
        let around =
            is_on_node.then(|| BoundingBox::of_cell(node.map(|at| at as usize)).grown(1, extent(loss)))?;
        let own = mark.cells.iter().copied().filter(|&cell| !around.contains(cell));
        Some(around.cells().chain(own).map(|cell| at(loss, cell)).sum())
    }
}

fn is_small(mark: &Region) -> bool {
    mark.bounds.longer_side() <= MAX_DOT_SIDE
}

fn middle(mark: &Region) -> [f64; 2] {
    [0, 1].map(|axis| {
        mark.cells.iter().map(|cell| cell[axis] as f64 + 0.5).sum::<f64>() / mark.cells.len() as f64
    })
}

/// The sum of a wave over the specks. It is largest for a wave whose crests pass through them all.
fn resonance([u, v]: [f64; 2], specks: &[[f64; 2]]) -> Complex<f64> {
    specks.iter().map(|speck| Complex::from_polar(1.0, TAU * (u * speck[0] + v * speck[1]))).sum()
}

/// The wave near a rough one that resonates most. Steps between neighbours are biased towards whole pixels.
fn tuned(rough: [f64; 2], specks: &[[f64; 2]], size: [usize; 2]) -> [f64; 2] {
    /// Of the wave's frequency.
    const REACH: f64 = 0.025;
    /// In cycles over the whole map, from one trial to the next.
    const STEP: f64 = 0.15;
    let trials = |axis: usize| {
        let step = STEP / size[axis] as f64;
        let count = (REACH * rough[0].hypot(rough[1]) / step).ceil() as i32;
        (-count..=count).map(move |index| rough[axis] + f64::from(index) * step)
    };
    let waves = trials(0).flat_map(|u| trials(1).map(move |v| [u, v]));
    let scored = waves.map(|wave| (wave, resonance(wave, specks).norm_sqr()));
    scored.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(rough, |(wave, _)| wave)
}

/// The two shortest steps in different directions that often lead from one speck to another.
fn basis(specks: &[[f64; 2]]) -> Option<[[f64; 2]; 2]> {
    let mut places = specks.to_vec();
    places.sort_by(|a, b| a[1].total_cmp(&b[1]));
    // For each whole step, how many lie nearest to it, and their sum.
    let mut votes = BTreeMap::<[i32; 2], [f64; 3]>::new();
    for (index, from) in places.iter().enumerate() {
        let near = places[index + 1..].iter().take_while(|to| to[1] - from[1] < STEPS.end);
        for to in near.filter(|to| STEPS.contains(&distance(**to, *from))) {
            for sign in [1.0, -1.0] {
                let [x, y] = [0, 1].map(|axis| sign * (to[axis] - from[axis]));
                let vote = votes.entry([x, y].map(|cells| cells.round() as i32)).or_default();
                *vote = [vote[0] + 1.0, vote[1] + x, vote[2] + y];
            }
        }
    }
    let around = |[x, y]: [i32; 2]| {
        let near = (-1..=1)
            .flat_map(|dx| (-1..=1).map(move |dy| [x + dx, y + dy]))
            .filter_map(|step| votes.get(&step));
        let sum = near.fold([0.0; 3], |sum, vote| std::array::from_fn(|i| sum[i] + vote[i]));
        (sum[0], [sum[1] / sum[0], sum[2] / sum[0]])
    };
    // Taken again around its own mean, so that no side of a cluster is cut off.
    let clusters: Vec<_> =
        votes.keys().map(|&step| around(around(step).1.map(|at| at.round() as i32))).collect();
    let most = clusters.iter().map(|(count, _)| *count).fold(0.0, f64::max);
    let mut common: Vec<_> =
        clusters.iter().filter(|(count, _)| *count > COMMON_SHARE * most).map(|(_, step)| *step).collect();
    let length = |step: &[f64; 2]| step[0].hypot(step[1]);
    common.sort_by(|a, b| length(a).total_cmp(&length(b)));
    let a = *common.first()?;
    let is_across = |b: &&[f64; 2]| (a[0] * b[1] - a[1] * b[0]).abs() > MIN_SINE * length(&a) * length(b);
    Some([a, *common.iter().find(is_across)?])
}
