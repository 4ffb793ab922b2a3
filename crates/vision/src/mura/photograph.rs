//! What keeps an uncorrected lens's shading from passing for mura.

use super::{bins::BinnedMap, patches::Patch};
use crate::imgproc::{Cell, Region, at, extent, sampled};

/// A patch must be steep enough to turn the shading's slope round. A Gaussian does that when its peak is this
/// share of what the shading changes by across its width.
const MIN_PEAK_PER_CHANGE: f64 = 0.7;
/// A smooth surface ripples about the true shading. The ripple's height is this share of the shading's whole
/// range, times the ripple's size as a share of the map,
const RIPPLE_ERROR: f64 = 0.45;
/// which is at most this.
const MAX_RIPPLE_SIZE: f64 = 0.2;
/// At an edge the surface is held on one side only, and errs by up to this share of that range.
const EDGE_ERROR: f64 = 0.25;
/// From this ratio of length to width on, a patch is a band. A fit's ripples are stouter.
const BAND_ASPECT: f64 = 4.0;
/// A patch is compared with the bins within this many of it.
const RING_BINS: usize = 3;

/// Whether a patch of `binned` may be no more than the error of the fit to it. `shading` is the luminance's.
pub(super) fn may_be_shading(patch: &Patch, binned: &BinnedMap, shading: &BinnedMap) -> bool {
    let Some(region) = patch.region() else { return true };
    let (bounds, size) = (region.bounds, extent(&binned.values));
    // A band that only ends at an edge does not lie along it.
    let aspect = bounds.longer_side().pow(2) as f64 / region.cells.len() as f64;
    let is_at_edge = (0..2).any(|axis| {
        (bounds.start[axis] < RING_BINS || bounds.end[axis] + RING_BINS > size[axis])
            && (aspect < BAND_ASPECT || bounds.size()[axis] < bounds.longer_side())
    });
    let range = log_range(sampled(&shading.values));
    let change = log_range(
        patch.places().0.filter_map(|place| shading.values.get(shading.geometry.bin_at(place)?).copied()),
    );
    let error = if is_at_edge {
        (EDGE_ERROR * range).max(MIN_PEAK_PER_CHANGE * change)
    } else {
        let ripple_size =
            (region.cells.len() as f64 / binned.values.len() as f64).sqrt().min(MAX_RIPPLE_SIZE);
        // Most of the change is along a band, not across it.
        (RIPPLE_ERROR * ripple_size * range)
            .max(MIN_PEAK_PER_CHANGE * change * (BAND_ASPECT / aspect).powi(2).min(1.0))
    };
    let unseen = patch.bins.iter().filter(|&&bin| binned.is_filled_in(bin)).count();
    patch.peak_contrast.ln_1p().abs() < error
        || 2 * unseen > patch.bins.len()
        || is_at_edge && is_overshoot(patch, &region, binned)
}

fn log_range(levels: impl Iterator<Item = f32>) -> f64 {
    let (low, high) = levels.fold((f32::MAX, 0.0f32), |(low, high), level| (low.min(level), high.max(level)));
    f64::from(high / low).ln()
}

/// A fit that falls faster than the light does leaves a bright patch, which is in truth darker than what lies
/// beside it.
fn is_overshoot(patch: &Patch, region: &Region, binned: &BinnedMap) -> bool {
    let is_outside = |&[column, row]: &Cell| patch.bins.binary_search(&(row, column)).is_err();
    let mut ring: Vec<Cell> = region.within(RING_BINS, extent(&binned.values)).filter(is_outside).collect();
    ring.sort_unstable();
    ring.dedup();
    let mean = |cells: &[Cell]| {
        cells.iter().map(|&cell| f64::from(at(&binned.values, cell))).sum::<f64>() / cells.len() as f64
    };
    (mean(&region.cells) - mean(&ring)) * patch.peak_contrast < 0.0
}
