//! Telling dirt from damage by a second test, after the panel has been wiped.

use crate::{Defect, DefectKind, Outcome, Polarity, Record};

/// Two tests place one grain well within this of each other. Dirt that a wipe has moved lies further off.
const SAME_PLACE_MM: f64 = 0.5;
/// The middle of a long mark is known only to this share of its length.
const SAME_PLACE_SHARE: f64 = 0.15;

impl Defect {
    /// Whether it lies on the surface, where it may be dirt.
    pub fn may_wipe_off(&self) -> bool {
        self.shines || matches!(self.kind, DefectKind::Dust { .. })
    }

    fn is_where_it_was(&self, earlier: &Self) -> bool {
        let reach_mm = match (self.kind.length_mm(), earlier.kind.length_mm()) {
            (Some(length_mm), Some(_)) => SAME_PLACE_MM.max(SAME_PLACE_SHARE * length_mm),
            (None, None) => SAME_PLACE_MM,
            _ => return false,
        };
        self.centre.distance_mm(earlier.centre) <= reach_mm
    }
}

impl Record {
    /// Takes this for the test after a wipe, which `earlier` asked for. Whatever is still in its place becomes the
    /// panel's own, and the record is then to be judged again.
    pub fn after_wiping(&mut self, earlier: &Self) {
        let held = earlier.checks.iter().filter(|check| check.outcome == Outcome::Review);
        let mut doubted: Vec<&Defect> =
            held.flat_map(|check| &check.defects).filter_map(|&index| earlier.defects.get(index)).collect();
        // A test after a wipe may be repeated, and what had stayed has not turned into dirt since.
        doubted.retain(|defect| defect.may_wipe_off());
        doubted.extend(earlier.defects.iter().filter(|defect| defect.stayed));
        let mut stayed = 0;
        for defect in self.defects.iter_mut().filter(|defect| defect.may_wipe_off()) {
            if doubted.iter().any(|earlier| defect.is_where_it_was(earlier)) {
                if let DefectKind::Dust { diameter_mm } = defect.kind {
                    defect.kind = DefectKind::Spot { diameter_mm, polarity: Polarity::Dark };
                }
                (defect.shines, defect.stayed, stayed) = (false, true, stayed + 1);
            }
        }
        if !doubted.is_empty() {
            self.notes.push(format!(
                "This is a test after cleaning. Marks on the surface that stayed, and are judged as the panel's own: {stayed}."
            ));
        }
    }
}
