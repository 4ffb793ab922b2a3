//! A saved capture set in a camera's place.

use std::{collections::BTreeMap, path::Path};

use panelsight_capture::CaptureSet;
use panelsight_model::Pattern;

use super::{Description, Driver};
use crate::{Device, DeviceError, error::Result};

/// Answers each pattern with the saved frame whose exposure is nearest.
pub(super) struct Replay {
    set: CaptureSet,
    size: (usize, usize),
    chosen: usize,
}

impl Replay {
    pub fn open(folder: &Path) -> Result<Self> {
        let set = CaptureSet::open(folder).map_err(unreadable)?;
        Ok(Self { size: set.read_frame(0).map_err(unreadable)?.size(), set, chosen: 0 })
    }
}

fn unreadable(error: panelsight_capture::Error) -> DeviceError {
    Device::Camera.fault(error, "or replay another folder")
}

impl Driver for Replay {
    fn describe(&self) -> Description {
        Description {
            name: format!("replay of {}", self.set.manifest().serial),
            format: self.set.manifest().camera,
            size: self.size,
            exposures_us: [f64::MIN_POSITIVE, f64::MAX],
            stale_frames: 0,
            simulated: true,
            recorded: true,
        }
    }

    fn settings(&mut self) -> Result<BTreeMap<String, String>> {
        Ok(self.set.manifest().driver_settings.clone())
    }

    fn expose(&mut self, pattern: Pattern, exposure_us: f64) -> Result<f64> {
        let misfit = |saved_us: f64| (saved_us / exposure_us).ln().abs();
        let saved =
            self.set.manifest().frames.iter().enumerate().filter(|(_, entry)| entry.pattern == pattern);
        let nearest = saved.min_by(|a, b| misfit(a.1.exposure_us).total_cmp(&misfit(b.1.exposure_us)));
        let (index, entry) = nearest.ok_or_else(|| {
            let cause = format!("{} has no {pattern} frame", self.set.folder().display());
            Device::Camera.fault(cause, "replay a set that was taken with this plan")
        })?;
        self.chosen = index;
        Ok(entry.exposure_us)
    }

    fn grab(&mut self) -> Result<Option<Vec<u16>>> {
        Ok(Some(self.set.read_frame(self.chosen).map_err(unreadable)?.into_samples()))
    }
}
