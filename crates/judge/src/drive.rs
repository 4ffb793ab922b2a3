//! How a station must drive the panel: supplies, interface timing and the order of power.

use std::collections::BTreeMap;

use panelsight_model::PanelGeometry;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{Range, source::Problems};

/// No panel waits a minute between two steps, so a longer delay is in the wrong unit.
const LONGEST_DELAY_MS: u32 = 60_000;

/// The conditions that the station sets. What the unit then draws is judged by clauses.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Electrical {
    /// The datasheet's section number.
    #[serde(default)]
    pub section: String,
    pub supply_v: Range,
    /// Above this the panel may be destroyed.
    pub supply_absolute_max_v: Option<f64>,
    pub backlight: Backlight,
    /// The datasheet's other ratings, each named with its unit.
    #[serde(default)]
    pub other: BTreeMap<String, Range>,
}

/// What the backlight's supply holds constant.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Backlight {
    /// Bare LEDs.
    CurrentMa(f64),
    /// A module with its own LED driver.
    VoltageV(f64),
}

impl Electrical {
    pub(crate) fn check(&self, problems: &mut Problems) {
        problems.at("supply_v").range(&self.supply_v);
        let set_v = self.supply_v.typical.filter(|volts| self.supply_v.contains(*volts));
        problems.at("supply_v").require(set_v.is_some(), "needs a `typical` value within its bounds");
        let safe = set_v.zip(self.supply_absolute_max_v).is_none_or(|(set, most)| set <= most);
        problems.at("supply_absolute_max_v").require(safe, "is under the typical supply");
        let (Backlight::CurrentMa(level) | Backlight::VoltageV(level)) = self.backlight;
        problems.at("backlight").positive(level);
        self.other.iter().for_each(|(name, range)| problems.at("other").at(name).range(range));
    }
}

/// The timing of a parallel RGB interface.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Timing {
    /// The datasheet's section number.
    #[serde(default)]
    pub section: String,
    /// Some of this is ours or the site's, not the vendor's.
    #[serde(default)]
    pub assumed: bool,
    pub mode: SyncMode,
    pub clock_mhz: Range,
    /// The clock edge on which the panel takes data, where the datasheet says.
    pub latch: Option<ClockEdge>,
    /// Of HSYNC and VSYNC, where the datasheet says.
    pub sync_polarity: Option<SyncPolarity>,
    /// In clocks.
    pub horizontal: Scan,
    /// In lines.
    pub vertical: Scan,
    /// Set-up times, hold times and the like, each named with its unit.
    #[serde(default)]
    pub other: BTreeMap<String, Range>,
}

/// The signals that frame the picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SyncMode {
    Sync,
    De,
    SyncDe,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ClockEdge {
    Rising,
    Falling,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum SyncPolarity {
    Negative,
    Positive,
}

/// One direction of the scan. Each part has a typical value, and total = back porch + pixels + front porch.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Scan {
    pub total: Range,
    /// From the start of the sync pulse to the first pixel, so it includes the pulse.
    pub back_porch: Range,
    pub front_porch: Range,
    pub pulse: Range,
}

fn check_setting(range: &Range, problems: &mut Problems) {
    problems.range(range);
    let usable = range.typical.is_some_and(|typical| typical > 0.0 && range.contains(typical));
    problems.require(usable, "needs a `typical` value above 0 and within its bounds");
}

impl Timing {
    pub(crate) fn check(&self, panel: &PanelGeometry, problems: &mut Problems) {
        check_setting(&self.clock_mhz, &mut problems.at("clock_mhz"));
        self.horizontal.check(panel.columns, &mut problems.at("horizontal"));
        self.vertical.check(panel.rows, &mut problems.at("vertical"));
        self.other.iter().for_each(|(name, range)| problems.at("other").at(name).range(range));
    }

    /// Whether the typical timing is for this grid, and not one inherited from a panel of another size.
    pub(crate) fn fits(&self, panel: &PanelGeometry) -> bool {
        self.horizontal.pixels() == Some(panel.columns.into())
            && self.vertical.pixels() == Some(panel.rows.into())
    }
}

impl Scan {
    fn pixels(&self) -> Option<f64> {
        Some(self.total.typical? - self.back_porch.typical? - self.front_porch.typical?)
    }

    fn check(&self, pixels: u32, problems: &mut Problems) {
        check_setting(&self.total, &mut problems.at("total"));
        check_setting(&self.back_porch, &mut problems.at("back_porch"));
        check_setting(&self.front_porch, &mut problems.at("front_porch"));
        check_setting(&self.pulse, &mut problems.at("pulse"));
        if let Some(left) = self.pixels().filter(|left| *left != f64::from(pixels)) {
            problems.at("total").add(format!(
                "less both porches leaves {left} pixels, not {pixels}; count the pulse into the back porch"
            ));
        }
    }
}

/// The order of switching, with its delays.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Power {
    /// The datasheet's section number.
    #[serde(default)]
    pub section: String,
    /// Some of this is ours or the site's, not the vendor's.
    #[serde(default)]
    pub assumed: bool,
    pub on: Vec<PowerStep>,
    pub off: Vec<PowerStep>,
    /// The least time from the supply going off to its coming on again.
    #[serde(default)]
    pub rest_ms: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PowerStep {
    pub switch: Switch,
    /// The least wait between the step before and this one.
    #[serde(default)]
    pub after_ms: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Switch {
    Supply,
    /// Clock, sync and data.
    Signals,
    /// The DISP pin.
    Disp,
    Backlight,
}

impl Power {
    pub(crate) fn check(&self, problems: &mut Problems) {
        let sorted = |steps: &[PowerStep]| {
            let mut switches: Vec<_> = steps.iter().map(|step| step.switch).collect();
            switches.sort();
            switches
        };
        let on = sorted(&self.on);
        let whole = on.contains(&Switch::Supply) && on.windows(2).all(|pair| pair[0] != pair[1]);
        problems.at("on").require(whole, "must switch the supply, and nothing twice");
        problems.at("off").require(on == sorted(&self.off), "must switch off exactly what `on` switches on");
        let mut delays = self.on.iter().chain(&self.off).map(|step| step.after_ms).chain([self.rest_ms]);
        let message = format!("no delay may be over {LONGEST_DELAY_MS} ms");
        problems.require(delays.all(|ms| ms <= LONGEST_DELAY_MS), &message);
    }
}
