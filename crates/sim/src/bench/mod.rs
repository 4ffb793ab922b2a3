//! A virtual test bench: a fixture and a CA-410 on pseudo-terminals, and a camera, around one panel.
//!
//! The real drivers talk to these devices, and each device sees only what the others have done to the panel.

mod board;
mod camera;
mod meter;
mod misalignment;
mod specimen;
mod wire;

use std::{
    io,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    thread,
    time::Duration,
};

use panelsight_devices::{
    Link,
    camera::Driver,
    fixture::{Fill, Picture, Rail},
};
use panelsight_model::{Pattern, PointMm};

pub use self::{
    misalignment::Misalignment,
    specimen::{Behaviour, Specimen},
};
use crate::{Scene, Screen, SettingError, Simulator};

/// Something that goes wrong with the bench, and stays wrong until it is repaired.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Glitch {
    /// Of so many replies from the fixture, one has a bit flipped and junk before it.
    Noise {
        one_in: u32,
    },
    /// Of so many replies, one loses its second half.
    PartialLines {
        one_in: u32,
    },
    /// The fixture neither hears nor answers.
    Silence,
    /// The fixture restarts, once.
    Reset,
    /// The serial device vanishes. It comes back under another name.
    Unplugged,
    /// The fixture's processor is taken away for this long, before one of so many photodiode samples.
    FixtureStalls {
        one_in: u32,
        time: Duration,
    },
    CameraHangs,
    /// Another program has changed the camera's black level, as its driver can read.
    CameraReconfigured,
    CameraDropsFrames {
        one_in: u32,
    },
    CameraRepeatsFrames,
    /// The camera raises each share of full scale to this power, and does not say so.
    CameraGamma(f32),
    /// The camera has this share of the sensitivity that it was built with.
    CameraAged {
        gain: f64,
    },
    /// The meter answers each measurement with this code, such as `ER22` or `OK04`.
    MeterCode(&'static str),
    PanelPulledOut,
    /// The panel is in its nest, and its cable is not in the socket.
    CableLoose,
    /// The supply or the backlight gives four fifths of what it was set to.
    Sag(Rail),
    /// The fixture's LED driver gives neither current nor voltage.
    BacklightDriverDead,
    /// The photodiode's counts are multiplied by `gain`, and `offset` is added.
    Photodiode {
        gain: f64,
        offset: f64,
    },
    /// The panel's supply is shorted.
    Short,
    /// The fixture has a firmware that draws no blocks.
    OldFirmware,
    /// The fixture has an adapter with this wiring, and a firmware that reports it.
    Adapter(&'static str),
}

/// Clones share the bench, and its devices stop with the last of them.
#[derive(Clone)]
pub struct Bench {
    simulator: Simulator,
    world: Shared,
    meter_port: String,
    frame_size: (usize, usize),
    _running: Arc<Running>,
}

/// Tells the devices' threads to stop when it is dropped.
struct Running(Shared);

#[derive(Clone)]
struct Shared(Arc<Mutex<World>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, World> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct World {
    scene: Arc<Scene>,
    specimen: Specimen,
    /// Time as the panel knows it. It passes only while the fixture or the station waits, so a busy computer
    /// bends nothing.
    clock: Duration,
    /// The devices take as long as they say.
    is_real_time: bool,
    /// The camera is triggered, and takes this long to send a frame.
    transfer: Option<Duration>,
    /// When the backlight was first on since the supply was.
    lit_at: Option<Duration>,
    /// By [`Rail`].
    rails: [bool; 4],
    switchings: Vec<(Duration, Rail, bool)>,
    side_light: bool,
    picture: Picture,
    /// The picture before, and when it gave way.
    earlier: (Picture, Duration),
    /// It stayed long enough to stick.
    was_earlier_held: bool,
    lens_cover: Option<Pattern>,
    misalignment: Misalignment,
    probe: PointMm,
    glitch: Option<Glitch>,
    fixture_port: String,
    /// For the fixture's thread to take.
    new_link: Option<Link>,
    is_bench_gone: bool,
}

impl Bench {
    /// With `real_time`, the fixture's delays take as long as they say.
    pub fn new(simulator: Simulator, specimen: &Specimen, real_time: bool) -> io::Result<Self> {
        let ((fixture_link, fixture_port), (meter_link, meter_port)) =
            (Link::pseudo_terminal()?, Link::pseudo_terminal()?);
        let panel = simulator.rig().panel.geometry;
        let scene = Arc::new(simulator.scene(&specimen.unit).map_err(io::Error::other)?);
        let frame_size = scene.frame(Pattern::Dark, 1.0).map_err(io::Error::other)?.size();
        let world = Shared(Arc::new(Mutex::new(World {
            scene,
            specimen: specimen.clone(),
            clock: Duration::ZERO,
            rails: [false; 4],
            switchings: Vec::new(),
            side_light: false,
            picture: Fill::BLACK.into(),
            earlier: (Fill::BLACK.into(), Duration::ZERO),
            is_real_time: real_time,
            transfer: None,
            lit_at: None,
            was_earlier_held: false,
            lens_cover: None,
            misalignment: Misalignment::default(),
            probe: panel.centre(),
            glitch: None,
            fixture_port,
            new_link: Some(fixture_link),
            is_bench_gone: false,
        })));
        let board = board::VirtualBoard::new(world.clone(), simulator.rig().panel.clone());
        let (for_fixture, for_meter) = (world.clone(), world.clone());
        thread::spawn(move || wire::serve(&for_fixture, &board));
        thread::spawn(move || meter::serve(&for_meter, meter_link));
        Ok(Self { simulator, _running: Arc::new(Running(world.clone())), world, meter_port, frame_size })
    }

    pub fn fixture_port(&self) -> String {
        self.world.lock().fixture_port.clone()
    }

    pub fn meter_port(&self) -> &str {
        &self.meter_port
    }

    pub fn camera(&self) -> impl Driver + Send + use<> {
        camera::VirtualCamera::new(self.world.clone(), self.simulator.rig().camera.format(), self.frame_size)
    }

    /// Puts a panel in the place of the one that is there, and uncovers the lens.
    pub fn insert(&self, specimen: &Specimen) -> Result<(), SettingError> {
        let scene = self.scene(specimen, self.misalignment())?;
        let mut world = self.world.lock();
        (world.scene, world.specimen) = (scene, specimen.clone());
        world.switchings.clear();
        world.lens_cover = None;
        Ok(())
    }

    /// Puts the camera so far from where the rig has it. One that cannot be rendered stays where it was.
    pub fn misalign(&self, by: Misalignment) -> Result<(), SettingError> {
        let specimen = self.world.lock().specimen.clone();
        let scene = self.scene(&specimen, by)?;
        let mut world = self.world.lock();
        (world.scene, world.misalignment) = (scene, by);
        Ok(())
    }

    pub fn misalignment(&self) -> Misalignment {
        self.world.lock().misalignment
    }

    fn scene(&self, specimen: &Specimen, misalignment: Misalignment) -> Result<Arc<Scene>, SettingError> {
        let rig = self.simulator.rig();
        let camera = misalignment.applied_to(&rig.camera, self.frame_size);
        camera.check(&rig.panel.geometry)?;
        Scene::new(self.simulator.clone(), &specimen.unit, &camera).map(Arc::new)
    }

    /// [`Pattern::Dark`] caps the lens, and [`Pattern::Flat`] puts a uniform source before it.
    pub fn cover_lens(&self, cover: Option<Pattern>) {
        self.world.lock().lens_cover = cover;
    }

    /// Time as the panel knows it.
    pub fn now(&self) -> Duration {
        self.world.lock().clock
    }

    /// Tells the panel of a wait that is not the fixture's.
    pub fn pass(&self, time: Duration) {
        self.world.lock().clock += time;
    }

    /// A camera opened after this takes single frames, and says when each exposure ends.
    pub fn trigger_camera(&self, transfer: Duration) {
        self.world.lock().transfer = Some(transfer);
    }

    /// From now on the fixture and a triggered camera take as long as they say. Rendering is slower than a
    /// camera, so a frame that is asked for again is then sent as it was.
    pub fn keep_real_time(&self) {
        self.world.lock().is_real_time = true;
    }

    pub fn place_meter(&self, at: PointMm) {
        self.world.lock().probe = at;
    }

    pub fn upset(&self, glitch: Glitch) {
        self.world.lock().glitch = Some(glitch);
    }

    pub fn repair(&self) -> io::Result<()> {
        let mut world = self.world.lock();
        if world.glitch.take() == Some(Glitch::Unplugged) {
            let (link, port) = Link::pseudo_terminal()?;
            (world.new_link, world.fixture_port) = (Some(link), port);
        }
        Ok(())
    }

    /// Whether any rail or light is on.
    pub fn is_powered(&self) -> bool {
        let world = self.world.lock();
        world.rails.contains(&true) || world.side_light
    }

    /// When each rail went on or off since the panel was inserted, as the panel saw it.
    pub fn switchings(&self) -> Vec<(Duration, Rail, bool)> {
        self.world.lock().switchings.clone()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.0.lock().is_bench_gone = true;
    }
}

impl World {
    fn has_panel(&self) -> bool {
        self.glitch != Some(Glitch::PanelPulledOut)
    }

    fn is_connected(&self) -> bool {
        self.has_panel() && self.glitch != Some(Glitch::CableLoose)
    }

    fn is_lit(&self) -> bool {
        self.is_connected()
            && self.rails[Rail::Backlight as usize]
            && self.glitch != Some(Glitch::BacklightDriverDead)
    }

    fn is_driven(&self) -> bool {
        let is_on = |rail: Rail| self.rails[rail as usize];
        is_on(Rail::Supply)
            && is_on(Rail::Signals)
            && (is_on(Rail::Disp) || !self.specimen.behaviour.has_disp_pin)
    }

    /// What a camera or a meter sees. Until the liquid crystal has turned, that is the picture before.
    fn screen(&self) -> Screen {
        let ((earlier, changed_at), panel) = (&self.earlier, self.scene.geometry());
        let has_turned = self.clock - *changed_at >= self.specimen.behaviour.turning_time();
        let mut screen = Screen::from(Pattern::Black);
        if self.is_driven() {
            screen.drawn = Some(if has_turned { &self.picture } else { earlier }.drawing(&panel));
            screen.held = self.was_earlier_held.then(|| earlier.drawing(&panel));
            screen.dots.clone_from(&self.picture.pixels);
        }
        let lit_for = self.lit_at.map_or(Duration::ZERO, |lit_at| self.clock - lit_at);
        screen.backlight = f64::from(self.is_lit()) * self.specimen.behaviour.light_after(lit_for);
        screen.sidelight = self.side_light && self.has_panel();
        screen
    }
}
