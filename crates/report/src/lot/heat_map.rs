//! The active area, shaded by how many units have a defect at each place.

use maud::{Markup, html};
use panelsight_analysis::lot::{Cluster, ModelSummary};

use crate::{
    format::{Translate, fill, heading, number},
    svg::{Plot, tenths},
};

/// The darkest shade stands for at least this many units, so that lone defects stay pale.
const MIN_TOP: u64 = 4;

pub(super) fn section(model: &ModelSummary, t: Translate) -> Markup {
    let Some(map) = model.map.as_ref().filter(|map| map.units.iter().any(|&units| units > 0)) else {
        return html! { p.soft { (t("No defect has a place on the panel.")) } };
    };
    let plot = Plot::panel(map.width_mm, map.height_mm);
    let (width, height) = (plot.width / map.columns as f64, plot.height / map.rows as f64);
    let top = map.units.iter().copied().fold(MIN_TOP, u64::max) as f64;
    let marks = html! {
        @for (cell, &units) in map.units.iter().enumerate().filter(|(_, units)| **units > 0) {
            @let (x, y) = ((cell % map.columns) as f64 * width, (cell / map.columns) as f64 * height);
            @let shade = 0.08 + 0.92 * units as f64 / top;
            rect.heat x=(tenths(x)) y=(tenths(y)) width=(tenths(width)) height=(tenths(height)) fill-opacity=(format!("{shade:.2}")) {}
            text.label[shade > 0.55] x=(tenths(x + width / 2.0)) y=(tenths(y + height / 2.0 + 4.0)) text-anchor="middle" { (short(units)) }
        }
        @for Cluster { x_mm, y_mm, .. } in &map.clusters {
            @let ((left, upper), (right, lower)) = (plot.at(x_mm[0], y_mm[0]), plot.at(x_mm[1], y_mm[1]));
            rect.stroke.bad x=(left) y=(upper) width=(tenths(right - left)) height=(tenths(lower - upper)) style="stroke-width:3" {}
        }
    };
    html! {
        figure {
            (plot.draw("Units with a defect at each place on the panel", marks))
            figcaption { (t("Units with a defect in each cell, without lines and dust. Red boxes hold more than chance explains.")) }
        }
        @if map.clusters.is_empty() { p { (t("No place stands out from an even scatter.")) } }
        @for cluster in &map.clusters {
            p.notice.bad {
                b { (fill(t("{} cluster"), &[&t(&heading(cluster.kind))])) }
                (format!(", x {:.0}–{:.0} mm, y {:.0}–{:.0} mm: ", cluster.x_mm[0], cluster.x_mm[1], cluster.y_mm[0], cluster.y_mm[1]))
                (fill(t("{} units, where an even scatter gives {}."), &[&cluster.units, &number(tenths(cluster.expected))]))
            }
        }
    }
}

/// At most four characters, which fit a cell.
fn short(units: u64) -> String {
    if units < 10_000 { units.to_string() } else { format!("{}k", units / 1000) }
}
