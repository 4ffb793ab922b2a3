//! What a spec says of the patterns that a unit is shown.

use panelsight_model::{PanelGeometry, Pattern, Step};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::source::Problems;

/// A station keeps every frame of a unit in memory.
const MAX_STEPS: usize = 64;
const MAX_EXPOSURE: f64 = 10_000.0;
/// A week, which is the longest that datasheets hold a picture for.
const MAX_HOLD_S: f64 = 604_800.0;

/// The patterns of a test.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Sequence {
    /// In order, beginning with white. The usual ones unless given.
    steps: Option<Vec<Step>>,
    /// Tries image sticking after the steps that are lit.
    sticking: Option<Sticking>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Sticking {
    /// How long the chessboard is shown.
    hold_s: f64,
    /// How long gray is then shown before it is photographed.
    #[serde(default)]
    recovery_s: f64,
}

fn check_hold(seconds: f64, mut problems: Problems) {
    problems.require((0.0..=MAX_HOLD_S).contains(&seconds), &format!("must be 0 to {MAX_HOLD_S}"));
}

impl Sequence {
    pub(crate) fn steps(&self, panel: &PanelGeometry, bits_per_colour: u8) -> Vec<Step> {
        let mut steps = self.steps.clone().unwrap_or_else(|| Step::usual(panel, bits_per_colour));
        if let Some(Sticking { hold_s, recovery_s }) = self.sticking {
            let held = [(Pattern::Chessboard, hold_s), (Pattern::Afterimage, recovery_s)].map(
                |(pattern, hold_s)| {
                    let mut step = Step::from(pattern);
                    step.hold_s = hold_s;
                    step
                },
            );
            let end =
                steps.iter().rposition(|step| step.pattern != Pattern::Sidelight).map_or(0, |last| last + 1);
            steps.splice(end..end, held);
        }
        steps
    }

    pub(crate) fn check(&self, panel: &PanelGeometry, bits_per_colour: u8, problems: &mut Problems) {
        if let Some(steps) = &self.steps {
            let mut problems = problems.at("steps");
            let begins_well = steps.first() == Some(&Pattern::White.into());
            problems.require(
                begins_well,
                "must begin with { pattern = \"white\" }, whose exposure the others follow",
            );
            problems.require(steps.len() <= MAX_STEPS, &format!("may be {MAX_STEPS} at most"));
            for (index, step) in steps.iter().enumerate() {
                check_step(step, panel, bits_per_colour, &mut problems.at(index));
            }
        }
        if let Some(sticking) = &self.sticking {
            let mut problems = problems.at("sticking");
            problems.at("hold_s").positive(sticking.hold_s);
            check_hold(sticking.hold_s, problems.at("hold_s"));
            check_hold(sticking.recovery_s, problems.at("recovery_s"));
            problems.require(
                Pattern::Chessboard.drawing(panel).is_some(),
                "the panel is too small for a chessboard",
            );
        }
        let patterns: Vec<_> = self.steps(panel, bits_per_colour).iter().map(|step| step.pattern).collect();
        if let Some(after) = patterns.iter().position(|pattern| *pattern == Pattern::Afterimage) {
            let is_prepared = matches!(&patterns[..after], [earlier @ .., Pattern::Chessboard] if earlier.contains(&Pattern::Gray(128)));
            problems.require(
                is_prepared,
                "`afterimage` must come straight after `chessboard`, and `gray128` before both",
            );
        }
    }
}

fn check_step(step: &Step, panel: &PanelGeometry, bits_per_colour: u8, problems: &mut Problems) {
    let Step { pattern, exposure, hold_s, .. } = *step;
    let is_sound = exposure.is_none_or(|times| times > 0.0 && times <= MAX_EXPOSURE);
    problems.at("exposure").require(is_sound, &format!("must be above 0 and at most {MAX_EXPOSURE}"));
    check_hold(hold_s, problems.at("hold_s"));
    match pattern {
        Pattern::Sidelight => {}
        Pattern::Dark | Pattern::Flat => {
            problems.add(format!("`{pattern}` is taken by the calibration; take it out"))
        }
        Pattern::Bits8 if bits_per_colour < 8 => {
            problems.add(format!("the panel has {bits_per_colour} bits a colour; use `bits6`"))
        }
        Pattern::Bits6 if bits_per_colour >= 8 => problems.add(
            "it would misname the signals of an 8-bit panel; use `bits8`, or set `bits_per_colour` to 6",
        ),
        _ => problems.require(
            pattern.drawing(panel).is_some(),
            &format!("the panel is too small for `{pattern}`; take it out"),
        ),
    }
}
