//! One unit's frames, registered to its pixel grid and sampled.

use panelsight_model::{Channel, Mesh, PanelGeometry, Pattern, Turn};
use rayon::prelude::*;

use crate::{
    VisionError,
    calibration::SensorCalibration,
    correct::{Colours, RawFrame, total},
    imgproc::flat,
    math::median,
    register::{ChromaticShift, GridPhase, LocatingFrames, Mapping, RegistrationFailure, SPARSE, locate},
    sample::{CellMap, Sampler},
};

/// A lit pattern with more of the frame clipped than this would read too low.
const MAX_CLIPPED_SHARE: f32 = 0.004;
/// On black and gray, bright dots and lines clip long before the rest does.
const MAX_CLIPPED_SHARE_OF_BLACK: f32 = 0.1;
/// The share of full scale that white would reach at the exposure of a black frame that sizes bright faults.
const SHORT_BLACK_LEVELS: std::ops::Range<f32> = 0.03..1.5;

/// What a detector uses a frame for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Primaries,
    ShortBlack,
    LongBlack,
    Gray,
    Sidelight,
}

impl Role {
    pub fn shows(self, pattern: Pattern) -> bool {
        match self {
            Self::Primaries => matches!(pattern, Pattern::Red | Pattern::Green | Pattern::Blue),
            Self::ShortBlack | Self::LongBlack => pattern == Pattern::Black,
            Self::Gray => matches!(pattern, Pattern::Gray(_)),
            Self::Sidelight => pattern == Pattern::Sidelight,
        }
    }

    /// As far as can be told before the other frames are in.
    pub(super) fn may_be_filled_by(self, raw: &RawFrame, white_light: f32) -> bool {
        self.shows(raw.pattern)
            && (self != Self::ShortBlack || SHORT_BLACK_LEVELS.contains(&(white_light * raw.seconds)))
    }
}

pub(crate) struct RegisteredFrames {
    /// Turned so that its stripes run red, green and blue from the left. Every map and mark is on this one.
    pub panel: PanelGeometry,
    /// From the panel as its user counts it.
    pub turn: Turn,
    pub sampler: Sampler,
    pub sampled: Vec<RegisteredFrame>,
    /// Frames that are not sampled: `align`, and clipped ones.
    pub others: Vec<RawFrame>,
    /// Of the white frame, whose edges placed the rows.
    pub row_phase: Option<f32>,
}

/// A frame and its map.
pub(crate) struct RegisteredFrame {
    pub raw: RawFrame,
    pub map: CellMap,
    pub grid: GridPhase,
    /// The panel's median light.
    pub typical: Colours,
}

pub(super) enum Taken {
    Sampled(RegisteredFrame),
    Other(RawFrame),
}

impl Taken {
    pub fn raw_mut(&mut self) -> &mut RawFrame {
        match self {
            Self::Sampled(RegisteredFrame { raw, .. }) | Self::Other(raw) => raw,
        }
    }
}

pub(crate) fn is_clipped(raw: &RawFrame) -> bool {
    match raw.pattern {
        // A faulty bit can clip a bar, and must still be named.
        Pattern::Sidelight | Pattern::Bits6 | Pattern::Bits8 => false,
        Pattern::Black | Pattern::Gray(_) | Pattern::Afterimage => {
            raw.clipped_share() > MAX_CLIPPED_SHARE_OF_BLACK
        }
        _ => raw.clipped_share() > MAX_CLIPPED_SHARE,
    }
}

impl RegisteredFrames {
    pub(super) fn locate(
        turn: Turn,
        locating: &LocatingFrames,
        sensor: &SensorCalibration,
    ) -> Result<Result<Self, RegistrationFailure>, VisionError> {
        let sampler = locate(&turn, locating, sensor)?.map(|mapping| Sampler::new(mapping, sensor));
        Ok(sampler.map(|sampler| {
            let row_phase = GridPhase::measure(locating.white, sensor, &sampler.mapping, SPARSE).row_phase();
            Self { panel: *turn.target(), turn, sampler, sampled: Vec::new(), others: Vec::new(), row_phase }
        }))
    }

    pub(super) fn add(&mut self, raws: Vec<RawFrame>, sensor: &SensorCalibration) {
        // The functional patterns borrow white's moiré, so they come after it.
        let (functional, plain): (Vec<_>, Vec<_>) =
            raws.into_iter().partition(|raw| raw.pattern.is_functional());
        for raws in [plain, functional] {
            let taken: Vec<Taken> = raws.into_par_iter().map(|raw| self.take(raw, sensor)).collect();
            self.file(taken);
        }
    }

    pub(super) fn take(&self, raw: RawFrame, sensor: &SensorCalibration) -> Taken {
        if raw.pattern == Pattern::Align || is_clipped(&raw) {
            Taken::Other(raw)
        } else {
            Taken::Sampled(self.sample(raw, sensor))
        }
    }

    pub(super) fn file(&mut self, all: impl IntoIterator<Item = Taken>) {
        for taken in all {
            match taken {
                Taken::Sampled(frame) => self.sampled.push(frame),
                Taken::Other(raw) => self.others.push(raw),
            }
        }
        // Nothing may depend on the order in which frames were read.
        self.sampled.sort_by_key(|frame| frame.raw.position);
        self.others.sort_by_key(|raw| raw.position);
    }

    /// Sets aside grays that clip where black shows no bright defect to account for it.
    pub(super) fn set_aside_clipped_grays(&mut self) {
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

    pub fn raws_mut(&mut self) -> impl Iterator<Item = &mut RawFrame> {
        self.sampled.iter_mut().map(|frame| &mut frame.raw).chain(&mut self.others)
    }

    pub fn into_raws(self) -> Vec<RawFrame> {
        self.sampled.into_iter().map(|frame| frame.raw).chain(self.others).collect()
    }

    pub fn has(&self, role: Role) -> bool {
        match role {
            Role::Primaries => self.primaries().is_some(),
            Role::ShortBlack => self.short_black().is_some(),
            Role::LongBlack => self.long_black().is_some(),
            Role::Gray => self.gray().is_some(),
            Role::Sidelight => self.of(Pattern::Sidelight).is_some(),
        }
    }

    /// Whether a frame is of gray, and has a pixel that stands out of it and not of white.
    pub fn shows_specks(&self, frame: &RegisteredFrame) -> bool {
        /// Less than any dot that is reported on gray alone.
        const MIN_CONTRAST: f32 = 0.04;
        let Some(white) = self.of(Pattern::White).filter(|_| Role::Gray.shows(frame.raw.pattern)) else {
            return false;
        };
        let shares = frame.map.totals() / white.map.totals();
        // Two away is clear of a dot's blur, and has the same polarity under any inversion.
        let stands_out =
            |row: &[f32]| (2.0 * row[2] - row[0] - row[4]).abs() > MIN_CONTRAST * (row[0] + row[4]);
        flat(&shares)
            .chunks(shares.ncols())
            .any(|row| row.windows(5).fold(false, |any, cells| any | stands_out(cells)))
    }

    /// In the colour that has most.
    pub(super) fn white_light(&self) -> f32 {
        self.of(Pattern::White).map_or(0.0, RegisteredFrame::brightest_light)
    }

    fn sample(&self, raw: RawFrame, sensor: &SensorCalibration) -> RegisteredFrame {
        let grid = GridPhase::measure(&raw, sensor, self.mapping(), SPARSE);
        let chromatic_shift =
            match Channel::ALL.into_iter().find(|&channel| Pattern::primary(channel) == raw.pattern) {
                Some(channel) if grid.is_locked() => {
                    let mut own = grid.chromatic_shift(channel, self.mapping());
                    own.shift[1] += grid.shake_from(self.row_phase);
                    own
                }
                Some(channel) => ChromaticShift::stripe(channel),
                None => ChromaticShift::PIXEL,
            };
        // A picture's own edges would be taken for a beat.
        let white = self.sampled.iter().find(|frame| frame.raw.pattern == Pattern::White);
        let like = white.filter(|_| raw.pattern.is_functional() && raw.pattern != Pattern::Afterimage);
        let map = self.sampler.sample(&raw, chromatic_shift, like.map(|white| &white.map));
        RegisteredFrame { typical: map.typical(), raw, map, grid }
    }

    pub fn mapping(&self) -> &Mapping {
        &self.sampler.mapping
    }

    /// Of the panel as its user counts it.
    pub fn mesh(&self) -> Mesh {
        let size = [self.turn.source().columns, self.turn.source().rows].map(f64::from);
        Mesh::new(|shares| {
            self.mapping().to_sensor(self.turn.point([0, 1].map(|axis| shares[axis] * size[axis])))
        })
    }

    /// Without them, the panel was taken to be upright and not mirrored.
    pub fn has_fiducials(&self) -> bool {
        self.others.iter().any(|raw| raw.pattern == Pattern::Align)
    }

    /// Each primary's share of the light of all three.
    pub fn primary_shares(&self) -> Option<[f32; 3]> {
        let lights = self.primaries()?.map(RegisteredFrame::light);
        Some(lights.map(|light| light / lights.iter().sum::<f32>()))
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
        let white = self.white_light();
        let usable = self.sampled.iter().filter(|frame| Role::ShortBlack.may_be_filled_by(&frame.raw, white));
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
