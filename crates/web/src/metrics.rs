//! Prometheus's text format, version 0.0.4.

use std::sync::Arc;

use axum::{extract::State, http::header, response::IntoResponse};
use panelsight_line::{Activity, Code, Refusal, repeats};
use panelsight_store::Total;

use crate::{
    access::{Caller, Right},
    refusal::Result,
    server::App,
};

pub(crate) async fn metrics(State(app): State<Arc<App>>, caller: Caller) -> Result<impl IntoResponse> {
    caller.require(Right::ReadStatistics)?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], app.work(text).await?))
}

fn text(app: &App) -> Result<String> {
    let mut text = String::new();
    // Each sample is what follows the family's name.
    let mut family = |name: &str, kind: &str, help: &str, samples: &[String]| {
        text += &format!("# HELP panelsight_{name} {help}\n# TYPE panelsight_{name} {kind}\n");
        text.extend(samples.iter().map(|sample| format!("panelsight_{name}{sample}\n")));
    };
    let totals = app.store.totals()?.into_iter().map(|Total { station, model, verdict, runs, .. }| {
        format!(
            r#"{{station="{}",model="{}",verdict="{verdict}"}} {runs}"#,
            escaped(&station),
            escaped(&model)
        )
    });
    family("runs", "gauge", "Stored runs, by their verdict after review.", &totals.collect::<Vec<_>>());
    if let Ok(line) = app.line() {
        let repeats = repeats::at_station(&app.store, &line.name)?.len();
        let (state, one) = (line.state(), |value: u64| [format!(" {value}")]);
        let is_testing = matches!(state.activity, Activity::Testing { .. });
        let is_stopped = matches!(state.activity, Activity::Failed(Refusal { code: Code::Storage, .. }));
        family("testing", "gauge", "1 while a unit is being tested.", &one(is_testing.into()));
        family("stopped", "gauge", "1 while records cannot be stored.", &one(is_stopped.into()));
        family(
            "repeating_defects",
            "gauge",
            "Places with a defect on unit after unit.",
            &one(repeats as u64),
        );
        family(
            "test_errors_total",
            "counter",
            "Tests that a fault left without a record.",
            &one(state.errors),
        );
        let duration = [format!("_sum {}", state.testing_s), format!("_count {}", state.stored)];
        family("test_duration_seconds", "summary", "From the start of a test to its verdict.", &duration);
    }
    Ok(text)
}

fn escaped(label: &str) -> String {
    label.replace('\\', r"\\").replace('"', r#"\""#).replace('\n', r"\n")
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_stays_inside_its_label() {
        assert_eq!(super::escaped("a\"\\\nb"), r#"a\"\\\nb"#);
    }
}
