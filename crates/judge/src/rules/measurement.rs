//! What is known of a measurement from its name.

use panelsight_model::Decider::{self, Camera, Instrument};

/// The measurements that panelsight makes: name, title, unit and source.
const KNOWN: [(&str, &str, &str, Decider); 31] = [
    ("luminance", "Luminance", "cd/m²", Camera),
    ("contrast_ratio", "Contrast ratio", "", Camera),
    ("uniformity_percent", "Uniformity", "%", Camera),
    ("black_uniformity_percent", "Black uniformity", "%", Camera),
    ("colour_uniformity_duv", "Colour uniformity, Δu′v′", "", Camera),
    ("white_x", "White x", "", Camera),
    ("white_y", "White y", "", Camera),
    ("red_x", "Red x", "", Camera),
    ("red_y", "Red y", "", Camera),
    ("green_x", "Green x", "", Camera),
    ("green_y", "Green y", "", Camera),
    ("blue_x", "Blue x", "", Camera),
    ("blue_y", "Blue y", "", Camera),
    ("ntsc_percent", "NTSC gamut", "%", Camera),
    ("crosstalk_vertical_percent", "Crosstalk, vertical", "%", Camera),
    ("crosstalk_horizontal_percent", "Crosstalk, horizontal", "%", Camera),
    ("gamma", "Gamma", "", Camera),
    ("gray_reversals", "Gray steps out of order", "", Camera),
    ("gray_shift_duv", "Colour shift of grays, Δu′v′", "", Camera),
    ("sticking_percent", "Image sticking", "%", Camera),
    ("rise_ms", "Rise time", "ms", Instrument),
    ("fall_ms", "Fall time", "ms", Instrument),
    ("flicker_db", "Flicker", "dB", Instrument),
    ("supply_ma", "Supply current", "mA", Instrument),
    ("backlight_ma", "Backlight current", "mA", Instrument),
    ("backlight_v", "Backlight voltage", "V", Instrument),
    ("view_left_deg", "Viewing angle, left", "°", Instrument),
    ("view_right_deg", "Viewing angle, right", "°", Instrument),
    ("view_top_deg", "Viewing angle, top", "°", Instrument),
    ("view_bottom_deg", "Viewing angle, bottom", "°", Instrument),
    ("touch_linearity_percent", "Touch linearity", "%", Instrument),
];

pub(super) fn known(name: &str) -> Option<(&'static str, &'static str, Decider)> {
    KNOWN.iter().find(|entry| entry.0 == name).map(|&(_, title, unit, decider)| (title, unit, decider))
}

pub(crate) fn known_names() -> impl Iterator<Item = &'static str> {
    KNOWN.iter().map(|entry| entry.0)
}

pub(crate) fn is_known(name: &str) -> bool {
    known(name).is_some()
}

pub(crate) fn is_from_camera(name: &str) -> bool {
    matches!(known(name), Some((.., Camera)))
}

/// The optical values of which more is better, and which wear brings down.
pub(crate) fn can_fade(name: &str) -> bool {
    ["luminance", "contrast_ratio", "uniformity_percent", "ntsc_percent"].contains(&name)
        || matches!(known(name), Some((_, "°", _)))
}

/// Whether an instrument could give this reading. A slip of sign or unit must not pass a one-sided limit.
pub(crate) fn is_possible(name: &str, value: f64) -> bool {
    let (least, most) = match known(name) {
        None | Some((_, "dB", _)) => (f64::MIN, f64::MAX),
        Some((_, "°", _)) => (0.0, 90.0),
        _ if name.ends_with("uniformity_percent") => (0.0, 100.0),
        _ if name.ends_with("_x") || name.ends_with("_y") => (0.0, 1.0),
        _ => (0.0, f64::MAX),
    };
    (least..=most).contains(&value)
}

fn letters(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether two names differ only in letter case and punctuation.
pub(crate) fn is_respelt(name: &str, meant: &str) -> bool {
    name != meant && letters(name) == letters(meant)
}

/// Whether `name` is `meant` with one slip of the keys, or without its unit.
pub(crate) fn is_mistyped(name: &str, meant: &str) -> bool {
    let Some((stem, unit)) = meant.rsplit_once('_') else {
        let without_unit = name.split('_').next().unwrap_or(name);
        let has_light_unit = ["nit", "nits", "cd", "cdm2"].iter().any(|unit| letters(name).ends_with(unit));
        return strsim::osa_distance(
            &letters(if has_light_unit { without_unit } else { name }),
            &letters(meant),
        ) <= 1;
    };
    // Volts and watts, or x and u, are different quantities one letter apart.
    let is_sibling =
        unit.len() == 1 && name.rsplit_once('_').is_some_and(|(own, unit)| own == stem && unit.len() == 1);
    letters(name) == letters(stem)
        || (!is_sibling && strsim::osa_distance(&letters(name), &letters(meant)) <= 1)
}
