//! Why each mark was named as it was, or missed: the maps that were searched, and every candidate's fate.

use std::{
    convert::Infallible,
    sync::{Mutex, PoisonError},
};

use ndarray::{Array2, Array3};
use opencv::core::{Point, Scalar, Vector};
use panelsight_model::{Defect, PointMm, Turn};
use serde::Serialize;

use super::canvas::{Canvas, Curves};
use crate::{
    VisionError,
    imgproc::{BoundingBox, sampled},
    math::median,
};

/// Small maps are enlarged to about this width, so that numbers fit between the marks.
const PICTURE_PX: usize = 1400;
/// A candidate's box keeps this many pixels of the picture clear of it.
const CLEARANCE_PX: i32 = 3;
const FOUND_COLOUR: Scalar = Scalar::new(0.0, 150.0, 40.0, 0.0);
const DISMISSED_COLOUR: Scalar = Scalar::new(200.0, 110.0, 0.0, 0.0);
/// Of cells that are beyond the threshold.
const BRIGHTER_COLOUR: [u8; 3] = [255, 40, 40];
const DARKER_COLOUR: [u8; 3] = [30, 60, 255];

/// A search, step by step. It is for people, and its fields may change from release to release.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Explanation {
    maps: Vec<Map>,
    candidates: Vec<Candidate>,
    revisions: Vec<Revision>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Map {
    pub name: String,
    pub shows: &'static str,
    /// The contrast from which a cell is a candidate; its median, where that varies over the map.
    pub threshold_percent: f32,
    pub cell_mm: [f64; 2],
    /// Each cell's contrast in thresholds, negative where it is dark.
    #[serde(skip)]
    pub strength: Array2<f32>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Candidate {
    number: usize,
    map: String,
    #[serde(flatten)]
    centre: PointMm,
    /// Of the box around it.
    size_mm: [f64; 2],
    /// What was measured of it, and what decided.
    reason: String,
    hypotheses: Vec<Score>,
    /// Empty if it was dismissed.
    findings: Vec<Defect>,
}

/// One explanation of a candidate, in nats. The lowest `score`, the sum of the other three, wins.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Score {
    pub hypothesis: String,
    pub misfit: f64,
    pub complexity: f64,
    pub prior: f64,
    pub score: f64,
}

/// What a later step made of the findings.
#[derive(Clone, Debug, Serialize)]
struct Revision {
    step: &'static str,
    removed: Vec<Defect>,
    added: Vec<Defect>,
}

impl Map {
    /// For a map with one threshold all over.
    pub fn new(
        name: impl ToString,
        shows: &'static str,
        contrast: Array2<f32>,
        threshold: f32,
        cell_mm: [f64; 2],
    ) -> Self {
        let (name, threshold_percent) = (name.to_string(), 100.0 * threshold);
        Self { name, shows, threshold_percent, cell_mm, strength: contrast / threshold }
    }

    pub fn of_local_thresholds(
        name: &str,
        shows: &'static str,
        contrast: &Array2<f32>,
        thresholds: &Array2<f32>,
        cell_mm: [f64; 2],
    ) -> Self {
        let threshold_percent = 100.0 * median(sampled(thresholds));
        Self { name: name.into(), shows, threshold_percent, cell_mm, strength: contrast / thresholds }
    }
}

impl Candidate {
    pub fn new(map: &str, bounds: BoundingBox, cell_mm: [f64; 2], reason: impl Into<String>) -> Self {
        let [x_mm, y_mm] = [0, 1].map(|axis| bounds.centre()[axis] * cell_mm[axis]);
        Self {
            number: 0,
            map: map.into(),
            centre: PointMm { x_mm, y_mm },
            size_mm: [0, 1].map(|axis| bounds.size()[axis] as f64 * cell_mm[axis]),
            reason: reason.into(),
            hypotheses: Vec::new(),
            findings: Vec::new(),
        }
    }

    pub fn scored(self, hypotheses: Vec<Score>) -> Self {
        Self { hypotheses, ..self }
    }

    pub fn found(self, findings: impl IntoIterator<Item = Defect>) -> Self {
        Self { findings: findings.into_iter().collect(), ..self }
    }
}

/// Gathers an explanation from many threads. Unless one was asked for, no closure given to it is called.
#[derive(Default)]
pub(crate) struct Explainer(Option<Mutex<Explanation>>);

impl Explainer {
    pub fn on() -> Self {
        Self(Some(Mutex::default()))
    }

    fn add<T>(&self, list: fn(&mut Explanation) -> &mut Vec<T>, item: impl FnOnce() -> T) {
        if let Some(explanation) = &self.0 {
            let item = item();
            list(&mut explanation.lock().unwrap_or_else(PoisonError::into_inner)).push(item);
        }
    }

    pub fn map(&self, map: impl FnOnce() -> Map) {
        self.add(|all| &mut all.maps, map);
    }

    pub fn candidate(&self, candidate: impl FnOnce() -> Candidate) {
        self.add(|all| &mut all.candidates, candidate);
    }

    /// Runs a step that may drop, merge or rename findings, and notes what it changed.
    pub fn revise<T: AsRef<Defect>>(
        &self,
        step: &'static str,
        before: Vec<T>,
        work: impl FnOnce(Vec<T>) -> Vec<T>,
    ) -> Vec<T> {
        let Ok(after) = self.try_revise(step, before, |before| Ok::<_, Infallible>(work(before)));
        after
    }

    pub fn try_revise<T: AsRef<Defect>, E>(
        &self,
        step: &'static str,
        before: Vec<T>,
        work: impl FnOnce(Vec<T>) -> Result<Vec<T>, E>,
    ) -> Result<Vec<T>, E> {
        let defects = |items: &[T]| items.iter().map(|item| item.as_ref().clone()).collect::<Vec<_>>();
        let Some(old) = self.0.as_ref().map(|_| defects(&before)) else { return work(before) };
        let after = work(before)?;
        let new = defects(&after);
        let only_in = |these: &[Defect], others: &[Defect]| {
            these.iter().filter(|defect| !others.contains(defect)).cloned().collect::<Vec<_>>()
        };
        let (removed, added) = (only_in(&old, &new), only_in(&new, &old));
        if !(removed.is_empty() && added.is_empty()) {
            self.add(|all| &mut all.revisions, || Revision { step, removed, added });
        }
        Ok(after)
    }

    /// In an order that does not depend on the threads.
    pub fn finish(self) -> Option<Explanation> {
        let mut all = self.0?.into_inner().unwrap_or_else(PoisonError::into_inner);
        all.maps.sort_by(|a, b| a.name.cmp(&b.name));
        let order = |a: &Candidate| {
            (a.findings.is_empty(), a.map.clone(), [a.centre.y_mm, a.centre.x_mm].map(f64::to_bits))
        };
        all.candidates.sort_by_cached_key(order);
        all.candidates.iter_mut().zip(1..).for_each(|(candidate, number)| candidate.number = number);
        Some(all)
    }
}

impl Explanation {
    /// Puts what was searched on a turned panel as the panel's user sees it.
    pub(crate) fn turn(&mut self, turn: &Turn) {
        let sides = |sides: [f64; 2]| turn.direction(sides).map(f64::abs);
        for map in &mut self.maps {
            (map.strength, map.cell_mm) = (turn.map(map.strength.view()).to_owned(), sides(map.cell_mm));
        }
        for candidate in &mut self.candidates {
            (candidate.centre, candidate.size_mm) = (turn.place(candidate.centre), sides(candidate.size_mm));
            candidate.findings.iter_mut().for_each(|defect| turn.defect(defect));
        }
        let revised = self
            .revisions
            .iter_mut()
            .flat_map(|revision| revision.removed.iter_mut().chain(&mut revision.added));
        revised.for_each(|defect| turn.defect(defect));
    }

    /// Each map's name, and its picture in sRGB as `[y, x, colour]`.
    ///
    /// Mid-gray is no contrast, and black and white are the threshold. Beyond it a cell is blue if dark and
    /// red if bright. A candidate's box is green if it became a finding.
    pub fn pictures(&self) -> impl Iterator<Item = Result<(&str, Array3<u8>), VisionError>> {
        self.maps.iter().map(|map| Ok((map.name.as_str(), self.draw(map)?)))
    }

    fn draw(&self, map: &Map) -> opencv::Result<Array3<u8>> {
        let (rows, columns) = map.strength.dim();
        let zoom = PICTURE_PX.div_ceil(rows.max(columns));
        let mut canvas =
            Canvas::new((zoom * columns, zoom * rows), |x, y| match map.strength[[y / zoom, x / zoom]] {
                1.0.. => BRIGHTER_COLOUR,
                ..=-1.0 => DARKER_COLOUR,
                strength => [(127.5 * (1.0 + strength)) as u8; 3],
            })?;
        let boxed = |candidate: &Candidate| {
            let px = |axis: usize, mm: f64, side: i32| {
                let edge_mm = mm + f64::from(side) * candidate.size_mm[axis] / 2.0;
                (edge_mm / map.cell_mm[axis] * zoom as f64) as i32 + side * CLEARANCE_PX
            };
            let corners = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
                .map(|(x, y)| Point::new(px(0, candidate.centre.x_mm, x), px(1, candidate.centre.y_mm, y)));
            let colour = if candidate.findings.is_empty() { DISMISSED_COLOUR } else { FOUND_COLOUR };
            (candidate.number, Curves::from_iter([Vector::from_iter(corners)]), colour)
        };
        let own = self.candidates.iter().filter(|candidate| candidate.map == map.name);
        canvas.number(&own.map(boxed).collect::<Vec<_>>())?;
        canvas.into_pixels()
    }
}

impl std::fmt::Display for Explanation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let listed = |defects: &[Defect]| {
            let one = |defect: &Defect| {
                format!("{} at {:.2}, {:.2} mm", defect.kind.name(), defect.centre.x_mm, defect.centre.y_mm)
            };
            if defects.is_empty() {
                "nothing".into()
            } else {
                defects.iter().map(one).collect::<Vec<_>>().join("; ")
            }
        };
        if self.maps.is_empty() {
            return writeln!(
                f,
                "Nothing was searched. The record's station faults, defects or notes say why."
            );
        }
        writeln!(f, "MAPS\nMid-gray is no contrast. Blue is darker than the threshold, and red brighter.")?;
        for Map { name, shows, threshold_percent, .. } in &self.maps {
            writeln!(f, "  {name}.png: {shows}. Threshold {threshold_percent:.1}%.")?;
        }
        writeln!(f, "\nCANDIDATES\nScore = misfit + complexity + prior, in nats. The lowest wins.")?;
        for Candidate { number, map, centre, reason, hypotheses, findings, .. } in &self.candidates {
            writeln!(f, "\n{number}. On {map} at {:.2}, {:.2} mm: {reason}", centre.x_mm, centre.y_mm)?;
            for Score { hypothesis, misfit, complexity, prior, score } in hypotheses {
                writeln!(f, "   {score:8.1} = {misfit:7.1} + {complexity:5.1} + {prior:5.1}  {hypothesis}")?;
            }
            writeln!(f, "   Found: {}", listed(findings))?;
        }
        if !self.revisions.is_empty() {
            writeln!(f, "\nAFTERWARDS")?;
        }
        self.revisions.iter().try_for_each(|Revision { step, removed, added }| {
            writeln!(f, "\n{step}\n   Removed: {}\n   Added: {}", listed(removed), listed(added))
        })
    }
}
