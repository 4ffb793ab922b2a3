//! The gray scale, beside the power law of its gamma.

use maud::{Markup, html};
use panelsight_model::{Record, measurement::GAMMA};

use crate::svg::{Axis, Plot};

pub(super) fn section(record: &Record) -> Markup {
    if record.gray_scale.is_empty() {
        return html! {};
    }
    let plot = Plot {
        x: Axis { title: "Level", from: 0.0, to: 255.0 },
        y: Axis { title: "Share of white (%)", from: 0.0, to: 100.0 },
        width: 400.0,
        height: 300.0,
    };
    let gamma = record.measurements.get(GAMMA);
    let power_law = |gamma: f64| {
        (0..=51)
            .map(|step| f64::from(step) / 51.0)
            .map(move |share| (255.0 * share, 100.0 * share.powf(gamma)))
    };
    let marks = html! {
        @if let Some(&gamma) = gamma { g.neutral { polyline.stroke fill="none" points=(plot.points(power_law(gamma))) {} } }
        @for step in &record.gray_scale {
            @let (x, y) = plot.at(step.level.into(), step.percent_of_white.clamp(0.0, 100.0));
            g.good { circle.solid cx=(x) cy=(y) r="3.5" {} }
        }
    };
    html! {
        h2 { "Gray scale" }
        div.columns {
            figure {
                (plot.draw("Luminance against level", marks))
                @if let Some(gamma) = gamma { figcaption { (format!("The line is a gamma of {gamma:.2}.")) } }
            }
            table {
                thead { tr { th.number { "Level" } th.number { "% of white" } th.number { "x" } th.number { "y" } } }
                tbody { @for step in record.gray_scale.iter().step_by(2) { tr {
                    td.number { (step.level) }
                    td.number { (format!("{:.2}", step.percent_of_white)) }
                    @for axis in 0..2 { td.number { @if let Some(xy) = step.xy { (format!("{:.4}", xy[axis])) } } }
                } } }
            }
        }
    }
}
