//! The subscriptions topic as a client sees it: reading it, checking changes, and publishing them.

mod collisions;
mod publish;

use std::ops::ControlFlow;

use anyhow::Result;
use compact_str::CompactString;
use hashbrown::HashMap;
use rdkafka::Message;
use rdkafka::message::BorrowedMessage;

pub(crate) use self::collisions::{collisions, stored_collisions};
pub(crate) use self::publish::publish;
use super::{Cluster, History};
use crate::router::{Catalog, RecordPosition, TopicNames};
use crate::subscription::Definition;
use crate::{Error, Limits, Subscription};

/// An id, and its new definition or `None` to delete it.
pub(crate) type Change = (String, Option<Definition>);

/// The newest record of an id.
pub(crate) struct Stored {
    pub position: RecordPosition,
    /// Milliseconds since 1970.
    pub timestamp: Option<i64>,
    pub value: Box<[u8]>,
}

impl Stored {
    pub fn definition(&self) -> Result<Definition, Error> {
        Definition::from_record(&self.value)
    }
}

/// The subscriptions on the topic, valid or not, by id.
pub(crate) type Snapshot = HashMap<CompactString, Stored>;

pub(crate) fn snapshot(cluster: &Cluster) -> Result<Snapshot> {
    let mut snapshot = Snapshot::new();
    read_all(cluster, |message| {
        match (message.key().and_then(id_in), message.payload()) {
            (Some(id), Some(value)) => {
                let stored = Stored {
                    position: position_of(message),
                    timestamp: message.timestamp().to_millis(),
                    value: value.into(),
                };
                snapshot.insert(id.into(), stored);
            }
            (Some(id), None) => _ = snapshot.remove(id),
            (None, _) => {}
        }
    })?;
    Ok(snapshot)
}

/// The subscriptions now in force for the wanted subscribers.
pub(crate) fn load(cluster: &Cluster, mut is_wanted: impl FnMut(&str) -> bool) -> Result<Catalog> {
    let settings = &cluster.clients.settings;
    let mut catalog = Catalog::new(settings.matching.empty_index()?);
    let names = settings.topics.names();
    read_all(cluster, |message| {
        if let Some(id) = message.key().and_then(id_in) {
            let wanted = (message.payload())
                .and_then(|value| Definition::from_record(value).ok())
                .filter(|definition| is_wanted(&definition.subscriber))
                .filter(|definition| names.check(&definition.subscriber).is_ok())
                .and_then(|definition| definition.compile(&settings.limits).ok());
            catalog.apply(id, position_of(message), wanted.map(Ok), |_, _| {});
        }
    })?;
    Ok(catalog)
}

/// Hands over every record that Kafka has acknowledged, also those behind an open transaction.
fn read_all(cluster: &Cluster, mut each: impl FnMut(&BorrowedMessage<'_>)) -> Result<()> {
    let history = History::open(cluster)?;
    let Some(range) = history.settled_range(&cluster.clients.settings.topics.subscriptions)? else {
        return Ok(());
    };
    history.read(&range, |message| {
        each(&message);
        Ok(ControlFlow::Continue(()))
    })
}

/// Checks a record's value, as far as that can be done without the other records.
pub(crate) fn compile(
    value: &[u8],
    limits: &Limits,
    names: &TopicNames,
) -> Result<Subscription, Error> {
    let subscription = Subscription::from_record(value, limits)?;
    names.check(subscription.subscriber())?;
    Ok(subscription)
}

/// The subscription id that a record's key gives, if it is a valid one.
pub(super) fn id_in(key: &[u8]) -> Option<&str> {
    str::from_utf8(key).ok().filter(|id| !id.is_empty())
}

pub(super) fn position_of(message: &BorrowedMessage<'_>) -> RecordPosition {
    RecordPosition {
        offset: message.offset(),
        partition: message.partition(),
    }
}
