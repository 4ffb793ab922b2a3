//! The camera's live view of a lit panel, with its meters.

use std::{sync::Arc, time::Duration};

use panelsight_devices::{Cancel, fixture::Equipment};
use panelsight_model::{Frame, Pattern};
use panelsight_sim::Bench;

use super::{
    Advice, Focus, Histogram, Move, Outline,
    advice::{FocusSearch, on_aim},
    light::Light,
};
use crate::{
    Station, StationError, error::Result, exposure::Aim, session::Session, settings::CameraSettings,
    simulation::move_camera,
};

const FIRST_EXPOSURE_US: f64 = 5000.0;
/// Enough for an exposure that starts a thousand times off.
const MAX_TRIES: usize = 7;

/// One frame, and what is measured on it alone.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LiveView {
    pub frame: Arc<Frame>,
    pub histogram: Histogram,
    /// On green, white and gray.
    pub outline: Option<Outline>,
    /// On green, whose stripes show to any camera.
    pub focus: Option<Focus>,
    pub advice: Advice,
}

/// A station whose panel is lit for as long as this lives.
pub struct Viewfinder<'a, 'b> {
    session: &'a mut Session<'b>,
    bench: Option<Bench>,
    is_calibrated: bool,
    shown: Option<Pattern>,
    /// The latest that suited white or green, whose brightest stripes are the same.
    white_us: f64,
    /// The latest that suited the pattern shown.
    exposure_us: f64,
    search: FocusSearch,
}

impl Station {
    /// Whether a [`Viewfinder`] can move it.
    pub fn has_simulated_camera(&self) -> bool {
        matches!(self.settings.camera, CameraSettings::Simulated { .. })
    }

    /// Lights the unit in the fixture for `work`. However this returns, the panel is off.
    pub fn with_viewfinder<T>(
        &mut self,
        cancel: &Cancel,
        work: impl FnOnce(&mut Viewfinder) -> Result<T>,
    ) -> Result<T> {
        self.simulation.iter().try_for_each(|simulation| simulation.load("set-up"))?;
        let (bench, is_calibrated) = (self.rack.bench.clone(), self.drift_check.is_some());
        self.with_session(false, cancel, &mut |_| (), |session| {
            session.power_on(Duration::ZERO)?;
            let (white_us, exposure_us, search) =
                (FIRST_EXPOSURE_US, FIRST_EXPOSURE_US, FocusSearch::default());
            work(&mut Viewfinder {
                session,
                bench,
                is_calibrated,
                shown: None,
                white_us,
                exposure_us,
                search,
            })
        })
    }
}

impl Viewfinder<'_, '_> {
    /// Green, and the others of a test.
    pub fn patterns(&self) -> Vec<Pattern> {
        let mut patterns = vec![Pattern::Green];
        for step in &self.session.steps {
            if !patterns.contains(&step.pattern) {
                patterns.push(step.pattern);
            }
        }
        patterns
    }

    pub fn look(&mut self, pattern: Pattern) -> Result<LiveView> {
        self.show(pattern)?;
        let (frame, correction) = self.shoot(pattern)?;
        self.session.confirm_panel()?;
        let has_outline = matches!(pattern, Pattern::Green | Pattern::White | Pattern::Gray(_));
        let light = has_outline.then(|| Light::of(&frame)).flatten();
        let outline = light.as_ref().map(|light| Outline::of(light, &self.session.panel));
        let on_green = light.as_ref().zip(outline.as_ref()).filter(|_| pattern == Pattern::Green);
        let focus = on_green.and_then(|(light, outline)| Focus::of(light, outline));
        let of_aim = outline.as_ref().and_then(|outline| on_aim(outline, frame.size().into()));
        if of_aim.is_some() {
            // Moving the camera changes the blur too.
            self.search = FocusSearch::default();
        }
        let advice = match (correction, of_aim, &focus) {
            _ if pattern != Pattern::Green => of_aim.unwrap_or(Advice::ShowGreen),
            (Some(..1.0), ..) => Advice::CloseIris,
            _ if outline.is_none() => Advice::NoPanel,
            (Some(_), ..) => Advice::OpenIris,
            (None, Some(advice), _) => advice,
            (None, None, Some(focus)) => self.search.advise(focus, self.is_calibrated),
            (None, None, None) => Advice::TurnFocus,
        };
        Ok(LiveView { histogram: Histogram::of(&frame), frame: frame.into(), outline, focus, advice })
    }

    /// Moves a simulated camera by one step. At the end of its travel it stays where it is.
    pub fn move_simulated_camera(&mut self, step: Move) -> Result<()> {
        let real = || StationError::Refused("this camera is not simulated; move it by hand".into());
        move_camera(self.bench.as_ref().ok_or_else(real)?, step);
        Ok(())
    }

    fn show(&mut self, pattern: Pattern) -> Result<()> {
        if self.shown == Some(pattern) {
            return Ok(());
        }
        let is_side_lit = pattern == Pattern::Sidelight && self.session.source.has(Equipment::SideLight);
        self.session.light_from_the_side(is_side_lit)?;
        if !is_side_lit {
            self.session.show_pattern(pattern, |_| ())?;
        }
        let times_white = match pattern {
            Pattern::Sidelight => self.session.plan.side_light_exposure,
            _ => Aim::of(pattern).times_white.0,
        };
        (self.shown, self.exposure_us) = (Some(pattern), times_white * self.white_us);
        Ok(())
    }

    /// With what the exposure is still to be multiplied by, if the camera cannot give that. Unlike a test's, this
    /// search is not held near white's exposure, since someone may be turning the iris.
    fn shoot(&mut self, pattern: Pattern) -> Result<(Frame, Option<f64>)> {
        let is_metered = !(matches!(pattern, Pattern::Align | Pattern::Sidelight) || pattern.is_functional());
        let mut tried = Vec::new();
        loop {
            let frame = self.session.shoot(pattern, self.exposure_us)?;
            let correction = Aim::of(pattern).correction(&frame).filter(|_| is_metered);
            if correction.is_none() && matches!(pattern, Pattern::White | Pattern::Green) {
                self.white_us = frame.exposure_us();
            }
            self.exposure_us = frame.exposure_us() * correction.unwrap_or(1.0);
            if correction.is_none() || tried.contains(&frame.exposure_us()) || tried.len() == MAX_TRIES {
                return Ok((frame, correction));
            }
            tried.push(frame.exposure_us());
        }
    }
}
