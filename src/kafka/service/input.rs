//! The input partitions that this replica holds, and their records in batches.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use hashbrown::HashMap;
use rdkafka::consumer::{Consumer, ConsumerGroupMetadata};
use rdkafka::error::{KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::message::{BorrowedMessage, Message};
use rdkafka::{Offset, TopicPartitionList};
use tracing::{debug, warn};

use super::Shared;
use super::fetched::Fetched;
use super::member::{GroupConsumer, Rebalance};
use super::stalls::Activity;
use super::starts::{PartitionStart, StartFinder};
use crate::kafka::clients::poll_past_log;
use crate::kafka::cluster::code_of;
use crate::kafka::native::{TopicId, cached_log_start};
use crate::router::{Claim, ClaimCursor, InputRecord, Offsets};
use crate::telemetry::{Concern, Event};

const BATCH_DOCUMENTS: usize = 256;
const BATCH_BYTES: usize = 256 << 10;
/// Pausing throws away what has been prefetched, so a short wait for room just skips polling.
const PAUSE_AFTER: Duration = Duration::from_secs(1);

pub(super) struct Input<'c> {
    shared: &'c Shared,
    consumer: &'c GroupConsumer,
    starts: StartFinder,
    /// For each input topic, the id that this consumer reads it by. Once set, it never changes.
    topic_ids: Vec<Option<TopicId>>,
    /// By topic and partition.
    cursors: HashMap<(usize, i32), ClaimCursor>,
    next_serial: u64,
    /// Since when there has been no room for more documents.
    full_since: Option<Instant>,
    /// Whether the prefetch queue has been found empty since the cursors were last updated.
    was_drained: bool,
    is_paused: bool,
    has_trouble: bool,
    /// Until the first assignment, and again once the group has gone on without us.
    is_outside_group: bool,
}

impl<'c> Input<'c> {
    pub fn join(
        shared: &'c Shared,
        consumer: &'c GroupConsumer,
        starts: StartFinder,
    ) -> Result<Self> {
        let input = Self {
            shared,
            consumer,
            starts,
            topic_ids: vec![None; shared.settings.topics.input.len()],
            cursors: HashMap::new(),
            next_serial: 0,
            full_since: None,
            was_drained: false,
            is_paused: false,
            has_trouble: true,
            is_outside_group: true,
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

        let mut batch = Vec::new();
        let mut weight = 0;
        while (has_room || self.is_paused) && batch.len() < BATCH_DOCUMENTS && weight < BATCH_BYTES
        {
            match poll_past_log(self.consumer) {
                None => break,
                Some(Ok(message)) => {
                    let document = self.accept(message)?;
                    weight += document.weight();
                    batch.push(document);
                }
                Some(Err(error)) => self.note(code_of(&error))?,
            }
        }
        self.was_drained |= has_room && batch.is_empty();
        if let Some(first) = batch.first_mut() {
            first.fetched_at = Some(Instant::now());
            self.clear_trouble();
        }
        Ok(batch)
    }

    /// The claims that the group is waiting for us to give up. An assignment needs no drain,
    /// and is carried out here, once it is known where its partitions start.
    pub fn revoked(&mut self) -> Result<Option<Vec<Claim>>> {
        let Some(rebalance) = self.consumer.context().pending() else {
            return Ok(None);
        };
        if !rebalance.is_assignment {
            let keys = self.keys(&rebalance.partitions);
            return Ok(Some(
                keys.iter().filter_map(|&key| self.claim(key)).collect(),
            ));
        }
        match self.starts.poll(&rebalance) {
            Some(Ok(starts)) => self.assign(&rebalance, &starts)?,
            Some(Err(code)) => self.note(code)?,
            None => {}
        }
        Ok(None)
    }

    fn assign(&mut self, assignment: &Rebalance, starts: &[PartitionStart]) -> Result<()> {
        for (mut element, &start) in assignment.partitions.elements().into_iter().zip(starts) {
            if start == PartitionStart::NewTopic {
                element.set_offset(Offset::Beginning)?;
            }
        }
        let keys = self.keys(&assignment.partitions);
        for (&(topic, partition), start) in keys.iter().zip(starts) {
            let claim = Claim {
                topic,
                partition,
                serial: self.next_serial,
            };
            let cursor = ClaimCursor::new(claim, start.offset());
            self.cursors.insert((topic, partition), cursor);
            self.next_serial += 1;
        }
        self.consumer.context().assign(self.consumer, assignment)?;
        // A pause outlives an assignment, so the partition may still have one from long ago.
        self.apply_pause(&assignment.partitions)?;
        self.clear_trouble();
        self.is_outside_group = false;
        if !keys.is_empty() {
            self.shared.telemetry.counters.emit(Event::Assigned {
                partitions: &self.describe(keys),
            });
        }
        Ok(())
    }

    /// The input topics that have been deleted and created again since this consumer met them.
    pub fn replaced_topics(&mut self) -> Vec<usize> {
        let mut replaced = Vec::new();
        for (topic, ours) in self.topic_ids.iter_mut().enumerate() {
            if let Some(newest) = self.shared.inputs.id(topic)
                && *ours.get_or_insert(newest) != newest
            {
                replaced.push(topic);
            }
        }
        replaced
    }

    pub fn give_up(&mut self, claims: &[Claim], drained: bool) {
        self.is_outside_group |= self.is_lost();
        self.cursors
            .retain(|_, cursor| !claims.contains(&cursor.claim));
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
    }

    /// Lets a waiting rebalance go on.
    pub fn proceed(&self) -> Result<()> {
        Ok(self.consumer.context().proceed(self.consumer)?)
    }

    pub fn claims(&self) -> Vec<Claim> {
        self.cursors.values().map(|cursor| cursor.claim).collect()
    }

    /// The partitions that this replica answers for, also those that it has yet to start on.
    pub fn activity(&self) -> Activity {
        let pending = self.consumer.context().pending();
        let pending = pending.map_or_else(Vec::new, |rebalance| self.keys(&rebalance.partitions));
        Activity {
            partitions: self.cursors.keys().copied().chain(pending).collect(),
            is_outside_group: self.is_outside_group,
            ..Activity::default()
        }
    }

    /// Moves the cursors over transaction markers and aborted records, and finds the losses that
    /// no later record has shown.
    pub fn update_cursors(&mut self) -> Result<()> {
        let shared = self.shared;
        let consumer = self.consumer;
        let was_drained = std::mem::take(&mut self.was_drained);
        for element in consumer.position()?.elements() {
            let topic = element.topic();
            let partition = element.partition();
            let key = self.key(topic, partition);
            let Some(cursor) = key.and_then(|key| self.cursors.get_mut(&key)) else {
                continue;
            };
            let log_start = cached_log_start(consumer.client(), topic, partition);
            let position = element.offset().to_raw();
            if let Some(offsets) = cursor.update(position, log_start, was_drained) {
                shared.telemetry.counters.emit(Event::InputLost {
                    topic,
                    partition,
                    offsets,
                });
            }
        }
        Ok(())
    }

    /// How far each partition has been read, counting the offsets that had no document.
    pub fn positions(&self) -> Offsets {
        let position = |cursor: &ClaimCursor| Some((cursor.claim, cursor.progress()?));
        self.cursors.values().filter_map(position).collect()
    }

    pub fn holds(&self, claim: Claim) -> bool {
        self.claim((claim.topic, claim.partition)) == Some(claim)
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

    /// Offsets as they are committed, each with the id of its topic.
    pub fn list(&self, offsets: &Offsets) -> Result<TopicPartitionList> {
        let mut list = TopicPartitionList::with_capacity(offsets.len());
        for (claim, &offset) in offsets {
            let mut element = list.add_partition(&self.topics()[claim.topic], claim.partition);
            element.set_offset(Offset::Offset(offset))?;
            if let Some(id) = self.topic_ids[claim.topic] {
                element.set_metadata(self.shared.inputs.commit_metadata(id));
            }
        }
        Ok(list)
    }

    fn accept(&mut self, message: BorrowedMessage<'c>) -> Result<Fetched<'c>> {
        let topic = message.topic();
        let partition = message.partition();
        let key = self.key(topic, partition);
        let Some(cursor) = key.and_then(|key| self.cursors.get_mut(&key)) else {
            bail!("a record came from {topic}/{partition}, which is not assigned");
        };
        let log_start = || cached_log_start(self.consumer.client(), topic, partition);
        if let Some(offsets) = cursor.read(message.offset(), log_start) {
            self.shared.telemetry.counters.emit(Event::InputLost {
                topic,
                partition,
                offsets,
            });
        }
        Ok(Fetched::new(self.shared, message, cursor.claim))
    }

    fn claim(&self, key: (usize, i32)) -> Option<Claim> {
        self.cursors.get(&key).map(|cursor| cursor.claim)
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
            // The error does not say which partition it is for. The stall guard finds that out.
            Code::BadCompression => debug!("input: {code}"),
            Code::GroupAuthorizationFailed
            | Code::TopicAuthorizationFailed
            | Code::InconsistentGroupProtocol
            | Code::InvalidSessionTimeout
            | Code::GroupMaxSizeReached
            | Code::AutoOffsetReset => {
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
        Some((self.shared.inputs.number_of(topic)?, partition))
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
