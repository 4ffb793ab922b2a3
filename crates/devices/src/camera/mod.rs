//! Cameras. A [`Driver`] speaks to one kind, and [`Camera`] guards against what any of them may do.

#[cfg(feature = "aravis")]
mod genicam;
mod replay;
mod settings;
#[cfg(any(feature = "aravis", feature = "usb"))]
mod unpack;
#[cfg(feature = "usb")]
mod usb;

use std::{
    collections::BTreeMap,
    hash::{DefaultHasher, Hash, Hasher},
    sync::mpsc::{self, Receiver, RecvTimeoutError, Sender},
    thread,
    time::{Duration, Instant},
};

use panelsight_model::{CameraFormat, Frame, Pattern};
pub use settings::{AravisSettings, ReplaySettings, UsbSettings, usb_cameras};

use crate::{
    Cancel, Device, DeviceError,
    error::{GLANCE, Result},
};

/// Frames in a row that may be damaged or repeated before the camera is given up.
const MAX_BAD_FRAMES: u32 = 3;
/// A setting that reads back further than this from what was asked was not applied. UVC cameras step by
/// as much as a factor of two.
const MAX_EXPOSURE_RATIO: f64 = 2.1;

/// What a camera is, as read back from it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    pub name: String,
    pub format: CameraFormat,
    pub size: (usize, usize),
    /// The shortest and the longest.
    pub exposures_us: [f64; 2],
    /// How many frames that were begun before a change may still come after it.
    pub stale_frames: u32,
    /// Its frames are not of the panel in the fixture.
    pub simulated: bool,
    /// It plays saved frames, which have their own exposures and may come twice.
    pub recorded: bool,
}

impl Description {
    /// A real camera with no queue of frames.
    pub fn new(name: String, format: CameraFormat, size: (usize, usize), exposures_us: [f64; 2]) -> Self {
        Self { name, format, size, exposures_us, stale_frames: 0, simulated: false, recorded: false }
    }
}

/// One kind of camera, with everything automatic switched off. Its calls may hang.
pub trait Driver {
    fn describe(&self) -> Description;
    /// Every setting that affects the picture, but the exposure, as it reads now.
    fn settings(&mut self) -> Result<BTreeMap<String, String>> {
        Ok(BTreeMap::new())
    }
    /// Returns the exposure that the camera reads back. Only a replay has use for the pattern.
    fn expose(&mut self, pattern: Pattern, exposure_us: f64) -> Result<f64>;
    /// The next frame's samples, or `None` if it came damaged or not at all.
    fn grab(&mut self) -> Result<Option<Vec<u16>>>;
    /// The same. If it can tell, it calls `exposed` once the sensor has stopped gathering the frame's light.
    fn grab_telling(&mut self, _exposed: &mut dyn FnMut()) -> Result<Option<Vec<u16>>> {
        self.grab()
    }
    /// Lets the next frame go by.
    fn skip(&mut self) -> Result<()> {
        self.grab().map(drop)
    }
}

type Job = Box<dyn FnOnce(&mut dyn Driver) + Send>;

/// A frame that has been exposed.
pub struct Transfer {
    pattern: Pattern,
    exposure_us: f64,
    samples: Receiver<Result<Option<Vec<u16>>>>,
    /// It is still on its way, so there is time to change the picture.
    pub is_under_way: bool,
}

/// A driver on a thread of its own, so that a call that hangs costs only that thread.
pub struct Camera {
    jobs: Option<Sender<Job>>,
    /// Disconnects when the driver has been closed.
    closed: Receiver<Result<Description>>,
    description: Description,
    patience: Duration,
    fingerprints: Vec<u64>,
}

impl Camera {
    /// `patience` is how long any one call may take, beyond its exposure.
    pub fn open<D: Driver>(
        open: impl FnOnce() -> Result<D> + Send + 'static,
        patience: Duration,
        cancel: &Cancel,
    ) -> Result<Self> {
        let ((jobs, queue), (opened, closed)) = (mpsc::channel::<Job>(), mpsc::channel());
        thread::spawn(move || match open() {
            Ok(mut driver) => {
                _ = opened.send(Ok(driver.describe()));
                queue.into_iter().for_each(|job| job(&mut driver));
            }
            Err(error) => _ = opened.send(Err(error)),
        });
        let description = outcome(&closed, patience, cancel)?;
        let [shortest, longest] = description.exposures_us;
        if !(shortest > 0.0 && shortest <= longest) {
            let cause = format!("it offers exposures of {shortest} to {longest} µs");
            return Err(Device::Camera.fault(cause, "use a camera whose exposure can be set"));
        }
        Ok(Self { jobs: Some(jobs), closed, description, patience, fingerprints: Vec::new() })
    }

    pub fn description(&self) -> &Description {
        &self.description
    }

    /// See [`Driver::settings`].
    pub fn settings(&mut self, cancel: &Cancel) -> Result<BTreeMap<String, String>> {
        self.call(0.0, cancel, |driver| driver.settings())
    }

    /// Forgets the frames so far, which bounds the memory.
    pub fn begin_unit(&mut self) {
        self.fingerprints.clear();
    }

    /// Sets the nearest exposure that the camera has, and returns it.
    pub fn expose(&mut self, pattern: Pattern, exposure_us: f64, cancel: &Cancel) -> Result<f64> {
        let [shortest, longest] = self.description.exposures_us;
        let asked = exposure_us.clamp(shortest, longest);
        let set = self.call(0.0, cancel, move |driver| driver.expose(pattern, asked))?;
        if !(set > 0.0 && (self.description.recorded || (set / asked).max(asked / set) < MAX_EXPOSURE_RATIO))
        {
            let cause = format!("it was set to {asked:.0} µs, and reads back {set:.0} µs");
            return Err(
                Device::Camera.fault(cause, "lower its frame rate, and close any program that also sets it")
            );
        }
        Ok(set)
    }

    /// A whole, new frame that was begun after this call. `exposure_us` is what [`Self::expose`] returned.
    pub fn capture(&mut self, pattern: Pattern, exposure_us: f64, cancel: &Cancel) -> Result<Frame> {
        let mut transfer = self.begin_capture(pattern, exposure_us, cancel)?;
        for _ in 1..MAX_BAD_FRAMES {
            if let Some(frame) = self.finish_capture(transfer, cancel)? {
                return Ok(frame);
            }
            transfer = self.await_exposure(pattern, exposure_us, cancel)?;
        }
        let remedy = "check its cable, and give it a port or network card of its own";
        self.receive(transfer, cancel)?.map_err(|trouble| Device::Camera.fault(trouble, remedy))
    }

    /// The first half of one try at [`Self::capture`]. Once it returns, the light may change.
    pub fn begin_capture(&mut self, pattern: Pattern, exposure_us: f64, cancel: &Cancel) -> Result<Transfer> {
        for _ in 0..self.description.stale_frames {
            self.call(exposure_us, cancel, |driver| driver.skip())?;
        }
        self.await_exposure(pattern, exposure_us, cancel)
    }

    /// `None` if the frame was dropped, damaged or repeated.
    pub fn finish_capture(&mut self, transfer: Transfer, cancel: &Cancel) -> Result<Option<Frame>> {
        Ok(self.receive(transfer, cancel)?.ok())
    }

    fn await_exposure(&self, pattern: Pattern, exposure_us: f64, cancel: &Cancel) -> Result<Transfer> {
        let ((tell, told), (send, samples)) = (mpsc::channel(), mpsc::channel());
        self.start(move |driver| {
            _ = send.send(driver.grab_telling(&mut || _ = tell.send(Ok(true))));
            _ = tell.send(Ok(false));
        });
        let is_under_way = outcome(&told, self.patience_with(exposure_us), cancel)?;
        Ok(Transfer { pattern, exposure_us, samples, is_under_way })
    }

    /// The frame, or what was wrong with it.
    fn receive(
        &mut self,
        transfer: Transfer,
        cancel: &Cancel,
    ) -> Result<std::result::Result<Frame, &'static str>> {
        let (Description { format, size, .. }, Transfer { pattern, exposure_us, .. }) =
            (self.description.clone(), &transfer);
        let samples = outcome(&transfer.samples, self.patience, cancel)?;
        Ok(match samples.and_then(|samples| Frame::new(*pattern, *exposure_us, format, size, samples).ok()) {
            Some(frame) if self.description.recorded || self.is_new(&frame) => Ok(frame),
            Some(_) => Err("it repeats an earlier frame"),
            None => Err("its frames are dropped or damaged"),
        })
    }

    /// Noise never repeats. A frame that is clipped to one value nearly everywhere has none, and may.
    fn is_new(&mut self, frame: &Frame) -> bool {
        const PROBES: usize = 8192;
        let probes: Vec<u16> =
            frame.samples().iter().copied().step_by((frame.samples().len() / PROBES) | 1).collect();
        if probes.windows(2).filter(|pair| pair[0] != pair[1]).count() < probes.len() / 10 {
            return true;
        }
        let mut hasher = DefaultHasher::new();
        probes.hash(&mut hasher);
        let is_new = !self.fingerprints.contains(&hasher.finish());
        self.fingerprints.push(hasher.finish());
        is_new
    }

    fn call<T: Send + 'static>(
        &self,
        exposure_us: f64,
        cancel: &Cancel,
        work: impl FnOnce(&mut dyn Driver) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, result) = mpsc::channel();
        self.start(move |driver| _ = sender.send(work(driver)));
        outcome(&result, self.patience_with(exposure_us), cancel)
    }

    fn start(&self, job: impl FnOnce(&mut dyn Driver) + Send + 'static) {
        if let Some(jobs) = &self.jobs {
            _ = jobs.send(Box::new(job));
        }
    }

    /// A frame may be in progress before the one that is waited for.
    fn patience_with(&self, exposure_us: f64) -> Duration {
        self.patience + Duration::try_from_secs_f64(2.0 * exposure_us / 1e6).unwrap_or_default()
    }
}

impl Drop for Camera {
    fn drop(&mut self) {
        // The device cannot be opened again until its driver has closed it. One that hangs is left.
        self.jobs = None;
        _ = self.closed.recv_timeout(self.patience.min(Duration::from_secs(1)));
    }
}

/// For work on a camera that is not open, which may hang too.
#[cfg(any(feature = "aravis", feature = "usb"))]
fn within<T: Send + 'static>(
    patience: Duration,
    cancel: &Cancel,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let (sender, result) = mpsc::channel();
    thread::spawn(move || sender.send(work()));
    outcome(&result, patience, cancel)
}

fn outcome<T>(result: &Receiver<Result<T>>, patience: Duration, cancel: &Cancel) -> Result<T> {
    let start = Instant::now();
    loop {
        cancel.check()?;
        return match result.recv_timeout(GLANCE) {
            Ok(outcome) => outcome,
            Err(RecvTimeoutError::Timeout) if start.elapsed() < patience => continue,
            Err(RecvTimeoutError::Timeout) => Err(failed(format!("it did not answer within {patience:.1?}"))),
            Err(RecvTimeoutError::Disconnected) => Err(failed("its driver crashed")),
        };
    }
}

fn failed(cause: impl std::fmt::Display) -> DeviceError {
    Device::Camera.fault(cause, "unplug it and plug it in again")
}
