//! Settles what the datasheets give no number for, by units that people have accepted and rejected.

use std::{collections::HashMap, fmt, sync::Arc};

use panelsight_capture::CaptureSet;
use panelsight_judge::Spec;
use panelsight_model::{Record, Verdict};
use panelsight_vision::Calibration;
use serde::Serialize;

use crate::{Inspector, PipelineError};

/// Passing a bad panel is worse than rejecting a good one, and counts this many times.
const ESCAPE_WEIGHT: usize = 3;
/// The clause whose limit is tried. Every built-in spec has it.
const MURA_CLAUSE: &str = "mura";
const MURA_LIMIT: &str = "defects.mura";
/// What is tried, strictest first. The others are keys of `[detection]`.
const KNOBS: [(&str, &[f64]); 4] = [
    (MURA_LIMIT, &[1.0, 1.25, 1.5, 1.75, 2.0, 2.25, 2.5, 2.75, 3.0, 3.5, 4.0, 4.5, 5.0, 6.0, 7.0, 8.0, 10.0]),
    ("leak_percent", &[20.0, 30.0, 40.0, 50.0, 70.0, 100.0, 140.0, 200.0, 300.0, 500.0]),
    ("dim_spot_percent", &[4.0, 7.0, 10.0, 15.0, 20.0, 30.0]),
    ("line_percent", &[1.0, 1.8, 3.0, 5.0, 8.0]),
];
/// One knob's errors can hide another's, so each is tried again after the others have moved.
const MAX_ROUNDS: usize = 3;

/// Capture sets that people have sorted.
pub struct LimitSamples<'a> {
    /// Each with whether it was accepted.
    sets: Vec<(&'a CaptureSet, bool)>,
    calibration: Arc<Calibration>,
}

/// The limits that part the samples best, and what each other choice would do.
#[derive(Debug, Serialize)]
pub struct Proposal {
    before: Errors,
    after: Errors,
    knobs: Vec<Knob>,
    /// Samples that the station was at fault for.
    left_out: Vec<String>,
}

#[derive(Debug, Serialize)]
struct Knob {
    key: &'static str,
    /// Absent where the spec's own is as good as any.
    proposed: Option<f64>,
    /// With the other knobs as proposed.
    choices: Vec<Choice>,
}

#[derive(Debug, Serialize)]
struct Choice {
    value: f64,
    #[serde(flatten)]
    errors: Errors,
}

/// By serial.
#[derive(Debug, Default, Serialize)]
struct Errors {
    escapes: Vec<String>,
    false_rejects: Vec<String>,
}

impl Errors {
    fn cost(&self) -> usize {
        ESCAPE_WEIGHT * self.escapes.len() + self.false_rejects.len()
    }
}

/// The samples' records under each set of detection settings that was tried.
type Inspections = HashMap<String, Vec<Record>>;

impl<'a> LimitSamples<'a> {
    pub fn new(
        accepted: &'a [CaptureSet],
        rejected: &'a [CaptureSet],
        calibration: Arc<Calibration>,
    ) -> Self {
        let sets = accepted.iter().map(|set| (set, true)).chain(rejected.iter().map(|set| (set, false)));
        Self { sets: sets.collect(), calibration }
    }

    pub fn propose(&self, spec: &Spec) -> Result<Proposal, PipelineError> {
        let mut inspections = Inspections::new();
        let mut errors_with =
            |values: &[(&str, f64)]| self.errors(&spec.extended(&settings_text(values))?, &mut inspections);
        let before = errors_with(&[])?;
        let usable = KNOBS.iter().filter(|(key, _)| *key != MURA_LIMIT || spec.clause(MURA_CLAUSE).is_some());
        let mut knobs: Vec<Knob> =
            usable.clone().map(|&(key, _)| Knob { key, proposed: None, choices: Vec::new() }).collect();
        for _ in 0..MAX_ROUNDS {
            let earlier = proposed(&knobs);
            for (index, &(key, values)) in usable.clone().enumerate() {
                knobs[index].proposed = None;
                let others = proposed(&knobs);
                let try_value = |&value: &f64| {
                    errors_with(&[&others[..], &[(key, value)]].concat())
                        .map(|errors| Choice { value, errors })
                };
                let choices = values.iter().map(try_value).collect::<Result<Vec<_>, _>>()?;
                knobs[index] = Knob { key, proposed: best(&choices, errors_with(&others)?.cost()), choices };
            }
            if proposed(&knobs) == earlier {
                break;
            }
        }
        let after = errors_with(&proposed(&knobs))?;
        let spoilt =
            inspections[&settings_key(spec)].iter().filter(|record| !record.station_faults.is_empty());
        Ok(Proposal { before, after, knobs, left_out: spoilt.map(|record| record.serial.clone()).collect() })
    }

    fn errors(&self, spec: &Spec, inspections: &mut Inspections) -> Result<Errors, PipelineError> {
        let key = settings_key(spec);
        if !inspections.contains_key(&key) {
            let inspector = Inspector::new(spec.clone(), Some(self.calibration.clone()));
            let records = self.sets.iter().map(|(set, _)| inspector.record_of(set));
            inspections.insert(key.clone(), records.collect::<Result<_, _>>()?);
        }
        let mut errors = Errors::default();
        for (mut record, &(_, was_accepted)) in inspections[&key].iter().cloned().zip(&self.sets) {
            spec.judge(&mut record);
            // A mono camera passes no unit without a meter, so what counts is whether it fails.
            match (was_accepted, record.verdict == Some(Verdict::Fail)) {
                _ if !record.station_faults.is_empty() => {}
                (true, true) => errors.false_rejects.push(record.serial),
                (false, false) => errors.escapes.push(record.serial),
                _ => {}
            }
        }
        Ok(errors)
    }
}

fn settings_key(spec: &Spec) -> String {
    format!("{:?}", spec.detection())
}

fn proposed(knobs: &[Knob]) -> Vec<(&'static str, f64)> {
    knobs.iter().filter_map(|knob| Some((knob.key, knob.proposed?))).collect()
}

/// The middle one of the best choices, which leaves room on both sides, if they beat the spec's own.
fn best(choices: &[Choice], own_cost: usize) -> Option<f64> {
    let least = choices.iter().map(|choice| choice.errors.cost()).min().filter(|&least| least < own_cost)?;
    let equals: Vec<_> = choices.iter().filter(|choice| choice.errors.cost() == least).collect();
    // With no rejected sample beyond them, nothing speaks for more than the accepted ones need.
    let is_open = choices.last().is_some_and(|loosest| loosest.errors.cost() == least);
    Some(equals[if is_open { 0 } else { (equals.len() - 1) / 2 }].value)
}

fn settings_text(values: &[(&str, f64)]) -> String {
    let line = |&(key, value): &(&str, f64)| match key {
        MURA_LIMIT => format!(
            "{key}.bands = [\n  {{ semu = {{ max = {value:?} }}, allow = \"any\" }},\n  {{ semu = {{ above = {value:?} }}, allow = 0 }},\n]\n{key}.note = \"Matched to limit samples.\"\n"
        ),
        _ => format!("detection.{key} = {value:?}\n"),
    };
    values.iter().map(line).collect()
}

impl Proposal {
    /// As a spec file that extends the model or file `base`.
    pub fn spec_text(&self, base: &str) -> String {
        let base = serde_json::Value::from(base);
        format!("extends = {base}\n\n{}", settings_text(&proposed(&self.knobs)))
    }
}

impl fmt::Display for Errors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [escapes, false_rejects] =
            [&self.escapes, &self.false_rejects].map(|serials| match serials.len() {
                0 => "none".into(),
                count => format!("{count} ({})", serials.join(", ")),
            });
        write!(f, "escapes: {escapes}; false rejects: {false_rejects}")
    }
}

impl fmt::Display for Proposal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Knob { key, proposed, choices } in &self.knobs {
            let title = if *key == MURA_LIMIT { "mura, SEMU allowed" } else { key };
            writeln!(f, "{title:<20} escapes  false rejects")?;
            for Choice { value, errors: Errors { escapes, false_rejects } } in choices {
                let mark = if Some(*value) == *proposed { "  proposed" } else { "" };
                writeln!(f, "{value:>20} {:>7} {:>14}{mark}", escapes.len(), false_rejects.len())?;
            }
            writeln!(f, "{}", if proposed.is_none() { "The spec's own is as good as any.\n" } else { "" })?;
        }
        if !self.left_out.is_empty() {
            writeln!(f, "Left out, as the station was at fault: {}", self.left_out.join(", "))?;
        }
        write!(f, "With the spec as it is, {}\nAs proposed, {}", self.before, self.after)
    }
}
