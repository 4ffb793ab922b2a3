//! Gauge repeatability and reproducibility by analysis of variance (AIAG MSA, crossed study).

use std::{collections::BTreeMap, fmt};

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use crate::{Error, Result, extremes, mean};

/// An interaction less significant than this is pooled with repeatability.
const POOLING_P: f64 = 0.25;
/// A gauge's spread is taken as this many standard deviations, when held against a tolerance.
const SPREAD_SIGMAS: f64 = 6.0;
const GOOD_PERCENT: f64 = 10.0;
const MARGINAL_PERCENT: f64 = 30.0;
const MIN_CATEGORIES: u64 = 5;

/// The readings of a study, in any order.
#[derive(Clone, Debug, Default)]
pub struct Readings {
    by_part: BTreeMap<String, BTreeMap<String, Vec<f64>>>,
}

/// `ev` to `tv` are standard deviations, in the readings' unit.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Study {
    /// Equipment variation, or repeatability.
    pub ev: f64,
    /// Appraiser variation, or reproducibility, with any interaction that is not pooled.
    pub av: f64,
    pub grr: f64,
    /// Part variation.
    pub pv: f64,
    /// Total variation.
    pub tv: f64,
    /// `grr` over `tv`.
    pub grr_percent: f64,
    /// Six times `grr` over the tolerance, if there is one.
    pub tolerance_percent: Option<f64>,
    /// The number of distinct categories of parts that the gauge tells apart.
    pub ndc: u64,
    pub rating: Rating,
    pub parts: usize,
    pub appraisers: usize,
    pub trials: usize,
    /// Absent with one appraiser.
    pub interaction_p: Option<f64>,
    pub interaction_pooled: bool,
    pub anova: Vec<Source>,
}

/// A row of the analysis of variance, before any pooling.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Source {
    pub source: &'static str,
    pub degrees_of_freedom: usize,
    pub sum_of_squares: f64,
}

impl Source {
    pub fn mean_square(&self) -> f64 {
        self.sum_of_squares / self.degrees_of_freedom.max(1) as f64
    }
}

/// By the gauge's share of the total variation or of the tolerance, whichever is larger.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Rating {
    /// Under 10%.
    Good,
    /// Up to 30%, with at least five categories.
    Marginal,
    Unacceptable,
}

impl fmt::Display for Rating {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["good", "marginal", "unacceptable"][*self as usize])
    }
}

impl Readings {
    pub fn add(&mut self, part: &str, appraiser: &str, value: f64) {
        self.by_part.entry(part.into()).or_default().entry(appraiser.into()).or_default().push(value);
    }

    /// `tolerance` is the distance between the limits.
    pub fn study(&self, tolerance: Option<f64>) -> Result<Study> {
        if tolerance.is_some_and(|width| !(width.is_finite() && width > 0.0)) {
            return Err(Error::new("the tolerance is not above 0", "give the upper limit less the lower"));
        }
        let cells = self.balanced()?;
        let (parts, appraisers, trials) = (cells.len(), cells[0].len(), cells[0][0].len());
        let anova = anova(&cells);
        let [part, appraiser, interaction, error] = anova;
        let interaction_p =
            FisherSnedecor::new(interaction.degrees_of_freedom as f64, error.degrees_of_freedom as f64)
                .ok()
                .map(|f| match interaction.mean_square() / error.mean_square() {
                    ratio if ratio.is_finite() => f.sf(ratio),
                    ratio => f64::from(u8::from(ratio.is_nan())),
                });
        let interaction_pooled = interaction_p.is_none_or(|p| p > POOLING_P);
        // The mean squares that repeatability, and then parts and appraisers, are measured against.
        let (within, between) = if interaction_pooled {
            let freedom = interaction.degrees_of_freedom + error.degrees_of_freedom;
            [(interaction.sum_of_squares + error.sum_of_squares) / freedom as f64; 2].into()
        } else {
            (error.mean_square(), interaction.mean_square())
        };
        let component =
            |mean_square: f64, base: f64, count: usize| ((mean_square - base) / count as f64).max(0.0);
        let ev = within.sqrt();
        let av = (component(appraiser.mean_square(), between, parts * trials)
            + component(between, within, trials))
        .sqrt();
        let pv = component(part.mean_square(), between, appraisers * trials).sqrt();
        let (grr, tv) = (ev.hypot(av), ev.hypot(av).hypot(pv));
        if !tv.is_normal() {
            return Err(Error::new(
                "the readings are too large or too small to square",
                "give them in another unit",
            ));
        }
        let (grr_percent, ndc) = (100.0 * grr / tv, ((1.41 * pv / grr) as u64).max(1));
        let tolerance_percent = tolerance.map(|width| 100.0 * SPREAD_SIGMAS * grr / width);
        let rating = match grr_percent.max(tolerance_percent.unwrap_or(0.0)) {
            _ if ndc < MIN_CATEGORIES => Rating::Unacceptable,
            ..GOOD_PERCENT => Rating::Good,
            ..=MARGINAL_PERCENT => Rating::Marginal,
            _ => Rating::Unacceptable,
        };
        let anova = anova.into_iter().filter(|source| source.degrees_of_freedom > 0).collect();
        Ok(Study {
            ev,
            av,
            grr,
            pv,
            tv,
            grr_percent,
            tolerance_percent,
            ndc,
            rating,
            parts,
            appraisers,
            trials,
            interaction_p,
            interaction_pooled,
            anova,
        })
    }

    /// The readings as `[part][appraiser][trial]`, if every appraiser read every part equally often.
    fn balanced(&self) -> Result<Vec<Vec<&[f64]>>> {
        if self.by_part.len() < 2 {
            return Err(Error::new(
                "a study needs two parts or more",
                "measure about ten that span the process",
            ));
        }
        let mut appraisers: Vec<_> = self.by_part.values().flat_map(BTreeMap::keys).collect();
        appraisers.sort();
        appraisers.dedup();
        let trials =
            crate::median(self.by_part.values().flat_map(BTreeMap::values).map(|cell| cell.len() as f64))
                as usize;
        let mut cells = Vec::new();
        for (part, by_appraiser) in &self.by_part {
            let cell = |&appraiser: &&String| match by_appraiser.get(appraiser).map_or(&[][..], Vec::as_slice)
            {
                cell if cell.len() == trials => Ok(cell),
                cell => Err(Error::new(
                    format!(
                        "appraiser {appraiser} has {} readings of part {part}, where others have {trials}",
                        cell.len()
                    ),
                    "have every appraiser measure every part equally often",
                )),
            };
            cells.push(appraisers.iter().map(cell).collect::<Result<Vec<_>>>()?);
        }
        if trials < 2 {
            return Err(Error::new("no part was measured twice by one appraiser", "make two trials or more"));
        }
        let varies = |part: &Vec<&[f64]>| {
            let (lowest, highest) = extremes(part.concat());
            lowest < highest
        };
        if !cells.iter().any(varies) {
            return Err(Error::new(
                "each part read the same every time",
                "record more digits, and measure each trial afresh",
            ));
        }
        Ok(cells)
    }
}

fn anova(cells: &[Vec<&[f64]>]) -> [Source; 4] {
    let (parts, appraisers, trials) = (cells.len(), cells[0].len(), cells[0][0].len());
    let cell_means: Vec<Vec<f64>> =
        cells.iter().map(|part| part.iter().map(|cell| mean(cell.iter().copied())).collect()).collect();
    let part_means: Vec<f64> = cell_means.iter().map(|part| mean(part.iter().copied())).collect();
    let appraiser_means: Vec<f64> =
        (0..appraisers).map(|at| mean(cell_means.iter().map(|part| part[at]))).collect();
    let grand = mean(part_means.iter().copied());
    let mut sums = [0.0; 4];
    for (p, a) in (0..parts).flat_map(|p| (0..appraisers).map(move |a| (p, a))) {
        let (part, appraiser) = (part_means[p] - grand, appraiser_means[a] - grand);
        for value in cells[p][a] {
            let effects =
                [part, appraiser, cell_means[p][a] - grand - part - appraiser, value - cell_means[p][a]];
            sums.iter_mut().zip(effects).for_each(|(sum, effect)| *sum += effect * effect);
        }
    }
    let names = ["part", "appraiser", "interaction", "repeatability"];
    let freedoms =
        [parts - 1, appraisers - 1, (parts - 1) * (appraisers - 1), parts * appraisers * (trials - 1)];
    [0, 1, 2, 3].map(|at| Source {
        source: names[at],
        degrees_of_freedom: freedoms[at],
        sum_of_squares: sums[at],
    })
}
