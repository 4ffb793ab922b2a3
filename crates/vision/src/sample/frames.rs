//! One unit's frames, located and sampled. Sampling starts as soon as the panel has been found.

use panelsight_model::{Channel, PanelGeometry, Pattern};
use rayon::prelude::*;

use crate::{
    Stage, StageTimes, VisionError,
    calibration::SensorCalibration,
    correct::{Colours, RawFrame, total},
    math::median,
    register::{ChromaticShift, GridPhase, LocatingFrames, Mapping, RegistrationFailure, SPARSE, locate},
    sample::{CellMap, Sampler},
};

/// A lit pattern with more of the frame clipped than this would read too low.
const MAX_CLIPPED_SHARE: f32 = 0.004;
/// On black and gray, bright dots and lines clip long before the rest does.
const MAX_CLIPPED_SHARE_OF_BLACK: f32 = 0.1;
/// With a white frame dimmer than this share of full scale, a better one may yet come.
const MIN_WHITE_FOR_EARLY_START: f32 = 0.03;

/// The share of full scale that white would reach at the exposure of a black frame that sizes bright faults.
const SHORT_BLACK_LEVELS: std::ops::Range<f32> = 0.03..1.5;

pub(crate) fn helps_to_locate(pattern: Pattern) -> bool {
    matches!(pattern, Pattern::White | Pattern::Green | Pattern::Align)
}

/// Frames as they arrive.
pub(crate) struct Intake {
    panel: PanelGeometry,
    waiting: Vec<RawFrame>,
    frames: Option<RegisteredFrames>,
}

pub(crate) struct RegisteredFrames {
    pub panel: PanelGeometry,
    pub sampler: Sampler,
    pub sampled: Vec<RegisteredFrame>,
    /// Frames that are not sampled: `align`, and clipped ones.
    pub others: Vec<RawFrame>,
}

/// A frame and its map.
pub(crate) struct RegisteredFrame {
    pub raw: RawFrame,
    pub map: CellMap,
    pub grid: GridPhase,
    /// The panel's median light.
    pub typical: Colours,
}

enum Taken {
    Sampled(RegisteredFrame),
    Other(RawFrame),
}

/// Frames in which no panel was found.
pub(crate) struct Unlocated {
    pub raws: Vec<RawFrame>,
    /// Absent when there is no white frame to look in.
    pub lost: Option<RegistrationFailure>,
}

impl Intake {
    pub fn new(panel: PanelGeometry) -> Self {
        Self { panel, waiting: Vec::new(), frames: None }
    }

    pub fn waiting(&self) -> &[RawFrame] {
        &self.waiting
    }

    /// The frames so far, if the panel has been found.
    pub fn frames(&mut self) -> Option<&mut RegisteredFrames> {
        self.frames.as_mut()
    }

    /// Without `sensor` the frame only waits.
    pub fn push(
        &mut self,
        raw: RawFrame,
        sensor: Option<&SensorCalibration>,
        times: &mut StageTimes,
    ) -> Result<(), VisionError> {
        let is_worth_a_try = self.frames.is_none() && helps_to_locate(raw.pattern);
        self.waiting.push(raw);
        let Some(sensor) = sensor else { return Ok(()) };
        if is_worth_a_try && let Some(views) = views(&self.waiting).filter(is_enough_to_start) {
            let views = LocatingFrames { black: None, ..views };
            self.frames =
                times.time(Stage::Locate, || RegisteredFrames::locate(self.panel, &views, sensor))?.ok();
        }
        if let Some(frames) = &mut self.frames {
            times.time(Stage::Sample, || frames.add(std::mem::take(&mut self.waiting), sensor));
        }
        Ok(())
    }

    pub fn finish(
        self,
        sensor: &SensorCalibration,
        times: &mut StageTimes,
    ) -> Result<Result<RegisteredFrames, Unlocated>, VisionError> {
        let mut locate =
            |views| times.time(Stage::Locate, || RegisteredFrames::locate(self.panel, &views, sensor));
        let located = match self.frames {
            Some(frames) => Some(Ok(frames)),
            None => views(&self.waiting).map(&mut locate).transpose()?,
        };
        let Some(Ok(mut frames)) = located else {
            return Ok(Err(Unlocated { raws: self.waiting, lost: located.and_then(Result::err) }));
        };
        times.time(Stage::Sample, || frames.add(self.waiting, sensor));
        frames.set_aside_clipped_grays();
        Ok(Ok(frames))
    }
}

fn is_enough_to_start(views: &LocatingFrames) -> bool {
    /// Of the frame: more than a lamp or hot pixels cover.
    const MIN_LIT_AREA: f32 = 0.02;
    views.align.is_some()
        && views.green.is_some()
        && views.white.share_above(MIN_WHITE_FOR_EARLY_START) > MIN_LIT_AREA
}

fn views(raws: &[RawFrame]) -> Option<LocatingFrames<'_>> {
    let longest = |pattern: Pattern| {
        let usable = raws
            .iter()
            .filter(|raw| raw.pattern == pattern && (pattern == Pattern::Align || !is_clipped(raw)));
        usable.max_by(|a, b| a.seconds.total_cmp(&b.seconds))
    };
    let (green, align, black) = (longest(Pattern::Green), longest(Pattern::Align), longest(Pattern::Black));
    Some(LocatingFrames { white: longest(Pattern::White)?, green, align, black })
}

pub(crate) fn is_clipped(raw: &RawFrame) -> bool {
    match raw.pattern {
        Pattern::Sidelight => false,
        Pattern::Black | Pattern::Gray(_) => raw.clipped_share() > MAX_CLIPPED_SHARE_OF_BLACK,
        _ => raw.clipped_share() > MAX_CLIPPED_SHARE,
    }
}

impl RegisteredFrames {
    fn locate(
        panel: PanelGeometry,
        views: &LocatingFrames,
        sensor: &SensorCalibration,
    ) -> Result<Result<Self, RegistrationFailure>, VisionError> {
        let sampler = locate(&panel, views, sensor)?.map(|mapping| Sampler::new(mapping, sensor));
        Ok(sampler.map(|sampler| Self { panel, sampler, sampled: Vec::new(), others: Vec::new() }))
    }

    fn add(&mut self, raws: Vec<RawFrame>, sensor: &SensorCalibration) {
        let taken: Vec<Taken> = raws.into_par_iter().map(|raw| self.take(raw, sensor)).collect();
        self.file(taken);
    }

    /// Adds frames that are read only as threads come free, and releases all the samples that naming and
    /// sizing defects will not need. White must be in already.
    pub fn add_sparingly(
        &mut self,
        indices: &[usize],
        read: impl Fn(usize) -> Option<RawFrame> + Sync,
        sensor: &SensorCalibration,
    ) -> Option<()> {
        let white = self.of(Pattern::White)?.brightest_light();
        let spare = |raw: &mut RawFrame| match raw.pattern {
            Pattern::Red | Pattern::Green | Pattern::Blue => {}
            Pattern::Black if SHORT_BLACK_LEVELS.contains(&(white * raw.seconds)) => {}
            _ => raw.release(),
        };
        self.sampled.iter_mut().map(|frame| &mut frame.raw).chain(&mut self.others).for_each(spare);
        let take = |&index: &usize| {
            let mut taken = self.take(read(index)?, sensor);
            match &mut taken {
                Taken::Sampled(RegisteredFrame { raw, .. }) | Taken::Other(raw) => spare(raw),
            }
            Some((index, taken))
        };
        let mut taken: Vec<_> = indices.iter().par_bridge().map(take).collect::<Option<_>>()?;
        taken.sort_by_key(|(index, _)| *index);
        self.file(taken.into_iter().map(|(_, taken)| taken));
        Some(())
    }

    fn take(&self, raw: RawFrame, sensor: &SensorCalibration) -> Taken {
        if raw.pattern == Pattern::Align || is_clipped(&raw) {
            Taken::Other(raw)
        } else {
            Taken::Sampled(self.sample(raw, sensor))
        }
    }

    fn file(&mut self, all: impl IntoIterator<Item = Taken>) {
        for taken in all {
            match taken {
                Taken::Sampled(frame) => self.sampled.push(frame),
                Taken::Other(raw) => self.others.push(raw),
            }
        }
    }

    /// Sets aside grays that clip where black shows no bright defect to account for it.
    fn set_aside_clipped_grays(&mut self) {
        /// Of full scale, at the gray's exposure.
        const MIN_STUCK_LEVEL: f32 = 0.1;
        let Some(black) = self.short_black().map(|black| &black.raw) else {
            return self.set_aside_grays(|gray| gray.clipped_share());
        };
        let floor = median(black.probes().iter().copied().map(f32::from));
        let stuck: Vec<f32> =
            black.probes().iter().map(|&sample| (f32::from(sample) - floor) / black.seconds).collect();
        self.set_aside_grays(|gray| {
            let is_unexplained = |&(&sample, stuck): &(&u16, &f32)| {
                sample >= gray.clip_level() && stuck * gray.seconds < MIN_STUCK_LEVEL * gray.full_scale
            };
            gray.probes().iter().zip(&stuck).filter(is_unexplained).count() as f32 / stuck.len() as f32
        });
    }

    fn set_aside_grays(&mut self, clipped_share: impl Fn(&RawFrame) -> f32) {
        let is_clipped = |frame: &mut RegisteredFrame| {
            matches!(frame.raw.pattern, Pattern::Gray(_)) && clipped_share(&frame.raw) > MAX_CLIPPED_SHARE
        };
        self.others.extend(self.sampled.extract_if(.., is_clipped).map(|frame| frame.raw));
    }

    pub fn raws(&self) -> impl Iterator<Item = &RawFrame> {
        self.sampled.iter().map(|frame| &frame.raw).chain(&self.others)
    }

    fn sample(&self, raw: RawFrame, sensor: &SensorCalibration) -> RegisteredFrame {
        let grid = GridPhase::measure(&raw, sensor, self.mapping(), SPARSE);
        let chromatic_shift =
            match Channel::ALL.into_iter().find(|&channel| Pattern::primary(channel) == raw.pattern) {
                Some(channel) if grid.is_locked() => grid.chromatic_shift(channel, self.mapping()),
                Some(channel) => ChromaticShift::stripe(channel),
                None => ChromaticShift::PIXEL,
            };
        let map = self.sampler.sample(&raw, chromatic_shift);
        RegisteredFrame { typical: map.typical(), raw, map, grid }
    }

    pub fn mapping(&self) -> &Mapping {
        &self.sampler.mapping
    }

    pub fn cell_mm(&self) -> [f64; 2] {
        [self.panel.pitch_x_mm, self.panel.pitch_y_mm]
    }

    /// A pattern's longest exposure that is not clipped.
    pub fn of(&self, pattern: Pattern) -> Option<&RegisteredFrame> {
        self.sampled
            .iter()
            .filter(|frame| frame.raw.pattern == pattern)
            .max_by(|a, b| a.raw.seconds.total_cmp(&b.raw.seconds))
    }

    pub fn primaries(&self) -> Option<[&RegisteredFrame; 3]> {
        let [red, green, blue] = Channel::ALL.map(|channel| self.of(Pattern::primary(channel)));
        Some([red?, green?, blue?])
    }

    /// The gray nearest the middle, where mura shows best and SEMU is defined.
    pub fn gray(&self) -> Option<&RegisteredFrame> {
        /// Nearer black or white, the liquid crystal hardly answers to its voltage.
        const LEVELS: std::ops::Range<u8> = 16..240;
        const MIDDLE: u8 = 128;
        let levels = self.sampled.iter().filter_map(|frame| match frame.raw.pattern {
            Pattern::Gray(level) if LEVELS.contains(&level) => Some(level),
            _ => None,
        });
        self.of(Pattern::Gray(levels.min_by_key(|level| level.abs_diff(MIDDLE))?))
    }

    /// Black at an exposure that neither clips a stuck subpixel badly nor loses it in the noise.
    pub fn short_black(&self) -> Option<&RegisteredFrame> {
        /// Of full scale. A stuck subpixel's peak is then just short of clipping.
        const BEST_LEVEL: f32 = 0.4;
        let white = self.of(Pattern::White)?.brightest_light();
        let blacks = self.sampled.iter().filter(|frame| frame.raw.pattern == Pattern::Black);
        let usable = blacks.filter(|black| SHORT_BLACK_LEVELS.contains(&(white * black.raw.seconds)));
        let misfit = |black: &RegisteredFrame| (white * black.raw.seconds / BEST_LEVEL).ln().abs();
        usable.min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
    }

    /// Black at an exposure long enough to measure its own light.
    pub fn long_black(&self) -> Option<&RegisteredFrame> {
        /// Below this share of full scale, drift of the dark level would spoil the reading.
        const MIN_LEVEL: f32 = 0.01;
        self.of(Pattern::Black).filter(|black| black.level() > MIN_LEVEL)
    }
}

impl RegisteredFrame {
    /// The panel's median light, all colours together.
    pub fn light(&self) -> f32 {
        total(self.typical)
    }

    fn brightest_light(&self) -> f32 {
        self.typical.into_iter().fold(0.0, f32::max)
    }

    /// The share of full scale that the strongest colour reaches on average.
    pub fn level(&self) -> f32 {
        self.brightest_light() * self.raw.seconds
    }
}
