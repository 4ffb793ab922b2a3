//! The marks of the `align` pattern, which settle rotation and mirroring and anchor the grid.

use panelsight_model::{Turn, align_marks};

use super::{Correspondence, LocalAffine, LocatingFrames, Mapping};
use crate::{
    calibration::SensorCalibration,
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

/// The centre of each mark on the turned panel. The last is the one off the grid.
pub(crate) fn mark_centres(turn: &Turn) -> Vec<[f64; 2]> {
    let centre = |(column, row): (u32, u32)| turn.point([f64::from(column + 1), f64::from(row + 1)]);
    align_marks(turn.source()).into_iter().map(centre).collect()
}

pub(super) struct Fiducials<'a> {
    centres: Vec<[f64; 2]>,
    align: &'a RawFrame,
    white: &'a RawFrame,
    /// In the frames' own numbers.
    dark_level: f32,
}

impl<'a> Fiducials<'a> {
    /// Absent without an `align` frame.
    pub fn new(
        turn: &Turn,
        frames: &LocatingFrames<'a>,
        outline: &Mapping,
        sensor: &SensorCalibration,
    ) -> Option<Self> {
        let dark_level =
            total(sensor.dark_level(outline.middle().sensor.map(|at| at as f32)).of(frames.white));
        Some(Self { centres: mark_centres(turn), align: frames.align?, white: frames.white, dark_level })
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

    /// How far the marks lie from their places, if they are there and all displaced alike.
    pub fn displacement(&self, outline: &Mapping) -> Option<[f64; 2]> {
        /// Enough to rule out chance.
        const TRIED_MARKS: usize = 12;
        const SPACING: i32 = 32;
        let few: Vec<_> =
            self.centres.iter().copied().step_by(self.centres.len().div_ceil(TRIED_MARKS)).collect();
        let around = |middle: [f64; 2], reach: i32, step: usize| {
            let along = move || (-reach..=reach).step_by(step).map(f64::from);
            along().flat_map(move |u| along().map(move |v| [middle[0] + u, middle[1] + v]))
        };
        let trials = flips().map(|flips| outline.flipped(flips)).into_iter().flat_map(|mapping| {
            let on_grid =
                around([0.0; 2], SPACING / 2, 1).max_by_key(|&shift| self.lit_count(&mapping, &few, shift));
            // The grid fits at every spacing, and only one of those has every mark, the odd one among them.
            let shifts = on_grid.into_iter().flat_map(move |shift| around(shift, SPACING, SPACING as usize));
            shifts.map(move |shift| (mapping.clone(), shift))
        });
        let odd = &self.centres[self.centres.len() - 1..];
        let (lit, mapping, shift) = trials
            .map(|(mapping, shift)| (self.lit_count(&mapping, &self.centres, shift), mapping, shift))
            .filter(|(lit, ..)| *lit as f32 >= MIN_LIT_SHARE * self.centres.len() as f32)
            .max_by_key(|(lit, mapping, shift)| (self.lit_count(mapping, odd, *shift), *lit))?;
        let centres = self.centres.iter().map(|[u, v]| [u + shift[0], v + shift[1]]).collect();
        let offsets = Self { centres, ..*self }.offsets(&mapping);
        (3 * offsets.len() > lit).then(|| {
            [0, 1].map(|axis| {
                shift[axis] + f64::from(median(offsets.iter().map(|(_, offset)| offset[axis] as f32)))
            })
        })
    }

    fn lit_count(&self, mapping: &Mapping, centres: &[[f64; 2]], shift: [f64; 2]) -> usize {
        centres.iter().filter(|&&[u, v]| self.is_lit(&mapping.local([u + shift[0], v + shift[1]]))).count()
    }

    /// What a white pixel reads there, at the marks' exposure.
    fn full(&self, local: &LocalAffine) -> f32 {
        let mut white = [[0.0; 3]];
        tent_means(self.white, &[local.tent([0.0; 2])], &mut white);
        (total(white[0]) - self.dark_level) * self.align.seconds / self.white.seconds
    }

    fn is_lit(&self, local: &LocalAffine) -> bool {
        /// In pixels: clear of a mark's blur.
        const ASIDE: f64 = 4.0;
        /// Of full scale: the least that a tent reads over clipped stripes.
        const CLIPPED_MEAN: f32 = 0.25;
        let tents = [local.tent([0.0; 2]), local.tent([ASIDE, 0.0]), local.tent([-ASIDE, 0.0])];
        let mut marked = [[0.0; 3]; 3];
        tent_means(self.align, &tents, &mut marked);
        let ([mark, right, left], full) = (marked.map(total), self.full(local));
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
        /// A mark has four pixels' light. One that a faulty line has cut or widened has its centre elsewhere.
        const WHOLE_PIXELS: std::ops::Range<f64> = 3.2..4.8;
        let offsets: Vec<[f64; 2]> =
            (0..36).map(|i| [f64::from(i % 6) - 2.5, f64::from(i / 6) - 2.5]).collect();
        let mut means = vec![[0.0; 3]; offsets.len()];
        let (mut seen, mut whole) = (Vec::new(), Vec::new());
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
                let pixels = light().sum::<f64>() / f64::from(self.full(&local));
                whole.extend(WHOLE_PIXELS.contains(&pixels).then_some((local.panel, offset)));
            }
        }
        // If few are whole, the frame is clipped or its exposure misstated.
        if 2 * whole.len() >= seen.len() { whole } else { seen }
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
