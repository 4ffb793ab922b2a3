//! Which fault of the data bus explains the staircases.
//!
//! Every fault turns each code into another, and so predicts which steps are flat, doubled or backwards. A panel's
//! curve is not known, so only the sizes of steps are compared, and loosely, with a power law of any gamma.

use panelsight_model::{BitFault, Channel, Signal};

use crate::math::median;

/// A real curve's slope is within this share of a power law's: among the fine steps, which set the scale, and beyond.
const SLOPE_TOLERANCES: [f32; 2] = [0.15, 0.2];
/// Of a bar's light: what blur and unevenness leave in a step, however little noise there is.
const LEVEL_TOLERANCE: f32 = 0.003;
/// Misfits are sums of squares, in tolerances. A fault is named if it fits better than a sound bus by this much,
const MIN_GAIN: f32 = 16.0;
/// and this well. A flat step where there should be a rise adds up to 44.
const MAX_MISFIT: f32 = 45.0;
/// No curve of a sound panel fits worse.
const MAX_SOUND_MISFIT: f32 = 90.0;
/// Of the primary. Every staircase spans more, whichever bit is lost.
const MIN_SPAN: f32 = 0.03;

/// The bars of one colour. Light is a share of its primary's.
#[derive(Clone)]
pub(super) struct Staircase {
    pub channel: Channel,
    pub bits: u8,
    /// They begin with 0, then half of the base, the base, and the base with bit 0, bit 1 and both. The last is thrice the base.
    pub codes: Vec<u8>,
    /// The first bar's light, and how much each other bar has more than the one before.
    pub lowest: f32,
    pub steps: Vec<f32>,
    /// The standard error of a step.
    pub noise: f32,
}

/// The position of the base among the codes.
pub(super) const BASE: usize = 2;

/// What a bus does to a code. Bits are given as masks.
#[derive(Clone, Copy, PartialEq)]
enum Wiring {
    Sound,
    Low(u8),
    High(u8),
    /// Two drivers fight, and low wins, or high, or one of the two.
    And(u8),
    Or(u8),
    Follows {
        both: u8,
        leader: u8,
    },
    Swapped(u8),
}

impl Wiring {
    fn all(bits: u8) -> impl Iterator<Item = Self> {
        let masks = move || (0..bits).map(|bit| 1_u8 << bit);
        let of_pair = |(one, other): (u8, u8)| {
            let both = one | other;
            let led = [one, other].map(|leader| Self::Follows { both, leader });
            [Self::And(both), Self::Or(both), Self::Swapped(both), Self::Low(both), Self::High(both)]
                .into_iter()
                .chain(led)
        };
        let pairs = masks()
            .flat_map(move |one| masks().filter(move |&other| other > one).map(move |other| (one, other)));
        masks().flat_map(|mask| [Self::Low(mask), Self::High(mask)]).chain(pairs.flat_map(of_pair))
    }

    fn apply(self, code: u8) -> u8 {
        let set = |mask: u8, is_high: bool| if is_high { code | mask } else { code & !mask };
        match self {
            Self::Sound => code,
            Self::Low(mask) => set(mask, false),
            Self::High(mask) => set(mask, true),
            Self::And(both) => set(both, code & both == both),
            Self::Or(both) => set(both, code & both != 0),
            Self::Follows { both, leader } => set(both, code & leader != 0),
            Self::Swapped(both) if (code & both).count_ones() == 1 => code ^ both,
            Self::Swapped(_) => code,
        }
    }

    /// Added to its misfit, so that of two that fit alike the commoner is named.
    fn prior(self) -> f32 {
        let are_neighbours = |both: u8| both >> both.trailing_zeros() == 0b11;
        match self {
            Self::Sound => 0.0,
            Self::Low(mask) | Self::High(mask) => {
                if mask.is_power_of_two() {
                    0.0
                } else {
                    6.0
                }
            }
            Self::And(both) | Self::Or(both) | Self::Swapped(both) | Self::Follows { both, .. } => {
                if are_neighbours(both) {
                    1.0
                } else {
                    8.0
                }
            }
        }
    }
}

impl Staircase {
    fn light(&self, bar: usize) -> f32 {
        self.lowest + self.steps[..bar].iter().sum::<f32>()
    }

    fn span(&self) -> f32 {
        let lights = || (0..self.codes.len()).map(|bar| self.light(bar));
        lights().fold(f32::MIN, f32::max) - lights().fold(f32::MAX, f32::min)
    }

    fn tolerance(&self, step: usize) -> f32 {
        self.noise.hypot(LEVEL_TOLERANCE * self.light(step))
    }

    /// Whether a flat step of one code would be noticed.
    pub fn shows_one_code(&self) -> bool {
        /// With less, a stuck bit 0 would not gain [`MIN_GAIN`].
        const MIN_TOLERANCES: f32 = 4.0;
        let last = self.codes.len() / 2;
        let a_code = (self.light(last) - self.light(BASE)) / f32::from(self.codes[last] - self.codes[BASE]);
        a_code > MIN_TOLERANCES * self.tolerance(BASE)
    }

    /// Of the gamma that suits it best.
    fn misfit(&self, wiring: Wiring) -> f32 {
        (6..=17_u8)
            .map(|fifths| self.misfit_at(wiring, f32::from(fifths) / 5.0))
            .fold(f32::INFINITY, f32::min)
    }

    fn misfit_at(&self, wiring: Wiring, gamma: f32) -> f32 {
        /// A step that is this many tolerances high helps to set the curve's scale.
        const MIN_TOLERANCES: f32 = 5.0;
        let light = |bar: usize| f32::from(wiring.apply(self.codes[bar])).powf(gamma);
        let ideals: Vec<f32> = (0..self.steps.len()).map(|step| light(step + 1) - light(step)).collect();
        let steps = || (0..self.steps.len()).map(|step| (step, ideals[step], self.steps[step]));
        let clear = steps().filter(|&(step, ideal, seen)| {
            ideal * seen > 0.0 && seen.abs() > MIN_TOLERANCES * self.tolerance(step)
        });
        let scale = median(clear.map(|(_, ideal, seen)| seen / ideal));
        let miss = |(step, ideal, seen): (usize, f32, f32)| {
            let (expected, is_fine) = (scale * ideal, (BASE..self.steps.len() - 3).contains(&step));
            let of_slope = SLOPE_TOLERANCES[usize::from(!is_fine)] * expected.abs().max(seen.abs());
            ((seen - expected) / self.tolerance(step).hypot(of_slope)).powi(2)
        };
        steps().map(miss).sum()
    }

    /// Absent if nothing explains it.
    fn wiring(&self) -> Option<Wiring> {
        // Where one code is lost in the noise, chance alone can look like a stuck bit 0.
        let (sound, min_gain) =
            (self.misfit(Wiring::Sound), if self.shows_one_code() { MIN_GAIN } else { 2.0 * MIN_GAIN });
        if self.span() < MIN_SPAN {
            return None;
        } else if sound < min_gain {
            return Some(Wiring::Sound);
        }
        let scored = Wiring::all(self.bits).map(|wiring| (self.misfit(wiring) + wiring.prior(), wiring));
        let best = scored
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|&(misfit, _)| misfit < MAX_MISFIT && sound - misfit > min_gain);
        best.map(|(_, wiring)| wiring).or((sound < MAX_SOUND_MISFIT).then_some(Wiring::Sound))
    }

    /// Takes out what bit 0 adds if that is far more than one code, since it lights another colour's top bit.
    fn take_out_spill(&mut self) -> bool {
        /// Of the step from half of the base to the base, which is sixteen or more of bit 0's.
        const MIN_SHARE: f32 = 0.75;
        let [up, down, up_again, down_again] = std::array::from_fn(|step| self.steps[BASE + step]);
        let least = MIN_SHARE * self.steps[BASE - 1].abs() + 5.0 * self.noise;
        let spills = [up, -down, up_again, -down_again].iter().all(|&step| step > least);
        if spills {
            // The spill is too large to take off exactly, so each pair of steps shares what the two make together.
            let halves = [up.midpoint(down), up_again.midpoint(down_again)];
            self.steps[BASE..BASE + 4].copy_from_slice(&[halves[0], halves[0], halves[1], halves[1]]);
        }
        spills
    }

    /// The log of the five finest bars' mean light over the last bar's, both above the first.
    fn curve(&self, light: impl Fn(usize) -> f32) -> f32 {
        let (fine, last) = (BASE..BASE + 5, self.codes.len() - 1);
        let mean = fine.clone().map(&light).sum::<f32>() / fine.len() as f32;
        ((mean - light(0)) / (light(last) - light(0))).ln()
    }

    /// How much more light a code has than the first bar, if a bar shows it.
    fn rise_to(&self, code: u8) -> Option<f32> {
        Some(self.light(self.codes.iter().position(|own| *own == code)?) - self.lowest)
    }

    /// A bit that is stuck high gives the steps that it gives when low, from a curve that is moved by its weight.
    /// The sound colours show where the curve belongs, if they agree closely enough.
    fn is_stuck_high(&self, mask: u8, sound: &[&Self]) -> Option<bool> {
        /// By so much the steps alone decide it.
        const CLEAR_GAIN: f32 = 8.0;
        /// Of the distance between the two answers.
        const MAX_DOUBT: f32 = 0.4;
        let (one, other, base) = (sound.first()?, sound.last()?, self.codes[BASE]);
        // A high bit would light the first bar.
        if one.rise_to(mask).is_some_and(|rise| self.lowest < rise / 2.0) {
            return Some(false);
        }
        let gamma = (one.rise_to(3 * base)? / one.rise_to(base)?).ln() / 3_f32.ln();
        let gain = self.misfit_at(Wiring::Low(mask), gamma) - self.misfit_at(Wiring::High(mask), gamma);
        if gain.abs() > CLEAR_GAIN {
            return Some(gain > 0.0);
        }
        let [own, one, other] =
            [self, one, other].map(|staircase| staircase.curve(|bar| staircase.light(bar)));
        let ideal = |wiring: Wiring| self.curve(|bar| f32::from(wiring.apply(self.codes[bar])).powf(gamma));
        let [low, high] = [Wiring::Low(mask), Wiring::High(mask)]
            .map(|wiring| one.midpoint(other) + ideal(wiring) - ideal(Wiring::Sound));
        let is_near = |a: f32, b: f32| (a - b).abs() < MAX_DOUBT * (high - low).abs();
        let answer = [(false, low), (true, high)].into_iter().find(|&(_, curve)| is_near(curve, own));
        let by_chance = sound.iter().map(|sound| sound.noise / sound.light(BASE)).fold(0.0, f32::max);
        let agree = sound.len() > 1 && is_near(((one - other).abs() - by_chance).max(0.0), 0.0);
        answer.filter(|_| agree).map(|(is_high, _)| is_high)
    }

    fn signals(&self, mask: u8) -> impl Iterator<Item = Signal> + use<> {
        let channel = self.channel;
        (0..self.bits).filter(move |bit| mask >> bit & 1 == 1).map(move |bit| Signal { channel, bit })
    }

    fn faults(&self, wiring: Option<Wiring>, sound: &[&Self]) -> Vec<BitFault> {
        let pair = |both: u8| self.signals(both).collect::<Vec<_>>().try_into().ok();
        match wiring {
            None => vec![BitFault::Disordered { channel: self.channel }],
            Some(Wiring::Sound) => Vec::new(),
            Some(Wiring::Low(mask) | Wiring::High(mask)) => {
                let is_high = self.is_stuck_high(mask, sound);
                let fault = |signal| match is_high {
                    Some(true) => BitFault::StuckHigh { signal },
                    Some(false) => BitFault::StuckLow { signal },
                    None => BitFault::Stuck { signal },
                };
                self.signals(mask).map(fault).collect()
            }
            Some(Wiring::And(both) | Wiring::Or(both) | Wiring::Follows { both, .. }) => {
                pair(both).map(|signals| BitFault::Bridged { signals }).into_iter().collect()
            }
            Some(Wiring::Swapped(both)) => {
                pair(both).map(|signals| BitFault::Swapped { signals }).into_iter().collect()
            }
        }
    }
}

/// From red's, green's and blue's staircases, and the share by which white outshines the primaries together.
/// Absent if most are beyond explaining, as in a frame of another pattern.
pub(super) fn diagnose(staircases: &[Staircase], white_excess: f32) -> Option<Vec<BitFault>> {
    /// A primary without its top bit has lost more of white than this.
    const MIN_EXCESS: f32 = 0.03;
    let mut staircases = staircases.to_vec();
    let spills: Vec<bool> = staircases.iter_mut().map(Staircase::take_out_spill).collect();
    let mut wirings: Vec<Option<Wiring>> = staircases.iter().map(Staircase::wiring).collect();
    if wirings.iter().flatten().count() < 2 {
        return None;
    }
    // On a connector, one colour's top bit lies beside the next colour's bit 0.
    let mut faults = Vec::new();
    for (lower, upper) in [(0, 1), (1, 2), (2, 0)] {
        let top = staircases[lower].bits - 1;
        let signals = [
            Signal { channel: staircases[lower].channel, bit: top },
            Signal { channel: staircases[upper].channel, bit: 0 },
        ];
        let has_lost_top = wirings[lower] == Some(Wiring::Low(1 << top));
        let has_lost_bottom = matches!(wirings[upper], Some(Wiring::Low(1) | Wiring::High(1)));
        if spills[upper] {
            faults.push(if has_lost_top {
                BitFault::Swapped { signals }
            } else {
                BitFault::Bridged { signals }
            });
        } else if has_lost_top && has_lost_bottom && white_excess > MIN_EXCESS {
            faults.push(BitFault::Bridged { signals });
            wirings[upper] = Some(Wiring::Sound);
        } else {
            continue;
        }
        wirings[lower] = wirings[lower].map(|wiring| if has_lost_top { Wiring::Sound } else { wiring });
    }
    let both = || staircases.iter().zip(&wirings);
    let sound: Vec<&Staircase> = both()
        .filter(|(_, wiring)| **wiring == Some(Wiring::Sound))
        .map(|(staircase, _)| staircase)
        .collect();
    faults.extend(both().flat_map(|(staircase, &wiring)| staircase.faults(wiring, &sound)));
    Some(faults)
}

#[cfg(test)]
mod tests {
    use super::*;

    const CODES: [u8; 16] = [0, 32, 64, 65, 66, 67, 68, 70, 72, 76, 80, 88, 96, 112, 128, 192];

    /// A driver's ladder is straight between its taps, and the liquid crystal bends that into an S.
    fn real_curve(code: u8, gamma: f32) -> f32 {
        let tap = |code: f32| {
            let share = code / 256.0;
            (share - 0.03 * (std::f32::consts::TAU * share).sin()).powf(gamma)
        };
        let (below, part) = (f32::from(code & !31), f32::from(code & 31) / 32.0);
        0.004 + tap(below) + part * (tap(below + 32.0) - tap(below))
    }

    fn named(green: Wiring, gammas: [f32; 3]) -> Option<Vec<String>> {
        let staircases = Channel::ALL.map(|channel| {
            let wiring = if channel == Channel::Green { green } else { Wiring::Sound };
            let lights = CODES.map(|code| real_curve(wiring.apply(code), gammas[channel.index()]));
            let steps = lights.windows(2).map(|pair| pair[1] - pair[0]).collect();
            Staircase { channel, bits: 8, codes: CODES.into(), lowest: lights[0], steps, noise: 2e-5 }
        });
        Some(diagnose(&staircases, 0.0)?.iter().map(BitFault::to_string).collect())
    }

    #[test]
    fn a_curve_that_is_no_power_law_hides_no_signal_and_blames_none() {
        for gamma in [1.8, 2.2, 2.8] {
            let gammas = [gamma - 0.1, gamma, gamma + 0.15];
            assert_eq!(named(Wiring::Sound, gammas).unwrap(), [""; 0]);
            for bit in 0..8 {
                for (wiring, level) in [(Wiring::Low(1 << bit), " low"), (Wiring::High(1 << bit), " high")] {
                    let (found, stuck) = (named(wiring, gammas).unwrap(), format!("G{bit} is stuck"));
                    assert!(
                        found == [stuck.clone()] || found == [stuck + level],
                        "{gamma} {bit}{level}: {found:?}"
                    );
                }
            }
        }
    }

    #[test]
    fn two_open_tracks_are_both_named() {
        assert_eq!(named(Wiring::Low(0b1_0100), [2.2; 3]).unwrap(), ["G2 is stuck low", "G4 is stuck low"]);
    }
}
