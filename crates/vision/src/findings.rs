//! What the camera saw in one unit.

use std::collections::BTreeSet;

use ndarray::Array2;
use panelsight_model::{
    Defect, DefectKind, Evidence, Feature, GrayStep, Measurements, MeasuringPlan, PanelGeometry, Pattern,
    Polarity, Registration, StationFault,
};

use crate::{
    Calibration, Explanation, Stage, StageTimes, VisionError,
    calibration::UNCHECKED_RESPONSE,
    detectors::resolved::detect,
    functional,
    health::{self, Unfit},
    math::FWHM_PER_SIGMA,
    photometry::SpotMeter,
    pictures::evidence,
    sample::{RectifiedFrames, RegisteredFrame, RegisteredFrames},
    search::Search,
    signature::Signature,
};

/// What the camera saw. No limit has been applied to it.
#[derive(Default)]
#[non_exhaustive]
pub struct Findings {
    pub defects: Vec<Defect>,
    pub measurements: Measurements,
    /// From black to white, if it was measured.
    pub gray_scale: Vec<GrayStep>,
    /// The kinds of defect that these frames could show.
    pub looked_for: BTreeSet<Feature>,
    pub station_faults: Vec<StationFault>,
    /// What was left out, and what would bring it in.
    pub notes: Vec<String>,
    /// The smallest spot and narrowest scratch that the measured blur lets be sized reliably.
    pub finest_spot_mm: Option<f64>,
    pub finest_scratch_mm: Option<f64>,
    pub registration: Option<Registration>,
    /// If [`Inspection::explaining`](crate::Inspection::explaining) asked for one.
    pub explanation: Option<Explanation>,
    pub times: StageTimes,
    /// Held for the evidence.
    pub(crate) frames: Option<Frames>,
}

pub(crate) enum Frames {
    Registered(Box<RegisteredFrames>),
    /// With the frame that shows each defect best.
    Rectified {
        frames: RectifiedFrames,
        shown_in: Vec<usize>,
    },
}

impl Findings {
    pub(crate) fn of(
        frames: &RegisteredFrames,
        plan: &MeasuringPlan,
        calibration: Option<&Calibration>,
        search: &Search,
        times: &mut StageTimes,
    ) -> Result<Self, Unfit> {
        times.time(Stage::Check, || {
            health::check(frames, calibration.map(|calibration| &calibration.reference))
        })?;
        let none = Signature::default();
        let signature = calibration.map_or(&none, |calibration| &calibration.signature);
        let detection = detect(frames, calibration.is_some(), signature, search, times)?;
        let meter =
            SpotMeter { frames, covered: &detection.covered, field_diameter_mm: plan.field_diameter_mm };
        let measurements = times.time(Stage::Photometry, || {
            calibration.map(|calibration| meter.measure(&calibration.photometric, plan)).unwrap_or_default()
        });
        let blur_mm = frames
            .of(Pattern::Green)
            .map(|green| FWHM_PER_SIGMA * f64::from(green.grid.psf_sigma(0.5)) * frames.panel.pitch_x_mm);
        let mut findings = Self {
            defects: detection.defects,
            measurements,
            looked_for: detection.looked_for,
            notes: notes(frames, calibration).into_iter().chain(detection.excused).collect(),
            ..Self::of_blur(blur_mm)
        };
        let clips_black = |defect: &Defect| matches!(defect.kind, DefectKind::Line(line) if line.polarity == Polarity::Bright);
        if !findings.defects.iter().any(clips_black) {
            findings.station_faults.extend(health::clipped_extras(frames));
        }
        if let Some(fault) = calibration.and_then(|_| health::stray_light(frames)) {
            findings.withhold_readings(fault);
        }
        if frames.raws().any(|raw| raw.pattern.is_functional()) {
            let photometric = calibration.map(|calibration| &calibration.photometric);
            times.time(Stage::Functional, || functional::check(frames, photometric, &mut findings));
        }
        Ok(findings)
    }

    /// Nothing found yet, by a camera whose blur is this wide at half height.
    pub(crate) fn of_blur(blur_mm: Option<f64>) -> Self {
        /// A spot smaller than the blur shows only how much light it takes. A line shows that along its whole
        /// length, so it is sized this much finer.
        const SCRATCH_GAIN: f64 = 4.0;
        Self {
            finest_spot_mm: blur_mm,
            finest_scratch_mm: blur_mm.map(|blur| blur / SCRATCH_GAIN),
            ..Self::default()
        }
    }

    /// Faint stray light spoils the readings and the search for leaks, and nothing else.
    fn withhold_readings(&mut self, fault: StationFault) {
        self.measurements.clear();
        self.defects.retain(|defect| !matches!(defect.kind, DefectKind::LightLeak { .. }));
        self.looked_for.remove(&Feature::LightLeak);
        self.station_faults.push(fault);
    }

    pub(crate) fn of_unfit(unfit: Unfit, panel: &PanelGeometry) -> Result<Self, VisionError> {
        let mut findings = Self::default();
        match unfit {
            Unfit::Station(fault) => findings.station_faults.push(fault),
            Unfit::Panel(description) => {
                findings
                    .defects
                    .push(Defect::new(DefectKind::AbnormalDisplay { description }, panel.centre()));
                findings.looked_for.insert(Feature::AbnormalDisplay);
            }
            Unfit::Malfunction(faults) => {
                findings.defects.extend(faults.into_iter().map(|kind| Defect::new(kind, panel.centre())));
                findings.notes.push("Nothing else was looked for, since the panel does not show the patterns as they are sent.".into());
            }
            Unfit::OpenCv(error) => return Err(error.into()),
        }
        Ok(findings)
    }

    /// The luminance map and a crop of each of the first `defects`, which come with their places in the record.
    pub fn evidence(&self, defects: &[(usize, &Defect)], calibration: Option<&Calibration>) -> Evidence {
        let photometric = calibration.map(|calibration| &calibration.photometric);
        match &self.frames {
            Some(Frames::Registered(frames)) => evidence::of_registered(frames, defects, photometric),
            Some(Frames::Rectified { frames, shown_in }) => evidence::of_rectified(frames, shown_in, defects),
            None => Evidence::default(),
        }
    }

    /// The light of each pixel as `[row, column]`, as a share of white's median, from each pattern's longest
    /// exposure. There are none unless the pixel grid was found and the frames are still held.
    pub fn maps(&self) -> Vec<(Pattern, Array2<f32>)> {
        let Some(Frames::Registered(frames)) = &self.frames else { return Vec::new() };
        let Some(white) = frames.of(Pattern::White) else { return Vec::new() };
        let is_longest = |frame: &&RegisteredFrame| {
            frames.of(frame.raw.pattern).is_some_and(|longest| longest.raw.position == frame.raw.position)
        };
        let map = |frame: &RegisteredFrame| {
            let shares = frame.map.folded() / white.light();
            (frame.raw.pattern, frames.turn.back().map(shares.view()).as_standard_layout().into_owned())
        };
        frames.sampled.iter().filter(is_longest).map(map).collect()
    }
}

fn notes(frames: &RegisteredFrames, calibration: Option<&Calibration>) -> Vec<String> {
    let knows_black = |(calibration, black): (&Calibration, &RegisteredFrame)| {
        calibration.photometric.black_gain(black.raw.seconds).is_some()
    };
    let has = |pattern| frames.raws().any(|raw| raw.pattern == pattern);
    let notes = [
        (
            calibration.is_some(),
            "There is no calibration, so mura, luminance, contrast, uniformity and colour were not measured.",
        ),
        (calibration.is_none_or(|calibration| calibration.response.is_some()), UNCHECKED_RESPONSE),
        (
            calibration.zip(frames.long_black()).is_none_or(knows_black),
            "Contrast was not measured: this camera misstates long exposures, so black must be exposed as it was in the calibration.",
        ),
        (!health::hums(frames), health::HUM_NOTE),
        (
            frames.has_fiducials(),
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
