//! Each pattern's map, as a contrast against its own background.

use ndarray::{Array2, Axis, Zip, s};
use rayon::prelude::*;

use super::background::background;
use crate::{
    correct::{Colours, TOTAL},
    imgproc::{BoundingBox, Cell, at, extent},
    math::mad_sigma,
    sample::{RegisteredFrame, RegisteredFrames, mixed},
};

/// A patch that keeps less than this share of its light is a defect however large, not background.
const MIN_BACKGROUND_SHARE: f32 = 0.7;

/// In sensor pixels: one and a half red sites.
const COARSE_MOSAIC_PITCH_PX: f64 = 3.0;

pub(crate) struct ContrastMap {
    /// 0 where all is well.
    pub values: Array2<f32>,
    /// The standard deviation of a sound cell.
    pub noise: f32,
}

pub(crate) struct ContrastMaps {
    /// The share of each subpixel's light that is missing on its own primary.
    pub losses: [ContrastMap; 3],
    /// Each primary's share of white.
    pub shares: [f32; 3],
    /// Light on the short black frame, as a share of white.
    pub glow: Option<ContrastMap>,
    /// The share missing on gray.
    pub gray: Option<ContrastMap>,
    /// The share missing on the long black frame: far below zero at anything bright.
    pub shadow: Option<ContrastMap>,
    /// A colour mosaic has too few red and blue sites to a pixel to tell the outermost cell from the next.
    pub is_mosaic_coarse: bool,
}

impl ContrastMap {
    pub fn new(values: Array2<f32>) -> Self {
        /// Enough to know the noise within a few percent.
        const SAMPLES: f32 = 3000.0;
        let step = (values.len() as f32 / SAMPLES).sqrt().ceil() as isize;
        let noise = mad_sigma(values.slice(s![..;step, ..;step]).iter().copied());
        Self { values, noise }
    }
}

impl ContrastMaps {
    /// Also returns each primary's background, on which the `bands` of known lines have no bearing.
    pub fn new(
        frames: &RegisteredFrames,
        primaries: [&RegisteredFrame; 3],
        bands: &[BoundingBox],
    ) -> (Self, [Array2<f32>; 3]) {
        let pixel_loss = |frame: &RegisteredFrame, weights: Colours| {
            loss(bridged(pixel_map(mixed(&frame.map.planes(), weights)), bands), 0.0).0
        };
        let (of_primaries, (gray, shadow)) = rayon::join(
            || {
                primaries
                    .par_iter()
                    .map(|frame| loss(bridged(frame.map.folded(), bands), MIN_BACKGROUND_SHARE))
                    .collect::<Vec<_>>()
            },
            || {
                rayon::join(
                    || frames.gray().map(|gray| pixel_loss(gray, LUMINANCE)),
                    || frames.long_black().map(|black| pixel_loss(black, TOTAL)),
                )
            },
        );
        let (losses, levels): (Vec<_>, Vec<_>) = of_primaries.into_iter().unzip();
        let white = &levels[0] + &levels[1] + &levels[2];
        let glow = frames.short_black().map(|black| glow(black, &white, bands));
        let white: f32 = primaries.iter().map(|frame| frame.light()).sum();
        let shares = primaries.map(|frame| frame.light() / white);
        let is_mosaic_coarse = primaries[0].raw.layout.bayer_sites().is_some()
            && frames.mapping().middle().pitch_px().into_iter().any(|pitch| pitch < COARSE_MOSAIC_PITCH_PX);
        (Self { losses: three(losses), shares, glow, gray, shadow, is_mosaic_coarse }, three(levels))
    }

    /// The share of a pixel's area that is dark.
    pub fn mean_loss(&self) -> ContrastMap {
        let [red, green, blue] = self.losses.each_ref().map(|loss| &loss.values);
        ContrastMap::new(Zip::from(red).and(green).and(blue).map_collect(|r, g, b| (r + g + b) / 3.0))
    }

    pub fn all_mut(&mut self) -> impl Iterator<Item = &mut ContrastMap> {
        self.losses.iter_mut().chain(&mut self.glow).chain(&mut self.gray).chain(&mut self.shadow)
    }

    pub fn least_share(&self) -> f32 {
        self.shares.into_iter().fold(1.0, f32::min)
    }

    /// What a dark mark is made of, by whether it also dims the light that leaks on black.
    pub fn cause(&self, cells: impl Iterator<Item = Cell>) -> DefectCause {
        /// As a contrast on black. Something bright nearby drowns the shadow.
        const MAX_GLOW: f32 = 0.5;
        /// The answer must be beyond chance.
        const SIGMAS: f32 = 3.0;
        /// Of the loss on white, seen on black: 0 for an undriven subpixel,
        const MAX_ELECTRICAL_SHARE: f32 = 0.6;
        /// and 1 for a particle. The bounds overlap, so that a share near a half is neither.
        const MIN_MATERIAL_SHARE: f32 = 0.4;
        let Some(shadow) = &self.shadow else { return DefectCause::Unknown };
        let (mut overlap, mut energy) = (0.0, 0.0);
        for cell in cells {
            let on_white: f32 =
                self.losses.iter().zip(self.shares).map(|(loss, share)| share * at(&loss.values, cell)).sum();
            let on_black = at(&shadow.values, cell);
            if on_black < -MAX_GLOW {
                return DefectCause::Unknown;
            }
            // The outermost cells of the black map are copies of their neighbours.
            let inner = BoundingBox { start: [1, 1], end: extent(&shadow.values).map(|cells| cells - 1) };
            if inner.contains(cell) {
                (overlap, energy) = (overlap + on_white * on_black, energy + on_white * on_white);
            }
        }
        let (share, doubt) = (overlap / energy, SIGMAS * shadow.noise / energy.sqrt());
        match (share + doubt < MAX_ELECTRICAL_SHARE, share - doubt > MIN_MATERIAL_SHARE) {
            (true, false) => DefectCause::Electrical,
            (false, true) => DefectCause::ForeignMaterial,
            _ => DefectCause::Unknown,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DefectCause {
    /// Subpixels that are not driven leak on black as all the others do.
    Electrical,
    /// Something in the light's way shades black too.
    ForeignMaterial,
    Unknown,
}

fn three<T>(items: Vec<T>) -> [T; 3] {
    items.try_into().unwrap_or_else(|_| unreachable!("there are three primaries"))
}

/// Roughly as the eye weighs a camera's colours. A mosaic's green also has the least moiré.
pub(crate) const LUMINANCE: Colours = [0.15, 0.8, 0.05];

/// A map of whole pixels. The stripes at its sides are lopsided, so its rim is copied from within.
pub(crate) fn pixel_map(mut map: Array2<f32>) -> Array2<f32> {
    for axis in [Axis(0), Axis(1)] {
        let last = map.len_of(axis) - 1;
        for (rim, inner) in [(0, 1), (last, last - 1)] {
            let inner = map.index_axis(axis, inner).to_owned();
            map.index_axis_mut(axis, rim).assign(&inner);
        }
    }
    map
}

/// Fills each band from the nearest cells beside it that are in no band of its direction.
fn bridged(mut map: Array2<f32>, bands: &[BoundingBox]) -> Array2<f32> {
    let across = |band: &BoundingBox| usize::from(band.size()[0] > band.size()[1]);
    for band in bands {
        let axis = across(band);
        for cell in band.cells() {
            let at_step = |to: usize| if axis == 0 { [to, cell[1]] } else { [cell[0], to] };
            let is_clear =
                |&cell: &Cell| !bands.iter().any(|band| across(band) == axis && band.contains(cell));
            let before = (0..band.start[axis]).rev().map(at_step).find(is_clear);
            let after = (band.end[axis]..extent(&map)[axis]).map(at_step).find(is_clear);
            if let Some((a, b)) = before.or(after).zip(after.or(before)) {
                map[[cell[1], cell[0]]] = at(&map, a).midpoint(at(&map, b));
            }
        }
    }
    map
}

/// The share missing from each cell, and the background that it is missing from.
fn loss(mut map: Array2<f32>, least_share: f32) -> (ContrastMap, Array2<f32>) {
    let level = background(&map, least_share);
    Zip::from(&mut map).and(&level).for_each(|cell, level| *cell = 1.0 - *cell / level);
    (ContrastMap::new(map), level)
}

fn glow(black: &RegisteredFrame, white: &Array2<f32>, bands: &[BoundingBox]) -> ContrastMap {
    /// Lifts black, which is nearly zero, to where ratios are safe.
    const PEDESTAL: f32 = 0.05;
    let mut shares = bridged(black.map.folded(), bands);
    Zip::from(&mut shares).and(white).for_each(|light, white| *light = *light / white + PEDESTAL);
    let level = background(&shares, 0.0);
    // No leak reaches this share of white; a background that does is a block of stuck pixels.
    Zip::from(&mut shares).and(&level).for_each(|share, level| *share -= level.min(2.0 * PEDESTAL));
    ContrastMap::new(shares)
}
