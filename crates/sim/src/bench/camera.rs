//! A virtual camera that looks at whatever the panel shows, and queues frames as a real one does unless it is
//! triggered.

use std::{
    collections::{BTreeMap, HashMap, VecDeque},
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use panelsight_devices::{
    Device, DeviceError,
    camera::{Description, Driver},
};
use panelsight_model::{CameraFormat, Pattern};

use super::{Glitch, Shared};
use crate::{Scene, Screen};

const QUEUED_FRAMES: u32 = 2;

pub(super) struct VirtualCamera {
    world: Shared,
    description: Description,
    pattern: Pattern,
    exposure_us: f64,
    /// What the sensor saw. A frame is rendered only if it is asked for.
    queue: VecDeque<Exposure>,
    last: Option<Exposure>,
    frame_count: u32,
    /// How long a frame takes to send, if the camera is triggered.
    transfer: Option<Duration>,
    /// By pattern and exposure, while the bench keeps real time.
    rendered: HashMap<(Pattern, u64), Vec<u16>>,
}

#[derive(Clone)]
struct Exposure {
    scene: Arc<Scene>,
    screen: Screen,
    pattern: Pattern,
    exposure_us: f64,
    number: u32,
}

impl VirtualCamera {
    pub fn new(world: Shared, format: CameraFormat, size: (usize, usize)) -> Self {
        let mut description = Description::new("virtual camera".into(), format, size, [10.0, 1e7]);
        let transfer = world.lock().transfer;
        description.stale_frames = if transfer.is_some() { 0 } else { QUEUED_FRAMES };
        description.simulated = true;
        Self {
            world,
            description,
            pattern: Pattern::Dark,
            exposure_us: 1000.0,
            queue: VecDeque::new(),
            last: None,
            frame_count: 0,
            transfer,
            rendered: HashMap::new(),
        }
    }

    /// Takes the oldest frame, while the sensor fills the queue again.
    fn advance(&mut self) -> (Option<Exposure>, Option<Glitch>) {
        while matches!(&*self.world.lock(), world if world.glitch == Some(Glitch::CameraHangs) && !world.is_bench_gone)
        {
            thread::sleep(Duration::from_millis(10));
        }
        let world = self.world.lock();
        let gain = if let Some(Glitch::CameraAged { gain }) = world.glitch { gain } else { 1.0 };
        while self.queue.len() <= self.description.stale_frames as usize {
            self.frame_count = self.frame_count.wrapping_add(1);
            self.queue.push_back(Exposure {
                scene: world.scene.clone(),
                screen: world.lens_cover.map_or_else(|| world.screen(), Screen::from),
                pattern: self.pattern,
                exposure_us: self.exposure_us * gain,
                number: self.frame_count,
            });
        }
        (self.queue.pop_front(), world.glitch)
    }

    fn render(&mut self, exposure: Exposure, is_kept: bool) -> Result<Vec<u16>, DeviceError> {
        let Exposure { scene, screen, pattern, exposure_us, number } = exposure;
        let key = (pattern, exposure_us.to_bits());
        if let Some(samples) = self.rendered.get(&key) {
            return Ok(samples.clone());
        }
        let frame = scene.photograph(&screen, pattern, exposure_us, u64::from(number));
        let samples = frame.map_err(|error| Device::Camera.fault(error, "check its gain"))?.into_samples();
        if is_kept {
            self.rendered.insert(key, samples.clone());
        }
        Ok(samples)
    }
}

impl Driver for VirtualCamera {
    fn describe(&self) -> Description {
        self.description.clone()
    }

    fn settings(&mut self) -> Result<BTreeMap<String, String>, DeviceError> {
        let is_changed = self.world.lock().glitch == Some(Glitch::CameraReconfigured);
        Ok([("black_level".into(), if is_changed { "raised" } else { "usual" }.into())].into())
    }

    fn expose(&mut self, pattern: Pattern, exposure_us: f64) -> Result<f64, DeviceError> {
        (self.pattern, self.exposure_us) = (pattern, exposure_us.round());
        Ok(self.exposure_us)
    }

    fn grab(&mut self) -> Result<Option<Vec<u16>>, DeviceError> {
        self.grab_telling(&mut || ())
    }

    fn grab_telling(&mut self, exposed: &mut dyn FnMut()) -> Result<Option<Vec<u16>>, DeviceError> {
        let real_transfer = self.transfer.filter(|_| self.world.lock().is_real_time);
        if real_transfer.is_some() {
            thread::sleep(Duration::from_micros(self.exposure_us as u64));
        }
        let (next, glitch) = self.advance();
        let sent_at = Instant::now() + real_transfer.unwrap_or_default();
        if self.transfer.is_some() {
            exposed();
        }
        let exposure = match (next, glitch) {
            (Some(next), Some(Glitch::CameraDropsFrames { one_in }))
                if next.number.is_multiple_of(one_in) =>
            {
                None
            }
            (next, Some(Glitch::CameraRepeatsFrames)) => self.last.take().or(next),
            (next, _) => next,
        };
        self.last.clone_from(&exposure);
        let mut samples =
            exposure.map(|exposure| self.render(exposure, real_transfer.is_some())).transpose()?;
        if let Some(Glitch::CameraGamma(power)) = glitch {
            let full_scale = f32::from(self.description.format.full_scale());
            let bend = |sample: u16| (full_scale * (f32::from(sample) / full_scale).powf(power)) as u16;
            samples.iter_mut().flatten().for_each(|sample| *sample = bend(*sample));
        }
        thread::sleep(sent_at.saturating_duration_since(Instant::now()));
        Ok(samples)
    }

    fn skip(&mut self) -> Result<(), DeviceError> {
        self.advance();
        Ok(())
    }
}
