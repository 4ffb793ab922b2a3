//! A check of the whole station on a good unit, down to whether it finds dots that it drew itself.

use std::{
    collections::BTreeSet,
    time::{Duration, SystemTime},
};

use panelsight_devices::{
    Cancel,
    fixture::{DrawnPixel, Picture},
};
use panelsight_model::{
    Channel, Defect, DefectKind, FaultKind, Frame, PanelGeometry, Pattern, Record, align_marks,
};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::{
    Station,
    error::Result,
    exposure::Aim,
    instruments::Readings,
    session::{Progress, Session},
    source::Source,
};

/// One in each cell of this grid, so that every part of the view is tried.
const DOT_GRID: [u32; 2] = [4, 3];
/// In pixels. It keeps dots from one another and from the align marks.
const DOT_CLEARANCE: u32 = 3;
/// Linearity is tried between white's exposure and this share of it.
const LINEARITY_EXPOSURE_SHARE: f64 = 0.25;
/// Noise moves the ratio by a few percent, and sRGB taken for BT.709, the nearest wrong curve, by a fifth.
const MAX_NONLINEARITY: f64 = 0.1;

/// One thing that was looked at.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Checkup {
    pub subject: &'static str,
    /// Absent when it was not checked.
    pub passed: Option<bool>,
    pub detail: String,
}

impl Checkup {
    fn of(subject: &'static str, outcome: std::result::Result<String, impl ToString>) -> Self {
        let passed = Some(outcome.is_ok());
        let detail = outcome.unwrap_or_else(|error| error.to_string());
        Self { subject, passed, detail: detail.trim_start_matches(&format!("{subject}: ")).into() }
    }

    fn skipped(subject: &'static str, why: &str) -> Self {
        Self { subject, passed: None, detail: why.into() }
    }
}

/// A subpixel that is drawn as if it were stuck: row, column, colour, and whether on.
type Dot = (u32, u32, Channel, bool);

impl Station {
    /// Tries each device, and then the unit in the fixture. Only a cancellation is an error.
    pub fn examine(&mut self, cancel: &Cancel) -> Result<Vec<Checkup>> {
        self.examine_watched(cancel, &mut |_| ())
    }

    pub(crate) fn examine_watched(
        &mut self,
        cancel: &Cancel,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<Vec<Checkup>> {
        // First, since how the camera is set depends on it.
        let calibration = self.examine_calibration();
        let fixture =
            self.set_up_source().map(|()| self.rack.source.iter().map(|source| source.identity()).collect());
        let left_out =
            self.steps().1.filter(|_| fixture.is_ok()).map(|why| Checkup::skipped("functional", &why));
        let camera = self.rack.connect_camera(&self.settings, cancel).map(|camera| {
            let seen = camera.description();
            format!("{}, {}×{} {}", seen.name, seen.size.0, seen.size.1, seen.format)
        });
        let can_photograph = fixture.is_ok() && camera.is_ok();
        let settings =
            (camera.is_ok() && self.drift_check.is_some()).then(|| self.examine_camera_settings(cancel));
        let mut checkups = vec![
            Checkup::of(if self.settings.generator.is_some() { "generator" } else { "fixture" }, fixture),
            Checkup::of("camera", camera),
            calibration,
        ];
        checkups.extend(settings.into_iter().chain(left_out));
        if can_photograph {
            checkups.extend(
                self.examine_view(cancel, progress)
                    .unwrap_or_else(|error| vec![Checkup::of("panel", Err(error))]),
            );
        } else {
            checkups.push(Checkup::skipped("panel", "needs the fixture and the camera"));
        }
        checkups.push(match self.settings.meter {
            Some(_) => Checkup::of("meter", self.examine_meter(can_photograph, cancel)),
            None => Checkup::skipped("meter", "the station file names none"),
        });
        cancel.check()?;
        Ok(checkups)
    }

    fn examine_calibration(&mut self) -> Checkup {
        let read = self.read_calibration().map_err(|error| error.to_string());
        let outcome = read.and_then(|()| {
            let drift_check = self
                .drift_check
                .as_ref()
                .ok_or("the station file names none, so no unit can pass; add a [calibration]")?;
            let made = format!(
                "{:.0} days old, made on {}",
                drift_check.age_days(),
                drift_check.calibration.stamp().reference_unit
            );
            drift_check.fault().map_or(Ok(made), |fault| Err(format!("{}; {}", fault.cause, fault.remedy)))
        });
        Checkup::of("calibration", outcome)
    }

    fn examine_camera_settings(&mut self, cancel: &Cancel) -> Checkup {
        const SUBJECT: &str = "settings";
        match self.confirmed_camera_settings(cancel) {
            Ok(found) if found.is_empty() => Checkup::skipped(SUBJECT, "the camera states none"),
            Ok(_) if self.is_calibration_unstated() => Checkup::skipped(
                SUBJECT,
                "the calibration states none of the camera's; calibrate again to have them checked",
            ),
            outcome => Checkup::of(
                SUBJECT,
                outcome.map(|_| "the camera is set as it was for the calibration".into()),
            ),
        }
    }

    /// Only a reading shows that a meter works, so one is taken even if the panel cannot be lit.
    fn examine_meter(&mut self, can_light: bool, cancel: &Cancel) -> Result<String> {
        self.rack.connect_meter(&self.settings, cancel)?;
        let identity: String = self.rack.meter.iter().map(|meter| meter.identity()).collect();
        let on_white =
            |session: &mut Session| session.power_on(Duration::ZERO).and_then(|()| session.read_meter());
        let light = match &mut self.rack.meter {
            Some(meter) if !can_light => meter.read(cancel)?,
            _ => self.with_session(true, cancel, &mut |_| (), on_white)?,
        };
        Ok(match light {
            Some(light) => format!("{identity} reads {:.1} cd/m²", light.luminance),
            None => format!("{identity} answers, and sees no light"),
        })
    }

    fn examine_view(&mut self, cancel: &Cancel, progress: &mut dyn FnMut(Progress)) -> Result<Vec<Checkup>> {
        const SERIAL: &str = "doctor";
        self.simulation.iter().try_for_each(|simulation| simulation.load(SERIAL))?;
        // Each check of a real station tries other places. A simulation gives the same every time.
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;
        let dots = random_dots(&self.spec.geometry(), if self.simulation.is_some() { 0 } else { now });
        let (mut linearity, mut photodiode) = (None, None);
        let prepare = |session: &mut Session| {
            session.skip_sticking();
            session.power_on(Duration::ZERO)?;
            linearity = examine_linearity(session)?;
            if session.plan.measure.iter().any(|measure| measure.needs_photodiode()) {
                let outcome =
                    session.doubt_of_photodiode()?.map_or(Ok("it tells white from black".into()), Err);
                photodiode = Some(Checkup::of("photodiode", outcome));
            }
            Ok(Readings::default())
        };
        let (inspected, frames, _) =
            self.inspect(SERIAL, false, cancel, progress, prepare, |pattern, picture| {
                if !pattern.is_functional() {
                    add_dots(picture, &dots)
                }
            })?;
        let record = &inspected.record;

        let subject_of = |kind| match kind {
            FaultKind::OutOfView | FaultKind::TooCoarse | FaultKind::NotLocated | FaultKind::Moved => {
                "framing"
            }
            FaultKind::Clipped | FaultKind::TooLittleLight | FaultKind::StrayLight => "exposure",
            FaultKind::OutOfFocus => "focus",
            _ => "frames",
        };
        let faults = record.station_faults.iter();
        let faults = faults.map(|fault| {
            Checkup::of(subject_of(fault.kind), Err(format!("{}; {}", fault.cause, fault.remedy)))
        });
        let mut checkups: Vec<_> = linearity.into_iter().chain(photodiode).chain(faults).collect();
        let malfunctions: Vec<_> =
            record.defects.iter().filter_map(|defect| defect.kind.malfunction()).collect();
        if !malfunctions.is_empty() {
            let found =
                format!("{}; if the unit is good, check the cable and the wiring", malfunctions.join(", "));
            checkups.push(Checkup::of("signals", Err(found)));
        }
        // The inspection gives this size only once it has found the panel and its frames fit to judge.
        let Some(finest_mm) = record.finest_spot_mm else {
            checkups.push(Checkup::of(
                "drawn dots",
                Err("they could not be looked for; mend the above, and use a good unit"),
            ));
            return Ok(checkups);
        };
        let sound = [
            ("exposure", describe_exposure(&frames, record)),
            ("framing", Ok(describe_framing(&frames[0]))),
            ("focus", Ok(format!("spots from {finest_mm:.3} mm can be sized; the smaller, the sharper"))),
        ];
        for (subject, outcome) in sound {
            if checkups.iter().all(|checkup| checkup.subject != subject) {
                checkups.push(Checkup::of(subject, outcome));
            }
        }
        checkups.push(match self.rack.source.as_ref().is_some_and(Source::draws_any_picture) {
            true => Checkup::of("drawn dots", compare_dots(&dots, record)),
            false => {
                Checkup::skipped("drawn dots", "the generator shows only the patterns that it has stored")
            }
        });
        Ok(checkups)
    }
}

/// Cameras misreport their transfer function, and some accept an exposure that they do not give. Either would
/// bend every contrast. `None` where white cannot be taken at two fit exposures.
fn examine_linearity(session: &mut Session) -> Result<Option<Checkup>> {
    if session.camera.description().recorded {
        return Ok(None);
    }
    let (aim, long) = (Aim::of(Pattern::White), session.auto_expose(Pattern::White, 1.0)?);
    let short = session.shoot(Pattern::White, LINEARITY_EXPOSURE_SHARE * long.exposure_us())?;
    let (times, light) =
        (long.exposure_us() / short.exposure_us(), f64::from(aim.level(&long) / aim.level(&short)));
    let found = format!("{times:.2} times the exposure gives {light:.2} times the light");
    let outcome = match (light / times - 1.0).abs() <= MAX_NONLINEARITY {
        true => Ok(found),
        false => Err(format!("{found}; switch the camera's gamma off, or correct `transfer`")),
    };
    Ok((aim.correction(&long).is_none() && times > 1.0).then(|| Checkup::of("linearity", outcome)))
}

fn describe_exposure(frames: &[Frame], record: &Record) -> std::result::Result<String, String> {
    let describe = |pattern| {
        let frame = frames.iter().rfind(|frame| frame.pattern() == pattern)?;
        Some(format!(
            "{pattern} reaches {:.0}% in {:.1} ms",
            100.0 * Aim::of(pattern).level(frame),
            frame.exposure_us() / 1e3
        ))
    };
    let levels =
        [Pattern::White, Pattern::Black].into_iter().filter_map(describe).collect::<Vec<_>>().join(", ");
    match record.calibration.is_some()
        && !record.measurements.contains_key(panelsight_model::measurement::CONTRAST_RATIO)
    {
        true => Err(format!(
            "{levels}, which is too little for contrast; open the iris, or allow a longer exposure"
        )),
        false => Ok(levels),
    }
}

/// The dark margin on each side of the lit panel.
fn describe_framing(white: &Frame) -> String {
    let ((width, height), per_pixel) = (white.size(), white.format().layout.samples_per_pixel());
    let (mut columns, mut rows) = (vec![0_u64; width], vec![0_u64; height]);
    for (samples, row) in white.samples().chunks(width * per_pixel).zip(&mut rows) {
        for (index, &sample) in samples.iter().enumerate() {
            columns[index / per_pixel] += u64::from(sample);
            *row += u64::from(sample);
        }
    }
    let [[left, right], [top, bottom]] = [columns, rows].map(|sums| {
        let (least, most) =
            (sums.iter().min().copied().unwrap_or(0), sums.iter().max().copied().unwrap_or(0));
        let is_dark = |sum: &&u64| **sum < least + (most - least) / 10;
        [sums.iter().take_while(is_dark).count(), sums.iter().rev().take_while(is_dark).count()]
    });
    format!("margins of {left} left, {right} right, {top} above and {bottom} below, in sensor pixels")
}

fn random_dots(panel: &PanelGeometry, seed: u64) -> BTreeSet<Dot> {
    let (mut random, marks) = (Xoshiro256PlusPlus::seed_from_u64(seed), align_marks(panel));
    let [across, down] = DOT_GRID;
    let cell_dot = |cell: u32| {
        let mut along = |index: u32, size: u32| {
            index * size
                + random
                    .random_range(DOT_CLEARANCE..size.saturating_sub(DOT_CLEARANCE).max(DOT_CLEARANCE + 1))
        };
        let mut places = std::iter::repeat_with(|| {
            (along(cell % across, panel.columns / across), along(cell / across, panel.rows / down))
        })
        .take(100);
        let is_clear = |&(column, row): &(u32, u32)| {
            marks.iter().all(|&(x, y)| column.abs_diff(x).max(row.abs_diff(y)) > DOT_CLEARANCE)
        };
        places
            .find(is_clear)
            .map(|(column, row)| (row, column, Channel::ALL[cell as usize % 3], cell.is_multiple_of(2)))
    };
    (0..across * down).filter_map(cell_dot).collect()
}

fn add_dots(picture: &mut Picture, dots: &BTreeSet<Dot>) {
    let fill = picture.fill;
    let draw = |&(row, column, channel, is_on): &Dot| {
        let mut levels = fill.levels_at(column, row);
        levels[channel.index()] = if is_on { u8::MAX } else { 0 };
        DrawnPixel { column, row, levels }
    };
    picture.pixels.extend(dots.iter().map(draw));
}

fn compare_dots(drawn: &BTreeSet<Dot>, record: &Record) -> std::result::Result<String, String> {
    const MAX_NAMED: usize = 3;
    let dot_of = |defect: &Defect| match defect.kind {
        DefectKind::BrightDot(dot) => Some((dot.row, dot.column, dot.channel, true)),
        DefectKind::DarkDot(dot) => Some((dot.row, dot.column, dot.channel, false)),
        _ => None,
    };
    let found: BTreeSet<Dot> = record.defects.iter().filter_map(dot_of).collect();
    let hits = drawn.intersection(&found).count();
    let others =
        record.defects.iter().filter(|defect| dot_of(defect).is_none_or(|dot| !drawn.contains(&dot)));
    let named = |defect: &Defect| {
        format!(", {} at {:.1}, {:.1} mm", defect.kind.name(), defect.centre.x_mm, defect.centre.y_mm)
    };
    let tally = format!(
        "{hits} of {} found at the exact subpixel; other findings: {}{}",
        drawn.len(),
        record.defects.len() - hits,
        others.take(MAX_NAMED).map(named).collect::<String>()
    );
    match drawn.difference(&found).next() {
        None => Ok(tally),
        Some((row, column, channel, _)) => Err(format!(
            "{tally}; {channel} at column {column}, row {row} was missed; check focus, and the fixture's timing and wiring"
        )),
    }
}
