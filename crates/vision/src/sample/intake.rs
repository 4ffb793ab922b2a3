//! Frames as they arrive. Sampling starts as soon as the panel has been found.

use panelsight_model::{Pattern, Turn};
use rayon::prelude::*;

use super::frames::{RegisteredFrames, Role, Taken, is_clipped};
use crate::{
    Stage, StageTimes, VisionError,
    calibration::SensorCalibration,
    correct::RawFrame,
    register::{LocatingFrames, RegistrationFailure},
};

/// With a white frame dimmer than this share of full scale, a better one may yet come.
const MIN_WHITE_FOR_EARLY_START: f32 = 0.03;
/// Of the frame: more than a lamp or hot pixels cover.
const MIN_LIT_AREA: f32 = 0.02;

pub(crate) fn helps_to_locate(pattern: Pattern) -> bool {
    matches!(pattern, Pattern::White | Pattern::Green | Pattern::Align)
}

pub(crate) struct Intake {
    turn: Turn,
    waiting: Vec<RawFrame>,
    registered: Option<RegisteredFrames>,
}

/// Frames in which no pixel grid was found.
pub(crate) struct Unlocated {
    pub raws: Vec<RawFrame>,
    /// Absent when there is no white frame to look in.
    pub failure: Option<RegistrationFailure>,
}

impl Intake {
    pub fn new(turn: Turn) -> Self {
        Self { turn, waiting: Vec::new(), registered: None }
    }

    pub fn waiting(&self) -> &[RawFrame] {
        &self.waiting
    }

    /// Without `sensor` the frame only waits.
    pub fn push(
        &mut self,
        raw: RawFrame,
        sensor: Option<&SensorCalibration>,
        times: &mut StageTimes,
    ) -> Result<(), VisionError> {
        let is_worth_a_try = self.registered.is_none() && helps_to_locate(raw.pattern);
        self.waiting.push(raw);
        let Some(sensor) = sensor else { return Ok(()) };
        if is_worth_a_try
            && let Some(locating) = locating_frames(self.waiting.iter()).filter(is_enough_to_start)
        {
            let locating = LocatingFrames { black: None, ..locating };
            self.registered =
                times.time(Stage::Locate, || RegisteredFrames::locate(self.turn, &locating, sensor))?.ok();
        }
        if let Some(frames) = &mut self.registered {
            times.time(Stage::Sample, || frames.add(std::mem::take(&mut self.waiting), sensor));
        }
        Ok(())
    }

    /// Takes frames that are read only as threads come free, after all that help to locate the panel. Once
    /// sampled, a frame keeps its samples only if it may fill one of the roles in `kept`.
    pub fn pull<E: Send>(
        &mut self,
        positions: &[usize],
        read: impl Fn(usize) -> Result<RawFrame, E> + Sync,
        sensor: Option<&SensorCalibration>,
        kept: &[Role],
    ) -> Result<(), E> {
        let Some((frames, sensor)) = self.registered.as_mut().zip(sensor) else {
            self.waiting.extend(in_order(positions, read)?);
            return Ok(());
        };
        let white_light = frames.white_light();
        let spare = |raw: &mut RawFrame| {
            if !kept.iter().any(|role| role.may_be_filled_by(raw, white_light)) {
                raw.release();
            }
        };
        frames.raws_mut().for_each(spare);
        let taken = in_order(positions, |position| {
            let mut taken = frames.take(read(position)?, sensor);
            // Few units have a dot on gray alone, and only its samples can name and size it.
            if !matches!(&taken, Taken::Sampled(frame) if frames.shows_specks(frame)) {
                spare(taken.raw_mut());
            }
            Ok(taken)
        })?;
        frames.file(taken);
        Ok(())
    }

    pub fn finish(
        mut self,
        sensor: &SensorCalibration,
        times: &mut StageTimes,
    ) -> Result<Result<RegisteredFrames, Unlocated>, VisionError> {
        self.waiting.sort_by_key(|raw| raw.position);
        let mut locate =
            |locating| times.time(Stage::Locate, || RegisteredFrames::locate(self.turn, &locating, sensor));
        let located = match self.registered {
            Some(frames) => Some(Ok(frames)),
            None => locating_frames(self.waiting.iter()).map(&mut locate).transpose()?,
        };
        let Some(Ok(mut frames)) = located else {
            return Ok(Err(Unlocated { raws: self.waiting, failure: located.and_then(Result::err) }));
        };
        times.time(Stage::Sample, || frames.add(self.waiting, sensor));
        frames.set_aside_clipped_grays();
        Ok(Ok(frames))
    }
}

/// Starts on `positions` in the order given. The results, or the first error, come in the frames' own order.
pub(crate) fn in_order<T: Send, E: Send>(
    positions: &[usize],
    work: impl Fn(usize) -> Result<T, E> + Sync,
) -> Result<Vec<T>, E> {
    let mut results: Vec<_> =
        positions.iter().par_bridge().map(|&position| (position, work(position))).collect();
    results.sort_by_key(|(position, _)| *position);
    results.into_iter().map(|(_, result)| result).collect()
}

fn is_enough_to_start(locating: &LocatingFrames) -> bool {
    locating.align.is_some()
        && locating.green.is_some()
        && locating.white.share_above(MIN_WHITE_FOR_EARLY_START) > MIN_LIT_AREA
}

pub(crate) fn locating_frames<'a>(
    raws: impl Iterator<Item = &'a RawFrame> + Clone,
) -> Option<LocatingFrames<'a>> {
    let longest = |pattern: Pattern| {
        let usable = raws
            .clone()
            .filter(|raw| raw.pattern == pattern && (pattern == Pattern::Align || !is_clipped(raw)));
        usable.max_by(|a, b| a.seconds.total_cmp(&b.seconds))
    };
    let (green, align, black) = (longest(Pattern::Green), longest(Pattern::Align), longest(Pattern::Black));
    Some(LocatingFrames { white: longest(Pattern::White)?, green, align, black })
}
