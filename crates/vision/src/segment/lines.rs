//! Rows and columns that are driven wrongly: fully or weakly, over all or part of their length.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, Zip, s};
use panelsight_model::{
    Channel, Defect, DefectKind, DetectionSettings, Feature, Line, Orientation, PanelGeometry, Polarity,
};

use super::{
    candidates::DARK_MAP,
    contrast::{ContrastMap, ContrastMaps, DefectCause},
};
use crate::{
    detectors::Needs,
    imgproc::{BoundingBox, Cell, Centreline, cells_where, extent},
    math::{mad_sigma, median},
    pictures::explanation::Candidate,
    sample::Role,
    search::share,
};

pub(crate) const NEEDS: Needs = Needs {
    finds: &[Feature::Line],
    maps: &[Role::Primaries, Role::ShortBlack],
    samples: &[],
    flat_field: false,
};

/// Where a weak line shows on black alone, the contrast there from which it counts.
const MIN_CONTRAST_ON_BLACK: f32 = 0.4;
/// Of a subpixel's light. A stuck line is far above it, and the glow of a leak below.
const MIN_GLOW: f32 = 0.04;
/// The outermost cells also carry the error in the panel's position, and on a coarse mosaic its beat.
const RIM_FACTORS: [f32; 2] = [3.5, 10.0];
/// A line this strong moves the background around it by more than the faintest defect does.
const STRONG_FRACTION: f32 = 0.25;
/// How far blur carries a line's light sideways, in cells.
const SPREAD: usize = 2;

/// A line in one map.
#[derive(Clone, Debug)]
struct Run {
    /// 0 for a column, 1 for a row.
    axis: usize,
    index: usize,
    along: Range<usize>,
    /// Contrast of the neighbour before, the line, and the neighbour after.
    profile: [f32; 3],
}

pub(crate) struct FoundLine {
    run: Run,
    polarity: Polarity,
    channel: Option<Channel>,
    fraction: Option<f32>,
}

/// Finds the lines, and blanks them in every map so that nothing is found twice.
pub(crate) fn take_lines(maps: &mut ContrastMaps, settings: &DetectionSettings) -> Vec<FoundLine> {
    let (min_contrast, min_run) = (share(settings.line_percent), settings.line_length_pixels as usize);
    let rim_factor = RIM_FACTORS[usize::from(maps.is_mosaic_coarse)];
    let find_runs = |map: &ContrastMap, sign, least| find_runs(map, sign, least, min_run, rim_factor);
    let mut lines = Vec::new();
    if let Some(glow) = &maps.glow {
        lines.extend(
            find_runs(glow, 1.0, MIN_GLOW * maps.least_share())
                .into_iter()
                .map(|run| bright_line(run, maps.shares)),
        );
    }
    blank(maps, &lines);
    let first_dark = lines.len();
    for (channel, loss) in Channel::ALL.into_iter().zip(&maps.losses) {
        for run in find_runs(loss, 1.0, min_contrast).into_iter().filter(|run| !is_scratch(maps, run)) {
            match lines[first_dark..].iter_mut().find(|line| line.run.is_same_line(&run)) {
                Some(line) => line.channel = None,
                None => lines.push(FoundLine {
                    polarity: Polarity::Dark,
                    channel: Some(channel),
                    fraction: Some(run.light()),
                    run,
                }),
            }
        }
    }
    blank(maps, &lines[first_dark..]);
    // A weak line may show only where the liquid crystal is most sensitive to its voltage.
    for (on_gray, polarity) in [(true, Polarity::Dark), (true, Polarity::Bright), (false, Polarity::Bright)] {
        let (map, least) =
            if on_gray { (&maps.gray, min_contrast) } else { (&maps.shadow, MIN_CONTRAST_ON_BLACK) };
        let sign = if polarity == Polarity::Dark { 1.0 } else { -1.0 };
        let runs =
            map.iter().flat_map(|map| find_runs(map, sign, least)).filter(|run| !is_scratch(maps, run));
        let weak: Vec<_> =
            runs.map(|run| FoundLine { run, polarity, channel: None, fraction: None }).collect();
        blank(maps, &weak);
        lines.extend(weak);
    }
    lines
}

fn bright_line(run: Run, shares: [f32; 3]) -> FoundLine {
    /// One stripe gives no more than its full light, give or take the error.
    const MAX_STRIPE_FRACTION: f32 = 1.2;
    let [before, _, after] = run.profile;
    let channel = Channel::ALL[((1.5 + 3.0 * (after - before) / run.light()) as usize).min(2)];
    let of_channel = run.light() / shares[channel.index()];
    let is_one_stripe = run.axis == 0 && of_channel < MAX_STRIPE_FRACTION;
    let fraction = Some(if is_one_stripe { of_channel } else { run.light() });
    FoundLine { run, polarity: Polarity::Bright, channel: is_one_stripe.then_some(channel), fraction }
}

/// A scratch may follow a row for a while, but it shades black too.
fn is_scratch(maps: &ContrastMaps, run: &Run) -> bool {
    let limit = extent(&maps.losses[0].values);
    run.along.len() < limit[1 - run.axis] / 2
        && maps.cause(run.bounds(0, limit).cells()) == DefectCause::ForeignMaterial
}

pub(crate) fn blank(maps: &mut ContrastMaps, lines: &[FoundLine]) {
    for map in maps.all_mut() {
        for line in lines {
            let BoundingBox { start: [left, top], end: [right, bottom] } = line.bounds(extent(&map.values));
            map.values.slice_mut(s![top..bottom, left..right]).fill(0.0);
        }
    }
}

impl FoundLine {
    pub fn is_glaring(&self) -> bool {
        self.polarity == Polarity::Bright && self.fraction.is_some_and(|fraction| fraction > STRONG_FRACTION)
    }

    pub fn is_strong(&self) -> bool {
        self.fraction.is_some_and(|fraction| fraction > STRONG_FRACTION || self.polarity == Polarity::Bright)
    }

    /// The cells that its light reaches.
    pub fn bounds(&self, limit: [usize; 2]) -> BoundingBox {
        self.run.bounds(if self.polarity == Polarity::Bright { SPREAD } else { SPREAD - 1 }, limit)
    }

    pub fn candidate(&self, panel: &PanelGeometry) -> Candidate {
        let Run { along, profile: [_, contrast, _], .. } = &self.run;
        let reason = format!(
            "{} pixels in a line, at {:.1}%; they are blanked in every map",
            along.len(),
            100.0 * contrast
        );
        let bounds = self.run.bounds(0, [panel.columns, panel.rows].map(|pixels| pixels as usize));
        Candidate::new(DARK_MAP, bounds, [panel.pitch_x_mm, panel.pitch_y_mm], reason)
            .found([self.defect(panel)])
    }

    /// From end to end, in cells.
    pub fn centreline(&self) -> Centreline {
        let end = |along: usize| {
            let mut place = [along as f64; 2];
            place[self.run.axis] = self.run.index as f64 + 0.5;
            place
        };
        Centreline::straight([self.run.along.start, self.run.along.end].map(end), 1.0)
    }

    pub fn defect(&self, panel: &PanelGeometry) -> Defect {
        let Run { axis, index, ref along, .. } = self.run;
        let (across, middle) = (index as f64 + 0.5, (along.start + along.end) as f64 / 2.0);
        let (orientation, centre, pitch_mm) = match axis {
            0 => (
                Orientation::Vertical { column: index as u32 },
                panel.point(across, middle),
                panel.pitch_y_mm,
            ),
            _ => {
                (Orientation::Horizontal { row: index as u32 }, panel.point(middle, across), panel.pitch_x_mm)
            }
        };
        let fraction = self.fraction.map(|fraction| f64::from(fraction.min(1.0)));
        let length_mm = Some(along.len() as f64 * pitch_mm);
        let mut line = Line::new(orientation, self.polarity);
        (line.channel, line.fraction, line.length_mm) = (self.channel, fraction, length_mm);
        Defect::new(DefectKind::Line(line), centre)
    }
}

impl Run {
    fn light(&self) -> f32 {
        self.profile.iter().sum()
    }

    fn is_same_line(&self, other: &Self) -> bool {
        (self.axis, self.index) == (other.axis, other.index)
            && self.along.start < other.along.end
            && other.along.start < self.along.end
    }

    fn bounds(&self, margin: usize, limit: [usize; 2]) -> BoundingBox {
        let (mut start, mut end) = ([self.along.start; 2], [self.along.end; 2]);
        (start[self.axis], end[self.axis]) = (self.index, self.index + 1);
        BoundingBox { start, end }.grown(margin, limit)
    }
}

fn find_runs(map: &ContrastMap, sign: f32, least: f32, min_run: usize, rim_factor: f32) -> Vec<Run> {
    /// Low, since a run takes many such cells in a row.
    const CELL_SIGMAS: f32 = 3.0;
    /// Above the scatter between sound lines.
    const LINE_SIGMAS: f32 = 6.0;
    /// Of the threshold. Clipping noisy cells lowers a weak line's mean to about this.
    const CLIPPED_SHARE: f32 = 0.6;
    let (mut runs, per_cell) = (Vec::new(), least.max(CELL_SIGMAS * map.noise));
    let above: Vec<Cell> = cells_where(&map.values, |value| sign * value > per_cell).collect();
    for (axis, means) in clipped_means(&map.values, sign, per_cell).into_iter().enumerate() {
        // Lines are the columns of this view.
        let view = if axis == 0 { map.values.view() } else { map.values.t() };
        let whole_length = least.max(LINE_SIGMAS * mad_sigma(means.iter().copied()));
        for (index, partial) in longest_runs(&above, axis, means.len()).into_iter().enumerate() {
            let is_weak_line = means[index] > CLIPPED_SHARE * whole_length.min(per_cell);
            let trials =
                [(partial, per_cell), (0..if is_weak_line { view.nrows() } else { 0 }, whole_length)];
            let mut found = trials.into_iter().filter(|(along, _)| along.len() >= min_run).filter_map(
                |(along, least)| {
                    let is_rim = index == 0 || index + 1 == view.ncols();
                    let least = if is_rim { rim_factor * least } else { least };
                    confirm(view, sign, index, along.clone(), least).map(|profile| Run {
                        axis,
                        index,
                        along,
                        profile,
                    })
                },
            );
            // Noise breaks a weak line into pieces, so the whole length is preferred where it holds.
            runs.extend(found.next_back().map(|run| trimmed(view, sign, run, min_run)));
        }
    }
    runs
}

/// Each column's mean and each row's, with no cell counting for more than `most`.
fn clipped_means(map: &Array2<f32>, sign: f32, most: f32) -> [Array1<f32>; 2] {
    let (mut of_columns, mut of_rows) = (Array1::zeros(map.ncols()), Array1::zeros(map.nrows()));
    let mut clipped = of_columns.clone();
    for (row, of_row) in map.outer_iter().zip(&mut of_rows) {
        Zip::from(&mut clipped)
            .and(row)
            .for_each(|clipped, value| *clipped = (sign * value).max(-most).min(most));
        of_columns += &clipped;
        *of_row = clipped.sum();
    }
    [of_columns / map.nrows() as f32, of_rows / map.ncols() as f32]
}

/// For each of `count` lines, the stretch in which `cells`, which come row by row, most outnumber the others.
fn longest_runs(cells: &[Cell], axis: usize, count: usize) -> Vec<Range<usize>> {
    #[derive(Clone, Default)]
    struct Search {
        current: Range<usize>,
        score: usize,
        best: Range<usize>,
        best_score: usize,
    }
    let mut searches = vec![Search::default(); count];
    for cell in cells {
        let (search, position) = (&mut searches[cell[axis]], cell[1 - axis]);
        search.score = search.score.saturating_sub(2 * (position - search.current.end)) + 1;
        search.current = if search.score == 1 { position } else { search.current.start }..position + 1;
        if search.score > search.best_score {
            (search.best, search.best_score) = (search.current.clone(), search.score);
        }
    }
    searches.into_iter().map(|search| search.best).collect()
}

fn profile(view: ArrayView2<f32>, sign: f32, index: usize, along: &Range<usize>) -> [f32; 2 * SPREAD + 1] {
    std::array::from_fn(|i| match (index + i).checked_sub(SPREAD).filter(|&column| column < view.ncols()) {
        Some(column) => median(view.slice(s![along.clone(), column]).iter().map(|value| sign * value)),
        None => 0.0,
    })
}

/// The profile across a stretch, if it is that of a line: sharp, and in the same place from end to end.
fn confirm(
    view: ArrayView2<f32>,
    sign: f32,
    index: usize,
    along: Range<usize>,
    least: f32,
) -> Option<[f32; 3]> {
    /// Of a neighbour. Lines side by side are this nearly level; a line's blur is not.
    const LEVEL_SHARE: f32 = 0.85;
    /// A level band that is fainter is mura.
    const SEVERAL_THRESHOLDS: f32 = 4.0;
    /// Of the line, two cells away: on one side the light has come back,
    const MAX_CLEAR_SIDE: f32 = 0.2;
    /// and the other may have a second line near.
    const MAX_BUSY_SIDE: f32 = 0.5;
    /// In cells, from end to end. A scratch that looks like a line strays further.
    const MAX_DRIFT: f32 = 0.15;
    let [far_before, before, middle, after, far_after] = profile(view, sign, index, &along);
    let is_one_of_several = middle > LEVEL_SHARE * before.max(after) && middle > SEVERAL_THRESHOLDS * least;
    let is_peak = middle > before && middle >= after || is_one_of_several;
    let is_sharp = far_before.min(far_after) < MAX_CLEAR_SIDE * middle
        && far_before.max(far_after) < MAX_BUSY_SIDE * middle
        || is_one_of_several && along.len() > view.nrows() / 2;
    if !(middle > least && is_peak && is_sharp) {
        return None;
    }
    let third = along.len() / 3;
    let [first, last] = [along.start..along.start + third, along.end - third..along.end].map(|part| {
        let [_, before, middle, after, _] = profile(view, sign, index, &part);
        (after - before) / (before + middle + after)
    });
    let reaches_an_edge = along.start == 0 || along.end == view.nrows();
    let most_drift =
        if reaches_an_edge && along.len() > view.nrows() / 2 { f32::INFINITY } else { MAX_DRIFT };
    ((first - last).abs() < most_drift || most_drift.is_infinite()).then_some([before, middle, after])
}

/// Cuts a run back to the stretch that has at least half its contrast, for a line that is partial.
fn trimmed(view: ArrayView2<f32>, sign: f32, run: Run, min_run: usize) -> Run {
    /// Of the line's contrast: a half, less some noise.
    const ON_SHARE: f32 = 0.4;
    let cells = view.slice(s![run.along.clone(), run.index]);
    let is_on = |i: &usize| {
        (*i..*i + 3).filter_map(|i| cells.get(i)).all(|value| sign * value > ON_SHARE * run.profile[1])
    };
    let (first, last) = ((0..cells.len() - 2).find(is_on), (0..cells.len() - 2).rfind(is_on));
    let Some((first, last)) = first.zip(last) else { return run };
    // Noise near the ends of a weak line does not make it partial.
    let carries_on = |rest: Range<usize>| {
        let is_whole = run.along.len() == view.nrows();
        let mean = || sign * cells.slice(s![rest.clone()]).mean().unwrap_or(0.0);
        is_whole && (rest.len() < min_run || mean() > 0.5 * run.profile[1])
    };
    let start = if carries_on(0..first) { 0 } else { first };
    let end = if carries_on(last + 3..cells.len()) { cells.len() } else { last + 3 };
    Run { along: run.along.start + start..run.along.start + end, ..run }
}
