//! Reads the subscriptions topic from its start, and then follows it.

use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use compact_str::CompactString;
use rdkafka::Offset;
use rdkafka::message::{BorrowedMessage, Message};
use tracing::{info, warn};

use super::boundary::Boundary;
use super::feed::{Layout, OVERDUE, behind};
use super::statuses::Changes;
use super::{RETRY_PAUSE, Shared};
use crate::kafka::reader::has_reached;
use crate::kafka::subscriptions::{compile, id_in, position_of};
use crate::kafka::{TopicReader, record_of};
use crate::router::{Catalog, Census, RecordPosition, RecordText, Status, TopicNames, header};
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
        let clients = &cluster.clients;
        let topic = &settings.topics.subscriptions;
        let reader = TopicReader::open(
            clients,
            &clients.subscription_reader(),
            topic,
            self.layout.partitions,
        )?;
        let mut reader = reader.start(Offset::Beginning)?;
        self.load(&mut reader)?;

        let mut boundary = Boundary::default();
        // What has been read since a group of atomic records began.
        let mut held = Vec::new();
        while self.is_current() {
            let mut changes = Changes::new();
            let mut has_read_any = false;
            let polled = reader.poll(|message| {
                let record = self.read(message, &mut boundary);
                if boundary.is_pending() {
                    held.push(record);
                } else if let Some(change) = self.parse(record, &mut changes) {
                    change.apply(&mut feed.catalog.write(), &mut changes);
                }
                has_read_any = true;
                Ok(())
            });
            self.update(&mut boundary, &reader);
            if !boundary.is_pending() {
                has_read_any |= !held.is_empty();
                self.apply_together(std::mem::take(&mut held), &mut changes);
                if has_read_any && feed.awaits_first() {
                    telemetry.health.set_waiting_for_first(topic, false);
                    feed.end_wait_for_first();
                }
                feed.advance(reader.positions());
            }
            let census = feed.catalog.read().census();
            self.report(census, &changes);
            statuses.extend(changes);
            polled?;
        }
        Ok(())
    }

    /// Keeps routing out until all have been applied. Each is compiled only when its turn comes,
    /// since a million compiled filters would take gigabytes.
    fn apply_together(&self, records: Vec<Incoming>, changes: &mut Changes) {
        if records.is_empty() {
            return;
        }
        let mut catalog = self.shared.feed.catalog.write();
        for record in records {
            if let Some(change) = self.parse(record, changes) {
                change.apply(&mut catalog, changes);
            }
        }
    }

    fn update(&self, boundary: &mut Boundary, reader: &TopicReader) {
        let Shared {
            settings, cluster, ..
        } = self.shared;
        let ask = || cluster.end_offsets(&settings.topics.subscriptions, self.layout.partitions);
        // It is asked again after the next poll, and the monitor reports an outage.
        _ = boundary.update(reader.positions(), ask);
    }

    fn read(&self, message: &BorrowedMessage<'_>, boundary: &mut Boundary) -> Incoming {
        if record_of(message).header(header::ATOMIC).is_some() {
            boundary.saw_atomic_record();
        }
        Incoming {
            position: position_of(message),
            key: message.key().map(Box::from),
            value: message.payload().map(Arc::from),
        }
    }

    /// Builds a catalog aside, so that routing never sees a part of one.
    fn load(&self, reader: &mut TopicReader) -> Result<()> {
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
        let mut catalog = feed.catalog.read().emptied();
        let mut changes = Changes::new();
        let started = Instant::now();
        let mut last_record = Instant::now();
        let mut has_read_any = false;
        let mut boundary = Boundary::default();
        while !has_reached(reader.positions(), &ends) || boundary.is_pending() {
            if !self.is_current() {
                return Ok(());
            }
            if last_record.elapsed() > OVERDUE {
                telemetry
                    .health
                    .raise(Concern::Subscriptions, behind(topic));
            }
            reader.poll(|message| {
                if let Some(change) = self.parse(self.read(message, &mut boundary), &mut changes) {
                    change.apply(&mut catalog, &mut changes);
                }
                last_record = Instant::now();
                has_read_any = true;
                Ok(())
            })?;
            self.update(&mut boundary, reader);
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
    fn parse(
        &self,
        Incoming {
            position,
            key,
            value,
        }: Incoming,
        changes: &mut Changes,
    ) -> Option<CatalogChange> {
        let no_id = |why| {
            Error::new(
                "invalid-id",
                format!("the record's key is the subscription's id, and {why}"),
            )
        };
        let Some(key) = key else {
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
        let Some(id) = id_in(&key) else {
            let rejection =
                || Status::rejected(position.offset, no_id("must be UTF-8 and not empty"));
            changes.insert(key, value.map(|_| rejection()));
            return None;
        };
        let settings = &self.shared.settings;
        let compile = |value| compile(value, &settings.limits, &self.names);
        Some(CatalogChange {
            id: id.into(),
            position,
            subscription: value.as_deref().map(compile),
            for_console: value.filter(|_| settings.http.console),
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
                "{topic} has {} partitions; use one, or clients that hash keys differently can put a subscription and its deletion in different partitions",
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

/// A record of the subscriptions topic.
struct Incoming {
    position: RecordPosition,
    key: Option<Box<[u8]>>,
    value: Option<Arc<[u8]>>,
}

struct CatalogChange {
    id: CompactString,
    position: RecordPosition,
    /// `None` deletes.
    subscription: Option<Result<Subscription, Error>>,
    /// The record's value, if there is a console to show it.
    for_console: Option<Arc<[u8]>>,
}

impl CatalogChange {
    fn apply(self, catalog: &mut Catalog, changes: &mut Changes) {
        catalog.apply(&self.id, self.position, self.subscription, |id, status| {
            changes.insert(id.as_bytes().into(), status);
        });
        if let Some(value) = self.for_console {
            let status = changes.get(self.id.as_bytes()).and_then(Option::as_ref);
            let warnings = status
                .map(|status| status.warnings.clone())
                .unwrap_or_default();
            catalog.keep_text(&self.id, RecordText { value, warnings });
        }
    }
}
