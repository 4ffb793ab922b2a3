//! From a survey to a list of defects, each fault once.

mod background;
mod candidates;
mod lines;
mod maps;
mod marks;
mod soft;
mod surface;

use std::collections::BTreeSet;

use ndarray::Array2;
use panelsight_model::{Defect, DefectKind, Dot, Feature, PanelGeometry, Pattern, Polarity};
use rayon::prelude::*;

use self::{
    maps::Maps,
    marks::{Examiner, Mark, cell_of, scratch_mark},
    surface::Surface,
};
use crate::{
    closeup::Loupe,
    health::Unfit,
    regions::{Region, extent},
    survey::Survey,
};

/// More lines than this are a block, or a scrambled picture.
const MOST_LINES: usize = 32;
/// A thin scratch can hide in the gap between rows, or under a line, for this many cells.
const LONGEST_GAP: f64 = 5.5;
/// Without a flat field, dust on the sensor casts soft shadows up to this deep.
const DEEPEST_SENSOR_DUST: f64 = 0.15;

pub(crate) struct Detection {
    pub defects: Vec<Defect>,
    /// Cells under dots, lines, spots, scratches and dust.
    pub covered: Array2<bool>,
    pub looked_for: BTreeSet<Feature>,
}

pub(crate) fn detect(survey: &Survey, has_flat_field: bool) -> Result<Detection, Unfit> {
    let [columns, rows] = survey.mapping().cells();
    let mut on_lines = Array2::from_elem((rows, columns), false);
    let Some(primaries) = survey.primaries() else {
        return Ok(Detection { defects: Vec::new(), covered: on_lines, looked_for: BTreeSet::new() });
    };
    let (mut maps, levels) = Maps::new(survey, primaries)?;
    let lines = lines::take_lines(&mut maps);
    if lines.len() > MOST_LINES {
        return Err(Unfit::Panel(format!("{} rows and columns are driven wrongly", lines.len())));
    }
    for [column, row] in lines.iter().flat_map(|line| line.bounds([columns, rows]).cells()) {
        on_lines[[row, column]] = true;
    }

    let mean_loss = maps.mean_loss();
    let candidates = candidates::find(&maps, &mean_loss, primaries)?;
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
    let mut marks = find_marks(&dark, &candidates, &mut covered)?;
    marks.extend(soft::find_dim_spots(
        &maps,
        &survey.panel,
        &explained(&marks, &survey.panel, &covered),
        &mut covered,
    )?);

    let wide_faults = soft::find_wide_faults(survey, &covered, has_flat_field);
    let surface = survey.shot(Pattern::Sidelight).map(|side| Surface::new(side, survey.cell_mm()));
    marks.retain(|mark| {
        has_flat_field
            || !matches!(mark.defect.kind, DefectKind::DimSpot { .. })
            || mark.depth.abs() > DEEPEST_SENSOR_DUST
    });
    let settled = marks.iter().filter_map(|mark| Some((soft::settle(mark, &wide_faults)?, mark.depth)));
    let found = settled.chain(wide_faults.iter().map(|fault| (fault.clone(), 0.0)));
    let mut defects: Vec<Defect> = lines.iter().map(|line| line.defect(&survey.panel)).collect();
    defects.extend(found.filter_map(|(defect, depth)| match &surface {
        Some(surface) => surface.review(defect, depth, &mean_loss.values),
        None => Some(defect),
    }));
    Ok(Detection { defects, covered, looked_for: looked_for(survey, has_flat_field) })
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
    for mark in dark_marks {
        match marks.iter_mut().find(|other| is_same_fault(&other.defect, &mark.defect)) {
            Some(other) if severity(&mark.defect) > severity(&other.defect) + 0.05 => *other = mark,
            Some(_) => {}
            None => marks.push(mark),
        }
    }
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
    Ok(join_scratches(found.into_iter().flatten(), examiner.panel))
}

fn join_scratches(marks: impl Iterator<Item = Mark>, panel: &PanelGeometry) -> Vec<Mark> {
    let joined = |a: &Mark, b: &Mark| {
        let (DefectKind::Scratch { width_mm: first, .. }, DefectKind::Scratch { width_mm: second, .. }) =
            (&a.defect.kind, &b.defect.kind)
        else {
            return None;
        };
        let line = a.centreline.as_ref()?.joined(b.centreline.as_ref()?, LONGEST_GAP)?;
        Some(scratch_mark(panel, line, first.max(*second)))
    };
    let mut kept: Vec<Mark> = Vec::new();
    for mut mark in marks {
        while let Some((index, longer)) =
            kept.iter().enumerate().find_map(|(i, other)| Some((i, joined(other, &mark)?)))
        {
            kept.remove(index);
            mark = longer;
        }
        kept.push(mark);
    }
    kept
}

/// One subpixel or one particle can be both dark on white and bright on black.
fn is_same_fault(a: &Defect, b: &Defect) -> bool {
    use DefectKind::{BrightDot, DarkDot, Scratch, Spot};
    match (&a.kind, &b.kind) {
        (BrightDot(a) | DarkDot(a), BrightDot(b) | DarkDot(b)) => {
            (cell_of(a), a.channel) == (cell_of(b), b.channel)
        }
        (Spot { diameter_mm: size, polarity: Polarity::Bright }, Spot { .. } | DarkDot(_)) => {
            a.centre.distance_mm(b.centre) < size / 2.0
        }
        (Scratch { length_mm: first, .. }, Scratch { length_mm: second, .. }) => {
            a.centre.distance_mm(b.centre) < 0.2 && (first - second).abs() < 0.5
        }
        _ => false,
    }
}

/// Orders two findings of one fault.
fn severity(defect: &Defect) -> f64 {
    match defect.kind {
        DefectKind::BrightDot(dot) | DefectKind::DarkDot(dot) => dot.fraction,
        DefectKind::Spot { diameter_mm: size, .. } | DefectKind::Scratch { width_mm: size, .. } => {
            2.0 + 10.0 * size
        }
        _ => 0.0,
    }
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
