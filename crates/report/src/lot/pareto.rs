//! What goes wrong most often.

use maud::{Markup, html};
use panelsight_analysis::lot::ModelSummary;
use panelsight_model::Severity;

use crate::{format::heading, page::Tone};

/// The rest are summed in one bar.
const MAX_BARS: usize = 10;

struct Bar {
    name: String,
    remark: String,
    units: u64,
    tone: Tone,
}

pub(super) fn section(model: &ModelSummary) -> Markup {
    let clauses = model.failed_clauses.iter().map(|failed| Bar {
        name: failed.title.clone(),
        remark: format!("{}, {}", failed.clause, failed.severity),
        units: failed.units,
        tone: if failed.severity == Severity::Major { Tone::Bad } else { Tone::Doubt },
    });
    let kinds = model.defects.iter().map(|count| Bar {
        name: heading(count.kind),
        remark: format!("{} found", count.found),
        units: count.units,
        tone: Tone::Neutral,
    });
    html! {
        div.columns {
            (chart("Failed clauses", clauses.collect()))
            (chart("Defects, within limits or not", kinds.collect()))
        }
    }
}

fn chart(title: &str, mut bars: Vec<Bar>) -> Markup {
    if bars.len() > MAX_BARS {
        let rest = bars.split_off(MAX_BARS - 1);
        let (remark, units) = (format!("{} more", rest.len()), rest.iter().map(|bar| bar.units).sum());
        bars.push(Bar { name: "Others".into(), remark, units, tone: Tone::Neutral });
    }
    let total: u64 = bars.iter().map(|bar| bar.units).sum();
    let longest = bars.iter().map(|bar| bar.units).max().unwrap_or(1);
    let running = bars.iter().scan(0, |sum, bar| {
        *sum += bar.units;
        Some(*sum)
    });
    html! {
        table.pareto {
            tr { th colspan="2" { (title) } th.number { "Units" } th.number { "Cum." } }
            @if bars.is_empty() { tr { td.soft colspan="4" { "None" } } }
            @for (bar, sum) in bars.iter().zip(running) {
                tr {
                    td { (bar.name) small { (bar.remark) } }
                    td { div.shares { span.(bar.tone.class()) style={ "flex:" (bar.units) } {} span style={ "flex:" (longest - bar.units) } {} } }
                    td.number { (bar.units) }
                    td.number { (format!("{:.0}%", 100.0 * sum as f64 / total as f64)) }
                }
            }
        }
    }
}
