//! Checks that a table's bands give every defect exactly one row.

use panelsight_model::{PanelGeometry, PointMm};

use super::{
    band::Band,
    item::{Kind, Size},
};
use crate::{Range, source::Problems, words};

pub(super) fn check(bands: &[Band], kinds: &[Kind], panel: &PanelGeometry, problems: &mut Problems) {
    let places = places(bands, panel);
    let cases = || kinds.iter().flat_map(|kind| places.iter().map(|place| (*kind, *place)));
    for (index, band) in bands.iter().enumerate() {
        let overlaps = |other: &&Band| {
            Size::ALL.iter().all(|size| intersect(band.range(*size), other.range(*size)))
                && cases().any(|(kind, place)| band.applies(kind, place) && other.applies(kind, place))
        };
        if let Some(other) = bands[..index].iter().find(overlaps) {
            problems.at(index).add(format!(
                "`{}` overlaps `{}`; where two bands meet, use `max` on one and `above` on the other",
                band.rule_in_words(),
                other.rule_in_words()
            ));
        }
    }
    if let Some((index, gap)) = cases().find_map(|(kind, place)| gap(bands, kind, place)) {
        problems
            .at(index)
            .add(format!("the bands leave a gap: none takes {gap}; add one, with `allow = 0` to reject"));
    }
}

/// A point in each rectangle into which the zones' edges cut the active area.
fn places(bands: &[Band], panel: &PanelGeometry) -> Vec<PointMm> {
    let middles = |axis: usize, side_mm: f64| {
        let edges = bands.iter().filter_map(|band| band.area).flat_map(|area| area.edges_mm(axis));
        let cuts = sorted(edges.filter(|mm| (0.0..side_mm).contains(mm)).chain([0.0, side_mm]));
        cuts.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect::<Vec<_>>()
    };
    let (across, down) = (middles(0, panel.width_mm()), middles(1, panel.height_mm()));
    across.iter().flat_map(|&x_mm| down.iter().map(move |&y_mm| PointMm { x_mm, y_mm })).collect()
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

/// Each bound, and each stretch between two, as a size that stands for it and as a range.
fn pieces(ranges: impl Iterator<Item = Range>) -> Vec<(f64, Range)> {
    let (mut pieces, mut last) = (Vec::new(), None);
    let open = Range::default();
    for cut in sorted(ranges.flat_map(|range| range.bounds()).filter(|bound| *bound > 0.0)) {
        pieces.push((cut.midpoint(last.unwrap_or(0.0)), Range { above: last, below: Some(cut), ..open }));
        pieces.push((cut, Range { min: Some(cut), max: Some(cut), ..open }));
        last = Some(cut);
    }
    pieces.push((2.0 * last.unwrap_or(1.0), Range { above: last, ..open }));
    pieces
}

fn intersect(a: Range, b: Range) -> bool {
    pieces([a, b].into_iter()).iter().any(|(size, _)| a.contains(*size) && b.contains(*size))
}

/// The band nearest to a gap, and the gap in words. A scratch may be too long for every row of its width.
fn gap(bands: &[Band], kind: Kind, place: PointMm) -> Option<(usize, String)> {
    let rows: Vec<_> = bands.iter().enumerate().filter(|(_, band)| band.applies(kind, place)).collect();
    if rows.is_empty() {
        let zoned = bands.iter().any(|band| band.zone.is_some());
        let place =
            if zoned { format!(" at {:.1}, {:.1} mm", place.x_mm, place.y_mm) } else { String::new() };
        return Some((0, format!("a {}{place}", kind.noun())));
    }
    for size in [Size::Diameter, Size::Width, Size::Semu] {
        for (value, piece) in pieces(rows.iter().map(|(_, band)| band.range(size))) {
            let taking: Vec<_> = rows.iter().filter(|(_, band)| band.range(size).contains(value)).collect();
            if taking.is_empty() {
                let next = rows.iter().find(|(_, band)| band.range(size).is_under(value)).or(rows.last())?;
                return Some((next.0, piece_in_words(piece, size)));
            }
            let lengths = || taking.iter().map(|(index, band)| (*index, band.range(Size::Length)));
            for (length, short) in pieces(lengths().map(|(_, range)| range)) {
                let longer = lengths().find(|(_, range)| range.is_under(length));
                if let Some((index, _)) =
                    longer.filter(|_| !lengths().any(|(_, range)| range.contains(length)))
                {
                    return Some((
                        index,
                        words::list([piece_in_words(piece, size), piece_in_words(short, Size::Length)]),
                    ));
                }
            }
        }
    }
    None
}

fn piece_in_words(piece: Range, size: Size) -> String {
    piece.min.map_or_else(|| piece.inequality(size.key()), |exactly| format!("{} = {exactly}", size.key()))
}
