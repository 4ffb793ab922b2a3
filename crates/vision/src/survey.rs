//! One unit's frames, located and sampled. Sampling starts as soon as the panel has been found.

use panelsight_model::{Channel, PanelGeometry, Pattern};
use rayon::prelude::*;

use crate::{
    Stage, StageTimes, VisionError,
    calibration::SensorCalibration,
    locate::{Grid, Lost, Mapping, Registration, SPARSE, Views, locate},
    math::median,
    raw::{Colours, Raw, total},
    sampling::{CellMap, Sampler},
};

/// A lit pattern with more of the frame clipped than this would read too low.
const MOST_CLIPPED_SHARE: f32 = 0.004;
/// On black and gray, bright dots and lines clip long before the rest does.
const MOST_CLIPPED_SHARE_OF_BLACK: f32 = 0.1;
/// With a white frame dimmer than this share of full scale, a better one may yet come.
const LEAST_WHITE_FOR_EARLY_START: f32 = 0.03;

/// The share of full scale that white would reach at the exposure of a black frame that sizes bright faults.
const SHORT_BLACK_LEVELS: std::ops::Range<f32> = 0.03..1.5;

pub(crate) fn helps_to_locate(pattern: Pattern) -> bool {
    matches!(pattern, Pattern::White | Pattern::Green | Pattern::Align)
}

/// Frames as they arrive.
pub(crate) struct Intake {
    panel: PanelGeometry,
    waiting: Vec<Raw>,
    survey: Option<Survey>,
}

pub(crate) struct Survey {
    pub panel: PanelGeometry,
    pub sampler: Sampler,
    pub shots: Vec<Shot>,
    /// Frames that are not sampled: `align`, and clipped ones.
    pub others: Vec<Raw>,
}

/// A frame and its map.
pub(crate) struct Shot {
    pub raw: Raw,
    pub map: CellMap,
    pub grid: Grid,
    /// The panel's median light.
    pub typical: Colours,
}

enum Taken {
    Sampled(Shot),
    Other(Raw),
}

/// Frames in which no panel was found.
pub(crate) struct Unlocated {
    pub raws: Vec<Raw>,
    /// Absent when there is no white frame to look in.
    pub lost: Option<Lost>,
}

impl Intake {
    pub fn new(panel: PanelGeometry) -> Self {
        Self { panel, waiting: Vec::new(), survey: None }
    }

    pub fn waiting(&self) -> &[Raw] {
        &self.waiting
    }

    /// The frames so far, if the panel has been found.
    pub fn survey(&mut self) -> Option<&mut Survey> {
        self.survey.as_mut()
    }

    /// Without `sensor` the frame only waits.
    pub fn push(
        &mut self,
        raw: Raw,
        sensor: Option<&SensorCalibration>,
        times: &mut StageTimes,
    ) -> Result<(), VisionError> {
        let is_worth_a_try = self.survey.is_none() && helps_to_locate(raw.pattern);
        self.waiting.push(raw);
        let Some(sensor) = sensor else { return Ok(()) };
        if is_worth_a_try && let Some(views) = views(&self.waiting).filter(is_enough_to_start) {
            let views = Views { black: None, ..views };
            self.survey = times.time(Stage::Locate, || Survey::locate(self.panel, &views, sensor))?.ok();
        }
        if let Some(survey) = &mut self.survey {
            times.time(Stage::Sample, || survey.add(std::mem::take(&mut self.waiting), sensor));
        }
        Ok(())
    }

    pub fn finish(
        self,
        sensor: &SensorCalibration,
        times: &mut StageTimes,
    ) -> Result<Result<Survey, Unlocated>, VisionError> {
        let mut locate = |views| times.time(Stage::Locate, || Survey::locate(self.panel, &views, sensor));
        let located = match self.survey {
            Some(survey) => Some(Ok(survey)),
            None => views(&self.waiting).map(&mut locate).transpose()?,
        };
        let Some(Ok(mut survey)) = located else {
            return Ok(Err(Unlocated { raws: self.waiting, lost: located.and_then(Result::err) }));
        };
        times.time(Stage::Sample, || survey.add(self.waiting, sensor));
        survey.set_aside_clipped_grays();
        Ok(Ok(survey))
    }
}

fn is_enough_to_start(views: &Views) -> bool {
    views.align.is_some()
        && views.green.is_some()
        && views.white.share_above(LEAST_WHITE_FOR_EARLY_START) > 0.02
}

fn views(raws: &[Raw]) -> Option<Views<'_>> {
    let longest = |pattern: Pattern| {
        let usable = raws
            .iter()
            .filter(|raw| raw.pattern == pattern && (pattern == Pattern::Align || !is_clipped(raw)));
        usable.max_by(|a, b| a.seconds.total_cmp(&b.seconds))
    };
    let (green, align, black) = (longest(Pattern::Green), longest(Pattern::Align), longest(Pattern::Black));
    Some(Views { white: longest(Pattern::White)?, green, align, black })
}

pub(crate) fn is_clipped(raw: &Raw) -> bool {
    match raw.pattern {
        Pattern::Sidelight => false,
        Pattern::Black | Pattern::Gray(_) => raw.clipped_share() > MOST_CLIPPED_SHARE_OF_BLACK,
        _ => raw.clipped_share() > MOST_CLIPPED_SHARE,
    }
}

impl Survey {
    fn locate(
        panel: PanelGeometry,
        views: &Views,
        sensor: &SensorCalibration,
    ) -> Result<Result<Self, Lost>, VisionError> {
        let sampler = locate(&panel, views, sensor)?.map(|mapping| Sampler::new(mapping, sensor));
        Ok(sampler.map(|sampler| Self { panel, sampler, shots: Vec::new(), others: Vec::new() }))
    }

    fn add(&mut self, raws: Vec<Raw>, sensor: &SensorCalibration) {
        let taken: Vec<Taken> = raws.into_par_iter().map(|raw| self.take(raw, sensor)).collect();
        self.file(taken);
    }

    /// Adds frames that are read only as threads come free, and releases all the samples that naming and
    /// sizing defects will not need. White must be in already.
    pub fn add_sparingly(
        &mut self,
        indices: &[usize],
        read: impl Fn(usize) -> Option<Raw> + Sync,
        sensor: &SensorCalibration,
    ) -> Option<()> {
        let white = self.shot(Pattern::White)?.brightest_light();
        let spare = |raw: &mut Raw| match raw.pattern {
            Pattern::Red | Pattern::Green | Pattern::Blue => {}
            Pattern::Black if SHORT_BLACK_LEVELS.contains(&(white * raw.seconds)) => {}
            _ => raw.release(),
        };
        self.shots.iter_mut().map(|shot| &mut shot.raw).chain(&mut self.others).for_each(spare);
        let take = |&index: &usize| {
            let mut taken = self.take(read(index)?, sensor);
            match &mut taken {
                Taken::Sampled(Shot { raw, .. }) | Taken::Other(raw) => spare(raw),
            }
            Some((index, taken))
        };
        let mut taken: Vec<_> = indices.iter().par_bridge().map(take).collect::<Option<_>>()?;
        taken.sort_by_key(|(index, _)| *index);
        self.file(taken.into_iter().map(|(_, taken)| taken));
        Some(())
    }

    fn take(&self, raw: Raw, sensor: &SensorCalibration) -> Taken {
        if raw.pattern == Pattern::Align || is_clipped(&raw) {
            Taken::Other(raw)
        } else {
            Taken::Sampled(self.shoot(raw, sensor))
        }
    }

    fn file(&mut self, frames: impl IntoIterator<Item = Taken>) {
        for taken in frames {
            match taken {
                Taken::Sampled(shot) => self.shots.push(shot),
                Taken::Other(raw) => self.others.push(raw),
            }
        }
    }

    /// Sets aside grays that clip where black shows no bright defect to account for it.
    fn set_aside_clipped_grays(&mut self) {
        /// Of full scale, at the gray's exposure.
        const LEAST_STUCK_LEVEL: f32 = 0.1;
        let Some(black) = self.short_black().map(|black| &black.raw) else {
            return self.set_aside_grays(|gray| gray.clipped_share());
        };
        let floor = median(black.probes().iter().copied().map(f32::from));
        let stuck: Vec<f32> =
            black.probes().iter().map(|&sample| (f32::from(sample) - floor) / black.seconds).collect();
        self.set_aside_grays(|gray| {
            let is_unexplained = |&(&sample, stuck): &(&u16, &f32)| {
                sample >= gray.clip_level() && stuck * gray.seconds < LEAST_STUCK_LEVEL * gray.full_scale
            };
            gray.probes().iter().zip(&stuck).filter(is_unexplained).count() as f32 / stuck.len() as f32
        });
    }

    fn set_aside_grays(&mut self, clipped_share: impl Fn(&Raw) -> f32) {
        let is_clipped = |shot: &mut Shot| {
            matches!(shot.raw.pattern, Pattern::Gray(_)) && clipped_share(&shot.raw) > MOST_CLIPPED_SHARE
        };
        self.others.extend(self.shots.extract_if(.., is_clipped).map(|shot| shot.raw));
    }

    pub fn raws(&self) -> impl Iterator<Item = &Raw> {
        self.shots.iter().map(|shot| &shot.raw).chain(&self.others)
    }

    fn shoot(&self, raw: Raw, sensor: &SensorCalibration) -> Shot {
        let grid = Grid::measure(&raw, sensor, self.mapping(), SPARSE);
        let registration =
            match Channel::ALL.into_iter().find(|&channel| Pattern::primary(channel) == raw.pattern) {
                Some(channel) if grid.is_locked() => grid.registration(channel, self.mapping()),
                Some(channel) => Registration::stripe(channel),
                None => Registration::PIXEL,
            };
        let map = self.sampler.sample(&raw, registration);
        Shot { typical: map.typical(), raw, map, grid }
    }

    pub fn mapping(&self) -> &Mapping {
        &self.sampler.mapping
    }

    pub fn cell_mm(&self) -> [f64; 2] {
        [self.panel.pitch_x_mm, self.panel.pitch_y_mm]
    }

    /// A pattern's longest exposure that is not clipped.
    pub fn shot(&self, pattern: Pattern) -> Option<&Shot> {
        self.shots
            .iter()
            .filter(|shot| shot.raw.pattern == pattern)
            .max_by(|a, b| a.raw.seconds.total_cmp(&b.raw.seconds))
    }

    pub fn primaries(&self) -> Option<[&Shot; 3]> {
        let [red, green, blue] = Channel::ALL.map(|channel| self.shot(Pattern::primary(channel)));
        Some([red?, green?, blue?])
    }

    /// The gray nearest the middle, where mura shows best and SEMU is defined.
    pub fn gray(&self) -> Option<&Shot> {
        let levels = self.shots.iter().filter_map(|shot| match shot.raw.pattern {
            Pattern::Gray(level @ 16..=239) => Some(level),
            _ => None,
        });
        self.shot(Pattern::Gray(levels.min_by_key(|level| level.abs_diff(128))?))
    }

    /// Black at an exposure that neither clips a stuck subpixel badly nor loses it in the noise.
    pub fn short_black(&self) -> Option<&Shot> {
        let white = self.shot(Pattern::White)?.brightest_light();
        let blacks = self.shots.iter().filter(|shot| shot.raw.pattern == Pattern::Black);
        let usable = blacks.filter(|black| SHORT_BLACK_LEVELS.contains(&(white * black.raw.seconds)));
        let misfit = |black: &Shot| (white * black.raw.seconds / 0.4).ln().abs();
        usable.min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
    }

    /// Black at an exposure long enough to measure its own light.
    pub fn long_black(&self) -> Option<&Shot> {
        /// Below this share of full scale, drift of the dark level would spoil the reading.
        const LEAST_LEVEL: f32 = 0.01;
        self.shot(Pattern::Black).filter(|black| black.level() > LEAST_LEVEL)
    }
}

impl Shot {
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
