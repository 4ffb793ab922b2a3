//! A frame beside its pattern's drawing, and the light of its rectangles.

use panelsight_model::{Block, Drawing, Pattern};

use crate::{
    correct::{Colours, total},
    imgproc::BoundingBox,
    math::{mad_sigma, median},
    sample::{RegisteredFrame, RegisteredFrames},
};

pub(super) struct Chart<'a> {
    pub frames: &'a RegisteredFrames,
    pub frame: &'a RegisteredFrame,
    pub drawing: Drawing,
}

/// In the panel's own columns and rows.
#[derive(Clone, Copy)]
pub(super) struct Rectangle {
    pub corner: [u32; 2],
    pub size: [u32; 2],
}

/// A rectangle's light, as a share of what a plain frame has there.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub total: f32,
    pub colours: Colours,
    /// The standard error of `total`.
    pub error: f32,
}

impl Rectangle {
    pub fn copies(block: &Block) -> impl Iterator<Item = Self> + use<> {
        let size = block.size;
        block.corners().map(move |corner| Self { corner, size })
    }

    /// Without the rim that its neighbours' blur reaches. Its width is even, so that inversion cancels.
    pub fn inside(self) -> Self {
        /// From this size on, a rectangle can spare two pixels on each side.
        const ROOMY: u32 = 16;
        let rim = self.size.map(|side| if side < ROOMY { 1 } else { 2 });
        Self {
            corner: [0, 1].map(|axis| self.corner[axis] + rim[axis]),
            size: [(0, !1), (1, !0)]
                .map(|(axis, mask)| (self.size[axis].saturating_sub(2 * rim[axis]) & mask).max(1)),
        }
    }
}

impl<'a> Chart<'a> {
    pub fn of(frames: &'a RegisteredFrames, pattern: Pattern) -> Option<Self> {
        Some(Self { frames, frame: frames.of(pattern)?, drawing: pattern.drawing(frames.turn.source())? })
    }

    /// Dividing by `plain` takes out the backlight's shape and each subpixel's own gain. Dots and lines are left out.
    pub fn share(&self, area: Rectangle, plain: &RegisteredFrame) -> Share {
        /// A cell further than this from the median, in deviations and as a share of it, is under a defect.
        const MAX_SIGMAS: f32 = 3.0;
        const MAX_SHARE: f32 = 0.15;
        /// Neighbouring cells share their samples, so fewer of them are independent.
        const CELLS_A_SAMPLE: f32 = 2.0;
        let last = [0, 1].map(|axis| area.corner[axis] + area.size[axis] - 1);
        let [one, other] =
            [area.corner, last].map(|pixel| self.frames.turn.pixel(pixel).map(|at| at as usize));
        let bounds = BoundingBox {
            start: [0, 1].map(|axis| one[axis].min(other[axis])),
            end: [0, 1].map(|axis| one[axis].max(other[axis]) + 1),
        };
        let cells: Vec<[Colours; 2]> =
            bounds.cells().map(|cell| [self.frame.map.at(cell), plain.map.at(cell)]).collect();
        let ratio = |[own, plain]: &[Colours; 2]| total(*own) / total(*plain).max(f32::MIN_POSITIVE);
        let typical = median(cells.iter().map(ratio));
        let deviation = mad_sigma(cells.iter().map(|cell| ratio(cell) - typical));
        let reach = MAX_SIGMAS * deviation + MAX_SHARE * typical.abs();
        let (mut sums, mut count) = ([[0.0; 3]; 2], 0.0);
        for cell in cells.iter().filter(|cell| (ratio(cell) - typical).abs() <= reach) {
            sums.as_flattened_mut()
                .iter_mut()
                .zip(cell.as_flattened())
                .for_each(|(sum, light)| *sum += light);
            count += 1.0;
        }
        Share {
            total: ratio(&sums),
            colours: std::array::from_fn(|colour| sums[0][colour] / sums[1][colour].max(f32::MIN_POSITIVE)),
            error: deviation * (CELLS_A_SAMPLE / f32::max(count, 1.0)).sqrt(),
        }
    }
}
