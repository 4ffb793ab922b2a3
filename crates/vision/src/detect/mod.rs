//! From a survey to a list of defects, each fault once.

mod background;
mod candidates;
mod lines;
mod maps;
mod marks;
mod merge;
mod rivalry;
mod shaded;
mod soft;
mod streaks;
mod surface;

use std::collections::BTreeSet;

use ndarray::Array2;
use panelsight_model::{Defect, DefectKind, Dot, Feature, PanelGeometry, Pattern, Polarity};
use rayon::prelude::*;

use self::{
    lines::FoundLine,
    maps::Maps,
    marks::{Examiner, Mark, cell_of},
    surface::Surface,
};
use crate::{
    Stage, StageTimes,
    closeup::Loupe,
    health::Unfit,
    regions::{Region, extent},
    survey::{Shot, Survey},
};

/// More lines than this are a block, or a scrambled picture.
const MOST_LINES: usize = 32;
/// Without a flat field, dust on the sensor casts soft shadows up to this deep.
const DEEPEST_SENSOR_DUST: f64 = 0.15;

pub(crate) struct Detection {
    pub defects: Vec<Defect>,
    /// Cells under dots, lines, spots, scratches and dust.
    pub covered: Array2<bool>,
    pub looked_for: BTreeSet<Feature>,
}

pub(crate) fn detect(
    survey: &Survey,
    has_flat_field: bool,
    times: &mut StageTimes,
) -> Result<Detection, Unfit> {
    let [columns, rows] = survey.mapping().cells();
    let mut on_lines = Array2::from_elem((rows, columns), false);
    let Some(primaries) = survey.primaries() else {
        return Ok(Detection { defects: Vec::new(), covered: on_lines, looked_for: BTreeSet::new() });
    };
    let (maps, levels, lines) = times.time(Stage::Search, || maps_without_lines(survey, primaries));
    if lines.len() > MOST_LINES {
        return Err(Unfit::Panel(format!("{} rows and columns are driven wrongly", lines.len())));
    }
    for [column, row] in lines.iter().flat_map(|line| line.bounds([columns, rows]).cells()) {
        on_lines[[row, column]] = true;
    }

    let mean_loss = times.time(Stage::Search, || maps.mean_loss());
    let candidates = times.time(Stage::Search, || candidates::find(&maps, &mean_loss, primaries))?;
    let mut busy = on_lines.clone();
    candidates.dark.iter().chain(&candidates.bright).for_each(|region| region.mark(&mut busy, 1));
    let loupe = Loupe::new(survey, primaries, levels.each_ref(), &busy);
    let dark = Examiner {
        loupe: &loupe,
        maps: &maps,
        panel: &survey.panel,
        polarity: Polarity::Dark,
        contrast: &mean_loss.values,
        on_lines: &on_lines,
        black: survey.short_black(),
        bright_dots: &[],
    };
    let mut covered = on_lines.clone();
    let mut marks = times.time(Stage::Examine, || find_marks(&dark, &candidates, &mut covered))?;
    let explained = explained(&marks, &survey.panel, &covered);
    marks.extend(
        times.time(Stage::Search, || soft::find_dim_spots(&maps, &survey.panel, &explained, &mut covered))?,
    );

    let wide_faults = times.time(Stage::Mura, || soft::find_wide_faults(survey, &covered, has_flat_field));

    marks.retain(|mark| {
        has_flat_field
            || !matches!(mark.defect.kind, DefectKind::DimSpot { .. })
            || mark.depth.abs() > DEEPEST_SENSOR_DUST
    });
    let settled = marks.iter().filter_map(|mark| Some((soft::settle(mark, &wide_faults)?, mark.depth)));
    let found = settled.chain(wide_faults.iter().map(|fault| (fault.clone(), 0.0)));
    let mut defects: Vec<Defect> = lines.iter().map(|line| line.defect(&survey.panel)).collect();
    match survey.shot(Pattern::Sidelight) {
        Some(side) => defects.extend(times.time(Stage::Examine, || {
            Surface::new(side, survey.cell_mm()).review(found.collect(), &mean_loss.values)
        })?),
        None => defects.extend(found.map(|(defect, _)| defect)),
    }
    Ok(Detection { defects, covered, looked_for: looked_for(survey, has_flat_field) })
}

/// The maps, each primary's background, and the lines that were blanked in them.
fn maps_without_lines(survey: &Survey, primaries: [&Shot; 3]) -> (Maps, [Array2<f32>; 3], Vec<FoundLine>) {
    let (mut maps, mut levels) = Maps::new(survey, primaries, &[]);
    let (mut settled, mut found) = (Vec::new(), lines::take_lines(&mut maps));
    // Strong lines drag the background along, bright ones most. The rest is judged as if they were not there.
    for is_strong in [FoundLine::is_glaring, FoundLine::is_strong] {
        if (1..=MOST_LINES).contains(&found.iter().filter(|line| is_strong(line)).count()) {
            settled.extend(found.into_iter().filter(is_strong));
            let bands: Vec<_> = settled.iter().map(|line| line.bounds(survey.mapping().cells())).collect();
            (maps, levels) = Maps::new(survey, primaries, &bands);
            lines::blank(&mut maps, &settled);
            found = lines::take_lines(&mut maps);
        }
    }
    settled.extend(found);
    (maps, levels, settled)
}

/// Bright marks first, since their light lies on the frames that show the dark ones.
fn find_marks(
    dark: &Examiner,
    candidates: &candidates::Candidates,
    covered: &mut Array2<bool>,
) -> Result<Vec<Mark>, Unfit> {
    let mut marks = match &dark.maps.glow {
        Some(glow) => examine_all(
            &Examiner { polarity: Polarity::Bright, contrast: &glow.values, ..*dark },
            &candidates.bright,
            covered,
        )?,
        None => Vec::new(),
    };
    let as_dot =
        |mark: &Mark| if let DefectKind::BrightDot(dot) = mark.defect.kind { Some(dot) } else { None };
    let bright_dots: Vec<Dot> = marks.iter().filter_map(as_dot).collect();
    let dark = Examiner { bright_dots: &bright_dots, ..*dark };
    let mut dark_marks = examine_all(&dark, &candidates.dark, covered)?;
    let mut pixels = bright_dots.clone();
    pixels.dedup_by_key(|dot| cell_of(dot));
    dark_marks.par_extend(pixels.par_iter().flat_map_iter(|dot| dark.beside(dot)));
    dark_marks.into_iter().for_each(|mark| merge::add_dark(&mut marks, mark));
    Ok(marks)
}

fn examine_all(
    examiner: &Examiner,
    regions: &[Region],
    covered: &mut Array2<bool>,
) -> Result<Vec<Mark>, Unfit> {
    let found =
        regions.par_iter().map(|region| examiner.examine(region)).collect::<opencv::Result<Vec<_>>>()?;
    for (region, marks) in regions.iter().zip(&found) {
        if !marks.iter().all(soft::may_be_mura) {
            region.mark(covered, if examiner.polarity == Polarity::Bright { 2 } else { 1 });
        }
    }
    Ok(merge::join_scratches(found.into_iter().flatten(), examiner.panel))
}

/// `covered`, and the cells of the soft marks that were left uncovered for the mura search.
fn explained(marks: &[Mark], panel: &PanelGeometry, covered: &Array2<bool>) -> Array2<bool> {
    let mut explained = covered.clone();
    for mark in marks.iter().filter(|mark| soft::may_be_mura(mark)) {
        let cell = [mark.defect.centre.x_mm / panel.pitch_x_mm, mark.defect.centre.y_mm / panel.pitch_y_mm]
            .map(|at| at as usize);
        for [column, row] in crate::regions::Bounds::of_cell(cell).grown(3, extent(covered)).cells() {
            explained[[row, column]] = true;
        }
    }
    explained
}

fn looked_for(survey: &Survey, has_flat_field: bool) -> BTreeSet<Feature> {
    use Feature::*;
    let has_black = survey.short_black().is_some();
    let features = [
        (true, &[DarkDot, DimSpot, Scratch, AbnormalDisplay][..]),
        (has_black, &[BrightDot, Line, Spot]),
        (survey.gray().is_some() && has_flat_field, &[Mura]),
        (survey.long_black().is_some(), &[LightLeak]),
        (survey.shot(Pattern::Sidelight).is_some(), &[Dust]),
    ];
    features.into_iter().filter(|(is_seen, _)| *is_seen).flat_map(|(_, features)| features).copied().collect()
}
