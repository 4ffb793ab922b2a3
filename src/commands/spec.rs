//! `spec`: list, read and check specs.

use std::process::ExitCode;

use panelsight_judge::{Backlight, Clause, PowerStep, Spec};
use panelsight_model::{Decider, Scope};
use serde_json::json;

use crate::output;

const NEW_PANEL: &str = include_str!("../../fixtures/stations/new-panel.toml");

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    action: Action,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the built-in specs
    List,
    /// Show every clause of a spec, to lay beside its datasheet
    Show {
        #[arg(value_name = "MODEL|FILE")]
        spec: String,
        /// Print the spec's own file, to start another from
        #[arg(long, conflicts_with = "json")]
        toml: bool,
    },
    /// Check specs, and point at the line of each mistake
    Check {
        #[arg(value_name = "MODEL|FILE", required = true)]
        specs: Vec<String>,
    },
    /// Print a full, commented spec to start a new panel from
    New,
    /// Print the JSON Schema of spec files, for editors
    Schema,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let (value, text) = match self.action {
            Action::List => list()?,
            Action::Show { spec, toml } => {
                let spec = Spec::load(&spec)?;
                let mut value = outline(&spec);
                value["clauses"] = json!(spec.clauses());
                value["settings"] = spec.settings();
                (value, if toml { spec.text().into() } else { show(&spec) })
            }
            Action::Check { specs } => check(&specs)?,
            Action::New => (json!(NEW_PANEL), NEW_PANEL.into()),
            Action::Schema => (Spec::json_schema(), format!("{:#}", Spec::json_schema())),
        };
        if self.json { output::print_json(&value) } else { output::print(&text) }?;
        Ok(ExitCode::SUCCESS)
    }
}

fn outline(spec: &Spec) -> serde_json::Value {
    let mut value = json!(spec.stamp());
    value["panel"] = json!(spec.geometry());
    value["warnings"] = json!(spec.warnings());
    value
}

fn list() -> anyhow::Result<(serde_json::Value, String)> {
    let specs: Vec<_> = Spec::built_in_models().map(Spec::built_in).collect::<Result<_, _>>()?;
    let width = specs.iter().map(|spec| spec.model().len()).max().unwrap_or(0);
    let line = |spec: &Spec| {
        let (panel, source) = (spec.geometry(), &spec.stamp().source);
        format!("{:width$}  {} × {}  {source}\n", spec.model(), panel.columns, panel.rows)
    };
    Ok((specs.iter().map(outline).collect(), specs.iter().map(line).collect()))
}

fn check(names: &[String]) -> anyhow::Result<(serde_json::Value, String)> {
    let (mut values, mut text, mut errors) = (Vec::new(), String::new(), Vec::new());
    for name in names {
        match Spec::load(name) {
            Ok(spec) => {
                text +=
                    &format!("{name}: sound, with {} clauses for {}\n", spec.clauses().len(), spec.model());
                text.extend(spec.warnings().iter().map(|warning| format!("{name}: warning: {warning}\n")));
                values.push(outline(&spec));
            }
            Err(error) => errors.push(error.to_string()),
        }
    }
    anyhow::ensure!(errors.is_empty(), errors.join("\n"));
    Ok((values.into(), text))
}

fn show(spec: &Spec) -> String {
    let mut text: String = facts(spec).iter().map(|(label, fact)| format!("{label:11}{fact}\n")).collect();
    text.extend(spec.clauses().iter().map(clause_text));
    text.extend(spec.warnings().iter().map(|warning| format!("\nWarning: {warning}\n")));
    text
}

fn facts(spec: &Spec) -> Vec<(&'static str, String)> {
    let (panel, plan) = (spec.geometry(), spec.measuring_plan());
    let mark = |assumed| if assumed { " (assumed)" } else { "" };
    let size = format!("{:.2} × {:.2} mm", panel.width_mm(), panel.height_mm());
    let mut facts = vec![
        ("Model", spec.model().into()),
        ("Source", spec.stamp().source.clone()),
        ("SHA-256", spec.stamp().sha256.clone()),
        (
            "Panel",
            format!(
                "{} × {} {} pixels on {size}, {} bits a colour",
                panel.columns,
                panel.rows,
                panel.subpixels,
                spec.bits_per_colour()
            ),
        ),
        (
            "Measuring",
            format!(
                "warm-up {} min; points: {} for readings, {} for uniformity; field {} mm",
                spec.warm_up().as_secs_f64() / 60.0,
                plan.reading_points.len(),
                plan.uniformity_points.len(),
                plan.field_diameter_mm
            ),
        ),
    ];
    facts.push((
        "Sequence",
        spec.sequence().iter().map(|step| step.pattern.to_string()).collect::<Vec<_>>().join(", "),
    ));
    if let Some(lot) = spec.sampling() {
        let total = lot.total.map(|aql| format!(", {aql} total")).unwrap_or_default();
        facts.push((
            "Sampling",
            format!("level {}; AQL {} major, {} minor{total}", lot.level, lot.major, lot.minor),
        ));
    }
    if let Some(electrical) = spec.electrical() {
        let backlight = match electrical.backlight {
            Backlight::CurrentMa(current) => format!("{current} mA"),
            Backlight::VoltageV(voltage) => format!("{voltage} V"),
            other => format!("{other:?}"),
        };
        facts.push(("Supply", format!("{}; backlight at {backlight}", electrical.supply_v.describe("V"))));
    }
    if let Some(timing) = spec.timing() {
        facts.push(("Clock", timing.clock_mhz.describe("MHz")));
        for (label, scan, unit) in
            [("Line", timing.horizontal, "clocks"), ("Frame", timing.vertical, "lines")]
        {
            let [total, back, front, pulse] = [scan.total, scan.back_porch, scan.front_porch, scan.pulse]
                .map(|part| part.typical.unwrap_or_default());
            let parts = format!("back porch {back}, front porch {front}, pulse {pulse}");
            facts.push((label, format!("{total} {unit}: {parts}{}", mark(timing.assumed))));
        }
    }
    if let Some(power) = spec.power() {
        facts.push(("Power on", steps_text(&power.on) + mark(power.assumed)));
        facts.push(("Power off", steps_text(&power.off) + mark(power.assumed)));
    }
    facts.retain(|(_, fact)| !fact.is_empty());
    facts
}

fn steps_text(steps: &[PowerStep]) -> String {
    let step = |step: &PowerStep| {
        let wait = if step.after_ms > 0 { format!("{} ms, ", step.after_ms) } else { String::new() };
        wait + &format!("{:?}", step.switch).to_lowercase()
    };
    steps.iter().map(step).collect::<Vec<_>>().join(", ")
}

fn clause_text(clause: &Clause) -> String {
    let section =
        if clause.section.is_empty() { String::new() } else { format!("section {}, ", clause.section) };
    let assumed = if clause.assumed { ", assumed" } else { "" };
    let Clause { id, title, decided_by, severity, .. } = clause;
    // A camera's clauses always are.
    let required = if clause.required && *decided_by != Decider::Camera { ", required" } else { "" };
    let scope = if clause.scope == Scope::Unit { String::new() } else { format!(", {}", clause.scope) };
    let mut text =
        format!("\n{id}: {title}  [{section}{decided_by}, {severity}{scope}{assumed}{required}]\n");
    let lines = clause.limit.text.split("; ").chain([clause.note.as_str()]);
    text.extend(lines.filter(|line| !line.is_empty()).map(|line| format!("    {line}\n")));
    text
}
