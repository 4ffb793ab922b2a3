//! A batch's side: queues the units, and stores what the workers send back.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    time::{Duration, Instant},
};

use async_nats::{
    Message,
    jetstream::consumer::{PullConsumer, pull},
};
use futures_util::StreamExt;
use panelsight_pipeline::{Batch, WorkOrder};
use tokio::time::timeout;

use crate::{
    ClusterError, Link,
    link::{PAUSE, Trouble, is_drained, takers},
    wire::{self, Job, Report},
};

/// Keeps some hundreds of machines busy, and the server's memory small.
const MAX_QUEUED: usize = 1024;
/// How many units are queued before the workers are listened to again.
const QUEUED_AT_ONCE: usize = 16;
/// A unit that has taken this many workers down with it is set aside.
const MAX_ATTEMPTS: usize = 3;
/// A silence longer than this and a lease is worth a warning.
const USUAL_SILENCE: Duration = Duration::from_secs(5);

struct Dispatch<'a> {
    link: &'a Link,
    batch: &'a mut Batch,
    on_done: &'a mut dyn FnMut(Option<&str>),
    current: PathBuf,
    inbox: String,
    lease: Duration,
    waiting: BTreeSet<usize>,
    queued: BTreeSet<usize>,
    /// The deliveries of each unit on which a worker began. A set, since a report may come twice.
    attempts: BTreeMap<usize, BTreeSet<i64>>,
}

impl Link {
    /// Has workers inspect a batch's pending sets, and waits out any outage. A unit goes to another worker
    /// when its own has been silent for `lease`. `on_done` is as for [`Batch::inspect_here`].
    ///
    /// Sets that cannot be sent, or that a worker could not inspect, stay pending. The fault may be that
    /// machine's, so they are for this one to try.
    pub fn dispatch(
        &self,
        batch: &mut Batch,
        lease: Duration,
        on_done: &mut dyn FnMut(Option<&str>),
    ) -> Result<(), ClusterError> {
        let current =
            std::env::current_dir().map_err(|error| self.error(error, "start from another folder"))?;
        let can_be_sent = |index: &usize| batch.order(*index).for_another_process(&current).is_some();
        let waiting = batch.pending().into_iter().filter(can_be_sent).collect();
        let (inbox, queued, attempts) = (self.client.new_inbox(), BTreeSet::new(), BTreeMap::new());
        self.runtime.block_on(
            Dispatch { link: self, batch, on_done, current, inbox, lease, waiting, queued, attempts }.run(),
        )
    }
}

impl Dispatch<'_> {
    async fn run(mut self) -> Result<(), ClusterError> {
        let link = self.link;
        let refused =
            |trouble: Trouble| link.error(trouble, "check this user's permissions and JetStream limits");
        let mut reports =
            link.client.subscribe(self.inbox.clone()).await.map_err(|error| refused(error.into()))?;
        let (mut consumer, mut last_report) =
            (Some(self.open_queue().await.map_err(refused)?), Instant::now());
        while !(self.waiting.is_empty() && self.queued.is_empty()) {
            link.connected().await;
            let wait = if self.has_more_to_queue() { Duration::ZERO } else { PAUSE };
            let is_quiet = match timeout(wait, reports.next()).await {
                Ok(Some(message)) => {
                    self.answer(message).await?;
                    last_report = Instant::now();
                    false
                }
                Ok(None) => return Err(link.error("the connection was closed", "run the batch again")),
                Err(_) => !wait.is_zero(),
            };
            if let Err(trouble) = self.tend_queue(&mut consumer, is_quiet).await {
                consumer = None;
                link.pause_after(trouble).await;
            } else if last_report.elapsed() > self.lease + USUAL_SILENCE {
                let build = self.batch.build();
                link.warn(format!("no worker is answering; start `panelsight worker` from a copy of this program, build {build}"));
            }
        }
        // The last worker waits for its answer.
        _ = timeout(PAUSE, link.client.flush()).await;
        Ok(())
    }

    fn has_more_to_queue(&self) -> bool {
        !self.waiting.is_empty() && self.queued.len() < MAX_QUEUED
    }

    fn order(&self, index: usize) -> WorkOrder {
        self.batch.order(index).for_another_process(&self.current).expect("only these are waiting")
    }

    async fn open_queue(&self) -> Result<PullConsumer, Trouble> {
        let build = self.batch.build();
        let config = takers(build, &wire::units_subject(build), self.lease);
        let config = pull::Config { inactive_threshold: wire::ABANDONED_AFTER, ..config };
        Ok(self.link.queue(wire::units_stream()).await?.create_consumer(config).await?)
    }

    async fn tend_queue(
        &mut self,
        consumer: &mut Option<PullConsumer>,
        is_quiet: bool,
    ) -> Result<(), Trouble> {
        let is_new = consumer.is_none();
        let consumer = match consumer {
            Some(consumer) => consumer,
            None => consumer.insert(self.open_queue().await?),
        };
        // A unit leaves the queue only after its report, so any that are still awaited were lost.
        if (is_quiet || is_new) && is_drained(consumer).await? {
            self.waiting.append(&mut self.queued);
        }
        for _ in 0..QUEUED_AT_ONCE {
            let Some(&index) = self.waiting.first().filter(|_| self.has_more_to_queue()) else { break };
            let job = Job { batch: self.inbox.clone(), index, lease: self.lease, order: self.order(index) };
            self.link.enqueue(&wire::units_subject(self.batch.build()), wire::encode(&job)?).await?;
            self.waiting.remove(&index);
            self.queued.insert(index);
        }
        Ok(())
    }

    async fn answer(&mut self, message: Message) -> Result<(), ClusterError> {
        let is_to_do = match wire::decode(&message.payload) {
            Ok(report) => self.take(report)?,
            Err(trouble) => {
                self.link.warn(format!("a worker's report is unreadable: {trouble}"));
                false
            }
        };
        // A worker that gets no answer asks again.
        if let (Some(reply), Ok(answer)) = (message.reply, wire::encode(&is_to_do)) {
            _ = self.link.client.publish(reply, answer.into()).await;
        }
        Ok(())
    }

    /// Tells whether the unit is still to be inspected.
    fn take(&mut self, report: Report) -> Result<bool, ClusterError> {
        let (Report::Taken { index, .. } | Report::Done { index, .. }) = report;
        if !self.queued.contains(&index) && !self.waiting.contains(&index) {
            return Ok(false);
        }
        match report {
            Report::Taken { delivery, .. } => {
                let attempts = self.attempts.entry(index).or_default();
                attempts.insert(delivery);
                if attempts.len() <= MAX_ATTEMPTS {
                    return Ok(true);
                }
                let error = format!(
                    "{}: set aside, as {MAX_ATTEMPTS} workers stopped while inspecting it; try it with `inspect`",
                    self.batch.order(index).folder().display()
                );
                (self.on_done)(Some(&error));
                self.batch.settle(index, Err(error))?;
            }
            Report::Done { result: Ok(record), .. } => {
                self.batch.settle(index, Ok(*record))?;
                (self.on_done)(None);
            }
            Report::Done { result: Err(error), .. } => {
                self.link.warn(format!("a worker gave up on a set, which will be tried here: {error}"));
            }
        }
        self.queued.remove(&index);
        self.waiting.remove(&index);
        self.attempts.remove(&index);
        Ok(false)
    }
}
