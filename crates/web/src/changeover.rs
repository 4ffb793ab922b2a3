//! The routes that list a station's models and choose one.

use std::sync::Arc;

use axum::{Json, extract::State};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    api::{self, Body, read},
    refusal::Result,
    server::App,
    words::Language,
};

#[derive(Deserialize)]
struct Choice {
    model: String,
}

pub(crate) async fn models(State(app): State<Arc<App>>) -> Result<Json<Vec<Value>>> {
    let line = app.line()?;
    let (models, current) = (line.models(), line.spec());
    let described = models.all().iter().map(|model| {
        json!({
            "model": model.name(),
            "number": model.number,
            "wiring": model.wiring,
            "serial_pattern": model.serial_pattern,
            "current": model.name() == current.model(),
        })
    });
    Ok(Json(described.collect()))
}

/// Answers with the status, which says whether the station can test that model as it is.
pub(crate) async fn choose(
    State(app): State<Arc<App>>,
    language: Language,
    body: Body,
) -> Result<Json<Value>> {
    let Choice { model } = read(body)?;
    app.line()?.choose_model(model.trim())?.outcome().await??;
    api::status(State(app), language).await
}
