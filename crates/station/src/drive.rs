//! From a spec to what the fixture is told, and back to whether it does so.

use panelsight_devices::fixture::{Backlight, Drive, Rail, Scan, Step, SyncMode, Timing};
use panelsight_judge::{self as judge, Range, Spec};

use crate::{StationError, error::Result, settings::Plan};

/// Power is cut this far above what a good unit draws: a greedy unit is to be judged, and only a short cut off.
const SUPPLY_HEADROOM: f64 = 4.0;
const BACKLIGHT_HEADROOM: f64 = 2.0;
/// For a datasheet that gives no current.
const UNKNOWN_SUPPLY_MA: f64 = 100.0;
const UNKNOWN_BACKLIGHT_MA: f64 = 500.0;
/// Where a datasheet gives only a typical clock. VESA's tolerance is half of this.
const CLOCK_TOLERANCE: f64 = 0.01;

const RAILS: &[(judge::Switch, Rail)] = &[
    (judge::Switch::Supply, Rail::Supply),
    (judge::Switch::Signals, Rail::Signals),
    (judge::Switch::Disp, Rail::Disp),
    (judge::Switch::Backlight, Rail::Backlight),
];
const SYNC_MODES: &[(judge::SyncMode, SyncMode)] = &[
    (judge::SyncMode::Sync, SyncMode::Sync),
    (judge::SyncMode::De, SyncMode::De),
    (judge::SyncMode::SyncDe, SyncMode::Both),
];

fn lacks(spec: &Spec, table: &str) -> StationError {
    StationError::Refused(format!(
        "the spec of {} has no [{table}], so the panel cannot be driven; add it from the datasheet",
        spec.model()
    ))
}

/// The spec's typical timing and supplies, and its power sequences.
pub fn drive_for(spec: &Spec) -> Result<Drive> {
    drive_from(spec, spec)
}

/// A drive for the simulator, which takes from a common panel what the spec does not give.
fn simulated_drive(spec: &Spec) -> Result<Drive> {
    const COMMON_MODEL: &str = "TAD94301HFR50C";
    const FRAMES_A_SECOND: u32 = 60;
    let mut drive = drive_from(spec, &Spec::built_in(COMMON_MODEL)?)?;
    if spec.timing().is_none() {
        drive.timing.clock_hz =
            (drive.timing.horizontal.total() * drive.timing.vertical.total()).saturating_mul(FRAMES_A_SECOND);
    }
    Ok(drive)
}

/// Each table that `spec` lacks is taken from `stand_in`.
fn drive_from(spec: &Spec, stand_in: &Spec) -> Result<Drive> {
    let timing = spec.timing().or(stand_in.timing()).ok_or_else(|| lacks(spec, "timing"))?;
    let electrical = spec.electrical().or(stand_in.electrical()).ok_or_else(|| lacks(spec, "electrical"))?;
    let power = spec.power().or(stand_in.power()).ok_or_else(|| lacks(spec, "power"))?;
    // The spec has checked that these are there.
    let typical = |range: Range| range.typical.unwrap_or_default();
    let scan = |active, scan: judge::Scan| {
        let [front_porch, pulse, back_porch] =
            [scan.front_porch, scan.pulse, scan.back_porch].map(|part| typical(part) as u32);
        Scan { active, front_porch, pulse, back_porch: back_porch.saturating_sub(pulse) }
    };
    let unfit = |what: &str| {
        StationError::Refused(format!(
            "the spec of {} {what}, so no fixture can drive it; correct it",
            spec.model()
        ))
    };
    let steps = |steps: &[judge::PowerStep]| -> Result<Vec<Step>> {
        let step = |step: &judge::PowerStep| {
            Some(Step { rail: paired(RAILS, step.switch)?, after_ms: step.after_ms })
        };
        steps.iter().map(step).collect::<Option<_>>().ok_or_else(|| unfit("switches an unknown rail"))
    };
    let most_ma = |name| spec.clause(name).and_then(|clause| clause.limit.max.or(clause.limit.typical));
    let (backlight, backlight_ma) = if let judge::Backlight::CurrentMa(current) = electrical.backlight {
        (Backlight::CurrentMa(current), Some(current))
    } else if let judge::Backlight::VoltageV(voltage) = electrical.backlight {
        (Backlight::VoltageV(voltage), most_ma("backlight_ma"))
    } else {
        return Err(unfit("has an unknown kind of backlight"));
    };
    let mut asked = Timing::new(
        (1e6 * typical(timing.clock_mhz)).round() as u32,
        scan(spec.geometry().columns, timing.horizontal),
        scan(spec.geometry().rows, timing.vertical),
    );
    asked.mode = paired(SYNC_MODES, timing.mode).ok_or_else(|| unfit("has an unknown sync mode"))?;
    asked.sync_active_high = timing.sync_polarity == Some(judge::SyncPolarity::Positive);
    asked.latch_rising = timing.latch == Some(judge::ClockEdge::Rising);

    let mut drive = Drive::new(asked, typical(electrical.supply_v), backlight);
    drive.bits_per_colour = spec.bits_per_colour();
    drive.supply_limit_ma = SUPPLY_HEADROOM * most_ma("supply_ma").unwrap_or(UNKNOWN_SUPPLY_MA);
    drive.backlight_limit_ma = BACKLIGHT_HEADROOM * backlight_ma.unwrap_or(UNKNOWN_BACKLIGHT_MA);
    (drive.power_on, drive.power_off, drive.rest_ms) = (steps(&power.on)?, steps(&power.off)?, power.rest_ms);
    // Signals into an unpowered driver chip can latch it up.
    if [drive.power_on.first(), drive.power_off.last()].iter().flatten().any(|step| step.rail != Rail::Supply)
    {
        return Err(unfit("does not switch the supply on first and off last in [power]"));
    }
    Ok(drive)
}

/// The protocol's word for one of a spec's.
fn paired<A: PartialEq, B: Copy>(pairs: &[(A, B)], of_spec: A) -> Option<B> {
    pairs.iter().find(|(own, _)| *own == of_spec).map(|(_, other)| *other)
}

pub(crate) fn planned_drive(spec: &Spec, plan: &Plan, is_simulated: bool) -> Result<Drive> {
    let mut drive = if is_simulated { simulated_drive(spec) } else { drive_for(spec) }?;
    drive.supply_limit_ma = plan.supply_limit_ma.unwrap_or(drive.supply_limit_ma);
    drive.backlight_limit_ma = plan.backlight_limit_ma.unwrap_or(drive.backlight_limit_ma);
    drive.settle_ms = plan.settle_ms;
    Ok(drive)
}

/// Everything in which the timing that a fixture really makes is outside the datasheet's limits.
pub(crate) fn timing_faults(spec: &Spec, made: &Timing) -> Vec<String> {
    let Some(limits) = spec.timing() else { return Vec::new() };
    let mut faults = Vec::new();
    let mut hold = |name: &str, value: f64, range: Range, tolerance: f64| {
        let is_bounded = [range.min, range.above, range.max, range.below].iter().any(Option::is_some);
        match range.typical.filter(|_| !is_bounded) {
            Some(typical) if (value / typical - 1.0).abs() > tolerance => {
                faults.push(format!("{name} is {value}, not {typical}"))
            }
            _ if !range.contains(value) => {
                faults.push(format!("{name} is {value}, not {}", range.describe("")))
            }
            _ => {}
        }
    };
    hold("the clock in MHz", f64::from(made.clock_hz) / 1e6, limits.clock_mhz, CLOCK_TOLERANCE);
    let panel = spec.geometry();
    let axes = [
        ("horizontal", made.horizontal, limits.horizontal, panel.columns),
        ("vertical", made.vertical, limits.vertical, panel.rows),
    ];
    for (axis, scan, limits_here, pixels) in axes {
        let exactly = |value| Range { typical: value, ..Range::default() };
        // Without DE the panel counts clocks from the pulse, so another back porch shifts the picture.
        let is_counted = limits.mode == judge::SyncMode::Sync || made.mode == SyncMode::Sync;
        let back_porch =
            if is_counted { exactly(limits_here.back_porch.typical) } else { limits_here.back_porch };
        let parts = [
            ("size", scan.active, exactly(Some(pixels.into()))),
            ("total", scan.total(), limits_here.total),
            ("front porch", scan.front_porch, limits_here.front_porch),
            ("pulse", scan.pulse, limits_here.pulse),
            ("back porch with its pulse", scan.back_porch + scan.pulse, back_porch),
        ];
        parts
            .into_iter()
            .for_each(|(part, value, range)| hold(&format!("the {axis} {part}"), value.into(), range, 0.0));
    }
    let mismatches = [
        (
            limits.latch.is_some_and(|edge| (edge == judge::ClockEdge::Rising) != made.latch_rising),
            "the clock's edge is wrong",
        ),
        (
            limits
                .sync_polarity
                .is_some_and(|level| (level == judge::SyncPolarity::Positive) != made.sync_active_high),
            "the sync polarity is wrong",
        ),
        (limits.mode == judge::SyncMode::Sync && made.mode == SyncMode::De, "there are no sync pulses"),
        (limits.mode == judge::SyncMode::De && made.mode == SyncMode::Sync, "there is no DE"),
    ];
    faults
        .extend(mismatches.into_iter().filter(|(is_wrong, _)| *is_wrong).map(|(_, fault)| fault.to_string()));
    faults
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_built_in_timing_is_within_its_own_limits_at_about_60_hz() {
        for spec in Spec::built_in_models().map(|model| Spec::built_in(model).unwrap()) {
            let timing = drive_for(&spec).unwrap().timing;
            assert_eq!(timing_faults(&spec, &timing), [""; 0], "{}", spec.model());
            assert!((timing.frame_period().as_secs_f64().recip() - 59.0).abs() < 1.5, "{}", spec.model());
        }
    }

    #[test]
    fn no_signal_may_reach_an_unpowered_panel() {
        let text = "extends = 'MI0430J1T'\npower.on = [{ switch = 'signals' }, { switch = 'supply' }]\n\
                    power.off = [{ switch = 'signals' }, { switch = 'supply' }]";
        let error = drive_for(&Spec::from_toml(text).unwrap()).unwrap_err();
        assert!(error.to_string().contains("supply on first"), "{error}");
    }

    #[test]
    fn a_board_booted_for_another_model_is_found_out() {
        let [k430, mi0430] = ["K430WQA-V4-F", "MI0430J1T"].map(|model| Spec::built_in(model).unwrap());
        let mut timing = drive_for(&k430).unwrap().timing;
        (timing.clock_hz, timing.latch_rising) = (13_000_000, true);
        let faults = timing_faults(&mi0430, &timing).join("; ");
        for fault in
            ["clock in MHz is 13", "horizontal back porch with its pulse is 40, not 43", "edge is wrong"]
        {
            assert!(faults.contains(fault), "{faults}");
        }
    }
}
