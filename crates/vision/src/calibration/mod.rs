//! What a station knows about its camera, and how that is measured.

mod block_map;
mod photometric;
mod response;
mod sensor;

use std::collections::BTreeMap;

use jiff::Timestamp;
use ndarray::Array2;
use panelsight_model::{
    CalibrationStamp, Channel, Frame, Layout, MeterReading, PanelGeometry, Pattern, Subpixels, Turn, WarmUp,
};
use serde::{Deserialize, Serialize};

use self::photometric::Pair;
pub(crate) use self::{
    photometric::Photometric,
    response::Response,
    sensor::{DarkLevel, SensorCalibration, UNLIT_QUANTILE},
};
use crate::{
    Explanation, StageTimes, VisionError,
    correct::{Camera, Corrector, RawFrame},
    health,
    inspection::{check_panel, is_of_the_sensor},
    photometry::SpotMeter,
    sample::{Intake, RegisteredFrame, RegisteredFrames, is_clipped},
    signature::Signature,
};

pub(crate) const UNCHECKED_RESPONSE: &str =
    "The camera's linearity was not checked; calibrate with flats at several exposures to check it.";
/// White is read at nine points: enough to fit and to check a quadratic for off-axis dimming.
const MIN_WHITE_READINGS: usize = 9;

/// A station's calibration: of one camera, looking at one model of panel.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    format: u32,
    model: String,
    made_at: Timestamp,
    reference_unit: String,
    pub(crate) camera: Camera,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    camera_settings: BTreeMap<String, String>,
    pub(crate) reference: Reference,
    pub(crate) photometric: Photometric,
    pub(crate) sensor: SensorCalibration,
    /// Absent if it was not checked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) response: Option<Response>,
    #[serde(default)]
    pub(crate) signature: Signature,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    warm_up: Option<WarmUp>,
}

/// How the reference unit looked, so that a change in the station can be told from one in a panel.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reference {
    /// Sensor pixels to a panel pixel.
    pub pitch_px: f64,
    /// In panel pixels.
    #[serde(rename = "blur")]
    pub psf_sigma: f32,
    /// In shares of full scale a second.
    pub white_light: f32,
    pub side_light: Option<f32>,
    /// Absent if they are in the usual order.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subpixels: Option<Subpixels>,
    /// Whether the camera sees the panel as in a mirror. Absent if no `align` frame showed it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub is_mirrored: Option<bool>,
    /// Of red, green and blue in the light of all three, by which a mono camera knows them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub primary_shares: Option<[f32; 3]>,
}

/// A good unit, seen by both the camera and a spot meter.
pub struct ReferenceUnit<'a> {
    pub model: &'a str,
    pub serial: &'a str,
    pub panel: PanelGeometry,
    /// The unit's patterns, `dark` at two exposures, and `flat`.
    pub frames: Vec<Frame>,
    pub readings: &'a [MeterReading],
    /// The diameter of the circle that the meter reads.
    pub field_diameter_mm: f64,
}

impl Calibration {
    /// The version of the stored form.
    pub const FORMAT: u32 = 2;

    pub fn measure(mut unit: ReferenceUnit, made_at: Timestamp) -> Result<Self, VisionError> {
        check_panel(&unit.panel)?;
        let captured = std::mem::take(&mut unit.frames);
        let camera = captured.iter().try_fold(None, |earlier, frame| Camera::of(frame, earlier).map(Some))?;
        let camera = camera.ok_or(VisionError::CalibrationLacks("frames"))?;
        let (mut of_sensor, of_panel): (Vec<_>, Vec<_>) =
            captured.into_iter().partition(|frame| is_of_the_sensor(frame.pattern()));
        of_sensor
            .sort_by(|a, b| a.pattern().cmp(&b.pattern()).then(a.exposure_us().total_cmp(&b.exposure_us())));
        let response = measure_response(&of_sensor)?;
        let linear = |frame| RawFrame::through(frame, response.as_ref().unwrap_or(&Response::default()));
        let sensor = measure_sensor(&mut of_sensor.into_iter().map(linear).collect::<Vec<_>>())?;
        let corrected = of_panel.into_iter().map(linear).map(|mut raw| {
            sensor.correct_bad_pixels(&mut raw);
            raw
        });
        let frames = sound_frames(corrected, unit.panel, &sensor, None)?;
        let (white, green) = (required(&frames, Pattern::White)?, required(&frames, Pattern::Green)?);
        let reference = Reference {
            pitch_px: frames.mapping().middle().pitch_px()[0],
            psf_sigma: green.grid.psf_sigma(0.5),
            white_light: white.light(),
            side_light: frames.of(Pattern::Sidelight).map(RegisteredFrame::light),
            subpixels: Some(unit.panel.subpixels).filter(|order| *order != Subpixels::Rgb),
            is_mirrored: frames.has_fiducials().then(|| frames.mapping().is_mirrored()),
            primary_shares: frames.primary_shares(),
        };
        let mut signature = Signature::default();
        let covered = signature.learn(unit.serial, &frames)?;
        let photometric = measure_photometric(&unit, &frames, &covered, response.is_some())?;
        let (model, reference_unit) = (unit.model.into(), unit.serial.into());
        Ok(Self {
            format: Self::FORMAT,
            model,
            made_at,
            reference_unit,
            camera,
            camera_settings: BTreeMap::new(),
            reference,
            photometric,
            sensor,
            response,
            signature,
            warm_up: None,
        })
    }

    /// The same, having learned what is normal for its model from the frames of one more good unit.
    pub fn with_good_unit(
        &self,
        serial: &str,
        panel: PanelGeometry,
        frames: Vec<Frame>,
    ) -> Result<Self, VisionError> {
        check_panel(&panel)?;
        self.check_subpixels(&panel)?;
        let corrector = Corrector::new(Some(self));
        frames.iter().try_for_each(|frame| corrector.check(frame).map(drop))?;
        let of_panel = frames.into_iter().filter(|frame| !is_of_the_sensor(frame.pattern()));
        let corrected = of_panel.zip(0..).map(|(frame, position)| corrector.correct(frame, position));
        let frames = sound_frames(corrected, panel, &self.sensor, Some(&self.reference))?;
        let mut signature = self.signature.clone();
        signature.learn(serial, &frames)?;
        if signature.serials().len() > Signature::MAX_UNITS {
            return Err(VisionError::CalibrationUnusable(format!(
                "the calibration has learned from {} units already; calibrate afresh to choose others",
                Signature::MAX_UNITS
            )));
        }
        Ok(Self { format: Self::FORMAT, signature, ..self.clone() })
    }

    pub(crate) fn check_subpixels(&self, panel: &PanelGeometry) -> Result<(), VisionError> {
        let (calibrated, given) = (self.reference.subpixels.unwrap_or_default(), panel.subpixels);
        if calibrated == given { Ok(()) } else { Err(VisionError::OtherSubpixels { calibrated, given }) }
    }

    /// What was checked of the camera and learned of the model, in lines for a person.
    pub fn lessons(&self) -> Vec<String> {
        let response = match &self.response {
            None => UNCHECKED_RESPONSE,
            Some(response) if response.is_as_stated() => {
                "The camera's response is as its transfer curve states."
            }
            Some(_) => "The camera's response is not as its transfer curve states, and is corrected.",
        };
        let warm_up = self.warm_up.as_ref().map(|warm_up| {
            let doubt = if warm_up.is_flat() {
                " It may have been warm already, so a cold unit's correction is less sure."
            } else {
                ""
            };
            format!(
                "When switched on, the unit's white was {:+.1}% from what it was after {:.0} s.{doubt}",
                100.0 * warm_up.excess_at(0.0),
                warm_up.seconds()
            )
        });
        [response.into(), self.photometric.lesson()]
            .into_iter()
            .chain(warm_up)
            .chain(self.signature.lessons())
            .collect()
    }

    /// Pictures of what was learned of the model, whose grid is `panel`.
    pub fn pictures(&self, panel: &PanelGeometry) -> Explanation {
        self.signature.pictures(&Turn::to_rgb(*panel))
    }

    /// The panel model that it was made with.
    pub fn model(&self) -> &str {
        &self.model
    }

    /// The same, stating the camera's settings that affect the picture, by the driver's names for them.
    pub fn with_camera_settings(self, camera_settings: BTreeMap<String, String>) -> Self {
        Self { camera_settings, ..self }
    }

    /// The same, stating how its reference unit warmed up.
    pub fn with_warm_up(self, warm_up: WarmUp) -> Self {
        Self { warm_up: Some(warm_up), ..self }
    }

    /// Absent unless a live station followed it.
    pub fn warm_up(&self) -> Option<&WarmUp> {
        self.warm_up.as_ref()
    }

    /// Empty if they were not stated.
    pub fn camera_settings(&self) -> &BTreeMap<String, String> {
        &self.camera_settings
    }

    pub fn stamp(&self) -> CalibrationStamp {
        CalibrationStamp::new(self.made_at, self.reference_unit.clone())
    }

    /// The camera, its view of the panel and its faults, in a sentence.
    pub fn describe(&self) -> String {
        let Reference { pitch_px, psf_sigma, .. } = self.reference;
        format!(
            "{} camera, {pitch_px:.2} sensor pixels a panel pixel, blur {:.2} sensor pixels, {} hot or dead pixels",
            self.camera,
            f64::from(psf_sigma) * pitch_px,
            self.sensor.bad_pixel_count()
        )
    }
}

/// A good unit's frames, if the station was fit when it took them.
fn sound_frames(
    raws: impl Iterator<Item = RawFrame>,
    panel: PanelGeometry,
    sensor: &SensorCalibration,
    reference: Option<&Reference>,
) -> Result<RegisteredFrames, VisionError> {
    let turn = Turn::to_rgb(panel);
    let (mut intake, times) = (Intake::new(turn), &mut StageTimes::default());
    raws.filter(|raw| !raw.pattern.is_functional() || matches!(raw.pattern, Pattern::Bits6 | Pattern::Bits8))
        .try_for_each(|raw| intake.push(raw, None, times))?;
    let frames = intake
        .finish(sensor, times)?
        .map_err(|unlocated| health::diagnose(&unlocated, &turn, sensor, reference))?;
    health::check(&frames, reference)?;
    health::stray_light(&frames).map_or(Ok(frames), |fault| Err(health::Unfit::Station(fault).into()))
}

/// From the darks and then the flats, each shortest first.
fn measure_response(frames: &[Frame]) -> Result<Option<Response>, VisionError> {
    let (darks, flats) = frames.split_at(frames.partition_point(|frame| frame.pattern() == Pattern::Dark));
    let Some(dark) = darks.first().cloned().map(RawFrame::new) else { return Ok(None) };
    Response::measure(&dark, &flats.iter().cloned().map(RawFrame::new).collect::<Vec<_>>())
}

/// From the same.
fn measure_sensor(raws: &mut [RawFrame]) -> Result<SensorCalibration, VisionError> {
    /// Between closer exposures, noise would swamp the dark current.
    const MIN_DARK_RATIO: f32 = 2.0;
    // A series of flats may well end in clipped ones.
    let usable = raws.iter().rposition(|raw| raw.pattern == Pattern::Flat && !is_clipped(raw));
    let count = usable.map_or(raws.len(), |last| last + 1);
    let raws = &mut raws[..count];
    match raws.split_at_mut(raws.partition_point(|raw| raw.pattern == Pattern::Dark)) {
        (_, []) => Err(VisionError::CalibrationLacks("`flat` frame (a uniform source)")),
        ([short, .., long], [.., flat]) if long.seconds > MIN_DARK_RATIO * short.seconds => {
            SensorCalibration::measure(short, long, flat)
        }
        _ => Err(VisionError::CalibrationLacks(
            "pair of `dark` frames (lens capped), one over twice as long as the other",
        )),
    }
}

fn required(frames: &RegisteredFrames, pattern: Pattern) -> Result<&RegisteredFrame, VisionError> {
    frames
        .of(pattern)
        .ok_or_else(|| VisionError::CalibrationUnusable(format!("it has no {pattern} frame; add one")))
}

fn measure_photometric(
    unit: &ReferenceUnit,
    frames: &RegisteredFrames,
    covered: &Array2<bool>,
    is_linear: bool,
) -> Result<Photometric, VisionError> {
    let meter = SpotMeter { frames, covered, field_diameter_mm: unit.field_diameter_mm };
    let pair = |reading: &MeterReading| {
        let MeterReading { pattern, at, luminance, xy: [x, y] } = *reading;
        let unusable = |why| {
            VisionError::CalibrationUnusable(format!(
                "the reading of {pattern} at {}, {} mm {why}",
                at.x_mm, at.y_mm
            ))
        };
        if !(luminance > 0.0 && luminance.is_finite() && x > 0.0 && y > 0.0 && x + y <= 1.0) {
            return Err(unusable("is no real colour; check its luminance, x and y"));
        }
        let camera = meter.read(required(frames, pattern)?, at);
        let camera = camera.ok_or_else(|| unusable("is off the panel or under a defect; check its place"))?;
        Ok(Pair { camera, luminance, xy: [x, y], field: meter.field(at) })
    };
    let middle = unit.panel.centre();
    let from_the_middle = |pattern: Pattern| {
        let mut readings: Vec<_> =
            unit.readings.iter().filter(|reading| reading.pattern == pattern).collect();
        readings.sort_by(|a, b| a.at.distance_mm(middle).total_cmp(&b.at.distance_mm(middle)));
        readings.into_iter().map(pair).collect::<Result<Vec<Pair>, _>>()
    };
    let whites = from_the_middle(Pattern::White)?;
    if whites.len() < MIN_WHITE_READINGS {
        return Err(VisionError::CalibrationLacks("meter readings of white at nine points"));
    }
    let mut photometric = if required(frames, Pattern::White)?.raw.layout == Layout::Mono {
        Photometric::fit(&whites, None)?
    } else {
        let [red, green, blue] = Channel::ALL.map(|channel| {
            let central = from_the_middle(Pattern::primary(channel))?.first().copied();
            central
                .ok_or(VisionError::CalibrationLacks("meter readings of red, green and blue at the centre"))
        });
        Photometric::fit(&whites, Some([red?, green?, blue?]))?
    };
    // Older folders may hold anything in readings that nothing used. A meter below its range reads zero.
    let central = |pattern| from_the_middle(pattern).ok()?.first().copied();
    if let Some(gray) = frames.gray().and_then(|gray| central(gray.raw.pattern)) {
        photometric.check_gray(&gray)?;
    }
    if let Some((black, reading)) = frames.long_black().zip(central(Pattern::Black)) {
        photometric.hold_to_black(&reading, black.raw.seconds, is_linear)?;
    }
    Ok(photometric)
}
