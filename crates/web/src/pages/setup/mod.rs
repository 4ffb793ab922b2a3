//! The set-up page. `assets/setup.js` keeps it live.

mod actions;
mod calibration;
mod camera;
mod guide;
mod limits;
mod trial;
mod warm_up;

use std::sync::Arc;

use axum::{
    Router,
    extract::{FromRequestParts, State},
    http::request::Parts,
    routing::{get, post},
};
use maud::html;

use super::{Page, scan, shell};
use crate::{
    access::{Caller, Right},
    pictures,
    refusal::{Refusal, Result},
    server::App,
    words::Language,
};

/// Those under `/api/setup` are the page's own, and no part of the versioned API.
pub(crate) fn routes() -> Router<Arc<App>> {
    Router::new()
        .route("/setup", get(page))
        .route("/setup/picture", get(pictures::live))
        .route("/setup/learned/{index}", get(pictures::learned))
        .route("/setup/versions/{number}", get(limits::version))
        .route("/api/setup/state", get(actions::state))
        .route("/api/setup/calibration", get(actions::calibration))
        .route("/api/setup/start", post(actions::start))
        .route("/api/setup/stop", post(actions::stop))
        .route("/api/setup/adjust", post(actions::adjust))
        .route("/api/setup/answer", post(actions::answer))
        .route("/api/setup/warm-up", post(actions::choose_warm_up))
        .route("/api/setup/trial", post(actions::try_limits))
        .route("/api/setup/limits", post(actions::save_limits))
        .route_layer(axum::middleware::from_extractor::<Engineer>())
}

/// Admits whoever may set a station up.
struct Engineer;

impl<S: Sync> FromRequestParts<S> for Engineer {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        Caller::from_request_parts(parts, state).await?.require(Right::SetUp).map(|()| Self)
    }
}

async fn page(State(app): State<Arc<App>>, caller: Caller, lang: Language) -> Result<Page> {
    app.work(move |app| {
        let line = app.line()?;
        let (overview, spec) = (line.overview(), line.spec());
        let tabs = [
            ("camera", lang.t("Camera"), camera::tab(&overview, lang)),
            ("calibration", lang.t("Calibration"), calibration::tab(app, lang)?),
            ("limits", lang.t("Limits"), limits::tab(&overview, &caller, lang)),
        ];
        let body = html! {
            link rel="stylesheet" href="/assets/setup.css";
            div #setup data-model=(spec.model()) {
                div.tabs data-first="camera" {
                    @for (step, (id, title, _)) in (1..).zip(&tabs) { a href={ "#tab-" (id) } { (step) " · " (title) } }
                }
                (scan::refusal(lang))
                p #trouble .notice.bad hidden role="alert" data-lead=(lang.t("Not done")) {}
                p #model-changed .notice.doubt hidden { (lang.t("The station has changed its model. Load the page again.")) }
                @for (id, _, part) in &tabs { section data-tab=(id) hidden[*id != "camera"] { (part) } }
            }
        };
        Ok(shell(Some(app), &caller, Some(lang), lang.t("Set-up"), body))
    })
    .await
}
