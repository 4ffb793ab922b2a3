//! A station's pages and HTTP API. Pages are rendered here, and `assets/` holds all that they load.

mod access;
mod api;
mod changeover;
mod export;
mod guard;
mod metrics;
mod pages;
mod pictures;
mod query;
mod refusal;
mod review;
mod server;
mod words;

pub use guard::Token;
pub use panelsight_line::{Keep, Retention};
pub use server::Server;
