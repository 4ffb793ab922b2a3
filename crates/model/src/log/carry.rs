//! Taking a log from one inspection of a unit into the next.

use super::{Change, Finding, LogEntry};
use crate::{Defect, DefectKind, Record};

/// Two inspections place one particle well within this of each other.
const SAME_PLACE_MM: f64 = 0.5;
/// A finding that has grown by more than this factor is not what the person looked at.
const MAX_GROWTH: f64 = 1.5;

/// A figure that grows with how bad a defect is, among those of its kind.
pub(super) fn extent(defect: &Defect) -> f64 {
    use DefectKind::*;
    match defect.kind {
        BrightDot(dot) | DarkDot(dot) => dot.fraction,
        Line(line) => line.fraction.unwrap_or(1.0),
        Scratch { length_mm, .. } | Crack { length_mm, .. } => length_mm,
        Mura { semu, .. } => semu,
        ref other => other.diameter_mm().unwrap_or(0.0),
    }
}

impl Defect {
    /// Whether two inspections of a unit mean one defect by these, going by kind and place.
    fn is_same_as(&self, other: &Self) -> bool {
        use DefectKind::*;
        let is_near = self.centre.distance_mm(other.centre) <= SAME_PLACE_MM;
        match (&self.kind, &other.kind) {
            (BrightDot(a), BrightDot(b)) | (DarkDot(a), DarkDot(b)) => {
                (a.column, a.row, a.channel) == (b.column, b.row, b.channel)
            }
            (Line(a), Line(b)) => (a.orientation, a.polarity) == (b.orientation, b.polarity),
            (Spot { polarity: a, .. }, Spot { polarity: b, .. }) => a == b && is_near,
            (a, b) if a.malfunction().is_some() => a == b,
            (a, b) => a.name() == b.name() && is_near,
        }
    }
}

/// The finding that is `found` again, or that is now what a person had said it was.
fn place(
    findings: &[Finding],
    found: &Defect,
    change: &Change,
    is_taken: impl Fn(usize) -> bool,
) -> Option<usize> {
    let is_like =
        |seen: &Defect, now: &Defect| seen.is_same_as(now) && extent(now) <= MAX_GROWTH * extent(seen);
    let fits = |now: &Defect| {
        is_like(found, now) || matches!(change, Change::Reclassify { to, .. } if is_like(to, now))
    };
    let distance_mm = |number: &usize| findings[*number].found.centre.distance_mm(found.centre);
    (0..findings.len())
        .filter(|&number| !is_taken(number) && fits(findings[number].found))
        .min_by(|a, b| distance_mm(a).total_cmp(&distance_mm(b)))
}

impl Record {
    /// Repeats an earlier record's log on this new inspection of the same unit, which is then to be judged.
    fn repeat_log(&mut self, earlier: &Self) {
        // Each earlier finding that has been found again, and its number now.
        let mut places: Vec<(&Defect, usize, usize)> = Vec::new();
        for old in &earlier.review_log {
            let mut entry = old.clone();
            if let Change::Confirm { defect }
            | Change::Dismiss { defect }
            | Change::Reclassify { defect, .. } = &mut entry.change
            {
                let now = old.found.as_ref().and_then(|found| {
                    let known = places.iter().find(|(other, before, _)| *other == found && before == defect);
                    let is_taken = |number| places.iter().any(|(.., now)| *now == number);
                    let now = known
                        .map(|(.., now)| *now)
                        .or_else(|| place(&self.findings(), found, &old.change, is_taken))?;
                    places.push((found, *defect, now));
                    Some(now)
                });
                *defect = now.unwrap_or(*defect);
                entry.unplaced = now.is_none();
                entry.in_doubt |= entry.unplaced && !old.unplaced;
            }
            self.append(entry);
        }
    }

    /// Gives a new inspection of a unit all that people did to its earlier record, and has `judge` judge it.
    ///
    /// A change to a defect follows it by kind and place. One that cannot be placed is in doubt, and so are
    /// those behind a rejection that would otherwise have become a pass.
    pub fn carry_over(&mut self, earlier: &Self, judge: impl Fn(&mut Self)) {
        let mut earlier = earlier.clone();
        earlier.complete_log();
        if earlier.findings().iter().any(|finding| finding.found.stayed) {
            // These frames were taken after a wipe, which they cannot show by themselves.
            let mut wiped = earlier.as_inspected();
            wiped.checks.clear();
            self.after_wiping(&wiped);
        }
        self.repeat_log(&earlier);
        // An earlier release's record does not say whose failure it was until it is judged.
        let mut was_rejected = earlier.is_rejected_by_person();
        judge(&mut earlier);
        was_rejected |= earlier.is_rejected_by_person();
        self.holds = earlier.holds;
        judge(self);
        if was_rejected && !self.is_rejected_by_person() {
            let is_objection =
                |entry: &LogEntry| !entry.is_routine() || matches!(entry.change, Change::Measure { .. });
            self.review_log.iter_mut().for_each(|entry| entry.in_doubt |= is_objection(entry));
            judge(self);
        }
    }
}
