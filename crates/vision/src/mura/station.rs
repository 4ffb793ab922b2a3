//! The search for mura and leaks in frames that are registered to the pixel grid.

use ndarray::{Array2, Zip};
use panelsight_model::{Defect, Feature, Pattern};

use super::{MuraSearch, Patch, Source};
use crate::{
    detectors::Needs,
    sample::{RegisteredFrame, RegisteredFrames, Role, copied, mixed},
    search::Search,
    segment::contrast::{LUMINANCE, pixel_map},
};

pub(crate) const MURA_NEEDS: Needs =
    Needs { finds: &[Feature::Mura], maps: &[Role::Primaries, Role::Gray], samples: &[], flat_field: true };
pub(crate) const LEAK_NEEDS: Needs = Needs {
    finds: &[Feature::LightLeak],
    maps: &[Role::Primaries, Role::LongBlack],
    samples: &[],
    flat_field: false,
};

/// Mura, if `has_flat_field`, and light leaks.
pub(crate) fn find_wide_faults(
    frames: &RegisteredFrames,
    covered: &Array2<bool>,
    has_flat_field: bool,
    search: &Search,
) -> Vec<Defect> {
    let on = |frame| MuraSearch {
        source: Source::Station,
        frame,
        ignored: covered,
        cell_mm: frames.cell_mm(),
        search,
    };
    let mura = || {
        let planes = without_leak(frames, frames.gray().filter(|_| has_flat_field)?);
        let luminance = mixed(&planes.iter().map(|plane| plane.view()).collect::<Vec<_>>(), LUMINANCE);
        Some(on("gray").mura(&luminance, &planes))
    };
    let leaks = || Some(on("black").light_leaks(&pixel_map(frames.long_black()?.map.totals())));
    let (mura, leaks) = rayon::join(mura, leaks);
    mura.iter().flatten().map(Patch::mura).chain(leaks.iter().flatten().map(Patch::light_leak)).collect()
}

/// Gray in each colour. A leak shines through gray too, where it would be found a second time as mura.
fn without_leak(frames: &RegisteredFrames, gray: &RegisteredFrame) -> Vec<Array2<f32>> {
    let mut planes: Vec<_> = gray.map.planes().into_iter().map(copied).collect();
    if let Some((black, white)) = frames.long_black().zip(frames.of(Pattern::White)) {
        let share_off = 1.0 - gray.light() / white.light();
        for ((plane, on_black), usual) in planes.iter_mut().zip(black.map.planes()).zip(black.typical) {
            Zip::from(plane).and(on_black).for_each(|gray, black| *gray -= share_off * (black - usual));
        }
    }
    planes.into_iter().map(pixel_map).collect()
}
