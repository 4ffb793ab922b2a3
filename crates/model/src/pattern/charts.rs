//! The layouts of the patterns that are not plain.
//!
//! A stored frame is read by its pattern's name, so a layout never changes: a better one takes a new name.
//! Each is absent on a panel that is too small for it.

use super::{Block, Drawing, align_marks};
use crate::{Channel, PanelGeometry};

const BLACK: [u8; 3] = [0; 3];
const WHITE: [u8; 3] = [255; 3];
pub(super) const MID_GRAY: [u8; 3] = [128; 3];

pub(super) fn align(panel: &PanelGeometry) -> Drawing {
    let mark = |(column, row)| Block::new([column, row], [2; 2], WHITE);
    Drawing::new(BLACK, align_marks(panel).into_iter().map(mark).collect())
}

/// A code's level. Its top bits repeat below it, so that rounding and cutting both give the code back.
fn level_of(code: u8, bits: u8) -> u8 {
    code << (8 - bits) | code.checked_shr(u32::from(2 * bits - 8)).unwrap_or(0)
}

/// For red, green and blue in turn: a strip of one level, and then a staircase of bars along its middle.
///
/// From a quarter of full scale, where one code is 3% of the light, the bars raise each bit alone and with its
/// neighbour. The strip shows how the light varies from bar to bar by itself. Copies fill the panel.
pub(super) fn bits(panel: &PanelGeometry, bits: u8) -> Option<Drawing> {
    /// Of one copy, in columns and rows. Bars are then about ten pixels wide, and at least six.
    const USUAL_TILE: [u32; 2] = [160, 90];
    const MIN_TILE: [u32; 2] = [96, 54];
    let base = 1_u8 << (bits - 2);
    let raised = (1..bits - 2).flat_map(|bit| [base + (1 << bit), base + (3 << (bit - 1))]);
    let codes: Vec<u8> =
        [0, base / 2, base, base + 1].into_iter().chain(raised).chain([2 * base, 3 * base]).collect();

    let size = [panel.columns, panel.rows];
    let count = [0, 1].map(|axis| (size[axis] / USUAL_TILE[axis]).max(1));
    let tile = [0, 1].map(|axis| size[axis] / count[axis]);
    let margin = tile[1] / 12;
    let bar = [tile[0] / codes.len() as u32, tile[1] / 3 - 2 * margin];
    let mut blocks = Vec::new();
    for channel in Channel::ALL {
        let levels = |code| Channel::ALL.map(|own| if own == channel { level_of(code, bits) } else { 0 });
        let top = tile[1] / 3 * channel.index() as u32;
        blocks.push(Block::new(
            [0, top],
            [bar[0] * codes.len() as u32, tile[1] / 3],
            levels(base + base / 2),
        ));
        blocks.extend(
            codes
                .iter()
                .zip(0..)
                .map(|(&code, at)| Block::new([at * bar[0], top + margin], bar, levels(code))),
        );
    }
    let blocks = blocks.into_iter().map(|block| block.repeated(tile, count)).collect();
    (0..2).all(|axis| size[axis] >= MIN_TILE[axis]).then(|| Drawing::new(BLACK, blocks))
}

/// White squares on black, the first at the top left.
pub(super) fn squares(panel: &PanelGeometry, side: u32) -> Drawing {
    let squares = |first: u32| {
        let count = [panel.columns, panel.rows].map(|pixels| pixels.saturating_sub(first).div_ceil(2 * side));
        Block::new([first; 2], [side; 2], WHITE).repeated([2 * side; 2], count)
    };
    Drawing::new(BLACK, vec![squares(0), squares(side)])
}

pub(super) fn chessboard(panel: &PanelGeometry) -> Option<Drawing> {
    const MIN_SIDE: u32 = 8;
    let side = panel.columns.min(panel.rows) / 4;
    (side >= MIN_SIDE).then(|| squares(panel, side))
}

/// A white window of half the width and height, in the middle of a mid-gray.
pub(super) fn crosstalk(panel: &PanelGeometry) -> Option<Drawing> {
    const MIN_PIXELS: u32 = 48;
    let size = [panel.columns, panel.rows];
    let window = Block::new(size.map(|pixels| pixels / 4), size.map(|pixels| pixels / 2), WHITE);
    (size[0].min(size[1]) >= MIN_PIXELS).then(|| Drawing::new(MID_GRAY, vec![window]))
}

/// Seventeen grays that both 6 and 8 bits have, rising just above the panel's middle and falling just below it.
///
/// Each level's two bars follow one another. Together they see the panel square on, where it is specified.
pub(super) fn gray_steps(panel: &PanelGeometry) -> Option<Drawing> {
    const STEPS: u32 = 17;
    const MIN_BAR: u32 = 4;
    let bar = [panel.columns / STEPS, panel.rows / 6];
    let (left, middle) = ((panel.columns - STEPS * bar[0]) / 2, panel.rows / 2);
    let pair = |step: u32| {
        let levels = [level_of((4 * step).min(63) as u8, 6); 3];
        [(step, middle - bar[1]), (STEPS - 1 - step, middle)]
            .map(|(at, top)| Block::new([left + at * bar[0], top], bar, levels))
    };
    (bar[0].min(bar[1]) >= MIN_BAR).then(|| Drawing::new(BLACK, (0..STEPS).flat_map(pair).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    const PANEL: PanelGeometry = PanelGeometry::new(480, 272, 0.2, 0.2);

    #[test]
    fn the_bars_of_stored_frames_keep_their_codes_and_places() {
        let greens = |depth| -> Vec<_> {
            let drawing = bits(&PANEL, depth).unwrap();
            drawing
                .blocks
                .iter()
                .filter(|bar| bar.corner[1] == 37)
                .map(|bar| bar.levels[1] >> (8 - depth))
                .collect()
        };
        assert_eq!(greens(8), [0, 32, 64, 65, 66, 67, 68, 70, 72, 76, 80, 88, 96, 112, 128, 192]);
        assert_eq!(greens(6), [0, 8, 16, 17, 18, 19, 20, 22, 24, 28, 32, 48]);
        let last = *bits(&PANEL, 8).unwrap().blocks.last().unwrap();
        assert_eq!(last, Block::new([150, 67], [10, 16], [0, 0, 192]).repeated([160, 90], [3, 3]));
    }

    #[test]
    fn six_bit_levels_mean_the_same_to_a_source_that_rounds_and_to_one_that_cuts() {
        for block in
            [bits(&PANEL, 6), gray_steps(&PANEL)].iter().flatten().flat_map(|drawing| &drawing.blocks)
        {
            for level in block.levels.map(u32::from) {
                assert_eq!((level * 63 + 127) / 255, level >> 2);
            }
        }
    }

    #[test]
    fn no_pixel_of_the_finest_squares_is_like_its_neighbour() {
        let screen = squares(&PanelGeometry::new(5, 3, 1.0, 1.0), 1).render(5, 3);
        assert!(
            screen.iter().enumerate().all(|(at, levels)| *levels == if at % 2 == 0 { WHITE } else { BLACK })
        );
    }
}
