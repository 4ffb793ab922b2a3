//! The marks of the `align` pattern, which settle rotation and mirroring and anchor the grid.

use panelsight_model::{PanelGeometry, align_marks};

use super::{Correspondence, LocalAffine, Mapping};
use crate::{
    correct::{RawFrame, total},
    math::median,
    sample::tent_means,
};

/// A mark's centre reads about 0.8 of white, and 0.3 when a pixel out of place.
const LIT_SHARE: f32 = 0.25;
/// Faults hide some marks, and a distorted outline misses some.
pub(super) const MIN_LIT_SHARE: f32 = 0.6;
/// Across the stripes a white mark's centre of light depends on the camera's colours.
const DEVIATIONS: [f64; 2] = [0.3, 0.03];

pub(super) struct Fiducials<'a> {
    centres: Vec<[f64; 2]>,
    align: &'a RawFrame,
    white: &'a RawFrame,
    /// In the frames' own numbers.
    dark_level: f32,
}

impl<'a> Fiducials<'a> {
    pub fn new(panel: &PanelGeometry, align: &'a RawFrame, white: &'a RawFrame, dark_level: f32) -> Self {
        let centre = |(column, row): (u32, u32)| [f64::from(column + 1), f64::from(row + 1)];
        Self { centres: align_marks(panel).into_iter().map(centre).collect(), align, white, dark_level }
    }

    /// Of the four ways to count an outline's columns and rows, the one that puts marks where they are.
    pub fn orient(&self, outline: &Mapping) -> Option<Mapping> {
        let mut trials = flips()
            .map(|flips| outline.flipped(flips))
            .map(|mapping| (self.lit_count(&mapping, &self.centres, [0.0; 2]), mapping));
        trials.sort_by_key(|(lit, _)| *lit);
        let [.., (second, _), (best, mapping)] = trials;
        (best > second && best as f32 >= MIN_LIT_SHARE * self.centres.len() as f32).then_some(mapping)
    }

    /// Whether the marks are there, but all displaced alike.
    pub fn are_displaced(&self, outline: &Mapping) -> bool {
        /// Enough to rule out chance.
        const TRIED_MARKS: usize = 12;
        let few: Vec<_> =
            self.centres.iter().copied().step_by(self.centres.len().div_ceil(TRIED_MARKS)).collect();
        // Half the marks' spacing each way covers every shift.
        let mut shifts = (-16..=16).flat_map(|u| (-16..=16).map(move |v| [f64::from(u), f64::from(v)]));
        shifts.any(|shift| self.lit_count(outline, &few, shift) as f32 >= MIN_LIT_SHARE * few.len() as f32)
    }

    fn lit_count(&self, mapping: &Mapping, centres: &[[f64; 2]], shift: [f64; 2]) -> usize {
        centres.iter().filter(|&&[u, v]| self.is_lit(&mapping.local([u + shift[0], v + shift[1]]))).count()
    }

    fn is_lit(&self, local: &LocalAffine) -> bool {
        /// In pixels: clear of a mark's blur.
        const ASIDE: f64 = 4.0;
        /// Of full scale: the least that a tent reads over clipped stripes.
        const CLIPPED_MEAN: f32 = 0.25;
        let tents = [local.tent([0.0; 2]), local.tent([ASIDE, 0.0]), local.tent([-ASIDE, 0.0])];
        let (mut marked, mut white) = ([[0.0; 3]; 3], [[0.0; 3]]);
        tent_means(self.align, &tents, &mut marked);
        tent_means(self.white, &tents, &mut white);
        let [mark, right, left] = marked.map(total);
        let full = (total(white[0]) - self.dark_level) * self.align.seconds / self.white.seconds;
        // An overexposed mark cannot read as high as its exposure promises.
        let reachable = full.min(CLIPPED_MEAN * self.align.full_scale);
        full > 0.0 && mark - right.max(left) > LIT_SHARE * reachable
    }

    /// Each lit mark's centre of light, and on a small panel its rim too.
    pub fn correspondences(&self, mapping: &Mapping) -> Vec<Correspondence> {
        /// Fewer are too few to fix a lens.
        const ENOUGH_MARKS: usize = 60;
        let seen = self.offsets(mapping);
        let of_marks = seen.iter().flat_map(|&(centre, offset)| {
            [0, 1].map(|axis| Correspondence::new(mapping, centre, axis, offset[axis], DEVIATIONS[axis]))
        });
        let rim = (0..2)
            .filter(|_| seen.len() < ENOUGH_MARKS)
            .flat_map(|axis| rim_correspondences(mapping, &seen, axis));
        of_marks.chain(rim).collect()
    }

    /// Where each lit mark belongs, and how far from there it is.
    fn offsets(&self, mapping: &Mapping) -> Vec<([f64; 2], [f64; 2])> {
        /// In pixels. Further off, the mark runs out of the window.
        const MAX_OFFSET: f64 = 2.0;
        let offsets: Vec<[f64; 2]> =
            (0..36).map(|i| [f64::from(i % 6) - 2.5, f64::from(i / 6) - 2.5]).collect();
        let mut means = vec![[0.0; 3]; offsets.len()];
        let mut seen = Vec::new();
        for local in
            self.centres.iter().map(|&centre| mapping.local(centre)).filter(|local| self.is_lit(local))
        {
            tent_means(
                self.align,
                &offsets.iter().map(|&offset| local.tent(offset)).collect::<Vec<_>>(),
                &mut means,
            );
            let surround = median([0, 5, 30, 35].map(|corner| total(means[corner])));
            let light = || means.iter().map(|&mean| f64::from(total(mean) - surround));
            let offset = [0, 1].map(|axis| {
                let moment: f64 = light().zip(&offsets).map(|(light, offset)| light * offset[axis]).sum();
                moment / light().sum::<f64>()
            });
            if offset.iter().all(|offset| offset.abs() < MAX_OFFSET) {
                seen.push((local.panel, offset));
            }
        }
        seen
    }
}

/// Two opposite sides as the edges shaped them, moved to where the marks say that they are.
///
/// A dead outermost line moves a side by a whole pixel, but does not bend it.
fn rim_correspondences(mapping: &Mapping, seen: &[([f64; 2], [f64; 2])], axis: usize) -> Vec<Correspondence> {
    const POINTS_A_SIDE: u32 = 8;
    /// In pixels: an edge's error, and that of the marks.
    const DEVIATION: f64 = 0.15;
    let pairs =
        seen.iter().flat_map(|a| seen.iter().map(move |b| (a, b))).filter(|(a, b)| b.0[axis] > a.0[axis]);
    let slope =
        f64::from(median(pairs.map(|(a, b)| ((b.1[axis] - a.1[axis]) / (b.0[axis] - a.0[axis])) as f32)));
    let at_zero = f64::from(median(seen.iter().map(|(at, offset)| (offset[axis] - slope * at[axis]) as f32)));
    let size = mapping.size();
    let correspondence = |(side, i): (f64, u32)| {
        let mut point = [side; 2];
        point[1 - axis] = size[1 - axis] * f64::from(i) / f64::from(POINTS_A_SIDE - 1);
        Correspondence::new(mapping, point, axis, at_zero + slope * side, DEVIATION)
    };
    [0.0, size[axis]]
        .into_iter()
        .flat_map(|side| (0..POINTS_A_SIDE).map(move |i| (side, i)))
        .map(correspondence)
        .collect()
}

/// The four ways to count an outline's columns and rows.
pub(super) fn flips() -> [[bool; 2]; 4] {
    [[false, false], [true, false], [false, true], [true, true]]
}
