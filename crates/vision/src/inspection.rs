//! One unit, from its frames to its findings.

use std::borrow::Cow;

use panelsight_model::{
    DefectKind, DetectionSettings, Frame, LocatedBy, MeasuringPlan, PanelGeometry, Pattern, Registration,
    Turn,
};
use rayon::prelude::*;

use crate::{
    Calibration, Findings, Stage, StageTimes, StoredError, VisionError,
    calibration::SensorCalibration,
    correct::{Corrector, RawFrame},
    detectors,
    findings::Frames,
    health,
    outline_inspection::OutlineInspection,
    pictures::explanation::Explainer,
    sample::{Intake, RegisteredFrames, Unlocated, helps_to_locate, in_order},
    search::Search,
};

/// The fiducials and the windows that measure the grid need this many pixels each way.
const MIN_PANEL_PIXELS: u32 = 32;

/// Takes a unit's frames one at a time, in any order, and works on each as it comes.
///
/// The work starts soonest when `align`, `white` and `green` come first.
pub struct Inspection<'a> {
    panel: PanelGeometry,
    plan: &'a MeasuringPlan,
    search: Search,
    corrector: Corrector<'a>,
    intake: Intake,
    pushed: usize,
    times: StageTimes,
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
        calibration.iter().try_for_each(|calibration| calibration.check_subpixels(&panel))?;
        let corrector = Corrector::new(calibration);
        Ok(Self {
            panel,
            plan,
            search: Search::default(),
            corrector,
            intake: Intake::new(Turn::to_rgb(panel)),
            pushed: 0,
            times: StageTimes::default(),
        })
    }

    /// The same, with other thresholds than the defaults.
    pub fn with_detection(mut self, settings: DetectionSettings) -> Self {
        self.search.settings = settings;
        self
    }

    /// The same, keeping what [`Findings::explanation`] needs.
    pub fn explaining(mut self) -> Self {
        self.search.explainer = Explainer::on();
        self
    }

    /// `dark` and `flat` frames are passed over.
    pub fn push(&mut self, frame: Frame) -> Result<(), VisionError> {
        self.corrector.admit(&frame)?;
        let position = self.pushed;
        self.pushed += 1;
        if is_of_the_sensor(frame.pattern()) {
            return Ok(());
        }
        let raw = self.times.time(Stage::Correct, || self.corrector.correct(frame, position));
        self.intake.push(raw, self.corrector.sensor(), &mut self.times)
    }

    pub fn finish(self) -> Result<Findings, VisionError> {
        // No frame that was pushed has given up its samples.
        self.conclude(|_, _| Ok(()))
    }

    /// The findings of frames that can be read at will, by their positions in `patterns`.
    ///
    /// They are the same as from pushing those frames, but have no evidence: only the samples that a detector
    /// asks for are held, which is under half.
    pub fn finish_stored<E: Send>(
        mut self,
        patterns: &[Pattern],
        read: impl Fn(usize) -> Result<Frame, E> + Sync,
    ) -> Result<Findings, StoredError<E>> {
        let read = |position| read(position).map_err(StoredError::Unreadable);
        let of_panel = (0..patterns.len()).filter(|&position| !is_of_the_sensor(patterns[position]));
        let (mut first, mut rest): (Vec<_>, Vec<_>) = of_panel.partition(|&at| helps_to_locate(patterns[at]));
        // Some frame must say which camera the others are held to.
        first.extend((first.is_empty() && !rest.is_empty()).then(|| rest.remove(0)));

        let frames = in_order(&first, read)?;
        for (frame, &position) in frames.iter().zip(&first) {
            self.corrector.admit(frame).map_err(|error| StoredError::Frame(position, error))?;
        }
        let correct = |(frame, position)| self.corrector.correct(frame, position);
        for raw in frames.into_par_iter().zip(first).with_max_len(1).map(correct).collect::<Vec<_>>() {
            self.intake.push(raw, self.corrector.sensor(), &mut self.times)?;
        }

        let read_raw = |corrector: &Corrector, position| {
            let frame = read(position)?;
            corrector.check(&frame).map_err(|error| StoredError::Frame(position, error))?;
            Ok(corrector.correct(frame, position))
        };
        // Frames whose samples are kept come last, when the others' memory is free again.
        let kept = detectors::resolved::roles_read_raw();
        rest.sort_by_key(|&at| kept.iter().position(|role| role.shows(patterns[at])));
        self.intake.pull(&rest, |at| read_raw(&self.corrector, at), self.corrector.sensor(), &kept)?;
        let restore = |corrector: &Corrector, raw: &mut RawFrame| {
            read_raw(corrector, raw.position).map(|whole| *raw = whole)
        };
        let mut findings = self.conclude::<StoredError<E>>(restore)?;
        // Frames without their samples can give no evidence.
        if let Some(Frames::Registered(mut frames)) = findings.frames.take() {
            frames.raws_mut().for_each(RawFrame::release);
        }
        Ok(findings)
    }

    /// [`Self::finish_stored`], without the reason when it fails.
    #[deprecated = "use `finish_stored`, which says what went wrong"]
    pub fn skim(
        self,
        patterns: &[Pattern],
        read: impl Fn(usize) -> Option<Frame> + Sync,
    ) -> Option<Findings> {
        self.finish_stored(patterns, |position| read(position).ok_or(())).ok()
    }

    /// `restore` gives a frame its samples back.
    fn conclude<E: From<VisionError>>(
        self,
        restore: impl Fn(&Corrector, &mut RawFrame) -> Result<(), E>,
    ) -> Result<Findings, E> {
        let Self { panel, plan, search, corrector, intake, mut times, .. } = self;
        let calibration = corrector.calibration;
        let sensor = match calibration {
            Some(calibration) => Cow::Borrowed(&calibration.sensor),
            None => Cow::Owned(SensorCalibration::guess(darkest(intake.waiting())?)),
        };
        let mut located = intake.finish(&sensor, &mut times)?;
        // A calibrated station did resolve the subpixels, so if it no longer does it is at fault.
        let by_outline = match &located {
            _ if calibration.is_some() => None,
            Ok(frames) if health::resolves_subpixels(frames) => None,
            _ => times
                .time(Stage::Locate, || OutlineInspection::of(&raws_of(&located), panel, &sensor))
                .map_err(VisionError::from)?,
        };
        let mut back = None;
        let mut findings = if let Some(inspection) = by_outline {
            let raws = located.map_or_else(|unlocated| unlocated.raws, RegisteredFrames::into_raws);
            inspection.run(raws, &sensor, &search, &mut times)?
        } else {
            let turn = Turn::to_rgb(panel);
            back = Some(turn.back());
            let reference = calibration.map(|calibration| &calibration.reference);
            let outcome = match &located {
                Ok(frames) => Findings::of(frames, plan, calibration, &search, &mut times),
                Err(unlocated) => Err(health::diagnose(unlocated, &turn, &sensor, reference)),
            };
            if let (Err(_), Ok(frames)) = (&outcome, &mut located) {
                // Telling a broken panel from a faulty station takes the whole of every frame.
                frames
                    .raws_mut()
                    .filter(|raw| raw.is_released())
                    .try_for_each(|raw| restore(&corrector, raw))?;
            }
            let mut findings = outcome.or_else(|unfit| {
                Findings::of_unfit(
                    unfit.reconsidered(&raws_of(&located), &turn, &sensor, reference),
                    turn.target(),
                )
            })?;
            findings.defects.iter_mut().for_each(|defect| turn.back().defect(defect));
            if let Ok(frames) = located {
                findings.registration = Some(Registration::new(LocatedBy::PixelGrid, frames.mesh(), []));
                findings.frames = Some(Frames::Registered(frames.into()));
            }
            findings
        };
        // A frame that is stale or not the camera's own lacks them too, and is better named as that.
        let rests_on_calibration = !findings.measurements.is_empty()
            || findings.defects.iter().any(|defect| matches!(defect.kind, DefectKind::WrongPicture(_)));
        if corrector.lacks_hot_pixels() && findings.station_faults.is_empty() && rests_on_calibration {
            return Err(VisionError::OtherSensor.into());
        }
        (findings.explanation, findings.times) = (search.explainer.finish(), times);
        findings.explanation.iter_mut().zip(back).for_each(|(explanation, back)| explanation.turn(&back));
        Ok(findings)
    }
}

fn raws_of(located: &Result<RegisteredFrames, Unlocated>) -> Vec<&RawFrame> {
    located
        .as_ref()
        .map_or_else(|unlocated| unlocated.raws.iter().collect(), |frames| frames.raws().collect())
}

/// The frame that best shows the dark level: the shortest black, or else the shortest of any pattern.
fn darkest(raws: &[RawFrame]) -> Result<&RawFrame, VisionError> {
    let order = |raw: &RawFrame| (raw.pattern != Pattern::Black, raw.seconds.to_bits(), raw.position);
    raws.iter()
        .filter(|raw| raw.pattern != Pattern::Sidelight)
        .min_by_key(|raw| order(raw))
        .ok_or(VisionError::NoFrames)
}

/// Whether a frame shows the camera's own faults, and no panel.
pub(crate) fn is_of_the_sensor(pattern: Pattern) -> bool {
    matches!(pattern, Pattern::Dark | Pattern::Flat)
}
