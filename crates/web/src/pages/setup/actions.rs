//! What the set-up page's script asks for.

use std::{sync::Arc, time::Duration};

use axum::{Json, extract::State, http::StatusCode};
use panelsight_line::setup::{SpecChange, Task};
use panelsight_model::{Pattern, Signature};
use panelsight_station::setup::{Edits, Move};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{calibration, camera, guide, trial};
use crate::{
    access::Caller,
    api::{Body, read},
    query::Asked,
    refusal::{Code, Result, line_of_text},
    review::{MAX_NAME_BYTES, MAX_REASON_BYTES},
    server::App,
    words::Language,
};

/// The script asks again at once, so it needs no timer, which a browser would slow in a hidden tab.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// Answers once there is a later revision than the one `seen`. `hold` names the session that the page keeps alive.
pub(super) async fn state(State(app): State<Arc<App>>, asked: Asked, lang: Language) -> Result<Json<Value>> {
    let (seen, mut revision) = (asked.parsed::<u64>("seen")?, app.setup.revision());
    asked.parsed("hold")?.into_iter().for_each(|id| app.setup.hold(id));
    _ = tokio::time::timeout(LONGEST_WAIT, revision.wait_for(|now| Some(*now) != seen)).await;
    let (revision, spec) = (*revision.borrow(), app.line()?.spec());
    let state = app.setup.state();
    let session = state.session.as_ref();
    let view = session.and_then(|session| session.view.as_ref());
    Ok(Json(json!({
        "revision": revision,
        "model": spec.model(),
        "sessions": state.sessions,
        "session": session.map(|session| json!({
            "id": session.id,
            "isView": session.task == Task::View,
            "frames": session.frames,
            "size": view.map(|view| view.frame.size()),
        })),
        "parts": {
            "advice": camera::advice(&state, lang).into_string(),
            "meters": camera::meters(view, lang).into_string(),
            "overlay": camera::overlay(view).into_string(),
            "live-pattern": camera::patterns(session, lang).into_string(),
            "prompt": guide::prompt(session, &spec.geometry(), lang).into_string(),
        },
    })))
}

pub(super) async fn calibration(State(app): State<Arc<App>>, lang: Language) -> Result<Json<Value>> {
    app.work(move |app| Ok(Json(json!({"html": calibration::status(app, lang)?.into_string()})))).await
}

#[derive(Deserialize)]
#[serde(tag = "task", rename_all = "snake_case", deny_unknown_fields)]
enum Start {
    View { model: String },
    Calibrate { model: String, serial: String },
    AddGoodUnit { model: String, serial: String },
}

pub(super) async fn start(State(app): State<Arc<App>>, body: Body) -> Result<Json<Value>> {
    let (model, task) = match read(body)? {
        Start::View { model } => (model, Task::View),
        Start::Calibrate { model, serial } => (model, Task::Calibrate(serial)),
        Start::AddGoodUnit { model, serial } => (model, Task::AddGoodUnit(serial)),
    };
    app.work(move |app| Ok(Json(json!({"id": app.setup.start(app.line()?, &model, task)?})))).await
}

/// Answers once the panel is off and the line is free.
pub(super) async fn stop(State(app): State<Arc<App>>, body: Body) -> Result<StatusCode> {
    #[derive(Deserialize)]
    struct Stop {
        id: u64,
    }
    let (Stop { id }, mut revision) = (read(body)?, app.setup.revision());
    app.setup.stop(id);
    while app.setup.state().session.as_ref().is_some_and(|session| session.id == id) {
        _ = revision.changed().await;
    }
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn adjust(State(app): State<Arc<App>>, body: Body) -> Result<StatusCode> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Adjustment {
        pattern: Option<Pattern>,
        step: Option<Move>,
    }
    let Adjustment { pattern, step } = read(body)?;
    if step.is_some() && !app.line()?.overview().has_simulated_camera {
        return Err(Code::BadRequest.because("this camera is not simulated; move it by hand"));
    }
    app.setup.adjust(pattern, step)?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn answer(State(app): State<Arc<App>>, body: Body) -> Result<StatusCode> {
    #[derive(Deserialize)]
    struct Answer {
        id: u64,
        number: u32,
        text: String,
    }
    let Answer { id, number, text } = read(body)?;
    app.setup.answer(id, number, text)?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn choose_warm_up(State(app): State<Arc<App>>, body: Body) -> Result<StatusCode> {
    #[derive(Deserialize)]
    struct Choice {
        model: String,
        corrects: bool,
    }
    let Choice { model, corrects } = read(body)?;
    app.work(move |app| Ok(app.line()?.save_corrects_warm_up(&model, corrects)?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Form {
    sha256: String,
    edits: Edits,
    #[serde(default)]
    by: String,
    #[serde(default)]
    reason: String,
}

pub(super) async fn try_limits(
    State(app): State<Arc<App>>,
    lang: Language,
    body: Body,
) -> Result<Json<Value>> {
    let Form { sha256: seen_sha256, edits, .. } = read(body)?;
    app.work(move |app| {
        let tried = app.line()?.try_spec_change(&SpecChange { seen_sha256, edits })?;
        Ok(Json(json!({"html": trial::outcome(&tried, lang).into_string()})))
    })
    .await
}

pub(super) async fn save_limits(
    State(app): State<Arc<App>>,
    caller: Caller,
    body: Body,
) -> Result<StatusCode> {
    let Form { sha256: seen_sha256, edits, by, reason } = read(body)?;
    let by = caller.name(line_of_text("by", &by, MAX_NAME_BYTES)?);
    let mut signature = Signature::new(by, line_of_text("reason", &reason, MAX_REASON_BYTES)?);
    signature.authenticated = caller.0.is_some();
    app.work(move |app| Ok(app.line()?.save_spec_change(&SpecChange { seen_sha256, edits }, &signature)?))
        .await?;
    Ok(StatusCode::NO_CONTENT)
}
