//! A worker's side: takes units from the queue, inspects them and reports to their batch.

use std::{convert::Infallible, sync::Arc, time::Duration};

use async_nats::{
    RequestErrorKind,
    jetstream::{AckKind, Message, consumer::PullConsumer},
};
use futures_util::future::select_all;
use panelsight_pipeline::Workbench;
use tokio::{sync::RwLock, time::sleep};

use crate::{
    Link,
    link::{PAUSE, Trouble, take},
    wire::{self, Job, Report},
};

/// A unit that takes longer has hung, as on a dead mount, and goes to another worker.
const LONGEST_UNIT: Duration = Duration::from_secs(600);
/// Two of these can be late without the lease running out.
const SIGNS_OF_LIFE_A_LEASE: u32 = 4;
/// A worker that cannot see the files fails at once, and would otherwise empty the queue.
const REST_WHEN_BLIND: Duration = Duration::from_secs(5);
/// How often a finished unit is offered to a batch that is not there, which may only be reconnecting.
const MAX_OFFERS: u32 = 8;

struct Worker<'a> {
    link: &'a Link,
    bench: Arc<Workbench>,
    /// A unit whose worker was lost runs alone, so that if it is the cause, it takes no other with it.
    turn: RwLock<()>,
}

impl Link {
    /// Inspects units for every batch of this build, until the process is stopped.
    pub fn work(&self, bench: Workbench, units_at_once: usize) -> ! {
        let worker = Worker { link: self, bench: Arc::new(bench), turn: RwLock::new(()) };
        let slots = (0..units_at_once.max(1)).map(|_| Box::pin(worker.take_units()));
        match self.runtime.block_on(select_all(slots)).0 {}
    }
}

impl Worker<'_> {
    async fn take_units(&self) -> Infallible {
        loop {
            self.link.connected().await;
            // The queue is made by the first batch, and is gone after the server restarts.
            let Ok(consumer) =
                self.link.jetstream.get_consumer_from_stream(self.bench.build(), wire::UNITS).await
            else {
                sleep(2 * PAUSE).await;
                continue;
            };
            let Err(trouble) = self.take_from(&consumer).await;
            self.link.pause_after(trouble).await;
        }
    }

    async fn take_from(&self, consumer: &PullConsumer) -> Result<Infallible, Trouble> {
        loop {
            for message in take(consumer, 1).await? {
                let job: Job = match wire::decode(&message.payload) {
                    Ok(job) => job,
                    Err(trouble) => return message.ack_with(AckKind::Term).await.and(Err(trouble)),
                };
                tokio::select! {
                    done = self.carry_out(&job, message.info()?.delivered) => done?,
                    never = keep_lease(&message, job.lease) => match never {},
                }
                message.ack().await?;
            }
        }
    }

    async fn carry_out(&self, job: &Job, delivery: i64) -> Result<(), Trouble> {
        let turn = match delivery {
            ..=1 => (Some(self.turn.read().await), None),
            _ => (None, Some(self.turn.write().await)),
        };
        // Only now, so that a unit is not blamed for a crash while it waited its turn.
        let index = job.index;
        if !self.report(job, wire::encode(&Report::Taken { index, delivery })?, 1).await? {
            return Ok(());
        }
        let (bench, order) = (self.bench.clone(), job.order.clone());
        let inspect = move || (bench.inspect(&order), order.folder().exists());
        let (result, is_in_sight) = tokio::task::spawn_blocking(inspect).await?;
        drop(turn);
        match &result {
            Ok(record) => tracing::debug!("inspected {}", record.serial),
            Err(error) => self.link.warn(error),
        }
        let mut report = wire::encode(&Report::Done { index, result: result.map(Box::new) })?;
        if report.len() > self.link.client.max_payload() {
            let error =
                format!("{}: its record is over the server's max_payload", job.order.folder().display());
            report = wire::encode(&Report::Done { index, result: Err(error) })?;
        }
        self.report(job, report, MAX_OFFERS).await?;
        if !is_in_sight {
            sleep(REST_WHEN_BLIND).await;
        }
        Ok(())
    }

    /// Tells whether the batch still wants the unit. One that is absent `offers` times does not.
    async fn report(&self, job: &Job, report: Vec<u8>, mut offers: u32) -> Result<bool, Trouble> {
        loop {
            self.link.connected().await;
            match self.link.client.request(job.batch.clone(), report.clone().into()).await {
                Ok(answer) => return wire::decode(&answer.payload),
                Err(error) if error.kind() != RequestErrorKind::NoResponders => {
                    self.link.pause_after(error).await
                }
                Err(_) if offers <= 1 => return Ok(false),
                Err(_) => {
                    offers -= 1;
                    sleep(PAUSE).await;
                }
            }
        }
    }
}

async fn keep_lease(message: &Message, lease: Duration) -> Infallible {
    let renew = async {
        loop {
            sleep(lease / SIGNS_OF_LIFE_A_LEASE).await;
            _ = message.ack_with(AckKind::Progress).await;
        }
    };
    _ = tokio::time::timeout(LONGEST_UNIT, renew).await;
    std::future::pending().await
}
