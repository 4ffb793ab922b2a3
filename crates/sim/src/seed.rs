//! Independent random streams from one seed.

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::{Distribution, StandardNormal};

pub(crate) type Random = Xoshiro256PlusPlus;

/// Each use of randomness branches off under a name, so that one use never shifts another's numbers.
#[derive(Clone, Copy)]
pub(crate) struct Seed(pub u64);

impl Seed {
    pub fn branch(self, name: &str) -> Self {
        name.bytes().fold(self, |seed, byte| seed.nth(byte.into()))
    }

    /// One step of SplitMix64.
    pub fn nth(self, index: u64) -> Self {
        let mut z = self.0.wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(z ^ (z >> 31))
    }

    pub fn random(self) -> Random {
        Random::seed_from_u64(self.0)
    }
}

pub(crate) fn normal(random: &mut Random) -> f32 {
    StandardNormal.sample(random)
}
