//! The input partitions that this replica holds, and their records in batches.

use std::time::{Duration, Instant, SystemTime};

use anyhow::{Result, bail};
use hashbrown::HashMap;
use rdkafka::consumer::{Consumer, ConsumerGroupMetadata};
use rdkafka::error::{KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::message::{BorrowedMessage, Message};
use rdkafka::topic_partition_list::TopicPartitionListElem;
use rdkafka::util::millis_to_epoch;
use rdkafka::{Offset, TopicPartitionList};
use tracing::{debug, warn};

use super::Shared;
use super::member::Member;
use crate::kafka::cluster::code_of;
use crate::kafka::{record_of, source_of};
use crate::router::{Claim, Document, Offsets, Record};
use crate::telemetry::{Concern, Event, Span};

const BATCH_DOCUMENTS: usize = 256;
const BATCH_BYTES: usize = 256 << 10;
/// What librdkafka and the pump spend on a document beside its bytes.
const DOCUMENT_OVERHEAD_BYTES: usize = 512;
/// Pausing throws away what has been prefetched, so a short wait for room just skips polling.
const PAUSE_AFTER: Duration = Duration::from_secs(1);

/// An input record, still in librdkafka's fetch buffer.
pub(super) struct Fetched<'c> {
    pub message: BorrowedMessage<'c>,
    claim: Claim,
    weight: usize,
    /// For its deliveries.
    timestamp: Option<i64>,
    /// Only the first of a batch is timed.
    pub fetched_at: Option<Instant>,
    pub span: Option<Box<Span>>,
}

impl Document for Fetched<'_> {
    fn place(&self) -> (Claim, i64) {
        (self.claim, self.message.offset())
    }

    fn weight(&self) -> usize {
        self.weight
    }

    fn record(&self) -> Record<'_> {
        let record = Record {
            timestamp: self.timestamp,
            ..record_of(&self.message)
        };
        match &self.span {
            Some(span) => span.pass_on(record),
            None => record,
        }
    }
}

pub(super) struct Input<'c> {
    shared: &'c Shared,
    consumer: &'c Member,
    /// By topic and partition.
    claims: HashMap<(usize, i32), Claim>,
    next_serial: u64,
    /// Since when there has been no room for more documents.
    full_since: Option<Instant>,
    is_paused: bool,
    has_trouble: bool,
}

impl<'c> Input<'c> {
    pub fn join(shared: &'c Shared, consumer: &'c Member) -> Result<Self> {
        let (claims, full_since) = (HashMap::new(), None);
        let input = Self {
            shared,
            consumer,
            claims,
            next_serial: 0,
            full_since,
            is_paused: false,
            has_trouble: true,
        };
        consumer.subscribe(
            &input
                .topics()
                .iter()
                .map(String::as_str)
                .collect::<Vec<_>>(),
        )?;
        Ok(input)
    }

    /// The documents that have arrived, up to a batch. Without room there are none, and the
    /// consumer is paused and polled so that it stays in its group.
    pub fn fetch(&mut self, has_room: bool) -> Result<Vec<Fetched<'c>>> {
        self.full_since = (!has_room).then(|| self.full_since.unwrap_or_else(Instant::now));
        let should_pause = self
            .full_since
            .is_some_and(|since| since.elapsed() > PAUSE_AFTER);
        if std::mem::replace(&mut self.is_paused, should_pause) != should_pause {
            self.apply_pause(&self.consumer.assignment()?)?;
            debug!("input {}", if should_pause { "paused" } else { "resumed" });
        }

        let (mut batch, mut weight) = (Vec::new(), 0);
        while (has_room || self.is_paused) && batch.len() < BATCH_DOCUMENTS && weight < BATCH_BYTES
        {
            match self.consumer.poll(Duration::ZERO) {
                None => break,
                Some(Ok(message)) => {
                    let document = self.accept(message)?;
                    weight += document.weight;
                    batch.push(document);
                }
                Some(Err(error)) => self.note(code_of(&error))?,
            }
        }
        if let Some(first) = batch.first_mut() {
            first.fetched_at = Some(Instant::now());
            self.clear_trouble();
        }
        Ok(batch)
    }

    /// The claims that the group is waiting for us to give up. An assignment needs no drain,
    /// and is carried out here.
    pub fn revoked(&mut self) -> Result<Option<Vec<Claim>>> {
        let Some(rebalance) = self.consumer.context().pending() else {
            return Ok(None);
        };
        let keys = self.keys(&rebalance.partitions);
        if !rebalance.is_assignment {
            return Ok(Some(
                keys.iter()
                    .filter_map(|key| self.claims.get(key).copied())
                    .collect(),
            ));
        }
        for &(topic, partition) in &keys {
            self.claims.insert(
                (topic, partition),
                Claim {
                    topic,
                    partition,
                    serial: self.next_serial,
                },
            );
            self.next_serial += 1;
        }
        self.consumer.context().proceed(self.consumer)?;
        // A pause outlives an assignment, so the partition may still have one from long ago.
        self.apply_pause(&rebalance.partitions)?;
        self.clear_trouble();
        if !keys.is_empty() {
            self.shared.telemetry.counters.emit(Event::Assigned {
                partitions: &self.describe(keys),
            });
        }
        Ok(None)
    }

    /// Gives up claims, and lets a waiting rebalance go on.
    pub fn give_up(&mut self, claims: &[Claim], drained: bool) -> Result<()> {
        self.claims.retain(|_, claim| !claims.contains(claim));
        if !claims.is_empty() {
            let partitions = &self.describe(
                claims
                    .iter()
                    .map(|claim| (claim.topic, claim.partition))
                    .collect(),
            );
            self.shared.telemetry.counters.emit(Event::Revoked {
                partitions,
                drained,
            });
        }
        Ok(self.consumer.context().proceed(self.consumer)?)
    }

    pub fn claims(&self) -> Vec<Claim> {
        self.claims.values().copied().collect()
    }

    /// How far each partition has been read, counting transaction markers and aborted records.
    pub fn positions(&self) -> Result<Offsets> {
        let claimed = |element: &TopicPartitionListElem<'_>| {
            let claim = self
                .claims
                .get(&self.key(element.topic(), element.partition())?)?;
            Some((*claim, element.offset().to_raw()?))
        };
        Ok(self
            .consumer
            .position()?
            .elements()
            .iter()
            .filter_map(claimed)
            .collect())
    }

    pub fn holds(&self, claim: Claim) -> bool {
        self.claims.get(&(claim.topic, claim.partition)) == Some(&claim)
    }

    /// Whether the group has gone on without us, so that others may hold our partitions.
    pub fn is_lost(&self) -> bool {
        self.consumer.assignment_lost()
    }

    /// What lets the broker refuse our transaction if we have been replaced.
    pub fn credentials(&self) -> Option<ConsumerGroupMetadata> {
        // In this order: a member that knows it is lost has blank credentials, which pass unchecked.
        self.consumer.group_metadata().filter(|_| !self.is_lost())
    }

    pub fn list(&self, offsets: &Offsets) -> Result<TopicPartitionList> {
        let mut list = TopicPartitionList::with_capacity(offsets.len());
        for (claim, &offset) in offsets {
            list.add_partition_offset(
                &self.topics()[claim.topic],
                claim.partition,
                Offset::Offset(offset),
            )?;
        }
        Ok(list)
    }

    fn accept(&self, message: BorrowedMessage<'c>) -> Result<Fetched<'c>> {
        let key = self.key(message.topic(), message.partition());
        let Some(&claim) = key.and_then(|key| self.claims.get(&key)) else {
            bail!(
                "a record came from {}/{}, which is not assigned",
                message.topic(),
                message.partition()
            );
        };
        let record = record_of(&message);
        // A broker refuses a timestamp that is far ahead of its clock.
        let timestamp = (record
            .timestamp
            .filter(|_| self.shared.settings.delivery.keep_timestamps))
        .map(|timestamp| timestamp.min(millis_to_epoch(SystemTime::now())));
        let group = &self.shared.settings.kafka.group;
        let span = (self.shared.telemetry.tracer.as_ref())
            .map(|tracer| Box::new(tracer.start(&record, &source_of(&message), group)));
        let weight =
            record.size() + DOCUMENT_OVERHEAD_BYTES + span.as_ref().map_or(0, |_| Span::BYTES);
        drop(record);
        Ok(Fetched {
            message,
            claim,
            weight,
            timestamp,
            fetched_at: None,
            span,
        })
    }

    fn note(&mut self, code: Code) -> Result<()> {
        if let Some((_, why)) = self.consumer.client().fatal_error() {
            bail!("the consumer has failed: {why}");
        }
        match code {
            // The monitor reports these.
            Code::BrokerTransportFailure
            | Code::AllBrokersDown
            | Code::Resolve
            | Code::SSL
            | Code::Authentication
            | Code::OperationTimedOut
            | Code::UnknownTopicOrPartition
            | Code::UnknownPartition => debug!("input: {code}"),
            Code::GroupAuthorizationFailed
            | Code::TopicAuthorizationFailed
            | Code::InconsistentGroupProtocol
            | Code::InvalidSessionTimeout
            | Code::GroupMaxSizeReached
            | Code::AutoOffsetReset
            | Code::BadCompression => {
                self.has_trouble = true;
                let group = &self.shared.settings.kafka.group;
                self.shared.telemetry.health.raise(
                    Concern::Input,
                    format_args!("the group {group} cannot read the input: {code}"),
                );
            }
            _ => warn!("input: {code}"),
        }
        Ok(())
    }

    fn clear_trouble(&mut self) {
        if std::mem::take(&mut self.has_trouble) {
            self.shared.telemetry.health.clear(Concern::Input);
        }
    }

    fn apply_pause(&self, partitions: &TopicPartitionList) -> KafkaResult<()> {
        if self.is_paused {
            self.consumer.pause(partitions)
        } else {
            self.consumer.resume(partitions)
        }
    }

    fn topics(&self) -> &'c [String] {
        &self.shared.settings.topics.input
    }

    fn key(&self, topic: &str, partition: i32) -> Option<(usize, i32)> {
        Some((
            self.topics().iter().position(|name| name == topic)?,
            partition,
        ))
    }

    fn keys(&self, list: &TopicPartitionList) -> Vec<(usize, i32)> {
        list.elements()
            .iter()
            .filter_map(|element| self.key(element.topic(), element.partition()))
            .collect()
    }

    fn describe(&self, mut keys: Vec<(usize, i32)>) -> String {
        keys.sort_unstable();
        let name = |(topic, partition)| format!("{}/{partition}", self.topics()[topic]);
        keys.into_iter().map(name).collect::<Vec<_>>().join(" ")
    }
}

impl Drop for Input<'_> {
    fn drop(&mut self) {
        self.consumer.context().close(self.consumer);
    }
}
