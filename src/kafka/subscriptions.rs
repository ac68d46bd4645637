//! The subscriptions topic as a client sees it: checking changes, and publishing them.

use std::collections::{BTreeMap, HashSet};

use anyhow::{Context, Result, ensure};
use rdkafka::Message;
use rdkafka::message::BorrowedMessage;
use tracing::warn;

use super::{Cluster, Provisioner, Writer};
use crate::router::{Catalog, Position, Record, TopicNames, can_collide, fold};
use crate::subscription::Definition;
use crate::{Error, Index, Limits, Subscription};

/// An id, and its new definition or `None` to delete it.
pub(crate) type Change = (String, Option<Definition>);

/// Checks a record's value, as far as that can be done without the other records.
pub(super) fn compile(
    value: &[u8],
    limits: &Limits,
    names: &TopicNames,
) -> Result<Subscription, Error> {
    let subscription = Subscription::from_record(value, limits)?;
    names.check(subscription.subscriber())?;
    Ok(subscription)
}

/// The subscription id that a record's key gives, if it is a valid one.
pub(super) fn id_of<'a>(message: &'a BorrowedMessage<'_>) -> Option<&'a str> {
    str::from_utf8(message.key()?)
        .ok()
        .filter(|id| !id.is_empty())
}

pub(super) fn position_of(message: &BorrowedMessage<'_>) -> Position {
    Position {
        offset: message.offset(),
        partition: message.partition(),
    }
}

/// The subscriptions now in force for the wanted subscribers.
pub(crate) fn load(cluster: &Cluster, is_wanted: impl Fn(&str) -> bool) -> Result<Catalog> {
    let settings = &cluster.clients.settings;
    let (mut catalog, names) = (
        Catalog::new(Index::new(settings.matching.engine)),
        settings.topics.names(),
    );
    cluster.read_all(&settings.topics.subscriptions, |message| {
        if let Some(id) = id_of(message) {
            let subscription = message
                .payload()
                .and_then(|value| compile(value, &settings.limits, &names).ok());
            let wanted = subscription.filter(|subscription| is_wanted(subscription.subscriber()));
            catalog.apply(id, position_of(message), wanted.map(Ok), |_, _| {});
        }
        Ok(())
    })?;
    Ok(catalog)
}

/// Publishes changes, and returns once Kafka has acknowledged them. Nothing is published if the
/// service would reject any, because a rejected record ends the version before it.
pub(crate) fn publish(cluster: &Cluster, changes: &[Change]) -> Result<()> {
    let settings = &cluster.clients.settings;
    let (topic, names) = (&settings.topics.subscriptions, settings.topics.names());
    let mut values = Vec::with_capacity(changes.len());
    for (id, definition) in changes {
        ensure!(!id.is_empty(), "a subscription's id cannot be empty");
        let value = definition.as_ref().map(serde_json::to_vec).transpose()?;
        if let Some(value) = &value {
            compile(value, &settings.limits, &names)
                .with_context(|| format!("subscription {id}"))?;
        }
        values.push(value);
    }

    let rules = Provisioner::new(cluster).require(topic)?;
    check_collisions(cluster, changes)?;
    let records = || {
        changes
            .iter()
            .zip(&values)
            .map(|((id, _), value)| (id, Record::new(Some(id.as_bytes()), value.as_deref())))
    };
    for (id, record) in records() {
        rules
            .admit(record)
            .with_context(|| format!("subscription {id}"))?;
    }
    let mut writer = Writer::new(&cluster.clients)?;
    records().try_for_each(|(_, record)| writer.send(topic, &rules, &record))?;
    writer.flush()
}

/// Plays the changes over what is on the topic, for the names that could collide.
fn check_collisions(cluster: &Cluster, changes: &[Change]) -> Result<()> {
    let settings = &cluster.clients.settings;
    let subscribers = changes
        .iter()
        .filter_map(|(_, definition)| Some(definition.as_ref()?.subscriber.as_str()));
    let at_risk: HashSet<_> = subscribers
        .filter(|name| can_collide(name))
        .map(fold)
        .collect();
    if at_risk.is_empty() {
        return Ok(());
    }
    let mut catalog =
        load(cluster, |name| at_risk.contains(&*fold(name))).unwrap_or_else(|error| {
            warn!("names were not checked against the existing subscribers': {error:#}");
            Catalog::new(Index::new(settings.matching.engine))
        });

    let mut errors = BTreeMap::new();
    for (offset, (id, definition)) in (i64::MAX / 2..).zip(changes) {
        let subscription = definition
            .as_ref()
            .filter(|definition| can_collide(&definition.subscriber));
        let subscription = subscription.map(|definition| definition.compile(&settings.limits));
        catalog.apply(
            id,
            Position {
                offset,
                partition: 0,
            },
            subscription,
            |id, status| {
                match status.and_then(|status| status.error) {
                    Some(error) => errors.insert(id.to_owned(), error),
                    None => errors.remove(id),
                };
            },
        );
    }
    match changes.iter().find_map(|(id, _)| errors.remove_entry(id)) {
        Some((id, error)) => Err(error).context(format!("subscription {id}")),
        None => Ok(()),
    }
}
