//! Judging a cold unit by what it would read warm, so that only a marginal one waits.

use std::{collections::BTreeMap, time::Duration};

use panelsight_devices::{Cancel, fixture::Backlight};
use panelsight_judge::Spec;
use panelsight_model::{
    Correction, DefectKind, Frame, Measurements, Outcome, Pattern, Record, WarmUp,
    measurement::{CONTRAST_RATIO, GRAY_REVERSALS, LUMINANCE, NTSC_PERCENT, UNIFORMITY_PERCENT, rounded},
};
use panelsight_pipeline::Inspected;

use crate::{
    Station,
    error::Result,
    exposure::brightness,
    instruments::Readings,
    session::{Progress, Session},
    settings::Warming,
};

/// A shorter warm-up is not worth following, or skipping.
pub(crate) const SHORTEST: Duration = Duration::from_secs(10);
/// The shares of the warm-up after which white is read. Most of the change comes early.
const PROBES: [f64; 7] = [0.03, 0.06, 0.125, 0.25, 0.5, 0.75, 1.0];
/// The share by which mura and leaks may grow or fade as the glass warms.
const MURA_DOUBT: f64 = 0.15;

/// What a calibration saw of its unit before it was warm.
pub(crate) struct Watched {
    pub curve: Vec<[f64; 2]>,
    pub cold: Vec<Frame>,
}

/// A unit's frames and readings, and the record that the station has yet to complete.
pub(crate) struct Measured {
    pub inspected: Inspected,
    pub record: Record,
    pub frames: Vec<Frame>,
    pub readings: Readings,
    pub waited: Waited,
}

/// How warm a unit was.
pub(crate) struct Waited {
    pub seconds: f64,
    /// Empty unless it was judged cold.
    pub corrections: BTreeMap<String, Correction>,
    /// Why it waited, on a station where most do not.
    reason: Option<String>,
}

impl Waited {
    pub fn for_time(time: Duration) -> Self {
        Self { seconds: time.as_secs_f64(), corrections: BTreeMap::new(), reason: None }
    }

    pub fn sentence(&self, asked: Duration) -> String {
        let (given, asked) = (self.seconds, asked.as_secs_f64());
        if !self.corrections.is_empty() {
            return "The panel was measured cold, and corrected by the reference unit's warm-up. Its verdict is the same \
                    at either end of the correction's uncertainty."
                .into();
        }
        let shortfall = if given < asked { format!("; the spec asks for {asked} s") } else { String::new() };
        let reason = self.reason.as_ref().map(|reason| format!(" It waited because {reason}."));
        format!("The panel was warmed up for {given} s{shortfall}.{}", reason.unwrap_or_default())
    }
}

impl Session<'_> {
    /// Waits out the warm-up of a panel that has just been switched on, and follows it if it is long enough.
    pub fn watch_warm_up(&mut self, warm_up: Duration) -> Result<Option<Watched>> {
        if warm_up < SHORTEST {
            return self.wait(warm_up, |left| Progress::WarmingUp { left }).map(|()| None);
        }
        let (all_steps, begun) = (self.steps.clone(), self.lit_for());
        self.steps.retain(|step| !step.pattern.is_functional() && step.pattern != Pattern::Sidelight);
        let cold = self.photograph_good_unit()?;
        self.steps = all_steps;
        let Some(white) = cold.first() else { return Ok(None) };
        let mut curve = vec![[begun.as_secs_f64(), brightness(white)]];
        self.show_pattern(Pattern::White, |_| ())?;
        for due in PROBES.map(|share| warm_up.mul_f64(share)) {
            let after = warm_up.saturating_sub(due);
            self.wait(due.saturating_sub(self.lit_for()), |left| Progress::WarmingUp { left: left + after })?;
            let probe = self.shoot(Pattern::White, white.exposure_us())?;
            curve.push([self.lit_for().as_secs_f64(), brightness(&probe)]);
        }
        let last = curve[PROBES.len()][1];
        curve.iter_mut().for_each(|[_, light]| *light /= last);
        // A dark frame has no curve, and the calibration will say why.
        Ok((last > 0.0).then_some(Watched { curve, cold }))
    }
}

impl Station {
    /// Whether a unit is judged cold, unless it is near a limit.
    pub fn corrects_warm_up(&self) -> bool {
        self.settings.plan.warm_up == Warming::Corrected
    }

    /// The station file is left as it is.
    pub fn set_corrects_warm_up(&mut self, corrects: bool) {
        self.settings.plan.warm_up = if corrects { Warming::Corrected } else { Warming::Full };
    }

    pub(crate) fn measure_warm_or_corrected(
        &mut self,
        serial: &str,
        cancel: &Cancel,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<Measured> {
        let warm_up = self.warm_up();
        let reason = match (self.corrects_warm_up() && warm_up >= SHORTEST).then(|| self.curve_for(serial)) {
            None => None,
            Some(Err(reason)) => Some(reason.into()),
            Some(Ok(curve)) => {
                let (mut cold, lit_for) = self.measure(serial, Duration::ZERO, cancel, progress)?;
                let mut corrections = corrections(&curve, &cold.record.measurements, lit_for);
                // What the fixture holds does not change with warmth.
                corrections.remove(match self.drive.as_ref().map(|drive| drive.backlight) {
                    Some(Backlight::VoltageV(_)) => "backlight_v",
                    _ => "backlight_ma",
                });
                cold.correct(corrections);
                let marginal = marginal_clauses(&self.spec, &cold.record, &cold.waited.corrections);
                if marginal.is_empty() {
                    return Ok(cold);
                }
                Some(format!("it was near a limit when cold: {}", marginal.join(", ")))
            }
        };
        let (mut warm, _) = self.measure(serial, warm_up, cancel, progress)?;
        warm.waited.reason = reason;
        Ok(warm)
    }

    /// Or why the unit must wait.
    fn curve_for(&self, serial: &str) -> std::result::Result<WarmUp, &'static str> {
        let calibration = &self.drift_check.as_ref().ok_or("the station has no calibration")?.calibration;
        if calibration.stamp().reference_unit == serial {
            return Err("it is the reference unit, whose drift is read warm");
        }
        let is_long_enough = |curve: &&WarmUp| curve.seconds() >= self.warm_up().as_secs_f64();
        let lacking = "the calibration did not follow so long a warm-up; calibrate again, with the unit cold";
        calibration.warm_up().filter(is_long_enough).cloned().ok_or(lacking)
    }

    /// Also gives how long the panel had been lit when its first frame was taken.
    fn measure(
        &mut self,
        serial: &str,
        warm_up: Duration,
        cancel: &Cancel,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<(Measured, Duration)> {
        let (spec, mut lit_for) = (self.spec.clone(), Duration::ZERO);
        let prepare = |session: &mut Session| {
            session.power_on(warm_up)?;
            session.read_instruments(&spec).inspect(|_| lit_for = session.lit_for())
        };
        let (inspected, frames, readings) =
            self.inspect(serial, self.reads_colour(), cancel, progress, prepare, |_, _| ())?;
        let (record, waited) = (inspected.record.clone(), Waited::for_time(warm_up));
        Ok((Measured { inspected, record, frames, readings, waited }, lit_for))
    }
}

impl Measured {
    fn correct(&mut self, corrections: BTreeMap<String, Correction>) {
        for (name, value) in &mut self.record.measurements {
            if let Some(correction) = corrections.get(name).filter(|correction| correction.added != 0.0) {
                *value = rounded(*value + correction.added);
                // Saved with the frames, so that `inspect` judges them as the station did.
                self.readings.values.insert(name.clone(), *value);
            }
        }
        self.waited.corrections = corrections;
    }
}

/// The uncertainty holds the whole correction, since a unit may come warm already, or warm twice as much as the
/// reference. Beyond that it allows for units that differ in ways that one reference cannot show.
fn corrections(warm_up: &WarmUp, cold: &Measurements, lit_for: Duration) -> BTreeMap<String, Correction> {
    let still_to_come = match warm_up.is_flat() {
        true => 1.0,
        false => (warm_up.excess_at(lit_for.as_secs_f64()) / warm_up.excess_at(0.0)).clamp(0.0, 1.0),
    };
    let correct = |(name, &value): (&String, &f64)| {
        let added = match warm_up.cold.get(name).zip(warm_up.warm.get(name)) {
            Some((&cold, warm)) if [LUMINANCE, CONTRAST_RATIO].contains(&name.as_str()) && cold > 0.0 => {
                value * (warm / cold - 1.0)
            }
            Some((cold, warm)) => warm - cold,
            None => 0.0,
        } * still_to_come;
        let unknown = match name.as_str() {
            LUMINANCE => value * if warm_up.is_flat() { 0.08 } else { 0.03 },
            UNIFORMITY_PERCENT | NTSC_PERCENT => 1.0,
            GRAY_REVERSALS => 0.0,
            _ if name.ends_with("_x") || name.ends_with("_y") => {
                if warm_up.is_flat() {
                    0.005
                } else {
                    0.002
                }
            }
            // Liquid crystal thins as it warms.
            _ if name.ends_with("_ms") => 0.25 * value,
            _ => 0.05 * value,
        };
        (name.clone(), Correction::new(rounded(added), rounded(added.abs() + unknown.abs())))
    };
    cold.iter().map(correct).collect()
}

/// The titles of the clauses whose outcome the uncertainties could change. None, if one fails whatever they do.
fn marginal_clauses(spec: &Spec, record: &Record, corrections: &BTreeMap<String, Correction>) -> Vec<String> {
    // A colour's limit is a region, so its y goes both ways with each x.
    let [nominal, extremes @ ..] =
        [[0.0, 0.0], [1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]].map(|signs| {
            let mut record = record.clone();
            for (name, value) in &mut record.measurements {
                let uncertainty = corrections.get(name).map_or(0.0, |correction| correction.uncertainty);
                *value += signs[usize::from(name.ends_with("_y"))] * uncertainty;
            }
            let growth = 1.0 + signs[0] * MURA_DOUBT;
            for defect in &mut record.defects {
                match &mut defect.kind {
                    DefectKind::Mura { contrast_percent, semu, .. } => {
                        *contrast_percent *= growth;
                        *semu *= growth;
                    }
                    DefectKind::LightLeak { contrast_percent: Some(contrast), .. } => *contrast *= growth,
                    _ => {}
                }
            }
            spec.judge(&mut record);
            record.checks
        });
    let (sure, marginal): (Vec<_>, Vec<_>) = nominal.into_iter().partition(|check| {
        extremes.iter().all(|checks| {
            checks.iter().any(|other| other.clause == check.clause && other.outcome == check.outcome)
        })
    });
    match sure.iter().any(|check| check.outcome == Outcome::Fail) {
        true => Vec::new(),
        false => marginal.into_iter().map(|check| check.title).collect(),
    }
}
