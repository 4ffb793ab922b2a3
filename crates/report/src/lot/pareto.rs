//! What goes wrong most often.

use maud::{Markup, html};
use panelsight_analysis::lot::ModelSummary;
use panelsight_model::Severity;

use crate::{
    format::{Translate, fill, heading},
    page::Tone,
};

/// The rest are summed in one bar.
const MAX_BARS: usize = 10;

struct Bar {
    name: String,
    remark: String,
    units: u64,
    tone: Tone,
}

pub(super) fn section(model: &ModelSummary, t: Translate) -> Markup {
    let clauses = model.failed_clauses.iter().map(|failed| Bar {
        name: t(&failed.title).into(),
        remark: if failed.severity == Severity::Major { t("major") } else { t("minor") }.into(),
        units: failed.units,
        tone: if failed.severity == Severity::Major { Tone::Bad } else { Tone::Doubt },
    });
    let kinds = model.defects.iter().map(|count| Bar {
        name: t(&heading(count.kind)).into(),
        remark: fill(t("{} found"), &[&count.found]),
        units: count.units,
        tone: Tone::Neutral,
    });
    html! {
        div.columns {
            (chart(t("Failed clauses"), clauses.collect(), t))
            (chart(t("Defects, within limits or not"), kinds.collect(), t))
        }
    }
}

fn chart(title: &str, mut bars: Vec<Bar>, t: Translate) -> Markup {
    if bars.len() > MAX_BARS {
        let rest = bars.split_off(MAX_BARS - 1);
        let (remark, units) = (fill(t("{} more"), &[&rest.len()]), rest.iter().map(|bar| bar.units).sum());
        bars.push(Bar { name: t("Others").into(), remark, units, tone: Tone::Neutral });
    }
    let total: u64 = bars.iter().map(|bar| bar.units).sum();
    let longest = bars.iter().map(|bar| bar.units).max().unwrap_or(1);
    let running = bars.iter().scan(0, |sum, bar| {
        *sum += bar.units;
        Some(*sum)
    });
    html! {
        table.pareto {
            tr { th colspan="2" { (title) } th.number { (t("Units")) } th.number { (t("Cumulative")) } }
            @if bars.is_empty() { tr { td.soft colspan="4" { (t("None")) } } }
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
