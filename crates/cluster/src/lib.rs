//! Batches on many machines, and stations' records in one store, over NATS JetStream.
//!
//! JetStream confirms a message before it is on the disk, so nothing here relies on the server to keep one.
//! The sender holds each until its receiver has stored the result, and sends it again if the queue runs dry.

mod collect;
mod dispatch;
mod forward;
mod link;
mod wire;
mod worker;

pub use link::{Link, NatsSettings};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ClusterError {
    #[error("NATS at {address}: {cause}; {remedy}")]
    Nats { address: String, cause: String, remedy: &'static str },
    #[error(transparent)]
    Batch(#[from] panelsight_pipeline::BatchError),
}
