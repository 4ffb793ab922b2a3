//! Who may ask, and what a browser may do with the answer.

use std::{net::IpAddr, sync::Arc};

use axum::{
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, Method, StatusCode, header, uri::Authority},
    middleware::Next,
    response::{IntoResponse, Response},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use sha2::{Digest, Sha256};

use crate::{
    access::{Caller, no_login},
    pages,
    refusal::{Code, Refusal, Result},
    server::App,
    words::Language,
};

/// Too many to guess over a network.
const MIN_TOKEN_BYTES: usize = 16;

const HEADERS: [(&str, &str); 4] = [
    (
        "content-security-policy",
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("cache-control", "no-store"),
];

/// The secret that every request must carry. Only its hash is kept, so comparing leaks nothing of it.
pub struct Token(Vec<u8>);

impl Token {
    pub fn new(secret: &str) -> std::result::Result<Self, String> {
        match secret.trim() {
            secret
                if secret.len() >= MIN_TOKEN_BYTES && secret.bytes().all(|byte| byte.is_ascii_graphic()) =>
            {
                Ok(Self(Sha256::digest(secret).to_vec()))
            }
            _ => Err(format!(
                "a token is {MIN_TOKEN_BYTES} or more ASCII characters with no space; make one with `openssl rand -hex 24`"
            )),
        }
    }

    /// A program sends it as a bearer token, and a browser as the password of any user.
    fn is_in(&self, authorization: &str) -> bool {
        let given = || {
            let (scheme, value) = authorization.split_once(' ')?;
            match scheme.to_ascii_lowercase().as_str() {
                "bearer" => Some(value.trim().to_owned()),
                "basic" => {
                    let pair = String::from_utf8(BASE64_STANDARD.decode(value.trim()).ok()?).ok()?;
                    Some(pair.split_once(':')?.1.to_owned())
                }
                _ => None,
            }
        };
        given().is_some_and(|given| Sha256::digest(given).to_vec() == self.0)
    }
}

pub(crate) async fn guard(State(app): State<Arc<App>>, mut request: Request, next: Next) -> Response {
    let is_for_a_person = !request.uri().path().starts_with("/api/");
    let lang = Language::of(request.uri(), request.headers()).unwrap_or_default();
    let mut response = match identify(&app, &mut request) {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    if let Some(refusal) = response.extensions_mut().remove::<Refusal>() {
        if is_for_a_person {
            let page = if refusal.code == Code::NoLogin {
                pages::login(&app, lang)
            } else {
                pages::refused(&refusal, lang)
            };
            response = (response.status(), page).into_response();
        }
        if response.status() == StatusCode::UNAUTHORIZED {
            // A browser answers the first with a dialog of its own.
            let challenge =
                if refusal.code == Code::NoToken { "Basic realm=\"panelsight\"" } else { "Bearer" };
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static(challenge));
        }
    }
    for (name, value) in HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

/// Leaves the [`Caller`] with the request. Only what it takes to log in needs none.
fn identify(app: &App, request: &mut Request) -> Result<()> {
    let caller = Caller::of(app, request.headers())?;
    let is_program =
        caller.as_ref().and_then(|caller| caller.0.as_ref()).is_some_and(|account| account.is_program);
    admit(app.token.as_ref(), is_program, request.method(), request.headers())?;
    let path = request.uri().path();
    match caller {
        Some(caller) => _ = request.extensions_mut().insert(caller),
        None if path.starts_with("/assets/") || ["/api/v1/login", "/api/v1/logout"].contains(&path) => {}
        None => return Err(no_login()),
    }
    Ok(())
}

/// A program's own token stands in for the station's, since a request has room for only one.
fn admit(token: Option<&Token>, is_program: bool, method: &Method, headers: &HeaderMap) -> Result<()> {
    let text = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or("?"));
    let host = text("host");
    let is_own =
        |origin: &str| origin.split_once("://").is_some_and(|(_, authority)| Some(authority) == host);
    // Following a link shows the page to the person, and not to the site that has the link.
    let is_link = *method == Method::GET && text("sec-fetch-dest") == Some("document");
    if !text("origin").is_none_or(is_own)
        || (matches!(text("sec-fetch-site"), Some("cross-site" | "same-site")) && !is_link)
    {
        return Err(Code::OtherSite
            .because("another site's page may not use this station; open the station's own page"));
    }
    match token {
        Some(token) if !is_program && !text("authorization").is_some_and(|given| token.is_in(given)) => Err(Code::NoToken
            .because("this station needs its token; send `Authorization: Bearer TOKEN`, or give it as the password")),
        // Any site can point a name of its own at loopback, and is then this page's origin.
        None if !host.is_none_or(is_loopback) => Err(Code::OtherSite
            .because("without a token this station answers only as localhost; use that name, or start it with --token-file")),
        _ => Ok(()),
    }
}

fn is_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost")
            || name.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
    })
}
