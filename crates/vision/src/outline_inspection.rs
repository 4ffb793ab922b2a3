//! The inspection of frames that do not resolve the subpixels, as far as they allow.

use panelsight_model::{DefectKind, Feature, MIN_PITCH_PX, Orientation, PanelGeometry};

use crate::{
    Findings, Stage, StageTimes, VisionError,
    calibration::SensorCalibration,
    correct::RawFrame,
    detectors::unresolved::{detect, shows_leak},
    findings::Frames,
    health::{self, Unfit, Unresolved},
    sample::{Outlines, RectifiedFrames, Showing},
    search::Search,
};

/// Of full scale. No sensor's dark level is higher,
const MAX_DARK_LEVEL: f32 = 0.1;
/// nor more than this share of a frame that is fit to use.
const MAX_DARK_SHARE: f32 = 0.3;

/// A unit's screen, found by its outline.
pub(crate) struct OutlineInspection {
    outlines: Outlines,
    why: Unresolved,
    panel: PanelGeometry,
}

impl OutlineInspection {
    /// Nothing if there is no such screen, or if the frames are fine enough and something else is wrong.
    pub fn of(
        raws: &[&RawFrame],
        panel: PanelGeometry,
        sensor: &SensorCalibration,
    ) -> opencv::Result<Option<Self>> {
        let outlines = Outlines::find(raws, &panel)?;
        Ok(outlines.and_then(|outlines| {
            Some(Self { why: Unresolved::of(raws, &outlines, sensor)?, outlines, panel })
        }))
    }

    /// `guessed` takes the darkest part of a frame for the dark level.
    pub fn run(
        self,
        raws: Vec<RawFrame>,
        guessed: &SensorCalibration,
        search: &Search,
        times: &mut StageTimes,
    ) -> Result<Findings, VisionError> {
        let unread = raws.iter().any(|raw| raw.pattern.is_functional());
        let unread = unread.then(|| {
            "The functional patterns were not read: they need frames that resolve the subpixels.".into()
        });
        let lost = raws.iter().filter(|raw| self.outlines.is_lost_in(raw));
        let lost: Vec<String> = lost
            .map(|raw| format!("The screen was not found in the {} frame, which was left out.", raw.pattern))
            .collect();
        // In a frame that is all screen, the darkest part is screen too.
        let is_dark_level = |raw: &RawFrame| {
            let dark = guessed.dark_level([0.0; 2]).of(raw).into_iter().fold(0.0, f32::max) / raw.full_scale;
            dark < MAX_DARK_LEVEL
                && (Showing::of(raw.pattern) != Showing::Lit || raw.share_above(dark / MAX_DARK_SHARE) > 0.0)
        };
        let ideal = SensorCalibration::ideal();
        let sensor = if raws.iter().all(is_dark_level) { guessed } else { &ideal };
        let frames = times.time(Stage::Sample, || self.outlines.rectify(raws, sensor))?;

        let (mut findings, shown_in) = match self.search(&frames, search, times) {
            Ok(found) => found,
            Err(unfit) => (Findings::of_unfit(unfit, &self.panel)?, vec![0]),
        };
        findings.notes.splice(0..0, self.notes(&frames).into_iter().chain(lost).chain(unread));
        findings.registration = Some(self.outlines.registration(&frames));
        findings.frames = Some(Frames::Rectified { frames, shown_in });
        Ok(findings)
    }

    /// Also gives the frame that shows each defect.
    fn search(
        &self,
        frames: &RectifiedFrames,
        search: &Search,
        times: &mut StageTimes,
    ) -> Result<(Findings, Vec<usize>), Unfit> {
        times.time(Stage::Check, || health::check_rectified(frames, &self.panel))?;
        let detection = detect(frames, search, times)?;
        health::check_countable(&detection.faults)?;
        let mut findings = Findings::of_blur(Some(detection.blur_mm));
        findings.notes = detection.notes;
        findings.looked_for = [
            Feature::Line,
            Feature::Spot,
            Feature::DimSpot,
            Feature::Scratch,
            Feature::Mura,
            Feature::AbnormalDisplay,
        ]
        .into();
        findings.looked_for.extend(frames.frames.iter().any(shows_leak).then_some(Feature::LightLeak));
        findings.looked_for.extend(
            frames.frames.iter().any(|frame| frame.showing == Showing::Unlit).then_some(Feature::Dust),
        );
        let shown_in = detection.faults.iter().map(|fault| fault.frame).collect();
        findings.defects = detection.faults.into_iter().map(|fault| fault.mark.defect).collect();
        for defect in &mut findings.defects {
            if let DefectKind::Line(line) = &mut defect.kind {
                match &mut line.orientation {
                    Orientation::Vertical { column } => {
                        *column = (defect.centre.x_mm / self.panel.pitch_x_mm) as u32
                    }
                    Orientation::Horizontal { row } => {
                        *row = (defect.centre.y_mm / self.panel.pitch_y_mm) as u32
                    }
                }
            }
        }
        Ok((findings, shown_in))
    }

    fn notes(&self, frames: &RectifiedFrames) -> Vec<String> {
        let [across, down] =
            [self.panel.columns, self.panel.rows].map(|pixels| (f64::from(pixels) * MIN_PITCH_PX).ceil());
        let has = |showing| frames.frames.iter().any(|frame| frame.showing == showing);
        let always = [
            format!(
                "The screen was found by its outline and no dot was looked for, since {}. So the unit can fail, but cannot pass.",
                self.why
            ),
            format!(
                "A still, focused and calibrated camera with more than {across} × {down} pixels on the screen would add bright and dark dots, fainter spots and mura, luminance, contrast, uniformity and colour."
            ),
        ];
        let notes = [
            (frames.has_moved, "The camera moved, so the screen was found in each frame by itself."),
            (
                self.outlines.reference.edge_count() < 4,
                "The screen reaches the frames' border, which was taken for its edge.",
            ),
            (!self.outlines.is_oriented(), "The panel was taken to be upright and not mirrored."),
            (
                !has(Showing::Black),
                "There is no black frame, on which bright faults and light leaks show best.",
            ),
            (!has(Showing::Unlit), "There is no sidelight frame, so dust on the surface counts as spots."),
        ];
        always
            .into_iter()
            .chain(notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note.into()))
            .collect()
    }
}
