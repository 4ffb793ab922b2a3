//! Where on the panel a lot's defects lie, and where they gather more than chance explains.

use std::collections::{BTreeMap, BTreeSet};

use panelsight_model::{Defect, DefectKind, PanelGeometry};
use serde::Serialize;
use statrs::distribution::{DiscreteCDF, Poisson};

/// Cells along the longer side: about 4 mm on a 4.3 inch panel, the size of a suction cup's mark.
const CELLS_ALONG: f64 = 24.0;
/// The chance that evenly scattered defects show a cluster anywhere on the map.
const FALSE_CLUSTER_CHANCE: f64 = 0.01;
/// Two units may be one unit and its retest.
const MIN_UNITS: u64 = 3;

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DefectMap {
    pub width_mm: f64,
    pub height_mm: f64,
    pub columns: usize,
    pub rows: usize,
    /// The units with a defect in each cell, row by row. Lines have no one place and are left out.
    pub units: Vec<u64>,
    /// The largest first.
    pub clusters: Vec<Cluster>,
}

/// Touching cells that each hold more defective units than chance explains.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Cluster {
    /// The box around the cells, as from and to.
    pub x_mm: [f64; 2],
    pub y_mm: [f64; 2],
    /// Summed over the cells.
    pub units: u64,
    /// What an even scatter would put there.
    pub expected: f64,
    /// The most frequent kind of defect there.
    pub kind: &'static str,
}

#[derive(Debug, Default)]
pub(super) struct Cells {
    /// Laid over the first panel that a record gives, with no clusters yet.
    map: Option<DefectMap>,
    kinds: BTreeMap<(usize, &'static str), u64>,
}

impl Cells {
    pub(super) fn add<'a>(
        &mut self,
        panel: Option<PanelGeometry>,
        defects: impl Iterator<Item = &'a Defect>,
    ) {
        if self.map.is_none() {
            self.map = panel.and_then(DefectMap::over);
        }
        let Some(map) = &mut self.map else { return };
        let placed =
            defects.filter(|d| !matches!(d.kind, DefectKind::Line(_)) && d.kind.malfunction().is_none());
        // A unit counts once in a cell, so that one panel's swarm of dots is no cluster.
        let hits: BTreeSet<_> =
            placed.filter_map(|defect| Some((map.cell(defect)?, defect.kind.name()))).collect();
        hits.iter()
            .map(|(cell, _)| *cell)
            .collect::<BTreeSet<_>>()
            .into_iter()
            .for_each(|cell| map.units[cell] += 1);
        hits.into_iter().for_each(|hit| *self.kinds.entry(hit).or_default() += 1);
    }

    pub(super) fn map(&self) -> Option<DefectMap> {
        let map = self.map.clone()?;
        let cell_count = map.units.len() as f64;
        let expected = map.units.iter().sum::<u64>() as f64 / cell_count;
        let Ok(scatter) = Poisson::new(expected) else { return Some(map) };
        let is_hot =
            |units: u64| units >= MIN_UNITS && scatter.sf(units - 1) * cell_count < FALSE_CLUSTER_CHANCE;
        let mut hot: BTreeSet<usize> = (0..map.units.len()).filter(|&cell| is_hot(map.units[cell])).collect();
        let mut clusters = Vec::new();
        while let Some(seed) = hot.pop_first() {
            let (mut cells, mut visited) = (vec![seed], 0);
            while let Some(&cell) = cells.get(visited) {
                let touching: Vec<_> =
                    hot.iter().copied().filter(|&other| map.touches(cell, other)).collect();
                hot.retain(|other| !touching.contains(other));
                cells.extend(touching);
                visited += 1;
            }
            clusters.push(self.cluster(&map, &cells, expected));
        }
        clusters.sort_by_key(|cluster| std::cmp::Reverse(cluster.units));
        Some(DefectMap { clusters, ..map })
    }

    fn cluster(&self, map: &DefectMap, cells: &[usize], expected_in_cell: f64) -> Cluster {
        let span = |place: &dyn Fn(usize) -> usize, cell_mm: f64| {
            let (first, last) = crate::extremes(cells.iter().map(|&cell| place(cell) as f64));
            [first * cell_mm, (last + 1.0) * cell_mm]
        };
        let mut kinds = BTreeMap::<_, u64>::new();
        for ((_, kind), units) in self.kinds.iter().filter(|((cell, _), _)| cells.contains(cell)) {
            *kinds.entry(*kind).or_default() += units;
        }
        Cluster {
            x_mm: span(&|cell| cell % map.columns, map.width_mm / map.columns as f64),
            y_mm: span(&|cell| cell / map.columns, map.height_mm / map.rows as f64),
            units: cells.iter().map(|&cell| map.units[cell]).sum(),
            expected: expected_in_cell * cells.len() as f64,
            kind: kinds.into_iter().max_by_key(|(_, units)| *units).map_or("", |(kind, _)| kind),
        }
    }
}

impl DefectMap {
    fn over(panel: PanelGeometry) -> Option<Self> {
        let (width_mm, height_mm) = (panel.width_mm(), panel.height_mm());
        [width_mm, height_mm].iter().all(|mm| mm.is_normal() && *mm > 0.0).then(|| {
            let cells = |mm: f64| (mm / width_mm.max(height_mm) * CELLS_ALONG).round().max(1.0) as usize;
            let (columns, rows) = (cells(width_mm), cells(height_mm));
            Self { width_mm, height_mm, columns, rows, units: vec![0; columns * rows], clusters: Vec::new() }
        })
    }

    fn cell(&self, defect: &Defect) -> Option<usize> {
        let along = |share: f64, cells: usize| {
            (0.0..=1.0).contains(&share).then(|| ((share * cells as f64) as usize).min(cells - 1))
        };
        let column = along(defect.centre.x_mm / self.width_mm, self.columns)?;
        Some(along(defect.centre.y_mm / self.height_mm, self.rows)? * self.columns + column)
    }

    fn touches(&self, cell: usize, other: usize) -> bool {
        (cell % self.columns).abs_diff(other % self.columns) <= 1
            && (cell / self.columns).abs_diff(other / self.columns) <= 1
    }
}
