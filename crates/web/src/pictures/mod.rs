//! A run's frames as pictures, from the whole panel down to its subpixels.

mod develop;
mod setup;

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use axum::{
    extract::{Path, State},
    http::header,
    response::IntoResponse,
};
use panelsight_capture::CaptureSet;
use panelsight_model::{Frame, MeasuringPlan, PanelGeometry, Pattern, PointMm, Registration};
use panelsight_store::Uuid;
use panelsight_vision::Inspection;

use self::develop::{Balance, View};
pub(crate) use self::setup::{learned, live};
use crate::{
    query::{Asked, run_id},
    refusal::{Code, Refusal, Result},
    server::App,
};

/// The frames of one run.
pub(crate) struct Album {
    run: Uuid,
    source: Source,
    balance: OnceLock<Balance>,
    /// For a record that has none. Absent inside if the panel cannot be found.
    registration: OnceLock<Option<Registration>>,
}

enum Source {
    Memory(Vec<Arc<Frame>>),
    Disk(Box<CaptureSet>),
}

/// The latest run's album, which the operator sees whatever is kept, and the one last opened from disk.
#[derive(Default)]
pub(crate) struct Shelf(Mutex<[Option<Arc<Album>>; 2]>);

impl Shelf {
    pub fn hold(&self, run: Uuid, frames: Vec<Arc<Frame>>) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)[0] =
            Some(Album::new(run, Source::Memory(frames)));
    }

    pub fn album(&self, app: &App, run: Uuid) -> Option<Arc<Album>> {
        let held = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(album) = held().iter().flatten().find(|album| album.run == run) {
            return Some(album.clone());
        }
        app.line().iter().for_each(|line| line.await_frames(run));
        let set = CaptureSet::open(app.store.capture_folder(run)).ok()?;
        Some(held()[1].insert(Album::new(run, Source::Disk(set.into()))).clone())
    }
}

impl Album {
    fn new(run: Uuid, source: Source) -> Arc<Self> {
        Arc::new(Self { run, source, balance: OnceLock::new(), registration: OnceLock::new() })
    }

    pub fn patterns(&self) -> Vec<Pattern> {
        match &self.source {
            Source::Memory(frames) => frames.iter().map(|frame| frame.pattern()).collect(),
            Source::Disk(set) => set.manifest().frames.iter().map(|entry| entry.pattern).collect(),
        }
    }

    fn frame(&self, index: usize) -> Result<Arc<Frame>> {
        match &self.source {
            _ if index >= self.patterns().len() => Err(absent()),
            Source::Memory(frames) => Ok(frames[index].clone()),
            Source::Disk(set) => {
                set.read_frame(index).map(Arc::new).map_err(|error| Code::NotFound.because(error))
            }
        }
    }

    fn frame_of(&self, pattern: Pattern) -> Option<Arc<Frame>> {
        self.frame(self.patterns().iter().position(|own| *own == pattern)?).ok()
    }

    /// Registers the frames again, as the inspection did.
    fn registration(&self, panel: PanelGeometry) -> Option<&Registration> {
        let register = || {
            let nowhere = MeasuringPlan::new(Vec::new(), Vec::new(), 0.0);
            let read = |index| self.frame(index).map(Arc::unwrap_or_clone);
            Inspection::new(panel, &nowhere, None)
                .ok()?
                .finish_stored(&self.patterns(), read)
                .ok()?
                .registration
        };
        self.registration.get_or_init(register).as_ref()
    }

    fn balance(&self) -> Balance {
        *self.balance.get_or_init(|| {
            Balance::of(self.frame_of(Pattern::White).as_deref(), self.frame_of(Pattern::Black).as_deref())
        })
    }
}

fn absent() -> Refusal {
    Code::NotFound.because("this frame is not kept")
}

impl From<opencv::Error> for Refusal {
    fn from(error: opencv::Error) -> Self {
        Code::Internal.because(error)
    }
}

/// A frame of the test that is running, as the camera saw it.
pub(crate) async fn latest(
    State(app): State<Arc<App>>,
    Path(index): Path<usize>,
) -> Result<impl IntoResponse> {
    let album = Album::new(Uuid::nil(), Source::Memory(app.line()?.state().frames.clone()));
    let png = app.work(move |_| develop::whole(&*album.frame(index)?, album.balance())).await?;
    Ok(([(header::CONTENT_TYPE, "image/png")], png))
}

/// With `x`, `y`, `width` and `height` in millimetres, that part of the panel, upright. Without, the camera's view.
pub(crate) async fn of_run(
    State(app): State<Arc<App>>,
    Path((id, index)): Path<(String, usize)>,
    asked: Asked,
) -> Result<impl IntoResponse> {
    let picture = move |app: &App| {
        let album = app.shelf.album(app, run_id(&id)?).ok_or_else(absent)?;
        let frame = album.frame(index)?;
        let [x, y, width, height] = ["x", "y", "width", "height"].map(|name| asked.parsed::<f64>(name));
        let (Some(x), Some(y), Some(width), Some(height)) = (x?, y?, width?, height?) else {
            return develop::whole(&frame, album.balance());
        };
        let lost = || Code::NotFound.because("the panel cannot be found in these frames");
        let record = app.store.run(album.run)?.run.record;
        let panel = record.panel.ok_or_else(lost)?;
        let far = 2.0 * panel.width_mm().max(panel.height_mm());
        let is_sized = |side: f64| (panel.pitch_x_mm..=far).contains(&side);
        if !(x.abs() <= far && y.abs() <= far && is_sized(width) && is_sized(height)) {
            return Err(Code::BadRequest.because("that is no part of the panel; give it in millimetres"));
        }
        let registration =
            record.registration.as_ref().or_else(|| album.registration(panel)).ok_or_else(lost)?;
        let corners = [(x, y), (x + width, y), (x + width, y + height), (x, y + height)];
        let corners =
            corners.map(|(x_mm, y_mm)| registration.in_frame(index, &panel, PointMm { x_mm, y_mm }));
        let view = View {
            corners,
            height_over_width: height / width,
            panel_pixels_across: Some(width / panel.pitch_x_mm),
            is_enhanced: asked.text("enhance") == Some("1"),
        };
        develop::part(&frame, album.balance(), view)
    };
    let headers = [(header::CONTENT_TYPE, "image/png"), (header::CACHE_CONTROL, "private, max-age=600")];
    Ok((headers, app.work(picture).await?))
}
