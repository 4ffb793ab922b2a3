//! The virtual fixture's hardware, on which the real firmware runs.

use std::{f64::consts::PI, thread, time::Duration};

use panelsight_devices::fixture::{
    Backlight, Board, Equipment, Fill, Picture, Rail, Refusal, Sensed, Timing,
};

use super::{Glitch, Shared, World};
use crate::{
    DeadLook, Panel,
    seed::{Random, Seed, normal},
};

/// The photodiode's counts on the model's white, and its noise.
const WHITE_COUNTS: f64 = 45_000.0;
const NOISE_COUNTS: f64 = 4.0;
const SHORT_CIRCUIT_MA: f64 = 2500.0;
/// A first-order change takes this many time constants from 10% to 90%: ln 9.
const TIME_CONSTANTS_AN_EDGE: f64 = 2.197_224_577;
/// Shorter waits are saved up, since a sleep overshoots.
const SHORTEST_SLEEP: Duration = Duration::from_millis(5);
/// Real panels take minutes to stick, which no test has.
const STICKING_TIME: Duration = Duration::from_secs(1);
/// Filling a framebuffer is slow beside the step of a trace.
const DRAWING_TIME: Duration = Duration::from_millis(4);

#[derive(Clone)]
pub(super) struct VirtualBoard {
    world: Shared,
    model: Panel,
    /// The time still to be slept, when delays are real.
    owed: Duration,
    frame_period: Duration,
    supply_v: f64,
    backlight: Backlight,
    tilt: [f64; 2],
    /// How far the liquid crystal was open when the picture last changed.
    opening_then: f64,
    random: Random,
    sample_count: u32,
}

impl VirtualBoard {
    pub fn new(world: Shared, model: Panel) -> Self {
        Self {
            world,
            model,
            owed: Duration::ZERO,
            frame_period: Duration::from_secs(1) / 60,
            supply_v: 0.0,
            backlight: Backlight::CurrentMa(0.0),
            tilt: [0.0; 2],
            opening_then: 0.0,
            random: Seed(0).branch("photodiode").random(),
            sample_count: 0,
        }
    }

    /// The share of white's light that the liquid crystal passes, over the photodiode's field.
    fn opening(&self, world: &World) -> f64 {
        let levels =
            [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(column, row)| world.picture.fill.levels_at(column, row));
        let light = |level: &u8| (f64::from(*level) / 255.0).powf(self.model.gamma);
        let wanted = levels.as_flattened().iter().map(light).sum::<f64>() / 12.0;
        let behaviour = &world.specimen.behaviour;
        let edge_ms = if wanted < self.opening_then { behaviour.rise_ms } else { behaviour.fall_ms };
        let since_ms = 1e3 * (world.clock - world.earlier.1).as_secs_f64();
        wanted + (self.opening_then - wanted) * (-TIME_CONSTANTS_AN_EDGE * since_ms / edge_ms).exp()
    }

    /// Each cell swaps polarity every frame. On most pictures as many go up as down, and the swings cancel.
    fn swing(&self, world: &World) -> f64 {
        let behaviour = &world.specimen.behaviour;
        let is_one_polarity =
            matches!(world.picture.fill, Fill::Flicker(inversion, _) if inversion == behaviour.inversion);
        let frames = world.clock.div_duration_f64(self.frame_period);
        f64::from(is_one_polarity) * behaviour.flicker_percent / 100.0 * (PI * frames).sin()
    }
}

impl Board for VirtualBoard {
    fn identity(&self) -> String {
        "virtual fixture,0".into()
    }

    fn equipment(&self) -> Vec<Equipment> {
        use Equipment::*;
        let blocks = (self.world.lock().glitch != Some(Glitch::OldFirmware)).then_some(Blocks);
        let wiring = matches!(self.world.lock().glitch, Some(Glitch::Adapter(_))).then_some(Wiring);
        [SideLight, Presence, Sensing, Photodiode, TiltStage, Simulation]
            .into_iter()
            .chain(blocks)
            .chain(wiring)
            .collect()
    }

    fn wiring(&mut self) -> Result<String, Refusal> {
        match self.world.lock().glitch {
            Some(Glitch::Adapter(wiring)) => Ok(wiring.into()),
            _ => Err(Refusal::missing("report of its wiring")),
        }
    }

    fn set_timing(&mut self, asked: Timing) -> Result<Timing, Refusal> {
        self.frame_period = asked.frame_period();
        Ok(asked)
    }

    fn set_depth(&mut self, _: u8) -> Result<(), Refusal> {
        Ok(())
    }

    fn set_supply(&mut self, volts: f64) -> Result<(), Refusal> {
        self.supply_v = volts;
        Ok(())
    }

    fn set_backlight(&mut self, backlight: Backlight) -> Result<(), Refusal> {
        self.backlight = backlight;
        Ok(())
    }

    fn switch(&mut self, rail: Rail, on: bool) -> Result<(), Refusal> {
        /// A fixture that is served for days with one panel must not fill the memory.
        const MAX_SWITCHINGS: usize = 1000;
        let world = &mut *self.world.lock();
        if std::mem::replace(&mut world.rails[rail as usize], on) != on
            && world.switchings.len() < MAX_SWITCHINGS
        {
            world.switchings.push((world.clock, rail, on));
        }
        match (rail, on) {
            (Rail::Backlight, true) => _ = world.lit_at.get_or_insert(world.clock),
            (Rail::Supply, false) => world.lit_at = None,
            _ => {}
        }
        Ok(())
    }

    fn switch_side_light(&mut self, on: bool) -> Result<(), Refusal> {
        self.world.lock().side_light = on;
        Ok(())
    }

    fn draw(&mut self, picture: &Picture) -> Result<(), Refusal> {
        self.wait(DRAWING_TIME);
        self.start_drawing(picture)
    }

    fn start_drawing(&mut self, picture: &Picture) -> Result<(), Refusal> {
        let mut world = self.world.lock();
        self.opening_then = self.opening(&world);
        world.was_earlier_held = world.clock - world.earlier.1 > STICKING_TIME;
        world.earlier = (std::mem::replace(&mut world.picture, picture.clone()), world.clock);
        Ok(())
    }

    fn await_scan(&mut self, frame_period: Duration) {
        self.wait(2 * frame_period);
    }

    fn is_panel_present(&mut self) -> Result<bool, Refusal> {
        Ok(self.world.lock().has_panel())
    }

    fn sense(&mut self, rail: Rail) -> Result<Sensed, Refusal> {
        let world = self.world.lock();
        let behaviour = &world.specimen.behaviour;
        let (volts, milliamps) = match (rail, self.backlight) {
            _ if !world.rails[rail as usize] => (0.0, 0.0),
            (Rail::Backlight, _) if world.glitch == Some(Glitch::BacklightDriverDead) => (0.0, 0.0),
            (Rail::Backlight, _) if world.specimen.dead_look() == Some(DeadLook::Unlit) => {
                (behaviour.backlight_v, 0.0)
            }
            (Rail::Backlight, Backlight::CurrentMa(current)) => (behaviour.backlight_v, current),
            (Rail::Backlight, Backlight::VoltageV(voltage)) => (voltage, behaviour.backlight_ma),
            _ if world.glitch == Some(Glitch::Short) => (0.0, SHORT_CIRCUIT_MA),
            _ => (self.supply_v, behaviour.supply_ma),
        };
        let share = if world.glitch == Some(Glitch::Sag(rail)) { 0.8 } else { 1.0 };
        Ok(Sensed { volts: share * volts, milliamps: share * milliamps * f64::from(world.is_connected()) })
    }

    fn light(&mut self) -> Result<u16, Refusal> {
        self.sample_count = self.sample_count.wrapping_add(1);
        let glitch = self.world.lock().glitch;
        if let Some(Glitch::FixtureStalls { one_in, time }) = glitch
            && self.sample_count.is_multiple_of(one_in)
        {
            self.wait(time);
        }
        let world = self.world.lock();
        let (unit, behaviour) = (&world.specimen.unit, &world.specimen.behaviour);
        let (opening, is_lit) = match world.specimen.dead_look() {
            None => (f64::from(world.is_driven()) * self.opening(&world), world.is_lit()),
            Some(look) => (f64::from(look == DeadLook::White), world.is_lit() && look != DeadLook::Unlit),
        };
        let leak = behaviour
            .contrast_from(self.tilt, unit.contrast_ratio.unwrap_or(self.model.contrast_ratio))
            .recip();
        let slant: f64 = self.tilt.iter().map(|degrees| degrees.to_radians().cos()).product();
        let white = WHITE_COUNTS * slant * unit.luminance.map_or(1.0, |own| own / self.model.luminance);
        let counts = f64::from(is_lit) * white * (leak + (1.0 - leak) * opening * (1.0 + self.swing(&world)));
        let counts = match world.glitch {
            Some(Glitch::Photodiode { gain, offset }) => gain * counts + offset,
            _ => counts,
        };
        Ok((counts + NOISE_COUNTS * f64::from(normal(&mut self.random))).round() as u16)
    }

    fn tilt(&mut self, degrees: [f64; 2]) -> Result<(), Refusal> {
        self.tilt = degrees;
        Ok(())
    }

    fn now(&self) -> Duration {
        self.world.lock().clock
    }

    fn wait(&mut self, time: Duration) {
        self.world.lock().clock += time;
        if self.world.lock().is_real_time {
            self.owed += time;
            if self.owed >= SHORTEST_SLEEP {
                thread::sleep(std::mem::take(&mut self.owed));
            }
        }
    }
}
