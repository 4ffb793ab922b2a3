//! What a person enters into a record, checked before it goes in.

use panelsight_model::{
    Answer, Decider, Defect, Outcome, Record,
    measurement::{NTSC_PERCENT, ntsc_percent},
};

use crate::{
    Clause, Spec, SpecError,
    rules::{self, Rule},
    words,
};

impl Spec {
    /// Sets the answer to a clause. Any clause can be rejected; one that a reading or the camera settles cannot
    /// be accepted. Like each entry, this leaves the record to be judged again.
    pub fn enter_answer(&self, record: &mut Record, id: &str, answer: Answer) -> Result<(), SpecError> {
        let Some(clause) = self.clause(id) else {
            let known = self.clauses().iter().filter(|clause| clause.is_on_checklist());
            let known = words::list(known.map(|clause| &clause.id));
            return refuse(format!(
                "the spec of {} has no clause `{id}`; its checklist is {known}",
                self.model()
            ));
        };
        if answer.accepted && (clause.decided_by == Decider::Camera || matches!(clause.rule, Rule::Limit(_)))
        {
            return refuse(format!(
                "`{id}` is decided by what is measured, so it cannot be accepted by hand"
            ));
        }
        check_findings(clause, &answer)?;
        record.checklist.insert(id.into(), answer);
        Ok(())
    }

    /// Sets a value that was read from an instrument.
    pub fn enter_measurement(&self, record: &mut Record, name: &str, value: f64) -> Result<(), SpecError> {
        let judged: Vec<_> = self.clauses().iter().flat_map(Clause::measurements).collect();
        if !rules::is_known(name) && !judged.iter().any(|known| *known == name) {
            return refuse(format!("no clause judges `{name}`; use one of {}", words::list(judged)));
        }
        if !rules::is_possible(name, value) {
            return refuse(format!("{name} cannot be {value}; check its sign and unit"));
        }
        for clause in
            self.clauses().iter().filter(|clause| clause.measurements().iter().any(|own| own == name))
        {
            if let Rule::Limit(rule) = &clause.rule {
                rule.objection(name, value).map_or(Ok(()), refuse)?;
            }
        }
        let gamut_before = ntsc_percent(&record.measurements);
        record.measurements.insert(name.into(), value);
        // The stored gamut is that of the old primaries. Judging derives the new one.
        if gamut_before.is_some() && gamut_before != ntsc_percent(&record.measurements) {
            record.measurements.remove(NTSC_PERCENT);
        }
        Ok(())
    }

    /// Adds a defect that a person found.
    pub fn enter_defect(&self, record: &mut Record, defect: Defect) -> Result<(), SpecError> {
        let panel = self.geometry();
        if rules::items(std::slice::from_ref(&defect), &panel).0.is_empty() {
            return refuse(format!(
                "a panel of {:.2} × {:.2} mm cannot have this {}; give its size and place in millimetres",
                panel.width_mm(),
                panel.height_mm(),
                defect.kind.name()
            ));
        }
        record.defects.push(defect);
        Ok(())
    }
}

fn check_findings(clause: &Clause, answer: &Answer) -> Result<(), SpecError> {
    let Clause { id, dimensions, .. } = clause;
    let rule = match &clause.rule {
        _ if answer.findings.is_empty() => return Ok(()),
        Rule::Checklist(rule) if !dimensions.is_empty() => rule,
        _ => return refuse(format!("`{id}` takes no dimensions; accept it or reject it")),
    };
    let wanted = || words::list(dimensions.iter().map(|(symbol, meaning)| format!("{symbol} ({meaning})")));
    for (symbol, value) in answer.findings.iter().flatten() {
        if !dimensions.contains_key(symbol) {
            return refuse(format!("`{id}` takes no `{symbol}`; give {}", wanted()));
        } else if !(0.0..f64::INFINITY).contains(value) {
            return refuse(format!("{symbol} cannot be {value}; give a number of 0 or more"));
        }
    }
    match rule.judge(Some(answer)).outcome {
        Outcome::Missing => refuse(format!("a finding under `{id}` lacks a dimension; give {}", wanted())),
        _ => Ok(()),
    }
}

fn refuse(message: String) -> Result<(), SpecError> {
    Err(SpecError::Mismatch(message))
}
