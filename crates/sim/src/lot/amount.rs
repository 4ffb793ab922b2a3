//! A number in a recipe that may differ from one fault or unit to the next.

use rand::RngExt;
use serde::Deserialize;

use crate::{
    seed::Random,
    setting::{Checked, SettingError, all_within},
};

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected a number, a range such as [0.1, 0.3] or a ladder such as { from = 0.3, to = 0.02 }"
)]
pub(super) enum Amount {
    Fixed(f64),
    /// Drawn evenly from the range.
    Between([f64; 2]),
    /// Steps of equal ratio.
    Ladder {
        from: f64,
        to: f64,
    },
}

/// Which of a draw's faults, or of a group's units, is being made.
#[derive(Clone, Copy)]
pub(super) struct Rung {
    pub index: u32,
    pub count: u32,
}

impl Amount {
    pub fn one() -> Self {
        Self::Fixed(1.0)
    }

    pub fn draw(self, rung: Rung, random: &mut Random) -> f64 {
        let between = |ends: [f64; 2], value: f64| value.clamp(ends[0].min(ends[1]), ends[0].max(ends[1]));
        match self {
            Self::Fixed(value) => value,
            Self::Between([low, high]) => between([low, high], low + (high - low) * random.random::<f64>()),
            Self::Ladder { from, to } => {
                let share = f64::from(rung.index) / f64::from(rung.count.max(2) - 1);
                between([from, to], from * (to / from).powf(share))
            }
        }
    }

    /// A whole number. Both ends of a range are as likely as those between.
    pub fn draw_whole(self, rung: Rung, random: &mut Random) -> u32 {
        match self {
            Self::Between([a, b]) => random.random_range(a.min(b) as u32..=a.max(b) as u32),
            _ => self.draw(rung, random).round() as u32,
        }
    }

    pub fn check(self, name: &str, range: std::ops::RangeInclusive<f64>) -> Checked {
        match self {
            Self::Fixed(value) => all_within(name, &[value], range),
            Self::Between(ends) => all_within(name, &ends, range),
            Self::Ladder { from, to } if from.min(to) <= 0.0 => {
                Err(SettingError::new(name, from.min(to), "keep both ends of a ladder above 0"))
            }
            Self::Ladder { from, to } => all_within(name, &[from, to], range),
        }
    }

    pub fn check_whole(self, name: &str, range: std::ops::RangeInclusive<f64>) -> Checked {
        match self {
            Self::Fixed(value) | Self::Between([value, _] | [_, value]) if value.fract() != 0.0 => {
                Err(SettingError::new(name, value, "use a whole number"))
            }
            _ => self.check(name, range),
        }
    }
}
