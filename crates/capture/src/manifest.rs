//! capture.json: what each frame of a capture set shows.

use std::{collections::BTreeMap, path::Path};

use panelsight_model::{CameraFormat, Measurements, Pattern};
use serde::{Deserialize, Serialize, de::IgnoredAny};

use crate::{Error, Result, json, read_text};

pub const MANIFEST_FILE: &str = "capture.json";
const MANIFEST_FORMAT: u32 = 1;
/// Room for every gray level at several exposures.
const MAX_FRAMES: usize = 1024;
/// A misspelling of any other key is found by its absence.
const OPTIONAL_KEYS: [&str; 2] = ["measurements", "simulated"];
/// The Jaro-Winkler similarity from which an unknown key is taken for a slip of the hand.
const MISSPELLING_SIMILARITY: f64 = 0.92;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Manifest {
    format: u32,
    pub serial: String,
    pub model: String,
    /// The frames came from the simulator, not from a camera.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub simulated: bool,
    pub camera: CameraFormat,
    /// The camera's settings that affect the picture, by its driver's names for them. Empty if not stated.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub driver_settings: BTreeMap<String, String>,
    pub frames: Vec<FrameEntry>,
    /// From other instruments. They take precedence over the camera's.
    #[serde(default, skip_serializing_if = "Measurements::is_empty")]
    pub measurements: Measurements,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FrameEntry {
    /// Relative to the set's folder.
    pub file: String,
    pub pattern: Pattern,
    pub exposure_us: f64,
}

impl Manifest {
    /// A manifest with no frame yet.
    pub fn new(serial: impl Into<String>, model: impl Into<String>, camera: CameraFormat) -> Self {
        Self {
            format: MANIFEST_FORMAT,
            serial: serial.into(),
            model: model.into(),
            simulated: false,
            camera,
            driver_settings: BTreeMap::new(),
            frames: Vec::new(),
            measurements: Measurements::new(),
        }
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        let text = read_text(path)?;
        let keys: BTreeMap<String, IgnoredAny> = json::parse(path, &text, "a manifest", MANIFEST_FORMAT)?;
        if let Some((key, meant)) = keys.keys().find_map(|key| Some((key, misspelt(key)?))) {
            return Err(Error::new(path, format!("`{key}` is not a key"), format!("write `{meant}`")));
        }
        let manifest: Self = json::parse(path, &text, "a manifest", MANIFEST_FORMAT)?;
        manifest.check(path)?;
        Ok(manifest)
    }

    pub(crate) fn check(&self, path: &Path) -> Result<()> {
        let refuse = |cause: String, remedy: &str| Err(Error::new(path, cause, remedy));
        if self.serial.trim().is_empty() {
            return refuse("`serial` is empty".into(), "give the unit's serial number");
        }
        if !(8..=16).contains(&self.camera.bits) {
            return refuse(format!("`bits` is {}", self.camera.bits), "give 8 to 16 bits a sample");
        }
        if self.frames.is_empty() {
            return refuse("it lists no frames".into(), "list each image file under `frames`");
        }
        if self.frames.len() > MAX_FRAMES {
            let cause = format!("it lists {} frames, over the limit of {MAX_FRAMES}", self.frames.len());
            return refuse(cause, "keep one unit to a capture set");
        }
        if let Some((name, _)) = self.measurements.iter().find(|(_, value)| !value.is_finite()) {
            return refuse(format!("`{name}` is not a finite number"), "measure it again");
        }
        for FrameEntry { file, exposure_us, .. } in &self.frames {
            if !(exposure_us.is_finite() && *exposure_us > 0.0) {
                let cause = format!("`exposure_us` of {file} is {exposure_us}");
                return refuse(cause, "give the time for which the frame was exposed");
            }
            if file.split(['/', '\\']).any(|part| part.is_empty() || part == ".." || is_drive(part)) {
                let cause = format!("`{file}` is not a file inside the capture set");
                return refuse(cause, "put the frame in the set's folder and give its name there");
            }
        }
        Ok(())
    }
}

fn is_drive(part: &str) -> bool {
    matches!(part.as_bytes(), [_, b':'])
}

/// The key that was meant. Keys unlike ours belong to other programs, and are ignored.
fn misspelt(key: &str) -> Option<&'static str> {
    let lower = key.to_lowercase();
    OPTIONAL_KEYS.into_iter().find(|&known| {
        let is_longer_name = key.len() > known.len() + 2;
        key != known && !is_longer_name && strsim::jaro_winkler(&lower, known) >= MISSPELLING_SIMILARITY
    })
}
