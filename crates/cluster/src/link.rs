//! The connection to a NATS server, which outlasts the server's outages.

use std::{
    cell::RefCell,
    fmt::Display,
    path::PathBuf,
    time::{Duration, Instant},
};

use async_nats::{
    Client, ConnectErrorKind, ConnectOptions, ServerAddr,
    connection::State,
    jetstream::{
        self, Message,
        consumer::{PullConsumer, pull},
        response::Response,
        stream,
    },
};
use futures_util::StreamExt;
use serde::de::IgnoredAny;
use tokio::{
    runtime::Runtime,
    time::{sleep, timeout},
};

use crate::ClusterError;

/// How long to wait before trying again, or before looking again for something to do.
pub(crate) const PAUSE: Duration = Duration::from_millis(250);
/// How long the server holds a request for messages.
const PULL: Duration = Duration::from_secs(1);
/// How long an answer may take.
const PATIENCE: Duration = Duration::from_secs(5);
/// A cut cable closes no socket, and is noticed after a few of these.
const PING: Duration = Duration::from_secs(10);
/// A lasting trouble is told again this often.
const REMINDER: Duration = Duration::from_secs(60);

/// What may pass, such as an outage.
pub(crate) type Trouble = async_nats::Error;

#[derive(Clone, Default)]
#[non_exhaustive]
pub struct NatsSettings {
    /// Such as `nats://host:4222` or `tls://host`. Commas part the servers of a cluster.
    pub address: String,
    pub user_and_password: Option<(String, String)>,
    pub token: Option<String>,
    /// PEM certificates to trust in place of the system's. With these or the next, TLS is required.
    pub authority: Option<PathBuf>,
    /// This client's PEM certificate and key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

pub struct Link {
    pub(crate) client: Client,
    pub(crate) jetstream: jetstream::Context,
    address: String,
    last_warning: RefCell<Option<(String, Instant)>>,
    pub(crate) runtime: Runtime,
}

impl NatsSettings {
    fn error(&self, cause: impl Display, remedy: &'static str) -> ClusterError {
        // Whatever comes before an `@` may be a password.
        let address = self.address.rsplit('@').next().unwrap_or_default().into();
        ClusterError::Nats { address, cause: cause.to_string(), remedy }
    }

    fn servers(&self) -> Result<Vec<ServerAddr>, ClusterError> {
        if self.address.contains('@') {
            return Err(self.error(
                "the address holds credentials, which other users could see",
                "set PANELSIGHT_NATS_USER and PANELSIGHT_NATS_PASSWORD, or PANELSIGHT_NATS_TOKEN",
            ));
        }
        let identity = self.identity.iter().flat_map(|(certificate, key)| [certificate, key]);
        for path in self.authority.iter().chain(identity) {
            std::fs::File::open(path).map_err(|error| {
                self.error(
                    format!("cannot read {}: {error}", path.display()),
                    "check the path and its permissions",
                )
            })?;
        }
        let servers: Result<_, _> = self.address.split(',').map(|server| server.trim().parse()).collect();
        servers.map_err(|error| self.error(error, "write it as nats://HOST:PORT or tls://HOST:PORT"))
    }

    fn options(&self) -> ConnectOptions {
        let mut options = ConnectOptions::new()
            .name("panelsight")
            .ping_interval(PING)
            .request_timeout(Some(PATIENCE))
            .require_tls(self.authority.is_some() || self.identity.is_some());
        if let Some((user, password)) = self.user_and_password.clone() {
            options = options.user_and_password(user, password);
        }
        if let Some(token) = self.token.clone() {
            options = options.token(token);
        }
        if let Some(path) = self.authority.clone() {
            options = options.add_root_certificates(path);
        }
        if let Some((certificate, key)) = self.identity.clone() {
            options = options.add_client_certificate(certificate, key);
        }
        options
    }
}

impl Link {
    /// Fails if the server is not there now.
    pub fn connect(settings: &NatsSettings) -> Result<Self, ClusterError> {
        Self::open(settings, false)
    }

    /// Waits for a server that is not there yet, as a service must. Wrong settings still fail.
    pub fn wait_for(settings: &NatsSettings) -> Result<Self, ClusterError> {
        Self::open(settings, true)
    }

    fn open(settings: &NatsSettings, waits: bool) -> Result<Self, ClusterError> {
        use ConnectErrorKind::{Authentication, AuthorizationViolation, Configuration, ServerParse, Tls};
        let servers = settings.servers()?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|error| settings.error(error, "check the limit on open files"))?;
        let mut has_warned = false;
        let client = loop {
            let error = match runtime.block_on(settings.options().connect(servers.as_slice())) {
                Ok(client) => break client,
                Err(error) => error,
            };
            // A failed handshake comes as an I/O error.
            let source =
                std::error::Error::source(&error).and_then(|source| source.downcast_ref::<std::io::Error>());
            let is_handshake = source.is_some_and(|source| source.kind() == std::io::ErrorKind::InvalidData);
            let remedy = match error.kind() {
                Authentication | AuthorizationViolation => {
                    "check PANELSIGHT_NATS_USER and PANELSIGHT_NATS_PASSWORD, or PANELSIGHT_NATS_TOKEN"
                }
                ServerParse | Configuration => "write it as nats://HOST:PORT or tls://HOST:PORT",
                kind if kind == Tls || is_handshake => {
                    "check the server's TLS, --nats-ca, --nats-cert and --nats-key"
                }
                _ if !waits => "check the address, and that the server is running",
                _ => {
                    if !std::mem::replace(&mut has_warned, true) {
                        tracing::warn!("{}", settings.error(error, "waiting for it"));
                    }
                    std::thread::sleep(PULL);
                    continue;
                }
            };
            return Err(settings.error(error, remedy));
        };
        let jetstream = runtime.block_on(async {
            let jetstream = jetstream::new(client.clone());
            // Not `query_account`, which cannot read the answer of a 2.9 server.
            match jetstream.request::<_, _, Response<IgnoredAny>>("INFO", &()).await? {
                Response::Err { error } => Err(Trouble::from(error)),
                Response::Ok(_) => Ok(jetstream),
            }
        });
        let jetstream =
            jetstream.map_err(|error| settings.error(error, "start nats-server with --jetstream"))?;
        Ok(Self {
            client,
            jetstream,
            address: settings.address.clone(),
            last_warning: RefCell::default(),
            runtime,
        })
    }

    pub(crate) fn error(&self, cause: impl Display, remedy: &'static str) -> ClusterError {
        ClusterError::Nats { address: self.address.clone(), cause: cause.to_string(), remedy }
    }

    /// Does not repeat itself for a while.
    pub(crate) fn warn(&self, message: impl Display) {
        let (message, mut last) = (message.to_string(), self.last_warning.borrow_mut());
        if !last.as_ref().is_some_and(|(last, at)| *last == message && at.elapsed() < REMINDER) {
            tracing::warn!("{message}");
            *last = Some((message, Instant::now()));
        }
    }

    pub(crate) async fn pause_after(&self, trouble: impl Display) {
        self.warn(self.error(trouble, "trying again"));
        sleep(PAUSE).await;
    }

    pub(crate) async fn connected(&self) {
        while self.client.connection_state() != State::Connected {
            self.pause_after("the connection is lost").await;
        }
    }

    /// A stream whose messages go to one taker each. One that an administrator has made is left as it is.
    pub(crate) async fn queue(&self, config: stream::Config) -> Result<stream::Stream, Trouble> {
        let (retention, discard) = (stream::RetentionPolicy::WorkQueue, stream::DiscardPolicy::New);
        Ok(self.jetstream.get_or_create_stream(stream::Config { retention, discard, ..config }).await?)
    }

    pub(crate) async fn enqueue(&self, subject: &str, payload: Vec<u8>) -> Result<(), Trouble> {
        self.jetstream.publish(subject.to_string(), payload.into()).await?.await?;
        Ok(())
    }
}

/// A message that is neither confirmed nor said to be in hand within `lease` goes to another taker.
pub(crate) fn takers(name: &str, subject: &str, lease: Duration) -> pull::Config {
    pull::Config {
        durable_name: Some(name.into()),
        filter_subject: subject.into(),
        ack_wait: lease,
        ..Default::default()
    }
}

/// The next messages, or none if none came soon.
pub(crate) async fn take(consumer: &PullConsumer, most: usize) -> Result<Vec<Message>, Trouble> {
    let mut batch = consumer.batch().max_messages(most).expires(PULL).messages().await?;
    let mut messages = Vec::new();
    // A server that was killed never ends the batch.
    while let Some(message) = timeout(3 * PULL, batch.next()).await? {
        messages.push(message?);
    }
    Ok(messages)
}

/// Whether every message has been taken and confirmed.
pub(crate) async fn is_drained(consumer: &mut PullConsumer) -> Result<bool, Trouble> {
    let info = consumer.info().await?;
    Ok(info.num_pending == 0 && info.num_ack_pending == 0)
}
