//! The central store's side: imports what stations have queued, and tells each how far it has come.

use std::{collections::BTreeMap, convert::Infallible, time::Duration};

use async_nats::{Message, jetstream::consumer::PullConsumer};
use futures_util::StreamExt;
use panelsight_store::{Store, StoreError, Uuid};

use crate::{
    ClusterError, Link,
    link::{Trouble, is_drained, take, takers},
    wire::{self, Enquiry, Parcel, Receipt},
};

/// How many entries are taken for one write of each station's cursor.
const ENTRIES_AT_ONCE: usize = 32;
/// How soon what a killed collector held is offered again. Taking an entry twice does no harm.
const LEASE: Duration = Duration::from_secs(5);

fn cursor_of(source: Uuid) -> String {
    format!("from {source}")
}

impl Link {
    /// Imports every station's runs and reviews into `store`, until the process is stopped.
    pub fn collect(&self, store: &Store) -> Result<Infallible, ClusterError> {
        self.runtime.block_on(async {
            let questions = self.client.subscribe(wire::RECEIPTS_SUBJECT).await;
            let mut questions =
                questions.map_err(|error| self.error(error, "check this user's permissions"))?;
            let give_receipts = async {
                while let Some(question) = questions.next().await {
                    if let Err(trouble) = self.give_receipt(store, question).await {
                        self.pause_after(trouble).await;
                    }
                }
            };
            let import = async {
                loop {
                    self.connected().await;
                    let Err(trouble) = self.import(store).await;
                    self.pause_after(trouble).await;
                }
            };
            tokio::select! {
                () = give_receipts => Err(self.error("the connection was closed", "start this again")),
                never = import => never,
            }
        })
    }

    async fn collector(&self) -> Result<PullConsumer, Trouble> {
        let (name, stream) = ("collector-1", self.queue(wire::records_stream()).await?);
        Ok(stream.get_or_create_consumer(name, takers(name, wire::RECORDS_SUBJECT, LEASE)).await?)
    }

    async fn give_receipt(&self, store: &Store, question: Message) -> Result<(), Trouble> {
        let Some(reply) = question.reply else { return Ok(()) };
        // In this order, since the cursor moves before the queue is told.
        let is_drained = is_drained(&mut self.collector().await?).await?;
        let Enquiry { source } = wire::decode(&question.payload)?;
        let position = store.cursor(&cursor_of(source))?;
        Ok(self.client.publish(reply, wire::encode(&Receipt { position, is_drained })?.into()).await?)
    }

    async fn import(&self, store: &Store) -> Result<Infallible, Trouble> {
        let consumer = self.collector().await?;
        loop {
            let (messages, mut cursors) = (take(&consumer, ENTRIES_AT_ONCE).await?, BTreeMap::new());
            for message in &messages {
                match Parcel::decode_whole(&message.payload) {
                    Ok(parcel) => import(store, parcel, &mut cursors)?,
                    Err(trouble) => {
                        self.warn(format!("a station's record is unreadable: {trouble}; update this program"))
                    }
                }
            }
            for (source, position) in cursors {
                store.set_cursor(&cursor_of(source), position)?;
            }
            for message in messages {
                message.ack().await?;
            }
        }
    }
}

/// What is left out leaves a gap, which its station fills.
fn import(store: &Store, parcel: Parcel, cursors: &mut BTreeMap<Uuid, u64>) -> Result<(), StoreError> {
    match store.import(&parcel.entry) {
        Err(StoreError::UnknownRun(_)) => return Ok(()),
        result => result?,
    };
    let cursor =
        cursors.get(&parcel.source).map_or_else(|| store.cursor(&cursor_of(parcel.source)), |&at| Ok(at))?;
    // It moves back too, since a station that was restored from a backup uses its positions again.
    if parcel.after <= cursor {
        cursors.insert(parcel.source, parcel.position);
    }
    Ok(())
}
