//! The marks of the `align` pattern, which settle rotation and mirroring and anchor the grid.

use panelsight_model::{PanelGeometry, align_marks};

use super::{Local, Mapping, Sighting};
use crate::{
    raw::{Raw, total},
    sampling::tent_means,
};

/// A mark's centre reads about 0.8 of white, and 0.3 when a pixel out of place.
const LIT_SHARE: f32 = 0.25;
/// Faults hide some marks, and a distorted outline misses some.
const LEAST_LIT_SHARE: f32 = 0.6;
/// Across the stripes a white mark's centre of light depends on the camera's colours.
const DEVIATIONS: [f64; 2] = [0.3, 0.03];

pub(super) struct Marks<'a> {
    centres: Vec<[f64; 2]>,
    align: &'a Raw,
    white: &'a Raw,
    /// In the frames' own numbers.
    dark_level: f32,
}

impl<'a> Marks<'a> {
    pub fn new(panel: &PanelGeometry, align: &'a Raw, white: &'a Raw, dark_level: f32) -> Self {
        let centre = |(column, row): (u32, u32)| [f64::from(column + 1), f64::from(row + 1)];
        Self { centres: align_marks(panel).into_iter().map(centre).collect(), align, white, dark_level }
    }

    /// Of the four ways to count an outline's columns and rows, the one that puts marks where they are.
    pub fn orient(&self, outline: &Mapping) -> Option<Mapping> {
        let mut trials =
            flips(outline).map(|mapping| (self.lit_count(&mapping, &self.centres, [0.0; 2]), mapping));
        trials.sort_by_key(|(lit, _)| *lit);
        let [.., (second, _), (best, mapping)] = trials;
        (best > second && best as f32 >= LEAST_LIT_SHARE * self.centres.len() as f32).then_some(mapping)
    }

    /// Whether the marks are there, but all displaced alike.
    pub fn are_displaced(&self, outline: &Mapping) -> bool {
        let few: Vec<_> = self.centres.iter().copied().step_by(self.centres.len().div_ceil(12)).collect();
        let mut shifts = (-16..=16).flat_map(|u| (-16..=16).map(move |v| [f64::from(u), f64::from(v)]));
        shifts.any(|shift| self.lit_count(outline, &few, shift) as f32 >= LEAST_LIT_SHARE * few.len() as f32)
    }

    fn lit_count(&self, mapping: &Mapping, centres: &[[f64; 2]], shift: [f64; 2]) -> usize {
        centres.iter().filter(|&&[u, v]| self.is_lit(&mapping.local([u + shift[0], v + shift[1]]))).count()
    }

    fn is_lit(&self, local: &Local) -> bool {
        let tents = [local.tent([0.0; 2]), local.tent([4.0, 0.0]), local.tent([-4.0, 0.0])];
        let (mut marked, mut white) = ([[0.0; 3]; 3], [[0.0; 3]]);
        tent_means(self.align, &tents, &mut marked);
        tent_means(self.white, &tents, &mut white);
        let [mark, right, left] = marked.map(total);
        let full = (total(white[0]) - self.dark_level) * self.align.seconds / self.white.seconds;
        // An overexposed mark cannot read as high as its exposure promises.
        let reachable = full.min(0.25 * self.align.full_scale);
        full > 0.0 && mark - right.max(left) > LIT_SHARE * reachable
    }

    /// Each lit mark's centre of light.
    pub fn sightings(&self, mapping: &Mapping) -> Vec<Sighting> {
        let offsets: Vec<[f64; 2]> =
            (0..36).map(|i| [f64::from(i % 6) - 2.5, f64::from(i / 6) - 2.5]).collect();
        let mut means = vec![[0.0; 3]; offsets.len()];
        let mut sightings = Vec::new();
        for local in
            self.centres.iter().map(|&centre| mapping.local(centre)).filter(|local| self.is_lit(local))
        {
            tent_means(
                self.align,
                &offsets.iter().map(|&offset| local.tent(offset)).collect::<Vec<_>>(),
                &mut means,
            );
            let surround = crate::math::median([0, 5, 30, 35].map(|corner| total(means[corner])));
            let light = || means.iter().map(|&mean| f64::from(total(mean) - surround));
            for axis in 0..2 {
                let moment: f64 = light().zip(&offsets).map(|(light, offset)| light * offset[axis]).sum();
                let offset = moment / light().sum::<f64>();
                if offset.abs() < 2.0 {
                    sightings.push(Sighting::new(mapping, local.panel, axis, offset, DEVIATIONS[axis]));
                }
            }
        }
        sightings
    }
}

fn flips(outline: &Mapping) -> [Mapping; 4] {
    [[false, false], [true, false], [false, true], [true, true]].map(|flips| outline.flipped(flips))
}
