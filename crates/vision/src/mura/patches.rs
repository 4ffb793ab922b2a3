//! Cuts a contrast map into patches, each the connected area within half of its own peak.

use std::f64::consts::{LN_2, PI};

use ndarray::Array2;
use opencv::{
    core::{self, Point, Rect, Scalar},
    imgproc,
    prelude::*,
};
use panelsight_model::{Defect, DefectKind, PointMm};

use super::{
    MIN_PEAK,
    bins::{BinGeometry, BinnedMap},
};

use crate::{
    imgproc::{BoundingBox, Region},
    pictures::explanation::Candidate,
};

/// Shares of a peak at which its outline is tried. Half is the definition; the others part it from a
/// stronger neighbour. A peak still joined to that neighbour at the last is only its shoulder.
const OUTLINES: [f32; 3] = [0.5, 0.6, 0.7];
/// Bounds the work on a scrambled panel, which fails long before this many.
const MAX_PATCHES: usize = 100;
/// Blur is undone by at most this factor each way: beyond it the true width is unknown.
const MAX_SHARPENING: f64 = 1.5;

pub(crate) struct Patch {
    /// A place inside the patch: its centroid, or its peak if it curves around that.
    pub centre: PointMm,
    pub area_mm2: f64,
    /// Negative when dark, as is the peak.
    pub mean_contrast: f64,
    pub peak_contrast: f64,
    /// The rows and columns that it covers, in order, on `geometry`'s bins.
    pub(super) bins: Vec<(usize, usize)>,
    geometry: BinGeometry,
    map_size: (usize, usize),
}

impl Patch {
    /// Of the circle with the same area.
    pub fn diameter_mm(&self) -> f64 {
        2.0 * (self.area_mm2 / PI).sqrt()
    }

    pub fn semu(&self) -> f64 {
        super::semu(100.0 * self.mean_contrast, self.area_mm2)
    }

    pub fn mura(&self) -> Defect {
        let (area_mm2, contrast_percent) = (self.area_mm2, 100.0 * self.mean_contrast);
        Defect::new(DefectKind::Mura { area_mm2, contrast_percent, semu: self.semu() }, self.centre)
    }

    pub fn light_leak(&self) -> Defect {
        let contrast_percent = Some(100.0 * self.peak_contrast);
        Defect::new(DefectKind::LightLeak { contrast_percent }, self.centre)
    }

    /// Whether its bins are those of this map, and not coarser ones.
    pub(super) fn lies_on(&self, map: &Array2<f32>) -> bool {
        self.map_size == map.dim()
    }

    /// Its bins, as columns and rows.
    pub(super) fn region(&self) -> Option<Region> {
        Region::new(self.bins.iter().map(|&(row, column)| [column, row]).collect())
    }

    /// `rule` says what it takes to be reported.
    pub(super) fn candidate(&self, map: &str, rule: &str) -> Candidate {
        let bounds = self.region().map_or(BoundingBox::of_cell([0; 2]), |region| region.bounds);
        let (peak, diameter_mm, semu) = (100.0 * self.peak_contrast, self.diameter_mm(), self.semu());
        let reason = format!("peak {peak:.1}%, {diameter_mm:.1} mm across, SEMU {semu:.1}; {rule}");
        Candidate::new(map, bounds, self.geometry.bin_mm, reason)
    }

    /// The centres of its bins, and the distance between neighbours in mm.
    pub fn places(&self) -> (impl Iterator<Item = PointMm>, f64) {
        let centres =
            self.bins.iter().map(|&(row, column)| self.geometry.centre_of(row as f64, column as f64));
        (centres, self.geometry.bin_mm[0].max(self.geometry.bin_mm[1]))
    }

    /// Whether either holds the other's centre.
    pub fn overlaps(&self, other: &Self) -> bool {
        let holds = |a: &Self, b: &Self| {
            a.geometry.bin_at(b.centre).is_some_and(|at| a.bins.binary_search(&at).is_ok())
        };
        holds(self, other) || holds(other, self)
    }
}

/// The patches whose contrast has the given sign and a peak of at least `lowest_at`, highest first.
///
/// `blur_bins` is the smoothing that the map has had, which their sizes are corrected for.
pub(super) fn find_patches(
    contrast: &BinnedMap,
    sign: f32,
    blur_bins: f32,
    lowest_at: impl Fn((usize, usize)) -> f32,
) -> Vec<Patch> {
    let heights = &contrast.values * sign;
    let mut seeds: Vec<_> = heights
        .indexed_iter()
        .filter(|(at, height)| **height >= MIN_PEAK && **height >= lowest_at(*at))
        .collect();
    if seeds.is_empty() {
        return Vec::new();
    }
    seeds.sort_unstable_by(|a, b| b.1.total_cmp(a.1));
    let mut flood = Flood::new(&heights).expect("an array of floats makes a matrix");
    let mut seen = Array2::from_elem(heights.dim(), false);
    let mut patches = Vec::new();
    for (seed, &peak) in seeds {
        if seen[seed] || !is_summit(&heights, seed) {
            continue;
        }
        for share in OUTLINES {
            let bins = flood.above(seed, share * peak).expect("the seed lies on the map");
            let alone = bins.iter().all(|&at| !seen[at]);
            if alone || share == OUTLINES[OUTLINES.len() - 1] {
                bins.iter().for_each(|&at| seen[at] = true);
            }
            if alone {
                patches.push(measure(contrast, bins, seed, blur_bins));
                break;
            }
        }
        if patches.len() == MAX_PATCHES {
            break;
        }
    }
    patches
}

fn is_summit(heights: &Array2<f32>, (row, column): (usize, usize)) -> bool {
    let mut around = (row.saturating_sub(1)..=row + 1)
        .flat_map(|r| (column.saturating_sub(1)..=column + 1).filter_map(move |c| heights.get((r, c))));
    around.all(|height| *height <= heights[(row, column)])
}

/// OpenCV's flood fill, with a mask that is clean between calls.
struct Flood {
    heights: Mat,
    mask: Mat,
}

impl Flood {
    fn new(heights: &Array2<f32>) -> opencv::Result<Self> {
        let heights = crate::imgproc::filters::as_mat(heights).try_clone()?;
        let mask = Mat::zeros(heights.rows() + 2, heights.cols() + 2, core::CV_8U)?.to_mat()?;
        Ok(Self { heights, mask })
    }

    /// The bins joined to `seed` at or above `level`, row by row.
    fn above(&mut self, (row, column): (usize, usize), level: f32) -> opencv::Result<Vec<(usize, usize)>> {
        let seed = Point::new(column as i32, row as i32);
        let drop = Scalar::all(f64::from(self.heights.at_pt::<f32>(seed)? - level));
        let flags = 8 | imgproc::FLOODFILL_FIXED_RANGE | imgproc::FLOODFILL_MASK_ONLY;
        let (mut bounds, rise) = (Rect::default(), Scalar::all(f32::MAX.into()));
        imgproc::flood_fill_mask(
            &mut self.heights,
            &mut self.mask,
            seed,
            rise,
            Some(&mut bounds),
            drop,
            rise,
            flags,
        )?;
        let mut bins = Vec::new();
        for row in bounds.y..bounds.y + bounds.height {
            let marks = self.mask.at_row_mut::<u8>(row + 1)?;
            let columns = bounds.x as usize..(bounds.x + bounds.width) as usize;
            bins.extend(
                columns.filter(|c| std::mem::take(&mut marks[c + 1]) != 0).map(|c| (row as usize, c)),
            );
        }
        Ok(bins)
    }
}

fn measure(contrast: &BinnedMap, bins: Vec<(usize, usize)>, summit: (usize, usize), blur_bins: f32) -> Patch {
    let peak = f64::from(contrast.values[summit]);
    let share = |at: (usize, usize)| f64::from(contrast.values[at]) / peak;
    let count = bins.len() as f64;
    let weight: f64 = bins.iter().map(|&at| share(at).powi(2)).sum();
    let centroid = |axis: fn((usize, usize)) -> usize| {
        bins.iter().map(|&at| share(at).powi(2) * axis(at) as f64).sum::<f64>() / weight
    };
    let (mut row, mut column) = (centroid(|at| at.0), centroid(|at| at.1));
    if share((row.round() as usize, column.round() as usize)) < f64::from(OUTLINES[OUTLINES.len() - 1]) {
        (row, column) = (summit.0 as f64, summit.1 as f64);
    }
    // No patch is darker than black.
    let max_sharpening = if peak < 0.0 { -peak.recip() } else { f64::INFINITY };
    let sharpening = sharpening(&bins, blur_bins.into()).min(max_sharpening);
    Patch {
        centre: contrast.geometry.centre_of(row, column),
        area_mm2: count * contrast.geometry.bin_mm[0] * contrast.geometry.bin_mm[1] / sharpening,
        mean_contrast: sharpening * peak * bins.iter().map(|&at| share(at)).sum::<f64>() / count,
        peak_contrast: sharpening * peak,
        geometry: contrast.geometry,
        map_size: contrast.values.dim(),
        bins,
    }
}

/// The factor by which binning and smoothing have widened a patch's area and lowered its contrast.
///
/// Blur adds its variance to a soft blob's along each axis, and keeps the total light.
fn sharpening(bins: &[(usize, usize)], blur_bins: f64) -> f64 {
    const BIN_VARIANCE: f64 = 1.0 / 12.0;
    let mean = |f: &dyn Fn(f64, f64) -> f64| {
        bins.iter().map(|&(row, column)| f(row as f64, column as f64)).sum::<f64>() / bins.len() as f64
    };
    let (row, column) = (mean(&|r, _| r), mean(&|_, c| c));
    let (down, across) = (mean(&|r, _| (r - row).powi(2)), mean(&|_, c| (c - column).powi(2)));
    let skew = mean(&|r, c| (r - row) * (c - column)).hypot((down - across) / 2.0);
    let along = |outline_variance: f64| {
        // A Gaussian's half-peak ellipse has ln 2 / 2 of its variance.
        let variance = (outline_variance + BIN_VARIANCE) / (LN_2 / 2.0);
        let own_share = 1.0 - (blur_bins.powi(2) + BIN_VARIANCE) / variance;
        own_share.max(MAX_SHARPENING.powi(-2)).sqrt().recip()
    };
    along((down + across) / 2.0 + skew) * along((down + across) / 2.0 - skew)
}
