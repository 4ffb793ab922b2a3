//! The flags that stand in for a folder's capture.json.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use panelsight_capture::{CaptureSet, Exposure, LooseOptions, MANIFEST_FILE, READINGS_FILE, read_json};
use panelsight_judge::Spec;
use panelsight_model::{CameraFormat, Layout, Transfer};
use panelsight_vision::Calibration;
use serde::Deserialize;

use super::flags::by_name;

#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "For a folder without capture.json")]
pub struct LooseFlags {
    /// The panel's model [default: the calibration's, or the spec's]
    #[arg(long)]
    model: Option<String>,
    /// The unit's serial [default: from the file names, or the folder's name]
    #[arg(long)]
    serial: Option<String>,
    /// The exposure of every frame (4ms), or of a pattern or file (black_long=400ms); may be repeated
    #[arg(long, value_name = "[NAME=]TIME")]
    exposure: Vec<Exposure>,
    /// mono, rgb, rggb, bggr, grbg or gbrg [default: the calibration's, or from the frames]
    #[arg(long, value_parser = by_name::<Layout>)]
    layout: Option<Layout>,
    /// The camera's bits a sample [default: the calibration's, or from the frames]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(8..=16))]
    bits: Option<u8>,
    /// linear or srgb [default: the calibration's, or srgb for 8-bit colour and linear for the rest]
    #[arg(long, value_parser = by_name::<Transfer>)]
    transfer: Option<Transfer>,
}

/// What a command does with the light in the frames.
#[derive(Clone, Copy)]
pub enum Light<'a> {
    Compares,
    /// Which takes true exposures. A calibration's file stands in for the model and the camera.
    Measures(Option<&'a Path>),
}

impl<'a> From<Option<&'a Path>> for Light<'a> {
    fn from(calibration: Option<&'a Path>) -> Self {
        if calibration.is_some() { Self::Measures(calibration) } else { Self::Compares }
    }
}

impl LooseFlags {
    /// Opens one unit's set, with or without a capture.json.
    pub fn open(&self, dir: &Path, spec: Option<&Spec>, light: Light) -> anyhow::Result<CaptureSet> {
        let set = CaptureSet::open(dir).or_else(|_| anyhow::Ok(self.options(spec, light)?.open(dir)?))?;
        ensure!(
            *self == Self::default() || !set.assumptions().is_empty(),
            "{}: it has a capture.json, which flags such as --model and --exposure do not override; edit it, or leave them out",
            dir.display()
        );
        Ok(set)
    }

    /// The options for a tree of sets.
    pub fn for_tree(&self, spec: Option<&Spec>, light: Light) -> anyhow::Result<LooseOptions> {
        ensure!(self.serial.is_none(), "--serial names one unit; use `inspect`, or leave it out");
        self.options(spec, light)
    }

    fn options(&self, spec: Option<&Spec>, light: Light) -> anyhow::Result<LooseOptions> {
        #[derive(Deserialize)]
        struct Station {
            model: String,
            camera: CameraFormat,
        }

        let station: Option<Station> = match light {
            Light::Measures(Some(path)) => Some(read_json(path, "a calibration", Calibration::FORMAT)?),
            _ => None,
        };
        let camera = station.as_ref().map(|station| station.camera);
        let mut options = LooseOptions::default();
        options.model = self
            .model
            .clone()
            .or(station.map(|station| station.model))
            .or(spec.map(|spec| spec.model().into()));
        options.serial.clone_from(&self.serial);
        options.exposures.clone_from(&self.exposure);
        options.needs_exposures = !matches!(light, Light::Compares);
        options.layout = self.layout.or(camera.map(|camera| camera.layout));
        options.bits = self.bits.or(camera.map(|camera| camera.bits));
        options.transfer = self.transfer.or(camera.map(|camera| camera.transfer));
        Ok(options)
    }
}

/// The files that a set is read from.
pub fn files_of(set: &CaptureSet) -> Vec<PathBuf> {
    let frames = (0..set.manifest().frames.len()).map(|index| set.frame_path(index).into());
    frames.chain([MANIFEST_FILE, READINGS_FILE].map(|name| set.folder().join(name))).collect()
}
