//! The routes that give records to spreadsheets and other test systems.

use std::{io, sync::Arc};

use axum::{
    Json,
    body::Body,
    extract::{Path, State},
    http::header,
    response::IntoResponse,
};
use futures_util::stream;
use panelsight_line::export;
use serde_json::Value;

use crate::{
    access::{Caller, Right},
    query::{Asked, run_id},
    refusal::Result,
    server::App,
};

pub(crate) async fn openhtf(State(app): State<Arc<App>>, Path(id): Path<String>) -> Result<Json<Value>> {
    app.work(move |app| Ok(Json(export::openhtf_record(&app.store.run(run_id(&id)?)?)))).await
}

/// It is sent as it is read.
pub(crate) async fn table(
    State(app): State<Arc<App>>,
    caller: Caller,
    asked: Asked,
) -> Result<impl IntoResponse> {
    caller.require(Right::ReadStatistics)?;
    asked.only(&[])?;
    let filter = asked.filter()?;
    // An error cuts the download off, so that a part is not taken for the whole.
    let parts = stream::try_unfold((None, false), move |(after, is_done)| {
        let (app, filter) = (app.clone(), filter.clone());
        async move {
            if is_done {
                return Ok(None);
            }
            let part = app.work(move |app| Ok(export::csv_part(&app.store, &filter, after)?)).await;
            part.map(|(text, last)| Some((text, (last, last.is_none()))))
                .map_err(|refusal| io::Error::other(refusal.error))
        }
    });
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"records.csv\""),
    ];
    Ok((headers, Body::from_stream(parts)))
}
