//! Whether the fixture feeds the panel as its datasheet says. If not, nothing that is measured is the panel's.

use panelsight_devices::{
    Device, DeviceError,
    fixture::{Backlight, Drive, Sensed},
};
use panelsight_judge::{Range, Spec};

/// The idlest panel draws several times this.
const MIN_SUPPLY_MA: f64 = 0.5;
/// Holds even where a datasheet gives no bounds. Those that do allow about this much.
const SUPPLY_TOLERANCE: f64 = 0.1;
/// A backlight's light follows its current, and this much is more than a calibration's drift.
const BACKLIGHT_TOLERANCE: f64 = 0.05;
/// Under this share of its current, the string is open or the driver is dead.
const OPEN_BACKLIGHT_SHARE: f64 = 0.1;
/// A sound driver takes an open string past its typical voltage. A dead one stays under this share of it.
const OPEN_VOLTAGE_SHARE: f64 = 0.9;

pub(crate) struct Feed {
    supply_v: f64,
    allowed_v: Option<Range>,
    backlight: Backlight,
    /// Of the LEDs. Where the datasheet gives none, the supply's, which a white LED needs too.
    string_v: f64,
}

fn fault(cause: String, remedy: &str) -> Result<(), DeviceError> {
    Err(Device::Fixture.fault(cause, remedy))
}

/// The bound itself is within, though 19 / 20 comes out a hair more than 5% from 1.
fn is_within(share: f64, tolerance: f64) -> bool {
    const ROUNDING: f64 = 1e-9;
    (share - 1.0).abs() <= tolerance + ROUNDING
}

impl Feed {
    pub fn new(spec: &Spec, drive: &Drive) -> Self {
        Self {
            supply_v: drive.supply_v,
            allowed_v: spec.electrical().map(|rated| rated.supply_v),
            backlight: drive.backlight,
            string_v: spec.typical("backlight_v").unwrap_or(drive.supply_v),
        }
    }

    pub fn check_supply(&self, Sensed { volts, milliamps }: Sensed) -> Result<(), DeviceError> {
        let unmet =
            self.allowed_v.filter(|allowed| !allowed.contains(volts)).map(|allowed| allowed.describe("V"));
        let is_off = !is_within(volts / self.supply_v, SUPPLY_TOLERANCE);
        match unmet.or(is_off.then(|| format!("{} V", self.supply_v))) {
            Some(wanted) => fault(
                format!("the supply is at {volts:.2} V, not {wanted}"),
                "check its regulator and wiring",
            ),
            None if milliamps < MIN_SUPPLY_MA => fault(
                "the panel draws no current".into(),
                "seat its cable and test again; if it still draws none, its supply track is open",
            ),
            None => Ok(()),
        }
    }

    /// An open string is the panel's fault, and is left to the inspection.
    pub fn check_backlight(&self, Sensed { volts, milliamps }: Sensed) -> Result<(), DeviceError> {
        let (share, is_open) = match self.backlight {
            Backlight::CurrentMa(set) => {
                let share = milliamps / set;
                (share, share < OPEN_BACKLIGHT_SHARE && volts >= OPEN_VOLTAGE_SHARE * self.string_v)
            }
            Backlight::VoltageV(set) => (volts / set, false),
            _ => (0.0, false),
        };
        if is_open || is_within(share, BACKLIGHT_TOLERANCE) {
            return Ok(());
        }
        let cause = format!("the backlight gets {:.0}% of its {}", 100.0 * share, self.backlight);
        fault(cause, "check the backlight's driver on a good unit")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_feed_at_the_very_bound_of_its_tolerance_is_sound() {
        let feed =
            Feed { supply_v: 3.3, allowed_v: None, backlight: Backlight::CurrentMa(20.0), string_v: 23.1 };
        let backlight = |milliamps| feed.check_backlight(Sensed { volts: 23.0, milliamps }).is_ok();
        assert_eq!([18.99, 19.0, 21.0, 21.01].map(backlight), [false, true, true, false]);
        let supply = |volts| feed.check_supply(Sensed { volts, milliamps: 30.0 }).is_ok();
        assert_eq!([2.969, 2.97, 3.63, 3.631].map(supply), [false, true, true, false]);
    }
}
