//! Reads the subscriptions topic from its start, and then follows it.

use std::time::Instant;

use anyhow::Result;
use rdkafka::Offset;
use rdkafka::message::{BorrowedMessage, Message};
use tracing::{info, warn};

use super::feed::{Layout, OVERDUE, behind};
use super::statuses::Changes;
use super::{RETRY_PAUSE, Shared};
use crate::kafka::Reader;
use crate::kafka::reader::has_reached;
use crate::kafka::subscriptions::{compile, id_of, position_of};
use crate::router::{Catalog, Census, Position, Status, TopicNames};
use crate::telemetry::{Concern, Event};
use crate::{Error, Subscription};

pub(super) fn run(shared: &Shared) {
    while let Some(layout) = shared.feed.wait_until_observed(&shared.stop) {
        let follower = Follower {
            shared,
            layout,
            names: shared.settings.topics.names(),
        };
        if let Err(error) = follower.follow() {
            shared.telemetry.health.raise(Concern::Subscriptions, error);
            shared.stop.sleep(RETRY_PAUSE);
        }
    }
}

/// Follows one incarnation of the topic.
struct Follower<'a> {
    shared: &'a Shared,
    layout: Layout,
    names: TopicNames,
}

impl Follower<'_> {
    fn follow(&self) -> Result<()> {
        let Shared {
            settings,
            cluster,
            feed,
            statuses,
            telemetry,
            ..
        } = self.shared;
        let (clients, topic) = (&cluster.clients, &settings.topics.subscriptions);
        let reader = Reader::open(
            clients,
            &clients.subscription_reader(),
            topic,
            self.layout.partitions,
        )?;
        let mut reader = reader.start(Offset::Beginning)?;
        self.load(&mut reader)?;

        while self.is_current() {
            let mut changes = Changes::new();
            let mut has_read_any = false;
            let polled = reader.poll(|message| {
                has_read_any = true;
                if let Some(change) = self.parse(message, &mut changes) {
                    change.apply(&mut feed.catalog.write(), &mut changes);
                }
                Ok(())
            });
            if has_read_any && feed.awaits_first() {
                telemetry.health.set_waiting_for_first(topic, false);
                feed.end_wait_for_first();
            }
            feed.advance(reader.positions());
            let census = feed.catalog.read().census();
            self.report(census, &changes);
            statuses.extend(changes);
            polled?;
        }
        Ok(())
    }

    /// Builds a catalog aside, so that routing never sees a part of one.
    fn load(&self, reader: &mut Reader) -> Result<()> {
        let Shared {
            settings,
            cluster,
            feed,
            statuses,
            telemetry,
            ..
        } = self.shared;
        let topic = &settings.topics.subscriptions;
        self.warn_of_bad_layout(topic);

        let ends = cluster.end_offsets(topic, self.layout.partitions)?;
        let (mut catalog, mut changes) = (feed.catalog.read().emptied(), Changes::new());
        let (started, mut last_record) = (Instant::now(), Instant::now());
        let mut has_read_any = false;
        while !has_reached(reader.positions(), &ends) {
            if !self.is_current() {
                return Ok(());
            }
            if last_record.elapsed() > OVERDUE {
                telemetry
                    .health
                    .raise(Concern::Subscriptions, behind(topic));
            }
            reader.poll(|message| {
                if let Some(change) = self.parse(message, &mut changes) {
                    change.apply(&mut catalog, &mut changes);
                }
                last_record = Instant::now();
                has_read_any = true;
                Ok(())
            })?;
        }
        let awaits_first = settings.subscriptions.wait_for_first
            && !has_read_any
            && !self.has_deleted_records(topic)?;

        info!(subscriptions = catalog.index().len(), took = ?started.elapsed(), "read {topic}");
        self.report(catalog.census(), &changes);
        statuses.replace(changes);
        telemetry.health.set_waiting_for_first(topic, awaits_first);
        feed.install(catalog, self.layout, reader.positions(), awaits_first);
        telemetry.health.clear(Concern::Subscriptions);
        Ok(())
    }

    /// Asks where the topic starts, since its end also moves for an aborted transaction.
    fn has_deleted_records(&self, topic: &str) -> Result<bool> {
        let cluster = &self.shared.cluster;
        let starts = cluster.start_offsets(topic, self.layout.partitions)?;
        Ok(starts.iter().any(|&start| start > 0))
    }

    fn is_current(&self) -> bool {
        !self.shared.stop.is_set() && self.shared.feed.observed() == Some(self.layout)
    }

    /// Does the slow part of a change, which needs no lock. A record without a usable id is
    /// answered here, and changes nothing.
    fn parse<'m>(
        &self,
        message: &'m BorrowedMessage<'_>,
        changes: &mut Changes,
    ) -> Option<Change<'m>> {
        let position = position_of(message);
        let no_id = |why| {
            Error::new(
                "invalid-id",
                format!("the record's key is the subscription's id, and {why}"),
            )
        };
        let Some(key) = message.key() else {
            let id = format!("(offset {})", position.offset);
            self.shared
                .telemetry
                .counters
                .emit(Event::SubscriptionRejected {
                    id: &id,
                    error: &no_id("it has none"),
                });
            return None;
        };
        let Some(id) = id_of(message) else {
            let rejection =
                || Status::rejected(position.offset, no_id("must be UTF-8 and not empty"));
            changes.insert(key.into(), message.payload().map(|_| rejection()));
            return None;
        };
        let compile = |value| compile(value, &self.shared.settings.limits, &self.names);
        Some(Change {
            id,
            position,
            subscription: message.payload().map(compile),
        })
    }

    fn report(&self, census: Census, changes: &Changes) {
        *self.shared.telemetry.levels.census.lock() = census;
        for (id, status) in changes {
            if let Some(Status {
                error: Some(error), ..
            }) = status
            {
                let id = &String::from_utf8_lossy(id);
                self.shared
                    .telemetry
                    .counters
                    .emit(Event::SubscriptionRejected { id, error });
            }
        }
    }

    fn warn_of_bad_layout(&self, topic: &str) {
        if self.layout.partitions > 1 {
            warn!(
                "{topic} has {} partitions; use one, or clients that hash keys differently can part a subscription from its deletion",
                self.layout.partitions
            );
        }
        if let Ok([Some(rules)]) = self.shared.cluster.rules(&[topic]).as_deref()
            && !rules.compacted
        {
            warn!(
                "{topic} is not compacted; set cleanup.policy=compact, or retention will delete subscriptions"
            );
        }
    }
}

struct Change<'a> {
    id: &'a str,
    position: Position,
    /// `None` deletes.
    subscription: Option<Result<Subscription, Error>>,
}

impl Change<'_> {
    fn apply(self, catalog: &mut Catalog, changes: &mut Changes) {
        catalog.apply(self.id, self.position, self.subscription, |id, status| {
            changes.insert(id.as_bytes().into(), status);
        });
    }
}
