//! Numbers and names as a reader expects them.

pub(crate) use panelsight_judge::words::{counted, suffix, title as heading};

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
