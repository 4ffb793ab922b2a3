//! What a camera cannot see of a panel: its currents, its speed, its flicker and its look from the side.

use std::time::Duration;

use panelsight_devices::fixture::Inversion;
use panelsight_judge::{Spec, Switch};

use crate::{DeadLook, Fault, Unit};

/// One panel, as the bench's devices meet it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Specimen {
    pub unit: Unit,
    pub behaviour: Behaviour,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Behaviour {
    pub supply_ma: f64,
    /// The fixture sets one of these two, and the backlight answers with the other.
    pub backlight_ma: f64,
    pub backlight_v: f64,
    /// White to black, from 90% to 10%.
    pub rise_ms: f64,
    pub fall_ms: f64,
    pub inversion: Inversion,
    /// The amplitude of the light's swing from one frame to the next, where one polarity alone is lit.
    pub flicker_percent: f64,
    /// Left, right, top and bottom: where contrast has fallen to 10.
    pub view_deg: [f64; 4],
    /// A panel that has one shows nothing while it is low.
    pub has_disp_pin: bool,
    /// How much of their light the LEDs lose as they warm up, and the time constant of that.
    pub droop_percent: f64,
    pub warming_s: f64,
}

impl Behaviour {
    /// The spec's typical values, where it gives them.
    fn typical_of(spec: &Spec) -> Self {
        // Without a typical value, a good unit is well under any maximum.
        let under_limit = |name| spec.clause(name)?.limit.max.map(|max| 0.7 * max);
        let typical = |name, otherwise: f64| {
            spec.typical(name).unwrap_or(under_limit(name).map_or(otherwise, |most| otherwise.min(most)))
        };
        let response_ms = typical("response_ms", 30.0);
        Self {
            supply_ma: typical("supply_ma", 20.0),
            backlight_ma: typical("backlight_ma", 40.0),
            backlight_v: typical("backlight_v", 15.0),
            rise_ms: typical("rise_ms", 0.4 * response_ms),
            fall_ms: typical("fall_ms", 0.6 * response_ms),
            inversion: Inversion::Column,
            flicker_percent: 1.5,
            droop_percent: 4.0,
            warming_s: 100.0,
            view_deg: ["view_left_deg", "view_right_deg", "view_top_deg", "view_bottom_deg"]
                .map(|name| typical(name, 60.0)),
            has_disp_pin: spec
                .power()
                .is_none_or(|power| power.on.iter().any(|step| step.switch == Switch::Disp)),
        }
    }

    /// The share of their first light that the LEDs give after so long.
    pub(super) fn light_after(&self, lit_for: Duration) -> f64 {
        1.0 - self.droop_percent / 100.0 * (1.0 - (-lit_for.as_secs_f64() / self.warming_s).exp())
    }

    /// By when a change is 99% done.
    pub(super) fn turning_time(&self) -> Duration {
        Duration::try_from_secs_f64(2.1e-3 * self.rise_ms.max(self.fall_ms)).unwrap_or_default()
    }

    /// The contrast from so many degrees to the right and up. Its logarithm falls with the angle squared.
    pub(super) fn contrast_from(&self, [right, up]: [f64; 2], head_on: f64) -> f64 {
        let [left_deg, right_deg, top_deg, bottom_deg] = self.view_deg;
        let across = right / if right < 0.0 { left_deg } else { right_deg };
        let down = up / if up < 0.0 { bottom_deg } else { top_deg };
        (head_on * (10.0 / head_on).min(1.0).powf(across * across + down * down)).max(1.0)
    }
}

impl Specimen {
    /// A unit with no fault, which behaves as the spec says is typical.
    pub fn typical_of(spec: &Spec) -> Self {
        Self { unit: Unit::good(0), behaviour: Behaviour::typical_of(spec) }
    }

    pub(super) fn dead_look(&self) -> Option<DeadLook> {
        self.unit
            .faults
            .iter()
            .find_map(|fault| if let Fault::Dead { look } = fault { Some(*look) } else { None })
    }
}
