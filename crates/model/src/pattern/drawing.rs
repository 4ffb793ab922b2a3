//! A picture as blocks of colour on a plain ground.

/// The one description of a pattern, which fixtures draw, the simulator shows and the inspection expects.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Drawing {
    /// Red, green and blue, each of 255.
    pub ground: [u8; 3],
    /// Later ones lie on top.
    pub blocks: Vec<Block>,
}

/// A rectangle of one colour, and its copies. Each pair is in columns and rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Block {
    /// The top-left pixel of the first copy.
    pub corner: [u32; 2],
    pub size: [u32; 2],
    pub levels: [u8; 3],
    /// From one copy to the next.
    pub step: [u32; 2],
    pub count: [u32; 2],
}

impl Block {
    pub fn new(corner: [u32; 2], size: [u32; 2], levels: [u8; 3]) -> Self {
        Self { corner, size, levels, step: size, count: [1; 2] }
    }

    pub fn repeated(self, step: [u32; 2], count: [u32; 2]) -> Self {
        Self { step, count, ..self }
    }

    /// The top-left pixel of each copy, row by row.
    pub fn corners(&self) -> impl Iterator<Item = [u32; 2]> + use<> {
        let Self { corner, step, count, .. } = *self;
        let along = move |axis: usize| {
            (0..count[axis]).map(move |copy| corner[axis].saturating_add(copy.saturating_mul(step[axis])))
        };
        along(1).flat_map(move |row| along(0).map(move |column| [column, row]))
    }
}

impl Drawing {
    pub fn new(ground: [u8; 3], blocks: Vec<Block>) -> Self {
        Self { ground, blocks }
    }

    /// Every pixel's levels, row by row. What lies beyond the screen is left out.
    pub fn render(&self, columns: u32, rows: u32) -> Vec<[u8; 3]> {
        let mut screen = vec![self.ground; columns as usize * rows as usize];
        for block in &self.blocks {
            for [left, top] in block.corners().filter(|[left, _]| *left < columns) {
                let width = block.size[0].min(columns - left) as usize;
                for row in top..top.saturating_add(block.size[1]).min(rows) {
                    screen[row as usize * columns as usize + left as usize..][..width].fill(block.levels);
                }
            }
        }
        screen
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn copies_are_cut_off_at_the_edge_and_later_blocks_lie_on_top() {
        let stripes = Block::new([1, 0], [2, 9], [1; 3]).repeated([3, 9], [4, 1]);
        let screen = Drawing::new([0; 3], vec![stripes, Block::new([2, 1], [2, 1], [7; 3])]).render(5, 2);
        assert_eq!(screen.iter().map(|levels| levels[0]).collect::<Vec<_>>(), [0, 1, 1, 0, 1, 0, 1, 7, 7, 1]);
    }
}
