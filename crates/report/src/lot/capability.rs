//! Each measurement's spread against its limits.

use maud::{Markup, html};
use panelsight_analysis::lot::{Capability, ModelSummary};

use crate::{
    format::{Translate, fill, measurement_title, measurement_unit, number},
    page::{Tone, badge},
    svg::tenths,
};

/// The usual demand on a process, and the Cpk under which it makes rejects as a matter of course.
const CAPABLE: f64 = 1.33;
const INCAPABLE: f64 = 1.0;
/// With fewer values, Cpk is uncertain by more than a quarter of itself.
const MIN_VALUES: u64 = 30;
const HISTOGRAM: (f64, f64) = (200.0, 28.0);

pub(super) fn section(model: &ModelSummary, t: Translate) -> Markup {
    if model.measurements.is_empty() {
        return html! { p.soft { (t("Nothing was measured.")) } };
    }
    html! {
        table.capability {
            tr {
                th { (t("Measurement")) }
                @for name in [t("Values"), t("Mean"), t("Std dev"), t("Range"), t("Limits"), t("Failed"), "Cpk"] { th.number { (name) } }
                th { (t("Spread")) }
            }
            @for values in &model.measurements {
                tr {
                    td title=(values.name) { (t(&measurement_title(&values.name))) " " span.soft { (if values.unit.is_empty() { measurement_unit(&values.name) } else { &values.unit }) } }
                    td.number { (values.count) }
                    td.number { (number(values.mean)) }
                    td.number { (values.standard_deviation.map(number).unwrap_or_default()) }
                    td.number { (number(values.lowest)) " – " (number(values.highest)) }
                    td.number { (limits(values)) }
                    td.number { (values.failed) }
                    td.number { @if let Some(cpk) = values.cpk { (badge(tone(cpk, values.count), &format!("{cpk:.2}"))) } }
                    td { (histogram(values)) }
                }
            }
        }
        p.soft {
            (fill(t("Cpk uses the standard deviation of all the values. It is green from {}, red under {}, and gray when it rests on fewer than {} values."), &[&CAPABLE, &INCAPABLE, &MIN_VALUES]))
        }
    }
}

fn limits(values: &Capability) -> String {
    match (values.min.map(number), values.max.map(number)) {
        (Some(min), Some(max)) => format!("{min} – {max}"),
        (Some(min), None) => format!("≥ {min}"),
        (None, Some(max)) => format!("≤ {max}"),
        (None, None) => String::new(),
    }
}

fn tone(cpk: f64, count: u64) -> Tone {
    match cpk {
        _ if count < MIN_VALUES => Tone::Neutral,
        CAPABLE.. => Tone::Good,
        INCAPABLE.. => Tone::Doubt,
        _ => Tone::Bad,
    }
}

fn histogram(values: &Capability) -> Markup {
    let ((width, height), bins) = (HISTOGRAM, &values.histogram);
    let edge = |bin: usize| bins.start + bin as f64 * bins.bin_width;
    let limits = || values.min.into_iter().chain(values.max);
    let (low, high) = (limits().fold(edge(0), f64::min), limits().fold(edge(bins.counts.len()), f64::max));
    let x = |value: f64| tenths(2.0 + (width - 4.0) * (value - low) / (high - low));
    let tallest = bins.counts.iter().copied().max().unwrap_or(1) as f64;
    html! {
        svg viewBox={ "0 0 " (width) " " (height) } role="img" aria-label="Histogram with limits" {
            @for (bin, &count) in bins.counts.iter().enumerate().filter(|(_, count)| **count > 0) {
                @let tall = tenths((height * count as f64 / tallest).max(2.0));
                rect.heat x=(x(edge(bin))) y=(tenths(height - tall)) width=(tenths(x(edge(bin + 1)) - x(edge(bin))).max(1.0)) height=(tall) {}
            }
            @for limit in limits() { line.stroke.bad x1=(x(limit)) x2=(x(limit)) y2=(height) {} }
        }
    }
}
