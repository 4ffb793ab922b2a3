//! The routes for other programs. `assets/openapi.json` describes them.

use std::sync::Arc;

use axum::{
    Json,
    body::Bytes,
    extract::{Path, State, rejection::BytesRejection},
    http::{HeaderMap, StatusCode, header},
    response::IntoResponse,
};
use panelsight_line::{Activity, Order};
use panelsight_model::Record;
use panelsight_store::Reviewed;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{
    access::Caller,
    query::{Asked, run_id},
    refusal::{Code, Result, line_of_text},
    review::Proposal,
    server::App,
    words::Language,
};

/// A review of a thousand defects fits.
pub(crate) const MAX_BODY_KIB: usize = 256;
/// Of a serial, name, lot or key.
const MAX_TEXT_BYTES: usize = 200;
const USUAL_RECORDS: usize = 20;
const MAX_RECORDS: usize = 200;

pub(crate) type Body = std::result::Result<Bytes, BytesRejection>;

#[derive(Deserialize)]
struct Start {
    serial: String,
    operator: Option<String>,
    lot: Option<String>,
    model: Option<String>,
}

/// Whatever its content type, since gateways are careless of it. Other sites' forms are kept out by their origin.
pub(crate) fn read<T: DeserializeOwned>(body: Body) -> Result<T> {
    let bytes = body.map_err(|rejection| match rejection.status() {
        StatusCode::PAYLOAD_TOO_LARGE => {
            Code::TooLarge.because(format!("the body is over {MAX_BODY_KIB} KiB; send less"))
        }
        _ => Code::BadRequest.because(rejection),
    })?;
    serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes)).map_err(|error| {
        Code::BadRequest
            .because(format!("the body is not the JSON expected: {error}; see /api/v1/openapi.json"))
    })
}

pub(crate) async fn test(
    State(app): State<Arc<App>>,
    caller: Caller,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Record>> {
    let start: Start = read(body)?;
    let text = |name, text: &str| line_of_text(name, text, MAX_TEXT_BYTES);
    let key = headers.get("idempotency-key").map(|key| text("Idempotency-Key", key.to_str().unwrap_or("\0")));
    let order = Order {
        serial: text("serial", &start.serial)?,
        operator: caller.name(text("operator", &start.operator.unwrap_or_default())?),
        lot: text("lot", &start.lot.unwrap_or_default())?,
        key: key.transpose()?.filter(|key| !key.is_empty()),
        model: Some(text("model", &start.model.unwrap_or_default())?).filter(|model| !model.is_empty()),
        is_engineers: caller.is_engineer(),
    };
    let id = app.clone().work(|app| Ok(app.line()?.start(order)?)).await?.outcome().await?;
    app.work(move |app| Ok(Json(app.store.run(id)?.record_in_unit()))).await
}

pub(crate) async fn cancel(State(app): State<Arc<App>>) -> Result<StatusCode> {
    app.line()?.cancel();
    Ok(StatusCode::NO_CONTENT)
}

pub(crate) async fn status(State(app): State<Arc<App>>, language: Language) -> Result<Json<Value>> {
    let line = app.line()?;
    let state = line.state();
    let mut status = match &state.activity {
        Activity::Ready => json!({"state": "ready"}),
        Activity::Testing { .. } => json!({
            "state": "testing",
            "step": format!("{} {}", language.t(&state.step.0), state.step.1).trim_end(),
            "progress": state.share_done,
            "frames": state.frames.len(),
        }),
        Activity::Tested { run, revision } => json!({"state": "tested", "run": run, "revision": revision}),
        Activity::Failed(refusal) => {
            json!({"state": if refusal.code == panelsight_line::Code::Storage { "stopped" } else { "failed" }, "error": refusal.error})
        }
    };
    (status["station"], status["model"]) = (json!(line.name), json!(line.spec().model()));
    (status["simulated"], status["attempt"]) = (json!(line.is_simulated), json!(state.attempt));
    status["errand"] = json!(state.errand.as_ref().map(|errand| &errand.what));
    status["unit_reviews"] = json!(state.unit_reviews);
    (status["serial"], status["frames_lost"]) = (json!(state.serial), json!(state.frames_lost));
    Ok(Json(status))
}

pub(crate) async fn records(State(app): State<Arc<App>>, asked: Asked) -> Result<Json<Vec<Record>>> {
    asked.only(&["serial", "after", "limit"])?;
    app.work(move |app| {
        let stored = if asked.has("serial") {
            if asked.has("after") || asked.has("limit") {
                return Err(Code::BadRequest
                    .because("a serial's records come all at once; leave out `after` and `limit`"));
            }
            app.store.matching_runs_of(asked.text("serial").unwrap_or_default(), &asked.filter()?)?
        } else {
            let most = asked.parsed("limit")?.unwrap_or(USUAL_RECORDS).min(MAX_RECORDS);
            let listed = app.store.history(&asked.filter()?, asked.parsed("after")?, most)?;
            listed.iter().map(|listed| app.store.run(listed.id)).collect::<panelsight_store::Result<_>>()?
        };
        Ok(Json(stored.iter().map(Reviewed::record_in_unit).collect()))
    })
    .await
}

pub(crate) async fn units(State(app): State<Arc<App>>, asked: Asked) -> Result<Json<Vec<Value>>> {
    app.work(move |app| {
        let serial =
            asked.text("serial").ok_or_else(|| Code::BadRequest.because("name the unit with `serial`"))?;
        let unit = |(model, standing)| {
            let mut unit = json!(standing);
            (unit["serial"], unit["model"]) = (json!(serial), json!(model));
            unit
        };
        Ok(Json(app.store.units(serial)?.into_iter().map(unit).collect()))
    })
    .await
}

pub(crate) async fn run(State(app): State<Arc<App>>, Path(id): Path<String>) -> Result<Json<Reviewed>> {
    app.work(move |app| Ok(Json(app.store.run(run_id(&id)?)?))).await
}

pub(crate) async fn review(
    State(app): State<Arc<App>>,
    caller: Caller,
    Path(id): Path<String>,
    body: Body,
) -> Result<Json<Record>> {
    let (id, proposal) = (run_id(&id)?, read::<Proposal>(body)?);
    app.work(move |app| {
        let (line, stored) = (app.line()?, app.store.run(id)?);
        let review = proposal.review(&stored, &app.specs.of(&stored.run)?, &caller)?;
        app.store.add_review(&review)?;
        line.note_review(&review);
        // Another review may have followed at once, and this answer is to this one.
        let mut stored = app.store.run(id)?;
        stored.reviews.retain(|kept| kept.revision <= review.revision);
        Ok(Json(stored.record_in_unit()))
    })
    .await
}

pub(crate) async fn description() -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "application/json")], include_str!("../assets/openapi.json"))
}
