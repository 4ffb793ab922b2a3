//! Making a camera give its sensor's own numbers, and stating what it is then set to.

use std::collections::BTreeMap;

use super::features::{Feature, Features, Kind};
use crate::{Device, camera::AravisSettings, error::Result};

/// Nothing can be measured with one of these on.
const MUST_BE_OFF: [&str; 4] = ["ExposureAuto", "GainAuto", "BalanceWhiteAuto", "BlackLevelAuto"];
/// Each maker has its own names, so a feature is known by a word in its name. These bend or mix the numbers,
/// and the first five flatten the very outliers that are looked for.
const PROCESSING: [&str; 20] = [
    "Defect",
    "DeadPixel",
    "BadPixel",
    "HotPixel",
    "Blemish",
    "Sharp",
    "NoiseReduction",
    "Denois",
    "Pgi",
    "Gamma",
    "LUT",
    "ColorTransformation",
    "ColorCorrection",
    "Saturation",
    "Hue",
    "ToneMapping",
    "Compression",
    "TestPattern",
    "TestImage",
    "SequencerMode",
];
/// These change the picture too, and are for the calibration to know.
const OTHER_SETTINGS: [&str; 27] = [
    "Gain",
    "BlackLevel",
    "Balance",
    "LightSource",
    "Brightness",
    "Contrast",
    "DigitalShift",
    "Adc",
    "BitDepth",
    "Shading",
    "FlatField",
    "Isp",
    "Hdr",
    "Binning",
    "Decimation",
    "Reverse",
    "OffsetX",
    "OffsetY",
    "PixelFormat",
    "ShutterMode",
    "ReadoutMode",
    "VideoMode",
    "ExposureMode",
    "ExposureTimeMode",
    "Focus",
    "Iris",
    "Aperture",
];
/// With one of these it is a table's cursor or cell, a frame's metadata, or a limit of an automatic mode.
const NO_SETTING: [&str; 13] = [
    "Selector",
    "Index",
    "Value",
    "Table",
    "List",
    "Coordinate",
    "Position",
    "Chunk",
    "Event",
    "Limit",
    "AutoFunction",
    "ROI",
    "AOI",
];
/// With one of these, `false` switches the processing on.
const INVERTED: [&str; 2] = ["Disable", "Bypass"];
/// The amounts at which processing that has no switch does nothing.
const NEUTRAL: [(&str, f64); 7] = [
    ("Gamma", 1.0),
    ("SharpnessEnhancement", 1.0),
    ("BslSharpnessEnhancement", 1.0),
    ("Sharpness", 0.0),
    ("NoiseReduction", 0.0),
    ("BslNoiseReduction", 0.0),
    ("Denoise", 0.0),
];
const FRAME_RATE_SWITCHES: [&str; 2] = ["AcquisitionFrameRateEnable", "AcquisitionFrameRateEnabled"];
/// A camera rounds a float to its own steps: by under this share of it, or of 1 if it is smaller.
const MAX_ROUNDING: f64 = 0.02;
const MAX_GAIN_ROUNDING_DB: f64 = 0.2;

fn has_any(name: &str, words: &[&str]) -> bool {
    words.iter().any(|word| name.contains(word))
}

fn affects_picture(name: &str) -> bool {
    (has_any(name, &PROCESSING) || has_any(name, &OTHER_SETTINGS)) && !has_any(name, &NO_SETTING)
}

/// Every setting that affects the picture, but the exposure.
pub(super) fn stated(features: &Features) -> BTreeMap<String, String> {
    let found = features
        .matching(affects_picture)
        .filter(|(_, feature)| feature.is_setting || feature.off().is_some());
    found.map(|(label, feature)| (label, feature.value)).collect()
}

pub(super) struct SetUp<'a> {
    pub features: &'a Features,
    pub settings: &'a AravisSettings,
}

impl SetUp<'_> {
    /// In an order in which each step unlocks those after it.
    pub fn apply(&self) -> Result<()> {
        // Early too, since a flip decides which Bayer orders are offered, and an offset waits on the width.
        self.asked().for_each(|(label, value)| _ = self.features.write(&label, &value));
        for label in self.features.labels("TriggerMode") {
            self.hold(&label, "Off")?;
        }
        // One frame for each start, so that none is ever stale.
        self.hold_if_offered("AcquisitionMode", "SingleFrame")?;
        self.set_pixel_format()?;
        self.hold_if_offered("ExposureMode", "Timed")?;
        MUST_BE_OFF.iter().try_for_each(|name| self.hold_if_offered(name, "Off"))?;
        self.switch_off(|name| {
            name.ends_with("Auto") && (affects_picture(name) || has_any(name, &["Exposure", "FrameRate"]))
        })?;
        // While it is on, no exposure is longer than a frame.
        self.switch_off(|name| FRAME_RATE_SWITCHES.contains(&name))?;
        self.switch_off(|name| {
            affects_picture(name) && has_any(name, &PROCESSING) && !has_any(name, &INVERTED)
        })?;
        NEUTRAL.iter().try_for_each(|&(name, amount)| self.hold_near(name, amount))?;
        if !self.settings.is_calibration_unstated {
            ["BalanceRatio", "BalanceRatioAbs"].iter().try_for_each(|name| self.hold_near(name, 1.0))?;
        }
        self.set_gain()?;
        self.asked().try_for_each(|(label, value)| self.set(&label, &value))?;
        // Those may have changed it.
        self.set_pixel_format()
    }

    /// Sets it, unless the camera lacks it or the station file has a value for it.
    fn hold(&self, label: &str, value: &str) -> Result<()> {
        let name = label.split('[').next().unwrap_or(label);
        let is_asked = [label, name].iter().any(|key| self.settings.features.contains_key(*key));
        match self.features.read(label) {
            Some(feature) if !is_asked && feature.value != value => self.set(label, value),
            _ => Ok(()),
        }
    }

    fn set(&self, label: &str, value: &str) -> Result<()> {
        let written = self.features.write(label, value);
        let Some(Feature { value: read, kind, .. }) = self.features.read(label) else {
            let remedy = "check its cable, and the name in the camera.txt of `doctor --bundle`";
            return Err(Device::Camera.fault(format!("it has no feature {label} that can be read"), remedy));
        };
        let is_taken = match (&kind, read.parse::<f64>(), value.parse::<f64>()) {
            (Kind::Float { unit, .. }, Ok(read), Ok(value)) if unit == "dB" => {
                (read - value).abs() <= MAX_GAIN_ROUNDING_DB
            }
            (Kind::Float { .. }, Ok(read), Ok(value)) => {
                (read - value).abs() <= MAX_ROUNDING * value.abs().max(1.0)
            }
            _ => read == value,
        };
        if is_taken {
            return Ok(());
        }
        let why = written.err().map(|error| format!(" ({error})")).unwrap_or_default();
        let remedy = format!(
            "it offers {kind}; to accept it as it is, add `\"{label}\" = \"{read}\"` to its `features`"
        );
        Err(Device::Camera
            .fault(format!("its {label} was set to {value}, and reads back {read}{why}"), remedy))
    }

    fn hold_if_offered(&self, name: &str, entry: &str) -> Result<()> {
        match self.features.read(name) {
            Some(feature) if feature.offers(entry) => self.hold(name, entry),
            _ => Ok(()),
        }
    }

    fn switch_off(&self, wanted: impl Fn(&str) -> bool) -> Result<()> {
        let mut switches = self.features.matching(wanted).filter(|(_, feature)| feature.is_writable);
        switches.try_for_each(|(label, feature)| feature.off().map_or(Ok(()), |off| self.hold(&label, off)))
    }

    /// Sets a number that can be set to the nearest that it takes.
    pub fn hold_near(&self, name: &str, amount: f64) -> Result<()> {
        self.features.matching(|own| own == name).try_for_each(|(label, feature)| {
            // An integer's 1 is the maker's: 100, 256 or 1024.
            let has_scale = amount == 0.0 || matches!(feature.kind, Kind::Float { .. });
            let nearest = feature.nearest(amount).filter(|_| has_scale && feature.is_writable);
            nearest.map_or(Ok(()), |amount| self.hold(&label, &amount.to_string()))
        })
    }

    fn set_pixel_format(&self) -> Result<()> {
        let name = &self.settings.pixel_format;
        match self.features.read("PixelFormat") {
            Some(feature) if !feature.offers(name) => {
                let remedy = format!("set `pixel_format` to one that is not packed, of {}", feature.kind);
                Err(Device::Camera.fault(format!("it has no pixel format {name}"), remedy))
            }
            _ => self.set("PixelFormat", name),
        }
    }

    /// The first gain that is not one colour's takes `gain_db`, and the others are made neutral.
    fn set_gain(&self) -> Result<()> {
        let read = |name| {
            let labels = self.features.labels(name).into_iter();
            labels
                .filter_map(|label| self.features.read(&label).map(|gain| (label, gain)))
                .collect::<Vec<_>>()
        };
        let mut gains = ["Gain", "GainAbs", "GainRaw"]
            .into_iter()
            .map(read)
            .find(|gains| !gains.is_empty())
            .unwrap_or_default();
        gains
            .sort_by_key(|(label, _)| (has_any(label, &["Red", "Green", "Blue"]), label.contains("Digital")));
        let gain_db = self.settings.gain_db;
        let Some((label, gain)) = gains.first() else {
            let remedy = "leave `gain_db` out";
            return (gain_db == 0.0)
                .then_some(())
                .ok_or_else(|| Device::Camera.fault("it has no gain", remedy));
        };
        let value = gain_value(label, gain, gain_db).ok_or_else(|| {
            let cause = format!("its {label} cannot be set to {gain_db} dB, since it offers {}", gain.kind);
            Device::Camera.fault(
                cause,
                format!("leave `gain_db` out, and give \"{label}\" its own number in `features`"),
            )
        })?;
        self.hold(label, &value.to_string())?;
        // Where they are counted in the maker's own steps, none is known to be neutral.
        let mut others =
            gains[1..].iter().filter(|(label, gain)| gain.is_writable && has_gain_unit(label, gain));
        others.try_for_each(|(label, gain)| match gain_value(label, gain, 0.0) {
            Some(value) if !self.settings.is_calibration_unstated => self.hold(label, &value.to_string()),
            _ => Ok(()),
        })
    }

    /// The station file's labels and values.
    fn asked(&self) -> impl Iterator<Item = (String, String)> {
        self.settings.features.iter().flat_map(|(key, value)| {
            let labels = if key.contains('[') { vec![key.clone()] } else { self.features.labels(key) };
            labels.into_iter().map(|label| (label, value.to_string()))
        })
    }
}

fn has_gain_unit(label: &str, gain: &Feature) -> bool {
    matches!(gain.kind, Kind::Float { .. }) && !label.starts_with("GainRaw")
}

/// In the feature's own unit. 0 dB stands for as little gain as the camera has.
fn gain_value(label: &str, gain: &Feature, gain_db: f64) -> Option<f64> {
    let value = match &gain.kind {
        _ if !has_gain_unit(label, gain) => (gain_db == 0.0).then_some(0.0)?,
        // A factor starts above 0.
        Kind::Float { bounds: [min, _], unit } if unit != "dB" && *min > 0.0 => 10_f64.powf(gain_db / 20.0),
        _ => gain_db,
    };
    gain.nearest(value).filter(|&nearest| gain_db == 0.0 || nearest == value)
}
