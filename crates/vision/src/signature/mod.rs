//! What is normal for a model, learned from good units.
//!
//! It is an envelope. A unit's own structure is measured on that unit, and excused only as far as good units have
//! had it. So the reference leaves no ghost, and a defect on top of the structure keeps its size.

mod edges;
mod lattice;
mod table;
mod tile;

use std::collections::BTreeMap;

use ndarray::{Array2, Zip};
use panelsight_model::{Channel, Turn};
use serde::{Deserialize, Serialize};

use self::lattice::{DotLattice, Placed};
pub(crate) use self::table::Table;
use crate::{
    Explanation, StageTimes,
    detectors::resolved::detect,
    health::Unfit,
    imgproc::{Region, robust_deviation},
    mura::{station::learn_backlight, usual::UsualShape},
    pictures::explanation::{Explainer, Map},
    sample::RegisteredFrames,
    search::Search,
    segment::{
        candidates,
        contrast::{ContrastMap, ContrastMaps, DefectCause},
    },
};

/// The maps of losses, by the names that a calibration's file gives them. The primaries come first.
const MAPS: [&str; 5] = ["red", "green", "blue", "gray", "black"];
/// Of a cell. Less scatter hides nothing.
const MIN_SPREAD: f32 = 0.015;
/// With more, a subpixel that is half dark would go unseen.
const MAX_SPREAD: f32 = 0.05;
/// Another unit of the model may scatter by this many times as much.
const SPREAD_ROOM: f32 = 1.25;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Signature(Vec<GoodUnit>);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct GoodUnit {
    serial: String,
    /// By map.
    edges: BTreeMap<String, Table>,
    tiles: BTreeMap<String, Table>,
    /// The scatter of a cell that is the panel's own, as under a matt polariser.
    spread: Option<f32>,
    lattice: Option<DotLattice>,
    /// By the name of the search for mura or leaks.
    backlight: BTreeMap<String, UsualShape>,
}

/// What was taken out of one unit's maps as normal.
#[derive(Default)]
pub(crate) struct Excused {
    edges: f32,
    /// For each primary, the share of its light that each subpixel of a tile lacks.
    tiles: [Option<Array2<f32>>; 3],
    /// A cell's scatter, if the model has one of its own.
    pub spread: Option<f32>,
    pub lattice_dots: usize,
    /// The height of the backlight's unevenness, on gray and on black.
    pub backlight: [f32; 2],
}

fn named(maps: &mut ContrastMaps) -> impl Iterator<Item = (&'static str, &mut ContrastMap)> {
    let [red, green, blue] = maps.losses.each_mut().map(Some);
    let all = [red, green, blue, maps.gray.as_mut(), maps.shadow.as_mut()];
    MAPS.into_iter().zip(all).filter_map(|(name, map)| Some((name, map?)))
}

impl Signature {
    /// Each unit adds to the time of every inspection, and a dozen span a model.
    pub const MAX_UNITS: usize = 12;

    pub fn serials(&self) -> Vec<&str> {
        self.0.iter().map(|unit| unit.serial.as_str()).collect()
    }

    /// Learns from one more unit, which takes the place of any of its serial. Gives the cells under its defects.
    pub fn learn(&mut self, serial: &str, frames: &RegisteredFrames) -> Result<Array2<bool>, Unfit> {
        let (search, mut own) =
            (Search::default(), Self(vec![GoodUnit { serial: serial.into(), ..GoodUnit::default() }]));
        if let Some(primaries) = frames.primaries() {
            let (mut maps, mut levels) = ContrastMaps::new(frames, primaries, &[]);
            maps.losses.iter_mut().for_each(|loss| edges::take_out_shift(&mut loss.values, &[]));
            for (name, map) in named(&mut maps) {
                own.0[0].edges.extend(edges::learn(&map.values).map(|edges| (name.into(), edges)));
                own.0[0].tiles.extend(tile::learn(&map.values).map(|tile| (name.into(), tile)));
            }
            own.take_out(&mut maps, &mut levels, 0.0, false);
            own.0[0].spread = own_spread(&maps);
            let loss = maps.mean_loss();
            own.0[0].lattice = DotLattice::learn(&faint_marks(&maps, &loss)?, &loss.values);
        }
        let covered = detect(frames, true, &own, &search, &mut StageTimes::default())?.covered;
        own.0[0].backlight = learn_backlight(frames, &covered);
        self.0.retain(|unit| !unit.serial.eq_ignore_ascii_case(serial));
        self.0.append(&mut own.0);
        Ok(covered)
    }

    /// Takes what is normal out of a unit's maps. `levels` are the primaries' backgrounds.
    pub fn take_out(
        &self,
        maps: &mut ContrastMaps,
        levels: &mut [Array2<f32>; 3],
        psf_sigma: f32,
        has_lines: bool,
    ) -> Excused {
        /// In cells. A line at an edge is bridged over, which moves the rim's profile by as much.
        const BRIDGED: usize = 3;
        let slack = if has_lines { BRIDGED } else { 0 };
        let mut excused = Excused::default();
        for (name, map) in named(maps) {
            let seen = |of: fn(&GoodUnit) -> &BTreeMap<String, Table>| -> Vec<&Table> {
                self.0.iter().filter_map(|unit| of(unit).get(name)).collect()
            };
            let primary = MAPS[..3].iter().position(|own| *own == name);
            if primary.is_some() {
                edges::take_out_shift(&mut map.values, &seen(|unit| &unit.edges));
            }
            let edges = edges::take_out(
                &mut map.values,
                primary.map(|c| &mut levels[c]),
                &seen(|unit| &unit.edges),
                slack,
            );
            let tile = tile::take_out(&mut map.values, &seen(|unit| &unit.tiles));
            if tile.is_some() {
                map.noise = robust_deviation(&map.values);
            }
            if let Some(colour) = primary {
                excused.edges = excused.edges.max(edges);
                excused.tiles[colour] = tile.map(|tile| tile::unblurred(&tile, psf_sigma));
            }
        }
        let noise = maps.losses.iter().map(|loss| loss.noise).fold(0.0, f32::max);
        let most = self.0.iter().filter_map(|unit| unit.spread).reduce(f32::max);
        excused.spread = most.filter(|most| noise <= SPREAD_ROOM * most).map(|_| noise);
        excused
    }

    /// Removes the candidates that are a touch panel's dots, and gives them.
    pub fn take_dots(
        &self,
        candidates: &mut Vec<Region>,
        maps: &ContrastMaps,
        loss: &ContrastMap,
    ) -> opencv::Result<Vec<Region>> {
        /// A dead subpixel takes more of its colour from its cell, under any blur that is accepted.
        const MAX_LOSS: f32 = 0.38;
        let seen: Vec<_> = self.0.iter().filter_map(|unit| unit.lattice).collect();
        if seen.is_empty() {
            return Ok(Vec::new());
        }
        let Some(placed) = Placed::find(&faint_marks(maps, loss)?, &loss.values) else {
            return Ok(Vec::new());
        };
        let is_dot = |region: &mut Region| {
            placed.excuses(region, &loss.values, &seen)
                && maps.losses.iter().all(|loss| region.peak(&loss.values).1 < MAX_LOSS)
                && maps.cause(region.cells.iter().copied()) != DefectCause::Electrical
        };
        Ok(candidates.extract_if(.., is_dot).collect())
    }

    /// Each good unit's backlight, as one search sees it.
    pub fn backlights(&self, search: &str) -> Vec<&UsualShape> {
        self.0.iter().filter_map(|unit| unit.backlight.get(search)).collect()
    }

    /// What each unit taught, a line each.
    pub fn lessons(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for unit in &self.0 {
            let mut own = Vec::new();
            let edges =
                MAPS[..3].iter().filter_map(|name| unit.edges.get(*name)).map(Table::height).reduce(f32::max);
            own.extend(edges.map(|height| format!("edges that differ by up to {}", percent(height))));
            own.extend(unit.tiles.iter().map(|(name, tile)| {
                let (rows, columns) = tile.values().dim();
                format!("on {name}, a pattern of {} every {columns} × {rows} pixels", percent(tile.height()))
            }));
            own.extend(
                unit.spread.map(|spread| format!("a scatter of {} from pixel to pixel", percent(spread))),
            );
            own.extend(unit.lattice.map(|DotLattice { spacing, light }| {
                format!(
                    "a lattice of dots {spacing:.1} pixels apart, which take up to {} of a pixel's light",
                    percent(light)
                )
            }));
            own.extend(unit.backlight.iter().filter_map(|(name, shape)| shape.lesson(name)));
            lines.push(match own.is_empty() {
                true => format!("{} showed nothing but a smooth backlight.", unit.serial),
                false => format!("{} showed this to be normal:\n  {}", unit.serial, own.join("\n  ")),
            });
        }
        lines
    }

    pub fn pictures(&self, turn: &Turn) -> Explanation {
        /// Tiles are drawn repeated over this many pixels.
        const SHOWN_PIXELS: usize = 48;
        let (back, panel) = (turn.back(), turn.source());
        let (explainer, cell_mm) = (Explainer::on(), [panel.pitch_x_mm, panel.pitch_y_mm]);
        let upright = |map: &Array2<f32>| back.map(map.view()).to_owned();
        let add = |name: String, shows, contrast: Array2<f32>, cell_mm| {
            let height = contrast.fold(f32::EPSILON, |height, value| height.max(value.abs()));
            explainer.map(|| Map::new(name, shows, contrast, height.next_up().next_up(), cell_mm));
        };
        for (unit, number) in self.0.iter().zip(1..) {
            for (name, shape) in &unit.backlight {
                let bin_mm = [turn.target().width_mm() / shape.values().ncols() as f64; 2];
                add(
                    format!("{number}-{name}"),
                    "the backlight beyond a plain bowl",
                    upright(shape.values()),
                    bin_mm,
                );
            }
            for (name, tile) in unit.tiles.iter().map(|(name, tile)| (name, tile.values())) {
                let at = |(row, column): (usize, usize)| -tile[[row % tile.nrows(), column % tile.ncols()]];
                let repeated = Array2::from_shape_fn((SHOWN_PIXELS, SHOWN_PIXELS), at);
                add(
                    format!("{number}-{name}-tile"),
                    "what repeats with the pixel grid",
                    upright(&repeated),
                    cell_mm,
                );
            }
            for (name, edges) in &unit.edges {
                let shows = "top, bottom, left and right with red on the left, each from the edge inwards";
                add(format!("{number}-{name}-edges"), shows, -edges.values(), cell_mm);
            }
        }
        explainer.finish().unwrap_or_default()
    }
}

/// Dark marks, down to where many are chance. Under a matt polariser few dots of a lattice are candidates.
fn faint_marks(maps: &ContrastMaps, loss: &ContrastMap) -> opencv::Result<Vec<Region>> {
    const SIGMAS: f64 = 3.6;
    let mut search = Search::default();
    search.settings.candidate_sigmas = SIGMAS;
    Ok(candidates::find(maps, loss, [1.0; 2], &search)?.dark)
}

/// The primaries' scatter, if gray shows the same pixels brighter and darker. A camera's noise is new in each frame.
fn own_spread(maps: &ContrastMaps) -> Option<f32> {
    const MIN_CORRELATION: f32 = 0.5;
    /// A defect counts for no more than noise does at this many deviations.
    const MAX_SIGMAS: f32 = 3.0;
    let (green, gray) = (&maps.losses[1], maps.gray.as_ref()?);
    let sigmas = |map: &ContrastMap, value: f32| (value / map.noise).clamp(-MAX_SIGMAS, MAX_SIGMAS);
    let products =
        Zip::from(&green.values).and(&gray.values).map_collect(|&a, &b| sigmas(green, a) * sigmas(gray, b));
    let spread = maps.losses.iter().map(|loss| loss.noise).fold(0.0, f32::max);
    (products.mean()? > MIN_CORRELATION && (MIN_SPREAD..MAX_SPREAD).contains(&spread)).then_some(spread)
}

pub(crate) fn percent(share: f32) -> String {
    format!("{:.1}%", 100.0 * share)
}

impl Excused {
    /// The share of its light that a sound subpixel of this unit lacks.
    pub fn usual_loss(&self, [column, row]: [usize; 2], channel: Channel) -> f32 {
        self.tiles[channel.index()]
            .as_ref()
            .map_or(0.0, |tile| tile[[row % tile.nrows(), column % tile.ncols()]])
    }

    /// For the record.
    pub fn note(&self) -> Option<String> {
        /// Less would not have been reported anyway.
        const NOTABLE: f32 = 0.02;
        let tiles = self.tiles.iter().flatten().flatten().fold(0.0, |most: f32, loss| most.max(loss.abs()));
        let heights = [
            ("edges", self.edges),
            ("a pattern that repeats with the pixels", tiles),
            ("a scatter between pixels", self.spread.unwrap_or(0.0)),
            ("the backlight's shape on gray", self.backlight[0]),
            ("the backlight's shape on black", self.backlight[1]),
        ];
        let notable = heights.into_iter().filter(|(_, height)| *height > NOTABLE);
        let mut parts: Vec<_> =
            notable.map(|(what, height)| format!("{what} ({})", percent(height))).collect();
        parts.extend((self.lattice_dots > 0).then(|| format!("{} dots of a lattice", self.lattice_dots)));
        (!parts.is_empty()).then(|| format!("Excused as normal for this model: {}.", parts.join("; ")))
    }
}
