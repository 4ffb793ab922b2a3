//! The region of interest (ROI) around one candidate, on the raw samples.
//!
//! Each sample sees a known mix of points on the subpixels' apertures. So any explanation of the
//! candidate, be it stuck subpixels or a particle, predicts the samples, and explanations can compete.

mod dots;
mod samples;
mod shape_model;
mod shapes;
mod stripe;

use std::sync::OnceLock;

use ndarray::Array2;
use panelsight_model::{Channel, Dot, Polarity};

use self::stripe::{PhaseBins, Stripe};
pub(crate) use self::{
    dots::{DotFit, fit_dots},
    samples::Roi,
    shapes::{ShapeFit, ShapeKind, fit_band, fit_shape},
};
use crate::{
    correct::{Colours, RawFrame, Sample, strongest, total},
    imgproc::{BoundingBox, Cell, at},
    math::median,
    sample::{RegisteredFrame, RegisteredFrames},
    signature::Excused,
};

/// Cells that share one measurement of aperture and blur.
const TILE: usize = 24;
/// The side of the square of clean pixels that it is made on.
const CLEAN_SIDE: usize = 8;
/// A sensor colour that sees less of a stripe than this share of the best one adds little but noise.
const MIN_HUE: f32 = 0.4;
/// Between the stripes there is too little light for a loss to show.
const MIN_PREDICTED: f32 = 0.4;
/// More samples than this only slow a fit down.
const MAX_SAMPLES: f64 = 1500.0;

pub(crate) struct RoiSampler<'a> {
    frames: &'a RegisteredFrames,
    primaries: [&'a RegisteredFrame; 3],
    /// What each primary's map would read without defects.
    levels: [&'a Array2<f32>; 3],
    /// Cells at or near anything that stands out.
    busy: &'a Array2<bool>,
    min_dot_fraction: f32,
    pub excused: &'a Excused,
    tiles: Array2<OnceLock<[Stripe; 3]>>,
}

/// One raw sample, placed on the panel.
struct PlacedSample {
    sample: Sample,
    point: [f64; 2],
    cell: Cell,
    light: f32,
}

impl<'a> RoiSampler<'a> {
    pub fn new(
        frames: &'a RegisteredFrames,
        primaries: [&'a RegisteredFrame; 3],
        levels: [&'a Array2<f32>; 3],
        busy: &'a Array2<bool>,
        min_dot_fraction: f32,
        excused: &'a Excused,
    ) -> Self {
        let [columns, rows] = frames.mapping().cells().map(|cells| cells.div_ceil(TILE));
        Self {
            frames,
            primaries,
            levels,
            busy,
            min_dot_fraction,
            excused,
            tiles: Array2::default((rows, columns)),
        }
    }

    /// The light missing from the three primaries. `black` is first taken off, to cancel stuck subpixels.
    pub fn dark_roi(
        &self,
        bounds: BoundingBox,
        keep: &dyn Fn(Cell) -> bool,
        black: Option<&RawFrame>,
    ) -> Roi {
        /// About this share of a frame's samples lie on a lit stripe of one of the primaries.
        const USEFUL_SHARE: f64 = 0.6;
        let stripes = self.stripes(bounds);
        let mut roi = Roi::new(bounds, self, stripes, Polarity::Dark);
        let stride = self.stride(bounds, USEFUL_SHARE);
        for (channel, frame) in Channel::ALL.into_iter().zip(self.primaries) {
            let (stripe, hue) = (&stripes[channel.index()], hue(frame));
            let displacement = frame.map.chromatic_shift.displacement(bounds.centre());
            self.visit(&frame.raw, bounds, useful_colours(hue), |seen| {
                let point = [0, 1].map(|axis| seen.point[axis] - displacement[axis]);
                if !(is_chosen(seen.sample, stride)
                    && keep(seen.cell)
                    && stripe.across(point[0]) > MIN_PREDICTED)
                {
                    return;
                }
                let stuck = black.map_or(0.0, |black| {
                    self.light(black, seen.cell, black.samples[seen.sample.index], seen.sample.colour)
                });
                let normal = at(self.levels[channel.index()], seen.cell) * hue[seen.sample.colour];
                let predicted = roi.add_term(channel, stripe, point, 1.0 / stripe.misfit);
                roi.end_sample(predicted - (seen.light - stuck) / normal / stripe.misfit);
            });
        }
        let usual = |cell: Cell| {
            Channel::ALL.map(|channel| {
                Dot::new(
                    cell[0] as u32,
                    cell[1] as u32,
                    channel,
                    self.excused.usual_loss(cell, channel).into(),
                )
            })
        };
        roi.subtract(&bounds.cells().flat_map(usual).filter(|dot| dot.fraction != 0.0).collect::<Vec<_>>());
        roi
    }

    /// The light on a black frame, where each sample may see all three stripes.
    pub fn bright_roi(
        &self,
        bounds: BoundingBox,
        keep: &dyn Fn(Cell) -> bool,
        black: &RegisteredFrame,
    ) -> Roi {
        self.roi_above(bounds, keep, (black, self.leak(black)))
    }

    /// The light on gray beyond that of the pixels around. Gray changes too much with the angle to go by its median.
    pub fn gray_roi(&self, bounds: BoundingBox, keep: &dyn Fn(Cell) -> bool, gray: &RegisteredFrame) -> Roi {
        let of_white =
            |cell| total(gray.map.at(cell)) / self.levels.iter().map(|level| at(level, cell)).sum::<f32>();
        let around = bounds.grown(1, self.frames.mapping().cells()).border();
        let mut roi = self.roi_above(bounds, keep, (gray, median(around.map(of_white))));
        roi.may_be_clipped = true;
        roi
    }

    fn roi_above(
        &self,
        bounds: BoundingBox,
        keep: &dyn Fn(Cell) -> bool,
        dim: (&RegisteredFrame, f32),
    ) -> Roi {
        let hues = self.primaries.map(hue);
        let normal =
            |c: usize, seen: &PlacedSample| at(self.levels[c], seen.cell) * hues[c][seen.sample.colour];
        self.roi_on_black(bounds, keep, dim, self.stripes(bounds), normal)
    }

    /// As a share of white.
    fn leak(&self, black: &RegisteredFrame) -> f32 {
        black.light() / self.primaries.iter().map(|frame| frame.light()).sum::<f32>()
    }

    /// The same samples, to be explained by white light through a hole in the filters and the black matrix.
    pub fn hole_roi(&self, bounds: BoundingBox, keep: &dyn Fn(Cell) -> bool, black: &RegisteredFrame) -> Roi {
        let (hues, stripes) = (self.primaries.map(hue), self.stripes(bounds));
        let normal = |_, seen: &PlacedSample| {
            (0..3).map(|c| at(self.levels[c], seen.cell) * hues[c][seen.sample.colour]).sum::<f32>() / 3.0
        };
        let open = Channel::ALL.map(|channel| stripes[channel.index()].without_matrix(channel));
        self.roi_on_black(bounds, keep, (black, self.leak(black)), &open, normal)
    }

    /// `normal` is what a sample would read of each colour's stripes, were they all on and blurred evenly.
    fn roi_on_black(
        &self,
        bounds: BoundingBox,
        keep: &dyn Fn(Cell) -> bool,
        (black, leak): (&RegisteredFrame, f32),
        stripes: &[Stripe; 3],
        normal: impl Fn(usize, &PlacedSample) -> f32,
    ) -> Roi {
        let mut roi = Roi::new(bounds, self, stripes, Polarity::Bright);
        let displacements =
            self.primaries.map(|frame| frame.map.chromatic_shift.displacement(bounds.centre()));
        let white: f32 = self.primaries.iter().map(|frame| frame.light()).sum();
        let stride = self.stride(bounds, 1.0);
        self.visit(&black.raw, bounds, [true; 3], |seen| {
            if !(is_chosen(seen.sample, stride) && keep(seen.cell)) {
                return;
            }
            let mut if_white = 0.0;
            for (c, channel) in Channel::ALL.into_iter().enumerate() {
                let point = [0, 1].map(|axis| seen.point[axis] - displacements[c][axis]);
                if_white += roi.add_term(channel, &stripes[c], point, normal(c, &seen) / white);
            }
            roi.end_sample(seen.light / white - leak * if_white);
        });
        roi
    }

    /// One sample in how many is enough, when `share` of a frame's samples are of use.
    fn stride(&self, bounds: BoundingBox, share: f64) -> usize {
        let [across, down] = self.frames.mapping().middle().pitch_px();
        let planes = self.primaries[0].raw.plane_count();
        let samples = (bounds.size()[0] * bounds.size()[1] * planes) as f64 * across * down * share;
        (samples / MAX_SAMPLES).round().max(1.0) as usize
    }

    fn stripes(&self, near: BoundingBox) -> &[Stripe; 3] {
        let [column, row] = near.centre().map(|at| at as usize / TILE);
        self.tiles[[row, column]].get_or_init(|| {
            let clean = self.clean_square([column, row].map(|tile| tile * TILE + TILE / 2));
            Channel::ALL.map(|channel| self.measure_stripe(channel, clean))
        })
    }

    /// The square near a cell that has the fewest busy cells, or the nearest with almost none.
    fn clean_square(&self, near: Cell) -> BoundingBox {
        const STEPS: [isize; 7] = [0, -1, 1, -2, 2, -4, 4];
        let limit = self.frames.mapping().cells();
        let square = |steps: [isize; 2]| {
            let start = [0, 1].map(|axis| {
                let wanted = near[axis]
                    .saturating_add_signed(steps[axis] * CLEAN_SIDE as isize - CLEAN_SIDE as isize / 2);
                wanted.clamp(2, limit[axis] - CLEAN_SIDE - 2)
            });
            BoundingBox { start, end: start.map(|i| i + CLEAN_SIDE) }
        };
        let trials = STEPS.iter().flat_map(|&across| STEPS.map(|down| [across, down])).map(|steps| {
            let busy = square(steps).cells().filter(|&cell| at(self.busy, cell)).count();
            (busy / CLEAN_SIDE, steps[0].abs() + steps[1].abs(), steps)
        });
        square(trials.min().map_or([0; 2], |(.., steps)| steps))
    }

    fn measure_stripe(&self, channel: Channel, square: BoundingBox) -> Stripe {
        let frame = self.primaries[channel.index()];
        let (hue, displacement) = (hue(frame), frame.map.chromatic_shift.displacement(square.centre()));
        let is_all_busy = square.cells().filter(|&cell| !at(self.busy, cell)).count() < CLEAN_SIDE;
        let mut bins = PhaseBins::new();
        self.visit(&frame.raw, square, useful_colours(hue), |seen| {
            if is_all_busy || !at(self.busy, seen.cell) {
                let normal = at(self.levels[channel.index()], seen.cell) * hue[seen.sample.colour];
                bins.add([0, 1].map(|axis| seen.point[axis] - displacement[axis]), seen.light / normal);
            }
        });
        let [across, down] = self.frames.mapping().local(square.centre()).pitch_px();
        Stripe::fit(&bins, channel, frame.grid.psf_sigma(0.5), (across / down) as f32)
    }

    /// Visits the sound samples that fall within `bounds`, or just over the panel's edge beside it.
    fn visit(
        &self,
        raw: &RawFrame,
        bounds: BoundingBox,
        wanted: [bool; 3],
        mut visitor: impl FnMut(PlacedSample),
    ) {
        const OVERHANG: f64 = 0.3;
        let local = self.frames.mapping().local(bounds.centre());
        let half = bounds.size().map(|cells| cells as f64 / 2.0 + OVERHANG);
        let (clip_level, last) = (raw.clip_level(), self.frames.mapping().cells().map(|cells| cells - 1));
        let window = raw.window(local.sensor, local.reach(half));
        let interpolated = raw.interpolated_in(&window);
        raw.visit(&window, wanted, |sample| {
            let point = local.to_panel(sample.x, sample.y);
            if sample.value < clip_level
                && !interpolated.contains(&sample.index)
                && (0..2).all(|axis| (point[axis] - local.panel[axis]).abs() < half[axis])
            {
                let cell = [0, 1].map(|axis| (point[axis] as usize).min(last[axis]));
                visitor(PlacedSample {
                    sample,
                    point,
                    cell,
                    light: self.light(raw, cell, sample.value, sample.colour),
                });
            }
        });
    }

    #[inline]
    fn light(&self, raw: &RawFrame, cell: Cell, value: u16, colour: usize) -> f32 {
        self.frames.sampler.light(raw, cell, colour, f32::from(value))
    }
}

/// Each sensor colour's light for one unit of the map's total.
fn hue(frame: &RegisteredFrame) -> Colours {
    frame.typical.map(|light| light / frame.light())
}

fn useful_colours(hue: Colours) -> [bool; 3] {
    hue.map(|share| share > MIN_HUE * hue[strongest(hue)])
}

/// Chooses one sample in `stride`, in no pattern that could beat with the stripes.
fn is_chosen(sample: Sample, stride: usize) -> bool {
    let scrambled = (sample.index as u32).wrapping_mul(0x9E37_79B9);
    stride == 1
        || ((scrambled ^ scrambled >> 15).wrapping_mul(0x85EB_CA6B) >> 16).is_multiple_of(stride as u32)
}
