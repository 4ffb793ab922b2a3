//! Bringing into the log what was done to a record without one: by an earlier release, or in an editor.

use super::{Change, LogEntry, MachineResult, Signature};
use crate::{Answer, Defect, DefectKind, PointMm, Record};

/// A note that version 0.1.0 left for an entry, such as `Defect 2 was entered by hand (QA 7: seen).`
struct OldNote {
    deed: Deed,
    signature: Signature,
    /// It came from an earlier inspection, so its number may mean another defect by now.
    is_carried: bool,
}

enum Deed {
    Added { number: usize },
    Reclassified { number: usize, from: String, to: String },
    Measured { name: String, value: f64, old_value: Option<f64> },
}

impl OldNote {
    fn parse(note: &str) -> Option<Self> {
        let carried = note.strip_prefix("Carried over from an earlier record: ");
        let sentence = carried.unwrap_or(note).strip_suffix('.')?;
        let (deed, remark) = sentence.split_once(" (").unwrap_or((sentence, ")"));
        let remark = remark.strip_suffix(')')?;
        let (by, reason) = match remark.split_once(": ") {
            _ if remark.starts_with("from ") => ("", remark),
            parts => parts.unwrap_or((remark, "")),
        };
        let position = |number: &str| number.parse::<usize>().ok()?.checked_sub(1);
        let deed = match deed.split(' ').collect::<Vec<_>>()[..] {
            ["Defect", number, "was", "entered", "by", "hand"] => Deed::Added { number: position(number)? },
            ["Defect", number, "was", "reclassified", "from", from, "to", to] => {
                Deed::Reclassified { number: position(number)?, from: from.into(), to: to.into() }
            }
            [name, "=", value, "was", "entered", "by", "hand" | "hand,", ref rest @ ..] => {
                let old_value = rest.last().and_then(|old| old.parse().ok());
                Deed::Measured { name: name.into(), value: value.parse().ok()?, old_value }
            }
            _ => return None,
        };
        Some(Self { deed, signature: unverified(by, reason), is_carried: carried.is_some() })
    }
}

fn unverified(by: &str, reason: &str) -> Signature {
    Signature { by: by.into(), reason: reason.into(), ..Signature::default() }
}

fn renamed(defect: &Defect, kind: &str) -> Option<Defect> {
    Some(Defect::new(DefectKind::round(kind, defect.kind.diameter_mm()?)?, defect.centre))
}

impl Record {
    /// Adds an entry for each answer and defect that the log does not explain. Changes nothing that is judged.
    pub fn complete_log(&mut self) {
        if self.machine_result.is_none() {
            self.adopt_old_notes();
        }
        self.adopt_answers();
        if self.machine_result.is_some() {
            self.adopt_defects();
        }
    }

    fn adopt_old_notes(&mut self) {
        let notes: Vec<_> = self.notes.iter().filter_map(|note| OldNote::parse(note)).collect();
        let first_added = notes.iter().filter_map(|note| match note.deed {
            Deed::Added { number } if !note.is_carried => Some(number),
            _ => None,
        });
        let machines = self
            .origin
            .iter()
            .map(|origin| origin.defects)
            .chain(first_added)
            .fold(self.defects.len(), usize::min);
        if notes.is_empty() && machines == self.defects.len() {
            return;
        }
        // Undone from the last, to arrive at each defect as it was found.
        let (mut defects, mut entries) = (self.defects.clone(), Vec::new());
        for OldNote { deed, signature, is_carried } in notes.iter().rev() {
            match deed {
                Deed::Added { .. } => {}
                Deed::Measured { name, value, old_value } => {
                    let entry = LogEntry::new(
                        Change::Measure { name: name.clone(), value: *value },
                        signature.clone(),
                    );
                    entries.push(LogEntry { revises: old_value.is_some(), old_value: *old_value, ..entry });
                }
                Deed::Reclassified { number, from, to } => {
                    let now =
                        defects.get(*number).filter(|now| !is_carried && now.kind.name() == to).cloned();
                    let found = now.as_ref().and_then(|now| renamed(now, from));
                    let nowhere =
                        || Some(Defect::new(DefectKind::round(to, 0.0)?, PointMm { x_mm: 0.0, y_mm: 0.0 }));
                    let Some(to) = now.or_else(nowhere) else { continue };
                    if let Some(found) = &found {
                        defects[*number] = found.clone();
                    }
                    let entry = LogEntry::new(Change::Reclassify { defect: *number, to }, signature.clone());
                    entries.push(LogEntry { unplaced: found.is_none(), in_doubt: found.is_none(), ..entry });
                }
            }
        }
        for entry in entries.iter_mut().filter(|entry| !entry.unplaced) {
            entry.found = entry.change.defect().map(|number| defects[number].clone());
        }
        let added = defects.split_off(machines).into_iter().zip(machines..).map(|(found, position)| {
            let note =
                notes.iter().find(|note| matches!(note.deed, Deed::Added { number } if number == position));
            LogEntry::new(Change::Add { found }, note.map(|note| note.signature.clone()).unwrap_or_default())
        });
        self.review_log = added.chain(entries.into_iter().rev()).collect();
        self.machine_result = Some(MachineResult { defects, ..MachineResult::default() });
    }

    fn adopt_answers(&mut self) {
        let logged = |record: &Self, id: &str| {
            let last = record.review_log.iter().rev().find_map(|entry| match &entry.change {
                Change::Answer { clause, answer } if clause == id => Some(Some(answer.clone())),
                Change::Clear { clause } if clause == id => Some(None::<Answer>),
                _ => None,
            });
            last.flatten()
        };
        let mut entries = Vec::new();
        for (clause, answer) in
            self.checklist.iter().filter(|(id, answer)| logged(self, id).as_ref() != Some(answer))
        {
            let [by, note] = [&answer.by, &answer.note].map(|text| text.as_deref().unwrap_or_default());
            let entry = LogEntry::new(
                Change::Answer { clause: clause.clone(), answer: answer.clone() },
                unverified(by, note),
            );
            entries.push(LogEntry { revises: logged(self, clause).is_some(), ..entry });
        }
        for entry in &self.review_log {
            if let Change::Answer { clause, .. } = &entry.change
                && !self.checklist.contains_key(clause)
                && logged(self, clause).is_some()
            {
                let entry = LogEntry::new(Change::Clear { clause: clause.clone() }, Signature::default());
                entries.push(LogEntry { revises: true, ..entry });
            }
        }
        if !entries.is_empty() && self.machine_result.is_none() {
            // Its verdict has these answers in it, so the machine's is not known until it is judged again.
            self.machine_result =
                Some(MachineResult { defects: self.defects.clone(), ..MachineResult::default() });
        }
        self.review_log.extend(entries);
    }

    fn adopt_defects(&mut self) {
        if self.logged_defects() == self.defects {
            return;
        }
        let (mut unexplained, mut entries) = (self.defects.clone(), Vec::new());
        for (number, finding) in self.findings().iter().enumerate() {
            let Some(standing) = finding.standing else { continue };
            match unexplained.iter().position(|defect| defect == standing) {
                Some(position) => drop(unexplained.remove(position)),
                None => {
                    let entry = LogEntry::new(Change::Dismiss { defect: number }, Signature::default());
                    entries.push(LogEntry { found: Some(finding.found.clone()), ..entry });
                }
            }
        }
        entries.extend(
            unexplained.into_iter().map(|found| LogEntry::new(Change::Add { found }, Signature::default())),
        );
        self.review_log.extend(entries);
        self.defects = self.logged_defects();
    }
}
