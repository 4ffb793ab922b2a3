//! A station's side: queues its journal for the central store, and makes sure that it arrived.

use std::time::{Duration, Instant};

use async_nats::RequestErrorKind;
use panelsight_store::{Store, Uuid};
use tokio::time::sleep;

use crate::{
    ClusterError, Link,
    link::{PAUSE, Trouble},
    wire::{self, Enquiry, Parcel, Receipt},
};

/// The station's cursor: how far the server has taken the journal.
const QUEUED: &str = "nats";
/// How many entries are queued for one write of the cursor.
const ENTRIES_AT_ONCE: usize = 32;
/// How often to check with the central store, while all is well or while nothing helps.
const SLOW_CHECK: Duration = Duration::from_secs(30);

const NO_COLLECTOR: &str = "the records are queued, but no central store answers";
const NO_COLLECTOR_REMEDY: &str = "start `panelsight collect`";
const STUCK: &str = "the central store does not take one of the records";
const STUCK_REMEDY: &str = "see the messages of `panelsight collect`, and update it if it is older";

struct Forwarder<'a> {
    link: &'a Link,
    store: &'a Store,
    next_check: Instant,
    /// Where the journal was last sent again from.
    rewound_to: Option<u64>,
}

enum Standing {
    /// There is more to queue.
    Behind,
    /// Everything is queued, and not known to have arrived.
    Queued,
    NoCollector,
    /// The central store does not take what was sent again.
    Stuck,
    Arrived,
}

impl Link {
    /// Sends a station's runs and reviews as they are stored, until the process is stopped.
    pub fn forward(&self, store: &Store) -> ! {
        let mut forwarder = Forwarder::new(self, store);
        loop {
            self.runtime.block_on(async {
                self.connected().await;
                match forwarder.step().await {
                    Ok(Standing::Behind) => return,
                    Ok(Standing::Queued | Standing::Arrived) => {}
                    Ok(Standing::NoCollector) => self.warn(self.error(NO_COLLECTOR, NO_COLLECTOR_REMEDY)),
                    Ok(Standing::Stuck) => self.warn(self.error(STUCK, STUCK_REMEDY)),
                    Err(trouble) => self.pause_after(trouble).await,
                }
                sleep(PAUSE).await;
            });
        }
    }

    /// Sends what the station has, and returns when the central store has all of it.
    pub fn forward_once(&self, store: &Store) -> Result<(), ClusterError> {
        let mut forwarder = Forwarder::new(self, store);
        self.runtime.block_on(async {
            loop {
                match forwarder
                    .step()
                    .await
                    .map_err(|trouble| self.error(trouble, "nothing is lost; run this again"))?
                {
                    Standing::Behind => {}
                    Standing::Queued => sleep(PAUSE).await,
                    Standing::Arrived => return Ok(()),
                    Standing::Stuck => return Err(self.error(STUCK, STUCK_REMEDY)),
                    Standing::NoCollector => return Err(self.error(NO_COLLECTOR, NO_COLLECTOR_REMEDY)),
                }
            }
        })
    }
}

impl<'a> Forwarder<'a> {
    fn new(link: &'a Link, store: &'a Store) -> Self {
        Self { link, store, next_check: Instant::now(), rewound_to: None }
    }

    async fn step(&mut self) -> Result<Standing, Trouble> {
        let mut after = self.store.cursor(QUEUED)?;
        let entries = self.store.entries_after(after, ENTRIES_AT_ONCE)?;
        if entries.is_empty() && Instant::now() < self.next_check {
            return Ok(Standing::Queued);
        }
        let Some((_, first)) = self.store.entries_after(0, 1)?.pop() else { return Ok(Standing::Arrived) };
        let source = first.id();
        if entries.is_empty() {
            return self.check(source, after).await;
        }
        self.link.queue(wire::records_stream()).await?;
        for (position, entry) in entries {
            let parcel = wire::encode(&Parcel { source, after, position, entry })?;
            if let Err(trouble) = self.link.enqueue(wire::RECORDS_SUBJECT, parcel).await {
                self.store.set_cursor(QUEUED, after)?;
                return Err(trouble);
            }
            after = position;
        }
        self.store.set_cursor(QUEUED, after)?;
        self.next_check = self.next_check.min(Instant::now() + PAUSE);
        Ok(Standing::Behind)
    }

    /// Goes back to where the central store has a gap, if nothing that could fill it is on its way.
    async fn check(&mut self, source: Uuid, queued: u64) -> Result<Standing, Trouble> {
        let receipt: Receipt = match self
            .link
            .client
            .request(wire::RECEIPTS_SUBJECT, wire::encode(&Enquiry { source })?.into())
            .await
        {
            Ok(answer) => wire::decode(&answer.payload)?,
            Err(error) if error.kind() == RequestErrorKind::NoResponders => {
                return Ok(Standing::NoCollector);
            }
            Err(error) => return Err(error.into()),
        };
        if receipt.position >= queued {
            (self.next_check, self.rewound_to) = (Instant::now() + SLOW_CHECK, None);
            return Ok(Standing::Arrived);
        }
        if !receipt.is_drained {
            return Ok(Standing::Queued);
        }
        if self.rewound_to.take() == Some(receipt.position) {
            self.next_check = Instant::now() + SLOW_CHECK;
            return Ok(Standing::Stuck);
        }
        self.store.set_cursor(QUEUED, receipt.position)?;
        self.rewound_to = Some(receipt.position);
        Ok(Standing::Behind)
    }
}
