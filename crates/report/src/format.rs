//! Numbers and names as a reader expects them.

use std::fmt::Display;

pub(crate) use panelsight_judge::words::{counted, suffix, title as heading};

/// Gives an English phrase in the reader's language.
pub(crate) type Translate<'a> = &'a dyn Fn(&str) -> &str;
pub(crate) const ENGLISH: Translate = &|english| english;

/// The endings by which a measurement's name gives its unit.
const UNITS: [(&str, &str); 7] = [
    ("_percent", "%"),
    ("_ms", "ms"),
    ("_ma", "mA"),
    ("_v", "V"),
    ("_db", "dB"),
    ("_deg", "°"),
    ("_duv", ""),
];

/// Puts a value in the place of each `{}`.
pub fn fill(phrase: &str, values: &[&dyn Display]) -> String {
    let values = values.iter().map(ToString::to_string).chain(std::iter::repeat(String::new()));
    phrase.split("{}").zip(values).map(|(words, value)| format!("{words}{value}")).collect()
}

/// `blue_x` as "Blue x", and `rise_ms` as "Rise time".
pub fn measurement_title(name: &str) -> String {
    let (stem, ending) = UNITS
        .iter()
        .find_map(|(ending, _)| Some((name.strip_suffix(ending)?, *ending)))
        .unwrap_or((name, ""));
    match (stem, ending, stem.split_once('_')) {
        ("ntsc", ..) => "NTSC gamut".into(),
        ("sticking", ..) => "Image sticking".into(),
        ("gray_reversals", ..) => "Gray steps out of order".into(),
        ("gray_shift", ..) => "Colour shift of grays, Δu′v′".into(),
        (.., Some(("view", side))) => format!("Viewing angle, {side}"),
        (.., Some(("crosstalk", way))) => format!("Crosstalk, {way}"),
        ("rise" | "fall" | "response", "_ms", _) => heading(stem) + " time",
        ("supply" | "backlight", "_ma", _) => heading(stem) + " current",
        ("supply" | "backlight", "_v", _) => heading(stem) + " voltage",
        (_, "_duv", _) => heading(stem) + ", Δu′v′",
        _ => heading(stem),
    }
}

pub(crate) fn measurement_unit(name: &str) -> &'static str {
    let by_ending = || UNITS.iter().find(|(ending, _)| name.ends_with(ending)).map_or("", |(_, unit)| unit);
    if name == panelsight_model::measurement::LUMINANCE { "cd/m²" } else { by_ending() }
}

/// Four significant digits and at most four decimals, without trailing zeros.
pub(crate) fn number(value: f64) -> String {
    if value.abs() >= 1e9 {
        return format!("{value:.3e}");
    }
    let decimals = (3.0 - value.abs().log10().floor()).clamp(0.0, 4.0);
    let text = format!("{value:.*}", decimals as usize);
    let text = if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { &text };
    if text == "-0" { "0".into() } else { text.replace('-', "−") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_four_digits() {
        let values = [612.44, 0.31274, 1200.0, 0.0, -26.0, -0.00001, 1e300];
        assert_eq!(values.map(number), ["612.4", "0.3127", "1200", "0", "−26", "0", "1.000e300"]);
    }
}
