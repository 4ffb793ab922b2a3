//! One unit from power on to power off.

use std::{collections::HashMap, time::Duration};

use panelsight_devices::{
    Cancel,
    camera::Camera,
    fixture::{Equipment, Picture, Rail, Sensed},
    meter::Meter,
};
use panelsight_model::{Frame, PanelGeometry, Pattern, Step};

use crate::{
    StationError, clock::Clock, error::Result, exposure::Aim, feed::Feed, settings::Plan, source::Source,
};

/// A search that starts a thousand times off ends within this many frames.
const MAX_TRIES: usize = 7;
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
    /// The pattern stays on for a time before its frame is taken. Comes every second.
    Holding {
        pattern: Pattern,
        left: Duration,
    },
}

/// The exposures that last did, from which the next unit's search starts. White's is in µs, and the others
/// are multiples of it.
pub(crate) type Exposures = HashMap<Pattern, f64>;

/// What the camera is to see for one step.
struct View {
    pattern: Pattern,
    /// Absent in side light, where the picture is left as it is.
    picture: Option<Picture>,
}

/// Dropping it, as an error or a panic does, powers the panel down.
pub(crate) struct Session<'a> {
    pub source: &'a mut Source,
    pub panel: PanelGeometry,
    /// Those of the spec's sequence that this station can take, and is to.
    pub steps: Vec<Step>,
    pub camera: &'a mut Camera,
    pub meter: Option<&'a mut Box<dyn Meter>>,
    pub exposures: &'a mut Exposures,
    pub plan: &'a Plan,
    /// Absent with a generator.
    pub feed: Option<Feed>,
    pub is_side_lit: bool,
    /// What the panel is known to show.
    pub shown: Option<Picture>,
    pub clock: &'a Clock,
    /// By the clock.
    pub lit_at: Duration,
    pub cancel: &'a Cancel,
    pub progress: &'a mut dyn FnMut(Progress),
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        _ = self.source.power_off();
    }
}

impl Session<'_> {
    /// Leaves the panel white, and as warm as `warm_up` makes it.
    pub fn power_on(&mut self, warm_up: Duration) -> Result<()> {
        self.cancel.check()?;
        (self.progress)(Progress::PoweringOn);
        self.camera.begin_unit();
        self.source.power_on()?;
        self.lit_at = self.clock.now();
        self.show_pattern(Pattern::White, |_| ())?;
        self.wait(warm_up, |left| Progress::WarmingUp { left })
    }

    pub fn lit_for(&self) -> Duration {
        self.clock.now() - self.lit_at
    }

    pub fn wait(&mut self, time: Duration, progress: impl Fn(Duration) -> Progress<'static>) -> Result<()> {
        let end = self.clock.now() + time;
        loop {
            self.confirm_panel()?;
            let Some(left) = end.checked_sub(self.clock.now()).filter(|left| !left.is_zero()) else {
                return Ok(());
            };
            (self.progress)(progress(left));
            self.clock.sleep(left.min(Duration::from_secs(1)), self.cancel)?;
        }
    }

    pub fn show(&mut self, picture: impl Into<Picture>) -> Result<()> {
        self.draw(None, picture.into())
    }

    /// `retouch` may draw pixels over it.
    pub fn show_pattern(&mut self, pattern: Pattern, retouch: impl FnOnce(&mut Picture)) -> Result<()> {
        self.draw(Some(pattern), self.picture_of(pattern, retouch)?)
    }

    fn picture_of(&self, pattern: Pattern, retouch: impl FnOnce(&mut Picture)) -> Result<Picture> {
        let mut picture = Picture::of(pattern, &self.panel).ok_or_else(|| {
            StationError::Refused(format!(
                "{pattern} cannot be drawn on this panel; take it out of [sequence]"
            ))
        })?;
        retouch(&mut picture);
        Ok(picture)
    }

    fn draw(&mut self, pattern: Option<Pattern>, picture: Picture) -> Result<()> {
        self.cancel.check()?;
        self.shown = None;
        self.source.show(pattern, &picture, self.cancel)?;
        self.shown = Some(picture);
        Ok(())
    }

    /// Changes only what is not so already.
    fn present(&mut self, view: &View) -> Result<()> {
        self.light_from_the_side(view.picture.is_none())?;
        match view.picture.as_ref().filter(|&picture| self.shown.as_ref() != Some(picture)) {
            Some(picture) => self.draw(Some(view.pattern), picture.clone()),
            None => Ok(()),
        }
    }

    /// Nothing that was measured counts until this has passed after it.
    pub fn confirm_panel(&mut self) -> Result<()> {
        self.confirmed_feed().map(drop)
    }

    /// The supply and the backlight, if the fixture senses them. Fails unless both are as they should be.
    pub fn confirmed_feed(&mut self) -> Result<Option<[Sensed; 2]>> {
        let sensed = match self.source.has(Equipment::Sensing) {
            true => Some([
                self.source.fixture()?.sense(Rail::Supply)?,
                self.source.fixture()?.sense(Rail::Backlight)?,
            ]),
            false => None,
        };
        // After the readings and before they are judged, since a trip explains them best.
        self.source.confirm()?;
        if let Some(([supply, backlight], feed)) = sensed.zip(self.feed.as_ref()) {
            feed.check_supply(supply)?;
            if !self.is_side_lit {
                feed.check_backlight(backlight)?;
            }
        }
        Ok(sensed)
    }

    /// Puts the side light in the backlight's place, or the reverse.
    pub fn light_from_the_side(&mut self, on: bool) -> Result<()> {
        if std::mem::replace(&mut self.is_side_lit, on) != on {
            self.source.fixture()?.light_from_the_side(on)?;
        }
        Ok(())
    }

    /// Leaves out the long wait for image sticking, which tells nothing of the station.
    pub fn skip_sticking(&mut self) {
        self.steps.retain(|step| !matches!(step.pattern, Pattern::Chessboard | Pattern::Afterimage));
    }

    pub fn photograph_good_unit(&mut self) -> Result<Vec<Frame>> {
        self.skip_sticking();
        let mut frames = Vec::new();
        let keep = |frame| {
            frames.push(frame);
            Ok(())
        };
        self.photograph(|_, _| (), keep)?;
        Ok(frames)
    }

    /// Photographs every step, and hands each frame on at once. `retouch` may draw pixels over a pattern.
    pub fn photograph(
        &mut self,
        retouch: impl Fn(Pattern, &mut Picture),
        mut take: impl FnMut(Frame) -> Result<()>,
    ) -> Result<()> {
        let (steps, mut white_us) = (self.steps.clone(), 1.0);
        let view_of = |&Step { pattern, .. }: &Step| {
            let draw = || self.picture_of(pattern, |picture| retouch(pattern, picture));
            Ok(View { pattern, picture: (pattern != Pattern::Sidelight).then(draw).transpose()? })
        };
        let views = steps.iter().map(view_of).collect::<Result<Vec<_>>>()?;
        for (index, (step @ &Step { pattern, hold_s, .. }, view)) in steps.iter().zip(&views).enumerate() {
            (self.progress)(Progress::Pattern { pattern, index, count: steps.len() });
            self.present(view)?;
            if hold_s > 0.0 {
                self.wait(Duration::from_secs_f64(hold_s), |left| Progress::Holding { pattern, left })?;
            }
            // A held picture, and what it leaves, cannot be shown again for a second try.
            let next = views.get(index + 1).filter(|_| hold_s == 0.0 && pattern != Pattern::Afterimage);
            let frame = match self.set_exposure(step) {
                Some(times) => self.shoot_before(view, times * white_us, next),
                None => {
                    // Only a first try with an exposure that has done before is likely to be the last.
                    let mut next = next.filter(|_| self.exposures.contains_key(&pattern));
                    let white_us = if pattern == Pattern::White { 1.0 } else { white_us };
                    self.search(pattern, white_us, |session, exposure_us| {
                        session.shoot_before(view, exposure_us, next.take())
                    })
                }
            }?;
            if index == 0 {
                white_us = frame.exposure_us();
            }
            (self.progress)(Progress::Frame(&frame));
            take(frame)?;
        }
        Ok(())
    }

    /// As a multiple of white's, for a step that is not metered. Only a plain picture can be.
    fn set_exposure(&self, step: &Step) -> Option<f64> {
        step.exposure.or(match step.pattern {
            Pattern::Sidelight => Some(self.plan.side_light_exposure),
            // Metering would give it time to fade.
            Pattern::Afterimage => {
                self.exposures.get(&Pattern::Gray(128)).copied().or(Some(step.suitable_exposure(1.0)))
            }
            pattern if pattern == Pattern::Align || pattern.is_functional() => {
                Some(step.suitable_exposure(1.0))
            }
            _ => None,
        })
    }

    fn expose(&mut self, pattern: Pattern, exposure_us: f64) -> Result<f64> {
        Ok(self.camera.expose(pattern, exposure_us.min(1e3 * self.plan.longest_exposure_ms), self.cancel)?)
    }

    pub fn shoot(&mut self, pattern: Pattern, exposure_us: f64) -> Result<Frame> {
        let exposure_us = self.expose(pattern, exposure_us)?;
        Ok(self.camera.capture(pattern, exposure_us, self.cancel)?)
    }

    /// A confirmed frame of `view`. If the camera allows, `next` settles while it is sent.
    fn shoot_before(&mut self, view: &View, exposure_us: f64, next: Option<&View>) -> Result<Frame> {
        self.present(view)?;
        let exposure_us = self.expose(view.pattern, exposure_us)?;
        let transfer = self.camera.begin_capture(view.pattern, exposure_us, self.cancel)?;
        self.confirm_panel()?;
        next.filter(|_| transfer.is_under_way).map_or(Ok(()), |next| self.present(next))?;
        if let Some(frame) = self.camera.finish_capture(transfer, self.cancel)? {
            return Ok(frame);
        }
        self.present(view)?;
        let frame = self.camera.capture(view.pattern, exposure_us, self.cancel)?;
        self.confirm_panel().map(|()| frame)
    }

    /// The best exposed frame that can be had. One that is still poor is the inspection's to explain.
    pub fn auto_expose(&mut self, pattern: Pattern, white_us: f64) -> Result<Frame> {
        self.search(pattern, white_us, |session, exposure_us| session.shoot(pattern, exposure_us))
    }

    fn search(
        &mut self,
        pattern: Pattern,
        white_us: f64,
        mut shoot: impl FnMut(&mut Self, f64) -> Result<Frame>,
    ) -> Result<Frame> {
        let aim = Aim::of(pattern);
        let (guess, [least, most]) = aim.times_white;
        let guess = if pattern == Pattern::White { FIRST_WHITE_US } else { guess };
        let first_us = white_us * self.exposures.get(&pattern).unwrap_or(&guess);
        let mut frame = shoot(self, first_us)?;
        let mut tried = vec![frame.exposure_us()];
        while let Some(correction) = aim.correction(&frame) {
            let wanted_us = (frame.exposure_us() * correction).clamp(least * white_us, most * white_us);
            let exposure_us = self.expose(pattern, wanted_us)?;
            if tried.contains(&exposure_us) || tried.len() == MAX_TRIES {
                return Ok(frame);
            }
            tried.push(exposure_us);
            frame = shoot(self, exposure_us)?;
        }
        self.exposures.insert(pattern, frame.exposure_us() / white_us);
        Ok(frame)
    }
}
