//! One unit from power on to power off.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use panelsight_devices::{
    Cancel,
    camera::Camera,
    fixture::{Equipment, Fill, Fixture, Picture, Rail, Sensed},
    meter::Meter,
};
use panelsight_model::{Frame, Pattern};

use crate::{error::Result, exposure::Aim, feed::Feed, settings::Plan};

/// A search that starts a thousand times off ends within this many frames.
const MAX_TRIES: usize = 7;
/// The inspection can start once it has the first three.
const LIT_PATTERNS: [Pattern; 6] =
    [Pattern::White, Pattern::Align, Pattern::Green, Pattern::Red, Pattern::Blue, Pattern::Gray(128)];
const FIRST_WHITE_US: f64 = 5000.0;

/// What a station is doing, for whoever watches.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    PoweringOn,
    /// Comes every second.
    WarmingUp {
        left: Duration,
    },
    /// With an instrument other than the camera; such as `flicker`.
    Measuring(&'static str),
    /// The pattern is about to be photographed, as frame `index` of `count`, from 0.
    Pattern {
        pattern: Pattern,
        index: usize,
        count: usize,
    },
    Frame(&'a Frame),
    /// The last frame has been taken.
    Judging,
}

/// The exposures that last did, from which the next unit's search starts. White's is in µs, and the others
/// are multiples of it.
pub(crate) type Exposures = HashMap<Pattern, f64>;

/// Dropping it, as an error or a panic does, powers the panel down.
pub(crate) struct Session<'a> {
    pub fixture: &'a mut Fixture,
    pub camera: &'a mut Camera,
    pub meter: Option<&'a mut Box<dyn Meter>>,
    pub exposures: &'a mut Exposures,
    pub plan: &'a Plan,
    pub feed: Feed,
    pub is_side_lit: bool,
    pub cancel: &'a Cancel,
    pub progress: &'a mut dyn FnMut(Progress),
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        _ = self.fixture.power_off();
    }
}

impl Session<'_> {
    /// Leaves the panel white, and as warm as `warm_up` makes it.
    pub fn power_on(&mut self, warm_up: Duration) -> Result<()> {
        self.cancel.check()?;
        (self.progress)(Progress::PoweringOn);
        self.camera.begin_unit();
        self.fixture.power_on()?;
        self.show(Fill::WHITE)?;
        let start = Instant::now();
        loop {
            self.confirm_panel()?;
            let Some(left) = warm_up.checked_sub(start.elapsed()).filter(|left| !left.is_zero()) else {
                return Ok(());
            };
            (self.progress)(Progress::WarmingUp { left });
            self.cancel.sleep(left.min(Duration::from_secs(1)))?;
        }
    }

    pub fn show(&mut self, picture: impl Into<Picture>) -> Result<()> {
        self.cancel.check()?;
        Ok(self.fixture.show(&picture.into())?)
    }

    /// Nothing that was measured counts until this has passed after it.
    pub fn confirm_panel(&mut self) -> Result<()> {
        self.confirmed_feed().map(drop)
    }

    /// The supply and the backlight, if the fixture senses them. Fails unless both are as they should be.
    pub fn confirmed_feed(&mut self) -> Result<Option<[Sensed; 2]>> {
        let sensed = match self.fixture.has(Equipment::Sensing) {
            true => Some([self.fixture.sense(Rail::Supply)?, self.fixture.sense(Rail::Backlight)?]),
            false => None,
        };
        // After the readings and before they are judged, since a trip explains them best.
        self.fixture.confirm_power()?;
        if let Some([supply, backlight]) = sensed {
            self.feed.check_supply(supply)?;
            if !self.is_side_lit {
                self.feed.check_backlight(backlight)?;
            }
        }
        Ok(sensed)
    }

    /// Puts the side light in the backlight's place, or the reverse.
    pub fn light_from_the_side(&mut self, on: bool) -> Result<()> {
        if std::mem::replace(&mut self.is_side_lit, on) != on {
            self.fixture.light_from_the_side(on)?;
        }
        Ok(())
    }

    /// Photographs every pattern as `picture_of` draws it, and hands each frame on at once.
    pub fn photograph(
        &mut self,
        picture_of: impl Fn(Pattern) -> Picture,
        mut take: impl FnMut(Frame) -> Result<()>,
    ) -> Result<()> {
        let has_side_light = self.plan.side_light && self.fixture.has(Equipment::SideLight);
        let last =
            [Pattern::Black, Pattern::Black].into_iter().chain(has_side_light.then_some(Pattern::Sidelight));
        let patterns: Vec<Pattern> = LIT_PATTERNS.into_iter().chain(last).collect();
        let mut white_us = 1.0;
        for (index, &pattern) in patterns.iter().enumerate() {
            (self.progress)(Progress::Pattern { pattern, index, count: patterns.len() });
            let is_again = index > 0 && patterns[index - 1] == pattern;
            match pattern {
                Pattern::Sidelight => self.light_from_the_side(true)?,
                _ if is_again => {}
                _ => self.show(picture_of(pattern))?,
            }
            // Marks and stuck subpixels are too few to meter on, and are as bright as white.
            let frame = match pattern {
                Pattern::Align => self.shoot(pattern, white_us),
                Pattern::Black if !is_again => self.shoot(pattern, white_us),
                Pattern::Sidelight => self.shoot(pattern, self.plan.side_light_exposure * white_us),
                _ => self.auto_expose(pattern, white_us),
            }?;
            if pattern == Pattern::White {
                white_us = frame.exposure_us();
            }
            self.confirm_panel()?;
            (self.progress)(Progress::Frame(&frame));
            take(frame)?;
        }
        Ok(())
    }

    fn expose(&mut self, pattern: Pattern, exposure_us: f64) -> Result<f64> {
        Ok(self.camera.expose(pattern, exposure_us.min(1e3 * self.plan.longest_exposure_ms), self.cancel)?)
    }

    pub fn shoot(&mut self, pattern: Pattern, exposure_us: f64) -> Result<Frame> {
        let exposure_us = self.expose(pattern, exposure_us)?;
        Ok(self.camera.capture(pattern, exposure_us, self.cancel)?)
    }

    /// The best exposed frame that can be had. One that is still poor is the inspection's to explain.
    pub fn auto_expose(&mut self, pattern: Pattern, white_us: f64) -> Result<Frame> {
        let aim = Aim::of(pattern);
        let (guess, [least, most]) = aim.times_white;
        let guess = if pattern == Pattern::White { FIRST_WHITE_US } else { guess };
        let mut frame = self.shoot(pattern, white_us * self.exposures.get(&pattern).unwrap_or(&guess))?;
        let mut tried = vec![frame.exposure_us()];
        while let Some(correction) = aim.correction(&frame) {
            let wanted_us = (frame.exposure_us() * correction).clamp(least * white_us, most * white_us);
            let exposure_us = self.expose(pattern, wanted_us)?;
            if tried.contains(&exposure_us) || tried.len() == MAX_TRIES {
                return Ok(frame);
            }
            tried.push(exposure_us);
            frame = self.camera.capture(pattern, exposure_us, self.cancel)?;
        }
        self.exposures.insert(pattern, frame.exposure_us() / white_us);
        Ok(frame)
    }
}
