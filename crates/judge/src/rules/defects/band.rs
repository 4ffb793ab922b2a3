//! One row of a defect table: the defects that it takes, and how many it allows.

use panelsight_model::PointMm;
use schemars::JsonSchema;
use serde::Deserialize;

use super::item::{Item, Kind, Size};
use crate::{Range, panel::Area, words};

/// One row of a defect table. It takes the defects that meet all that it states.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Band {
    pub(super) kind: Option<Kind>,
    /// The zone that the defect's centre lies in.
    pub(super) zone: Option<String>,
    /// Φ = (length + width) / 2.
    diameter_mm: Option<Range>,
    width_mm: Option<Range>,
    length_mm: Option<Range>,
    semu: Option<Range>,
    pub(super) allow: Allow,
    #[serde(skip)]
    pub(super) area: Option<Area>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a whole number of 0 or more, \"any\", \"not_dense\" or \"as_spot\"")]
pub(super) enum Allow {
    Count(usize),
    Uncounted(Uncounted),
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum Uncounted {
    /// Ignored altogether.
    Any,
    /// Any number, and they count for density and spacing.
    NotDense,
    /// Judged by the clauses that take `dark_spot`.
    AsSpot,
}

impl Band {
    /// The one row of a table that has no bands.
    pub(super) fn for_all(allowed: usize) -> Self {
        let allow = Allow::Count(allowed);
        Self {
            kind: None,
            zone: None,
            diameter_mm: None,
            width_mm: None,
            length_mm: None,
            semu: None,
            allow,
            area: None,
        }
    }

    pub(super) fn range(&self, size: Size) -> Range {
        [self.diameter_mm, self.width_mm, self.length_mm, self.semu][size as usize].unwrap_or_default()
    }

    pub(super) fn ranges(&self) -> impl Iterator<Item = (Size, Range)> {
        Size::ALL.into_iter().map(|size| (size, self.range(size))).filter(|(_, range)| !range.is_open())
    }

    pub(super) fn applies(&self, kind: Kind, centre: PointMm) -> bool {
        self.kind.is_none_or(|own| own.includes(kind))
            && self.area.is_none_or(|area| area.holds(centre, [0.0; 2]))
    }

    pub(super) fn takes(&self, item: &Item) -> bool {
        self.applies(item.kind, item.centre)
            && self.ranges().all(|(size, range)| range.contains(item.size(size)))
    }

    /// Such as "3 spots of 0.10–0.15 mm".
    pub(super) fn count_in_words(&self, count: usize, noun: &str) -> String {
        let mut text = words::counted(count, self.kind.map_or(noun, |kind| kind.noun()));
        for (index, (size, range)) in self.ranges().enumerate() {
            let (before, after) =
                [("", " mm"), ("", " mm wide"), ("", " mm long"), ("SEMU ", "")][size as usize];
            let of = if matches!(size, Size::Diameter | Size::Semu) { "of " } else { "" };
            text += if index == 0 { " " } else { " and " };
            text += &match (range.lower().map(words::size), range.upper().map(words::size)) {
                (Some(low), Some(high)) => format!("{of}{before}{low}–{high}{after}"),
                (Some(low), None) if range.min.is_some() => format!("{of}{before}{low}{after} or more"),
                (Some(low), None) => format!("over {before}{low}{after}"),
                (_, high) => {
                    let word = if range.max.is_some() { "up to" } else { "under" };
                    format!("{word} {before}{}{after}", high.unwrap_or_default())
                }
            };
        }
        self.zone.iter().fold(text, |text, zone| format!("{text} in zone {zone}"))
    }

    /// Such as "0.10 < Φ ≤ 0.15 mm: 2".
    pub(super) fn rule_in_words(&self) -> String {
        let sizes = self.ranges().map(|(size, range)| {
            range.inequality(["Φ", "W", "L", "SEMU"][size as usize])
                + if size == Size::Semu { "" } else { " mm" }
        });
        let kind = self.kind.map(|kind| kind.noun().to_owned());
        let takes = words::list(
            kind.into_iter().chain(sizes).chain(self.zone.iter().map(|zone| format!("zone {zone}"))),
        );
        match self.allow {
            Allow::Count(count) if takes.is_empty() => words::allowed(count),
            _ if takes.is_empty() => self.allow.text(),
            _ => format!("{takes}: {}", self.allow.text()),
        }
    }
}

impl Allow {
    fn text(self) -> String {
        match self {
            Self::Count(0) => "none".into(),
            Self::Count(count) => count.to_string(),
            Self::Uncounted(Uncounted::Any) => "any".into(),
            Self::Uncounted(Uncounted::NotDense) => "any, if not dense".into(),
            Self::Uncounted(Uncounted::AsSpot) => "as a spot".into(),
        }
    }
}
