//! Time as the panel knows it.

use std::time::{Duration, Instant};

use panelsight_devices::{Cancel, DeviceError};
use panelsight_sim::Bench;

pub(crate) enum Clock {
    Wall(Instant),
    /// A simulated panel warms by its bench's time, so a wait can be skipped and still have passed.
    Bench {
        bench: Bench,
        skips_waits: bool,
    },
}

impl Clock {
    pub fn new(bench: Option<Bench>) -> Self {
        bench.map_or_else(|| Self::Wall(Instant::now()), |bench| Self::Bench { bench, skips_waits: false })
    }

    pub fn skip_waits(&mut self) {
        if let Self::Bench { skips_waits, .. } = self {
            *skips_waits = true;
        }
    }

    pub fn now(&self) -> Duration {
        match self {
            Self::Wall(start) => start.elapsed(),
            Self::Bench { bench, .. } => bench.now(),
        }
    }

    pub fn sleep(&self, time: Duration, cancel: &Cancel) -> Result<(), DeviceError> {
        let Self::Bench { bench, skips_waits } = self else { return cancel.sleep(time) };
        bench.pass(time);
        if *skips_waits { cancel.check() } else { cancel.sleep(time) }
    }
}
