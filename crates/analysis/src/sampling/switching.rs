//! The switching rules over a series of lots (ISO 2859-1, 9.3 and 9.4), for each class by itself.

use serde::{Deserialize, Serialize};

use super::{Class, ClassResult, Decision, Inspection, LotResult};

/// Two rejections within this many lots tighten inspection.
const REJECTION_WINDOW: usize = 5;
const ACCEPTED_TO_RELAX: usize = 5;
const REJECTED_TO_DISCONTINUE: usize = 5;
const SCORE_TO_REDUCE: u32 = 30;

/// The original inspections of one model's lots, oldest first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct History {
    format: u32,
    model: String,
    lots: Vec<LotResult>,
}

impl History {
    pub const FORMAT: u32 = 1;

    pub fn new(model: impl Into<String>) -> Self {
        Self { format: Self::FORMAT, model: model.into(), lots: Vec::new() }
    }

    pub fn model(&self) -> &str {
        &self.model
    }

    /// Adds a decided lot, unless one of its name is there: a lot that is submitted again does not count.
    pub fn add(&mut self, lot: &LotResult) -> bool {
        let is_new = lot.decision != Decision::NoDecision && self.lots.iter().all(|old| old.lot != lot.lot);
        if is_new {
            self.lots.push(lot.clone());
        }
        is_new
    }

    /// The inspection that the lot of this name had, if it is in the history.
    pub(super) fn original(&self, lot: &str, class: Class) -> Option<Inspection> {
        let lot = self.lots.iter().find(|old| old.lot == lot)?;
        lot.classes.iter().find(|result| result.class == class).map(|result| result.severity)
    }

    /// The inspection due for the next lot, or `None` if acceptance by sampling is discontinued.
    pub fn next(&self, class: Class, may_reduce: bool) -> Option<Inspection> {
        let results = self.lots.iter().flat_map(|lot| &lot.classes);
        let decided =
            results.filter(|result| result.class == class && result.decision != Decision::NoDecision);
        match decided.fold(State::start(Inspection::Normal), State::after) {
            State::Normal { score, .. } if may_reduce && score >= SCORE_TO_REDUCE => {
                Some(Inspection::Reduced)
            }
            State::Reduced if !may_reduce => Some(Inspection::Normal),
            state => state.inspection(),
        }
    }
}

#[derive(Clone, Copy)]
enum State {
    Normal { score: u32, lots_since_rejection: Option<usize> },
    Tightened { accepted_in_a_row: usize, rejected: usize },
    Reduced,
    Discontinued,
}

impl State {
    fn start(inspection: Inspection) -> Self {
        match inspection {
            Inspection::Normal => Self::Normal { score: 0, lots_since_rejection: None },
            Inspection::Tightened => Self::Tightened { accepted_in_a_row: 0, rejected: 0 },
            Inspection::Reduced => Self::Reduced,
        }
    }

    fn inspection(self) -> Option<Inspection> {
        match self {
            Self::Normal { .. } => Some(Inspection::Normal),
            Self::Tightened { .. } => Some(Inspection::Tightened),
            Self::Reduced => Some(Inspection::Reduced),
            Self::Discontinued => None,
        }
    }

    fn after(self, result: &ClassResult) -> Self {
        let is_accepted = result.decision == Decision::Accept;
        let state = match (self, result.severity) {
            _ if self.inspection() == Some(result.severity) => self,
            (Self::Normal { score, .. }, Inspection::Reduced) if score >= SCORE_TO_REDUCE => Self::Reduced,
            (_, Inspection::Tightened) | (Self::Reduced, _) => Self::start(result.severity),
            // A lot that was inspected more leniently than was due earns nothing, and its rejection counts.
            _ if is_accepted => return self,
            _ => self,
        };
        match (state, is_accepted) {
            (Self::Normal { score, lots_since_rejection }, true) => Self::Normal {
                score: match result.plan.accept_one_step_tighter() {
                    None => score + 2,
                    Some(accept) if result.defectives <= accept => score + 3,
                    Some(_) => 0,
                },
                lots_since_rejection: lots_since_rejection.map(|lots| lots + 1),
            },
            (Self::Normal { lots_since_rejection: Some(between), .. }, false)
                if between + 2 <= REJECTION_WINDOW =>
            {
                Self::start(Inspection::Tightened)
            }
            (Self::Normal { .. }, false) => Self::Normal { score: 0, lots_since_rejection: Some(0) },
            (Self::Tightened { accepted_in_a_row, rejected }, true)
                if accepted_in_a_row + 1 < ACCEPTED_TO_RELAX =>
            {
                Self::Tightened { accepted_in_a_row: accepted_in_a_row + 1, rejected }
            }
            (Self::Tightened { rejected, .. }, false) if rejected + 1 < REJECTED_TO_DISCONTINUE => {
                Self::Tightened { accepted_in_a_row: 0, rejected: rejected + 1 }
            }
            (Self::Tightened { .. }, false) | (Self::Discontinued, _) => Self::Discontinued,
            (Self::Reduced, _) if result.defectives <= result.plan.accept => Self::Reduced,
            (Self::Tightened { .. } | Self::Reduced, _) => Self::start(Inspection::Normal),
        }
    }
}
