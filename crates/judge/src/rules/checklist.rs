//! What a person looks at. Where the datasheet gives dimensions, the person enters them and they are judged.

use std::{collections::BTreeMap, f64::consts::FRAC_PI_4};

use panelsight_model::{Answer, Decider, Defect, DefectKind, Outcome, PanelGeometry, Severity};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Rule, condition::Condition};
use crate::{
    Clause,
    clause::{Finding, clause_table},
    source::{Problems, SpecFile},
    words,
};

clause_table! {
    /// Something that a person accepts or rejects. Its severity is minor unless given.
    struct ChecklistItem {
        /// What a good unit is like.
        #[serde(default)]
        criterion: String,
        /// A finding takes the first row that it fits, and rejects if it fits none.
        #[serde(default)]
        accept: Vec<Row>,
        /// A symbol that is summed over all the findings before any is judged.
        add_up: Option<String>,
        /// Findings of the camera's that decide this clause too, and that no table of defects then judges.
        takes: Option<Sight>,
    }
}

/// What a camera can see of a clause that is otherwise a person's.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Sight {
    Crack,
    /// Each gives the rows a `share`: that of the active area which it covers.
    NewtonRings,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Row {
    /// Conditions that must all hold, such as "x <= a/8, y < 0.5, z <= 2t".
    when: String,
    /// How many findings may take this row. Any number unless given.
    allow: Option<usize>,
}

impl Row {
    fn conditions(&self, file: &SpecFile, problems: &mut Problems) -> Vec<Condition> {
        let mut conditions = Vec::new();
        for text in self.when.split(',').map(str::trim) {
            match Condition::parse(text) {
                Some(condition) => conditions.push(condition),
                None => problems
                    .add(format!("`{text}` is no condition; write one as x <= 0.5, x < a/8 or z <= 2t")),
            }
        }
        for symbol in conditions.iter().flat_map(Condition::symbols) {
            problems.require(
                file.symbols.contains_key(symbol),
                &format!("`{symbol}` is not in [symbols]; add it"),
            );
        }
        conditions
    }

    fn text(&self) -> String {
        let when = self.when.replace("<=", "≤").replace(">=", "≥");
        self.allow.map_or(when.clone(), |count| format!("{when} ({})", words::allowed(count)))
    }
}

impl ChecklistItem {
    pub(super) fn clause(&self, id: &str, file: &SpecFile, problems: &mut Problems) -> Clause {
        let stated = !self.criterion.trim().is_empty() || !self.accept.is_empty();
        problems.require(stated, "give a `criterion` in words, or rows to `accept`");
        problems.at("by").require(self.by != Some(Decider::Camera), "a camera answers no checklist");
        let rows: Vec<_> = (self.accept.iter().enumerate())
            .map(|(index, row)| (row.clone(), row.conditions(file, &mut problems.at("accept").at(index))))
            .collect();
        let symbols = rows.iter().flat_map(|(_, conditions)| conditions).flat_map(Condition::symbols);
        let dimensions: BTreeMap<_, _> = symbols
            .filter(|symbol| !file.drawing.contains_key(*symbol))
            .filter_map(|symbol| Some((symbol.clone(), file.symbols.get(symbol)?.clone())))
            .collect();
        let summable = self.add_up.as_ref().is_none_or(|symbol| dimensions.contains_key(symbol));
        problems.at("add_up").require(summable, "must be a symbol that the rows use and a person enters");
        let rule = ChecklistRule {
            rows,
            add_up: self.add_up.clone(),
            drawing: file.drawing.clone(),
            takes: self.takes,
        };
        let usual = Clause::new(id, Decider::Person, Severity::Minor, self.text(), Rule::Checklist(rule));
        self.describe(Clause { dimensions, ..usual })
    }

    fn text(&self) -> String {
        let rows = self.accept.iter().map(Row::text).collect::<Vec<_>>().join(" or ");
        let sum = self.add_up.as_ref().map(|symbol| format!("{symbol} adds up")).unwrap_or_default();
        let parts: Vec<_> =
            [&self.criterion, &rows, &sum].into_iter().filter(|part| !part.is_empty()).cloned().collect();
        parts.join("; ")
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ChecklistRule {
    rows: Vec<(Row, Vec<Condition>)>,
    add_up: Option<String>,
    drawing: BTreeMap<String, f64>,
    takes: Option<Sight>,
}

enum Fit {
    Row(usize),
    None,
    /// A dimension that would decide it is absent.
    Unknown,
}

impl ChecklistRule {
    pub(crate) fn takes(&self, defect: &Defect) -> bool {
        matches!(
            (self.takes, &defect.kind),
            (Some(Sight::Crack), DefectKind::Crack { .. })
                | (Some(Sight::NewtonRings), DefectKind::NewtonRings { .. })
        )
    }

    /// The worse of a person's answer and what the camera saw. `is_shining` is given a defect's position.
    pub(crate) fn judge_with_camera(
        &self,
        answer: Option<&Answer>,
        defects: &[Defect],
        is_shining: impl Fn(usize) -> bool,
        panel: &PanelGeometry,
    ) -> Finding {
        let by_person = self.judge(answer);
        let taken = (0..defects.len()).filter(|&index| self.takes(&defects[index]));
        let (shining, own): (Vec<_>, Vec<_>) = taken.partition(|&index| is_shining(index));
        let dimensions = |&index: &usize| {
            let area_mm2 = defects[index].kind.diameter_mm().map(|mm| FRAC_PI_4 * mm * mm);
            let share = area_mm2.map(|area| (area / panel.width_mm() / panel.height_mm()).min(1.0));
            share.map(|share| ("share".into(), share)).into_iter().collect()
        };
        let mut seen = Answer::new(true);
        seen.findings = own.iter().map(dimensions).collect();
        let (outcome, sentence) = match self.judge(Some(&seen)).outcome {
            _ if by_person.outcome == Outcome::Fail => return by_person,
            Outcome::Fail => (Outcome::Fail, "which is outside the limits"),
            _ if !shining.is_empty() => return Finding::to_wipe(shining),
            Outcome::Missing if answer.is_none() => (Outcome::Review, "and a person must judge the rest"),
            _ => return by_person,
        };
        let explanation = format!("the camera saw {}, {sentence}", words::counted(own.len(), "finding"));
        Finding { defects: own, ..Finding::new(outcome, explanation) }
    }

    pub(crate) fn judge(&self, answer: Option<&Answer>) -> Finding {
        let Some(answer) = answer else { return Finding::new(Outcome::NotTested, "not answered") };
        let findings = &answer.findings;
        if findings.is_empty() {
            return Finding::new(Outcome::Pass, "accepted");
        }
        let (mut counts, mut failures, mut unknown) = (vec![0; self.rows.len()], Vec::new(), None);
        let sum = self.add_up.as_ref().map(|symbol| {
            (symbol, findings.iter().filter_map(|finding| dimension(finding, symbol)).sum::<f64>())
        });
        for finding in findings {
            match self.fit(finding, sum) {
                Fit::Row(index) => counts[index] += 1,
                Fit::Unknown => unknown = Some(finding),
                Fit::None => {
                    let added = sum.filter(|_| findings.len() > 1);
                    let added =
                        added.map(|(symbol, sum)| format!(" ({symbol} adds up to {})", words::rounded(sum)));
                    failures.push(format!(
                        "{}{} is outside the limits",
                        text(finding),
                        added.unwrap_or_default()
                    ));
                }
            }
        }
        for ((row, _), count) in self.rows.iter().zip(counts) {
            if row.allow.is_some_and(|allow| count > allow) {
                failures.push(format!("{} with {}", words::counted(count, "finding"), row.text()));
            }
        }
        let finding = match unknown {
            _ if !failures.is_empty() => Finding::new(Outcome::Fail, failures.join("; ")),
            Some(finding) => {
                Finding::new(Outcome::Missing, format!("{} lacks a usable dimension", text(finding)))
            }
            None => {
                Finding::new(Outcome::Pass, words::counted(findings.len(), "finding") + ", within the limits")
            }
        };
        finding.with_value(findings.len() as f64)
    }

    fn fit(&self, finding: &BTreeMap<String, f64>, sum: Option<(&String, f64)>) -> Fit {
        let value = |symbol: &str| {
            let own = self.drawing.get(symbol).copied().or_else(|| dimension(finding, symbol))?;
            Some(sum.filter(|(summed, _)| *summed == symbol).map_or(own, |(_, sum)| sum))
        };
        let mut fit = Fit::None;
        for (index, (_, conditions)) in self.rows.iter().enumerate() {
            let results: Vec<_> = conditions.iter().map(|condition| condition.holds(value)).collect();
            if results.iter().all(|holds| *holds == Some(true)) {
                return Fit::Row(index);
            } else if !results.contains(&Some(false)) {
                fit = Fit::Unknown;
            }
        }
        fit
    }
}

fn dimension(finding: &BTreeMap<String, f64>, symbol: &str) -> Option<f64> {
    finding.get(symbol).copied().filter(|value| value.is_finite() && *value >= 0.0)
}

fn text(finding: &BTreeMap<String, f64>) -> String {
    format!(
        "the finding with {}",
        words::list(finding.iter().map(|(symbol, value)| format!("{symbol} = {value}")))
    )
}
