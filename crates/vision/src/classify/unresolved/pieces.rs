//! Makes one observation of the several regions that one fault leaves in a frame.

use panelsight_model::{DefectKind, Polarity};

use super::{Observation, appearance::OPAQUE_CONTRAST};
use crate::{
    imgproc::{Region, polygon::distance},
    segment::candidates::MAX_CANDIDATES,
};

/// A mark this near a stronger one is a piece of the same scuff, unless it is an opaque spot.
const SAME_MARK_MM: f64 = 2.0;
/// A scratch fades for up to this length where its groove turns away from the light.
const MAX_GAP_MM: f64 = 3.0;
/// Beyond its end, a scratch strays aside by up to this share of the way.
const MAX_BEND: f64 = 0.2;
/// A camera's sharpening rings a mark with a fainter one of the other polarity, within this many blurs.
const RINGING_SIGMAS: f64 = 6.0;
/// Bounds those distances under high magnification.
const MAX_REACH_CELLS: f64 = 60.0;

pub(super) fn is_opaque_spot(seen: &Observation) -> bool {
    matches!(seen.mark.defect.kind, DefectKind::Spot { polarity: Polarity::Dark, .. })
        && seen.mark.depth >= OPAQUE_CONTRAST.into()
}

/// The faults, strongest first. One more than can be listed is kept, to show that there are more.
pub(super) fn join(mut pieces: Vec<Observation>, cell_mm: f64, psf_sigma: f64) -> Vec<Observation> {
    let cells = |mm: f64| (mm / cell_mm).min(MAX_REACH_CELLS);
    pieces.sort_by(|a, b| a.light.total_cmp(&b.light));
    let mut faults = Vec::new();
    while let Some(mut fault) = pieces.pop().filter(|_| faults.len() <= MAX_CANDIDATES) {
        let mut ends = fault.mark.centreline.as_ref().map(|line| [0.0, line.length()]);
        let own = fault.region.clone();
        // Each piece that is taken may bring another within reach.
        loop {
            let span_of = |piece: &Observation| {
                ends.and_then(|ends| span_along(&fault, ends, piece, cells(MAX_GAP_MM)))
            };
            let belongs = |piece: &Observation| match piece.polarity == fault.polarity {
                _ if is_opaque_spot(piece) && ends.is_none() => false,
                true => {
                    span_of(piece).is_some()
                        || !is_opaque_spot(piece)
                            && fault.region.is_within(cells(SAME_MARK_MM), &piece.region)
                }
                false => {
                    !is_opaque_spot(piece)
                        && own.comes_within(RINGING_SIGMAS * psf_sigma, piece.region.bounds.centre())
                }
            };
            let Some(index) = pieces.iter().rposition(belongs) else { break };
            let piece = pieces.remove(index);
            if piece.polarity == fault.polarity {
                ends = span_of(&piece).or(ends);
                fault.region = Region::new([fault.region.cells, piece.region.cells].concat())
                    .unwrap_or_else(|| own.clone());
            }
        }
        if let (DefectKind::Scratch { length_mm, .. }, Some([from, to])) = (&mut fault.mark.defect.kind, ends)
        {
            *length_mm = (to - from) * cell_mm;
        }
        faults.push(fault);
    }
    faults
}

/// Where a scratch that runs between `ends` would end with a piece that lies on its way, if that one does.
fn span_along(scratch: &Observation, ends: [f64; 2], piece: &Observation, gap: f64) -> Option<[f64; 2]> {
    let line = scratch.mark.centreline.as_ref()?;
    let reach = gap + (ends[1] - ends[0] - line.length()) + piece.region.bounds.longer_side() as f64;
    if distance(scratch.region.bounds.centre(), piece.region.bounds.centre()) > line.length() + reach {
        return None;
    }
    let tips = match &piece.mark.centreline {
        Some(own) => [own.at(0.0).0, own.at(own.length()).0],
        None => [piece.region.bounds.centre(); 2],
    };
    let places = tips.map(|tip| line.project_point(tip, 2.0 * reach));
    let is_on_the_way = |(along, aside): (f64, f64)| {
        aside < line.reach + MAX_BEND * (-along).max(along - line.length()).max(0.0)
    };
    let (first, last) = (places[0].0.min(places[1].0), places[0].0.max(places[1].0));
    (places.into_iter().all(is_on_the_way) && first < ends[1] + gap && last > ends[0] - gap)
        .then(|| [ends[0].min(first), ends[1].max(last)])
}
