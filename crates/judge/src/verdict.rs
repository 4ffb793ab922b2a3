//! Holds a record against every clause of a spec.

use panelsight_model::{
    Answer, Check, Decider, DefectKind, FaultKind, LocatedBy, LogEntry, Outcome, PanelGeometry, Record,
    Severity, Subpixels, Verdict,
    measurement::{BLACK_UNIFORMITY_PERCENT, CONTRAST_RATIO, NTSC_PERCENT, ntsc_percent},
};

use crate::{
    Clause, Spec, SpecError,
    clause::Finding,
    guard::GuardBand,
    range::at_most,
    rules::{self, ChecklistRule, DefectRule, Item, Kind, RECORD, Rule, Size},
    words,
};

/// How the notes that judging adds begin, so that judging again can take them back.
const COARSE_NOTE: &str = "The camera is too coarse for clause ";
const OTHER_MODEL_NOTE: &str = "Judged by the spec of another model, ";
const OTHER_DETECTION_NOTE: &str = "The frames were inspected with other [detection] settings";

impl Spec {
    /// Sets the record's verdict, checks, spec and panel, and its NTSC gamut if only the primaries are there.
    /// If people have changed it, what the machine found is judged as well.
    ///
    /// Judging again gives the same record. One that does not [fit](Self::fits) never passes.
    pub fn judge(&self, record: &mut Record) {
        record.complete_log();
        record.checks = self.checks(record, |_| true);
        if self.fits(record).is_ok() {
            record.panel = Some(self.geometry());
        }
        let is_spoilt = !record.station_faults.is_empty();
        record.verdict = Some(Verdict::of(&record.checks, is_spoilt));
        record.not_tested.clear();
        record.not_tested = record.untested();
        if record.machine_result.is_some() {
            let checks =
                self.checks(&mut record.as_inspected(), |outcome| outcome.verdict() != Verdict::Pass);
            record.compare_with_machine(Some(Verdict::of(&checks, is_spoilt)), &checks);
        }
        record.spec = Some(self.stamp().clone());
        let own_notes = [COARSE_NOTE, OTHER_MODEL_NOTE, OTHER_DETECTION_NOTE];
        record.notes.retain(|note| !own_notes.iter().any(|start| note.starts_with(start)));
        let notes = self.notes(record);
        record.notes.extend(notes);
    }

    /// Refuses a record of a panel with another grid, on which this spec's zones and sizes mean nothing.
    pub fn fits(&self, record: &Record) -> Result<(), SpecError> {
        let of_its_model = || (!self.is_for(record)).then(|| Self::built_in(&record.model).ok()).flatten();
        let (own, Some(other)) = (self.geometry(), record.panel.or_else(|| Some(of_its_model()?.geometry())))
        else {
            return Ok(());
        };
        let words = |panel: PanelGeometry| {
            let size = format!("{:.2} × {:.2} mm", panel.width_mm(), panel.height_mm());
            let order = if panel.subpixels == Subpixels::Rgb {
                String::new()
            } else {
                format!(" {}", panel.subpixels)
            };
            format!("{} × {}{order} pixels on {size}", panel.columns, panel.rows)
        };
        if own == other || words(own) == words(other) {
            return Ok(());
        }
        Err(SpecError::Mismatch(format!(
            "{} is a {} of {}, and the spec of {} is for {}; use a spec for the unit's own panel",
            record.serial,
            record.model,
            words(other),
            self.model(),
            words(own)
        )))
    }

    pub(crate) fn is_for(&self, record: &Record) -> bool {
        record.model.trim().eq_ignore_ascii_case(self.model())
    }

    /// The checks whose outcomes are wanted.
    pub(crate) fn checks(&self, record: &mut Record, wanted: fn(Outcome) -> bool) -> Vec<Check> {
        if let Err(error) = self.fits(record) {
            let misfit = unusable(Finding::new(Outcome::Missing, error.to_string()));
            return [misfit].into_iter().chain(record.hold_check()).collect();
        }
        if !record.measurements.contains_key(NTSC_PERCENT)
            && let Some(percent) = ntsc_percent(&record.measurements).filter(|percent| percent.is_finite())
        {
            record.measurements.insert(NTSC_PERCENT.into(), percent);
        }
        let panel = self.geometry();
        let (mut items, impossible) = rules::items(&record.defects, &panel);
        let is_untaken =
            |kind: Kind| kind.is_functional() && !self.defect_rules().any(|(_, rule)| rule.takes_kind(kind));
        items
            .iter_mut()
            .filter(|item| is_untaken(item.kind))
            .for_each(|item| item.kind = Kind::AbnormalDisplay);
        if record.machine_result.is_some() {
            let findings: Vec<_> = record.standing_findings().collect();
            items.iter_mut().for_each(|item| item.note_history(findings.get(item.sources[0])));
        }
        let is_for_a_checklist = |item: &mut Item| {
            let takes = |clause: &Clause| matches!(&clause.rule, Rule::Checklist(rule) if rule.takes(&record.defects[item.sources[0]]));
            self.clauses().iter().any(takes)
        };
        let for_checklists = items.extract_if(.., is_for_a_checklist).collect();
        let guard = self.file().guard_band.as_ref().filter(|guard| guard.factor > 0.0);
        let enlarged =
            guard.map(|guard| self.defects(items.iter().map(|item| item.enlarged(guard)).collect()));
        let unit = Unit { record, panel, guard, defects: self.defects(items), enlarged, for_checklists };
        let findings = self.clauses().iter().map(|clause| (clause, unit.judge(clause)));
        let findings = findings.filter(|(_, finding)| wanted(finding.outcome));
        let mut checks: Vec<_> = findings.map(|(clause, finding)| clause.check(finding)).collect();
        checks.extend(self.leftovers(record, impossible).map(unusable));
        checks.extend(doubted(record).into_iter().chain(record.hold_check()));
        checks
    }

    fn defect_rules(&self) -> impl Iterator<Item = (&Clause, &DefectRule)> {
        self.clauses().iter().filter_map(|clause| match &clause.rule {
            Rule::Defects(rule) => Some((clause, rule)),
            _ => None,
        })
    }

    fn defects(&self, items: Vec<Item>) -> Defects {
        let mut handed_on: Vec<_> =
            self.defect_rules().flat_map(|(_, rule)| rule.handed_on(&items)).collect();
        handed_on.sort_by_key(|item| item.sources[0]);
        handed_on.dedup_by_key(|item| item.sources[0]);
        Defects { items, handed_on }
    }

    /// What a record holds against the unit and no clause could judge.
    fn leftovers(&self, record: &Record, impossible: Vec<usize>) -> Option<Finding> {
        let mut sentences = Vec::new();
        if !impossible.is_empty() {
            let count = words::counted(impossible.len(), "defect");
            sentences.push(format!(
                "{count} with a size or place that this panel cannot have; correct the record"
            ));
        }
        // A dot clause says so itself. A spec that ignores dots has none, and a dead pixel is still a spot.
        let is_unresolved =
            record.registration.as_ref().is_some_and(|found| found.located_by == LocatedBy::Outline);
        let judges_dots = |(clause, rule): (&Clause, &DefectRule)| {
            clause.decided_by == Decider::Camera && rule.takes_kind(Kind::DarkDot)
        };
        if is_unresolved && !self.defect_rules().any(judges_dots) {
            sentences.push(
                "the frames do not resolve the pixels, so they cannot show that the panel is sound".into(),
            );
        }
        for (name, value) in
            record.measurements.iter().filter(|(name, value)| !rules::is_possible(name, **value))
        {
            if !self.clauses().iter().any(|clause| clause.measurements().contains(name)) {
                sentences.push(format!("{name} cannot be {value}; measure it again"));
            }
        }
        sentences.extend(record.measurements.keys().filter_map(|name| self.near_miss(name, record)));
        sentences.extend(self.check_serial(&record.serial).err().map(|error| error.to_string()));
        for (id, answer) in &record.checklist {
            let clause = self.clause(id);
            let unheard = (!answer.accepted && clause.is_none())
                || (!answer.findings.is_empty()
                    && !clause.is_some_and(|c| matches!(c.rule, Rule::Checklist(_))));
            if unheard && !self.file().remove.contains(id) {
                sentences.push(format!("this spec has no clause to judge the answer under `{id}`"));
            }
        }
        (!sentences.is_empty())
            .then(|| Finding { defects: impossible, ..Finding::new(Outcome::Missing, sentences.join("; ")) })
    }

    /// A reading under a wrong name would leave its clause untested, and the unit would pass.
    fn near_miss(&self, name: &str, record: &Record) -> Option<String> {
        let judged = || self.clauses().iter().flat_map(Clause::measurements);
        if rules::is_known(name) || judged().any(|own| own == name) {
            return None;
        }
        let is_absent = |meant: &str| !record.measurements.contains_key(meant);
        let meant = judged()
            .find(|meant| rules::is_respelt(name, meant))
            .or_else(|| judged().find(|meant| is_absent(meant) && rules::is_mistyped(name, meant)))?;
        Some(format!(
            "no clause judges `{name}`; call it `{meant}` if it is that, or give it a clause of its own"
        ))
    }

    fn notes(&self, record: &Record) -> Vec<String> {
        let mut notes = Vec::new();
        if !self.is_for(record) {
            let model = self.model();
            notes.push(format!("{OTHER_MODEL_NOTE}{model}, whose measuring points may differ."));
        }
        if record.looked_for.is_some() && record.detection != self.detection().changed() {
            notes.push(format!(
                "{OTHER_DETECTION_NOTE} than this spec's; inspect them again to apply its own."
            ));
        }
        let finest = [
            (Size::Diameter, record.finest_spot_mm, "spots"),
            (Size::Width, record.finest_scratch_mm, "widths"),
        ];
        for (size, camera_mm, what) in finest {
            let Some(camera_mm) = camera_mm else { continue };
            for (clause, rule) in self.defect_rules() {
                if let Some(band_mm) =
                    rule.finest_band_mm(size).filter(|band_mm| !at_most(camera_mm, *band_mm))
                {
                    notes.push(format!(
                        "{COARSE_NOTE}`{}` ({}): it sizes {what} from {} mm, and the finest band ends at {} mm.",
                        clause.id,
                        [clause.section.as_str(), &clause.title].join(" ").trim(),
                        words::size(camera_mm),
                        words::size(band_mm)
                    ));
                }
            }
        }
        notes
    }
}

/// The check that keeps a unit under review while a new inspection leaves people's entries in doubt.
fn doubted(record: &Record) -> Option<Check> {
    let sentence = |entry: &LogEntry| {
        let doubt = if entry.unplaced {
            "is about a defect that was not found again"
        } else {
            "no longer fails the unit"
        };
        format!("\"{}\", by {}, {doubt}", words::change(entry), entry.signature.name())
    };
    let sentences: Vec<_> = record.review_log.iter().filter(|entry| entry.in_doubt).map(sentence).collect();
    (!sentences.is_empty()).then(|| {
        let (limit, rule) =
            ("each still applies after a new inspection".into(), Rule::Checklist(ChecklistRule::default()));
        let explanation =
            sentences.join("; ") + "; look at the unit, then enter it anew or use `enter --lift`";
        Clause::new("earlier_entries", Decider::Person, Severity::Major, limit, rule)
            .check(Finding::new(Outcome::Review, explanation))
    })
}

/// Whether a station's fault leaves a clause undecided. Stray light lifts black, and leaves the rest sound.
fn spoils(fault: FaultKind, clause: &Clause) -> bool {
    let rests_on_black = || match &clause.rule {
        Rule::Defects(rule) => rule.takes_kind(Kind::LightLeak),
        _ => clause
            .measurements()
            .iter()
            .any(|name| [CONTRAST_RATIO, BLACK_UNIFORMITY_PERCENT].contains(&name.as_str())),
    };
    // A spec may leave a clause to a meter or a person, and the camera still gives its own findings.
    let camera_reaches = match &clause.rule {
        Rule::Defects(rule) => rule.takes_what_a_camera_finds(),
        _ => clause.measurements().iter().any(|name| rules::is_from_camera(name)),
    };
    (clause.decided_by == Decider::Camera || camera_reaches)
        && rules::judges(clause)
        && (fault != FaultKind::StrayLight || rests_on_black())
}

fn unusable(finding: Finding) -> Check {
    let limit = "everything in the record can be judged".into();
    let rule = Rule::Checklist(ChecklistRule::default());
    Clause::new(RECORD, Decider::Camera, Severity::Major, limit, rule).check(finding)
}

struct Defects {
    items: Vec<Item>,
    /// Those that their own table judges as spots.
    handed_on: Vec<Item>,
}

struct Unit<'a> {
    record: &'a Record,
    panel: PanelGeometry,
    guard: Option<&'a GuardBand>,
    defects: Defects,
    /// The defects at the far end of their guard bands.
    enlarged: Option<Defects>,
    /// The defects that checklists take, which are in neither.
    for_checklists: Vec<Item>,
}

impl Unit<'_> {
    fn judge(&self, clause: &Clause) -> Finding {
        let answer = self.record.checklist.get(&clause.id);
        let mut finding = match &clause.rule {
            Rule::Limit(rule) => rule.judge(&self.record.measurements, self.guard),
            Rule::Defects(rule) => self.count(rule, clause, answer),
            Rule::Checklist(rule) => {
                let is_shining =
                    |index| self.for_checklists.iter().any(|item| item.shines && item.sources == [index]);
                rule.judge_with_camera(answer, &self.record.defects, is_shining, &self.panel)
            }
            Rule::Stress if answer.is_some() => Finding::new(Outcome::Pass, "accepted"),
            Rule::Stress => Finding::new(Outcome::NotTested, "not run"),
        };
        if finding.outcome == Outcome::Fail {
            let faults = finding.defects.iter().filter_map(|&index| self.record.defects.get(index));
            let named = faults.filter(|defect| !matches!(defect.kind, DefectKind::AbnormalDisplay { .. }));
            finding
                .explanation
                .extend(named.filter_map(|defect| Some(format!("; {}", defect.kind.malfunction()?))));
        }
        let was_left_out = finding.outcome == Outcome::NotTested && !clause.required;
        let spoilt_by = self.record.station_faults.iter().find(|fault| spoils(fault.kind, clause));
        if spoilt_by.is_some()
            && let Some(seen) = self.failure_seen_by_people(clause)
        {
            finding = seen;
        } else if let Some(fault) = spoilt_by.filter(|_| !was_left_out) {
            let explanation = match finding.outcome {
                Outcome::Fail => {
                    format!("not held against the panel, as {}: {}", fault.cause, finding.explanation)
                }
                _ => "the station was at fault".into(),
            };
            finding = Finding { outcome: Outcome::Missing, explanation, ..finding };
        }
        if let Some(answer) = answer {
            if !answer.accepted && finding.outcome != Outcome::Fail {
                finding = Finding { outcome: Outcome::Fail, explanation: "rejected".into(), ..finding };
            }
            let remarks: Vec<_> = answer.by.iter().chain(&answer.note).map(String::as_str).collect();
            if !remarks.is_empty() {
                finding.explanation += &format!(" ({})", remarks.join(": "));
            }
        }
        if finding.outcome == Outcome::NotTested && clause.required {
            finding.outcome = Outcome::Missing;
        }
        finding
    }

    /// What a person has seen does not rest on the station.
    fn failure_seen_by_people(&self, clause: &Clause) -> Option<Finding> {
        let Rule::Defects(rule) = &clause.rule else { return None };
        let [items, handed_on] = [&self.defects.items, &self.defects.handed_on]
            .map(|items| items.iter().filter(|item| item.is_vouched_for).cloned().collect::<Vec<_>>());
        Some(rule.judge(&items, &handed_on, &self.panel)).filter(|finding| finding.outcome == Outcome::Fail)
    }

    fn count(&self, rule: &DefectRule, clause: &Clause, answer: Option<&Answer>) -> Finding {
        let judge = |defects: &Defects| rule.judge(&defects.items, &defects.handed_on, &self.panel);
        let finding = judge(&self.defects);
        if finding.outcome == Outcome::Fail {
            return finding;
        }
        if clause.decided_by == Decider::Camera {
            let unseen =
                self.record.looked_for.as_ref().map(|features| rule.unseen(features)).unwrap_or_default();
            if !unseen.is_empty() && (clause.required || finding.outcome != Outcome::Review) {
                return Finding::new(Outcome::NotTested, format!("not looked for: {}", words::list(unseen)));
            }
        } else if answer.is_none() && !rule.has_any(&self.defects.items) {
            return Finding::new(Outcome::NotTested, "not answered");
        }
        match self.enlarged.as_ref().map(judge) {
            Some(Finding { outcome: Outcome::Fail, explanation, defects, .. }) => {
                let explanation = format!("within the guard band of failing: {explanation}");
                Finding { outcome: Outcome::Review, explanation, defects, ..finding }
            }
            _ => finding,
        }
    }
}
