//! One unit, from its frames to its findings.

use std::{
    collections::BTreeSet,
    sync::atomic::{AtomicBool, Ordering},
};

use panelsight_model::{
    Defect, DefectKind, Evidence, Feature, Frame, Measurements, MeasuringPlan, PanelGeometry, Pattern,
    Polarity, StationFault,
};

use rayon::prelude::*;

use crate::{
    Calibration, Stage, StageTimes, VisionError,
    calibration::SensorCalibration,
    correct::{Camera, RawFrame},
    detectors::detect,
    health::{self, Unfit},
    math::FWHM_PER_SIGMA,
    photometry::SpotMeter,
    pictures::evidence,
    sample::{Intake, RegisteredFrames, helps_to_locate},
};

/// The fiducials and the windows that measure the grid need this many pixels each way.
const MIN_PANEL_PIXELS: u32 = 32;

/// Takes a unit's frames one at a time, in any order, and works on each as it comes.
///
/// The work starts soonest when `align`, `white` and `green` come first.
pub struct Inspection<'a> {
    panel: PanelGeometry,
    plan: &'a MeasuringPlan,
    corrector: Corrector<'a>,
    intake: Intake,
    times: StageTimes,
}

/// Checks that frames are the calibrated camera's, and takes that camera's faults out.
struct Corrector<'a> {
    calibration: Option<&'a Calibration>,
    /// Of the frames so far.
    camera: Option<Camera>,
    lacks_hot_pixels: AtomicBool,
}

/// What the camera saw. No limit has been applied to it.
#[derive(Default)]
#[non_exhaustive]
pub struct Findings {
    pub defects: Vec<Defect>,
    pub measurements: Measurements,
    /// The kinds of defect that these frames could show.
    pub looked_for: BTreeSet<Feature>,
    pub station_faults: Vec<StationFault>,
    /// What was left out, and what would bring it in.
    pub notes: Vec<String>,
    /// The smallest spot and narrowest scratch that the measured blur lets be sized reliably.
    pub finest_spot_mm: Option<f64>,
    pub finest_scratch_mm: Option<f64>,
    pub times: StageTimes,
    frames: Option<RegisteredFrames>,
}

pub(crate) fn check_panel(panel: &PanelGeometry) -> Result<(), VisionError> {
    let has_pitch =
        [panel.pitch_x_mm, panel.pitch_y_mm].iter().all(|pitch| pitch.is_finite() && *pitch > 0.0);
    if panel.columns.min(panel.rows) >= MIN_PANEL_PIXELS && has_pitch {
        Ok(())
    } else {
        Err(VisionError::PanelTooSmall(panel.columns, panel.rows))
    }
}

impl<'a> Inspection<'a> {
    pub fn new(
        panel: PanelGeometry,
        plan: &'a MeasuringPlan,
        calibration: Option<&'a Calibration>,
    ) -> Result<Self, VisionError> {
        check_panel(&panel)?;
        let corrector = Corrector { calibration, camera: None, lacks_hot_pixels: false.into() };
        Ok(Self { panel, plan, corrector, intake: Intake::new(panel), times: StageTimes::default() })
    }

    /// `dark` and `flat` frames are passed over.
    pub fn push(&mut self, frame: Frame) -> Result<(), VisionError> {
        self.corrector.camera = Some(self.corrector.check(&frame)?);
        if is_of_the_sensor(frame.pattern()) {
            return Ok(());
        }
        let raw = self.times.time(Stage::Correct, || self.corrector.correct(frame));
        self.intake.push(raw, self.corrector.sensor(), &mut self.times)
    }

    /// The findings of frames that can be read at will, for under half the memory, and without evidence.
    ///
    /// It gives nothing without a calibration, or if anything is amiss with a frame or the station. Pushing
    /// the frames then says what.
    pub fn skim(
        mut self,
        patterns: &[Pattern],
        read: impl Fn(usize) -> Option<Frame> + Sync,
    ) -> Option<Findings> {
        let sensor = self.corrector.sensor()?;
        if patterns.iter().copied().any(is_of_the_sensor) {
            return None;
        }
        let (first, mut rest): (Vec<_>, Vec<_>) =
            (0..patterns.len()).partition(|&i| helps_to_locate(patterns[i]));
        let read = |index: usize| {
            let frame = read(index)?;
            self.corrector.check(&frame).ok().map(|_| self.corrector.correct(frame))
        };
        for raw in first.into_par_iter().with_max_len(1).map(read).collect::<Option<Vec<_>>>()? {
            self.intake.push(raw, Some(sensor), &mut self.times).ok()?;
        }
        // Frames whose samples must be kept come last, when the others' memory is free again.
        rest.sort_by_key(|&i| {
            (matches!(patterns[i], Pattern::Red | Pattern::Blue), patterns[i] == Pattern::Black)
        });
        self.intake.frames()?.add_sparingly(&rest, read, sensor)?;
        let frames = self.intake.finish(sensor, &mut self.times).ok()?.ok()?;
        let findings = Findings::of(&frames, self.plan, self.corrector.calibration, &mut self.times).ok()?;
        (!self.corrector.lacks_hot_pixels.into_inner()).then_some(findings)
    }

    pub fn finish(self) -> Result<Findings, VisionError> {
        let Self {
            panel,
            plan,
            corrector: Corrector { calibration, lacks_hot_pixels, .. },
            intake,
            mut times,
        } = self;
        let guessed;
        let sensor = match calibration {
            Some(calibration) => &calibration.sensor,
            None => {
                let backlit = intake.waiting().iter().filter(|raw| raw.pattern != Pattern::Sidelight);
                let darkest = backlit.min_by(|a, b| {
                    (a.pattern != Pattern::Black)
                        .cmp(&(b.pattern != Pattern::Black))
                        .then(a.seconds.total_cmp(&b.seconds))
                });
                guessed = SensorCalibration::guess(darkest.ok_or(VisionError::NoFrames)?);
                &guessed
            }
        };
        let reference = calibration.map(|calibration| &calibration.reference);
        let located = intake.finish(sensor, &mut times)?;
        let (findings, raws): (_, Vec<&RawFrame>) = match &located {
            Ok(frames) => (Findings::of(frames, plan, calibration, &mut times), frames.raws().collect()),
            Err(lost) => (Err(health::diagnose(lost, &panel, sensor, reference)), lost.raws.iter().collect()),
        };
        let findings = findings.or_else(|unfit| {
            Findings::of_unfit(unfit.reconsidered(&raws, &panel, sensor, reference), &panel)
        })?;
        // A frame that is stale or not the camera's own lacks them too, and is better named as that.
        if lacks_hot_pixels.into_inner()
            && findings.station_faults.is_empty()
            && !findings.measurements.is_empty()
        {
            return Err(VisionError::OtherSensor);
        }
        Ok(Findings { times, frames: located.ok(), ..findings })
    }
}

/// Whether a frame shows the camera's own faults, and no panel.
pub(crate) fn is_of_the_sensor(pattern: Pattern) -> bool {
    matches!(pattern, Pattern::Dark | Pattern::Flat)
}

impl<'a> Corrector<'a> {
    fn sensor(&self) -> Option<&'a SensorCalibration> {
        self.calibration.map(|calibration| &calibration.sensor)
    }

    fn check(&self, frame: &Frame) -> Result<Camera, VisionError> {
        let camera = Camera::of(frame, self.camera)?;
        match self.calibration.filter(|calibration| calibration.camera != camera) {
            Some(other) => Err(VisionError::OtherCamera {
                calibrated: other.camera.to_string(),
                found: camera.to_string(),
            }),
            None => Ok(camera),
        }
    }

    fn correct(&self, frame: Frame) -> RawFrame {
        let mut raw = RawFrame::new(frame);
        if let Some(sensor) = self.sensor() {
            if raw.pattern == Pattern::Black && sensor.is_of_another_camera(&raw) {
                self.lacks_hot_pixels.store(true, Ordering::Relaxed);
            }
            sensor.correct_bad_pixels(&mut raw);
        }
        raw
    }
}

impl Findings {
    fn of(
        frames: &RegisteredFrames,
        plan: &MeasuringPlan,
        calibration: Option<&Calibration>,
        times: &mut StageTimes,
    ) -> Result<Self, Unfit> {
        /// A line shows the light that it takes along its whole length, so it is sized this much finer.
        const SCRATCH_GAIN: f64 = 4.0;
        times.time(Stage::Check, || {
            health::check(frames, calibration.map(|calibration| &calibration.reference))
        })?;
        let detection = detect(frames, calibration.is_some(), times)?;
        let meter =
            SpotMeter { frames, covered: &detection.covered, field_diameter_mm: plan.field_diameter_mm };
        let measurements = times.time(Stage::Photometry, || {
            calibration.map(|calibration| meter.measure(&calibration.photometric, plan)).unwrap_or_default()
        });
        let blur_mm = frames
            .of(Pattern::Green)
            .map(|green| f64::from(green.grid.psf_sigma(0.5)) * frames.panel.pitch_x_mm);
        let mut findings = Self {
            defects: detection.defects,
            measurements,
            looked_for: detection.looked_for,
            notes: notes(frames, calibration.is_some()),
            // A spot smaller than the blur shows only how much light it takes; a line shows that best.
            finest_spot_mm: blur_mm.map(|blur| FWHM_PER_SIGMA * blur),
            finest_scratch_mm: blur_mm.map(|blur| FWHM_PER_SIGMA * blur / SCRATCH_GAIN),
            ..Self::default()
        };
        let clips_black = |defect: &Defect| matches!(defect.kind, DefectKind::Line(line) if line.polarity == Polarity::Bright);
        if !findings.defects.iter().any(clips_black) {
            findings.station_faults.extend(health::clipped_extras(frames));
        }
        if let Some(fault) = calibration.and_then(|_| health::stray_light(frames)) {
            findings.withhold_readings(fault);
        }
        Ok(findings)
    }

    /// Faint stray light spoils the readings and the search for leaks, and nothing else.
    fn withhold_readings(&mut self, fault: StationFault) {
        self.measurements.clear();
        self.defects.retain(|defect| !matches!(defect.kind, DefectKind::LightLeak { .. }));
        self.looked_for.remove(&Feature::LightLeak);
        self.station_faults.push(fault);
    }

    fn of_unfit(unfit: Unfit, panel: &PanelGeometry) -> Result<Self, VisionError> {
        let mut findings = Self::default();
        match unfit {
            Unfit::Station(fault) => findings.station_faults.push(fault),
            Unfit::Panel(description) => {
                let centre = panel.point(f64::from(panel.columns) / 2.0, f64::from(panel.rows) / 2.0);
                findings.defects.push(Defect::new(DefectKind::AbnormalDisplay { description }, centre));
                findings.looked_for.insert(Feature::AbnormalDisplay);
            }
            Unfit::OpenCv(error) => return Err(error.into()),
        }
        Ok(findings)
    }

    /// The luminance map and a crop of each of the first `defects`, which come with their places in the record.
    pub fn evidence(&self, defects: &[(usize, &Defect)], calibration: Option<&Calibration>) -> Evidence {
        let photometric = calibration.map(|calibration| &calibration.photometric);
        self.frames.as_ref().map(|frames| evidence::gather(frames, defects, photometric)).unwrap_or_default()
    }
}

fn notes(frames: &RegisteredFrames, is_calibrated: bool) -> Vec<String> {
    let has = |pattern| frames.raws().any(|raw| raw.pattern == pattern);
    let notes = [
        (
            is_calibrated,
            "There is no calibration, so mura, luminance, contrast, uniformity and colour were not measured.",
        ),
        (
            has(Pattern::Align),
            "There is no align frame, so the panel was taken to be upright and not mirrored.",
        ),
        (frames.primaries().is_some(), "Defects were not looked for: that needs red, green and blue frames."),
        (
            frames.short_black().is_some(),
            "Bright faults were not looked for: that needs a black frame exposed about as white is.",
        ),
        (
            frames.long_black().is_some(),
            "Contrast and light leaks were not measured: that needs a black frame exposed to over 1% of full scale.",
        ),
        (frames.gray().is_some(), "Mura was not looked for: that needs a frame of a middle gray."),
        (has(Pattern::Sidelight), "There is no sidelight frame, so dust on the surface counts as spots."),
    ];
    notes.into_iter().filter(|(is_well, _)| !is_well).map(|(_, note)| note.into()).collect()
}
