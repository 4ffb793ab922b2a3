//! Why a device did not do as it was asked.

use std::{
    fmt,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::{Duration, Instant},
};

pub(crate) type Result<T> = std::result::Result<T, DeviceError>;

/// How often a long wait looks for a cancellation.
pub(crate) const GLANCE: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Device {
    Fixture,
    Camera,
    Meter,
    /// A source of patterns other than a fixture.
    Generator,
}

impl Device {
    pub fn fault(self, cause: impl fmt::Display, remedy: impl Into<String>) -> DeviceError {
        DeviceError::Fault { device: self, cause: cause.to_string(), remedy: remedy.into() }
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["fixture", "camera", "meter", "generator"][*self as usize])
    }
}

#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DeviceError {
    #[error("{device}: {cause}; {remedy}")]
    #[non_exhaustive]
    Fault { device: Device, cause: String, remedy: String },
    #[error("stopped on request, with no result; start again when ready")]
    Cancelled,
}

/// Asks work on another thread to stop. Clones share one flag, which a signal handler may set.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(DeviceError::Cancelled) } else { Ok(()) }
    }

    /// Sleeps, unless cancelled first.
    pub fn sleep(&self, time: Duration) -> Result<()> {
        let start = Instant::now();
        while let Some(left) = time.checked_sub(start.elapsed()) {
            self.check()?;
            thread::sleep(left.min(GLANCE));
        }
        self.check()
    }
}

impl From<Arc<AtomicBool>> for Cancel {
    fn from(flag: Arc<AtomicBool>) -> Self {
        Self(flag)
    }
}
