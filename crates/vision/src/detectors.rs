//! From registered frames to a list of defects, each fault once.

use std::collections::BTreeSet;

use ndarray::Array2;
use panelsight_model::{Defect, DefectKind, Dot, Feature, PanelGeometry, Pattern, Polarity};
use rayon::prelude::*;

use crate::{
    Stage, StageTimes,
    classify::{
        marks::{self, Classifier, Mark, cell_of},
        merge,
        roi::RoiSampler,
        side_light::{self, SideLight},
        soft,
    },
    health::Unfit,
    imgproc::{Region, extent},
    sample::{RegisteredFrame, RegisteredFrames, Role},
    segment::{
        candidates,
        contrast::ContrastMaps,
        lines::{self, FoundLine},
    },
};

/// More lines than this are a block, or a scrambled picture.
const MAX_LINES: usize = 32;
/// Without a flat field, dust on the sensor casts soft shadows up to this deep.
const DEEPEST_SENSOR_DUST: f64 = 0.15;

/// What a detector finds, and the frames that it cannot do without. Each states its own, beside its code.
pub(crate) struct Needs {
    pub finds: &'static [Feature],
    /// Frames whose maps it reads.
    pub maps: &'static [Role],
    /// Frames whose raw samples it reads too. A stored set's other frames give theirs up once they are sampled.
    pub samples: &'static [Role],
    pub flat_field: bool,
}

/// In the order that they run.
const DETECTORS: [Needs; 6] = [
    lines::NEEDS,
    marks::BRIGHT_NEEDS,
    marks::DARK_NEEDS,
    soft::MURA_NEEDS,
    soft::LEAK_NEEDS,
    side_light::NEEDS,
];

pub(crate) struct Detection {
    pub defects: Vec<Defect>,
    /// Cells under dots, lines, spots, scratches and dust.
    pub covered: Array2<bool>,
    pub looked_for: BTreeSet<Feature>,
}

pub(crate) fn detect(
    frames: &RegisteredFrames,
    has_flat_field: bool,
    times: &mut StageTimes,
) -> Result<Detection, Unfit> {
    let [columns, rows] = frames.mapping().cells();
    let mut on_lines = Array2::from_elem((rows, columns), false);
    let Some(primaries) = frames.primaries() else {
        return Ok(Detection { defects: Vec::new(), covered: on_lines, looked_for: BTreeSet::new() });
    };
    let (maps, levels, lines) = times.time(Stage::Search, || maps_without_lines(frames, primaries));
    if lines.len() > MAX_LINES {
        return Err(Unfit::Panel(format!("{} rows and columns are driven wrongly", lines.len())));
    }
    for [column, row] in lines.iter().flat_map(|line| line.bounds([columns, rows]).cells()) {
        on_lines[[row, column]] = true;
    }

    let mean_loss = times.time(Stage::Search, || maps.mean_loss());
    let candidates = times.time(Stage::Search, || candidates::find(&maps, &mean_loss, primaries))?;
    let mut busy = on_lines.clone();
    candidates.dark.iter().chain(&candidates.bright).for_each(|region| region.mark(&mut busy, 1));
    let rois = RoiSampler::new(frames, primaries, levels.each_ref(), &busy);
    let dark = Classifier {
        rois: &rois,
        maps: &maps,
        panel: &frames.panel,
        polarity: Polarity::Dark,
        contrast: &mean_loss.values,
        on_lines: &on_lines,
        black: frames.short_black(),
        bright_dots: &[],
    };
    let mut covered = on_lines.clone();
    let mut marks = times.time(Stage::Examine, || find_marks(&dark, &candidates, &mut covered))?;
    let explained = explained(&marks, &frames.panel, &covered);
    marks.extend(
        times.time(Stage::Search, || soft::find_dim_spots(&maps, &frames.panel, &explained, &mut covered))?,
    );

    let wide_faults = times.time(Stage::Mura, || soft::find_wide_faults(frames, &covered, has_flat_field));

    marks.retain(|mark| {
        has_flat_field
            || !matches!(mark.defect.kind, DefectKind::DimSpot { .. })
            || mark.depth.abs() > DEEPEST_SENSOR_DUST
    });
    let settled = marks.iter().filter_map(|mark| Some((soft::settle(mark, &wide_faults)?, mark.depth)));
    let found = settled.chain(wide_faults.iter().map(|fault| (fault.clone(), 0.0)));
    let mut defects: Vec<Defect> = lines.iter().map(|line| line.defect(&frames.panel)).collect();
    match frames.of(Pattern::Sidelight) {
        Some(side) => defects.extend(times.time(Stage::Examine, || {
            SideLight::new(side, frames.cell_mm()).review(found.collect(), &mean_loss.values)
        })?),
        None => defects.extend(found.map(|(defect, _)| defect)),
    }
    Ok(Detection { defects, covered, looked_for: looked_for(frames, has_flat_field) })
}

/// The maps, each primary's background, and the lines that were blanked in them.
fn maps_without_lines(
    frames: &RegisteredFrames,
    primaries: [&RegisteredFrame; 3],
) -> (ContrastMaps, [Array2<f32>; 3], Vec<FoundLine>) {
    let (mut maps, mut levels) = ContrastMaps::new(frames, primaries, &[]);
    let (mut settled, mut found) = (Vec::new(), lines::take_lines(&mut maps));
    // Strong lines drag the background along, bright ones most. The rest is judged as if they were not there.
    for is_strong in [FoundLine::is_glaring, FoundLine::is_strong] {
        if (1..=MAX_LINES).contains(&found.iter().filter(|line| is_strong(line)).count()) {
            settled.extend(found.into_iter().filter(is_strong));
            let bands: Vec<_> = settled.iter().map(|line| line.bounds(frames.mapping().cells())).collect();
            (maps, levels) = ContrastMaps::new(frames, primaries, &bands);
            lines::blank(&mut maps, &settled);
            found = lines::take_lines(&mut maps);
        }
    }
    settled.extend(found);
    (maps, levels, settled)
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
    dark_marks.into_iter().for_each(|mark| merge::add_dark(&mut marks, mark));
    Ok(marks)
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
    Ok(merge::join_scratches(found.into_iter().flatten(), classifier.panel))
}

/// `covered`, and the cells of the soft marks that were left uncovered for the mura search.
fn explained(marks: &[Mark], panel: &PanelGeometry, covered: &Array2<bool>) -> Array2<bool> {
    let mut explained = covered.clone();
    for mark in marks.iter().filter(|mark| soft::may_be_mura(mark)) {
        let cell = [mark.defect.centre.x_mm / panel.pitch_x_mm, mark.defect.centre.y_mm / panel.pitch_y_mm]
            .map(|at| at as usize);
        for [column, row] in crate::imgproc::BoundingBox::of_cell(cell).grown(3, extent(covered)).cells() {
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
