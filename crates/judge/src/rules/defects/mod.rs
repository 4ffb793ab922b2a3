//! Counts defects against a table: bands, totals, spacing and density.

mod band;
mod coverage;
mod crowd;
mod item;
mod merge;
mod table;

use std::collections::BTreeSet;

use band::{Allow, Band, Uncounted};
pub(crate) use item::{FRACTION, Item, Kind, Size, items};
use merge::Merge;
use panelsight_model::{Feature, Outcome, PanelGeometry};
use table::Density;
pub(crate) use table::{DefectTable, unlisted_kinds};

use crate::{Range, clause::Finding, panel::Area, range::at_most, words};

#[derive(Clone, Debug)]
pub(crate) struct DefectRule {
    kinds: Vec<Kind>,
    /// What the sentences call the clause's defects.
    noun: &'static str,
    within: Option<Area>,
    fraction: Range,
    merge: Merge,
    bands: Vec<Band>,
    total: Option<usize>,
    apart_mm: Option<f64>,
    density: Option<Density>,
    review_bright_dots_from: Option<f64>,
    /// Breaking the table calls for a person, and is no failure.
    only_doubts: bool,
}

/// A sentence on what is wrong, and the defects behind it.
type Breach<'a> = (String, Vec<&'a Item>);

impl DefectRule {
    /// `handed_on` holds what other tables judge as spots.
    pub(crate) fn judge(&self, items: &[Item], handed_on: &[Item], panel: &PanelGeometry) -> Finding {
        let (shining, taken): (Vec<_>, Vec<_>) =
            items.iter().chain(handed_on).filter(|item| self.takes(item)).partition(|item| item.shines);
        let taken = || taken.iter().copied();
        let finding = self.count(taken(), panel);
        if finding.outcome == Outcome::Fail && self.only_doubts {
            let is_dust = self.kinds == [Kind::Dust];
            let remedy = if is_dust {
                "it can hide a defect, so clean the panel and test again"
            } else {
                "a person must look"
            };
            let explanation = format!("{}; {remedy}", finding.explanation);
            return Finding { outcome: Outcome::Review, explanation, ..finding };
        }
        let faint: Vec<_> = items.iter().filter(|item| self.is_faint_bright_dot(item)).collect();
        if finding.outcome != Outcome::Fail
            && !faint.is_empty()
            && let Finding { outcome: Outcome::Fail, explanation, defects, .. } =
                self.count(taken().chain(faint), panel)
        {
            let explanation =
                format!("a person must look, since faint bright dots would fail it: {explanation}");
            return Finding { outcome: Outcome::Review, explanation, defects, ..finding };
        }
        let doubtful = shining.into_iter().filter(|item| self.would_matter(item));
        let defects: Vec<usize> = doubtful.flat_map(|item| item.sources.clone()).collect();
        if finding.outcome != Outcome::Fail && !defects.is_empty() {
            return Finding { value: finding.value, ..Finding::to_wipe(defects) };
        }
        finding
    }

    /// Whether a mark that may be lint would count if it were damage, or is long enough to hide a defect.
    fn would_matter(&self, item: &Item) -> bool {
        /// Assumed; no datasheet speaks of lint.
        const MAX_HARMLESS_MM: f64 = 3.0;
        let is_free = |band: usize| self.bands[band].allow == Allow::Uncounted(Uncounted::Any);
        !at_most(item.size(Size::Length), MAX_HARMLESS_MM) || !self.band_of(item).is_some_and(is_free)
    }

    /// A datasheet's share is of a dot's area, and a camera's of its light: a dim dot may be wholly stuck.
    fn is_faint_bright_dot(&self, item: &Item) -> bool {
        let (Some(from), Some(dot)) = (self.review_bright_dots_from, item.dot) else { return false };
        item.kind == Kind::BrightDot
            && at_most(from, dot.fraction)
            && !self.fraction.contains(dot.fraction)
            && self.reaches(item)
    }

    fn count<'a>(&self, taken: impl Iterator<Item = &'a Item>, panel: &PanelGeometry) -> Finding {
        let (dots, others): (Vec<&Item>, Vec<&Item>) = taken.partition(|item| item.dot.is_some());
        if dots.is_empty() && others.is_empty() {
            return Finding::new(Outcome::Pass, "none found").with_value(0.0);
        }
        let merged = self.merge.apply(&dots, panel);
        let placed: Vec<_> = merged.iter().chain(others).map(|item| (item, self.band_of(item))).collect();
        let with = |wanted: fn(Allow) -> bool| -> Vec<&Item> {
            let fits = |band: Option<usize>| band.is_none_or(|index| wanted(self.bands[index].allow));
            placed.iter().filter(|(_, band)| fits(*band)).map(|(item, _)| *item).collect()
        };
        let counted = with(|allow| matches!(allow, Allow::Count(_)));
        let crowding = with(|allow| matches!(allow, Allow::Count(_) | Allow::Uncounted(Uncounted::NotDense)));

        let mut breaches = self.overfull_bands(&placed);
        if let Some(total) = self.total.filter(|total| counted.len() > *total) {
            let count = words::counted(counted.len(), self.noun);
            breaches.push((format!("{count} in all, {}", words::allowed(total)), counted.clone()));
        }
        breaches.extend(self.too_close(&crowding));
        breaches.extend(self.too_dense(&crowding));
        self.finding(breaches, &counted).with_value(counted.len() as f64)
    }

    fn finding(&self, breaches: Vec<Breach>, counted: &[&Item]) -> Finding {
        let (sentences, culprits): (Vec<_>, Vec<_>) = breaches.into_iter().unzip();
        let (finding, behind) = match counted.len() {
            _ if !sentences.is_empty() => {
                (Finding::new(Outcome::Fail, sentences.join("; ")), culprits.concat())
            }
            0 => (Finding::new(Outcome::Pass, "none that counts"), Vec::new()),
            count => {
                let sentence = words::counted(count, self.noun) + ", within the allowance";
                (Finding::new(Outcome::Pass, sentence), counted.into())
            }
        };
        let sources: BTreeSet<usize> = behind.iter().flat_map(|item| &item.sources).copied().collect();
        Finding { defects: sources.into_iter().collect(), ..finding }
    }

    fn takes(&self, item: &Item) -> bool {
        self.kinds.contains(&item.kind)
            && item.dot.is_none_or(|dot| self.fraction.contains(dot.fraction))
            && self.reaches(item)
    }

    fn reaches(&self, item: &Item) -> bool {
        self.within.is_none_or(|area| area.holds(item.centre, item.reach_mm()))
    }

    fn band_of(&self, item: &Item) -> Option<usize> {
        self.bands.iter().position(|band| band.takes(item))
    }

    /// The defects that this table has judged as spots.
    pub(crate) fn handed_on<'a>(&'a self, items: &'a [Item]) -> impl Iterator<Item = Item> + 'a {
        let as_spot = |index: usize| self.bands[index].allow == Allow::Uncounted(Uncounted::AsSpot);
        let wide =
            items.iter().filter(move |item| self.takes(item) && self.band_of(item).is_some_and(as_spot));
        wide.map(|item| Item { kind: Kind::DarkSpot, ..item.clone() })
    }

    fn overfull_bands<'a>(&self, placed: &[(&'a Item, Option<usize>)]) -> Vec<Breach<'a>> {
        let members = |band| placed.iter().filter(move |(_, own)| *own == band).map(|(item, _)| *item);
        let mut breaches = Vec::new();
        for (index, band) in self.bands.iter().enumerate() {
            let count = members(Some(index)).count();
            if let Allow::Count(allow) = band.allow
                && count > allow
            {
                let sentence =
                    format!("{}, {}", band.count_in_words(count, self.noun), words::allowed(allow));
                breaches.push((sentence, members(Some(index)).collect()));
            }
        }
        let strays: Vec<_> = members(None).collect();
        if !strays.is_empty() {
            let long = strays.iter().all(|item| item.kind == Kind::Scratch);
            let reason = if long { "longer than the width allows" } else { "outside every band" };
            breaches.push((format!("{} {reason}", words::counted(strays.len(), self.noun)), strays));
        }
        breaches
    }

    fn too_close<'a>(&self, items: &[&'a Item]) -> Option<Breach<'a>> {
        let apart_mm = self.apart_mm?;
        let pair = crowd_of(items, 2, apart_mm)?;
        let distance = words::size((pair[0].centre.distance_mm(pair[1].centre) * 100.0).floor() / 100.0);
        Some((
            format!("{} {distance} mm apart, over {apart_mm} mm required", words::counted(2, self.noun)),
            pair,
        ))
    }

    fn too_dense<'a>(&self, items: &[&'a Item]) -> Option<Breach<'a>> {
        let Density { most, within_mm } = self.density?;
        let crowd = crowd_of(items, most + 1, within_mm)?;
        let count = words::counted(crowd.len(), self.noun);
        Some((format!("{count} within {within_mm} mm, {}", words::allowed(most)), crowd))
    }

    /// The kinds that the clause takes and a camera did not look for.
    pub(crate) fn unseen(&self, looked_for: &BTreeSet<Feature>) -> Vec<&'static str> {
        let unseen = |kind: &&Kind| kind.feature().is_some_and(|feature| !looked_for.contains(&feature));
        self.kinds.iter().filter(unseen).map(|kind| kind.noun()).collect()
    }

    pub(crate) fn takes_kind(&self, kind: Kind) -> bool {
        self.kinds.contains(&kind)
    }

    pub(crate) fn takes_what_a_camera_finds(&self) -> bool {
        self.kinds.iter().any(|kind| kind.feature().is_some())
    }

    pub(crate) fn has_any(&self, items: &[Item]) -> bool {
        items.iter().any(|item| self.kinds.contains(&item.kind))
    }

    /// The smallest bound on a size that a camera measures, spots by diameter and scratches by width.
    pub(crate) fn finest_band_mm(&self, size: Size) -> Option<f64> {
        let sized: &[Kind] = if size == Size::Width {
            &[Kind::Scratch]
        } else {
            &[Kind::BrightSpot, Kind::DarkSpot, Kind::DimSpot]
        };
        let bounds =
            self.bands.iter().flat_map(|band| band.range(size).bounds()).filter(|bound| *bound > 0.0);
        bounds.reduce(f64::min).filter(|_| self.kinds.iter().any(|kind| sized.contains(kind)))
    }
}

fn crowd_of<'a>(items: &[&'a Item], count: usize, within_mm: f64) -> Option<Vec<&'a Item>> {
    let centres: Vec<_> = items.iter().map(|item| item.centre).collect();
    Some(crowd::find(&centres, count, within_mm)?.into_iter().map(|index| items[index]).collect())
}
