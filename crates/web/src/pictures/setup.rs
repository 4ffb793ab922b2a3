//! The set-up page's pictures.

use std::sync::Arc;

use axum::{
    extract::{Path, State},
    http::header,
    response::IntoResponse,
};

use super::develop::{self, Balance, View};
use crate::{
    query::Asked,
    refusal::{Code, Result},
    server::App,
};

/// The latest frame as it was exposed. `left`, `top` and `side` are shares of it.
pub(crate) async fn live(State(app): State<Arc<App>>, asked: Asked) -> Result<impl IntoResponse> {
    let [left, top, side] = ["left", "top", "side"].map(|name| asked.parsed::<f64>(name));
    let (left, top, side) = (left?.unwrap_or(0.0), top?.unwrap_or(0.0), side?.unwrap_or(1.0));
    if !((0.01..=1.0).contains(&side) && [left, top].iter().all(|start| (0.0..1.0).contains(start))) {
        return Err(Code::BadRequest.because("that is no part of the frame; give it as shares"));
    }
    let frame =
        app.setup.state().session.as_ref().and_then(|session| Some(session.view.as_ref()?.frame.clone()));
    let frame = frame.ok_or_else(|| Code::NotFound.because("the live picture is off"))?;
    let (width, height) = (frame.size().0 as f64, frame.size().1 as f64);
    let corners = [[0.0, 0.0], [side, 0.0], [side, side], [0.0, side]];
    let corners = corners.map(|[x, y]| [(left + x) * width, (top + y) * height]);
    let view =
        View { corners, height_over_width: height / width, panel_pixels_across: None, is_enhanced: false };
    let png = app.work(move |_| develop::part(&frame, Balance::of(None, None), view)).await?;
    Ok(([(header::CONTENT_TYPE, "image/png")], png))
}

/// One of the pictures of what the calibration has learned.
pub(crate) async fn learned(
    State(app): State<Arc<App>>,
    Path(index): Path<usize>,
) -> Result<impl IntoResponse> {
    let picture = move |app: &App| {
        let absent = || Code::NotFound.because("the calibration has no such picture");
        let status = app.line()?.overview().calibration.ok_or_else(absent)?;
        let explanation = status.calibration().pictures(&app.line()?.spec().geometry());
        let picture = explanation.pictures().nth(index).ok_or_else(absent)?;
        let (_, pixels) = picture.map_err(|error| Code::Internal.because(error))?;
        let (height, width, _) = pixels.dim();
        develop::png(&pixels.into_raw_vec_and_offset().0, width as u32, height as u32)
    };
    Ok(([(header::CONTENT_TYPE, "image/png")], app.work(picture).await?))
}
