//! Dots that count as one defect.

use std::collections::BTreeMap;

use panelsight_model::{PanelGeometry, Turn};
use schemars::JsonSchema;
use serde::Deserialize;

use super::item::{Item, Kind, box_diameter_mm};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum Merge {
    /// Each subpixel is a defect.
    None,
    /// Two or three dots of one polarity in one pixel are one `bright_pixel` or `dark_pixel`.
    Pixel,
    /// Dots that touch by a side or a corner are one defect, the size of the box around them. It is a
    /// `bright_dot` if any of them is.
    Touching,
}

/// A row, and a subpixel along it, with the panel turned so that its stripes stand upright.
type Address = (u32, u32);

fn address(item: &Item, panel: &PanelGeometry) -> Address {
    item.dot.map_or((0, 0), |dot| {
        let [column, row] = Turn::to_rgb(*panel).pixel([dot.column, dot.row]);
        (row, 3 * column + dot.channel.index() as u32)
    })
}

impl Merge {
    pub(super) fn apply(self, dots: &[&Item], panel: &PanelGeometry) -> Vec<Item> {
        match self {
            Self::None => dots.iter().copied().cloned().collect(),
            Self::Pixel => pixels(dots, panel),
            Self::Touching => clusters(dots, panel),
        }
    }
}

fn grouped<'a, K: Ord>(dots: &[&'a Item], key: impl Fn(&Item) -> K) -> BTreeMap<K, Vec<&'a Item>> {
    let mut groups: BTreeMap<K, Vec<&Item>> = BTreeMap::new();
    dots.iter().for_each(|dot| groups.entry(key(dot)).or_default().push(dot));
    groups
}

fn pixels(dots: &[&Item], panel: &PanelGeometry) -> Vec<Item> {
    let address = |dot: &Item| address(dot, panel);
    let groups = grouped(dots, |dot| (dot.kind, address(dot).0, address(dot).1 / 3));
    let merge = |((kind, ..), members): ((Kind, u32, u32), Vec<&Item>)| {
        let several = members.iter().any(|dot| address(dot) != address(members[0]));
        let pixel = if kind == Kind::BrightDot { Kind::BrightPixel } else { Kind::DarkPixel };
        boxed(if several { pixel } else { kind }, &members, panel)
    };
    groups.into_iter().map(merge).collect()
}

fn clusters(dots: &[&Item], panel: &PanelGeometry) -> Vec<Item> {
    let mut unvisited = grouped(dots, |dot| address(dot, panel));
    let mut clusters = Vec::new();
    while let Some((first, mut members)) = unvisited.pop_first() {
        let mut frontier = vec![first];
        while let Some((row, subpixel)) = frontier.pop() {
            let around = |middle: u32| middle.saturating_sub(1)..=middle + 1;
            for neighbour in around(row).flat_map(|row| around(subpixel).map(move |subpixel| (row, subpixel)))
            {
                if let Some(dots) = unvisited.remove(&neighbour) {
                    members.extend(dots);
                    frontier.push(neighbour);
                }
            }
        }
        let bright = members.iter().any(|dot| dot.kind == Kind::BrightDot);
        clusters.push(boxed(if bright { Kind::BrightDot } else { Kind::DarkDot }, &members, panel));
    }
    clusters
}

fn boxed(kind: Kind, members: &[&Item], panel: &PanelGeometry) -> Item {
    let span = |along: fn(Address) -> u32| {
        let places = members.iter().map(|dot| along(address(dot, panel)));
        places.fold((u32::MAX, 0), |(start, end), place| (start.min(place), end.max(place + 1)))
    };
    let ((top, bottom), (left, right)) = (span(|place| place.0), span(|place| place.1));
    let back = Turn::to_rgb(*panel).back();
    Item {
        kind,
        centre: back.place(back.source().point(f64::from(left + right) / 6.0, f64::from(top + bottom) / 2.0)),
        sizes: [box_diameter_mm(right - left, bottom - top, panel), 0.0, 0.0, 0.0],
        spread_mm: [0.0; 2],
        dot: None,
        is_vouched_for: members.iter().any(|dot| dot.is_vouched_for),
        shines: false,
        sources: members.iter().flat_map(|dot| &dot.sources).copied().collect(),
    }
}
