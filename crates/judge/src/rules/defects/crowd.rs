//! Finds defects that lie too close together.

use panelsight_model::PointMm;

use crate::range::at_most;

/// The largest number that a density rule may allow, which bounds the search.
///
/// The neighbours to one side of a point fill a half disc. Each 60° of that is a crowd by itself, so more
/// than three times this many always hold a crowd, and fewer are quickly tried.
pub(super) const MAX_IN_A_CROWD: usize = 8;

/// The positions of `count` points that all lie within `within_mm` of each other, if there are such.
pub(super) fn find(points: &[PointMm], count: usize, within_mm: f64) -> Option<Vec<usize>> {
    if points.len() < count {
        return None;
    }
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&a, &b| {
        points[a].x_mm.total_cmp(&points[b].x_mm).then(points[a].y_mm.total_cmp(&points[b].y_mm))
    });
    let near = |a: usize, b: usize| at_most(points[a].distance_mm(points[b]), within_mm);
    order.iter().enumerate().find_map(|(rank, &first)| {
        let strip = order[rank + 1..].iter().copied();
        let strip = strip.take_while(|&other| at_most(points[other].x_mm - points[first].x_mm, within_mm));
        let neighbours: Vec<_> = strip.filter(|&other| near(first, other)).collect();
        let mut crowd = mutually_near(&neighbours, count - 1, &near)?;
        crowd.push(first);
        Some(crowd)
    })
}

fn mutually_near(
    candidates: &[usize],
    count: usize,
    near: &impl Fn(usize, usize) -> bool,
) -> Option<Vec<usize>> {
    if count == 0 {
        return Some(Vec::new());
    }
    (0..=candidates.len().checked_sub(count)?).find_map(|rank| {
        let chosen = candidates[rank];
        let rest: Vec<_> =
            candidates[rank + 1..].iter().copied().filter(|&other| near(chosen, other)).collect();
        let mut crowd = mutually_near(&rest, count - 1, near)?;
        crowd.push(chosen);
        Some(crowd)
    })
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn agrees_with_trying_every_subset(places in prop::collection::vec((0..8u8, 0..8u8), 0..10), count in 2..6usize) {
            let points: Vec<_> = places.iter().map(|&(x, y)| PointMm { x_mm: x.into(), y_mm: y.into() }).collect();
            let is_crowd = |set: &[usize]| {
                set.len() == count && set.iter().all(|&a| set.iter().all(|&b| points[a].distance_mm(points[b]) <= 3.0))
            };
            let subset = |bits: u32| (0..points.len()).filter(|index| bits >> index & 1 == 1).collect::<Vec<_>>();
            let exists = (0..1 << points.len()).any(|bits| is_crowd(&subset(bits)));
            prop_assert_eq!(find(&points, count, 3.0).map(|crowd| is_crowd(&crowd)), exists.then_some(true));
        }
    }
}
