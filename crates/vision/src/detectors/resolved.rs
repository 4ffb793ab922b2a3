//! From registered frames to a list of defects, each fault once.

use std::collections::BTreeSet;

use ndarray::Array2;
use panelsight_model::{
    Defect, DefectKind, DetectionSettings, Dot, Feature, PanelGeometry, Pattern, Polarity,
};
use rayon::prelude::*;

use super::Needs;
use crate::{
    Stage, StageTimes,
    classify::{
        gray_dots,
        marks::{self, Classifier, Mark, cell_of},
        merge, rings,
        roi::RoiSampler,
        side_light::{self, SideLight},
        soft,
    },
    health::Unfit,
    imgproc::{BoundingBox, Region, extent},
    mura::station,
    pictures::explanation::Candidate,
    sample::{RegisteredFrame, RegisteredFrames, Role},
    search::{Search, share},
    segment::{
        candidates::{self, DARK_MAP},
        contrast::ContrastMaps,
        lines::{self, FoundLine},
    },
    signature::{Excused, Signature},
};

/// More lines than this are a block, or a scrambled picture.
const MAX_LINES: usize = 32;

/// In the order that they run.
const DETECTORS: [Needs; 6] = [
    lines::NEEDS,
    marks::BRIGHT_NEEDS,
    marks::DARK_NEEDS,
    station::MURA_NEEDS,
    station::LEAK_NEEDS,
    side_light::NEEDS,
];

pub(crate) struct Detection {
    pub defects: Vec<Defect>,
    /// Cells under dots, lines, spots, scratches and dust.
    pub covered: Array2<bool>,
    pub looked_for: BTreeSet<Feature>,
    /// What the model's signature excused, in a sentence.
    pub excused: Option<String>,
}

pub(crate) fn detect(
    frames: &RegisteredFrames,
    has_flat_field: bool,
    signature: &Signature,
    search: &Search,
    times: &mut StageTimes,
) -> Result<Detection, Unfit> {
    let (Search { settings, explainer }, panel) = (search, &frames.panel);
    let [columns, rows] = frames.mapping().cells();
    let mut on_lines = Array2::from_elem((rows, columns), false);
    let Some(primaries) = frames.primaries() else {
        return Ok(Detection {
            defects: Vec::new(),
            covered: on_lines,
            looked_for: BTreeSet::new(),
            excused: None,
        });
    };
    let ((maps, levels, mut excused), lines) =
        times.time(Stage::Search, || maps_without_lines(frames, primaries, signature, settings));
    if lines.len() > MAX_LINES {
        return Err(Unfit::Panel(format!("{} rows and columns are driven wrongly", lines.len())));
    }
    for line in &lines {
        line.bounds([columns, rows]).cells().for_each(|[column, row]| on_lines[[row, column]] = true);
        explainer.candidate(|| line.candidate(panel));
    }
    let mean_loss = times.time(Stage::Search, || maps.mean_loss());
    let mut covered = on_lines.clone();
    let candidates = times.time(Stage::Search, || {
        let mut candidates = candidates::find(&maps, &mean_loss, frames.cell_mm(), search)?;
        for dot in signature.take_dots(&mut candidates.dark, &maps, &mean_loss)? {
            dot.mark(&mut covered, 0);
            excused.lattice_dots += 1;
            explainer.candidate(|| {
                Candidate::new(DARK_MAP, dot.bounds, frames.cell_mm(), "a dot of the model's lattice")
            });
        }
        candidates::check_bounded(&candidates, &maps, primaries, excused.spread.is_some())
            .map(|()| candidates)
    })?;

    let mut busy = covered.clone();
    candidates.dark.iter().chain(&candidates.bright).for_each(|region| region.mark(&mut busy, 1));
    // Under a matt polariser a fainter dot is one of the usual sparkles.
    let faintest_dot =
        share(settings.dot_percent).max(settings.candidate_sigmas as f32 * excused.spread.unwrap_or(0.0));
    let rois = RoiSampler::new(frames, primaries, levels.each_ref(), &busy, faintest_dot, &excused);
    let dark = Classifier {
        search,
        rois: &rois,
        maps: &maps,
        panel,
        polarity: Polarity::Dark,
        contrast: &mean_loss.values,
        on_lines: &on_lines,
        black: frames.short_black(),
        bright_dots: &[],
    };
    let mut marks = times.time(Stage::Examine, || find_marks(&dark, &candidates, &mut covered))?;
    if let Some(gray) = &maps.gray {
        marks.extend(
            times.time(Stage::Examine, || gray_dots::find(frames, gray, &rois, &mut covered, search))?,
        );
    }
    let explained = explained(&marks, panel, &covered);
    marks.extend(
        times.time(Stage::Search, || soft::find_dim_spots(&maps, panel, &explained, &mut covered, search))?,
    );
    let is_usual = |mark: &Mark| {
        soft::is_backlights_own(mark, &mean_loss.values, maps.gray.as_ref(), signature, panel, search)
    };
    let step = "A soft mark must be deep enough without what the model's backlight adds to it.";
    marks = explainer.revise(step, marks, |marks| marks.into_iter().filter(|mark| !is_usual(mark)).collect());
    if !has_flat_field {
        let step = "Without a calibration, a faint dim spot may be dust on the sensor.";
        marks = explainer.revise(step, marks, |marks| {
            marks.into_iter().filter(|mark| !may_be_sensor_dust(mark)).collect()
        });
    }

    let wide_faults;
    (wide_faults, excused.backlight) = times
        .time(Stage::Mura, || station::find_wide_faults(frames, &covered, has_flat_field, signature, search));
    marks = soft::with_wide_faults(marks, &wide_faults, search);
    let as_mark = |line: &FoundLine| Mark {
        defect: line.defect(panel),
        depth: 0.0,
        centreline: Some(line.centreline()),
    };
    marks.splice(0..0, lines.iter().map(as_mark));
    if let Some(side) = frames.of(Pattern::Sidelight) {
        marks = times.time(Stage::Examine, || {
            let side_light =
                SideLight::new(side.map.totals(), side.light(), &side.raw, frames.cell_mm(), search);
            side_light.check_for_lamps(&marks, frames)?;
            let marks = side_light.review(marks, &mean_loss.values, explainer)?;
            Ok::<_, Unfit>(explainer.try_revise(SideLight::SURFACE_STEP, marks, |marks| {
                side_light.read_surface(marks, panel, primaries[1].grid.psf_sigma(0.5))
            })?)
        })?;
    }
    let gather = |marks| rings::gather(marks, &maps.losses[1].values, panel);
    marks = times.time(Stage::Examine, || {
        explainer.try_revise("Fringes that close around one place are Newton rings.", marks, gather)
    })?;
    let defects = marks.into_iter().map(|mark| mark.defect);
    Ok(Detection {
        defects: defects.collect(),
        covered,
        looked_for: looked_for(frames, has_flat_field),
        excused: excused.note(),
    })
}

fn may_be_sensor_dust(mark: &Mark) -> bool {
    matches!(mark.defect.kind, DefectKind::DimSpot { .. }) && mark.depth.abs() <= soft::DEEPEST_SENSOR_DUST
}

/// The maps, each primary's background, and what the signature took out.
type Maps = (ContrastMaps, [Array2<f32>; 3], Excused);

/// The maps, and the lines that were blanked in them.
fn maps_without_lines(
    frames: &RegisteredFrames,
    primaries: [&RegisteredFrame; 3],
    signature: &Signature,
    settings: &DetectionSettings,
) -> (Maps, Vec<FoundLine>) {
    let without = |bands: &[BoundingBox]| {
        let (mut maps, mut levels) = ContrastMaps::new(frames, primaries, bands);
        let excused =
            signature.take_out(&mut maps, &mut levels, primaries[1].grid.psf_sigma(0.5), !bands.is_empty());
        (maps, levels, excused)
    };
    let (mut maps, mut levels, mut excused) = without(&[]);
    let (mut settled, mut found) = (Vec::new(), lines::take_lines(&mut maps, settings));
    // Strong lines drag the background along, bright ones most. The rest is judged as if they were not there.
    for is_strong in [FoundLine::is_glaring, FoundLine::is_strong] {
        if (1..=MAX_LINES).contains(&found.iter().filter(|line| is_strong(line)).count()) {
            settled.extend(found.into_iter().filter(is_strong));
            let bands: Vec<_> = settled.iter().map(|line| line.bounds(frames.mapping().cells())).collect();
            (maps, levels, excused) = without(&bands);
            lines::blank(&mut maps, &settled);
            found = lines::take_lines(&mut maps, settings);
        }
    }
    settled.extend(found);
    ((maps, levels, excused), settled)
}

/// Bright marks first, since their light lies on the frames that show the dark ones.
fn find_marks(
    dark: &Classifier,
    candidates: &candidates::Candidates,
    covered: &mut Array2<bool>,
) -> Result<Vec<Mark>, Unfit> {
    let mut marks = match &dark.maps.glow {
        Some(glow) => classify_all(
            &Classifier { polarity: Polarity::Bright, contrast: &glow.values, ..*dark },
            &candidates.bright,
            covered,
        )?,
        None => Vec::new(),
    };
    let as_dot =
        |mark: &Mark| if let DefectKind::BrightDot(dot) = mark.defect.kind { Some(dot) } else { None };
    let bright_dots: Vec<Dot> = marks.iter().filter_map(as_dot).collect();
    let dark = Classifier { bright_dots: &bright_dots, ..*dark };
    let mut dark_marks = classify_all(&dark, &candidates.dark, covered)?;
    let mut pixels = bright_dots.clone();
    pixels.dedup_by_key(|dot| cell_of(dot));
    dark_marks.par_extend(pixels.par_iter().flat_map_iter(|dot| dark.beside(dot)));
    let bright_count = marks.len();
    marks.extend(dark_marks);
    Ok(dark.search.explainer.revise(
        "A fault that is both bright and dark is listed once.",
        marks,
        |mut marks| {
            marks.split_off(bright_count).into_iter().for_each(|mark| merge::add_dark(&mut marks, mark));
            marks
        },
    ))
}

fn classify_all(
    classifier: &Classifier,
    regions: &[Region],
    covered: &mut Array2<bool>,
) -> Result<Vec<Mark>, Unfit> {
    let found =
        regions.par_iter().map(|region| classifier.classify(region)).collect::<opencv::Result<Vec<_>>>()?;
    for (region, marks) in regions.iter().zip(&found) {
        if !marks.iter().all(soft::may_be_mura) {
            region.mark(covered, if classifier.polarity == Polarity::Bright { 2 } else { 1 });
        }
    }
    let join = |marks: Vec<Mark>| merge::join_scratches(marks.into_iter(), classifier.panel);
    Ok(classifier.search.explainer.revise(
        "The pieces of a scratch are joined.",
        found.into_iter().flatten().collect(),
        join,
    ))
}

/// `covered`, and the cells of the soft marks that were left uncovered for the mura search.
fn explained(marks: &[Mark], panel: &PanelGeometry, covered: &Array2<bool>) -> Array2<bool> {
    /// In cells: the radius of such a mark, at a usual pitch.
    const REACH: usize = 3;
    let mut explained = covered.clone();
    for mark in marks.iter().filter(|mark| soft::may_be_mura(mark)) {
        let cell = [mark.defect.centre.x_mm / panel.pitch_x_mm, mark.defect.centre.y_mm / panel.pitch_y_mm]
            .map(|at| at as usize);
        for [column, row] in BoundingBox::of_cell(cell).grown(REACH, extent(covered)).cells() {
            explained[[row, column]] = true;
        }
    }
    explained
}

fn looked_for(frames: &RegisteredFrames, has_flat_field: bool) -> BTreeSet<Feature> {
    let can_run = |needs: &&Needs| {
        needs.maps.iter().chain(needs.samples).all(|&role| frames.has(role))
            && (has_flat_field || !needs.flat_field)
    };
    DETECTORS.iter().filter(can_run).flat_map(|needs| needs.finds).copied().collect()
}

/// The frames whose raw samples some detector reads, in the order that they do.
pub(crate) fn roles_read_raw() -> Vec<Role> {
    DETECTORS.iter().flat_map(|needs| needs.samples).copied().collect()
}
