//! Plots of a photodiode's trace and of what was measured on it.

use maud::{Markup, html};
use panelsight_analysis::trace::{Flicker, Response, Trace};

use crate::{
    format::number,
    page::{facts, page},
    svg::{Axis, Plot},
};

/// A curve keeps its lowest and highest point in each of this many parts, about one a pixel.
const PARTS: usize = 900;
const MAX_EDGES_LISTED: usize = 40;
/// The spectrum shows this much below its top.
const SPECTRUM_RANGE_DB: f64 = 70.0;

/// One self-contained HTML page on a trace's response times.
pub fn response_report(name: &str, trace: &Trace, response: &Response) -> String {
    let shares: Vec<_> =
        response.shares.iter().map(|&(seconds, share)| (1e3 * seconds, 100.0 * share)).collect();
    let plot = plot_around(&shares, "Time (ms)", "From black to white (%)");
    let marks = html! {
        @for level in [10.0, 90.0] { polyline.dashed points=(plot.points([(plot.x.from, level), (plot.x.to, level)])) {} }
        (curve(&plot, &shares))
        @for edge in response.edges.iter().take(PARTS / 10) {
            @let (start, end) = (1e3 * edge.start_s, 1e3 * edge.start_s + edge.duration_ms);
            polygon.outline.bad points=(plot.points([(start, 10.0), (end, 10.0), (end, 90.0), (start, 90.0)])) {}
        }
    };
    let milliseconds = |ms: f64| format!("{} ms", number(ms));
    let body = html! {
        (facts(&[
            ("Rise, white to black", response.rise_ms.map(milliseconds)),
            ("Fall, black to white", response.fall_ms.map(milliseconds)),
            ("Black", Some(number(response.black))),
            ("White", Some(number(response.white))),
            ("Ripple taken out", response.pwm_hz.map(|hertz| format!("{} Hz", number(hertz)))),
        ]))
        (warnings(&response.warnings))
        h2 { "Edges" }
        figure {
            (plot.draw("Light between black and white, with each edge boxed", marks))
            figcaption { "Each box runs from 10% to 90% of the change between the settled levels." }
        }
        ul.compact {
            @for edge in response.edges.iter().take(MAX_EDGES_LISTED) {
                li { "To " (if edge.to_white { "white" } else { "black" }) " at " (milliseconds(1e3 * edge.start_s)) ": " b { (milliseconds(edge.duration_ms)) } }
            }
        }
        (recorded(trace))
    };
    page("Response time", name, body)
}

/// One self-contained HTML page on a trace's flicker.
pub fn flicker_report(name: &str, trace: &Trace, flicker: &Flicker) -> String {
    let top = flicker.spectrum.iter().map(|row| row.1).fold(flicker.flicker_db, f64::max) + 5.0;
    let (bottom, fastest) = (top - SPECTRUM_RANGE_DB, flicker.spectrum.last().map_or(0.0, |row| row.0));
    let plot = Plot {
        x: Axis { title: "Frequency (Hz)", from: 0.0, to: fastest.max(flicker.frequency_hz) },
        y: Axis { title: "JEITA flicker (dB)", from: bottom, to: top },
        width: 880.0,
        height: 260.0,
    };
    let plain: Vec<_> = flicker.spectrum.iter().map(|row| (row.0, row.1.max(bottom))).collect();
    let seen: Vec<_> = flicker.spectrum.iter().map(|row| (row.0, row.2.max(bottom))).collect();
    let (x, y) = plot.at(flicker.frequency_hz, flicker.flicker_db.max(bottom));
    let marks = html! {
        polyline.dashed points=(plot.points(thinned(&plain))) {}
        (curve(&plot, &seen))
        circle.solid.bad cx=(x) cy=(y) r="4" {}
    };
    let with = |value: f64, unit: &str| Some(format!("{}{unit}", number(value)));
    let body = html! {
        (facts(&[
            ("JEITA", with(flicker.flicker_db, " dB")),
            ("VESA", with(flicker.vesa_db, " dB")),
            ("Contrast method", with(flicker.contrast_percent, "%")),
            ("Frequency", with(flicker.frequency_hz, " Hz")),
        ]))
        (warnings(&flicker.warnings))
        h2 { "Spectrum" }
        figure {
            (plot.draw("The spectrum of the light", marks))
            figcaption { "Solid: weighted by the eye's sensitivity. Dashed: unweighted. The dot is the flicker." }
        }
        (recorded(trace))
    };
    page("Flicker", name, body)
}

fn warnings(warnings: &[String]) -> Markup {
    html! { @for warning in warnings { p.notice.doubt { b { "Not reliable: " } (warning) "." } } }
}

fn recorded(trace: &Trace) -> Markup {
    let point = |(index, &light): (usize, &f64)| (1e3 * trace.time_s(index as f64), light);
    let points: Vec<_> = trace.light().iter().enumerate().map(point).collect();
    let plot = plot_around(&points, "Time (ms)", "");
    html! { h2 { "Light as recorded" } figure { (plot.draw("The trace as recorded", curve(&plot, &points))) } }
}

/// A plot of points in order of x, with a little room above and below.
fn plot_around(points: &[(f64, f64)], x: &'static str, y: &'static str) -> Plot<'static> {
    let values = || points.iter().map(|point| point.1);
    let (low, high) = (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
    let [from, to] = [points.first(), points.last()].map(|point| point.map_or(0.0, |point| point.0));
    let room = 0.04 * (high - low);
    Plot {
        x: Axis { title: x, from, to },
        y: Axis { title: y, from: low - room, to: high + room },
        width: 880.0,
        height: 260.0,
    }
}

fn curve(plot: &Plot, points: &[(f64, f64)]) -> Markup {
    html! { polyline.line points=(plot.points(thinned(points))) style="stroke-width:1" {} }
}

fn thinned(points: &[(f64, f64)]) -> impl Iterator<Item = (f64, f64)> {
    points.chunks(points.len().div_ceil(PARTS).max(1)).flat_map(|part| {
        let extreme = |sign: f64| {
            part.iter().copied().max_by(|a, b| (sign * a.1).total_cmp(&(sign * b.1))).unwrap_or(part[0])
        };
        let (low, high) = (extreme(-1.0), extreme(1.0));
        if low.0 <= high.0 { [low, high] } else { [high, low] }
    })
}
