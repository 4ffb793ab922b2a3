//! What a person enters into a record, checked before it goes in.

use panelsight_model::{Answer, Change, Decider, Defect, Outcome, Record, Signature};

use crate::{
    Clause, Spec, SpecError,
    rules::{self, Rule},
    words,
};

impl Spec {
    /// Checks a person's change against this spec, makes it and logs it. Like each entry, this leaves the
    /// record to be judged again.
    pub fn enter(&self, record: &mut Record, change: Change, signature: &Signature) -> Result<(), SpecError> {
        match &change {
            Change::Answer { clause, answer } => self.check_answer(clause, answer)?,
            Change::Measure { name, value } => self.check_reading(name, *value)?,
            Change::Add { found: defect } | Change::Reclassify { to: defect, .. } => {
                self.check_defect(defect)?
            }
            Change::Clear { clause } if !record.checklist.contains_key(clause) => {
                refuse(format!("`{clause}` has no answer to take back"))?;
            }
            Change::Lift { runs }
                if runs.is_empty() && !record.review_log.iter().any(|entry| entry.in_doubt) =>
            {
                refuse(
                    "nothing from an earlier inspection holds this unit, so there is nothing to lift".into(),
                )?;
            }
            _ => {}
        }
        if record.apply(change, signature) {
            return Ok(());
        }
        refuse(format!(
            "there is no defect of that number; the record has {}, from 0",
            record.findings().len()
        ))
    }

    /// Sets the answer to a clause. Any clause can be rejected; one that a reading or the camera settles cannot
    /// be accepted.
    pub fn enter_answer(&self, record: &mut Record, id: &str, answer: Answer) -> Result<(), SpecError> {
        let signature = Signature::new(answer.by.clone().unwrap_or_default(), "");
        self.enter(record, Change::Answer { clause: id.into(), answer }, &signature)
    }

    /// Sets a value that was read from an instrument.
    pub fn enter_measurement(&self, record: &mut Record, name: &str, value: f64) -> Result<(), SpecError> {
        self.enter(record, Change::Measure { name: name.into(), value }, &Signature::new("", ""))
    }

    /// Adds a defect that a person found.
    pub fn enter_defect(&self, record: &mut Record, defect: Defect) -> Result<(), SpecError> {
        self.enter(record, Change::Add { found: defect }, &Signature::new("", ""))
    }

    fn check_answer(&self, id: &str, answer: &Answer) -> Result<(), SpecError> {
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
        check_findings(clause, answer)
    }

    fn check_reading(&self, name: &str, value: f64) -> Result<(), SpecError> {
        let judged: Vec<_> = self.clauses().iter().flat_map(Clause::measurements).collect();
        if !rules::is_known(name) && !judged.iter().any(|known| *known == name) {
            return refuse(format!("no clause judges `{name}`; use one of {}", words::list(judged)));
        }
        if !rules::is_possible(name, value) {
            return refuse(format!("{name} cannot be {value}; check its sign and unit"));
        }
        let objection = self.clauses().iter().find_map(|clause| match &clause.rule {
            Rule::Limit(rule) if rule.parts.iter().any(|part| part == name) => rule.objection(name, value),
            _ => None,
        });
        objection.map_or(Ok(()), refuse)
    }

    fn check_defect(&self, defect: &Defect) -> Result<(), SpecError> {
        let panel = self.geometry();
        if rules::items(std::slice::from_ref(defect), &panel).0.is_empty() {
            return refuse(format!(
                "a panel of {:.2} × {:.2} mm cannot have this {}; give its size and place in millimetres",
                panel.width_mm(),
                panel.height_mm(),
                defect.kind.name()
            ));
        }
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
