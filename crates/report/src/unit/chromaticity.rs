//! The primaries and white in their tolerance boxes, on the CIE 1931 diagram and close up.

use maud::{Markup, html};
use panelsight_model::{Check, Record, Transfer, measurement::CHROMATICITIES};

use super::tone;
use crate::{
    format::heading,
    page::Tone,
    picture::png_address,
    svg::{Axis, Plot, tenths},
};

/// Nanometres, x and y of the spectrum, for the CIE 1931 2° observer.
#[rustfmt::skip]
const SPECTRUM: [(u16, f64, f64); 26] = [
    (380, 0.1741, 0.0050), (440, 0.1644, 0.0109), (450, 0.1566, 0.0177), (460, 0.1440, 0.0297),
    (470, 0.1241, 0.0578), (475, 0.1096, 0.0868), (480, 0.0913, 0.1327), (485, 0.0687, 0.2007),
    (490, 0.0454, 0.2950), (495, 0.0235, 0.4127), (500, 0.0082, 0.5384), (505, 0.0039, 0.6548),
    (510, 0.0139, 0.7502), (512, 0.0222, 0.7796), (515, 0.0389, 0.8120), (517, 0.0522, 0.8252),
    (520, 0.0743, 0.8338), (525, 0.1142, 0.8262), (530, 0.1547, 0.8059), (540, 0.2296, 0.7543),
    (550, 0.3016, 0.6923), (560, 0.3731, 0.6245), (580, 0.5125, 0.4866), (600, 0.6270, 0.3725),
    (620, 0.6915, 0.3083), (700, 0.7347, 0.2653),
];
const LABELLED_NM: [u16; 8] = [460, 480, 500, 520, 540, 560, 580, 600];
/// Linear sRGB from XYZ (IEC 61966-2-1).
const XYZ_TO_RGB: [[f64; 3]; 3] =
    [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]];
/// The diagram's extent in x and y.
const EXTENT: [f64; 2] = [0.8, 0.9];
/// A close-up shows at least this much either side of its middle.
const MIN_REACH: f64 = 0.02;

/// White or a primary. Each array is x, then y.
struct Colour<'a> {
    name: String,
    measured: [f64; 2],
    checks: [Option<&'a Check>; 2],
}

impl Colour<'_> {
    fn tone(&self) -> Tone {
        self.checks.iter().flatten().map(|check| tone(check.outcome)).min().unwrap_or(Tone::Neutral)
    }

    fn typical(&self) -> Option<(f64, f64)> {
        self.checks[0]?.limit.typical.zip(self.checks[1]?.limit.typical)
    }

    /// The least and the most allowed along one axis.
    fn bounds(&self, axis: usize) -> [Option<f64>; 2] {
        self.checks[axis].map_or([None; 2], |check| [check.limit.min, check.limit.max])
    }
}

pub(super) fn section(record: &Record) -> Markup {
    let check = |name: &str| {
        let own = record.checks.iter().filter(|check| check.measurement.as_deref() == Some(name));
        own.min_by_key(|check| tone(check.outcome))
    };
    let value = |name: &str| record.measurements.get(name).copied().filter(|value| value.is_finite());
    let colours: Vec<Colour> = (CHROMATICITIES.iter())
        .filter_map(|(pattern, names)| {
            let measured = [value(names[0])?, value(names[1])?];
            Some(Colour { name: heading(&pattern.to_string()), measured, checks: names.map(check) })
        })
        .collect();
    html! {
        @if !colours.is_empty() {
            h2 { "Colour" }
            div.columns {
                figure {
                    (diagram(&colours))
                    figcaption { "CIE 1931. Boxes are the limits, dots the readings, crosses the typical values." }
                }
                div.columns style="gap:4px 8px" { @for colour in &colours { (close_up(colour)) } }
            }
        }
    }
}

fn diagram(colours: &[Colour]) -> Markup {
    let axis = |title, to| Axis { title, from: 0.0, to };
    let plot = Plot { x: axis("x", EXTENT[0]), y: axis("y", EXTENT[1]), width: 400.0, height: 450.0 };
    let spectrum = plot.points(SPECTRUM.map(|(_, x, y)| (x, y)));
    let tints = png_address((40, 45), |column, row| {
        tint(EXTENT[0] * (column as f64 + 0.5) / 40.0, EXTENT[1] * (1.0 - (row as f64 + 0.5) / 45.0))
    });
    let primaries: Vec<_> = colours.iter().filter(|c| c.name != "White").map(|c| c.measured.into()).collect();
    let marks = html! {
        clipPath #spectrum { polygon points=(spectrum) {} }
        image href=[tints] width=(plot.width) height=(plot.height) clip-path="url(#spectrum)" opacity="0.45" {}
        polygon.frame points=(spectrum) {}
        @for (nm, x, y) in SPECTRUM.iter().filter(|point| LABELLED_NM.contains(&point.0)) {
            @let (x, y) = plot.at(*x, *y);
            circle cx=(x) cy=(y) r="1.5" {}
            text x=(x + 5.0) y=(y - 3.0) style="font-size:9px" { (nm) }
        }
        @if primaries.len() == 3 { polygon.line points=(plot.points(primaries)) style="stroke-width:1" {} }
        @for colour in colours { (reading(&plot, colour)) }
    };
    plot.draw("The measured colours on the CIE 1931 diagram", marks)
}

/// The nearest colour that a screen can show, at full brightness.
fn tint(x: f64, y: f64) -> [u8; 3] {
    let light = XYZ_TO_RGB.map(|row| (row[0] * x + row[1] * y + row[2] * (1.0 - x - y)).max(0.0));
    let most = light.into_iter().fold(f64::MIN_POSITIVE, f64::max);
    light.map(|share| (255.0 * Transfer::Srgb.encode((share / most) as f32)).round() as u8)
}

fn close_up(colour: &Colour) -> Markup {
    let spans = [0, 1].map(|axis| {
        let values = colour.bounds(axis).into_iter().flatten().chain([colour.measured[axis]]);
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), v| (low.min(v), high.max(v)))
    });
    let reach = spans.iter().map(|(low, high)| 0.7 * (high - low)).fold(MIN_REACH, f64::max);
    let [x, y] = [("x", spans[0]), ("y", spans[1])].map(|(title, (low, high))| Axis {
        title,
        from: (low + high) / 2.0 - reach,
        to: (low + high) / 2.0 + reach,
    });
    let plot = Plot { x, y, width: 170.0, height: 170.0 };
    html! {
        figure {
            (plot.draw(&format!("{} against its limits", colour.name), reading(&plot, colour)))
            figcaption style="margin:0 0 6px;text-align:center" {
                b { (colour.name) } (format!(" {:.4}, {:.4}", colour.measured[0], colour.measured[1]))
            }
        }
    }
}

/// A colour's box, typical value and reading. A side without a limit runs to the plot's edge.
fn reading(plot: &Plot, colour: &Colour) -> Markup {
    let ([left, right], [bottom, top]) = (colour.bounds(0), colour.bounds(1));
    let limited = left.or(right).or(bottom).or(top).is_some();
    let from = plot.at(left.unwrap_or(plot.x.from), top.unwrap_or(plot.y.to));
    let to = plot.at(right.unwrap_or(plot.x.to), bottom.unwrap_or(plot.y.from));
    let (x, y) = plot.at(colour.measured[0], colour.measured[1]);
    html! {
        g.(colour.tone().class()) {
            @if limited {
                rect.outline x=(from.0) y=(from.1) width=(tenths(to.0 - from.0)) height=(tenths(to.1 - from.1)) {}
            }
            @if let Some((x, y)) = colour.typical().map(|(x, y)| plot.at(x, y)) {
                path.frame d=(format!("M{x} {y}m-5 0h10m-5 -5v10")) {}
            }
            circle.solid cx=(x) cy=(y) r="4" stroke="#fff" {}
        }
    }
}
