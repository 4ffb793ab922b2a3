//! The detectors for frames that do not show the pixels. Each solid frame is searched by itself.

use ndarray::Array2;
use panelsight_model::{Pattern, Polarity};
use rayon::prelude::*;

use crate::{
    Stage, StageTimes,
    classify::{
        marks::Mark,
        side_light::SideLight,
        unresolved::{Edge, FrameMarks, FrameSearch, Observation, faults},
    },
    correct::{TOTAL, total},
    imgproc::{Region, extent},
    math::FWHM_PER_SIGMA,
    mura::{MuraSearch, Patch, Source},
    sample::{PEDESTAL, RectifiedFrame, RectifiedFrames, Showing, mixed},
    search::Search,
};

/// With more of a frame clipped than this, the outline of the clipping would pass for mura.
const MAX_CLIPPED_FOR_MURA: f32 = 0.1;
/// From this share on, the notes say that a frame is clipped. Bright defects clip less.
const NOTABLE_CLIPPING: f32 = 0.02;
/// A colour with less than this share of the strongest one's light is mostly noise.
const MIN_COLOUR_SHARE: f32 = 0.2;
/// The bezel shades this much of the glass, which no smooth surface follows.
const SHADED_RIM_MM: f64 = 1.0;
/// That is left out, up to this share of the shorter side.
const MAX_RIM_SHARE: f64 = 0.03;
/// A frame in which only a spot of this contrast would show is of no use.
const HOPELESS_CONTRAST: f32 = 0.6;
/// The notes give the places of no more dismissed marks than this.
const MAX_PLACES_NOTED: usize = 8;

pub(crate) struct UnresolvedDetection {
    /// Lines, scratches and spots, and then mura; each group strongest first.
    pub faults: Vec<Observation>,
    /// What limited the search, in sentences.
    pub notes: Vec<String>,
    /// The width of the blur at half height, with the smoothing that the noise called for.
    pub blur_mm: f64,
}

pub(crate) fn detect(
    frames: &RectifiedFrames,
    search: &Search,
    times: &mut StageTimes,
) -> opencv::Result<UnresolvedDetection> {
    // Beside lit frames, the side light only tells dust from spots.
    let has_lit = frames.frames.iter().any(|frame| frame.showing != Showing::Unlit);
    let (searched, side): (Vec<_>, Vec<_>) =
        frames.frames.iter().enumerate().partition(|(_, frame)| !has_lit || frame.showing != Showing::Unlit);
    let white = frames
        .frames
        .iter()
        .find(|frame| frame.raw.pattern == Pattern::White && frame.showing == Showing::Lit);
    let searches: Vec<FrameSearch> = searched
        .into_iter()
        .map(|(index, frame)| {
            let white = white.map(|white| white.level() * frame.raw.seconds / white.raw.seconds);
            FrameSearch { index, frame, name: frames.name_of(frame), grid: &frames.grid, white, search }
        })
        .collect();
    let mut marks: Vec<FrameMarks> = times.time(Stage::Search, || {
        searches.par_iter().with_max_len(1).map(FrameSearch::run).collect::<opencv::Result<_>>()
    })?;

    let mut observations: Vec<Observation> =
        marks.iter_mut().flat_map(|marks| std::mem::take(&mut marks.observations)).collect();
    let mut covered = Array2::from_elem((frames.grid.rows as usize, frames.grid.columns as usize), false);
    marks.iter().for_each(|marks| covered |= &marks.covered);
    times.time(Stage::Mura, || {
        observations.par_extend(
            searches.par_iter().with_max_len(1).flat_map_iter(|search| wide_faults(search, &covered)),
        );
    });

    let (mut reflections, mut shadows) = (Vec::new(), Vec::new());
    let step = "A fault that several frames show is listed once, and reflections and dust in the camera are not listed.";
    let mut faults = search.explainer.revise(step, observations, |observations| {
        let own;
        [own, reflections, shadows] = times.time(Stage::Examine, || faults::distinct(observations, frames));
        own
    });
    if let Some((_, side)) = side.first() {
        let light = mixed(&side.planes.iter().map(|plane| plane.view()).collect::<Vec<_>>(), TOTAL)
            / side.raw.seconds;
        let side_light = SideLight::new(
            light,
            total(side.typical) / side.raw.seconds,
            &side.raw,
            frames.cell_mm(),
            search,
        );
        let loss_of = |seen: &Observation| {
            searches.iter().position(|search| search.index == seen.frame).map(|at| &marks[at].loss)
        };
        let review = |mut seen: Observation| {
            seen.mark.defect =
                side_light.review_one(seen.mark.defect.clone(), seen.mark.depth, loss_of(&seen)?)?;
            seen.mark.defect.shines = side_light.glints_along(&seen.mark);
            Some(seen)
        };
        faults = search
            .explainer
            .revise(SideLight::STEP, faults, |faults| faults.into_iter().filter_map(review).collect());
    }

    let mut notes: Vec<String> = searches
        .iter()
        .zip(&marks)
        .flat_map(|(search, marks)| frame_notes(search, marks, frames.frames.len()))
        .collect();
    notes.extend(places(&reflections).map(|places| {
        format!("Light at {places} has the room's colour or moves between frames, and was taken for reflections. Shade the screen to be sure.")
    }));
    notes.extend(places(&shadows).map(|places| {
        format!("Faint round shadows at {places} were taken for dust in the camera. Only a calibration can tell those from the panel's own.")
    }));
    let sigma = marks.iter().map(|marks| marks.sigma).reduce(f32::min).unwrap_or(0.0);
    Ok(UnresolvedDetection {
        faults,
        notes,
        blur_mm: FWHM_PER_SIGMA * f64::from(sigma) * frames.grid.pitch_x_mm,
    })
}

/// Mura on a lit frame, or leaks on black.
fn wide_faults(
    &FrameSearch { index, frame, ref name, grid, search, .. }: &FrameSearch,
    covered: &Array2<bool>,
) -> Vec<Observation> {
    let (cell_mm, size) = ([grid.pitch_x_mm, grid.pitch_y_mm], extent(covered));
    let rim = (SHADED_RIM_MM / cell_mm[0]).min(MAX_RIM_SHARE * size[0].min(size[1]) as f64) as f32;
    let ignored = &frame.depths.mapv(|depth| depth < rim) | covered;
    let on_frame = MuraSearch::new(Source::Photograph, name, &ignored, cell_mm, search);
    let is_white =
        frame.has_colour() && frame.typical.iter().all(|light| *light > MIN_COLOUR_SHARE * frame.level());
    let (patches, as_defect): (_, fn(&Patch) -> _) = match frame.showing {
        Showing::Lit if frame.clipped_share() < MAX_CLIPPED_FOR_MURA => {
            (on_frame.mura(&frame.brightness, if is_white { &frame.planes } else { &[] }), Patch::mura)
        }
        Showing::Black if shows_leak(frame) => {
            (on_frame.light_leaks(&(&frame.brightness - PEDESTAL)), Patch::light_leak)
        }
        Showing::Black => (on_frame.light_leaks(&frame.brightness), Patch::light_leak),
        Showing::Lit | Showing::Unlit => return Vec::new(),
    };
    let observe = |patch: &Patch| {
        let (places, bin_mm) = patch.places();
        let region = Region::new(
            places.map(|at| [at.x_mm / cell_mm[0], at.y_mm / cell_mm[1]].map(|at| at as usize)).collect(),
        )?;
        let (defect, polarity) =
            (as_defect(patch), if patch.peak_contrast > 0.0 { Polarity::Bright } else { Polarity::Dark });
        let light = (patch.mean_contrast.abs() * patch.area_mm2 / (cell_mm[0] * cell_mm[1])) as f32;
        let mark = Mark::new(defect.kind, defect.centre, -patch.peak_contrast);
        Some(Observation {
            frame: index,
            mark,
            region,
            spacing: bin_mm / cell_mm[0],
            polarity,
            light,
            edge: Edge::Soft,
            is_clipped: false,
        })
    };
    patches.iter().filter_map(observe).collect()
}

/// Whether a frame is of black, and exposed for long enough to show its own light.
pub(crate) fn shows_leak(frame: &RectifiedFrame) -> bool {
    frame.showing == Showing::Black && frame.level() > PEDESTAL
}

fn frame_notes(search: &FrameSearch, marks: &FrameMarks, frame_count: usize) -> Vec<String> {
    let subject = if frame_count > 1 { format!("the {} frame", search.name) } else { "the picture".into() };
    let (clipped, mut notes) = (search.frame.clipped_share(), Vec::new());
    if clipped > NOTABLE_CLIPPING {
        let lost = if clipped < MAX_CLIPPED_FOR_MURA {
            "bright and faint marks there"
        } else {
            "mura and all but dark marks"
        };
        let percent = (1000.0 * clipped).floor() / 10.0;
        notes.push(format!(
            "{percent}% of the screen is clipped in {subject}, which hides {lost}. Expose for less."
        ));
    }
    if search.frame.showing == Showing::Lit {
        let pattern = if marks.had_ripple { ", once the pixel grid or moiré is filtered out" } else { "" };
        notes.push(match marks.faintest_spot {
            ..HOPELESS_CONTRAST => format!("Spots are reported from {:.0}% contrast in {subject}{pattern}.", 100.0 * marks.faintest_spot),
            _ => format!("No spot would show in {subject}: it is too noisy or uneven. Photograph one plain colour, in more light."),
        });
    }
    notes
}

/// In words, if there are any.
fn places(dismissed: &[Observation]) -> Option<String> {
    let place = |seen: &Observation| {
        format!("({:.0}, {:.0})", seen.mark.defect.centre.x_mm, seen.mark.defect.centre.y_mm)
    };
    let places: Vec<String> = dismissed.iter().take(MAX_PLACES_NOTED).map(place).collect();
    let more = Some(dismissed.len() - places.len())
        .filter(|more| *more > 0)
        .map(|more| format!(" and {more} more places"));
    (!places.is_empty()).then(|| format!("{} mm{}", places.join(", "), more.unwrap_or_default()))
}
