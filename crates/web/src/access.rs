//! Who is asking, and what their role allows. A store without accounts is open to all.

use std::sync::Arc;

use axum::{
    Json,
    extract::{FromRequestParts, State},
    http::{HeaderMap, StatusCode, header, request::Parts},
    response::IntoResponse,
};
use jiff::Timestamp;
use panelsight_store::{Account, Role};
use serde::Deserialize;

use crate::{
    api::{Body, read},
    refusal::{Code, Refusal, Result},
    server::App,
};

/// Absent if the store has no accounts.
#[derive(Clone, Debug, Default)]
pub(crate) struct Caller(pub Option<Account>);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Right {
    /// Whatever could make a verdict better.
    Override,
    ReadStatistics,
    /// The camera, the calibration and the limits.
    SetUp,
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        parts.extensions.get().cloned().ok_or_else(no_login)
    }
}

impl Caller {
    /// By a program's token, or else by a person's login. Absent if there are accounts and it has neither.
    pub fn of(app: &App, headers: &HeaderMap) -> Result<Option<Self>> {
        let authorization =
            headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let token = authorization
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map(|(_, token)| token.trim());
        for secret in token.into_iter().chain(cookie(headers, &app.login_cookie)) {
            if let Some(account) = app.store.account_of(secret, Timestamp::now())? {
                return Ok(Some(Self(Some(account))));
            }
        }
        Ok((!app.store.has_accounts()?).then(Self::default))
    }

    pub fn has(&self, right: Right) -> bool {
        self.0.as_ref().is_none_or(|account| match right {
            Right::Override => account.role == Role::Reviewer,
            Right::ReadStatistics => matches!(account.role, Role::Reviewer | Role::Engineer),
            Right::SetUp => account.role == Role::Engineer,
        })
    }

    pub fn require(&self, right: Right) -> Result<()> {
        let rule = match right {
            Right::Override => "only a reviewer may overrule a finding or an answer, or lift a failure",
            Right::ReadStatistics => "only an engineer or a reviewer may read statistics and exports",
            Right::SetUp => "only an engineer may set a station up",
        };
        if self.has(right) { Ok(()) } else { Err(Code::NotAllowed.because(format!("{rule}; log in as one"))) }
    }

    /// The limit on retests binds everyone else, and everyone where there are no accounts.
    pub fn is_engineer(&self) -> bool {
        self.0.as_ref().is_some_and(|account| account.role == Role::Engineer)
    }

    /// The name of a person who is logged in.
    pub fn person(&self) -> Option<&str> {
        self.0.as_ref().filter(|account| !account.is_program).map(|account| account.name.as_str())
    }

    /// The name to put on what the caller does. A program can say whom it acts for, and a person cannot.
    pub fn name(&self, given: String) -> String {
        match &self.0 {
            None => given,
            Some(account) if account.is_program && !given.is_empty() => {
                format!("{given} via {}", account.name)
            }
            Some(account) => account.name.clone(),
        }
    }
}

pub(crate) fn no_login() -> Refusal {
    Code::NoLogin
        .because("this station has users; log in, or send a program's token as `Authorization: Bearer TOKEN`")
}

pub(crate) fn cookie<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let all = headers.get_all(header::COOKIE).iter().filter_map(|value| value.to_str().ok());
    all.flat_map(|line| line.split(';'))
        .find_map(|cookie| cookie.trim().strip_prefix(name)?.strip_prefix('='))
}

#[derive(Deserialize)]
struct Credentials {
    name: String,
    password: String,
}

fn set_cookie(app: &App, secret: &str, lifetime_s: i64) -> [(header::HeaderName, String); 1] {
    let cookie =
        format!("{}={secret}; Path=/; Max-Age={lifetime_s}; HttpOnly; SameSite=Lax", app.login_cookie);
    [(header::SET_COOKIE, cookie)]
}

pub(crate) async fn log_in(State(app): State<Arc<App>>, body: Body) -> Result<impl IntoResponse> {
    let Credentials { name, password } = read(body)?;
    app.work(move |app| {
        let (account, secret) = app.store.log_in(&name, &password, Timestamp::now())?;
        Ok((set_cookie(app, &secret, account.role.login_lifetime().as_secs()), Json(account)))
    })
    .await
}

pub(crate) async fn log_out(State(app): State<Arc<App>>, headers: HeaderMap) -> Result<impl IntoResponse> {
    app.work(move |app| {
        cookie(&headers, &app.login_cookie).map(|secret| app.store.log_out(secret)).transpose()?;
        Ok((set_cookie(app, "", 0), StatusCode::NO_CONTENT))
    })
    .await
}
