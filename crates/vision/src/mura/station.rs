//! The search for mura and leaks in frames that are registered to the pixel grid.

use std::collections::BTreeMap;

use ndarray::{Array2, Zip};
use panelsight_model::{Defect, Feature, PanelGeometry, Pattern, PointMm};

use super::{MuraSearch, Patch, Source, banding::take_banding, usual::UsualShape};
use crate::{
    detectors::Needs,
    sample::{RegisteredFrame, RegisteredFrames, Role, copied, mixed},
    search::Search,
    segment::contrast::{LUMINANCE, pixel_map},
    signature::Signature,
};

/// What explanations and signatures call the frames.
const GRAY: &str = "gray";
const BLACK: &str = "black";

pub(crate) const MURA_NEEDS: Needs =
    Needs { finds: &[Feature::Mura], maps: &[Role::Primaries, Role::Gray], samples: &[], flat_field: true };
pub(crate) const LEAK_NEEDS: Needs = Needs {
    finds: &[Feature::LightLeak],
    maps: &[Role::Primaries, Role::LongBlack],
    samples: &[],
    flat_field: false,
};

/// Mura, if `has_flat_field`, and light leaks; and the height of what the signature excused on gray and on black.
pub(crate) fn find_wide_faults(
    frames: &RegisteredFrames,
    covered: &Array2<bool>,
    has_flat_field: bool,
    signature: &Signature,
    search: &Search,
) -> (Vec<Defect>, [f32; 2]) {
    let on = |frame| MuraSearch {
        signature: Some(signature),
        ..MuraSearch::new(Source::Station, frame, covered, frames.cell_mm(), search)
    };
    let mura = || {
        let (mut luminance, planes) = gray_maps(frames).filter(|_| has_flat_field)?;
        let white = frames.of(Pattern::White)?;
        let on_white = || pixel_map(mixed(&white.map.planes(), LUMINANCE));
        let (mut found, on_gray) = (take_banding(&mut luminance, on_white, covered, &frames.panel), on(GRAY));
        found.retain(|banding| !search.is_faint_mura(banding));
        found.extend(on_gray.mura(&luminance, &planes).iter().map(Patch::mura));
        Some((found, on_gray.excused.get()))
    };
    let leaks = || {
        let on_black = on(BLACK);
        let found: Vec<_> = on_black.light_leaks(&black_map(frames)?).iter().map(Patch::light_leak).collect();
        Some((found, on_black.excused.get()))
    };
    let (mura, leaks) = rayon::join(mura, leaks);
    let [(mura, on_gray), (leaks, on_black)] = [mura, leaks].map(Option::unwrap_or_default);
    ([mura, leaks].concat(), [on_gray, on_black])
}

/// The most that a good unit's backlight adds to the depth of a soft mark of this sign, at a place.
pub(crate) fn usual_depth(signature: &Signature, panel: &PanelGeometry, at: PointMm, sign: f32) -> f64 {
    let (shapes, place) = (
        signature.backlights(&format!("{GRAY}-mura")),
        [at.x_mm / panel.width_mm(), at.y_mm / panel.height_mm()],
    );
    shapes.iter().map(|shape| shape.dip_near(place, sign)).fold(0.0, f32::max).into()
}

/// What a good unit shows of its model's backlight, by the name of each search.
pub(crate) fn learn_backlight(
    frames: &RegisteredFrames,
    covered: &Array2<bool>,
) -> BTreeMap<String, UsualShape> {
    let search = Search::default();
    let on = |frame| MuraSearch::new(Source::Station, frame, covered, frames.cell_mm(), &search);
    let gray = gray_maps(frames).map(|(luminance, planes)| on(GRAY).learn_gray(&luminance, &planes));
    gray.into_iter()
        .flatten()
        .chain(black_map(frames).and_then(|black| on(BLACK).learn_black(&black)))
        .collect()
}

/// The luminance, and each colour.
fn gray_maps(frames: &RegisteredFrames) -> Option<(Array2<f32>, Vec<Array2<f32>>)> {
    let planes = without_leak(frames, frames.gray()?);
    Some((mixed(&planes.iter().map(|plane| plane.view()).collect::<Vec<_>>(), LUMINANCE), planes))
}

fn black_map(frames: &RegisteredFrames) -> Option<Array2<f32>> {
    Some(pixel_map(frames.long_black()?.map.totals()))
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
