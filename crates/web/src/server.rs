//! The routes, and the threads behind them.

use std::{
    io,
    net::{SocketAddr, TcpListener},
    panic::{RefUnwindSafe, UnwindSafe},
    sync::Arc,
    thread,
    time::Duration,
};

use axum::{
    Router,
    extract::DefaultBodyLimit,
    middleware,
    routing::{get, post},
};
use panelsight_line::{GLANCE, Line, OnPanel, setup::Setup};
use panelsight_station::{Cancel, Station};
use panelsight_store::Store;

use crate::{
    Retention, Token, access, api, changeover, export, guard, metrics, pages,
    pictures::{self, Shelf},
    refusal::{Code, Result},
    review::Specs,
};

/// How long the last answers get to leave after a stop.
const GRACE: Duration = Duration::from_secs(3);
/// Bounds the memory that pictures and pages take at once.
const MAX_REQUESTS_AT_WORK: usize = 12;

/// What every request can reach.
pub(crate) struct App {
    pub store: Arc<Store>,
    /// Absent when only stored records are served.
    line: Option<Arc<Line>>,
    pub token: Option<Token>,
    /// It has the port in its name, since a browser shares cookies among all the ports of a host.
    pub login_cookie: String,
    pub specs: Specs,
    pub shelf: Shelf,
    pub setup: Setup,
}

impl App {
    pub fn line(&self) -> Result<&Line> {
        let absent =
            || Code::NoStation.because("this server only shows stored records; ask the station itself");
        self.line.as_deref().ok_or_else(absent)
    }

    /// Does work that waits for the disk, or takes a while, without holding up other requests.
    pub async fn work<T: Send + 'static>(
        self: Arc<Self>,
        work: impl FnOnce(&App) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        tokio::task::spawn_blocking(move || work(&self))
            .await
            .map_err(|error| Code::Internal.because(error))?
    }
}

type Front = Box<dyn FnOnce(Arc<Line>, &Cancel) -> io::Result<()> + Send + Sync + UnwindSafe + RefUnwindSafe>;

/// Holds its address from the start, so that a request which comes while the station is set up only waits.
pub struct Server {
    listener: TcpListener,
    token: Option<Token>,
    max_retests: Option<usize>,
    on_panel: Option<OnPanel>,
    fronts: Vec<Front>,
}

impl Server {
    /// Refuses any address but loopback unless there is a token.
    pub fn bind(address: SocketAddr, token: Option<Token>) -> io::Result<Self> {
        if token.is_none() && !address.ip().is_loopback() {
            return Err(io::Error::other(
                "an address other than loopback needs a token; give one with --token-file",
            ));
        }
        Ok(Self {
            listener: TcpListener::bind(address)?,
            token,
            max_retests: None,
            on_panel: None,
            fronts: Vec::new(),
        })
    }

    /// Refuses to test a unit that has had this many retests, unless an engineer asks.
    pub fn limit_retests(&mut self, max_retests: usize) {
        self.max_retests = Some(max_retests);
    }

    /// Has each test wait until the fixture senses a new panel.
    pub fn start_on_panel(&mut self, mode: OnPanel) {
        self.on_panel = Some(mode);
    }

    /// Runs another front on the same line, such as a PLC's, on a thread of its own. It is to return once its
    /// [`Cancel`] is set. If it returns sooner, the server stops too.
    pub fn add_front(
        &mut self,
        front: impl FnOnce(Arc<Line>, &Cancel) -> io::Result<()>
        + Send
        + Sync
        + UnwindSafe
        + RefUnwindSafe
        + 'static,
    ) {
        self.fronts.push(Box::new(front));
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Serves until `stop` is cancelled. Units are tested on this thread. Without a station, nothing is changed.
    pub fn run(self, store: Store, station: Option<(Station, Retention)>, stop: &Cancel) -> io::Result<()> {
        let store = Arc::new(store);
        let (line, worker) = station
            .map(|(station, retention)| Line::new(station, store.clone(), retention, self.max_retests))
            .unzip();
        let app = Arc::new(App {
            store,
            line,
            login_cookie: format!("panelsight_login_{}", self.address()?.port()),
            token: self.token,
            specs: Specs::default(),
            shelf: Shelf::default(),
            setup: Setup::default(),
        });
        thread::scope(|scope| {
            let mut fronts = vec![scope.spawn(|| {
                let _ends_the_line = StopOnDrop(stop);
                answer(self.listener, app.clone(), stop.clone())
            })];
            if let Some((line, mut worker)) = app.line.as_ref().zip(worker) {
                fronts.extend(self.fronts.into_iter().map(|front| {
                    scope.spawn(move || {
                        let _ends_the_line = StopOnDrop(stop);
                        front(line.clone(), stop)
                    })
                }));
                self.on_panel.into_iter().for_each(|mode| worker.start_on_panel(mode));
                let _ends_the_server = StopOnDrop(stop);
                worker.run(stop, |run, frames| app.shelf.hold(run, frames));
            }
            let ended: Vec<_> = fronts.into_iter().map(|front| front.join()).collect();
            ended
                .into_iter()
                .try_for_each(|end| end.unwrap_or_else(|_| Err(io::Error::other("the server crashed"))))
        })
    }
}

/// No thread goes on without the others, even after a panic.
struct StopOnDrop<'a>(&'a Cancel);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

fn answer(listener: TcpListener, app: Arc<App>, stop: Cancel) -> io::Result<()> {
    listener.set_nonblocking(true)?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(MAX_REQUESTS_AT_WORK)
        .build()?;
    runtime.block_on(async {
        let (close, closed) = tokio::sync::oneshot::channel::<()>();
        let server = axum::serve(tokio::net::TcpListener::from_std(listener)?, routes(app.clone()));
        let server = tokio::spawn(server.with_graceful_shutdown(async { _ = closed.await }).into_future());
        while !stop.is_cancelled() {
            tokio::time::sleep(GLANCE).await;
        }
        drop(close);
        _ = tokio::time::timeout(GRACE, server).await;
        Ok(())
    })
}

fn routes(app: Arc<App>) -> Router {
    Router::new()
        .route("/", get(pages::operator))
        .route("/latest", get(pages::latest))
        .route("/latest/frames/{index}", get(pictures::latest))
        .route("/shift", get(pages::shift))
        .route("/engineer", get(pages::engineer))
        .route("/runs/{id}", get(pages::run))
        .route("/runs/{id}/report", get(pages::report))
        .route("/runs/{id}/frames/{index}", get(pictures::of_run))
        .route("/assets/{name}", get(pages::asset))
        .route("/metrics", get(metrics::metrics))
        .route("/api/v1/openapi.json", get(api::description))
        .route("/api/v1/login", post(access::log_in))
        .route("/api/v1/logout", post(access::log_out))
        .route("/api/v1/units", get(api::units))
        .route("/api/v1/status", get(api::status))
        .route("/api/v1/models", get(changeover::models))
        .route("/api/v1/model", post(changeover::choose))
        .route("/api/v1/cancel", post(api::cancel))
        .route("/api/v1/runs", post(api::test))
        .route("/api/v1/runs/{id}", get(api::run))
        .route("/api/v1/runs/{id}/reviews", post(api::review))
        .route("/api/v1/runs/{id}/openhtf", get(export::openhtf))
        .route("/api/v1/records", get(api::records))
        .route("/api/v1/records.csv", get(export::table))
        .merge(pages::setup::routes())
        .fallback(async || {
            Code::NotFound.because("there is nothing at this address; /api/v1/openapi.json lists the API")
        })
        .method_not_allowed_fallback(async || {
            Code::WrongMethod.because("this address does not take that method; see /api/v1/openapi.json")
        })
        .layer(DefaultBodyLimit::max(api::MAX_BODY_KIB << 10))
        .layer(middleware::from_fn_with_state(app.clone(), guard::guard))
        .with_state(app)
}
